"""Write the stock TOML that repeats a result."""

from typing import Any

import tomli_w

from bayesmse.advice.request.build import ADVICE, ASSESSMENT, DATA, IMPORT, of_the_data
from bayesmse.advice.request.stock_file import FORMAT, StockFile, Table
from bayesmse.store.components import describe
from bayesmse.store.result import AssessmentResult


def sources(stock: StockFile) -> Table:
    """Return which files were read and how, for `AssessmentResult.sources`."""
    reading = {key: getattr(stock, key) for key in ("data", "fill_catch", "columns", "stock", "last_year")}
    if stock.where:
        reading["where"] = stock.where
    reading["plugins"] = {}
    for stage, table in (("model", stock.model), ("rule", stock.rule)):
        if table and "plugin" in table:
            reading["plugins"][stage] = table["plugin"]
    reading["settings"] = of_the_data(stock, DATA + IMPORT if stock.model is None else DATA)
    return describe(reading)


def stock_toml(result: AssessmentResult) -> str:
    """Write the stock TOML that repeats a result, with its settings spelt out."""
    origin = result.sources or {}
    assessment = result.procedure.get("assessment", {})
    horizon = describe(result.horizon)
    of_advice = result.procedure | horizon
    # A default that was given as a prior would count as a belief about this stock.
    given = {name: one["prior"] for name, one in result.priors.items() if one["source"] != "default"}
    defaults = {name: one["prior"] for name, one in result.priors.items() if name not in given}
    document: Table = {
        "format": FORMAT,
        "data": origin.get("data", ["YOUR-DATA-FILE"]),
        "name": result.data.name,
        "units": result.data.units or None,
        "fill_catch": origin.get("fill_catch"),
        "stock": origin.get("stock"),
        "last_year": origin.get("last_year"),
        "seed": horizon["seed"],
        "years": horizon["years"],
        "data_lag": result.procedure["lag"],
        "candidates": horizon.get("candidates"),
        "columns": origin.get("columns"),
        "where": origin.get("where"),
        "model": assessment.get("model"),
        "priors": given,
        "rule": result.procedure["rule"],
        "settings": {
            "assessment": {key: assessment.get(key) for key in ASSESSMENT},
            "advice": {key: of_advice.get(key) for key in ADVICE},
            "data": origin.get("settings"),
        },
        "limits": horizon.get("limits"),
    }
    for stage, reference in origin.get("plugins", {}).items():
        document[stage] = document[stage] | {"plugin": reference}
    text = tomli_w.dumps(_without_blanks(document))
    if defaults:
        text += "\n# The other priors were the defaults:\n"
        text += "".join(f"# {line}\n" for line in tomli_w.dumps(defaults).splitlines())
    return text.encode(errors="replace").decode()  # A file's name may hold bytes that are not text.


def _without_blanks(table: Table) -> Table:
    """TOML has no None, and an empty table says nothing."""
    kept: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            value = _without_blanks(value) or None
        if value is not None:
            kept[key] = value
    return kept
