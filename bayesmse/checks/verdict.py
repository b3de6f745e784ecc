"""One verdict from all the checks, with the doubts behind it in the order of their weight."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.store.groups import as_frame

MOST_DOUBTS = 3
# The reach of a doubt that has no measure of its own, and the least that is worth a committee's time.
_UNMEASURED, _NOTABLE = 0.25, 0.1
# A risk is well over its P* if the odds are half as large again: 0.5 for a P* of 0.4, and 0.14 for 0.1.
_ODDS_OVER_PSTAR = 1.5
# The first is what prints as more than 50%. The record cannot tell risks below the second apart.
_OVER_HALF, SMALLEST_RISK = 0.505, 0.05
# What each diagnostic means, and what to do. Those not here say nothing of the ABC.
MEANINGS = {
    "runs test": "The residuals of {} run in streaks. Look for a change in catchability or selectivity, or "
    "for indices that disagree.",
    "drift": "The fit drifts away from {}, as when catchability or M changes, or indices disagree. Try "
    "--set catchability_breaks=[YEAR], or leave out an index.",
    "posterior predictive": "The scatter of {} is not what the model expects. Check its stated errors, and "
    "look for stray values.",
    "Francis's multiplier": "The model does not follow the mean lengths of {}. Try --set blocks=YEAR, or "
    "deviations_from=YEAR.",
    "Mohn's rho": "Estimates of {} are revised one way as years are added. Look for changes in catchability, "
    "M or catch reporting.",
    "hindcast MASE": "The model forecasts {} worse than its last value does. Advise for few years.",
    "without an index": "The advice changes greatly {}. Consider an ensemble of the separate fits.",
}


class Doubt(NamedTuple):
    reach: float  # how far it could move the ABC, on the log scale; infinite if a check failed
    text: str


class Alert(str):
    """A sentence on a doubt, with its reach."""

    reach: float

    def __new__(cls, text: str, reach: float = _UNMEASURED) -> "Alert":
        made = super().__new__(cls, text)
        made.reach = reach
        return made


def with_alerts(result: xr.DataTree, alerts: list[str]) -> None:
    """Store alerts, and the reach of those that know it."""
    reaches = json.loads(result.attrs.get("reaches", "{}"))
    reaches |= {alert: alert.reach for alert in alerts if isinstance(alert, Alert)}
    result.attrs |= {"alerts": json.dumps(alerts), "reaches": json.dumps(reaches)}


def told_apart(value: float, limit: float) -> str:
    """Write a check's value with enough digits to show on which side of its limit it lies."""
    if np.isnan(value):
        return "not known"
    if 1000 <= value < np.inf:
        return f"{value:,.0f}"
    texts = [f"{value:.{digits}g}" for digits in range(4, 18)]
    return next((text for text in texts if float(text) != float(f"{limit:g}")), texts[0])


def failure_text(check: str, value: float, limit: float, quantity: str) -> str:
    whose = quantity and f" for {quantity}"
    return f"Failed check: {check} is {told_apart(value, limit)}{whose} (limit {limit:g})."


def _failures(result: xr.DataTree) -> Iterator[Doubt]:
    """Checks with one remedy are one doubt."""
    checks = as_frame(result, "checks")
    if checks.empty or checks["passed"].all():
        yield from [Doubt(math.inf, result.attrs["warning"])] * bool(result.attrs["warning"])
        return
    for _, own in checks[~checks["passed"].astype(bool)].groupby(
        lambda at: checks["remedy"][at][:24], sort=False
    ):
        said = [failure_text(one.check, one.value, one.limit, one.quantity) for one in own.itertuples()]  # type: ignore[arg-type]
        yield Doubt(math.inf, " ".join([*said[:2], max(own["remedy"], key=len)]))


def flagged(result: xr.DataTree) -> Iterator[Doubt]:
    """Give a doubt for each kind of diagnostic that was flagged, and one for refits that failed."""
    if (found := as_frame(result, "diagnostics")).empty:
        return
    # Earlier versions flagged a refit that failed, with no value.
    failed = found["verdict"].eq("failed") | (found["verdict"].eq("flagged") & found["value"].isna())
    for name, rows in found[found["verdict"].eq("flagged") & ~failed].groupby("diagnostic", sort=False):
        if name in MEANINGS:
            subjects = ", ".join(rows["subject"][:3]) + f" and {len(rows) - 3} more" * (len(rows) > 3)
            # A misfit matters as far as the series that show it are a part of the data.
            reach = _NOTABLE + _UNMEASURED * len(rows) / found["diagnostic"].eq(name).sum()
            if name in ("Mohn's rho", "without an index"):
                reach = np.abs(np.log1p(rows["value"].clip(lower=-0.99))).max()
            yield Doubt(reach, MEANINGS[str(name)].format(subjects))
    if failed.any():
        lost = f"Refits that failed, and so show nothing either way: {'; '.join(found['subject'][failed])}."
        yield Doubt(_NOTABLE, f"{lost} Take more draws, or tighten the priors.")


def too_risky(advice: pd.DataFrame, name: str) -> Iterator[Doubt]:
    """Doubt the first year whose risk is over a half, or well over its P*."""
    for row in advice.to_dict("records"):
        # Format 5 kept the risk by the record in a column of its own.
        risk = row.get("p_overfishing_empirical", row.get("p_overfishing", math.nan))
        pstar = row.get("pstar", math.nan)
        allowed = _ODDS_OVER_PSTAR * pstar / (1 + (_ODDS_OVER_PSTAR - 1) * pstar)
        said = f"The {name} for {row['year']} has a {min(risk, 0.99):.0%} risk of overfishing"
        if risk > _OVER_HALF:
            yield Doubt(1 + risk, f"{said}, which is more likely than not.")
            return
        if risk > max(allowed, SMALLEST_RISK):
            yield Doubt(1 + risk, f"{said}, well over its P* of {pstar:.2g}.")
            return


def doubts_of_fit(result: xr.DataTree) -> list[Doubt]:
    """List the doubts that would stand whatever the advice was, the weightiest first."""
    reaches = json.loads(result.attrs.get("reaches", "{}"))
    alerts = [
        Doubt(reaches.get(text, _UNMEASURED), text) for text in json.loads(result.attrs.get("alerts", "[]"))
    ]
    found = [*_failures(result), *alerts, *flagged(result)]
    if "record" in result.children and "failure" in (facts := result["record"].attrs):
        lost = "The risk on real stocks is not known, as the fit under the empirical priors failed"
        found.append(Doubt(1, f"{lost}: {facts['failure']}."))
    return sorted((one for one in found if one.reach >= _NOTABLE), key=lambda one: -one.reach)


def doubts(result: xr.DataTree) -> list[Doubt]:
    """List every doubt about an assessment or an ensemble, the weightiest first."""
    advice = result["advice"].to_dataset().to_dataframe().reset_index()
    name = json.loads(result["advice"].attrs.get("labels", '["ABC"]'))[-1]
    return sorted([*doubts_of_fit(result), *too_risky(advice, name)], key=lambda one: -one.reach)


def verdict(result: xr.DataTree) -> str:
    """Return ``usable``, ``doubtful`` or ``unusable``. Only a failed check makes the last."""
    return "unusable" if result.attrs["warning"] else "doubtful" if doubts(result) else "usable"
