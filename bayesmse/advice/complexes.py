"""The total OFL and ABC of a complex of stocks, each assessed by itself."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from bayesmse.advice.assessed import assessed
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.risks import BATCHES, risk_of
from bayesmse.advice.stock_file import StockFile
from bayesmse.advice.tables import advice_table
from bayesmse.arrays import Array, Generator
from bayesmse.checks.verdict import too_risky
from bayesmse.data.export import from_json
from bayesmse.population.forecast import Forecast
from bayesmse.priors.sets import defaults_of
from bayesmse.rules.advice import BaseRule, traits
from bayesmse.store.results import provenance

_DRAWS, _CORRELATIONS, _NOTABLY_MORE = 10_000, (0.0, 0.25, 0.5, 1.0), 1.1
# Between the errors of two real stocks of one region.
_USUAL_CORRELATION = 0.25
_BY_MODEL = ("ofl_model", "p_overfishing_model")


class Member(NamedTuple):
    """As much of one stock's result as the total needs."""

    advice: pd.DataFrame
    units: str
    model: str
    # At the start of each year of advice, under the stock's own ABCs.
    forecasts: dict[int, Forecast]
    rule: BaseRule
    published: bool


def member(result: xr.DataTree, procedure: Procedure) -> Member:
    """Reopen one stock's result."""
    advice, forecasts = advice_table(result).set_index("year"), {}
    if "posterior" in result.children:
        stock, rng = assessed(result, procedure), np.random.default_rng([result.attrs["seed"], 1])
        *_, (forecast, _) = procedure.interim_path(stock.judged(), stock.data, advice.index[0], rng)
        for year, abc in advice["abc"].items():
            forecasts[year], forecast = forecast, forecast.after(abc, rng)
    published = procedure.assessment is not None and procedure.assessment.defaults == "published"
    return Member(
        advice,
        from_json(result.attrs["data"]).units,
        result.attrs["model"],
        forecasts,
        traits(procedure.rule),
        published,
    )


def paired_levels(count: int, correlation: float, rng: Generator) -> list[Array]:
    """Draw a level of each stock's OFL, so that the normal scores of any two stocks have this correlation."""
    shared = np.sqrt(correlation) * rng.standard_normal(_DRAWS)
    return [ndtr(shared + np.sqrt(1 - correlation) * rng.standard_normal(_DRAWS)) for _ in range(count)]


class _Paired:
    """The same draws of each stock, year after year, picked by their rank in the first."""

    def __init__(self, first: list[Forecast], correlation: float, rng: Generator) -> None:
        self._levels = paired_levels(len(first), correlation, rng)
        self._orders = [np.argsort(forecast.ofl) for forecast in first]

    def rows(self, draws: Iterable[Array]) -> Array:
        """Return a row for each stock, of one view of its OFL."""
        rows = []
        for own, levels, order in zip(draws, self._levels, self._orders, strict=True):
            # The record spreads a point estimate out into draws of its own.
            order = order if len(order) == len(own) else np.argsort(own)
            rows.append(own[order[np.minimum(levels * len(own), len(own) - 1).astype(int)]])
        return np.array(rows)


def _total_abc(total: Array, advice: pd.DataFrame, pooled: bool) -> float:
    """Only a rule that takes a quantile says what it would make of a total. Cuts for low biomass are kept."""
    before = advice["abc_before_reduction"].sum()
    if not pooled or not before:
        return advice["abc"].sum()
    return float(np.quantile(total, _pstar(advice))) * advice["abc"].sum() / before


def _pstar(advice: pd.DataFrame) -> float:
    return round(float(np.average(advice["pstar"], weights=advice["ofl"] + 1e-300)), 6)


def _tables(members: Mapping[str, Member], years: list[int], correlation: float, seed: int) -> dict[str, Any]:
    stocks, rng = list(members.values()), np.random.default_rng([seed, 11])
    advice = {year: pd.DataFrame([one.advice.loc[year] for one in stocks], list(members)) for year in years}
    rows = [
        {
            "year": year,
            "ofl": own["ofl"].sum(skipna=False),
            "abc": own["abc"].sum(),
            "abc_sum": own["abc"].sum(),
        }
        for year, own in advice.items()
    ]
    first = advice[years[0]]
    shares = first.reindex(columns=["ofl", "abc", "p_overfishing", "b_bmsy", *_BY_MODEL, "verdict", "doubts"])
    shares.insert(0, "model", [one.model for one in stocks])
    if not all(one.forecasts for one in stocks):
        return {"total": rows, "stocks": shares, "correlations": []}

    pooled = all(one.rule.takes_quantile for one in stocks) and first["pstar"].notna().all()
    forecasts = [one.forecasts[years[0]] for one in stocks]
    start, picks = forecasts, _Paired(forecasts, correlation, rng)

    def by_rule(paired: _Paired, now: list[Forecast]) -> Array:
        views = (one.rule.draws_of_ofl(forecast) for one, forecast in zip(stocks, now, strict=True))
        return paired.rows(views).sum(axis=0)

    for row, own in zip(rows, advice.values(), strict=True):
        draws, total = picks.rows(one.record_ofl for one in forecasts), by_rule(picks, forecasts)
        real = draws.sum(axis=0)
        abc = _total_abc(total, own, pooled)
        parts = own["abc"].to_numpy(float) * abc / (row["abc_sum"] or 1)
        each = np.array([risk_of(part, limits) for part, limits in zip(parts, draws, strict=True)])
        batches = [_total_abc(part, own, pooled) for part in np.split(total, BATCHES)]
        # The stocks' own draws are a sample too.
        error = np.hypot(
            np.std(batches, ddof=1) / np.sqrt(BATCHES), np.linalg.norm(own["abc_mcse"].fillna(0))
        )
        ofl = np.median(picks.rows(one.ofl for one in forecasts).sum(axis=0))
        row |= {"ofl": ofl, "abc": abc, "pstar": _pstar(own) if pooled else np.nan}
        row |= {"abc_mcse": error, "p_overfishing": risk_of(abc, real)}
        row |= {"p_overfishing_sum": risk_of(row["abc_sum"], real), "share_overfishing": each.mean()}
        alone = picks.rows(one.model_ofl for one in forecasts).sum(axis=0)
        row |= {"ofl_model": np.median(alone), "p_overfishing_model": risk_of(abc, alone)}
        if row is rows[0] and not np.isnan(real).any():
            # Euler's allocation: each stock's part of the shortfall, in the draws whose total is low.
            # The highest totals are left out, as a few huge draws would decide a mean.
            low, high = np.quantile(real, [0.4, 0.8])
            short = draws[:, real <= high].mean(axis=1) - draws[:, real <= low].mean(axis=1)
            shares["share_of_risk"], shares["p_overfishing_at_total"] = short / (short.sum() or 1), each
        forecasts = [one.after(part, rng) for one, part in zip(forecasts, parts, strict=True)]

    others = []
    for other in sorted({*_CORRELATIONS, correlation}):
        paired = picks if other == correlation else _Paired(start, other, rng)
        others.append(
            {
                "correlation": other,
                "ofl": np.median(paired.rows(one.ofl for one in start).sum(axis=0)),
                "abc": _total_abc(by_rule(paired, start), first, pooled),
                "p_overfishing": risk_of(
                    rows[0]["abc"], paired.rows(one.record_ofl for one in start).sum(axis=0)
                ),
            }
        )
    return {"total": rows, "stocks": shares, "correlations": others}


def complex_attributes(
    members: Mapping[str, Member], failures: Mapping[str, str], request: StockFile
) -> dict:
    """Return the attributes of a batch: its tables as JSON, or else why it has ``no_total``."""
    seed = 1 if request.seed is None else request.seed
    correlation = request.correlation
    if correlation is None:
        published = defaults_of(request.prior_sets) == "published" or any(
            one.published for one in members.values()
        )
        correlation = 0.0 if published else _USUAL_CORRELATION
    attributes = provenance("batch", seed) | {"failures": json.dumps(failures), "correlation": correlation}
    units = sorted({one.units for one in members.values()})
    years = sorted(set.intersection(*(set(one.advice.index) for one in members.values()))) if members else []
    if len(units) > 1 or not years:
        cause = f"their units differ ({', '.join(units)})" if years else "they share no year of advice"
        return attributes | {"no_total": f"The stocks have no total, as {cause}.", "warning": ""}
    failed = [name for name, one in members.items() if one.advice["warning"].iloc[0]]
    lacking = [f"The total lacks {', '.join(failures)}, with no result."] * bool(failures)
    warning = " ".join(lacking + [f"Checks failed for {', '.join(failed)}."] * bool(failed))
    tables = _tables(members, years, correlation, seed)
    tables["stocks"] = tables["stocks"].rename_axis("stock").reset_index()
    doubted = [name for name, one in members.items() if one.advice["verdict"].iloc[0] == "doubtful"]
    doubts = [warning] * bool(warning) + [f"See the doubts about {', '.join(doubted)}."] * bool(doubted)
    first = tables["total"][0]
    doubts += [doubt.text for doubt in too_risky(pd.DataFrame(tables["total"]), "total ABC")]
    # Stocks' errors are seldom independent.
    if request.correlation is None and not correlation and first["abc"] > _NOTABLY_MORE * first["abc_sum"]:
        doubts.append(
            "The total ABC is well above the sum only because the stocks are taken to err independently. "
            "Give --correlation; between real stocks of one region it is about 0.25."
        )
    word = "unusable" if warning else "doubtful" if doubts else "usable"
    tables["total"] = pd.DataFrame(tables["total"]).assign(
        warning=warning, verdict=word, doubts=" ".join(doubts)
    )
    written = {name: pd.DataFrame(table).to_dict("list") for name, table in tables.items()}
    return attributes | {"tables": json.dumps(written), "warning": warning, "units": units[0]}
