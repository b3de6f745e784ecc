"""The age-structured equations, for arrays or, with PyTensor as ``math``, for tensors. The last
axis is age.
"""

from typing import Any

import numpy as np


def alive(numbers: Any, total: Any, timing: Any, math: Any = np) -> Any:
    """Return the numbers left after a fraction of a year with total mortality Z."""
    return numbers * math.exp(-timing * total)


def caught(numbers: Any, fishing: Any, total: Any, math: Any = np) -> Any:
    """Return Baranov's catch in numbers."""
    return numbers * fishing / total * -math.expm1(-total)


def spawning_biomass(numbers: Any, total: Any, fecundity: Any, timing: Any, math: Any = np) -> Any:
    """Return spawning biomass; ``fecundity`` is maturity times weight."""
    return (alive(numbers, total, timing, math) * fecundity).sum(axis=-1)


def log_relative_recruitment(form: str, depletion: Any, steepness: Any, math: Any = np) -> Any:
    """Return log(R/R0) at a spawning biomass of ``depletion`` × S0."""
    if form == "beverton-holt":
        return math.log(4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion))
    if form == "ricker":
        return math.log(depletion) + 1.25 * math.log(5 * steepness) * (1 - depletion)
    return 0 * depletion


def hinge(ssb: Any, threshold: Any) -> Any:
    """Return the share of recruitment that is left, where it falls linearly to zero below a threshold."""
    return np.minimum(ssb / np.maximum(threshold, 1e-300), 1) if np.count_nonzero(threshold) else 1.0
