"""Make the stock's scale a hyperparameter.

The data often bound a stock's size from below only, so the states are far from normal in that one direction.
Given the scale they are nearly normal again. A further variable, equal to a mean of some states plus a small
error, changes no other's posterior, and lets the hyperparameters' methods follow the long tail.
"""

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.models.fast.accelerator import Bend, LatentDensity

_ERROR = 0.1


class Anchored:
    """A `LatentDensity` with one more hyperparameter, put first, where proposals have their heavy tail.

    ``weights`` are on states of one year, by variable.
    """

    def __init__(self, latent: LatentDensity, start: Arrays, weights: Arrays) -> None:
        self._latent = latent
        self.free = latent.free
        moved = start | {name: start[name] + values for name, values in weights.items()}
        _, at_start = latent.vectors(start)
        _, when_moved = latent.vectors(moved)
        whole = when_moved - at_start
        self._at = np.flatnonzero(whole)
        self._weights = whole[self._at]
        self._rows, self._columns = np.tril_indices(len(self._at))

    def first_columns(self) -> Array:
        first = self._latent.first_columns().copy()
        first[self._at] = np.minimum(first[self._at], self._at[0])
        return first

    def joint(
        self, point: Array, states: Array, offset: Array, inverse: Array | None
    ) -> tuple[float, Array, Array]:
        value, by_point, by_states = self._latent.joint(point[1:], states, offset, inverse)
        gap = (states[self._at] @ self._weights - point[0]) / _ERROR
        by_states[self._at] -= gap / _ERROR * self._weights
        return value - gap**2 / 2, np.append(gap / _ERROR, by_point), by_states

    def information(self, point: Array, states: Array, offset: Array) -> Array:
        matrix = self._latent.information(point[1:], states, offset)
        cells = offset[self._at[self._rows]] + self._at[self._columns]
        matrix[cells] += self._weights[self._rows] * self._weights[self._columns] / _ERROR**2
        return matrix

    def bend(self, point: Array, states: Array) -> Bend:
        return self._latent.bend(point[1:], states)

    def vectors(self, named: Arrays) -> tuple[Array, Array]:
        point, states = self._latent.vectors(named)
        return np.append(states[self._at] @ self._weights, point), states

    def named(self, points: Array, states: Array) -> Arrays:
        return self._latent.named(points[:, 1:], states)
