"""What differs between two assessments, and data that lie between theirs."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesmse.advice.request.stored import data_settings
from bayesmse.arrays import Array
from bayesmse.data.export import digest
from bayesmse.data.stock import StockData
from bayesmse.data.subset import until, without_index
from bayesmse.wording.phrases import quote, spans


def only_indices(data: StockData, other: StockData) -> StockData:
    """Leave out the indices that the other data lack, unless that is all of them."""
    kept = {index.name for index in other.indices}
    for index in data.indices if kept & {index.name for index in data.indices} or not kept else ():
        data = data if index.name in kept else without_index(data, index.name)
    return data


def without_new_observations(data: StockData, last: int) -> StockData:
    """Keep only the catches of the years after ``last``."""
    known = data.years <= last

    def unsampled(part: Any) -> Any:
        if part.composition is None:
            return part
        return replace(
            part,
            composition=np.where(known[:, None], part.composition, 0),
            sample_size=part.sample_size * known,
        )

    indices = [replace(unsampled(one), values=np.where(known, one.values, np.nan)) for one in data.indices]
    age = data.age and replace(data.age, fleets=tuple(map(unsampled, data.age.fleets)))
    lengths = data.lengths and replace(
        data.lengths, samples=tuple(one for one in data.lengths.samples if one.year <= last)
    )
    indices = [one for one in indices if np.isfinite(one.values).any()]
    return replace(data, indices=tuple(indices), age=age, lengths=lengths, newest=None)


def _compared(what: str, old_years: Array, old: Array, new_years: Array, new: Array) -> Iterator[str]:
    before, after = (
        {int(y): v for y, v in zip(*pair, strict=True) if v == v}
        for pair in ((old_years, old), (new_years, new))
    )
    if revised := [
        year for year in before.keys() & after.keys() if not np.isclose(before[year], after[year], 1e-9, 0)
    ]:
        year = max(revised, key=lambda year: abs(after[year] - before[year]))
        most = f"most in {year}, from {before[year]:,.6g} to {after[year]:,.6g}"
        yield f"{what} was revised for {spans(revised)}; {most}."
    for verb, years in (
        ("is new", after.keys() - before.keys()),
        ("was dropped", before.keys() - after.keys()),
    ):
        if years:
            yield f"{what} {verb} for {spans(years)}."


def differences(old: StockData, new: StockData) -> Iterator[str]:
    """Say how the data differ."""
    yield from _compared("The catch", old.years, old.catch, new.years, new.catch)
    before, after = ({index.name: index for index in data.indices} for data in (old, new))
    for name in before | after:
        if name in before and name in after:
            yield from _compared(
                f"The index {quote(name)}", old.years, before[name].values, new.years, after[name].values
            )
            if (errors := before[name].se) is not None and (later := after[name].se) is not None:
                yield from (
                    one
                    for one in _compared(f"The error of {quote(name)}", old.years, errors, new.years, later)
                    if "revised" in one
                )
        else:
            fate = "is new" if name in after else "was dropped, with the revised data"
            yield f"The index {quote(name)} {fate}."
    if (last := min(old.years[-1], new.years[-1])) >= max(old.years[0], new.years[0]):
        cut = [until(data, int(last)) for data in (old, new)]
        for what, field in (("data at age", "age"), ("lengths", "lengths")):
            if (
                len(
                    {
                        digest(StockData(one.years[:1], one.years[:1], **{field: getattr(one, field)}))
                        for one in cut
                    }
                )
                > 1
            ):
                yield f"The {what} up to {last} differ."
    if old.limits != new.limits:
        listed = (
            "; ".join(f"{catch:,.6g} in {year}" for year, catch in data.limits.items()) or "none"
            for data in (old, new)
        )
        yield "The catches already set were {}, and are {}.".format(*listed)


def _flat(table: dict[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, "the prior on " if name == "priors" else f"the {name}'s ")
        else:
            yield (path or "the setting ") + name, value


def changed_settings(old: xr.DataTree, new: xr.DataTree) -> Iterator[str]:
    """Say how the priors, the settings and the rule differ. Of another model or rule, only its name."""
    before, after = (
        dict(_flat(json.loads(result.attrs["procedure"]) | data_settings(result))) for result in (old, new)
    )
    swapped = tuple(
        name[:-4] for name in ("the model's name", "the rule's name") if before.get(name) != after.get(name)
    )
    for name in before | after:
        if before.get(name) != after.get(name) and (name.endswith(" name") or not name.startswith(swapped)):
            yield f"T{name[1:]} was {before.get(name, 'not set')}, and is {after.get(name, 'not set')}."
