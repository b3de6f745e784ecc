"""A table of priors and settings, with a row for each stock of a complex."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.stock_file import StockFile, overridden, stock_from
from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.tables.cells import Cell, is_missing, is_number, key, label
from bayesmse.data.tables.headers import REMARKS
from bayesmse.data.tables.stocks import names_stocks
from bayesmse.data.tables.table import Row, Table, from_text, to_cell
from bayesmse.data.tables.text import decode, read_bytes, remembered
from bayesmse.data.tables.xlsx import is_workbook, read_workbook
from bayesmse.errors import InputError, unknown
from bayesmse.imported.finished import ImportSettings
from bayesmse.inference.assessment import Assessment
from bayesmse.models.builtin import MODELS
from bayesmse.priors.quantities import QUANTITIES
from bayesmse.rules.builtin import RULES
from bayesmse.rules.horizon import Horizon
from bayesmse.settings import field_names
from bayesmse.wording.options import option
from bayesmse.wording.phrases import quote

_OPTIONS = ("model", "rule", "pstar", "prior_sets", "notes", "fill_catch", "data_lag")


class StockRow(NamedTuple):
    name: str
    place: str
    flags: StockFile
    blank: bool


def typed(text: str) -> Any:
    """Read a value as TOML would, but let a word go without quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _table(source: Any) -> Table:
    if not isinstance(source, str | Path):
        frame = source.reset_index(drop=source.index.name is None)
        rows = enumerate([frame.columns, *frame.itertuples(index=False)])
        return Table("stock_table", "stock_table", [Row(at, list(map(to_cell, row))) for at, row in rows])
    path = Path(source)
    raw = read_bytes(path)
    if is_workbook(raw):
        sheets = read_workbook(raw, path, [])
        if len(sheets) != 1:
            raise InputError(f"{path}: the table of stocks must be the only sheet.")
        return sheets[0]
    text = decode(raw, str(path))[0]
    # Priors hold commas, so only the header can tell what separates the columns.
    tables = [from_text(text, str(path), path.name, delimiter) for delimiter in ",;\t|"]
    return max(tables, key=lambda table: len(_names(_header(table))))


def _names(header: Row | None) -> list[str]:
    names = [label(cell).lower().replace(" ", "_") for cell in header.cells] if header else []
    if "stock" not in names:
        names = ["stock" if name == "species" else name for name in names]
    return ["prior_sets" if name == "priors" else name for name in names]


def _header(table: Table) -> Row | None:
    """The first row that names the column of stocks, below any title."""
    headed = [row for row in table.rows[:20] if "stock" in _names(row)]
    return max(headed, key=lambda row: sum(cell != "" for cell in row.cells), default=None)


@cache
def _settings() -> set[str]:
    """The names of all the built-in settings, whatever the model and the rule."""
    stages = (Assessment, Procedure, Horizon, AgeSettings, ImportSettings, *MODELS.values(), *RULES.values())
    return {name for stage in stages for name in field_names(stage)}


def _holds_remarks(name: str, cells: list[Cell]) -> bool:
    """Whether a column that is no setting is for the reader: by its header, or as it holds phrases."""
    if name in ("stock", *_OPTIONS, *QUANTITIES) or name.rpartition(".")[2] in _settings():
        return False
    if names_stocks(name) or name in ("note", "comment", "source"):
        return True
    texts = [label(cell) for cell in cells if not is_missing(cell)]
    phrases = bool(texts) and all(re.fullmatch(r"[^\W\d][^=\[]* [^=\[]+", text) for text in texts)
    return phrases or (REMARKS.within(name) and not all(map(is_number, texts)))


def _cells(table: Table, row: Row, names: list[str]) -> Iterator[tuple[str, Any]]:
    for at, name in enumerate(names):
        cell = row.at(at)
        if name in ("stock", "notes") or is_missing(cell):
            continue
        if is_number(cell):
            number = table.number(row, at, name)
            yield name, int(number) if number.is_integer() else number
        elif name in _OPTIONS:
            yield name, label(cell)
        elif label(cell).isupper():  # A spreadsheet writes TRUE.
            yield name, typed(label(cell).lower())
        else:
            yield name, typed(label(cell))


def _is_data(row: Row, header: Row) -> bool:
    first = next(label(cell) for cell in row.cells if cell != "")
    return row.cells != header.cells and not first.startswith("#") and key(first) != "total"


@remembered
def read_stock_table(source: Any) -> dict[str, StockRow]:
    """Return each row by the `key` of its stock. A blank cell leaves the command's own value."""
    table = _table(source)
    header = _header(table)
    if header is None:
        raise InputError(f"{table.where}: a row must name the columns, and one must be 'stock'.")
    rows = [row for row in table.under(header) if _is_data(row, header)]
    names = _names(header)
    for at, name in enumerate(names):
        if _holds_remarks(name, [row.at(at) for row in rows]):
            names[at] = "notes"
    if "max_age" in names and "m" not in names:
        raise InputError(
            f"{table.place(header)}: a maximum age is a prior on M. Head the column m, and write "
            f"longevity(max_age=22)."
        )
    twice = [name for name in names if name not in ("", "notes") and names.count(name) > 1]
    if twice:
        raise InputError(f"{table.place(header)}: the column {quote(twice[0])} is there twice.")
    try:
        table.check_widths(header, rows)
    except InputError as error:
        raise InputError(f"{error} Put a prior that holds a comma in double quotes.") from None
    found: dict[str, StockRow] = {}
    for row in rows:
        name = label(row.at(names.index("stock")))
        place = f"{table.place(row)} ({name or 'no stock'})"
        given = dict(_cells(table, row, names))
        blank = not given
        if blank and not name:
            continue
        if not name or key(name) in found:
            raise InputError(f"{place}: each row needs a stock of its own.")
        values = {column: given.pop(column) for column in _OPTIONS if column in given}
        remarks = [row.at(at) for at, column in enumerate(names) if column == "notes"]
        values["notes"] = [label(cell) for cell in remarks if not is_missing(cell)]
        values["priors"] = {quantity: given.pop(quantity) for quantity in QUANTITIES if quantity in given}
        folder = Path(source).parent if isinstance(source, str | Path) else Path()
        flags = stock_from(values | {"settings": given}, folder, place)
        found[key(name)] = StockRow(name, place, flags, blank)
    return found


def with_row(stock: StockFile) -> StockFile:
    """Lay a stock's row over the request, if there is a table."""
    if stock.stock_table is None:
        return stock
    if not stock.stock:
        raise InputError(f"{option('stock_table')} needs {option('stock', 'all')}, or the name of one stock.")
    rows = read_stock_table(stock.stock_table)
    if key(stock.stock) not in rows:
        where = stock.stock_table if isinstance(stock.stock_table, str | Path) else "stock_table"
        raise InputError(
            f"{where}: there is no row for {quote(stock.stock)}. Add one; its cells may be blank."
        )
    flags = rows[key(stock.stock)].flags
    # The command's own priors come after any set, as they do without a table.
    flags = replace(flags, priors=stock.priors | flags.priors, notes=(*stock.notes, *flags.notes))
    return replace(overridden(stock, flags), stock_table=None)


def check_names(source: Any, names: list[str]) -> None:
    """Refuse a row of a stock that the data do not have."""
    known = set(map(key, names))
    for name, row in read_stock_table(source).items():
        # A row that sets nothing is a remark. If it is misspelt, its stock is refused for lack of a row.
        if name not in known and not row.blank:
            raise unknown("stock", row.name, names, row.place)
