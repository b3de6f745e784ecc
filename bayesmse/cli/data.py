"""``bayesmse data``."""

import sys
from typing import Annotated

import typer

from bayesmse.cli.options import Columns, Data, FillCatch, Stock, StockOptions, Units, Where, stock_file
from bayesmse.cli.terminal import say, show_rows
from bayesmse.data.tables.text import reading_once
from bayesmse.errors import InputError


@reading_once()
def data(
    sources: Data,
    csv: Annotated[bool, typer.Option("--csv", help="Print year, catch and each index as CSV.")] = False,
    long: Annotated[
        bool, typer.Option("--long", help="Print everything as a long CSV table, to edit and read back.")
    ] = False,
    fill_catch: FillCatch = None,
    units: Units = None,
    columns: Columns = None,
    where: Where = None,
    name: Stock = None,
) -> None:
    """Show what is understood from data files.

    \b
    Examples:
      bayesmse data example:bluefin
      bayesmse data catch.xlsx surveys.csv --csv
      bayesmse data example:simulated-ages --long
    """
    from bayesmse.advice.request.build import read_stock
    from bayesmse.cli.batch import each_stock
    from bayesmse.data.export import csv_text, describe, to_frame
    from bayesmse.data.long_table import long_table

    given = stock_file(
        StockOptions(sources, fill_catch=fill_catch, units=units, columns=columns, where=where, stock=name)
    )
    many = given.stock == "all"
    requests = each_stock(given) if many else {"": given}
    tables = {}
    failed = False
    for label, request in requests.items():
        try:
            stock = read_stock(request)
        except InputError as error:
            if not many:
                raise
            failed = True
            say(f"{label}: not read: {error}\n", error=True)
            continue
        if csv or long:
            tables[label] = long_table(stock) if long else to_frame(stock)
            for note in stock.notes:
                say(f"Note: {note}", error=True)
            if stock.age and not long:
                say("Note: these are the totals. For the data by age, give --long.", error=True)
        else:
            show_rows(describe(stock))
            if many:
                say()
    if tables:
        import pandas as pd

        table = pd.concat(tables, names=["stock"]).reset_index("stock") if many else tables[""]
        # A file is UTF-8 whatever the terminal is, so that no name is lost.
        sys.stdout.buffer.write(csv_text(table).encode())
        sys.stdout.flush()
    if failed:
        raise InputError("not every stock could be read.")
