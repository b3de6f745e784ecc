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
from bayesmse.cli.outcome import exit_if_unusable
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

_MOST_DRAWN = 10  # stocks whose reports get figures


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
    import pandas as pd

    from bayesmse.data.export import csv_text
    from bayesmse.report.page import with_figures
    from bayesmse.report.save import assessment_folder, result_folder
    from bayesmse.store.batch import TOTAL_FILES, BatchFolder

    advises = table == "advice.csv"
    folder = BatchFolder(out, table, TOTAL_FILES if advises else (), runs)
    for place in folder.places.values():
        if advises:
            assessment_folder(out / place)
        else:
            result_folder(out / place, "sensitivity")
    tables = {}
    members: dict[str, Member] = {}
    failures = {}
    verdicts = []
    with folder.staging() as staging:
        for name, run in runs.items():
            place = folder.places[name]
            try:
                with with_figures(len(runs) <= _MOST_DRAWN):
                    outcome = run(staging / place, out / place)
                if outcome.member:
                    members[name] = outcome.member()
                verdicts.append(outcome.verdict)
                # As objects, so that a failed stock's empty cells do not turn years into decimals.
                tables[name] = outcome.table.astype(object)
            except OSError:  # A full disk is no fault of one stock.
                raise
            except Exception as error:  # A user's own model or rule may raise anything.
                stop_if_interrupted()
                shutil.rmtree(staging / place, ignore_errors=True)
                plain = isinstance(error, InputError | FitError)
                failures[name] = str(error) if plain else f"{type(error).__name__}: {error}"
                tables[name] = pd.DataFrame({"warning": [f"No result: {failures[name]}"]})
                if advises:
                    tables[name]["verdict"] = "unusable"
                verdicts.append("unusable")
                say(f"{name}: no result: {failures[name]}", error=True)
            say()
        if len(failures) == len(runs):
            raise InputError(f"none of the {len(runs)} stocks gave a result.")
        rows = pd.concat(tables, names=["stock"]).reset_index("stock")
        rows["warning"] = rows.pop("warning")
        with folder.own_files(staging).staging() as own_files:
            (own_files / table).write_text(csv_text(rows), "utf-8")
            if members:
                from bayesmse.advice.combine.complexes import complex_result

                _write_total(complex_result(members, failures, whole, by_table), own_files)
                say(f"Report: {out / 'report.html'}")
    say(f"{len(runs) - len(failures)} of {len(runs)} stocks have results: {out / table}")
    if failures:
        warn(f"No result for: {', '.join(failures)}.")
    for verdict in verdicts:
        exit_if_unusable(verdict)


def _write_total(total: "ComplexResult", out: Path) -> None:
    from bayesmse.advice.result.tables import complex_table, verdict_first
    from bayesmse.data.export import csv_text
    from bayesmse.report.complexes import complex_page, shown, total_sentences, total_verdict
    from bayesmse.store.results import write_result_file

    if total.tables is not None:
        (out / "total.csv").write_text(csv_text(verdict_first(complex_table(total, "total"))), "utf-8")
        (out / "stocks.csv").write_text(csv_text(complex_table(total, "stocks")), "utf-8")
        say("\n".join(total_verdict(total)), "bold")
        show_table(shown(total, "total"))
    write_result_file(total, out / "results.nc")
    (out / "report.html").write_text(complex_page(total).html(), "utf-8")
    say("\n".join(["", *total_sentences(total), ""]))
