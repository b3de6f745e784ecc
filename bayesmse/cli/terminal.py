"""Text, tables and progress bars. Whatever is printed is text, never Rich markup."""

import codecs
import io
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TYPE_CHECKING, Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

_PLAIN_SIGNS = str.maketrans({"–": "-", "−": "-", "×": "x", "σ": "sigma", "θ": "theta", "’": "'", "∞": "inf"})
_COMPILING = "Compiling (the code is kept for later runs)"
_WIDTH = 100
_QUIET_SECONDS = 15  # between a pipe's lines about one stage

Printing = list[Callable[[], None]]
_HELD_BACK: ContextVar[Printing | None] = ContextVar("held_back", default=None)


def _plainer(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = unicodedata.normalize("NFKD", error.object[error.start : error.end].translate(_PLAIN_SIGNS))
    return "".join(c if c.isascii() else "?" for c in text if not unicodedata.combining(c)), error.end


def tolerate_any_encoding() -> None:
    """Print the nearest ASCII for a sign that the terminal or pipe cannot take."""
    codecs.register_error("bayesmse", _plainer)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="bayesmse")


def _console(error: bool = False) -> Console:
    console = Console(stderr=error, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    return console


def _text(value: object, style: str = "") -> Text:
    """Control characters in a name could otherwise drive the terminal."""
    return Text("".join(c if c.isprintable() or c == "\n" else " " for c in str(value)), style)


@contextmanager
def held_back() -> Iterator[Printing]:
    """Print nothing meanwhile, and show no progress. Give the calls that will print it all later."""
    printing: Printing = []
    token = _HELD_BACK.set(printing)
    try:
        yield printing
    finally:
        _HELD_BACK.reset(token)


def say(text: str = "", style: str = "", error: bool = False) -> None:
    """Print a line, to standard error if it is an ``error``."""
    held = _HELD_BACK.get()
    if held is not None:
        held.append(partial(say, text, style, error))
        return
    _console(error).print(_text(text, style), soft_wrap=True)


def say_sentences(text: str, error: bool = False) -> None:
    """Print sentences, starting a line rather than letting one run past the usual width."""
    lines = [""]
    for sentence in re.split(r"(?<=\.) (?=[A-Z'])", text.strip()):
        if lines[-1] and len(lines[-1]) + len(sentence) >= _WIDTH:
            lines.append("")
        lines[-1] = f"{lines[-1]} {sentence}".lstrip()
    if lines[0]:
        say("\n".join(lines), error=error)


def warn(text: str) -> None:
    """Print something that must not be missed, with the results."""
    say(text, "bold red")


def show_rows(
    rows: Iterable[Sequence[object]], header: Sequence[str] = (), numeric: Sequence[bool] = ()
) -> None:
    """Print rows of text in aligned columns."""
    rows = list(rows)
    held = _HELD_BACK.get()
    if held is not None:
        held.append(partial(show_rows, rows, header, numeric))
        return
    console = _console()
    lines = box.SIMPLE_HEAD if header and console.is_terminal else None
    table = Table(box=lines, show_header=bool(header), show_edge=False, pad_edge=False)
    for at in range(len(header or rows[0])):
        right = bool(numeric) and numeric[at]
        table.add_column(
            _text(header[at] if header else ""), justify="right" if right else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(_text, row))
    with console.capture() as captured:
        console.print(table)
    sys.stdout.write("".join(line.rstrip() + "\n" for line in captured.get().splitlines()))


def show_table(frame: "pd.DataFrame", most: int = 30) -> None:
    """Print the first rows of a table, with numbers to a few digits."""
    from bayesmse.report.page import number

    columns = [map(number, frame.iloc[:most, at].tolist()) for at in range(frame.shape[1])]
    show_rows(
        zip(*columns, strict=True), list(map(str, frame.columns)), [k.kind in "if" for k in frame.dtypes]
    )
    if len(frame) > most:
        say(f"... and {len(frame) - most:,} more rows.")


def _bar(*columns: Any) -> progress.Progress:
    console = _console(error=True)
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(20),
        *columns,
        console=console,
        transient=True,
        refresh_per_second=4,
        speed_estimate_period=600,
        disable=not console.is_terminal,
    )


def _time_left(task: progress.Task) -> str:
    seconds = task.time_remaining
    if not seconds:
        return ""
    if seconds >= 90:
        return f"about {seconds / 60:.0f} min left"
    return f"about {seconds:.0f} s left"


class _TimeLeft(progress.ProgressColumn):
    """Blank until there is an estimate, and so for a stage of unknown length."""

    def render(self, task: progress.Task) -> Text:
        return Text(_time_left(task), "progress.remaining")


@contextmanager
def _saying_when_compiling(bar: progress.Progress) -> Iterator[None]:
    """Numba announces each function that it compiles, and none that it loads from its cache."""
    from numba.core import event

    task = bar.add_task(_COMPILING, total=None, visible=False)

    class Listener(event.Listener):
        depth = 0
        said = False

        def on_start(self, _: object) -> None:
            self.depth += 1
            bar.update(task, visible=True)
            if bar.disable and not self.said:
                say(f"{_COMPILING}...", error=True)
                self.said = True

        def on_end(self, _: object) -> None:
            self.depth -= 1
            bar.update(task, visible=self.depth > 0)

    with event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def stage_progress() -> Iterator[Callable[[str, float | None], None]]:
    """Give a function to call with a stage's name and the fraction done.

    A pipe gets a line for each stage, and more for a long one.
    """
    if _HELD_BACK.get() is not None:
        yield lambda stage, done: None
        return
    columns = (progress.TaskProgressColumn(), progress.TimeElapsedColumn(), _TimeLeft())
    with _bar(*columns) as bar, _saying_when_compiling(bar):
        current: dict[str, progress.TaskID] = {}
        said = 0.0

        def report(stage: str, done: float | None) -> None:
            nonlocal said
            text = _text(stage).plain
            if stage not in current:
                if current:
                    bar.remove_task(current.popitem()[1])
                current[stage] = bar.add_task(text, total=None)
                said = bar.get_time()
                if bar.disable:
                    say(f"{text}...", error=True)
            if done is not None:
                bar.update(current[stage], total=1, completed=done)
                left = _time_left(bar.tasks[-1])
                if bar.disable and left and bar.get_time() - said >= _QUIET_SECONDS:
                    said = bar.get_time()
                    say(f"{text}: {done:.0%}; {left}", error=True)

        yield report


@contextmanager
def count_progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function to call with the count done and the total; a pipe gets a line per tenth."""
    times = (progress.TimeElapsedColumn(), "elapsed,", progress.TimeRemainingColumn(), "left")
    with _bar(progress.MofNCompleteColumn(), *times) as bar:
        task = bar.add_task(what, total=None)
        tenths: set[int] = set()

        def report(done: int, total: int) -> None:
            if not tenths:
                # What an earlier run finished says nothing of this one's speed.
                bar.reset(task, total=total, completed=done)
            bar.update(task, total=total, completed=done)
            tenth = 10 * done // max(total, 1)
            if tenth not in tenths:
                tenths.add(tenth)
                if bar.disable:
                    parts = [f"{what}: {done:,} of {total:,}", _time_left(bar.tasks[0])]
                    say("; ".join(filter(None, parts)), error=True)

        yield report
