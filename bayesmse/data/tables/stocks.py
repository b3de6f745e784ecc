"""Tables that hold several stocks, in their rows or in their columns."""

from collections import Counter
from dataclasses import replace
from itertools import combinations

from bayesmse.data.tables.cells import is_code, is_missing, is_number, key, label
from bayesmse.data.tables.chosen import Choice, Chosen, Given, Unsettled, file_names
from bayesmse.data.tables.columns import SERIES_HEADERS
from bayesmse.data.tables.headers import (
    TOTAL,
    file_role,
    is_fleet,
    only_names_a_fleet,
    role_of,
    species,
    units_of,
    words,
)
from bayesmse.data.tables.kinds import SWITCHES
from bayesmse.data.tables.periods import period_columns
from bayesmse.data.tables.rows import with_row_names
from bayesmse.data.tables.table import Row, Table
from bayesmse.data.tables.times import read_times
from bayesmse.errors import InputError, unknown
from bayesmse.findings import Finding, note
from bayesmse.limits import check_limit
from bayesmse.wording.data.questions import entries, role_for
from bayesmse.wording.options import option
from bayesmse.wording.phrases import quote, quote_all

_STOCKS = {
    *("stock", "stocks", "fishstock", "assess", "population", "poblacion", "bestand", "taxon", "sp", "spp"),
    *("species", "especie", "espece", "specie", "art", "scientific", "common"),
}


class WhichStock(InputError):
    """The refusal of several stocks when none was chosen."""


def names_stocks(header: str) -> bool:
    joined = key(header).replace(" ", "")
    return any(joined.removesuffix(end) in _STOCKS for end in ("id", "name", "code", "keylabel", "long"))


def _is_total(name: str) -> bool:
    own = set(words(name)) - {"species", "stocks", "complex", "catch", "landings"}
    return bool(own) and all(word in TOTAL for word in own)


def _may_be_a_stock(header: str) -> bool:
    if key(header) in SERIES_HEADERS or _is_total(header) or is_fleet(header) or only_names_a_fleet(header):
        return False
    return role_of(header) in ("catch", "unknown")


class _Stocks:
    """Each stock's part of one table. ``headers`` are the columns that name the stocks, if the rows do."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.headers: list[str] = []
        # Each stock's name, and its rows or its column, by the name in lower case.
        self.names: dict[str, str] = {}
        self.rows: dict[str, list[Row]] = {}
        self.columns: dict[str, int] = {}
        # The year of each row of data, by its line.
        self.years: dict[int, int] = {}
        self.totals: list[str] = []

    def split_rows(self, header: Row, columns: list[int], chosen: Chosen) -> None:
        self.headers = [label(header.at(position)) for position in columns]
        chosen.record(self.table, dict.fromkeys(self.headers, "stock"))
        chosen.roles |= {f"{self.table.where}:{name}": Given("stock") for name in self.headers}
        if not columns:
            return
        for row in self.table.rows:
            name = ""
            if row.line > header.line:
                cells = [row.at(position) for position in columns]
                name = " ".join(label(cell) for cell in cells if cell == "NA" or not is_missing(cell))
            self.rows.setdefault(name.casefold(), []).append(row)
            if name and row.line in self.years:
                self.names.setdefault(name.casefold(), name)
        check_limit("stocks", len(self.names), self.table.where)
        totals = [name for name in self.names if _is_total(name)]
        if len(totals) < len(self.names):
            self.totals = [self.names.pop(name) for name in totals]

    def only(self, stock: str, alone: bool, notes: list[Finding]) -> Table:
        """The table with that stock's rows, or its column."""
        if self.columns:
            return self._only_column(stock, alone)
        if self.totals:
            notes.append(note("total_rows_not_a_stock", table=self.table.name, names=self.totals))
        nameless = [row for row in self.rows[""] if row.line in self.years]
        own = {self.years[row.line] for row in self.rows[stock] if row.line in self.years}
        for row in nameless:
            year = self.years[row.line]
            # Such a row may well be the stock's own, as when a name is written only once.
            if year not in own and min(own) - 1 <= year <= max(own) + 1:
                header = quote(" ".join(self.headers))
                raise InputError(f"{self.table.place(row)}: {header} is empty. Name the stock in every row.")
        if nameless:
            lines = [row.line for row in nameless]
            notes.append(note("rows_without_stock", table=self.table.name, unit=self.table.unit, lines=lines))
        rows = [row for row in self.rows[""] if row.line not in self.years] + self.rows[stock]
        return replace(self.table, rows=sorted(rows, key=lambda row: row.line))

    def _only_column(self, stock: str, alone: bool) -> Table:
        """The column takes a header that is the same for every stock, so that one option serves them all."""
        header = self.table.header
        assert header is not None
        name = self.names[stock]
        said = role_of(name)
        if said == "unknown":
            said = file_role(file_names(self.table)[0])
        if said == "unknown" and alone:
            said = "catch"
        title: str = said if said in ("catch", "index") else "value"
        if units_of(name):
            title += f" ({units_of(name)})"
        own = self.columns[stock]
        totals = {at for at, cell in enumerate(header.cells) if _is_total(label(cell))}
        others = (totals | set(self.columns.values())) - {own}
        rows = []
        for row in [header, *self.table.under(header)]:
            cells = list(row.cells)
            if row is header:
                cells[own] = title
            cells = [cell for position, cell in enumerate(cells) if position not in others]
            if any(cell != "" for cell in cells):
                rows.append(Row(row.line, cells))
        return replace(self.table, rows=rows)


class _Labels:
    """The columns of a table of series that may tell its stocks apart."""

    def __init__(self, header: Row, year: int, rows: list[Row]) -> None:
        self.header = header
        self.year = year
        self.rows = rows

    def distinct(self, columns: list[int]) -> Counter[tuple[str, ...]]:
        return Counter(tuple(label(row.at(column)).casefold() for column in columns) for row in self.rows)

    def splits(self, column: int, known: list[int]) -> bool:
        """Whether a column of repeated labels tells apart many rows that the known columns do not."""
        gained = len(self.distinct([*known, column])) - len(self.distinct(known))
        return gained >= len(self.rows) / 10 > 0 and len(self.distinct([column])) <= len(self.rows) / 2

    def _names_stocks(self, position: int, labelled: bool) -> bool:
        name = label(self.header.at(position))
        # Beside a column of catch, a plain "name" is a stock's unless the names are those of fleets.
        if key(name) == "name" and any(role_of(label(cell)) == "catch" for cell in self.header.cells):
            return not any(is_fleet(value) for (value,) in self.distinct([position]))
        return names_stocks(name) and (labelled or self.splits(position, [self.year]))

    def of_stocks(self, table: Table, chosen: Chosen) -> list[int]:
        """The finest of the columns that name stocks, and then any that is needed to tell the rows apart."""
        named: list[int] = []
        texts: list[int] = []
        codes: list[int] = []
        within = [self.year]
        periods = period_columns(self.header, self.year)
        for position, name in enumerate(self.header.names()):
            role = chosen.role(table, name)
            cells = [row.at(position) for row in self.rows]
            text = not any(map(is_number, cells))
            labelled = text or is_code(cells)
            of_series = key(name) in SERIES_HEADERS | {"age"}
            if role == "stock" and (labelled or self.splits(position, [self.year])):
                named.append(position)
            elif role in ("series", "fleet"):
                within.append(position)
            elif role or position == self.year:
                continue
            elif self._names_stocks(position, labelled):
                named.append(position)
            elif position in periods or (of_series and (labelled or key(name) not in ("index", "survey"))):
                within.append(position)
            elif labelled and name and role_of(name) == "unknown":
                if text:
                    texts.append(position)
                else:
                    codes.append(position)
        named.sort(key=lambda position: -len(self.distinct([position])))
        columns = named[:1]
        for position in named[1:] + texts + codes:
            if self.splits(position, within + columns):
                columns.append(position)
        return columns

    def stocks_in_columns(self, table: Table, chosen: Chosen, several: bool) -> list[int]:
        """The columns that each hold a stock: by species' names, or as the user wants ``several``."""
        numeric = {
            position: name
            for position, name in enumerate(self.header.names())
            if position != self.year and name and any(is_number(row.at(position)) for row in self.rows)
        }
        given = {position: chosen.role(table, name) for position, name in numeric.items()}
        if "stock" in given.values():
            return [position for position in given if given[position] == "stock"]
        if {"catch", "index"} & set(given.values()):
            return []
        open_names = {
            position: name
            for position, name in numeric.items()
            if not given[position] and _may_be_a_stock(name)
        }
        kinds = [species(name) for name in open_names.values()]
        caught = [name for name in numeric.values() if role_of(name) == "catch" and not _is_total(name)]
        # Beside a plain catch, a species' name is that of an index, or of another fishery.
        if len(open_names) < 2 or any(not species(name) for name in caught):
            return []
        named = [kind for kind in kinds if kind]
        if len(set(named)) > 1 or (several and len(set(named)) == len(named)):
            return list(open_names)
        return []


def _of_series(table: Table, chosen: Chosen, several: bool) -> _Stocks:
    stocks = _Stocks(table)
    if table.header is None or sum(map(is_number, table.header.cells)) > 2:
        return stocks
    header = with_row_names(table, table.header)
    year = table.year_columns(header)[0]
    body = table.under(header)
    times = read_times([row.at(year) for row in body], table.where)
    stocks.years = {row.line: int(time) for row, time in zip(body, times, strict=True) if time is not None}
    labels = _Labels(header, year, [row for row in body if row.line in stocks.years])
    stocks.split_rows(header, labels.of_stocks(table, chosen), chosen)
    if not stocks.headers and header is table.header:
        for position in labels.stocks_in_columns(table, chosen, several):
            name = label(header.at(position))
            if name.casefold() in stocks.names:
                raise InputError(f"{table.place(header)}: two columns hold {quote(name)}.")
            stocks.names[name.casefold()] = name
            stocks.columns[name.casefold()] = position
        check_limit("stocks", len(stocks.names), table.where)
    return stocks


def _of_lengths(table: Table, header: Row, chosen: Chosen, shared: list[str]) -> _Stocks:
    """Lengths are split by a column that names stocks, or that splits the catch."""
    stocks = _Stocks(table)
    stocks.years = {row.line: 0 for row in table.under(header) if any(map(is_number, row.cells))}
    columns = []
    free = {}
    for position, name in enumerate(header.names()):
        role = chosen.role(table, name)
        if role == "stock":
            columns.append(position)
        elif not role and not chosen.chose_rows_by(table, name):
            free[position] = name
    if not columns:
        for name in shared:
            columns += [position for position in free if key(free[position]) == key(name)]
    named = [position for position, name in free.items() if names_stocks(name)]
    if not columns and named:
        columns = [max(named, key=lambda position: len({row.at(position) for row in table.rows}))]
    stocks.split_rows(header, columns, chosen)
    return stocks


class Stocks:
    """The stocks of all the tables, found once however many are then read.

    With ``several``, the user has asked for a stock by name, or for each.
    """

    def __init__(
        self, tables: list[Table], lengths: list[tuple[Table, Row]], chosen: Chosen, several: bool
    ) -> None:
        self.alone = len(tables) == 1
        self.found = [_of_series(table, chosen, several and self.alone) for table in tables]
        shared = max((stocks.headers for stocks in self.found), key=len, default=[])
        self.lengths = [_of_lengths(table, header, chosen, shared) for table, header in lengths]
        self.names: dict[str, str] = {}
        for stocks in self.found:
            self.names |= {key: name for key, name in stocks.names.items() if key not in self.names}
        # Files of one stock each may spell it differently.
        self.several = next((stocks for stocks in self.found if len(stocks.names) > 1), None)

    def _check_one(self, where: str) -> None:
        """Refuse files that name stocks with nothing in common, under the same header."""
        single = [stocks for stocks in self.found + self.lengths if len(stocks.names) == 1]
        for one, other in combinations(single, 2):
            (first,) = one.names.values()
            (second,) = other.names.values()
            alike = {word[:3] for word in key(first).split()} & {word[:3] for word in key(second).split()}
            if list(map(key, one.headers)) == list(map(key, other.headers)) and not alike:
                raise Unsettled(
                    f"{where}: {one.table.name} is of {quote(first)}, but {other.table.name} of "
                    f"{quote(second)}. Give one stock's files, unless these are names of one stock",
                    [Choice(other.table, name, "ignore") for name in other.headers],
                )

    def _which(self, several: _Stocks, where: str) -> WhichStock:
        headers = " ".join(several.headers)
        naming = f"{quote(headers)} names" if headers else "the columns name"
        message = (
            f"{where}: {naming} {len(self.names)} stocks: {quote_all(self.names.values(), 10)}. Choose with "
            f"{option('stock', 'NAME')} or {option('stock', 'all')}."
        )
        # Species and scenarios are never added up.
        parts = [
            name
            for name in several.headers
            if not names_stocks(name) and key(name) not in {*SWITCHES, "model"}
        ]
        if parts:
            as_fleets = entries("columns", dict.fromkeys(parts, "fleet"))
            message += f" Only if they are the fleets or surveys of one stock, give {as_fleets}."
        if not headers:
            message += f" If they are of one stock, give each its role, as in {role_for('NAME', 'catch')}."
        return WhichStock(message)

    def tables_of(self, stock: str | None, where: str, notes: list[Finding]) -> tuple[list[Table], str]:
        """The tables with the chosen stock's data only, and that stock's name as they spell it."""
        if stock is None and self.several:
            raise self._which(self.several, where)
        names = dict(self.names)
        if not names:
            for stocks in self.lengths:
                names |= stocks.names
        wanted = str(stock).strip().casefold()
        if stock is not None and wanted not in names:
            raise unknown("stock", stock, list(names.values())[:100], where)
        name = "" if stock is None else names[wanted]
        if not self.several:
            self._check_one(where)
            if stock is None:
                wanted = next(iter(self.names), "")
            return [self._of_one(stocks, wanted, notes) for stocks in self.found + self.lengths], name
        tables = []
        for stocks in self.found + self.lengths:
            if not stocks.names:
                notes.append(note("table_names_no_stock", table=stocks.table.name, stock=name))
                tables.append(stocks.table)
            elif wanted in stocks.names:
                tables.append(stocks.only(wanted, self.alone, notes))
            else:
                notes.append(note("table_lacks_stock", table=stocks.table.name, stock=name))
        return tables, name

    def _of_one(self, stocks: _Stocks, wanted: str, notes: list[Finding]) -> Table:
        """The catch is of one stock, but the lengths may be of several."""
        if len(stocks.names) == 1 and (stocks.totals or stocks.columns):
            return stocks.only(next(iter(stocks.names)), self.alone, notes)
        if len(stocks.names) < 2:
            return stocks.table
        if wanted in stocks.names:
            return stocks.only(wanted, self.alone, notes)
        commonest = max(stocks.names, key=lambda name: len(stocks.rows[name]))
        raise Unsettled(
            f"{stocks.table.where}: the lengths are of more than one stock "
            f"({quote_all(stocks.names.values(), 5)}), and nothing says which is the catch's",
            [Choice(stocks.table, stocks.headers[0], value=stocks.names[commonest])],
        )
