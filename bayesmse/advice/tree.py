"""Put an assessment and its advice in a DataTree that ArviZ reads, and that holds all a report needs."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.advice.draws import draw_groups
from bayesmse.advice.horizon import Horizon
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.risks import advice_rows, decision_rows
from bayesmse.checks.convergence import Check, convergence_checks
from bayesmse.data.export import digest, to_json
from bayesmse.data.stock import StockData
from bayesmse.inference.assessment import Fit
from bayesmse.store.components import describe
from bayesmse.store.results import provenance


def assessment_tree(data: StockData, procedure: Procedure, horizon: Horizon, fit: Fit) -> xr.DataTree:
    """Apply the rule to a fit, check it, and label everything."""
    first, assessment = horizon.first_year(data, procedure.lag), procedure.assessment
    decisions, rows = advice_rows(
        procedure, fit, data, first, horizon.years, horizon.overfished, horizon.seed
    )
    groups = {"advice": _table(rows, "year")}
    if table := decision_rows(decisions, data, first, horizon.candidates, horizon.overfished, horizon.seed):
        groups["decisions"] = _table(table, "row")
    checks: list[Check] = []
    cautions = [_interim(data, procedure, first)] if first > data.years[-1] + 1 and assessment else []
    if assessment is not None:
        fit = replace(fit, draws=fit.draws | {"ofl": decisions[0].forecast.ofl})
        groups |= draw_groups(assessment, data, fit, decisions, first, horizon.seed)
        free = assessment._prepare(data)[2].free
        error = rows[0]["abc_mcse"] / rows[0]["ofl"] if rows[0]["ofl"] else 0.0
        checks = convergence_checks(fit, list(dict.fromkeys([*free, "ofl"])), error)
        cautions += _sampling_cautions(fit) + assessment.model._cautions(fit.draws, data)
        # Store the priors as resolved, so that a later change of defaults cannot change what this was.
        procedure = replace(procedure, assessment=replace(assessment, priors=fit.priors))
        unused = [name for name in assessment.priors if name not in fit.priors]
        cautions += [f"This model has no use for the prior set's {', '.join(unused)}."] if unused else []
    if checks:
        groups["checks"] = _table([check._asdict() for check in checks], "check")
    failed = [check for check in checks if not check.passed]
    remedies = dict.fromkeys(check.remedy for check in failed)
    warning = " ".join(
        [
            f"Failed check: {c.check} is {c.value:.4g}{c.quantity and ' for ' + c.quantity} "
            f"(limit {c.limit:g})."
            for c in failed
        ]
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
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = provenance("assessment", horizon.seed) | {
        name: json.dumps(value) for name, value in stored.items()
    }
    tree.attrs |= {
        "model": assessment.model.name if assessment else "",
        "method": fit.method,
        "warning": warning,
    }
    tree.attrs |= {"data": to_json(data), "data_digest": digest(data)}
    return tree


def _table(rows: list[dict[str, Any]], dimension: str) -> xr.Dataset:
    frame = pd.DataFrame(rows)
    return xr.Dataset({name: (dimension, np.array(frame[name].tolist())) for name in frame})


def _interim(data: StockData, procedure: Procedure, first: int) -> str:
    if procedure.interim == "none":
        return f"The stock is not projected: advice made for {data.years[-1] + 1} is applied from {first}."
    if procedure.interim == "f":
        return f"Until {first}, F is assumed to stay as it was in {data.years[-1]}."
    catch, assumed = float(data.catch[-1]), []
    for year in range(data.years[-1] + 1, first):
        catch = data.limits.get(year, catch)
        assumed.append(
            f"{catch:,.6g} in {year} ({'already set' if year in data.limits else 'as the year before'})"
        )
    return f"Catches before the advice starts are taken to be {', '.join(assumed)}."


def _sampling_cautions(fit: Fit) -> list[str]:
    cautions, kept = [], len(fit.draws["ofl"])
    rejected = sum(fit.rejected.values())
    if rejected > kept:
        cautions.append(
            f"Most draws were rejected ({rejected / (rejected + kept):.0%}): the priors conflict "
            "with the catch "
            "history, and the draws that remain may not reflect them."
        )
    if fit.method == "mode":
        cautions.append("This is a point estimate. It has no spread, so a posterior P* gives no buffer.")
    if fit.diagnostics.get("escalated"):
        cautions.append(
            "The Laplace approximation could not be corrected reliably, so NUTS was used instead."
        )
    return cautions
