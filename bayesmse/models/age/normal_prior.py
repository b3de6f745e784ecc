"""The catch-at-age model's mode in one kernel, when M and every variance are fixed.

The prior of `cohorts.parameters` is then normal, so the search needs no graph. This is the fit that a closed
loop with a maximum-likelihood assessment makes millions of times.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.models.age.inputs import scale_prior
from bayesmse.population.catch_at_age import Observations, fisher_information, log_likelihood
from bayesmse.population.compile import inlined, kernel
from bayesmse.population.search import climb
from bayesmse.priors.prior import Priors

# A point holds these in order. All but the last two begin the likelihood's parameter vector.
FREE = (
    "log_recruitment",
    "log_initial_numbers",
    "log_f",
    "selectivity_parameters",
    "log_catchability",
    "mean_log_recruitment",
    "initial_decline",
)
_FIXED = ("m", "sigma_recruitment", "sigma_f", "sigma_index", "dispersion")
_climb = inlined(climb)


class _Given(NamedTuple):
    data: tuple  # the arrays of `Observations`
    fixed: Array  # the end of the likelihood's parameter vector
    # The prior: a weighted sum of three of a point's values is normal, in each row.
    positions: Array
    weights: Array
    mean: Array
    precision: Array


def has_normal_prior(priors: Priors) -> bool:
    """Tell whether the priors leave nothing but normal distributions of the free variables."""
    return all(priors[name].fixed for name in _FIXED) and priors[scale_prior(priors)[0]].family == "lognormal"


def normal_prior_mode(
    start: Arrays, inputs: Arrays, data: Observations, priors: Priors, tolerance: float
) -> Arrays:
    """Return every variable at the mode, or nothing if the search fails."""
    found = {name: np.array(float(priors[name].first)) for name in _FIXED}
    found["sigma_index"] = found["sigma_index"].repeat(len(data.timing))
    found["dispersion"] = found["dispersion"].repeat(len(data.seen))
    name, year = scale_prior(priors)
    try:
        mode, failure = _search(
            np.concatenate([start[name] for name in FREE], axis=None),
            tolerance,
            np.concatenate([found["m"], found["sigma_index"], found["dispersion"]], axis=None),
            (float(found["sigma_recruitment"]), float(found["sigma_f"]), inputs["recruitment_guess"][0]),
            (year, math.log(priors[name].first), float(priors[name].second)),
            np.concatenate([inputs["selectivity_mean"], inputs["catchability_mean"]]),
            np.concatenate([inputs["selectivity_sd"], inputs["catchability_sd"]]),
            *data,
        )
    except np.linalg.LinAlgError:
        return {}
    end = 0
    for name in FREE:
        found[name] = mode[end : (end := end + start[name].size)].reshape(start[name].shape)
    return {} if failure else found


@kernel
def _search(
    point: Array,
    tolerance: float,
    fixed: Array,
    spreads: tuple,
    anchor: tuple,
    means: Array,
    sds: Array,
    *arrays: Array,
) -> tuple[Array, int]:
    data, size = Observations(*arrays), len(point)
    (years, ages), fleets = data.mortality.shape, len(data.fished)
    sigma_recruitment, sigma_f, guess = spreads
    positions, weights = np.zeros((size, 3), np.int64), np.zeros((size, 3))
    centre, precision = np.zeros(size), np.empty(size)
    level, decline = size - 2, size - 1

    def normal(at: int, mean: float, sd: float) -> None:
        positions[at, 0], weights[at, 0] = at, 1.0
        centre[at], precision[at] = mean, 1 / sd**2

    def about(at: int, other: int, sd: float) -> None:
        normal(at, 0.0, sd)
        positions[at, 1], weights[at, 1] = other, -1.0

    normal(level, guess, 10.0)
    normal(decline, 0.3, 1.0)
    for year in range(years):
        about(year, level, sigma_recruitment)
    for age in range(1, ages):
        at = years + age - 1
        about(at, level, math.sqrt(sigma_recruitment**2 + 0.5**2) + 2 * data.options[0] * (age == ages - 1))
        positions[at, 2], weights[at, 2] = decline, age
    anchored, log_median, sigma = anchor
    for fleet in range(fleets):
        first = years + ages - 1 + fleet * years
        for at in range(first, first + years):
            about(at, at + 1 if anchored else at - 1, sigma_f)
        at = first + anchored % years
        normal(at, log_median - math.log(fleets), sigma * math.sqrt(fleets))
        positions[at, 1], weights[at, 1] = 0, 0.0
    for at in range(len(means)):
        normal(level - len(means) + at, means[at], sds[at])
    given = _Given(arrays, fixed, positions, weights, centre, precision)
    return _climb(_density, _factor, given, point, tolerance)


@kernel
def _density(point: Array, given: _Given) -> tuple[float, Array]:
    likelihood, by_parameter = log_likelihood(np.concatenate((point[:-2], given.fixed)), *given.data)
    value, gradient = likelihood[0], by_parameter[: len(point)]
    gradient[-2:] = 0.0
    for row in range(len(point)):
        residual = -given.mean[row]
        for term in range(3):
            residual += given.weights[row, term] * point[given.positions[row, term]]
        value -= 0.5 * given.precision[row] * residual**2
        for term in range(3):
            gradient[given.positions[row, term]] -= given.precision[row] * residual * given.weights[row, term]
    return value, gradient


@kernel
def _factor(point: Array, given: _Given) -> Array:
    information = fisher_information(np.concatenate((point[:-2], given.fixed)), *given.data)
    curvature = np.zeros((len(point), len(point)))
    for row in range(len(point) - 2):
        for column in range(len(point) - 2):
            curvature[row, column] = information[row, column]
    for row in range(len(point)):
        for first in range(3):
            for second in range(3):
                product = given.precision[row] * given.weights[row, first] * given.weights[row, second]
                curvature[given.positions[row, first], given.positions[row, second]] += product
    return np.ascontiguousarray(np.linalg.cholesky(curvature))
