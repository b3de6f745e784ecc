"""Coordinates in which each hyperparameter's marginal posterior is nearly standard normal.

An SD that the data bound only from above has a wall on one side and a long tail on the other. A symmetric
proposal wastes draws on the first and misses the second, and NUTS diverges at the wall.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.errors import FitError
from bayesmse.inference.states.marginal import Conditional, Linearised, Marginal
from bayesmse.population.compile import kernel

# In SDs: how far out the posterior is measured, and the width of the bend between one scale and the other.
_REACH, _BEND = 2.5, 2.0
_MOST_LEAN = 0.85  # At 1 the map would not be one to one.


class Skew(NamedTuple):
    """Standard normal ``z`` gives the scores ``centre + z @ root``, which `skewed` maps by ``scales``."""

    centre: Array
    root: Array
    scales: Array  # by hyperparameter: the mean of its scales above and below the mode, and half their gap


@kernel
def skewed(scores: Array, scales: Array) -> tuple[Array, Array, Array]:
    """Return each hyperparameter's change from the mode, and the first two derivatives in its score."""
    change, slope, bend = np.empty(len(scores)), np.empty(len(scores)), np.empty(len(scores))
    for row in range(len(scores)):
        score, mean, lean = scores[row], scales[row, 0], scales[row, 1]
        length = math.hypot(score, _BEND)
        change[row], slope[row] = mean * score + lean * (length - _BEND), mean + lean * score / length
        bend[row] = lean * _BEND**2 / length**3
    return change, slope, bend


def measure_skew(marginal: Marginal, at: Conditional, slopes: Linearised) -> Skew:
    """Match the fall in log density either side of the mode, where the other hyperparameters follow."""
    root = np.linalg.inv(np.linalg.cholesky(slopes.curvature))
    covariance = root.T @ root
    sd = np.sqrt(np.diag(covariance))
    sides, scales = _REACH * np.array([-1, 1]), np.column_stack([sd, 0 * sd])
    for row, step in enumerate(covariance / sd[:, None]):
        with suppress(FitError):
            found = [marginal.nearby(at, slopes, side * step, 0.02).log_marginal for side in sides]
            scores = np.sign(sides) * np.sqrt(2 * np.clip(at.log_marginal - np.array(found), 0.25, 18))
            shapes = np.column_stack([scores, np.hypot(scores, _BEND) - _BEND])
            mean, lean = np.linalg.solve(shapes, sides * sd[row])
            scales[row] = mean, np.clip(lean, -_MOST_LEAN * mean, _MOST_LEAN * mean)
    # The map's own slope moves the scores' mode off zero.
    return Skew(scales[:, 1] / (scales[:, 0] * _BEND), root / sd, scales)
