"""The findings of an experiment of format 1, 4 or 5, which kept sentences in its design."""

from collections.abc import Mapping
from typing import Any

from bayesmse.findings import Finding, as_written, caution
from bayesmse.wording.evaluation import stored_caution


def earlier_findings(design: Mapping[str, Any]) -> list[Finding]:
    """Turn the remarks in the attribute ``experiment`` into findings, and say that the results are old."""
    findings = []
    for remark in design.get("remarks", []):
        text = stored_caution(remark)
        if text is None:
            findings.append(as_written(remark, "note"))
        else:
            findings.append(as_written(text, "caution"))
    findings.append(caution("simulated_by_earlier_release"))
    return findings
