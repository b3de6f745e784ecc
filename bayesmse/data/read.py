"""Read a stock from its sources, or ask once about all that is in doubt."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesmse.data.export import summary
from bayesmse.data.reading import Reading, without_ignored
from bayesmse.data.sources import Source, Sources
from bayesmse.data.stock import StockData
from bayesmse.data.tables.chosen import Chosen, Doubt, Where
from bayesmse.data.tables.join import FILLS
from bayesmse.data.tables.question import Question, question
from bayesmse.data.tables.stocks import WhichStock
from bayesmse.data.tables.text import remembered
from bayesmse.data.validate import validate
from bayesmse.errors import InputError, unknown

EXAMPLES = {
    "bluefin": "Southern bluefin tuna catch (tonnes) and CPUE (Butterworth and Mori 2003, Table 1)",
    "snapper": "An invented data-poor stock: 50 years of catch, from the start of its fishery",
    "flounder": "An invented stock with age data, whose natural mortality is now far above that stated",
    "grouper": "An invented stock with 45 years of catch by two fleets, and 15 years of their lengths",
    "simulated-ages": "A simulated stock: 25 years, 8 ages, one fleet and one survey (made for this package)",
}
_EXAMPLE_LABELS = {
    "bluefin": "Southern bluefin tuna",
    "snapper": "Invented snapper",
    "flounder": "Invented flounder",
    "grouper": "Invented grouper",
    "simulated-ages": "Simulated stock",
}
_MOST_DOUBTS = 20


@remembered
def _remembered_reading(sources: Sources, choices: str, several: bool) -> Reading:
    columns, where = json.loads(choices)
    return Reading(sources, columns, where, several)


def _reading(
    sources: Sources, columns: Mapping[str, str] | None, where: Where | None, several: bool
) -> Reading:
    chosen = Chosen(columns, where)
    roles = {name: f"{role}:{of}" if of else role for name, (role, of) in chosen.roles.items()}
    return _remembered_reading(sources, json.dumps([roles, chosen.rows]), several)


def _read_or_ask(
    sources: Sources,
    fill: str | None,
    columns: Mapping[str, str] | None,
    where: Where | None,
    stock: str | None,
) -> StockData:
    """Read a stock. At each doubt, go on with what we propose, so that one message can settle them all."""
    doubts: list[str] = []
    roles: dict[str, str] = {}
    rows: dict[str, str] = {}
    outcome = "That may leave more to settle."
    for _ in range(_MOST_DOUBTS):
        attempt = _reading(
            sources, {**(columns or {}), **roles}, {**(where or {}), **rows}, stock is not None
        )
        try:
            data = attempt.read(fill, stock)
        except Doubt as doubt:
            before = (dict(roles), dict(rows))
            for choice in doubt.proposal:
                name = attempt.last.address(choice.table, choice.name)
                if choice.role:
                    roles[name] = choice.role
                else:
                    rows[name] = choice.value
            if (roles, rows) != before:
                doubts.append(str(doubt))
                continue
            if not doubts:
                raise InputError(f"{doubt}.") from None
            outcome = f"That still leaves this: {doubt}."
        except InputError as error:
            if not doubts:
                raise
            outcome = f"That still leaves this: {error}"
        else:
            if not doubts:
                return data
            outcome = f"That gives {summary(data)}."
        break
    tables = [
        (one, attempt.headers[one.where], attempt.last.found.get(one.where, {})) for one in attempt.tables
    ]
    roles = {name: role for name, role in roles.items() if (columns or {}).get(name) != role}
    raise question(doubts, tables, roles, rows, outcome)


def _question_of(
    sources: Sources,
    fill: str | None,
    columns: Mapping[str, str] | None,
    where: Where | None,
    names: list[str],
) -> Question | None:
    """What would be asked of every stock alike, as far as the first and the last show."""
    asked = []
    for name in (names[0], names[-1]):
        try:
            _read_or_ask(sources, fill, columns, where, name)
        except Question as one:
            asked.append(one)
        except InputError:
            return None
    return asked[0] if len(asked) == 2 and asked[0].line == asked[1].line else None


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


def _example(name: str, **options: Any) -> StockData:
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    data = read_data(*sorted((Path(__file__).parent / "examples").glob(f"{name}*.csv")), **options)
    data = replace(data, lengths=data.lengths and replace(data.lengths, meaning="lower"))
    about = f"{EXAMPLES[name]}."
    data = replace(data, notes=(about, *data.notes), asides=(about, *data.asides))
    return replace(data, name=_EXAMPLE_LABELS[name], units="tonnes")


def stock_names(
    *sources: Source, columns: Mapping[str, str] | None = None, where: Where | None = None
) -> list[str]:
    """The stocks in tables that hold several; empty if there is only one.

    A question that each stock would raise is raised here, once.
    """
    if len(sources) == 1 and _is_whole_stock(sources[0]):
        return []
    found = _gather(*sources)
    stocks = _reading(found, columns, where, True).stocks
    if not stocks.several:
        return []
    names = list(stocks.names.values())
    with np.errstate(all="ignore"):
        asked = _question_of(found, None, columns, where, names)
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
        ``"cv:INDEX"``, ``"effort"``, ``"mean_length"``, ``"covariate"`` or ``"ignore"``; for a column of
        names, ``"stock"``, ``"series"`` or ``"fleet"``; among lengths, ``"length"``, ``"count"``, ``"sex"``
        or ``"sample_size"``. If any column is named as the catch, no other is part of it.
    stock : str, optional
        Which stock to read from tables that hold several.
    where : mapping of str to value or list of values, optional
        Use only the rows that have these values in these columns, in each table that has the column.

    Returns
    -------
    StockData
        Its ``notes`` say what was assumed, changed or not used.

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
    if len(sources) == 1 and isinstance(source := sources[0], StockData):
        validate(source, "StockData")
        if stock is not None:
            raise unknown("stock", stock, [], "StockData")
        chosen.check("StockData", chosen.unused_rows)
        return without_ignored(source, chosen, "StockData")
    if len(sources) == 1 and _is_whole_stock(sources[0]):
        name = str(sources[0]).removeprefix("example:")
        return _example(name, fill_catch=fill_catch, columns=columns, stock=stock, where=where)
    found = _gather(*sources)
    # Absurd values may overflow on the way; validation then names them.
    with np.errstate(all="ignore"):
        try:
            return _read_or_ask(found, fill_catch, columns, where, stock)
        except WhichStock as which:
            names = list(_reading(found, columns, where, False).stocks.names.values())
            asked = _question_of(found, fill_catch, columns, where, names) if names else None
            raise InputError(f"{which}\n\n{asked}" if asked else str(which)) from None
