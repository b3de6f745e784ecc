"""What a user says of a table: the roles of its columns, and which of its rows to use."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple, TypeAlias

from bayesmse.data.tables.cells import Cell, is_number, key, label, readings
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError, unknown
from bayesmse.findings import Finding, note
from bayesmse.wording.options import option
from bayesmse.wording.phrases import quote, quote_all

_UNNAMED_SHEET = r"(sheet|feuil|feuille|tabelle|hoja|planilha|folha|foglio|blad|ark|лист) ?1?"
ROLES = (
    *("year", "catch", "index", "se", "cv", "effort", "mean_length", "covariate", "stock", "series"),
    *("length", "count", "fleet", "sex", "sample_size", "ignore"),
)
# The roles that may name something after a colon.
_NAMING = ("se", "cv", "fleet", "effort")

Where: TypeAlias = Mapping[str, object]


class Choice(NamedTuple):
    """A role for a column, a series or a table; or else that column's ``value`` in the rows to use."""

    table: Table
    name: str
    role: str = ""
    value: str = ""


class Given(NamedTuple):
    """The role that a user gave, if any, and what it names after a colon."""

    role: str = ""
    of: str = ""

    def __str__(self) -> str:
        return f"{self.role}:{self.of}" if self.of else self.role


class Unsettled(InputError):
    """A refusal that options would settle, with the options that we propose. It ends in no full stop."""

    def __init__(self, message: str, proposal: Iterable[Choice]) -> None:
        super().__init__(message)
        self.proposal = list(proposal)


def file_names(table: Table) -> list[str]:
    """What a user may call a table: its file, with or without the suffix, or its sheet."""
    if table.sheet and not re.fullmatch(_UNNAMED_SHEET, key(table.sheet)):
        return [table.sheet, table.name]
    file = table.workbook or table.name
    return [file, PurePath(file).stem, table.name]


def _addresses(table: Table, names: Iterable[str]) -> list[str]:
    return [f"{file}:{name}" for name in names for file in (table.where, *file_names(table))]


def _parse_role(name: str, text: str) -> Given:
    role, _, of = str(text).partition(":")
    given = Given(role.strip().lower(), of.strip())
    if given.role not in (_NAMING if given.of else ROLES):
        choices = [f"{role}:INDEX" if role in ("se", "cv") else role for role in ROLES]
        raise unknown("role", text, choices, f"{option('columns')} {name}")
    return given


def _matching(wanted: str, cells: set[Cell]) -> set[Cell]:
    """The cells that a user means: the same number, or else the same text, or else the same words."""
    if is_number(wanted):
        return {cell for cell in cells if readings(cell).get(".") == readings(wanted).get(".")}
    same = {cell for cell in cells if label(cell).casefold() == wanted.casefold()}
    return same or {cell for cell in cells if key(cell) == key(wanted)}


class Chosen:
    """Look up a user's choices, and remember which were used and what each column became."""

    def __init__(self, columns: Mapping[str, str] | None, where: Where | None = None) -> None:
        if not isinstance(columns, Mapping | None):
            raise InputError("'columns' must map names to roles, as in {'ct': 'catch'}.")
        if not isinstance(where, Mapping | None):
            raise InputError("'where' must map columns to values, as in {'area': 'north'}.")
        self.roles = {str(name): _parse_role(name, text) for name, text in (columns or {}).items()}
        self.rows: dict[str, list[str]] = {}
        for name, values in (where or {}).items():
            wanted = values if isinstance(values, list | tuple | set) else [values]
            self.rows[str(name)] = [str(value).strip() for value in wanted]
        self.unused = dict.fromkeys(self.roles)
        self.unused_rows = dict.fromkeys(self.rows)
        self.has_covariates = Given("covariate") in self.roles.values()
        # Every name that a choice could have met, and the tables that have it.
        self.offered: dict[str, None] = {}
        self.tables: dict[str, dict[str, str]] = {}
        # By table, the role that each column or series was given.
        self.found: dict[str, dict[str, str]] = {}

    def _meant(self, choices: Iterable[str], names: list[str]) -> str | None:
        for name in names:
            for given in choices:
                if given == name or (key(given) == key(name) != "" and given not in self.offered):
                    return given
        return None

    def _meant_column(self, choices: Iterable[str], table: Table, name: str) -> str | None:
        """The choice that names a column, with its file or without."""
        return self._meant(choices, [*_addresses(table, [name]), name])

    def _find(self, names: list[str]) -> Given | None:
        name = self._meant(self.roles, names)
        if name is None:
            return None
        self.unused.pop(name, None)
        return self.roles[name]

    def offer(self, table: Table, names: Iterable[str]) -> None:
        """Learn of a table's columns or series."""
        for name in names:
            self.offered[name] = None
            self.tables.setdefault(key(name), {})[table.where] = file_names(table)[0]

    def given(self, table: Table, *names: str) -> Given:
        """What was chosen for any of these names; empty if nothing was."""
        self.offer(table, names)
        return self.role_in(table, *names) or self._find(list(names)) or Given()

    def role(self, table: Table, name: str) -> str:
        """The role that was chosen for a column; empty if none was."""
        return self.given(table, name).role

    def role_in(self, table: Table, *names: str) -> Given | None:
        """What was chosen as ``FILE:NAME``."""
        return self._find(_addresses(table, names)) if self.roles else None

    def file_role(self, table: Table) -> Given:
        """What was chosen for a whole table. A name that is also a column's means the column."""
        return self._find([name for name in file_names(table) if key(name) not in self.tables]) or Given()

    def cell_with(self, role: str, table: Table, row: Row) -> int | None:
        """The position in a row of the header that was given a role."""
        wanted = [name for name, given in self.roles.items() if given.role == role]
        if not wanted:
            return None
        for position, name in enumerate(row.names()):
            if name and self._meant_column(wanted, table, name):
                return position
        return None

    def address(self, table: Table, name: str) -> str:
        """The shortest name for a column that means no column of another table."""
        files = list(self.tables.get(key(name), {}).values())
        if len(files) < 2:
            return name
        own = file_names(table)[0]
        return f"{own if files.count(own) == 1 else table.where}:{name}"

    def record(self, table: Table, roles: Mapping[str, str]) -> None:
        self.found.setdefault(table.where, {}).update(roles)

    def with_year(self, table: Table) -> Table:
        """The table, knowing the column that the user named as the years."""
        for row in table.rows[:200]:
            position = self.cell_with("year", table, row)
            if position is not None and sum(cell != "" for cell in row.cells) > 1:
                return replace(table, year=label(row.at(position)))
        if table.header:
            names = [label(table.header.at(position)) for position in table.year_columns(table.header)]
            left = [name for name in names if not self.role(table, name)]
            if len(left) == 1 < len(names):
                return replace(table, year=left[0])
        return table

    def with_rows(self, table: Table, header: Row, notes: list[Finding]) -> Table:
        """The table with only the rows that the user chose."""
        for position, name in enumerate(header.names()):
            choice = self._meant_column(self.rows, table, name)
            if choice is None:
                continue
            self.unused_rows.pop(choice, None)
            body = table.under(header)
            cells = {row.at(position) for row in body}
            wanted: set[Cell] = set()
            for value in self.rows[choice]:
                matching = _matching(value, cells)
                if not matching:
                    held = quote_all(dict.fromkeys(row.at(position) for row in body))
                    raise InputError(
                        f"{table.where}: no row has {quote(value)} under {quote(name)}, which holds {held}."
                    )
                wanted |= matching
            above = table.rows[: len(table.rows) - len(body)]
            table = replace(table, rows=above + [row for row in body if row.at(position) in wanted])
            self.record(table, {name: "chooses rows"})
            notes.append(note("rows_chosen", table=table.name, column=name, wanted=self.rows[choice]))
        return table

    def chose_rows_by(self, table: Table, name: str) -> bool:
        return self._meant_column(self.rows, table, name) is not None

    def check(self, where: str, names: Iterable[str]) -> None:
        """Refuse choices that met no column."""
        for name in names:
            raise unknown("column", name, [name for name in self.offered if name][:40], where)
