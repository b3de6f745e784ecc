"""Arrange catches, lengths and indices for a model with growth."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import LengthData, LengthSample, StockData
from bayesmse.data.tables.cells import key
from bayesmse.models.model import year_labels
from bayesmse.observation.lengths import FISHERY, effective_sizes
from bayesmse.priors.prior import Priors

STOCK = {
    **dict.fromkeys(("ages", "male", "oldest"), ("sex_age",)),
    "population_middles": ("population_length",),
    "catch": ("catch_year", "fishery"),
    "counted": ("fishery",),
    **dict.fromkeys(("edges", "younger", "recent", "kept", "options", "limit_options"), ()),
}
SAMPLES = {
    "observed_lengths": ("sample", "length"),
    "fishery_curve": ("fishery", "curve"),
    "sample_curve": ("sample", "curve"),
    "sample_sexes": ("sample", "sex_age"),
    **dict.fromkeys(("sample_size", "sample_row", "sample_timing"), ("sample",)),
    "dome_curve": ("domed", "curve"),
    "to_bins": (),
}
INDICES = {
    **dict.fromkeys(("observed_log_index", "index_variance", "index_series", "index_row"), ("observation",)),
    **dict.fromkeys(("index_timing", "index_offset"), ("index",)),
    "index_curve": ("index", "curve"),
}
_RECENT_YEARS, _FAR = 3, 1e5


def has_sexes(priors: Priors) -> bool:
    return any(name.endswith("_male") for name in priors)


def _one_hot(positions: Collection[int], count: int) -> Array:
    return np.eye(count)[list(positions)].reshape(len(positions), count)


def stock_inputs(
    data: StockData, priors: Priors, max_age: int | None, spr: float | None, given: Array
) -> Arrays:
    """Lay out the ages, the population's bins around the ``given`` edges, and one fishery."""

    def extremes(name: str) -> list[float]:
        return [priors[own].median for own in (name, f"{name}_male") if own in priors]

    # Fish that have stopped growing are all alike, so an older plus group would only cost time.
    grown = min(7 if max_age else 5, 5.4 * 4 * min(extremes("growth_rate")) / min(extremes("m")))
    oldest = min(max_age or 200, max(math.ceil(grown / min(extremes("growth_rate"))), 6))
    sexes, largest = 1 + has_sexes(priors), max(extremes("asymptotic_length"))
    ages, male = np.tile(np.arange(oldest + 1.0), sexes), np.repeat(np.arange(sexes), oldest + 1)
    edges = population_edges(given, largest)
    return year_labels(data) | {
        "sex_age": np.array(
            [f"{('female ', 'male ')[sex] * (sexes - 1)}{age:g}" for sex, age in zip(male, ages, strict=True)]
        ),
        **{"ages": ages, "male": 1.0 * male, "oldest": 1.0 * (ages == oldest)},
        "younger": 1.0 * ((ages < ages[:, None]) & (male == male[:, None])),
        "population_length": (middles := (edges[1:] + edges[:-1]) / 2),
        "population_middles": middles,
        "edges": np.array([-_FAR, *edges[1:-1], _FAR]),
        "limit_options": np.array([spr or 0.0, sexes]),
        "options": np.array([sexes, len(data.years), "initial_f" in priors]),
        "kept": np.array([len(data.years)]),
        **fishery_inputs(["catch"], data.catch[:, None], [False]),
    }


def population_edges(given: Array, largest: float) -> Array:
    """Carry the data's bins down to nothing and up past the largest fish, and halve any that are wide."""
    edges = list(given) if len(given) else [0.0, largest / 16]
    width = max(float(np.min(np.diff(edges))), largest / 40)
    while edges[0] > 0.99 * width:
        edges.insert(0, edges[0] - width)
    edges.append(edges[-1] + width)
    while edges[-1] < 1.3 * largest:
        edges.append(edges[-1] + width)
    parts = np.ceil(np.diff(edges) / (largest / 14)).astype(int)
    return np.append(
        np.concatenate(
            [np.linspace(edges[at], edges[at + 1], count, endpoint=False) for at, count in enumerate(parts)]
        ),
        edges[-1],
    )


def fishery_inputs(names: list[str], catch: Array, counted: list[bool]) -> Arrays:
    """``recent`` marks the last years with any catch, whose mix of fleets the advice keeps."""
    recent = np.isin(np.arange(len(catch)), np.flatnonzero(catch.any(axis=1))[-_RECENT_YEARS:])
    return {
        "fishery": np.array(names),
        "catch": catch,
        "counted": 1.0 * np.array(counted),
        "recent": 1.0 * recent,
    }


def samples_of(data: StockData) -> list[LengthSample]:
    """Return the samples of the years of catch."""
    assert data.lengths is not None
    return [one for one in data.lengths.samples if data.years[0] <= one.year <= data.years[-1]]


def pooled(samples: Collection[LengthSample]) -> Array:
    """Return the proportions of some samples together."""
    return np.average([one.shares for one in samples], axis=0, weights=[one.size for one in samples])


def in_weight(data: StockData, priors: Priors, in_numbers: Collection[str]) -> Array:
    """Return each fleet's catch in weight: if it is in thousands of fish, by its samples' mean weight."""
    lengths = data.lengths
    assert lengths is not None
    catch = np.array(lengths.catch, dtype=float)
    weight = priors["weight_scalar"].median * lengths.middles ** priors["weight_exponent"].median
    for at, name in enumerate(lengths.fleets):
        if name in in_numbers:
            own = [one for one in lengths.samples if one.fleet == name] or lengths.samples
            catch[:, at] *= pooled(own) @ weight
    return catch


def sampled_fleets(data: StockData) -> dict[str, list[LengthSample]]:
    """Group the samples by fleet or survey."""
    found: dict[str, list[LengthSample]] = {}
    for sample in samples_of(data):
        found.setdefault(sample.fleet, []).append(sample)
    return found


def domed_fleets(data: StockData, domed: Collection[str] | None) -> list[str]:
    """By default all may be domed but the one that finds the largest fish, as a dome looks like a high F."""
    fleets = sampled_fleets(data)
    if domed is not None or not fleets or data.lengths is None:
        return [name for name in fleets if name in (domed or ())]
    middles = data.lengths.middles
    flat = max(fleets, key=lambda name: np.interp(0.95, np.cumsum(pooled(fleets[name])), middles))
    return [name for name in fleets if name != flat]


class Curves:
    """A curve of selectivity for each sampled fleet and block. Others borrow the nearest."""

    def __init__(self, data: StockData, lengths: LengthData) -> None:
        self.lengths, self.samples = lengths, dict[tuple[str, int], list[LengthSample]]()
        for name, samples in sampled_fleets(data).items():
            for one in samples:
                self.samples.setdefault((name, self.block(name, one.year)), []).append(one)
        self.keys = sorted(self.samples)
        sampled = [name for name, _ in self.keys]
        size = dict(zip(lengths.fleets, np.sum(lengths.catch, axis=0), strict=True))
        self.main = max(sampled, key=lambda name: size.get(name, -1))

    def block(self, fleet: str, year: int) -> int:
        """Return the first year of the block; 0 for the first, and for a survey."""
        return max(
            [0, *(first for first in self.lengths.blocks if first <= year and fleet in self.lengths.fleets)]
        )

    def own(self, fleet: str) -> str | None:
        """Return the name of a fleet's or an index's own samples. SS-DL numbers an index as its fleet."""
        numbered = {str(number): name for number, name in enumerate(self.lengths.fleets, 1)}
        sampled = {key(name): name for name, _ in self.keys}
        return sampled.get(key(fleet)) or sampled.get(key(numbered.get(fleet, fleet)))

    def lender(self, fleet: str) -> str:
        return self.own(fleet) or self.main

    def of(self, fleet: str, year: int) -> int:
        own = [one for one in self.keys if one[0] == self.lender(fleet)]
        return self.keys.index(min(own, key=lambda one: abs(one[1] - self.block(one[0], year))))

    @property
    def names(self) -> list[str]:
        return [f"{name} from {first}" if first else name for name, first in self.keys]


def _weighed(samples: list[LengthSample], curves: Curves) -> Array:
    """Return the effective size of each sample. Each curve and sex has a trend of its own."""
    sizes, groups = np.array([one.size for one in samples], dtype=float), dict[tuple[int, str], list[int]]()
    for at, one in enumerate(samples):
        groups.setdefault((curves.of(one.fleet, one.year), one.sex), []).append(at)
    years, shares = np.array([one.year for one in samples]), np.array([one.shares for one in samples])
    for own in groups.values():
        sizes[own] = effective_sizes(years[own], shares[own], sizes[own], curves.lengths.middles)
    return sizes


def _fisheries(data: StockData, priors: Priors, curves: Curves, in_numbers: Collection[str]) -> Arrays:
    """A fishery is a fleet while it keeps one curve and one unit."""
    lengths, columns = curves.lengths, dict[tuple[str, int, bool], Array]()
    weighed = in_weight(data, priors, in_numbers)
    mix = weighed[np.flatnonzero(weighed.any(axis=1))[-_RECENT_YEARS:]].sum(axis=0)
    for row, year in enumerate(data.years.tolist()):
        # Later years, as in a closed loop, have only a total.
        known = row < len(weighed)
        for name, catch in zip(
            lengths.fleets, lengths.catch[row] if known else data.catch[row] * mix / mix.sum(), strict=True
        ):
            if catch > 0:
                column = (name, curves.of(name, year), known and name in in_numbers)
                columns.setdefault(column, np.zeros(len(data.years)))[row] = catch
    names = [name for name, _, _ in columns]
    labels = [
        name + f" ({names[:at].count(name) + 1})" * (name in names[:at]) for at, name in enumerate(names)
    ]
    return fishery_inputs(labels, np.column_stack(list(columns.values())), [one[2] for one in columns]) | {
        "fishery_fleet": np.array(names),
        "fishery_curve": _one_hot([one[1] for one in columns], len(curves.keys)),
    }


def length_inputs(
    data: StockData,
    priors: Priors,
    stock: Arrays,
    in_numbers: Collection[str],
    domed: Collection[str] | None,
    weigh: bool,
) -> Arrays:
    """Add the fleets, the samples and any indices to `stock_inputs`."""
    lengths = data.lengths
    assert lengths is not None
    curves, samples, first = Curves(data, lengths), samples_of(data), int(data.years[0])
    count, timing = len(curves.keys), {key(index.name): index.timing for index in data.indices}
    values = np.log([index.values for index in data.indices]).reshape(len(data.indices), len(data.years))
    series, year = np.nonzero(np.isfinite(values))
    kept = np.unique([*(one.year - first for one in samples), *year, len(data.years)])
    domes = [at for at, (name, _) in enumerate(curves.keys) if name in domed_fleets(data, domed)]
    bins = np.maximum(np.searchsorted(lengths.edges, stock["population_middles"]) - 1, 0)
    sexes = {"female": 1 - stock["male"], "male": stock["male"]} if has_sexes(priors) else {}
    samples = [
        one if one.timing is not None else replace(one, timing=timing.get(key(one.fleet), 0.5))
        for one in samples
    ]
    inputs = _fisheries(data, priors, curves, in_numbers) | {
        **{"kept": kept, "curve": np.array(curves.names)},
        **{
            "length": lengths.middles,
            "to_bins": _one_hot(bins, len(lengths.bins)),
        },
        "sample": np.arange(len(samples)),
        "sample_year": np.array([one.year for one in samples]),
        "sample_source": np.array([one.fleet + f", {one.sex}" * (one.sex != "both") for one in samples]),
        "observed_lengths": np.array([one.shares for one in samples]),
        "sample_size": _weighed(samples, curves) if weigh else np.array([float(one.size) for one in samples]),
        "sample_row": np.searchsorted(kept, [one.year - first for one in samples]),
        "sample_timing": np.array(
            [FISHERY if one.fleet in lengths.fleets else one.timing for one in samples]
        ),
        "sample_curve": _one_hot([curves.of(one.fleet, one.year) for one in samples], count),
        "sample_sexes": np.array([sexes.get(one.sex, np.ones(len(stock["male"]))) for one in samples]),
        **{"domed": np.array(curves.names)[domes], "dome_curve": _one_hot(domes, count)},
    }
    if not data.indices:
        return inputs
    names = np.array([index.name for index in data.indices])
    errors = np.array([np.zeros(len(data.years)) if index.se is None else index.se for index in data.indices])
    return inputs | {
        **{"index": names, "observation": np.arange(len(series)), "index_series": series},
        **{"observation_index": names[series], "observation_year": data.years[year]},
        "observed_log_index": values[series, year],
        "index_variance": np.nan_to_num(errors[series, year]) ** 2,
        "index_row": np.searchsorted(kept, year),
        "index_timing": np.array([index.timing for index in data.indices], dtype=float),
        "index_offset": np.nanmean(values, axis=1),
        "index_curve": _one_hot([curves.of(name, int(data.years[-1])) for name in names], count),
    }
