"""Find the posterior mode by quasi-Newton steps that start from the model's own curvature.

SciPy's optimisers cannot take that start, and spend longer on each step than the gradient does.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from bayesmse.arrays import Array
from bayesmse.errors import FitError
from bayesmse.inference.linear_algebra import ascent_direction, cholesky

if TYPE_CHECKING:
    from bayesmse.inference.density import Density

_STEPS_PER_CURVATURE, _CURVATURES, _LONGEST_STEP = 16, 60, 2.0


class Holding:
    """A density whose named variables stay where they are while the others climb."""

    def __init__(self, density: "Density", names: list[str]) -> None:
        self._density, self._moving = density, np.ones(density.size)
        for name in names:
            self._moving[density.parts[name]] = 0

    def __call__(self, point: Array) -> tuple[float, Array]:
        value, gradient = self._density(point)
        return value, gradient * self._moving

    def curvature(self, point: Array) -> Array:
        kept = np.outer(self._moving, self._moving)
        return self._density.curvature(point) * kept + np.diag(1 - self._moving)


def find_mode(density: "Density | Holding", point: Array, tolerance: float) -> Array:
    """Climb until the mode is within about ``tolerance`` posterior standard deviations."""
    value, gradient = density(point)
    if not math.isfinite(value):
        raise FitError("the log density is not finite at the starting values")
    steps, changes = np.empty((2, _STEPS_PER_CURVATURE, len(point)))
    for _ in range(_CURVATURES):
        factor, count = cholesky(density.curvature(point))[0], 0
        for iteration in range(_STEPS_PER_CURVATURE):
            direction, slope, longest = ascent_direction(gradient, factor, steps, changes, count)
            if slope < tolerance**2:
                return point
            length = min(1.0, _LONGEST_STEP / longest)
            for _ in range(30):
                moved = point + length * direction
                moved_value, moved_gradient = density(moved)
                # The allowance is for rounding, which near the mode is as large as the gain.
                if value + 1e-4 * length * slope - 1e-13 * abs(value) <= moved_value < math.inf:
                    break
                length *= 0.3
            else:
                if iteration == 0:
                    raise FitError("no step improves the fit")
                break
            steps[count], changes[count] = moved - point, gradient - moved_gradient
            count += bool(steps[count] @ changes[count] > 0)
            point, value, gradient = moved, moved_value, moved_gradient
            if length < 0.1 and iteration > 1:
                break
    raise FitError("the search for the mode did not converge")
