"""Store a request as it was given, and lay later options over it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.build import default_rule, routed_settings, rule_settings
from bayesmse.advice.request.stages import rule_table
from bayesmse.advice.request.stock_file import StockFile, Table
from bayesmse.errors import InputError
from bayesmse.findings import note
from bayesmse.priors.sets import defaults_of
from bayesmse.rules.advice import Rule, traits
from bayesmse.rules.builtin import RULES
from bayesmse.settings import configure
from bayesmse.store.components import component, describe
from bayesmse.store.result import AssessmentResult

_OPTIONS = ("years", "data_lag", "limits", "candidates", "seed")


def stored_form(request: StockFile, imported: bool, earlier: AssessmentResult | None = None) -> Table:
    """Return the choices that were made, apart from the defaults that followed from them.

    The data, the model and its priors are in the result already. Each setting is stored with its stage.
    ``earlier`` is the result whose fit this request uses again.
    """
    stored: Table = {name: getattr(request, name) for name in _OPTIONS}
    stored["rule"] = request.rule
    if request.rule and "object" in request.rule:
        stored["rule"] = _as_chosen(request.rule["object"])
    settings: Table = {}
    for stage, given in routed_settings(request, imported).items():
        settings |= _with_stage(given, stage)
    if earlier is not None:
        settings |= _settings_of_fit(earlier)
    stored["settings"] = settings
    if imported and defaults_of(request.prior_sets, Path()) == "published":
        stored["prior_sets"] = ["published"]
    return describe(stored)


def _as_chosen(rule: Rule) -> Table:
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


def stored_request(result: AssessmentResult, procedure: Procedure) -> StockFile:
    """Return what `stored_form` recorded of a procedure. With no record, every setting counts as chosen."""
    if result.request is not None:
        request = configure(StockFile, result.request, "stored request")
    else:
        horizon = result.horizon
        settings = _settings_of_fit(result)
        settings["advice.checked_catches"] = list(horizon.checked_catches)
        if horizon.overfished != traits(procedure.rule).overfished_below:
            settings["advice.overfished"] = horizon.overfished
        request = StockFile(
            rule=_as_chosen(procedure.rule),
            settings=settings,
            years=horizon.years,
            limits=horizon.limits or {},
            candidates=horizon.candidates,
            seed=horizon.seed,
        )
    if request.rule and "plugin" in request.rule:
        # Stored results run no code, so a user's own rule comes only from the procedure that they give.
        return replace(request, rule={"object": procedure.rule})
    return request


def _settings_of_fit(result: AssessmentResult) -> Table:
    if result.request is None:
        return _with_stage((result.sources or {}).get("settings", {}), "data")
    settings: Table = {}
    for stage in ("model", "assessment", "data"):
        settings |= _with_stage(_of_stage(result.request["settings"], stage), stage)
    return settings


def data_settings(result: AssessmentResult) -> Table:
    """Return the settings, such as blocks of selectivity, that were written into a result's data."""
    return _of_stage(_settings_of_fit(result), "data")


def _with_stage(settings: Table, stage: str) -> Table:
    return {f"{stage}.{name}": value for name, value in settings.items()}


def _of_stage(settings: Table, stage: str) -> Table:
    prefix = f"{stage}."
    return {key.removeprefix(prefix): value for key, value in settings.items() if key.startswith(prefix)}


def _without_spread(settings: Table) -> Table:
    """Drop a rule's ways of giving the OFL's spread that cannot stand beside a new one."""
    dropped = ["cv", "sigma"]
    if settings.get("form") == "posterior":
        dropped.append("form")
    return {key: value for key, value in settings.items() if key not in dropped}


def laid_over(stored: StockFile, flags: StockFile) -> StockFile:
    """Return a stored request for advice, with new options in place of its own.

    Another rule takes those of the earlier one's settings that it has. A note names the rest.
    """
    given = {key.rpartition(".")[2] for key in flags.settings}
    if flags.pstar is not None:
        given.add("pstar")
    earlier_rule = stored.rule
    chosen = _of_stage(stored.settings, "rule")
    if given & {"cv", "sigma"}:
        chosen = _without_spread(chosen)
        if earlier_rule:
            earlier_rule = _without_spread(earlier_rule)

    rule = flags.rule or earlier_rule
    lost: Table = {}
    if flags.rule and earlier_rule:
        if rule_table(flags.rule, "") == {"name": rule_table(earlier_rule, "").get("name")}:
            rule = earlier_rule
        else:
            lost = {name: value for name, value in earlier_rule.items() if name not in ("name", "object")}

    takes = rule_settings(rule or default_rule(stored))
    settings: Table = {}
    for name, value in _of_stage(stored.settings, "advice").items():
        if name not in given:
            settings[f"advice.{name}"] = value
    for name, value in chosen.items():
        if name not in takes:
            lost[name] = value
        elif name not in given:
            settings[f"rule.{name}"] = value

    notes = flags.notes
    lost = {name: value for name, value in lost.items() if name not in given}
    if lost:
        notes += (note("rule_settings_unused", settings=lost),)
    options = {name: getattr(flags, name) for name in _OPTIONS if getattr(flags, name) is not None}
    options["limits"] = stored.limits | flags.limits
    return replace(
        stored, rule=rule, pstar=flags.pstar, settings=settings | flags.settings, notes=notes, **options
    )
