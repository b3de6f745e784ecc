"""``bayesmse data``."""

import sys
from typing import Annotated

import typer

from bayesmse.cli.options import Columns, Data, FillCatch, Stock, StockOptions, Units, stock_file
from bayesmse.cli.terminal import say, show_rows


def data(
    sources: Data,
    csv: Annotated[bool, typer.Option("--csv", help="Print year, catch and each index as CSV.")] = False,
    fill_catch: FillCatch = None,
    units: Units = None,
    columns: Columns = None,
    name: Stock = None,
) -> None:
    """Show what is understood from data files.

    \b
    Examples:
      bayesmse data example:bluefin
      bayesmse data catch.xlsx surveys.csv --csv
    """
    from bayesmse.advice.stock_file import read_stock
    from bayesmse.data.export import csv_text, describe, to_frame

    stock = read_stock(
        stock_file(StockOptions(sources, fill_catch=fill_catch, units=units, columns=columns, stock=name))
    )
    if not csv:
        show_rows(describe(stock))
        return
    # A file is UTF-8 whatever the terminal is, so that no name is lost.
    sys.stdout.buffer.write(csv_text(to_frame(stock)).encode())
    sys.stdout.flush()
    for note in stock.notes:
        say(f"Note: {note}", error=True)
