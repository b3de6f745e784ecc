"""Bring the attributes of a result of format 1, 4 or 5 up to format 6. Its groups are read as they are."""

import json
import re
from dataclasses import asdict
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from bayesmse.findings import UNMEASURED, Finding, as_written, check, doubt
from bayesmse.priors.sets import empirical_priors

if TYPE_CHECKING:
    import xarray as xr

Attributes = dict[str, Any]


def migrated(tree: "xr.DataTree") -> Attributes:
    """Return a tree's attributes, with all that format 6 records and earlier ones left unsaid."""
    stored = {str(name): value for name, value in tree.attrs.items()}
    if "findings" in stored:
        return stored
    stored["findings"] = json.dumps([asdict(finding) for finding in _findings(tree, stored)])
    if "procedure" in stored and stored["bayesmse_format"] < 6:
        _name_the_defaults(stored)
    if "advice" in tree.children:
        stored["record"] = json.dumps({"basis": "earlier"})
        if "record" in tree.children:
            stored["record"] = json.dumps(
                {
                    k: getattr(v, "item", lambda v=v: v)()
                    for k, v in tree["record"].attrs.items()
                    if k != "failure"
                }
            )
        if "labels" in tree["advice"].attrs:
            stored["labels"] = tree["advice"].attrs["labels"]
    if "refits" in tree.children:
        stored["reference_fit"] = tree["refits"].attrs["reference"]
    if "risk" in stored:
        stored["risk"] = json.dumps(float(stored["risk"]))
    return stored


def _findings(tree: "xr.DataTree", stored: Attributes) -> list[Finding]:
    """Earlier formats kept sentences, each kind in a place of its own."""
    findings = []
    if "checks" in tree.children:
        for row in tree["checks"].to_dataset().to_dataframe().reset_index().to_dict("records"):
            findings.append(
                check(
                    "check_as_written",
                    row["value"],
                    row["limit"],
                    row["passed"],
                    row["quantity"],
                    measure=row["check"],
                    text=row["remedy"],
                )
            )
    if stored.get("warning") and all(finding.level == "passed" for finding in findings):
        findings.append(as_written(stored["warning"], "failure"))
    reaches = json.loads(stored.get("reaches", "{}"))
    for text in json.loads(stored.get("alerts", "[]")):
        findings.append(doubt("as_written", reach=reaches.get(text, UNMEASURED), text=text))
    for text in json.loads(stored.get("cautions", "[]")):
        findings.append(as_written(text, "caution"))
    if stored.get("hindsight"):
        findings.append(as_written(stored["hindsight"], "note"))
    for text in json.loads(stored.get("differences", "[]")):
        findings.append(as_written(text, "note"))
    for name in ("why_not", "no_total"):
        if stored.get(name):
            findings.append(as_written(stored[name], "caution"))
    return findings


def _name_the_defaults(stored: Attributes) -> None:
    procedure = json.loads(stored["procedure"])
    assessment = procedure.get("assessment")
    if assessment is None:
        return
    if assessment["model"].get("catchability_breaks") and "data" in stored:
        stored["data"] = _with_parents(stored["data"])
    # A data-poor model took no prior from the empirical set unless it was asked to.
    # A user's own model has no name here, and may come from a data-poor one.
    name = assessment["model"].get("name")
    if name is None or empirical_priors(name):
        assessment["defaults"] = "published"
        stored["procedure"] = json.dumps(procedure)


def _with_parents(stored: str) -> str:
    """Only its name and its place told that an index was the later part of the one before it."""
    document = json.loads(stored)
    for earlier, index in pairwise(document["stock"]["indices"]):
        stem = earlier["name"].split(" from ")[0]
        if re.fullmatch(rf"{re.escape(stem)} from \d+", index["name"]):
            index["parent"] = earlier.get("parent", earlier["name"])
    return json.dumps(document)
