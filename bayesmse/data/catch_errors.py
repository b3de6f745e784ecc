"""The errors of an estimated catch: those of its parts added up, and shared with its catch rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Index, StockData


def error_of_sum(catches: Sequence[Array], errors: Sequence[Array]) -> Array:
    """The log-scale error of the lognormal that has the CV of a sum of independent lognormal parts."""
    total = np.sum(catches, axis=0)
    shares = np.array(catches) / np.where(total > 0, total, 1)
    squared_cv = np.sum(np.square(shares) * np.expm1(np.square(errors)), axis=0)
    return np.sqrt(np.log1p(squared_cv))


def with_catch_errors(data: StockData, se: Array | None) -> StockData:
    """Give the catch these log-scale errors, and with it each index that was made from it."""
    if se is not None and not se.any():
        se = None
    indices = tuple(_sharing(index, se) for index in data.indices)
    return replace(data, catch_se=se, indices=indices)


def _sharing(index: Index, se: Array | None) -> Index:
    if not index.from_catch:
        return index
    if se is None:
        return replace(index, se=None)
    return replace(index, se=np.where((se > 0) & (index.values > 0), se, np.nan))
