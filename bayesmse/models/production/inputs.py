"""Arrange abundance indices for a production model."""

import numpy as np

from bayesmse.arrays import Array, Arrays, Tensor
from bayesmse.data.stock import StockData

# Typical errors. They shape the sampler's coordinates only, and leave the posterior as it is.
_PROCESS_VARIANCE, _INDEX_VARIANCE = 0.07**2, 0.15**2


def index_inputs(data: StockData, timing: float | None, added_se: float) -> Arrays:
    """Stack the observations of every index, each shifted on the log scale to a common level."""
    values = np.log([index.values for index in data.indices])
    series, year = np.nonzero(np.isfinite(values))
    errors = [np.zeros(len(data.years)) if index.se is None else index.se for index in data.indices]
    variance = np.nan_to_num(np.array(errors)[series, year]) ** 2 + added_se**2
    offset = _offsets(values[series, year], series, year)
    log_index = values[series, year] - offset[series]
    timings = np.array([index.timing if timing is None else timing for index in data.indices])
    precision, trend = _later_data(log_index, variance + _INDEX_VARIANCE, year, len(data.years) + 1)
    return {
        "log_index": log_index,
        "index_variance": variance,
        "index_series": series,
        "index_year": year,
        "index_timing": timings[series],
        "index_offset": offset,
        "index_average": (series == np.arange(len(offset))[:, None]) / np.bincount(series)[:, None],
        "index_share": np.bincount(series) / len(series),
        "guided": np.ones(1),
        "later_precision": precision,
        "trend": trend,
    }


def _offsets(log_index: Array, series: Array, year: Array) -> Array:
    """Fit log index = offset of the series + effect of the year."""
    offset = np.bincount(series, log_index) / np.bincount(series)
    for _ in range(50 if len(offset) > 1 else 0):
        effect = np.bincount(year, log_index - offset[series]) / np.maximum(np.bincount(year), 1)
        offset = np.bincount(series, log_index - effect[year]) / np.bincount(series)
    return offset


def _later_data(log_index: Array, variance: Array, year: Array, length: int) -> tuple[Array, Array]:
    """Filter a random walk backwards: how precisely, and at what level, later data put the next state."""
    precision = np.bincount(year, 1 / variance, length)
    weighted = np.bincount(year, log_index / variance, length)
    for position in range(length - 2, year.min() - 1, -1):
        kept = 1 / (1 + _PROCESS_VARIANCE * precision[position + 1])
        precision[position] += kept * precision[position + 1]
        weighted[position] += kept * weighted[position + 1]
    return np.append(precision[1:], 0), np.append((weighted / np.maximum(precision, 1e-12))[1:], 0)


def guide(data: dict[str, Tensor], log_q: Tensor, sd: Tensor, sigma_process: Tensor) -> tuple[Tensor, Tensor]:
    """Return each year's Kalman gain towards the indices, and the gain times the level that they imply.

    Sampling about this removes the funnel of the centred form and the curved ridge of the non-centred one.
    """

    year, variance = data["index_year"], data["guided"][0] * sigma_process**2
    later = data["later_precision"] / (1 + variance * data["later_precision"])
    level = data["trend"] - (data["index_share"] * log_q).sum()
    precision = later[year].inc(sd**-2)
    weighted = (later * level)[year].inc((data["log_index"] - log_q[data["index_series"]]) / sd**2)
    gain = variance / (1 + variance * precision)
    return gain * precision, gain * weighted
