"""Tables whose rows belong to several stocks."""

from collections import Counter
from dataclasses import replace
from itertools import combinations

from bayesmse.data.tables.cells import is_code, is_missing, is_number, key, label
from bayesmse.data.tables.chosen import Chosen, Doubt
from bayesmse.data.tables.headers import is_fleet, role_of
from bayesmse.data.tables.periods import period_columns
from bayesmse.data.tables.series import SERIES_HEADERS, SWITCHES, with_row_names
from bayesmse.data.tables.table import Row, Table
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
    """The rows of each stock in one table, if the table says."""

    def __init__(self, table: Table, chosen: Chosen) -> None:
        self.table, self.headers = table, list[str]()
        # Each stock's name and rows, by the name in lower case; and the rows that name none.
        self.names: dict[str, str] = {}
        self.own: dict[str, list[Row]] = {}
        self.nameless: Row | None = None
        self.columns: list[int] = []
        if table.header is None:
            return
        header = with_row_names(table, table.header)
        year = header.year_columns()[0]
        body = [row for row in table.rows if row.line > header.line]
        times = read_times([row.at(year) for row in body], table.where)
        self.rows = [row for row, time in zip(body, times, strict=True) if time is not None]
        named, within, others, codes = [], [year], list[int](), list[int]()
        periods = period_columns(header, year)
        for position, name in enumerate(map(label, header.cells)):
            role = chosen.role(table, name)[0]
            cells = [row.at(position) for row in self.rows]
            text, code = not any(map(is_number, set(cells))), is_code(cells)
            # Beside a column of catch, a plain "name" is a stock's unless the names are those of fleets.
            caught = key(name) == "name" and any(role_of(label(cell)) == "catch" for cell in header.cells)
            fleets = caught and any(is_fleet(value) for (value,) in self.distinct([position]))
            if (
                role == "stock"
                or (not role and caught and not fleets)
                or (not role and _names_stocks(name) and (text or code or self.splits(position, [year])))
            ):
                named.append(position)
            elif (
                role == "series"
                or (not role and position in periods)
                or (
                    not role
                    and key(name) in SERIES_HEADERS | {"age"}
                    and (text or code or key(name) not in ("index", "survey"))
                )
            ):
                within.append(position)
            elif not role and (text or code) and name and role_of(name) == "unknown":
                (others if text else codes).append(position)
        # The finest of the columns that name stocks, and then any that is needed to tell the rows apart.
        for position in sorted(named, key=lambda position: -len(self.distinct([position]))) + others + codes:
            first = position in named and not self.columns
            if first or self.splits(position, within + self.columns):
                self.columns.append(position)
        self.headers = [label(header.at(position)) for position in self.columns]
        chosen.roles |= {f"{table.where}:{name}": ("stock", "") for name in self.headers}
        dated = {row.line for row in self.rows}
        for row in table.rows if self.columns else ():
            cells = [row.at(position) for position in self.columns if row.line > header.line]
            name = " ".join(label(cell) for cell in cells if cell == "NA" or not is_missing(cell))
            self.own.setdefault(name.casefold(), []).append(row)
            if row.line in dated and name:
                self.names.setdefault(name.casefold(), name)
            elif row.line in dated:
                self.nameless = self.nameless or row

    def distinct(self, columns: list[int]) -> Counter[tuple[str, ...]]:
        return Counter(tuple(label(row.at(column)).casefold() for column in columns) for row in self.rows)

    def splits(self, column: int, known: list[int]) -> bool:
        """Whether a column of repeated labels tells apart many rows that the known columns do not."""
        gained = len(self.distinct([*known, column])) - len(self.distinct(known))
        return gained >= len(self.rows) / 10 > 0 and len(self.distinct([column])) <= len(self.rows) / 2

    def only(self, stock: str) -> Table:
        """The table with that stock's rows."""
        if self.nameless:
            header = quote(" ".join(self.headers))
            raise InputError(
                f"{self.table.place(self.nameless)}: {header} is empty. Name the stock in every row."
            )
        return replace(self.table, rows=sorted(self.own[""] + self.own[stock], key=lambda row: row.line))


class Stocks:
    """The stocks of all the tables, found once however many are then read."""

    def __init__(self, tables: list[Table], chosen: Chosen) -> None:
        self.found, self.chosen = [_Stocks(table, chosen) for table in tables], chosen
        self.names: dict[str, str] = {}
        for stocks in self.found:
            self.names |= {key: name for key, name in stocks.names.items() if key not in self.names}
        # Files of one stock each may spell it differently.
        self.several = next((stocks for stocks in self.found if len(stocks.names) > 1), None)

    def _check_one(self, where: str) -> None:
        """Refuse files that name stocks with nothing in common, under the same header."""
        for one, other in combinations([stocks for stocks in self.found if stocks.names], 2):
            (first,), (second,) = one.names.values(), other.names.values()
            alike = {word[:3] for word in key(first).split()} & {word[:3] for word in key(second).split()}
            if list(map(key, one.headers)) == list(map(key, other.headers)) and not alike:
                raise Doubt(
                    f"{where}: {one.table.name} is of {quote(first)}, but {other.table.name} of "
                    f"{quote(second)}. Give one stock's files, or take them as one stock",
                    [(other.table, name, "ignore") for name in other.headers],
                )

    def tables_of(self, stock: str | None, where: str, notes: list[str]) -> tuple[list[Table], str]:
        """The tables with the chosen stock's rows only, and that stock's name as they spell it."""
        if stock is None and (several := self.several):
            count = len(self.names)
            listed = ", ".join(map(quote, list(self.names.values())[:10])) + f" and {count - 10} more" * (
                count > 10
            )
            doubt = (
                f"{where}: {quote(' '.join(several.headers))} names {count} stocks: {listed}. Choose with "
            )
            doubt += "--stock NAME or --stock all"
            # Scenarios are never added up.
            if (SWITCHES | {"model"}) & set(key(" ".join(several.headers)).split()):
                raise InputError(f"{doubt}.")
            split = [stocks for stocks in self.found if len(stocks.names) > 1]
            raise Doubt(
                f"{doubt}. Only if they are the fleets or surveys of one stock, take them together",
                [(stocks.table, name, "series") for stocks in split for name in stocks.headers],
            )
        wanted = str(stock).strip().casefold()
        if stock is not None and wanted not in self.names:
            raise unknown("stock", stock, self.names.values(), where)
        name = "" if stock is None else self.names[wanted]
        if not self.several:
            self._check_one(where)
            return [stocks.table for stocks in self.found], name
        tables = []
        for stocks in self.found:
            if not stocks.names:
                notes.append(f"{stocks.table.name} names no stock, so all of it was used for {quote(name)}.")
                tables.append(stocks.table)
            elif wanted in stocks.names:
                tables.append(stocks.only(wanted))
            else:
                notes.append(f"{stocks.table.name} has no rows for {quote(name)}.")
        return tables, name
