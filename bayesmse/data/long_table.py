"""A stock's data as the long tables that the readers take, for users to edit and read back."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import AgeData, Fleet, Index, Selectivity, StockData
from bayesmse.data.subset import all_years, to_last_survey

if TYPE_CHECKING:
    import pandas as pd


class _Row(NamedTuple):
    quantity: str
    value: object
    year: int | None = None
    age: int | None = None


def long_table(data: StockData) -> "pd.DataFrame":
    """``quantity, series, year, age, value`` for age data, or else ``series, year, value, se``."""
    import pandas as pd

    whole = to_last_survey(data)
    every = all_years(data)
    if whole.age is None:
        return pd.DataFrame(_series(every), columns=["series", "year", "value", "se"], dtype=object)
    writer = _Writer(whole.years, whole.age)
    named = [(fleet.name, writer.fleet(fleet, len(data.years))) for fleet in whole.age.fleets]
    for index, longer in zip(whole.indices, every.indices, strict=True):
        values = dict(zip(every.years.tolist(), longer.values, strict=True))
        named.append((index.name, writer.index(index, values)))
    parts = {"": writer.stock(whole)}
    for name, rows in named:
        while name.casefold() in map(str.casefold, parts):
            name += " index"
        parts[name] = rows
    table = []
    for name, rows in parts.items():
        table += [(row.quantity, name, row.year, row.age, row.value) for row in rows]
    return pd.DataFrame(table, columns=["quantity", "series", "year", "age", "value"], dtype=object)


def _series(data: StockData) -> Iterator[tuple[str, float, float, float | None]]:
    listed = [Index("catch", data.catch, data.catch_se), *data.indices]
    if data.mean_length is not None:
        listed.append(Index("mean length", data.mean_length))
    for series in listed:
        for row in np.flatnonzero(~np.isnan(series.values)):
            year = int(data.years[row]) + (series.timing or 0)
            se = None if series.se is None else series.se[row]
            yield series.name, year, series.values[row], se


def _or_missing(value: float) -> float | str:
    return "NA" if np.isnan(value) else value


class _Writer:
    def __init__(self, years: Array, age: AgeData) -> None:
        self.years = years.tolist()
        self.ages = age.ages.tolist()
        self.age = age

    def varying(self, quantity: str, values: Array | None) -> Iterator[_Row]:
        """Values by year, or by year and age; a single row stands for all the years or ages that agree."""
        if values is None:
            return
        grid = values.reshape(len(self.years), -1)
        years = [None] if (grid == grid[0]).all() else self.years
        ages = [None] if values.ndim == 1 else self.ages
        for year, by_age in zip(years, grid, strict=False):
            for age, value in zip(ages, by_age, strict=True):
                if not np.isnan(value):
                    yield _Row(quantity, value, year, age)

    def stock(self, data: StockData) -> Iterator[_Row]:
        age = self.age
        first, last = age.mean_f_ages or (None, None)
        scalars = {
            "name": data.name,
            "units": data.units or None,
            "spawning_time": age.spawning_time,
            "f_before_spawning": age.f_before_spawning,
            "plus_group": str(age.plus_group).lower(),
            "numbers_at_age": str(age.numbers_at_age).lower(),
            "mean_f_first_age": first,
            "mean_f_last_age": last,
        }
        for name, value in scalars.items():
            if value is not None:
                yield _Row(name, value)
        yield from self.varying("weight", age.weight)
        yield from self.varying("maturity", age.maturity)
        yield from self.varying("natural_mortality", age.natural_mortality)
        yield from self.varying("mean_length", data.mean_length)

    def curve(self, curve: Selectivity, year: int | None = None) -> Iterator[_Row]:
        yield _Row("selectivity", curve.form, year)
        for age, value in zip(self.ages, curve.fixed, strict=False):
            if value is not None:
                yield _Row("fixed_selectivity", value, year, age)

    def sampling(self, part: Fleet | Index) -> Iterator[_Row]:
        yield from self.varying("se", part.se)
        yield from self.varying("weight", part.weight)
        if part.composition is None or part.sample_size is None:
            return
        sampled = np.flatnonzero(part.sample_size)
        if len(set(part.sample_size[sampled])) == 1:
            yield _Row("sample_size", part.sample_size[sampled[0]])
        else:
            for row in sampled:
                yield _Row("sample_size", part.sample_size[row], self.years[row])
        for row in sampled:
            for age, value in zip(self.ages, part.composition[row], strict=True):
                yield _Row("composition", _or_missing(value), self.years[row], age)

    def fleet(self, fleet: Fleet, catch_years: int) -> Iterator[_Row]:
        blocks = [0] if fleet.blocks is None else fleet.blocks.tolist()
        starts: dict[int, int] = {}
        previous = None
        for year, block in zip(self.years, blocks, strict=False):
            if block not in starts:
                starts[block] = year
                yield from self.curve(fleet.selectivity[block], year)
            elif block != previous:
                # A curve that comes back is named by its first year.
                yield _Row("selectivity", starts[block], year)
            previous = block
        for year, catch in zip(self.years[:catch_years], fleet.catch, strict=False):
            yield _Row("catch", _or_missing(catch), year)
        yield from self.sampling(fleet)

    def index(self, index: Index, values: dict[int, float]) -> Iterator[_Row]:
        yield _Row("timing", index.timing)
        yield _Row("units", index.units)
        if index.ages is not None:
            first, last = index.ages
            yield _Row("first_age", first)
            yield _Row("last_age", last)
        yield from self.curve(index.selectivity)
        for year, value in values.items():
            if not np.isnan(value):
                yield _Row("index", value, year)
        yield from self.sampling(index)
