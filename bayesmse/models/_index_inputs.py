"""Arrange abundance indices for a production model."""

import numpy as np

from bayesmse._types import Array, Arrays
from bayesmse.data._stock import StockData

# Typical errors. They shape the sampler's coordinates only, and leave the posterior as it is.
_PROCESS_VARIANCE, _INDEX_VARIANCE = 0.07**2, 0.15**2


def index_inputs(data: StockData, timing: float | None, added_se: float, guided: bool) -> Arrays:
    """Stack the observations of every index, each shifted on the log scale to a common level."""
    values = np.log([index.values for index in data.indices])
    series, year = np.nonzero(np.isfinite(values))
    errors = [np.zeros(len(data.years)) if index.se is None else index.se for index in data.indices]
    variance = np.nan_to_num(np.array(errors)[series, year]) ** 2 + added_se**2
    offset = _offsets(values[series, year], series, year)
    log_index = values[series, year] - offset[series]
    timings = np.array([index.timing if timing is None else timing for index in data.indices])
    pull, trend = np.zeros((2, len(data.years) + 1))
    if guided:
        pull, trend = _guide(log_index, variance + _INDEX_VARIANCE, year, len(data.years) + 1)
    return {
        "log_index": log_index,
        "index_variance": variance,
        "index_series": series,
        "index_year": year,
        "index_timing": timings[series],
        "index_offset": offset,
        "index_average": (series == np.arange(len(offset))[:, None]) / np.bincount(series)[:, None],
        "index_share": np.bincount(series) / len(series),
        "pull": pull,
        "trend": trend,
    }


def _offsets(log_index: Array, series: Array, year: Array) -> Array:
    """Fit log index = offset of the series + effect of the year."""
    offset = np.bincount(series, log_index) / np.bincount(series)
    for _ in range(50 if len(offset) > 1 else 0):
        effect = np.bincount(year, log_index - offset[series]) / np.maximum(np.bincount(year), 1)
        offset = np.bincount(series, log_index - effect[year]) / np.bincount(series)
    return offset


def _guide(log_index: Array, variance: Array, year: Array, length: int) -> tuple[Array, Array]:
    """Filter a random walk backwards: how hard, and to what level, present and later data pull each state."""
    precision = np.bincount(year, 1 / variance, length)
    weighted = np.bincount(year, log_index / variance, length)
    for position in range(length - 2, year.min() - 1, -1):
        kept = 1 / (1 + _PROCESS_VARIANCE * precision[position + 1])
        precision[position] += kept * precision[position + 1]
        weighted[position] += kept * weighted[position + 1]
    pull = _PROCESS_VARIANCE * precision / (1 + _PROCESS_VARIANCE * precision)
    return pull, weighted / np.maximum(precision, 1e-12)
