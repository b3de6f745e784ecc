"""The limit F of a stock with growth, whose sexes stand end to end and whose biology never changes."""

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel
from bayesmse.population.age import at_equilibrium, f_for_spawners
from bayesmse.population.equations import beverton_holt_equilibrium
from bayesmse.population.reference_points import BEVERTON_HOLT, f_msy

_SPAWNING_TIME = 0.0
_PLUS_GROUP = True


@kernel
def limit_points(
    selectivity: Array,
    mortality: Array,
    weight: Array,
    fecundity: Array,
    steepness: Array,
    proxy_spr: Array,
    sexes: Array,
) -> tuple[Array, Array, Array]:
    """Return each row's limit F, its SPR and its depletion.

    The last two arguments hold one number each. With a ``proxy_spr`` of 0, the limit is F_MSY.
    """
    layout = (_SPAWNING_TIME, _PLUS_GROUP, int(sexes[0]))
    f = np.full(len(steepness), np.nan)
    spr = np.full(len(steepness), np.nan)
    depletion = np.full(len(steepness), np.nan)
    for row in np.flatnonzero(np.isfinite(selectivity[:, 0])):
        biology = (selectivity[row], mortality[row], weight[row], fecundity[row], *layout)
        unfished, _ = at_equilibrium(0.0, *biology)
        if proxy_spr[0]:
            wanted = np.full(1, proxy_spr[0] * unfished)
            one = slice(row, row + 1)
            found = f_for_spawners(
                wanted, selectivity[one], mortality[one], weight[one], fecundity[one], *layout
            )
            f[row] = found[0]
        else:
            f[row] = f_msy(BEVERTON_HOLT, steepness[row], unfished, biology)
        fished, _ = at_equilibrium(f[row], *biology)
        spr[row] = fished / unfished
        # A stock that cannot replace itself at this SPR keeps a trace, so that its status is defined.
        depletion[row] = spr[row] * np.maximum(beverton_holt_equilibrium(spr[row], steepness[row]), 1e-3)
    return f, spr, depletion
