"""Surplus production: the Pella-Tomlinson curve and its recursion, with biomass relative to K."""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.population.compile import kernel

# Below this fraction of K, biomass bends smoothly towards zero instead of going negative.
FLOOR = 1e-3


@kernel
def _growth(log_biomass: float, shape: float) -> tuple[float, float]:
    """Return (1 − P^(n−1))/(n − 1) and its derivative in n; n = 1 is Fox's limit."""
    excess = shape - 1
    exponent = excess * log_biomass
    if abs(exponent) < 1e-5:
        return -log_biomass * (1 + exponent / 2), -(log_biomass**2) * (0.5 + exponent / 3)
    growth = -math.expm1(exponent) / excess
    return growth, -(growth + log_biomass * (1 - excess * growth)) / excess


@kernel
def shape_from_peak(bmsy_b0: Array) -> tuple[Array, Array]:
    """Solve n^(1/(1−n)) = B_MSY/B0 for the shape n; also return dn/d(B_MSY/B0)."""
    shape, slope = np.empty_like(bmsy_b0), np.empty_like(bmsy_b0)
    for draw, peak in enumerate(bmsy_b0):
        if not 0 < peak < 1:
            shape[draw] = slope[draw] = np.nan
            continue
        # With u = log n the equation is (e^u − 1)/u = −1/log(peak), whose logarithm is convex in u.
        target = -math.log(-math.log(peak))
        u, derivative = 2 * target, 0.5
        for _ in range(60):
            if abs(u) < 1e-4:
                value, derivative = u / 2 + u * u / 24, 0.5 + u / 12
            else:
                rise = math.expm1(u)
                value, derivative = math.log(rise / u), 1 + 1 / rise - 1 / u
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
    return 0.75 * bmsy_b0 - 0.075 if bmsy_b0 <= 0.5 else 0.0


@kernel
def surplus_production(biomass: Array, r: Array, shape: Array, bmsy_b0: Array, hybrid: bool) -> Array:
    """Return each draw's production as a fraction of K; ``hybrid`` is DB-SRA's curve."""
    production = np.zeros_like(biomass)
    for draw, level in enumerate(biomass):
        if level > 0:
            upper = max(level, join_point(bmsy_b0[draw])) if hybrid else level
            growth = _growth(math.log(upper), shape[draw])[0]
            tangent = (1 - (shape[draw] - 1) * growth) / upper
            production[draw] = r[draw] * level * (growth + tangent * (upper - level))
    return production


@kernel
def expected_log_biomass(parameters: Array, catch: Array, shock: Array, pull: Array) -> tuple[Array]:
    """Run P[t+1] = P + r/(n−1)·P·(1 − P^(n−1)) − C/K, returning log P before each year's process error.

    ``parameters`` is (log initial depletion, r, n, 1/K). The state carried forward is
    (1 − pull)·expected + shock.
    """
    start, r, shape, inverse_k = parameters[0], parameters[1], parameters[2], parameters[3]
    expected = np.empty(len(catch) + 1)
    expected[0] = start
    for year in range(len(catch)):
        state = (1 - pull[year]) * expected[year] + shock[year]
        biomass = math.exp(state) * (1 + r * _growth(state, shape)[0]) - catch[year] * inverse_k
        expected[year + 1] = math.log(biomass if biomass > FLOOR else FLOOR / (2 - biomass / FLOOR))
    return (expected,)


@kernel
def expected_log_biomass_adjoint(
    parameters: Array, catch: Array, shock: Array, pull: Array, expected: Array, cotangent: Array
) -> tuple[Array, Array]:
    """Carry a gradient in `expected_log_biomass`'s result back to its parameters and shocks."""
    r, shape = parameters[1], parameters[2]
    by_parameter, by_shock = np.zeros(4), np.zeros(len(shock))
    carried = cotangent[len(catch)]
    for year in range(len(catch) - 1, -1, -1):
        state = (1 - pull[year]) * expected[year] + shock[year]
        level, following = math.exp(state), math.exp(expected[year + 1])
        growth, growth_by_shape = _growth(state, shape)
        by_biomass = carried * (1 / following if following > FLOOR else following / FLOOR**2)
        by_parameter[1] += by_biomass * level * growth
        by_parameter[2] += by_biomass * level * r * growth_by_shape
        by_parameter[3] -= by_biomass * catch[year]
        by_shock[year] = by_biomass * level * (1 + r * (shape * growth - 1))
        carried = cotangent[year] + by_shock[year] * (1 - pull[year])
    by_parameter[0] = carried
    return by_parameter, by_shock
