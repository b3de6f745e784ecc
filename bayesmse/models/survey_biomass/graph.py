"""The equations of the survey-biomass model.

log B[t + 1] = log B[t] + Normal(0, sigma_process)
log I[t]     ~ Normal(log(q · B[t]), √(SE[t]² + sigma_index²))
OFL          = M · F_MSY/M · B[last]
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmse.arrays import Array, Generator, Tensor
from bayesmse.models.model import Containers
from bayesmse.models.process import process
from bayesmse.observation.series import Truth
from bayesmse.observation.totals import BiomassIndex
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import prior_variable

# Of the first year's log biomass, about the surveys' mean. It is wide enough to say nothing.
_FIRST_SD = 5.0


def _log_density(path: Tensor, level: Tensor, sigma: Tensor) -> Tensor:
    first = pm.logp(pm.Normal.dist(level[0], _FIRST_SD), path[0])
    return first + pm.logp(pm.Normal.dist(path[:-1], sigma), path[1:]).sum()


def _simulate(rng: Generator, level: Array, sigma: Array) -> Array:
    steps = rng.normal(0, sigma, len(level))
    steps[0] = rng.normal(level[0], _FIRST_SD)
    return np.cumsum(steps)


def add_biomass(data: Containers, priors: Priors) -> Tensor:
    """Add the biomass of each year, and of the year after the data."""
    sigma_process = prior_variable("sigma_process", priors["sigma_process"])
    level = data["log_level"]
    log_biomass = process("log_biomass", _log_density, _simulate, [level, sigma_process], level, dims="year")
    return pm.Deterministic("biomass", pt.exp(log_biomass), dims="year")


def observe_surveys(biomass: Tensor, data: Containers, priors: Priors) -> None:
    """Add the surveys' catchability and likelihood. Each measures the biomass of its own year."""
    score = pm.Normal("catchability_score", 0, 1, dims="index")
    log_catchability = data["catchability_mean"] + data["catchability_sd"] * score
    catchability = pm.Deterministic("catchability", pt.exp(log_catchability), dims="index")
    sigma_index = prior_variable("sigma_index", priors["sigma_index"], dims="index")

    series = data["index_series"]
    met = biomass[data["index_year"]]
    sd = pt.sqrt(data["index_variance"] + sigma_index[series] ** 2)
    survey = BiomassIndex(catchability=catchability[series])
    survey.observe(
        Truth(biomass=met, next_biomass=met), sd, observed=data["observed_log_index"], dims="observation"
    )


def add_advice(biomass: Tensor, priors: Priors) -> None:
    """Add the OFL. The survey has measured the stock, so any error is in the share that may be caught."""
    m = prior_variable("m", priors["m"])
    fmsy_m = prior_variable("fmsy_m", priors["fmsy_m"])
    harvest_msy = pm.Deterministic("harvest_msy", pt.minimum(m * fmsy_m, 1))
    error = 1.0
    if "ofl_error" in priors:
        error = prior_variable("ofl_error", priors["ofl_error"])
    if "catch_multiplier" in priors:
        prior_variable("catch_multiplier", priors["catch_multiplier"])  # It bears only on the reported catch.
    pm.Deterministic("ofl", harvest_msy * biomass[-1] * error)
