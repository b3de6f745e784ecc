"""Whose samples of lengths there are, and which curve of selectivity each fleet and survey has."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import LengthData, LengthSample, StockData
from bayesmse.data.tables.cells import key


def lengths_of(data: StockData) -> LengthData:
    """Return the lengths, which the model has already checked for."""
    assert data.lengths is not None
    return data.lengths


def samples_of(data: StockData) -> list[LengthSample]:
    """Return the samples of the years of catch."""
    return [sample for sample in lengths_of(data).samples if data.years[0] <= sample.year <= data.years[-1]]


def sampled_fleets(data: StockData) -> dict[str, list[LengthSample]]:
    """Group the samples by fleet or survey."""
    by_fleet: dict[str, list[LengthSample]] = {}
    for sample in samples_of(data):
        by_fleet.setdefault(sample.fleet, []).append(sample)
    return by_fleet


def pooled(samples: Collection[LengthSample]) -> Array:
    """Return the proportions of some samples together."""
    shares = [sample.shares for sample in samples]
    return np.average(shares, axis=0, weights=[sample.size for sample in samples])


def length_quantile(samples: Collection[LengthSample], probability: float, middles: Array) -> float:
    """Return the length below which this share of the fish in some samples lie."""
    return float(np.interp(probability, np.cumsum(pooled(samples)), middles))


def domed_fleets(data: StockData, domed: Collection[str] | None) -> list[str]:
    """By default all may be domed but the one that finds the largest fish, as a dome looks like a high F."""
    fleets = sampled_fleets(data)
    if domed is not None:
        return [name for name in fleets if name in domed]
    middles = lengths_of(data).middles
    flat = max(fleets, key=lambda name: length_quantile(fleets[name], 0.95, middles), default=None)
    return [name for name in fleets if name != flat]


class Block(NamedTuple):
    """A fleet or survey, while it keeps one curve."""

    fleet: str
    first_year: int  # 0 for its first block

    @property
    def label(self) -> str:
        return f"{self.fleet} from {self.first_year}" if self.first_year else self.fleet


class Curves:
    """A curve of selectivity for each sampled fleet and block. Others borrow the nearest.

    ``main`` is the sampled fleet with the largest catch.
    """

    def __init__(self, data: StockData, lengths: LengthData) -> None:
        self.lengths = lengths
        blocks = {
            Block(sample.fleet, self._block_start(sample.fleet, sample.year)) for sample in samples_of(data)
        }
        self.blocks = sorted(blocks)
        catch = dict(zip(lengths.fleets, np.sum(lengths.catch, axis=0), strict=True))
        self.main = max((block.fleet for block in self.blocks), key=lambda name: catch.get(name, -1))

    def _block_start(self, fleet: str, year: int) -> int:
        if fleet not in self.lengths.fleets:  # A survey has one block.
            return 0
        return max((first for first in self.lengths.blocks if first <= year), default=0)

    def own(self, fleet: str) -> str | None:
        """Return the name of a fleet's or an index's own samples. SS-DL numbers an index as its fleet."""
        numbered = {str(number): name for number, name in enumerate(self.lengths.fleets, 1)}
        sampled = {key(block.fleet): block.fleet for block in self.blocks}
        return sampled.get(key(fleet)) or sampled.get(key(numbered.get(fleet, fleet)))

    def lender(self, fleet: str) -> str:
        """Name the samples from which a fleet or an index has its curve."""
        return self.own(fleet) or self.main

    def of(self, fleet: str, year: int) -> int:
        """Return the position of a fleet's or an index's curve in a year."""
        lender = self.lender(fleet)
        start = self._block_start(lender, year)
        own = [block for block in self.blocks if block.fleet == lender]
        nearest = min(own, key=lambda block: abs(block.first_year - start))
        return self.blocks.index(nearest)
