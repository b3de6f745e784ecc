"""``--stock all``: run a command on each stock of a file, each in a folder of its own."""

import atexit
import gc
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from bayesmse.cli.options import StockOptions, stock_file
from bayesmse.cli.terminal import say, show_table, warn
from bayesmse.data.tables.text import reading_once
from bayesmse.errors import FitError, InputError

if TYPE_CHECKING:
    import pandas as pd

    from bayesmse.advice.complexes import Member
    from bayesmse.advice.stock_file import StockFile

    # Gives a table with the column "warning" and, for advice, a way to get the stock's part of a total.
    Run = Callable[[StockFile, Path], tuple[pd.DataFrame, Callable[[], Member] | None]]

_FAILED = 3
_TOTAL = ("total.csv", "stocks.csv", "results.nc", "report.html")
# Names that Windows keeps for itself, and those of the batch's own files.
_RESERVED = r"(con|prn|aux|nul|com\d|lpt\d|advice|sensitivity|bayesmse)(\..*)?|" + "|".join(
    map(re.escape, _TOTAL)
)
_MOST_DRAWN = 10  # stocks whose reports get figures


def each_stock(stock: "StockFile") -> "dict[str, StockFile]":
    """Return what to read for each stock of the data, by its name."""
    from bayesmse.advice import request

    alone = replace(stock, stock=None, correlation=None)
    return request.each_stock(stock) or {stock.name or Path(stock.data[0]).stem: alone}


def folder_names(names: Iterable[str]) -> list[str]:
    """Give each stock a folder's name that any system accepts, and that no other has in any case."""
    folders: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w .+()-]", "_", name)[:60].strip(" .") or "stock"
        folder = stem = f"_{stem}" if re.fullmatch(_RESERVED, stem, re.IGNORECASE) else stem
        number = 1
        while folder.casefold() in folders:
            number += 1
            folder = f"{stem}-{number}"
        folders[folder.casefold()] = folder
    return list(folders.values())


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
def run_stocks(options: StockOptions, out: Path, table: str, run: "Run") -> None:
    """Run a command on the stock asked for, or on each."""
    stock = stock_file(options)
    rows = _batch(stock, out, table, run) if stock.stock == "all" else run(stock, out)[0]
    if rows["warning"].astype(bool).any():
        raise typer.Exit(_FAILED)


def _batch(stock: "StockFile", out: Path, table: str, run: "Run") -> "pd.DataFrame":
    import pandas as pd

    from bayesmse.data.export import csv_text
    from bayesmse.report.page import with_figures
    from bayesmse.store.folder import Folder

    stocks, folder = each_stock(stock), Folder(out, "batch", [table, *_TOTAL * (table == "advice.csv")])
    tables, members, failures = {}, dict[str, "Member"](), {}
    for (name, one), place in zip(stocks.items(), folder_names(stocks), strict=True):
        try:
            with with_figures(len(stocks) <= _MOST_DRAWN):
                own, member = run(one, out / place)
            members |= {name: member()} if member else {}
            # As objects, so that a failed stock's empty cells do not turn years into decimals.
            tables[name] = own.astype(object)
        except Exception as error:  # A user's own model or rule may raise anything.
            plain = isinstance(error, InputError | FitError)
            failures[name] = str(error) if plain else f"{type(error).__name__}: {error}"
            lost = {"warning": [f"No result: {failures[name]}"]}
            tables[name] = pd.DataFrame(lost | ({"verdict": ["unusable"]} if table == "advice.csv" else {}))
            say(f"{name}: no result: {failures[name]}", error=True)
        say()
    if len(failures) == len(stocks):
        raise InputError(f"none of the {len(stocks)} stocks gave a result.")
    rows = pd.concat(tables, names=["stock"]).reset_index("stock")
    rows["warning"] = rows.pop("warning")
    with folder.staging() as staging:
        (staging / table).write_text(csv_text(rows), "utf-8")
        if members:
            _write_total(members, failures, stock, staging)
            say(f"Report: {out / 'report.html'}")
    say(f"{len(stocks) - len(failures)} of {len(stocks)} stocks have results: {out / table}")
    if failures:
        warn(f"No result for: {', '.join(failures)}.")
    return rows


def _write_total(
    members: "dict[str, Member]", failures: dict[str, str], stock: "StockFile", out: Path
) -> None:
    import xarray as xr

    from bayesmse.advice.complexes import complex_attributes
    from bayesmse.advice.tables import complex_table, verdict_first
    from bayesmse.data.export import csv_text
    from bayesmse.report.complexes import complex_page, shown, total_sentences, total_verdict
    from bayesmse.report.save import write_netcdf

    batch = xr.DataTree(xr.Dataset(attrs=complex_attributes(members, failures, stock)))
    if "no_total" not in batch.attrs:
        for name in ("total", "stocks"):
            table = complex_table(batch, name)
            (out / f"{name}.csv").write_text(
                csv_text(verdict_first(table) if name == "total" else table), "utf-8"
            )
        say("\n".join(total_verdict(batch)), "bold")
        show_table(shown(batch, "total"))
    write_netcdf(batch, out / "results.nc")
    (out / "report.html").write_text(complex_page(batch).html(), "utf-8")
    say("\n".join(["", *total_sentences(batch), ""]))
