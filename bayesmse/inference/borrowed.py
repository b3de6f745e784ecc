"""A changed model's curvature, from the kernel of the built-in model that it comes from.

By differences, a curvature costs a gradient for each variable. It only shapes proposals, which the changed
model's own density then weights, so away from the mode the parent's will do.
"""

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.inference.laplace import root_of
from bayesmse.inference.mode import Holding
from bayesmse.models.fast.accelerator import Accelerator, JointDensity
from bayesmse.numerics.linear_algebra import cholesky


def parent_kernel(accelerator: Accelerator, inputs: Arrays) -> JointDensity | None:
    """Return the kernel of a changed model's parent, unless the change took away something that it needs."""
    if accelerator.exact:
        return None
    try:
        return accelerator.density(inputs)
    except KeyError:
        return None


def positions_in(parts: dict[str, slice], wanted: dict[str, slice]) -> Array | None:
    """Find each element of the ``wanted`` variables among some ``parts``; None if one is missing."""
    positions: list[int] = []
    for name, own in wanted.items():
        if name not in parts or parts[name].stop - parts[name].start != own.stop - own.start:
            return None
        positions += range(parts[name].start, parts[name].stop)
    return np.array(positions, dtype=int)


class Borrowing(JointDensity):
    """A density whose curvature is its own at the mode, and from there changes as its parent's does.

    ``shared`` has the position of each element of the parent's point. The ``held`` variables get no curvature
    but their own 1, as in `Holding`.
    """

    def __init__(
        self,
        density: JointDensity,
        mode: Array,
        curvature: Array,
        held: list[str],
        parent: JointDensity,
        shared: Array,
    ) -> None:
        self.free = density.free
        self.size = density.size
        self.parts = density.parts
        self._density = density
        self._parent = parent
        self._shared = shared
        self._held = Holding(density, held)
        own, _ = cholesky(self._held.masked(curvature))
        self._to_own = own @ root_of(self._parents_curvature(mode))

    def _parents_curvature(self, point: Array) -> Array:
        matrix = np.eye(self.size)
        matrix[np.ix_(self._shared, self._shared)] = self._parent.curvature(point[self._shared])
        return self._held.masked(matrix)

    def curvature(self, point: Array) -> Array:
        return self._to_own @ self._parents_curvature(point) @ self._to_own.T

    def __call__(self, point: Array) -> tuple[float, Array]:
        return self._density(point)

    def unconstrain(self, values: Arrays) -> Array:
        return self._density.unconstrain(values)

    def values(self, point: Array) -> Arrays:
        return self._density.values(point)

    def draws(self, points: Array) -> Arrays:
        return self._density.draws(points)
