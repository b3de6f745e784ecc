"""The limit F and the target biomass of each draw: at a stated SPR, or at MSY under a stock-recruit curve."""

import math
from typing import Any

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel
from bayesmse.population.age import at_equilibrium, f_for_spawners, per_recruit

CURVES = ("mean", "beverton-holt", "ricker")
LARGEST_F_MSY = 5.0


@kernel
def equilibrium_recruitment(curve: int, spr: Any, steepness: Any) -> Any:
    """Return R/R0 when each recruit leaves ``spr`` of what it does at S0. ``curve`` indexes `CURVES`."""
    if curve == 1:
        return np.maximum(4 * steepness - (1 - steepness) / spr, 0) / (5 * steepness - 1)
    if curve == 2:
        return np.maximum(1 + np.log(spr) / (1.25 * np.log(5 * steepness)), 0) / spr
    return spr**0


@kernel
def f_msy(curve: int, steepness: float, per_r0: float, biology: tuple) -> float:
    """Search by golden sections. With no curve this is F_max."""
    low, high, golden = math.log(1e-4), math.log(LARGEST_F_MSY), (math.sqrt(5) - 1) / 2
    for _ in range(36):
        left, right = high - golden * (high - low), low + golden * (high - low)
        spawners, first = at_equilibrium(math.exp(left), *biology)
        fewer, second = at_equilibrium(math.exp(right), *biology)
        first *= equilibrium_recruitment(curve, spawners / per_r0, steepness)
        second *= equilibrium_recruitment(curve, fewer / per_r0, steepness)
        low, high = (low, right) if first >= second else (left, high)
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

    ``options`` is the SPR, the spawning time, whether there is a plus group, the curve, and S0/R0.
    """
    spr, shape, curve, per_r0 = options[0], (options[1], options[2] > 0, 1), int(options[3]), options[4]
    biology, f = (selectivity, mortality, catch_weight, fecundity, *shape), np.zeros(len(mortality))
    unfished, ratio = per_recruit(f, *biology)[0], np.full(len(f), spr)
    recruits, target = np.empty(len(f)), np.empty(len(f))
    if not curve:
        f = f_for_spawners(spr * unfished, *biology)
    for row in range(len(f)):
        if curve:
            own = (selectivity[row], mortality[row], catch_weight[row], fecundity[row], *shape)
            f[row] = f_msy(curve, steepness[row], per_r0, own)
            ratio[row] = at_equilibrium(f[row], *own)[0] / unfished[row]
        # A draw that cannot replace itself under today's biology keeps a trace, so that its status is
        # defined.
        recruits[row] = np.maximum(
            equilibrium_recruitment(curve, unfished[row] / per_r0, steepness[row]), 1e-9
        )
        fished = equilibrium_recruitment(curve, ratio[row] * unfished[row] / per_r0, steepness[row])
        target[row] = ratio[row] * np.maximum(fished, 1e-9) / recruits[row]
    return f, ratio, unfished, recruits, target
