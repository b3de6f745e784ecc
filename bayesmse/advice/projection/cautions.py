"""What a projection assumed, and any number in it that would surprise."""

import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.projection.risks import Projection, Rows
from bayesmse.data.stock import StockData
from bayesmse.data.subset import all_years
from bayesmse.findings import Finding, caution
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import traits

# A rarer shortfall is in the tables only.
_NOTABLE_SHORTFALL = 0.005
# A model's own error makes some draws of nearly any stock too small for its catch.
_NOTABLE_WITH_ERROR = 0.15


def advice_cautions(
    projection: Projection, forecast: Forecast, procedure: Procedure, data: StockData
) -> list[Finding]:
    """Find what bears on the advice. ``forecast`` is the assessment's own, before the rule saw it."""
    seen = projection.decisions[0].forecast
    first = projection.advice[0]
    cautions = []
    if forecast.dynamic:
        cautions += interim_cautions(projection.interim, procedure, data, first["year"])
    cautions += _shortfalls(projection.advice, "advice", procedure, data)
    cautions += _closures(projection)
    if first["p_overfished"] > 0.5:
        cautions.append(caution("still_overfished", year=first["year"]))
    if forecast.limit_spr and seen.limit_spr and abs(forecast.limit_spr - seen.limit_spr) > 0.005:
        cautions.append(caution("councils_limit", councils=seen.limit_spr, own=forecast.limit_spr))
    rule = traits(procedure.rule).assessed(forecast)
    if rule.reads_indices:
        data = all_years(data)
    return cautions + rule.cautions(seen, data)


def interim_cautions(interim: Rows, procedure: Procedure, data: StockData, first: int) -> list[Finding]:
    """Find what was assumed between the data and the year ``first``."""
    last_year = int(data.years[-1])
    if first <= last_year + 1:
        return []
    already_set = [row["year"] for row in interim if row["year"] in data.limits]
    if procedure.interim == "none":
        assumed = caution("interim_not_projected", made_for=last_year + 1, first=first)
    elif procedure.interim == "f":
        assumed = caution("interim_f", first=first, last_year=last_year, limits_ignored=already_set)
    else:
        catches = [(row["year"], row.get("catch_reported", row["catch"])) for row in interim]
        above_ofl = [row["year"] for row in interim if row["catch"] > row["ofl"]]
        assumed = caution("interim_catches", catches=catches, already_set=already_set, above_ofl=above_ofl)
    return [assumed, *_shortfalls(interim, "assumed catch", procedure, data)]


def _shortfalls(rows: Rows, subject: str, procedure: Procedure, data: StockData) -> list[Finding]:
    notable = _NOTABLE_SHORTFALL
    if procedure.assessment and "ofl_error" in procedure.assessment.priors_for(data):
        notable = _NOTABLE_WITH_ERROR
    short = [row for row in rows if row["p_shortfall"] >= notable]
    if not short:
        return []
    years = [row["year"] for row in short]
    worst = max(short, key=lambda row: row["p_shortfall"])
    return [caution("shortfall", subject, years=years, worst_year=worst["year"], share=worst["p_shortfall"])]


def _closures(projection: Projection) -> list[Finding]:
    closed = [step for step, row in enumerate(projection.advice) if row["abc"] == 0]
    if not closed:
        return []
    years = [projection.advice[step]["year"] for step in closed]
    first = projection.advice[closed[0]]
    collapsed = np.mean(projection.decisions[closed[0]].forecast.if_known("biomass") <= 0)
    if collapsed >= min(0.5, first["pstar"] or 0.5):
        return [caution("closed_by_collapse", years=years, share=collapsed)]
    if np.isfinite(first["b_bmsy"]):
        return [caution("closed_by_status", years=years, b_bmsy=first["b_bmsy"], branch=first["branch"])]
    return [caution("closed_by_rule", years=years, branch=first["branch"])]
