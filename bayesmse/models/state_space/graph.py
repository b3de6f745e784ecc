"""The state-space model's processes, as parts of the PyMC model in context."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmse.arrays import Array, Arrays, Generator, Tensor
from bayesmse.models.age import graph
from bayesmse.models.age.graph import Data
from bayesmse.models.process import process
from bayesmse.models.state_space.constants import (
    F_AGE_SD,
    FINAL_F_RATE,
    FINAL_F_SHAPE,
    JUMP_YEARS,
    UNREPORTED_SD,
)
from bayesmse.models.state_space.equations import survival_errors
from bayesmse.models.state_space.inputs import is_in_use
from bayesmse.population.reference_points import CURVES
from bayesmse.priors.prior import Priors

_TYPICAL_LOG_F = -2.0


def log_f(model: pm.Model, priors: Priors, data: Data) -> Tensor:
    """Each fleet's log F at age is a random walk back from the last year, in steps correlated over ages.

    The last few steps also have a jump, which all ages share. The prior on its SD gives them heavy tails.
    """

    def log_density(value: Tensor, given: Data) -> Tensor:
        last = value[:, -1]
        # The fleets share a gamma prior on the last F at the oldest age.
        shape = FINAL_F_SHAPE / pt.cast(value.shape[0], "float64")
        log_scaled = last[:, -1] + np.log(FINAL_F_RATE)
        of_oldest = shape * log_scaled - pt.exp(log_scaled) - pt.gammaln(shape)
        over_ages = pm.logp(pm.Normal.dist(0, F_AGE_SD), last[:, 1:] - last[:, :-1])
        steps = value[:, 1:] - value[:, :-1] - given["jump"][:, 1:, None]
        over_years = _correlated_log_density(steps, given["sd"][:, None], 0.0, given["rho"][:, None, None])
        return of_oldest.sum() + over_ages.sum() + over_years

    def simulate(rng: Generator, given: Arrays) -> Array:
        fleets, years = given["jump"].shape
        ages = given["sd"].shape[1]
        # The years run backwards here, from the last, in which the ages run back from the oldest.
        steps = given["sd"][:, None] * _correlated_normals(
            rng, (fleets, years, ages), 0, given["rho"][:, None, None]
        )
        steps[:, 1:] -= given["jump"][:, :0:-1, None]
        over_ages = rng.normal(0, F_AGE_SD, (fleets, ages))
        over_ages[:, -1] = np.log(rng.gamma(FINAL_F_SHAPE / fleets, 1 / FINAL_F_RATE, fleets) + 1e-300)
        steps[:, 0] = over_ages[:, ::-1].cumsum(axis=1)[:, ::-1]
        return steps.cumsum(axis=1)[:, ::-1]

    none = pt.zeros_like(data["fished"])
    jump = none
    if is_in_use(priors, "sigma_f_jump"):
        recent = pm.Normal("f_jump", 0, model["sigma_f_jump"], dims=("fleet", "years_from_end"))
        jump = pt.concatenate([none[:, :-JUMP_YEARS], recent], axis=1)
    given = {
        "sd": model["sigma_f"][data["f_error_used"]],
        "rho": model.named_vars.get("rho_f", none[:, 0]),
        "jump": jump,
    }
    typical = none[:, :, None] + pt.zeros_like(data["f_error_used"])[:, None] + _TYPICAL_LOG_F
    return graph.named_process(
        "log_f", log_density, simulate, given, typical, ("fleet", "catch_year", "f_age")
    )


def mortality_drift(sigma: Tensor, data: Data) -> Tensor:
    """Log M changes by a random walk, which all ages share."""
    return _random_walk("mortality_drift", sigma + pt.zeros_like(data["fished"][0]), ("catch_year",))


def log_numbers(
    model: pm.Model, recruitment: str, bias_correction: bool, total: Tensor, effect: Tensor, data: Data
) -> Tensor:
    """Recruits vary about their curve, and older fish about the survivors of the year before."""
    curve = recruitment if recruitment in CURVES else "mean"
    is_random_walk = recruitment == "random-walk"
    # The share of an error's variance that is taken off its logarithm, to give it a mean of one.
    survival_bias = 0.5 if bias_correction else 0.0
    recruitment_bias = 0.5 if bias_correction or curve != "mean" else 0.0

    def log_density(value: Tensor, given: Data) -> Tensor:
        # In the first year, each age is tied to the one before.
        steps = pt.diff(pt.concatenate([given["level"][None], value[0] - given["initial_mean"]]))
        of_first_year = pm.logp(pm.Normal.dist(0, given["initial_sd"]), steps).sum()

        if is_random_walk:
            expected = value[:-1, 0]
        else:
            ssb = graph.spawning_biomass(pt.exp(value), given["total"], given)
            expected = graph.log_expected_recruits(curve, given["level"], given["steepness"], ssb, given)
        sigma = given["sigma_recruitment"]
        errors = value[1:, 0] - expected - given["effect"] + recruitment_bias * sigma**2
        of_recruits = _correlated_log_density(errors[:, None], sigma, given["rho_recruitment"], 0.0)

        sigma = given["sigma_survival"]
        errors = survival_errors(value, given["total"], given["plus_group"], pt) + survival_bias * sigma**2
        of_survivors = _correlated_log_density(
            errors, sigma, given["rho_survival_year"], given["rho_survival_age"]
        )
        return of_first_year + of_recruits + of_survivors

    def simulate(rng: Generator, given: Arrays) -> Array:
        years, ages = given["total"].shape
        first_year = given["level"] + given["initial_mean"] + rng.normal(0, given["initial_sd"]).cumsum()

        sigma = given["sigma_recruitment"]
        normals = _correlated_normals(rng, (years, 1), given["rho_recruitment"], 0)
        of_recruits = sigma * normals + given["effect"][:, None] - recruitment_bias * sigma**2
        if is_random_walk:
            of_recruits = of_recruits.cumsum(axis=0) + first_year[0] - given["level"]

        sigma = given["sigma_survival"]
        normals = _correlated_normals(
            rng, (years, ages - 1), given["rho_survival_year"], given["rho_survival_age"]
        )
        of_survivors = sigma * normals - survival_bias * sigma**2
        errors = np.vstack([first_year, np.hstack([of_recruits, of_survivors])])
        return graph.simulate_log_numbers(curve, errors, given)

    given = {
        "total": total,
        "effect": pt.concatenate([effect[1:], [0.0]]),
        "level": model["mean_log_recruitment"],
        "steepness": model.named_vars.get("steepness", np.float64(0)),
        "sigma_recruitment": model["sigma_recruitment"],
        "rho_recruitment": model.named_vars.get("rho_recruitment", np.float64(0)),
        "sigma_survival": model["sigma_survival"],
        "rho_survival_year": model["rho_survival_year"],
        "rho_survival_age": model["rho_survival_age"],
        **{name: data[name] for name in ("initial_mean", "initial_sd", *graph.RENEWAL)},
    }
    each_year = pt.zeros((data["mortality"].shape[0] + 1, 1))
    typical = data["recruitment_guess"] + data["initial_mean"] + each_year
    return graph.named_process("log_numbers", log_density, simulate, given, typical, ("year", "age"))


def log_catchability(model: pm.Model, priors: Priors, data: Data) -> tuple[Tensor, Tensor]:
    """Return log q by survey and year: a constant with any drift, and an effect of each year on all ages."""
    dims = ("index", "catch_year")
    log_q = graph.catchability(data)[:, None]
    year_effect = 0.0
    if is_in_use(priors, "sigma_year_effect"):
        year_effect = pm.Normal("year_effect", 0, model["sigma_year_effect"][:, None], dims=dims)
    if is_in_use(priors, "sigma_catchability"):
        each_survey_and_year = pt.zeros_like(data["timing"][:, None] * data["fished"][0])
        sd = model["sigma_catchability"][:, None] + each_survey_and_year
        log_q = log_q + _random_walk("catchability_drift", sd, dims)
    return log_q, year_effect


def as_reported(found: Tensor, is_fleet: Array, data: Data) -> Tensor:
    """In the years of unreported catch, divide the fleets' numbers by that year's unknown multiple."""
    log_scale = pm.Normal("log_catch_scale", 0, UNREPORTED_SD, dims="unreported_year")
    by_year = (log_scale[:, None] * data["unreported"]).sum(axis=0)
    return found * pt.exp(-by_year[:, None] * is_fleet[:, None, None])


def _random_walk(name: str, sd: Tensor, dims: tuple[str, ...]) -> Tensor:
    """Return a walk over years, the last axis, that starts from zero."""

    def log_density(drift: Tensor, sd: Tensor) -> Tensor:
        steps = pt.concatenate([drift[..., :1], drift[..., 1:] - drift[..., :-1]], axis=-1)
        return pm.logp(pm.Normal.dist(0, sd), steps).sum()

    def simulate(rng: Generator, sd: Array) -> Array:
        return rng.normal(0, sd).cumsum(axis=-1)

    return process(name, log_density, simulate, [sd], 0 * sd, dims=dims)


def _correlated_log_density(errors: Tensor, sd: Tensor, rho_year: Tensor, rho_age: Tensor) -> Tensor:
    """Normal errors by year and age, with correlation rho_year^(years apart) × rho_age^(ages apart)."""
    scaled = errors / sd
    log_sd = pt.log(sd) + 0 * errors
    # Take the autoregression out of the last axis, and then transpose to do the same for the other.
    for rho in (rho_age, rho_year):
        is_later = pt.arange(scaled.shape[-1]) > 0
        before = pt.concatenate([scaled[..., :1], scaled[..., :-1]], axis=-1)
        innovation_sd = pt.sqrt(1 - is_later * rho**2)
        scaled = ((scaled - is_later * rho * before) / innovation_sd).mT
        log_sd = (log_sd + pt.log(innovation_sd)).mT
    return (pm.logp(pm.Normal.dist(), scaled) - log_sd).sum()


def _correlated_normals(
    rng: Generator, shape: tuple[int, ...], rho_year: Array | float, rho_age: Array | float
) -> Array:
    """Draw from `_correlated_log_density`, with an SD of one."""
    errors = rng.standard_normal(shape)
    for rho in (rho_age, rho_year):
        for at in range(1, errors.shape[-1]):
            before = errors[..., at - 1 : at]
            innovation = errors[..., at : at + 1]
            errors[..., at : at + 1] = rho * before + np.sqrt(1 - rho**2) * innovation
        errors = errors.mT
    return errors
