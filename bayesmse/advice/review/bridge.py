"""Why the ABC changed: go from one assessment to another, one difference at a time."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesmse.advice.projection.risks import project
from bayesmse.advice.result.tables import trajectory_table
from bayesmse.advice.result.warn import warn_of
from bayesmse.advice.review.bridge_steps import Step, step_of, steps_between, under_old_settings
from bayesmse.advice.review.differences import changed_data, changed_settings, in_true_catch
from bayesmse.checks.refit import refit
from bayesmse.data.alike import check_one_unit
from bayesmse.data.export import digest
from bayesmse.data.stock import StockData
from bayesmse.data.subset import without_breaks
from bayesmse.errors import FitError, InputError
from bayesmse.findings import Finding, at_level, caution, failure, with_source
from bayesmse.groups import as_group
from bayesmse.identity import identity
from bayesmse.inference.assessment import Fit, Progress
from bayesmse.models.catchability import catchability_for
from bayesmse.store.components import describe
from bayesmse.store.result import AssessmentResult, BridgeResult
from bayesmse.store.results import folder_of
from bayesmse.store.tree import from_tree, to_tree
from bayesmse.threads import one_thread
from bayesmse.wording.sentences import sentence
from bayesmse.workers import collecting_seldom

Row = dict[str, Any]
Fits = dict[str, tuple[Fit | None, Finding | None]]
_FIGURES = ("year", "ofl", "abc", "abc_mcse")
_COLUMNS = ("step", "ofl", "abc", "abc_mcse", "change", "change_mcse", "year", "note")


def bridge(old: xr.DataTree, new: xr.DataTree, *, progress: Progress | None = None) -> xr.DataTree:
    """Show why the ABC changed between two assessments of a stock, by refitting one difference at a time.

    Parameters
    ----------
    old, new : xarray.DataTree
        From `assess` or `load`. Another program's assessment, or one with your own model or rule, cannot be
        fitted again, so the two are then only set side by side.
    progress : callable, optional
        As for `assess`.

    Returns
    -------
    xarray.DataTree
        The table ``steps``, with each step's ``abc`` and its ``change`` in the unit of the catch, and both
        assessments' ``series``. `findings_table` lists what differs.

    Examples
    --------
    >>> old, new = (bm.assess("example:snapper", model="dcac", priors={"m": m}) for m in (0.1, 0.15))
    >>> bm.bridge(old, new)["steps"]["step"].values.tolist()
    ['old assessment', 'priors']
    """
    before = from_tree(old, AssessmentResult, "old")
    after = from_tree(new, AssessmentResult, "new")
    check_one_unit({"old": before.data, "new": after.data})
    result = bridge_result(before, after, progress)
    warn_of(result)
    folders = {which: folder_of(tree) for which, tree in (("old", old), ("new", new)) if folder_of(tree)}
    return to_tree(replace(result, folders=folders))


@one_thread()
@collecting_seldom()
def bridge_result(old: AssessmentResult, new: AssessmentResult, progress: Progress | None) -> BridgeResult:
    """Do the work of `bridge`, on assessments in one unit."""
    findings = []
    steps = []
    new_data = without_breaks(new.data)
    try:
        if old.imported is not None or new.imported is not None:
            raise InputError("another program's assessment cannot be fitted again")
        start = step_of(old)
        goal = step_of(new)
        if start.anchor and goal.anchor and start.anchor != goal.anchor:
            findings.append(caution("anchor_moved", old=start.anchor, new=goal.anchor))
        new_data = under_old_settings(start, goal)
        steps = steps_between(start, goal)
    except InputError as error:
        findings.append(caution("only_overlaid", cause=str(error)))

    rows = [_stored_row("old assessment", old)]
    fits: Fits = {}
    for done, (name, step) in enumerate(steps[:-1]):
        if progress:
            progress(f"Refitting: {name}", done / len(steps))
        rows.append({"step": name, **_advice(step, goal.data, fits)})
    rows.append(_stored_row(steps[-1][0] if steps else "new assessment", new))
    _add_changes(rows)

    findings += in_true_catch(old, new)
    findings += changed_data(without_breaks(old.data), new_data)
    findings += changed_settings(old, new)
    findings += with_source(at_level(old.findings, "doubt"), "The old assessment")
    findings += with_source(at_level(new.findings, "doubt"), "The new assessment")
    problems = [(row["step"], row["note"]) for row in rows if row["note"]]
    if problems:
        findings.append(failure("steps_failed", steps=problems))

    groups = {"steps": as_group([{name: row.get(name, np.nan) for name in _COLUMNS} for row in rows])}
    series = []
    for name, result in (("old", old), ("new", new)):
        series += [{"assessment": name, **row} for row in trajectory_table(result).to_dict("records")]
    if series:
        groups["series"] = as_group(series)
    old_abcs = old.table("advice").set_index("year")["abc"]
    return BridgeResult(
        seed=old.seed,
        groups=groups,
        findings=tuple(findings),
        data=new.data,
        old_data=old.data,
        foreseen=float(old_abcs.get(rows[-1]["year"], np.nan)),
    )


def _stored_row(step: str, result: AssessmentResult) -> Row:
    first = result.table("advice").iloc[0]
    note = "it failed its checks" if result.verdict == "unusable" else ""
    return {"step": step, **{name: first[name] for name in _FIGURES}, "note": note}


def _add_changes(rows: list[Row]) -> None:
    before = rows[0]
    for row in rows[1:]:
        # After a step that failed, the next one carries both changes.
        if "abc" in row:
            row["change"] = row["abc"] - before["abc"]
            row["change_mcse"] = math.hypot(row["abc_mcse"], before["abc_mcse"])
            before = row


def _fitted(step: Step, whole: StockData, fits: Fits) -> tuple[StockData, Fit | None, Finding | None]:
    """Fit a step, unless only its rule is new."""
    assessment = step.procedure.assessment
    if assessment is None:
        return step.data, step.procedure.assess(step.data, np.random.default_rng(step.horizon.seed)), None
    data = assessment.model.fitted_data(step.data)
    key = identity(digest(data), describe(assessment))
    if key not in fits:
        every_index = assessment.model.fitted_data(whole).indices
        priors = catchability_for(every_index, data.indices, assessment.priors)  # type: ignore[arg-type]
        fits[key] = refit(replace(assessment, priors=priors), data, step.horizon.seed)
    return data, *fits[key]


def _advice(step: Step, whole: StockData, fits: Fits) -> Row:
    procedure = step.procedure
    horizon = step.horizon
    if not procedure.looks_ahead:
        horizon = replace(horizon, years=1)
    try:
        data, fit, problem = _fitted(step, whole, fits)
        note = sentence(problem) if problem else ""
        if fit is None:
            return {"note": note}
        data, fit = procedure.in_hindsight(data, fit, np.random.default_rng([horizon.seed, 7]))
        first = project(procedure, procedure.on_record(fit, data), data, horizon, chains=fit.chains).advice[0]
    except (FitError, InputError) as error:
        return {"note": f"no advice: {error}"}
    return {name: first[name] for name in _FIGURES} | {"note": note}
