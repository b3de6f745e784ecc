"""The rows of the table ``diagnostics``, and the doubts that follow from those that are flagged."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesmse.findings import NOTABLE, UNMEASURED, Finding, doubt

Row = dict[str, Any]

# The doubt that each diagnostic raises. Those not here say nothing of the ABC.
CODES = {
    "runs test": "residual_runs",
    "drift": "residual_drift",
    "posterior predictive": "unexpected_scatter",
    "Francis's multiplier": "mean_lengths_missed",
    "Mohn's rho": "retrospective_pattern",
    "hindcast MASE": "poor_forecasts",
    "without an index": "rests_on_an_index",
    "refit": "refits_failed",
}
# Their values are relative changes in the stock or the OFL.
_MEASURED = ("Mohn's rho", "without an index")


def diagnostic(
    name: str,
    subject: str,
    value: float = math.nan,
    *,
    lower: float = math.nan,
    upper: float = math.nan,
    note: str = "",
) -> Row:
    """Make a row of the table. NaN is no limit, or no value."""
    if math.isnan(value) or (math.isnan(lower) and math.isnan(upper)):
        verdict = "not tested"
    elif value < lower or value > upper:
        verdict = "flagged"
    else:
        verdict = "passed"
    return {
        "diagnostic": name,
        "subject": subject,
        "value": float(value),
        "lower": float(lower),
        "upper": float(upper),
        "verdict": verdict,
        "note": note,
    }


def flagged(table: pd.DataFrame) -> list[Finding]:
    """Give a doubt for each kind of diagnostic that was flagged, and one for refits that failed."""
    if table.empty:
        return []
    doubts = []
    for name, rows in table[table["verdict"] == "flagged"].groupby("diagnostic", sort=False):
        if name not in CODES:
            continue
        if name in _MEASURED:
            reach = np.abs(np.log1p(rows["value"].clip(lower=-0.99))).max()
        else:
            # A misfit matters as far as the series that show it are a part of the data.
            reach = NOTABLE + UNMEASURED * len(rows) / (table["diagnostic"] == name).sum()
        doubts.append(doubt(CODES[str(name)], reach=reach, series=rows["subject"]))
    failed = table[table["verdict"] == "failed"]
    if len(failed):
        doubts.append(doubt("refits_failed", reach=NOTABLE, series=failed["subject"]))
    return doubts
