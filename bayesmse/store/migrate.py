"""Bring a result of format 1, 4 or 5 up to format 6."""

import json
import re
from dataclasses import asdict
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from bayesmse.findings import UNMEASURED, Finding, as_written, at_level, caution, check, doubt, note
from bayesmse.priors.sets import empirical_priors
from bayesmse.wording import earlier

if TYPE_CHECKING:
    import xarray as xr

    from bayesmse.groups import Groups

Attributes = dict[str, Any]


def migrated(tree: "xr.DataTree") -> Attributes:
    """Return a tree's attributes, with all that format 6 records and earlier ones left unsaid."""
    stored = {str(name): value for name, value in tree.attrs.items()}
    if "findings" in stored:
        return stored
    groups = {name: child.to_dataset() for name, child in tree.children.items()}
    if "procedure" in stored:
        _name_the_defaults(stored)
    if "advice" in groups:
        stored["record"] = json.dumps({"basis": "earlier"})
        stored["labels"] = groups["advice"].attrs.get("labels", '["ABC before reduction", "ABC"]')
    if "refits" in groups:
        stored["reference_fit"] = groups["refits"].attrs["reference"]
    findings = _findings(groups, stored)
    stored["findings"] = json.dumps(findings, default=asdict)
    if "imported" in stored:
        stored["imported"] = json.dumps(_imported(json.loads(stored["imported"]), findings), default=asdict)
    return stored


def with_new_columns(groups: "Groups") -> "Groups":
    """Add to a result's tables what earlier formats said only in words."""
    variants = groups.get("variants")
    if variants is None or "converged" in variants:
        return groups
    converged = [not earlier.is_unconverged(note) for note in variants["note"].values]
    return {**groups, "variants": variants.assign(converged=("row", converged))}


def _findings(groups: "Groups", stored: Attributes) -> list[Finding]:
    """Earlier formats kept sentences, each kind in a place of its own, and left some doubts in tables."""
    from bayesmse.checks.diagnostics import flagged
    from bayesmse.checks.risk import too_risky
    from bayesmse.groups import table_in

    findings = [_check(row) for row in table_in(groups, "checks").to_dict("records")]
    if stored.get("warning") and not at_level(findings, "failure"):
        findings.append(as_written(stored["warning"], "failure"))

    reaches = json.loads(stored.get("reaches", "{}"))
    for text in json.loads(stored.get("alerts", "[]")):
        subject = "hindsight" if earlier.is_about_hindsight(text) else ""
        findings.append(doubt("as_written", subject, reaches.get(text, UNMEASURED), text=text))
    if stored.get("hindsight"):
        findings.append(note("as_written", "hindsight", text=stored["hindsight"]))
    for text in json.loads(stored.get("cautions", "[]")):
        findings.append(as_written(text, "caution"))
    for text in json.loads(stored.get("differences", "[]")):
        findings.append(as_written(text, "note"))
    for name in ("why_not", "no_total"):
        if stored.get(name):
            findings.append(as_written(stored[name], "caution"))

    old_anchor, new_anchor = json.loads(stored.get("anchors", "[null, null]"))
    if old_anchor and new_anchor and old_anchor != new_anchor:
        findings.append(caution("anchor_moved", old=old_anchor, new=new_anchor))

    if "experiment" in stored:
        findings += _of_experiment(json.loads(stored["experiment"]))

    if "diagnostics" in groups:
        table = table_in(groups, "diagnostics")
        # A refit that failed was flagged, with no value.
        table.loc[(table["verdict"] == "flagged") & table["value"].isna(), "verdict"] = "failed"
        findings += flagged(table)
    if "advice" in groups:
        advice = table_in(groups, "advice")
        # Format 5 kept the risk by the record in a column of its own.
        if "p_overfishing_empirical" in advice:
            advice["p_overfishing"] = advice["p_overfishing_empirical"]
        findings += too_risky(advice, json.loads(stored["labels"])[1])
    total = json.loads(stored.get("tables", "{}")).get("total", {})
    if "doubtful" in total.get("verdict", []):
        findings.append(as_written(total["doubts"][0], "doubt"))
    return findings


def _of_experiment(design: Attributes) -> list[Finding]:
    findings = []
    for remark in design.get("remarks", []):
        text = earlier.as_caution(remark)
        if text is None:
            findings.append(as_written(remark, "note"))
        else:
            findings.append(as_written(text, "caution"))
    return [*findings, caution("simulated_by_earlier_release")]


def _check(row: dict[Any, Any]) -> Finding:
    return check(
        "check_as_written",
        row["value"],
        row["limit"],
        row["passed"],
        row["quantity"],
        measure=row["check"],
        text=row["remedy"],
    )


def _imported(facts: Attributes, findings: list[Finding]) -> Attributes:
    """Keep with another program's fit the findings that new advice from it would not make again."""
    for name in ("read", "collapsed", "missing"):
        facts[name] = [as_written(text) for text in facts.get(name, [])]
    facts["findings"] = []
    for finding in findings:
        if finding.code == "check_as_written":
            of_files = not earlier.is_check_of_advice(finding.values["measure"])
        elif finding.code == "as_written" and finding.level == "doubt":
            of_files = not earlier.is_about_limits(finding.values["text"])
        else:
            of_files = False
        if of_files:
            facts["findings"].append(finding)
    ages = facts["ages"]
    if ages and "sexes" in ages:  # Format 4.
        females = ages.pop("female_share")
        ages["recruit_shares"] = [1.0] if ages.pop("sexes") == 1 else [females, 1 - females]
    return facts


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
    for before, index in pairwise(document["stock"]["indices"]):
        stem = before["name"].split(" from ")[0]
        if re.fullmatch(rf"{re.escape(stem)} from \d+", index["name"]):
            index["parent"] = before.get("parent", before["name"])
    return json.dumps(document)
