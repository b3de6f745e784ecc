"""The catch that was really taken, where the reported one is an estimate.

true catch[y] = reported[y] · catch_multiplier · exp(ε[y])
ε[y]          ~ Normal(−catch_bias_correction · σ[y]² / 2, σ[y]),    σ[y] = catch_error · SE[y]
"""

from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays, Tensor
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import prior_variable

# These two are single numbers, and come with the catch's yearly errors.
OF_YEARLY_ERRORS = ("catch_error", "catch_bias_correction")
CATCH_PRIORS = ("catch_multiplier", *OF_YEARLY_ERRORS)
# A closure says nothing of how hard a stock can be fished, so the recent catch counts as at least this share
# of the mean.
_LEAST_RECENT = 0.05


class Factors(NamedTuple):
    """The true catch over the reported one. Each is 1 where the catch is known."""

    overall: Tensor = 1.0
    by_year: Tensor = 1.0
    recent: Tensor = 1.0


def recent_catch(catch: Array) -> float:
    """Return the mean of the last three catches, weighted 1, 2 and 3."""
    weights = [1, 2, 3][-len(catch) :]
    return max(float(np.average(catch[-3:], weights=weights)), _LEAST_RECENT * catch.mean())


def _recent_shares(catch: Array, after_recent: int) -> Array:
    """Return each year's share of the `recent_catch` of the years before a position."""
    earlier = catch[:after_recent]
    weights = np.zeros(len(catch))
    if recent_catch(earlier) > _LEAST_RECENT * earlier.mean():
        weights[:after_recent][-3:] = [1, 2, 3][-after_recent:]
    else:
        weights[:after_recent] = 1
    parts = weights * catch
    if not parts.any():
        return weights / weights.sum()
    return parts / parts.sum()


def catch_priors(data: StockData, given: Priors) -> dict[str, float | None]:
    """Name the priors that describe an uncertain catch, where it is one."""
    priors: dict[str, float | None] = {}
    if "catch_multiplier" in given:
        priors["catch_multiplier"] = None
    if data.catch_se is not None:
        priors["catch_error"] = 1.0
        # The model's error was measured on catches as reported, so their errors must not make them larger.
        priors["catch_bias_correction"] = float("ofl_error" in given)
    return priors


def check_catch_priors(priors: Priors) -> None:
    """Refuse a prior that these models cannot take."""
    for name in OF_YEARLY_ERRORS:
        if name in priors and not priors[name].fixed:
            raise InputError(f"prior on {name}: it cannot be estimated, so give one number.")


def catch_inputs(data: StockData, priors: Priors, after_recent: int) -> Arrays:
    """Return the inputs that `catch_factors` reads."""
    if "catch_error" not in priors:
        return {}
    assert data.catch_se is not None
    return {"catch_se": data.catch_se, "recent_shares": _recent_shares(data.catch, after_recent)}


def catch_factors(inputs: Arrays, priors: Priors) -> Factors:
    """Add the multiplier and the yearly errors to the PyMC model in context, where they have priors."""
    import pymc as pm

    overall = 1.0
    if "catch_multiplier" in priors:
        overall = prior_variable("catch_multiplier", priors["catch_multiplier"])
    if "catch_error" not in priors:
        return Factors(overall, overall, overall)

    stated_se = pm.Data("catch_se", inputs["catch_se"], dims="catch_year")
    se = prior_variable("catch_error", priors["catch_error"]) * stated_se
    bias = prior_variable("catch_bias_correction", priors["catch_bias_correction"]) * se**2 / 2
    error = pm.math.exp(se * pm.Normal("catch_deviation", dims="catch_year") - bias)
    shares = pm.Data("recent_shares", inputs["recent_shares"], dims="catch_year")
    return Factors(overall, overall * error, overall * (shares * error).sum())


def true_catch(reported: Tensor, factors: Factors) -> Tensor:
    """Return the catch of each year, and name it if it is not the reported one."""
    import pymc as pm

    if isinstance(factors.by_year, float):
        return reported
    return pm.Deterministic("true_catch", reported * factors.by_year, dims="catch_year")
