"""How the lengths and indices of a stock with growth arise, as parts of the PyMC model in context."""

from collections.abc import Callable

import pymc as pm
import pytensor.tensor as pt

from bayesmse.arrays import Tensor
from bayesmse.models.length.graph import Biology, Data, History
from bayesmse.observation.lengths import Lengths, is_early, present
from bayesmse.observation.series import Truth
from bayesmse.observation.totals import SurveyIndex
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import prior_variable

_INDEX_LEVEL_SD = 2.0


def _alive(life: Biology, past: History, data: Data, rows: Tensor, timing: Tensor) -> Tensor:
    """Return the numbers at age that are present at these times of these ``kept`` years."""
    years_of_catch = data["kept"][:-1]
    total = life.mortality + past.f[years_of_catch] @ past.selected
    return present(past.numbers[rows], total[rows], timing, pt)


def observe_lengths(life: Biology, past: History, curves: Tensor, data: Data) -> None:
    """Selectivity acts on length, inside the sum over ages: a gear cannot catch an old age's small fish."""
    at_age = _alive(life, past, data, data["sample_row"], data["sample_timing"]) * data["sample_sexes"]
    early = is_early(data["sample_timing"])[:, None]
    at_length = (at_age * early) @ life.start_key + (at_age * ~early) @ life.middle_key
    selected = at_length * (data["sample_curve"] @ curves)
    sampled = Truth(found=selected @ data["to_bins"])
    Lengths().observe(
        sampled, data["sample_size"], observed=data["observed_lengths"], dims=("sample", "length")
    )


def observe_indices(
    life: Biology, past: History, curves: Tensor, priors: Priors, data: Data, likelihood: Callable[..., None]
) -> None:
    """Each index follows the biomass that its curve selects."""
    series = data["index_series"]
    selectivity = data["index_curve"] @ curves
    at_start = selectivity @ (life.start_key * life.weight).T
    at_middle = selectivity @ (life.middle_key * life.weight).T
    selected_weight = pt.where(is_early(data["index_timing"])[:, None], at_start, at_middle)
    index = SurveyIndex(weight=selected_weight[series], likelihood=likelihood)
    alive = _alive(life, past, data, data["index_row"], data["index_timing"][series])
    biomass = index.expected(Truth(found=alive))

    # The level of an index says nothing of the stock's size, so it is free about the data's own.
    level = data["index_offset"] + pm.Normal("index_level", 0, _INDEX_LEVEL_SD, dims="index")
    belongs = pt.eq(series, pt.arange(selectivity.shape[0])[:, None])
    mean_log_biomass = (belongs * pt.log(biomass)).sum(axis=1) / belongs.sum(axis=1)
    q = pt.exp(level - mean_log_biomass)
    catchability = q[:, None] * selected_weight / past.unfished_recruits
    pm.Deterministic("next_catchability", catchability, dims=("index", "sex_age"))

    added = prior_variable("sigma_index", priors["sigma_index"], dims="index")
    sd = pt.sqrt(data["index_variance"] + added[series] ** 2)
    index.density(q[series] * biomass, sd, observed=data["observed_log_index"], dims="observation")
