"""The lengths of the whole catch, summed up as ICES's rules for category 3 stocks take them."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import LengthData, LengthSample, StockData

_POOLED_YEARS = 5


class CatchLengths(NamedTuple):
    """The share of the catch's fish in each class of length, for the years that were sampled."""

    years: Array
    classes: Array  # as they are labelled
    shares: Array  # by year and class
    fleets: list[str]

    def capture_length(self, last_year: float) -> float:
        """The first class with at least half the fish of the commonest, over the last five samples."""
        pooled = self.shares[self.years <= last_year][-_POOLED_YEARS:].sum(axis=0)
        widths = np.diff(self.classes)
        density = pooled / np.append(widths, widths[-1])
        return float(self.classes[np.argmax(density >= density.max() / 2)])

    def mean_length(self, shortest: float) -> Array:
        """Each year's mean over the classes from ``shortest`` up; NaN if they have no fish."""
        kept = self.classes >= shortest * (1 - 1e-9)
        shares = self.shares[:, kept]
        with np.errstate(invalid="ignore"):
            return shares @ self.classes[kept] / shares.sum(axis=1)


def catch_lengths(data: StockData) -> CatchLengths | None:
    """Add up the fleets' samples, each by the number of fish in its catch. Surveys' are left out."""
    lengths = data.lengths
    if lengths is None:
        return None
    samples: dict[int, list[LengthSample]] = defaultdict(list)
    for sample in lengths.samples:
        if sample.fleet in lengths.fleets:
            samples[sample.year].append(sample)
    if not samples:
        return None
    # The data may start with years that have a survey and no catch.
    first_year = data.years[np.argmax(~np.isnan(data.catch))]
    years = sorted(samples)
    shares = []
    for year in years:
        # A simulated year's fleets share the catch as they did in the last real one.
        catches = lengths.catch[min(year - first_year, len(lengths.catch) - 1)]
        shares.append(_of_all_fleets(lengths, samples[year], catches))
    fleets = sorted({sample.fleet for year in years for sample in samples[year]})
    return _as_recorded(
        lengths, CatchLengths(np.array(years), np.array(lengths.bins), np.array(shares), fleets)
    )


def _of_all_fleets(lengths: LengthData, samples: list[LengthSample], catches: tuple[float, ...]) -> Array:
    by_fleet = []
    fish = []
    for fleet, catch in zip(lengths.fleets, catches, strict=True):
        own = [sample for sample in samples if sample.fleet == fleet]
        if not own:
            continue
        shares = np.average(
            [sample.shares for sample in own], axis=0, weights=[sample.size for sample in own]
        )
        by_fleet.append(shares)
        # Weight goes as the cube of length.
        fish.append(catch / (shares @ lengths.middles**3))
    return np.average(by_fleet, axis=0, weights=fish if any(fish) else None)


def _as_recorded(lengths: LengthData, binned: CatchLengths) -> CatchLengths:
    """Spread the bins that the reader made evenly over the lengths that were recorded in them."""
    if not lengths.step:
        return binned
    count = round((lengths.bins[1] - lengths.bins[0]) / lengths.step)
    classes = np.add.outer(binned.classes, lengths.step * np.arange(count)).ravel()
    return binned._replace(classes=classes, shares=np.repeat(binned.shares, count, axis=1) / count)
