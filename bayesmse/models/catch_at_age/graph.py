"""The catch-at-age model's priors and its cohorts, as parts of a PyMC model."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmse.arrays import Array, Generator, Tensor
from bayesmse.models.age import graph
from bayesmse.models.age.inputs import scale_prior, selectivity_table
from bayesmse.models.process import process
from bayesmse.population.recruitment import simulate_numbers
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import prior_numbers, prior_variable


def parameters(curve: str, effect: Tensor, data: graph.Data, priors: Priors) -> None:
    """Add the priors.

    Independent priors on yearly values would add up to a strong one on the stock's scale. Here years are tied
    only to each other, and the scale has one weak prior: on one year's F.
    """
    m, sigma = (prior_variable(name, priors[name]) for name in ("m", "sigma_recruitment"))
    level = pm.Normal("mean_log_recruitment", data["recruitment_guess"][0], 10)
    decline, older = (
        pm.Normal("initial_decline", 0.3, 1),
        data["cohort_start"][0, 0] - data["cohort_start"][0, 1:],
    )
    # The plus group holds many cohorts, so its size is left nearly free.
    spread = pt.sqrt(sigma**2 + 0.5**2) + 2 * data["options"][0] * pt.eq(older, older[-1])
    initial = pm.Normal("log_initial_numbers", level - decline * older, spread, dims="older_age")
    log_f = _random_walk(data, priors)
    mean, sd = data["selectivity_mean"], data["selectivity_sd"]
    selectivity = pm.Normal("selectivity_parameters", mean, sd, dims="selectivity_parameter")
    pm.Normal("log_catchability", data["catchability_mean"], data["catchability_sd"], dims="index")
    prior_variable("sigma_index", priors["sigma_index"], dims="index")
    prior_variable("dispersion", priors["dispersion"], dims="source")
    if curve == "mean":
        pm.Normal("log_recruitment", level + effect, sigma, dims="catch_year")
        return
    selected = selectivity_table(selectivity, data, pt)[data["curve_used"][: log_f.shape[0]]]
    total = m * data["mortality"] + ((pt.exp(log_f) * data["fished"])[:, :, None] * selected).sum(axis=0)
    given = [level, sigma, prior_variable("steepness", priors["steepness"]), initial, total, effect]
    _recruits_about_a_curve(curve, given, data)


def numbers(log_recruitment: Tensor, log_initial: Tensor, total: Tensor, data: graph.Data) -> Tensor:
    """Follow each cohort down N[y + 1, a + 1] = N[y, a] e^−Z. The year after the catch has no recruits."""
    first = pt.concatenate([log_initial[::-1], log_recruitment, [-700.0]])[data["cohort_start"]]
    cohort = pt.exp(first - pt.concatenate([total.ravel(), [0.0]])[data["cohort_path"]].sum(axis=0))
    # The plus group is what is left of every cohort that has reached it.
    since = pt.concatenate([[0.0], total[:, -1].cumsum()])
    left = pt.exp((since - since[:, None]) * data["earlier"]) * data["earlier"]
    oldest = cohort[:, -1] + data["reference_options"][2] * (left * cohort[:, -1]).sum(axis=1)
    return pt.concatenate([cohort[:, :-1], oldest[:, None]], axis=1)


def _random_walk(data: graph.Data, priors: Priors) -> Tensor:
    """Add log F by fleet and year, anchored in one year. The fleets share that year's prior equally."""
    name, year = scale_prior(priors)
    first, second, _, _ = prior_numbers(name, priors[name])
    gamma, share = priors[name].family == "gamma", data["fleet_share"]
    anchor = [first * share, second] if gamma else [first + pt.log(share), second * share**-0.5]

    def log_density(log_f: Tensor, first: Tensor, second: Tensor, sigma: Tensor, _: Tensor) -> Tensor:
        anchored = log_f[:, year]
        level = pm.logp(pm.Normal.dist(first, second), anchored)
        if gamma:  # Written out, as PyTensor's rewrites of PyMC's own gamma never end when its rate is 1.
            level = first * (anchored + pt.log(second)) - second * pt.exp(anchored) - pt.gammaln(first)
        steps = pm.logp(pm.Normal.dist(0, sigma), log_f[:, 1:] - log_f[:, :-1])
        return level.sum() + steps.sum()

    def simulate(rng: Generator, first: Array, second: Array, sigma: Array, fished: Array) -> Array:
        level = (
            rng.gamma(first, 1 / second, len(fished)) if gamma else rng.lognormal(first, second, len(fished))
        )
        walk = rng.normal(0, sigma, fished.shape).cumsum(axis=1)
        return walk + (np.log(level + 1e-300) - walk[:, year])[:, None]

    given = [*anchor, prior_variable("sigma_f", priors["sigma_f"]), data["fished"]]
    return process(
        "log_f", log_density, simulate, given, 0 * data["fished"] - 2, dims=("fleet", "catch_year")
    )


def _recruits_about_a_curve(curve: str, given: list[Tensor], data: graph.Data) -> None:
    names = ("fecundity", "reference_options", "recruitment_lag", "cohort_start", "cohort_path", "earlier")

    def log_density(value: Tensor, *given: Tensor) -> Tensor:
        (level, sigma, steepness, initial, total, effect), known = (
            given[:6],
            dict(zip(names, given[6:], strict=True)),
        )
        ssb = graph.spawning_biomass(numbers(value, initial, total, known), total, known)
        mean = pt.concatenate(
            [level[None], graph.log_expected_recruits(curve, level, steepness, ssb, known)[:-1]]
        )
        return pm.logp(pm.Normal.dist(mean + effect - sigma**2 / 2, sigma), value).sum()

    def simulate(rng: Generator, *given: Array) -> Array:
        level, sigma, steepness, initial, total, effect = given[:6]
        errors = np.zeros((len(total) + 1, total.shape[1]))
        errors[:-1, 0] = rng.normal(effect - sigma**2 / 2, sigma)
        errors[0] += np.append(level, initial)
        return simulate_numbers(curve, level, steepness, errors, total, *given[6:9])[:-1, 0]

    typical = given[0] + 0 * data["mortality"][:, 0]
    given = [*given, *(data[name] for name in names)]
    process("log_recruitment", log_density, simulate, given, typical, dims="catch_year")
