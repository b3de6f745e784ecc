"""Draws from the Laplace approximation, corrected by Pareto-smoothed importance sampling."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayesmse.arrays import Array, Generator
from bayesmse.numerics.linear_algebra import cholesky

if TYPE_CHECKING:
    from bayesmse.models.fast.accelerator import JointDensity

_FIRST_FREEDOM, _FIRST_SCALE = 2.0, 0.85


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


def approximate(density: "JointDensity", mode: Array) -> Gaussian:
    """Return the Laplace approximation at the mode."""
    factor = cholesky(density.curvature(mode))[0]
    return Gaussian(mode, lapack.dtrtri(factor.T)[0].T)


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
        white, total = self._whiten(points), -np.linalg.slogdet(self.gaussian.root)[1]
        for part, freedom in ((white[:, :1] / _FIRST_SCALE, _FIRST_FREEDOM), (white[:, 1:], self._freedom)):
            total -= (freedom + part.shape[1]) / 2 * np.log1p((part**2).sum(axis=1) / freedom)
        return total

    def matched(self, points: Array, weights: Array) -> "_Student":
        """Move towards the weighted moments, by as much of the way as is not noise (James and Stein)."""
        white, size, noise = self._whiten(points), points.shape[1], weights @ weights

        def shrunk(change: Array, expected: float) -> Array:
            return change * max(1 - noise * expected / ((change**2).sum() + 1e-300), 0)

        mean = weights @ white
        excess = (white - mean).T * weights @ (white - mean) - np.eye(size)
        spread = np.eye(size) + (1 - min(2 * size * noise, 1)) * shrunk(excess, size * (size + 1))
        centre, root = self.gaussian
        return _Student(Gaussian(centre + shrunk(mean, size) @ root, cholesky(spread)[0].T @ root).marginal())


def _capped(log_weights: Array) -> Array:
    """Return normalised weights, none above √n times the mean (Ionides 2008)."""
    if not (finite := np.isfinite(log_weights)).any():
        return np.zeros(len(finite))
    weights = np.exp(np.where(finite, log_weights - log_weights[finite].max(), -np.inf))
    weights = np.minimum(weights, weights.mean() * len(weights) ** 0.5)
    return weights / weights.sum()


def importance_sample(
    complete: Callable[[Array, Generator], tuple[Array, Array]],
    gaussian: Gaussian,
    target: int,
    rng: Generator,
    patience: int,
) -> Importance:
    """Propose until ``target`` effective draws are in hand, or ``patience`` times as many will not give them.

    ``gaussian`` approximates the leading variables, and ``complete`` is as in `Conditional`. Each batch is
    proposed from the moments of those before, and weighted against the mixture of all (Cornuet et al. 2012).
    """
    proposal, proposals, counts, batches = _Student(gaussian), [], [max(target // 2, 100)], []
    while True:
        proposals.append(proposal)
        points = proposal.draw(counts[-1], rng)
        with np.errstate(all="ignore"):  # A wild proposal gets no weight.
            batches.append((points, *complete(points, rng)))
        points, log_ratios = (np.concatenate([batch[at] for batch in batches]) for at in range(2))
        mixture = [
            np.log(count) + one.log_density(points) for count, one in zip(counts, proposals, strict=True)
        ]
        log_weights, drawn = log_ratios - np.logaddexp.reduce(mixture), len(points)
        # Smoothing is slow, and capping the weights is enough to tell how far there is to go.
        weights = _capped(log_weights)
        effective = 1 / (weights @ weights) if weights.any() else 0.0
        needed = drawn * target / max(effective, 1)
        # The first batches understate what the later ones will give.
        hopeless = max(needed if len(counts) > 3 else 0, drawn + 1) > patience * max(target, 200)
        if effective >= target or hopeless:
            smoothed, k_hat = pareto_smooth(log_weights)
            sample = Importance(points, smoothed, k_hat, 1 / (smoothed @ smoothed) if smoothed.any() else 0.0)
            if sample.suffices(target) or hopeless:
                return sample._replace(rows=np.concatenate([batch[2] for batch in batches]))
        if weights.any() and points.size:
            proposal = proposal.matched(points, weights)
        counts.append(int(np.clip(1.05 * needed - drawn, drawn // 4, 4 * drawn if effective > 30 else drawn)))


def resample(weights: Array, count: int, rng: Generator) -> Array:
    """Pick ``count`` positions by systematic resampling, which adds little noise.

    Repeats stay side by side, where ArviZ's effective sample size counts them.
    """
    order = rng.permutation(len(weights))
    positions = np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + rng.random()) / count)
    return order[np.minimum(positions, len(weights) - 1)]
