"""New advice from a stored fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmse.advice.combine.complexes import complex_result, member
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.arguments import from_arguments, stage_table
from bayesmse.advice.request.build import Request, build_stages, default_rule
from bayesmse.advice.request.each_stock import with_shared_limits
from bayesmse.advice.request.settled import check_import, check_request, has_likelihood, with_limits
from bayesmse.advice.request.stock_file import StockFile
from bayesmse.advice.request.stored import laid_over, stored_form, stored_request
from bayesmse.advice.result.finished import stored_finished
from bayesmse.advice.result.make import assessment_result
from bayesmse.advice.result.reopen import Assessed, of_finished, reopen, stored_procedure
from bayesmse.advice.result.warn import warn_of
from bayesmse.advice.review.refits import REFIT_GROUPS, with_diagnostics
from bayesmse.checks.hindsight import Hindsight
from bayesmse.data.tables.cells import key as plain_name
from bayesmse.errors import InputError, about
from bayesmse.imported.finished import Finished
from bayesmse.rules.advice import Rule, traits
from bayesmse.rules.pstar import HINDSIGHT_SIGMA
from bayesmse.store.result import AssessmentResult, ComplexResult
from bayesmse.store.results import open_advised
from bayesmse.store.tree import to_tree
from bayesmse.threads import one_thread
from bayesmse.wording.options import option
from bayesmse.workers import collecting_seldom

if TYPE_CHECKING:
    import xarray as xr


def advise(
    result: "xr.DataTree | str | Path",
    *,
    rule: str | Rule | None = None,
    pstar: float | None = None,
    years: int | None = None,
    limits: Mapping[int, float] | None = None,
    candidates: Sequence[float] | None = None,
    data_lag: int | None = None,
    settings: Mapping[str, Any] | None = None,
    correlation: float | None = None,
    procedure: Procedure | None = None,
) -> "xr.DataTree":
    """Give new advice from an assessment's draws, without fitting again. What is not given stays as it was.

    Parameters
    ----------
    result : xarray.DataTree, str or Path
        An assessment of one stock or of a complex, or its output folder.
    rule, pstar, years, limits, candidates, data_lag, correlation
        As for `assess`.
    settings : mapping, optional
        Of the rule or the advice. One that would change the fit is refused.
    procedure : Procedure, optional
        The procedure that made ``result``; needed only if its model or rule is your own.

    Returns
    -------
    xarray.DataTree
        As from `assess`. Whatever was wrong with the fit stays wrong.

    Examples
    --------
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"})
    >>> safer = bm.advise(result, rule="pstar", pstar=0.25, years=2)
    >>> bm.advice_table(safer)["p_overfishing"].round(2).tolist()
    [0.25, 0.25]
    """
    stored = open_advised(result)
    flags = from_arguments(
        "advise",
        rule=stage_table(rule),
        pstar=pstar,
        years=years,
        limits=limits,
        candidates=candidates,
        data_lag=data_lag,
        settings=settings,
        correlation=correlation,
    )
    if isinstance(stored, AssessmentResult):
        advised = advise_again(stored, new_request(stored, flags, procedure))
        warn_of(advised)
        return to_tree(advised)

    whole, requests = new_requests(stored, flags, procedure)
    results = {}
    members = {}
    for name, request in requests.items():
        results[name] = advise_again(stored.stocks[name], request)
        members[name] = member(results[name], request.procedure)
        warn_of(results[name], name)
    total = complex_result(members, stored.failures, whole, stored.by_table)
    return to_tree(replace(total, stocks=results))


def new_request(result: AssessmentResult, flags: StockFile, own: Procedure | None = None) -> Request:
    """Lay options over a stored assessment's request, and refuse what would need another fit."""
    if flags.correlation is not None:
        raise InputError(f"{option('correlation')} is between stocks, and needs the results of a complex.")
    earlier = own or stored_procedure(result)
    imported = result.imported is not None
    asked = laid_over(stored_request(result, earlier), flags)
    with_rule = replace(asked, rule=asked.rule or default_rule(asked))
    procedure, horizon, of_data = build_stages(with_rule, imported, earlier)
    if of_data:
        raise InputError(f"the setting '{next(iter(of_data))}' is a part of the fit. Run assess again.")
    data = result.data.with_findings(*asked.findings())

    if imported:
        # The file's own reference points were read for the rule that was asked for then.
        if traits(procedure.rule).has_biomass_target != traits(earlier.rule).has_biomass_target:
            raise InputError(
                "this rule reads other reference points from the files. Run assess on them again."
            )
        finished = check_import(replace(stored_finished(result), data=data), procedure, horizon)
        return Request(finished, procedure, horizon, asked)
    if not has_likelihood(procedure):
        # The fit used no surveys, so the new rule decides whether the newest are used.
        data, horizon = check_request(data, procedure, horizon)
        return Request(data, procedure, horizon, asked)

    for year in result.horizon.survey_years:
        if year in flags.limits:
            raise InputError(f"the catch of {year} is a part of the fit. Run assess again to change it.")
    horizon = replace(horizon, survey_years=result.horizon.survey_years)
    data = with_limits(data, horizon, procedure.lag)
    procedure.check_needs(data)
    return Request(data, procedure, horizon, asked)


def new_requests(
    stored: ComplexResult, flags: StockFile, own: Procedure | None = None
) -> tuple[StockFile, dict[str, Request]]:
    """Lay options over a stored complex. Return the request for its total, and that of each stock."""
    correlation = flags.correlation
    if correlation is None:
        correlation = stored.request.get("correlation", stored.correlation)
    whole = StockFile(seed=stored.seed, correlation=correlation)

    each = {name: _without(flags, stored.by_table.get(plain_name(name), [])) for name in stored.stocks}
    if flags.limits and len(stored.stocks) > 1:
        each = with_shared_limits(each, {name: result.data for name, result in stored.stocks.items()})
    requests = {}
    for name, result in stored.stocks.items():
        with about(name):
            requests[name] = new_request(result, each[name], own)
    return whole, requests


def _without(flags: StockFile, set_by_table: list[str]) -> StockFile:
    """As in an assessment, a stock's row overrides the options, and its rule takes no P* from them."""
    if "rule" in set_by_table:
        set_by_table = [*set_by_table, "pstar"]
    unset: dict[str, Any] = {name: None for name in ("rule", "pstar", "data_lag") if name in set_by_table}
    settings = {}
    for key, value in flags.settings.items():
        if key.rpartition(".")[2] not in set_by_table:
            settings[key] = value
    return replace(flags, settings=settings, correlation=None, **unset)


@collecting_seldom()
def advise_again(result: AssessmentResult, request: Request) -> AssessmentResult:
    """Apply `new_request` to the stored draws."""
    with one_thread():
        made = assessment_result(_under(request, result), result)
    if "refits" in result.groups:
        made = with_diagnostics(
            made, {name: result.groups[name] for name in REFIT_GROUPS if name in result.groups}
        )
    assert request.asked is not None
    asked = stored_form(request.asked, result.imported is not None, earlier=result)
    return replace(made, request=asked, sources=result.sources, reference_fit=result.reference_fit)


def _under(request: Request, result: AssessmentResult) -> Assessed:
    """Join a stored fit to a new request."""
    source, procedure, horizon, _ = request
    if isinstance(source, Finished):
        return of_finished(source, procedure, horizon)
    if procedure.assessment is None:
        return Assessed(source, procedure, horizon, procedure.assess(source, np.random.default_rng(0)))
    stock = reopen(result, procedure)
    if traits(procedure.rule).needs_hindsight:
        sigma = (stock.fit.hindsight or Hindsight([])).sigma
        source = replace(source, status={**source.status, HINDSIGHT_SIGMA: sigma})
    return replace(stock, data=source, horizon=horizon)
