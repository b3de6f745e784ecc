"""Arrange abundance indices for a production model."""

from dataclasses import replace
from typing import Any, ClassVar, Protocol

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import Index, StockData
from bayesmse.findings import note
from bayesmse.models.catchability import log_catchability_priors
from bayesmse.models.true_catch import recent_catch
from bayesmse.observation.sampling import Sampling
from bayesmse.priors.prior import Priors

DIMENSIONS = {
    "catch": ("catch_year",),
    "observed_log_index": ("observation",),
    "index_variance": ("observation",),
    "index_series": ("observation",),
    "index_year": ("observation",),
    "index_timing": ("observation",),
    "index_offset": ("index",),
    "catchability_stated": ("index",),
    "catchability_mean": ("index",),
    "catchability_sd": ("index",),
}


class Settings(Protocol):
    """What the graph and the kernels read of a production model."""

    fixed_shape: ClassVar[float | None]

    @property
    def process_error(self) -> bool: ...

    @property
    def closed_form(self) -> bool: ...

    @property
    def index_error(self) -> str: ...

    @property
    def uniform_catchability(self) -> bool: ...


def follows_the_stock(index: Index, data: StockData) -> bool:
    """Tell whether an index covers the ages that make up at least half of the catch in weight."""
    if data.age is None or index.units == "ssb":
        return True
    ages = data.age.ages
    youngest, oldest = index.ages or (-np.inf, np.inf)
    covered = (ages >= youngest) & (ages <= oldest)
    if index.selectivity.fixed:
        covered &= np.array([value != 0 for value in index.selectivity.fixed])

    caught = np.zeros(len(ages))
    for fleet in data.age.fleets:
        weights = np.nan_to_num(fleet.composition) * fleet.weight
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        caught += np.nan_to_num(fleet.catch) @ shares
    if not caught.any():
        return bool(covered.mean() >= 0.5)
    return bool(caught[covered].sum() >= caught.sum() / 2)


def fitted_indices(data: StockData) -> list[Index]:
    """Return the indices that can stand for the stock's biomass."""
    return [index for index in data.indices if follows_the_stock(index, data)]


def only_fitted_indices(data: StockData) -> StockData:
    """Leave out the other indices, with a note."""
    kept = fitted_indices(data)
    left_out = [note("index_left_out", index.name) for index in data.indices if index not in kept]
    if not kept or not left_out:
        return data
    return replace(data, indices=tuple(kept)).with_findings(*left_out)


def index_sampling(draws: Arrays, inputs: Arrays, added_se: float = 0.0, **more: Any) -> Sampling:
    """Return how the indices arise from a stock that is as much larger as any ``ofl_error`` says."""
    size = draws["k"] * draws.get("ofl_error", 1)
    first_observations = np.searchsorted(inputs["index_series"], range(len(inputs["index"])))
    return Sampling(
        names=tuple(inputs["index"]),
        timing=inputs["index_timing"][first_observations],
        catchability=np.exp(draws["log_catchability"] + inputs["index_offset"]) / size[:, None],
        sd=np.hypot(draws["sigma_index"], added_se),
        **more,
    )


def index_inputs(data: StockData, priors: Priors, timing: float | None, added_se: float) -> Arrays:
    """Stack the observations of every index. ``index_offset`` brings the indices to a common level."""
    indices = fitted_indices(data)
    log_values = np.log([index.values for index in indices])
    se = np.zeros(log_values.shape)
    for at, index in enumerate(indices):
        if index.se is not None:
            se[at] = index.se
        # A total that lacks an age is not comparable with the others.
        if index.composition is not None and data.age is not None and data.age.numbers_at_age:
            log_values[at, np.isnan(index.composition).any(axis=1)] = np.nan

    series, year = np.nonzero(np.isfinite(log_values))
    names = np.array([index.name for index in indices])
    timings = np.array([index.timing if timing is None else timing for index in indices])
    offset = _offsets(log_values[series, year], series, year)
    stated, mean, sd = log_catchability_priors(indices, priors)
    return {
        "index": names,
        "observation": np.arange(len(series)),
        "observation_index": names[series],
        "observation_year": data.years[year],
        "observed_log_index": log_values[series, year],
        "index_variance": np.nan_to_num(se[series, year]) ** 2 + added_se**2,
        "index_series": series,
        "index_year": year,
        "index_timing": timings[series],
        "index_offset": offset,
        "catchability_stated": stated,
        "catchability_mean": stated * (mean - offset),
        "catchability_sd": sd,
    }


def cut_in_fishing(data: StockData, years: int) -> float:
    """Return the log of the usual catch over the index, less the recent one's, in the first ``years``."""
    if not fitted_indices(data) or not data.catch[:years].sum() > 0:
        return 0.0
    inputs = index_inputs(data, {}, None, 0.0)
    seen = inputs["index_year"] < years
    if not seen.any():
        return 0.0
    year = inputs["index_year"][seen]
    level = (inputs["observed_log_index"] - inputs["index_offset"][inputs["index_series"]])[seen]
    usual = np.log(data.catch[:years].mean()) - level.mean()
    recent = np.log(recent_catch(data.catch[:years])) - level[year > year.max() - 3].mean()
    return float(usual - recent)


def _offsets(log_index: Array, series: Array, year: Array) -> Array:
    """Fit log index = offset of the series + effect of the year."""
    offset = np.bincount(series, log_index) / np.bincount(series)
    if len(offset) == 1:
        return offset
    for _ in range(50):
        effect = np.bincount(year, log_index - offset[series]) / np.maximum(np.bincount(year), 1)
        offset = np.bincount(series, log_index - effect[year]) / np.bincount(series)
    return offset
