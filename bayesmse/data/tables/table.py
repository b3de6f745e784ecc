"""A grid of cells from delimited text or a DataFrame, before any meaning is given to it."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

from bayesmse.data.tables.cells import (
    TIME_HEADERS,
    YEAR_HEADERS,
    Cell,
    bare,
    clean,
    is_missing,
    is_number,
    label,
    readings,
)
from bayesmse.data.tables.text import remembered
from bayesmse.errors import InputError
from bayesmse.limits import check_size
from bayesmse.wording.phrases import quote

if TYPE_CHECKING:
    import pandas as pd

_SAMPLE_ROWS = 200


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def names(self) -> list[str]:
        """The cells of a header, as text."""
        return [label(cell) for cell in self.cells]

    def year_columns(self) -> list[int]:
        """Where this row, as a header, has the years."""
        names = [bare(cell) for cell in self.cells]
        years = [position for position, name in enumerate(names) if name in YEAR_HEADERS]
        # SPiCT's file has no year, but an interval for each observation.
        times = {"time start"} if {"time start", "time end", "obs"} <= set(names) else TIME_HEADERS
        return years or [position for position, name in enumerate(names) if name in times]


@dataclass(frozen=True)
class Table:
    """Rows that are not blank. ``where`` names the source in errors, and ``name`` in notes."""

    where: str
    name: str
    rows: list[Row]
    delimiter: str = ""
    # The header of the years, if the user named it.
    year: str = ""
    # If it is part of a workbook, the names of that file and of its sheet.
    workbook: str = ""
    sheet: str = ""

    @property
    def unit(self) -> str:
        return "line" if self.delimiter else "row"

    def place(self, row: Row) -> str:
        return f"{self.where}, {self.unit} {row.line}"

    def year_columns(self, header: Row) -> list[int]:
        """Where a row, as this table's header, has the years."""
        if self.year:
            return [position for position, cell in enumerate(header.cells) if label(cell) == self.year]
        return header.year_columns()

    @cached_property
    def header(self) -> Row | None:
        """The first row that names a year column."""
        candidates = [row for row in self.rows[:_SAMPLE_ROWS] if _is_wide(row) and self.year_columns(row)]
        return min(candidates, key=self._signs_of_a_title, default=None)

    def _signs_of_a_title(self, row: Row) -> tuple[bool, bool]:
        """A title such as "Date, today" or "Year, 2024" gives way to a row of names."""
        name = bare(row.cells[self.year_columns(row)[0]])
        return name in TIME_HEADERS, any(map(is_number, row.cells))

    def under(self, header: Row) -> list[Row]:
        return [row for row in self.rows if row.line > header.line]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the table's unambiguous numbers use, if they agree."""
        texts = {cell for row in self.rows for cell in row.cells if isinstance(cell, str)}
        marks = {next(iter(found)) for found in map(readings, texts) if len(found) == 1}
        if marks:
            return marks.pop() if len(marks) == 1 else None
        if self.delimiter == ";" or any(re.fullmatch(r"\d+,\d{3}", text) for text in texts):
            return None
        # Beside 950, 1.234 may be 1234, except where commas separate the columns.
        hundreds = any(re.fullmatch(r"[1-9]\d\d", text) for text in texts)
        return None if hundreds and self.delimiter != "," else "."

    def number(self, row: Row, column: int, what: str) -> float:
        """Read one cell; NaN if it is missing."""
        cell = row.at(column)
        found = readings(cell)
        if not found:
            raise InputError(
                f"{self.place(row)}: {what} is {quote(cell)}, which is not a number. "
                "Write the number alone, or leave the cell empty if it is missing."
            )
        first, *others = found.values()
        if math.isnan(first) or all(other == first for other in others):
            return first
        if self._decimal_mark is None:
            low, high = sorted(found.values())
            raise InputError(
                f"{self.place(row)}: {what} is {quote(cell)}, which could mean {low:g} or {high:g}. "
                "Save the numbers without thousands separators, as comma-separated CSV with decimal points."
            )
        return found[self._decimal_mark]

    def check_widths(self, header: Row, rows: list[Row]) -> None:
        """Refuse rows that a stray delimiter, such as that of an unquoted 1,234, has shifted."""
        width = len(header.cells)
        # Every row may end in a spare delimiter, and a sheet's rows in any number of empty cells.
        lengths = [len(row.cells) for row in rows] or [0]
        usual = max(width, min(lengths) if self.delimiter else max(lengths))
        for row in rows:
            if self.delimiter == " " and len(row.cells) < width:
                raise InputError(
                    f"{self.place(row)}: {len(row.cells)} values under {width} headers. "
                    "Where spaces separate the columns, write NA for a missing value."
                )
            remark = label(row.at(width)).startswith("#") and not is_missing(row.at(width))
            if not remark and (len(row.cells) > usual or any(cell != "" for cell in row.cells[width:])):
                hint = " Does a number have a comma in it?" if self.delimiter == "," else ""
                raise InputError(
                    f"{self.place(row)}: {len(row.cells)} cells, but the header has {width}.{hint}"
                )


def _is_wide(row: Row) -> bool:
    return sum(cell != "" for cell in row.cells) > 1


def _is_header(cells: list[Cell]) -> bool:
    row = Row(0, cells)
    return _is_wide(row) and bool(row.year_columns())


def to_cell(value: object) -> Cell:
    """Convert a value from a spreadsheet or DataFrame."""
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            return "" if math.isnan(value) else float(value)
    text = "" if value is None else clean(str(value))
    return "" if text in ("NaT", "<NA>") else text


def keep_rows(numbered: Iterable[tuple[int, list[Cell]]], where: str) -> list[Row]:
    """Drop blank rows, and stop at the limit on cells."""
    rows = []
    count = 0
    for line, cells in numbered:
        count += len(cells) or 1
        check_size("cells in a table", count, where)
        if any(cell != "" for cell in cells):
            rows.append(Row(line, cells))
    return rows


def _split(text: str, delimiter: str, where: str) -> Iterator[tuple[int, list[Cell]]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An unclosed quote would swallow the rows after it without a word.
            if any(re.search(rf"\n\d+{re.escape(delimiter)}", cell) for cell in cells):
                raise InputError(f'{where}, line {line}: a quote (") is not closed.')
            yield line, [clean(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{where}, line {line}: not a readable table: {error}.") from None


def _delimiter(text: str, where: str) -> str:
    """Choose the delimiter that shows a header and the most numbers."""
    sample = "\n".join(islice(filter(str.strip, text[:200_000].split("\n")), _SAMPLE_ROWS))
    scores = {}
    for delimiter in ",;\t| ":
        try:
            rows = [cells[:50] for _, cells in _split(sample, delimiter, where) if len(cells) > 1]
        except InputError:
            rows = []
        numbers = sum(is_number(cell) and not label(cell).endswith(",") for cells in rows for cell in cells)
        has_header = numbers > 0 and any(map(_is_header, rows))
        # Spaces also occur within cells, so they are the last resort.
        scores[delimiter] = (has_header, delimiter != " ", numbers)
    return max(scores, key=scores.__getitem__)


@remembered
def from_text(text: str, where: str, name: str, delimiter: str = "") -> Table:
    delimiter = delimiter or _delimiter(text, where)
    return Table(where, name, keep_rows(_split(text, delimiter, where), where), delimiter)


def from_frame(frame: "pd.DataFrame", where: str) -> Table:
    """Take a DataFrame, whose years may be a column or its index."""
    check_size("cells in a table", frame.size, where)
    if frame.empty:
        raise InputError(f"{where}: the table is empty.")
    names = [to_cell(name) for name in frame.columns]
    values = [[to_cell(value) for value in row] for row in frame.itertuples(index=False, name=None)]
    if not any(bare(name) in YEAR_HEADERS for name in names):
        levels = [to_cell(name) for name in frame.index.names]
        index = [[to_cell(value) for value in row] for row in frame.index.to_frame().to_numpy(object)]
        # An index with no name counts as years only if it cannot be row numbers.
        if levels == [""] and all(re.match(r"(1[5-9]|2\d)\d\d(?!\d)", str(row[0])) for row in index):
            levels = ["year"]
        names = levels + names
        values = [left + right for left, right in zip(index, values, strict=True)]
    return Table(where, where, [Row(0, names), *keep_rows(enumerate(values, 1), where)])
