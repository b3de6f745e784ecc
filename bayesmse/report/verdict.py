"""The box with which every report opens, and the basis that gives its findings in full."""

from collections.abc import Iterable

from bayesmse.findings import Finding, at_level, weightiest
from bayesmse.report.blocks import VerdictBox
from bayesmse.report.page import Page
from bayesmse.store.result import (
    AdviceResult,
    BridgeResult,
    ComplexResult,
    RebuildingResult,
    Result,
    SensitivityResult,
)
from bayesmse.wording.sentences import MOST_DOUBTS, doubt_sentences, main_cautions, plain_sentences, sentences


def verdict_lines(result: Result) -> list[str]:
    """Return the verdict, and then the few doubts that could move the advice furthest."""
    doubts = doubt_sentences(result.findings)
    return [_verdict_line(result, doubts), *doubts[:MOST_DOUBTS]]


def _verdict_line(result: Result, doubts: list[str]) -> str:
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
    return line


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


def first_box(result: Result, answer: Iterable[str] = ()) -> VerdictBox:
    """Put the ``answer`` beside the verdict and the findings that matter most, in plain words."""
    doubts = plain_sentences(weightiest(result.findings))
    return VerdictBox(
        verdict=result.verdict,
        line=_verdict_line(result, doubts),
        doubts=doubts[:MOST_DOUBTS],
        answer=[sentence for sentence in answer if sentence],
        cautions=plain_sentences(main_cautions(result.findings)),
    )


def add_verdict(page: Page, result: Result, answer: Iterable[str] = ()) -> None:
    """Add the box with which a report opens."""
    page.blocks.append(first_box(result, answer))


def lesser_doubts(result: Result) -> list[str]:
    """Word in full the doubts that the first box leaves out, or gives without their remedies."""
    said = first_box(result).doubts
    return [doubt for doubt in doubt_sentences(result.findings) if doubt not in said]


def add_basis(page: Page, result: Result, facts: Iterable[str] = ()) -> None:
    """Add some ``facts`` of the method, and the findings with their remedies. They may name options."""
    page.heading("Basis and cautions")
    for fact in facts:
        page.text(fact)
    said = first_box(result).cautions
    entries = lesser_doubts(result)
    entries += [text for text in sentences(at_level(result.findings, "caution")) if text not in said]
    entries += sentences(at_level(result.findings, "note"))
    if isinstance(result, AdviceResult | RebuildingResult | SensitivityResult):
        entries += [f"Data: {note}" for note in _data_notes(result.data.findings, result.findings)]
    page.items(entries)


def _data_notes(of_data: tuple[Finding, ...], of_result: tuple[Finding, ...]) -> list[str]:
    """A result takes up its data's doubts, and they need not be said twice."""
    said = sentences(at_level(of_result, "doubt", "caution", "note"))
    notes = sentences(at_level(of_data, "doubt", "caution", "note"))
    return [note for note in notes if note not in said]
