"""The series of a wide or long table, each with the role that its name suggests."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, cast

from bayesmse.data.notes import Aside
from bayesmse.data.tables.cells import (
    YEAR_HEADERS,
    Cell,
    as_year,
    is_missing,
    is_number,
    key,
    label,
    readings,
)
from bayesmse.data.tables.chosen import Chosen, option
from bayesmse.data.tables.headers import Role, role_of
from bayesmse.data.tables.table import Row, Table
from bayesmse.data.tables.text import quote
from bayesmse.data.tables.times import read_times
from bayesmse.errors import InputError
from bayesmse.limits import check_limit, check_size

SERIES_HEADERS = {"series", "index", "survey", "fleet", "name", "variable", "gear", "index name", "type"}
SERIES_HEADERS |= {"quantity", "fleet name", "survey name", "serie", "flota", "flotte"}
_SUMMARY = re.compile(r"\b((sub)?totals?|sum|summe|gesamt|mean|average|median|min|max|sources?|notes?)\b")
_VALUES = ("index", "unknown", "log")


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
    rows = _data_rows(table, header, years[0], notes)
    table.check_widths(header, [row for _, row in rows])
    columns, names = _columns(table, header, years[0], rows, chosen, notes)
    rows = _dated(table, header, years[0], rows)
    return _long(table, columns, names, rows, chosen) if names else _wide(table, columns, rows, chosen)


def _dated(table: Table, header: Row, year: int, rows: list[tuple[float, Row]]) -> list[tuple[float, Row]]:
    """Take the time of year from a column of dates beside the years, if it agrees with them."""
    for position, cell in enumerate(header.cells):
        if position != year and key(cell) in ("date", "survey date", "fecha", "datum", "time"):
            with suppress(InputError):
                dates = read_times([row.at(position) for _, row in rows], table.where)
                pairs = list(zip(dates, rows, strict=True))
                if all(date is None or int(date) == time for date, (time, _) in pairs):
                    return [(date or time, row) for date, (time, row) in pairs]
    return rows


def with_row_names(table: Table, header: Row) -> Row:
    """R's write.table leaves the row-name column out of the header."""
    body = [row for row in table.rows if row.line > header.line]
    if body and all(len(row.cells) == len(header.cells) + 1 for row in body):
        shifted = Row(header.line, ["", *header.cells])
        year = shifted.year_columns()[0]
        if all((as_year(row.cells[year]) or 0) > 1000 > (as_year(row.cells[0]) or 1000) for row in body):
            return shifted
    return header


def _data_rows(table: Table, header: Row, column: int, notes: list[str]) -> list[tuple[float, Row]]:
    """Rows with a year. Text and totals are passed over, but never a row that may be data."""
    rows: list[tuple[float, Row]] = []
    skipped = []
    body = [row for row in table.rows if row.line > header.line]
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


def _check_skippable(
    table: Table, header: Row, row: Row, column: int, first: str, above: list[tuple[float, Row]]
) -> None:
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


def _is_total(row: Row, year: int, above: list[tuple[float, Row]]) -> bool:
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


def _columns(
    table: Table, header: Row, year: int, rows: list[tuple[float, Row]], chosen: Chosen, notes: list[str]
) -> tuple[list[_Column], list[int]]:
    """The columns of numbers, and the positions of a long table's series names."""
    columns, texts, named = [], [], []
    for position, cell in enumerate(header.cells):
        name, cells = label(cell), [row.at(position) for _, row in rows]
        if position == year or (not name and all(map(is_missing, cells))):
            continue
        role, given = role_of(name), chosen.role(table, name)[0]
        text = role != "catch" and _is_text(cells)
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
    if names and len({(int(time), row.at(names[0].position)) for time, row in rows}) == len(rows):
        names = names[:1]
    if unused := texts + [column.name for column in named if column not in names]:
        notes.append(Aside(f"{table.name}: columns of text were not used: {', '.join(map(quote, unused))}."))
    return columns, [column.position for column in names]


def _fill(series: Series, column: int, rows: list[tuple[float, Row]]) -> Series:
    table, name = series.table, quote(series.name)
    seen: dict[int, tuple[float, Row]] = {}
    for time, row in rows:
        year, blank = int(time), is_missing(row.at(column))
        if year in seen:
            before, earlier = seen[year]
            # Surveys at different times of year have rows of their own, with the other columns empty.
            if time == before or not (blank or is_missing(earlier.at(column))):
                series.problem = series.problem or (
                    f"{table.place(row)}: year {year} appears twice for {name} (first at {table.unit} "
                    f"{earlier.line}). Keep one row a year."
                )
            if blank:
                continue
        seen[year], series.times[year] = (time, row), time - year
        try:
            series.values[year] = value = table.number(row, column, name)
            if value < 0:
                raise InputError(
                    f"{table.place(row)}: {name} is negative ({value:g}) in {year}. Leave the cell empty if "
                    f"the value is missing, or leave the series out with {option(series.name, 'ignore')}."
                )
        except InputError as error:
            series.problem = series.problem or str(error)
    return series


def _wide(
    table: Table, columns: list[_Column], rows: list[tuple[float, Row]], chosen: Chosen
) -> list[Series]:
    found = [_fill(Series(column.role, column.name, table), column.position, rows) for column in columns]
    for series in found:
        series.choose(*chosen.role(table, series.name))
    return found


def _long(
    table: Table, columns: list[_Column], names: list[int], rows: list[tuple[float, Row]], chosen: Chosen
) -> list[Series]:
    values = [column for column in columns if column.role in _VALUES]
    if values and any(column.role == "catch" for column in columns):
        raise InputError(
            f"{table.where}: a catch column beside named series could be a total or each fleet's share. "
            "Put the catch in its own file, or in rows of a series named 'catch'; or leave out the other "
            f"column with {option(values[0].name, 'ignore')}."
        )
    groups: dict[str, tuple[str, list[tuple[float, Row]]]] = {}
    for time, row in rows:
        name = " ".join(label(row.at(position)) for position in names).strip()
        if not name:
            raise InputError(f"{table.place(row)}: the series has no name.")
        groups.setdefault(name.casefold(), (name, []))[1].append((time, row))
        check_limit("indices", len(groups) - 1, table.where)
    found = []
    for name, own in groups.values():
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
            found.append(_fill(series, column.position, own))
    return found
