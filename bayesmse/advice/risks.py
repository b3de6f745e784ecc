"""The advice for a real stock, year by year, and the consequences of other catches."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesmse.advice.procedure import Decision, Procedure
from bayesmse.arrays import Array, Generator
from bayesmse.checks.convergence import by_chain
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.inference.assessment import Fit
from bayesmse.population.forecast import Forecast, NoDraws
from bayesmse.rules.advice import quantile

_BATCHES = 20


def optional(forecast: Forecast, name: str) -> Array:
    """Return a forecast's draws of a quantity, or one NaN where the model has none."""
    try:
        return getattr(forecast, name)
    except InputError:
        return np.array([np.nan])


def _share(condition: Array, draws: Array) -> float:
    """A single draw, or none, gives no probability."""
    return float(condition.mean()) if len(draws) > 1 else np.nan


def consequences(
    forecast: Forecast, catch: float, overfished: float, rng: Generator
) -> tuple[dict[str, float], Forecast]:
    """Return the risks of one year's catch, and the stock that it leaves."""
    ofl, following = optional(forecast, "ofl"), forecast.after(catch, rng)
    # A model without dynamics cannot say what a catch leaves.
    status = np.array([np.nan]) if type(forecast) is Forecast else optional(following, "b_bmsy")
    risks = {"p_overfishing": _share(catch > ofl, ofl), "p_overfished": _share(status < overfished, status)}
    return risks | {"b_bmsy_after": quantile(status)}, following


def advice_rows(
    procedure: Procedure, fit: Fit, data: StockData, first: int, years: int, overfished: float, seed: int
) -> tuple[list[Decision], list[dict[str, Any]]]:
    """Apply the rule, and state the risks of following it."""
    rng = np.random.default_rng([seed, 1])
    decisions = procedure._decide(fit.forecast, data, first, years, rng)
    errors = _abc_errors(procedure, fit, data, first, decisions, rng)
    forecast, rows = decisions[0].forecast, []
    for step, ((advice, seen), error) in enumerate(zip(decisions, errors, strict=True)):
        if advice.catch is None:
            raise InputError("this rule sets no catch limit, so it gives no ABC.")
        # The rule's own projection is the stock under the advice only where the advice drove it.
        forecast = seen if procedure.projection == "advice" else forecast
        risks, following = consequences(forecast, advice.catch, overfished, rng)
        ofl = advice.ofl if isinstance(forecast, NoDraws) else quantile(forecast.ofl)
        row = {
            "year": first + step,
            "ofl": ofl,
            "abc": advice.catch,
            "pstar": advice.pstar,
            "abc_mcse": error,
        }
        rows.append(
            row | {"b_bmsy": quantile(optional(forecast, "b_bmsy"))} | risks | {"branch": advice.branch}
        )
        decisions[step], forecast = Decision(advice, forecast), following
    return decisions, rows


def _abc_errors(
    procedure: Procedure, fit: Fit, data: StockData, first: int, decisions: list[Decision], rng: Generator
) -> Array:
    """Estimate each ABC's Monte Carlo error by giving the rule consecutive batches of the draws.

    For a plain quantile ArviZ has an estimate too, and the larger of the two is kept.
    """
    if procedure.assessment is None or len(fit.forecast.ofl) < 2 * _BATCHES:
        return np.full(len(decisions), np.nan)
    from arviz_stats.base import array_stats

    catches = []
    for batch in np.array_split(np.arange(len(fit.forecast.ofl)), _BATCHES):
        draws = {name: values[batch] for name, values in fit.draws.items()}
        forecast = procedure.assessment.model.forecast(draws, data, fit.inputs, rng)
        catches.append(
            [
                made.advice.catch or 0.0
                for made in procedure._decide(forecast, data, first, len(decisions), rng)
            ]
        )
    errors = np.std(catches, axis=0, ddof=1) / np.sqrt(_BATCHES)
    for year, (advice, forecast) in enumerate(decisions):
        if (
            advice.pstar > 0
            and np.ptp(forecast.ofl) > 0
            and advice.catch == quantile(forecast.ofl, advice.pstar)
        ):
            error = array_stats.mcse(
                by_chain(forecast.ofl, fit.chains)[0], method="quantile", prob=advice.pstar
            )
            errors[year] = max(errors[year], float(error))
    return errors


def decision_rows(
    decisions: list[Decision],
    data: StockData,
    first: int,
    candidates: Sequence[float] | None,
    overfished: float,
    seed: int,
) -> list[dict[str, Any]]:
    """Hold each candidate catch for every year of advice, on the same process errors."""
    advice, start = decisions[0]
    if isinstance(start, NoDraws):
        return []
    abc, ofl = advice.catch or 0.0, quantile(start.ofl)
    named = {
        "no catch": 0.0,
        "half the ABC": abc / 2,
        "75% of the ABC": 0.75 * abc,
        "ABC": abc,
        "median OFL": ofl,
    }
    named |= {"125% of the OFL": 1.25 * ofl, "last catch": float(data.catch[-1])}
    if candidates is not None:
        named = {"ABC": abc} | {f"{catch:.12g}": float(catch) for catch in candidates}
    rows = []
    for label, catch in sorted(named.items(), key=lambda pair: pair[1]):
        forecast, rng = start, np.random.default_rng([seed, 1])
        for year in range(first, first + len(decisions)):
            risks, forecast = consequences(forecast, catch, overfished, rng)
            rows.append({"candidate": label, "year": year, "catch": catch} | risks)
    return rows
