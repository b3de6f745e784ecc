"""Whether a conditioned stock's simulated futures are in keeping with its past."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesmse.arrays import Array
from bayesmse.experiments.analysis.view import RunView
from bayesmse.findings import Finding, failure

# A future may fall far under a bad rule, so only its start is judged from below.
START = 3.0
# The largest share of years that may be above a ceiling, and the largest multiple of it.
MOST_YEARS = 0.02
FARTHEST = 20.0
# Other series are noisier, and have `START`.
_BIOMASS_CEILING = 2.0
_WORST = {"past": "median", "future": "median", "start": "last", "above": "max", "farthest": "max"}


def series_names(view: RunView) -> dict[str, str]:
    """Return the stored name of each series that is compared, by its label."""
    names = {"biomass": "ssb", "recruitment": "recruitment"}
    for name, stored in view.about.get("observed", {}).items():
        label = name if name.lower().startswith("index") else f"index {name}"
        names[label] = stored
    return names


def unchanged_cells(view: RunView) -> pd.DataFrame:
    """Return the cells whose truth is a real stock, with no change made to it. A replay has no futures."""
    if "replay" in view.about:
        return view.cells.iloc[:0]
    conditioned = {tuple(levels) for levels in view.about.get("conditioned", [])}
    rows = view.cells[list(view.factors)].itertuples(index=False, name=None)
    return view.cells[[levels in conditioned for levels in rows]]


def history_table(view: RunView) -> pd.DataFrame:
    """Return a row for each series: the worst of the rules on each measure, and whether it ``passed``.

    ``start`` is the median first value over the nearest in the past's range. ``above`` is the share of years
    over a ceiling: a multiple of the past's largest, raised as far as unfished biomass is above the largest.
    """
    rows: list[dict[str, str | float]] = []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # A series may have no value in a replicate.
        for _, cell in unchanged_cells(view).groupby("simulation"):
            rows += _compare_series(view, cell)
    if not rows:
        return pd.DataFrame(columns=["series", *_WORST, "starts_near", "passed"])

    every = pd.DataFrame(rows)
    # The start that is farthest from the past comes last.
    by_start = every.sort_values("gap", kind="stable")
    table = by_start.groupby("series").agg(_WORST).reindex(every["series"].unique()).reset_index()
    table["starts_near"] = table["start"].between(1 / START, START)
    table["passed"] = table["starts_near"] & (table["above"] <= MOST_YEARS) & (table["farthest"] <= FARTHEST)
    return table


def _compare_series(view: RunView, cell: pd.DataFrame) -> Iterator[dict[str, str | float]]:
    managed = view.years >= view.first_managed(cell)
    largest_biomass = np.nanmax(view.series(cell, "ssb")[:, ~managed], axis=1)
    room_to_grow = np.fmax(view.series(cell, "ssb0")[:, 0] / largest_biomass, 1)
    for label, name in series_names(view).items():
        values = view.series(cell, name)
        past = values[:, ~managed]
        future = values[:, managed]
        multiple = _BIOMASS_CEILING if name == "ssb" else START
        ceiling = multiple * room_to_grow * np.nanmax(past, axis=1)
        if np.isfinite(future + ceiling[:, None]).any():
            yield {"series": label, **_compared(past, future, ceiling[:, None])}


def _compared(past: Array, future: Array, ceiling: Array) -> dict[str, float]:
    """Set each replicate's future against its own past."""
    first = future[np.arange(len(future)), np.isfinite(future).argmax(axis=1)]
    nearest = np.clip(first, np.nanmin(past, axis=1), np.nanmax(past, axis=1))
    start = np.nanmedian(first / nearest)
    over_ceiling = (future / ceiling)[np.isfinite(future + ceiling)]
    return {
        "past": np.nanmedian(past),
        "future": np.nanmedian(future),
        "start": start,
        "gap": abs(np.log(start)),
        "above": np.mean(over_ceiling > 1),
        "farthest": over_ceiling.max(),
    }


def out_of_keeping(view: RunView) -> list[Finding]:
    """Return a failure that names the series whose futures are unlike their past, if there are any."""
    table = history_table(view)
    if table["passed"].all():
        return []
    failed = table[~table["passed"]].rename(columns={"series": "name"})
    series = failed[["name", "starts_near", "start", "above", "farthest"]].to_dict("records")
    return [failure("futures_out_of_keeping", series=series)]
