"""Tables whose rows belong to several stocks."""

from collections import Counter
from dataclasses import replace

from bayesmse.data.tables.cells import is_missing, is_number, key, label
from bayesmse.data.tables.chosen import Chosen, file_names, option
from bayesmse.data.tables.headers import is_fleet, role_of
from bayesmse.data.tables.series import SERIES_HEADERS, with_row_names
from bayesmse.data.tables.table import Table
from bayesmse.data.tables.text import quote
from bayesmse.data.tables.times import read_times
from bayesmse.errors import InputError, unknown

_STOCKS = {
    "stock",
    "stocks",
    "fishstock",
    "assess",
    "population",
    "poblacion",
    "bestand",
    "taxon",
    "sp",
    "spp",
}
_STOCKS |= {"species", "especie", "espece", "specie", "art", "scientific", "common"}


def _names_stocks(header: str) -> bool:
    joined = key(header).replace(" ", "")
    return any(joined.removesuffix(end) in _STOCKS for end in ("id", "name", "code", "keylabel", "long"))


class _Stocks:
    """The stock of each line of one table, if the table says."""

    def __init__(self, table: Table, chosen: Chosen) -> None:
        self.table, self.header = table, ""
        self.by_line: dict[int, str] = {}
        self.columns: list[int] = []
        if table.header is None:
            return
        header = with_row_names(table, table.header)
        year = header.year_columns()[0]
        body = [row for row in table.rows if row.line > header.line]
        times = read_times([row.at(year) for row in body], table.where)
        self.rows = [row for row, time in zip(body, times, strict=True) if time is not None]
        named, within, others = [], [year], []
        for position, name in enumerate(map(label, header.cells)):
            role = chosen.role(table, name)[0]
            text = not any(is_number(row.at(position)) for row in self.rows)
            # Beside a column of catch, a plain "name" is a stock's unless the names are those of fleets.
            caught = key(name) == "name" and any(role_of(label(cell)) == "catch" for cell in header.cells)
            fleets = caught and any(is_fleet(value) for (value,) in self.distinct([position]))
            if (
                role == "stock"
                or (not role and caught and not fleets)
                or (not role and _names_stocks(name) and (text or self.splits(position, [year])))
            ):
                named.append(position)
            elif role == "series" or (
                not role
                and key(name) in SERIES_HEADERS | {"age"}
                and (text or key(name) not in ("index", "survey"))
            ):
                within.append(position)
            elif not role and text and name and role_of(name) == "unknown":
                others.append(position)
        # The finest of the columns that name stocks, and then any that is needed to tell the rows apart.
        for position in sorted(named, key=lambda position: -len(self.distinct([position]))) + others:
            first = position in named and not self.columns
            if first or self.splits(position, within + self.columns):
                self.columns.append(position)
        self.header = " ".join(label(header.at(position)) for position in self.columns)
        for position in self.columns:
            chosen.roles[f"{file_names(table)[0]}:{label(header.at(position))}"] = "stock", ""
        for row in body if self.columns else ():
            cells = [row.at(position) for position in self.columns]
            self.by_line[row.line] = " ".join(
                label(cell) for cell in cells if cell != "" and (cell == "NA" or not is_missing(cell))
            )

    def distinct(self, columns: list[int]) -> Counter[tuple[str, ...]]:
        return Counter(tuple(label(row.at(column)).casefold() for column in columns) for row in self.rows)

    def splits(self, column: int, known: list[int]) -> bool:
        """Whether a column of repeated labels tells apart many rows that the known columns do not."""
        gained = len(self.distinct([*known, column])) - len(self.distinct(known))
        return gained >= len(self.rows) / 10 > 0 and len(self.distinct([column])) <= len(self.rows) / 2

    def names(self) -> list[str]:
        return _distinct([self.by_line[row.line] for row in self.rows]) if self.by_line else []

    def only(self, stock: str) -> Table | None:
        """The table with that stock's rows, or None if it has none."""
        if stock.casefold() not in map(str.casefold, self.names()):
            return None
        for row in self.rows:
            if not self.by_line[row.line]:
                raise InputError(
                    f"{self.table.place(row)}: {quote(self.header)} is empty. Name the stock in every row."
                )
        mine = ("", stock.casefold())
        rows = [row for row in self.table.rows if self.by_line.get(row.line, "").casefold() in mine]
        return replace(self.table, rows=rows)


def _distinct(names: list[str]) -> list[str]:
    spelling: dict[str, str] = {}
    for name in filter(None, names):
        spelling.setdefault(name.casefold(), name)
    return list(spelling.values())


def _names(found: list[_Stocks]) -> list[str]:
    names = [stocks.names() for stocks in found]
    # Files of one stock each may spell it differently.
    return (
        _distinct([name for some in names for name in some]) if any(len(some) > 1 for some in names) else []
    )


def stocks_in(tables: list[Table], chosen: Chosen) -> list[str]:
    """The names of the stocks; none if there is only one."""
    return _names([_Stocks(table, chosen) for table in tables])


def of_one_stock(
    tables: list[Table], stock: str | None, chosen: Chosen, where: str, notes: list[str]
) -> tuple[list[Table], str]:
    """The tables with the chosen stock's rows only, and that stock's name as they spell it."""
    found = [_Stocks(table, chosen) for table in tables]
    several = _names(found)
    if stock is None:
        if not several:
            return tables, ""
        header = next(stocks.header for stocks in found if len(stocks.names()) > 1)
        more = f" and {len(several) - 10} more" if len(several) > 10 else ""
        raise InputError(
            f"{where}: {quote(header)} names {len(several)} stocks: {', '.join(map(quote, several[:10]))}"
            f"{more}. Choose with --stock NAME or --stock all. If they are the fleets or surveys of one "
            f"stock, give {option(header, 'series')}."
        )
    names = several or _distinct([name for stocks in found for name in stocks.names()])
    name = next((name for name in names if name.casefold() == str(stock).strip().casefold()), None)
    if name is None:
        raise unknown("stock", stock, names, where)
    if not several:
        return tables, name
    notes += [
        f"{s.table.name} names no stock, so all of it was used for {quote(name)}."
        for s in found
        if not s.names()
    ]
    kept = [stocks.only(name) if stocks.names() else stocks.table for stocks in found]
    return [table for table in kept if table], name
