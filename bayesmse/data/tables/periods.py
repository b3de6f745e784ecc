"""Columns that say when in the year a row falls, and catch that is listed for parts of a year."""

import math
import re
from collections import Counter
from typing import NamedTuple

from bayesmse.data.tables.cells import bare, is_missing, key, label, readings
from bayesmse.data.tables.chosen import Choice, Chosen, Unsettled
from bayesmse.data.tables.table import Row, Table
from bayesmse.data.tables.times import AmbiguousDate, read_times
from bayesmse.wording.phrases import quote

# How many of each a year has, the most exact first. A date needs no count, and a season has none.
_PER_YEAR = {
    **dict.fromkeys(("date", "survey date", "fecha", "datum", "time"), 0),
    **dict.fromkeys(("day of year", "doy", "julian day", "yday"), 366),
    **dict.fromkeys(("week", "semana", "semaine", "woche"), 53),
    **dict.fromkeys(("month", "mois", "mes", "monat", "mese", "maand", "maned"), 12),
    **dict.fromkeys(("quarter", "qtr", "quartal", "trimestre", "kvartal"), 4),
    **dict.fromkeys(("semester", "semestre", "half year"), 2),
    **dict.fromkeys(("season", "seas", "saison", "temporada"), 1),
}


class TimedRow(NamedTuple):
    time: float  # a year, perhaps with a fraction
    row: Row


Timed = list[TimedRow]
# Each year's values, by the time within it.
Parts = dict[int, dict[float, float]]
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WHOLE_YEAR = re.compile(r"\b(totals?|all|annual|year|sum)\b")


def period_columns(header: Row, year: int) -> dict[int, int]:
    """The position of each column that may divide the year, and into how many parts."""
    filler = r"^(survey|sampling|landing|catch) (?!date)| (no|number|name)$"
    names = [re.sub(filler, "", bare(cell)) for cell in header.cells]
    found: dict[int, int] = {}
    for period, count in _PER_YEAR.items():
        found |= {position: count for position, name in enumerate(names) if name == period}
    if 12 in found.values():
        found |= {position: 31 for position, name in enumerate(names) if name in ("day", "dd")}
    found.pop(year, None)
    return found


def _period(text: str, count: int) -> float:
    """The number in 4, Q2 or April; NaN if there is none."""
    if count in (1, 12) and key(text).isalpha() and key(text)[:3] in _MONTHS:
        return _MONTHS.index(key(text)[:3]) + 1
    return next(iter(readings(re.sub(r"^[^\W\d]+ ?", "", text)).values()), math.nan)


def _fractions(texts: list[str], count: int) -> tuple[list[float], bool]:
    """How far through the year each row is, or 0 for a whole year; and whether that is more than an order."""
    numbers = {text: _period(text, count) for text in texts}
    if count == 1 and any(4 < number < 13 for number in numbers.values()):
        # Stock Synthesis's tables of indices have months under this header.
        count = 12
    if count > 1 and all(1 <= number < count + 1 for number in numbers.values()):
        return [_elapsed(numbers[text]) / count for text in texts], True
    parts = [text for text in numbers if numbers[text] != 0 and not _WHOLE_YEAR.search(key(text))]
    parts.sort(key=lambda text: numbers[text] if numbers[text] > 0 else math.inf)
    order = {text: (place + 0.5) / len(parts) for place, text in enumerate(parts)}
    return [order.get(text, 0.0) for text in texts], False


def _elapsed(period: float) -> float:
    """A period stands for its middle, and one with decimals for that very moment."""
    return period - 1 if period % 1 else period - 0.5


def _year_in(text: str) -> float | None:
    found = re.search(r"\d{4}", text)
    return float(found[0]) if found else None


class Clock:
    """A table's rows, each at its time of year."""

    def __init__(self, table: Table, header: Row, year: int, rows: Timed, chosen: Chosen) -> None:
        self.table = table
        self.rows = rows
        self.columns: dict[int, str] = {}
        # Whether the times are real, and not only in order.
        self.exact = True
        # Whether a plain year among the times stands for the whole of it.
        self.divided = False
        # Why no index can be given a time.
        self.unsettled: Unsettled | None = None
        dated = any(time % 1 for time, _ in rows)
        for position, count in period_columns(header, year).items():
            name = label(header.at(position))
            role = chosen.role(table, name)
            if role not in ("", "series"):
                continue
            if dated:
                is_time = count > 0
            elif count:
                is_time = self._divide(name, position, count)
            else:
                is_time = self._date(name, position)
            if role:
                self.unsettled = None
            elif is_time:
                self.columns[position] = name
            if self.exact and self.rows != rows:
                dated = True

    def _ask(self, name: str, cause: str) -> None:
        self.unsettled = Unsettled(f"{self.table.where}: {cause}", [Choice(self.table, name, "ignore")])

    def _date(self, name: str, position: int) -> bool:
        """Time the rows by a column of dates, and tell whether it is about them."""
        cells = [row.at(position) for _, row in self.rows]
        ambiguous = None
        try:
            dates = read_times(cells, quote(name))
        except AmbiguousDate as error:
            dates = [_year_in(label(cell)) for cell in cells]
            ambiguous = error
        pairs = list(zip(dates, self.rows, strict=True))
        in_own_year = [int(date) == timed.time for date, timed in pairs if date is not None]
        # The date on which a table was drawn up says nothing of its surveys.
        if 2 * sum(in_own_year) <= len(in_own_year):
            return False
        if ambiguous:
            self._ask(name, ambiguous.cause)
        elif not all(in_own_year):
            self._ask(name, f"{quote(name)} is in another year than its row's in some rows")
        else:
            self.rows = [TimedRow(date or timed.time, timed.row) for date, timed in pairs]
        return True

    def _divide(self, name: str, position: int, count: int) -> bool:
        """Time the rows by a column of months, seasons or the like, and tell whether it is one."""
        texts = {row.line: label(row.at(position)).casefold() for _, row in self.rows}
        texts = {line: text for line, text in texts.items() if not is_missing(text)}
        if all(_year_in(text) is not None for text in texts.values()):
            return self._date(name, position)
        # A season's length in days is no part of a year.
        too_large = sum(_period(text, count) > max(count, 12) + 1 for text in texts.values())
        if self.divided or 2 * too_large > len(texts):
            return False
        found, self.exact = _fractions(list(texts.values()), count)
        fractions = dict(zip(texts, found, strict=True))
        self.rows = [TimedRow(time + fractions.get(row.line, 0), row) for time, row in self.rows]
        self.divided = True
        if not self.exact and len(set(texts.values())) > 1:
            cause = (
                f"{quote(name)} varies, but does not say when in the year an index is taken. Give a column "
                "of months, from 1 to 12, in its place, or the role series for an index in each season"
            )
            self._ask(name, cause)
        return True


def partial_years(parts: Parts) -> list[int]:
    """The years that lack a part which most others have, or the last if it stops sooner than any other."""
    if not parts:
        return []
    months = {year: {int(12 * time + 0.1) for time in times} for year, times in parts.items()}
    counts = Counter(month for own in months.values() for month in own)
    usual = {month for month, count in counts.items() if count > 0.75 * (len(months) - 1)}
    last = max(months)
    other_ends = [max(own) for year, own in months.items() if year != last]
    stops_early = max(months[last]) < min(other_ends, default=0)
    return [year for year, own in months.items() if usual - own or (year == last and stops_early)]


def holds_totals(parts: Parts) -> bool:
    """Whether one of each year's parts is the sum of the others, or each includes those before it."""
    years = [[own[time] for time in sorted(own)] for own in parts.values() if len(own) > 2]
    return len(years) > 2 and (all(map(_has_sum, years)) or all(map(_is_running_total, years)))


def _has_sum(values: list[float]) -> bool:
    return math.isclose(2 * max(values), sum(values), rel_tol=0.002) and sorted(values)[-3] != 0


def _is_running_total(values: list[float]) -> bool:
    return len(values) > 5 and values == sorted(values) and values[0] < values[-1]
