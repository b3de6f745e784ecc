"""Priors on a few scalars, as one density in unconstrained coordinates, without PyMC."""

import math
from collections.abc import Sequence

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel
from bayesmse.priors.prior import PARAMETERS, Prior


class Hyperpriors:
    """A bounded quantity is on the logit scale, and any other on the log scale."""

    def __init__(self, priors: Sequence[Prior]) -> None:
        rows = []
        for prior in priors:
            known = {"uniform": (prior.first, prior.second), "beta": (0, 1), "steepness": (0.2, 1)}
            limits = known.get(prior.family, (0, math.inf))
            limits = (max(limits[0], prior.lower), min(limits[1], prior.upper))
            rows.append((list(PARAMETERS).index(prior.family), prior.first, prior.second, *limits))
        self.table = np.array(rows, dtype=float).reshape(-1, 5)

    def __call__(self, point: Array) -> tuple[Array, Array, float, Array]:
        """Return the quantities and their slopes, then the log density, less a constant, and its gradient."""
        return evaluate(self.table, point)

    def unconstrain(self, values: Array) -> Array:
        """Map quantities to a point."""
        lower, upper = self.table[:, 3:].T
        return np.log(values - lower) - np.log(np.where(np.isfinite(upper), upper - values, 1))


@kernel
def log_prior(family: float, a: float, b: float, x: float) -> tuple[float, float]:
    """Return a prior's log density, less a constant, and its derivative."""
    density = change = 0.0  # The families are in the order of PARAMETERS. A mixture needs the graph.
    if family == 0:
        z = math.log(x / a) / b
        density, change = -z * z / 2 - math.log(x), -(z / b + 1) / x
    elif family == 1:
        density, change = -(((x - a) / b) ** 2) / 2, -(x - a) / b**2
    elif family in (2, 7):
        above = x - 0.2 * (family == 7)
        density, change = (
            (a - 1) * math.log(above) + (b - 1) * math.log1p(-x),
            (a - 1) / above - (b - 1) / (1 - x),
        )
    elif family == 3:
        density, change = (a - 1) * math.log(x) - b * x, (a - 1) / x - b
    elif family in (4, 5):
        power = family - 3  # It is the quantity, or its square, that is inverse gamma.
        density = -(power * a + 1) * math.log(x) - b / x**power
        change = (power * b / x**power - power * a - 1) / x
    return density, change


@kernel
def evaluate(table: Array, point: Array) -> tuple[Array, Array, float, Array]:
    values, slopes, gradient, total = np.empty(len(point)), np.empty(len(point)), np.empty(len(point)), 0.0
    for at in range(len(point)):
        family, a, b, lower, upper = table[at]
        if upper < np.inf:
            share = 1 / (1 + math.exp(-point[at]))
            x, slope, bend = (
                lower + (upper - lower) * share,
                (upper - lower) * share * (1 - share),
                1 - 2 * share,
            )
        else:
            x, slope, bend = lower + math.exp(point[at]), math.exp(point[at]), 1.0
        density, change = log_prior(family, a, b, x)
        values[at], slopes[at], gradient[at] = x, slope, change * slope + bend
        total += density + math.log(slope)
    return values, slopes, total, gradient
