"""Small dense operations for which NumPy's overhead would exceed the arithmetic."""

import numpy as np
from scipy.linalg import lapack

from bayesmse.arrays import Array
from bayesmse.errors import FitError


def cholesky(curvature: Array) -> tuple[Array, bool]:
    """Return a lower factor, and whether the matrix had to be damped to be positive definite."""
    if not np.isfinite(curvature.sum()):
        raise FitError("the curvature of the log density is not finite")
    damped = curvature
    damping = 1e-4
    while True:
        upper, failed = lapack.dpotrf(damped.T, lower=False)
        if not failed:
            return upper.T, damped is not curvature
        damped = curvature + np.diag(damping * (np.abs(curvature.diagonal()) + 1))
        damping *= 10
