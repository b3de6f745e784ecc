"""``--stock all``: run a command on each stock of a file, each in a folder of its own."""

import gc
import shutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bayesmse.cli.options import StockOptions, stock_file
from bayesmse.cli.outcome import caution_lines, exit_if_unusable, show_verdict
from bayesmse.cli.terminal import Printing, held_back, say, show_table, stage_progress, warn
from bayesmse.data.tables.text import reading_once
from bayesmse.errors import FitError, InputError
from bayesmse.findings import Verdict
from bayesmse.threads import stop_if_interrupted
from bayesmse.workers import Jobs, using_workers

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


@reading_once()
def run_stocks(
    options: StockOptions,
    out: Path,
    table: str,
    run: "Callable[[StockFile, Path, Path], Outcome]",
    workers: int | None,
) -> None:
    """Run a command on the stock asked for, or on each."""
    stock = stock_file(options)
    if stock.stock == "all":
        runs = {name: partial(run, one) for name, one in each_stock(stock).items()}
        run_batch(runs, stock, out, table, workers)
    else:
        with using_workers(workers):
            exit_if_unusable(run(stock, out, out).verdict)


class _Done(NamedTuple):
    """One stock's outcome or else its failure, and what is to be printed of it."""

    printing: Printing
    verdict: Verdict = "unusable"
    table: "pd.DataFrame | None" = None
    member: "Member | None" = None
    failure: str = ""


def _one_stock(run: Run, folder: Path, final: Path, figures: bool) -> _Done:
    """This may run in a worker, which writes the stock's folder itself."""
    from bayesmse.report.page import with_figures

    shutil.rmtree(folder, ignore_errors=True)  # A worker may have been killed in the middle of it.
    gc.collect(1)  # The last stock's trees are cycles, which hold all its draws.
    with held_back() as printing, with_figures(figures):
        try:
            outcome = run(folder, final)
            member = outcome.member() if outcome.member else None
        except OSError:  # A full disk is no fault of one stock.
            raise
        except Exception as error:  # A user's own model or rule may raise anything.
            stop_if_interrupted()
            shutil.rmtree(folder, ignore_errors=True)
            plain = isinstance(error, InputError | FitError)
            return _Done(printing, failure=str(error) if plain else f"{type(error).__name__}: {error}")
    return _Done(printing, outcome.verdict, outcome.table, member)


def run_batch(
    runs: Mapping[str, Run],
    whole: "StockFile",
    out: Path,
    table: str,
    workers: int | None,
    by_table: Mapping[str, list[str]] | None = None,
) -> None:
    """Run each stock, and then replace the folder of the whole batch."""
    from bayesmse.report.save import batch_folder
    from bayesmse.report.save_batch import has_figures, write_own_files

    folder = batch_folder(out, table, runs)
    with folder.staging() as staging:
        wanted = {}
        for name, run in runs.items():
            place = folder.places[name]
            wanted[name] = partial(_one_stock, run, staging / place, out / place, has_figures(folder))
        done = _work_through(wanted, workers)
        tables = {name: one.table for name, one in done.items() if one.table is not None}
        members = {name: one.member for name, one in done.items() if one.member is not None}
        failures = {name: one.failure for name, one in done.items() if one.table is None}
        for name, one in done.items():
            for print_it in one.printing:
                print_it()
            if name in failures:
                say(f"{name}: no result: {one.failure}", error=True)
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
    for one in done.values():
        exit_if_unusable(one.verdict)


def _work_through(stocks: Mapping[str, Callable[[], _Done]], workers: int | None) -> dict[str, _Done]:
    done: dict[str, _Done] = {}
    with using_workers(workers), stage_progress() as progress:
        jobs = Jobs(stocks)
        for name in stocks:
            progress(f"Working through {len(stocks)} stocks", len(done) / len(stocks))
            done[name] = jobs.result(name)
    return done


def _show_total(total: "ComplexResult") -> None:
    from bayesmse.report.complexes import basis_sentences, shown, total_sentences

    if total.tables is not None:
        show_verdict(total)
        show_table(shown(total, "total"))
    say("\n".join(["", *total_sentences(total), *basis_sentences(total), ""]))
    if total.tables is not None:
        for line in caution_lines(total):
            say(line)
