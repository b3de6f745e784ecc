"""Columns that say when in the year a row falls, and catch that is listed for parts of a year."""

import math
import re
from collections import Counter

from bayesmse.data.tables.cells import bare, is_missing, key, label, readings
from bayesmse.data.tables.chosen import Choice, Chosen, Doubt
from bayesmse.data.tables.table import Row, Table
from bayesmse.data.tables.times import read_times
from bayesmse.errors import InputError
from bayesmse.wording.phrases import quote

Timed = list[tuple[float, Row]]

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
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WHOLE_YEAR = re.compile(r"\b(totals?|all|annual|year|sum)\b")


def period_columns(header: Row, year: int) -> dict[int, int]:
    """The position of each column that may divide the year, and into how many parts."""
    names = [
        re.sub(r"^(survey|sampling|landing|catch) (?!date)| (no|number|name)$", "", bare(cell))
        for cell in header.cells
    ]
    found = {at: count for name, count in _PER_YEAR.items() for at, own in enumerate(names) if own == name}
    found |= {at: 31 for at, name in enumerate(names) if name in ("day", "dd") and 12 in found.values()}
    return {position: count for position, count in found.items() if position != year}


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
        # A period stands for its middle, and one with decimals for that very moment.
        return [(numbers[t] - (1 if numbers[t] % 1 else 0.5)) / count for t in texts], True
    parts = [text for text in numbers if numbers[text] != 0 and not _WHOLE_YEAR.search(key(text))]
    parts.sort(key=lambda text: numbers[text] if numbers[text] > 0 else math.inf)
    order = {text: (place + 0.5) / len(parts) for place, text in enumerate(parts)}
    return [order.get(text, 0.0) for text in texts], False


class Clock:
    """A table's rows, each at its time of year."""

    def __init__(self, table: Table, header: Row, year: int, rows: Timed, chosen: Chosen) -> None:
        self.table, self.rows = table, rows
        self.columns: dict[int, str] = {}
        # Whether the times are real, and whether a plain year among them stands for the whole of it.
        self.exact, self.divided = True, False
        # Why no index can be given a time.
        self.doubt: Doubt | None = None
        dated = any(time % 1 for time, _ in rows)
        for position, count in period_columns(header, year).items():
            name = label(header.at(position))
            role = chosen.role(table, name)[0]
            if role not in ("", "series"):
                continue
            read = not dated and (
                self._divide(name, position, count) if count else self._date(name, position)
            )
            if role:
                self.doubt = None
            elif read or (dated and count):
                self.columns[position] = name
            dated = dated or (self.exact and self.rows != rows)

    def _ask(self, name: str, doubt: str) -> None:
        self.doubt = Doubt(f"{self.table.where}: {doubt}", [Choice(self.table, name, "ignore")])

    def _date(self, name: str, position: int) -> bool:
        try:
            dates = read_times([row.at(position) for _, row in self.rows], quote(name))
        except InputError as error:
            years = (re.search(r"\d{4}", label(row.at(position))) for _, row in self.rows)
            dates = [float(found[0]) if found else None for found in years]
            cause = str(error).removesuffix(".")
        else:
            cause = ""
        pairs = list(zip(dates, self.rows, strict=True))
        gaps = [abs(int(date) - time) for date, (time, _) in pairs if date is not None]
        # The date on which a table was drawn up says nothing of its surveys.
        if 2 * gaps.count(0) <= len(gaps):
            return False
        if cause or any(gaps):
            self._ask(name, cause or f"{quote(name)} is in another year than its row's in some rows")
        else:
            self.rows = [(date or time, row) for date, (time, row) in pairs]
        return True

    def _divide(self, name: str, position: int, count: int) -> bool:
        texts = {row.line: label(row.at(position)).casefold() for _, row in self.rows}
        texts = {line: text for line, text in texts.items() if not is_missing(text)}
        if all(re.search(r"\d{4}", text) for text in texts.values()):
            return self._date(name, position)
        # A season's length in days is no part of a year.
        if self.divided or 2 * sum(
            _period(text, count) > max(count, 12) + 1 for text in texts.values()
        ) > len(texts):
            return False
        found, self.exact = _fractions(list(texts.values()), count)
        fractions = dict(zip(texts, found, strict=True))
        self.rows = [(time + fractions.get(row.line, 0), row) for time, row in self.rows]
        self.divided = True
        if not self.exact and len(set(texts.values())) > 1:
            doubt = (
                f"{quote(name)} varies, but does not say when in the year an index is taken. Give a column "
                "of months, from 1 to 12, in its place, or the role series for an index in each season"
            )
            self._ask(name, doubt)
        return True


def partial_years(parts: dict[int, dict[float, float]]) -> list[int]:
    """The years that lack a part which most others have, or the last if it stops sooner than any other."""
    months = {year: {int(12 * time + 0.1) for time in own} for year, own in parts.items()}
    counts, last = Counter(month for own in months.values() for month in own), max(months)
    usual = {month for month, count in counts.items() if count > 0.75 * (len(months) - 1)}
    early = all(max(months[last]) < max(own) for year, own in months.items() if year != last)
    return [
        year for year, own in months.items() if usual - own or (year == last and early and len(parts) > 1)
    ]


def holds_totals(parts: dict[int, dict[float, float]]) -> bool:
    """Whether one of each year's parts is the sum of the others, or each includes those before it."""
    years = [[own[time] for time in sorted(own)] for own in parts.values() if len(own) > 2]
    summed = all(math.isclose(2 * max(own), sum(own), rel_tol=0.002) and sorted(own)[-3] for own in years)
    running = all(len(own) > 5 and own == sorted(own) and own[0] < own[-1] for own in years)
    return len(years) > 2 and (summed or running)
