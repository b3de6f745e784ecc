"""The limit F and the target biomass of each draw: at a stated SPR, or at MSY under a stock-recruit curve."""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.population.age import per_recruit, spr_reference_points
from bayesmse.population.compile import kernel

CURVES = ("mean", "beverton-holt", "ricker")
LARGEST_F_MSY = 5.0


@kernel
def equilibrium_recruitment(curve: int, spr: Array, steepness: Array) -> Array:
    """Return R/R0 when each recruit leaves ``spr`` of what it does at S0. ``curve`` indexes `CURVES`."""
    if curve == 1:
        return np.maximum(4 * steepness - (1 - steepness) / spr, 0) / (5 * steepness - 1)
    if curve == 2:
        return np.maximum(1 + np.log(spr) / (1.25 * np.log(5 * steepness)), 0) / spr
    return np.ones_like(spr)


@kernel
def reference_points(
    selectivity: Array,
    mortality: Array,
    catch_weight: Array,
    steepness: Array,
    fecundity: Array,
    options: Array,
) -> tuple[Array, Array, Array, Array, Array]:
    """Return the limit F, its SPR, unfished spawning biomass per recruit, unfished R/R0, and B_MSY/B0.

    ``options`` is the SPR, the spawning time, whether there is a plus group, the curve, and S0/R0.
    """
    spr, timing, plus, curve, per_r0 = options[0], options[1], options[2] > 0, int(options[3]), options[4]
    f, unfished = spr_reference_points(spr, selectivity, mortality, fecundity, timing, plus)
    ratio = np.full(len(f), spr)
    golden = (math.sqrt(5) - 1) / 2
    for row in range(len(f) if curve else 0):
        biology = (selectivity[row], mortality[row], catch_weight[row], fecundity, timing, plus)
        low, high = math.log(1e-4), math.log(LARGEST_F_MSY)
        for _ in range(32):
            trial = np.array([high - golden * (high - low), low + golden * (high - low)])
            spawners, yields = per_recruit(np.exp(trial), *biology)
            yields *= equilibrium_recruitment(curve, spawners / per_r0, np.full(2, steepness[row]))
            low, high = (low, trial[1]) if yields[0] >= yields[1] else (trial[0], high)
        f[row], ratio[row] = math.exp(trial[0]), spawners[0] / unfished[row]
    # A draw that cannot replace itself under today's biology keeps a trace, so that its status is defined.
    recruits = np.maximum(equilibrium_recruitment(curve, unfished / per_r0, steepness), 1e-9)
    fished = np.maximum(equilibrium_recruitment(curve, ratio * unfished / per_r0, steepness), 1e-9)
    return f, ratio, unfished, recruits, ratio * fished / recruits
