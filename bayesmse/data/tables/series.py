"""One named series of a table, with a value for each year."""

import math
from dataclasses import dataclass, field
from typing import cast

from bayesmse.data.tables.chosen import Choice, Given, Unsettled
from bayesmse.data.tables.headers import Role
from bayesmse.data.tables.periods import Clock, Parts, Timed, holds_totals, partial_years
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.wording.phrases import quote, quote_all

# The roles of a column that may hold the values of a long table's series.
VALUES = ("index", "unknown", "log")
_ONCE = "Give it once, adding up any rows that are parts of one catch."


@dataclass(eq=False)
class Series:
    """One named series by year. NaN marks a year that is listed without a value."""

    role: Role
    name: str
    table: Table
    values: dict[int, float] = field(default_factory=dict)
    # For an error series, the name of its index or its part of the catch.
    of: str = ""
    # For an error or an effort, the parts of the catch whose sum it goes with.
    of_parts: tuple["Series", ...] = ()
    # Its name in a long table, which it shares with the other columns of its rows.
    group: str = ""
    # Whether the user gave it its role.
    chosen: bool = False
    # The fraction of each year at which it was taken.
    times: dict[int, float] = field(default_factory=dict)
    # The refusal of the first cell that it could not have, to be raised only if the series is used.
    refusal: InputError | None = None
    # What keeps it from being anything but catch, such as several values in a year.
    unless_catch: InputError | None = None
    # The years for which it was added up from too few months or seasons.
    partial: list[int] = field(default_factory=list)
    # By header, what the columns of units and models say of its rows.
    labels: dict[str, set[str]] = field(default_factory=dict)
    # In a long table, the header of its column, and whether the user gave that column its role.
    header: str = ""
    column_chosen: bool = False
    # Whether its table lists it as a fleet, whose catch does not overlap the others'.
    fleet: bool = False
    # What its file's name suggests that it is, and whether that name says that it is discarded.
    file: Role = "unknown"
    discarded: bool = False
    # For a catch, how much of it was thrown back, in the years for which that is known.
    discards: dict[int, float] = field(default_factory=dict)

    def given(self, role: str) -> Choice:
        """The choice that gives it a role."""
        if self.group and self.role in ("se", "cv", "timing"):
            return Choice(self.table, self.header, role)
        return Choice(self.table, self.name, role)

    @property
    def known(self) -> dict[int, float]:
        return {year: value for year, value in self.values.items() if not math.isnan(value)}

    def choose(self, given: Given) -> None:
        """Take the role that a user chose, if there is one."""
        if given.role:
            self.role = "unused" if given.role == "ignore" else cast(Role, given.role)
            self.chosen = True
            self.of = given.of or self.of

    def refuse_if_used(self, error: InputError) -> None:
        if self.refusal is None:
            self.refusal = error

    def take_in(self, other: "Series") -> None:
        """Take over the years that another table has of this series."""
        self.values = other.values | self.values | other.known
        self.times = self.times | other.times
        self.partial = self.partial + other.partial
        self.labels |= {name: own | self.labels.get(name, set()) for name, own in other.labels.items()}
        self.unless_catch = self.unless_catch or other.unless_catch
        self.refusal = self.refusal or other.refusal
        other.role = "unused"


def open_to_doubt(found: list[Series], *roles: str) -> list[Series]:
    """The series with these roles that the user did not choose."""
    return [series for series in found if series.role in roles and not series.chosen]


def names_of(found: list[Series]) -> list[str]:
    return [series.name for series in found]


def listed(found: list[Series]) -> str:
    return quote_all(names_of(found))


def leave_out(found: list[Series], notes: list[Finding], code: str, **values: object) -> None:
    """Mark series as unused, with a note of this code that has their ``table`` and their ``names``."""
    found = [series for series in found if series.role != "unused"]
    if found:
        notes.append(note(code, "", table=found[0].table.name, names=names_of(found), **values))
    for series in found:
        series.role = "unused"


def _value(series: Series, row: Row, column: int, year: int) -> float:
    """Read a cell. One that the series cannot have is missing, for now."""
    try:
        value = series.table.number(row, column, quote(series.name))
    except InputError as error:
        series.refuse_if_used(error)
        return math.nan
    if value < 0 and series.role != "covariate":
        series.refuse_if_used(
            InputError(
                f"{series.table.place(row)}: {quote(series.name)} is negative ({value:g}) in {year}. Leave "
                "the cell empty if the value is missing."
            )
        )
        return math.nan
    return value


def _twice(series: Series, year: int, row: Row, earlier: Row) -> str:
    table = series.table
    return (
        f"{table.place(row)}: year {year} appears twice for {quote(series.name)} (first at {table.unit} "
        f"{earlier.line})."
    )


def fill(series: Series, column: int, rows: Timed, clock: Clock) -> Parts:
    """Give a series each year's value, which is a sum if it has several, and return those parts."""
    parts: Parts = {}
    seen: dict[float, Row] = {}
    first_repeat = ""
    for time, row in rows:
        year = int(time)
        series.values.setdefault(year, math.nan)
        value = _value(series, row, column, year)
        # Surveys at different times of year have rows of their own, with the other columns empty.
        own = {} if math.isnan(value) else parts.setdefault(year, {})
        if time in seen or own:
            earlier = time if time in seen else next(iter(own))
            repeat = _twice(series, year, row, seen[earlier])
            first_repeat = first_repeat or repeat
            beside_whole_year = clock.divided and year in (time, *own)
            if time in seen or beside_whole_year:
                series.refuse_if_used(InputError(f"{repeat} {_ONCE}"))
        seen[time] = row
        if not math.isnan(value):
            series.values[year] = sum(own.values()) + value
            own[time] = value
            if clock.exact and (time > year or not clock.divided):
                series.times[year] = time - year
    series.unless_catch = clock.unsettled
    if not first_repeat:
        return {}
    return _as_parts_of_catch(series, parts, clock, first_repeat)


def _as_parts_of_catch(series: Series, parts: Parts, clock: Clock, repeat: str) -> Parts:
    """Allow a series with several values in a year to be a catch only, and time them within their years."""
    # With no column of periods, only a pattern shows that a year's second row is more catch.
    if not clock.divided and sum(len(own) > 1 for own in parts.values()) < max(2, len(parts) / 2):
        series.refuse_if_used(InputError(f"{repeat} {_ONCE}"))
    if not clock.unsettled:
        periods = [Choice(series.table, header, "series") for header in clock.columns.values()]
        series.unless_catch = Unsettled(
            f"{repeat} Only catch is added up: give an index one value a year, or a name for each season",
            periods[:1] or [series.given("ignore")],
        )
    within = {}
    for year, own in parts.items():
        if not (clock.divided and year in own):
            within[year] = {time - year: value for time, value in own.items()}
    series.partial = partial_years(within)
    if holds_totals(within):
        series.refuse_if_used(
            InputError(f"{repeat} Some of these rows seem to be totals of the others. Remove them.")
        )
    return within


def check_repeats(parts: dict[Series, Parts]) -> None:
    """A year's catch may be shared evenly among its seasons, or else repeated on each survey's row."""

    def is_even(series: Series) -> bool:
        years = parts[series].values()
        return (
            bool(years) and any(series.known.values()) and all(len(set(own.values())) == 1 for own in years)
        )

    def may_be_a_survey(series: Series) -> bool:
        ignored = series.chosen and series.role == "unused"
        return series.role == "index" or (series.role in VALUES and not parts[series]) or ignored

    even = [series for series in parts if is_even(series)]
    if not any(may_be_a_survey(series) for series in parts if series not in even and not series.group):
        return
    for series in even:
        series.refuse_if_used(
            InputError(
                f"{series.table.where}: {quote(series.name)} is the same in every row of a year, so it may "
                "be the year's or the season's. Give the year's in one row, and leave the others empty."
            )
        )
