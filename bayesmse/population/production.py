"""Surplus production: the Pella-Tomlinson curve and its recursion, with biomass relative to K."""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel

# Below this fraction of K, biomass bends smoothly towards zero instead of going negative.
FLOOR = 1e-3


@kernel
def relative_growth(log_biomass: float, shape: float) -> tuple[float, float]:
    """Return (1 − P^(n−1))/(n − 1) and its derivative in n; n = 1 is Fox's limit."""
    excess = shape - 1
    exponent = excess * log_biomass
    if abs(exponent) < 1e-5:
        return -log_biomass * (1 + exponent / 2), -(log_biomass**2) * (0.5 + exponent / 3)
    growth = -math.expm1(exponent) / excess
    return growth, -(growth + log_biomass * (1 - excess * growth)) / excess


def peak_from_shape(shape: float) -> float:
    """Return B_MSY/B0 = n^(1/(1−n))."""
    if shape == 1:
        return math.exp(-1)
    return shape ** (1 / (1 - shape))


@kernel
def shape_from_peak(bmsy_b0: Array) -> tuple[Array, Array]:
    """Solve n^(1/(1−n)) = B_MSY/B0 for the shape n; also return dn/d(B_MSY/B0)."""
    shape = np.empty_like(bmsy_b0)
    slope = np.empty_like(bmsy_b0)
    for draw, peak in enumerate(bmsy_b0):
        if not 0 < peak < 1:
            shape[draw] = np.nan
            slope[draw] = np.nan
            continue
        # With u = log n the equation is (e^u − 1)/u = −1/log(peak), whose logarithm is convex in u.
        target = -math.log(-math.log(peak))
        u = 2 * target
        derivative = 0.5
        for _ in range(60):
            if abs(u) < 1e-4:
                value = u / 2 + u * u / 24
                derivative = 0.5 + u / 12
            else:
                rise = math.expm1(u)
                value = math.log(rise / u)
                derivative = 1 + 1 / rise - 1 / u
            step = (value - target) / derivative
            u -= step
            if abs(step) < 1e-8:
                break
        shape[draw] = math.exp(u)
        slope[draw] = -shape[draw] / (derivative * peak * math.log(peak))
    return shape, slope


@kernel
def join_point(bmsy_b0: float) -> float:
    """Return the relative biomass below which DB-SRA's curve is Schaefer's (Dick and MacCall 2011)."""
    if bmsy_b0 < 0.3:
        return 0.5 * bmsy_b0
    if bmsy_b0 <= 0.5:
        return 0.75 * bmsy_b0 - 0.075
    return 0.0


@kernel
def surplus_production(biomass: Array, r: Array, shape: Array, bmsy_b0: Array, hybrid: bool) -> Array:
    """Return each draw's production as a fraction of K; ``hybrid`` is DB-SRA's curve."""
    production = np.zeros_like(biomass)
    for draw, level in enumerate(biomass):
        if level > 0:
            # Below the join, growth follows its tangent there.
            upper = level
            if hybrid:
                upper = max(level, join_point(bmsy_b0[draw]))
            growth, _ = relative_growth(math.log(upper), shape[draw])
            tangent = (1 - (shape[draw] - 1) * growth) / upper
            production[draw] = r[draw] * level * (growth + tangent * (upper - level))
    return production


@kernel
def simulate_biomass(initial: float, r: float, shape: float, taken: Array, errors: Array) -> Array:
    """Run P[t+1] = (P + r/(n−1)·P·(1 − P^(n−1)) − C/K)·e^error, where ``taken`` is C/K."""
    path = np.empty(len(errors))
    left = initial
    for year in range(len(errors)):
        level = left * math.exp(errors[year])
        path[year] = level
        if year < len(taken):
            growth, _ = relative_growth(math.log(level), shape)
            left = level * (1 + r * growth) - taken[year]
            if left <= FLOOR:
                left = FLOOR / (2 - left / FLOOR)
    return path
