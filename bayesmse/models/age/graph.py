"""The equations that both age-structured models have, as parts of the PyMC model in context.

Numbers N are by year and age, with the year after the last catch. Fishing mortality F is by fleet, year and
age, and ``total`` is Z = M + ΣF.
"""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmse.arrays import Array, Arrays, Generator, Tensor
from bayesmse.models.age.base import AgeModel
from bayesmse.models.age.constants import LEVEL_SD
from bayesmse.models.age.listed import COVARIATE
from bayesmse.models.age.selectivity import selectivity_table
from bayesmse.models.age.state import DIMENSIONS, last_state, natural_mortality
from bayesmse.models.process import process
from bayesmse.observation.compositions import TRACE, Ages
from bayesmse.observation.sampling import found
from bayesmse.observation.series import Truth
from bayesmse.observation.totals import Catch, SurveyIndex
from bayesmse.population import equations

Data = dict[str, Tensor]
# What `spawning_biomass`, `log_expected_recruits` and `simulate_log_numbers` read of the data.
RENEWAL = ("fecundity", "spawning_time", "plus_group", "unfished_per_recruit", "recruitment_lag")


def named_process(
    name: str,
    log_density: Callable[[Tensor, Data], Tensor],
    simulate: Callable[[Generator, Arrays], Array],
    given: Data,
    typical: Tensor,
    dims: str | tuple[str, ...],
) -> Tensor:
    """Add a `process` whose two functions take what it is ``given`` by name."""

    def log_density_by_position(value: Tensor, *parameters: Tensor) -> Tensor:
        return log_density(value, dict(zip(given, parameters, strict=True)))

    def simulate_by_position(rng: Generator, *parameters: Array) -> Array:
        return simulate(rng, dict(zip(given, parameters, strict=True)))

    return process(
        name, log_density_by_position, simulate_by_position, list(given.values()), typical, dims=dims
    )


def mean_log_recruitment(data: Data) -> Tensor:
    """Add the level of recruitment, which is log R0 if there is a curve."""
    return pm.Normal("mean_log_recruitment", data["recruitment_guess"], LEVEL_SD)


def selectivity_curves(data: Data) -> Tensor:
    """Add the parameters of selectivity, and return it by curve and age."""
    parameters = pm.Normal(
        "selectivity_parameters",
        data["selectivity_mean"],
        data["selectivity_sd"],
        dims="selectivity_parameter",
    )
    return selectivity_table(parameters, data, pt)


def catchability(data: Data) -> Tensor:
    """Add each survey's catchability q, and return its logarithm."""
    log_q = pm.Normal("log_catchability", data["catchability_mean"], data["catchability_sd"], dims="index")
    pm.Deterministic("catchability", pt.exp(log_q), dims="index")
    return log_q


def spawning_biomass(numbers: Tensor, total: Tensor, data: Data) -> Tensor:
    """Return SSB in each year of catch."""
    return equations.spawning_biomass(numbers[:-1], total, data["fecundity"], data["spawning_time"], pt)


def log_expected_recruits(curve: str, level: Tensor, steepness: Tensor, ssb: Tensor, data: Data) -> Tensor:
    """Return the curve's log recruitment in each year after the first, up to that after the last catch."""
    years = pt.arange(1, ssb.shape[0] + 1)
    parents = ssb[pt.maximum(years - data["recruitment_lag"], 0)]
    depletion = parents / (pt.exp(level) * data["unfished_per_recruit"])
    return level + equations.log_relative_recruitment(curve, depletion + TRACE, steepness, pt)


def simulate_log_numbers(curve: str, errors: Array, given: Arrays) -> Array:
    """Return log N by year and age. ``errors`` add to those expected, and set the first year's.

    ``given`` has the ``level``, the ``steepness``, the ``total`` and the data in `RENEWAL`.
    """
    unfished = np.exp(given["level"]) * given["unfished_per_recruit"]
    log_numbers = errors.copy()
    ssb = []
    for year, total in enumerate(given["total"]):
        numbers = np.exp(log_numbers[year])
        ssb.append(
            equations.spawning_biomass(numbers, total, given["fecundity"][year], given["spawning_time"])
        )
        log_survivors = log_numbers[year] - total
        if given["plus_group"]:
            log_survivors[-2] = np.logaddexp(log_survivors[-2], log_survivors[-1])
        parents = ssb[max(year + 1 - int(given["recruitment_lag"]), 0)]
        relative = equations.log_relative_recruitment(curve, parents / unfished + TRACE, given["steepness"])
        log_numbers[year + 1] += np.append(given["level"] + relative, log_survivors[:-1])
    return log_numbers


def recruitment_effect(settings: AgeModel, inputs: Arrays, data: Data) -> Tensor:
    """Return the change to log recruitment in each year of catch. Its mean is zero, as projections assume."""
    covariates = {}
    for name in inputs:
        if name.startswith(COVARIATE):
            covariates[name.removeprefix(COVARIATE)] = pm.Data(name, inputs[name], dims="catch_year")
    effect = settings.recruitment_effect(covariates) + pt.zeros_like(data["mortality"][:, 0])
    return effect - effect.mean()


def numbers_found(numbers: Tensor, fishing: Tensor, total: Tensor, surveyed: Tensor, data: Data) -> Tensor:
    """Return the numbers by source, year and age: Baranov's catch, then the surveys' q s N e^(−timing·Z).

    ``surveyed`` is catchability times selectivity, by survey, year and age.
    """
    by_year = found(numbers[:-1], fishing.swapaxes(0, 1), total, surveyed.swapaxes(0, 1), data["timing"], pt)
    return by_year.swapaxes(0, 1) + TRACE


def _log_sd(kind: str, data: Data) -> Tensor:
    """Return the SD of each log catch or log index. Any error of its own adds to that stated."""
    variance = data[f"{kind}_variance"]
    sigma = pm.modelcontext(None).named_vars.get(f"sigma_{kind}")
    if sigma is not None:
        variance = variance + sigma[data[f"{kind}_error_at"]] ** 2
    return pt.sqrt(variance)


def observe_catches(numbers: Tensor, data: Data, mean_unbiased: bool = False) -> None:
    """Add the catches, given the ``numbers`` that each source finds."""
    caught = Truth(found=numbers[data["catch_source_at"], data["catch_year_at"]])
    catch = Catch(weight=data["catch_ages"], mean_unbiased=mean_unbiased)
    catch.observe(
        caught, _log_sd("catch", data), observed=data["observed_log_catch"], dims="catch_observation"
    )


def observe_indices(settings: AgeModel, numbers: Tensor, data: Data, mean_unbiased: bool = False) -> None:
    """Add the indices, given the ``numbers`` that each source finds."""
    surveyed = Truth(found=numbers[data["index_source_at"], data["index_year_at"]])
    index = SurveyIndex(
        weight=data["index_ages"], mean_unbiased=mean_unbiased, likelihood=settings.index_likelihood
    )
    index.observe(surveyed, _log_sd("index", data), observed=data["observed_log_index"], dims="observation")


def observe_ages(numbers: Tensor, family: str, dispersion: Tensor, data: Data) -> None:
    """Add the proportions at age, given the ``numbers`` that each source finds."""
    source = data["composition_source_at"]
    year = data["composition_year_at"]
    aged = Truth(found=(numbers * data["covered"])[source, year])
    ages = Ages(family=family, dispersion=dispersion[source])
    ages.observe(
        aged, data["fish_aged"][source, year], observed=data["observed_composition"], dims=("sample", "age")
    )


def _as_reported(fishing: Tensor, data: Data) -> Tensor:
    """Return the mean F over the ages that the data name or, if they name none, the largest."""
    ages = data["reported_ages"]
    mean = (fishing * ages).sum(axis=-1) / pt.maximum(ages.sum(), 1)
    return pt.switch(ages.sum() > 0, mean, fishing.max(axis=-1))


def add_advice(settings: AgeModel, numbers: Tensor, potential: Tensor, surveyed: Tensor, data: Data) -> None:
    """Add the series, the last state and the OFL. ``potential`` is F were every fleet fishing."""
    model = pm.modelcontext(None)
    fishing = (potential * data["fished"][:, :, None]).sum(axis=0)
    pm.Deterministic("recruitment", numbers[:-1, 0], dims="catch_year")
    pm.Deterministic("full_f", fishing.max(axis=1), dims="catch_year")

    model.add_coord("recent_year", (-2, -1))
    state = last_state(settings, model.named_vars, data, numbers, potential[:, -1], surveyed[:, -1], pt)
    now = {name: pm.Deterministic(name, value, dims=DIMENSIONS.get(name)) for name, value in state.items()}

    # Status. Until it spawns, the coming year is fished as the last was.
    past_ssb = spawning_biomass(numbers, natural_mortality(model.named_vars, data, pt) + fishing, data)
    next_total = now["next_mortality"] + fishing[-1]
    next_ssb = equations.spawning_biomass(
        now["next_numbers"], next_total, now["next_fecundity"], data["spawning_time"], pt
    )
    ssb = pm.Deterministic("ssb", pt.concatenate([past_ssb, next_ssb[None]]), dims="year")
    pm.Deterministic("b_bmsy", ssb / now["ssb_msy"], dims="year")
    pm.Deterministic("depletion", next_ssb / now["ssb_unfished"])

    # The OFL is Baranov's catch at the limit F.
    at_limit = now["full_f_limit"] * now["next_selectivity"]
    f = pm.Deterministic("f", _as_reported(fishing, data), dims="catch_year")
    f_limit = pm.Deterministic("f_limit", _as_reported(at_limit, data))
    pm.Deterministic("f_fmsy", f / f_limit, dims="catch_year")
    caught = equations.caught(now["next_numbers"], at_limit, at_limit + now["next_mortality"], pt)
    pm.Deterministic("ofl", (caught * now["next_catch_weight"]).sum())
