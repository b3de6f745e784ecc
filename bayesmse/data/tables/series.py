"""Catch and indices from a wide or long table."""

import math
import re
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bayesmse.data.tables.cells import (
    YEAR_HEADERS,
    Cell,
    as_year,
    bare,
    is_missing,
    is_number,
    key,
    label,
    readings,
)
from bayesmse.data.tables.size import check_size
from bayesmse.data.tables.table import Row, Table
from bayesmse.data.tables.text import quote
from bayesmse.errors import InputError
from bayesmse.limits import check_limit

Role = Literal["catch", "index", "se", "cv", "unused"]

_CATCH = {"catch", "catches", "landings", "landing", "landed", "removals", "harvest", "yield", "obsc"}
_CATCH |= {"discards", "discard", "bycatch", "captura", "capturas", "captures", "fang"}
_RATE = {"index", "indices", "cpue", "lpue", "survey", "rate", "per"}
_INDEX = _RATE | {"abundance", "biomass", "obsi"}
_SE = {"se", "sd", "sigma", "stderr", "stdev", "logse", "logsd", "selog", "sdlog", "error"}
_INTERVAL = {"lower", "upper", "lci", "uci", "lcl", "ucl", "ci", "var", "variance"}
_UNUSED = {"effort", "tac", "quota", "abc", "ofl", "acl", "price", "month", "quarter", "season", "id", "row"}
_UNUSED |= {"note", "notes", "comment", "comments", "unnamed", "age", "length", "temperature", "sst"}
_UNUSED |= {"hooks", "days", "hours", "trips", "vessels", "fbar", "recruits", "recruitment"}
_SERIES = {"series", "index", "survey", "fleet", "name", "variable", "gear", "index name", "type", "quantity"}
_UNITS = {"t", "mt", "kt", "kg", "lb", "lbs", "tonnes", "tons", "pounds"}
_SUMMARY = re.compile(r"\b((sub)?totals?|sum|summe|gesamt|mean|average|median|min|max|sources?|notes?)\b")


@dataclass
class Series:
    """One named series by year. NaN marks a year that is listed without a value."""

    role: Role
    name: str
    table: Table
    values: dict[int, float] = field(default_factory=dict)
    # For an error series, the name of its index.
    of: str = ""


class _Column(NamedTuple):
    position: int
    name: str
    role: Role


def role_of(name: str) -> Role:
    """What a header or series name says that its numbers are."""
    words, outside = set(key(name).split()), set(bare(name).split())
    if "cv" in words:
        return "cv"
    if words & _SE or {"s", "e"} <= words:
        return "se"
    if words & _INTERVAL:
        return "unused"
    rate = words & _RATE or re.search(r"(?<!<)/ ?(?!y)\w", name.lower())
    if outside & _CATCH and not rate:
        return "unused" if outside & {"limit", "cumulative", "price", "value"} else "catch"
    return "unused" if outside & _UNUSED and not (outside & _INDEX or rate) else "index"


def looks_like_index(name: str) -> bool:
    return bool(set(re.findall(r"[^\W\d]+", key(name))) & _INDEX)


def units_of(name: str) -> str:
    """The unit in a header such as ``Landings (t)`` or ``catch_kg``."""
    if found := re.search(r"[(\[]([^()\[\]]+)[)\]]", name):
        return found[1].strip()
    words = key(name).split()
    if len(words) > 1 and words[-1] in _UNITS:
        return " ".join(words[-2:] if words[-2].isdigit() else words[-1:])
    return ""


def read_series(table: Table, notes: list[str]) -> list[Series]:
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
    header = _with_row_names(table, header)
    if not table.delimiter:
        # A sheet's cells cannot shift, so those beyond the header are just columns with no name.
        width = max(len(row.cells) for row in table.rows)
        header = Row(header.line, [header.at(column) for column in range(width)])
    years = [position for position, cell in enumerate(header.cells) if bare(cell) in YEAR_HEADERS]
    if len(years) > 1:
        raise InputError(
            f"{table.place(header)}: there are two year columns. Put each table in its own file."
        )
    check_size("cells in a table", len(header.cells) * len(table.rows), table.where)
    rows = _data_rows(table, header, years[0], notes)
    table.check_widths(header, [row for _, row in rows])
    columns, names = _columns(table, header, years[0], [row for _, row in rows], notes)
    found = _wide(table, columns, rows) if names is None else _long(table, columns, names, rows)
    if unused := [series.name for series in found if series.role == "unused"]:
        notes.append(f"{table.name}: not used: {', '.join(map(quote, unused))}.")
    return [series for series in found if series.role != "unused"]


def _with_row_names(table: Table, header: Row) -> Row:
    """R's write.table leaves the row-name column out of the header."""
    body = [row for row in table.rows if row.line > header.line]
    if body and all(len(row.cells) == len(header.cells) + 1 for row in body):
        shifted = Row(header.line, ["", *header.cells])
        year = next(position for position, cell in enumerate(shifted.cells) if bare(cell) in YEAR_HEADERS)
        if all((as_year(row.cells[year]) or 0) > 1000 > (as_year(row.cells[0]) or 1000) for row in body):
            return shifted
    return header


def _data_rows(table: Table, header: Row, column: int, notes: list[str]) -> list[tuple[int, Row]]:
    """Rows with a year. Text and totals are passed over, but never a row that may be data."""
    rows: list[tuple[int, Row]] = []
    skipped = []
    for row in table.rows:
        if row.line <= header.line:
            continue
        if (year := as_year(row.at(column))) is not None:
            rows.append((year, row))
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
        notes.append(
            f"{table.name}: rows without a year were skipped: {', '.join(map(quote, skipped[:3]))}{more}."
        )
    return rows


def _check_skippable(
    table: Table, header: Row, row: Row, column: int, first: str, above: list[tuple[int, Row]]
) -> None:
    year = label(row.at(column))
    if any(map(is_number, row.cells)):
        summary = _SUMMARY.search(key(first)) and not year[:1].isdigit()
        if not (summary or _is_total(row, column, above)):
            raise InputError(
                f"{table.place(row)}: the year is {quote(year)}. Write a whole year, such as 1990, "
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


def _is_total(row: Row, year: int, above: list[tuple[int, Row]]) -> bool:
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
    table: Table, header: Row, year: int, rows: list[Row], notes: list[str]
) -> tuple[list[_Column], int | None]:
    """The columns of numbers, and the position of a long table's series names."""
    columns, texts = [], []
    for position, cell in enumerate(header.cells):
        name, cells = label(cell), [row.at(position) for row in rows]
        if position == year or (not name and all(map(is_missing, cells))):
            continue
        role = role_of(name)
        if position < year and (key(name) in ("", "x", "unnamed 0") or (role != "catch" and _counts(cells))):
            continue
        if key(name) in _SERIES - {"index", "survey"} or (role != "catch" and _is_text(cells)):
            texts.append(_Column(position, name, "unused"))
        elif not name:
            raise InputError(f"{table.place(header)}: column {position + 1} has numbers but no header.")
        else:
            columns.append(_Column(position, name, role))
    if any(column.role == "catch" for column in columns):
        columns = [c._replace(role="unused") if bare(c.name) == "total" else c for c in columns]
    check_limit("indices", sum(column.role == "index" for column in columns), table.where)
    named = [column for column in texts if key(column.name) in _SERIES]
    varied = [column for column in named if len({row.at(column.position) for row in rows}) > 1]
    if not varied and [column.role for column in columns if column.role in ("catch", "index")] == ["index"]:
        varied = named
    names = varied[0] if varied else None
    if unused := [column.name for column in texts if column != names]:
        notes.append(f"{table.name}: columns of text were not used: {', '.join(map(quote, unused))}.")
    return columns, names.position if names else None


def _put(series: Series, year: int, row: Row, column: _Column, seen: dict[tuple[int, int], int]) -> None:
    table = series.table
    if (earlier := seen.setdefault((id(series), year), row.line)) != row.line:
        raise InputError(
            f"{table.place(row)}: year {year} appears twice for {quote(series.name)} (first at "
            f"{table.unit} {earlier}). Keep one row a year."
        )
    if series.role == "unused":
        return
    value = table.number(row, column.position, quote(series.name))
    if value < 0:
        raise InputError(
            f"{table.place(row)}: {quote(series.name)} is negative ({value:g}) in {year}. "
            "Leave the cell empty if the value is missing."
        )
    series.values[year] = value


def _owner(column: _Column, columns: list[_Column]) -> str:
    """The series that a column of errors belongs to: the one it names, or else the one to its left."""
    filler = _SE | {"cv", "log", "of", "std", "standard", "s", "e"}
    rest = [word for word in key(column.name).split() if word not in filler]
    others = [other for other in columns if other.role in ("catch", "index")]
    if rest:
        for name_of in (key, bare):
            if same := [o for o in others if [w for w in name_of(o.name).split() if w not in filler] == rest]:
                return same[0].name
    indices = [other for other in others if other.role == "index"]
    if rest and rest[0].isdigit():
        ending = [other for other in indices if key(other.name).endswith(rest[0])]
        if len(ending) == 1:
            return ending[0].name
    elif not rest or (len(indices) == 1 and rest == ["index"]):
        left = [other for other in others if other.position < column.position]
        if left or others:
            return (left[-1] if left else others[0]).name
    return " ".join(rest) or column.name


def _wide(table: Table, columns: list[_Column], rows: list[tuple[int, Row]]) -> list[Series]:
    found = [Series(column.role, column.name, table) for column in columns]
    seen: dict[tuple[int, int], int] = {}
    for series, column in zip(found, columns, strict=True):
        if column.role in ("se", "cv"):
            series.of = _owner(column, columns)
        for year, row in rows:
            _put(series, year, row, column, seen)
    return found


def _long(table: Table, columns: list[_Column], names: int, rows: list[tuple[int, Row]]) -> list[Series]:
    values = [column for column in columns if column.role == "index"]
    if len(values) > 1:
        listed = ", ".join(quote(column.name) for column in values)
        raise InputError(
            f"{table.where}: a table with series names takes one column of values, not {listed}."
        )
    if values and any(column.role == "catch" for column in columns):
        raise InputError(
            f"{table.where}: a catch column beside named series could be a total or each fleet's share. "
            "Put the catch in its own file, or in rows of a series named 'catch'."
        )
    found: dict[tuple[int, str], Series] = {}
    seen: dict[tuple[int, int], int] = {}
    spelling: dict[str, str] = {}
    for year, row in rows:
        name = label(row.at(names))
        if not name:
            raise InputError(f"{table.place(row)}: the series has no name.")
        name = spelling.setdefault(name.casefold(), name)
        check_limit("indices", len(spelling) - 1, table.where)
        for column in columns:
            if column.role == "index":
                new = Series("catch" if role_of(name) == "catch" else "index", name, table)
                if role_of(name) in ("se", "cv") or key(name) in _UNUSED:
                    new.role = role_of(name)
            elif column.role == "unused":
                new = Series("unused", column.name, table)
                found.setdefault((column.position, ""), new)
                continue
            else:
                new = Series(column.role, f"{name} {column.name}", table, of=name)
            _put(found.setdefault((column.position, name), new), year, row, column, seen)
    as_columns = [
        _Column(position, series.name, series.role) for position, series in enumerate(found.values())
    ]
    for series, column in zip(found.values(), as_columns, strict=True):
        if series.role in ("se", "cv") and not series.of:
            series.of = _owner(column, as_columns)
    return list(found.values())
