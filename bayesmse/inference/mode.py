"""Find the posterior mode of a compiled model."""

from collections.abc import Callable

import numpy as np

from bayesmse.arrays import Array
from bayesmse.errors import FitError
from bayesmse.models.fast.accelerator import JointDensity, gradient_at
from bayesmse.numerics.linear_algebra import cholesky
from bayesmse.numerics.search import BAD_START, CONVERGED, FAILURES, climb

# Beyond this curvature a ridge is too thin for differences with a fixed step. A model without process error
# has one when its stock is nearly gone.
_STIFF = 1e8


class Holding:
    """A density whose named variables stay where they are while the others climb."""

    def __init__(self, density: JointDensity, names: list[str]) -> None:
        self._density = density
        self.moving = np.ones(density.size)
        for name in names:
            self.moving[density.parts[name]] = 0

    def __call__(self, point: Array) -> tuple[float, Array]:
        value, gradient = self._density(point)
        return value, gradient * self.moving

    def curvature(self, point: Array) -> Array:
        return self.masked(self._density.curvature(point))

    def masked(self, curvature: Array) -> Array:
        """Cut the held variables' links to the others."""
        return curvature * np.outer(self.moving, self.moving) + np.diag(1 - self.moving)


def find_mode(density: JointDensity | Holding, point: Array, tolerance: float) -> Array:
    """Climb until the mode is within about ``tolerance`` posterior standard deviations."""

    def climb_by(curvature: Callable[[Array], Array], start: Array) -> tuple[Array, int]:
        def factor_at(at: Array, _: None) -> Array:
            factor, _damped = cholesky(curvature(at))
            return factor

        return climb(lambda at, _: density(at), factor_at, None, start, tolerance)

    mode, ending = climb_by(density.curvature, point)
    has_stalled = ending not in (CONVERGED, BAD_START)
    if has_stalled and np.abs(density.curvature(mode)).max() > _STIFF:
        mode, ending = climb_by(lambda at: _on_a_ridge(density, at), mode)
    if ending != CONVERGED:
        raise FitError(FAILURES[ending])
    return mode


def _on_a_ridge(density: JointDensity | Holding, point: Array) -> Array:
    """Difference the gradient along the curvature's own axes, by a hundredth of the width along each."""
    curvature = density.curvature(point)
    for _ in range(2):
        if not np.isfinite(curvature).all():
            break
        stiffness, axes = np.linalg.eigh(curvature)
        lengths = 0.01 / np.sqrt(np.abs(stiffness) + 1)
        steps = (axes * lengths).T
        changes = [gradient_at(density, point - step) - gradient_at(density, point + step) for step in steps]
        measured = np.array(changes) @ steps.T
        if not np.isfinite(measured).all():
            break
        stiffness, turned = np.linalg.eigh((measured + measured.T) / 4)
        back = axes / lengths @ turned
        curvature = back * np.abs(stiffness) @ back.T
    return curvature
