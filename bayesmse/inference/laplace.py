"""Draws from the Laplace approximation, corrected by Pareto-smoothed importance sampling."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayesmse.arrays import Array, Generator
from bayesmse.inference.linear_algebra import cholesky

if TYPE_CHECKING:
    from bayesmse.models.accelerator import JointDensity

_PROPOSALS_PER_DRAW = 8


class Gaussian(NamedTuple):
    """Maps standard normal rows ``z`` to points ``centre + z @ root``."""

    centre: Array
    root: Array


class Importance(NamedTuple):
    points: Array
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


def recentre(density: "JointDensity", gaussian: Gaussian, rng: Generator, pairs: int = 20) -> Gaussian:
    """Move the centre from the mode towards the mean, where the average gradient is zero.

    Each parameter is only slightly skewed, but over a hundred of them that costs most of the weight.
    """
    offsets = rng.standard_normal((pairs, density.size)) @ gaussian.root
    gradients = np.array([density(point)[1] for point in gaussian.centre + np.vstack([offsets, -offsets])])
    step = gaussian.root @ gradients.mean(axis=0)
    if not np.isfinite(step).all() or step @ step > density.size:
        return gaussian
    return gaussian._replace(centre=gaussian.centre + step @ gaussian.root)


def importance_sample(
    log_density: Callable[[Array], float], gaussian: Gaussian, target: int, rng: Generator
) -> Importance:
    """Propose until ``target`` effective draws are in hand, or plainly will not be."""
    size = len(gaussian.centre)
    points, log_weights, batch = np.empty((0, size)), np.empty(0), max(target, 200)
    while True:
        normal = rng.standard_normal((batch, size))
        proposed = gaussian.centre + normal @ gaussian.root
        ratios = np.array([log_density(point) for point in proposed]) + 0.5 * (normal**2).sum(axis=1)
        points, log_weights = np.vstack([points, proposed]), np.append(log_weights, ratios)
        weights, k_hat = pareto_smooth(log_weights)
        effective = 1 / (weights @ weights) if weights.any() else 0.0
        needed = len(points) * target / max(effective, 1)
        sample = Importance(points, weights, k_hat, effective)
        if sample.suffices(target) or max(needed, len(points) + 1) > _PROPOSALS_PER_DRAW * max(target, 200):
            return sample
        batch = max(int(1.1 * needed) - len(points), len(points) // 4)


def resample(weights: Array, count: int, rng: Generator) -> Array:
    """Pick ``count`` positions by systematic resampling, which adds little noise."""
    positions = np.searchsorted(np.cumsum(weights), (np.arange(count) + rng.random()) / count)
    return np.minimum(positions, len(weights) - 1)
