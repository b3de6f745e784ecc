"""The one message that asks about every column in doubt, with a line to paste."""

import json
import re
from collections.abc import Mapping, Sequence
from itertools import islice

from bayesmse.data.tables.cells import is_missing, is_number, label
from bayesmse.data.tables.chosen import ROLES
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError

_SHOWN_VALUES = 3
_WIDEST = 40


class Question(InputError):
    """A refusal that the options in ``line`` settle."""

    line = ""


def option(flag: str, text: str) -> str:
    """An option as a user would type it, in any shell. Names are matched without their punctuation."""
    text = re.sub(r'["$`!\\%]', " ", text)
    if re.fullmatch(r"\w[\w=:.]*", text):
        return f"{flag} {text}"
    return f'{flag} "{text}"'


def _toml(name: str, choices: Mapping[str, str]) -> list[str]:
    if not choices:
        return []
    pairs = [[json.dumps(text, ensure_ascii=False) for text in pair] for pair in choices.items()]
    return [f"  [{name}]", *(f"  {column} = {value}" for column, value in pairs)]


def _short(text: str) -> str:
    return text if len(text) <= _WIDEST else text[: _WIDEST - 3] + "..."


def _listing(table: Table, header: Row, roles: Mapping[str, str]) -> list[str]:
    """A line for each column, with its role and its first few values, and for each series of a long table."""
    body = table.under(header)
    entries = []
    spread: list[str] = []
    for position, name in enumerate(map(label, header.cells)):
        if roles.get(name) in ("bin", "sample"):
            spread.append(name)
            continue
        cells = dict.fromkeys(row.at(position) for row in body[:2000])
        values = (_short(label(cell)) for cell in cells if not is_missing(cell))
        if name:
            entries.append((name, roles.get(name, "ignore"), ", ".join(islice(values, _SHOWN_VALUES))))
    if spread:
        entries.append((f"{spread[0]} to {spread[-1]}", "fish", f"{len(spread)} columns"))
    headers = set(map(label, header.cells))
    entries += [(name, role, "a series") for name, role in roles.items() if name not in headers]
    names = max((len(_short(name)) for name, _, _ in entries), default=0)
    width = max((len(role) for _, role, _ in entries), default=0)
    lines = [
        f"    {_short(name):{names}}  {role:{width}}  {values}".rstrip() for name, role, values in entries
    ]
    return [f"  {table.name}", *lines]


def _likely_header(table: Table) -> Row:
    return next((row for row in table.rows if len(row.cells) > 1 and not is_number(row.at(0))), table.rows[0])


def question(
    doubts: list[str],
    tables: Sequence[tuple[Table, Row | None, Mapping[str, str]]],
    columns: Mapping[str, str],
    where: Mapping[str, str],
    outcome: str,
) -> Question:
    """Write the doubts, each table's columns with their roles under our proposal, and how to accept it."""
    options = [option("--column", f"{name}={role}") for name, role in columns.items()]
    options += [option("--where", f"{name}={value}") for name, value in where.items()]
    lines = [f"{doubt}." for doubt in doubts]
    lines += ["", "We propose these roles:"]
    for table, header, roles in tables:
        lines += _listing(table, header or _likely_header(table), roles)
    lines += ["", outcome, "Check the roles, correct any that are wrong, and add this to the command:"]
    lines += [f"  {' '.join(options)}", "Or add this to the stock file:"]
    lines += [*_toml("columns", columns), *_toml("where", where)]
    lines += [f"The roles are {', '.join(ROLES)}. An error names its index, as in se:INDEX."]
    asked = Question("\n".join(lines))
    asked.line = " ".join(options)
    return asked
