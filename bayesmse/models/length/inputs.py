"""Arrange the fleets' catches, the samples of lengths and any indices for the catch-at-length model."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import LengthSample, StockData
from bayesmse.data.tables.cells import key
from bayesmse.models.length.samples import Curves, domed_fleets, lengths_of, pooled, samples_of
from bayesmse.models.length.stock_inputs import fishery_inputs, has_sexes, recent_rows
from bayesmse.observation.lengths import FISHERY, effective_sizes
from bayesmse.priors.prior import Priors

# A table by "curve" has a 1 at the curve in use. A ``_row`` is a position among the ``kept`` years.
SAMPLES: dict[str, tuple[str, ...]] = {
    "observed_lengths": ("sample", "length"),
    "fishery_curve": ("fishery", "curve"),
    "sample_curve": ("sample", "curve"),
    "sample_sexes": ("sample", "sex_age"),
    "sample_size": ("sample",),
    "sample_row": ("sample",),
    "sample_timing": ("sample",),
    "to_bins": (),  # sums the population's bins into the data's
}
DOMES: dict[str, tuple[str, ...]] = {"dome_curve": ("domed", "curve")}
INDICES: dict[str, tuple[str, ...]] = {
    "observed_log_index": ("observation",),
    "index_variance": ("observation",),
    "index_series": ("observation",),
    "index_row": ("observation",),
    "index_timing": ("index",),
    "index_offset": ("index",),  # the mean of its logarithms
    "index_curve": ("index", "curve"),
}
DEVIATIONS: dict[str, tuple[str, ...]] = {"deviation_place": ("deviation_year", "year")}
_MID_YEAR = 0.5


class _Fishery(NamedTuple):
    """A fleet, while it keeps one curve and one unit."""

    fleet: str
    curve: int
    in_numbers: bool


def _one_hot(positions: Iterable[int], count: int) -> Array:
    return np.eye(count)[list(positions)].reshape(-1, count)


def catch_in_weight(data: StockData, priors: Priors, in_numbers: Collection[str]) -> Array:
    """Return each fleet's catch in weight: if it is in thousands of fish, by its samples' mean weight."""
    lengths = lengths_of(data)
    catch = np.array(lengths.catch, dtype=float)
    weight = priors["weight_scalar"].median * lengths.middles ** priors["weight_exponent"].median
    for column, name in enumerate(lengths.fleets):
        if name in in_numbers:
            own = [sample for sample in lengths.samples if sample.fleet == name]
            catch[:, column] *= pooled(own or lengths.samples) @ weight
    return catch


def _fisheries(data: StockData, priors: Priors, curves: Curves, in_numbers: Collection[str]) -> Arrays:
    lengths = curves.lengths
    weighed = catch_in_weight(data, priors, in_numbers)
    mix = weighed[recent_rows(weighed)].sum(axis=0)
    catches: dict[_Fishery, Array] = {}
    for row, year in enumerate(data.years.tolist()):
        # Later years, as in a closed loop, have only a total, which is in weight.
        is_by_fleet = row < len(weighed)
        by_fleet = lengths.catch[row] if is_by_fleet else data.catch[row] * mix / mix.sum()
        for name, catch in zip(lengths.fleets, by_fleet, strict=True):
            if catch > 0:
                fishery = _Fishery(name, curves.of(name, year), is_by_fleet and name in in_numbers)
                catches.setdefault(fishery, np.zeros(len(data.years)))[row] = catch

    labels = []
    so_far: Counter[str] = Counter()
    for fishery in catches:
        so_far[fishery.fleet] += 1
        number = so_far[fishery.fleet]
        labels.append(fishery.fleet if number == 1 else f"{fishery.fleet} ({number})")
    counted = [fishery.in_numbers for fishery in catches]
    return {
        **fishery_inputs(labels, np.column_stack(list(catches.values())), counted),
        "fishery_fleet": np.array([fishery.fleet for fishery in catches]),
        "fishery_curve": _one_hot([fishery.curve for fishery in catches], len(curves.blocks)),
    }


def _effective_sizes(samples: list[LengthSample], curves: Curves) -> Array:
    """Return what each sample is worth. Each curve and sex has a trend of its own."""
    groups: dict[tuple[int, str], list[int]] = {}
    for row, sample in enumerate(samples):
        groups.setdefault((curves.of(sample.fleet, sample.year), sample.sex), []).append(row)
    years = np.array([sample.year for sample in samples])
    shares = np.array([sample.shares for sample in samples])
    sizes = np.array([sample.size for sample in samples], dtype=float)
    for rows in groups.values():
        sizes[rows] = effective_sizes(years[rows], shares[rows], sizes[rows], curves.lengths.middles)
    return sizes


def _timing(sample: LengthSample, data: StockData) -> float:
    """A survey's sample is taken when it says, or else with its index, or else in the middle of the year."""
    if sample.fleet in lengths_of(data).fleets:
        return FISHERY
    if sample.timing is not None:
        return sample.timing
    of_indices = {key(index.name): index.timing for index in data.indices}
    return of_indices.get(key(sample.fleet), _MID_YEAR)


def _source(sample: LengthSample) -> str:
    return sample.fleet if sample.sex == "both" else f"{sample.fleet}, {sample.sex}"


def _samples(
    data: StockData, priors: Priors, stock: Arrays, curves: Curves, kept: Array, weigh: bool
) -> Arrays:
    lengths = curves.lengths
    samples = samples_of(data)
    years = np.array([sample.year for sample in samples])
    if weigh:
        sizes = _effective_sizes(samples, curves)
    else:
        sizes = np.array([sample.size for sample in samples], dtype=float)
    everyone = np.ones(len(stock["male"]))
    of_sex = {"female": 1 - stock["male"], "male": stock["male"]} if has_sexes(priors) else {}
    bins = np.maximum(np.searchsorted(lengths.edges, stock["population_middles"]) - 1, 0)
    return {
        "length": lengths.middles,
        "to_bins": _one_hot(bins, len(lengths.bins)),
        "sample": np.arange(len(samples)),
        "sample_year": years,
        "sample_source": np.array([_source(sample) for sample in samples]),
        "observed_lengths": np.array([sample.shares for sample in samples]),
        "sample_size": sizes,
        "sample_row": np.searchsorted(kept, years - data.years[0]),
        "sample_timing": np.array([_timing(sample, data) for sample in samples]),
        "sample_curve": _one_hot(
            [curves.of(sample.fleet, sample.year) for sample in samples], len(curves.blocks)
        ),
        "sample_sexes": np.array([of_sex.get(sample.sex, everyone) for sample in samples]),
    }


def _indices(data: StockData, log_values: Array, curves: Curves, kept: Array) -> Arrays:
    series, year = np.nonzero(np.isfinite(log_values))
    names = np.array([index.name for index in data.indices])
    se = np.zeros(log_values.shape)
    for row, index in enumerate(data.indices):
        if index.se is not None:
            se[row] = np.nan_to_num(index.se)
    last_year = int(data.years[-1])
    return {
        "index": names,
        "observation": np.arange(len(series)),
        "index_series": series,
        "observation_index": names[series],
        "observation_year": data.years[year],
        "observed_log_index": log_values[series, year],
        "index_variance": se[series, year] ** 2,
        "index_row": np.searchsorted(kept, year),
        "index_timing": np.array([index.timing for index in data.indices], dtype=float),
        "index_offset": np.nanmean(log_values, axis=1),
        "index_curve": _one_hot([curves.of(name, last_year) for name in names], len(curves.blocks)),
    }


def length_inputs(
    data: StockData,
    priors: Priors,
    stock: Arrays,
    in_numbers: Collection[str],
    domed: Collection[str] | None,
    weigh: bool,
) -> Arrays:
    """Return what the fleets, the samples and any indices add to `stock_inputs`, or change in them."""
    curves = Curves(data, lengths_of(data))
    labels = np.array([block.label for block in curves.blocks])
    with_domes = domed_fleets(data, domed)
    domes = [row for row, block in enumerate(curves.blocks) if block.fleet in with_domes]

    years = len(data.years)
    log_indices = np.log([index.values for index in data.indices]).reshape(len(data.indices), years)
    sampled = [sample.year - data.years[0] for sample in samples_of(data)]
    surveyed = np.flatnonzero(np.isfinite(log_indices).any(axis=0))
    kept = np.unique([*sampled, *surveyed, years])

    inputs = {
        **_fisheries(data, priors, curves, in_numbers),
        "kept": kept,
        "curve": labels,
        **_samples(data, priors, stock, curves, kept, weigh),
        "domed": labels[domes],
        "dome_curve": _one_hot(domes, len(labels)),
    }
    if data.indices:
        inputs |= _indices(data, log_indices, curves, kept)
    return inputs


def deviation_inputs(data: StockData, first_year: int, stock: Arrays) -> Arrays:
    """Give recruitment a deviation in each year of catch from ``first_year``, or at least the last."""
    years = data.years[data.years >= min(first_year, data.years[-1])]
    return {
        "deviation_year": years,
        "deviation_place": 1.0 * (years[:, None] == stock["year"]),
        "depletion_is_dynamic": np.array(1),
    }
