"""Catches that are far out of line with all the others, as after a slip in the unit."""

from collections.abc import Collection

import numpy as np

from bayesmse.data.stock import StockData
from bayesmse.data.tables.text import spans
from bayesmse.models.model import Check

# In 222 assessed stocks, the widest gap in the upper half of the sorted catches is a factor of 4.5, and the
# largest catch is at most 2.1 times the next. The last year weighs most, and no later data test it.
_WIDEST_GAP, _LAST_YEAR = 8, 3
_FEWEST_YEARS = 5


def catch_checks(data: StockData, vouched: Collection[int]) -> list[Check]:
    """Fail a few catches that stand far above all the rest, unless their years are ``vouched`` for."""
    fished = data.catch > 0
    order = np.argsort(-data.catch[fished])
    years, catch = data.years[fished][order], data.catch[fished][order]
    if len(catch) < _FEWEST_YEARS:
        return []
    gaps = (catch[:-1] / catch[1:])[: len(catch) // 2]
    limits = np.full(len(gaps), _WIDEST_GAP)
    limits[0] = _LAST_YEAR if years[0] == data.years[-1] else _WIDEST_GAP
    worst = int(np.argmax(gaps / limits))
    odd = sorted(years[: worst + 1].tolist())
    if gaps[worst] <= limits[worst] or set(odd) <= set(vouched):
        return []
    remedy = (
        f"The catch of {spans(odd)} is {catch[worst]:,.6g}{' or more' * bool(worst)}, and no other is above "
        f"{catch[worst + 1]:,.6g}. Check its unit. If it is right, say so with "
        f'--set "checked_catches={odd}"; even then, few models follow so sudden a change.'
    )
    return [
        Check("the catch over every other", float(gaps[worst]), int(limits[worst]), False, spans(odd), remedy)
    ]
