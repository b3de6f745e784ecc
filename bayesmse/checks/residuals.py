"""Tests of residuals, and of data replicated from the posterior."""

import math

import numpy as np

from bayesmse.arrays import Array


def runs_test(residuals: Array) -> float:
    """Return the exact probability of so few runs of one sign, were the order random (Wald and Wolfowitz)."""
    signs = residuals[residuals != 0] > 0
    count = len(signs)
    above = int(signs.sum())
    if count < 4:
        return math.nan
    if above in (0, count):
        return 0.5 ** (count - 1)

    def ways(items: int, groups: int) -> int:
        return math.comb(items - 1, groups - 1)

    orders = 0
    for runs in range(2, int((signs[1:] != signs[:-1]).sum()) + 2):
        fewer = runs // 2
        more = runs - fewer
        orders += ways(above, fewer) * ways(count - above, more)
        orders += ways(above, more) * ways(count - above, fewer)
    return orders / math.comb(count, above)


def three_sigma(residuals: Array) -> float:
    """Return a control chart's limit, with σ from the mean moving range, which a drift does not inflate."""
    if len(residuals) < 2:
        return math.nan
    return 3 * float(np.abs(np.diff(residuals)).mean()) / 1.128


def composition_p(observed: Array, replicated: Array, shares: Array, size: Array) -> float:
    """Return the share of replicates that fit worse than the data, by Freeman and Tukey's discrepancy."""

    def discrepancy(values: Array) -> Array:
        return ((np.sqrt(values) - np.sqrt(shares)) ** 2).sum(axis=2) @ size

    return float((discrepancy(replicated) >= discrepancy(observed)).mean())


def drift_test(residuals: Array) -> float:
    """Return the chance that residuals in a random order would wander as far from their mean (Nyblom 1989).

    A slow drift leaves the signs well mixed, so the runs test misses it.
    """
    if len(residuals) < 8 or not np.ptp(residuals):
        return math.nan
    centred = residuals - residuals.mean()
    shuffled = np.random.default_rng(0).permuted(np.tile(centred, (4000, 1)), axis=1)
    return float(np.mean((shuffled.cumsum(axis=1) ** 2).sum(axis=1) >= (centred.cumsum() ** 2).sum()))
