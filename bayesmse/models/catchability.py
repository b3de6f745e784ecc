"""Beliefs about catchability, which every model of indices takes as a normal prior on its logarithm."""

import re
from collections.abc import Sequence

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Index
from bayesmse.errors import InputError
from bayesmse.priors.prior import Prior, Priors

_UNKNOWN_SD, _FIXED_SD = 10.0, 1e-3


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


def catchability_for(indices: Sequence[Index], kept: Sequence[Index], priors: Priors) -> dict[str, Prior]:
    """Return the priors that apply once only some of the indices are kept."""
    renamed = dict(zip((index.name for index in kept), _names(kept), strict=True))
    own = dict(zip(_names(indices), (renamed.get(index.name) for index in indices), strict=True))
    return {new: prior for name, prior in priors.items() if (new := own.get(name, name))}


def log_catchability_priors(indices: Sequence[Index], priors: Priors) -> tuple[Array, Array, Array]:
    """Return whether each index has a prior, and the mean and SD of log q. A fixed q is held within 0.1%."""
    rows = np.full((len(indices), 3), (0, 0, _UNKNOWN_SD))
    if is_absolute(priors):
        for row, name in zip(rows, _names(indices), strict=True):
            if prior := priors.get(name):
                row[:] = 1, np.log(prior.first), prior.second or _FIXED_SD
    stated, mean, sd = rows.T.copy()
    return stated, mean, sd
