"""The series of a wide or long table, each with the role that its name suggests."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from bayesmse.data.notes import Aside
from bayesmse.data.tables.cells import (
    YEAR_HEADERS,
    Cell,
    as_year,
    is_code,
    is_missing,
    is_number,
    key,
    label,
    readings,
)
from bayesmse.data.tables.chosen import Chosen, Doubt
from bayesmse.data.tables.headers import Role, kilograms, role_of
from bayesmse.data.tables.periods import Clock, Timed, holds_totals, partial_years, period_columns
from bayesmse.data.tables.table import Row, Table
from bayesmse.data.tables.text import quote
from bayesmse.data.tables.times import read_times
from bayesmse.errors import InputError
from bayesmse.limits import check_limit, check_size

SERIES_HEADERS = {"series", "index", "survey", "fleet", "name", "variable", "gear", "index name", "type"}
SERIES_HEADERS |= {"quantity", "fleet name", "survey name", "serie", "flota", "flotte"}
_SUMMARY = re.compile(r"\b((sub)?totals?|sum|summe|gesamt|mean|average|median|min|max|sources?|notes?)\b")
_VALUES = ("index", "unknown", "log")
# Columns that say what kind of number a row holds, which must not change within the catch or an index.
_KINDS = {"unit", "units", "unidad", "unidades", "unite", "einheit", "uom", "model"}
# Columns that say whether a row belongs with the others at all.
SWITCHES = {"scenario", "run", "use", "used", "include", "included", "exclude", "excluded"}
_PLACES = {"area", "zone", "region", "division"}
_ONCE = "Give it once, adding up any rows that are parts of one catch."
_EQUILIBRIUM, _TERMINATOR = "-999", "-9999"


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
    # What --column calls it, if that is not its name.
    header: str = ""

    def given(self, role: str) -> tuple[Table, str, str]:
        """Its part in a choice."""
        return self.table, self.header or self.name, role

    @property
    def known(self) -> dict[int, float]:
        return {year: value for year, value in self.values.items() if not math.isnan(value)}

    def choose(self, role: str, of: str) -> None:
        """Take the role that a user chose, if there is one."""
        if role:
            self.role, self.chosen = cast(Role, "unused" if role == "ignore" else role), True
            self.of = of or self.of


class _Column(NamedTuple):
    position: int
    name: str
    role: Role


# A series, with the column and the rows that hold it.
_Source = tuple[Series, int, Timed]


def read_series(table: Table, chosen: Chosen, notes: list[str]) -> list[Series]:
    """Read every series in a table."""
    header = table.header
    if header is None:
        first = quote(" ".join(label(cell) for cell in table.rows[0].cells))
        raise InputError(
            f"{table.where}: no header row with a 'year' column and another column was found; the first row "
            f"is {first}. The simplest table has the header year,catch."
        )
    if sum(as_year(cell) is not None for cell in header.cells) > 2:
        raise InputError(f"{table.place(header)}: the header holds years or ages. Give each year a row.")
    header = with_row_names(table, header)
    if not table.delimiter:
        # A sheet's cells cannot shift, so those beyond the header are just columns with no name.
        width = max(len(row.cells) for row in table.rows)
        header = Row(header.line, [header.at(column) for column in range(width)])
    years = header.year_columns()
    if len(years) > 1:
        raise InputError(
            f"{table.place(header)}: there are two year columns. Put each table in its own file."
        )
    check_size("cells in a table", len(header.cells) * len(table.rows), table.where)
    rows = data_rows(table, header, years[0], notes)
    table.check_widths(header, [row for _, row in rows])
    clock = Clock(table, header, years[0], rows, chosen)
    kinds = kind_columns(table, header, [row for _, row in rows], chosen)
    columns, names = _columns(header, years[0], clock, [*clock.columns, *kinds], chosen, notes)
    groups = (
        _long(table, columns, names, clock.rows, chosen, notes)
        if names
        else _wide(table, columns, clock.rows, chosen)
    )
    parts = {series: _fill(series, column, own, clock) for series, column, own in groups}
    for series, column, own in groups:
        filled = [row for _, row in own if not is_missing(row.at(column))] if kinds else []
        series.labels = {name: {label(row.at(at)) for row in filled} - {""} for at, name in kinds.items()}
    _check_repeats(parts)
    return list(parts)


def kind_columns(table: Table, header: Row, rows: list[Row], chosen: Chosen) -> dict[int, str]:
    """The columns that say what kind of row each is. Rows of several scenarios are refused."""
    kinds = {}
    for position, name in enumerate(map(label, header.cells)):
        cells = [row.at(position) for row in rows]
        values = list(dict.fromkeys(label(cell).casefold() for cell in cells))
        units = any(values) and all(kilograms(value) for value in values if value)
        named = key(name) in _KINDS | SWITCHES and (is_code(cells) or not any(map(is_number, cells)))
        if (units or named) and not chosen.role(table, name)[0]:
            kinds[position] = name
            if key(name) in SWITCHES and len(values) > 1:
                raise Doubt(
                    f"{table.where}: {quote(name)} is {quote(values[0])} in some rows and {quote(values[1])} "
                    "in others. Remove the rows that are not wanted, or take them all",
                    [(table, name, "ignore")],
                )
    return kinds


def check_labels(together: list[Series]) -> None:
    """Refuse to take as one series rows that are in different units, or from different models."""
    seen: dict[str, dict[object, str]] = {}
    for series in together:
        for name, labels in series.labels.items():
            own = seen.setdefault(key(name), {})
            own |= {kilograms(text) or key(text): text for text in sorted(labels)}
            if len(own) > 1:
                first, second, *_ = map(quote, own.values())
                known = all(isinstance(size, float) for size in own)
                raise Doubt(
                    f"{series.table.where}: {quote(name)} is {first} and also {second} for "
                    f"{'the catch' if series.role == 'catch' else quote(series.name)}. Give all its values "
                    f"on one scale{', or take them as they stand' * (not known)}",
                    *[[(series.table, name, "ignore")]] * (not known),
                )


def with_row_names(table: Table, header: Row) -> Row:
    """R's write.table leaves the row-name column out of the header."""
    body = [row for row in table.rows if row.line > header.line]
    if body and all(len(row.cells) == len(header.cells) + 1 for row in body):
        shifted = Row(header.line, ["", *header.cells])
        year = shifted.year_columns()[0]
        if all((as_year(row.cells[year]) or 0) > 1000 > (as_year(row.cells[0]) or 1000) for row in body):
            return shifted
    return header


def data_rows(table: Table, header: Row, column: int, notes: list[str]) -> Timed:
    """Rows with a year. Text and totals are passed over, but never a row that may be data."""
    rows: Timed = []
    skipped = []
    body = [row for row in table.rows if row.line > header.line]
    if period_columns(header, column):
        body = _without_marks(table, body, column, notes)
    for time, row in zip(read_times([row.at(column) for row in body], table.where), body, strict=True):
        if time is not None:
            rows.append((time, row))
            continue
        first = next(label(cell) for cell in row.cells if cell != "")
        # A spreadsheet's #N/A or #REF! is not a comment.
        if not re.match(r"#(?!N/A|[A-Z/0]+[!?])", first):
            _check_skippable(table, header, row, column, first, rows)
        skipped.append(first)
    if not rows:
        raise InputError(f"{table.where}: there are no rows of data under the header.")
    if skipped:
        more = f" and {len(skipped) - 3} more" if len(skipped) > 3 else ""
        listed = ", ".join(map(quote, skipped[:3]))
        notes.append(Aside(f"{table.name}: rows without a year were skipped: {listed}{more}."))
    return rows


def _without_marks(table: Table, body: list[Row], column: int, notes: list[str]) -> list[Row]:
    """Leave out the rows in which Stock Synthesis writes a mark for the year."""
    marks = [re.sub(r"[.,]0+$", "", label(row.at(column)).replace("−", "-")) for row in body]
    if _EQUILIBRIUM in marks:
        notes.append(f"{table.name}: the equilibrium catch before the first year (-999) was not used.")
    end = marks.index(_TERMINATOR) if _TERMINATOR in marks else len(body)
    # A table that was sorted by year starts with the mark of its end.
    for row in body[end + 1 :] if end else ():
        if is_number(row.at(column)):
            raise InputError(
                f"{table.place(row)}: data follow the table's end (-9999). Give one table a file."
            )
    return [row for row, mark in zip(body, marks, strict=True) if mark not in (_EQUILIBRIUM, _TERMINATOR)]


def _check_skippable(table: Table, header: Row, row: Row, column: int, first: str, above: Timed) -> None:
    year = label(row.at(column))
    if any(map(is_number, row.cells)):
        summary = _SUMMARY.search(key(first)) and not year[:1].isdigit()
        if not (summary or _is_total(row, column, above)):
            raise InputError(
                f"{table.place(row)}: the year is {quote(year)}. Write it as 1990, 1990.5 or 1990-06-15, "
                "or start the row with # to leave it out."
            )
    elif re.match(r"\d{4}\s*[,;| ]\s*\d", first):
        raise InputError(f"{table.place(row)}: {quote(first)} is not split into columns like the rest.")
    elif _is_new_header(row, header):
        raise InputError(f"{table.place(row)}: a second table starts here. Put it in its own file.")


def _is_new_header(row: Row, header: Row) -> bool:
    names = [key(cell) for cell in row.cells if cell != ""]
    same = names == [key(cell) for cell in header.cells if cell != ""]
    return len(names) > 1 and bool(YEAR_HEADERS & set(names)) and not same


def _is_total(row: Row, year: int, above: Timed) -> bool:
    """Whether an unlabelled row holds the sum of a column."""
    if len(above) < 3 or row.at(year) != "":
        return False
    for column, cell in enumerate(row.cells):
        for mark, value in readings(cell).items():
            values = (readings(other.at(column)).get(mark, math.nan) for _, other in above)
            if value > 0 and math.isclose(sum(v for v in values if v > 0), value, rel_tol=1e-4):
                return True
    return False


def _counts(cells: list[Cell]) -> bool:
    """Whether a column only numbers the rows."""
    numbers = [as_year(cell) for cell in cells]
    return len(cells) > 2 and any(numbers == list(range(start, start + len(cells))) for start in (0, 1))


def _is_text(cells: list[Cell]) -> bool:
    # "12 t" and "1.5%" are badly written numbers, to be reported as such.
    filled = [label(cell) for cell in cells if not is_missing(cell)]
    return not any(map(is_number, cells)) and not all(
        re.match(r"\W*\d[\d.,]*\s*\S?$", text) for text in filled
    )


def _gives_roles(column: _Column, rows: Timed) -> bool:
    roles = {role_of(name, of_series=True) for name in {label(row.at(column.position)) for _, row in rows}}
    return len(roles - {"unknown"}) > 1


def _columns(
    header: Row, year: int, clock: Clock, explained: list[int], chosen: Chosen, notes: list[str]
) -> tuple[list[_Column], list[int]]:
    """The columns of numbers, and the positions of a long table's series names."""
    table, rows = clock.table, clock.rows
    columns, texts, named = [], [], []
    for position, cell in enumerate(header.cells):
        name, cells = label(cell), [row.at(position) for _, row in rows]
        if position in (year, *explained) or (not name and all(map(is_missing, cells))):
            continue
        role, given = role_of(name), chosen.role(table, name)[0]
        # Beside "obs", as in Stock Synthesis, "index" is the number of a fleet.
        fleet = key(name) == "index" and key(header.at(position + 1)) == "obs"
        coded = (fleet and clock.divided) or ((fleet or key(name) in _PLACES) and is_code(cells))
        text = role != "catch" and (coded or _is_text(cells))
        numbering = key(name) in ("", "x", "unnamed 0") or (role != "catch" and _counts(cells))
        if given == "series" or (not given and key(name) in SERIES_HEADERS and (text or role != "index")):
            named.append(_Column(position, name, "unused"))
        elif given == "stock" or (not given and position < year and numbering):
            continue
        elif text and given in ("", "ignore"):
            # A stock may lack a series that others in its file have.
            texts += [name] * (not given and not all(map(is_missing, cells)))
        elif not name:
            row = next(row for _, row in rows if not is_missing(row.at(position)))
            raise InputError(
                f"{table.place(row)}: {quote(row.at(position))} is under no header (column {position + 1})."
            )
        else:
            columns.append(
                _Column(position, name, cast(Role, "unused" if given == "ignore" else given or role))
            )
    check_limit("indices", sum(column.role in _VALUES for column in columns), table.where)
    names = [column for column in named if len({row.at(column.position) for _, row in rows}) > 1]
    used = [column.role for column in columns if column.role in ("catch", "index", "unknown")]
    if not names and used in (["index"], ["unknown"]):
        names = [column for column in named if not is_missing(rows[0][1].at(column.position))]
    when = float if clock.divided and "catch" in used else int
    if names and len({(when(time), row.at(names[0].position)) for time, row in rows}) == len(rows):
        # The first is enough to name the series, but another may say which of them are catch.
        names = names[:1] + [column for column in names[1:] if _gives_roles(column, rows)]
    if unused := texts + [column.name for column in named if column not in names]:
        notes.append(Aside(f"{table.name}: columns of text were not used: {', '.join(map(quote, unused))}."))
    return columns, [column.position for column in names]


def _fill(series: Series, column: int, rows: Timed, clock: Clock) -> dict[int, dict[float, float]]:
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
        series.unless_catch = Doubt(
            f"{again} Only catch is added up: give an index one value a year, or a name for each season",
            *[[series.given("catch")]] * (series.role == "unknown"),
            *([(table, header, "series")] for header in list(clock.columns.values())[:1]),
            [series.given("ignore")],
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


def _check_repeats(parts: dict[Series, dict[int, dict[float, float]]]) -> None:
    """A year's catch may be shared evenly among its seasons, or else repeated on each survey's row."""
    even = [
        series
        for series, years in parts.items()
        if any(series.known.values()) and years and all(len(set(own.values())) == 1 for own in years.values())
    ]
    others = [series for series in parts if series not in even and not series.group]
    if any(
        s.role == "index" or (s.role in _VALUES and not parts[s]) or (s.chosen and s.role == "unused")
        for s in others
    ):
        for series in even:
            series.problem = series.problem or (
                f"{series.table.where}: {quote(series.name)} is the same in every row of a year, so it may "
                "be the year's or the season's. Give the year's in one row, and leave the others empty."
            )


def _wide(table: Table, columns: list[_Column], rows: Timed, chosen: Chosen) -> list[_Source]:
    found = [(Series(column.role, column.name, table), column.position, rows) for column in columns]
    for series, *_ in found:
        series.choose(*chosen.role(table, series.name))
    return found


def _long(
    table: Table, columns: list[_Column], names: list[int], rows: Timed, chosen: Chosen, notes: list[str]
) -> list[_Source]:
    values = [column for column in columns if column.role in _VALUES]
    for catch in (column for column in columns if column.role == "catch" and values):
        doubt = (
            f"{table.where}: a catch column beside named series could be a total or each fleet's share. "
            "Put the catch in its own file, or in rows of a series named 'catch'"
        )
        # A total that is repeated for each series must not be added up.
        caught = {
            (time, row.at(catch.position)) for time, row in rows if not is_missing(row.at(catch.position))
        }
        if len(caught) == len({time for time, _ in caught}):
            raise InputError(f"{doubt}.")
        raise Doubt(doubt, [(table, column.name, "ignore") for column in values])
    groups: dict[str, tuple[str, Timed]] = {}
    for time, row in rows:
        name = " ".join(label(row.at(position)) for position in names).strip()
        if not name:
            raise InputError(f"{table.place(row)}: the series has no name.")
        groups.setdefault(name.casefold(), (name, []))[1].append((time, row))
        check_limit("indices", len(groups) - 1, table.where)
    found = []
    for name, own in groups.values():
        if re.fullmatch(r"-\d+", name):
            notes.append(f"{table.name}: not used: fleet {name}, which its minus sign switches off.")
            continue
        for column in columns:
            series = Series(column.role, f"{name} {column.name}", table, group=name)
            series.choose(*chosen.role(table, series.name, column.name))
            given = chosen.role(table, name)
            if column in values:
                series.name = name if len(values) == 1 else series.name
                if (role := role_of(name, of_series=True)) != "unknown" and column.role != "log":
                    series.role = role
                series.choose(*given)
            elif column.role in ("se", "cv"):
                series.of = name
            elif column.role == "catch":
                series.choose(*given)
            found.append((series, column.position, own))
    return found
