"""Importance sampling that needs no mode: a population moves from the prior to the posterior.

A production model's joint mode can be a thin spike, far from where the mass is. And the mass lies along a
curved ridge in K, which a string of normals follows as one cannot.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Generator
from bayesmse.inference.laplace import Importance, pareto_smooth, resample
from bayesmse.numerics.linear_algebra import cholesky

_FREEDOM, _BATCH, _FEWEST, _PER_LINK, _MOST_LINKS = 5, 500, 40, 30, 6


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


def _effective(weights: Array) -> float:
    return weights.sum() ** 2 / (weights @ weights)


def _along_the_first(points: Array, weights: Array) -> Chain:
    """Fit a link to each of some overlapping stretches of the first variable, and a wide one to all."""
    order = np.argsort(points[:, 0])
    points, weights = points[order], weights[order] / weights.sum()
    count, rank = (
        int(np.clip(_effective(weights) // _PER_LINK, 1, _MOST_LINKS)),
        np.cumsum(weights) - weights / 2,
    )
    centres, covariances = [], []
    for own in [weights, *(weights * np.exp(-((count * rank - link - 0.5) ** 2)) for link in range(count))]:
        centres.append(centre := own @ points / own.sum())
        covariances.append((points - centre).T * own @ (points - centre) / own.sum())
    covariances[0] = 2 * covariances[0]
    return Chain(
        np.array(centres), np.array([cholesky(one + 0.01 * covariances[0])[0] for one in covariances])
    )


def population_sample(
    complete: Callable[[Array, Generator], tuple[Array, Array]],
    recentre: Callable[[Array], None],
    prior: Chain,
    target: int,
    rng: Generator,
    most: int,
) -> Importance:
    """Propose at most about ``most`` times. ``recentre`` is given a typical row after each batch."""
    proposal, proposals, batches, drawn = prior, list[Chain](), list[tuple](), 0
    while True:
        with np.errstate(all="ignore"):
            batches.append((points := proposal.draw(max(_BATCH, drawn // 4), rng), *complete(points, rng)))
        proposals.append(proposal)
        drawn += len(points)
        points, log_ratios, rows = map(np.concatenate, zip(*batches, strict=True))
        mixture = [
            np.log(len(batch[0])) + one.log_density(points)
            for batch, one in zip(batches, proposals, strict=True)
        ]
        log_weights = np.nan_to_num(log_ratios - np.logaddexp.reduce(mixture), nan=-np.inf, neginf=-np.inf)
        if np.isfinite(log_weights).sum() < _FEWEST:
            return Importance(rows, np.zeros(len(rows)), np.inf, 0.0)
        log_weights -= log_weights.max()
        # While few points have weight the target is flattened, lest the proposal shrink onto them.
        power = next(
            one for one in 0.7 ** np.arange(200) if _effective(np.exp(one * log_weights)) >= _FEWEST * 0.99
        )
        weights = np.exp(power * log_weights)
        if drawn >= most or (
            power == 1 and _effective(np.minimum(weights, weights.mean() * len(weights) ** 0.5)) >= target
        ):
            smoothed, k_hat = pareto_smooth(log_weights)
            sample = Importance(rows, smoothed, k_hat, _effective(smoothed) if smoothed.any() else 0.0)
            if drawn >= most or sample.suffices(target):
                return sample
        recentre(np.median(rows[resample(weights / weights.sum(), 25, rng)], axis=0))
        proposal = _along_the_first(points, weights)
        # Batches from before the posterior was found would only add rare, huge weights.
        if power < 1 and len(batches) > 2:
            del batches[0], proposals[0]
