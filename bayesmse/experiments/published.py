"""Published values that an experiment names, and how its results compare with them."""

import csv
import io
import math
from collections.abc import Iterator
from dataclasses import field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bayesmse.errors import InputError, unknown
from bayesmse.experiments.experiment import Cell, level_name, level_names
from bayesmse.experiments.results import STATISTICS
from bayesmse.settings import Positive, configure, settings

if TYPE_CHECKING:
    import pandas as pd


@settings
class Published:
    """One comparison. Columns named after factors, ``rule`` or ``metric`` locate a value."""

    file: str
    title: str
    # The column of values, or several to average, such as the ends of an interval.
    value: str | list[str] = "value"
    # Or one column for each metric: {column = metric}.
    columns: dict[str, str] = field(default_factory=dict)
    statistic: Literal["mean", "median", "q10", "q90", "cv"] = "mean"
    # Levels that the table leaves unsaid, and the rows of it to use.
    levels: dict[str, Any] = field(default_factory=dict)
    rows: dict[str, Any] = field(default_factory=dict)
    tolerances: list[Positive] = field(default_factory=lambda: [0.05, 0.1])
    relative: bool = False
    # The values are differences: ours at these levels are subtracted.
    minus: dict[str, Any] = field(default_factory=dict)


def read_published(
    table: dict[str, Any], folder: Path, factors: dict[str, list[str]], metrics: list[str], where: str
) -> dict[str, Any]:
    """Return the comparison's settings with its values, as records that stored results can keep."""
    spec = configure(Published, table, where)
    rows = _read_rows(spec, folder, where)
    for name in (*spec.levels, *spec.minus):
        if name not in factors and name != "metric":
            raise unknown("factor", name, factors, where)
    wanted = {column: level_names(values) for column, values in spec.rows.items()}
    records: list[dict[str, str | float]] = []
    for line, row in enumerate(rows, 2):
        if all(level_name(row[column]) in allowed for column, allowed in wanted.items()):
            records += _records(row, spec, factors, metrics, f"{where}: {spec.file}, line {line}")
    return {
        "title": spec.title,
        "statistic": spec.statistic,
        "tolerances": spec.tolerances,
        "relative": spec.relative,
        "records": records,
        "minus": {name: level_name(level) for name, level in spec.minus.items()},
    }


def _averaged_columns(spec: Published) -> list[str]:
    if isinstance(spec.value, str):
        return [spec.value]
    return spec.value


def _read_rows(spec: Published, folder: Path, where: str) -> list[dict[str, str]]:
    path = folder / spec.file
    try:
        rows = list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"{where}: cannot read {path}: {error}") from None
    header = list(rows[0]) if rows else []
    value_columns = list(spec.columns) or _averaged_columns(spec)
    for column in [*value_columns, *spec.rows]:
        if column not in header:
            raise unknown("column", column, header, f"{where}: {spec.file}")
    return rows


def _records(
    row: dict[str, str], spec: Published, factors: dict[str, list[str]], metrics: list[str], where: str
) -> Iterator[dict[str, str | float]]:
    """Give each published value of one row, with its levels and its metric."""
    named = {name: level_name(level) for name, level in (row | spec.levels).items()}
    levels = {factor: named[factor] for factor in factors if factor in named}
    if spec.columns:
        sources = {metric: [column] for column, metric in spec.columns.items()}
    else:
        sources = {named.get("metric", ""): _averaged_columns(spec)}
    for metric, columns in sources.items():
        if metric not in metrics:
            raise unknown("metric", metric, metrics, where)
        try:
            value = sum(float(row[column]) for column in columns) / len(columns)
        except (TypeError, ValueError):
            raise InputError(f"{where}: {columns[0]} is not a number.") from None
        if math.isfinite(value):  # The CV of a mean of zero is not.
            yield {**levels, "metric": metric, "published": value}


def compared(cells: list[Cell], published: list[dict[str, Any]]) -> list[Cell]:
    """Return the cells that have a published value, or that are subtracted to match one."""
    places = set()
    for table in published:
        for record in table["records"]:
            places.add(_place(record))
            places.add(_place(record | table["minus"]))
    return [cell for cell in cells if any(place <= cell.levels.items() for place in places)]


def _place(record: dict[str, Any]) -> frozenset[tuple[str, str]]:
    return frozenset((key, level) for key, level in record.items() if key not in ("metric", "published"))


def compare(published: dict[str, Any], metrics: "pd.DataFrame") -> "pd.DataFrame":
    """Put our value, its Monte Carlo error and the difference beside each published value that was run."""
    import pandas as pd

    theirs = pd.DataFrame(published["records"])
    if theirs.empty:
        theirs = pd.DataFrame(columns=["metric", "published"])
    factors = [column for column in metrics if column != "metric" and column not in STATISTICS]
    statistic = published["statistic"]
    ours = metrics.assign(ours=metrics[statistic])
    if statistic == "cv":
        ours["mcse"] = math.nan
    elif statistic != "mean":
        ours["mcse"] = metrics["mcse_median"]

    keys = [column for column in theirs if column != "published"]
    table = theirs.merge(ours, on=keys).dropna(subset="ours")
    minus = published.get("minus")
    if minus:
        subtracted = ours[(ours[list(minus)] == pd.Series(minus)).all(axis=1)]
        shared = [name for name in (*factors, "metric") if name not in minus]
        table = table.merge(subtracted[[*shared, "ours", "mcse"]], on=shared, suffixes=("", "_base"))
        table["ours"] -= table["ours_base"]
        table["mcse"] = (table["mcse"] ** 2 + table["mcse_base"] ** 2) ** 0.5  # as if they were independent
    table["difference"] = table["ours"] - table["published"]
    if published["relative"]:
        table["difference"] /= table["published"]
    return table[[*factors, "metric", "published", "ours", "mcse", "difference", "replicates"]]
