"""New advice from a stored fit."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import xarray as xr

from bayesmse.advice.procedure import Procedure, with_knowledge
from bayesmse.advice.reopen import stored_fit
from bayesmse.advice.request.build import build_stages, default_rule, with_shared_limits
from bayesmse.advice.request.settled import check_request, has_likelihood, noted, with_limits
from bayesmse.advice.request.stock_file import StockFile
from bayesmse.advice.request.stored import laid_over, store_request, stored_request
from bayesmse.advice.restored import restore
from bayesmse.advice.result.finished import is_imported, stored_finished
from bayesmse.advice.result.imported import ADVICE_CHECKS, advise_imported
from bayesmse.advice.result.make import assessment_tree
from bayesmse.checks.hindsight import Hindsight
from bayesmse.data.stock import StockData
from bayesmse.data.tables.cells import key as plain_name
from bayesmse.errors import InputError
from bayesmse.models.model import Check
from bayesmse.rules.advice import traits
from bayesmse.rules.horizon import Horizon
from bayesmse.rules.pstar import HINDSIGHT_SIGMA
from bayesmse.store.groups import as_frame, with_groups

_REFITS = ("diagnostics", "refits", "refit_series", "hindcast")


class NewAdvice(NamedTuple):
    """A stored request with new options, and what it comes to."""

    request: StockFile
    data: StockData
    procedure: Procedure
    horizon: Horizon


def new_request(result: xr.DataTree, flags: StockFile) -> NewAdvice:
    """Lay flags over a stored assessment's request, and refuse what would need another fit."""
    if result.attrs.get("kind") != "assessment":
        raise InputError("these are not the results of an assessment.")
    if flags.correlation is not None:
        raise InputError("--correlation is between stocks, and needs the folder of a complex.")
    data, procedure, before = restore(result)
    request = laid_over(stored_request(result), flags)
    named = replace(request, rule=request.rule or default_rule(request))
    procedure, horizon, of_data = build_stages(named, is_imported(result), procedure)
    if of_data:
        raise InputError(f"the setting '{next(iter(of_data))}' is a part of the fit. Run assess again.")
    data = noted(data, *request.notes)
    if not is_imported(result) and not has_likelihood(procedure):
        # The fit used no surveys, so the new rule decides whether the newest are used.
        data, horizon = check_request(data, procedure, horizon)
        return NewAdvice(request, data, procedure, horizon)
    for year in before.survey_years:
        if year in flags.limits:
            raise InputError(f"the catch of {year} is a part of the fit. Run assess again to change it.")
    horizon = replace(horizon, survey_years=before.survey_years)
    data = with_limits(data, horizon, procedure.lag)
    procedure.check_needs(data)
    return NewAdvice(request, data, procedure, horizon)


def new_requests(
    batch: xr.DataTree, results: Mapping[str, xr.DataTree], flags: StockFile
) -> tuple[StockFile, dict[str, NewAdvice]]:
    """Lay flags over a stored complex. Return the request for its total, and that of each stock."""
    whole = StockFile(seed=int(batch.attrs["seed"]), correlation=float(batch.attrs["correlation"]))
    whole = replace(whole, **json.loads(batch.attrs.get("request", "{}")))
    if flags.correlation is not None:
        whole = replace(whole, correlation=flags.correlation)
    by_table = json.loads(batch.attrs.get("by_table", "{}"))
    own = {name: _without(flags, by_table.get(plain_name(name), [])) for name in results}
    if flags.limits and len(results) > 1:
        own = with_shared_limits(own, {name: restore(result)[0] for name, result in results.items()})
    requests = {}
    for name, result in results.items():
        try:
            requests[name] = new_request(result, own[name])
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return whole, requests


def _without(flags: StockFile, set_by_table: list[str]) -> StockFile:
    """As in an assessment, a stock's row overrides the command, and its rule takes no P* from there."""
    if "rule" in set_by_table:
        set_by_table = [*set_by_table, "pstar"]
    unset: dict[str, Any] = {name: None for name in ("rule", "pstar", "data_lag") if name in set_by_table}
    settings = {
        key: value for key, value in flags.settings.items() if key.rpartition(".")[2] not in set_by_table
    }
    return replace(flags, settings=settings, correlation=None, **unset)


def advise_again(result: xr.DataTree, new: NewAdvice) -> xr.DataTree:
    """Apply `new_request` to the stored draws. Whatever was wrong with the fit stays wrong."""
    request, data, procedure, horizon = new
    if is_imported(result):
        # The file's own reference points were read for the rule that was asked for then.
        if traits(procedure.rule).has_biomass_target != traits(restore(result)[1].rule).has_biomass_target:
            raise InputError(
                "this rule reads other reference points from the files. Run assess on them again."
            )
        rows = as_frame(result, "checks").itertuples(index=False, name=None)
        checks = [Check(*row) for row in rows if not any(word in row[0] for word in ADVICE_CHECKS)]
        finished = replace(
            stored_finished(result), data=data, checks=checks, alerts=json.loads(result.attrs["alerts"])
        )
        made = advise_imported(finished, procedure, horizon)
    elif procedure.assessment is None:
        made = assessment_tree(data, procedure, horizon, procedure.assess(data, None))  # type: ignore[arg-type]
    else:
        _, assessment, fit = stored_fit(result)
        peels = as_frame(result, "hindsight").to_dict("records")
        fit = replace(
            fit, hindsight=Hindsight(peels) if peels else None, rejected=json.loads(result.attrs["rejected"])
        )  # type: ignore[arg-type]
        if traits(procedure.rule).needs_hindsight:
            data = with_knowledge(data, status={**data.status, HINDSIGHT_SIGMA: Hindsight(peels).sigma})  # type: ignore[arg-type]
        made = assessment_tree(data, replace(procedure, assessment=assessment), horizon, fit)
        if "refits" in result.children:
            made = with_groups(
                made, {name: result[name].to_dataset() for name in _REFITS if name in result.children}
            )
    if "sources" in result.attrs:
        made.attrs["sources"] = result.attrs["sources"]
    store_request(made, request, stored_request(result))
    return made
