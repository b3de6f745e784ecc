"""The families of `observation.errors`, for the kernels. Infinite ``freedom`` gives the normal.

``squared`` is the square of a residual over its scale. Student's t has the gradients of a normal whose
precision is multiplied by `weight`.
"""

import math

from bayesmse.numerics.compile import inlined


@inlined
def misfit(squared: float, freedom: float) -> float:
    """Return minus twice the log density, less its value for a residual of zero."""
    if freedom == math.inf:
        return squared
    return (freedom + 1) * math.log(1 + squared / freedom)


@inlined
def weight(squared: float, freedom: float) -> float:
    """Return the derivative of `misfit`, which is small for an odd value."""
    if freedom == math.inf:
        return 1.0
    return (freedom + 1) / (freedom + squared)


@inlined
def usual_information(freedom: float) -> float:
    """Return what a value tells of its expectation on average, as a share of what a normal one tells."""
    return 1 - 2 / (freedom + 3)


@inlined
def information(squared: float, freedom: float) -> float:
    """Return that share for one value. Unlike the density's own curvature, it is never negative."""
    return usual_information(freedom) * weight(squared, freedom)
