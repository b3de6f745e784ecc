"""Several assessments of one stock, and their weights."""

import math
from collections.abc import Mapping

import numpy as np

from bayesmse.advice.result.reopen import Assessed
from bayesmse.arrays import Array
from bayesmse.data.alike import check_one_unit
from bayesmse.errors import InputError


def check_alike(stocks: Mapping[str, Assessed]) -> None:
    """Refuse assessments that cannot be of one stock at one time."""
    if not stocks:
        raise InputError("give at least one assessment.")
    check_one_unit({name: one.data for name, one in stocks.items()})
    known = {name: (one.data.years[-1], one.data.units, one.data.limits) for name, one in stocks.items()}
    first = next(iter(known))
    for name in known:
        if known[name] != known[first]:
            raise InputError(
                f"{name} and {first} differ in their last year, catch units or limits already set."
            )


def shares_of(names: list[str], weights: Mapping[str, float] | str) -> Array:
    """Return the weights of these members, in order."""
    if weights == "equal":
        return np.ones(len(names))
    if not isinstance(weights, Mapping) or set(weights) != set(names):
        raise InputError(f"weights must be 'stacking', 'equal', or one for each of: {', '.join(names)}.")
    values = [weights[name] for name in names]
    if not all(map(_is_weight, values)) or not any(values):
        raise InputError("weights must be numbers, none negative and not all zero.")
    return np.array(values, dtype=float) / max(values)


def _is_weight(value: object) -> bool:
    return isinstance(value, int | float | np.number) and 0 <= float(value) < math.inf
