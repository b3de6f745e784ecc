"""Selectivity at age, as tables that say which parameters make each curve."""

from functools import lru_cache
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Arrays, Tensor
from bayesmse.data.stock import Selectivity


class Curve(NamedTuple):
    """One fleet's or survey's selectivity in one block of years. Ages count from the first."""

    stated: Selectivity
    first: int  # of the ages that it covers
    last: int
    reference: int  # the age to fix at one, if none is


class _Normal(NamedTuple):
    mean: float
    sd: float


_LOG_WIDTH = _Normal(-0.3, 0.8)
_LOG_SELECTIVITY = _Normal(-0.5, 1.5)


@lru_cache(maxsize=32)
def selectivity_inputs(curves: tuple[Curve, ...], ages: int) -> Arrays:
    """Number the curves' parameters, and give their priors.

    A logistic curve has a midpoint and a log width. Any other has a log selectivity for each free age.
    """
    parameter = np.full((len(curves), ages, 2), -1)
    scale = np.zeros((len(curves), ages))
    priors: list[_Normal] = []
    for row, (stated, first, last, reference) in enumerate(curves):
        scale[row, first : last + 1] = 1
        if stated.form == "logistic":
            parameter[row] = [len(priors), len(priors) + 1]
            priors += [_Normal(ages / 5, ages / 3), _LOG_WIDTH]
            continue

        fixed = list(stated.fixed or [None] * ages)
        has_scale = any(fixed[first : last + 1])
        # A free plus group could hide any amount of biomass from the catch, so it follows the age before.
        is_tied = not has_scale and first < last == ages - 1
        last_own = last - 1 if is_tied else last
        if not has_scale:
            fixed[min(reference, last_own)] = 1.0
        for age in range(first, last_own + 1):
            if fixed[age] is None:
                parameter[row, age, 0] = len(priors)
                priors.append(_LOG_SELECTIVITY)
            else:
                scale[row, age] = fixed[age]
        parameter[row, last] = parameter[row, last_own]
        scale[row, last] = scale[row, last_own]
    return {
        "curve_parameter": parameter,
        "curve_scale": scale,
        "selectivity_mean": np.array([prior.mean for prior in priors]),
        "selectivity_sd": np.array([prior.sd for prior in priors]),
    }


def selectivity_table(parameters: Tensor, data: dict[str, Tensor], math: ModuleType = np) -> Tensor:
    """Return selectivity by curve and age, from draws or, with PyTensor as ``math``, from tensors."""
    first_at = data["curve_parameter"][:, :, 0]
    second_at = data["curve_parameter"][:, :, 1]
    # A position of −1 is none, and so finds this 0.
    zero = 0 * parameters.sum(axis=-1, keepdims=True)
    padded = math.concatenate([parameters, zero], axis=-1)
    first = padded[..., first_at]
    second = padded[..., second_at]
    ages = math.arange(data["curve_scale"].shape[1])
    logistic = 1 / (1 + math.exp((first - ages) * math.exp(-second)))
    return data["curve_scale"] * math.where(second_at >= 0, logistic, math.exp(first))
