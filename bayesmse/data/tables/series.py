"""One named series of a table, with a value for each year."""

import math
from dataclasses import dataclass, field
from typing import cast

from bayesmse.data.tables.chosen import Choice, Doubt
from bayesmse.data.tables.headers import Role
from bayesmse.data.tables.periods import Clock, Timed, holds_totals, partial_years
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError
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
    # For an error series, the name of its index.
    of: str = ""
    # Its name in a long table, which it shares with the other columns of its rows.
    group: str = ""
    # Whether the user gave it its role.
    chosen: bool = False
    # The fraction of each year at which it was taken.
    times: dict[int, float] = field(default_factory=dict)
    # The first cell that it could not have, to be reported only if the series is used.
    problem: str = ""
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

    def given(self, role: str) -> Choice:
        """The choice that gives it a role."""
        if self.group and self.role in ("se", "cv", "timing"):
            return Choice(self.table, self.header, role)
        return Choice(self.table, self.name, role)

    @property
    def known(self) -> dict[int, float]:
        return {year: value for year, value in self.values.items() if not math.isnan(value)}

    def choose(self, role: str, of: str) -> None:
        """Take the role that a user chose, if there is one."""
        if role:
            self.role = cast(Role, "unused" if role == "ignore" else role)
            self.chosen = True
            self.of = of or self.of

    def take_in(self, other: "Series") -> None:
        """Take over the years that another table has of this series."""
        self.values = other.values | self.values | other.known
        self.times = self.times | other.times
        self.partial = self.partial + other.partial
        self.labels |= {name: own | self.labels.get(name, set()) for name, own in other.labels.items()}
        self.unless_catch = self.unless_catch or other.unless_catch
        self.problem = self.problem or other.problem
        other.role = "unused"


def open_to_doubt(found: list[Series], *roles: str) -> list[Series]:
    """The series with these roles that the user did not choose."""
    return [series for series in found if series.role in roles and not series.chosen]


def listed(found: list[Series]) -> str:
    return quote_all(series.name for series in found)


def leave_out(found: list[Series], reason: str, notes: list[str]) -> None:
    found = [series for series in found if series.role != "unused"]
    if found:
        notes.append(f"{found[0].table.name}: not used: {listed(found)}, {reason}.")
    for series in found:
        series.role = "unused"


def fill(series: Series, column: int, rows: Timed, clock: Clock) -> dict[int, dict[float, float]]:
    """Give a series each year's value, which is a sum if it has several, and return those parts."""
    table, name = series.table, quote(series.name)
    parts: dict[int, dict[float, float]] = {}
    seen: dict[float, Row] = {}
    again = ""
    for time, row in rows:
        year = int(time)
        series.values.setdefault(year, math.nan)
        try:
            if (value := table.number(row, column, name)) < 0 and series.role != "covariate":
                raise InputError(
                    f"{table.place(row)}: {name} is negative ({value:g}) in {year}. Leave the cell empty if "
                    "the value is missing."
                )
        except InputError as error:
            series.problem, value = series.problem or str(error), math.nan
        # Surveys at different times of year have rows of their own, with the other columns empty.
        own = {} if math.isnan(value) else parts.setdefault(year, {})
        if time in seen or own:
            earlier = seen[time if time in seen else next(iter(own))]
            twice = f"{table.place(row)}: year {year} appears twice for {name}"
            twice += f" (first at {table.unit} {earlier.line})."
            again = again or twice
            if time in seen or (clock.divided and year in (time, *own)):
                series.problem = series.problem or f"{twice} {_ONCE}"
        seen[time] = row
        if not math.isnan(value):
            own[time], series.values[year] = value, sum(own.values()) + value
            if clock.exact and (time > year or not clock.divided):
                series.times[year] = time - year
    series.unless_catch = clock.doubt
    if not again:
        return {}
    # With no column of periods, only a pattern shows that a year's second row is more catch.
    if not clock.divided and sum(len(own) > 1 for own in parts.values()) < max(2, len(parts) / 2):
        series.problem = series.problem or f"{again} {_ONCE}"
    if not clock.doubt:
        periods = [Choice(table, header, "series") for header in clock.columns.values()]
        series.unless_catch = Doubt(
            f"{again} Only catch is added up: give an index one value a year, or a name for each season",
            periods[:1] or [series.given("ignore")],
        )
    parts = {
        year: {time - year: value for time, value in own.items()}
        for year, own in parts.items()
        if not (clock.divided and year in own)
    }
    series.partial = partial_years(parts) if parts else []
    if holds_totals(parts):
        series.problem = (
            series.problem or f"{again} Some of these rows seem to be totals of the others. Remove them."
        )
    return parts


def check_repeats(parts: dict[Series, dict[int, dict[float, float]]]) -> None:
    """A year's catch may be shared evenly among its seasons, or else repeated on each survey's row."""
    even = [
        series
        for series, years in parts.items()
        if any(series.known.values()) and years and all(len(set(own.values())) == 1 for own in years.values())
    ]
    others = [series for series in parts if series not in even and not series.group]
    if any(
        s.role == "index" or (s.role in VALUES and not parts[s]) or (s.chosen and s.role == "unused")
        for s in others
    ):
        for series in even:
            series.problem = series.problem or (
                f"{series.table.where}: {quote(series.name)} is the same in every row of a year, so it may "
                "be the year's or the season's. Give the year's in one row, and leave the others empty."
            )
