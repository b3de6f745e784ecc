"""Arrange age-structured data as arrays. Fleets and surveys are both *sources*, fleets first."""

from functools import lru_cache
from typing import Any

import numpy as np

from bayesmse import arrays
from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import AgeData, Fleet, Index, Selectivity, StockData
from bayesmse.models.catchability import log_catchability_priors
from bayesmse.models.model import year_labels
from bayesmse.population.age import at_equilibrium
from bayesmse.population.reference_points import CURVES
from bayesmse.priors.prior import Priors

Curve = tuple[Selectivity, int, int, int]  # form, first and last age covered, and the age to fix at one

# What the kernels take, with the dimensions of each.
STACKED: dict[str, tuple[str, ...]] = {
    "mortality": ("catch_year", "age"),  # relative to the parameter m
    "fecundity": ("catch_year", "age"),
    **dict.fromkeys(("log_total", "seen", "variance", "fish_aged", "curve_used"), ("source", "catch_year")),
    **dict.fromkeys(("weight", "counted", "covered", "proportions"), ("source", "catch_year", "age")),
    "fished": ("fleet", "catch_year"),
    **dict.fromkeys(("timing", "catchability_mean", "catchability_sd"), ("index",)),
    "fleet_share": (),
    "cohort_start": ("year", "age"),
    "cohort_path": ("older_age", "year", "age"),
    "earlier": ("year", "earlier_year"),
    "curve_parameter": ("curve", "age", "position"),
    "curve_scale": ("curve", "age"),
    **dict.fromkeys(("selectivity_mean", "selectivity_sd"), ("selectivity_parameter",)),
    **dict.fromkeys(("options", "reference_options", "recruitment_guess", "recruitment_lag"), ()),
}
# What the plain models take besides. A total's ``cell`` is its source, its year, and which error it has.
LISTED: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("observed_log_catch", "catch_variance"), ("catch_observation",)),
    **dict.fromkeys(("observed_log_index", "index_variance"), ("observation",)),
    "catch_cell": ("catch_observation", "cell"),
    "catch_ages": ("catch_observation", "age"),
    "index_cell": ("observation", "cell"),
    "index_ages": ("observation", "age"),
    "observed_composition": ("sample", "age"),
    "composition_cell": ("sample", "source_and_year"),
    "reported_ages": ("age",),
}


def ages_of(data: StockData) -> AgeData:
    """Return the age data, which the model has already checked for."""
    assert data.age is not None
    return data.age


def scale_prior(priors: Priors) -> tuple[str, int]:
    """Name the catch-at-age model's one prior on the level of F, and the position of its year."""
    return ("initial_f", 0) if "initial_f" in priors else ("final_f", -1)


def stacked_inputs(model: Any, data: StockData, priors: Priors, fleet_curves: bool = True) -> Arrays:
    """Stack sources by year and age. Without ``fleet_curves``, a fleet selects each age it has caught."""
    age = ages_of(data)
    sources: list[Fleet | Index] = [*age.fleets, *data.indices]
    fleets, shape = len(age.fleets), (len(sources), *age.weight.shape)
    total, variance, size = np.zeros((3, *shape[:2]))
    weight, composition = np.ones(shape), np.zeros(shape)
    mortality = age.natural_mortality / arrays.mean(age.natural_mortality.ravel())
    # Spawning is timed by its share of F; any other share of M is taken off here.
    timing, m = (
        age.spawning_time if age.f_before_spawning is None else age.f_before_spawning,
        priors["m"].median,
    )
    fecundity = age.maturity * age.weight * np.exp((timing - age.spawning_time) * m * mortality)
    timings = np.array(
        [timing if index.units == "ssb" else index.timing for index in data.indices], dtype=float
    )
    curve = np.zeros(shape[:2], dtype=np.int64)
    curves: list[Curve] = []
    for row, source in enumerate(sources):
        if source.composition is not None and source.sample_size is not None:
            composition[row], size[row] = source.composition, source.sample_size
        curve[row], span = len(curves), (int(age.ages[0]), int(age.ages[-1]))
        counts = np.fmax(composition[row], 0).sum(axis=0)
        if isinstance(source, Fleet):
            total[row], weight[row], forms = source.catch, source.weight, source.selectivity
            se = model.catch_se if source.se is None else np.where(source.se > 0, source.se, model.catch_se)
            variance[row] = se**2
            size[row] *= source.catch != 0
            if not fleet_curves and counts.any():
                forms = (Selectivity("age", tuple(1.0 * (counts > 0))),)
            elif source.blocks is not None:
                curve[row] += source.blocks
        else:
            total[row], forms, span = source.values, (source.selectivity,), source.ages or span
            variance[row] = 0 if source.se is None else np.fmax(source.se, 0) ** 2
            if source.units == "ssb":
                weight[row], forms = fecundity, (Selectivity("age", (1.0,) * shape[2]),)
            elif source.units == "biomass":
                weight[row] = age.weight if source.weight is None else source.weight
        first, last = (int(limit - age.ages[0]) for limit in span)
        # The age after the most common one is likely to be fully selected.
        reference = min(max(int(counts.argmax()) + 1, first), last)
        for form in forms:
            whole = form.fixed and None not in form.fixed
            form = form if whole or model.selectivity in (None, form.form) else Selectivity(model.selectivity)
            curves.append((form, first, last, reference * (form.form == "age")))
    tables = _selectivity_tables(tuple(curves), shape[2])
    selected = tables["curve_scale"][curve] > 0
    covered = np.isfinite(composition) & selected
    composition = np.where(covered, composition, 0)
    observed = composition.sum(axis=2)
    composition /= np.where(observed > 0, observed, 1)[..., None]
    seen, log_total = total > 0, np.log(np.where(total > 0, total, 1))
    # These two guesses only make the very wide priors on recruitment and catchability ignore the units.
    guess = np.log(2 * arrays.mean(data.catch[data.catch >= 0]) / arrays.mean(age.weight.ravel()))
    level = log_total[fleets:].sum(axis=1) / seen[fleets:].sum(axis=1) - np.log(
        weight[fleets:].sum(axis=(1, 2)) / age.weight.size
    )
    stated, mean, sd = log_catchability_priors(data.indices, priors)
    stock_recruit, per_recruit = CURVES.index(model.curve), 1.0
    if stock_recruit:
        rates, eggs = m * mortality.mean(axis=0), fecundity.mean(axis=0)
        per_recruit = at_equilibrium(0.0, rates, rates, eggs, eggs, float(timing), age.plus_group, 1)[0]
    return {
        "mortality": mortality,
        "fecundity": fecundity,
        "log_total": log_total,
        "seen": 1.0 * seen,
        "fished": 1.0 * (total[:fleets] != 0),
        "variance": variance,
        "weight": weight,
        # A total that was added up from numbers at age lacks the ages that are missing.
        "counted": weight * (covered if age.numbers_at_age else selected),
        "covered": 1.0 * covered,
        "proportions": composition,
        "fish_aged": size * (observed > 0),
        "timing": timings,
        "catchability_mean": np.where(stated, mean, level - guess),
        "catchability_sd": sd,
        "curve_used": curve,
        "fleet_share": np.array(1 / fleets),
        **tables,
        **_cohort_tables(*shape[1:]),
        "options": np.array([age.plus_group], dtype=float),
        "reference_options": np.array([model.spr, timing, age.plus_group, stock_recruit, per_recruit]),
        "recruitment_guess": np.array([guess]),
        "recruitment_lag": np.array([max(age.ages[0], 1)], dtype=np.int64),
    }


@lru_cache(maxsize=32)
def _selectivity_tables(curves: tuple[Curve, ...], ages: int) -> Arrays:
    parameter, scale = np.full((len(curves), ages, 2), -1), np.zeros((len(curves), ages))
    priors: list[tuple[float, float]] = []
    for row, (form, first, last, reference) in enumerate(curves):
        scale[row, first : last + 1] = 1
        if form.form == "logistic":
            parameter[row] = len(priors), len(priors) + 1
            priors += [(ages / 5, ages / 3), (-0.3, 0.8)]
            continue
        fixed = list(form.fixed or [None] * ages)
        # A free plus group could hide any amount of biomass from the catch, so it follows the age before.
        tied = not any(fixed[first : last + 1]) and first < last == ages - 1
        if not any(fixed[first : last + 1]):
            fixed[min(reference, last - tied)] = 1.0
        for position in range(first, last + 1):
            if tied and position == last:
                parameter[row, last], scale[row, last] = parameter[row, last - 1], scale[row, last - 1]
            elif fixed[position] is None:
                parameter[row, position, 0] = len(priors)
                priors.append((-0.5, 1.5))
            else:
                scale[row, position] = fixed[position]
    mean, sd = np.array(priors).reshape(-1, 2).T
    return {
        "curve_parameter": parameter,
        "curve_scale": scale,
        "selectivity_mean": mean.copy(),
        "selectivity_sd": sd.copy(),
    }


@lru_cache(maxsize=32)
def _cohort_tables(years: int, ages: int) -> Arrays:
    """Find each cell's cohort, and the cells that it lived through: one past the table where it did not."""
    year, age, back = np.arange(years + 1)[:, None], np.arange(ages), np.arange(1, ages)[:, None, None]
    path = np.where((back <= year) & (back <= age), (year - back) * ages + age - back, years * ages)
    return {"cohort_start": year - age + ages - 1, "cohort_path": path, "earlier": 1.0 * (year > year.T)}


def selectivity_table(parameters: Any, data: Any, math: Any = np) -> Any:
    """Return selectivity by curve and age, from draws or, with PyTensor as ``math``, from tensors."""
    position, ages = data["curve_parameter"], math.arange(data["curve_scale"].shape[1])
    padded = math.concatenate([parameters, 0 * parameters.sum(axis=-1, keepdims=True)], axis=-1)
    first, second = padded[..., position[:, :, 0]], padded[..., position[:, :, 1]]
    logistic = 1 / (1 + math.exp((first - ages) * math.exp(-second)))
    return data["curve_scale"] * math.where(position[:, :, 1] >= 0, logistic, math.exp(first))


def labels(data: StockData, stacked: Arrays) -> Arrays:
    """Label the dimensions of `stacked_inputs`."""
    age = ages_of(data)
    names = np.array([fleet.name for fleet in age.fleets] + [index.name for index in data.indices])
    curves = [f"unused block {at}" for at in range(len(stacked["curve_scale"]))]
    for name, used in zip(names, stacked["curve_used"], strict=True):
        for at in np.unique(used):
            years = data.years[used == at]
            curves[at] = f"{name} {years[0]}-{years[-1]}" if np.ptp(used) else name
    return {
        **year_labels(data),
        "age": age.ages,
        "older_age": age.ages[1:],
        "fleet": names[: len(age.fleets)],
        "index": names[len(age.fleets) :],
        "source": names,
        "curve": np.array(curves),
        "selectivity_parameter": np.arange(len(stacked["selectivity_mean"])),
    }


def listed_inputs(data: StockData, stacked: Arrays, errors: Array | None = None) -> Arrays:
    """List the observations, with the labels of every dimension.

    ``errors`` numbers, by source and age, the error of those that are fitted as numbers at age, and is −1 for
    ages that are not. Otherwise each source has totals, with an error of its own, and compositions.
    """
    age, named, ages = ages_of(data), labels(data, stacked), stacked["weight"].shape[2]
    fleets, weight = len(age.fleets), stacked["counted"]
    at_age = np.array([errors is not None and shares.any() for shares in stacked["proportions"]])
    rows: dict[str, list[tuple]] = {"catch": [], "index": []}
    for source, name in enumerate(named["source"]):
        own, seen = rows["catch" if source < fleets else "index"], np.flatnonzero(stacked["seen"][source])
        shares, log_total = stacked["proportions"][source], stacked["log_total"][source]
        by_age = shares.any(axis=1) & at_age[source]
        for position in range(ages if errors is not None else 0):
            for year in seen[by_age[seen] & (shares[seen, position] > 0)]:
                value = log_total[year] + np.log(
                    shares[year, position] / (shares[year] @ weight[source, year])
                )
                cell = (source, year, errors[source, position])  # type: ignore[index]
                own.append((f"{name} age {age.ages[position]}", cell, np.eye(ages)[position], value, 0.0))
        error = source - fleets * (source >= fleets) if errors is None else errors[source].max()
        for year in seen[~by_age[seen]]:
            stated = stacked["variance"][source, year]
            own.append((name, (source, year, error), weight[source, year], log_total[year], stated))
    listed: Arrays = {}
    for kind, dimension, label in (
        ("catch", "catch_observation", "fleet"),
        ("index", "observation", "index"),
    ):
        series, cells, weights, values, variance = map(np.array, zip(*rows[kind], strict=True))
        listed |= {f"{kind}_cell": cells, f"{kind}_ages": weights, f"{kind}_variance": variance}
        listed |= {f"observed_log_{kind}": values, dimension: np.arange(len(values))}
        listed |= {f"{dimension}_{label}": series, f"{dimension}_year": data.years[cells[:, 1]]}
    samples = np.nonzero(stacked["fish_aged"] * ~at_age[:, None])
    first, last = age.mean_f_ages or (0, -1)
    return (
        named
        | listed
        | {
            "observed_composition": stacked["proportions"][samples],
            "composition_cell": np.column_stack(samples),
            "sample": np.arange(len(samples[0])),
            "sample_source": named["source"][samples[0]],
            "sample_year": data.years[samples[1]],
            "sample_size": stacked["fish_aged"][samples],
            "reported_ages": 1.0 * ((age.ages >= first) & (age.ages <= last)),
        }
        | {
            f"covariate_{name}": np.where(np.isnan(values), np.nanmean(values), values)
            for name, values in data.covariates.items()
        }
    )
