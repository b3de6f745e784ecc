"""The two ways in which a doubt about a series ends: it is left out with a note, or the user is asked."""

from bayesmse.data.tables.chosen import Choice, Doubt
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.text import quote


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


def ask(series: Series, doubt: str, *roles: str, name: str = "") -> Doubt:
    """The refusal that offers each of these roles for a series."""
    choices = ([(series.table, name, role) if name else series.given(role)] for role in roles)
    return Doubt(f"{series.table.where}: {doubt}", *choices)


def ask_all(found: list[Series], doubt: str, *roles: str) -> Doubt:
    """The refusal that offers each of these roles for several series at once."""
    return Doubt(f"{found[0].table.where}: {doubt}", *([s.given(role) for s in found] for role in roles))


def ask_which(found: list[Series], doubt: str) -> Doubt:
    """The refusal that offers the sum of several series as the catch, and each of the first few alone."""
    choices: list[Choice] = [[series.given("catch") for series in found]]
    for one in found[:3] if len(found) > 1 else ():
        choices.append(
            [s.given("catch" if s is one else "ignore") for s in found if s is not one or s.role != "catch"]
        )
    return Doubt(f"{found[0].table.where}: {doubt}", *choices)
