"""The stock TOML: a whole assessment on record. The command's flags are the same record, laid over it."""

import inspect
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import field, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from bayesmse.advice.horizon import Horizon
from bayesmse.advice.imported.advise import check_import
from bayesmse.advice.imported.finished import Finished, ImportSettings
from bayesmse.advice.imported.recognise import not_finished, recognise
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request import check_request, up_to
from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.read import read_data
from bayesmse.data.stock import StockData
from bayesmse.data.tables.cells import clean
from bayesmse.data.tables.text import decode, read_bytes, read_toml
from bayesmse.errors import InputError, unknown
from bayesmse.inference.assessment import Assessment
from bayesmse.limits import LIMITS
from bayesmse.models.builtin import MODELS
from bayesmse.priors.quantities import QUANTITIES
from bayesmse.priors.sets import gather_priors
from bayesmse.rules.advice import traits
from bayesmse.rules.builtin import RULES
from bayesmse.settings import NonNegative, configure, field_names, settings
from bayesmse.store.components import component, plugin

Table = dict[str, Any]
FORMAT = 1

# The catch-only rules of Wiedenmann et al. (2013), under the names of the data-poor experiment; and the
# ramps.
PRESETS: dict[str, Table] = {
    "median": {"name": "median-catch"},
    **{f"median_{share}": {"name": "median-catch", "multiplier": share / 100} for share in (75, 50)},
    **{
        f"orcs{buffer}_{statistic}": {"name": "orcs", "buffer": buffer, "quantile": quantile}
        for buffer in (1, 2, 3)
        for statistic, quantile in (("median", 0.5), ("p75", 0.75))
    },
    **{f"restrepo_{name}": {"name": "restrepo", "statistic": name} for name in ("median", "stable")},
    **{name: {"name": "ramp", "preset": name} for name in ("canada", "australia", "herring")},
}
_ASSESSMENT = [name for name in field_names(Assessment) if name not in ("model", "priors")]
_ADVICE = ["interim", "projection", "averaging", "overfished", "checked_catches"]
_DATA, _IMPORT = field_names(AgeSettings), field_names(ImportSettings)


@settings
class StockFile:
    """A stock TOML's keys. Once it is read, its paths are relative to the working folder."""

    format: int = FORMAT
    data: tuple[str, ...] = ()
    name: str | None = None
    units: str | None = None
    notes: tuple[str, ...] = ()
    fill_catch: str | None = None
    model: Table | None = None
    prior_sets: tuple[str, ...] = ()
    priors: Table = field(default_factory=dict)
    rule: Table | None = None
    pstar: Annotated[float, Field(gt=0, lt=1)] | None = None
    settings: Table = field(default_factory=dict)
    years: Annotated[int, Field(strict=True, ge=1, le=LIMITS["years of advice"])] | None = None
    data_lag: Annotated[int, Field(strict=True, ge=1, le=LIMITS["years of advice"])] | None = None
    limits: dict[int, NonNegative] = field(default_factory=dict)
    candidates: tuple[NonNegative, ...] | None = None
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] | None = None
    columns: dict[str, str] = field(default_factory=dict)
    stock: str | None = None
    last_year: Annotated[int, Field(strict=True)] | None = None


def stock_from(table: Mapping[str, Any], folder: Path, where: str) -> StockFile:
    """Validate a stock TOML's table, whose paths are relative to ``folder``."""
    values = dict(table)
    if values.get("format", FORMAT) != FORMAT:
        raise InputError(f"{where}: format is {values['format']!r}; this bayesmse reads format = {FORMAT}.")
    for key in ("data", "notes", "prior_sets"):
        if isinstance(values.get(key), str):
            values[key] = [values[key]]
    for key in ("model", "rule"):
        if isinstance(text := values.get(key), str):
            values[key] = {"plugin" if ":" in text else "name": text}
    stock = configure(StockFile, values, where)

    def placed(path: str) -> str:
        # A file written on Windows should work on a reviewer's Linux machine too.
        return (
            path
            if folder == Path() and Path(path).exists()
            else (folder / path.replace("\\", "/")).as_posix()
        )

    def anchored(spec: Table | None) -> Table | None:
        source, _, name = str((spec or {}).get("plugin", "")).rpartition(":")
        return spec | {"plugin": f"{placed(source)}:{name}"} if spec and source.endswith(".py") else spec

    return replace(
        stock,
        data=tuple(path if path.startswith("example:") or not path else placed(path) for path in stock.data),
        prior_sets=tuple(
            placed(name) if name.lower().endswith(".toml") else name for name in stock.prior_sets
        ),
        model=anchored(stock.model),
        rule=anchored(stock.rule),
        settings=dict(_dotted(stock.settings)),
    )


def _dotted(table: Table) -> Iterator[tuple[str, Any]]:
    """TOML reads ``rule.cv = 1`` as a table within a table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", item) for inner, item in value.items())
        else:
            yield key, value


def read_stock_file(path: Path) -> StockFile:
    """Read a stock TOML."""
    stock = stock_from(read_toml(path), path.parent, str(path))
    if not stock.data:
        raise InputError(f"{path}: 'data' is needed, before any [table]: for example, data = \"catch.csv\".")
    if decode(read_bytes(path), str(path))[1]:
        note = f"{path.name} is not UTF-8 and was read as Windows-1252; check accented names."
        return replace(stock, notes=(*stock.notes, note))
    return stock


def overridden(stock: StockFile, flags: StockFile) -> StockFile:
    """Lay flags over a file. Another model or rule replaces the file's, with the settings in its table."""
    values: Table = vars(stock) | {
        key: value for key, value in vars(flags).items() if value not in (None, (), {})
    }
    for key in ("model", "rule"):
        old, new = getattr(stock, key), getattr(flags, key)
        if old and new and new.items() <= old.items():
            values[key] = old
    kept = dict(stock.settings)
    if stock.pstar is not None and values["rule"] is stock.rule:
        kept["rule.pstar"] = stock.pstar
    dropped = stock.pstar or (stock.rule or {}).get("pstar")
    if dropped and values["rule"] is not stock.rule and not (flags.pstar or "pstar" in flags.settings):
        note = (
            f"The stock file's P* of {dropped} is not used, as it belongs to the rule that --rule replaces."
        )
        values["notes"] = (*values["notes"], note)
    # Later settings win, so a flag must come after the file's.
    kept = {key: value for key, value in kept.items() if key not in flags.settings}
    in_sets = gather_priors(flags.prior_sets, {})
    priors = {name: prior for name, prior in stock.priors.items() if name not in in_sets}
    values |= {
        "pstar": flags.pstar,
        "settings": kept | flags.settings,
        "prior_sets": stock.prior_sets + flags.prior_sets,
        "priors": priors | flags.priors,
        "limits": stock.limits | flags.limits,
        "columns": stock.columns | flags.columns,
    }
    return StockFile(**values)


def _of_the_data(stock: StockFile, names: list[str] = _DATA) -> Table:
    """Pick out the settings that change the data."""
    named = {key.removeprefix("data."): value for key, value in stock.settings.items()}
    return {key: value for key, value in named.items() if key in names}


def read_stock(stock: StockFile) -> StockData:
    """Read the data, with the settings and labels given."""
    with not_finished(stock.data):
        data = read_data(*stock.data, fill_catch=stock.fill_catch, columns=stock.columns, stock=stock.stock)
    data = up_to(configure(AgeSettings, _of_the_data(stock), "data").apply(data), stock.last_year)
    return _labelled(data, stock)


def _labelled(data: StockData, stock: StockFile) -> StockData:
    name, units = clean(stock.name or "") or data.name, clean(stock.units or "") or data.units
    if max(len(stock.name or ""), len(stock.units or "")) > 200:
        raise InputError("a stock's name and units may have at most 200 characters.")
    notes = (*data.notes, *map(clean, stock.notes))
    if data.units not in ("", units):
        notes += (f"The data give the unit as {data.units}; it is labelled {units}, and not converted.",)
    return replace(data, name=name, units=units, notes=notes)


def build_request(stock: StockFile) -> tuple[StockData | Finished, Procedure, Horizon]:
    """Build and check everything that an assessment needs, without importing PyMC."""
    reader, rule = recognise(stock.data) if stock.model is None else None, dict(stock.rule or {})
    if reader and (stock.priors or stock.prior_sets or stock.fill_catch):
        raise InputError("a finished assessment takes no priors or --fill-catch.")
    data = None if reader else read_stock(stock)
    if "plugin" not in rule:
        name = rule.pop("name", "pstar")
        rule = PRESETS.get(str(name), {"name": name}) | rule
    fields = {
        "rule": _fields("rule", rule, RULES | PRESETS),
        "advice": _ADVICE,
        "data": _IMPORT if reader else _DATA,
    }
    if stock.model is not None:
        fields = {"model": _fields("model", stock.model, MODELS), "assessment": _ASSESSMENT} | fields
    elif stock.priors or stock.prior_sets or (stock.rule is None and not reader):
        raise InputError(
            f"choose a model with --model ({', '.join(MODELS)}), or else give no priors and a rule that "
            "needs only catches, such as --rule median_75."
        )
    routed = _routed(stock.settings | ({} if stock.pstar is None else {"rule.pstar": stock.pstar}), fields)
    assessment = None
    if stock.model is not None:
        model = component("model", stock.model | routed["model"], MODELS, Path(), "model")
        priors = gather_priors(stock.prior_sets, {name: str(text) for name, text in stock.priors.items()})
        assessment = configure(
            Assessment, {"model": model, "priors": priors} | routed["assessment"], "assessment"
        )
    chosen = component("rule", rule | routed["rule"], RULES, Path(), "rule")
    overfished = routed["advice"].pop("overfished", traits(chosen)._overfished)
    wanted: Table = {"years": stock.years, "limits": stock.limits or None, "candidates": stock.candidates}
    wanted |= {"seed": stock.seed, "overfished": overfished}
    years = routed["advice"].pop("checked_catches", None)
    wanted["checked_catches"] = [years] if isinstance(years, int) else years
    horizon = configure(Horizon, {key: value for key, value in wanted.items() if value is not None}, "advice")
    stages = {"assessment": assessment, "rule": chosen}
    procedure = configure(Procedure, stages | {"lag": stock.data_lag or 1} | routed["advice"], "advice")
    if reader:
        imported = configure(ImportSettings, routed["data"], "--set")
        finished = reader(imported, procedure.rule, stock.last_year, stock.stock, stock.columns)
        finished = replace(finished, data=_labelled(finished.data, stock))
        return check_import(finished, procedure, horizon), procedure, horizon
    assert data is not None
    data, horizon = check_request(data, procedure, horizon)
    return data, procedure, horizon


def _fields(what: str, spec: Table, known: Mapping[str, Any]) -> list[str]:
    """List the settings of a model or rule before it is built, as it may need some of them."""
    if "plugin" in spec:
        made = plugin(str(spec["plugin"]), Path(), what)
        return list(inspect.signature(made).parameters) if isinstance(made, type) else []
    if str(spec.get("name")) not in known:
        raise unknown(what, spec.get("name", ""), known)
    return field_names(known[spec["name"]])


def _routed(given: Table, fields: dict[str, list[str]]) -> dict[str, Table]:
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


def sources(stock: StockFile) -> str:
    """Return what a result does not know of how it was made, as its ``sources`` attribute."""
    plugins = {
        key: spec["plugin"] for key in ("model", "rule") if "plugin" in (spec := getattr(stock, key) or {})
    }
    names = _DATA + _IMPORT * (stock.model is None)
    reading = {key: getattr(stock, key) for key in ("data", "fill_catch", "columns", "stock", "last_year")}
    return json.dumps(reading | {"plugins": plugins, "settings": _of_the_data(stock, names)})


def stock_toml(attributes: Mapping[Any, Any], data: StockData) -> str:
    """Write the stock TOML that repeats a result, with every default spelt out."""
    procedure, horizon = json.loads(attributes["procedure"]), json.loads(attributes["horizon"])
    origin, assessment = json.loads(attributes.get("sources", "{}")), procedure.get("assessment", {})
    top = {
        "format": FORMAT,
        "data": origin.get("data", ["YOUR-DATA-FILE"]),
        "name": data.name,
        "units": data.units or None,
        **{key: origin.get(key) for key in ("fill_catch", "stock", "last_year")},
        "seed": horizon["seed"],
        "years": horizon["years"],
        "data_lag": procedure["lag"],
        "candidates": horizon.get("candidates"),
    }
    options = {f"assessment.{key}": assessment.get(key) for key in _ASSESSMENT}
    options |= {f"advice.{key}": (procedure | horizon).get(key) for key in _ADVICE}
    options |= {f"data.{key}": value for key, value in origin.get("settings", {}).items()}
    tables = {
        "columns": origin.get("columns", {}),
        "model": assessment.get("model", {}),
        "priors": assessment.get("priors", {}),
        "rule": procedure["rule"],
        "settings": options,
        "limits": horizon.get("limits", {}),
    }
    for key, reference in origin.get("plugins", {}).items():
        tables[key] = tables[key] | {"plugin": reference}
    parts = [_assignments(top)] + [
        f"[{name}]\n{_assignments(table)}" for name, table in tables.items() if table
    ]
    return "\n\n".join(parts) + "\n"


def _assignments(table: Table, separator: str = "\n") -> str:
    bare = r"((assessment|advice|data)\.)?[A-Za-z0-9_]+"
    return separator.join(
        f"{key if re.fullmatch(bare, key) else _toml(key)} = {_toml(value)}"
        for key, value in table.items()
        if value is not None
    )


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {_assignments(value, ', ')} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        return repr(value)
    # JSON's strings are TOML's too, but for the delete character.
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return text.encode(errors="replace").decode()  # A file's name may hold bytes that are not text.
