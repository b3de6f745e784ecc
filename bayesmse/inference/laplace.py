"""Draws from the Laplace approximation, corrected by Pareto-smoothed importance sampling."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from bayesmse.arrays import Array, Generator
from bayesmse.numerics.linear_algebra import cholesky

# The t distribution of the first variable.
_FIRST_FREEDOM = 2.0
_FIRST_SCALE = 0.85

# `Conditional.complete`.
Complete = Callable[[Array, Generator], tuple[Array, Array]]


class Curved(Protocol):
    def curvature(self, point: Array) -> Array:
        """Return minus the Hessian of a log density."""


class Proposal(Protocol):
    def draw(self, count: int, rng: Generator) -> Array: ...

    def log_density(self, points: Array) -> Array: ...


class Gaussian(NamedTuple):
    """Maps standard normal rows ``z`` to points ``centre + z @ root``."""

    centre: Array
    root: Array

    def marginal(self, positions: Array | slice = slice(None)) -> "Gaussian":
        """Return some variables, with a lower triangular root: the first ``z`` moves only the first."""
        upper = np.linalg.qr(self.root[:, positions][:, ::-1]).R
        return Gaussian(self.centre[positions], np.ascontiguousarray(upper[::-1, ::-1]))


class Importance(NamedTuple):
    rows: Array
    weights: Array
    k_hat: float
    effective: float

    def diagnostics(self) -> dict[str, float]:
        """Return what a fit records of the weights."""
        limit = largest_k_hat(len(self.weights))
        return {
            "escalated": 0,
            "k_hat": self.k_hat,
            "largest_k_hat": limit,
            "effective_draws": self.effective,
        }

    def suffices(self, target: int) -> bool:
        """Tell whether the weights can be trusted, and leave this many effective draws."""
        return self.effective >= target and self.k_hat <= largest_k_hat(len(self.weights))


def largest_k_hat(draws: float) -> float:
    """Return the k-hat above which this many importance weights cannot be trusted (Vehtari et al. 2024)."""
    return min(1 - 1 / np.log10(max(draws, 10)), 0.7)


def root_of(curvature: Array) -> Array:
    """Return the `Gaussian.root` that has this precision."""
    factor, _ = cholesky(curvature)
    inverse, _ = lapack.dtrtri(factor.T)
    return inverse.T


def approximate(density: Curved, mode: Array) -> Gaussian:
    """Return the Laplace approximation at the mode."""
    return Gaussian(mode, root_of(density.curvature(mode)))


def effective_size(weights: Array) -> float:
    """Return the number of equally weighted draws that these are worth (Kish 1965)."""
    if not weights.any():
        return 0.0
    return float(weights.sum() ** 2 / (weights @ weights))


def pareto_smooth(log_weights: Array) -> tuple[Array, float]:
    """Return normalised, smoothed importance weights and k-hat."""
    from arviz_stats.base import array_stats

    finite = np.isfinite(log_weights)
    weights = np.zeros(len(log_weights))
    if finite.sum() < 25:
        return weights, np.inf
    if np.ptp(log_weights[finite]) < 1e-9:
        return finite / finite.sum(), 0.0
    # ArviZ takes log likelihoods, whose negatives are the log weights of leave-one-out.
    try:
        with np.errstate(all="ignore"):
            smoothed, k_hat = array_stats.psislw(log_weights[finite].max() - log_weights[finite], axis=-1)
    except ValueError:  # The tail is too short to fit.
        return weights, np.inf
    if not np.isfinite(smoothed).all() or np.isnan(k_hat):  # One draw has all the weight.
        return weights, np.inf
    weights[finite] = np.exp(smoothed - smoothed.max())
    return weights / weights.sum(), float(k_hat)


class _Student(NamedTuple):
    """A multivariate t, with lighter tails the more its dimensions, as in many they cost too much weight.

    The first variable has a heavy tail of its own, given the others. For a production model it is K, and the
    data can seldom rule out a stock far larger than the ridge of r and K implies.
    """

    gaussian: Gaussian

    @property
    def _freedom(self) -> float:
        return 10 + len(self.gaussian.centre) ** 2 / 10

    def draw(self, count: int, rng: Generator) -> Array:
        white = rng.standard_normal((count, len(self.gaussian.centre)))
        white *= np.sqrt(self._freedom / rng.chisquare(self._freedom, (count, 1)))
        white[:, :1] = _FIRST_SCALE * rng.standard_t(_FIRST_FREEDOM, (count, 1))
        return self.gaussian.centre + white @ self.gaussian.root

    def _whiten(self, points: Array) -> Array:
        return (points - self.gaussian.centre) @ np.linalg.inv(self.gaussian.root)

    def log_density(self, points: Array) -> Array:
        white = self._whiten(points)
        first = _log_t(white[:, :1] / _FIRST_SCALE, _FIRST_FREEDOM)
        others = _log_t(white[:, 1:], self._freedom)
        return -np.linalg.slogdet(self.gaussian.root).logabsdet + first + others

    def matched(self, points: Array, weights: Array) -> "_Student":
        """Move towards the weighted moments, by as much of the way as is not noise (James and Stein)."""
        white = self._whiten(points)
        size = points.shape[1]
        noise = weights @ weights

        def shrunk(change: Array, expected: float) -> Array:
            return change * max(1 - noise * expected / ((change**2).sum() + 1e-300), 0)

        mean = weights @ white
        excess = (white - mean).T * weights @ (white - mean) - np.eye(size)
        spread = np.eye(size) + (1 - min(2 * size * noise, 1)) * shrunk(excess, size * (size + 1))
        factor, _ = cholesky(spread)
        centre, root = self.gaussian
        moved = Gaussian(centre + shrunk(mean, size) @ root, factor.T @ root)
        return _Student(moved.marginal())


def _log_t(white: Array, freedom: float) -> Array:
    """Return a standard multivariate t's log density at each row, less a constant."""
    return -(freedom + white.shape[1]) / 2 * np.log1p((white**2).sum(axis=1) / freedom)


def _capped(log_weights: Array) -> Array:
    """Return normalised weights, none above √n times the mean (Ionides 2008)."""
    finite = np.isfinite(log_weights)
    if not finite.any():
        return np.zeros(len(finite))
    weights = np.exp(np.where(finite, log_weights - log_weights[finite].max(), -np.inf))
    weights = np.minimum(weights, weights.mean() * len(weights) ** 0.5)
    return weights / weights.sum()


class Batch(NamedTuple):
    """Draws of the leading variables from one proposal, with what `Conditional.complete` made of them."""

    proposal: Proposal
    points: Array
    log_ratios: Array
    rows: Array


def propose(proposal: Proposal, count: int, complete: Complete, rng: Generator) -> Batch:
    """Draw one batch."""
    with np.errstate(all="ignore"):  # A wild proposal gets no weight.
        points = proposal.draw(count, rng)
        log_ratios, rows = complete(points, rng)
    return Batch(proposal, points, log_ratios, rows)


def pooled(batches: Sequence[Batch]) -> tuple[Array, Array]:
    """Return all the points, and their log weights against the mixture of proposals (Cornuet et al. 2012)."""
    points = np.concatenate([batch.points for batch in batches])
    log_ratios = np.concatenate([batch.log_ratios for batch in batches])
    mixture = [np.log(len(batch.points)) + batch.proposal.log_density(points) for batch in batches]
    return points, log_ratios - np.logaddexp.reduce(mixture)


def smoothed_sample(batches: Sequence[Batch], log_weights: Array) -> Importance:
    """Return the rows of all the batches, with Pareto-smoothed weights."""
    weights, k_hat = pareto_smooth(log_weights)
    rows = np.concatenate([batch.rows for batch in batches])
    return Importance(rows, weights, k_hat, effective_size(weights))


def importance_sample(
    complete: Complete, gaussian: Gaussian, target: int, rng: Generator, patience: int
) -> Importance:
    """Propose until ``target`` effective draws are in hand, or ``patience`` times as many will not give them.

    ``gaussian`` approximates the leading variables. Each batch is proposed from the moments of those before.
    """
    proposal = _Student(gaussian)
    batches = []
    count = max(target // 2, 100)
    most = patience * max(target, 200)
    while True:
        batches.append(propose(proposal, count, complete, rng))
        points, log_weights = pooled(batches)
        drawn = len(points)
        # Smoothing is slow, and capping the weights is enough to tell how far there is to go.
        weights = _capped(log_weights)
        effective = effective_size(weights)
        needed = drawn * target / max(effective, 1)
        # The first batches understate what the later ones will give.
        is_hopeless = drawn >= most or (len(batches) > 3 and needed > most)
        if effective >= target or is_hopeless:
            sample = smoothed_sample(batches, log_weights)
            if sample.suffices(target) or is_hopeless:
                return sample
        if weights.any() and points.size:
            proposal = proposal.matched(points, weights)
        largest_batch = 4 * drawn if effective > 30 else drawn
        count = int(np.clip(1.05 * needed - drawn, drawn // 4, largest_batch))


def resample(weights: Array, count: int, rng: Generator) -> Array:
    """Pick ``count`` positions by systematic resampling, which adds little noise.

    Repeats stay side by side, where ArviZ's effective sample size counts them.
    """
    order = rng.permutation(len(weights))
    positions = np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + rng.random()) / count)
    return order[np.minimum(positions, len(weights) - 1)]
