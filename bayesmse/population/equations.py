"""The age-structured equations. The last axis is age.

They take arrays or, with PyTensor as ``math``, tensors. Kernels can call those that are marked ``helper``.
"""

from types import ModuleType

import numpy as np

from bayesmse.arrays import Array, Tensor
from bayesmse.numerics.compile import helper


def alive(numbers: Tensor, total: Tensor, timing: Tensor, math: ModuleType = np) -> Tensor:
    """Return the numbers left after a fraction of a year with total mortality Z."""
    return numbers * math.exp(-timing * total)


def caught(numbers: Tensor, fishing: Tensor, total: Tensor, math: ModuleType = np) -> Tensor:
    """Return Baranov's catch in numbers."""
    return numbers * fishing / total * -math.expm1(-total)


def spawning_biomass(
    numbers: Tensor, total: Tensor, fecundity: Tensor, timing: Tensor, math: ModuleType = np
) -> Tensor:
    """Return spawning biomass; ``fecundity`` is maturity times weight."""
    return (alive(numbers, total, timing, math) * fecundity).sum(axis=-1)


@helper
def beverton_holt(depletion: Tensor, steepness: Tensor) -> Tensor:
    """Return R/R0 at a spawning biomass of ``depletion`` × S0."""
    return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


@helper
def beverton_holt_slopes(depletion: float, steepness: float) -> tuple[float, float]:
    """Return the derivatives of `beverton_holt` in the depletion and in the steepness."""
    divisor = (1 - steepness + (5 * steepness - 1) * depletion) ** 2
    by_depletion = 4 * steepness * (1 - steepness) / divisor
    by_steepness = 4 * depletion * (1 - depletion) / divisor
    return by_depletion, by_steepness


@helper
def beverton_holt_equilibrium(spr: Tensor, steepness: Tensor) -> Tensor:
    """Return the R/R0 that replaces itself at this SPR. It is negative where the stock cannot."""
    return (4 * steepness - (1 - steepness) / spr) / (5 * steepness - 1)


def log_relative_recruitment(
    form: str, depletion: Tensor, steepness: Tensor, math: ModuleType = np
) -> Tensor:
    """Return log(R/R0) at a spawning biomass of ``depletion`` × S0."""
    if form == "beverton-holt":
        return math.log(beverton_holt(depletion, steepness))
    if form == "ricker":
        return math.log(depletion) + 1.25 * math.log(5 * steepness) * (1 - depletion)
    return 0 * depletion


def hinge(ssb: Array, threshold: Array | float) -> Array | float:
    """Return the share of recruitment that is left, where it falls linearly to zero below a threshold."""
    if not np.count_nonzero(threshold):
        return 1.0
    return np.minimum(ssb / np.maximum(threshold, 1e-300), 1)
