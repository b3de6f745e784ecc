"""Climb to a mode by quasi-Newton steps that start from the model's own curvature.

SciPy's optimisers cannot take that start, and spend longer on each step than the gradient does. `climb` runs
as Python on any density, and compiles into a kernel whose density is one too.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel

_STEPS_PER_CURVATURE = 16
_CURVATURES = 60
_LONGEST_STEP = 2.0
_TRIALS_PER_STEP = 30

# How a search ends. These are numbers so that a kernel can return them.
CONVERGED = 0
BAD_START = 1
STUCK = 2
UNFINISHED = 3
FAILURES = {
    BAD_START: "the log density is not finite at the starting values",
    STUCK: "no step improves the fit",
    UNFINISHED: "the search for the mode did not converge",
}


def climb(
    density: Callable[[Array, Any], tuple[float, Array]],
    factor_at: Callable[[Array, Any], Array],
    data: Any,
    point: Array,
    tolerance: float,
) -> tuple[Array, int]:
    """Return a point within about ``tolerance`` standard deviations of the mode, and how the search ended.

    ``factor_at`` gives the lower Cholesky factor of the curvature. Both functions take a point and ``data``.
    """
    value, gradient = density(point, data)
    if not math.isfinite(value):
        return point, BAD_START
    steps = np.empty((_STEPS_PER_CURVATURE, len(point)))
    changes = np.empty((_STEPS_PER_CURVATURE, len(point)))
    for _ in range(_CURVATURES):
        factor = factor_at(point, data)
        remembered = 0
        for iteration in range(_STEPS_PER_CURVATURE):
            direction, slope, longest = ascent_direction(gradient, factor, steps, changes, remembered)
            if slope < tolerance**2:
                return point, CONVERGED

            length = _LONGEST_STEP / max(longest, _LONGEST_STEP)
            improved = False
            # A gradient or a curvature that has overflowed gives no direction to try.
            if math.isfinite(slope):
                for _trial in range(_TRIALS_PER_STEP):
                    moved = point + length * direction
                    moved_value, moved_gradient = density(moved, data)
                    # The allowance is for rounding, which near the mode is as large as the gain.
                    least = value + 1e-4 * length * slope - 1e-13 * abs(value)
                    if least <= moved_value < math.inf:
                        improved = True
                        break
                    length *= 0.3
            if not improved:
                if iteration == 0:
                    return point, STUCK
                break

            if _remember(steps[remembered], changes[remembered], point, moved, gradient, moved_gradient):
                remembered += 1
            point = moved
            value = moved_value
            gradient = moved_gradient
            if length < 0.1 and iteration > 1:
                break  # Short steps mean that the curvature is out of date.
    return point, UNFINISHED


@kernel
def _remember(step: Array, change: Array, point: Array, moved: Array, before: Array, after: Array) -> bool:
    """Record a step and the change in the gradient; tell whether the density curved down along it."""
    for position in range(len(step)):
        step[position] = moved[position] - point[position]
        change[position] = before[position] - after[position]
    return _dot(step, change, len(step)) > 0


@kernel
def _dot(first: Array, second: Array, length: int) -> float:
    total = 0.0
    for position in range(length):
        total += first[position] * second[position]
    return total


@kernel
def ascent_direction(
    gradient: Array, factor: Array, steps: Array, changes: Array, count: int
) -> tuple[Array, float, float]:
    """Apply L-BFGS to a gradient, starting from the inverse of ``factor @ factor.T``.

    Returns the direction, the slope along it, and its largest element.
    """
    size = len(gradient)
    direction = gradient.copy()
    weights = np.empty(count)
    for pair in range(count - 1, -1, -1):
        weights[pair] = _dot(steps[pair], direction, size) / _dot(steps[pair], changes[pair], size)
        for position in range(size):
            direction[position] -= weights[pair] * changes[pair, position]
    for row in range(size):
        direction[row] = (direction[row] - _dot(factor[row], direction, row)) / factor[row, row]
    for row in range(size - 1, -1, -1):
        solved = direction[row] / factor[row, row]
        direction[row] = solved
        for position in range(row):
            direction[position] -= solved * factor[row, position]
    for pair in range(count):
        weight = weights[pair] - _dot(changes[pair], direction, size) / _dot(steps[pair], changes[pair], size)
        for position in range(size):
            direction[position] += weight * steps[pair, position]
    longest = 0.0
    for position in range(size):
        longest = max(longest, abs(direction[position]))
    return direction, _dot(direction, gradient, size), longest
