"""Published values that an experiment names, and how its results compare with them."""

import csv
import io
import math
from dataclasses import field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bayesmse.errors import InputError, unknown
from bayesmse.experiments.experiment import Cell, level_name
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
    try:
        rows = list(csv.DictReader(io.StringIO((folder / spec.file).read_text("utf-8-sig"))))
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"{where}: cannot read {folder / spec.file}: {error}") from None
    averaged = [spec.value] if isinstance(spec.value, str) else spec.value
    for column in (*(spec.columns or averaged), *spec.rows):
        if not rows or column not in rows[0]:
            raise unknown("column", column, rows[0] if rows else [], f"{where}: {spec.file}")
    for name in (*spec.levels, *spec.minus):
        if name not in (*factors, "metric"):
            raise unknown("factor", name, factors, where)
    wanted = {
        key: {level_name(v) for v in (vs if isinstance(vs, list) else [vs])} for key, vs in spec.rows.items()
    }
    records = []
    for line, row in enumerate(rows, 2):
        if any(level_name(row[column]) not in allowed for column, allowed in wanted.items()):
            continue
        named = {column: level_name(text) for column, text in row.items()}
        named |= {name: level_name(level) for name, level in spec.levels.items()}
        located = {factor: named[factor] for factor in factors if factor in named}
        sources = {metric: [column] for column, metric in spec.columns.items()}
        for metric, columns in (sources or {named.get("metric", ""): averaged}).items():
            if metric not in metrics:
                raise unknown("metric", metric, metrics, f"{where}: {spec.file}, line {line}")
            try:
                value = sum(float(row[column]) for column in columns) / len(columns)
            except (TypeError, ValueError):
                raise InputError(
                    f"{where}: {spec.file}, line {line}: {columns[0]} is not a number."
                ) from None
            if math.isfinite(value):  # The CV of a mean of zero is not.
                records.append({**located, "metric": metric, "published": value})
    kept = ("title", "statistic", "tolerances", "relative")
    minus = {name: level_name(level) for name, level in spec.minus.items()}
    return {name: getattr(spec, name) for name in kept} | {"records": records, "minus": minus}


def compared(cells: list[Cell], published: list[dict[str, Any]]) -> list[Cell]:
    """Return the cells that have a published value."""
    places = {
        frozenset(item for item in (record | other).items() if item[0] not in ("metric", "published"))
        for table in published
        for record in table["records"]
        for other in (dict[str, str](), table["minus"])
    }
    return [cell for cell in cells if any(place <= cell.levels.items() for place in places)]


def compare(published: dict[str, Any], metrics: "pd.DataFrame") -> "pd.DataFrame":
    """Put our value, its Monte Carlo error and the difference beside each published value that was run."""
    import pandas as pd

    theirs = pd.DataFrame(
        published["records"], columns=None if published["records"] else ["metric", "published"]
    )
    keys = [column for column in theirs if column != "published"]
    statistic, factors = (
        published["statistic"],
        list(metrics.columns[: list(metrics.columns).index("metric")]),
    )
    error = {"mean": metrics["mcse"], "cv": math.nan}.get(statistic, metrics["mcse_median"])
    metrics = metrics.assign(ours=metrics[statistic], mcse=error)
    table = theirs.merge(metrics, on=keys).dropna(subset="ours")
    if minus := published.get("minus"):
        base = metrics[(metrics[list(minus)] == pd.Series(minus)).all(axis=1)]
        shared = [name for name in (*factors, "metric") if name not in minus]
        table = table.merge(base[[*shared, "ours", "mcse"]], on=shared, suffixes=("", "_base"))
        table["ours"] -= table["ours_base"]
        table["mcse"] = (table["mcse"] ** 2 + table["mcse_base"] ** 2) ** 0.5  # as if they were independent
    table["difference"] = table["ours"] - table["published"]
    if published["relative"]:
        table["difference"] /= table["published"]
    return table[[*factors, "metric", "published", "ours", "mcse", "difference", "replicates"]]
