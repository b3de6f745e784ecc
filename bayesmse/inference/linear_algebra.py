"""Small dense operations for which NumPy's overhead would exceed the arithmetic."""

import numpy as np
from scipy.linalg import lapack

from bayesmse.arrays import Array
from bayesmse.errors import FitError
from bayesmse.population.compile import kernel


def cholesky(curvature: Array) -> tuple[Array, bool]:
    """Return a lower factor, and whether the matrix had to be damped to be positive definite."""
    if not np.isfinite(curvature.sum()):
        raise FitError("the curvature of the log density is not finite")
    damped, damping = curvature, 1e-4
    while True:
        upper, failed = lapack.dpotrf(damped.T, lower=False)
        if not failed:
            return upper.T, damped is not curvature
        damped = curvature + np.diag(damping * (np.abs(curvature.diagonal()) + 1))
        damping *= 10


@kernel
def add_block(target: Array, positions: Array, block: Array, origins: Array, scale: Array) -> None:
    """Add scaled rows and columns of ``block`` to ``target``."""
    for row in range(len(positions)):
        for column in range(len(positions)):
            value = block[origins[row], origins[column]]
            target[positions[row], positions[column]] += scale[row] * scale[column] * value


@kernel
def _dot(first: Array, second: Array, length: int) -> float:
    total = 0.0
    for position in range(length):
        total += first[position] * second[position]
    return total


@kernel
def ascent_direction(gradient: Array, factor: Array, steps: Array, changes: Array, count: int) -> tuple:
    """Apply L-BFGS to a gradient, starting from the inverse of ``factor @ factor.T``.

    Returns the direction, the slope along it, and its largest element.
    """
    size = len(gradient)
    direction, weights = gradient.copy(), np.empty(count)
    for pair in range(count - 1, -1, -1):
        weights[pair] = _dot(steps[pair], direction, size) / _dot(steps[pair], changes[pair], size)
        for position in range(size):
            direction[position] -= weights[pair] * changes[pair, position]
    for row in range(size):
        direction[row] = (direction[row] - _dot(factor[row], direction, row)) / factor[row, row]
    for row in range(size - 1, -1, -1):
        solved = direction[row] = direction[row] / factor[row, row]
        for position in range(row):
            direction[position] -= solved * factor[row, position]
    for pair in range(count):
        weight = weights[pair] - _dot(changes[pair], direction, size) / _dot(steps[pair], changes[pair], size)
        for position in range(size):
            direction[position] += weight * steps[pair, position]
    return direction, _dot(direction, gradient, size), np.abs(direction).max()
