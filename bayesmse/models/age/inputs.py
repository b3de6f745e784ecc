"""Arrange age-structured data as tables by source, year and age. *Sources* are fleets, then surveys."""

from typing import NamedTuple

import numpy as np

from bayesmse import arrays
from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import AgeData, Fleet, Index, Selectivity, StockData
from bayesmse.models.age.base import AgeModel, ages_of
from bayesmse.models.age.selectivity import Curve, selectivity_inputs
from bayesmse.models.catchability import log_catchability_priors
from bayesmse.population.age import at_equilibrium
from bayesmse.priors.prior import Priors

_BY_YEAR = ("source", "catch_year")
_BY_AGE = ("source", "catch_year", "age")
# What the kernels and the graphs take, with the dimensions of each.
STACKED: dict[str, tuple[str, ...]] = {
    "mortality": ("catch_year", "age"),  # relative to the parameter m
    "fecundity": ("catch_year", "age"),  # maturity times weight
    "log_total": _BY_YEAR,  # of the catch or the index
    "seen": _BY_YEAR,  # whether the total was observed
    "variance": _BY_YEAR,  # of its logarithm, as stated
    "fish_aged": _BY_YEAR,
    "curve_used": _BY_YEAR,  # which curve of selectivity
    "weight": _BY_AGE,
    "counted": _BY_AGE,  # what a fish adds to the total
    "covered": _BY_AGE,  # whether the composition has this age
    "proportions": _BY_AGE,
    "fished": ("fleet", "catch_year"),
    "timing": ("index",),
    "catchability_mean": ("index",),  # of the prior on its logarithm
    "catchability_sd": ("index",),
    "curve_parameter": ("curve", "age", "position"),
    "curve_scale": ("curve", "age"),
    "selectivity_mean": ("selectivity_parameter",),
    "selectivity_sd": ("selectivity_parameter",),
    "plus_group": (),  # 1 if there is one
    "spawning_time": (),  # as a share of the year's Z
    "proxy_spr": (),
    "unfished_per_recruit": (),  # the stock-recruit curve's S0/R0
    "recruitment_guess": (),  # on the log scale
    "recruitment_lag": (),  # years from spawning to the first age
}


class _Source(NamedTuple):
    """What fleets and surveys have alike."""

    total: Array  # by year
    variance: Array | float
    weight: Array | float  # by year and age
    forms: tuple[Selectivity, ...]  # one for each block
    block: Array | int  # by year
    ages: tuple[int, int] | None  # the first and last that it covers, if not all


def _as_fleet(fleet: Fleet, catch_se: float, caught: Array | None) -> _Source:
    """Given which ages it has ``caught``, a fleet selects each of them fully, whatever its curves."""
    se = catch_se if fleet.se is None else np.where(fleet.se > 0, fleet.se, catch_se)
    forms = fleet.selectivity
    block = 0 if fleet.blocks is None else fleet.blocks
    if caught is not None and caught.any():
        forms = (Selectivity("age", tuple(1.0 * caught)),)
        block = 0
    return _Source(fleet.catch, se**2, fleet.weight, forms, block, None)


def _as_survey(index: Index, age: AgeData, fecundity: Array) -> _Source:
    variance = 0.0 if index.se is None else np.fmax(index.se, 0) ** 2
    form = index.selectivity
    weight: Array | float = 1.0
    if index.units == "ssb":
        weight = fecundity
        form = Selectivity("age", (1.0,) * len(age.ages))
    elif index.units == "biomass":
        weight = age.weight if index.weight is None else index.weight
    return _Source(index.values, variance, weight, (form,), 0, index.ages)


def _curves(source: _Source, ages: Array, counts: Array, chosen: str | None) -> list[Curve]:
    """Return a source's curves, in the ``chosen`` form unless the data fix every age."""
    youngest, oldest = source.ages or (ages[0], ages[-1])
    first = int(youngest - ages[0])
    last = int(oldest - ages[0])
    # The age after the most common one is likely to be fully selected.
    reference = min(max(int(counts.argmax()) + 1, first), last)
    curves = []
    for form in source.forms:
        is_fixed = form.fixed and None not in form.fixed
        if chosen not in (None, form.form) and not is_fixed:
            form = Selectivity(chosen)  # type: ignore[arg-type]
        curves.append(Curve(form, first, last, reference if form.form == "age" else 0))
    return curves


def _biology(model: AgeModel, age: AgeData, m: float) -> Arrays:
    mortality = age.natural_mortality / arrays.mean(age.natural_mortality.ravel())
    # Spawning is timed by its share of F; any other share of M is taken off here.
    timing = age.spawning_time if age.f_before_spawning is None else age.f_before_spawning
    fecundity = age.maturity * age.weight * np.exp((timing - age.spawning_time) * m * mortality)
    per_recruit = 1.0
    if model.curve != "mean":
        mean_m = m * mortality.mean(axis=0)
        eggs = fecundity.mean(axis=0)
        # With no fishing, neither selectivity nor the weight of the catch matters.
        per_recruit, _ = at_equilibrium(0.0, mean_m, mean_m, eggs, eggs, float(timing), age.plus_group, 1)
    return {
        "mortality": mortality,
        "fecundity": fecundity,
        "plus_group": np.array(age.plus_group, dtype=float),
        "spawning_time": np.array(timing, dtype=float),
        "proxy_spr": np.array(model.spr),
        "unfished_per_recruit": np.array(per_recruit),
        "recruitment_lag": np.array(max(age.ages[0], 1), dtype=np.int64),
    }


def _observations(model: AgeModel, data: StockData, fecundity: Array, fleet_curves: bool) -> Arrays:
    age = ages_of(data)
    sources: list[Fleet | Index] = [*age.fleets, *data.indices]
    years, ages = age.weight.shape
    total, variance, fish_aged = np.zeros((3, len(sources), years))
    weight, composition = np.zeros((2, len(sources), years, ages))
    curve_used = np.zeros((len(sources), years), dtype=np.int64)
    curves: list[Curve] = []
    for row, given in enumerate(sources):
        if given.composition is not None and given.sample_size is not None:
            composition[row] = given.composition
            fish_aged[row] = given.sample_size
        counts = np.fmax(composition[row], 0).sum(axis=0)
        if isinstance(given, Fleet):
            source = _as_fleet(given, model.catch_se, None if fleet_curves else counts > 0)
            fish_aged[row] *= given.catch != 0
        else:
            source = _as_survey(given, age, fecundity)
        total[row] = source.total
        variance[row] = source.variance
        weight[row] = source.weight
        curve_used[row] = len(curves) + source.block
        curves += _curves(source, age.ages, counts, model.selectivity)

    selectivity = selectivity_inputs(tuple(curves), ages)
    selected = selectivity["curve_scale"][curve_used] > 0
    covered = np.isfinite(composition) & selected
    composition = np.where(covered, composition, 0)
    observed = composition.sum(axis=2)
    seen = total > 0
    return selectivity | {
        "log_total": np.log(np.where(seen, total, 1)),
        "seen": 1.0 * seen,
        "fished": 1.0 * (total[: len(age.fleets)] != 0),
        "variance": variance,
        "weight": weight,
        # A total that was added up from numbers at age lacks the ages that are missing.
        "counted": weight * (covered if age.numbers_at_age else selected),
        "covered": 1.0 * covered,
        "proportions": composition / np.where(observed > 0, observed, 1)[..., None],
        "fish_aged": fish_aged * (observed > 0),
        "curve_used": curve_used,
    }


def _prior_centres(data: StockData, priors: Priors, observations: Arrays) -> Arrays:
    """These guesses only make the very wide priors on recruitment and catchability ignore the units."""
    age = ages_of(data)
    surveys = slice(len(age.fleets), None)
    mean_catch = arrays.mean(data.catch[data.catch >= 0])
    log_recruits = np.log(2 * mean_catch / arrays.mean(age.weight.ravel()))
    log_index = observations["log_total"][surveys].sum(axis=1) / observations["seen"][surveys].sum(axis=1)
    log_weight = np.log(observations["weight"][surveys].sum(axis=(1, 2)) / age.weight.size)
    is_stated, mean, sd = log_catchability_priors(data.indices, priors)
    return {
        "recruitment_guess": np.array(log_recruits),
        "catchability_mean": np.where(is_stated, mean, log_index - log_weight - log_recruits),
        "catchability_sd": sd,
    }


def stacked_inputs(model: AgeModel, data: StockData, priors: Priors, fleet_curves: bool = True) -> Arrays:
    """Return the inputs in `STACKED`. Without ``fleet_curves``, a fleet selects each age it has caught."""
    biology = _biology(model, ages_of(data), priors["m"].median)
    observations = _observations(model, data, biology["fecundity"], fleet_curves)
    spawning_time = float(biology["spawning_time"])
    timing = [spawning_time if index.units == "ssb" else index.timing for index in data.indices]
    return {
        **biology,
        **observations,
        **_prior_centres(data, priors, observations),
        "timing": np.array(timing, dtype=float),
    }
