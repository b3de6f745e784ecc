"""Which rows of a table hold data, and which are titles, totals and remarks."""

import math
import re

from bayesmse.data.tables.cells import YEAR_HEADERS, as_year, is_number, key, label, readings
from bayesmse.data.tables.periods import Timed, TimedRow, period_columns
from bayesmse.data.tables.table import Row, Table
from bayesmse.data.tables.times import read_times
from bayesmse.errors import InputError
from bayesmse.findings import Finding, aside, note
from bayesmse.wording.phrases import quote

SUMMARY = re.compile(r"\b((sub)?totals?|sum|summe|gesamt|mean|average|median|min|max|sources?|notes?)\b")
_EQUILIBRIUM = "-999"
_TERMINATOR = "-9999"


def with_row_names(table: Table, header: Row) -> Row:
    """R's write.table leaves the row-name column out of the header."""
    body = table.under(header)
    if not body or any(len(row.cells) != len(header.cells) + 1 for row in body):
        return header
    shifted = Row(header.line, ["", *header.cells])
    year_column = table.year_columns(shifted)[0]
    for row in body:
        year = as_year(row.cells[year_column])
        row_number = as_year(row.cells[0])
        if not (year and row_number and row_number < 1000 < year):
            return header
    return shifted


def data_rows(table: Table, header: Row, column: int, notes: list[Finding]) -> Timed:
    """Rows with a year. Text and totals are passed over, but never a row that may be data."""
    rows: Timed = []
    skipped = []
    body = table.under(header)
    if period_columns(header, column):
        body = _without_marks(table, body, column, notes)
    times = read_times([row.at(column) for row in body], table.where)
    for time, row in zip(times, body, strict=True):
        if time is not None:
            rows.append(TimedRow(time, row))
            continue
        first = next(label(cell) for cell in row.cells if cell != "")
        # A spreadsheet's #N/A or #REF! is not a comment.
        if not re.match(r"#(?!N/A|[A-Z/0]+[!?])", first):
            _check_skippable(table, header, row, column, first, rows)
        skipped.append(first)
    if not rows:
        raise InputError(f"{table.where}: there are no rows of data under the header.")
    if skipped:
        notes.append(aside("rows_without_year", table=table.name, first_cells=skipped))
    return rows


def _without_marks(table: Table, body: list[Row], column: int, notes: list[Finding]) -> list[Row]:
    """Leave out the rows in which Stock Synthesis writes a mark for the year."""
    marks = [re.sub(r"[.,]0+$", "", label(row.at(column)).replace("−", "-")) for row in body]
    if _EQUILIBRIUM in marks:
        notes.append(note("equilibrium_catch_unused", table=table.name))
    after_end = []
    # A table that was sorted by year starts with the mark of its end.
    if _TERMINATOR in marks and marks[0] != _TERMINATOR:
        after_end = body[marks.index(_TERMINATOR) + 1 :]
    for row in after_end:
        if is_number(row.at(column)):
            raise InputError(
                f"{table.place(row)}: data follow the table's end (-9999). Give one table a file."
            )
    return [row for row, mark in zip(body, marks, strict=True) if mark not in (_EQUILIBRIUM, _TERMINATOR)]


def _check_skippable(table: Table, header: Row, row: Row, column: int, first: str, above: Timed) -> None:
    year = label(row.at(column))
    if any(map(is_number, row.cells)):
        summary = SUMMARY.search(key(first)) and not year[:1].isdigit()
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
