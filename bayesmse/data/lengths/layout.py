"""Recognise a table of lengths: by bin, by fish, or with a column for each year."""

import re
from collections import defaultdict
from typing import Literal, NamedTuple

from bayesmse.data.tables.cells import Cell, bare, is_number, key, label
from bayesmse.data.tables.chosen import Chosen
from bayesmse.data.tables.headers import file_role, role_of, words
from bayesmse.data.tables.table import Row, Table

FEWEST_BINS = 5
_LENGTH = re.compile(
    r"((fork|total|standard|fish|mid|mean|min|lower|[ftsl]) ?)?"
    r"(length|len|lngt|talla|longueur|lange|laenge|comprimento|lengde)"
    r"( ?(class|bin|group|mid|mids|midpoint))?( ?[cm]m)?|([fts]l|size)( ?[cm]m| class)?|l ?mids?|l? ?bins?"
)
SAMPLE_SIZE = re.compile(r"sample size|n ?samps?|n ?samples|n input|input n|n")
_NUMBER = r"\d+(?:[.,]\d+)?(?:e\+\d+)?"
# A bin's header: any letters, a length, and perhaps the length that it runs to.
_BIN = re.compile(
    rf"([a-z]*)[ _.\[]?({_NUMBER})(?: ?(?:-|–|_|to) ?({_NUMBER})\)?)?\+? ?(?:[cm]m)?", re.IGNORECASE
)
# Spreadsheets and R put a letter before a number in a header. Stock Synthesis's f and m are the sexes.
_PREFIXES = {"", "x", "l", "f", "m", "len", "length", "bin", "lbin", "fl", "tl", "size", "cm", "mm"}
_LOWER = {"min", "from", "lower"}
_UPPER = {"max", "to", "upper"}
# A year, with R's letter before it or a date's day and month on either side.
_DATED = re.compile(
    r"(?:[xXyY]|\d\d?[-/.]\d\d?[-/.]|\d\d?[-/])?((?:18|19|20|21)\d\d)"
    r"(?:\.0|[-/._]\d\d?[-/._]?\d{0,2})?(?: 00:00:00)?"
)
_MANY_FISH = 80


class Layout(NamedTuple):
    kind: Literal["bins", "fish", "bins by year", "fish by year"]
    header: Row
    # The length or the year that each column of fish stands for.
    spread: dict[int, float]
    # The column of lengths, if there is one.
    length: int | None = None
    # What the table itself says that its lengths are: "lower" or "upper" edges, or the "middle".
    meaning: str = ""


class Bin(NamedTuple):
    prefix: str
    length: float  # the first, in a range
    is_range: bool


def bin_of(cell: Cell) -> Bin | None:
    """Read a bin's header, such as ``L20`` or ``20-22``."""
    found = _BIN.fullmatch(label(cell))
    if found is None:
        return None
    prefix, first, last = found.groups()
    return Bin(prefix.lower(), float(first.replace(",", ".")), last is not None)


def _bins(header: Row, called: bool) -> tuple[dict[int, float], str]:
    """The columns that are bins, which share their prefix, and what their headers say of their edges."""
    by_prefix: dict[str, dict[int, float]] = defaultdict(dict)
    ranges = 0
    for position, cell in enumerate(header.cells):
        found = bin_of(cell)
        if found:
            prefix = "" if found.prefix in _PREFIXES else found.prefix
            by_prefix[prefix][position] = found.length
            ranges += found.is_range
    prefix = max(by_prefix, key=lambda prefix: len(by_prefix[prefix]), default="")
    if prefix in _LOWER or ranges >= FEWEST_BINS:
        return by_prefix[prefix], "lower"
    if prefix in _UPPER:
        return by_prefix[prefix], "upper"
    if prefix in ("a", "age") or (prefix and not called):
        return {}, ""
    # Only SS-DL has this header, and its bins are lower edges.
    return by_prefix[prefix], "lower" if "nsamps" in map(key, header.cells) else ""


def _years(row: Row) -> dict[int, float]:
    """The columns that are headed by a year or a date."""
    found = {position: _DATED.fullmatch(label(cell)) for position, cell in enumerate(row.cells)}
    return {position: float(year[1]) for position, year in found.items() if year}


def _length_column(table: Table, header: Row, chosen: Chosen) -> int | None:
    named = chosen.cell_with("length", table, header)
    if named is not None:
        return named
    for position, name in enumerate(header.names()):
        if _LENGTH.fullmatch(bare(name)) and not chosen.role(table, name):
            return position
    return None


def _by_year(table: Table, chosen: Chosen, called: bool) -> Layout | None:
    """LBSPR's and ICES's layouts."""
    if len(table.rows) <= FEWEST_BINS:
        return None
    top = max(table.rows[:10], key=lambda row: len(_years(row)))
    years = _years(top)
    if not years:
        return None
    length = _length_column(table, top, chosen)
    if length is None and len(years) == sum(cell != "" for cell in top.cells) and 0 in years:
        return Layout("fish by year", top, years) if called or len(table.rows) > _MANY_FISH else None
    if length is None and called and 0 not in years and any(is_number(row.at(0)) for row in table.under(top)):
        length = 0
    if length is None:
        return None
    lower = set(words(label(top.at(length)))) & _LOWER
    return Layout("bins by year", top, years, length, "lower" if lower else "middle")


def _is_called_lengths(table: Table) -> bool:
    return bool(
        re.search(r"length|\blen|size|lbspr|\blf", f"{key(table.name)} {' '.join(words(table.name))}")
    )


def _repeats_years(table: Table, header: Row) -> bool:
    """Whether a table has more than three rows for each year."""
    position = table.year_columns(header)[0]
    rows = table.under(header)
    years = set()
    for time in {label(row.at(position)) for row in rows}:
        year = re.search(r"\d{4}", time)
        years.add(year[0] if year else time)
    return len(rows) > 3 * len(years)


def likely_lengths(table: Table, chosen: Chosen) -> str:
    """In a table with no catch or index and many rows a year, the header of a column that may be lengths."""
    header = table.header
    if header is None or any(map(is_number, header.cells)) or not _repeats_years(table, header):
        return ""
    names = header.names()
    roles = [chosen.role(table, name) or role_of(name) for name in names]
    called = _is_called_lengths(table)
    if {"catch", "index", "covariate"} & set(roles) or not (called or file_role(table.name) == "unknown"):
        return ""
    rows = table.under(header)
    for position, name in enumerate(names):
        if roles[position] == "unknown" and position not in table.year_columns(header):
            values = {row.at(position) for row in rows}
            if sum(map(is_number, values)) >= FEWEST_BINS and (called or len(values) <= len(rows) / 2):
                return name
    return ""


def layout(table: Table, chosen: Chosen) -> Layout | None:
    """The layout of a table of lengths; nothing for any other table."""
    called = _is_called_lengths(table)
    header = table.header
    if header is None:
        return _by_year(table, chosen, called)
    given = {chosen.role(table, label(cell)) for cell in header.cells}
    names = [bare(cell) for cell in header.cells]
    if given & {"catch", "index"} and "length" not in given:
        return None
    bins, meaning = _bins(header, called)
    if len(bins) >= FEWEST_BINS and not _years(header):
        sized = "sample_size" in given or any(SAMPLE_SIZE.fullmatch(name) for name in names)
        counts_from_one = list(bins.values())[:2] in ([0, 1], [1, 2])
        aged = {"ageing error", "ageerr"} & set(names) or re.search(r"\bages?\b|\bcaa\b", key(table.name))
        if not aged and (called or (sized and not counts_from_one)):
            return Layout("bins", header, bins, None, meaning)
        return None
    length = _length_column(table, header, chosen)
    if length is None:
        return None
    of_series = {"catch", "landings", "index", "cpue"} & set(names)
    if "length" in given or (_repeats_years(table, header) and (called or not of_series)):
        lower = set(words(label(header.at(length)))) & _LOWER
        meaning = "middle" if "mid" in names[length] else ""
        return Layout("fish", header, {}, length, "lower" if lower else meaning)
    return None
