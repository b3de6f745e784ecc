"""Compare the data of two assessments of one stock."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import TypeVar

import numpy as np

from bayesmse.data.stock import Fleet, Index, StockData
from bayesmse.data.subset import without_empty_blocks
from bayesmse.errors import InputError

_Sampled = TypeVar("_Sampled", Fleet, Index)
# Rival histories of the catch differ by less than this in a typical year.
_ANOTHER_UNIT = 9


def check_one_unit(stocks: Mapping[str, StockData]) -> None:
    """Refuse data whose catches are in different units, by their labels or by their size."""
    for (name, data), (other_name, other) in combinations(stocks.items(), 2):
        if data.units and other.units and data.units != other.units:
            raise InputError(
                f"{name} and {other_name} have different units of catch: {data.units} and {other.units}."
            )
        _, rows, other_rows = np.intersect1d(data.years, other.years, return_indices=True)
        catches = np.array([data.catch[rows], other.catch[other_rows]])
        catches = catches[:, (catches > 0).all(axis=0)]
        if not catches.size:
            continue
        ratio = np.median(catches[0] / catches[1])
        factor = max(ratio, 1 / ratio)
        if factor > _ANOTHER_UNIT:
            raise InputError(
                f"{name} and {other_name} seem to have different units of catch: in the same years, one's "
                f"is {factor:,.0f} times the other's."
            )


def with_selectivity_of(data: StockData, other: StockData) -> StockData:
    """Give the fleets and surveys the blocks and forms of selectivity that their namesakes have."""
    if data.lengths and other.lengths:
        data = replace(data, lengths=replace(data.lengths, blocks=other.lengths.blocks))
    if data.age is None or other.age is None or len(data.age.ages) != len(other.age.ages):
        return data
    nearest = np.clip(data.years - other.years[0], 0, len(other.years) - 1)
    namesakes = {fleet.name: fleet for fleet in other.age.fleets}
    fleets = []
    for fleet in data.age.fleets:
        if fleet.name in namesakes:
            namesake = namesakes[fleet.name]
            blocks = None if namesake.blocks is None else namesake.blocks[nearest]
            fleet = without_empty_blocks(replace(fleet, selectivity=namesake.selectivity, blocks=blocks))
        fleets.append(fleet)
    curves = {index.parent or index.name: index.selectivity for index in other.indices}
    indices = [
        replace(index, selectivity=curves.get(index.parent or index.name, index.selectivity))
        for index in data.indices
    ]
    return replace(data, age=replace(data.age, fleets=tuple(fleets)), indices=tuple(indices))


def with_sample_sizes_of(data: StockData, other: StockData) -> StockData:
    """Give the samples of ages the sizes that their namesakes have, in the years that both have one."""
    if data.age is None or other.age is None:
        return data
    _, rows, other_rows = np.intersect1d(data.years, other.years, return_indices=True)

    def sized(part: _Sampled, namesakes: tuple[_Sampled, ...]) -> _Sampled:
        theirs = next((one.sample_size for one in namesakes if one.name == part.name), None)
        if theirs is None or part.sample_size is None:
            return part
        sizes = part.sample_size.astype(float)
        both = (sizes[rows] > 0) & (theirs[other_rows] > 0)
        sizes[rows[both]] = theirs[other_rows[both]]
        return replace(part, sample_size=sizes)

    fleets = tuple(sized(fleet, other.age.fleets) for fleet in data.age.fleets)
    indices = tuple(sized(index, other.indices) for index in data.indices)
    return replace(data, age=replace(data.age, fleets=fleets), indices=indices)
