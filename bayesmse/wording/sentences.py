"""Turn findings into sentences, for the terminal, the pages and Python alike."""

import inspect
import math
from collections.abc import Iterable

from bayesmse.findings import Finding, at_level, weightiest
from bayesmse.wording import (  # noqa: F401  Importing them fills the catalogue.
    advice,
    age_models,
    checks,
    data,
    evaluation,
    imported,
    models,
    review,
    rules,
)
from bayesmse.wording.catalogue import MEASURES, PLAIN, SENTENCES
from bayesmse.wording.options import for_command, without_options
from bayesmse.wording.plain import MAIN_CAUTIONS

MOST_DOUBTS = 3


def sentence(finding: Finding) -> str:
    """Say what was found and, where there is something to do about it, what."""
    if finding.code in MEASURES:
        return f"{_source(finding)}{_outcome(finding)} {advice_on(finding)}"
    return _source(finding) + advice_on(finding)


def sentences(findings: Iterable[Finding]) -> list[str]:
    """Word each finding, and say nothing twice."""
    return list(dict.fromkeys(sentence(finding) for finding in findings))


def plain_sentence(finding: Finding) -> str:
    """Say what was found to a reader who is no statistician, without the options that would remedy it."""
    if finding.code in PLAIN:
        function = PLAIN[finding.code]
        known = {"subject": finding.subject, **finding.values}
        wanted = {name: known[name] for name in inspect.signature(function).parameters if name in known}
        return _source(finding) + function(**wanted)
    with for_command():
        shortened = without_options(sentence(finding))
    return shortened or sentence(finding)


def plain_sentences(findings: Iterable[Finding]) -> list[str]:
    """Word each finding plainly, and say nothing twice."""
    return list(dict.fromkeys(plain_sentence(finding) for finding in findings))


def main_cautions(findings: Iterable[Finding]) -> list[Finding]:
    """Pick out the cautions that belong beside the advice itself, the weightiest first."""
    cautions = [finding for finding in at_level(findings, "caution") if finding.code in MAIN_CAUTIONS]
    return sorted(cautions, key=lambda finding: MAIN_CAUTIONS.index(finding.code))


def advice_on(finding: Finding) -> str:
    """Return a finding's own words, which for a check are its remedy."""
    function = SENTENCES[finding.code]
    known = {"subject": finding.subject, "value": finding.value, "limit": finding.limit}
    wanted = {name: known[name] for name in inspect.signature(function).parameters if name in known}
    return function(**wanted, **finding.values)


def measure(check: Finding) -> str:
    """Name what a check measures."""
    return MEASURES[check.code].format(**check.values)


def doubt_sentences(findings: Iterable[Finding]) -> list[str]:
    """Word the failures and the doubts, the weightiest first. Failed checks with one remedy are one doubt."""
    groups: list[list[Finding]] = []
    for finding in weightiest(findings):
        group = next((group for group in groups if _share_remedy(group[0], finding)), None)
        if group is None:
            groups.append([finding])
        else:
            group.append(finding)
    return list(dict.fromkeys(_together(group) for group in groups))


def warning(findings: Iterable[Finding]) -> str:
    """Say why a result is unusable, or nothing if it is not."""
    return " ".join(doubt_sentences(at_level(findings, "failure")))


def told_apart(value: float, limit: float) -> str:
    """Write a check's value with enough digits to show on which side of its limit it lies."""
    if math.isnan(value):
        return "not known"
    if 1000 <= value < math.inf:
        return f"{value:,.0f}"
    texts = [f"{value:.{digits}g}" for digits in range(4, 18)]
    return next((text for text in texts if float(text) != float(f"{limit:g}")), texts[0])


def _source(finding: Finding) -> str:
    return f"{finding.source}: " if finding.source else ""


def _outcome(check: Finding) -> str:
    assert check.value is not None and check.limit is not None
    outcome = "Passed check" if check.level == "passed" else "Failed check"
    whose = f" for {check.subject}" if check.subject else ""
    value = told_apart(check.value, check.limit)
    return f"{outcome}: {measure(check)} is {value}{whose} (limit {check.limit:g})."


def _share_remedy(one: Finding, other: Finding) -> bool:
    if one.code not in MEASURES or other.code not in MEASURES or one.source != other.source:
        return False
    shorter, longer = sorted((advice_on(one), advice_on(other)), key=len)
    return longer.startswith(shorter)


def _together(group: list[Finding]) -> str:
    if len(group) == 1:
        return sentence(group[0])
    outcomes = " ".join(_outcome(check) for check in group)
    fullest = max((advice_on(check) for check in group), key=len)
    return f"{_source(group[0])}{outcomes} {fullest}"
