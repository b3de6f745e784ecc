"""Find the posterior mode of a compiled model."""

from typing import TYPE_CHECKING

import numpy as np

from bayesmse.arrays import Array
from bayesmse.errors import FitError
from bayesmse.inference.linear_algebra import cholesky
from bayesmse.population.search import FAILURES, climb

if TYPE_CHECKING:
    from bayesmse.models.accelerator import JointDensity


class Holding:
    """A density whose named variables stay where they are while the others climb."""

    def __init__(self, density: "JointDensity", names: list[str]) -> None:
        self._density, self._moving = density, np.ones(density.size)
        for name in names:
            self._moving[density.parts[name]] = 0

    def __call__(self, point: Array) -> tuple[float, Array]:
        value, gradient = self._density(point)
        return value, gradient * self._moving

    def curvature(self, point: Array) -> Array:
        kept = np.outer(self._moving, self._moving)
        return self._density.curvature(point) * kept + np.diag(1 - self._moving)


def find_mode(density: "JointDensity | Holding", point: Array, tolerance: float) -> Array:
    """Climb until the mode is within about ``tolerance`` posterior standard deviations."""
    mode, failure = climb(
        lambda at, _: density(at), lambda at, _: cholesky(density.curvature(at))[0], None, point, tolerance
    )
    if failure:
        raise FitError(FAILURES[failure])
    return mode
