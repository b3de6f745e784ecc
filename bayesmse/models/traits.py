"""Give a biomass model its productivity and shape from priors on the species' life history."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from bayesmse.arrays import Array, Arrays, Tensor
from bayesmse.errors import InputError
from bayesmse.population.productivity import TRAITS, productivity
from bayesmse.priors.prior import Prior, Priors

_NEEDED = ("m", "steepness", "asymptotic_length", "growth_rate", "maturity_length")


def trait_priors(given: Priors) -> dict[str, None]:
    """Name the priors on life history, if the user has begun to give them."""
    if "maturity_length" not in given and ("steepness" not in given or given["steepness"].source != "given"):
        return {}
    return dict.fromkeys(name for name in TRAITS if name in _NEEDED or name in given)


def _filled(values: Mapping[str, Any]) -> list[Any]:
    """Put the traits in order. Those not given are as in SPMpriors: a curve's scale is a tenth of its
    midpoint.
    """
    steep = 1 + math.log(19) / 10
    known = {
        "t0": -0.5,
        "weight_exponent": 3.04,
        "maturity_length_95": steep * values["maturity_length"],
        **values,
    }
    if "selectivity_length" in known:
        known = {"selectivity_length_95": steep * known["selectivity_length"]} | known
    known = {name.replace("maturity", "selectivity"): known[name] for name in TRAITS[6:8]} | known
    return [known[name] + 0 * values["m"] for name in TRAITS]


def oldest_age(priors: Priors) -> Array:
    """Return an age for the plus group that few fish reach."""
    return np.array([min(round(8 / priors["m"].median), 200) + 2])


def check_traits(priors: Priors) -> None:
    """Refuse a life history that cannot be."""
    if "steepness" not in priors:
        return
    centre = dict(
        zip(TRAITS, _filled({name: priors[name].median for name in TRAITS if name in priors}), strict=True)
    )
    if centre["maturity_length"] >= centre["asymptotic_length"]:
        raise InputError("prior on maturity_length: it must be below asymptotic_length, in the same unit.")
    if np.isnan(productivity(np.array([[*centre.values()]]), oldest_age(priors))[0]).any():
        raise InputError("steepness must lie between 0.2 and 1, and each length at 95% above that at 50%.")


def add_productivity(drawn: Mapping[str, Tensor], max_age: Tensor) -> dict[str, Tensor]:
    """Add ``fmsy_m`` and ``bmsy_b0``, as they follow from one draw of the traits, to the PyMC model
    in context.
    """
    import pymc as pm
    import pytensor.tensor as pt

    from bayesmse.numerics.tensors import Kernel

    found = Kernel(productivity, (2,), rows=1)(pt.stack(_filled(drawn))[None], max_age)[0]
    return {name: pm.Deterministic(name, found[at]) for name, at in (("fmsy_m", 0), ("bmsy_b0", 3))}


def joint_prior(priors: Priors, schaefer: bool) -> Arrays:
    """Return the input ``productivity``: the two logs' means and SDs, of F_MSY and B_MSY/B0, and their
    correlation.
    """
    if "steepness" not in priors:
        return {}
    return {
        "productivity": _moments(tuple((name, priors[name]) for name in TRAITS if name in priors), schaefer)
    }


@lru_cache(maxsize=32)
def _moments(priors: tuple[tuple[str, Prior], ...], schaefer: bool) -> Array:
    from scipy.stats import qmc

    levels = qmc.Sobol(len(priors), seed=0).random(1024).T
    traits = _filled(
        {name: prior.quantile(level) for (name, prior), level in zip(priors, levels, strict=True)}
    )
    found = productivity(np.column_stack(traits), oldest_age(dict(priors)))[0]
    # Schaefer's shape is seldom the life history's, so its rate is the demographic one.
    logs = np.log([found[:, 4] / 2 if schaefer else found[:, 2], found[:, 3]])
    logs = logs[:, np.isfinite(logs).all(axis=0)]
    covariance = np.cov(logs) + 0.01**2 * np.eye(2)  # Fixed traits still need a density.
    sd = np.sqrt(np.diag(covariance))
    return np.array([logs[0].mean(), sd[0], logs[1].mean(), sd[1], covariance[0, 1] / sd.prod()])


def with_marginals(priors: Priors, inputs: Arrays, shaped: bool) -> dict[str, Prior]:
    """Put the two marginals of any joint prior in the place of the traits."""
    if "productivity" not in inputs:
        return dict(priors)
    harvest, peak = (
        Prior("lognormal", math.exp(mu), sd) for mu, sd in inputs["productivity"][:4].reshape(2, 2)
    )
    kept = {name: prior for name, prior in priors.items() if name not in TRAITS}
    return kept | {"harvest_msy": harvest} | ({"bmsy_b0": peak} if shaped else {})
