"""The one record of a check, a doubt, a caution or a note, and the verdict that follows from some.

A finding holds facts and no words. Its code names the function in ``wording/`` that makes its sentence.
"""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

# failure: the result must not be used. doubt: weigh it before the result is used. caution: read it with the
# result. note: what was assumed or changed. aside: a note that bears on nothing fitted. passed: a check held.
Level = Literal["failure", "doubt", "caution", "note", "aside", "passed"]
Verdict = Literal["usable", "doubtful", "unusable"]

# The reach of a doubt that has no measure of its own, and the least that is worth a committee's time.
UNMEASURED = 0.25
NOTABLE = 0.1


@dataclass(frozen=True, eq=False)
class Finding:
    """Something that a user should know of some data or a result.

    Attributes
    ----------
    code : str
        What was found, such as ``"late_start"``. It stays the same when the sentence is reworded.
    level : {"failure", "doubt", "caution", "note", "aside", "passed"}
        A failure makes the verdict ``unusable``, and a doubt makes it ``doubtful``.
    subject : str
        The series or quantity that it is about, if there is one.
    value, limit : float or None
        A check's measure, and the bound that it must keep to.
    reach : float
        How far a doubt could move the ABC, on the log scale.
    values : mapping
        The other numbers and names in its sentence.
    source : str
        The assessment or stock that it is about, in a result that is made from several.

    Examples
    --------
    >>> result = bm.assess("example:snapper", model="dbsra", priors={"m": "longevity(max_age=45)"})
    >>> table = bm.findings_table(result)
    >>> table[table["code"] == "abc_error"]["level"].tolist()
    ['passed']
    """

    code: str
    level: Level
    subject: str = ""
    value: float | None = None
    limit: float | None = None
    reach: float = 0.0
    values: Mapping[str, Any] = field(default_factory=dict)
    source: str = ""

    def __post_init__(self) -> None:
        # A finding must read the same after it has been stored.
        object.__setattr__(self, "values", json.loads(json.dumps(self.values, default=_plain)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Finding) and self._text() == other._text()

    def __hash__(self) -> int:
        return hash(self._text())

    def _text(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)


def _plain(value: Any) -> Any:
    """Turn NumPy's numbers and arrays, ranges and the like into JSON's numbers and lists."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value)


def check(code: str, value: float, limit: float, passed: object, subject: str = "", **values: Any) -> Finding:
    """Record a measure beside its limit. If it has not passed, the result is unusable."""
    level: Level = "passed" if passed else "failure"
    return Finding(code, level, subject, float(value), float(limit), values=values)


def failure(code: str, subject: str = "", **values: Any) -> Finding:
    """Record what makes a result unusable, where there is no measure to show."""
    return Finding(code, "failure", subject, values=values)


def doubt(code: str, subject: str = "", reach: float = UNMEASURED, **values: Any) -> Finding:
    """Record what could move the ABC by ``reach``. If that is too little to weigh, it is only a caution."""
    level: Level = "doubt" if reach >= NOTABLE else "caution"
    return Finding(code, level, subject, reach=float(reach), values=values)


def caution(code: str, subject: str = "", **values: Any) -> Finding:
    """Record what must be read with a result, but does not change its verdict."""
    return Finding(code, "caution", subject, values=values)


def note(code: str, subject: str = "", **values: Any) -> Finding:
    """Record what was assumed, changed or left out."""
    return Finding(code, "note", subject, values=values)


def aside(code: str, subject: str = "", **values: Any) -> Finding:
    """Record what has no bearing on the fit or the advice."""
    return Finding(code, "aside", subject, values=values)


def as_written(text: str, level: Level = "note") -> Finding:
    """Record words that are not ours to choose: a user's own, or those stored by an earlier release."""
    return Finding("as_written", level, reach=UNMEASURED if level == "doubt" else 0.0, values={"text": text})


def at_level(findings: Iterable[Finding], *levels: Level) -> list[Finding]:
    """Pick out the findings at any of these levels."""
    return [finding for finding in findings if finding.level in levels]


def with_source(findings: Iterable[Finding], source: str) -> list[Finding]:
    """Mark findings as those of one assessment among several."""
    return [replace(finding, source=source) for finding in findings]


def weightiest(findings: Iterable[Finding]) -> list[Finding]:
    """Return the failures, and then the doubts in the order of their reach."""

    def weight(finding: Finding) -> float:
        return math.inf if finding.level == "failure" else finding.reach

    return sorted(at_level(findings, "failure", "doubt"), key=weight, reverse=True)


def verdict(findings: Iterable[Finding]) -> Verdict:
    """Judge any kind of result by its findings."""
    levels = {finding.level for finding in findings}
    if "failure" in levels:
        return "unusable"
    if "doubt" in levels:
        return "doubtful"
    return "usable"
