"""What differs between two assessments."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesmse.advice.request.stored import data_settings
from bayesmse.arrays import Array
from bayesmse.data.export import digest
from bayesmse.data.stock import StockData
from bayesmse.data.subset import until
from bayesmse.findings import Finding, caution, note
from bayesmse.models.true_catch import OF_YEARLY_ERRORS
from bayesmse.store.result import AssessmentResult, Table

ByYear = dict[int, float]


def changed_data(old: StockData, new: StockData) -> Iterator[Finding]:
    """Find how the data differ."""
    yield from _changes("catch", "", _by_year(old, old.catch), _by_year(new, new.catch))
    if old.catch_se is not None or new.catch_se is not None:
        yield from _revisions("error", "catch", _catch_errors(old), _catch_errors(new))
    old_indices = {index.name: index for index in old.indices}
    new_indices = {index.name: index for index in new.indices}
    for name in old_indices | new_indices:
        if name not in old_indices:
            yield note("index_added", name)
        elif name not in new_indices:
            yield note("index_dropped", name)
        else:
            before = old_indices[name]
            after = new_indices[name]
            yield from _changes("index", name, _by_year(old, before.values), _by_year(new, after.values))
            if before.se is not None and after.se is not None:
                yield from _revisions("error", name, _by_year(old, before.se), _by_year(new, after.se))

    last_shared = int(min(old.years[-1], new.years[-1]))
    if last_shared >= max(old.years[0], new.years[0]):
        for kind in ("age", "lengths"):
            if _digest_of(until(old, last_shared), kind) != _digest_of(until(new, last_shared), kind):
                yield note("samples_differ", kind, last_year=last_shared)
    if old.limits != new.limits:
        yield note("limits_differ", old=_plain(old), new=_plain(new))


def _catch_errors(data: StockData) -> ByYear:
    if data.catch_se is None:
        return dict.fromkeys(data.years.tolist(), 0.0)
    return _by_year(data, data.catch_se)


def _plain(data: StockData) -> ByYear:
    return {int(year): catch for year, catch in data.limits.items()}


def _by_year(data: StockData, values: Array) -> ByYear:
    return {int(year): value for year, value in zip(data.years, values, strict=True) if not np.isnan(value)}


def _revisions(series: str, name: str, old: ByYear, new: ByYear) -> Iterator[Finding]:
    years = [year for year in old if year in new and not np.isclose(old[year], new[year], rtol=1e-9, atol=0)]
    if years:
        most = max(years, key=lambda year: abs(new[year] - old[year]))
        yield note(
            "series_revised", name, series=series, years=years, most_in=most, old=old[most], new=new[most]
        )


def _changes(series: str, name: str, old: ByYear, new: ByYear) -> Iterator[Finding]:
    yield from _revisions(series, name, old, new)
    added = sorted(new.keys() - old.keys())
    if added:
        yield note("years_added", name, series=series, years=added)
    dropped = sorted(old.keys() - new.keys())
    if dropped:
        yield note("years_dropped", name, series=series, years=dropped)


def _digest_of(data: StockData, kind: str) -> str:
    """Hash only the data at age, or only the lengths."""
    return digest(StockData(data.years[:1], data.years[:1], **{kind: getattr(data, kind)}))


def changed_settings(old: AssessmentResult, new: AssessmentResult) -> Iterator[Finding]:
    """Find how the priors, the settings and the rule differ. Of another model, only its name."""
    if old.procedure["rule"] != new.procedure["rule"]:
        yield note("rule_changed", old=old.procedure["rule"], new=new.procedure["rule"])
    before = dict(_by_stage(old.procedure | data_settings(old) | {"rule": {}}))
    after = dict(_by_stage(new.procedure | data_settings(new) | {"rule": {}}))
    if (old.data.catch_se is None) != (new.data.catch_se is None):
        # These come and go with the catch's errors, which are a change of data.
        for name in OF_YEARLY_ERRORS:
            before.pop(("priors", name), None)
            after.pop(("priors", name), None)
    same_model = before.get(("model", "name")) == after.get(("model", "name"))
    for key in before | after:
        stage, name = key
        if before.get(key) != after.get(key) and (same_model or stage != "model" or name == "name"):
            yield note("setting_changed", name, stage=stage, old=before.get(key), new=after.get(key))


def _by_stage(table: Table, stage: str = "") -> Iterator[tuple[tuple[str, str], Any]]:
    """Give each setting with the name of the innermost table that holds it."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _by_stage(value, name)
        else:
            yield (stage, name), value


def in_true_catch(*results: AssessmentResult) -> list[Finding]:
    """Where any of some ABCs is of the true catch, give each one's limit on the reported catch."""
    firsts = [result.table("advice").iloc[0] for result in results]
    if not any("abc_reported" in first for first in firsts):
        return []
    limits = [float(first.get("abc_reported", first["abc"])) for first in firsts]
    return [caution("in_true_catch", limits=limits)]
