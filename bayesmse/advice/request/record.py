"""Write the stock TOML that repeats a result."""

import json
import re
from collections.abc import Mapping
from typing import Any

from bayesmse.advice.request.build import ADVICE, ASSESSMENT, DATA, IMPORT, of_the_data
from bayesmse.advice.request.stock_file import FORMAT, StockFile, Table
from bayesmse.advice.request.stock_table import with_row
from bayesmse.data.stock import StockData


def sources(stock: StockFile) -> str:
    """Return what a result does not know of how it was made, as its ``sources`` attribute."""
    stock = with_row(stock)
    plugins = {
        key: spec["plugin"] for key in ("model", "rule") if "plugin" in (spec := getattr(stock, key) or {})
    }
    names = DATA + IMPORT * (stock.model is None)
    reading = {key: getattr(stock, key) for key in ("data", "fill_catch", "columns", "stock", "last_year")}
    if stock.where:
        reading["where"] = stock.where
    return json.dumps(reading | {"plugins": plugins, "settings": of_the_data(stock, names)})


def stock_toml(attributes: Mapping[Any, Any], data: StockData) -> str:
    """Write the stock TOML that repeats a result, with its settings spelt out."""
    procedure, horizon = json.loads(attributes["procedure"]), json.loads(attributes["horizon"])
    origin, assessment = json.loads(attributes.get("sources", "{}")), procedure.get("assessment", {})
    priors = json.loads(attributes.get("priors", "{}"))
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
    options = {f"assessment.{key}": assessment.get(key) for key in ASSESSMENT}
    options |= {f"advice.{key}": (procedure | horizon).get(key) for key in ADVICE}
    options |= {f"data.{key}": value for key, value in origin.get("settings", {}).items()}
    tables = {
        "columns": origin.get("columns", {}),
        "where": origin.get("where", {}),
        "model": assessment.get("model", {}),
        "priors": {name: one["prior"] for name, one in priors.items() if one["source"] != "default"},
        "rule": procedure["rule"],
        "settings": options,
        "limits": horizon.get("limits", {}),
    }
    for key, reference in origin.get("plugins", {}).items():
        tables[key] = tables[key] | {"plugin": reference}
    parts = [_assignments(top)] + [
        f"[{name}]\n{_assignments(table)}" for name, table in tables.items() if table
    ]
    # A default that was given as a prior would count as a belief about this stock.
    defaults = [
        f"# {name} = {_toml(one['prior'])}" for name, one in priors.items() if one["source"] == "default"
    ]
    if defaults:
        parts.append("\n".join(["# The other priors were the defaults:", *defaults]))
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
