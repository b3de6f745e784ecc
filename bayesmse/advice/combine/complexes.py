"""The result of a complex of stocks, each assessed by itself."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmse.advice.combine.total import BY_MODEL, Total, after_catches
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.projection.track_record import judged
from bayesmse.advice.request.stock_file import StockFile
from bayesmse.advice.request.stock_table import read_stock_table
from bayesmse.advice.result.reopen import reopen
from bayesmse.advice.result.tables import advice_frame, anchor_of
from bayesmse.checks.risk import too_risky
from bayesmse.findings import Finding, Verdict, caution, doubt, failure, note, verdict
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.forecast import Forecast
from bayesmse.population.on_record import OnRecord
from bayesmse.priors.sets import defaults_of
from bayesmse.rules.advice import BaseRule, traits
from bayesmse.store.result import AssessmentResult, ComplexResult
from bayesmse.wording.sentences import doubt_sentences, warning

# Between the errors of two real stocks of one region.
_USUAL_CORRELATION = 0.25
_OTHER_CORRELATIONS = (0.0, 0.25, 0.5, 1.0)
_NOTABLY_MORE = 1.1


class Member(NamedTuple):
    """As much of one stock's result as the total needs."""

    advice: pd.DataFrame
    verdict: Verdict
    units: str
    model: str
    # At the start of its first year of advice; None if it has no draws.
    forecast: Forecast | None
    rule: BaseRule
    published: bool
    # Whether its advice is one catch that is within P* in every year.
    safe: bool
    status_known: bool
    # Whether some of its catches were missing, and were filled in.
    filled: bool
    # The last year of the catches on which its advice leans.
    anchor: int | None


def member(result: AssessmentResult, procedure: Procedure) -> Member:
    """Reopen one stock's result."""
    forecast = None
    if "posterior" in result.groups:
        stock = reopen(result, procedure)
        rng = np.random.default_rng([result.seed, 1])
        _, forecast = procedure.through_interim(judged(stock).forecast, stock.data, stock.first_year, rng)
        forecast = _without_history(forecast)
    return Member(
        advice=advice_frame(result).set_index("year"),
        verdict=result.verdict,
        units=result.data.units,
        model=result.model,
        forecast=forecast,
        rule=traits(procedure.rule),
        published=procedure.assessment is not None and procedure.assessment.defaults == "published",
        safe=procedure.projection == "safe",
        status_known=result.record.status_known,
        filled=any(finding.code == "catch_filled" for finding in result.data.findings),
        anchor=anchor_of(result),
    )


def _without_history(forecast: Forecast) -> Forecast:
    """Let go of a biomass model's paths, which are most of its memory and which no total reads."""
    if isinstance(forecast, BiomassStock):
        last_depletion = forecast.past_depletion[:, -1:].copy()
        return replace(forecast, past_depletion=last_depletion, past_catch=forecast.past_catch[-1:])
    if not isinstance(forecast, OnRecord):
        return forecast
    lighter = replace(forecast, stock=_without_history(forecast.stock))
    if forecast.alone is not None:
        lighter.alone = _without_history(forecast.alone)
    if forecast.empirical is not None:
        lighter.empirical = _without_history(forecast.empirical)
    return lighter


def complex_result(
    members: Mapping[str, Member],
    failures: Mapping[str, str],
    request: StockFile,
    by_table: Mapping[str, list[str]] | None = None,
) -> ComplexResult:
    """Add up the stocks, if they can be added up, and judge their total.

    ``by_table`` names what a table set for each stock, if the request no longer has that table.
    """
    result = ComplexResult(
        seed=1 if request.seed is None else request.seed,
        failures=dict(failures),
        correlation=_correlation(members, request),
        request={"correlation": request.correlation},
        by_table=_set_by_table(request) if by_table is None else dict(by_table),
    )
    findings = _about_stocks(members, failures)
    years = _shared_years(members)
    if not years:
        return replace(result, findings=(*findings, caution("no_shared_year")))
    units = sorted({one.units for one in members.values()})
    if len(units) > 1:
        return replace(result, findings=(*findings, caution("no_shared_unit", units=units)))

    tables = _tables(members, years, result.correlation, result.seed)
    total = tables["total"]
    findings += too_risky(total, "total ABC")
    findings += _about_status(members, years[0])
    # Stocks' errors are seldom independent.
    assumed_independent = request.correlation is None and result.correlation == 0
    if assumed_independent and total["abc"][0] > _NOTABLY_MORE * total["abc_sum"][0]:
        findings.append(doubt("independent_stocks"))
    total["warning"] = warning(findings)
    total["verdict"] = verdict(findings)
    total["doubts"] = " ".join(doubt_sentences(findings))
    columns = {name: {str(key): table[key].tolist() for key in table} for name, table in tables.items()}
    return replace(result, findings=tuple(findings), tables=columns, units=units[0])


def _correlation(members: Mapping[str, Member], request: StockFile) -> float:
    if request.correlation is not None:
        return request.correlation
    if defaults_of(request.prior_sets) == "published" or any(one.published for one in members.values()):
        return 0.0
    return _USUAL_CORRELATION


def _set_by_table(request: StockFile) -> dict[str, list[str]]:
    """Name the options and settings of each stock's row, which override those of a command."""
    if request.stock_table is None:
        return {}
    names = {}
    for stock, row in read_stock_table(request.stock_table).items():
        options = [name for name in ("rule", "pstar", "data_lag") if getattr(row.flags, name) is not None]
        names[stock] = options + [key.rpartition(".")[2] for key in row.flags.settings]
    return names


def _about_stocks(members: Mapping[str, Member], failures: Mapping[str, str]) -> list[Finding]:
    unusable = [name for name, one in members.items() if one.verdict == "unusable"]
    doubtful = [name for name, one in members.items() if one.verdict == "doubtful"]
    findings = []
    if failures:
        findings.append(failure("stocks_without_result", stocks=list(failures)))
    if unusable:
        findings.append(failure("stocks_unusable", stocks=unusable))
    if doubtful:
        findings.append(doubt("stocks_doubtful", stocks=doubtful))
    filled = [name for name, one in members.items() if one.filled]
    if filled:
        findings.append(caution("stocks_filled", stocks=filled))
    return findings + _about_anchors(members)


def _about_anchors(members: Mapping[str, Member]) -> list[Finding]:
    by_anchor: dict[int, list[str]] = {}
    for name, one in members.items():
        if one.anchor:
            by_anchor.setdefault(one.anchor, []).append(name)
    findings = []
    for year, stocks in by_anchor.items():
        if len(stocks) == len(members):
            findings.append(note("advice_anchored", year=year))
        else:
            findings.append(note("stocks_anchored", year=year, stocks=stocks))
    return findings


def _about_status(members: Mapping[str, Member], year: int) -> list[Finding]:
    """Find what a total would hide of its stocks."""
    overfished = [name for name, one in members.items() if one.advice["p_overfished"][year] > 0.5]
    unknown = sum(not one.status_known for one in members.values())
    findings = []
    if overfished:
        findings.append(caution("stocks_overfished", stocks=overfished, year=year))
    if unknown:
        findings.append(caution("stocks_status_unknown", count=unknown, out_of=len(members)))
    return findings


def _shared_years(members: Mapping[str, Member]) -> list[int]:
    each = [set(one.advice.index) for one in members.values()]
    if not each:
        return []
    return sorted(set.intersection(*each))


def _in_year(one: Member, year: int, seed: int) -> Forecast:
    """Bring a stock whose advice starts earlier than the others' up to their first year."""
    assert one.forecast is not None
    forecast = one.forecast
    for abc in one.advice["abc"][one.advice.index < year]:
        forecast = after_catches([forecast], [abc], seed)[0]
    return forecast


def _lowest_total(total: Total, by_year: list[pd.DataFrame]) -> dict[str, float]:
    """Return the least of the years' totals, on stocks that have given the first year's in every year."""
    decided = []
    for advice in by_year:
        decided.append(total.abc(advice))
        total.take(decided[0]["abc"], advice)
    return min(decided, key=lambda year: year["abc"])


def _reported(advice: pd.DataFrame) -> pd.Series:
    """Return each stock's limit on its reported catch. Without a multiplier, that is its ABC."""
    return advice["abc_reported"].fillna(advice["abc"])


def _tables(
    members: Mapping[str, Member], years: list[int], correlation: float, seed: int
) -> dict[str, pd.DataFrame]:
    """Return the ``total`` by year, the first year's ``stocks``, and its total at other ``correlations``."""
    stocks = list(members.values())
    by_year = [pd.DataFrame([one.advice.loc[year] for one in stocks], list(members)) for year in years]
    rows = []
    for year, advice in zip(years, by_year, strict=True):
        abc_sum = advice["abc"].sum()
        rows.append(
            {"year": year, "ofl": advice["ofl"].sum(skipna=False), "abc": abc_sum, "abc_sum": abc_sum}
        )
    first = by_year[0]
    shares = first.reindex(columns=["ofl", "abc", "p_overfishing", "b_bmsy", *BY_MODEL, "verdict", "doubts"])
    shares.insert(0, "model", [one.model for one in stocks])
    others = []

    if all(one.forecast is not None for one in stocks):
        rules = [one.rule for one in stocks]
        start = [_in_year(one, years[0], seed) for one in stocks]
        total = Total(rules, start, correlation, seed)
        # Where every stock's advice is constant, so is the total.
        constant = all(advice["abc"].equals(first["abc"]) for advice in by_year)
        for row, advice in zip(rows, by_year, strict=True):
            if advice is first and constant and any(one.safe for one in stocks):
                decided = _lowest_total(Total(rules, start, correlation, seed), by_year)
            elif advice is first or not constant:
                decided = total.abc(advice)
            row |= decided | total.risks(decided["abc"], advice)
            if advice is first and not np.isnan(row["p_overfishing"]):
                shares["share_of_risk"] = total.shares_of_risk(advice)
                shares["p_overfishing_at_total"] = total.each_risk(row["abc"], advice)
            total.take(row["abc"], advice)
        for other in sorted({*_OTHER_CORRELATIONS, correlation}):
            total = Total(rules, start, other, seed)
            risks = total.risks(rows[0]["abc"], first)
            abc = total.abc(first)["abc"]
            others.append(
                {
                    "correlation": other,
                    "ofl": risks["ofl"],
                    "abc": abc,
                    "p_overfishing": risks["p_overfishing"],
                }
            )
    if "abc_reported" in first:
        shares["abc_reported"] = _reported(first)
        for row, advice in zip(rows, by_year, strict=True):
            row["abc_reported"] = _reported(advice).sum() * row["abc"] / (row["abc_sum"] or 1)
    return {
        "total": pd.DataFrame(rows),
        "stocks": shares.rename_axis("stock").reset_index(),
        "correlations": pd.DataFrame(others),
    }
