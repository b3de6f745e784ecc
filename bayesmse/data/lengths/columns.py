"""The roles of the other columns in a table of lengths."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from bayesmse.data.lengths.layout import FEWEST_BINS, SAMPLE_SIZE, Layout
from bayesmse.data.tables.cells import Cell, bare, is_missing, is_number, key, label, readings
from bayesmse.data.tables.chosen import Choice, Chosen, Unsettled
from bayesmse.data.tables.columns import counts_rows
from bayesmse.data.tables.headers import DISCARDS, REMARKS, SURVEY, Words, is_fleet
from bayesmse.data.tables.stocks import names_stocks
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.wording.phrases import quote, quote_all

SEXES = {
    **dict.fromkeys(("", "0", "u", "both", "all", "unknown", "unsexed", "combined"), "both"),
    **dict.fromkeys(("1", "f", "female", "females"), "female"),
    **dict.fromkeys(("2", "m", "male", "males"), "male"),
}
_HEADERS = {
    "sample_size": SAMPLE_SIZE.pattern + "|n ?eff|eff ?n|ess",
    "fleet": r"fleet|fleet name|flt ?svy|gear|source|survey",
    "sex": r"sex|gender",
    "month": r"month",
    "count": r"counts?|numbers?|frequency|freq|n ?fish|(number|no) of fish|(hl)?no ?at ?(length|lngt)|canum",
    "share": r"proportion|prop|percent|percentage",
    "trip": r"(trip|haul|tow) ?(id|no|number)?",
    "unit": r"units?|lngt ?code",
}
# "Fleet" and "survey" come before "gear", and an input sample size before an effective one.
_PREFERRED = re.compile(r"fl|survey|sample|n ?(samp|input)")
# Columns whose rows are parts of one sample, and are added up.
_PARTS = re.compile(r"seas|season|quarter|qtr|week|day|date|(sample|station|set) ?(id|no|number)?")
# What is recorded of each fish, or beside each sample, and does not bear on whose lengths they are.
_OF_A_FISH = re.compile(
    r"((fish|specimen|individual) ?)?(id|weight|wt|age|maturity)( (g|kg|years|stage))?"
    r"|lat|latitude|lon|longitude|depth|vessel|port|sampler"
)
_OF_A_SAMPLE = re.compile(r"total|sum|mean( length)?|n ?(weighted|eff|fish|trips|tows|hauls)|eff ?n|ess")
_WEIGHED = Words("kg g grams weight* wt wgt biomass tonnes t lb lbs pounds")
_FISHERY = Words("fishery fisheries catch landings")
_PLACES = Words("area region zone division country state")
_COMMENTS = Words("note notes comment* remark*")
# Stock Synthesis's code for the partition of discards.
_DISCARDED = "1"
_FEW_LABELS = 8


@dataclass
class Columns:
    """Where a table of lengths has each role, and the columns whose rows are added up."""

    at: dict[str, int] = field(default_factory=dict)
    parts: list[int] = field(default_factory=list)


def is_fishery(name: str) -> bool:
    """Whether a name is plainly that of a fishery, and not of a survey."""
    return (is_fleet(name) or _FISHERY.within(name)) and not SURVEY.within(name)


def _distinct(rows: list[Row], columns: list[int]) -> int:
    return len({tuple(row.at(column) for column in columns) for row in rows})


def _is_serial(name: str, cells: list[Cell]) -> bool:
    numbers = [readings(cell).get(".", 0.0) for cell in cells]
    return bare(name) in ("n", "number") and len(cells) > 10 and bool(np.mean(np.diff(numbers) == 1) > 0.8)


def _by_header(names: dict[int, str], layout: Layout, columns: Columns) -> None:
    for role, pattern in _HEADERS.items():
        matching = [position for position, name in names.items() if re.fullmatch(pattern, bare(name))]
        if role in ("count", "share") and layout.kind != "fish":
            continue
        if role in columns.at or not matching:
            continue
        preferred = [position for position in matching if _PREFERRED.match(bare(names[position]))]
        columns.at[role] = (preferred or matching)[0]
        del names[columns.at[role]]
    # Beside each length, a plain "n" counts the fish.
    size = columns.at.get("sample_size")
    uncounted = layout.kind == "fish" and not {"count", "share"} & columns.at.keys()
    if uncounted and size is not None and bare(layout.header.at(size)) == "n":
        columns.at["count"] = columns.at.pop("sample_size")


def read_columns(
    table: Table, layout: Layout, rows: list[Row], chosen: Chosen, notes: list[Finding]
) -> Columns:
    """Give each column its role, or ask about those that nothing explains."""
    header = layout.header
    columns = Columns()
    if layout.length is not None:
        columns.at["length"] = layout.length
    if layout.kind in ("bins", "fish"):
        columns.at["year"] = table.year_columns(header)[0]
    names: dict[int, str] = {}
    ignored = []
    for position, name in enumerate(header.names()):
        role = chosen.role(table, name)
        if position in (*layout.spread, *columns.at.values()) or role == "stock":
            continue
        if role == "ignore" or (not role and all(is_missing(row.at(position)) for row in rows)):
            ignored.append(position)
        elif role in ("count", "fleet", "series", "sex", "sample_size"):
            if columns.at.setdefault(role.replace("series", "fleet"), position) != position:
                raise InputError(f"{table.where}: two columns have the role {role}.")
        elif role:
            raise InputError(f"{table.where}: this is a table of lengths, so {quote(name)} cannot be {role}.")
        else:
            names[position] = name
    if "count" in columns.at and layout.kind != "fish":
        raise InputError(
            f"{table.where}: the role count is for a table with a column of lengths and one of years."
        )
    # A column called "number" may only number the fish.
    serial = {}
    for position, name in list(names.items()):
        if _is_serial(name, [row.at(position) for row in rows[:200]]):
            serial[position] = names.pop(position)
    _by_header(names, layout, columns)
    names |= serial
    for position, name in list(names.items()):
        if _PARTS.fullmatch(bare(name)) or chosen.chose_rows_by(table, name):
            columns.parts.append(position)
            del names[position]
    chosen.record(table, {label(header.at(position)): role for role, position in columns.at.items()})
    chosen.record(table, {label(header.at(position)): "bin" for position in layout.spread})
    _check_the_rest(table, layout, rows, names, columns)
    columns.parts += ignored
    unused = [name for name in names.values() if name]
    if unused:
        notes.append(note("columns_unused", table=table.name, names=unused))
    return columns


def _lacks_counts(layout: Layout, rows: list[Row], columns: Columns) -> bool:
    """Whether each length comes once in its sample, as in a frequency, though no column counts the fish."""
    if layout.kind != "fish" or {"count", "share"} & columns.at.keys():
        return False
    length = columns.at["length"]
    sample = [position for position in (*columns.at.values(), *columns.parts) if position != length]
    return _distinct(rows, [*sample, length]) == len(rows) >= FEWEST_BINS * _distinct(rows, sample)


def _says_nothing(name: str, only: str, columns: Columns) -> bool:
    """Whether a column with one value throughout cannot change whose the lengths are, or their weight."""
    if is_fishery(only) or DISCARDS.within(only) or SURVEY.within(f"{name} {only}"):
        return False
    if _is_partition(name):
        return only != _DISCARDED
    if is_number(only):
        return only == "0" or _PLACES.within(name)
    # With no column of fleets, any text may name a survey.
    named = "fleet" in columns.at or _PLACES.within(name) or REMARKS.within(name) or names_stocks(name)
    return named and key(only) not in (*SEXES, "mm")


def _is_partition(name: str) -> bool:
    return bare(name) in ("part", "partition")


def _is_harmless(name: str, cells: list[Cell], layout: Layout, columns: Columns, frequency: bool) -> bool:
    labels = {label(cell) for cell in cells if not is_missing(cell)}
    if len(labels) == 1 and _says_nothing(name, min(labels), columns):
        return True
    if key(name) in ("", "x", "unnamed 0") and counts_rows(cells):
        return True
    if _COMMENTS.within(name) and not any(map(is_number, labels)):
        return True
    if layout.kind != "fish":
        return bool(_OF_A_SAMPLE.fullmatch(bare(name)))
    # A table of frequencies has no single fish to describe.
    return not frequency and bool(_OF_A_FISH.fullmatch(bare(name)))


def _check_the_rest(
    table: Table, layout: Layout, rows: list[Row], names: dict[int, str], columns: Columns
) -> None:
    """Refuse a column that may count the fish, or say whose they are."""
    frequency = _lacks_counts(layout, rows, columns)
    proposal: list[Choice] = []
    for position, name in names.items():
        cells = [row.at(position) for row in rows]
        if _is_harmless(name, cells, layout, columns, frequency):
            continue
        among_bins = layout.kind == "bins" and position - 1 in layout.spread and any(map(is_number, cells))
        if not name or among_bins or (layout.kind == "bins" and re.match(r"\W*\d", name)):
            raise InputError(
                f"{table.place(layout.header)}: column {position + 1}, {quote(name)}, is beside the bins, "
                "and its fish would be lost. Head it with one length or, if it holds no fish, give it the "
                "role ignore."
            )
        numeric = all(is_number(cell) or is_missing(cell) for cell in cells) and len(set(cells)) > 2
        if frequency and numeric and key(name) in SEXES:
            raise InputError(
                f"{table.where}: {quote(name)} seems to count one sex. Give the table a column sex, and one "
                "column count."
            )
        counted = any(choice.role == "count" for choice in proposal)
        if frequency and numeric and not counted and not _WEIGHED.within(name):
            proposal.append(Choice(table, name, "count"))
        else:
            proposal.append(_likely(table, name, cells, columns))
    weights = [choice.name for choice in proposal if _WEIGHED.within(choice.name)]
    if frequency and weights and not any(choice.role == "count" for choice in proposal):
        raise InputError(
            f"{table.where}: {quote(weights[0])} seems to be the weight at each length, and nothing counts "
            "the fish. Give their numbers, in a column named count."
        )
    if proposal:
        unexplained = quote_all(choice.name for choice in proposal)
        raise Unsettled(
            f"{table.where}: nothing settles the role of {unexplained} among the lengths", proposal
        )
    if frequency and len(rows) > 2 * _distinct(rows, [columns.at["length"]]):
        raise InputError(
            f"{table.where}: each length comes once in each sample, as in a frequency, but nothing counts "
            "the fish. Give their numbers, in a column named count."
        )


def _likely(table: Table, name: str, cells: list[Cell], columns: Columns) -> Choice:
    counts = Counter(label(cell) for cell in cells if not is_missing(cell))
    text = not any(map(is_number, counts))
    if "fleet" not in columns.at and all(is_fishery(one) or SURVEY.within(one) for one in counts):
        return Choice(table, name, "fleet")
    if "sex" not in columns.at and text and all(key(one) in SEXES for one in counts):
        return Choice(table, name, "sex")
    if 1 < len(counts) <= _FEW_LABELS and (text or _is_partition(name)):
        kept = [one for one, _ in counts.most_common() if not DISCARDS.within(one) and one != _DISCARDED]
        return Choice(table, name, value=(kept or list(counts))[0])
    return Choice(table, name, "ignore")
