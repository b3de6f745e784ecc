"""Values and steps of an index that no stock is likely to have made."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Index, StockData

_FEWEST_VALUES = 6
# A change must be both this many of the index's own errors, and this large a factor.
_WILD_ERRORS = 4.0
_WILD_FACTOR = 2.5
_STEP_ERRORS = 3.5
_STEP_FACTOR = 1.8
# Over a longer gap between values, the stock itself may have made the step.
_LONGEST_GAP = 3


class Oddity(NamedTuple):
    """A change in an index, and the index without it."""

    name: str
    year: int
    factor: float
    mended: Index


def _noise(logs: Array) -> float:
    """Estimate an index's log-scale error from its changes, which a few odd ones cannot inflate."""
    changes = np.diff(logs)
    return float(1.4826 * np.median(np.abs(changes - np.median(changes))) / np.sqrt(2))


def _least(one: float, other: float) -> float:
    """Return the smaller of two changes, or zero if they are in opposite directions."""
    if one * other <= 0:
        return 0.0
    return min(one, other, key=abs)


def _seen(index: Index) -> tuple[Array, Array]:
    positions = np.flatnonzero(index.values > 0)
    return positions, np.log(index.values[positions])


def wild_value(index: Index, years: Array) -> Oddity | None:
    """Find the latest value that stands far from all its neighbours, as the latest weighs most."""
    positions, logs = _seen(index)
    if len(logs) < _FEWEST_VALUES:
        return None
    least = max(_WILD_ERRORS * _noise(logs), np.log(_WILD_FACTOR))
    for at in reversed(range(len(logs))):
        neighbours = np.concatenate([logs[max(at - 2, 0) : at], logs[at + 1 : at + 3]])
        if abs(_least(logs[at] - neighbours.max(), logs[at] - neighbours.min())) > least:
            factor = np.exp(logs[at] - neighbours.mean())
            values = index.values.copy()
            values[positions[at]] /= factor
            return Oddity(index.name, int(years[positions[at]]), factor, replace(index, values=values))
    return None


def step(index: Index, years: Array) -> Oddity | None:
    """Find the largest change from one value to the next that then lasts."""
    positions, logs = _seen(index)
    if len(logs) < _FEWEST_VALUES:
        return None
    sizes = np.zeros(len(logs))
    for at in range(2, len(logs) - 1):
        if positions[at] - positions[at - 1] <= _LONGEST_GAP:
            lasting = np.median(logs[at : at + 3]) - np.median(logs[max(at - 3, 0) : at])
            sizes[at] = _least(_least(logs[at] - logs[at - 1], logs[at + 1] - logs[at - 2]), lasting)
    at = int(np.abs(sizes).argmax())
    if abs(sizes[at]) <= max(_STEP_ERRORS * _noise(logs), np.log(_STEP_FACTOR)):
        return None
    factor = np.exp(sizes[at])
    values = index.values.copy()
    values[positions[at] :] /= factor
    return Oddity(index.name, int(years[positions[at]]), factor, replace(index, values=values))


def mended(data: StockData, find: Callable[[Index, Array], Oddity | None]) -> tuple[list[Oddity], StockData]:
    """Return each index's oddity of one kind, and the data without them."""
    found = [find(index, data.years) for index in data.indices]
    indices = tuple(odd.mended if odd else index for odd, index in zip(found, data.indices, strict=True))
    return [odd for odd in found if odd], replace(data, indices=indices)
