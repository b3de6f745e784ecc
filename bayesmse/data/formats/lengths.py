"""Tables of lengths: by bin, by fish, and as SS-DL, LBSPR, LIME and openMSE keep them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import LengthData, LengthSample, StockData
from bayesmse.data.tables.cells import Cell, as_year, bare, is_missing, is_number, key, label
from bayesmse.data.tables.table import Row, Table
from bayesmse.data.tables.text import quote, spans
from bayesmse.errors import InputError

_HEADERS = {
    "size": r"sample size|n ?samps?|n ?samples|n input|n eff|neff|ess|n",
    "fleet": r"fleet|fleet name|gear|source|survey",
    "sex": r"sex|gender",
    "month": r"month",
    "length": r"((fork|total|standard) )?(length|len)( ?[cm]m)?|fl|tl|length bin|bin",
    "count": r"count|number|numbers|frequency|freq|n fish",
    "trip": r"trip|trip id|haul|tow",
    "stock": r"stock|species",
    "unit": r"units?",
}
_SEXES = {
    **dict.fromkeys(("", "0", "u", "both", "all", "unknown", "unsexed", "combined"), "both"),
    **dict.fromkeys(("1", "f", "female", "females"), "female"),
    **dict.fromkeys(("2", "m", "male", "males"), "male"),
}
_FEWEST_BINS, _MOST_BINS, _MOST_FISH = 5, 40, 200


class Read(NamedTuple):
    """One table's samples, whose fleets are still as it names them."""

    where: str
    bins: Array
    step: float  # of the recorded lengths
    meaning: str
    samples: list[LengthSample]
    unit: str = ""


def _columns(header: Row) -> dict[str, int]:
    named = {
        role: at
        for role, words in _HEADERS.items()
        for at, cell in reversed(list(enumerate(header.cells)))
        if re.fullmatch(words, bare(cell))
    }
    return named | dict(zip(["year"], header.year_columns(), strict=False))


def _bin_label(cell: Cell) -> float | None:
    """Spreadsheets and R put a letter before a number in a header."""
    found = re.fullmatch(
        r"(?:x|l|len|length)?[ _]?(\d+(?:[.,]\d+)?)\+? ?(?:[cm]m)?", label(cell), re.IGNORECASE
    )
    return float(found[1].replace(",", ".")) if found else None


def _bins(header: Row) -> dict[int, float]:
    return {at: value for at, cell in enumerate(header.cells) if (value := _bin_label(cell)) is not None}


def _years(row: Row) -> dict[int, int]:
    return {at: int(value) for at, value in _bins(row).items() if 1800 < value < 2200 and value.is_integer()}


def layout(table: Table) -> str:
    """Name the layout of a table of lengths; nothing for any other table."""
    called = bool(re.search(r"len|size|lbspr|\blf", key(table.name)))
    if (header := table.header) is None:
        top = next((row for row in table.rows[:5] if _years(row)), None)
        if top is None or len(table.rows) <= _FEWEST_BINS:
            return ""
        if 0 in _years(top):
            only_years = len(_years(top)) == sum(cell != "" for cell in top.cells)
            return "fish by year" if only_years and (called or len(table.rows) > 2 * _MOST_BINS) else ""
        return (
            "bins by year"
            if _columns(top).get("length") == 0 or (called and is_number(table.rows[-1].at(0)))
            else ""
        )
    columns, bins, names = _columns(header), _bins(header), [bare(cell) for cell in header.cells]
    if len(bins) >= _FEWEST_BINS and not _years(header):
        aged = "ageing error" in names or re.search(r"\bages?\b|\bcaa\b", key(table.name))
        return "bins" if ("size" in columns or called) and not aged else ""
    if "length" not in columns or {"catch", "landings", "index", "cpue"} & set(names):
        return ""
    years = [row.at(columns["year"]) for row in table.rows if row.line > header.line]
    return "fish" if len(years) > 3 * len(set(years)) else ""


def _amount(table: Table, row: Row, at: int, what: str) -> float:
    if (value := table.number(row, at, what)) < 0:
        raise InputError(f"{table.place(row)}: {what} is negative ({value:g}).")
    return value


def _rows(table: Table, stock: str | None, notes: list[str]) -> Iterator[tuple[Row, LengthSample]]:
    """Give each row of this stock, with a sample that has its labels and nothing else."""
    header = table.header
    assert header is not None
    columns, rows = _columns(header), [row for row in table.rows if row.line > header.line]
    rows = [
        row for row in rows if [bare(cell) for cell in row.cells] != [bare(cell) for cell in header.cells]
    ]
    table.check_widths(header, rows)

    def cell(row: Row, role: str) -> str:
        return (
            "" if role not in columns or is_missing(row.at(columns[role])) else label(row.at(columns[role]))
        )

    if stock and "stock" in columns:
        rows = [row for row in rows if key(cell(row, "stock")) == key(stock)]
    for role in ("stock", "unit"):
        if len(kinds := sorted({cell(row, role) for row in rows})) > 1:
            raise InputError(
                f"{table.where}: the lengths are of more than one {role} ({', '.join(kinds[:5])}). Keep one."
            )
    used = {*columns.values(), *_bins(header)}
    if unused := [quote(name) for at, name in enumerate(header.cells) if at not in used and name != ""]:
        notes.append(f"{table.name}: not used: {', '.join(unused)}.")
    for row in rows:
        if (year := as_year(row.at(columns["year"]))) is None:
            raise InputError(f"{table.place(row)}: {quote(row.at(columns['year']))} is not a year.")
        if (sex := _SEXES.get(key(cell(row, "sex")))) is None:
            raise InputError(
                f"{table.place(row)}: the sex is {quote(cell(row, 'sex'))}. Write female, male or both."
            )
        if "fleet" in columns and not cell(row, "fleet"):
            raise InputError(f"{table.place(row)}: the fleet is missing.")
        month = _amount(table, row, columns["month"], "the month") if cell(row, "month") else None
        if month is not None and not 1 <= month < 13:
            raise InputError(f"{table.place(row)}: the month is {month:g}, but must be from 1 to 12.")
        yield row, LengthSample(year, cell(row, "fleet"), 0, (), sex, month and (month - 1) / 12)


def with_counts(
    sample: LengthSample, counts: Sequence[float] | Array, size: float | None = None
) -> LengthSample:
    """With no stated size, a sample counts its fish, up to a limit: they are never independent."""
    values = np.nan_to_num(np.asarray(counts, dtype=float))
    total = float(values.sum())
    size = min(total, _MOST_FISH) if size is None else size * (total > 0)
    return replace(sample, size=size, shares=tuple((values / (total or 1)).tolist()))


def _unit(*cells: Cell) -> str:
    return "mm" if any(re.search(r"(\b|\d)mm\b", key(cell)) for cell in cells) else ""


def _by_bin(table: Table, stock: str | None, notes: list[str]) -> Read:
    header = table.header
    assert header is not None
    columns, bins, samples, totals = _columns(header), _bins(header), [], []
    for at in set(range(max(min(bins) - 1, 0), max(bins) + 2)) - {*bins, *columns.values()}:
        numbers = any(is_number(row.at(at)) for row in table.rows if row.line > header.line)
        if numbers and at < len(header.cells) and not re.search(r"total|sum|mean", key(header.at(at))):
            raise InputError(
                f"{table.place(header)}: column {at + 1}, {quote(header.at(at))}, is beside the bins, and "
                f"its fish would be lost. Head it with one length, or remove it."
            )
    for row, sample in _rows(table, stock, notes):
        counts = [_amount(table, row, at, f"the bin {value:g}") for at, value in bins.items()]
        size = _amount(table, row, columns["size"], "the sample size") if "size" in columns else None
        totals.append(total := np.nansum(counts))
        if (size is None and 0 < total < 1.5 and total % 1 > 0) or (
            size is not None and math.isnan(size) and total
        ):
            raise InputError(f"{table.place(row)}: these lengths need a sample_size.")
        samples.append(with_counts(sample, counts, size and np.nan_to_num(size)))
    for at in range(len(samples) - 1):
        one, other = samples[at : at + 2]
        # Two rows that add up to one are the sexes of a single sample, and share its size.
        if (
            {one.sex, other.sex} == {"female", "male"}
            and (one.year, one.fleet) == (other.year, other.fleet)
            and abs(sum(totals[at : at + 2]) - 1) < 0.01
        ):
            samples[at : at + 2] = (
                replace(own, size=own.size * share)
                for own, share in zip((one, other), totals[at : at + 2], strict=True)
            )
    if "size" not in columns:
        if len(set(np.round(totals, 1)) - {0}) == 1 and round(max(totals)) in (1, 100) and len(totals) > 1:
            raise InputError(
                f"{table.where}: every row adds up to {max(totals):.0f}, so a sample_size is needed."
            )
        notes.append(f"{table.name} has no sample_size, so each sample counts its fish, up to {_MOST_FISH}.")
    # Only SS-DL has this header, and its bins are lower edges.
    meaning = "lower" if "nsamps" in map(key, header.cells) else ""
    units = [table.rows[-1].at(columns["unit"])] if "unit" in columns else []
    return Read(table.where, np.array([*bins.values()]), 0.0, meaning, samples, _unit(*header.cells, *units))


def _binned(
    table: Table, fish: dict[LengthSample, list[tuple[float, float]]], sizes: dict, meaning: str
) -> Read:
    """Put lengths, each with its count, into bins that are multiples of the step they were recorded to."""
    values = np.unique([length for own in fish.values() for length, _ in own])
    if len(values) < _FEWEST_BINS:
        raise InputError(f"{table.where}: there are only {len(values)} different lengths.")
    every = np.array([length for own in fish.values() for length, _ in own])
    if values[-1] > 3 * np.quantile(every, 0.9) or values[0] <= 0:
        odd = values[0] if values[0] <= 0 else values[-1]
        raise InputError(
            f"{table.where}: a length of {odd:g} cannot go with the rest, of about {np.median(every):g}."
        )
    # The step is that of nearly all the fish: a few may have been measured more finely.
    steps = [float(np.median(np.diff(values))), 10, 5, 2, 1, 0.5, 0.1]
    on_grid = (
        one
        for one in sorted(steps, reverse=True)
        if np.mean(abs(((every - np.median(values[:1])) / one + 0.5) % 1 - 0.5) < 1e-6) > 0.95
    )
    step = next(on_grid, np.ptp(values) / 1000)
    width = step * math.ceil((np.ptp(values) + step) / _MOST_BINS / step)
    count, samples = int((np.ptp(values) + step / 2) // width) + 2, []
    for sample, own in fish.items():
        lengths, counts = np.transpose(own)
        places = ((lengths - values[0] + step / 2) // width).astype(int)
        samples.append(with_counts(sample, np.bincount(places, counts, count), sizes.get(sample)))
    return Read(table.where, values[0] + width * np.arange(count), step, meaning, samples)


def _by_fish(table: Table, stock: str | None, notes: list[str]) -> Read:
    header = table.header
    assert header is not None
    columns, fish, trips, blank = _columns(header), defaultdict(list), defaultdict(set), 0
    counted = columns.get("count", columns.get("size"))
    for row, sample in _rows(table, stock, notes):
        sample = replace(sample, timing=None)
        length = _amount(table, row, columns["length"], "the length")
        count = 1.0 if counted is None else _amount(table, row, counted, "the count")
        if math.isnan(length + count):
            blank += 1
            continue
        fish[sample].append((length, count))
        if "trip" in columns:
            trips[sample].add(row.at(columns["trip"]))
    # Stewart's formula, as the Pacific council uses it.
    sizes = {
        one: min(len(own) + 0.138 * sum(n for _, n in fish[one]), 7.06 * len(own))
        for one, own in trips.items()
    }
    notes += [f"{table.name}: {blank} rows with no length were left out."] * bool(blank)
    notes.append(
        f"{table.name}: sample sizes come from the number of "
        + ("trips and fish." if sizes else f"fish, up to {_MOST_FISH}.")
    )
    units = [table.rows[-1].at(columns["unit"])] if "unit" in columns else []
    read = _binned(table, fish, sizes, "")
    # Half a step matters only where it is not small beside the fish.
    meaning = "middle" if read.step < 0.005 * read.bins[-1] else ""
    return read._replace(meaning=meaning, unit=_unit(header.at(columns["length"]), *units))


def _by_year(table: Table, raw: bool, notes: list[str]) -> Read:
    """LBSPR's layouts, with a column for each year."""
    top = next(row for row in table.rows if _years(row))
    rows, years = [row for row in table.rows if row.line > top.line], _years(top)
    table.check_widths(top, rows)
    if len(set(years.values())) < len(years):
        raise InputError(f"{table.place(top)}: a year is there twice.")
    values = {
        LengthSample(year, "", 0, ()): [_amount(table, row, at, f"the value of {year}") for row in rows]
        for at, year in years.items()
    }
    notes.append(f"{table.name} has no sample sizes, so each year counts its fish, up to {_MOST_FISH}.")
    if raw:
        fish = {one: [(length, 1.0) for length in own if length >= 0] for one, own in values.items()}
        read = _binned(table, {one: own for one, own in fish.items() if own}, {}, "")
        return read._replace(meaning="middle" if read.step < 0.005 * read.bins[-1] else "")
    bins = np.array([_amount(table, row, 0, "the length") for row in rows])
    return Read(
        table.where, bins, 0.0, "middle", [with_counts(*pair) for pair in values.items()], _unit(top.at(0))
    )


def read_lengths(table: Table, stock: str | None, notes: list[str]) -> Read:
    """Read a table that `layout` knows."""
    if (kind := layout(table)).endswith("by year"):
        return _by_year(table, kind == "fish by year", notes)
    return (_by_bin if kind == "bins" else _by_fish)(table, stock, notes)


def with_lengths(
    data: StockData, tables: list[Read], catches: dict[str, Array], notes: list[str]
) -> StockData:
    """Join lengths to a stock, whose fleets have these catches in the years of catch."""
    first = tables[0]
    for table in tables:
        if not (np.diff(table.bins) > 0).all() or len(table.bins) < _FEWEST_BINS:
            raise InputError(
                f"{table.where}: there must be {_FEWEST_BINS} or more bins of length, in rising order."
            )
        if not np.array_equal(table.bins, first.bins) or (table.meaning, table.unit) != (
            first.meaning,
            first.unit,
        ):
            raise InputError(
                f"{table.where} and {first.where} have different bins. Put the lengths in one table."
            )
    samples = [one for table in tables for one in table.samples if one.size > 0]
    years = data.years[: len(next(iter(catches.values())))]
    if outside := {one.year for one in samples} - set(years.tolist()):
        notes.append(f"The lengths of {spans(outside)} are outside the years of catch, and are not used.")
    if not (samples := [one for one in samples if one.year not in outside]):
        raise InputError(f"{first.where}: there are no lengths in the years of catch, {spans(years)}.")
    named = {one.fleet for one in samples}
    if named == {""} and len(catches) > 1:
        notes.append("The lengths name no fleet, so they stand for the whole catch.")
        catches = {"all fleets": np.sum([*catches.values()], axis=0)}
    fleets, indices = list(catches), {key(index.name) for index in data.indices}
    known = {
        key(re.sub(r"(?i)\b(catch|landings)\b|\(.*\)", " ", name.replace("_", " "))): name for name in fleets
    }
    # SS-DL numbers the fleets in the order of the catch's columns.
    known = (
        {str(at): name for at, name in enumerate(fleets, 1)} | known | {key(name): name for name in fleets}
    )
    fishing = [name for name in named if key(name) not in indices]
    if len(fleets) == 1 and (named == {""} or (len(fishing) == 1 and not known.keys() & map(key, named))):
        known[key(fishing[0])] = fleets[0]
    samples = sorted(
        (replace(one, fleet=known.get(key(one.fleet), one.fleet)) for one in samples),
        key=lambda one: (one.fleet, one.sex, one.year),
    )
    catch = tuple(map(tuple, np.column_stack([*catches.values()]).tolist()))
    lengths = LengthData(
        tuple(first.bins.tolist()), first.meaning, tuple(fleets), catch, tuple(samples), float(first.step)
    )
    notes += ["The lengths are in mm, and were converted to cm."] * bool(first.unit)
    return replace(data, lengths=lengths.scaled(0.1) if first.unit else lengths)
