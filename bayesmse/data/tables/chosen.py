"""The roles that a user gives to columns, with ``--column NAME=ROLE``."""

import re
from collections.abc import Mapping
from pathlib import PurePath

from bayesmse.data.tables.cells import key
from bayesmse.data.tables.table import Table
from bayesmse.errors import InputError, unknown

_UNNAMED_SHEET = r"(sheet|feuil|feuille|tabelle|hoja|planilha|folha|foglio|blad|ark|лист) ?1?"
_ROLES = ("catch", "index", "se", "cv", "mean_length", "covariate", "ignore", "stock", "series")

# Roles that are given together: for each, the table, the name of a column or of the table, and the role.
Choice = list[tuple[Table, str, str]]


class Doubt(InputError):
    """A refusal that options settle. ``read_data`` tries each choice, and adds what it gives."""

    def __init__(self, doubt: str, *choices: Choice) -> None:
        super().__init__(doubt)
        self.choices = choices


def option(name: str, role: str) -> str:
    """The option as a user would type it, in any shell. Names are matched without their punctuation."""
    text = re.sub(r'["$`!\\]', " ", f"{name[:200]}={role}")
    return (
        f"--column {text}" if text.replace("=", "").replace(":", "").isidentifier() else f'--column "{text}"'
    )


def file_names(table: Table) -> list[str]:
    """What a user may call a table: its file, with or without the suffix, or its sheet."""
    file, _, sheet = table.name.partition(", sheet ")
    if sheet and not re.fullmatch(_UNNAMED_SHEET, key(sheet)):
        return [sheet, table.name]
    return [file, PurePath(file).stem, table.name]


class Chosen:
    """Look up users' choices, and remember which names were offered and which choices were used."""

    def __init__(self, columns: Mapping[str, str] | None) -> None:
        self.roles: dict[str, tuple[str, str]] = {}
        self.offered: dict[str, None] = {}
        self.tables: dict[str, dict[str, str]] = {}
        if not isinstance(columns, Mapping | None):
            raise InputError("'columns' must map names to roles, as in {'ct': 'catch'}.")
        for name, text in (columns or {}).items():
            role, _, index = (part.strip() for part in str(text).partition(":"))
            if role.lower() not in (("se", "cv") if index else _ROLES):
                choices = [f"{role}:INDEX" if role in ("se", "cv") else role for role in _ROLES]
                raise unknown("role", text, choices, f"--column {name}")
            self.roles[str(name)] = role.lower(), index
        self.unused = dict.fromkeys(self.roles)
        self.has_covariates = ("covariate", "") in self.roles.values()

    def _find(self, names: list[str]) -> tuple[str, str] | None:
        for name in names:
            for given in self.roles:
                if given == name or (key(given) == key(name) != "" and given not in self.offered):
                    self.unused.pop(given, None)
                    return self.roles[given]
        return None

    def role(self, table: Table, *names: str) -> tuple[str, str]:
        """The role and the index that were chosen for any of these names; empty if none was."""
        self.offered |= dict.fromkeys(names)
        for name in names:
            self.tables.setdefault(key(name), {})[table.where] = file_names(table)[0]
        return self.role_in(table, *names) or self._find(list(names)) or ("", "")

    def role_in(self, table: Table, *names: str) -> tuple[str, str] | None:
        """What was chosen as ``FILE:NAME``."""
        return self._find([f"{file}:{name}" for file in (table.where, *file_names(table)) for name in names])

    def address(self, table: Table, name: str) -> str:
        """The shortest name for a column that means no column of another table."""
        files, own = list(self.tables.get(key(name), {}).values()), file_names(table)[0]
        return name if len(files) < 2 else f"{own if files.count(own) == 1 else table.where}:{name}"

    def file_role(self, table: Table) -> tuple[str, str]:
        """What was chosen for a whole table. A name that is also a column's means the column."""
        taken = {key(name) for name in self.offered}
        return self._find([name for name in file_names(table) if key(name) not in taken]) or ("", "")

    def check(self, where: str) -> None:
        """Refuse a choice that met no column."""
        for name in self.unused:
            raise unknown("column", name, [name for name in self.offered if name][:40], where)
