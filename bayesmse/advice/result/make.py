"""Put an assessment and its advice in a DataTree that ArviZ reads, and that holds all a report needs."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.projection.cautions import advice_cautions, prior_cautions
from bayesmse.advice.projection.leverage import data_alerts
from bayesmse.advice.projection.risks import (
    Projection,
    Rows,
    decision_rows,
    fleet_rows,
    project,
    scenario_rows,
    state_rows,
)
from bayesmse.advice.projection.track_record import judged, record_group
from bayesmse.checks.catches import catch_checks
from bayesmse.checks.convergence import convergence_checks
from bayesmse.checks.fit import fit_checks
from bayesmse.checks.hindsight import hindsight_remarks
from bayesmse.checks.influence import deciding_defaults
from bayesmse.checks.verdict import failure_text, with_alerts
from bayesmse.data.export import digest, to_json
from bayesmse.data.stock import StockData
from bayesmse.inference.assessment import Fit
from bayesmse.models.handover import ADJUSTMENTS
from bayesmse.models.model import Check
from bayesmse.rules.advice import traits
from bayesmse.rules.horizon import Horizon
from bayesmse.store.components import describe
from bayesmse.store.groups import as_group
from bayesmse.store.results import provenance
from bayesmse.threads import stop_if_interrupted


def assessment_tree(data: StockData, procedure: Procedure, horizon: Horizon, fit: Fit) -> xr.DataTree:
    """Apply the rule to a fit, check it, and label everything."""
    forecast, facts = judged(procedure, fit, data, horizon)
    projection = project(procedure, forecast, data, horizon, chains=fit.chains)
    groups, assessment = advice_groups(projection, procedure, data, horizon, facts), procedure.assessment
    cautions = advice_cautions(projection, fit.forecast, procedure, data)
    checks: list[Check] = []
    alerts: list[str] = []
    beside: list[str] = []
    if assessment is not None:
        # It imports PyMC, which other advice does without.
        from bayesmse.advice.result.draws import draw_groups, predictive_groups

        decisions, first = projection.decisions, projection.advice[0]["year"]
        fit = replace(fit, draws=fit.draws | {"ofl": decisions[0].forecast.ofl})
        plain = assessment.plain_model(data, fit)
        fit = replace(
            fit, free=fit.free or tuple(one.name for one in plain.model.free_RVs if one.name in fit.draws)
        )
        draws = plain.complete(fit.draws) | {name: fit.draws[name] for name in fit.draws.keys() & ADJUSTMENTS}
        groups |= draw_groups(plain, draws, fit, decisions, first)
        checks = convergence_checks(fit, list(fit.free), relative_error(projection), forecast.revised_ofl)
        checks += assessment.model.checks(draws, data, fit.priors, fit.diagnostics)
        try:
            groups |= predictive_groups(plain, draws, fit, horizon.seed)
            findings, more = fit_checks(groups, plain, horizon.seed)
            groups |= more | ({"diagnostics": as_group(findings)} if findings else {})
        except Exception as error:  # A user's own distribution may raise anything, and the fit must be kept.
            stop_if_interrupted()
            cause = f"They stopped with {error!r:.200}. The draws are stored."
            checks.append(Check("the share of the checks of fit that ran", 0, 1, False, "", cause))
        alerts, beside = hindsight_remarks(assessment, fit, "hindsight_sigma" in data.status)
        if fit.hindsight and fit.hindsight.rows:
            groups["hindsight"] = as_group(fit.hindsight.rows)
        alerts += [f"The prior on {name}: {prior.doubt}" for name, prior in fit.priors.items() if prior.doubt]
        cautions += prior_cautions(fit.priors, data, getattr(assessment.model, "depletion_year", None))
        if fit.method != "prior":
            outcomes = {"the OFL": fit.draws["ofl"], "B/B_MSY": decisions[0].forecast.if_known("b_bmsy")}
            # Where depletion sets the scale it always decides the OFL, and the model has its own check of it.
            # No data can settle the model's own error.
            tested = {
                key: prior for key, prior in fit.priors.items() if key not in ("depletion", "ofl_error")
            }
            alerts += deciding_defaults(tested, fit.draws, outcomes)
        cautions += _sampling_cautions(fit) + assessment.model.cautions(fit.draws, data)
        # Store the priors as resolved, so that a later change of defaults cannot change what this was.
        procedure = replace(procedure, assessment=replace(assessment, priors=fit.priors))
        unused = [name for name in assessment.priors if name not in fit.priors]
        cautions += [f"This model has no use for the prior set's {', '.join(unused)}."] if unused else []
    alerts += data_alerts(data, procedure, horizon, fit, projection.advice[0]["abc"])
    tree = labelled_tree(groups, checks, cautions, data, procedure, horizon, fit)
    tree.attrs["model"] = assessment.model.name if assessment else ""
    tree.attrs["hindsight"] = " ".join(beside)
    with_alerts(tree, alerts)
    return tree


def relative_error(projection: Projection) -> float:
    """Return the first ABC's Monte Carlo error over its OFL."""
    row = projection.advice[0]
    return row["abc_mcse"] / row["ofl"] if row["ofl"] else 0.0


def advice_groups(
    projection: Projection,
    procedure: Procedure,
    data: StockData,
    horizon: Horizon,
    facts: dict[str, Any],
    **states: Any,
) -> dict[str, xr.Dataset]:
    """Return the tables of a projection. ``facts`` are `Judged`'s, and ``states`` go to `state_rows`."""
    tables = {
        "decisions": decision_rows(projection, data, horizon),
        "interim": projection.interim,
        "states": state_rows(projection, data, horizon, **states),
        "fleet_catches": fleet_rows(projection),
        "scenarios": scenario_rows(projection, data, horizon),
    }
    advice = _table(projection.advice, "year")
    advice.attrs["labels"] = json.dumps(traits(procedure.rule).labels)
    groups = {"advice": advice, "record": record_group(facts, projection.decisions[0].forecast)}
    return groups | {name: _table(rows, "row") for name, rows in tables.items() if rows}


def labelled_tree(
    groups: dict[str, xr.Dataset],
    checks: list[Check],
    cautions: list[str],
    data: StockData,
    procedure: Procedure,
    horizon: Horizon,
    fit: Fit,
) -> xr.DataTree:
    """Join an assessment's groups and its checks, with all that made them as attributes."""
    checks = (
        [*catch_checks(data, horizon.checked_catches, horizon.last_catch_year(data)), *checks]
        if fit.method != "imported"
        else checks
    )
    rule = traits(procedure.rule)
    if rule.takes_quantile and not np.ptp(rule.draws_of_ofl(procedure.on_record(fit, data))):
        # Half of a lognormal is below its median, so only that P* needs no spread.
        passed = bool((groups["advice"]["pstar"] == 0.5).all())
        groups["advice"]["pstar"] = groups["advice"]["pstar"].where(passed)
        remedy = (
            "A point estimate has no quantiles, so this ABC has no buffer and no known risk. State the OFL's "
            "spread, as in --set cv=0.6, or use a method and priors that give draws."
        )
        checks = [*checks, Check("the number of distinct draws of the OFL", 1, 2, passed, "", remedy)]
    if checks:
        groups = groups | {"checks": _table([check._asdict() for check in checks], "check")}
    failed = [check for check in checks if not check.passed]
    remedies = dict.fromkeys(check.remedy for check in failed)
    warning = " ".join(
        [failure_text(one.check, one.value, one.limit, one.quantity) for one in failed]
        + [one for one in remedies if not any(one in other for other in remedies if other != one)]
    )
    groups["advice"].attrs["warning"] = warning
    stored = {
        "procedure": describe(procedure),
        "horizon": describe(horizon),
        "priors": {name: {"prior": str(prior), "source": prior.source} for name, prior in fit.priors.items()},
        "rejected": fit.rejected,
        "sampling": fit.diagnostics,
        "cautions": cautions,
    }
    if fit.forecast_state:
        stored["forecast_state"] = fit.forecast_state
    # The council's line for an overfished stock is a share of its own B_MSY, which may not be the model's.
    if (seen := rule.view(fit.forecast)) is not fit.forecast:
        stored["council_b_bmsy"] = seen.b_bmsy.round(4).tolist()
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = provenance("assessment", horizon.seed) | {
        name: json.dumps(value) for name, value in stored.items()
    }
    tree.attrs |= {"method": fit.method, "warning": warning}
    tree.attrs |= {"data": to_json(data), "data_digest": digest(data)}
    return tree


def _table(rows: Rows, dimension: str) -> xr.Dataset:
    frame = pd.DataFrame(rows)
    return xr.Dataset({name: (dimension, np.array(frame[name].tolist())) for name in frame})


def _sampling_cautions(fit: Fit) -> list[str]:
    cautions, kept = [], len(fit.draws["ofl"])
    rejected = sum(fit.rejected.values())
    if rejected > kept:
        cautions.append(
            f"Most draws were rejected ({rejected / (rejected + kept):.0%}): the priors conflict with the "
            "catch history, and the draws that remain may not reflect them."
        )
    if fit.method == "mode":
        cautions.append("This is a point estimate, which has no spread.")
    if fit.diagnostics.get("escalated"):
        cautions.append(
            "The Laplace approximation could not be corrected reliably, so NUTS was used instead."
        )
    return cautions
