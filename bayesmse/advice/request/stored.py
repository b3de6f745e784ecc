"""Store a request as it was given, and lay later options over it."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesmse.advice.request.build import default_rule, routed_settings, rule_settings
from bayesmse.advice.request.stages import rule_table
from bayesmse.advice.request.stock_file import StockFile, Table
from bayesmse.advice.request.stock_table import with_row
from bayesmse.advice.restored import restore
from bayesmse.advice.result.finished import is_imported
from bayesmse.errors import InputError
from bayesmse.priors.sets import defaults_of
from bayesmse.rules.advice import traits
from bayesmse.rules.builtin import RULES
from bayesmse.settings import configure
from bayesmse.store.components import component, describe

if TYPE_CHECKING:
    import xarray as xr

_OPTIONS = ("years", "data_lag", "limits", "candidates", "seed")


def store_request(result: "xr.DataTree", request: StockFile, fitted: StockFile | None = None) -> None:
    """Record the choices that were made, apart from the defaults that followed from them.

    The data, the model and its priors are in the result already. Each setting is stored with its stage.
    ``fitted`` is the stored request of an earlier fit, whose draws this result uses.
    """
    request = with_row(request)
    stored: Table = {name: getattr(request, name) for name in _OPTIONS}
    stored["rule"] = request.rule
    if request.rule and "object" in request.rule:
        stored["rule"] = _as_chosen(request.rule["object"])
    stored["settings"] = {
        f"{stage}.{name}": value
        for stage, given in routed_settings(request, is_imported(result)).items()
        for name, value in given.items()
    }
    for key, value in fitted.settings.items() if fitted else ():
        if not key.startswith(("rule.", "advice.")):
            stored["settings"][key] = value
    if is_imported(result) and defaults_of(request.prior_sets, Path()) == "published":
        stored["prior_sets"] = ["published"]
    result.attrs["request"] = json.dumps(describe(stored))


def _as_chosen(rule: Any) -> Table:
    """Describe a rule without the settings that it would fill in by itself, as from a preset."""
    table = describe(rule, defaults=False)
    if "name" not in table:
        return table
    for setting in [key for key in table if key != "name"]:
        shorter = {key: value for key, value in table.items() if key != setting}
        with suppress(InputError):
            if component("rule", shorter, RULES, None, "rule") == rule:
                table = shorter
    return table


def stored_request(result: "xr.DataTree") -> StockFile:
    """Return what `store_request` recorded. For a result with no record, every setting counts as chosen."""
    if "request" in result.attrs:
        request = configure(StockFile, json.loads(result.attrs["request"]), "stored request")
        if "plugin" in (request.rule or {}):
            raise InputError(f"stored results run no code, and this one's rule is {request.rule}.")
        return request
    _, procedure, horizon = restore(result)
    settings = {f"data.{name}": value for name, value in data_settings(result).items()}
    settings["advice.checked_catches"] = list(horizon.checked_catches)
    if horizon.overfished != traits(procedure.rule).overfished_below:
        settings["advice.overfished"] = horizon.overfished
    return StockFile(
        rule=_as_chosen(procedure.rule),
        settings=settings,
        years=horizon.years,
        limits=horizon.limits or {},
        candidates=horizon.candidates,
        seed=horizon.seed,
    )


def data_settings(result: "xr.DataTree") -> Table:
    """Return the settings, such as blocks of selectivity, that were written into a result's data."""
    if "request" in result.attrs:
        return _of_stage(json.loads(result.attrs["request"])["settings"], "data")
    return json.loads(result.attrs.get("sources", "{}")).get("settings", {})


def _of_stage(settings: Table, stage: str) -> Table:
    prefix = f"{stage}."
    return {key.removeprefix(prefix): value for key, value in settings.items() if key.startswith(prefix)}


def _without_spread(stored: StockFile) -> StockFile:
    """Drop the ways of giving the OFL's spread that cannot stand beside a new one."""

    def others(table: Table, prefix: str) -> Table:
        dropped = [f"{prefix}cv", f"{prefix}sigma"]
        if table.get(f"{prefix}form") == "posterior":
            dropped.append(f"{prefix}form")
        return {key: value for key, value in table.items() if key not in dropped}

    rule = stored.rule and others(stored.rule, "")
    return replace(stored, rule=rule, settings=others(stored.settings, "rule."))


def laid_over(stored: StockFile, flags: StockFile) -> StockFile:
    """Return a stored request for advice, with new options in place of its own.

    Another rule takes those of the earlier one's settings that it has. A note names the rest.
    """
    given = {key.rpartition(".")[2] for key in flags.settings}
    if flags.pstar is not None:
        given.add("pstar")
    if given & {"cv", "sigma"}:
        stored = _without_spread(stored)
    rule = flags.rule or stored.rule
    chosen = _of_stage(stored.settings, "rule")
    replaced: Table = {}
    if flags.rule and stored.rule:
        earlier = rule_table(stored.rule, "")
        if rule_table(flags.rule, "") == {"name": earlier["name"]}:
            rule = stored.rule
        else:
            replaced = {name: value for name, value in stored.rule.items() if name != "name"}
    takes = rule_settings(rule or default_rule(stored))
    settings = {f"advice.{name}": value for name, value in _of_stage(stored.settings, "advice").items()}
    settings |= {f"rule.{name}": value for name, value in chosen.items() if name in takes}
    settings = {key: value for key, value in settings.items() if key.rpartition(".")[2] not in given}
    lost = replaced | {name: value for name, value in chosen.items() if name not in takes}
    listed = ", ".join(f"{name}={value}" for name, value in lost.items() if name not in given)
    notes = flags.notes
    if listed:
        notes += (f"These settings of the earlier rule are not used: {listed}.",)
    options = {name: getattr(flags, name) for name in _OPTIONS if getattr(flags, name) is not None}
    options["limits"] = stored.limits | flags.limits
    return replace(
        stored, rule=rule, pstar=flags.pstar, settings=settings | flags.settings, notes=notes, **options
    )
