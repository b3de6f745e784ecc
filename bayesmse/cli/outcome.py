"""How every command ends: its verdict, its cautions and its exit code."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from bayesmse.cli.terminal import say, warn
from bayesmse.findings import Verdict, at_level

if TYPE_CHECKING:
    from bayesmse.store.result import Result

_FAILED = 3


def show_verdict(result: "Result") -> None:
    """Print the verdict, and the few doubts that weigh most."""
    from bayesmse.report.verdict import verdict_lines

    verdict, *doubts = verdict_lines(result)
    if result.verdict == "usable":
        say(verdict)
    else:
        warn(verdict)
    for number, doubt in enumerate(doubts, 1):
        warn(f"{number}. {doubt}")


def caution_lines(result: "Result") -> list[str]:
    """Word the cautions. Doubts too slight to weigh come last, as the terminal shows only the first few."""
    from bayesmse.wording.sentences import sentences

    cautions = sorted(at_level(result.findings, "caution"), key=lambda one: one.code == "deciding_default")
    return [f"Caution: {text}" for text in sentences(cautions)]


def show_cautions(result: "Result", out: Path) -> None:
    """Print the cautions, and where the report is."""
    for line in caution_lines(result):
        say(line)
    say(f"\nReport: {out / 'report.html'}")


def exit_if_unusable(verdict: Verdict) -> None:
    """End the command with the code for a failed check."""
    if verdict == "unusable":
        raise typer.Exit(_FAILED)
