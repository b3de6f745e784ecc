"""The catch-at-age model's log posterior density as kernels. Its prior is that of `cohorts.parameters`.

*Values* are the likelihood's parameter vector, followed by `PRIOR_ONLY`. A *point* has the values that come
before M, then the last two, then each free hyperparameter on its unconstrained scale.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.catch_at_age.fast.likelihood import (
    Observations,
    fisher_information,
    log_likelihood,
    spawners,
)
from bayesmse.models.fast.hyperpriors import evaluate
from bayesmse.numerics.compile import helper, inlined, kernel
from bayesmse.numerics.search import climb

PRIOR_ONLY = ("sigma_recruitment", "sigma_f", "steepness", "mean_log_recruitment", "initial_decline")
_SIGMA_RECRUITMENT, _SIGMA_F, _STEEPNESS, _LEVEL, _DECLINE = range(-5, 0)
_climb = inlined(climb)


class Beliefs(NamedTuple):
    """What the kernels need of the priors."""

    fixed: Array  # values, of which those that are fixed are filled in
    places: Array  # where each element of a point goes among the values
    hyperpriors: Array  # the table of `Hyperpriors`
    mean: Array  # of the selectivity parameters and log catchabilities
    sd: Array
    recruitment_guess: float
    # Each fleet's F in one year is gamma (shape, rate), or else lognormal (log median, sigma).
    anchor_year: int
    anchor_is_gamma: bool
    anchor: tuple[float, float]
    curve: int  # a position in `CURVES`
    fecundity: Array
    spawning_time: float
    unfished_per_recruit: float
    lag: int


@kernel
def _normal(residual: float, sd: float) -> tuple[float, float, float]:
    """Return the log density, less a constant, and its derivatives in the residual and the SD."""
    score = residual / sd
    return -score * score / 2 - math.log(sd), -score / sd, (score * score - 1) / sd


@helper
def _constrain(point: Array, beliefs: Beliefs) -> tuple[Array, Array, float, Array]:
    """Return the values, then the hyperparameters' slopes, log prior and its gradient."""
    values, first = beliefs.fixed.copy(), len(point) - len(beliefs.hyperpriors)
    hyperparameters, slopes, total, gradient = evaluate(beliefs.hyperpriors, point[first:])
    for at in range(len(point)):
        values[beliefs.places[at]] = point[at] if at < first else hyperparameters[at - first]
    return values, slopes, total, gradient


@kernel
def _chain(by_value: Array, slopes: Array, by_hyperprior: Array, places: Array, by_point: Array) -> None:
    first = len(places) - len(slopes)
    for at in range(len(places)):
        by_point[at] = by_value[places[at]]
        if at >= first:
            by_point[at] = by_point[at] * slopes[at - first] + by_hyperprior[at - first]


@helper
def _log_prior(values: Array, beliefs: Beliefs, data: Observations, gradient: Array) -> float:
    """Add to ``gradient``, which is by value. Recruits about a curve are left out."""
    (years, ages), sigma = data.mortality.shape, values[_SIGMA_RECRUITMENT]
    total, gradient[_LEVEL], _ = _normal(values[_LEVEL] - beliefs.recruitment_guess, 10.0)
    term, gradient[_DECLINE], _ = _normal(values[_DECLINE] - 0.3, 1.0)
    total += term
    for year in range(0 if beliefs.curve else years):
        term, by_residual, by_sd = _normal(values[year] - values[_LEVEL], sigma)
        total += term
        gradient[year] += by_residual
        gradient[_LEVEL] -= by_residual
        gradient[_SIGMA_RECRUITMENT] += by_sd
    spread = math.sqrt(sigma**2 + 0.5**2)
    for age in range(1, ages):
        at, sd = years + age - 1, spread + 2 * data.options[0] * (age == ages - 1)
        term, by_residual, by_sd = _normal(values[at] - values[_LEVEL] + values[_DECLINE] * age, sd)
        total += term
        gradient[at] += by_residual
        gradient[_LEVEL] -= by_residual
        gradient[_DECLINE] += by_residual * age
        gradient[_SIGMA_RECRUITMENT] += by_sd * sigma / spread
    start, (first, second) = years + ages - 1, beliefs.anchor
    for _ in range(len(data.fished)):
        at = start + beliefs.anchor_year
        if beliefs.anchor_is_gamma:
            scaled = second * math.exp(values[at])
            term, by_residual = first * values[at] - scaled, first - scaled
        else:
            term, by_residual, by_sd = _normal(values[at] - first, second)
        total += term
        gradient[at] += by_residual
        for at in range(start + 1, start + years):
            term, by_residual, by_sd = _normal(values[at] - values[at - 1], values[_SIGMA_F])
            total += term
            gradient[at] += by_residual
            gradient[at - 1] -= by_residual
            gradient[_SIGMA_F] += by_sd
        start += years
    for at in range(len(beliefs.mean)):
        term, by_residual, by_sd = _normal(values[start + at] - beliefs.mean[at], beliefs.sd[at])
        total += term
        gradient[start + at] += by_residual
    return total


@helper
def _about_a_curve(values: Array, beliefs: Beliefs, spawning: Array, gradient: Array) -> float:
    """Return the recruits' log prior. ``spawning``, from `spawners`, becomes the gradient in its log."""
    (years, ages), sigma, steepness = spawning.shape, values[_SIGMA_RECRUITMENT], values[_STEEPNESS]
    total, ssb, by_log_ssb = 0.0, np.zeros(years), np.zeros(years)
    for year in range(years):
        for age in range(ages):
            ssb[year] += spawning[year, age]
        parents = max(year - beliefs.lag, 0)
        depletion = ssb[parents] / (math.exp(values[_LEVEL]) * beliefs.unfished_per_recruit) + 1e-290
        # As `log_relative_recruitment`, with its derivatives in log depletion and steepness.
        if year == 0:
            relative = by_depletion = by_steepness = 0.0
        elif beliefs.curve == 1:
            below = 1 - steepness + (5 * steepness - 1) * depletion
            relative = math.log(4 * steepness * depletion / below)
            by_depletion, by_steepness = (1 - steepness) / below, 1 / steepness - (5 * depletion - 1) / below
        else:
            rate = 1.25 * math.log(5 * steepness)
            relative = math.log(depletion) + rate * (1 - depletion)
            by_depletion, by_steepness = 1 - rate * depletion, 1.25 * (1 - depletion) / steepness
        term, by_residual, by_sd = _normal(values[year] - values[_LEVEL] - relative + sigma**2 / 2, sigma)
        total += term
        gradient[year] += by_residual
        gradient[_LEVEL] -= by_residual * (1 - by_depletion)
        gradient[_STEEPNESS] -= by_residual * by_steepness
        gradient[_SIGMA_RECRUITMENT] += by_sd + by_residual * sigma
        by_log_ssb[parents] -= by_residual * by_depletion
    for year in range(years):
        for age in range(ages):
            spawning[year, age] *= by_log_ssb[year] / (ssb[year] + 1e-290)
    return total


@kernel
def log_posterior(points: Array, gradients: Array, believed: tuple, observed: tuple) -> Array:
    """Return each row's log density, less a constant. Fill ``gradients``, unless it has no rows."""
    beliefs, data, densities = Beliefs(*believed), Observations(*observed), np.empty(len(points))
    for row in range(len(points)):
        values, slopes, total, by_hyperprior = _constrain(points[row], beliefs)
        parameters, gradient = values[:_SIGMA_RECRUITMENT], np.zeros(len(values))
        total += _log_prior(values, beliefs, data, gradient)
        spawning = np.empty((0, 0))
        if beliefs.curve:
            spawning = spawners(parameters, data, beliefs.fecundity, beliefs.spawning_time)
            total += _about_a_curve(values, beliefs, spawning, gradient)
        wanted = gradient[: len(parameters) if len(gradients) else 0]
        densities[row] = total + log_likelihood(parameters, data, wanted, spawning, beliefs.spawning_time)
        if len(gradients):
            _chain(gradient, slopes, by_hyperprior, beliefs.places, gradients[row])
    return densities


@kernel
def values_at(points: Array, believed: tuple) -> Array:
    """Return the values at each row."""
    beliefs = Beliefs(*believed)
    rows = np.empty((len(points), len(beliefs.fixed)))
    for row in range(len(points)):
        for at, value in enumerate(_constrain(points[row], beliefs)[0]):
            rows[row, at] = value
    return rows


@kernel
def curvature(point: Array, information: Array, believed: tuple, observed: tuple) -> Array:
    """Return minus the prior's Hessian plus the likelihood's ``information``, for recruits about a mean.

    The prior is tridiagonal but for its scalars, so three differences of its gradient give all the rest.
    """
    beliefs, data, size, step = Beliefs(*believed), Observations(*observed), len(point), 1e-6
    states = size - len(beliefs.hyperpriors) - 2
    gradients, scale, matrix = np.empty((size - states + 4, size)), np.ones(size), np.zeros((size, size))
    for probe in range(len(gradients)):  # The last moves nothing.
        moved = point.copy()
        for at in range(size):
            moved[at] += step * (probe == (at % 3 if at < states else 3 + at - states))
        values, slopes, _, by_hyperprior = _constrain(moved, beliefs)
        gradient = np.zeros(len(values))
        _log_prior(values, beliefs, data, gradient)
        _chain(gradient, slopes, by_hyperprior, beliefs.places, gradients[probe])
    for at in range(len(slopes)):
        scale[states + 2 + at] = slopes[at]
    for row in range(size):
        probe = row % 3 if row < states else 3 + row - states
        for column in range(max(row - 1, 0) if row < states else 0, row + 1):
            matrix[row, column] = matrix[column, row] = (
                gradients[-1, column] - gradients[probe, column]
            ) / step
    for row in range(size):
        for column in range(size if beliefs.places[row] < len(information) else 0):
            if beliefs.places[column] < len(information):
                known = information[beliefs.places[row], beliefs.places[column]]
                matrix[row, column] += scale[row] * scale[column] * known
    return matrix


@kernel
def _density(point: Array, arguments: tuple) -> tuple[float, Array]:
    gradient = np.empty((1, len(point)))
    return log_posterior(point.reshape(1, -1), gradient, *arguments)[0], gradient[0]


@kernel
def _factor(point: Array, arguments: tuple) -> Array:
    parameters = _constrain(point, Beliefs(*arguments[0]))[0][:_SIGMA_RECRUITMENT]
    information = fisher_information(parameters, *arguments[1])
    return np.ascontiguousarray(np.linalg.cholesky(curvature(point, information, *arguments)))


@kernel
def search(point: Array, tolerance: float, arguments: tuple) -> tuple[Array, int]:
    """Run `climb` without Python: a closed loop of maximum-likelihood fits does so millions of times."""
    return _climb(_density, _factor, arguments, point, tolerance)
