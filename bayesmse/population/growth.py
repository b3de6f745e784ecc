"""Growth, and curves of length, for arrays or, with PyTensor as ``math``, for tensors. Lengths are in cm."""

from typing import Any

import numpy as np

_LOG_19, _LOG_20 = float(np.log(19)), float(np.log(20))


def mean_length(age: Any, largest: Any, rate: Any, t0: Any, older: Any = 0, math: Any = np) -> Any:
    """Return von Bertalanffy's length. ``older`` is the yearly survival within a plus group, else zero."""
    # The fish of a plus group are older than its age, and so nearer their full size.
    left = math.exp(-rate * (age - t0)) * (1 - older) / (1 - older * math.exp(-rate))
    return largest * math.maximum(1 - left, 0.02)


def length_key(length: Any, cv: Any, edges: Any, math: Any = np) -> Any:
    """Return each age's shares by bin. ``edges`` bound the bins, and the outer two should be far away."""
    from scipy.special import erf

    scores = (edges / length[..., None] - 1) / (2**0.5 * cv[..., None])
    below = getattr(math, "erf", erf)(scores) / 2
    return below[..., 1:] - below[..., :-1]


def maturity(length: Any, half: Any, most: Any, math: Any = np) -> Any:
    """Return a logistic curve that is 0.5 at one length, and 0.95 at another."""
    return (1 + math.tanh(_LOG_19 / 2 * (length - half) / (most - half))) / 2


def selectivity(length: Any, peak: Any, rise: Any, floor: Any, width: Any, math: Any = np) -> Any:
    """Return two half normals: up from 0.05 at ``rise`` below the peak, and then down towards ``floor``."""
    below, above = math.minimum(length - peak, 0), math.maximum(length - peak, 0)
    return math.exp(-_LOG_20 * (below / rise) ** 2) * (
        floor + (1 - floor) * math.exp(-((above / width) ** 2))
    )
