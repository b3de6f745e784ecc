"""Read a stock from its sources, or ask once about all that is in doubt."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bayesmse.data.export import summary
from bayesmse.data.reading import Reading, without_ignored
from bayesmse.data.sources import Source, Sources
from bayesmse.data.stock import StockData
from bayesmse.data.tables.chosen import Chosen, Unsettled, Where
from bayesmse.data.tables.join import FILLS
from bayesmse.data.tables.question import Question, listing, question
from bayesmse.data.tables.stocks import WhichStock
from bayesmse.data.tables.text import remembered
from bayesmse.data.validate import validate
from bayesmse.errors import InputError, unknown
from bayesmse.findings import aside
from bayesmse.wording.data.tables import EXAMPLES

_EXAMPLE_LABELS = {
    "bluefin": "Southern bluefin tuna",
    "snapper": "Invented snapper",
    "flounder": "Invented flounder",
    "grouper": "Invented grouper",
    "simulated-ages": "Simulated stock",
}


_MOST_QUESTIONS = 20


@dataclass(frozen=True)
class _Choices:
    """What the user says of the sources."""

    columns: Mapping[str, str] = field(default_factory=dict)
    where: Where = field(default_factory=dict)
    fill: str | None = None


@remembered
def _remembered_reading(sources: Sources, choices: str, several: bool) -> Reading:
    columns, where = json.loads(choices)
    return Reading(sources, columns, where, several)


def _is_whole_stock(source: Source) -> bool:
    return isinstance(source, StockData) or (isinstance(source, str) and source.startswith("example:"))


@remembered
def _gather(*sources: Source) -> Sources:
    if not sources:
        raise InputError("No data were given. Name a file, a folder or an example, such as example:bluefin.")
    if any(map(_is_whole_stock, sources)):
        raise InputError("An example or a StockData is a whole stock, and cannot be joined with more.")
    found = Sources()
    for number, source in enumerate(sources, 1):
        found.add(source, "DataFrame" if len(sources) == 1 else f"DataFrame {number}")
    return found


def _reading(sources: Sources, choices: _Choices, several: bool) -> Reading:
    chosen = Chosen(choices.columns, choices.where)
    roles = {name: str(given) for name, given in chosen.roles.items()}
    return _remembered_reading(sources, json.dumps([roles, chosen.rows]), several)


def _read_or_ask(sources: Sources, choices: _Choices, stock: str | None) -> StockData:
    """Read a stock. Where it is unsettled, go on with what we propose, so that one message can ask it all."""
    asked: list[Unsettled] = []
    roles: dict[str, str] = {}
    rows: dict[str, str] = {}
    outcome = "That may leave more to settle."
    for _ in range(_MOST_QUESTIONS):
        proposed = _Choices({**choices.columns, **roles}, {**choices.where, **rows})
        attempt = _reading(sources, proposed, several=stock is not None)
        try:
            data = attempt.read(choices.fill, stock)
        except Unsettled as unsettled:
            if _adopt(unsettled, attempt.last, roles, rows):
                asked.append(unsettled)
                continue
            if not asked:
                raise InputError(f"{unsettled}.") from None
            outcome = f"That still leaves this: {unsettled}."
        except InputError as error:
            if not asked:
                raise
            outcome = f"That still leaves this: {error}"
        else:
            if not asked:
                return data
            outcome = f"That gives {summary(data)}."
        break
    listings = [
        listing(table, attempt.headers[table.where], attempt.last.found.get(table.where, {}))
        for table in attempt.tables
    ]
    new_roles = {name: role for name, role in roles.items() if choices.columns.get(name) != role}
    raise question(asked, listings, new_roles, rows, outcome)


def _adopt(unsettled: Unsettled, chosen: Chosen, roles: dict[str, str], rows: dict[str, str]) -> bool:
    """Add a proposal to those so far, and tell whether any of it is new."""
    before = (dict(roles), dict(rows))
    for choice in unsettled.proposal:
        name = chosen.address(choice.table, choice.name)
        if choice.role:
            roles[name] = choice.role
        else:
            rows[name] = choice.value
    return (roles, rows) != before


def _question_of(sources: Sources, choices: _Choices, names: list[str]) -> Question | None:
    """What would be asked of every stock alike, as far as the first and the last show."""
    questions = []
    for name in names[:1] + names[-1:]:
        try:
            _read_or_ask(sources, choices, name)
        except Question as asked:
            questions.append(asked)
        except InputError:
            return None
    if len(questions) < 2:
        return None
    first, last = questions
    if first.columns == last.columns and first.where == last.where:
        return first
    return None


def _example(name: str, choices: _Choices, stock: str | None) -> StockData:
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    files = sorted((Path(__file__).parent / "examples").glob(f"{name}*.csv"))
    data = read_data(
        *files, fill_catch=choices.fill, columns=choices.columns, stock=stock, where=choices.where
    )
    if data.lengths:
        data = replace(data, lengths=replace(data.lengths, meaning="lower"))
    findings = (aside("example_described", name), *data.findings)
    return replace(data, name=_EXAMPLE_LABELS[name], units="tonnes", findings=findings)


def stock_names(
    *sources: Source, columns: Mapping[str, str] | None = None, where: Where | None = None
) -> list[str]:
    """The stocks in tables that hold several; empty if there is only one.

    A question that each stock would raise is raised here, once.
    """
    if len(sources) == 1 and _is_whole_stock(sources[0]):
        return []
    found = _gather(*sources)
    choices = _Choices(columns or {}, where or {})
    stocks = _reading(found, choices, several=True).stocks
    if not stocks.several:
        return []
    names = list(stocks.names.values())
    with np.errstate(all="ignore"):
        asked = _question_of(found, choices, names)
    if asked:
        raise asked
    return names


def read_data(
    *sources: Source,
    fill_catch: str | None = None,
    columns: Mapping[str, str] | None = None,
    stock: str | None = None,
    where: Where | None = None,
) -> StockData:
    """Read a stock's data, recognising the format.

    Parameters
    ----------
    *sources : path, str, DataFrame or StockData
        Files, a folder, ``"example:NAME"`` or DataFrames. Tables of catch and indices are joined by year.
        The formats are wide or long CSV and xlsx, JABBA's tables, openMSE ``Data`` files, SPiCT's file,
        ASAP3, ICES Lowestoft files and a long table of ages. A StockData is checked and returned.
    fill_catch : {None, "zero", "interpolate"}
        What to do with years of missing catch. By default they are refused, except in age data, where they
        are unknown.
    columns : mapping of str to str, optional
        The role of a column, a series or a whole file: ``"year"``, ``"catch"``, ``"index"``, ``"se:INDEX"``,
        ``"cv:INDEX"``, ``"se:catch"``, ``"cv:catch"``, ``"effort"``, ``"mean_length"``, ``"covariate"`` or
        ``"ignore"``; for a column of names, ``"stock"``, ``"series"`` or ``"fleet"``; among lengths,
        ``"length"``, ``"count"``, ``"sex"`` or ``"sample_size"``. If any column is named as the catch, no
        other is part of it.
    stock : str, optional
        Which stock to read from tables that hold several.
    where : mapping of str to value or list of values, optional
        Use only the rows that have these values in these columns, in each table that has the column.

    Returns
    -------
    StockData
        Its ``findings``, and in words its ``notes``, say what was assumed, changed or not used.

    Raises
    ------
    InputError
        Naming the file, the place and the cause. If a column's role is in doubt, it proposes one for each.

    Examples
    --------
    >>> data = bm.read_data("example:bluefin")
    >>> int(data.years[-1]), data.indices[0].name
    (2001, 'cpue')
    """
    if fill_catch is not None and fill_catch not in FILLS:
        raise unknown("way to fill the catch", fill_catch, FILLS)
    chosen = Chosen(columns, where)
    choices = _Choices(columns or {}, where or {}, fill_catch)
    if len(sources) == 1 and isinstance(sources[0], StockData):
        source = sources[0]
        validate(source, "StockData")
        if stock is not None:
            raise unknown("stock", stock, [], "StockData")
        chosen.check("StockData", chosen.unused_rows)
        return without_ignored(source, chosen, "StockData")
    if len(sources) == 1 and _is_whole_stock(sources[0]):
        name = str(sources[0]).removeprefix("example:")
        return _example(name, choices, stock)
    found = _gather(*sources)
    # Absurd values may overflow on the way; validation then names them.
    with np.errstate(all="ignore"):
        try:
            return _read_or_ask(found, choices, stock)
        except WhichStock as which:
            names = list(_reading(found, choices, several=False).stocks.names.values())
            asked = _question_of(found, choices, names)
            if asked:
                raise InputError(f"{which}\n\n{asked}") from None
            raise
