"""List an age-structured stock's observations one by one, as its graph takes them, and label everything."""

from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.models.age.base import ages_of
from bayesmse.models.model import year_labels

# What the graphs take besides `STACKED`. A name that ends in ``_at`` holds positions: among the sources, the
# years, or the errors of its kind.
LISTED: dict[str, tuple[str, ...]] = {
    "observed_log_catch": ("catch_observation",),
    "catch_variance": ("catch_observation",),
    "catch_source_at": ("catch_observation",),
    "catch_year_at": ("catch_observation",),
    "catch_error_at": ("catch_observation",),
    "catch_ages": ("catch_observation", "age"),  # what a fish of each age adds to it
    "observed_log_index": ("observation",),
    "index_variance": ("observation",),
    "index_source_at": ("observation",),
    "index_year_at": ("observation",),
    "index_error_at": ("observation",),
    "index_ages": ("observation", "age"),
    "observed_composition": ("sample", "age"),
    "composition_source_at": ("sample",),
    "composition_year_at": ("sample",),
    "reported_ages": ("age",),  # over which F is averaged; with none, the largest is reported
}
COVARIATE = "covariate_"


class _Observation(NamedTuple):
    """A source's total in one year, or its numbers at one age."""

    series: str
    source: int
    year: int
    error: int
    weights: Array  # by age
    log_value: float
    variance: float


def _labels(data: StockData, stacked: Arrays) -> Arrays:
    age = ages_of(data)
    names = np.array([fleet.name for fleet in age.fleets] + [index.name for index in data.indices])
    curves = [f"unused block {curve}" for curve in range(len(stacked["curve_scale"]))]
    for name, used in zip(names, stacked["curve_used"], strict=True):
        own = np.unique(used)
        for curve in own:
            years = data.years[used == curve]
            curves[curve] = name if len(own) == 1 else f"{name} {years[0]}-{years[-1]}"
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


def _totals(name: str, source: int, years: Array, error: int, stacked: Arrays) -> list[_Observation]:
    weights = stacked["counted"][source]
    log_total = stacked["log_total"][source]
    variance = stacked["variance"][source]
    return [
        _Observation(name, source, year, error, weights[year], log_total[year], variance[year])
        for year in years
    ]


def _numbers_at_age(
    name: str, source: int, years: Array, errors: Array, stacked: Arrays, ages: Array
) -> list[_Observation]:
    shares = stacked["proportions"][source]
    observations = []
    for position, only_this_age in enumerate(np.eye(len(ages))):
        series = f"{name} age {ages[position]}"
        for year in years[shares[years, position] > 0]:
            mean_weight = shares[year] @ stacked["counted"][source, year]
            log_numbers = stacked["log_total"][source, year] + np.log(shares[year, position] / mean_weight)
            observations.append(
                _Observation(series, source, year, errors[position], only_this_age, log_numbers, 0.0)
            )
    return observations


def _as_columns(
    observations: list[_Observation], kind: str, dimension: str, label: str, years: Array
) -> Arrays:
    series, source, year, error, weights, log_value, variance = map(np.array, zip(*observations, strict=True))
    return {
        f"observed_log_{kind}": log_value,
        f"{kind}_variance": variance,
        f"{kind}_source_at": source,
        f"{kind}_year_at": year,
        f"{kind}_error_at": error,
        f"{kind}_ages": weights,
        dimension: np.arange(len(observations)),
        f"{dimension}_{label}": series,
        f"{dimension}_year": years[year],
    }


def _compositions(stacked: Arrays, names: Array, years: Array, at_age: bool) -> Arrays:
    """Numbers at age leave nothing for compositions to add."""
    source, year = np.nonzero(stacked["fish_aged"] * (not at_age))
    return {
        "observed_composition": stacked["proportions"][source, year],
        "composition_source_at": source,
        "composition_year_at": year,
        "sample": np.arange(len(source)),
        "sample_source": names[source],
        "sample_year": years[year],
        "sample_size": stacked["fish_aged"][source, year],
    }


def listed_inputs(data: StockData, stacked: Arrays, errors: Array | None = None) -> Arrays:
    """Return the inputs in `LISTED`, the covariates, and the labels of every dimension.

    ``errors`` numbers, by source and age, the error of those that are fitted as numbers at age, and is −1 for
    ages that are not. Otherwise each source has totals, with an error of its own, and compositions.
    """
    age = ages_of(data)
    fleets = len(age.fleets)
    inputs = _labels(data, stacked)
    catches: list[_Observation] = []
    indices: list[_Observation] = []
    for source, name in enumerate(inputs["source"]):
        listed = catches if source < fleets else indices
        years = np.flatnonzero(stacked["seen"][source])
        if errors is None:
            error = source if source < fleets else source - fleets
            listed += _totals(name, source, years, error, stacked)
        else:
            has_ages = stacked["proportions"][source, years].any(axis=1)
            listed += _numbers_at_age(name, source, years[has_ages], errors[source], stacked, age.ages)
            listed += _totals(name, source, years[~has_ages], errors[source].max(), stacked)
    inputs |= _as_columns(catches, "catch", "catch_observation", "fleet", data.years)
    inputs |= _as_columns(indices, "index", "observation", "index", data.years)
    inputs |= _compositions(stacked, inputs["source"], data.years, at_age=errors is not None)

    inputs["reported_ages"] = np.zeros(len(age.ages))
    if age.mean_f_ages:
        first, last = age.mean_f_ages
        inputs["reported_ages"][(age.ages >= first) & (age.ages <= last)] = 1
    for name, values in data.covariates.items():
        inputs[COVARIATE + name] = np.where(np.isnan(values), np.nanmean(values), values)
    return inputs
