"""Age-structured data as one long table: quantity, series, year, age, value."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.formats.at_age import (
    carried_forward,
    fill_weights,
    missing_cells,
    proportions,
    unknown_catch,
)
from bayesmse.data.notes import Aside
from bayesmse.data.stock import AgeData, Fleet, Index, Selectivity, StockData
from bayesmse.data.tables.cells import YEAR_HEADERS, as_year, bare, is_missing, is_number, key, label
from bayesmse.data.tables.chosen import Choice, Chosen, Doubt
from bayesmse.data.tables.headers import WEIGHTS, role_of
from bayesmse.data.tables.join import before_the_catch, fill_gaps, index_values, survey_years
from bayesmse.data.tables.kinds import check_labels, kind_columns
from bayesmse.data.tables.periods import period_columns
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError, unknown
from bayesmse.limits import check_limit
from bayesmse.wording.phrases import quote, spans

_COLUMNS = ("quantity", "series", "year", "age", "value")
# Which of year and age each quantity may vary by, for each kind of owner.
_SAMPLED = {"se": "y", "weight": "ya", "composition": "ya", "sample_size": "y"}
_QUANTITIES = {
    "the stock": dict.fromkeys(("weight", "maturity", "natural_mortality"), "ya")
    | {"mean_length": "y"}
    | dict.fromkeys(("spawning_time", "f_before_spawning", "plus_group", "numbers_at_age"), "")
    | dict.fromkeys(("mean_f_first_age", "mean_f_last_age", "name", "units"), ""),
    "a fleet": {"catch": "y", **_SAMPLED, "selectivity": "y", "fixed_selectivity": "ya"},
    "an index": {"index": "y", **_SAMPLED, "selectivity": "", "fixed_selectivity": "a"}
    | dict.fromkeys(("timing", "units", "first_age", "last_age"), ""),
}


class _Entry(NamedTuple):
    year: int | None
    age: int | None
    row: Row


def _positions(table: Table) -> dict[str, int]:
    cells = table.header.cells if table.header else []
    return {"year" if bare(cell) in YEAR_HEADERS else bare(cell): n for n, cell in enumerate(cells)}


def is_age_table(table: Table) -> bool:
    return {"quantity", "age"} <= set(_positions(table))


class _Reader:
    def __init__(self, table: Table, chosen: Chosen, notes: list[str]) -> None:
        self.table, self.notes, self.columns = table, notes, _positions(table)
        self.entries: dict[tuple[str, str], list[_Entry]] = defaultdict(list)
        header = table.header
        assert header is not None
        names = [bare(cell) for cell in header.cells]
        if any(name not in self.columns or names.count(name) > 1 for name in _COLUMNS):
            raise InputError(
                f"{table.place(header)}: age data need one each of the columns {', '.join(_COLUMNS)}."
            )
        if unused := [name for name in self.columns if name and name not in _COLUMNS]:
            notes.append(f"{table.name}: columns that were not used: {', '.join(map(quote, unused))}.")
        rows = [row for row in table.rows if row.line > header.line and self._is_data(row, header)]
        table.check_widths(header, rows)
        spelling: dict[str, str] = {}
        for row in rows:
            quantity = key(self.cell(row, "quantity")).replace(" ", "_")
            series = "" if is_missing(name := self.cell(row, "series")) else label(name)
            series = spelling.setdefault(series.casefold(), series)
            self.entries[series, quantity].append(
                _Entry(self._whole(row, "year"), self._whole(row, "age"), row)
            )
        self.fleets = [series for series, quantity in self.entries if quantity == "catch" and series]
        self.indices = [series for series, quantity in self.entries if quantity == "index" and series]
        check_limit("fleets", len(self.fleets), table.where)
        check_limit("indices", len(self.indices), table.where)
        self._check_entries()
        self._check_other_columns(header, rows, chosen)
        catches = [entry for fleet in self.fleets for entry in self.entries[fleet, "catch"]]
        years = self._axis([entry.year for entry in catches], "years", "'catch' rows with a year")
        self.surveys = {
            name: {entry.year or 0: self.number(entry.row, "index") for entry in self.entries[name, "index"]}
            for name in self.indices
        }
        self.years, self.catch_years = survey_years(years, self.surveys.values(), table.where), len(years)
        weights = self.entries.get(("", "weight"), [])
        self.ages = self._axis([entry.age for entry in weights], "ages", "stock 'weight' rows with an age")

    def cell(self, row: Row, column: str) -> str | float:
        return row.at(self.columns[column])

    def _is_data(self, row: Row, header: Row) -> bool:
        filled = [cell for cell in row.cells if cell != ""]
        if row.cells == header.cells or label(filled[0]).startswith("#"):
            return False
        quantity = key(self.cell(row, "quantity")).replace(" ", "_")
        if any(quantity in allowed for allowed in _QUANTITIES.values()):
            return True
        if quantity in ("total", "sum") or (len(filled) == 1 and not is_number(filled[0])):
            self.notes.append(Aside(f"{self.table.name}: skipped the row {quote(filled[0])}."))
            return False
        return True

    def _whole(self, row: Row, column: str) -> int | None:
        cell = self.cell(row, column)
        if is_missing(cell):
            return None
        if (number := as_year(cell.removesuffix("+") if isinstance(cell, str) else cell)) is None:
            raise InputError(f"{self.table.place(row)}: the {column} is {quote(cell)}, not a whole number.")
        return number

    def _check_other_columns(self, header: Row, rows: list[Row], chosen: Chosen) -> None:
        """Refuse a column of times, errors, weights or units, for which this format has no place."""
        table, periods = self.table, period_columns(header, self.columns["year"])
        chosen.record(table, {label(header.at(self.columns[name])): name for name in _COLUMNS})
        for position, name in enumerate(map(label, header.cells)):
            bears = periods.get(position) or role_of(name) in ("se", "cv", "timing") or WEIGHTS.within(name)
            if bears and len({row.at(position) for row in rows}) > 1 and not chosen.role(table, name)[0]:
                doubt = f"{quote(name)} varies, but age data give a timing, error or weight as a quantity"
                raise Doubt(f"{table.where}: {doubt}", [Choice(table, name, "ignore")])
        kinds = kind_columns(table, header, rows, chosen)
        together: dict[object, list[Series]] = defaultdict(list)
        for (series, quantity), entries in self.entries.items():
            labels = {name: {label(e.row.at(at)) for e in entries} - {""} for at, name in kinds.items()}
            one = Series("unknown", f"{series} {quantity}".strip(), table, labels=labels)
            together[quantity == "catch" or one.name].append(one)
        for some in together.values():
            check_labels(some)

    def _check_entries(self) -> None:
        for (series, quantity), entries in self.entries.items():
            place = self.table.place(entries[0].row)
            owner = (
                "a fleet" if series in self.fleets else "an index" if series in self.indices else "the stock"
            )
            if quantity in ("catch", "index") and not series:
                raise InputError(f"{place}: '{quantity}' needs the name of its series.")
            if series and owner == "the stock":
                raise InputError(f"{place}: series {quote(series)} has no 'catch' or 'index' rows.")
            if quantity not in _QUANTITIES[owner]:
                raise unknown(f"quantity for {owner}", quantity, _QUANTITIES[owner], place)
            varies, seen = _QUANTITIES[owner][quantity], set()
            for year, age, row in entries:
                place = self.table.place(row)
                for what, given in (("year", year), ("age", age)):
                    if given is not None and what[0] not in varies:
                        raise InputError(f"{place}: '{quantity}' of {owner} does not vary by {what}.")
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

    def position(self, entry: _Entry) -> int | slice:
        if entry.age is None:
            return slice(None)
        if not self.ages[0] <= entry.age <= self.ages[-1]:
            raise InputError(
                f"{self.table.place(entry.row)}: age {entry.age} is outside the ages of the stock's weights, "
                f"{spans(self.ages)}. Add older fish to the last age, or extend the weights."
            )
        return int(entry.age - self.ages[0])

    def grid(self, series: str, quantity: str, absent: float = np.nan) -> Array:
        """Values by year and age. A row for one year overrides one for all."""
        values, outside = np.full((len(self.years), len(self.ages)), absent), []
        entries = self.entries.get((series, quantity), [])
        for entry in sorted(entries, key=lambda entry: (entry.year is not None, entry.age is not None)):
            if entry.year is not None and not self.years[0] <= entry.year <= self.years[-1]:
                outside.append(entry.year)
                continue
            year = slice(None) if entry.year is None else entry.year - self.years[0]
            values[year, self.position(entry)] = self.number(entry.row, quantity)
        if outside:
            self.notes.append(f"Rows for {spans(outside)}, outside the years of data, were not used.")
        return values

    def scalar(self, series: str, quantity: str, default: float, whole: bool = False) -> float:
        for entry in self.entries.get((series, quantity), []):
            value = self.number(entry.row, quantity)
            if np.isnan(value) or (whole and not value.is_integer()):
                raise InputError(
                    f"{self.table.place(entry.row)}: '{quantity}' needs a {'whole ' * whole}number."
                )
            return value
        return default

    def word(self, series: str, quantity: str, *choices: str) -> Any:
        """Free text, or one of ``choices``, of which the first is the default."""
        for entry in self.entries.get((series, quantity), []):
            text = label(self.cell(entry.row, "value"))
            if choices and text.lower() not in choices:
                raise unknown(f"value of {quantity}", text, choices, self.table.place(entry.row))
            return text.lower() if choices else text
        return choices[0] if choices else ""

    def age_range(self, series: str, prefix: str) -> tuple[int, int] | None:
        first, last = f"{prefix}first_age", f"{prefix}last_age"
        if (series, first) not in self.entries and (series, last) not in self.entries:
            return None
        return int(self.scalar(series, first, self.ages[0], True)), int(
            self.scalar(series, last, self.ages[-1], True)
        )

    def flag(self, quantity: str, default: bool) -> bool:
        choices = ("true", "false", "1", "0")
        return (
            self.word("", quantity, *choices) in ("true", "1") if ("", quantity) in self.entries else default
        )

    def by_year(self, series: str, quantity: str) -> Array | None:
        return self.grid(series, quantity)[:, 0] if (series, quantity) in self.entries else None

    def biology(self, quantity: str) -> Array:
        return carried_forward(*np.split(self.grid("", quantity), [self.catch_years]))

    def weight(self, series: str, stock_weight: Array | None = None) -> Array:
        what = f"weights of {quote(series)}" if series else "stock weights"
        given, later = np.split(self.grid(series, "weight"), [self.catch_years])
        fallback = None if stock_weight is None else stock_weight[: self.catch_years]
        filled = fill_weights(given, self.ages, what, self.table.where, self.notes, fallback)
        return carried_forward(filled, np.where(later > 0, later, np.nan))

    def composition(self, series: str) -> tuple[Array, Array]:
        numbers, size = self.grid(series, "composition", 0.0), self.grid(series, "sample_size")[:, 0]
        if (lacking := (numbers > 0).any(axis=1) & np.isnan(size)).any():
            raise InputError(
                f"{self.table.where}: {quote(series)} has a composition but no 'sample_size' for "
                f"{spans(self.years[lacking])}. One row with an empty year sets it for all years."
            )
        first, last = self.age_range(series, "") or (self.ages[0], self.ages[-1])
        numbers[np.isnan(numbers) & ((self.ages < first) | (self.ages > last))] = 0
        composition, size = proportions(numbers, size)
        if cells := missing_cells(composition, self.years, self.ages):
            self.notes.append(
                f"The composition of {quote(series)} lacks {cells}. Write 0 if there were none."
            )
        return composition, size

    def selectivity(self, series: str) -> tuple[tuple[Selectivity, ...], Array | None]:
        """A curve for each 'selectivity' row, which holds from its year until the next row's."""
        first = int(self.years[0])
        forms: dict[int, str] = {}
        curve_of: dict[int, int] = {}
        blocks = np.zeros(len(self.years), int)
        for year, _, row in sorted(
            self.entries.get((series, "selectivity"), []), key=lambda e: e.year or first
        ):
            start, cell = year or first, self.cell(row, "value")
            if start in curve_of or start not in self.years or (not forms and start != first):
                raise InputError(
                    f"{self.table.place(row)}: selectivity blocks must start in different years within "
                    f"{spans(self.years)}, the first in {first}."
                )
            if (earlier := as_year(cell)) in curve_of:
                curve_of[start] = curve_of[earlier]
            elif key(cell) in ("logistic", "age"):
                curve_of[start], forms[start] = len(forms), key(cell)
            else:
                choices = ["logistic", "age", *map(str, forms)]
                raise unknown("selectivity", label(cell), choices, self.table.place(row))
            blocks[start - first :] = curve_of[start]
        fixed: dict[int, list[float | None]] = {
            s: [None] * len(self.ages) for s in forms if forms[s] == "age"
        }
        for entry in sorted(self.entries.get((series, "fixed_selectivity"), []), key=lambda e: e.year or 0):
            if not (starts := [start for start in fixed if entry.year in (None, start)]):
                raise InputError(
                    f"{self.table.place(entry.row)}: 'fixed_selectivity' needs a 'selectivity' row with the "
                    "value 'age', and that row's year or none."
                )
            for start in starts:
                fixed[start][self.position(entry)] = self.number(entry.row, "fixed_selectivity")  # type: ignore[index,assignment]
        curves = [Selectivity("age", tuple(fixed[s])) if s in fixed else Selectivity() for s in forms]
        return tuple(curves) or (Selectivity(),), blocks if len(curves) > 1 else None

    def fleet(self, name: str, stock_weight: Array, fill: str | None) -> Fleet:
        catch, years = self.grid(name, "catch")[:, 0], self.years[: self.catch_years]
        listed = [entry.year or 0 for entry in self.entries[name, "catch"]]
        # A fleet whose rows start late or end early more likely did not fish than went unrecorded.
        treat = unknown_catch if (min(listed), max(listed)) == (years[0], years[-1]) else fill_gaps
        what = f"catch of {quote(name)}"
        catch[: len(years)] = treat(years, catch[: len(years)], fill, what, self.table.where, self.notes)
        weight = self.weight(name, stock_weight) if (name, "weight") in self.entries else stock_weight
        return Fleet(
            name, catch, weight, *self.composition(name), self.by_year(name, "se"), *self.selectivity(name)
        )

    def index(self, name: str, stock_weight: Array) -> Index:
        values = index_values(name, self.surveys[name], self.years, self.notes)
        index = Index(
            name,
            values,
            self.by_year(name, "se"),
            timing=self.scalar(name, "timing", 0.0),
            units=self.word(name, "units", "biomass", "numbers", "ssb"),
            ages=self.age_range(name, ""),
            weight=self.weight(name, stock_weight) if (name, "weight") in self.entries else None,
            selectivity=self.selectivity(name)[0][0],
        )
        if (name, "composition") not in self.entries:
            return index
        composition, size = self.composition(name)
        return replace(index, composition=composition, sample_size=size)


def read_age_table(table: Table, fill: str | None, chosen: Chosen, notes: list[str]) -> StockData:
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
        name=reader.word("", "name") or StockData.name,
        units=reader.word("", "units"),
        mean_length=reader.by_year("", "mean_length"),
        earliest=before_the_catch(reader.years[0], reader.surveys, table.where),
    )
