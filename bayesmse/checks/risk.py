"""Whether the advice is riskier than its rule meant it to be."""

import math

import pandas as pd

from bayesmse.findings import Finding, doubt

# The record cannot tell risks below this apart.
SMALLEST_RISK = 0.05
# What prints as more than 50%.
_OVER_HALF = 0.505
# A risk is well over its P* if the odds are half as large again: 0.5 for a P* of 0.4, and 0.14 for 0.1.
_ODDS_OVER_PSTAR = 1.5


def too_risky(advice: pd.DataFrame, advised: str) -> list[Finding]:
    """Doubt the first year whose risk is over a half, or well over its P*. ``advised`` names the catch."""
    for row in advice.to_dict("records"):
        risk = row.get("p_overfishing", math.nan)
        pstar = row.get("pstar", math.nan)
        allowed = _ODDS_OVER_PSTAR * pstar / (1 + (_ODDS_OVER_PSTAR - 1) * pstar)
        if risk > _OVER_HALF:
            return [doubt("too_risky", advised, reach=1 + risk, year=row["year"], risk=risk)]
        if risk > allowed and risk > SMALLEST_RISK:
            return [doubt("too_risky", advised, reach=1 + risk, year=row["year"], risk=risk, pstar=pstar)]
    return []


def of_the_fit(findings: tuple[Finding, ...]) -> list[Finding]:
    """Return an assessment's failures, and the doubts that would stand whatever its advice was."""
    return [one for one in findings if one.level in ("failure", "doubt") and one.code != "too_risky"]
