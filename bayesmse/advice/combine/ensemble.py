"""Advise from a mixture of several assessments of one stock."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.advice.combine.compare import open_several, scores_of
from bayesmse.advice.combine.members import check_alike, shares_of
from bayesmse.advice.procedure import Procedure, check_needs
from bayesmse.advice.projection.cautions import advice_cautions
from bayesmse.advice.projection.risks import BATCHES, project, risk_of
from bayesmse.advice.projection.track_record import judged
from bayesmse.advice.request.arguments import stage_table
from bayesmse.advice.request.stages import build_procedure
from bayesmse.advice.result.make import advice_groups, with_status
from bayesmse.advice.result.reopen import Assessed, reopen
from bayesmse.advice.result.warn import warn_of
from bayesmse.arrays import Array, quantile
from bayesmse.checks.risk import of_the_fit, too_risky
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution, with_source
from bayesmse.groups import as_group
from bayesmse.population.forecast import Forecast
from bayesmse.population.mixture import apportion, mixed
from bayesmse.rules.advice import Rule, traits
from bayesmse.rules.pstar import HINDSIGHT_SIGMA
from bayesmse.store.components import describe
from bayesmse.store.result import AssessmentResult, EnsembleResult, Record
from bayesmse.store.tree import to_tree
from bayesmse.threads import one_thread
from bayesmse.workers import collecting_seldom

_FEWEST_MIXED = 4000
_MOST_MIXED = 20_000
Weights = Mapping[str, float] | Literal["stacking", "equal"]


def ensemble(
    results: Mapping[str, xr.DataTree],
    weights: Weights = "stacking",
    *,
    rule: str | Rule | None = None,
    pstar: float | None = None,
) -> xr.DataTree:
    """Mix several assessments' draws by weight, and apply a rule to the mixture.

    Each draw is projected by its own model. The timing and years of advice are the first assessment's.

    Parameters
    ----------
    results : mapping of str to xarray.DataTree
        Two or more assessments of one stock to the same last year, by name.
    weights : mapping of str to float, "stacking" or "equal"
        Stated weights are scaled to sum to one. Stacking takes those of `compare`.
    rule : str or callable, optional
        By default the first assessment's.
    pstar : float, optional
        The rule's probability of overfishing.

    Returns
    -------
    xarray.DataTree
        ``advice`` and ``decisions`` as from `assess`; the mixed draws of the first year of advice as
        ``posterior``; and the table ``members``. A failed check of a member with weight is in ``warning``.

    Examples
    --------
    >>> low, high = (bm.assess("example:snapper", model="dbsra", priors={"m": m}) for m in (0.08, 0.16))
    >>> mixed = bm.ensemble({"low": low, "high": high}, weights={"low": 3, "high": 1})
    >>> mixed["members"]["weight"].values.tolist()
    [0.75, 0.25]
    """
    result = ensemble_result(open_several(results), weights, rule, pstar)
    warn_of(result)
    return to_tree(result)


@one_thread()
@collecting_seldom()
def ensemble_result(
    results: Mapping[str, AssessmentResult], weights: Weights, rule: str | Rule | None, pstar: float | None
) -> EnsembleResult:
    """Do the work of `ensemble`."""
    stocks = {name: reopen(result) for name, result in results.items()}
    check_alike(stocks)
    leading = next(iter(results))
    procedure = _with_rule(replace(stocks[leading].procedure, assessment=None), rule, pstar)
    for name, stock in stocks.items():
        check_needs(procedure.rule, stock.fit.forecast.gives(), str(name))
    if traits(procedure.rule).needs_hindsight:
        stocks = _with_largest_error(stocks)
    data = stocks[leading].data
    horizon = stocks[leading].horizon

    scores = None
    if weights == "stacking":
        scores = scores_of(results).set_index("model").loc[list(results)]
        shares = scores["weight"].to_numpy()
    else:
        shares = shares_of(list(results), weights)
    counts = apportion(shares, _mixed_count(stocks))
    forecasts = [judged(stock).forecast for stock in stocks.values()]
    mixture = mixed(forecasts, counts)
    batch_counts = apportion(counts, counts.sum() // BATCHES)
    batches = [mixed(forecasts, batch_counts, part, BATCHES) for part in range(BATCHES)]
    projection = project(procedure, mixture, data, horizon, batches, chains=0)
    first = projection.advice[0]

    rng = np.random.default_rng([horizon.seed, 1])
    member_of_draw = np.repeat(range(len(counts)), counts)
    members = []
    streams = {}
    states = {}
    findings = []
    for at, (name, stock) in enumerate(stocks.items()):
        decisions = procedure.decide(forecasts[at], stock.data, first["year"], horizon.years, rng)
        streams[f"advice of {name}"] = [made.advice.catch or 0.0 for made in decisions]
        advice, own = decisions[0]
        row = {
            "member": str(name),
            "model": stock.model_name,
            "weight": counts[at] / counts.sum(),
            "ofl": quantile(own.ofl),
            "abc": advice.catch,
            "b_bmsy": quantile(own.if_known("b_bmsy")),
            "p_overfishing": risk_of(first["abc"], own.record_ofl),
        }
        if scores is not None:
            row |= scores.drop(columns="weight").to_dict("records")[at]
        members.append(row)
        if counts[at]:
            states[str(name)] = np.flatnonzero(member_of_draw == at)
            findings += with_source(of_the_fit(results[name].findings), str(name))
            findings += _about_member(str(name), stock.fit.forecast)

    if scores is not None:
        findings += _about_stacking(scores)
    findings += advice_cautions(projection, mixture, procedure, data)
    labels = traits(procedure.rule).labels
    findings += too_risky(pd.DataFrame(projection.advice), labels[1])
    groups = advice_groups(projection, data, horizon, states, streams)
    groups["posterior"] = _posterior(projection.decisions[0].forecast, member_of_draw)
    groups["members"] = as_group(members)
    return EnsembleResult(
        seed=horizon.seed,
        groups=groups,
        findings=tuple(dict.fromkeys(findings)),
        data=results[leading].data,
        procedure=describe(procedure),
        horizon=horizon,
        record=with_status(Record("members"), projection),
        labels=labels,
        biomass_label=results[leading].biomass_label,
        weights=weights if isinstance(weights, str) else "stated",
    )


def _with_rule(procedure: Procedure, rule: str | Rule | None, pstar: float | None) -> Procedure:
    """Return the procedure with the rule asked for, or else its own, at the P* asked for."""
    procedure = build_procedure({"rule": stage_table(rule or procedure.rule)}, Path(), "", base=procedure)
    if pstar is None:
        return procedure
    if not hasattr(procedure.rule, "pstar"):
        raise InputError("this rule takes no P*: it sets its own, or has none.")
    return build_procedure({"rule": {"object": procedure.rule, "pstar": pstar}}, Path(), "", base=procedure)


def _with_largest_error(stocks: dict[str, Assessed]) -> dict[str, Assessed]:
    """Give every member the largest of their errors in hindsight."""
    for name, stock in stocks.items():
        if HINDSIGHT_SIGMA not in stock.data.status:
            raise InputError(f"{name} was not assessed with sigma=hindsight, which the rule needs of each.")
    largest = max(stock.data.status[HINDSIGHT_SIGMA] for stock in stocks.values())
    changed = {}
    for name, stock in stocks.items():
        data = replace(stock.data, status={**stock.data.status, HINDSIGHT_SIGMA: largest})
        changed[name] = replace(stock, data=data)
    return changed


def _mixed_count(stocks: dict[str, Assessed]) -> int:
    drawn = sum(len(stock.fit.forecast.ofl) for stock in stocks.values())
    whole_thousands = 1000 * int(np.ceil(drawn / 1000))
    return min(max(whole_thousands, _FEWEST_MIXED), _MOST_MIXED)


def _posterior(first_year: Forecast, member_of_draw: Array) -> xr.Dataset:
    coordinates = {"chain": [0], "draw": np.arange(len(member_of_draw)), "member": ("draw", member_of_draw)}
    posterior = xr.Dataset(coords=coordinates)
    for name in ("ofl", "b_bmsy", "depletion"):
        draws = first_year.if_known(name)
        if len(draws) > 1:
            posterior[name] = (("chain", "draw"), draws[None])
    return posterior


def _about_member(name: str, forecast: Forecast) -> list[Finding]:
    cautions = []
    if not forecast.dynamic:
        cautions.append(caution("member_without_dynamics", name))
    if len(forecast.ofl) == 1:
        cautions.append(caution("member_is_point_estimate"))
    return cautions


def _about_stacking(scores: pd.DataFrame) -> list[Finding]:
    cautions = [caution("stacking")]
    unreliable = scores["unreliable"].sum()
    if unreliable:
        cautions.append(caution("unreliable_scores", count=unreliable))
    return cautions
