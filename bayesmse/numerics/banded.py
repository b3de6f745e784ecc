"""Symmetric matrices whose rows start late: a band, and a few full rows for what all years share.

Row ``i`` is stored from column ``first[i]`` to the diagonal, with entry (i, j) at ``offset[i] + j``.
Cholesky's factor has the same shape, so the work is years × (states in a year)³.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import inlined, kernel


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
        row_lengths = np.arange(len(self.first)) - self.first + 1
        return np.arange(self.diagonal[-1] + 1) - np.repeat(self.offset, row_lengths)


# These take positions, as slices would cost more than the sums. They are unsigned, because Numba tests every
# signed index for a minus sign.
@inlined
def dot(one: Array, at_one: int, other: Array, at_other: int, start: int, stop: int) -> float:
    left = np.uint64(at_one + start)
    right = np.uint64(at_other + start)
    total = 0.0
    for k in range(np.uint64(stop - start)):
        total += one[left + k] * other[right + k]
    return total


@inlined
def subtract(
    target: Array, at_target: int, multiple: float, source: Array, at_source: int, start: int, stop: int
) -> None:
    left = np.uint64(at_target + start)
    right = np.uint64(at_source + start)
    for k in range(np.uint64(stop - start)):
        target[left + k] -= multiple * source[right + k]


@kernel
def factorise(matrix: Array, first: Array, offset: Array) -> bool:
    """Replace the matrix by its lower Cholesky factor L; return whether it was positive definite."""
    reciprocal = np.empty(len(first))
    for i in range(len(first)):
        row = offset[i]
        for j in range(first[i], i):
            left = matrix[row + j] - dot(matrix, row, matrix, offset[j], max(first[i], first[j]), j)
            matrix[row + j] = left * reciprocal[j]
        left = matrix[row + i] - dot(matrix, row, matrix, row, first[i], i)
        if not left > 0:
            return False
        matrix[row + i] = math.sqrt(left)
        reciprocal[i] = 1 / matrix[row + i]
    return True


@kernel
def forward(factor: Array, first: Array, offset: Array, vector: Array) -> Array:
    """Return L⁻¹ times a vector."""
    solved = np.empty(len(vector))
    for i in range(len(first)):
        solved[i] = (vector[i] - dot(factor, offset[i], solved, 0, first[i], i)) / factor[offset[i] + i]
    return solved


@kernel
def backward(factor: Array, first: Array, offset: Array, vector: Array) -> Array:
    """Return L⁻ᵀ times a vector, which turns standard normal values into a draw."""
    solved = vector.copy()
    for i in range(len(first) - 1, -1, -1):
        solved[i] /= factor[offset[i] + i]
        subtract(solved, 0, solved[i], factor, offset[i], first[i], i)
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
            start = max(first[i], first[j])
            other = offset[j]
            slope = inverse[row + j] / factor[other + j]
            inverse[row + j] = slope / 2
            subtract(inverse, row, slope, factor, other, start, j)
            if j < i:
                subtract(inverse, other, slope, factor, row, start, j + 1)
    return inverse


@kernel
def outer(rows: Array, columns: Array, first: Array, offset: Array) -> Array:
    """Return the entries of an outer product that lie in the envelope."""
    product = np.zeros(offset[-1] + len(first))
    for i in range(len(first)):
        subtract(product, offset[i], -rows[i], columns, 0, first[i], i + 1)
    return product
