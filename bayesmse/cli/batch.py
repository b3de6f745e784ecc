"""``--stock all``: run a command on each stock of a file, each in a folder of its own."""

import atexit
import gc
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bayesmse.cli.options import StockOptions, stock_file
from bayesmse.cli.outcome import caution_lines, exit_if_unusable, show_verdict
from bayesmse.cli.terminal import say, show_table, warn
from bayesmse.data.tables.text import reading_once
from bayesmse.errors import FitError, InputError
from bayesmse.findings import Verdict
from bayesmse.threads import stop_if_interrupted

if TYPE_CHECKING:
    import pandas as pd

    from bayesmse.advice.combine.complexes import Member
    from bayesmse.advice.request.stock_file import StockFile
    from bayesmse.store.result import ComplexResult


class Outcome(NamedTuple):
    """What is kept of one stock: its rows of the batch's table and, for advice, its part of a total."""

    verdict: Verdict
    table: "pd.DataFrame"
    member: "Callable[[], Member] | None" = None


# Takes the folder to write to, and the one in which its files will end up.
Run = Callable[[Path, Path], Outcome]


def each_stock(stock: "StockFile") -> "dict[str, StockFile]":
    """Return what to read for each stock of the data, by its name."""
    from bayesmse.advice.request import each_stock as requests

    alone = replace(stock, stock=None, correlation=None)
    return requests.each_stock(stock) or {stock.name or Path(stock.data[0]).stem: alone}


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """The libraries make a million objects that last, and searching them for garbage takes seconds."""
    before = gc.get_threshold()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@_collecting_seldom()
@reading_once()
def run_stocks(
    options: StockOptions, out: Path, table: str, run: "Callable[[StockFile, Path, Path], Outcome]"
) -> None:
    """Run a command on the stock asked for, or on each."""
    stock = stock_file(options)
    if stock.stock == "all":
        runs = {name: partial(run, one) for name, one in each_stock(stock).items()}
        run_batch(runs, stock, out, table)
    else:
        exit_if_unusable(run(stock, out, out).verdict)


def run_batch(
    runs: Mapping[str, Run],
    whole: "StockFile",
    out: Path,
    table: str,
    by_table: Mapping[str, list[str]] | None = None,
) -> None:
    """Run each stock in turn, and then replace the folder of the whole batch."""
    from bayesmse.report.save import batch_folder
    from bayesmse.report.save_batch import figures_if_few, write_own_files

    folder = batch_folder(out, table, runs)
    tables = {}
    members: dict[str, Member] = {}
    failures = {}
    verdicts = []
    with folder.staging() as staging:
        for name, run in runs.items():
            place = folder.places[name]
            try:
                with figures_if_few(folder):
                    outcome = run(staging / place, out / place)
                if outcome.member:
                    members[name] = outcome.member()
                verdicts.append(outcome.verdict)
                tables[name] = outcome.table
            except OSError:  # A full disk is no fault of one stock.
                raise
            except Exception as error:  # A user's own model or rule may raise anything.
                stop_if_interrupted()
                shutil.rmtree(staging / place, ignore_errors=True)
                plain = isinstance(error, InputError | FitError)
                failures[name] = str(error) if plain else f"{type(error).__name__}: {error}"
                verdicts.append("unusable")
                say(f"{name}: no result: {failures[name]}", error=True)
            say()
        if len(failures) == len(runs):
            raise InputError(f"none of the {len(runs)} stocks gave a result.")
        total = None
        if members:
            from bayesmse.advice.combine.complexes import complex_result

            total = complex_result(members, failures, whole, by_table)
        write_own_files(folder, staging, tables, failures, total)
    if total is not None:
        _show_total(total)
        say(f"Report: {out / 'report.html'}")
    say(f"{len(runs) - len(failures)} of {len(runs)} stocks have results: {out / table}")
    if failures:
        warn(f"No result for: {', '.join(failures)}.")
    for verdict in verdicts:
        exit_if_unusable(verdict)


def _show_total(total: "ComplexResult") -> None:
    from bayesmse.report.complexes import basis_sentences, shown, total_sentences

    if total.tables is not None:
        show_verdict(total)
        show_table(shown(total, "total"))
    say("\n".join(["", *total_sentences(total), *basis_sentences(total), ""]))
    if total.tables is not None:
        for line in caution_lines(total):
            say(line)
