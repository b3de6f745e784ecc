"""Growth, and curves of length, for arrays or, with PyTensor as ``math``, for tensors. Lengths are in cm."""

from types import ModuleType

import numpy as np

from bayesmse.arrays import Tensor

_LOG_19 = float(np.log(19))
_LOG_20 = float(np.log(20))
_SMALLEST_SHARE = 0.02  # of the asymptotic length


def mean_length(
    age: Tensor, largest: Tensor, rate: Tensor, t0: Tensor, older: Tensor = 0, math: ModuleType = np
) -> Tensor:
    """Return von Bertalanffy's length. ``older`` is the yearly survival within a plus group, else zero."""
    # The fish of a plus group are older than its age, and so nearer their full size.
    still_to_grow = math.exp(-rate * (age - t0)) * (1 - older) / (1 - older * math.exp(-rate))
    return largest * math.maximum(1 - still_to_grow, _SMALLEST_SHARE)


def length_key(length: Tensor, cv: Tensor, edges: Tensor, math: ModuleType = np) -> Tensor:
    """Return each age's shares by bin. ``edges`` bound the bins, and the outer two should be far away."""
    from scipy import special

    erf = special.erf if math is np else math.erf
    scores = (edges / length[..., None] - 1) / (2**0.5 * cv[..., None])
    below = erf(scores) / 2
    return below[..., 1:] - below[..., :-1]


def maturity(length: Tensor, half: Tensor, most: Tensor, math: ModuleType = np) -> Tensor:
    """Return a logistic curve that is 0.5 at one length, and 0.95 at another."""
    return (1 + math.tanh(_LOG_19 / 2 * (length - half) / (most - half))) / 2


def selectivity(
    length: Tensor, peak: Tensor, rise: Tensor, floor: Tensor, width: Tensor, math: ModuleType = np
) -> Tensor:
    """Return two half normals: up from 0.05 at ``rise`` below the peak, and then down towards ``floor``."""
    below = math.minimum(length - peak, 0)
    above = math.maximum(length - peak, 0)
    ascending = math.exp(-_LOG_20 * (below / rise) ** 2)
    descending = floor + (1 - floor) * math.exp(-((above / width) ** 2))
    return ascending * descending
