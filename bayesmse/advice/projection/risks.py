"""The advice for a real stock, year by year, and the risks of following it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesmse.advice.procedure import Decision, Procedure
from bayesmse.arrays import Array, Generator, quantile
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.inference.convergence import by_chain
from bayesmse.population.forecast import Forecast
from bayesmse.population.reported import as_reported, is_misreported
from bayesmse.rules.horizon import Horizon

BATCHES = 20
STATUS = ("biomass", "depletion", "b_bmsy")
Rows = list[dict[str, Any]]


class Projection(NamedTuple):
    """The years before the advice and the years of advice, as tables, with the draws of the latter."""

    decisions: list[Decision]
    interim: Rows
    advice: Rows


def share_of(condition: Array) -> float:
    """Return the share of the draws that meet a condition. A single draw, or none, gives no probability."""
    if len(condition) < 2:
        return np.nan
    return float(condition.mean())


def risk_of(catch: float, ofl: Array) -> float:
    """Return the share of the draws of the OFL that a catch exceeds; NaN if they give no probability."""
    if np.isnan(ofl).all():
        return np.nan
    return share_of(catch > ofl)


def relative_change(new: float, old: float) -> float:
    """Return a change as a share of the old value; NaN if that was zero."""
    if old == 0:
        return np.nan
    return new / old - 1


def known_status(forecast: Forecast) -> Array:
    """Return the draws of B/B_MSY that respond to the catch, unless they are only a default prior."""
    if not forecast.dynamic or forecast.news_of_status is None:
        return np.array([np.nan])
    return forecast.if_known("b_bmsy")


def _median(forecast: Forecast, name: str) -> float:
    return quantile(forecast.if_known(name))


def shortfall(forecast: Forecast, catch: Array | float) -> float:
    """Return the share of draws that cannot supply a catch; NaN for a model without dynamics."""
    if not forecast.dynamic:
        return np.nan
    return float(np.mean(catch > forecast.largest_catch()))


def consequences(
    forecast: Forecast, catch: float, overfished: float, rng: Generator
) -> tuple[dict[str, float], Forecast]:
    """Return the risks of one year's catch, and the stock that it leaves."""
    following = forecast.after(catch, rng)
    risks = {
        "p_overfishing": risk_of(catch, forecast.if_known("record_ofl")),
        "p_overfished": share_of(known_status(following) < overfished),
        # A model without dynamics cannot say what a catch leaves.
        "b_bmsy_after": _median(following, "b_bmsy") if forecast.dynamic else np.nan,
        "p_shortfall": shortfall(forecast, catch),
        "p_overfishing_model": risk_of(catch, forecast.if_known("model_ofl")),
    }
    return risks, following


def reported_columns(forecast: Forecast, **catches: float) -> dict[str, float]:
    """Return a twin in reported catch of each of some true catches, if the two differ."""
    if not is_misreported(forecast):
        return {}
    return {f"{name}_reported": as_reported(catch, forecast) for name, catch in catches.items()}


def interim_rows(
    procedure: Procedure, forecast: Forecast, data: StockData, first: int, rng: Generator
) -> tuple[Rows, Forecast]:
    """Carry the draws to the year ``first``, and refuse a catch already set that the stock cannot supply."""
    years, at_first = procedure.through_interim(forecast, data, first, rng)
    rows: Rows = []
    for stock, catch in years:
        short = shortfall(stock, catch)
        if short > 0.5 and procedure.interim == "catch" and stock.year in data.limits:
            raise InputError(
                f"the limit of {data.limits[stock.year]:,.6g} for {stock.year} is more than the stock can "
                f"supply, which is about {quantile(stock.largest_catch()):,.0f}. Check its unit against the "
                "catch's."
            )
        taken = quantile(np.atleast_1d(catch)) if stock.dynamic else np.nan
        medians = {name: _median(stock, name) for name in ("ofl", *STATUS)}
        row = {"year": stock.year, "catch": taken, "p_shortfall": short, **medians}
        rows.append(row | reported_columns(stock, catch=taken))
    return rows, at_first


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
    first = horizon.first_year(data, procedure.lag)
    rng = np.random.default_rng([horizon.seed, 1])
    if batches is None:
        batches = _consecutive_batches(forecast)
    interim, forecast = interim_rows(procedure, forecast, data, first, rng)
    decided = procedure.decide(forecast, data, first, horizon.years, rng)
    errors = _abc_errors(procedure, batches, chains, data, first, decided, rng)

    # The rule's own projection is the stock under the advice only where the advice drove it.
    follows_rule = not procedure.holds_advice and procedure.projection != "limit"
    forecast = decided[0].forecast
    decisions = []
    rows = []
    for step, (advice, seen) in enumerate(decided):
        if advice.catch is None:
            raise InputError("this rule sets no catch limit, so it gives no ABC.")
        if follows_rule:
            forecast = seen
        risks, following = consequences(forecast, advice.catch, horizon.overfished, rng)
        ofl = _median(forecast, "ofl")
        if math.isnan(ofl) or (forecast is seen and advice.ofl >= 0):
            ofl = advice.ofl
        before_reduction = advice.catch if math.isnan(advice.before_reduction) else advice.before_reduction
        row = {
            "year": first + step,
            "ofl": ofl,
            "abc": advice.catch,
            "pstar": advice.pstar,
            "abc_mcse": errors[step],
            "b_bmsy": _median(forecast, "b_bmsy"),
            "p_overfishing": risks["p_overfishing"],
            "p_overfished": risks["p_overfished"],
            "b_bmsy_after": risks["b_bmsy_after"],
            "branch": advice.branch,
            "buffer": before_reduction / ofl if ofl > 0 else np.nan,
            "abc_before_reduction": before_reduction,
            "biomass": _median(forecast, "biomass"),
            "depletion": _median(forecast, "depletion"),
            "p_shortfall": risks["p_shortfall"],
            "ofl_model": _median(forecast, "model_ofl"),
            "p_overfishing_model": risks["p_overfishing_model"],
        }
        if is_misreported(forecast):
            row["ofl_reported"] = as_reported(ofl, forecast)
            row["abc_reported"] = advice.reported
            real_ofl = forecast.in_catch(reported=True).record_ofl
            row["p_overfishing_reported"] = risk_of(advice.reported, real_ofl)
        rows.append(row)
        decisions.append(Decision(advice, forecast))
        forecast = following
    return Projection(decisions, interim, rows)


def relative_error(projection: Projection) -> float:
    """Return the first ABC's Monte Carlo error over its OFL."""
    first = projection.advice[0]
    if not first["ofl"]:
        return 0.0
    return first["abc_mcse"] / first["ofl"]


def _consecutive_batches(forecast: Forecast) -> list[Forecast]:
    count = len(forecast.if_known("ofl"))
    if count < 2 * BATCHES:
        return []
    return [forecast.take_draws(rows) for rows in np.array_split(np.arange(count), BATCHES)]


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
    catches = []
    for batch in batches:
        of_batch = procedure.decide(batch, data, first, len(decisions), rng)
        catches.append([made.advice.catch or 0.0 for made in of_batch])
    errors = np.std(catches, axis=0, ddof=1) / np.sqrt(len(batches))
    for year, (advice, forecast) in enumerate(decisions):
        has_quantile = advice.pstar > 0 and np.ptp(forecast.ofl) > 0
        if chains and has_quantile and advice.catch == quantile(forecast.ofl, advice.pstar):
            from arviz_stats.base import array_stats

            error = array_stats.mcse(by_chain(forecast.ofl, chains)[0], method="quantile", prob=advice.pstar)
            errors[year] = max(errors[year], float(error))
    return errors
