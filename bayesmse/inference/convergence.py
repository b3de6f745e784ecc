"""How well chains have mixed, by ArviZ's measures, and how well they must."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.findings import Finding, failure


class Limits(NamedTuple):
    r_hat: float
    ess: float
    divergent: float  # a share of the draws

    def __str__(self) -> str:
        return f"R-hat above {self.r_hat}, an ESS below {self.ess}, or over {self.divergent:.0%} divergent"


MEASURES = ("r_hat", "ess_bulk", "ess_tail")
LIMITS = {
    # Were the draws that diverge a tenth of a region wholly below the ABC, this share would add 0.02 to the
    # risk.
    "advice": Limits(1.01, 400, 0.002),
    # Refits are read for their medians, not their tails; and in the loop one fit's noise averages out.
    "refit": Limits(1.05, 100, 0.01),
    # Peels are many and short, and only their last biomass is read.
    "peel": Limits(1.1, 0, 1),
}


def by_chain(draws: Array, chains: int) -> Array:
    """Put chain and draw last. Draws not made in chains are cut into four, so that R-hat is defined."""
    if chains == 1:
        chains = 4
    length = len(draws) // chains
    return np.moveaxis(draws[: chains * length].reshape(chains, length, -1), 2, 0).astype(float)


def mixing(draws: Array, chains: int, wanted: Collection[str] = MEASURES) -> dict[str, Array]:
    """Return each of the `MEASURES` of each element; NaN for a constant, or if it is not ``wanted``."""
    from arviz_stats.base import array_stats

    result = {name: np.full(draws[0].size, np.nan) for name in MEASURES}
    if len(draws) >= 4 * max(chains, 4):
        values = by_chain(draws, chains)
        varies = np.ptp(values, axis=(1, 2)) > 1e-6 * np.abs(values).max(axis=(1, 2))
        if varies.any() and "r_hat" in wanted:
            result["r_hat"][varies] = array_stats.rhat(values[varies])
        if varies.any() and "ess_bulk" in wanted:
            result["ess_bulk"][varies] = array_stats.ess(values[varies], method="bulk")
        if varies.any() and "ess_tail" in wanted:
            result["ess_tail"][varies] = array_stats.ess(values[varies], method="tail", prob=(0.05, 0.95))
    return result


def unconverged(watched: Arrays, chains: int, sampler: Arrays, use: str) -> Finding | None:
    """Find why some chains are not good enough for a use in `LIMITS`. Other methods fail outright, or not."""
    if not sampler:
        return None
    limits = LIMITS[use]
    share = sampler["diverging"].mean()
    if share > limits.divergent:
        return failure("diverged", share=share)
    wanted = MEASURES if use == "advice" else ("r_hat", "ess_bulk")
    moved = False
    for name, draws in watched.items():
        found = mixing(draws, chains, wanted)
        ess = np.fmin(found["ess_bulk"], found["ess_tail"])
        if (found["r_hat"] > limits.r_hat).any():
            return failure("chains_disagree", name, r_hat=np.nanmax(found["r_hat"]))
        if (ess < limits.ess).any():
            return failure("few_effective_draws", name, ess=np.nanmin(ess))
        if np.isfinite(found["r_hat"]).any():
            moved = True
    if not moved:
        return failure("never_moved")
    return None
