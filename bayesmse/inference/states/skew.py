"""How the posterior leans away from its normal approximation, in the hyperparameters and in the states.

An SD that the data bound only from above has a wall on one side and a long tail on the other. A symmetric
proposal wastes draws on the first and misses the second, and NUTS diverges at the wall.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Generator
from bayesmse.errors import FitError
from bayesmse.inference.states.marginal import Conditional, Linearised, Marginal
from bayesmse.numerics import banded
from bayesmse.numerics.compile import kernel

# In SDs: how far out the posterior is measured, and the width of the bend between one scale and the other.
_REACH = 2.5
_BEND = 2.0
_MOST_LEAN = 0.85  # At 1 the map would not be one to one.
ROUGHLY = 0.3  # of log density left to climb, which is then estimated to about 0.1
# The probes of `to_mean`: the last states that have one each, the least gap within one, and their size.
_SHARED = 16
_APART = 101
_NEAR = 0.05
# The columns of `Skew.scales`.
_MEAN, _LEAN = range(2)


class Skew(NamedTuple):
    """Standard normal ``z`` gives the scores ``centre + z @ root``, which `skewed` maps by ``scales``."""

    centre: Array
    root: Array
    scales: Array  # by hyperparameter: the mean of its scales above and below the mode, and half their gap


@kernel
def skewed(scores: Array, scales: Array) -> tuple[Array, Array, Array]:
    """Return each hyperparameter's change from the mode, and the first two derivatives in its score."""
    change = np.empty(len(scores))
    slope = np.empty(len(scores))
    bend = np.empty(len(scores))
    for row in range(len(scores)):
        score = scores[row]
        mean = scales[row, _MEAN]
        lean = scales[row, _LEAN]
        length = math.hypot(score, _BEND)
        change[row] = mean * score + lean * (length - _BEND)
        slope[row] = mean + lean * score / length
        bend[row] = lean * _BEND**2 / length**3
    return change, slope, bend


def measure_skew(marginal: Marginal, at: Conditional, slopes: Linearised) -> Skew:
    """Match the fall in log density either side of the mode, where the other hyperparameters follow."""
    root = np.linalg.inv(np.linalg.cholesky(slopes.curvature))
    covariance = root.T @ root
    sd = np.sqrt(np.diag(covariance))
    sides = _REACH * np.array([-1, 1])
    scales = np.column_stack([sd, np.zeros(len(sd))])
    for row, step in enumerate(covariance / sd[:, None]):
        with suppress(FitError):
            found = [marginal.nearby(at, slopes, side * step, ROUGHLY).log_marginal for side in sides]
            scores = np.sign(sides) * np.sqrt(2 * np.clip(at.log_marginal - np.array(found), 0.25, 18))
            shapes = np.column_stack([scores, np.hypot(scores, _BEND) - _BEND])
            mean, lean = np.linalg.solve(shapes, sides * sd[row])
            scales[row, _MEAN] = mean
            scales[row, _LEAN] = np.clip(lean, -_MOST_LEAN * mean, _MOST_LEAN * mean)
    # The map's own slope moves the scores' mode off zero.
    return Skew(scales[:, _LEAN] / (scales[:, _MEAN] * _BEND), root / sd, scales)


def to_mean(marginal: Marginal, at: Conditional, gradient: Callable[[Array], Array], rng: Generator) -> Array:
    """Return the move of the states from their mode to their mean, by the density's third derivatives."""
    # The sum over all the whitened states is taken many at a time. Those of one probe are too many years
    # apart to interact, and the last, which all years share, have a probe each.
    envelope = marginal.envelope
    from_end = np.arange(len(at.states))[::-1]
    apart = max(_APART, 3 * int(np.median(np.diff(envelope.diagonal))))
    probe = np.where(from_end < _SHARED, from_end, _SHARED + from_end % apart)
    signs = _NEAR * rng.choice([-1, 1], len(from_end))
    centre = gradient(at.states)
    bends = np.zeros(len(centre))
    for number in range(probe.max() + 1):
        offset = banded.backward(at.factor, *envelope, np.where(probe == number, signs, 0.0))
        bends += gradient(at.states + offset) - centre
        bends += gradient(at.states - offset) - centre
    return marginal.solve(at.factor, bends / (2 * _NEAR**2))
