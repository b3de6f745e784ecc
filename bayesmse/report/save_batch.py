"""Write the files that a batch has beside its stocks' folders, for the command and for Python alike."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayesmse.advice.result.tables import complex_table, verdict_first
from bayesmse.data.export import csv_text
from bayesmse.report.links import REPORT
from bayesmse.report.pages import page_of
from bayesmse.store.batch import BatchFolder
from bayesmse.store.result import ComplexResult
from bayesmse.store.results import write_result_file

_MOST_DRAWN = 10  # stocks whose reports get figures


def has_figures(folder: BatchFolder) -> bool:
    """Tell whether the stocks are few enough for their own reports to have figures."""
    return len(folder.places) <= _MOST_DRAWN


def write_own_files(
    folder: BatchFolder,
    staging: Path,
    tables: Mapping[str, pd.DataFrame],
    failures: Mapping[str, str],
    total: ComplexResult | None,
) -> None:
    """Write the table of every stock's rows, and a complex's total with its page."""
    each = {}
    for name in folder.places:
        if name in failures:
            each[name] = pd.DataFrame({"warning": [f"No result: {failures[name]}"]})
            if folder.table == "advice.csv":
                each[name]["verdict"] = "unusable"
        else:
            # As objects, so that a failed stock's empty cells do not turn years into decimals.
            each[name] = tables[name].astype(object)
    rows = pd.concat(each, names=["stock"]).reset_index("stock")
    rows["warning"] = rows.pop("warning")
    texts = {folder.table: csv_text(rows)}
    if total is not None:
        texts[REPORT] = page_of(total, staging).html()
    if total is not None and total.tables is not None:
        texts["total.csv"] = csv_text(verdict_first(complex_table(total, "total")))
        texts["stocks.csv"] = csv_text(complex_table(total, "stocks"))
    with folder.own_files(staging).staging() as own_files:
        for name, text in texts.items():
            (own_files / name).write_text(text, "utf-8")
        if total is not None:
            write_result_file(replace(total, stocks={}), own_files / "results.nc")
