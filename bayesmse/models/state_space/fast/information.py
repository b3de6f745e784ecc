"""Gauss-Newton information in the states, as a sum of outer products of sparse derivatives."""

from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import inlined, kernel

# What is wanted besides the density and its gradient: nothing, or as `products` says.
GRADIENT, INFORMATION, SCORE, PATTERN = range(4)


class Rows(NamedTuple):
    """Functions of a few elements of a vector, with their derivatives. An element may be listed twice."""

    value: Array
    start: Array  # of each row's entries
    at: Array  # each entry's position in the vector
    slope: Array  # and the derivative there


class Target(NamedTuple):
    """What to do with the products, and the banded matrix of the vector's elements from ``first`` on."""

    task: int
    first: int
    offset: Array
    matrix: Array


@inlined
def _place(offset: Array, one: int, other: int) -> int:
    """Find an element of a symmetric matrix, of which the lower triangle is stored."""
    return offset[max(one, other)] + min(one, other)


@kernel
def products(target: Target, rows: Rows, members: Array, multiples: Array, sign: float) -> Array:
    """Visit the outer product of the derivatives of each sum of multiples of rows. A member of −1 is none.

    `INFORMATION` adds them to the matrix, times ``sign``. `PATTERN` lowers it to each row's first column. For
    `SCORE` it is the information's inverse, and the result is each member's covariance with its sum.
    """
    task, first, _, matrix = target
    _, start, at, slope = rows
    covariance = np.zeros(members.shape)

    # One sum's derivative has a slot for each state that it depends on.
    size = len(target.offset)
    slot_of = np.full(size, -1)
    derivative = np.empty(size)
    times_matrix = np.empty(size)
    # Unsigned, because Numba tests every signed index for a minus sign.
    state_in = np.empty(size, np.uint64)
    offset = target.offset.astype(np.uint64)
    for number in range(len(members)):
        slots = 0
        for member in range(members.shape[1]):
            row = members[number, member]
            if row < 0:
                continue
            for entry in range(start[row], start[row + 1]):
                state = at[entry] - first
                if state < 0:
                    continue
                if slot_of[state] < 0:
                    slot_of[state] = slots
                    state_in[slots] = state
                    derivative[slots] = 0.0
                    times_matrix[slots] = 0.0
                    slots += 1
                derivative[slot_of[state]] += multiples[number, member] * slope[entry]

        for one in range(slots):
            own = state_in[one]
            if task == INFORMATION:
                weight = sign * derivative[one]
                for other in range(one + 1):
                    matrix[_place(offset, own, state_in[other])] += weight * derivative[other]
            elif task == SCORE:
                for other in range(slots):
                    times_matrix[one] += matrix[_place(offset, own, state_in[other])] * derivative[other]
            else:
                for other in range(slots):
                    matrix[own] = min(matrix[own], state_in[other])

        if task == SCORE:
            for member in range(members.shape[1]):
                row = members[number, member]
                if row < 0:
                    continue
                for entry in range(start[row], start[row + 1]):
                    state = at[entry] - first
                    if state >= 0:
                        covariance[number, member] += slope[entry] * times_matrix[slot_of[state]]
        for one in range(slots):
            slot_of[state_in[one]] = -1
    return covariance
