"""The samples in one table of lengths."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.lengths.columns import SEXES, Columns, read_columns
from bayesmse.data.lengths.layout import FEWEST_BINS, Bin, Layout, bin_of
from bayesmse.data.stock import LengthSample
from bayesmse.data.tables.cells import is_missing, is_number, key, label
from bayesmse.data.tables.chosen import Choice, Chosen, Unsettled
from bayesmse.data.tables.rows import SUMMARY, data_rows
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.limits import check_limit
from bayesmse.wording.phrases import quote, quote_all

_MOST_BINS = 40
# So few bins may all lie below the commonest length.
_FEW_BINS = 7
_MOST_FISH = 200
# The codes of ICES's DATRAS for lengths in mm.
_MILLIMETRES = (".", "0")


class Read(NamedTuple):
    """One table's samples, whose fleets are still as it names them."""

    table: Table
    bins: Array
    step: float  # of the recorded lengths
    meaning: str
    samples: list[LengthSample]
    unit: str = ""
    # Whether the header of the fleets says that they are surveys.
    surveyed: bool = False


class _Part(NamedTuple):
    """One row's fish by bin, and its share of any stated sample size."""

    counts: Array
    size: float | None


class _Measured(NamedTuple):
    length: float
    fish: float


def with_counts(
    sample: LengthSample, counts: Sequence[float] | Array, size: float | None = None
) -> LengthSample:
    """With no stated size, a sample counts its fish, up to a limit: they are never independent."""
    values = np.nan_to_num(np.asarray(counts, dtype=float))
    total = float(values.sum())
    if size is None or not total:
        size = min(total, _MOST_FISH)
    return replace(sample, size=size, shares=tuple((values / (total or 1)).tolist()))


def _size_by_trips(trips: int, fish: float) -> float:
    """Stewart's formula, as the Pacific council uses it."""
    return min(trips + 0.138 * fish, 7.06 * trips)


def _dated_rows(table: Table, layout: Layout, notes: list[Finding]) -> list[tuple[int, Row]]:
    """The rows of data with their years, which are zero where the columns have them."""
    header = layout.header
    body = [row for row in table.under(header) if row.cells != header.cells]
    if layout.kind.endswith("by year"):
        rows = [row for row in body if any(is_number(row.at(position)) for position in layout.spread)]
        return [(0, row) for row in rows if not SUMMARY.search(key(row.at(layout.length or 0)))]
    year = table.year_columns(header)[0]
    # Stock Synthesis switches a row off with a negative year, and ends a table with one.
    off = {row.line for row in body if re.fullmatch(r"-\d+", label(row.at(year)))}
    if off:
        notes.append(note("length_rows_switched_off", table=table.name, unit=table.unit, lines=sorted(off)))
    kept = replace(table, rows=[header, *(row for row in body if row.line not in off)])
    return [(int(time), row) for time, row in data_rows(kept, header, year, notes)]


class _Reader:
    def __init__(self, table: Table, layout: Layout, chosen: Chosen, notes: list[Finding]) -> None:
        self.table = table
        self.layout = layout
        self.notes = notes
        self.rows = _dated_rows(table, layout, notes)
        rows = [row for _, row in self.rows]
        table.check_widths(layout.header, rows)
        self.columns: Columns = read_columns(table, layout, rows, chosen, notes)
        self._leave_out_ghosts()
        if not self.rows:
            raise InputError(f"{table.where}: there are no lengths under the header.")

    def text(self, row: Row, role: str) -> str:
        if role not in self.columns.at or is_missing(row.at(self.columns.at[role])):
            return ""
        return label(row.at(self.columns.at[role]))

    def amount(self, row: Row, position: int, what: str) -> float:
        value = self.table.number(row, position, what)
        if value < 0:
            raise InputError(f"{self.table.place(row)}: {what} is negative ({value:g}).")
        return value

    def _leave_out_ghosts(self) -> None:
        """Follow Stock Synthesis's signs: a negative fleet is off, and a negative month pools years."""
        name = self.table.name
        ghosts = {row.line: year for year, row in self.rows if re.fullmatch(r"-\d+", self.text(row, "fleet"))}
        if ghosts:
            self.notes.append(
                note("length_fleet_switched_off", table=name, years=sorted(set(ghosts.values())))
            )
            self.rows = [(year, row) for year, row in self.rows if row.line not in ghosts]
        pooled = {year for year, row in self.rows if self.text(row, "month").startswith("-")}
        if pooled:
            self.notes.append(note("length_years_pooled", table=name, years=sorted(pooled)))

    def unit(self) -> str:
        units = set()
        if "unit" in self.columns.at:
            units = {label(row.at(self.columns.at["unit"])) for _, row in self.rows}
        if len(units) > 1:
            raise InputError(
                f"{self.table.where}: the lengths are of more than one unit ({quote_all(sorted(units), 5)}). "
                "Give them all in one."
            )
        headers = [
            self.layout.header.at(position) for position in [*self.layout.spread, self.layout.length or 0]
        ]
        says_mm = any(re.search(r"(\b|\d|length)mm(\b|\d)", key(text)) for text in [*units, *headers])
        return "mm" if says_mm or units & set(_MILLIMETRES) else ""

    def labels(self, year: int, row: Row, sex: str | None = None) -> LengthSample:
        """The sample that a row belongs to, with no fish in it yet."""
        place = self.table.place(row)
        fleet = self.text(row, "fleet")
        sex = sex or SEXES.get(key(self.text(row, "sex")))
        if sex is None:
            raise InputError(
                f"{place}: the sex is {quote(self.text(row, 'sex'))}. Write female, male or both."
            )
        if "fleet" in self.columns.at and not fleet:
            raise InputError(f"{place}: the fleet is missing.")
        timing = None
        if self.layout.kind == "bins" and self.text(row, "month"):
            month = abs(self.table.number(row, self.columns.at["month"], "the month"))
            if not 1 <= month < 13:
                raise InputError(f"{place}: the month is {month:g}, but must be from 1 to 12.")
            timing = (month - 1) / 12
        return LengthSample(year, fleet, 0, (), sex, timing)

    def size(self, row: Row, fish: float) -> float | None:
        """A row's stated sample size, which proportions cannot do without."""
        if "sample_size" in self.columns.at:
            size = self.amount(row, self.columns.at["sample_size"], "the sample size")
            if not math.isnan(size):
                return size
            if not fish:
                return 0.0
        elif not (0 < fish < 1.5 and fish != 1):
            return None
        raise InputError(f"{self.table.place(row)}: these lengths need a sample_size.")

    def _sexes(self, year: int, row: Row, counts: Array) -> list[tuple[LengthSample, Array]]:
        """Split a row of Stock Synthesis's, which has the females' bins and then the males'."""
        females, males = np.split(counts, 2)
        code = self.text(row, "sex") if "sex" in self.columns.at else "3"
        if code == "3":
            return [(self.labels(year, row, "female"), females), (self.labels(year, row, "male"), males)]
        sample = self.labels(year, row)
        return [(sample, {"both": females + males, "female": females, "male": males}[sample.sex])]

    def by_bin(self) -> Read:
        bins = np.array(list(self.layout.spread.values()))
        half = len(bins) // 2
        two_sexes = np.array_equal(bins[:half], bins[half:])
        found = self._parts(two_sexes)
        totals = {sample: sum(part.counts.sum() for part in parts) for sample, parts in found.items()}
        self._check_counted(list(totals.values()))
        samples = []
        for labels, parts in found.items():
            sample = self._pooled(labels, parts)
            if not two_sexes:
                sample = _sharing_size(sample, labels, totals)
            samples.append(sample)
        return self._as_bins(bins[:half] if two_sexes else bins, self.layout.meaning, samples)

    def _parts(self, two_sexes: bool) -> dict[LengthSample, list[_Part]]:
        """Each sample's rows, which its trips, dates or the like must tell apart."""
        apart = list(self.columns.parts)
        if "trip" in self.columns.at:
            apart.append(self.columns.at["trip"])
        found: dict[LengthSample, list[_Part]] = defaultdict(list)
        seen = set()
        for year, row in self.rows:
            spread = self.layout.spread.items()
            counts = np.nan_to_num([self.amount(row, at, f"the bin {length:g}") for at, length in spread])
            size = self.size(row, counts.sum())
            if not counts.any():
                continue
            sexes = self._sexes(year, row, counts) if two_sexes else [(self.labels(year, row), counts)]
            for sample, own in sexes:
                place = (sample, *(row.at(position) for position in apart))
                if place in seen:
                    raise InputError(
                        f"{self.table.place(row)}: {second_sample(sample)}. Add them up, or keep one."
                    )
                seen.add(place)
                own_size = None if size is None else size * own.sum() / counts.sum()
                found[sample].append(_Part(own, own_size))
        return found

    def _pooled(self, sample: LengthSample, parts: list[_Part]) -> LengthSample:
        if len(parts) == 1:
            return with_counts(sample, parts[0].counts, parts[0].size)
        if "sample_size" in self.columns.at:
            weighted = [(part.size or 0) * part.counts / (part.counts.sum() or 1) for part in parts]
            return with_counts(sample, np.sum(weighted, axis=0), sum(part.size or 0 for part in parts))
        fish = np.sum([part.counts for part in parts], axis=0)
        if "trip" in self.columns.at:
            return with_counts(sample, fish, _size_by_trips(len(parts), fish.sum()))
        return with_counts(sample, fish)

    def _check_counted(self, totals: list[float]) -> None:
        """With no stated sizes, the numbers must be those of fish."""
        if "sample_size" in self.columns.at:
            return
        sums = set(np.round(totals, 1)) - {0}
        percentages = sums == {100} and self.layout.kind == "bins" and len(totals) > 1
        if "share" in self.columns.at or sums == {1} or percentages:
            raise InputError(f"{self.table.where}: these are proportions, so a column sample_size is needed.")
        by_trips = "trip" in self.columns.at
        self.notes.append(
            note("length_sizes_counted", table=self.table.name, by_trips=by_trips, most_fish=_MOST_FISH)
        )

    def _as_bins(self, bins: Array, meaning: str, samples: list[LengthSample]) -> Read:
        check_limit("bins of length", len(bins), self.table.where)
        filled = [[share for share in sample.shares if share] for sample in samples if sample.size]
        if filled and all(len(own) > _FEW_BINS and np.mean(np.diff(own) > 0) > 0.9 for own in filled):
            raise InputError(
                f"{self.table.where}: the values rise with length in every year, as weights do and numbers "
                "of fish do not. Leave this table out."
            )
        if meaning == "upper":
            return Read(self.table, np.append(2 * bins[0] - bins[1], bins[:-1]), 0.0, "lower", samples)
        return Read(self.table, bins, 0.0, meaning, samples)

    def length(self, row: Row) -> Bin:
        """A row's length, which may be the lower edge of a range such as 20-22."""
        position = self.columns.at["length"]
        cell = row.at(position)
        if not is_number(cell):
            found = bin_of(cell)
            if found and not found.prefix:
                return found
        return Bin("", self.amount(row, position, "the length"), is_range=False)

    def by_fish(self) -> Read:
        at = self.columns.at
        counted = at.get("count", at.get("share"))
        fish: dict[LengthSample, list[_Measured]] = defaultdict(list)
        trips: dict[LengthSample, set[object]] = defaultdict(set)
        sizes: dict[LengthSample, float] = {}
        meaning = self.layout.meaning
        blank = 0
        for year, row in self.rows:
            sample = self.labels(year, row)
            recorded = self.length(row)
            count = 1.0 if counted is None else self.amount(row, counted, "the count")
            if math.isnan(recorded.length) or math.isnan(count):
                blank += 1
                continue
            if recorded.is_range:
                meaning = "lower"
            fish[sample].append(_Measured(recorded.length, count))
            if "trip" in at:
                trips[sample].add(row.at(at["trip"]))
            size = self.size(row, 1)
            if size is not None and sizes.setdefault(sample, size) != size:
                name = label(self.layout.header.at(at["sample_size"]))
                raise Unsettled(
                    f"{self.table.place(row)}: {quote(name)} changes within a sample, so it is not its size",
                    [Choice(self.table, name, "count" if counted is None else "ignore")],
                )
        if blank:
            self.notes.append(note("length_rows_blank", table=self.table.name, rows=blank))
        totals = {sample: sum(measured.fish for measured in own) for sample, own in fish.items()}
        self._check_counted(list(totals.values()))
        if not sizes:
            sizes = {sample: _size_by_trips(len(own), totals[sample]) for sample, own in trips.items()}
        return _binned(self.table, fish, sizes, meaning)

    def fish_by_year(self) -> Read:
        fish: dict[LengthSample, list[_Measured]] = defaultdict(list)
        for position, year in self._years().items():
            lengths = [self.amount(row, position, f"a length of {year}") for _, row in self.rows]
            fish[LengthSample(year, "", 0, ())] += [
                _Measured(length, 1.0) for length in lengths if length >= 0
            ]
        self._check_counted([])
        return _binned(self.table, {sample: own for sample, own in fish.items() if own}, {}, "")

    def bins_by_year(self) -> Read:
        """The samples of a year's dates are added up."""
        rows = [row for _, row in self.rows]
        recorded = [self.length(row) for row in rows]
        lengths = [one.length for one in recorded]
        bins = np.unique(lengths)
        check_limit("bins of length", len(bins), self.table.where)
        counts: dict[LengthSample, Array] = defaultdict(lambda: np.zeros(len(bins)))
        seen = set()
        years = self._years()
        for row, length in zip(rows, lengths, strict=True):
            if math.isnan(length):
                raise InputError(f"{self.table.place(row)}: the length is missing.")
            sample = self.labels(0, row)
            place = (sample, length, *(row.at(position) for position in self.columns.parts))
            if place in seen:
                raise InputError(f"{self.table.place(row)}: the length {length:g} is there twice.")
            seen.add(place)
            for position, year in years.items():
                count = np.nan_to_num(self.amount(row, position, f"the value of {year}"))
                counts[replace(sample, year=year)][np.searchsorted(bins, length)] += count
        self._check_counted([own.sum() for own in counts.values()])
        meaning = "lower" if any(one.is_range for one in recorded) else self.layout.meaning
        return self._as_bins(bins, meaning, [with_counts(sample, own) for sample, own in counts.items()])

    def _years(self) -> dict[int, int]:
        header = self.layout.header
        names = [key(header.at(position)).lstrip("xy") for position in self.layout.spread]
        if len(set(names)) < len(names):
            raise InputError(f"{self.table.place(header)}: a year is there twice.")
        return {position: int(year) for position, year in self.layout.spread.items()}


def second_sample(sample: LengthSample) -> str:
    fleet = f" of {quote(sample.fleet)}" if sample.fleet else ""
    sex = "" if sample.sex == "both" else f" ({sample.sex})"
    return f"there are two samples{fleet}{sex} in {sample.year}"


def _sharing_size(
    sample: LengthSample, labels: LengthSample, totals: dict[LengthSample, float]
) -> LengthSample:
    """Two rows that add up to one are the sexes of a single sample, and share its size."""
    other = replace(labels, sex={"female": "male", "male": "female"}.get(labels.sex, ""))
    if other in totals and abs(totals[labels] + totals[other] - 1) < 0.01:
        return replace(sample, size=sample.size * totals[labels])
    return sample


def _step(lengths: Array) -> float:
    """The step to which nearly all the fish were recorded: a few may have been measured more finely."""
    distinct = np.unique(lengths)
    usual_gap = float(np.median(np.diff(distinct)))
    for step in sorted([usual_gap, 10, 5, 2, 1, 0.5, 0.1], reverse=True):
        off_grid = abs(((lengths - distinct[0]) / step + 0.5) % 1 - 0.5)
        if np.mean(off_grid < 1e-6) > 0.95:
            return step
    return np.ptp(distinct) / 1000


def _binned(
    table: Table,
    fish: dict[LengthSample, list[_Measured]],
    sizes: dict[LengthSample, float],
    meaning: str,
) -> Read:
    """Put lengths, each with its count, into bins that are multiples of the step they were recorded to."""
    every = np.array([measured.length for own in fish.values() for measured in own])
    distinct = len(np.unique(every))
    if distinct < FEWEST_BINS:
        raise InputError(f"{table.where}: there are only {distinct} different lengths.")
    shortest = every.min()
    longest = every.max()
    if longest > 3 * np.quantile(every, 0.9) or shortest <= 0:
        odd = shortest if shortest <= 0 else longest
        raise InputError(
            f"{table.where}: a length of {odd:g} cannot go with the rest, of about {np.median(every):g}."
        )
    step = _step(every)
    width = step * math.ceil((longest - shortest + step) / _MOST_BINS / step)
    bin_count = int((longest - shortest + step / 2) // width) + 2
    samples = []
    for sample, own in fish.items():
        lengths, counts = np.transpose(own)
        places = ((lengths - shortest + step / 2) // width).astype(int)
        samples.append(with_counts(sample, np.bincount(places, counts, bin_count), sizes.get(sample)))
    bins = shortest + width * np.arange(bin_count)
    # Half a step matters only where it is not small beside the fish.
    if not meaning and step < 0.005 * bins[-1]:
        meaning = "middle"
    return Read(table, bins, step, meaning, samples)


def read_lengths(table: Table, layout: Layout, chosen: Chosen, notes: list[Finding]) -> Read:
    """Read a table whose layout is known."""
    reader = _Reader(table, layout, chosen, notes)
    readers = {
        "bins": reader.by_bin,
        "fish": reader.by_fish,
        "bins by year": reader.bins_by_year,
        "fish by year": reader.fish_by_year,
    }
    fleet = reader.columns.at.get("fleet")
    surveyed = fleet is not None and key(layout.header.at(fleet)) == "survey"
    read = readers[layout.kind]()._replace(unit=reader.unit(), surveyed=surveyed)
    if not any(sample.size > 0 for sample in read.samples):
        raise InputError(f"{table.where}: there are no fish in this table of lengths.")
    return read
