"""Age-structured data as one long table: quantity, series, year, age, value."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple, cast, get_args

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.formats.at_age import (
    carried_forward,
    fill_weights,
    missing_cells,
    proportions,
    unknown_catch,
)
from bayesmse.data.stock import AgeData, Fleet, Index, Selectivity, StockData, Units
from bayesmse.data.tables.cells import YEAR_HEADERS, as_year, bare, is_missing, is_number, key, label
from bayesmse.data.tables.chosen import Choice, Chosen, Unsettled
from bayesmse.data.tables.headers import WEIGHTS, role_of
from bayesmse.data.tables.join import before_the_catch, fill_gaps, index_values, survey_years
from bayesmse.data.tables.kinds import check_labels, kind_columns
from bayesmse.data.tables.periods import period_columns
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError, unknown
from bayesmse.findings import Finding, aside, note
from bayesmse.limits import check_limit
from bayesmse.wording.phrases import quote, spans

_COLUMNS = ("quantity", "series", "year", "age", "value")


class _Varies(NamedTuple):
    by_year: bool = False
    by_age: bool = False


_CONSTANT = _Varies()
_BY_YEAR = _Varies(by_year=True)
_BY_BOTH = _Varies(by_year=True, by_age=True)
_SAMPLED = {"se": _BY_YEAR, "weight": _BY_BOTH, "composition": _BY_BOTH, "sample_size": _BY_YEAR}
# The quantities of each kind of owner, and what they may vary by.
_QUANTITIES = {
    "the stock": {
        "weight": _BY_BOTH,
        "maturity": _BY_BOTH,
        "natural_mortality": _BY_BOTH,
        "mean_length": _BY_YEAR,
        "spawning_time": _CONSTANT,
        "f_before_spawning": _CONSTANT,
        "plus_group": _CONSTANT,
        "numbers_at_age": _CONSTANT,
        "mean_f_first_age": _CONSTANT,
        "mean_f_last_age": _CONSTANT,
        "name": _CONSTANT,
        "units": _CONSTANT,
    },
    "a fleet": {"catch": _BY_YEAR, **_SAMPLED, "selectivity": _BY_YEAR, "fixed_selectivity": _BY_BOTH},
    "an index": {
        "index": _BY_YEAR,
        **_SAMPLED,
        "selectivity": _CONSTANT,
        "fixed_selectivity": _Varies(by_age=True),
        "timing": _CONSTANT,
        "units": _CONSTANT,
        "first_age": _CONSTANT,
        "last_age": _CONSTANT,
    },
}


class _Entry(NamedTuple):
    year: int | None
    age: int | None
    row: Row


def _positions(table: Table) -> dict[str, int]:
    positions = {}
    if table.header:
        for position, name in enumerate(map(bare, table.header.cells)):
            positions["year" if name in YEAR_HEADERS else name] = position
    return positions


def is_age_table(table: Table) -> bool:
    return {"quantity", "age"} <= set(_positions(table))


class _Reader:
    def __init__(self, table: Table, chosen: Chosen, notes: list[Finding]) -> None:
        self.table = table
        self.notes = notes
        self.columns = _positions(table)
        header = table.header
        assert header is not None
        self._check_header(header)
        rows = [row for row in table.under(header) if self._is_data(row, header)]
        table.check_widths(header, rows)
        # By series, which is empty for the stock, and quantity.
        self.entries: dict[tuple[str, str], list[_Entry]] = defaultdict(list)
        spellings: dict[str, str] = {}
        for row in rows:
            name = self.cell(row, "series")
            series = "" if is_missing(name) else label(name)
            series = spellings.setdefault(series.casefold(), series)
            entry = _Entry(self._whole(row, "year"), self._whole(row, "age"), row)
            self.entries[series, self._quantity(row)].append(entry)
        self.fleets = [series for series, quantity in self.entries if quantity == "catch" and series]
        self.indices = [series for series, quantity in self.entries if quantity == "index" and series]
        check_limit("fleets", len(self.fleets), table.where)
        check_limit("indices", len(self.indices), table.where)
        self._check_entries()
        self._check_other_columns(header, rows, chosen)
        catches = [entry for fleet in self.fleets for entry in self.entries[fleet, "catch"]]
        fished = self._axis([entry.year for entry in catches], "years", "'catch' rows with a year")
        self.catch_years = len(fished)
        self.surveys = {
            name: {entry.year or 0: self.number(entry.row, "index") for entry in self.entries[name, "index"]}
            for name in self.indices
        }
        self.years = survey_years(fished, self.surveys.values(), table.where)
        weights = self.entries.get(("", "weight"), [])
        self.ages = self._axis([entry.age for entry in weights], "ages", "stock 'weight' rows with an age")

    def cell(self, row: Row, column: str) -> str | float:
        return row.at(self.columns[column])

    def _check_header(self, header: Row) -> None:
        names = [bare(cell) for cell in header.cells]
        if any(name not in self.columns or names.count(name) > 1 for name in _COLUMNS):
            raise InputError(
                f"{self.table.place(header)}: age data need one each of the columns {', '.join(_COLUMNS)}."
            )
        unused = [name for name in self.columns if name and name not in _COLUMNS]
        if unused:
            self.notes.append(note("age_table_columns_unused", table=self.table.name, names=unused))

    def _quantity(self, row: Row) -> str:
        return key(self.cell(row, "quantity")).replace(" ", "_")

    def _is_data(self, row: Row, header: Row) -> bool:
        filled = [cell for cell in row.cells if cell != ""]
        if row.cells == header.cells or label(filled[0]).startswith("#"):
            return False
        quantity = self._quantity(row)
        if any(quantity in allowed for allowed in _QUANTITIES.values()):
            return True
        if quantity in ("total", "sum") or (len(filled) == 1 and not is_number(filled[0])):
            self.notes.append(
                aside("age_table_row_skipped", table=self.table.name, first_cell=label(filled[0]))
            )
            return False
        return True

    def _whole(self, row: Row, column: str) -> int | None:
        cell = self.cell(row, column)
        if is_missing(cell):
            return None
        number = as_year(label(cell).removesuffix("+"))
        if number is None:
            raise InputError(f"{self.table.place(row)}: the {column} is {quote(cell)}, not a whole number.")
        return number

    def _check_other_columns(self, header: Row, rows: list[Row], chosen: Chosen) -> None:
        """Refuse a column of times, errors, weights or units, for which this format has no place."""
        table = self.table
        periods = period_columns(header, self.columns["year"])
        chosen.record(table, {label(header.at(self.columns[name])): name for name in _COLUMNS})
        for position, name in enumerate(header.names()):
            bears = periods.get(position) or role_of(name) in ("se", "cv", "timing") or WEIGHTS.within(name)
            if bears and len({row.at(position) for row in rows}) > 1 and not chosen.role(table, name):
                cause = f"{quote(name)} varies, but age data give a timing, error or weight as a quantity"
                raise Unsettled(f"{table.where}: {cause}", [Choice(table, name, "ignore")])
        kinds = kind_columns(table, header, rows, chosen)
        catches = []
        for (name, quantity), entries in self.entries.items():
            series = Series("unknown", f"{name} {quantity}".strip(), table)
            for position, kind in kinds.items():
                series.labels[kind] = {label(entry.row.at(position)) for entry in entries} - {""}
            if quantity == "catch":
                catches.append(series)
            else:
                check_labels([series])
        check_labels(catches)

    def _owner(self, series: str) -> str:
        if series in self.fleets:
            return "a fleet"
        if series in self.indices:
            return "an index"
        return "the stock"

    def _check_entries(self) -> None:
        for (series, quantity), entries in self.entries.items():
            place = self.table.place(entries[0].row)
            owner = self._owner(series)
            if quantity in ("catch", "index") and not series:
                raise InputError(f"{place}: '{quantity}' needs the name of its series.")
            if series and owner == "the stock":
                raise InputError(f"{place}: series {quote(series)} has no 'catch' or 'index' rows.")
            if quantity not in _QUANTITIES[owner]:
                raise unknown(f"quantity for {owner}", quantity, _QUANTITIES[owner], place)
            varies = _QUANTITIES[owner][quantity]
            seen = set()
            for year, age, row in entries:
                place = self.table.place(row)
                if year is not None and not varies.by_year:
                    raise InputError(f"{place}: '{quantity}' of {owner} does not vary by year.")
                if age is not None and not varies.by_age:
                    raise InputError(f"{place}: '{quantity}' of {owner} does not vary by age.")
                if year is None and quantity in ("catch", "index", "composition"):
                    raise InputError(f"{place}: '{quantity}' needs a year.")
                if age is None and quantity in ("composition", "fixed_selectivity"):
                    raise InputError(f"{place}: '{quantity}' needs an age.")
                if (year, age) in seen:
                    raise InputError(f"{place}: '{quantity}' appears twice for this series, year and age.")
                seen.add((year, age))

    def _axis(self, values: list[int | None], what: str, source: str) -> Array:
        known = [value for value in values if value is not None]
        if not known:
            raise InputError(f"{self.table.where}: there are no {source}, so the {what} are not known.")
        check_limit(what, max(known) - min(known) + 1, self.table.where)
        return np.arange(min(known), max(known) + 1)

    def number(self, row: Row, quantity: str) -> float:
        value = self.table.number(row, self.columns["value"], f"'{quantity}'")
        if value < 0:
            raise InputError(f"{self.table.place(row)}: '{quantity}' is negative ({value:g}).")
        return value

    def position(self, entry: _Entry) -> int:
        """The column of an entry's age."""
        assert entry.age is not None
        if not self.ages[0] <= entry.age <= self.ages[-1]:
            raise InputError(
                f"{self.table.place(entry.row)}: age {entry.age} is outside the ages of the stock's weights, "
                f"{spans(self.ages)}. Add older fish to the last age, or extend the weights."
            )
        return int(entry.age - self.ages[0])

    def grid(self, series: str, quantity: str, absent: float = np.nan) -> Array:
        """Values by year and age. A row for one year overrides one for all."""
        values = np.full((len(self.years), len(self.ages)), absent)
        outside = set()
        entries = self.entries.get((series, quantity), [])
        for entry in sorted(entries, key=lambda entry: (entry.year is not None, entry.age is not None)):
            if entry.year is not None and not self.years[0] <= entry.year <= self.years[-1]:
                outside.add(entry.year)
                continue
            value = self.number(entry.row, quantity)
            years = slice(None) if entry.year is None else entry.year - self.years[0]
            ages = slice(None) if entry.age is None else self.position(entry)
            values[years, ages] = value
        if outside:
            self.notes.append(note("age_table_years_unused", years=sorted(outside)))
        return values

    def scalar(self, series: str, quantity: str, default: float, whole: bool = False) -> float:
        if (series, quantity) not in self.entries:
            return default
        row = self.entries[series, quantity][0].row
        value = self.number(row, quantity)
        if np.isnan(value) or (whole and not value.is_integer()):
            needed = "a whole number" if whole else "a number"
            raise InputError(f"{self.table.place(row)}: '{quantity}' needs {needed}.")
        return value

    def text(self, series: str, quantity: str) -> str:
        if (series, quantity) not in self.entries:
            return ""
        return label(self.cell(self.entries[series, quantity][0].row, "value"))

    def word(self, series: str, quantity: str, choices: tuple[str, ...], default: str) -> str:
        if (series, quantity) not in self.entries:
            return default
        text = self.text(series, quantity)
        if text.lower() not in choices:
            place = self.table.place(self.entries[series, quantity][0].row)
            raise unknown(f"value of {quantity}", text, choices, place)
        return text.lower()

    def age_range(self, series: str, prefix: str) -> tuple[int, int] | None:
        if (series, f"{prefix}first_age") not in self.entries and (
            series,
            f"{prefix}last_age",
        ) not in self.entries:
            return None
        first = self.scalar(series, f"{prefix}first_age", self.ages[0], whole=True)
        last = self.scalar(series, f"{prefix}last_age", self.ages[-1], whole=True)
        return int(first), int(last)

    def flag(self, quantity: str, default: bool) -> bool:
        word = self.word("", quantity, ("true", "false", "1", "0"), str(default).lower())
        return word in ("true", "1")

    def by_year(self, series: str, quantity: str) -> Array | None:
        return self.grid(series, quantity)[:, 0] if (series, quantity) in self.entries else None

    def biology(self, quantity: str) -> Array:
        fished, later = np.split(self.grid("", quantity), [self.catch_years])
        return carried_forward(fished, later)

    def weight(self, series: str, stock_weight: Array | None = None) -> Array:
        given, later = np.split(self.grid(series, "weight"), [self.catch_years])
        fallback = None if stock_weight is None else stock_weight[: self.catch_years]
        filled = fill_weights(given, self.ages, series, self.table.where, self.notes, fallback)
        return carried_forward(filled, np.where(later > 0, later, np.nan))

    def composition(self, series: str) -> tuple[Array, Array]:
        numbers = self.grid(series, "composition", 0.0)
        size = self.grid(series, "sample_size")[:, 0]
        lacking = (numbers > 0).any(axis=1) & np.isnan(size)
        if lacking.any():
            raise InputError(
                f"{self.table.where}: {quote(series)} has a composition but no 'sample_size' for "
                f"{spans(self.years[lacking])}. One row with an empty year sets it for all years."
            )
        first, last = self.age_range(series, "") or (self.ages[0], self.ages[-1])
        numbers[np.isnan(numbers) & ((self.ages < first) | (self.ages > last))] = 0
        composition, size = proportions(numbers, size)
        cells = missing_cells(composition, self.years, self.ages)
        if cells:
            self.notes.append(note("age_table_cells_missing", series, cells=cells))
        return composition, size

    def _blocks(self, series: str) -> tuple[dict[int, str], Array]:
        """The form of each curve by its first year, and each year's curve.

        A 'selectivity' row holds until the next. It gives a form, or the year of a curve that comes back.
        """
        first = int(self.years[0])
        forms: dict[int, str] = {}
        curve_from: dict[int, int] = {}
        blocks = np.zeros(len(self.years), int)
        entries = self.entries.get((series, "selectivity"), [])
        for entry in sorted(entries, key=lambda entry: entry.year or first):
            start = entry.year or first
            place = self.table.place(entry.row)
            if start in curve_from or start not in self.years or (not forms and start != first):
                raise InputError(
                    f"{place}: selectivity blocks must start in different years within {spans(self.years)}, "
                    f"the first in {first}."
                )
            cell = self.cell(entry.row, "value")
            earlier = as_year(cell)
            if earlier in curve_from:
                curve_from[start] = curve_from[earlier]
            elif key(cell) in ("logistic", "age"):
                curve_from[start] = len(forms)
                forms[start] = key(cell)
            else:
                raise unknown("selectivity", label(cell), ["logistic", "age", *map(str, forms)], place)
            blocks[start - first :] = curve_from[start]
        return forms, blocks

    def selectivity(self, series: str) -> tuple[tuple[Selectivity, ...], Array | None]:
        """A series' curves and, if it has several, each year's."""
        forms, blocks = self._blocks(series)
        fixed: dict[int, list[float | None]] = {
            start: [None] * len(self.ages) for start, form in forms.items() if form == "age"
        }
        entries = self.entries.get((series, "fixed_selectivity"), [])
        for entry in sorted(entries, key=lambda entry: entry.year or 0):
            starts = [start for start in fixed if entry.year in (None, start)]
            if not starts:
                raise InputError(
                    f"{self.table.place(entry.row)}: 'fixed_selectivity' needs a 'selectivity' row with the "
                    "value 'age', and that row's year or none."
                )
            for start in starts:
                fixed[start][self.position(entry)] = self.number(entry.row, "fixed_selectivity")
        curves = tuple(
            Selectivity("age", tuple(fixed[start])) if start in fixed else Selectivity() for start in forms
        )
        if len(curves) > 1:
            return curves, blocks
        return curves or (Selectivity(),), None

    def fleet(self, name: str, stock_weight: Array, fill: str | None) -> Fleet:
        catch = self.grid(name, "catch")[:, 0]
        years = self.years[: self.catch_years]
        listed = [entry.year or 0 for entry in self.entries[name, "catch"]]
        # A fleet whose rows start late or end early more likely did not fish than went unrecorded.
        throughout = min(listed) == years[0] and max(listed) == years[-1]
        treat_gaps = unknown_catch if throughout else fill_gaps
        catch[: len(years)] = treat_gaps(years, catch[: len(years)], fill, name, self.table.where, self.notes)
        weight = self.weight(name, stock_weight) if (name, "weight") in self.entries else stock_weight
        composition, size = self.composition(name)
        se = self.by_year(name, "se")
        curves, blocks = self.selectivity(name)
        return Fleet(name, catch, weight, composition, size, se, curves, blocks)

    def index(self, name: str, stock_weight: Array) -> Index:
        values = index_values(name, self.surveys[name], self.years, self.notes)
        curves, _ = self.selectivity(name)
        index = Index(
            name,
            values,
            self.by_year(name, "se"),
            timing=self.scalar(name, "timing", 0.0),
            units=cast(Units, self.word(name, "units", get_args(Units), default="biomass")),
            ages=self.age_range(name, ""),
            weight=self.weight(name, stock_weight) if (name, "weight") in self.entries else None,
            selectivity=curves[0],
        )
        if (name, "composition") not in self.entries:
            return index
        composition, size = self.composition(name)
        return replace(index, composition=composition, sample_size=size)


def read_age_table(table: Table, fill: str | None, chosen: Chosen, notes: list[Finding]) -> StockData:
    reader = _Reader(table, chosen, notes)
    weight = reader.weight("")
    age = AgeData(
        reader.ages,
        weight,
        reader.biology("maturity"),
        reader.biology("natural_mortality"),
        tuple(reader.fleet(name, weight, fill) for name in reader.fleets),
        spawning_time=reader.scalar("", "spawning_time", 0.0),
        plus_group=reader.flag("plus_group", True),
        mean_f_ages=reader.age_range("", "mean_f_"),
        numbers_at_age=reader.flag("numbers_at_age", False),
    )
    if ("", "f_before_spawning") in reader.entries:
        age = replace(age, f_before_spawning=reader.scalar("", "f_before_spawning", 0.0))
    return StockData(
        reader.years,
        np.sum([fleet.catch for fleet in age.fleets], axis=0),
        tuple(reader.index(name, weight) for name in reader.indices),
        age,
        name=reader.text("", "name") or StockData.name,
        units=reader.text("", "units"),
        mean_length=reader.by_year("", "mean_length"),
        earliest=before_the_catch(reader.years[0], reader.surveys, table.where),
    )
