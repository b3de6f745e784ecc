"""The catch-at-age likelihood and its gradient. ``by_x`` is the gradient in x.

The weighted sum of each source's numbers at age is lognormal, or for a survey may have Student's t errors.
Their proportions are multinomial or Dirichlet-multinomial.
"""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.age.kernels import dirichlet_multinomial
from bayesmse.models.catch_at_age.fast.cohorts import (
    Observations,
    expected_numbers,
    layout,
    project,
    selectivity_curves,
)
from bayesmse.models.fast import errors
from bayesmse.numerics.compile import helper, kernel


@helper
def _score(parameters: Array, data: Observations, expected: Array, gradient: Array) -> tuple[float, Array]:
    """Return the log likelihood of totals and compositions, and its gradient in log expected numbers."""
    at = layout(parameters, data)
    sources, years, ages = expected.shape
    fleets = len(data.fished)
    wants_gradient = len(gradient) > 0
    scored_ages = ages if wants_gradient else 0
    score = np.zeros((sources, years, scored_ages))
    share = np.empty(ages)
    total = 0.0
    for source in range(sources):
        is_survey = source >= fleets
        at_sigma = at.sigma_index + source - fleets
        sigma = parameters[at_sigma] if is_survey else 0.0
        freedom = data.index_freedom if is_survey else math.inf
        theta = parameters[at.dispersion + source]
        variance = np.nan
        log_variance = np.nan
        for year in range(years):
            predicted = 0.0
            fish = 0.0
            for age in range(ages):
                predicted += expected[source, year, age] * data.counted[source, year, age]
                fish += expected[source, year, age] * data.covered[source, year, age]

            if data.seen[source, year]:
                # Most series have one variance throughout, and logarithms are slow.
                if data.variance[source, year] + sigma**2 != variance:
                    variance = data.variance[source, year] + sigma**2
                    log_variance = math.log(2 * math.pi * variance)
                residual = data.log_total[source, year] - math.log(predicted)
                squared = residual**2 / variance
                weight = errors.weight(squared, freedom)
                total -= 0.5 * (errors.misfit(squared, freedom) + log_variance)
                if is_survey and wants_gradient:
                    gradient[at_sigma] += sigma * (weight * squared - 1) / variance
                by_predicted = weight * residual / (variance * predicted)
                for age in range(scored_ages):
                    score[source, year, age] = (
                        by_predicted * expected[source, year, age] * data.counted[source, year, age]
                    )

            size = data.fish_aged[source, year]
            if size == 0:
                continue
            for age in range(ages):
                share[age] = expected[source, year, age] * data.covered[source, year, age] / fish
            if theta > 0:
                observed = data.proportions[source, year]
                value, by_theta = dirichlet_multinomial(share, observed, size, theta, score[source, year])
                total += value
                if wants_gradient:
                    gradient[at.dispersion + source] += by_theta
            else:
                for age in range(scored_ages):
                    score[source, year, age] += size * (data.proportions[source, year, age] - share[age])
                for age in range(ages):
                    if data.proportions[source, year, age] > 0:
                        total += size * data.proportions[source, year, age] * math.log(share[age])
    return total, score


@kernel
def log_likelihood(
    parameters: Array, data: Observations, gradient: Array, by_spawners: Array, spawning_time: float
) -> float:
    """Return the log likelihood, and add its gradient to ``gradient`` unless that is empty.

    ``by_spawners``, unless empty, is another term's gradient in the log of `spawners`, to carry back as well.
    """
    selectivity, selectivity_slopes = selectivity_curves(parameters, data)
    cohorts = project(parameters, data, selectivity)
    expected, exposure_slope = expected_numbers(parameters, data, selectivity, cohorts)
    total, score = _score(parameters, data, expected, gradient)
    if not len(gradient):
        return total

    # Backwards through the years: the gradient in log numbers, then in Z, then in what sets Z.
    at = layout(parameters, data)
    numbers, _, survival, fishing = cohorts
    sources, years, ages = expected.shape
    fleets = len(fishing)
    oldest = ages - 1
    by_numbers = np.zeros(ages)
    by_total = np.empty(ages)
    by_selectivity = np.zeros(selectivity.shape)
    by_m = 0.0
    for year in range(years - 1, -1, -1):
        # This share of next year's plus group is in it already.
        stayed = data.plus_group * numbers[year, oldest] * survival[year, oldest] / numbers[year + 1, oldest]
        by_oldest = by_numbers[oldest]
        for age in range(oldest):
            by_numbers[age] = by_numbers[age + 1]
        by_numbers[oldest - 1] = (1 - stayed) * by_oldest
        by_numbers[oldest] = stayed * by_oldest
        for age in range(ages):
            by_total[age] = -by_numbers[age]
        for age in range(by_spawners.shape[1]):
            by_numbers[age] += by_spawners[year, age]
            by_total[age] -= spawning_time * by_spawners[year, age]
        for source in range(sources):
            for age in range(ages):
                by_numbers[age] += score[source, year, age]
                by_total[age] += score[source, year, age] * exposure_slope[source, year, age]

        for source in range(sources):
            curve = data.curve_used[source, year]
            by_level = 0.0
            for age in range(ages):
                by_cell = score[source, year, age]
                if source < fleets:
                    by_cell += by_total[age] * fishing[source, year, age]
                by_selectivity[curve, age] += by_cell
                by_level += by_cell
            if source < fleets:
                gradient[at.log_f + source * years + year] += by_level
            else:
                gradient[at.log_catchability + source - fleets] += by_level
        for age in range(ages):
            by_m += by_total[age] * data.mortality[year, age]
        gradient[year] += by_numbers[0]

    gradient[at.m] += by_m
    for age in range(1, ages):
        gradient[at.log_initial_numbers + age - 1] += by_numbers[age]
    for curve in range(len(selectivity)):
        for age in range(ages):
            for which in range(2):
                position = data.curve_parameter[curve, age, which]
                if position >= 0:
                    slope = selectivity_slopes[curve, age, which]
                    gradient[at.selectivity + position] += by_selectivity[curve, age] * slope
    return total
