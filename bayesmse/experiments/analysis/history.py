"""Whether a conditioned stock's simulated futures are in keeping with its past."""

import warnings

import numpy as np
import pandas as pd

from bayesmse.arrays import Array
from bayesmse.experiments.analysis.view import RunView

# A future may fall far under a bad rule, so only its start is judged from below.
START, MOST_YEARS, FARTHEST = 3.0, 0.02, 20.0
_CEILING = {"ssb": 2.0}  # Other series are noisier, and have `START`.


def series_names(view: RunView) -> dict[str, str]:
    """Return the stored name of each series that is compared, by its label."""
    own = {"biomass": "ssb", "recruitment": "recruitment"}
    return own | {f"index {name}": stored for name, stored in view.about.get("observed", {}).items()}


def unchanged_cells(view: RunView) -> pd.DataFrame:
    """Return the cells whose truth is a real stock, with no change made to it."""
    levels = {tuple(row) for row in view.about.get("conditioned", [])}
    return view.cells[[tuple(row) in levels for row in view.cells[list(view.factors)].to_numpy()]]


def _compared(past: Array, future: Array, ceiling: Array) -> dict[str, float]:
    """Each replicate's future is set against its own past."""
    first = future[np.arange(len(future)), np.isfinite(future).argmax(axis=1)]
    nearest = np.clip(first, np.nanmin(past, axis=1), np.nanmax(past, axis=1))
    over = (future / ceiling[:, None])[np.isfinite(future + ceiling[:, None])]
    return {"start": np.nanmedian(first / nearest), "above": np.mean(over > 1), "farthest": over.max()}


def history_table(view: RunView) -> pd.DataFrame:
    """Return a row for each series: the worst of the rules on each measure, and whether it ``passed``.

    ``start`` is the median first value over the nearest in the past's range. ``above`` is the share of years
    over a ceiling: a multiple of the past's largest, raised as far as unfished biomass is above the largest.
    """
    rows = []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # A series may have no value in a replicate.
        for _, cell in unchanged_cells(view).groupby("simulation"):
            managed = view.years >= view.first_managed(cell)
            largest = np.nanmax(view.series(cell, "ssb")[:, ~managed], axis=1)
            room = np.fmax(view.series(cell, "ssb0")[:, 0] / largest, 1)
            for label, name in series_names(view).items():
                values = view.series(cell, name)
                past, future = values[:, ~managed], values[:, managed]
                ceiling = _CEILING.get(name, START) * room * np.nanmax(past, axis=1)
                if np.isfinite(future + ceiling[:, None]).any():
                    found = _compared(past, future, ceiling)
                    found["past"], found["future"] = np.nanmedian(past), np.nanmedian(future)
                    rows.append({"series": label, "gap": abs(np.log(found["start"])), **found})
    if not rows:
        return pd.DataFrame(columns=["series", "past", "future", "start", "above", "farthest", "passed"])
    groups = pd.DataFrame(rows).sort_values("gap", kind="stable").groupby("series")
    worst = {"past": "median", "future": "median", "start": "last", "above": "max", "farthest": "max"}
    table = groups.agg(worst).reindex(list(dict.fromkeys(row["series"] for row in rows))).reset_index()
    near = table["start"].between(1 / START, START)
    return table.assign(passed=near & (table["above"] <= MOST_YEARS) & (table["farthest"] <= FARTHEST))


def out_of_keeping(view: RunView) -> str:
    """Say which series fail, if any do."""
    said = [
        f"{row.series} starts at {row.start:.2g} times the nearest past value"
        if not 1 / START <= row.start <= START
        else f"{row.series} is above its ceiling in {row.above:.1%} of years, up to {row.farthest:.3g} times"
        for row in history_table(view).itertuples()
        if not row.passed
    ]
    return (
        f"The simulated futures are out of keeping with the stock's past: {'; '.join(said)}. Do not choose a "
        "rule on them. Check the assessment's process errors, or set recruitment_years."
    ) * bool(said)
