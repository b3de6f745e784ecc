"""Gauss-Newton information in the states, as a sum of outer products of sparse derivatives."""

from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel

GRADIENT, INFORMATION, SCORE, PATTERN = range(4)


class Rows(NamedTuple):
    """Functions of a few elements of a vector, with their derivatives. An element may be listed twice."""

    value: Array
    start: Array  # of each row's entries
    at: Array
    slope: Array


class Target(NamedTuple):
    """What to do with the products, and the banded matrix of the vector's elements from ``first`` on."""

    task: int
    first: int
    offset: Array
    matrix: Array


@kernel
def products(target: Target, rows: Rows, members: Array, multiples: Array, sign: float) -> Array:
    """Visit the outer product of the derivatives of each sum of multiples of rows. A member of −1 is none.

    `INFORMATION` adds them to the matrix, times ``sign``. `PATTERN` lowers it to each row's first column. For
    `SCORE` it is the information's inverse, and the result is each member's covariance with its sum.
    """
    task, first, matrix = target.task, target.first, target.matrix
    start, at, slope = rows.start, rows.at, rows.slope
    covariance, size = np.zeros(members.shape), len(target.offset)
    # Unsigned, because Numba tests every signed index for a minus sign.
    state, amount, slot = np.empty(size, np.uint64), np.empty(size), np.full(size, -1)
    offset, pushed = target.offset.astype(np.uint64), np.empty(size)
    for number in range(len(members) if task != GRADIENT else 0):
        count = 0
        for k in range(members.shape[1]):
            row = members[number, k]
            for entry in range(start[row], start[row + 1] if row >= 0 else 0):
                i = at[entry] - first
                if i >= 0:
                    if slot[i] < 0:
                        slot[i], state[count], amount[count], pushed[count] = count, i, 0.0, 0.0
                        count += 1
                    amount[slot[i]] += multiples[number, k] * slope[entry]
        for one in range(count):
            own, weight = state[one], amount[one]
            if task == INFORMATION:
                for other in range(one + 1):
                    matrix[offset[max(own, state[other])] + min(own, state[other])] += (
                        sign * weight * amount[other]
                    )
            elif task == SCORE:
                for other in range(count):
                    pushed[one] += (
                        matrix[offset[max(own, state[other])] + min(own, state[other])] * amount[other]
                    )
            else:
                for other in range(count):
                    matrix[own] = min(matrix[own], state[other])
        for k in range(members.shape[1] if task == SCORE else 0):
            row = members[number, k]
            for entry in range(start[row], start[row + 1] if row >= 0 else 0):
                i = at[entry] - first
                if i >= 0:
                    covariance[number, k] += slope[entry] * pushed[slot[i]]
        for one in range(count):
            slot[state[one]] = -1
    return covariance
