"""How well chains have mixed, by ArviZ's measures."""

import numpy as np

from bayesmse.arrays import Array

LARGEST_R_HAT, SMALLEST_ESS = 1.01, 400


def by_chain(draws: Array, chains: int) -> Array:
    """Put chain and draw last. Draws not made in chains are cut into four, so that R-hat is defined."""
    chains = chains if chains > 1 else 4
    length = len(draws) // chains
    return np.moveaxis(draws[: chains * length].reshape(chains, length, -1), 2, 0).astype(float)


def mixing(draws: Array, chains: int) -> dict[str, Array]:
    """Return ``r_hat``, ``ess_bulk`` and ``ess_tail`` of each element; NaN for a constant."""
    from arviz_stats.base import array_stats

    result = {name: np.full(draws[0].size, np.nan) for name in ("r_hat", "ess_bulk", "ess_tail")}
    if len(draws) >= 4 * max(chains, 4):
        values = by_chain(draws, chains)
        varies = np.ptp(values, axis=(1, 2)) > 1e-6 * np.abs(values).max(axis=(1, 2))
        if varies.any():
            result["r_hat"][varies] = array_stats.rhat(values[varies])
            result["ess_bulk"][varies] = array_stats.ess(values[varies], method="bulk")
            result["ess_tail"][varies] = array_stats.ess(values[varies], method="tail", prob=(0.05, 0.95))
    return result


def well_mixed(draws: Array, chains: int) -> bool:
    """Tell whether every element is within the limits."""
    found = mixing(draws, chains)
    return not (
        (found["r_hat"] > LARGEST_R_HAT) | (np.fmin(found["ess_bulk"], found["ess_tail"]) < SMALLEST_ESS)
    ).any()
