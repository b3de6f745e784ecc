"""Samples of lengths: what a fleet or survey finds, and what its samples are worth."""

from dataclasses import dataclass
from statistics import NormalDist
from types import ModuleType
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bayesmse.arrays import Array
from bayesmse.observation.compositions import TRACE, Composition
from bayesmse.observation.sampling import Sampling
from bayesmse.observation.series import Truth, Values
from bayesmse.observation.totals import SurveyIndex, Total
from bayesmse.population.growth import length_key

if TYPE_CHECKING:
    from bayesmse.population.age_stock import AgeStock

FISHERY = -1.0  # as a timing: throughout the year
# Each bin expects at least this share, so that one stray fish cannot decide the fit.
STRAYS = 1e-4
# The SD of a year's own error in mean length, in SDs of length: its lognormal prior, and the values tried.
_USUAL_SHIFT = 0.2
_SHIFT_SIGMA = 0.7
_SHIFTS = np.geomspace(0.02, 2, 200)


def present(numbers: Values, total: Values, timing: Values, math: ModuleType = np) -> Values:
    """Return the numbers at a survey's time or, for a `FISHERY`, their mean over the year."""
    timing = timing[..., None]
    on_average = -math.expm1(-total) / total
    at_the_time = math.exp(-math.abs(timing) * total)
    return numbers * math.where(timing < 0, on_average, at_the_time)


def is_early(timing: Values) -> Values:
    """Tell whether fish are met at their length of the start of the year, and not of its middle."""
    return (timing >= 0) & (timing < 0.5)


def as_shares(found: Values) -> Values:
    """Turn numbers by bin into expected proportions."""
    shares = found / (found.sum(axis=-1, keepdims=True) + TRACE)
    return (shares + STRAYS) / (1 + STRAYS * found.shape[-1])


class Lengths(Composition):
    """The proportions by bin of the fish that a fleet or survey finds."""

    name: ClassVar[str] = "lengths"

    def expected(self, stock: Truth) -> Values:
        return as_shares(stock.found)


@dataclass(frozen=True, eq=False, kw_only=True)
class MeanLength(Total):
    """The mean length of the fish from ``shortest`` up, with normal lengths at age; NaN without fish."""

    name: ClassVar[str] = "mean_length"

    length: Array  # the mean at each age
    cv: float
    shortest: float

    def expected(self, stock: Truth) -> Values:
        sd = self.cv * self.length
        z = (self.length - self.shortest) / sd
        counted = np.array([NormalDist().cdf(score) for score in z])
        summed = self.length * counted + sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        with np.errstate(invalid="ignore"):
            return (stock.found * summed).sum(axis=-1) / (stock.found * counted).sum(axis=-1)


def effective_sizes(years: Array, shares: Array, sizes: Array, middles: Array) -> Array:
    """Return what one source's samples are worth, by how their mean lengths scatter about a straight line.

    This is Francis's (2011) idea, with no need of a fit. Fish that are caught together are alike, and strong
    cohorts come and go, so each year's mean has an error that measuring more fish cannot lessen.
    """
    means = shares @ middles
    within_samples = np.average(shares @ middles**2 - means**2, weights=sizes)
    within_a_bin = np.diff(middles).min() ** 2 / 12
    variance = max(within_samples, within_a_bin)

    # Restricted maximum likelihood, with a prior that decides where there are only a few years.
    design = np.column_stack([np.ones(len(years)), years - years.mean()])
    weights = 1 / (1 / sizes + _SHIFTS[:, None] ** 2)
    information = design.T * weights[:, None] @ design + 1e-9 * np.eye(2)
    line = np.linalg.solve(information, (weights * means @ design)[..., None])[..., 0]
    misfit = (weights * (means - line @ design.T) ** 2).sum(axis=1) / variance
    _, log_determinant = np.linalg.slogdet(information)
    deviance = misfit - np.log(weights).sum(axis=1) + log_determinant
    penalty = (np.log(_SHIFTS / _USUAL_SHIFT) / _SHIFT_SIGMA) ** 2
    return weights[np.argmin(deviance + penalty)]


@dataclass(eq=False, kw_only=True)
class LengthSampling(Sampling):
    """The lengths and indices of an `AgeStock` that grows. Catchability is by draw, index and age."""

    shared: ClassVar[tuple[str, ...]] = ("timing", "edges", "to_bins")

    sources: tuple[tuple[str, int, float], ...]  # each one's name, last curve and recent effective size
    length: Array  # by draw, start or middle of the year, and age
    cv: Array  # by draw and age
    selectivity: Array  # by draw, curve and bin of the population
    edges: Array
    to_bins: Array  # sums the population's bins into the data's

    def indices(self, stock: "AgeStock", f: Array, biomass: Array, following: Array) -> Array:
        alive = present(stock.numbers[:, None], stock.total_mortality(f)[:, None], self.timing)
        return SurveyIndex(weight=self.catchability).expected(Truth(found=alive))

    def shares(self, stock: "AgeStock", f: Array, curve: int, timing: float) -> Array:
        """Return the expected proportions of a sample of both sexes, by draw and bin."""
        season = 0 if is_early(timing) else 1
        key = length_key(self.length[:, season], self.cv, self.edges)
        alive = present(stock.numbers, stock.total_mortality(f), np.array(timing))
        selected = (alive[:, None] @ key)[:, 0] * self.selectivity[:, curve]
        return Lengths().expected(Truth(found=selected @ self.to_bins))
