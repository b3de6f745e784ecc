"""Samples of lengths: what a fleet or survey finds, and what its samples are worth."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array
from bayesmse.observation.compositions import TRACE
from bayesmse.observation.sampling import Sampling
from bayesmse.population.growth import length_key

FISHERY = -1.0  # as a timing: throughout the year
# Each bin expects at least this share, so that one stray fish cannot decide the fit.
STRAYS = 1e-4
# The SD of a year's own error in mean length, in SDs of length: the prior's median, and the values tried.
_USUAL_SHIFT, _SHIFTS = 0.2, np.geomspace(0.02, 2, 200)


def present(numbers: Any, total: Any, timing: Any, math: Any = np) -> Any:
    """Return the numbers at a survey's time or, for a `FISHERY`, their mean over the year."""
    timing = timing[..., None]
    return numbers * math.where(timing < 0, -math.expm1(-total) / total, math.exp(-math.abs(timing) * total))


def is_early(timing: Any) -> Any:
    """Tell whether fish are met at their length of the start of the year, and not of its middle."""
    return (timing >= 0) & (timing < 0.5)


def as_shares(found: Any) -> Any:
    """Turn numbers by bin into expected proportions."""
    return (found / (found.sum(axis=-1, keepdims=True) + TRACE) + STRAYS) / (1 + STRAYS * found.shape[-1])


def effective_sizes(years: Array, shares: Array, sizes: Array, middles: Array) -> Array:
    """Return what one source's samples are worth, by how their mean lengths scatter about a straight line.

    This is Francis's (2011) idea, with no need of a fit. Fish that are caught together are alike, and strong
    cohorts come and go, so each year's mean has an error that measuring more fish cannot lessen.
    """
    means = shares @ middles
    variance = max(
        np.average(shares @ middles**2 - means**2, weights=sizes), np.diff(middles).min() ** 2 / 12
    )
    design = np.column_stack([np.ones(len(years)), years - years.mean()])
    # Restricted maximum likelihood, with a prior that decides where there are only a few years.
    weights = 1 / (1 / sizes + _SHIFTS[:, None] ** 2)
    information = design.T * weights[:, None] @ design + 1e-9 * np.eye(2)
    line = np.linalg.solve(information, (weights * means @ design)[..., None])[..., 0]
    misfit = (weights * (means - line @ design.T) ** 2).sum(axis=1) / variance
    deviance = misfit - np.log(weights).sum(axis=1) + np.linalg.slogdet(information)[1]
    return weights[np.argmin(deviance + (np.log(_SHIFTS / _USUAL_SHIFT) / 0.7) ** 2)]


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

    def indices(self, stock: Any, f: Array, biomass: Array, following: Array) -> Array:
        alive = present(stock.numbers[:, None], stock.total_mortality(f)[:, None], self.timing)
        return (alive * self.catchability).sum(axis=2)

    def shares(self, stock: Any, f: Array, curve: int, timing: float) -> Array:
        """Return the expected proportions of a sample of both sexes, by draw and bin."""
        key = length_key(self.length[:, 0 if is_early(timing) else 1], self.cv, self.edges)
        alive = present(stock.numbers, stock.total_mortality(f), np.array(timing))
        found = (alive[:, None] @ key)[:, 0] * self.selectivity[:, curve]
        return as_shares(found @ self.to_bins)
