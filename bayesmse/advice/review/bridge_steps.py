"""The assessments that lie between an old one and a new one, each with one more of their differences."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.settled import with_anchor
from bayesmse.advice.request.stored import data_settings
from bayesmse.advice.result.reopen import stored_priors, stored_procedure
from bayesmse.arrays import Array
from bayesmse.data.alike import with_sample_sizes_of, with_selectivity_of
from bayesmse.data.export import digest
from bayesmse.data.stock import Fleet, Index, StockData
from bayesmse.data.subset import until, without_breaks, without_index
from bayesmse.identity import identity
from bayesmse.inference.assessment import Assessment
from bayesmse.rules.horizon import Horizon
from bayesmse.store.components import describe
from bayesmse.store.result import AssessmentResult, Table

Sampled = TypeVar("Sampled", Fleet, Index)


@dataclass(frozen=True)
class Step:
    """An assessment that is yet to be fitted."""

    data: StockData
    procedure: Procedure
    horizon: Horizon
    # The settings, such as blocks of selectivity, that were written into the data.
    of_data: Table

    @property
    def identity(self) -> str:
        """What can change the first year's advice, but for the seed."""
        return identity(digest(self.data), describe(self.procedure), self.horizon.survey_years)

    @property
    def anchor(self) -> int | None:
        """The last year of the catches on which its model leans, if it leans on any."""
        if self.procedure.assessment is None:
            return None
        return getattr(self.procedure.assessment.model, "recent_year", None)

    def with_assessment(self, assessment: Assessment | None) -> "Step":
        return replace(self, procedure=replace(self.procedure, assessment=assessment))


def step_of(result: AssessmentResult) -> Step:
    """Rebuild a stored assessment. Its default priors are left out, as they follow the data."""
    procedure = stored_procedure(result)
    if procedure.assessment is not None:
        priors = {name: prior for name, prior in stored_priors(result).items() if prior.source != "default"}
        procedure = replace(procedure, assessment=replace(procedure.assessment, priors=priors))
        procedure = with_anchor(procedure, result.data, result.horizon)
    return Step(without_breaks(result.data), procedure, result.horizon, data_settings(result))


def steps_between(old: Step, new: Step) -> list[tuple[str, Step]]:
    """Name each step that changes anything. Each keeps those before it, and the last is the new one."""
    steps = []
    reached = old
    for name, step in _every_step(old, new):
        if step.identity != reached.identity:
            steps.append((name, step))
            reached = step
    return steps


def under_old_settings(old: Step, new: Step) -> StockData:
    """Return the new data without what a change of settings did to them."""
    changed = {name for name in old.of_data | new.of_data if old.of_data.get(name) != new.of_data.get(name)}
    data = new.data
    if changed & {"blocks", "catch_selectivity", "survey_selectivity"}:
        data = with_selectivity_of(data, old.data)
    if changed & {"catch_sample_size", "survey_sample_size"}:
        data = with_sample_sizes_of(data, old.data)
    return data


def _every_step(old: Step, new: Step) -> Iterator[tuple[str, Step]]:
    last = int(old.data.years[-1])
    whole = under_old_settings(old, new)
    shared = _only_indices_of(old.data, whole)
    if shared.years[0] <= last <= shared.years[-1]:
        revised = replace(until(shared, last), limits=old.data.limits, newest=None)
        yield "revised data", replace(old, data=revised)
    now = replace(old, horizon=replace(new.horizon, seed=old.horizon.seed))
    yield "new catches", replace(now, data=_without_new_observations(shared, last))
    yield "new years of the indices and samples", replace(now, data=shared)
    now = replace(now, data=whole)
    yield "new indices", now

    before = old.procedure.assessment
    after = new.procedure.assessment
    last_change = "model and priors"
    if before is not None and after is not None and before.model.name == after.model.name:
        last_change = "settings"
        if old.anchor != new.anchor:
            before = replace(before, model=replace(before.model, recent_year=new.anchor))
            if old.anchor and new.anchor:
                yield "a moved anchor", now.with_assessment(before)
        yield "priors", now.with_assessment(replace(before, priors=after.priors, defaults=after.defaults))
    now = replace(now, data=new.data)
    yield last_change, now.with_assessment(after)
    same_rule = describe(old.procedure.rule) == describe(new.procedure.rule)
    yield "settings of the advice" if same_rule else "rule", replace(now, procedure=new.procedure)


def _only_indices_of(other: StockData, data: StockData) -> StockData:
    """Leave out the indices that the other data lack, unless they have only quite different ones."""
    kept = {index.name for index in other.indices}
    names = [index.name for index in data.indices]
    if kept and kept.isdisjoint(names):
        return data
    for name in names:
        if name not in kept:
            data = without_index(data, name)
    return data


def _without_new_observations(data: StockData, last: int) -> StockData:
    """Keep only the catches of the years after ``last``."""
    known = data.years <= last
    indices = []
    for index in data.indices:
        values = np.where(known, index.values, np.nan)
        if np.isfinite(values).any():
            indices.append(replace(_sampled_only(index, known), values=values))
    data = replace(data, indices=tuple(indices), newest=None)
    if data.age is not None:
        fleets = tuple(_sampled_only(fleet, known) for fleet in data.age.fleets)
        data = replace(data, age=replace(data.age, fleets=fleets))
    if data.lengths is not None:
        samples = tuple(sample for sample in data.lengths.samples if sample.year <= last)
        data = replace(data, lengths=replace(data.lengths, samples=samples))
    return data


def _sampled_only(source: Sampled, years: Array) -> Sampled:
    """Keep a fleet's or a survey's ages in the marked years alone."""
    if source.composition is None or source.sample_size is None:
        return source
    composition = np.where(years[:, None], source.composition, 0)
    return replace(source, composition=composition, sample_size=source.sample_size * years)
