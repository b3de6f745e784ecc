"""Catches that are far out of line, as after a slip in the unit, and histories that start late."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, check, doubt
from bayesmse.wording.phrases import spans

# In 222 assessed stocks, the widest gap in the upper half of the sorted catches is a factor of 4.5, and the
# largest catch is at most 2.1 times the next. The last year weighs most, and no later data test it.
_WIDEST_GAP = 8
_WIDEST_FOR_LAST_YEAR = 3
_FEWEST_FOR_LAST_YEAR = 5
# The advice can lean on the last three catches. Each is compared with the five before, and with any after.
_RECENT = 3
_BEFORE = 5
_SUDDEN = 4


class _RecentCatch(NamedTuple):
    year: int
    catch: float
    around: Array


def catch_checks(data: StockData, vouched: Collection[int], last_year: int) -> list[Finding]:
    """Fail catches that stand far above the rest, unless their years are ``vouched`` for."""
    return _above_all(data, vouched) or _above_recent(data, vouched, last_year)


def _above_all(data: StockData, vouched: Collection[int]) -> list[Finding]:
    fished = data.catch > 0
    largest_first = np.argsort(-data.catch[fished])
    years = data.years[fished][largest_first]
    catch = data.catch[fished][largest_first]
    if len(catch) < 2:
        return []
    gaps = (catch[:-1] / catch[1:])[: len(catch) // 2]
    limits = np.full(len(gaps), _WIDEST_GAP)
    if years[0] == data.years[-1] and len(catch) >= _FEWEST_FOR_LAST_YEAR:
        limits[0] = _WIDEST_FOR_LAST_YEAR
    worst = int(np.argmax(gaps / limits))
    odd_years = sorted(years[: worst + 1].tolist())
    if gaps[worst] <= limits[worst] or set(odd_years) <= set(vouched):
        return []
    failed = check(
        "catch_above_all",
        gaps[worst],
        limits[worst],
        passed=False,
        subject=spans(odd_years),
        years=odd_years,
        catch=catch[worst],
        next_largest=catch[worst + 1],
    )
    return [failed]


def _recent(data: StockData, vouched: Collection[int], last_year: int) -> Iterator[_RecentCatch]:
    """Give each of the last years of catch, with the catches around it. A closure is no guide."""
    known = data.years <= last_year
    years = data.years[known]
    catches = data.catch[known]
    for at in range(max(len(years) - _RECENT, 2), len(years)):
        around = np.concatenate([catches[max(at - _BEFORE, 0) : at], catches[at + 1 :]])
        around = around[around > 0]
        if years[at] not in vouched and catches[at] > 0 and len(around) >= 2:
            yield _RecentCatch(int(years[at]), float(catches[at]), around)


def _above_recent(data: StockData, vouched: Collection[int], last_year: int) -> list[Finding]:
    for year, catch, around in _recent(data, vouched, last_year):
        if catch > _SUDDEN * around.max():
            failed = check(
                "catch_above_recent",
                catch / around.max(),
                _SUDDEN,
                passed=False,
                subject=str(year),
                year=year,
                catch=catch,
                largest_near=around.max(),
            )
            return [failed]
    return []


def sudden_dip(data: StockData, vouched: Collection[int], last_year: int) -> list[Finding]:
    """Doubt a recent catch that is far below those around it. It errs on the safe side, so nothing fails."""
    for year, catch, around in _recent(data, vouched, last_year):
        if catch < around.min() / _SUDDEN:
            return [doubt("sudden_dip", year=year, catch=catch, smallest_near=around.min())]
    return []


def late_start(data: StockData, limit: float, prior: str) -> list[Finding]:
    """Doubt first catches above a ``limit``, as a share of the largest. A ``prior`` could allow for them."""
    share = data.catch[:3].mean() / data.catch.max()
    if share > limit:
        return [doubt("late_start", share=share, year=data.years[0], prior=prior)]
    return []
