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
from bayesmse.numerics.compile import inlined, kernel
from bayesmse.numerics.elementary import logarithms


@inlined
def _sum_over_ages(numbers: Array, weights: Array) -> Array:
    """Return the weighted sum for each source and year."""
    sources, years, ages = numbers.shape
    sums = np.empty((sources, years))
    for source in range(sources):
        for year in range(years):
            total = 0.0
            for age in range(ages):
                total += numbers[source, year, age] * weights[source, year, age]
            sums[source, year] = total
    return sums


@inlined
def _totals(parameters: Array, data: Observations, expected: Array, score: Array, gradient: Array) -> float:
    """Return the log likelihood of catches and indices. ``score`` is its gradient in log expected numbers."""
    at = layout(parameters, data)
    sources, years, scored_ages = score.shape
    fleets = len(data.fished)
    predicted = _sum_over_ages(expected, data.counted)
    total = 0.0
    for source in range(sources):
        is_survey = source >= fleets
        at_sigma = at.sigma_index + source - fleets
        sigma = parameters[at_sigma] if is_survey else 0.0
        freedom = data.index_freedom if is_survey else math.inf
        variance = np.nan
        log_variance = np.nan
        for year in range(years):
            if not data.seen[source, year]:
                continue
            # Most series have one variance throughout, and logarithms are slow.
            if data.variance[source, year] + sigma**2 != variance:
                variance = data.variance[source, year] + sigma**2
                log_variance = math.log(2 * math.pi * variance)
            residual = data.log_total[source, year] - math.log(predicted[source, year])
            squared = residual**2 / variance
            total -= 0.5 * (errors.misfit(squared, freedom) + log_variance)
            if not scored_ages:
                continue
            weight = errors.weight(squared, freedom)
            if is_survey:
                gradient[at_sigma] += sigma * (weight * squared - 1) / variance
            by_predicted = weight * residual / (variance * predicted[source, year])
            for age in range(scored_ages):
                counted = expected[source, year, age] * data.counted[source, year, age]
                score[source, year, age] += by_predicted * counted
    return total


@inlined
def _multinomials(data: Observations, shares: Array) -> Array:
    """Return the log likelihood of one fish from each sample."""
    observed = data.proportions.ravel()
    expected = shares.ravel()
    seen = np.ones(len(observed))
    for cell in range(len(seen)):
        if observed[cell] > 0:
            seen[cell] = expected[cell]
    return _sum_over_ages(logarithms(seen).reshape(shares.shape), data.proportions)


@inlined
def _compositions(
    parameters: Array, data: Observations, expected: Array, score: Array, gradient: Array
) -> float:
    """Return the log likelihood of the proportions at age, in the same way."""
    at = layout(parameters, data)
    sources, years, ages = expected.shape
    scored_ages = score.shape[2]
    fish = _sum_over_ages(expected, data.covered)
    shares = np.empty(expected.shape)
    for source in range(sources):
        for year in range(years):
            inverse = 1 / fish[source, year]
            for age in range(ages):
                shares[source, year, age] = (
                    expected[source, year, age] * data.covered[source, year, age] * inverse
                )
    of_one_fish = _multinomials(data, shares)

    total = 0.0
    for source in range(sources):
        theta = parameters[at.dispersion + source]
        for year in range(years):
            size = data.fish_aged[source, year]
            if size == 0:
                continue
            if theta > 0:
                observed = data.proportions[source, year]
                value, by_theta = dirichlet_multinomial(
                    shares[source, year], observed, size, theta, score[source, year]
                )
                total += value
                if scored_ages:
                    gradient[at.dispersion + source] += by_theta
            else:
                total += size * of_one_fish[source, year]
                for age in range(scored_ages):
                    score[source, year, age] += size * (
                        data.proportions[source, year, age] - shares[source, year, age]
                    )
    return total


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
    sources, years, ages = expected.shape
    score = np.zeros((sources, years, ages if len(gradient) else 0))
    total = _totals(parameters, data, expected, score, gradient)
    total += _compositions(parameters, data, expected, score, gradient)
    if not len(gradient):
        return total

    # Backwards through the years: the gradient in log numbers, then in Z, then in what sets Z.
    at = layout(parameters, data)
    numbers, _, survival, fishing = cohorts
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
