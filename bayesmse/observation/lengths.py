"""Samples of lengths: what a fleet or survey finds, the density of a sample, and a simulated one."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Generator, Tensor
from bayesmse.observation.compositions import COMPOSITIONS, TRACE
from bayesmse.observation.sampling import Sampling
from bayesmse.population.growth import length_key

FISHERY = -1.0  # as a timing: throughout the year
# Each bin expects at least this share, so that one stray fish cannot decide the fit.
STRAYS = 1e-4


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


def scores(shares: Any, middles: Any) -> Any:
    """Return each bin's distance from the mean length, in SDs."""
    away = middles - (shares * middles).sum(axis=-1, keepdims=True)
    return away / (shares * away**2).sum(axis=-1, keepdims=True) ** 0.5


def _tilted(shares: Any, middles: Any, tilt: Any, math: Any = np) -> Any:
    moved = shares * math.exp(tilt[..., None] * math.clip(scores(shares, middles), -3, 3))
    return moved / moved.sum(axis=-1, keepdims=True)


def log_density(
    observed: Tensor, shares: Tensor, middles: Tensor, size: Tensor, dispersion: Tensor, shift: Tensor
) -> Tensor:
    """A Dirichlet-multinomial, about proportions whose mean length is off by a normal error of its own.

    The error has an SD of ``shift``, in SDs of length. It is what Francis's (2011) weights allow for, and is
    integrated out by Laplace's method, about the error that would match the sample's mean.
    """
    import pytensor.tensor as pt

    miss = (observed * scores(shares, middles)).sum(axis=-1)
    effective = (1 + dispersion * size) / (1 + dispersion)
    matched = _tilted(shares, middles, 2 * pt.tanh(miss / 2), pt)
    within = COMPOSITIONS["dirichlet-multinomial"].log_density(observed, matched, size, dispersion)
    return within - miss**2 / (shift**2 + 1 / effective) / 2 - pt.log1p(effective * shift**2) / 2


def simulate(
    shares: Array, middles: Array, fish: Any, dispersion: Any, shift: Any, rng: Generator, size: Any = None
) -> Array:
    """Draw proportions from the distribution of `log_density`."""
    tilted = _tilted(shares, middles, shift * rng.standard_normal(shares.shape[:-1]))
    return COMPOSITIONS["dirichlet-multinomial"].simulate(tilted, fish + 0 * tilted[..., 0], dispersion, rng)


@dataclass(eq=False, kw_only=True)
class LengthSampling(Sampling):
    """The lengths and indices of an `AgeStock` that grows. Catchability is by draw, index and age."""

    shared: ClassVar[tuple[str, ...]] = ("timing", "edges", "to_bins", "middles")

    sources: tuple[tuple[str, int], ...]  # each sampled fleet or survey, with its last curve
    length: Array  # by draw, start or middle of the year, and age
    cv: Array  # by draw and age
    selectivity: Array  # by draw, curve and bin of the population
    edges: Array
    to_bins: Array  # sums the population's bins into the data's
    middles: Array
    misfit: Array  # a multiplier, by draw, curve and bin of the data
    errors: Array | None  # the dispersion and the shift, by draw and curve; none for a multinomial

    def indices(self, stock: Any, f: Array, biomass: Array, following: Array) -> Array:
        alive = present(stock.numbers[:, None], stock.total_mortality(f)[:, None], self.timing)
        return (alive * self.catchability).sum(axis=2)

    def shares(self, stock: Any, f: Array, curve: int, timing: float) -> Array:
        """Return the expected proportions of a sample of both sexes, by draw and bin."""
        key = length_key(self.length[:, 0 if is_early(timing) else 1], self.cv, self.edges)
        alive = present(stock.numbers, stock.total_mortality(f), np.array(timing))
        found = (alive[:, None] @ key)[:, 0] * self.selectivity[:, curve]
        return as_shares(found @ self.to_bins * self.misfit[:, curve])
