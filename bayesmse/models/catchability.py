"""Beliefs about catchability, which every model of indices takes as a normal prior on its logarithm."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Index, StockData
from bayesmse.errors import InputError
from bayesmse.priors.prior import Prior, Priors

_UNKNOWN_SD = 10.0
_FIXED_SD = 1e-3


class LogCatchability(NamedTuple):
    """The normal prior on each index's log q."""

    stated: Array  # 1 if the user gave one, else 0
    mean: Array
    sd: Array


def _names(indices: Sequence[Index]) -> list[str]:
    if len(indices) == 1:
        return ["catchability"]
    return ["catchability_" + re.sub(r"\W+", "_", index.name).strip("_") for index in indices]


def catchability_priors(indices: Sequence[Index], given: Priors) -> dict[str, None]:
    """Name the priors on catchability that were given, and refuse those that cannot be used."""
    stated = {name: prior for name, prior in given.items() if name == "q" or name.startswith("catchability")}
    for name, prior in stated.items():
        if name not in _names(indices):
            raise InputError(f"prior on {name}: for these indices, write {' or '.join(_names(indices))}.")
        if prior.family not in ("fixed", "lognormal") or prior.truncated or prior.first <= 0:
            raise InputError(f"prior on {name}: it must be a positive number, or a lognormal without limits.")
    return dict.fromkeys(stated)


def is_absolute(priors: Priors) -> bool:
    """Tell whether any index has a prior on its catchability, and so measures the stock's size."""
    return any(name.startswith("catchability") for name in priors)


def may_be_absolute(index: Index, data: StockData) -> bool:
    """Tell whether an index, by its name and its size, could be a biomass in the unit of the catch."""
    if index.units == "numbers" or index.from_catch or re.search("[cl]pue|relative", index.name.lower()):
        return False
    return bool(np.nanmedian(index.values) > np.nanmedian(data.catch))


def catchability_for(indices: Sequence[Index], kept: Sequence[Index], priors: Priors) -> dict[str, Prior]:
    """Return the priors that apply once only some of the indices are kept."""
    kept_names = {index.name: name for index, name in zip(kept, _names(kept), strict=True)}
    index_of = {name: index.name for index, name in zip(indices, _names(indices), strict=True)}
    applying = {}
    for name, prior in priors.items():
        if name not in index_of:
            applying[name] = prior
        elif index_of[name] in kept_names:
            applying[kept_names[index_of[name]]] = prior
    return applying


def log_catchability_priors(indices: Sequence[Index], priors: Priors) -> LogCatchability:
    """Return the prior on each index's log q. A fixed q is held within 0.1%."""
    stated = np.zeros(len(indices))
    mean = np.zeros(len(indices))
    sd = np.full(len(indices), _UNKNOWN_SD)
    if is_absolute(priors):
        for at, name in enumerate(_names(indices)):
            if name in priors:
                stated[at] = 1
                mean[at] = np.log(priors[name].first)
                sd[at] = priors[name].second or _FIXED_SD
    return LogCatchability(stated, mean, sd)
