"""The equations of the state-space age model, as a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmse.arrays import Array, Arrays, Generator, Tensor
from bayesmse.models.age import graph
from bayesmse.models.age.inputs import selectivity_table
from bayesmse.models.age.state import natural_mortality
from bayesmse.models.model import new_model
from bayesmse.models.process import process
from bayesmse.models.state_space.inputs import (
    CONTAINERS,
    DIMENSIONS,
    F_AGE_SD,
    FINAL_F_RATE,
    FINAL_F_SHAPE,
    JUMP_YEARS,
    UNREPORTED_SD,
    jumps,
    potential_f,
    survival_errors,
)
from bayesmse.population.recruitment import simulate_numbers
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import prior_variable


def build(settings: Any, inputs: Arrays, priors: Priors) -> Any:
    """Return the model: F, then numbers, then what is observed of them, then the advice."""
    model, data = new_model(inputs, CONTAINERS, *DIMENSIONS.values(), "years_from_end")
    fleets = len(inputs["fleet"])
    with model:
        for name, prior in priors.items():
            if not name.startswith("catchability"):
                prior_variable(name, prior, dims=DIMENSIONS.get(name))
        pm.Normal("mean_log_recruitment", data["recruitment_guess"][0], 10)
        shapes = pm.Normal(
            "selectivity_parameters",
            data["selectivity_mean"],
            data["selectivity_sd"],
            dims="selectivity_parameter",
        )
        selectivity = selectivity_table(shapes, data, pt)
        potential = potential_f({"log_f": _log_f(model, priors, data)}, selectivity, data, pt)
        fishing = potential * data["fished"][:, :, None]
        if "sigma_mortality" in priors and priors["sigma_mortality"].median:
            _random_walk("mortality_drift", model["sigma_mortality"] + 0 * data["fished"][0], ("catch_year",))
        total = natural_mortality(model.named_vars, data, pt) + fishing.sum(axis=0)
        log_numbers = _log_numbers(
            settings, model, total, graph.recruitment_effect(settings, inputs, data), data
        )
        errors = survival_errors(log_numbers, total, data["options"][0], pt)
        pm.Deterministic("survival_deviation", errors, dims=("catch_year", "older_age"))

        (lasting, passing), surveyed = (
            _log_catchability(model, priors, data),
            selectivity[data["curve_used"][fleets:]],
        )
        numbers, catchability = pt.exp(log_numbers), pt.exp(lasting + passing)[:, :, None] * surveyed
        expected = graph.expected_numbers(numbers, fishing, total, catchability, data)
        if len(inputs["unreported"]):
            scale = pm.Normal("log_catch_scale", 0, UNREPORTED_SD, dims="unreported_year")
            of_fleets = (np.arange(len(inputs["source"])) < fleets)[:, None, None]
            expected = expected * pt.exp(
                -(scale[:, None] * data["unreported"]).sum(axis=0)[:, None] * of_fleets
            )
        family = (
            settings.compositions if "dispersion" in priors and priors["dispersion"].median else "multinomial"
        )
        graph.observe(
            settings, expected, family if len(inputs["sample"]) else None, data, settings.bias_correction
        )

        graph.add_advice(settings, numbers, potential, pt.exp(lasting)[:, :, None] * surveyed, data)
        if settings.fleet_selectivity == "varying":  # A fleet's curve is then that of its last year.
            last = potential[:, -1] / potential[:, -1].max(axis=1, keepdims=True)
            selectivity = (
                pt.concatenate([last, selectivity[fleets:]])
                if len(inputs["curve"]) == len(inputs["source"])
                else selectivity
            )
        pm.Deterministic("selectivity", selectivity, dims=("curve", "age"))
    return model


def correlated_log_density(errors: Tensor, sd: Tensor, rho_year: Tensor, rho_age: Tensor) -> Tensor:
    """Normal errors by year and age, with correlation rho_year^(years apart) × rho_age^(ages apart)."""
    scaled, log_sd = errors / sd, pt.log(sd) + 0 * errors
    for rho in (rho_age, rho_year):
        later = pt.arange(scaled.shape[-1]) > 0
        before = pt.concatenate([scaled[..., :1], scaled[..., :-1]], axis=-1)
        shrink = pt.sqrt(1 - later * rho**2)
        scaled, log_sd = ((scaled - later * rho * before) / shrink).mT, (log_sd + pt.log(shrink)).mT
    return (pm.logp(pm.Normal.dist(), scaled) - log_sd).sum()


def _correlated(rng: Generator, shape: tuple[int, ...], rho_year: Any, rho_age: Any) -> Array:
    errors = rng.standard_normal(shape)
    for rho in (rho_age, rho_year):
        for at in range(1, errors.shape[-1]):
            errors[..., at : at + 1] = (
                rho * errors[..., at - 1 : at] + np.sqrt(1 - rho**2) * errors[..., at : at + 1]
            )
        errors = errors.mT
    return errors


def _log_f(model: Any, priors: Priors, data: graph.Data) -> Tensor:
    """Each fleet's log F at age is a random walk back from the last year, in steps correlated over ages.

    The last few steps also have a jump, which all ages share. The prior on its SD gives them heavy tails.
    """

    def log_density(log_f: Tensor, sd: Tensor, rho: Tensor, jump: Tensor) -> Tensor:
        shape, oldest = (
            FINAL_F_SHAPE / pt.cast(log_f.shape[0], "float64"),
            log_f[:, -1, -1] + np.log(FINAL_F_RATE),
        )
        level = shape * oldest - pt.exp(oldest) - pt.gammaln(shape)
        by_age = pm.logp(pm.Normal.dist(0, F_AGE_SD), log_f[:, -1, 1:] - log_f[:, -1, :-1])
        changes = log_f[:, 1:] - log_f[:, :-1] - jump[:, 1:, None]
        steps = correlated_log_density(changes, sd[:, None], 0.0, rho[:, None, None])
        return level.sum() + by_age.sum() + steps

    def simulate(rng: Generator, sd: Array, rho: Array, jump: Array) -> Array:
        steps = sd[:, None] * _correlated(rng, (*jump.shape, sd.shape[1]), 0, rho[:, None, None])
        steps[:, 1:] -= jump[:, :0:-1, None]
        steps[:, 0] = rng.normal(0, F_AGE_SD, sd.shape)
        steps[:, 0, -1] = np.log(rng.gamma(FINAL_F_SHAPE / len(sd), 1 / FINAL_F_RATE, len(sd)) + 1e-300)
        steps[:, 0] = steps[:, 0, ::-1].cumsum(axis=1)[:, ::-1]
        return steps.cumsum(axis=1)[:, ::-1]

    sd = model["sigma_f"][data["f_error_used"]]
    rho = model.named_vars.get("rho_f", 0 * data["fished"][:, 0])
    typical = 0 * data["fished"][:, :, None] + 0 * data["f_error_used"][:, None] - 2
    jump = 0.0 * data["fished"]
    if jumps(priors):
        recent = pm.Normal("f_jump", 0, model["sigma_f_jump"], dims=("fleet", "years_from_end"))
        jump = pt.concatenate([jump[:, :-JUMP_YEARS], recent], axis=1)
    return process(
        "log_f",
        log_density,
        simulate,
        [sd, rho, jump],
        typical,
        dims=("fleet", "catch_year", "f_age"),
    )


def _log_numbers(settings: Any, model: Any, total: Tensor, effect: Tensor, data: graph.Data) -> Tensor:
    """Recruits vary about their curve, and older fish about the survivors of the year before."""
    curve, walk = settings.curve, settings.recruitment == "random-walk"
    lower_recruits, lower_survivors = (
        (settings.bias_correction or curve != "mean") / 2,
        settings.bias_correction / 2,
    )
    names = (
        "mean_log_recruitment",
        "steepness",
        "sigma_recruitment",
        "rho_recruitment",
        "sigma_survival",
        "rho_survival_year",
        "rho_survival_age",
    )
    known = ("initial_mean", "initial_sd", "fecundity", "reference_options", "recruitment_lag")

    def log_density(log_numbers: Tensor, *given: Tensor) -> Tensor:
        total, effect, level, steepness, *rest = given
        (sigma_r, rho_r, sigma, rho_year, rho_age), data = rest[:5], dict(zip(known, rest[5:], strict=True))
        steps = pt.diff(pt.concatenate([level[None], log_numbers[0] - data["initial_mean"]]))
        first = pm.logp(pm.Normal.dist(0, data["initial_sd"]), steps).sum()
        ssb = graph.spawning_biomass(pt.exp(log_numbers), total, data)
        expected = (
            log_numbers[:-1, 0] if walk else graph.log_expected_recruits(curve, level, steepness, ssb, data)
        )
        recruits = log_numbers[1:, 0] - expected - effect + lower_recruits * sigma_r**2
        survivors = (
            survival_errors(log_numbers, total, data["reference_options"][2], pt) + lower_survivors * sigma**2
        )
        return (
            first
            + correlated_log_density(recruits[:, None], sigma_r, rho_r, 0.0)
            + correlated_log_density(survivors, sigma, rho_year, rho_age)
        )

    def simulate(
        rng: Generator, total: Array, effect: Array, level: Array, steepness: Array, *rest: Array
    ) -> Array:
        sigma_r, rho_r, sigma, rho_year, rho_age, initial_mean, initial_sd = rest[:7]
        first = level + initial_mean + rng.normal(0, initial_sd).cumsum()
        recruits = (
            sigma_r * _correlated(rng, (len(total), 1), rho_r, 0)
            + effect[:, None]
            - lower_recruits * sigma_r**2
        )
        survivors = (
            sigma * _correlated(rng, total[:, 1:].shape, rho_year, rho_age) - lower_survivors * sigma**2
        )
        recruits = recruits.cumsum(axis=0) + first[0] - level if walk else recruits
        errors = np.vstack([first, np.hstack([recruits, survivors])])
        return simulate_numbers(curve, level, steepness, errors, total, *rest[7:])

    given = [
        total,
        pt.concatenate([effect[1:], [0.0]]),
        *(model.named_vars.get(name, np.float64(0)) for name in names),
        *(data[name] for name in known),
    ]
    typical = (
        data["recruitment_guess"][0] + data["initial_mean"] + pt.zeros((data["mortality"].shape[0] + 1, 1))
    )
    return process("log_numbers", log_density, simulate, given, typical, dims=("year", "age"))


def _log_catchability(model: Any, priors: Priors, data: graph.Data) -> tuple[Tensor, Tensor]:
    """Return log q by survey and year: a constant with any drift, and an effect of each year on all ages."""
    dims = ("index", "catch_year")
    constant = pm.Normal("log_catchability", data["catchability_mean"], data["catchability_sd"], dims="index")
    pm.Deterministic("catchability", pt.exp(constant), dims="index")
    log_q, effect = constant[:, None], 0.0
    if "sigma_year_effect" in priors and priors["sigma_year_effect"].median:
        effect = pm.Normal("year_effect", 0, model["sigma_year_effect"][:, None], dims=dims)
    if "sigma_catchability" in priors and priors["sigma_catchability"].median:
        sd = model["sigma_catchability"][:, None] + 0 * data["timing"][:, None] * data["fished"][0]
        log_q += _random_walk("catchability_drift", sd, dims)
    return log_q, effect


def _random_walk(name: str, sd: Tensor, dims: tuple[str, ...]) -> Tensor:
    """Return a walk over years, the last axis, that starts from zero."""

    def log_density(drift: Tensor, sd: Tensor) -> Tensor:
        steps = pt.concatenate([drift[..., :1], drift[..., 1:] - drift[..., :-1]], axis=-1)
        return pm.logp(pm.Normal.dist(0, sd), steps).sum()

    return process(
        name, log_density, lambda rng, sd: rng.normal(0, sd).cumsum(axis=-1), [sd], 0 * sd, dims=dims
    )
