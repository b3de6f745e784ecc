"""The one message that asks about every column that is unsettled, with a line to paste."""

from collections.abc import Mapping
from typing import NamedTuple

from bayesmse.data.tables.cells import is_missing, is_number, label
from bayesmse.data.tables.chosen import ROLES, Unsettled
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError
from bayesmse.wording.data.questions import how_to_accept

_SHOWN_VALUES = 3
_WIDEST = 40


class Question(InputError):
    """A refusal that the proposed ``columns`` and ``where`` settle."""

    columns: Mapping[str, str]
    where: Mapping[str, str]


class _Entry(NamedTuple):
    name: str
    role: str
    values: str


def question(
    asked: list[Unsettled],
    listings: list[str],
    columns: Mapping[str, str],
    where: Mapping[str, str],
    outcome: str,
) -> Question:
    """Write what is unsettled, each table's columns under our proposal, and how to accept it."""
    lines = [f"{unsettled}." for unsettled in asked]
    lines += ["", "We propose these roles:", *listings, "", outcome]
    lines += how_to_accept(columns, where)
    lines.append(f"The roles are {', '.join(ROLES)}. An error names its index, as in se:INDEX.")
    refusal = Question("\n".join(lines))
    refusal.columns = columns
    refusal.where = where
    return refusal


def listing(table: Table, header: Row | None, roles: Mapping[str, str]) -> str:
    """A line for each column, with its role and its first few values, and for each series of a long table."""
    entries = _entries(table, header or _likely_header(table), roles)
    name_width = max((len(_short(entry.name)) for entry in entries), default=0)
    role_width = max((len(entry.role) for entry in entries), default=0)
    lines = [f"  {table.name}"]
    for entry in entries:
        lines.append(
            f"    {_short(entry.name):{name_width}}  {entry.role:{role_width}}  {entry.values}".rstrip()
        )
    return "\n".join(lines)


def _entries(table: Table, header: Row, roles: Mapping[str, str]) -> list[_Entry]:
    body = table.under(header)[:2000]
    names = header.names()
    entries = []
    spread = []
    for position, name in enumerate(names):
        if roles.get(name) in ("bin", "sample"):
            spread.append(name)
        elif name:
            cells = dict.fromkeys(row.at(position) for row in body)
            values = [_short(label(cell)) for cell in cells if not is_missing(cell)]
            entries.append(_Entry(name, roles.get(name, "ignore"), ", ".join(values[:_SHOWN_VALUES])))
    if spread:
        entries.append(_Entry(f"{spread[0]} to {spread[-1]}", "fish", f"{len(spread)} columns"))
    return entries + [_Entry(name, role, "a series") for name, role in roles.items() if name not in names]


def _short(text: str) -> str:
    return text if len(text) <= _WIDEST else text[: _WIDEST - 3] + "..."


def _likely_header(table: Table) -> Row:
    for row in table.rows:
        if len(row.cells) > 1 and not is_number(row.at(0)):
            return row
    return table.rows[0]
