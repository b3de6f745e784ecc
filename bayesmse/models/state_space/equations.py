"""The state-space model's equations that serve both draws and, with PyTensor as ``math``, tensors."""

from types import ModuleType

import numpy as np

from bayesmse.arrays import Tensor


def potential_f(log_f: Tensor, selectivity: Tensor, data: dict[str, Tensor], math: ModuleType = np) -> Tensor:
    """Return F by fleet, year and age, were every fleet fishing."""
    fleets = data["fished"].shape[0]
    selected = selectivity[..., data["curve_used"][:fleets], :]
    return math.exp(log_f[..., data["f_column"]]) * selected


def survival_errors(log_numbers: Tensor, total: Tensor, plus_group: Tensor, math: ModuleType = np) -> Tensor:
    """Return log N[y + 1, a + 1] − log(N[y, a] e^−Z), with the oldest age's own survivors in a plus group."""
    log_survivors = log_numbers[..., :-1, :] - total
    entering = log_survivors[..., -2:-1]
    # This is log(1 + e^gap). A draw from the priors can make the gap too large for exp.
    gap = log_survivors[..., -1:] - entering
    added = math.maximum(gap, 0) + math.log1p(math.exp(-math.abs(gap)))
    expected = math.concatenate([log_survivors[..., :-2], entering + plus_group * added], axis=-1)
    return log_numbers[..., 1:, 1:] - expected
