"""The advice for a real stock, year by year, and the consequences of other catches."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesmse.advice.procedure import Decision, Procedure
from bayesmse.arrays import Array, Generator, quantile
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.inference.convergence import by_chain
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import last_catch
from bayesmse.rules.horizon import Horizon

BATCHES = 20
Rows = list[dict[str, Any]]
_STATUS = ("biomass", "depletion", "b_bmsy")


class Projection(NamedTuple):
    """The years before the advice and the years of advice, as tables, with the draws of the latter."""

    decisions: list[Decision]
    interim: Rows
    advice: Rows


def _share(condition: Array, draws: Array) -> float:
    """A single draw, or none, gives no probability."""
    return float(condition.mean()) if len(draws) > 1 else np.nan


def risk_of(catch: float, ofl: Array) -> float:
    """Return the share of the draws of the OFL that a catch exceeds; NaN if they give no probability."""
    return np.nan if np.isnan(ofl).all() else _share(catch > ofl, ofl)


def _known_status(forecast: Forecast) -> Array:
    """Return the draws of B/B_MSY that respond to the catch, unless they are only a default prior."""
    if not forecast.dynamic or forecast.news_of_status is None:
        return np.array([np.nan])
    return forecast.if_known("b_bmsy")


def _medians(forecast: Forecast, names: Iterable[str] = _STATUS) -> dict[str, float]:
    return {name: quantile(forecast.if_known(name)) for name in names}


def shortfall(forecast: Forecast, catch: Array | float) -> float:
    """Return the share of draws that cannot supply a catch; NaN for a model without dynamics."""
    return float(np.mean(catch > forecast.largest_catch())) if forecast.dynamic else np.nan


def consequences(
    forecast: Forecast, catch: float, overfished: float, rng: Generator
) -> tuple[dict[str, float], Forecast]:
    """Return the risks of one year's catch, and the stock that it leaves."""
    following = forecast.after(catch, rng)
    status = _known_status(following)
    return {
        "p_overfishing": risk_of(catch, forecast.if_known("record_ofl")),
        "p_overfished": _share(status < overfished, status),
        # A model without dynamics cannot say what a catch leaves.
        "b_bmsy_after": quantile(following.if_known("b_bmsy")) if forecast.dynamic else np.nan,
        "p_shortfall": shortfall(forecast, catch),
        "p_overfishing_model": risk_of(catch, forecast.if_known("model_ofl")),
    }, following


def interim_rows(
    procedure: Procedure, forecast: Forecast, data: StockData, first: int, rng: Generator
) -> tuple[Rows, Forecast]:
    """Carry the draws to the year ``first``, and refuse a catch already set that the stock cannot supply."""
    rows: Rows = []
    *path, (forecast, _) = procedure.interim_path(forecast, data, first, rng)
    for before, catch in path:
        year, share = before.year, shortfall(before, catch)
        if share > 0.5 and procedure.interim == "catch" and year in data.limits:
            raise InputError(
                f"the limit of {data.limits[year]:,.6g} for {year} is more than the stock can supply, which "
                f"is about {quantile(before.largest_catch()):,.0f}. Check its unit against the catch's."
            )
        taken = quantile(np.atleast_1d(catch)) if before.dynamic else np.nan
        row = {"year": year, "catch": taken, "p_shortfall": share}
        rows.append(row | _medians(before, ("ofl", *_STATUS)))
    return rows, forecast


def project(
    procedure: Procedure,
    forecast: Forecast,
    data: StockData,
    horizon: Horizon,
    batches: Sequence[Forecast] | None = None,
    chains: int = 1,
) -> Projection:
    """Apply the rule, and state the risks of following it.

    The Monte Carlo error comes from ``batches``, which by default are consecutive parts of the draws.
    """
    first, rng = horizon.first_year(data, procedure.lag), np.random.default_rng([horizon.seed, 1])
    if batches is None:
        count = len(forecast.if_known("ofl"))
        parts = np.array_split(np.arange(count), BATCHES) if count >= 2 * BATCHES else []
        batches = [forecast.take_draws(rows) for rows in parts]
    interim, forecast = interim_rows(procedure, forecast, data, first, rng)
    decisions = procedure.decide(forecast, data, first, horizon.years, rng)
    errors = _abc_errors(procedure, batches, chains, data, first, decisions, rng)
    forecast, rows = decisions[0].forecast, []
    for step, ((advice, seen), error) in enumerate(zip(decisions, errors, strict=True)):
        if advice.catch is None:
            raise InputError("this rule sets no catch limit, so it gives no ABC.")
        # The rule's own projection is the stock under the advice only where the advice drove it.
        forecast = forecast if procedure.holds_advice or procedure.projection == "limit" else seen
        risks, following = consequences(forecast, advice.catch, horizon.overfished, rng)
        drawn, status = quantile(forecast.if_known("ofl")), _medians(forecast)
        ofl = advice.ofl if math.isnan(drawn) or (forecast is seen and advice.ofl >= 0) else drawn
        before = advice.catch if math.isnan(advice.before_reduction) else advice.before_reduction
        row = {"year": first + step, "ofl": ofl, "abc": advice.catch, "pstar": advice.pstar}
        row |= {"abc_mcse": error, "b_bmsy": status.pop("b_bmsy")}
        later = {"buffer": before / ofl if ofl > 0 else np.nan, "abc_before_reduction": before, **status}
        later["p_shortfall"] = risks.pop("p_shortfall")
        later["ofl_model"] = quantile(forecast.if_known("model_ofl"))
        later["p_overfishing_model"] = risks.pop("p_overfishing_model")
        rows.append(row | risks | {"branch": advice.branch} | later)
        decisions[step], forecast = Decision(advice, forecast), following
    return Projection(decisions, interim, rows)


def _abc_errors(
    procedure: Procedure,
    batches: Sequence[Forecast],
    chains: int,
    data: StockData,
    first: int,
    decisions: list[Decision],
    rng: Generator,
) -> Array:
    """Estimate each ABC's Monte Carlo error by giving the rule each batch of the draws.

    For a plain quantile of chains ArviZ has an estimate too, and the larger of the two is kept.
    """
    if not batches:
        return np.full(len(decisions), np.nan)
    catches = [
        [made.advice.catch or 0.0 for made in procedure.decide(batch, data, first, len(decisions), rng)]
        for batch in batches
    ]
    errors = np.std(catches, axis=0, ddof=1) / np.sqrt(len(batches))
    for year, (advice, forecast) in enumerate(decisions):
        if (
            chains
            and advice.pstar > 0
            and np.ptp(forecast.ofl) > 0
            and advice.catch == quantile(forecast.ofl, advice.pstar)
        ):
            from arviz_stats.base import array_stats

            error = array_stats.mcse(by_chain(forecast.ofl, chains)[0], method="quantile", prob=advice.pstar)
            errors[year] = max(errors[year], float(error))
    return errors


def _named(candidates: Sequence[float]) -> dict[str, float]:
    return {f"{catch:.12g}": float(catch) for catch in candidates}


def _recent(data: StockData) -> dict[str, float]:
    return {} if np.isnan(data.catch).all() else {"last catch": last_catch(data)}


def decision_rows(projection: Projection, data: StockData, horizon: Horizon) -> Rows:
    """Hold each candidate catch for every year of advice, on the same process errors."""
    start, (abc, ofl) = projection.decisions[0].forecast, map(projection.advice[0].get, ("abc", "ofl"))
    if "ofl" not in start.gives():
        return []
    assert abc is not None and ofl is not None
    named = {"no catch": 0.0, "half the ABC": abc / 2, "75% of the ABC": 0.75 * abc, "ABC": abc}
    named |= {"median OFL": ofl, "125% of the OFL": 1.25 * ofl} | _recent(data)
    if horizon.candidates is not None:
        named = {"ABC": abc} | _named(horizon.candidates)
    rows = []
    for label, catch in sorted(named.items(), key=lambda pair: pair[1]):
        forecast, rng = start, np.random.default_rng([horizon.seed, 1])
        for row in projection.advice:
            status, limits = _known_status(forecast), forecast.record_ofl
            kobe = {"p_above_bmsy": _share(status >= 1, status), "p_green": np.nan}
            if not np.isnan(limits).all():
                kobe["p_green"] = _share((status >= 1) & (catch <= limits), status)
            risks, forecast = consequences(forecast, catch, horizon.overfished, rng)
            rows.append({"candidate": label, "year": row["year"], "catch": catch} | risks | kobe)
    return rows


def scenario_rows(projection: Projection, data: StockData, horizon: Horizon) -> Rows:
    """Return ICES's table: the first year's usual catches, with the F and the biomass that each brings."""
    start, first = projection.decisions[0].forecast, projection.advice[0]
    if "ofl" not in start.gives():
        return []
    catches = {"ABC": first["abc"], "no catch": 0.0, "F at the limit (the OFL)": first["ofl"]}
    if known := start.dynamic and "biomass" in start.gives():
        catches["F as in the last year"] = quantile(start.status_quo())
    rows, last = [], _recent(data)
    for basis, catch in (catches | last | _named((horizon.candidates or ())[:4])).items():
        risks, after = consequences(
            start, catch, horizon.overfished, np.random.default_rng([horizon.seed, 1])
        )
        row = {"basis": basis, "catch": catch, "p_overfishing": risks["p_overfishing"]}
        row["catch_change"] = catch / (last.get("last catch") or np.nan) - 1
        if known and np.isfinite(catch):
            row |= {"f": quantile(start.f_for(catch)), "biomass": (left := quantile(after.biomass))}
            row["biomass_change"] = left / (first["biomass"] or np.nan) - 1
        rows += [row] * bool(np.isfinite(catch))
    return rows


def state_rows(
    projection: Projection,
    data: StockData,
    horizon: Horizon,
    states: Mapping[str, Array] | None = None,
    streams: Mapping[str, Sequence[float]] | None = None,
) -> Rows:
    """Take each stream of catches from each state of nature, which is some of the draws.

    By default the states are the lowest quarter, the middle half and the highest quarter of the draws of
    biomass, whose medians are the 12.5%, 50% and 87.5% points that the Pacific council asks for.
    """
    start, years = projection.decisions[0].forecast, [row["year"] for row in projection.advice]
    if not start.dynamic or (count := len(start.ofl)) < 2 * BATCHES:
        return []
    if states is None:
        order = np.argsort(start.biomass if "biomass" in start.gives() else start.ofl)
        states = dict(zip(("low", "base", "high"), np.split(order, [count // 4, -(count // 4)]), strict=True))
    constant = _recent(data) if horizon.candidates is None else _named(horizon.candidates)
    catches = {"advice": [row["abc"] for row in projection.advice], **(streams or {})}
    rows = []
    for stream, series in (catches | {name: [one] * len(years) for name, one in constant.items()}).items():
        forecast, rng = start, np.random.default_rng([horizon.seed, 1])
        for year, catch in zip(years, series, strict=True):
            drawn = {name: forecast.if_known(name) + np.zeros(count) for name in ("ofl", *_STATUS)}
            short, limits = catch > forecast.largest_catch(), forecast.record_ofl
            rows += [
                {"stream": stream, "year": year, "catch": catch, "state": state, "weight": len(own) / count}
                | {name: quantile(draws[own]) for name, draws in drawn.items()}
                | {"p_overfishing": risk_of(catch, limits[own]), "p_shortfall": short[own].mean()}
                for state, own in states.items()
            ]
            forecast = forecast.after(catch, rng)
    return rows


def fleet_rows(projection: Projection) -> Rows:
    """Share each year's advice among the fleets, as their recent shares of F do."""
    rows = []
    for row, (_, forecast) in zip(projection.advice, projection.decisions, strict=True):
        # Means, unlike medians, add up.
        means = {name: draws.mean() for name, draws in forecast.fleet_catches(row["abc"]).items()}
        if len(means) > 1:
            total = sum(means.values()) or 1.0
            rows += [
                {"year": row["year"], "fleet": name, "catch": row["abc"] * mean / total}
                for name, mean in means.items()
            ]
    return rows
