"""Plain sentences on what a projection assumed, and on any number in it that would surprise."""

import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.projection.risks import Projection, Rows
from bayesmse.data.stock import StockData
from bayesmse.data.subset import all_years
from bayesmse.population.forecast import Forecast
from bayesmse.priors.prior import Priors
from bayesmse.rules.advice import traits
from bayesmse.wording.phrases import spans

# A rarer shortfall is in the tables only.
_NOTABLE_SHORTFALL = 0.005
# A model's own error makes some draws of nearly any stock too small for its catch.
_NOTABLE_WITH_ERROR = 0.15


def advice_cautions(
    projection: Projection, forecast: Forecast, procedure: Procedure, data: StockData
) -> list[str]:
    """Say what bears on the advice; ``forecast`` is the assessment's own, before the rule saw it."""
    seen, first = projection.decisions[0].forecast, projection.advice[0]["year"]
    cautions = interim_cautions(projection.interim, procedure, data, first) if forecast.dynamic else []
    cautions += _shortfalls(projection.advice, "advice", procedure, data) + _zeros(projection)
    if projection.advice[0]["p_overfished"] > 0.5:
        cautions.append(
            f"The stock is probably still overfished after {first}. 'bayesmse rebuild' finds the catches "
            "that would rebuild it in time, which may be lower."
        )
    if forecast.limit_spr and seen.limit_spr and abs(forecast.limit_spr - seen.limit_spr) > 0.005:
        cautions.append(
            f"The advice uses the council's limit of F{seen.limit_spr:.0%} and its B_MSY. The plots and the "
            f"past F/F_MSY use the assessment's own, of F{forecast.limit_spr:.0%}."
        )
    return cautions + traits(procedure.rule).assessed(forecast).cautions(
        seen, all_years(data) if traits(procedure.rule).reads_indices else data
    )


def prior_cautions(priors: Priors, data: StockData, depletion_year: int | None) -> list[str]:
    """Say what priors from life history assume."""
    cautions = []
    if {"steepness", "maturity_length"} <= priors.keys():
        cautions.append("Productivity follows from the life history, and mostly from the prior on steepness.")
    if "vulnerability" in str(priors.get("depletion")) and not depletion_year:
        cautions.append(
            "A score of vulnerability describes the last year before management cut the catch. If that was "
            f"before {data.years[-1] + 1}, give --set depletion_year=YEAR."
        )
    return cautions


def interim_cautions(interim: Rows, procedure: Procedure, data: StockData, first: int) -> list[str]:
    """Say what was assumed between the data and the year ``first``."""
    if first <= data.years[-1] + 1:
        return []
    return [
        _assumed(interim, procedure, data, first),
        *_shortfalls(interim, "assumed catch", procedure, data),
    ]


def _assumed(interim: Rows, procedure: Procedure, data: StockData, first: int) -> str:
    if procedure.interim == "none":
        return f"The stock is not projected: advice made for {data.years[-1] + 1} is applied from {first}."
    if procedure.interim == "f":
        unused = [row["year"] for row in interim if row["year"] in data.limits]
        ignored = f", whatever the limit for {spans(unused)}" if unused else ""
        return f"Until {first}, F is assumed to stay as it was in {data.years[-1]}{ignored}."
    catches = ", ".join(assumed_catch(row["year"], row["catch"], data) for row in interim)
    over = [row["year"] for row in interim if row["catch"] > row["ofl"]]
    above = f" That is above the median OFL in {spans(over)}." if over else ""
    return f"Catches before the advice starts are taken to be {catches}.{above}"


def assumed_catch(year: int, catch: float, data: StockData) -> str:
    """Say what catch a year is given, and why."""
    return f"{catch:,.6g} in {year} ({'already set' if year in data.limits else 'as the year before'})"


def _shortfalls(rows: Rows, what: str, procedure: Procedure, data: StockData) -> list[str]:
    notable = _NOTABLE_SHORTFALL
    if procedure.assessment and "ofl_error" in procedure.assessment.priors_for(data):
        notable = _NOTABLE_WITH_ERROR
    short = [row for row in rows if row["p_shortfall"] >= notable]
    if not short:
        return []
    worst = max(short, key=lambda row: row["p_shortfall"])
    return [
        f"In {spans([row['year'] for row in short])} the {what} is more than some draws of the stock can "
        f"supply: {worst['p_shortfall']:.1%} of them in {worst['year']}. Those draws give up all they can."
    ]


def _zeros(projection: Projection) -> list[str]:
    closed = [step for step, row in enumerate(projection.advice) if row["abc"] == 0]
    if not closed:
        return []
    row, (_, forecast) = projection.advice[closed[0]], projection.decisions[closed[0]]
    collapsed = np.mean(forecast.if_known("biomass") <= 0)
    if collapsed >= min(0.5, row["pstar"] or 0.5):
        cause = f"the catches before then leave no stock in {collapsed:.0%} of the draws"
    elif np.isfinite(row["b_bmsy"]):
        cause = f"the rule allows no catch at a B/B_MSY of {row['b_bmsy']:.2g} ({row['branch']})"
    else:
        cause = f"the rule ({row['branch'] or 'your own'}) gives no catch from these data and settings"
    years = spans([projection.advice[step]["year"] for step in closed])
    return [f"The advice is zero for {years}, because {cause}."]
