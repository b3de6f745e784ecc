"""The one request: Python, the command line and a stock file all become a procedure here."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.settled import check_import, check_request, up_to, with_anchor
from bayesmse.advice.request.stages import build_procedure, rule_table
from bayesmse.advice.request.stock_file import StockFile, Table
from bayesmse.advice.request.stock_table import with_row
from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.read import read_data
from bayesmse.data.stock import StockData
from bayesmse.data.tables.cells import clean
from bayesmse.errors import InputError, unknown
from bayesmse.findings import note
from bayesmse.imported.finished import Finished, ImportSettings
from bayesmse.imported.recognise import not_finished, recognise
from bayesmse.inference.assessment import Assessment
from bayesmse.models.builtin import MODELS
from bayesmse.priors.quantities import QUANTITIES
from bayesmse.priors.sets import defaults_of
from bayesmse.rules.advice import traits
from bayesmse.rules.builtin import RULES
from bayesmse.rules.horizon import Horizon
from bayesmse.settings import configure, field_names
from bayesmse.store.components import plugin
from bayesmse.wording.options import entry, option

# The settings that each stage takes, beside those of the model and the rule.
ASSESSMENT = [name for name in field_names(Assessment) if name not in ("model", "priors")]
ADVICE = ["interim", "projection", "averaging", "region", "overfished", "checked_catches"]
DATA = field_names(AgeSettings)
IMPORT = field_names(ImportSettings)
# The sets that only choose the defaults, and so suit an assessment with no priors too.
_DEFAULT_SETS = {"empirical", "published"}
_LONGEST_LABEL = 200


class Request(NamedTuple):
    """All that an assessment needs, checked. Its ``source`` is data to fit, or another program's fit."""

    source: StockData | Finished
    procedure: Procedure
    horizon: Horizon
    # The options that it was built from.
    asked: StockFile | None = None


def of_the_data(stock: StockFile, names: list[str] = DATA) -> Table:
    """Pick out the settings that change the data."""
    named = {key.removeprefix("data."): value for key, value in stock.settings.items()}
    return {key: value for key, value in named.items() if key in names}


def read_stock(stock: StockFile) -> StockData:
    """Read the data, with the settings and labels given."""
    with not_finished(stock.data):
        data = read_data(
            *stock.data,
            fill_catch=stock.fill_catch,
            columns=stock.columns,
            stock=stock.stock,
            where=stock.where,
        )
    data = configure(AgeSettings, of_the_data(stock), "data").apply(data)
    return _labelled(up_to(data, stock.last_year), stock)


def _labelled(data: StockData, stock: StockFile) -> StockData:
    if max(len(stock.name or ""), len(stock.units or "")) > _LONGEST_LABEL:
        raise InputError(f"a stock's name and units may have at most {_LONGEST_LABEL} characters.")
    name = clean(stock.name or "") or data.name
    units = clean(stock.units or "") or data.units
    notes = stock.findings()
    if data.units not in ("", units):
        notes.append(note("units_relabelled", given=data.units, label=units))
    return replace(data, name=name, units=units).with_findings(*notes)


def _has_priors(stock: StockFile) -> bool:
    return bool(stock.priors or set(stock.prior_sets) - _DEFAULT_SETS)


def build_request(stock: StockFile, base: Procedure | None = None) -> Request:
    """Read and check what was asked for, laid over ``base``, without importing PyMC."""
    stock = with_row(stock)
    if stock.correlation is not None:
        raise InputError(f"{option('correlation')} is between stocks, and needs {option('stock', 'all')}.")
    reader = recognise(stock.data) if stock.model is None else None
    if not reader:
        data = read_stock(stock)
        procedure, horizon, _ = build_stages(stock, False, base)
        data, horizon = check_request(data, procedure, horizon)
        return Request(data, with_anchor(procedure, data, horizon), horizon, stock)

    if _has_priors(stock) or stock.fill_catch:
        raise InputError(f"a finished assessment takes no priors or {option('fill_catch')}.")
    if stock.where:
        raise InputError(
            f"{option('where')} does not apply to a finished assessment. Choose among draws with "
            f"{option('stock')}."
        )
    procedure, horizon, of_data = build_stages(stock, True, base)
    choices = configure(ImportSettings, of_data, option("settings"))
    has_target = traits(procedure.rule).has_biomass_target
    finished = reader(choices, has_target, stock.last_year, stock.stock, stock.columns)
    finished = replace(finished, data=_labelled(finished.data, stock))
    return Request(check_import(finished, procedure, horizon), procedure, horizon, stock)


def default_rule(stock: StockFile) -> Table:
    """Return the rule of a request that names none: a plain quantile if it gives a P* in any way."""
    if stock.pstar is not None or "pstar" in stock.settings or "rule.pstar" in stock.settings:
        return {"name": "pstar"}
    return {"name": "precautionary"}


def rule_settings(rule: Table) -> list[str]:
    """List the settings that a rule takes."""
    return _fields("rule", rule_table(rule, ""), RULES)


def routed_settings(stock: StockFile, imported: bool) -> dict[str, Table]:
    """Return a request's settings and its P*, by the stage that takes each."""
    fields = {}
    if stock.model is not None:
        fields["model"] = _fields("model", stock.model, MODELS)
        fields["assessment"] = ASSESSMENT
    fields["rule"] = rule_settings(stock.rule or default_rule(stock))
    fields["advice"] = ADVICE
    fields["data"] = IMPORT if imported else DATA
    given = dict(stock.settings)
    if stock.pstar is not None:
        given["rule.pstar"] = stock.pstar
    return route(given, fields)


def build_stages(
    stock: StockFile, imported: bool, base: Procedure | None
) -> tuple[Procedure, Horizon, Table]:
    """Build what does not depend on the data. Also return the settings of the data, or of the import."""
    rule = rule_table(stock.rule or default_rule(stock), "")
    if stock.model is None and (_has_priors(stock) or (stock.rule is None and not imported)):
        raise InputError(
            f"choose a model with {option('model')} ({', '.join(MODELS)}), or else give no priors and a "
            f"rule that needs only catches, such as {option('rule', 'median-catch')}."
        )
    routed = routed_settings(stock, imported)
    stages = dict(routed["advice"])
    overfished = stages.pop("overfished", None)
    checked_catches = stages.pop("checked_catches", None)
    stages["rule"] = rule | routed["rule"]
    if stock.data_lag:
        stages["lag"] = stock.data_lag
    if stock.model is not None:
        stages["assessment"] = {
            **routed["assessment"],
            "priors": stock.priors,
            "prior_sets": list(stock.prior_sets),
            "model": stock.model | routed["model"],
        }
    procedure = build_procedure(stages, Path(), "", base=base)
    if imported and defaults_of(stock.prior_sets) == "published":
        procedure = procedure.as_published()

    wanted = {
        "overfished": traits(procedure.rule).overfished_below if overfished is None else overfished,
        "checked_catches": [checked_catches] if isinstance(checked_catches, int) else checked_catches,
        "years": stock.years,
        "limits": stock.limits or None,
        "candidates": stock.candidates,
        "seed": stock.seed,
    }
    given = {key: value for key, value in wanted.items() if value is not None}
    return procedure, configure(Horizon, given, "advice"), routed["data"]


def _fields(what: str, spec: Table, known: Mapping[str, Any]) -> list[str]:
    """List the settings of a model or rule before it is built, as it may need some of them."""
    if "object" in spec:
        return field_names(spec["object"]) or list(getattr(spec["object"], "__dict__", ()))
    if "plugin" in spec:
        made = plugin(str(spec["plugin"]), Path(), what)
        if isinstance(made, type):
            return list(inspect.signature(made).parameters)
        return []
    if str(spec.get("name")) not in known:
        raise unknown(what, spec.get("name", ""), known)
    return field_names(known[spec["name"]])


def route(given: Table, fields: dict[str, list[str]]) -> dict[str, Table]:
    """Send each setting to the one stage that has it."""
    routed: dict[str, Table] = {stage: {} for stage in fields}
    for key, value in given.items():
        prefix, _, name = key.rpartition(".")
        stages = [stage for stage in fields if name in fields[stage] and prefix in ("", stage)]
        if not stages:
            raise _no_such_setting(key, value, fields)
        if len(stages) > 1:
            spelt_out = " or ".join(f"{stage}.{name}" for stage in stages)
            raise InputError(f"the setting '{key}' is ambiguous: write {spelt_out}.")
        routed[stages[0]][name] = value
    return routed


def _no_such_setting(key: str, value: object, fields: dict[str, list[str]]) -> InputError:
    if key == "rule.pstar":
        return InputError("this rule takes no P*: it sets its own, or has none.")
    if key == "lag":
        return InputError(
            f"the setting 'lag' is DB-SRA's. For the years from data to advice, use {option('data_lag')}."
        )
    if key in QUANTITIES:
        return InputError(f"'{key}' is not a setting. Give it as a prior: {entry('priors', key, value)}.")
    names = []
    for stage, own in fields.items():
        names += [f"{stage}.{name}" for name in own] if "." in key else own
    return unknown("setting", key, dict.fromkeys(names))
