"""Catches that are far out of line, as after a slip in the unit, and histories that start late."""

from collections.abc import Collection, Iterator

import numpy as np

from bayesmse.arrays import Array
from bayesmse.checks.verdict import Alert
from bayesmse.data.stock import StockData
from bayesmse.models.model import Check
from bayesmse.wording.phrases import spans

# In 222 assessed stocks, the widest gap in the upper half of the sorted catches is a factor of 4.5, and the
# largest catch is at most 2.1 times the next. The last year weighs most, and no later data test it.
_WIDEST_GAP, _LAST_YEAR = 8, 3
_FEWEST_FOR_LAST_YEAR = 5
# The advice can lean on the last three catches. Each is compared with the five before, and with any after.
_RECENT, _BEFORE, _SUDDEN = 3, 5, 4


def catch_checks(data: StockData, vouched: Collection[int], last_year: int) -> list[Check]:
    """Fail catches that stand far above the rest, unless their years are ``vouched`` for."""
    return _above_all(data, vouched) or _above_recent(data, vouched, last_year)


def _remedy(years: list[int], compared: str) -> str:
    return (
        f"The catch of {spans(years)} is {compared}. Check its unit. If it is right, say so with "
        f'--set "checked_catches={years}"; even then, few models follow so sudden a change.'
    )


def _above_all(data: StockData, vouched: Collection[int]) -> list[Check]:
    fished = data.catch > 0
    order = np.argsort(-data.catch[fished])
    years, catch = data.years[fished][order], data.catch[fished][order]
    if len(catch) < 2:
        return []
    gaps = (catch[:-1] / catch[1:])[: len(catch) // 2]
    limits = np.full(len(gaps), _WIDEST_GAP)
    if years[0] == data.years[-1] and len(catch) >= _FEWEST_FOR_LAST_YEAR:
        limits[0] = _LAST_YEAR
    worst = int(np.argmax(gaps / limits))
    odd = sorted(years[: worst + 1].tolist())
    if gaps[worst] <= limits[worst] or set(odd) <= set(vouched):
        return []
    more = " or more" if worst else ""
    remedy = _remedy(odd, f"{catch[worst]:,.6g}{more}, and no other is above {catch[worst + 1]:,.6g}")
    return [
        Check("the catch over every other", float(gaps[worst]), int(limits[worst]), False, spans(odd), remedy)
    ]


def _recent(data: StockData, vouched: Collection[int], last_year: int) -> Iterator[tuple[int, float, Array]]:
    """Give each of the last years of catch, its catch, and those around it. A closure is no guide."""
    years, catches = data.years[data.years <= last_year], data.catch[data.years <= last_year]
    for at in range(max(len(years) - _RECENT, 2), len(years)):
        around = np.concatenate([catches[max(at - _BEFORE, 0) : at], catches[at + 1 :]])
        if years[at] not in vouched and catches[at] > 0 and np.count_nonzero(around > 0) >= 2:
            yield int(years[at]), float(catches[at]), around[around > 0]


def _above_recent(data: StockData, vouched: Collection[int], last_year: int) -> list[Check]:
    for year, catch, around in _recent(data, vouched, last_year):
        if catch > _SUDDEN * around.max():
            remedy = _remedy([year], f"{catch:,.6g}, and none near it is above {around.max():,.6g}")
            return [
                Check("the catch over those near it", catch / around.max(), _SUDDEN, False, str(year), remedy)
            ]
    return []


def sudden_dip(data: StockData, vouched: Collection[int], last_year: int) -> list[Alert]:
    """Doubt a recent catch that is far below those around it. It errs on the safe side, so nothing fails."""
    for year, catch, around in _recent(data, vouched, last_year):
        if catch < around.min() / _SUDDEN:
            return [Alert(_remedy([year], f"{catch:,.6g}, and none near it is below {around.min():,.6g}"))]
    return []


def late_start(data: StockData, limit: float, prior: str) -> list[Alert]:
    """Doubt first catches above a ``limit``, as a share of the largest. A ``prior`` could allow for them."""
    early = data.catch[:3].mean() / data.catch.max()
    if not early > limit:
        return []
    return [
        Alert(
            f"The first three catches average {early:.0%} of the largest, so the fishery seems older than "
            f"its record. The model takes the stock to be little fished in {data.years[0]}, and on real "
            f"stocks such an ABC is often too high. Add the earlier catches, or a prior on {prior}."
        )
    ]
