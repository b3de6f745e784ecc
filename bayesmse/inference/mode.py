"""Find the posterior mode of a compiled model."""

from typing import TYPE_CHECKING

import numpy as np

from bayesmse.arrays import Array
from bayesmse.errors import FitError
from bayesmse.numerics.linear_algebra import cholesky
from bayesmse.numerics.search import FAILURES, climb

if TYPE_CHECKING:
    from bayesmse.models.fast.accelerator import JointDensity

# Beyond this curvature a ridge is too thin for differences with a fixed step. A model without process error
# has one when its stock is nearly gone.
_STIFF = 1e8


class Holding:
    """A density whose named variables stay where they are while the others climb."""

    def __init__(self, density: "JointDensity", names: list[str]) -> None:
        self._density, self.moving = density, np.ones(density.size)
        for name in names:
            self.moving[density.parts[name]] = 0

    def __call__(self, point: Array) -> tuple[float, Array]:
        value, gradient = self._density(point)
        return value, gradient * self.moving

    def curvature(self, point: Array) -> Array:
        kept = np.outer(self.moving, self.moving)
        return self._density.curvature(point) * kept + np.diag(1 - self.moving)


def find_mode(density: "JointDensity | Holding", point: Array, tolerance: float) -> Array:
    """Climb until the mode is within about ``tolerance`` posterior standard deviations."""
    mode, failure = climb(
        lambda at, _: density(at), lambda at, _: cholesky(density.curvature(at))[0], None, point, tolerance
    )
    if failure > 1 and np.abs(density.curvature(mode)).max() > _STIFF:
        mode, failure = climb(
            lambda at, _: density(at),
            lambda at, _: cholesky(_on_a_ridge(density, at))[0],
            None,
            mode,
            tolerance,
        )
    if failure:
        raise FitError(FAILURES[failure])
    return mode


def _on_a_ridge(density: "JointDensity | Holding", point: Array) -> Array:
    """Difference the gradient along the curvature's own axes, by a hundredth of the width along each."""
    curvature = density.curvature(point)
    for _ in range(2):
        if not np.isfinite(curvature).all():
            break
        stiffness, axes = np.linalg.eigh(curvature)
        lengths = 0.01 / np.sqrt(np.abs(stiffness) + 1)
        steps = (axes * lengths).T
        measured = np.array([density(point - step)[1] - density(point + step)[1] for step in steps]) @ steps.T
        if not np.isfinite(measured).all():
            break
        stiffness, turned = np.linalg.eigh((measured + measured.T) / 4)
        back = axes / lengths @ turned
        curvature = back * np.abs(stiffness) @ back.T
    return curvature
