"""A `Result` as the DataTree that users get and that is stored, and back.

Each field is the attribute of its name: text and numbers as they are, and the rest as JSON.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any, TypeVar

from bayesmse.data.export import from_json, to_json
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, at_level
from bayesmse.rules.horizon import Horizon
from bayesmse.settings import configure
from bayesmse.store.components import describe
from bayesmse.store.migrate import migrated, with_new_columns
from bayesmse.store.result import (
    AssessmentResult,
    BridgeResult,
    ComplexResult,
    EnsembleResult,
    ExperimentResult,
    RebuildingResult,
    Record,
    Result,
    SensitivityResult,
)

if TYPE_CHECKING:
    import xarray as xr

Kind = TypeVar("Kind", bound=Result)

KINDS: dict[str, type[Result]] = {
    AssessmentResult.kind: AssessmentResult,
    EnsembleResult.kind: EnsembleResult,
    ComplexResult.kind: ComplexResult,
    SensitivityResult.kind: SensitivityResult,
    RebuildingResult.kind: RebuildingResult,
    BridgeResult.kind: BridgeResult,
    ExperimentResult.kind: ExperimentResult,
}
_CHILDREN = ("groups", "stocks")
_PLAIN = (str, int, float)


def to_tree(result: Result) -> "xr.DataTree":
    """Return a result as ArviZ, netCDF and users take it. It shares the result's arrays."""
    import xarray as xr

    tree = xr.DataTree.from_dict(dict(result.groups))
    tree.attrs = attributes(result)
    if "advice" in tree.children:
        tree["advice"].attrs = {"warning": tree.attrs["warning"]}
    if isinstance(result, ComplexResult):
        for name, stock in result.stocks.items():
            # A slash would make a path in the tree.
            child = name.replace("/", "-")
            while child in tree.children or (child != name and child in result.stocks):
                child += "-"
            tree[child] = to_tree(stock)
            tree[child].attrs["stock"] = name
    return tree


def from_tree(tree: object, kind: type[Kind], name: str = "") -> Kind:
    """Reopen a result of any format, and refuse one, perhaps with a ``name``, that is not of this kind."""
    import xarray as xr

    found = KINDS.get(tree.attrs.get("kind", "")) if isinstance(tree, xr.DataTree) else None
    if found is None or not issubclass(found, kind):
        where = f"{name}: " if name else ""
        raise InputError(f"{where}these are not the results of {kind.described_as}.")
    assert isinstance(tree, xr.DataTree)
    stored = migrated(tree)
    values: dict[str, Any] = {}
    for field in fields(found):
        if field.name in stored and field.name not in _CHILDREN:
            values[field.name] = _decoded(stored[field.name], field.type)
    if found is ComplexResult:
        stocks = tree.children.values()
        values["stocks"] = {child.attrs["stock"]: from_tree(child, AssessmentResult) for child in stocks}
    else:
        groups = {group: child.to_dataset() for group, child in tree.children.items()}
        values["groups"] = with_new_columns(groups)
    return found(**values)


def as_inference_data(tree: "xr.DataTree") -> Any:
    """Return a tree as ArviZ took it before its version 1."""
    import arviz as az

    groups: dict[str, Any] = {name: group.to_dataset() for name, group in tree.children.items()}
    return az.InferenceData(attrs=tree.attrs, **groups)


def attributes(result: Result) -> dict[str, Any]:
    """Return the attributes of a result's tree."""
    stored: dict[str, Any] = {"kind": result.kind}
    for field in fields(result):
        value = getattr(result, field.name)
        if field.name not in _CHILDREN and value is not None:
            stored[field.name] = _encoded(value, field.type)
    return stored | _in_words(result.findings)


def _in_words(findings: tuple[Finding, ...]) -> dict[str, str]:
    """Word the findings for those who read a tree's attributes. Nothing reads these back."""
    from bayesmse.wording.sentences import doubt_sentences, sentences, warning

    hindsight = [finding for finding in findings if finding.subject == "hindsight"]
    return {
        "warning": warning(findings),
        "alerts": json.dumps(doubt_sentences(at_level(findings, "doubt"))),
        "cautions": json.dumps(sentences(at_level(findings, "caution"))),
        "hindsight": " ".join(sentences(at_level(hindsight, "note"))),
    }


def _encoded(value: Any, kind: object) -> str | int | float:
    if kind in _PLAIN:
        return value
    if kind is StockData:
        return to_json(value)
    if kind is Horizon:
        return json.dumps(describe(value))
    return json.dumps(value, default=asdict)


def _decoded(stored: Any, kind: Any) -> Any:
    if kind in _PLAIN:
        return kind(stored)
    if kind is StockData:
        return from_json(stored)
    value = json.loads(stored)
    if kind is Horizon:
        return configure(Horizon, value, "stored settings")
    if kind is Record:
        return Record(**value)
    if kind == tuple[Finding, ...]:
        return findings_from(value)
    if getattr(kind, "__origin__", None) is tuple:
        return tuple(value)
    return value


def findings_from(tables: list[Mapping[str, Any]]) -> tuple[Finding, ...]:
    """Rebuild findings from their JSON."""
    return tuple(Finding(**table) for table in tables)
