"""Random streams keyed by replicate and purpose.

A replicate's numbers depend on nothing else: not on the rule, the scenario, the chunk or the worker.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from bayesmse.arrays import Array, Generator

Size = int | tuple[int, ...]


@dataclass(frozen=True)
class Streams:
    """The streams of a range of replicates. Arrays come with a row for each."""

    seed: int
    replicates: Sequence[int]

    def __len__(self) -> int:
        return len(self.replicates)

    def generator(self, row: int, purpose: str) -> Generator:
        """Return one replicate's generator for a purpose, from its beginning."""
        return np.random.default_rng([self.seed, self.replicates[row], zlib.crc32(purpose.encode())])

    def normal(self, purpose: str, *shape: int) -> Array:
        """Return standard normal values. Put years first, so that a longer run extends a shorter one."""
        return np.array([self.generator(row, purpose).standard_normal(shape) for row in range(len(self))])

    def uniform(self, purpose: str, *shape: int) -> Array:
        """Return values uniform on [0, 1)."""
        return np.array([self.generator(row, purpose).random(shape) for row in range(len(self))])

    def lognormal(self, purpose: str, years: int, sigma: float, phi: float = 0.0) -> Array:
        """Return autocorrelated multipliers with mean one."""
        if sigma == 0:
            return np.ones((len(self), years))
        return np.exp(sigma * autocorrelated(self.normal(purpose, years), phi) - sigma**2 / 2)


@dataclass
class RowGenerator:
    """Stands in for a NumPy generator, giving each replicate's row its own stream."""

    streams: Streams
    purpose: str

    @cached_property
    def _rows(self) -> list[Generator]:
        return [self.streams.generator(row, self.purpose) for row in range(len(self.streams))]

    def random(self, size: Size) -> Array:
        return np.array([generator.random(np.atleast_1d(size)[1:]) for generator in self._rows])

    def standard_normal(self, size: Size) -> Array:
        return np.array([generator.standard_normal(np.atleast_1d(size)[1:]) for generator in self._rows])

    def normal(self, loc: Array | float = 0.0, scale: Array | float = 1.0, size: Size = ()) -> Array:
        return loc + scale * self.standard_normal(size or np.broadcast(loc, scale).shape)

    def lognormal(self, mean: Array | float = 0.0, sigma: Array | float = 1.0, size: Size = ()) -> Array:
        return np.exp(self.normal(mean, sigma, size))

    def integers(self, high: int, size: Size) -> Array:
        return (high * self.random(size)).astype(int)


def row_generator(streams: Streams, purpose: str) -> Generator:
    """Return a `RowGenerator`, for code that takes a NumPy generator."""
    return cast(Generator, RowGenerator(streams, purpose))


@dataclass
class _Drawn:
    scores: Array

    def standard_normal(self, size: Size) -> Array:
        return self.scores


def drawn(scores: Array) -> Generator:
    """Stand in for a generator with standard normal values that a stream has already given."""
    return cast(Generator, _Drawn(scores))


def autocorrelated(innovations: Array, phi: Array | float) -> Array:
    """Turn standard normal rows into a stationary first-order autoregression of unit variance."""
    series = innovations.copy()
    for year in range(1, series.shape[1]):
        series[:, year] = phi * series[:, year - 1] + np.sqrt(1 - phi**2) * innovations[:, year]
    return series
