"""The catch-at-age model's own equations, as parts of the PyMC model in context.

Independent priors on yearly values would add up to a strong one on the stock's scale. Here years are tied
only to each other, and the scale has one weak prior: on one year's F.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmse.arrays import Array, Arrays, Generator, Tensor
from bayesmse.models.age import graph
from bayesmse.models.age.graph import Data
from bayesmse.models.catch_at_age.anchor import anchor_of
from bayesmse.models.catch_at_age.constants import DECLINE_MEAN, DECLINE_SD, INITIAL_SD, PLUS_GROUP_SD
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import prior_numbers, prior_variable

_COHORTS = ("cohort_start", "cohort_path", "earlier")
_LOG_OF_NOTHING = -700.0
_TYPICAL_LOG_F = -2.0


def log_initial_numbers(level: Tensor, sigma: Tensor, data: Data) -> Tensor:
    """Add the first year's older ages, which vary about a steady decline from the level of recruitment."""
    decline = pm.Normal("initial_decline", DECLINE_MEAN, DECLINE_SD)
    years_older = data["cohort_start"][0, 0] - data["cohort_start"][0, 1:]
    is_plus_group = data["plus_group"] * pt.eq(years_older, years_older[-1])
    sd = pt.sqrt(sigma**2 + INITIAL_SD**2) + PLUS_GROUP_SD * is_plus_group
    return pm.Normal("log_initial_numbers", level - decline * years_older, sd, dims="older_age")


def log_f(priors: Priors, data: Data) -> Tensor:
    """Add log F by fleet and year: a random walk, anchored in one year, whose prior the fleets share."""
    anchor = anchor_of(priors)
    is_gamma = priors[anchor.name].family == "gamma"
    share = data["fleet_share"]
    if is_gamma:
        shape, rate, _, _ = prior_numbers(anchor.name, priors[anchor.name])
        given = {"shape": shape * share, "rate": rate}
    else:
        log_median, sd, _, _ = prior_numbers(anchor.name, priors[anchor.name])
        given = {"log_median": log_median + pt.log(share), "sd": sd * share**-0.5}
    given["sigma_f"] = prior_variable("sigma_f", priors["sigma_f"])
    given["fished"] = data["fished"]

    def log_density(value: Tensor, given: Data) -> Tensor:
        anchored = value[:, anchor.year]
        if is_gamma:
            # Written out, as PyTensor's rewrites of PyMC's own gamma never end when its rate is 1.
            shape = given["shape"]
            rate = given["rate"]
            level = shape * (anchored + pt.log(rate)) - rate * pt.exp(anchored) - pt.gammaln(shape)
        else:
            level = pm.logp(pm.Normal.dist(given["log_median"], given["sd"]), anchored)
        steps = pm.logp(pm.Normal.dist(0, given["sigma_f"]), value[:, 1:] - value[:, :-1])
        return level.sum() + steps.sum()

    def simulate(rng: Generator, given: Arrays) -> Array:
        fleets, years = given["fished"].shape
        if is_gamma:
            anchored = rng.gamma(given["shape"], 1 / given["rate"], fleets)
        else:
            anchored = rng.lognormal(given["log_median"], given["sd"], fleets)
        walk = rng.normal(0, given["sigma_f"], (fleets, years)).cumsum(axis=1)
        return walk + (np.log(anchored + 1e-300) - walk[:, anchor.year])[:, None]

    typical = pt.zeros_like(data["fished"]) + _TYPICAL_LOG_F
    return graph.named_process("log_f", log_density, simulate, given, typical, ("fleet", "catch_year"))


def log_recruits_about_a_curve(
    curve: str,
    level: Tensor,
    sigma: Tensor,
    steepness: Tensor,
    log_initial: Tensor,
    total: Tensor,
    effect: Tensor,
    data: Data,
) -> Tensor:
    """Add log recruitment by year, whose mean is that of the curve at the parents' SSB."""

    def log_density(value: Tensor, given: Data) -> Tensor:
        numbers = numbers_at_age(value, given["log_initial"], given["total"], given)
        ssb = graph.spawning_biomass(numbers, given["total"], given)
        later = graph.log_expected_recruits(curve, given["level"], given["steepness"], ssb, given)
        expected = pt.concatenate([given["level"][None], later[:-1]])
        median = expected + given["effect"] - given["sigma"] ** 2 / 2
        return pm.logp(pm.Normal.dist(median, given["sigma"]), value).sum()

    def simulate(rng: Generator, given: Arrays) -> Array:
        years, ages = given["total"].shape
        errors = np.zeros((years + 1, ages))
        errors[:-1, 0] = rng.normal(given["effect"] - given["sigma"] ** 2 / 2, given["sigma"])
        errors[0] += np.append(given["level"], given["log_initial"])
        return graph.simulate_log_numbers(curve, errors, given)[:-1, 0]

    given = {
        "level": level,
        "sigma": sigma,
        "steepness": steepness,
        "log_initial": log_initial,
        "total": total,
        "effect": effect,
        **{name: data[name] for name in graph.RENEWAL + _COHORTS},
    }
    typical = level + pt.zeros_like(data["mortality"][:, 0])
    return graph.named_process("log_recruitment", log_density, simulate, given, typical, "catch_year")


def numbers_at_age(log_recruits: Tensor, log_initial: Tensor, total: Tensor, data: Data) -> Tensor:
    """Follow each cohort down N[y + 1, a + 1] = N[y, a] e^−Z. The year after the catch has no recruits."""
    log_cohorts = pt.concatenate([log_initial[::-1], log_recruits, [_LOG_OF_NOTHING]])
    suffered = pt.concatenate([total.ravel(), [0.0]])[data["cohort_path"]].sum(axis=0)
    numbers = pt.exp(log_cohorts[data["cohort_start"]] - suffered)

    # The plus group is what is left of every cohort that has reached it.
    arriving = numbers[:, -1]
    cumulative = pt.concatenate([[0.0], total[:, -1].cumsum()])
    survival_since = pt.exp((cumulative - cumulative[:, None]) * data["earlier"]) * data["earlier"]
    oldest = arriving + data["plus_group"] * (survival_since * arriving).sum(axis=1)
    return pt.concatenate([numbers[:, :-1], oldest[:, None]], axis=1)


def with_next_recruits(numbers: Tensor, recruits: Tensor, data: Data) -> Tensor:
    """Put these recruits in the year after the last catch."""
    is_last_cohort = pt.eq(data["cohort_start"], data["cohort_start"][-1, 0])
    return numbers + recruits * is_last_cohort
