"""Give a biomass model its productivity and shape from priors on the species' life history."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays, Tensor
from bayesmse.errors import InputError
from bayesmse.observation.series import Values
from bayesmse.population.productivity import TRAITS, productivity
from bayesmse.priors.prior import Prior, Priors

_NEEDED = ("m", "steepness", "asymptotic_length", "growth_rate", "maturity_length")
# A logistic curve's length at 95% over that at 50%, if its scale is a tenth of its midpoint.
_STEEP = 1 + math.log(19) / 10
# The columns of `productivity`.
_FMSY_M, _SPR, _HARVEST_MSY, _BMSY_B0, _LESLIE_R = range(5)


class JointPrior(NamedTuple):
    """A bivariate lognormal of F_MSY and B_MSY/B0. The input ``productivity`` holds these in order."""

    harvest_mu: Values
    harvest_sd: Values
    peak_mu: Values
    peak_sd: Values
    correlation: Values


def trait_priors(given: Priors) -> dict[str, None]:
    """Name the priors on life history, if the user has begun to give them."""
    gave_steepness = "steepness" in given and given["steepness"].source == "given"
    if "maturity_length" not in given and not gave_steepness:
        return {}
    return dict.fromkeys(name for name in TRAITS if name in _NEEDED or name in given)


def _filled(values: Mapping[str, Values]) -> list[Values]:
    """Put the traits in order. Those that are not given are as in SPMpriors."""
    known = dict(values)
    known.setdefault("t0", -0.5)
    known.setdefault("weight_exponent", 3.04)
    known.setdefault("maturity_length_95", _STEEP * known["maturity_length"])
    if "selectivity_length" in known:
        known.setdefault("selectivity_length_95", _STEEP * known["selectivity_length"])
    known.setdefault("selectivity_length", known["maturity_length"])
    known.setdefault("selectivity_length_95", known["maturity_length_95"])
    like_the_rest = 0 * known["m"]
    return [known[name] + like_the_rest for name in TRAITS]


def oldest_age(priors: Priors) -> Array:
    """Return an age for the plus group that few fish reach."""
    return np.array([min(round(8 / priors["m"].median), 200) + 2])


def check_traits(priors: Priors) -> None:
    """Refuse a life history that cannot be."""
    if "steepness" not in priors:
        return
    medians = {name: priors[name].median for name in TRAITS if name in priors}
    if medians["maturity_length"] >= medians["asymptotic_length"]:
        raise InputError("prior on maturity_length: it must be below asymptotic_length, in the same unit.")
    (found,) = productivity(np.array([_filled(medians)]), oldest_age(priors))
    if np.isnan(found).any():
        raise InputError("steepness must lie between 0.2 and 1, and each length at 95% above that at 50%.")


def add_productivity(drawn: Mapping[str, Tensor], max_age: Tensor) -> dict[str, Tensor]:
    """Add ``fmsy_m`` and ``bmsy_b0``, as they follow from a draw of the traits, to the model in context."""
    import pymc as pm
    import pytensor.tensor as pt

    from bayesmse.numerics.tensors import Kernel

    traits = pt.stack(_filled(drawn))
    found = Kernel(productivity, (2,), rows=1)(traits[None], max_age)[0]
    return {
        "fmsy_m": pm.Deterministic("fmsy_m", found[_FMSY_M]),
        "bmsy_b0": pm.Deterministic("bmsy_b0", found[_BMSY_B0]),
    }


def joint_prior(priors: Priors, schaefer: bool) -> Arrays:
    """Return the input ``productivity``, if there is a life history."""
    if "steepness" not in priors:
        return {}
    traits = tuple((name, priors[name]) for name in TRAITS if name in priors)
    return {"productivity": np.array(_moments(traits, schaefer))}


@lru_cache(maxsize=32)
def _moments(traits: tuple[tuple[str, Prior], ...], schaefer: bool) -> JointPrior:
    from scipy.stats import qmc

    priors = dict(traits)
    levels = qmc.Sobol(len(priors), seed=0).random(1024).T
    drawn = {name: priors[name].quantile(level) for name, level in zip(priors, levels, strict=True)}
    (found,) = productivity(np.column_stack(_filled(drawn)), oldest_age(priors))
    # Schaefer's shape is seldom the life history's, so its rate is the demographic one.
    harvest = found[:, _LESLIE_R] / 2 if schaefer else found[:, _HARVEST_MSY]
    logs = np.log([harvest, found[:, _BMSY_B0]])
    logs = logs[:, np.isfinite(logs).all(axis=0)]
    covariance = np.cov(logs) + 0.01**2 * np.eye(2)  # Fixed traits still need a density.
    log_harvest, log_peak = logs
    harvest_sd, peak_sd = np.sqrt(np.diag(covariance))
    correlation = covariance[0, 1] / (harvest_sd * peak_sd)
    return JointPrior(log_harvest.mean(), harvest_sd, log_peak.mean(), peak_sd, correlation)


def with_marginals(priors: Priors, inputs: Arrays, shaped: bool) -> dict[str, Prior]:
    """Put the marginals of any joint prior in the place of the traits. Only a free shape needs B_MSY/B0."""
    if "productivity" not in inputs:
        return dict(priors)
    joint = JointPrior(*inputs["productivity"])
    kept = {name: prior for name, prior in priors.items() if name not in TRAITS}
    kept["harvest_msy"] = Prior("lognormal", math.exp(joint.harvest_mu), float(joint.harvest_sd))
    if shaped:
        kept["bmsy_b0"] = Prior("lognormal", math.exp(joint.peak_mu), float(joint.peak_sd))
    return kept
