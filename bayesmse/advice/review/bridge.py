"""Why the ABC changed: go from one assessment to another, one difference at a time."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.projection.risks import project
from bayesmse.advice.request.settled import with_anchor
from bayesmse.advice.request.stock_file import Table
from bayesmse.advice.request.stored import data_settings
from bayesmse.advice.restored import restore, stored_priors
from bayesmse.advice.result.finished import is_imported
from bayesmse.advice.result.tables import advice_table, trajectory_table
from bayesmse.advice.review.differences import (
    changed_settings,
    differences,
    only_indices,
    without_new_observations,
)
from bayesmse.checks.refit import refit
from bayesmse.data.alike import check_one_unit, with_sample_sizes_of, with_selectivity_of
from bayesmse.data.export import digest, from_json
from bayesmse.data.stock import StockData
from bayesmse.data.subset import until, without_breaks
from bayesmse.errors import FitError, InputError
from bayesmse.identity import identity
from bayesmse.inference.assessment import Progress
from bayesmse.models.catchability import catchability_for
from bayesmse.rules.horizon import Horizon
from bayesmse.store.components import describe
from bayesmse.store.groups import as_group
from bayesmse.store.results import provenance
from bayesmse.threads import one_thread

_FIGURES = ("year", "ofl", "abc", "abc_mcse")


class Request(NamedTuple):
    data: StockData
    procedure: Procedure
    horizon: Horizon
    # The settings, such as blocks of selectivity, that were written into the data.
    of_data: Table

    @property
    def identity(self) -> str:
        """What can change the first year's advice, but for the seed."""
        return identity(digest(self.data), describe(self.procedure), self.horizon.survey_years)


def _request(result: xr.DataTree) -> Request:
    """Default priors are left out, as they follow the data."""
    data, procedure, horizon = restore(result)
    if procedure.assessment is not None:
        priors = {name: prior for name, prior in stored_priors(result).items() if prior.source != "default"}
        procedure = replace(procedure, assessment=replace(procedure.assessment, priors=priors))
        procedure = with_anchor(procedure, data, horizon)
    return Request(without_breaks(data), procedure, horizon, data_settings(result))


def _anchor(request: Request) -> int | None:
    """Return the last year of the catches on which a request leans, if it leans on any."""
    assessment = request.procedure.assessment
    return getattr(assessment.model, "recent_year", None) if assessment else None


def _under_old_settings(old: Request, new: Request) -> StockData:
    """Return the new data without what a change of settings did to them."""
    changed = {name for name in old.of_data | new.of_data if old.of_data.get(name) != new.of_data.get(name)}
    data = new.data
    if changed & {"blocks", "catch_selectivity", "survey_selectivity"}:
        data = with_selectivity_of(data, old.data)
    if changed & {"catch_sample_size", "survey_sample_size"}:
        data = with_sample_sizes_of(data, old.data)
    return data


def _steps(old: Request, new: Request) -> Iterator[tuple[str, Request]]:
    """Each step keeps those before it, and the last is the new request."""
    last = int(old.data.years[-1])
    whole = _under_old_settings(old, new)
    shared = only_indices(whole, old.data)
    if shared.years[0] <= last <= shared.years[-1]:
        yield (
            "revised data",
            old._replace(data=replace(until(shared, last), limits=old.data.limits, newest=None)),
        )
    now = old._replace(horizon=replace(new.horizon, seed=old.horizon.seed))
    yield "new catches", now._replace(data=without_new_observations(shared, last))
    yield "new years of the indices and samples", now._replace(data=shared)
    now = now._replace(data=whole)
    yield "new indices", now
    before, after = old.procedure.assessment, new.procedure.assessment
    same = before is not None and after is not None and before.model.name == after.model.name
    if same and before and after:
        if _anchor(old) and _anchor(new):
            before = replace(before, model=replace(before.model, recent_year=_anchor(new)))
            yield "a moved anchor", now._replace(procedure=replace(old.procedure, assessment=before))
        before = replace(before, priors=after.priors, defaults=after.defaults)
        if _anchor(old) != _anchor(new):
            before = replace(before, model=replace(before.model, recent_year=_anchor(new)))
        yield "priors", now._replace(procedure=replace(old.procedure, assessment=before))
    now = now._replace(data=new.data)
    yield (
        "settings" if same else "model and priors",
        now._replace(procedure=replace(old.procedure, assessment=after)),
    )
    yield "rule", now._replace(procedure=new.procedure)


def _advice(step: Request, whole: StockData, fits: dict[str, Any]) -> dict[str, Any]:
    """Fit a step, unless only its rule is new."""
    data, procedure, horizon, _ = step
    try:
        if (assessment := procedure.assessment) is None:
            fit, problem = procedure.assess(data, np.random.default_rng(horizon.seed)), ""
        else:
            data = assessment.model.fitted_data(data)
            whole = assessment.model.fitted_data(whole)
            priors = catchability_for(whole.indices, data.indices, assessment.priors)  # type: ignore[arg-type]
            key = identity(digest(data), describe(assessment))
            if key not in fits:
                fits[key] = refit(replace(assessment, priors=priors), data, horizon.seed)
            fit, problem = fits[key]
        if fit is None:
            return {"note": problem}
        data, fit = procedure.in_hindsight(data, fit, np.random.default_rng([horizon.seed, 7]))
        first = project(
            procedure,
            procedure.on_record(fit, data),
            data,
            replace(horizon, years=1 if procedure.projection != "average" else horizon.years),
            chains=fit.chains,
        ).advice[0]
    except (FitError, InputError) as error:
        return {"note": f"no advice: {error}"}
    return {name: first[name] for name in _FIGURES} | {"note": problem}


def _stored(result: xr.DataTree) -> dict[str, Any]:
    first = advice_table(result).iloc[0]
    return {name: first[name] for name in _FIGURES} | {
        "note": "it failed its checks" * bool(first["warning"])
    }


def check_bridge(old: xr.DataTree, new: xr.DataTree, names: tuple[str, str]) -> None:
    """Refuse results that are not two assessments in one unit."""
    for result, name in zip((old, new), names, strict=True):
        if result.attrs.get("kind") != "assessment":
            raise InputError(f"{name}: these are not the results of an assessment.")
    check_one_unit({names[0]: from_json(old.attrs["data"]), names[1]: from_json(new.attrs["data"])})


def bridge(old: xr.DataTree, new: xr.DataTree, progress: Progress) -> xr.DataTree:
    """Return the ``steps``, the ``differences`` and both assessments' ``series``."""
    rows: list[dict[str, Any]] = [{"step": "old assessment"} | _stored(old)]
    steps, why_not = [], ""
    anchors: list[int | None] = [None, None]
    old_data, new_data = (without_breaks(from_json(one.attrs["data"])) for one in (old, new))
    try:
        if is_imported(old) or is_imported(new):
            raise InputError("another program's assessment cannot be fitted again")
        reached, goal = _request(old), _request(new)
        anchors = [_anchor(reached), _anchor(goal)]
        new_data = _under_old_settings(reached, goal)
        for name, step in _steps(reached, goal):
            if step.identity != reached.identity:
                steps.append((name, reached := step))
    except InputError as error:
        why_not = f"The two are only overlaid: {str(error).rstrip('.')}."
    with one_thread():
        fits: dict[str, Any] = {}
        for done, (name, step) in enumerate(steps[:-1]):
            progress(f"Refitting: {name}", done / len(steps))
            rows.append({"step": name} | _advice(step, goal.data, fits))
    rows.append({"step": steps[-1][0] if steps else "new assessment"} | _stored(new))
    before = rows[0]
    for row in rows[1:]:
        # After a step that failed, the next one carries both changes.
        if "abc" in row:
            row["change"] = row["abc"] - before["abc"]
            row["change_mcse"] = math.hypot(row["abc_mcse"], before["abc_mcse"])
            before = row
    series = [
        {"assessment": name} | row
        for name, result in (("old", old), ("new", new))
        for row in trajectory_table(result).to_dict("records")
    ]
    found = [*differences(old_data, new_data), *changed_settings(old, new)]
    order = ("step", "ofl", "abc", "abc_mcse", "change", "change_mcse", "year", "note")
    tables: dict[str, Any] = {
        "steps": [{name: row.get(name, np.nan) for name in order} for row in rows],
        "series": series,
    }
    tree = xr.DataTree.from_dict({name: as_group(table) for name, table in tables.items() if table})
    problems = [f"{row['step']}: {row['note']}" for row in rows if row["note"]]
    tree.attrs = provenance("bridge", int(old.attrs["seed"])) | {
        "data": new.attrs["data"],
        "old_data": old.attrs["data"],
    }
    tree.attrs |= {"differences": json.dumps(found), "why_not": why_not, "anchors": json.dumps(anchors)}
    tree.attrs["foreseen"] = float(advice_table(old).set_index("year")["abc"].get(rows[-1]["year"], np.nan))
    tree.attrs["warning"] = f"Not to be relied on: {'; '.join(problems)}." * bool(problems)
    return tree
