"""New advice from a stored fit."""

import json
from dataclasses import replace

import xarray as xr

from bayesmse.advice.horizon import Horizon
from bayesmse.advice.imported.advise import ADVICE_CHECKS, advise_imported
from bayesmse.advice.imported.stored import is_imported, stored_finished
from bayesmse.advice.procedure import Procedure, with_knowledge
from bayesmse.advice.reopen import stored_fit
from bayesmse.advice.request import ADVICE, build_stages, states_pstar
from bayesmse.advice.restored import restore
from bayesmse.advice.settled import check_request, with_limits
from bayesmse.advice.stock_file import StockFile
from bayesmse.advice.tree import assessment_tree
from bayesmse.checks.hindsight import Hindsight
from bayesmse.data.export import from_json
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.model import Check
from bayesmse.rules.advice import traits
from bayesmse.rules.pstar import HINDSIGHT_SIGMA, PStar
from bayesmse.store.groups import as_frame, with_groups

_REFITS = ("diagnostics", "refits", "refit_series", "hindcast")


def new_request(result: xr.DataTree, flags: StockFile) -> tuple[StockData, Procedure, Horizon]:
    """Lay flags over a stored assessment's rule and years, and refuse what would need another fit."""
    if result.attrs.get("kind") == "batch":
        raise InputError("this is a complex. Give one stock's folder or, for a new total, run assess again.")
    if result.attrs.get("kind") != "assessment":
        raise InputError("these are not the results of an assessment.")
    data, procedure, before = restore(result)
    stored = {name: getattr(before, name) for name in ("years", "seed", "candidates")}
    kept = {"advice.checked_catches": list(before.checked_catches)}
    if flags.rule is None:
        rule = procedure.rule
        by_default = json.loads(result.attrs.get("sources", "{}")).get("default_rule")
        if by_default and states_pstar(flags):
            # As in a fresh assessment, a P* with no rule is a plain quantile.
            rule = PStar(form=rule.form, cv=rule.cv, sigma=rule.sigma)
        flags = replace(flags, rule={"object": rule})
        kept["advice.overfished"] = before.overfished  # type: ignore[assignment]
    given = {key.rpartition(".")[2] for key in flags.settings} & set(ADVICE)
    kept = {key: value for key, value in kept.items() if key.rpartition(".")[2] not in given}
    flags = replace(
        flags,
        settings=kept | flags.settings,
        **{name: one for name, one in stored.items() if getattr(flags, name) is None},
    )
    procedure, horizon, of_data = build_stages(flags, False, procedure)
    changed = [year for year in before.survey_years if year in flags.limits]
    if of_data or changed:
        what = f"the setting '{next(iter(of_data))}'" if of_data else f"the catch of {changed[0]}"
        raise InputError(f"{what} is a part of the fit. Run assess again to change it.")
    horizon = replace(
        horizon, limits={**(before.limits or {}), **flags.limits} or None, survey_years=before.survey_years
    )
    data = with_limits(data, horizon, procedure.lag)
    procedure.check_needs(data)
    return data, procedure, horizon


def advise_again(result: xr.DataTree, data: StockData, procedure: Procedure, horizon: Horizon) -> xr.DataTree:
    """Apply `new_request` to the stored draws. Whatever was wrong with the fit stays wrong."""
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
        data, horizon = check_request(from_json(result.attrs["data"]), procedure, horizon)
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
        sources = json.loads(result.attrs["sources"])
        if not isinstance(procedure.rule, type(restore(result)[1].rule)):
            sources["default_rule"] = False
        made.attrs["sources"] = json.dumps(sources)
    return made
