"""Arrays as every package uses them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]
Generator = np.random.Generator
# A PyTensor variable. PyTensor's own annotations differ between the supported versions.
Tensor = Any


def mean(values: Any, axis: int = -1) -> Any:
    """Return what ``numpy.mean`` does, without its overhead, which the loop would feel. Tensors work too."""
    return values.sum(axis=axis) / values.shape[axis]


def quantile(draws: Array, probability: float = 0.5) -> float:
    """Return what ``numpy.quantile`` does, without its overhead, which the loop would feel."""
    if len(draws) == 1:
        return float(draws[0])
    ordered = np.sort(draws)
    if math.isnan(ordered[-1]):
        return math.nan
    position = probability * (len(draws) - 1)
    below = min(int(position), len(draws) - 2)
    return float(ordered[below] + (position - below) * (ordered[below + 1] - ordered[below]))
