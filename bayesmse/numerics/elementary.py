"""Exponentials and logarithms of whole arrays, for kernels.

Numba calls the C library for each number. These are plain arithmetic, so several numbers go at once. Each
is good to about the last digit, and leaves to the library what is not an ordinary number.
"""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import inlined, kernel

# A float's exponent is stored after this many bits, with this added to it.
_FRACTION_BITS = 52
_BIAS = 1023
_LOG_2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_LARGEST_LOG = 700.0
_SMALLEST = math.exp(-_LARGEST_LOG)
# From the highest power down: the series of exp(x) in x, and of artanh(x)/x in x².
_EXPONENTIAL = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ARTANH = tuple(1 / (2 * power + 1) for power in range(9, -1, -1))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@kernel
def exponentials(values: Array, multiple: float) -> Array:
    """Return exp(multiple × values), as 2^k exp(x) with x near zero."""
    flat = values.ravel()
    result = np.empty(len(flat))
    unusual = 0
    for at in range(len(flat)):
        value = multiple * flat[at]
        unusual += not abs(value) < _LARGEST_LOG
        power = np.rint(value / _LOG_2)
        bits = np.int64((np.int32(power) + _BIAS) << _FRACTION_BITS)
        result[at] = bits.view(np.float64) * _polynomial(_EXPONENTIAL, value - power * _LOG_2)
    if unusual:
        result = np.exp(multiple * flat)
    return result.reshape(values.shape)


@kernel
def logarithms(values: Array) -> Array:
    """Return log(values), as k log 2 + log(x) with x near one, where log x = 2 artanh((x − 1)/(x + 1))."""
    flat = values.ravel()
    result = np.empty(len(flat))
    unusual = 0
    for at in range(len(flat)):
        unusual += not (flat[at] > _SMALLEST) & (flat[at] < math.inf)
        bits = np.float64(flat[at]).view(np.int64)
        power = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
        near_one = np.int64(bits - (power << _FRACTION_BITS)).view(np.float64)
        ratio = (near_one - 1) / (near_one + 1)
        result[at] = np.int32(power) * _LOG_2 + 2 * ratio * _polynomial(_ARTANH, ratio * ratio)
    if unusual:
        result = np.log(flat)
    return result.reshape(values.shape)
