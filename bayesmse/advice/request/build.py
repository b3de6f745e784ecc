"""The one request: Python, the command line and a stock file all become a procedure here."""

import inspect
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.settled import check_request, up_to, with_anchor
from bayesmse.advice.request.stages import build_procedure, rule_table
from bayesmse.advice.request.stock_file import StockFile, Table
from bayesmse.advice.request.stock_table import check_names, read_stock_table, with_row
from bayesmse.advice.result.imported import check_import
from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.read import read_data, stock_names
from bayesmse.data.stock import StockData
from bayesmse.data.tables.cells import clean, key as plain_name
from bayesmse.errors import InputError, unknown
from bayesmse.findings import as_written
from bayesmse.imported.finished import Finished, ImportSettings
from bayesmse.imported.recognise import not_finished, recognise
from bayesmse.inference.assessment import Assessment
from bayesmse.models.builtin import MODELS
from bayesmse.priors.quantities import QUANTITIES
from bayesmse.priors.sets import defaults_of
from bayesmse.rules.advice import last_catch, traits
from bayesmse.rules.builtin import RULES
from bayesmse.rules.horizon import Horizon
from bayesmse.settings import configure, field_names
from bayesmse.store.components import plugin

ASSESSMENT = [name for name in field_names(Assessment) if name not in ("model", "priors")]
ADVICE = ["interim", "projection", "averaging", "region", "overfished", "checked_catches"]
# The sets that only choose the defaults, and so suit an assessment with no priors too.
_DEFAULT_SETS = {"empirical", "published"}
DATA, IMPORT = field_names(AgeSettings), field_names(ImportSettings)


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
    data = up_to(configure(AgeSettings, of_the_data(stock), "data").apply(data), stock.last_year)
    return _labelled(data, stock)


def _labelled(data: StockData, stock: StockFile) -> StockData:
    name, units = clean(stock.name or "") or data.name, clean(stock.units or "") or data.units
    if max(len(stock.name or ""), len(stock.units or "")) > 200:
        raise InputError("a stock's name and units may have at most 200 characters.")
    notes = tuple(map(clean, stock.notes))
    if data.units not in ("", units):
        notes += (f"The data give the unit as {data.units}; it is labelled {units}, and not converted.",)
    return replace(data, name=name, units=units).with_findings(*map(as_written, notes))


def build_request(
    stock: StockFile, base: Procedure | None = None
) -> tuple[StockData | Finished, Procedure, Horizon]:
    """Build and check all that an assessment needs, without importing PyMC. The request is laid over
    ``base``.
    """
    stock = with_row(stock)
    if stock.correlation is not None:
        raise InputError("--correlation is between stocks, and needs --stock all.")
    reader = recognise(stock.data) if stock.model is None else None
    if reader and (stock.priors or set(stock.prior_sets) - _DEFAULT_SETS or stock.fill_catch):
        raise InputError("a finished assessment takes no priors or --fill-catch.")
    if reader and stock.where:
        raise InputError("--where does not apply to a finished assessment. Choose among draws with --stock.")
    data = None if reader else read_stock(stock)
    procedure, horizon, of_data = build_stages(stock, bool(reader), base)
    if reader:
        imported, target = (
            configure(ImportSettings, of_data, "--set"),
            traits(procedure.rule).has_biomass_target,
        )
        finished = reader(imported, target, stock.last_year, stock.stock, stock.columns)
        finished = replace(finished, data=_labelled(finished.data, stock))
        return check_import(finished, procedure, horizon), procedure, horizon
    assert data is not None
    data, horizon = check_request(data, procedure, horizon)
    return data, with_anchor(procedure, data, horizon), horizon


def default_rule(stock: StockFile) -> Table:
    """Return the rule of a request that names none: a plain quantile if it gives a P* in any way."""
    if stock.pstar is not None or not stock.settings.keys().isdisjoint({"pstar", "rule.pstar"}):
        return {"name": "pstar"}
    return {"name": "precautionary"}


def rule_settings(rule: Table) -> list[str]:
    """List the settings that a rule takes."""
    return _fields("rule", rule_table(rule, ""), RULES)


def routed_settings(stock: StockFile, reader: bool) -> dict[str, Table]:
    """Return a request's settings and its P*, by the stage that takes each."""
    fields = {
        "rule": rule_settings(stock.rule or default_rule(stock)),
        "advice": ADVICE,
        "data": IMPORT if reader else DATA,
    }
    if stock.model is not None:
        fields = {"model": _fields("model", stock.model, MODELS), "assessment": ASSESSMENT} | fields
    return route(stock.settings | ({} if stock.pstar is None else {"rule.pstar": stock.pstar}), fields)


def build_stages(stock: StockFile, reader: bool, base: Procedure | None) -> tuple[Procedure, Horizon, Table]:
    """Build what does not depend on the data. Also return the settings of the data, or their ``reader``."""
    rule = rule_table(stock.rule or default_rule(stock), "")
    has_priors = stock.priors or set(stock.prior_sets) - _DEFAULT_SETS
    if stock.model is None and (has_priors or (stock.rule is None and not reader)):
        raise InputError(
            f"choose a model with --model ({', '.join(MODELS)}), or else give no priors and a rule that "
            "needs only catches, such as --rule median_75."
        )
    routed = routed_settings(stock, reader)
    wanted = {name: routed["advice"].pop(name, None) for name in ("overfished", "checked_catches")}
    stages = (
        routed["advice"]
        | {"rule": rule | routed["rule"]}
        | ({"lag": stock.data_lag} if stock.data_lag else {})
    )
    if stock.model is not None:
        beliefs = {"priors": stock.priors, "prior_sets": list(stock.prior_sets)}
        stages["assessment"] = routed["assessment"] | beliefs | {"model": stock.model | routed["model"]}
    procedure = build_procedure(stages, Path(), "", base=base)
    if reader and defaults_of(stock.prior_sets) == "published":
        procedure = procedure.as_published()

    wanted |= {
        "years": stock.years,
        "limits": stock.limits or None,
        "candidates": stock.candidates,
        "seed": stock.seed,
    }
    wanted = {"overfished": traits(procedure.rule).overfished_below} | {
        key: value for key, value in wanted.items() if value is not None
    }
    if isinstance(wanted.get("checked_catches"), int):
        wanted["checked_catches"] = [wanted["checked_catches"]]
    return procedure, configure(Horizon, wanted, "advice"), routed["data"]


def each_stock(stock: StockFile, base: Procedure | None = None) -> dict[str, StockFile]:
    """Return the request for each stock of the data, by its name; none if they are of one stock.

    Each has its row of any table, and a seed from its name, so that its draws do not depend on the others.
    """
    reader = recognise(stock.data) if stock.model is None else None
    if reader:
        names = reader.names(stock.columns)
    else:
        names = stock_names(*stock.data, columns=stock.columns, where=stock.where)
    if stock.stock_table is not None:
        if not names:
            raise InputError("--stock-table needs data of several stocks; these are of one.")
        check_names(stock.stock_table, names)
    requests = {}
    for name in names:
        seed = zlib.crc32(f"{1 if stock.seed is None else stock.seed} {name}".encode(errors="replace"))
        requests[name] = with_row(replace(stock, stock=name, name=None, seed=seed, correlation=None))
        if stock.stock_table is not None:
            try:
                _check_row(requests[name], bool(reader), base)
            except InputError as error:
                raise InputError(
                    f"{read_stock_table(stock.stock_table)[plain_name(name)].place}: {error}"
                ) from None
    if stock.limits and len(requests) > 1:
        data = {}
        for name, request in requests.items():
            # A stock whose data cannot be read fails in its turn, and the others bear its share.
            with suppress(InputError):
                data[name] = read_stock(request)
        return with_shared_limits(requests, data)
    return requests


def with_shared_limits(requests: dict[str, StockFile], data: Mapping[str, StockData]) -> dict[str, StockFile]:
    """Share the limits of a whole complex among its stocks, as they shared their last catches."""
    catches = {name: last_catch(one) for name, one in data.items()}
    total = sum(catches.values())
    if not total > 0 or len({one.units for one in data.values()}) > 1:
        raise InputError(
            "--limit is the catch of the whole complex, and these stocks have no last catches in one unit by "
            "which to share it. Give each stock its own limit, with --stock NAME."
        )
    shared = {}
    for name, request in requests.items():
        share = catches.get(name, 0) / total
        limits = {year: share * limit for year, limit in request.limits.items()}
        note = f"This stock takes {share:.1%} of the complex's limits, as it did of the last catch."
        shared[name] = replace(request, limits=limits, notes=(*request.notes, note))
    return shared


def _check_row(stock: StockFile, reader: bool, base: Procedure | None) -> None:
    """Refuse bad priors and settings. A fault of the data is one stock's failure, and waits for its turn."""
    assessment, data = build_stages(stock, reader, base)[0].assessment, None
    with suppress(InputError):
        data = read_stock(stock) if assessment else None
    if assessment and data:
        assessment.model.check_request(data, assessment.priors_for(data))


def _fields(what: str, spec: Table, known: Mapping[str, Any]) -> list[str]:
    """List the settings of a model or rule before it is built, as it may need some of them."""
    if "object" in spec:
        return field_names(spec["object"]) or list(getattr(spec["object"], "__dict__", ()))
    if "plugin" in spec:
        made = plugin(str(spec["plugin"]), Path(), what)
        return list(inspect.signature(made).parameters) if isinstance(made, type) else []
    if str(spec.get("name")) not in known:
        raise unknown(what, spec.get("name", ""), known)
    return field_names(known[spec["name"]])


def route(given: Table, fields: dict[str, list[str]]) -> dict[str, Table]:
    """Send each setting to the one stage that has it."""
    routed: dict[str, Table] = {stage: {} for stage in fields}
    for key, value in given.items():
        prefix, _, name = key.rpartition(".")
        stages = [stage for stage in fields if name in fields[stage] and prefix in ("", stage)]
        if len(stages) > 1:
            raise InputError(
                f"the setting '{key}' is ambiguous: write {' or '.join(f'{s}.{name}' for s in stages)}."
            )
        if stages:
            routed[stages[0]][name] = value
        elif key == "rule.pstar":
            raise InputError("this rule takes no P*: it sets its own, or has none.")
        elif key == "lag":
            raise InputError(
                "the setting 'lag' is DB-SRA's. For the years from data to advice, use --data-lag."
            )
        elif key in QUANTITIES:
            raise InputError(f"'{key}' is not a setting. Give it as a prior: --prior \"{key}={value}\".")
        else:
            names = [f"{stage}.{one}" if prefix else one for stage in fields for one in fields[stage]]
            raise unknown("setting", key, dict.fromkeys(names))
    return routed
