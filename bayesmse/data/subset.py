"""A stock's data over fewer or more years, or with fewer indices."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from itertools import product
from typing import Any, TypeVar

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import AgeData, Fleet, Index, StockData
from bayesmse.errors import InputError, unknown
from bayesmse.wording.phrases import spans

_Part = TypeVar("_Part", StockData, AgeData, Fleet, Index)


def _by_year(change: Callable[..., Array], *periods: _Part) -> _Part:
    """Change every array that runs over the years, in a stock's data or any part of them."""
    changed: dict[str, Any] = {}
    for field in fields(periods[0]):
        name = field.name
        values = [getattr(period, name) for period in periods]
        if name in ("indices", "fleets"):
            changed[name] = tuple(_by_year(change, *parts) for parts in zip(*values, strict=True))
        elif name == "age" and values[0] is not None:
            changed[name] = _by_year(change, *values)
        elif name == "covariates":
            changed[name] = {key: change(*(own[key] for own in values)) for key in values[0]}
        elif name != "ages" and isinstance(values[0], np.ndarray):
            changed[name] = change(*values)
    return replace(periods[0], **changed)


def without_empty_blocks(fleet: Fleet) -> Fleet:
    """Drop the curves of selectivity that hold in none of a fleet's years."""
    if fleet.blocks is None:
        return fleet
    used, blocks = np.unique(fleet.blocks, return_inverse=True)
    return replace(fleet, selectivity=tuple(fleet.selectivity[block] for block in used), blocks=blocks)


def _keeping(data: StockData, names: list[str]) -> StockData:
    """The data with only these indices."""
    earliest = None
    if data.earliest and any(index.name in names for index in data.earliest.indices):
        earliest = _keeping(data.earliest, names)
    indices = tuple(index for index in data.indices if index.name in names)
    return replace(data, indices=indices, earliest=earliest)


def all_years(data: StockData) -> StockData:
    """The data with the years of ``earliest`` and ``newest`` joined on, their catch being NaN."""
    data = to_last_survey(data)
    earliest = data.earliest
    if earliest is None:
        return data
    count = len(earliest.years)

    def with_gap(rows: Array) -> Array:
        return np.concatenate([np.full((count, *rows.shape[1:]), np.nan), rows])

    padded = _by_year(with_gap, data)
    for index, early in product(padded.indices, earliest.indices):
        if index.name == early.name:
            index.values[:count] = early.values
            if index.se is not None and early.se is not None:
                index.se[:count] = early.se
    if padded.mean_length is not None and earliest.mean_length is not None:
        padded.mean_length[:count] = earliest.mean_length
    return replace(padded, years=np.concatenate([earliest.years, data.years]), earliest=None)


def to_last_survey(data: StockData) -> StockData:
    """The data with the years of ``newest`` joined on, their catch being NaN."""
    newest = data.newest
    if newest is None:
        return data
    gap = np.full(len(newest.years), np.nan)
    if data.mean_length is not None and newest.mean_length is None:
        newest = replace(newest, mean_length=gap)
    if data.discards is not None:
        newest = replace(newest, discards=gap)
    if data.catch_se is not None:
        newest = replace(newest, catch_se=np.full(len(newest.years), data.catch_se[-1]))
    newest = replace(newest, covariates={name: newest.covariates.get(name, gap) for name in data.covariates})
    joined = _by_year(lambda *arrays: np.concatenate(arrays), data, newest)
    return replace(joined, newest=None)


def _first_years(data: StockData, count: int) -> StockData:
    cut = _by_year(lambda values: values[:count], data)
    if cut.age is not None:
        cut = replace(cut, age=replace(cut.age, fleets=tuple(map(without_empty_blocks, cut.age.fleets))))
    if cut.lengths:
        samples = tuple(sample for sample in cut.lengths.samples if sample.year <= cut.years[-1])
        cut = replace(cut, lengths=replace(cut.lengths, catch=cut.lengths.catch[:count], samples=samples))
    if cut.mean_length is not None and np.isnan(cut.mean_length).all():
        cut = replace(cut, mean_length=None)
    return _keeping(cut, [index.name for index in cut.indices if not np.isnan(index.values).all()])


def split_at_last_catch(data: StockData) -> StockData:
    """Undo ``to_last_survey``: move later surveys to ``newest``, and drop later years that have none."""
    catches = [fleet.catch for fleet in data.age.fleets] if data.age else [data.catch]
    has_catch = ~np.isnan(catches).all(axis=0)
    catch_years = int(np.flatnonzero(has_catch).max(initial=0)) + 1
    known = _first_years(data, catch_years)
    data = _keeping(data, [index.name for index in known.indices])
    survey_years = max((np.flatnonzero(~np.isnan(index.values))[-1] + 1 for index in data.indices), default=0)
    if survey_years <= catch_years:
        return known
    later = _by_year(lambda values: values[catch_years:survey_years], data)
    age = later.age
    if known.age is not None and age is not None:
        # The last year's selectivity goes on: no catch could inform a new block.
        fleets = []
        for old, new in zip(known.age.fleets, age.fleets, strict=True):
            blocks = None if old.blocks is None else np.full(len(later.years), old.blocks[-1])
            fleets.append(replace(new, selectivity=old.selectivity, blocks=blocks))
        age = replace(age, fleets=tuple(fleets))
    newest = StockData(
        later.years,
        later.catch,
        later.indices,
        age,
        mean_length=later.mean_length,
        covariates=later.covariates,
    )
    return replace(known, newest=newest)


def with_newest_surveys(data: StockData, catches: Mapping[int, float]) -> StockData:
    """Lengthen the data to the last survey, with the catch that is assumed for each added year.

    Fleets share that catch as they did in the last year with one, and have no composition. In age data, a
    year that ``catches`` leaves out has an unknown catch.
    """
    if data.newest is None:
        return data
    years = data.newest.years
    assumed = np.array([catches.get(year, np.nan) for year in years.tolist()], dtype=float)
    age = data.newest.age
    if age is None or data.age is None:
        if np.isnan(assumed).any():
            raise InputError(f"{data.name}: a catch must be assumed for {spans(years[np.isnan(assumed)])}.")
    else:
        last = np.flatnonzero(data.catch > 0)[-1]
        fleets = tuple(
            replace(new, catch=assumed * (old.catch[last] / data.catch[last]))
            for old, new in zip(data.age.fleets, age.fleets, strict=True)
        )
        age = replace(age, fleets=fleets)
    return to_last_survey(replace(data, newest=replace(data.newest, catch=assumed, age=age)))


def until(data: StockData, last_year: int) -> StockData:
    """The data up to and including ``last_year``, which may be one of the years of ``newest``.

    Indices with no values left, and selectivity blocks with no years left, are dropped. Priors, status and
    limits are kept as they are, although those about the present still describe the end of the full series.
    """
    whole = to_last_survey(data)
    if not whole.years[0] <= last_year <= whole.years[-1]:
        raise InputError(f"{data.name}: {last_year} is outside the years {whole.years[0]}–{whole.years[-1]}.")
    cut = _first_years(whole, int(last_year - whole.years[0]) + 1)
    return split_at_last_catch(cut) if last_year > data.years[-1] else cut


def without_index(data: StockData, name: str) -> StockData:
    """The data without one index and its compositions."""
    names = [index.name for index in data.indices]
    if name not in names:
        raise unknown("index", name, names, data.name)
    kept = _keeping(to_last_survey(data), [other for other in names if other != name])
    return split_at_last_catch(kept) if data.newest else kept


def with_breaks(data: StockData, breaks: Sequence[int | str]) -> StockData:
    """Start each index anew in these years; ``"NAME:YEAR"`` breaks one alone. The later part is renamed."""
    for entry in breaks:
        name, _, text = str(entry).rpartition(":")
        if not text.strip().isdigit():
            raise InputError(
                f"catchability_breaks: write a year, or an index and a year as 'NAME:YEAR', not {entry!r}."
            )
        later = data.years >= int(text)
        parts = []
        for index in data.indices:
            whole = index.parent or index.name
            seen = np.isfinite(index.values)
            if name in ("", whole) and (seen & later).any() and (seen & ~later).any():
                parts.append(_part(index, ~later))
                parts.append(replace(_part(index, later), name=f"{whole} from {int(text)}", parent=whole))
            else:
                parts.append(index)
        data = replace(data, indices=tuple(parts))
    return data


def without_breaks(data: StockData) -> StockData:
    """Undo `with_breaks`, so that the indices are as they were collected."""
    if not any(index.parent for index in data.indices):
        return data
    joined: dict[str, Index] = {}
    for index in data.indices:
        name = index.parent or index.name
        index = replace(index, name=name, parent="")
        if name in joined:
            earlier = joined[name]
            index = replace(index, values=np.fmax(earlier.values, index.values))
            if index.composition is not None and index.sample_size is not None:
                index = replace(
                    index,
                    composition=index.composition + earlier.composition,
                    sample_size=index.sample_size + earlier.sample_size,
                )
        joined[name] = index
    return replace(data, indices=tuple(joined.values()))


def _part(index: Index, kept: Array) -> Index:
    index = replace(index, values=np.where(kept, index.values, np.nan))
    if index.composition is None or index.sample_size is None:
        return index
    composition = np.where(kept[:, None], index.composition, 0)
    return replace(index, composition=composition, sample_size=index.sample_size * kept)


def unobserved_years(data: StockData) -> int:
    """Count the years after the last index value, in data that have indices and no ages."""
    if data.age or data.lengths or not data.indices:
        return 0
    observed = np.any([np.isfinite(index.values) for index in data.indices], axis=0)
    return int(np.argmax(observed[::-1]))
