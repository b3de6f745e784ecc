"""Symmetric matrices whose rows start late: a band, and a few full rows for what all years share.

Row ``i`` is stored from column ``first[i]`` to the diagonal, with entry (i, j) at ``offset[i] + j``.
Cholesky's factor has the same shape, so the work is years × (states in a year)³.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.population.compile import inlined, kernel


class Envelope(NamedTuple):
    first: Array
    offset: Array

    @classmethod
    def starting_at(cls, first: Array) -> "Envelope":
        """Lay out rows that start at these columns."""
        rows = np.arange(len(first))
        return cls(first, np.cumsum(rows - first + 1) - 1 - rows)

    @property
    def diagonal(self) -> Array:
        """Where each diagonal entry is stored."""
        return self.offset + np.arange(len(self.first))

    @property
    def columns(self) -> Array:
        """The column of each stored entry."""
        return np.arange(self.diagonal[-1] + 1) - np.repeat(
            self.offset, np.arange(len(self.first)) - self.first + 1
        )


@inlined
def _dot(one: Array, other: Array) -> float:
    total = 0.0
    for at in range(len(one)):
        total += one[at] * other[at]
    return total


@inlined
def _subtract(target: Array, multiple: float, source: Array) -> None:
    for at in range(len(target)):
        target[at] -= multiple * source[at]


@kernel
def factorise(matrix: Array, first: Array, offset: Array) -> bool:
    """Replace the matrix by its lower Cholesky factor L; return whether it was positive definite."""
    for i in range(len(first)):
        row = offset[i]
        for j in range(first[i], i + 1):
            start, other = max(first[i], first[j]), offset[j]
            left = matrix[row + j] - _dot(matrix[row + start : row + j], matrix[other + start : other + j])
            if j == i and not left > 0:
                return False
            matrix[row + j] = math.sqrt(left) if j == i else left / matrix[other + j]
    return True


@kernel
def forward(factor: Array, first: Array, offset: Array, vector: Array) -> Array:
    """Return L⁻¹ times a vector."""
    solved = np.empty(len(vector))
    for i in range(len(first)):
        row = offset[i]
        solved[i] = (vector[i] - _dot(factor[row + first[i] : row + i], solved[first[i] : i])) / factor[
            row + i
        ]
    return solved


@kernel
def backward(factor: Array, first: Array, offset: Array, vector: Array) -> Array:
    """Return L⁻ᵀ times a vector, which turns standard normal values into a draw."""
    solved = vector.copy()
    for i in range(len(first) - 1, -1, -1):
        row = offset[i]
        solved[i] /= factor[row + i]
        _subtract(solved[first[i] : i], solved[i], factor[row + first[i] : row + i])
    return solved


@kernel
def selected_inverse(factor: Array, first: Array, offset: Array) -> Array:
    """Return the entries of the inverse that lie in the envelope: the gradient of the log determinant."""
    inverse = np.zeros(len(factor))
    for i in range(len(first)):
        inverse[offset[i] + i] = 2 / factor[offset[i] + i]
    # The steps of `factorise`, differentiated in reverse.
    for i in range(len(first) - 1, -1, -1):
        row = offset[i]
        for j in range(i, first[i] - 1, -1):
            start, other = max(first[i], first[j]), offset[j]
            slope = inverse[row + j] / factor[other + j]
            inverse[row + j] = slope / 2
            _subtract(inverse[row + start : row + j], slope, factor[other + start : other + j])
            if j < i:
                _subtract(inverse[other + start : other + j + 1], slope, factor[row + start : row + j + 1])
    return inverse


@kernel
def outer(rows: Array, columns: Array, first: Array, offset: Array) -> Array:
    """Return the entries of an outer product that lie in the envelope."""
    product = np.zeros(offset[-1] + len(first))
    for i in range(len(first)):
        _subtract(product[offset[i] + first[i] : offset[i] + i + 1], -rows[i], columns[first[i] : i + 1])
    return product
