"""Priors on a few scalars, as one density in unconstrained coordinates, without PyMC."""

import math
from collections.abc import Sequence

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel
from bayesmse.priors.prior import Prior

_FAMILIES = ("lognormal", "normal", "beta", "steepness", "gamma", "inverse_gamma", "sd_inverse_gamma")
_LOGNORMAL, _NORMAL, _BETA, _STEEPNESS, _GAMMA, _INVERSE_GAMMA, _SD_INVERSE_GAMMA = range(7)
# Any other family counts as flat. That is right for a uniform, and a mixture is fitted by the graph.
_FLAT = -1
_LEAST_STEEPNESS = 0.2
# The columns of a table of priors.
FAMILY, FIRST, SECOND, LOWER, UPPER = range(5)


class Hyperpriors:
    """A bounded quantity is on the logit scale, and any other on the log scale."""

    def __init__(self, priors: Sequence[Prior]) -> None:
        self.table = np.empty((len(priors), 5))
        for row, prior in zip(self.table, priors, strict=True):
            lower, upper = _support(prior)
            row[FAMILY] = _FAMILIES.index(prior.family) if prior.family in _FAMILIES else _FLAT
            row[FIRST] = prior.first
            row[SECOND] = prior.second
            row[LOWER] = max(lower, prior.lower)
            row[UPPER] = min(upper, prior.upper)

    def __call__(self, point: Array) -> tuple[Array, Array, float, Array]:
        """Return the quantities and their slopes, then the log density, less a constant, and its gradient."""
        return evaluate(self.table, point)

    def unconstrain(self, values: Array) -> Array:
        """Map quantities to a point."""
        lower = self.table[:, LOWER]
        upper = self.table[:, UPPER]
        return np.log(values - lower) - np.log(np.where(np.isfinite(upper), upper - values, 1))


def _support(prior: Prior) -> tuple[float, float]:
    if prior.family == "uniform":
        return prior.first, prior.second
    if prior.family == "beta":
        return 0, 1
    if prior.family == "steepness":
        return _LEAST_STEEPNESS, 1
    return 0, math.inf


@kernel
def log_prior(family: float, a: float, b: float, x: float) -> tuple[float, float]:
    """Return a prior's log density, less a constant, and its derivative."""
    density = 0.0
    slope = 0.0
    if family == _LOGNORMAL:
        z = math.log(x / a) / b
        density = -z * z / 2 - math.log(x)
        slope = -(z / b + 1) / x
    elif family == _NORMAL:
        density = -(((x - a) / b) ** 2) / 2
        slope = -(x - a) / b**2
    elif family in (_BETA, _STEEPNESS):
        above = x - _LEAST_STEEPNESS if family == _STEEPNESS else x
        density = (a - 1) * math.log(above) + (b - 1) * math.log1p(-x)
        slope = (a - 1) / above - (b - 1) / (1 - x)
    elif family == _GAMMA:
        density = (a - 1) * math.log(x) - b * x
        slope = (a - 1) / x - b
    elif family in (_INVERSE_GAMMA, _SD_INVERSE_GAMMA):
        # It is the quantity, or its square, that is inverse gamma.
        power = 1.0 if family == _INVERSE_GAMMA else 2.0
        density = -(power * a + 1) * math.log(x) - b / x**power
        slope = (power * b / x**power - power * a - 1) / x
    return density, slope


@kernel
def evaluate(table: Array, point: Array) -> tuple[Array, Array, float, Array]:
    """Return what calling `Hyperpriors` does."""
    values = np.empty(len(point))
    slopes = np.empty(len(point))
    gradient = np.empty(len(point))
    total = 0.0
    for at in range(len(point)):
        lower = table[at, LOWER]
        upper = table[at, UPPER]
        if upper < np.inf:
            share = 1 / (1 + math.exp(-point[at]))
            value = lower + (upper - lower) * share
            slope = (upper - lower) * share * (1 - share)
            by_log_slope = 1 - 2 * share
        else:
            slope = math.exp(point[at])
            value = lower + slope
            by_log_slope = 1.0
        density, by_value = log_prior(table[at, FAMILY], table[at, FIRST], table[at, SECOND], value)
        values[at] = value
        slopes[at] = slope
        gradient[at] = by_value * slope + by_log_slope
        total += density + math.log(slope)
    return values, slopes, total, gradient
