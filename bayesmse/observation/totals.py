"""Catches and indices: one number a year, which is fitted as its logarithm."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Generator, Tensor
from bayesmse.observation.errors import ERRORS
from bayesmse.observation.series import Series, Truth, Values


def partway(start: Values, end: Values, timing: Values) -> Values:
    """Return the biomass that an index meets: linear between the start of the year and of the next."""
    return (1 - timing) * start + timing * end


@dataclass(frozen=True, eq=False, kw_only=True)
class Total(Series):
    """What such series share. A graph gets ``NAME_mean``, ``NAME_sd`` and ``log_NAME``."""

    family: str = "lognormal"  # one of `ERRORS`
    # The expected value is then the mean, and not the median.
    mean_unbiased: bool = False
    # A model's own distribution of the logarithms, in place of the family's.
    likelihood: Callable[..., None] | None = None

    def density(self, expected: Tensor, sd: Tensor, /, **observed: Any) -> None:
        import pymc as pm

        log_median = pm.math.log(expected)
        if self.mean_unbiased:
            log_median = log_median - sd**2 / 2
        mu = pm.Deterministic(f"{self.name}_mean", log_median, dims=observed["dims"])
        sigma = pm.Deterministic(f"{self.name}_sd", sd, dims=observed["dims"])
        likelihood = self.likelihood or ERRORS[self.family].observe
        likelihood(f"log_{self.name}", mu, sigma, **observed)

    def simulate(self, expected: Array, sd: Any, rng: Generator, /) -> Array:
        log_error = sd * ERRORS[self.family].scores(rng.standard_normal(np.shape(expected)))
        if self.mean_unbiased:
            log_error = log_error - sd**2 / 2
        return expected * np.exp(log_error)


@dataclass(frozen=True, eq=False, kw_only=True)
class Catch(Total):
    """The stock's whole catch or, given the ``weight`` of a fish of each age, that of a fleet."""

    name: ClassVar[str] = "catch"

    weight: Values = None

    def expected(self, stock: Truth) -> Values:
        if self.weight is None:
            return stock.catch
        return (stock.found * self.weight).sum(axis=-1)


@dataclass(frozen=True, eq=False, kw_only=True)
class BiomassIndex(Total):
    """An index that is proportional to the biomass, ``timing`` of the way through the year."""

    name: ClassVar[str] = "index"

    catchability: Values = 1.0
    timing: Values = 0.0

    def expected(self, stock: Truth) -> Values:
        return self.catchability * partway(stock.biomass, stock.next_biomass, self.timing)


@dataclass(frozen=True, eq=False, kw_only=True)
class SurveyIndex(Total):
    """The fish that a survey finds, each counted by the ``weight`` of its age."""

    name: ClassVar[str] = "index"

    weight: Values = 1.0

    def expected(self, stock: Truth) -> Values:
        return (stock.found * self.weight).sum(axis=-1)
