"""The catch-at-age model's log posterior density as kernels. Its priors are those of the model's graph.

*Values* are the likelihood's parameter vector, followed by `PRIOR_ONLY`. A *point* has the values that come
before M, then the last two, then each free hyperparameter on its unconstrained scale.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.age.constants import LEVEL_SD
from bayesmse.models.age.kernels import log_recruitment_curve
from bayesmse.models.catch_at_age.constants import DECLINE_MEAN, DECLINE_SD, INITIAL_SD, PLUS_GROUP_SD
from bayesmse.models.catch_at_age.fast.cohorts import Observations, layout, spawners
from bayesmse.models.catch_at_age.fast.information import fisher_information
from bayesmse.models.catch_at_age.fast.likelihood import log_likelihood
from bayesmse.models.fast.hyperpriors import evaluate
from bayesmse.numerics.compile import helper, inlined, kernel
from bayesmse.numerics.search import climb

PRIOR_ONLY = ("sigma_recruitment", "sigma_f", "steepness", "mean_log_recruitment", "initial_decline")
_SIGMA_RECRUITMENT, _SIGMA_F, _STEEPNESS, _LEVEL, _DECLINE = range(-len(PRIOR_ONLY), 0)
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
    has_curve: bool
    is_ricker: bool
    fecundity: Array
    spawning_time: float
    unfished_per_recruit: float
    recruitment_lag: int


class _Constrained(NamedTuple):
    values: Array
    # The rest are of the free hyperparameters, and by their unconstrained forms.
    slopes: Array
    log_prior: float
    by_prior: Array


@kernel
def _normal(residual: float, sd: float) -> tuple[float, float, float]:
    """Return the log density, less a constant, and its derivatives in the residual and the SD."""
    score = residual / sd
    return -score * score / 2 - math.log(sd), -score / sd, (score * score - 1) / sd


@helper
def _constrain(point: Array, beliefs: Beliefs) -> _Constrained:
    first = len(point) - len(beliefs.hyperpriors)
    hyperparameters, slopes, log_prior, by_prior = evaluate(beliefs.hyperpriors, point[first:])
    values = beliefs.fixed.copy()
    for at in range(first):
        values[beliefs.places[at]] = point[at]
    for at in range(first, len(point)):
        values[beliefs.places[at]] = hyperparameters[at - first]
    return _Constrained(values, slopes, log_prior, by_prior)


@kernel
def _chain(by_value: Array, slopes: Array, by_prior: Array, places: Array, by_point: Array) -> None:
    """Turn a gradient in the values into one in the point, and add that of the hyperparameters' priors."""
    first = len(places) - len(slopes)
    for at in range(len(places)):
        by_point[at] = by_value[places[at]]
        if at >= first:
            by_point[at] = by_point[at] * slopes[at - first] + by_prior[at - first]


@helper
def _log_prior(values: Array, beliefs: Beliefs, data: Observations, gradient: Array) -> float:
    """Add to ``gradient``, which is by value. Recruits about a curve are left out."""
    at = layout(values[:_SIGMA_RECRUITMENT], data)
    years, ages = data.mortality.shape
    level = values[_LEVEL]
    decline = values[_DECLINE]
    sigma = values[_SIGMA_RECRUITMENT]

    total, by_residual, _ = _normal(level - beliefs.recruitment_guess, LEVEL_SD)
    gradient[_LEVEL] += by_residual
    term, by_residual, _ = _normal(decline - DECLINE_MEAN, DECLINE_SD)
    total += term
    gradient[_DECLINE] += by_residual

    # Recruits.
    if not beliefs.has_curve:
        for year in range(years):
            term, by_residual, by_sd = _normal(values[year] - level, sigma)
            total += term
            gradient[year] += by_residual
            gradient[_LEVEL] -= by_residual
            gradient[_SIGMA_RECRUITMENT] += by_sd

    # The first year's older ages.
    spread = math.sqrt(sigma**2 + INITIAL_SD**2)
    for age in range(1, ages):
        here = at.log_initial_numbers + age - 1
        sd = spread
        if age == ages - 1:
            sd += PLUS_GROUP_SD * data.plus_group
        term, by_residual, by_sd = _normal(values[here] - level + decline * age, sd)
        total += term
        gradient[here] += by_residual
        gradient[_LEVEL] -= by_residual
        gradient[_DECLINE] += by_residual * age
        gradient[_SIGMA_RECRUITMENT] += by_sd * sigma / spread

    # Each fleet's log F: one year's level, and a random walk.
    for fleet in range(len(data.fished)):
        start = at.log_f + fleet * years
        here = start + beliefs.anchor_year
        if beliefs.anchor_is_gamma:
            shape, rate = beliefs.anchor
            scaled = rate * math.exp(values[here])
            term = shape * values[here] - scaled
            by_residual = shape - scaled
        else:
            log_median, sd = beliefs.anchor
            term, by_residual, by_sd = _normal(values[here] - log_median, sd)
        total += term
        gradient[here] += by_residual
        for here in range(start + 1, start + years):
            term, by_residual, by_sd = _normal(values[here] - values[here - 1], values[_SIGMA_F])
            total += term
            gradient[here] += by_residual
            gradient[here - 1] -= by_residual
            gradient[_SIGMA_F] += by_sd

    # Selectivity, and then catchability.
    for number in range(len(beliefs.mean)):
        here = at.selectivity + number
        term, by_residual, by_sd = _normal(values[here] - beliefs.mean[number], beliefs.sd[number])
        total += term
        gradient[here] += by_residual
    return total


@helper
def _about_a_curve(values: Array, beliefs: Beliefs, spawning: Array, gradient: Array) -> float:
    """Return the recruits' log prior. ``spawning``, from `spawners`, becomes the gradient in its log."""
    years, ages = spawning.shape
    level = values[_LEVEL]
    sigma = values[_SIGMA_RECRUITMENT]
    steepness = values[_STEEPNESS]
    unfished = math.exp(level) * beliefs.unfished_per_recruit
    ssb = np.zeros(years)
    by_log_ssb = np.zeros(years)
    total = 0.0
    for year in range(years):
        for age in range(ages):
            ssb[year] += spawning[year, age]
        parents = max(year - beliefs.recruitment_lag, 0)
        if year == 0:  # Their parents are not in the model.
            relative = by_depletion = by_steepness = 0.0
        else:
            depletion = ssb[parents] / unfished + 1e-290
            relative, by_depletion, by_steepness = log_recruitment_curve(
                beliefs.is_ricker, depletion, steepness
            )
        term, by_residual, by_sd = _normal(values[year] - level - relative + sigma**2 / 2, sigma)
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
    beliefs = Beliefs(*believed)
    data = Observations(*observed)
    wants_gradient = len(gradients) > 0
    densities = np.empty(len(points))
    for row in range(len(points)):
        values, slopes, total, by_prior = _constrain(points[row], beliefs)
        parameters = values[:_SIGMA_RECRUITMENT]
        gradient = np.zeros(len(values))
        total += _log_prior(values, beliefs, data, gradient)
        spawning = np.empty((0, 0))
        if beliefs.has_curve:
            spawning = spawners(parameters, data, beliefs.fecundity, beliefs.spawning_time)
            total += _about_a_curve(values, beliefs, spawning, gradient)
        wanted = len(parameters) if wants_gradient else 0
        total += log_likelihood(parameters, data, gradient[:wanted], spawning, beliefs.spawning_time)
        densities[row] = total
        if wants_gradient:
            _chain(gradient, slopes, by_prior, beliefs.places, gradients[row])
    return densities


@kernel
def values_at(points: Array, believed: tuple) -> Array:
    """Return the values at each row."""
    beliefs = Beliefs(*believed)
    rows = np.empty((len(points), len(beliefs.fixed)))
    for row in range(len(points)):
        for at, value in enumerate(_constrain(points[row], beliefs).values):
            rows[row, at] = value
    return rows


@inlined
def _probe_of(at: int, states: int) -> int:
    """Say which difference moves an element of the point. Every third state shares one."""
    if at < states:
        return at % 3
    return 3 + at - states


@kernel
def curvature(point: Array, information: Array, believed: tuple, observed: tuple) -> Array:
    """Return minus the prior's Hessian plus the likelihood's ``information``, for recruits about a mean.

    The prior is tridiagonal but for its scalars, so three differences of its gradient give all the rest.
    """
    beliefs = Beliefs(*believed)
    data = Observations(*observed)
    places = beliefs.places
    size = len(point)
    first_hyperparameter = size - len(beliefs.hyperpriors)
    states = first_hyperparameter - 2  # before the level and the decline
    step = 1e-6

    probes = 3 + size - states
    gradients = np.empty((probes + 1, size))  # The last moves nothing.
    for probe in range(probes + 1):
        moved = point.copy()
        for at in range(size):
            if _probe_of(at, states) == probe:
                moved[at] += step
        values, slopes, _, by_prior = _constrain(moved, beliefs)
        gradient = np.zeros(len(values))
        _log_prior(values, beliefs, data, gradient)
        _chain(gradient, slopes, by_prior, places, gradients[probe])

    matrix = np.zeros((size, size))
    for row in range(size):
        probe = _probe_of(row, states)
        first_column = max(row - 1, 0) if row < states else 0
        for column in range(first_column, row + 1):
            matrix[row, column] = (gradients[probes, column] - gradients[probe, column]) / step
            matrix[column, row] = matrix[row, column]

    scale = np.ones(size)
    for at in range(len(slopes)):
        scale[first_hyperparameter + at] = slopes[at]
    for row in range(size):
        if places[row] >= len(information):
            continue
        for column in range(size):
            if places[column] < len(information):
                matrix[row, column] += scale[row] * scale[column] * information[places[row], places[column]]
    return matrix


@kernel
def _density(point: Array, arguments: tuple) -> tuple[float, Array]:
    believed, observed = arguments
    gradients = np.empty((1, len(point)))
    densities = log_posterior(point.reshape(1, -1), gradients, believed, observed)
    return densities[0], gradients[0]


@kernel
def _factor(point: Array, arguments: tuple) -> Array:
    believed, observed = arguments
    values = _constrain(point, Beliefs(*believed)).values
    information = fisher_information(values[:_SIGMA_RECRUITMENT], *observed)
    return np.ascontiguousarray(np.linalg.cholesky(curvature(point, information, believed, observed)))


@kernel
def search(point: Array, tolerance: float, arguments: tuple) -> tuple[Array, int]:
    """Run `climb` without Python: a closed loop of maximum-likelihood fits does so millions of times."""
    return _climb(_density, _factor, arguments, point, tolerance)
