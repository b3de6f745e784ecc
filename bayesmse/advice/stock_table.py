"""A table of priors and settings, with a row for each stock of a complex."""

import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bayesmse.advice.stock_file import StockFile, overridden, stock_from
from bayesmse.data.tables.cells import is_missing, is_number, key, label
from bayesmse.data.tables.table import Row, Table, from_text, to_cell
from bayesmse.data.tables.text import decode, quote, read_bytes, remembered
from bayesmse.data.tables.xlsx import is_workbook, read_workbook
from bayesmse.errors import InputError, unknown
from bayesmse.priors.quantities import QUANTITIES

_OPTIONS = ("model", "rule", "pstar", "prior_sets", "notes", "fill_catch", "data_lag")
_SYNONYMS = {"species": "stock", "priors": "prior_sets"} | dict.fromkeys(
    ("note", "comment", "source"), "notes"
)


class StockRow(NamedTuple):
    name: str
    place: str
    flags: StockFile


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
    raw = read_bytes(path := Path(source))
    if is_workbook(raw):
        if len(sheets := read_workbook(raw, path, [])) != 1:
            raise InputError(f"{path}: the table of stocks must be the only sheet.")
        return sheets[0]
    text = decode(raw, str(path))[0]
    # Priors hold commas, so only the header can tell what separates the columns.
    return from_text(text, str(path), path.name, max(",;\t", key=text.strip().partition("\n")[0].count))


def _cells(table: Table, row: Row, names: list[str]) -> Iterator[tuple[str, Any]]:
    for at, name in enumerate(names):
        if name == "stock" or is_missing(cell := row.at(at)):
            continue
        if name != "notes" and is_number(cell):
            number = table.number(row, at, name)
            yield name, int(number) if number.is_integer() else number
        else:
            text = label(cell)
            yield name, text if name in _OPTIONS else typed(text.lower() if text.isupper() else text)


@remembered
def read_stock_table(source: Any) -> dict[str, StockRow]:
    """Return each row by the `key` of its stock. A blank cell leaves the command's own value."""
    table = _table(source)
    names = [label(cell).lower().replace(" ", "_") for cell in table.rows[0].cells] if table.rows else []
    names = [_SYNONYMS.get(name, name) for name in names]
    if "stock" not in names:
        raise InputError(f"{table.where}: the first row must name the columns, and one must be 'stock'.")
    header, *rows = table.rows
    if "max_age" in names and "m" not in names:
        raise InputError(
            f"{table.place(header)}: a maximum age is a prior on M. Head the column m, and write "
            f"longevity(max_age=22)."
        )
    if twice := [name for name in names if name not in ("", "notes") and names.count(name) > 1]:
        raise InputError(f"{table.place(header)}: the column {quote(twice[0])} is there twice.")
    try:
        table.check_widths(header, rows)
    except InputError as error:
        raise InputError(f"{error} Put a prior that holds a comma in double quotes.") from None
    found: dict[str, StockRow] = {}
    for row in rows:
        name = label(row.at(names.index("stock")))
        place, given = f"{table.place(row)} ({name or 'no stock'})", dict(_cells(table, row, names))
        if not name or key(name) in found:
            raise InputError(f"{place}: each row needs a stock of its own.")
        values = {option: given.pop(option) for option in _OPTIONS if option in given}
        values["priors"] = {quantity: given.pop(quantity) for quantity in QUANTITIES if quantity in given}
        folder = Path(source).parent if isinstance(source, str | Path) else Path()
        try:
            found[key(name)] = StockRow(name, place, stock_from(values | {"settings": given}, folder, place))
        except InputError as error:
            raise InputError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None
    return found


def with_row(stock: StockFile) -> StockFile:
    """Lay a stock's row over the request, if there is a table."""
    if stock.stock_table is None:
        return stock
    if not stock.stock:
        raise InputError("--stock-table needs --stock all, or the name of one stock.")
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
        if name not in known:
            raise unknown("stock", row.name, names, row.place)
