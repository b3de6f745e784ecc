"""The priors that DCAC and DB-SRA share."""

import numpy as np

from bayesmse.arrays import Arrays, Tensor
from bayesmse.data.stock import StockData
from bayesmse.models.data_poor import given_among
from bayesmse.models.traits import add_productivity, trait_priors
from bayesmse.models.true_catch import CATCH_PRIORS, catch_priors
from bayesmse.priors.prior import STATED, Priors
from bayesmse.priors.variables import prior_variable


def catch_only_priors(data: StockData, given: Priors) -> dict[str, str | float | None]:
    """Return Dick and MacCall's (2011) customary priors. A life history takes the place of two."""
    priors: dict[str, str | float | None] = dict(trait_priors(given))
    if not priors:
        priors["m"] = None  # No default is defensible.
        priors["fmsy_m"] = "lognormal(median=0.8, sigma=0.2)"
        priors["bmsy_b0"] = "beta(mean=0.4, sd=0.05)"
    priors["depletion"] = "beta(mean=0.4, sd=0.1)"
    if "ofl_error" in given:
        priors |= given_among(given, "ofl_error", "catch_weight")
    return priors | catch_priors(data, given)


def catch_only_variables(priors: Priors, inputs: Arrays, dated: bool = False) -> dict[str, Tensor]:
    """Add those priors, but for those of errors. ``dated`` if that on depletion is not of the last year."""
    import pymc as pm

    drawn = {}
    for name, prior in priors.items():
        if name == "depletion" and dated:
            drawn[name] = prior_variable(name, prior, variable=name + STATED)
        elif name not in ("ofl_error", "catch_weight", *CATCH_PRIORS):
            drawn[name] = prior_variable(name, prior)
    if "steepness" in priors:
        drawn |= add_productivity(drawn, pm.Data("max_age", inputs["max_age"]))
    return drawn


def impossible_draws(draws: Arrays) -> Arrays:
    """Mark the draws of the life-history priors that no stock can have."""
    reasons = {}
    if "steepness" in draws:
        reasons["an impossible life history"] = np.isnan(draws["fmsy_m"])
    if "ofl_error" in draws:
        reasons["ofl_error not positive"] = draws["ofl_error"] <= 0
    reasons["M or F_MSY/M not positive"] = (draws["m"] <= 0) | (draws["fmsy_m"] <= 0)
    reasons["B_MSY/B0 outside 0 to 1"] = (draws["bmsy_b0"] <= 0) | (draws["bmsy_b0"] >= 1)
    return reasons
