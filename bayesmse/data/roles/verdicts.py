"""The two ways in which a doubt about a series ends: it is left out with a note, or the user is asked."""

from bayesmse.data.tables.chosen import option
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.text import quote
from bayesmse.errors import InputError


def open_to_doubt(found: list[Series], *roles: str) -> list[Series]:
    """The series with these roles that the user did not choose."""
    return [series for series in found if series.role in roles and not series.chosen]


def listed(found: list[Series]) -> str:
    more = f" and {len(found) - 12} more" if len(found) > 12 else ""
    return ", ".join(quote(series.name) for series in found[:12]) + more


def leave_out(found: list[Series], reason: str, notes: list[str]) -> None:
    if found := [series for series in found if not series.chosen and series.role != "unused"]:
        notes.append(f"{found[0].table.name}: not used: {listed(found)}, {reason}.")
    for series in found:
        series.role = "unused"


def ask(series: Series, doubt: str, *roles: str, name: str = "") -> InputError:
    """The refusal that names the options which settle a doubt."""
    options = option(name or series.name, roles[0])
    others = f" (or {', '.join(f'={role}' for role in roles[1:])})" * (len(roles) > 1)
    return InputError(f"{series.table.where}: {doubt}. Settle it with {options}{others}.")
