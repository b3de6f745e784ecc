"""A stock's data as the long tables that the readers take, for users to edit and read back."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import AgeData, Fleet, Index, Selectivity, StockData
from bayesmse.data.subset import all_years, to_last_survey

if TYPE_CHECKING:
    import pandas as pd

# Quantity, year, age and value.
_Rows = Iterator[tuple[str, Any, Any, Any]]


def long_table(data: StockData) -> "pd.DataFrame":
    """``quantity, series, year, age, value`` for age data, or else ``series, year, value, se``."""
    import pandas as pd

    whole, every = to_last_survey(data), all_years(data)
    if whole.age is None:
        return pd.DataFrame(_series(every), columns=["series", "year", "value", "se"], dtype=object)
    writer = _Writer(whole.years, whole.age)
    parts = {"": writer.stock(whole)}
    named = [(fleet.name, writer.fleet(fleet, len(data.years))) for fleet in whole.age.fleets]
    for index, longer in zip(whole.indices, every.indices, strict=True):
        named.append((index.name, writer.index(index, zip(every.years.tolist(), longer.values, strict=True))))
    for name, rows in named:
        while name.casefold() in map(str.casefold, parts):
            name += " index"
        parts[name] = rows
    table = [(quantity, name, *rest) for name, rows in parts.items() for quantity, *rest in rows]
    return pd.DataFrame(table, columns=["quantity", "series", "year", "age", "value"], dtype=object)


def _series(data: StockData) -> Iterator[tuple[str, float, float, float | None]]:
    others = [] if data.mean_length is None else [Index("mean length", data.mean_length)]
    for series in (Index("catch", data.catch), *data.indices, *others):
        for row in np.flatnonzero(~np.isnan(series.values)):
            year = int(data.years[row]) + (series.timing or 0)
            yield series.name, year, series.values[row], None if series.se is None else series.se[row]


class _Writer:
    def __init__(self, years: Array, age: AgeData) -> None:
        self.years, self.ages, self.age = years.tolist(), age.ages.tolist(), age

    def varying(self, quantity: str, values: Array | None) -> _Rows:
        """Values by year, or by year and age; a single row stands for all the years or ages that agree."""
        if values is None:
            return
        grid = values.reshape(len(self.years), -1)
        years = [None] if (grid == grid[0]).all() else self.years
        ages = [None] if values.ndim == 1 else self.ages
        for year, row in zip(years, grid, strict=False):
            yield from ((quantity, year, a, v) for a, v in zip(ages, row, strict=True) if not np.isnan(v))

    def stock(self, data: StockData) -> _Rows:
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
        yield from ((name, None, None, value) for name, value in scalars.items() if value is not None)
        for quantity in ("weight", "maturity", "natural_mortality"):
            yield from self.varying(quantity, getattr(age, quantity))
        yield from self.varying("mean_length", data.mean_length)

    def curve(self, curve: Selectivity, year: int | None = None) -> _Rows:
        yield "selectivity", year, None, curve.form
        fixed = zip(self.ages, curve.fixed, strict=False)
        yield from (("fixed_selectivity", year, age, value) for age, value in fixed if value is not None)

    def sampling(self, part: Fleet | Index) -> _Rows:
        yield from self.varying("se", part.se)
        yield from self.varying("weight", part.weight)
        if part.composition is None or part.sample_size is None:
            return
        sampled = np.flatnonzero(part.sample_size)
        if len(set(part.sample_size[sampled])) == 1:
            yield "sample_size", None, None, part.sample_size[sampled[0]]
        else:
            yield from (("sample_size", self.years[row], None, part.sample_size[row]) for row in sampled)
        for row in sampled:
            for age, value in zip(self.ages, part.composition[row], strict=True):
                yield "composition", self.years[row], age, "NA" if np.isnan(value) else value

    def fleet(self, fleet: Fleet, count: int) -> _Rows:
        starts: dict[int, int] = {}
        blocks = [0] if fleet.blocks is None else fleet.blocks.tolist()
        for year, block, before in zip(self.years, blocks, [None, *blocks], strict=False):
            if starts.setdefault(block, year) == year:
                yield from self.curve(fleet.selectivity[block], year)
            elif block != before:
                yield "selectivity", year, None, starts[block]
        for year, catch in zip(self.years[:count], fleet.catch, strict=False):
            yield "catch", year, None, "NA" if np.isnan(catch) else catch
        yield from self.sampling(fleet)

    def index(self, index: Index, values: Iterable[tuple[int, float]]) -> _Rows:
        yield from (("timing", None, None, index.timing), ("units", None, None, index.units))
        if index.ages is not None:
            yield from (("first_age", None, None, index.ages[0]), ("last_age", None, None, index.ages[1]))
        yield from self.curve(index.selectivity)
        yield from (("index", year, None, value) for year, value in values if not np.isnan(value))
        yield from self.sampling(index)
