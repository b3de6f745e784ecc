"""The limit F and the target biomass of each draw: at a stated SPR, or at MSY under a stock-recruit curve."""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel
from bayesmse.population.age import at_equilibrium, f_for_spawners, per_recruit

# Kernels know a curve by its position here.
CURVES = ("mean", "beverton-holt", "ricker")
NO_CURVE = CURVES.index("mean")
BEVERTON_HOLT = CURVES.index("beverton-holt")
RICKER = CURVES.index("ricker")

LARGEST_F_MSY = 5.0
_SMALLEST_F_MSY = 1e-4
_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2
# A draw that cannot replace itself under today's biology keeps this R/R0, so that its status is defined.
_TRACE = 1e-9


@kernel
def equilibrium_recruitment(curve: int, spr: Array | float, steepness: Array | float) -> Array | float:
    """Return R/R0 when each recruit leaves ``spr`` of what it does at S0."""
    if curve == BEVERTON_HOLT:
        return np.maximum(4 * steepness - (1 - steepness) / spr, 0) / (5 * steepness - 1)
    if curve == RICKER:
        return np.maximum(1 + np.log(spr) / (1.25 * np.log(5 * steepness)), 0) / spr
    return spr**0  # One, in the shape of the argument.


@kernel
def _equilibrium_yield(f: float, curve: int, steepness: float, ssb0_per_r0: float, biology: tuple) -> float:
    spawners, caught = at_equilibrium(f, *biology)
    return caught * equilibrium_recruitment(curve, spawners / ssb0_per_r0, steepness)


@kernel
def f_msy(curve: int, steepness: float, ssb0_per_r0: float, biology: tuple) -> float:
    """Search log F by golden sections. With no curve this is F_max.

    ``biology`` is what `at_equilibrium` takes after F.
    """
    low = math.log(_SMALLEST_F_MSY)
    high = math.log(LARGEST_F_MSY)
    for _ in range(36):
        left = high - _GOLDEN_SECTION * (high - low)
        right = low + _GOLDEN_SECTION * (high - low)
        left_yield = _equilibrium_yield(math.exp(left), curve, steepness, ssb0_per_r0, biology)
        right_yield = _equilibrium_yield(math.exp(right), curve, steepness, ssb0_per_r0, biology)
        if left_yield >= right_yield:
            high = right
        else:
            low = left
    return math.exp(left)


@kernel
def reference_points(
    selectivity: Array,
    mortality: Array,
    catch_weight: Array,
    fecundity: Array,
    steepness: Array,
    options: Array,
) -> tuple[Array, Array, Array, Array, Array]:
    """Return the limit F, its SPR, unfished spawning biomass per recruit, unfished R/R0, and B_MSY/B0.

    The ``options`` are one array, so that a PyMC model can hold them as data.
    """
    stated_spr, spawning_time, has_plus_group, curve_number, ssb0_per_r0 = options
    curve = int(curve_number)
    life = (spawning_time, has_plus_group > 0, 1)
    draws = len(mortality)

    f = np.zeros(draws)
    spr = np.full(draws, stated_spr)
    unfished, _ = per_recruit(f, selectivity, mortality, catch_weight, fecundity, *life)
    if curve == NO_CURVE:
        f = f_for_spawners(stated_spr * unfished, selectivity, mortality, catch_weight, fecundity, *life)
    else:
        for row in range(draws):
            biology = (selectivity[row], mortality[row], catch_weight[row], fecundity[row], *life)
            f[row] = f_msy(curve, steepness[row], ssb0_per_r0, biology)
            spawners, _yield = at_equilibrium(f[row], *biology)
            spr[row] = spawners / unfished[row]

    unfished_recruits = np.empty(draws)
    bmsy_b0 = np.empty(draws)
    for row in range(draws):
        without_fishing = equilibrium_recruitment(curve, unfished[row] / ssb0_per_r0, steepness[row])
        at_limit = equilibrium_recruitment(curve, spr[row] * unfished[row] / ssb0_per_r0, steepness[row])
        unfished_recruits[row] = np.maximum(without_fishing, _TRACE)
        bmsy_b0[row] = spr[row] * np.maximum(at_limit, _TRACE) / unfished_recruits[row]
    return f, spr, unfished, unfished_recruits, bmsy_b0
