"""Turn draws of the catch-at-age model's parameters into a forecast, series and predictions."""

from collections import defaultdict
from typing import Any

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.data.stock import AgeData, StockData
from bayesmse.population.age import spr_reference_points
from bayesmse.population.age_forecast import AgeForecast, future_recruits
from bayesmse.population.catch_at_age import Observations, last_year, reconstruct

# The order of the kernels' parameter vector.
PARAMETERS = (
    "log_recruitment",
    "log_initial_numbers",
    "log_f",
    "selectivity_parameters",
    "log_catchability",
    "m",
    "sigma_index",
    "dispersion",
)
DIMENSIONS = {
    **dict.fromkeys(("log_recruitment", "recruitment", "f", "f_fmsy"), ("catch_year",)),
    **dict.fromkeys(("ssb", "b_bmsy"), ("year",)),
    **dict.fromkeys(("log_catchability", "sigma_index"), ("index",)),
    **dict.fromkeys(("log_index", "index_mean", "index_sd"), ("observation",)),
    **dict.fromkeys(("log_catch", "catch_mean", "catch_sd"), ("catch_observation",)),
    "log_initial_numbers": ("older_age",),
    "log_f": ("fleet", "catch_year"),
    "dispersion": ("source",),
    "selectivity": ("curve", "age"),
    "composition": ("sample", "age"),
    "composition_mean": ("sample", "age"),
    "composition_log_likelihood": ("sample",),
}


def observations(inputs: Arrays) -> Observations:
    """Pick the kernels' arrays."""
    return Observations(*(inputs[name] for name in Observations._fields))


def parameter_rows(draws: Arrays) -> Array:
    """Join each draw's parameters in the kernels' order."""
    return np.concatenate([draws[name].reshape(len(draws["m"]), -1) for name in PARAMETERS], axis=1)


def _ages(data: StockData) -> AgeData:
    assert data.age is not None
    return data.age


def forecast(
    draws: Arrays,
    data: StockData,
    inputs: Arrays,
    rng: Generator | None,
    spr: float,
    recruitment_years: int,
    biology_years: int,
) -> AgeForecast:
    """Carry every draw to the year after the last, with fleets fishing in their last proportions."""
    age, fleets, recent = _ages(data), draws["log_f"].shape[1], slice(-biology_years, None)
    numbers, spawners, selected = last_year(
        parameter_rows(draws), float(age.spawning_time), *observations(inputs)
    )
    recruitment = np.exp(draws["log_recruitment"])
    numbers[:, 0] = future_recruits(recruitment[:, -recruitment_years:], rng)

    fished = np.isfinite(inputs["log_total"][:fleets, -1])
    # After a year of closure there is no mix of fleets to keep, so every fleet resumes.
    f = np.exp(draws["log_f"][:, :, -1]) * (fished if fished.any() else 1)
    share = selected * (f / f.sum(axis=1, keepdims=True))[:, :, None]
    selectivity = share.sum(axis=1)
    weights = inputs["weight"][:fleets, recent].mean(axis=1)
    catch_weight = (share * weights).sum(axis=1) / np.maximum(selectivity, 1e-300)
    mortality = draws["m"][:, None] * inputs["mortality"][recent].mean(axis=0)
    fecundity = (age.maturity[recent] * age.weight[recent]).mean(axis=0)
    biology = (selectivity, mortality, fecundity, float(age.spawning_time), age.plus_group)
    f_limit, unfished = spr_reference_points(spr, *biology)
    return AgeForecast(
        year=int(data.years[-1]) + 1,
        numbers=numbers,
        selectivity=selectivity,
        mortality=mortality,
        catch_weight=catch_weight,
        fecundity=fecundity,
        spawning_time=float(age.spawning_time),
        plus_group=age.plus_group,
        recent_recruitment=recruitment[:, -recruitment_years:],
        mean_recruitment=recruitment.mean(axis=1),
        last_f=f.sum(axis=1) * fished.any(),
        last_ssb=(spawners * age.maturity[-1] * age.weight[-1]).sum(axis=1),
        spr=spr,
        f_limit=f_limit,
        unfished_per_recruit=unfished,
    )


def _positions(inputs: Arrays) -> tuple[tuple[Array, ...], tuple[Array, ...], tuple[Array, ...]]:
    """Return the source and year of each catch, index value and composition."""
    source, year = np.nonzero(np.isfinite(inputs["log_total"]))
    fleet = source < len(inputs["log_total"]) - len(inputs["timing"])
    return (source[fleet], year[fleet]), (source[~fleet], year[~fleet]), np.nonzero(inputs["sample_size"])


def describe(draws: Arrays, data: StockData, inputs: Arrays, ahead: AgeForecast) -> Arrays:
    """Rebuild every draw's history and predictions."""
    from scipy.special import gammaln

    age, arrays, (catches, indices, samples) = _ages(data), observations(inputs), _positions(inputs)
    first, last = np.array(age.mean_f_ages or (0, 0)) - age.ages[0]

    def reported(f_at_age: Array) -> Array:
        return f_at_age[..., first : last + 1].mean(axis=-1) if age.mean_f_ages else f_at_age.max(axis=-1)

    rows = defaultdict(list)
    for parameters, m in zip(parameter_rows(draws), draws["m"], strict=True):
        selectivity, numbers, total, expected, pointwise = reconstruct(parameters, arrays)
        totals = (expected * arrays.weight).sum(axis=2)
        spawners = numbers[:-1] * np.exp(-age.spawning_time * total)
        rows["ssb"].append((spawners * age.maturity * age.weight).sum(axis=1))
        rows["f"].append(reported(np.maximum(total - m * arrays.mortality, 0)))
        rows["selectivity"].append(selectivity)
        rows["catch_mean"].append(np.log(totals[catches]))
        rows["index_mean"].append(np.log(totals[indices]))
        shares = expected[samples] / expected[samples].sum(axis=1, keepdims=True)
        rows["composition_mean"].append(shares.astype(np.float32))
        rows["composition_log_likelihood"].append(pointwise[1][samples])
    result = {name: np.array(values) for name, values in rows.items()}

    size = arrays.sample_size[samples]
    counts = size[:, None] * arrays.composition[samples]
    result["composition_log_likelihood"] += gammaln(size + 1) - gammaln(counts + 1).sum(axis=1)
    ssb = np.column_stack([result["ssb"], ahead.biomass])
    ssb_msy = ahead.spr * ahead.unfished_per_recruit * ahead.mean_recruitment
    f_limit = reported(ahead.f_limit[:, None] * ahead.selectivity)
    added = draws["sigma_index"][:, indices[0] - len(age.fleets)]
    return result | {
        "ssb": ssb,
        "b_bmsy": ssb / ssb_msy[:, None],
        "f_fmsy": result["f"] / f_limit[:, None],
        "recruitment": np.exp(draws["log_recruitment"]),
        "f_limit": f_limit,
        "ssb_msy": ssb_msy,
        "depletion": ahead.depletion,
        "index_sd": np.sqrt(arrays.variance[indices] + added**2),
        "catch_sd": np.tile(np.sqrt(arrays.variance[catches]), (len(ssb), 1)),
    }


def observed(inputs: Arrays) -> Arrays:
    """Give the catches, index values and compositions that are fitted."""
    catches, indices, samples = _positions(inputs)
    totals = inputs["log_total"]
    return {
        "log_catch": totals[catches],
        "log_index": totals[indices],
        "composition": inputs["composition"][samples],
    }


def coordinates(data: StockData, inputs: Arrays) -> dict[str, Any]:
    """Label fleets, surveys, selectivity curves and observations."""
    age, (catches, indices, samples) = _ages(data), _positions(inputs)
    names = np.array([fleet.name for fleet in age.fleets] + [index.name for index in data.indices])
    curves: list[str] = []
    for fleet, used in zip(age.fleets, inputs["curve"], strict=False):
        for _ in fleet.selectivity:
            years = data.years[used == len(curves)]
            period = f"{years[0]}-{years[-1]}" if len(years) else f"unused block {len(curves)}"
            curves.append(f"{fleet.name} {period}" if len(fleet.selectivity) > 1 else fleet.name)
    return {
        "age": age.ages,
        "older_age": age.ages[1:],
        "fleet": names[: len(age.fleets)],
        "index": names[len(age.fleets) :],
        "source": names,
        "curve": [*curves, *names[len(age.fleets) :]],
        "observation_index": ("observation", names[indices[0]]),
        "observation_year": ("observation", data.years[indices[1]]),
        "catch_observation_fleet": ("catch_observation", names[catches[0]]),
        "catch_observation_year": ("catch_observation", data.years[catches[1]]),
        "sample_source": ("sample", names[samples[0]]),
        "sample_year": ("sample", data.years[samples[1]]),
        "sample_size": ("sample", inputs["sample_size"][samples]),
    }
