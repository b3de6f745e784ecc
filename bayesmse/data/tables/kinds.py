"""Columns that say what kind of number each row holds: its unit, its model or its scenario."""

from bayesmse.data.tables.cells import is_code, is_number, key, label
from bayesmse.data.tables.chosen import Choice, Chosen, Unsettled
from bayesmse.data.tables.headers import kilograms
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError
from bayesmse.wording.phrases import quote, quote_all

# These must not change within the catch or an index.
_KINDS = {"unit", "units", "unidad", "unidades", "unite", "einheit", "uom", "model"}
# These say whether a row belongs with the others at all.
SWITCHES = {"scenario", "run", "use", "used", "include", "included", "exclude", "excluded"}
_YES = ("1", "true", "yes", "y")
_NO = ("0", "false", "no", "n")


def _wanted(name: str, values: list[str]) -> str:
    """The value of a switch that most likely marks the rows to use."""
    marks = _NO if key(name).startswith("exclude") else _YES
    return next((value for value in values if value in marks), values[0])


def kind_columns(table: Table, header: Row, rows: list[Row], chosen: Chosen) -> dict[int, str]:
    """The columns that say what kind of row each is. Rows of several scenarios are refused."""
    kinds = {}
    for position, name in enumerate(header.names()):
        cells = [row.at(position) for row in rows]
        values = list(dict.fromkeys(label(cell).casefold() for cell in cells))
        units = any(values) and all(kilograms(value) for value in values if value)
        named = key(name) in _KINDS | SWITCHES and (is_code(cells) or not any(map(is_number, cells)))
        if not (units or named) or chosen.role(table, name):
            continue
        kinds[position] = name
        if key(name) in SWITCHES and len(values) > 1 and not chosen.chose_rows_by(table, name):
            raise Unsettled(
                f"{table.where}: {quote(name)} is {quote_all(values, 5)}, so not every row may be wanted",
                [Choice(table, name, value=_wanted(name, values))],
            )
    return kinds


def check_labels(together: list[Series]) -> None:
    """Refuse to take as one series rows that are in different units, or from different models."""
    seen: dict[str, dict[object, str]] = {}
    for series in together:
        for name, labels in series.labels.items():
            own = seen.setdefault(key(name), {})
            own |= {kilograms(text) or key(text): text for text in sorted(labels)}
            if len(own) < 2 or key(name) in SWITCHES:
                continue
            first, second = list(own.values())[:2]
            whose = "the catch" if series.role == "catch" else quote(series.name)
            cause = (
                f"{series.table.where}: {quote(name)} is {quote(first)} and also {quote(second)} for "
                f"{whose}. Give all its values on one scale"
            )
            if all(isinstance(size, float) for size in own):
                raise InputError(f"{cause}.")
            raise Unsettled(f"{cause}, unless they already are", [Choice(series.table, name, "ignore")])
