"""The verdict on any kind of result, and the findings that do not fit in its box."""

from bayesmse.findings import Finding, at_level
from bayesmse.report.page import Page
from bayesmse.store.result import (
    AdviceResult,
    BridgeResult,
    ComplexResult,
    RebuildingResult,
    Result,
    SensitivityResult,
)
from bayesmse.wording.sentences import MOST_DOUBTS, doubt_sentences, sentences


def verdict_lines(result: Result) -> list[str]:
    """Return the verdict, and then the few doubts that could move the advice furthest."""
    doubts = doubt_sentences(result.findings)
    judged = _judged(result)
    if result.verdict == "unusable":
        meaning = f"Do not use {judged} yet."
    elif result.verdict == "usable":
        meaning = f"no check failed, and nothing that was tested casts doubt on {judged}."
    elif len(doubts) == 1:
        meaning = f"weigh this doubt before using {judged}."
    else:
        meaning = f"weigh these doubts before using {judged}."
    line = f"{result.verdict}: {meaning}"
    if len(doubts) > MOST_DOUBTS:
        line += f" The report has {len(doubts) - MOST_DOUBTS} more."
    return [line, *doubts[:MOST_DOUBTS]]


def _judged(result: Result) -> str:
    if isinstance(result, AdviceResult):
        _, advised = result.labels
        return f"this {advised}"
    if isinstance(result, ComplexResult):
        return "the total"
    if isinstance(result, BridgeResult):
        return "this bridge"
    if isinstance(result, RebuildingResult | SensitivityResult):
        return "this analysis"
    return "these results"


def lesser_doubts(result: Result) -> list[str]:
    """Word the doubts for which the verdict has no room."""
    return doubt_sentences(result.findings)[MOST_DOUBTS:]


def add_verdict(page: Page, result: Result) -> None:
    """Add the box with which a report opens."""
    line, *doubts = verdict_lines(result)
    page.verdict(result.verdict, line, doubts)


def add_cautions(page: Page, result: AdviceResult | RebuildingResult | SensitivityResult) -> None:
    """List all else that must be read with a result, and the notes on the data that bear on it."""
    entries = lesser_doubts(result)
    entries += sentences(at_level(result.findings, "caution"))
    entries += sentences(at_level(result.findings, "note"))
    entries += [f"Data: {note}" for note in _data_notes(result.data.findings, result.findings)]
    if entries:
        page.heading("Cautions and notes")
        page.items(entries)


def _data_notes(of_data: tuple[Finding, ...], of_result: tuple[Finding, ...]) -> list[str]:
    """A result takes up its data's doubts, and they need not be said twice."""
    said = sentences(at_level(of_result, "doubt", "caution", "note"))
    notes = sentences(at_level(of_data, "doubt", "caution", "note"))
    return [note for note in notes if note not in said]
