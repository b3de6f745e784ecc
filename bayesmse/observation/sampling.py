"""What a fitted stock's indices and fleets measure, and when. Graphs, observers and hindcasts share it."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.population.by_draw import ByDraw
from bayesmse.population.equations import alive, caught
from bayesmse.population.recruitment import Errors


def partway(start: Any, end: Any, timing: Any) -> Any:
    """Return the biomass that an index meets: linear between the start of the year and of the next."""
    return (1 - timing) * start + timing * end


def found(numbers: Any, fishing: Any, total: Any, catchability: Any, timing: Any, math: Any = np) -> Any:
    """Return the numbers at age that each source finds: the fleets, then the surveys.

    Sources are the second axis from the end of ``fishing`` and ``catchability``.
    """
    numbers, total = numbers[..., None, :], total[..., None, :]
    surveyed = alive(numbers, total, timing[:, None], math) * catchability
    return math.concatenate([caught(numbers, fishing, total, math), surveyed], axis=-2)


def next_indices(stock: Any, catch: float, rng: Generator | None = None) -> Arrays:
    """Return draws of each index's median in a forecast's year, if it knows how they arise."""
    if (sampling := getattr(stock, "sampling", None)) is None:
        return {}
    expected = sampling.indices(stock, stock.f_for(catch), stock.biomass, stock.after(catch, rng).biomass)
    return dict(zip(sampling.names, expected.T, strict=True))


@dataclass(eq=False)
class Sampling(ByDraw):
    """Indices of biomass. Arrays are by draw and index."""

    shared: ClassVar[tuple[str, ...]] = ("timing", "weight")

    names: tuple[str, ...]
    timing: Array
    catchability: Array
    sd: Array
    family: str = "lognormal"  # one of `ERRORS`
    stated: bool = True  # whether the data's own SEs add to ``sd``
    drift: Errors | None = None  # further changes in log catchability

    def indices(self, stock: Any, f: Array, biomass: Array, following: Array) -> Array:
        """Return the median of each index in a year with this F, which starts and ends with these
        biomasses.
        """
        return self.catchability * partway(biomass[:, None], following[:, None], self.timing)


@dataclass(eq=False, kw_only=True)
class AgeSampling(Sampling):
    """Fleets and surveys of an `AgeStock`. Catchability is by draw, survey and age."""

    weight: Array  # that a survey's total gives each fish, by survey and age
    catch_se: float = 0.0  # of catches for which the data state none
    compositions: str = "multinomial"  # one of `COMPOSITIONS`
    dispersion: Array | None = None  # by draw and source
    age_sd: Array | None = None  # for data that are numbers at age: their error, by draw, source and age
    biology_years: int = 1  # over which weights and maturity were averaged

    def numbers(self, stock: Any, f: Array) -> Array:
        """Return `found` in a year with this F, by draw, source and age."""
        fishing = (f[:, None] * stock.selectivity)[:, None] * (stock.fleets.share if stock.fleets else 1)
        return found(stock.numbers, fishing, stock.total_mortality(f), self.catchability, self.timing)

    def indices(self, stock: Any, f: Array, biomass: Array, following: Array) -> Array:
        return (self.numbers(stock, f)[:, -len(self.names) :] * self.weight).sum(axis=2)
