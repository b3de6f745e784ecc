"""Importance sampling that needs no mode: a population moves from the prior to the posterior.

A production model's joint mode can be a thin spike, far from where the mass is. And the mass lies along a
curved ridge in K, which a string of normals follows as one cannot.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Generator
from bayesmse.inference.laplace import (
    Batch,
    Complete,
    Importance,
    effective_size,
    pooled,
    propose,
    resample,
    smoothed_sample,
)
from bayesmse.numerics.linear_algebra import cholesky

_FREEDOM = 5
_BATCH = 500
# Effective draws: the fewest to fit a proposal to, and those for each of its links.
_FEWEST = 40
_PER_LINK = 30
_MOST_LINKS = 6


class Chain(NamedTuple):
    """Multivariate t's of equal share."""

    centres: Array
    factors: Array  # of their scales, lower triangular

    def draw(self, count: int, rng: Generator) -> Array:
        link = np.arange(count) % len(self.centres)
        white = rng.standard_normal((count, self.centres.shape[1], 1))
        white *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1, 1)))
        return self.centres[link] + (self.factors[link] @ white)[..., 0]

    def log_density(self, points: Array) -> Array:
        white = np.linalg.inv(self.factors) @ (points - self.centres[:, None]).swapaxes(1, 2)
        each = -(_FREEDOM + points.shape[1]) / 2 * np.log1p((white**2).sum(axis=1) / _FREEDOM)
        each -= np.log(self.factors.diagonal(axis1=1, axis2=2)).sum(axis=1, keepdims=True)
        top = each.max(axis=0)
        return top + np.log(np.exp(each - top).mean(axis=0))


def _along_the_first(points: Array, weights: Array) -> Chain:
    """Fit a link to each of some overlapping stretches of the first variable, and a wide one to all."""
    order = np.argsort(points[:, 0])
    points = points[order]
    weights = weights[order] / weights.sum()
    links = int(np.clip(effective_size(weights) // _PER_LINK, 1, _MOST_LINKS))
    rank = np.cumsum(weights) - weights / 2
    stretches = [weights * np.exp(-((links * rank - link - 0.5) ** 2)) for link in range(links)]

    centres = []
    covariances = []
    for own in [weights, *stretches]:
        centre = own @ points / own.sum()
        centres.append(centre)
        covariances.append((points - centre).T * own @ (points - centre) / own.sum())
    wide = 2 * covariances[0]
    factors = []
    for covariance in [wide, *covariances[1:]]:
        factor, _ = cholesky(covariance + 0.01 * wide)
        factors.append(factor)
    return Chain(np.array(centres), np.array(factors))


def _flattening(log_weights: Array) -> float:
    """Return the power of the weights that leaves enough points with some, lest the proposal shrink."""
    for power in 0.7 ** np.arange(200):
        if effective_size(np.exp(power * log_weights)) >= _FEWEST * 0.99:
            break
    return power


def population_sample(
    complete: Complete,
    recentre: Callable[[Array], None],
    prior: Chain,
    target: int,
    rng: Generator,
    most: int,
) -> Importance:
    """Propose at most about ``most`` times. ``recentre`` is given a typical row after each batch."""
    proposal = prior
    batches: list[Batch] = []
    drawn = 0
    while True:
        count = max(_BATCH, drawn // 4)
        batches.append(propose(proposal, count, complete, rng))
        drawn += count
        points, log_weights = pooled(batches)
        rows = np.concatenate([batch.rows for batch in batches])
        log_weights = np.nan_to_num(log_weights, nan=-np.inf, neginf=-np.inf)
        if np.isfinite(log_weights).sum() < _FEWEST:
            return Importance(rows, np.zeros(len(rows)), k_hat=np.inf, effective=0.0)

        log_weights -= log_weights.max()
        power = _flattening(log_weights)
        weights = np.exp(power * log_weights)
        capped = np.minimum(weights, weights.mean() * len(weights) ** 0.5)
        if drawn >= most or (power == 1 and effective_size(capped) >= target):
            sample = smoothed_sample(batches, log_weights)
            if drawn >= most or sample.suffices(target):
                return sample

        recentre(np.median(rows[resample(weights / weights.sum(), 25, rng)], axis=0))
        proposal = _along_the_first(points, weights)
        # Batches from before the posterior was found would only add rare, huge weights.
        if power < 1 and len(batches) > 2:
            del batches[0]
