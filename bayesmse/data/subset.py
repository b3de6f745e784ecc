"""Parts of a stock's data, for retrospective and leave-one-out fits."""

from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from bayesmse.data.stock import AgeData, Fleet, Index, StockData
from bayesmse.errors import InputError, unknown

_Part = TypeVar("_Part", Index, Fleet, AgeData, StockData)


def _first_years(part: _Part, count: int) -> _Part:
    # Every array but the ages has the year as its first axis.
    values = {field.name: getattr(part, field.name) for field in fields(part) if field.name != "ages"}
    return replace(part, **{k: v[:count] for k, v in values.items() if isinstance(v, np.ndarray)})  # type: ignore[arg-type]


def _fleet_until(fleet: Fleet, count: int) -> Fleet:
    fleet = _first_years(fleet, count)
    if fleet.blocks is None:
        return fleet
    used, blocks = np.unique(fleet.blocks, return_inverse=True)
    return replace(fleet, selectivity=tuple(fleet.selectivity[block] for block in used), blocks=blocks)


def until(data: StockData, last_year: int) -> StockData:
    """The data up to and including ``last_year``.

    Indices with no values left, and selectivity blocks with no years left, are dropped. Priors, status and
    limits are kept as they are, although those about the present still describe the end of the full series.
    """
    if not data.years[0] <= last_year <= data.years[-1]:
        raise InputError(f"{data.name}: {last_year} is outside the years {data.years[0]}–{data.years[-1]}.")
    count = int(last_year - data.years[0]) + 1
    indices = tuple(_first_years(i, count) for i in data.indices if not np.isnan(i.values[:count]).all())
    age = data.age
    if age is not None:
        age = replace(_first_years(age, count), fleets=tuple(_fleet_until(f, count) for f in age.fleets))
    return replace(_first_years(data, count), indices=indices, age=age)


def without_index(data: StockData, name: str) -> StockData:
    """The data without one index and its compositions."""
    names = [index.name for index in data.indices]
    if name not in names:
        raise unknown("index", name, names, data.name)
    return replace(data, indices=tuple(index for index in data.indices if index.name != name))
