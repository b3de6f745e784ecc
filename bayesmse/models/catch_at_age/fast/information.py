"""The Fisher information of the catch-at-age likelihood.

A forward pass carries the derivative of log numbers in every parameter at once, and a backward pass like the
gradient's returns it; the cost is years × ages × parameters, not its square. Each parameter has a *column*.
They are in the order of their years, as no year depends on a later one and symmetry gives the rest:
selectivity, catchability, M and the initial numbers, which have no year, and then each year's recruits and F.
"""

import math
from typing import Any

import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.age.kernels import effective_size
from bayesmse.models.catch_at_age.fast.cohorts import (
    Layout,
    Observations,
    expected_numbers,
    layout,
    project,
    selectivity_curves,
)
from bayesmse.models.fast import errors
from bayesmse.numerics.compile import inlined, kernel


@inlined
def _padded(count: int) -> int:
    """Round up, as loops of whole vectors leave no slow remainder."""
    return (count + 7) // 8 * 8


@inlined
def _columns(at: Layout, fleets: int, years: int, ages: int) -> Array:
    """Return the column of each parameter up to M."""
    column_of = np.arange(at.m + 1) - at.selectivity
    m_column = column_of[at.m]
    for age in range(1, ages):
        column_of[at.log_initial_numbers + age - 1] = m_column + age
    for year in range(years):
        column_of[year] = m_column + ages + year * (1 + fleets)
        for fleet in range(fleets):
            column_of[at.log_f + fleet * years + year] = column_of[year] + 1 + fleet
    return column_of


@kernel
def fisher_information(parameters: Array, *observed: Any) -> Array:
    """Return the Gauss-Newton approximation to minus the Hessian of the log likelihood."""
    data = Observations(*observed)
    at = layout(parameters, data)
    selectivity, selectivity_slopes = selectivity_curves(parameters, data)
    cohorts = project(parameters, data, selectivity)
    expected, exposure_slope = expected_numbers(parameters, data, selectivity, cohorts)
    numbers, _, survival, fishing = cohorts
    sources, years, ages = expected.shape
    fleets = len(fishing)
    oldest = ages - 1
    stayed = data.plus_group * numbers[:-1, oldest] * survival[:, oldest] / numbers[1:, oldest]

    column_of = _columns(at, fleets, years, ages)
    catchability_column = at.log_catchability - at.selectivity
    m_column = column_of[at.m]
    all_columns = _padded(at.m + 1)
    columns_to_m = _padded(m_column + 1)

    def share_of_next(year: int, age: int) -> float:
        """Return the share of next year's older age that this age's survivors make up."""
        if age == oldest:
            return stayed[year]
        if age == oldest - 1:
            return 1 - stayed[year]
        return 1.0

    def level_column(source: int, year: int) -> int:
        """Return the column of a fleet's log F, or of a survey's log catchability."""
        if source < fleets:
            return column_of[year] + 1 + source
        return catchability_column + source - fleets

    def add_cell(target: Array, row: int, source: int, year: int, age: int, amount: float) -> None:
        """Add the derivative of log(level × selectivity)."""
        target[row, level_column(source, year)] += amount
        curve = data.curve_used[source, year]
        for which in range(2):
            position = data.curve_parameter[curve, age, which]
            if position >= 0:
                target[row, position] += amount * selectivity_slopes[curve, age, which]

    def add_total(target: Array, row: int, year: int, age: int, amount: float) -> None:
        """Add the derivative of Z."""
        target[row, m_column] += amount * data.mortality[year, age]
        for fleet in range(fleets):
            add_cell(target, row, fleet, year, age, amount * fishing[fleet, year, age])

    # Forwards: the derivatives of log numbers, with a row for each year and age.
    tangent = np.zeros((years * ages, all_columns))
    for age in range(1, ages):
        tangent[age, m_column + age] = 1.0
    for year in range(years):
        tangent[year * ages, column_of[year]] = 1.0
        if year == years - 1:
            break
        width = _padded(column_of[year] + 1 + fleets)
        for age in range(ages):
            share = share_of_next(year, age)
            origin = year * ages + age
            target = (year + 1) * ages + min(age + 1, oldest)
            for column in range(width):
                tangent[target, column] += share * tangent[origin, column]
            add_total(tangent, target, year, age, -share)

    # Backwards: as for the gradient, but with a column for each parameter.
    information = np.zeros((len(parameters), len(parameters)))
    by_column = np.zeros((at.m + 1, all_columns))
    by_numbers = np.zeros((ages, all_columns))
    by_total = np.empty((ages, all_columns))
    by_selectivity = np.zeros((len(selectivity), ages, columns_to_m))
    # For one source and year: the derivatives of the logs of its numbers at age, its total, and its fish.
    change = np.empty((ages, all_columns))
    total_change = np.empty(all_columns)
    fish_change = np.empty(all_columns)
    in_total = np.empty(ages)
    in_sample = np.empty(ages)
    for year in range(years - 1, -1, -1):
        width = _padded(column_of[year] + 1 + fleets)
        for age in range(ages):
            share = share_of_next(year, age)
            older = min(age + 1, oldest)
            for column in range(width):
                by_total[age, column] = -share * by_numbers[older, column]
            for column in range(width):
                by_numbers[age, column] = -by_total[age, column]

        for source in range(sources):
            at_theta = at.dispersion + source
            theta = parameters[at_theta]
            size = data.fish_aged[source, year]
            if theta > 0 and size > 0:
                size = effective_size(size, theta)
                information[at_theta, at_theta] += (ages - 1) / (2 * (theta * (1 + theta)) ** 2)

            predicted = 1e-300
            fish = 1e-300
            for age in range(ages):
                in_total[age] = expected[source, year, age] * data.counted[source, year, age]
                in_sample[age] = expected[source, year, age] * data.covered[source, year, age]
                predicted += in_total[age]
                fish += in_sample[age]

            precision = 0.0
            if data.seen[source, year] and source < fleets:
                precision = 1 / data.variance[source, year]
            elif data.seen[source, year]:
                at_sigma = at.sigma_index + source - fleets
                sigma = parameters[at_sigma]
                variance = data.variance[source, year] + sigma**2
                squared = (data.log_total[source, year] - math.log(predicted)) ** 2 / variance
                precision = errors.information(squared, data.index_freedom) / variance
                of_scale = 2 - 6 / (data.index_freedom + 3)  # in the log of a normal's scale, or a t's
                information[at_sigma, at_sigma] += of_scale * (sigma / variance) ** 2

            for column in range(width):
                total_change[column] = 0.0
                fish_change[column] = 0.0
            for age in range(ages):
                for column in range(width):
                    change[age, column] = tangent[year * ages + age, column]
                add_cell(change, age, source, year, age, 1.0)
                add_total(change, age, year, age, exposure_slope[source, year, age])
            for age in range(ages):
                of_total = in_total[age] / predicted
                of_sample = in_sample[age] / fish
                for column in range(width):
                    total_change[column] += of_total * change[age, column]
                    fish_change[column] += of_sample * change[age, column]

            curve = data.curve_used[source, year]
            for age in range(ages):
                total_weight = precision * in_total[age] / predicted
                sample_weight = size * in_sample[age] / fish
                slope = exposure_slope[source, year, age]
                for column in range(width):
                    proportion_change = change[age, column] - fish_change[column]
                    by_expected = total_weight * total_change[column] + sample_weight * proportion_change
                    change[age, column] = by_expected
                    by_numbers[age, column] += by_expected
                    by_total[age, column] += slope * by_expected
                for column in range(columns_to_m):
                    by_selectivity[curve, age, column] += change[age, column]
            # The compositions' terms sum to nothing over the ages.
            row = level_column(source, year)
            for column in range(width):
                by_column[row, column] += precision * total_change[column]

        for age in range(ages):
            for fleet in range(fleets):
                row = level_column(fleet, year)
                curve = data.curve_used[fleet, year]
                f = fishing[fleet, year, age]
                for column in range(width):
                    by_column[row, column] += f * by_total[age, column]
                for column in range(columns_to_m):
                    by_selectivity[curve, age, column] += f * by_total[age, column]
            mortality = data.mortality[year, age]
            for column in range(columns_to_m):
                by_column[m_column, column] += mortality * by_total[age, column]
        for column in range(width):
            by_column[column_of[year], column] = by_numbers[0, column]

    for age in range(1, ages):
        for column in range(m_column + ages):
            by_column[m_column + age, column] = by_numbers[age, column]
    for age in range(ages):
        for curve in range(len(selectivity)):
            for which in range(2):
                position = data.curve_parameter[curve, age, which]
                if position >= 0:
                    slope = selectivity_slopes[curve, age, which]
                    for column in range(columns_to_m):
                        by_column[position, column] += slope * by_selectivity[curve, age, column]

    # Only the lower triangle is whole.
    for one in range(at.m + 1):
        for other in range(at.m + 1):
            later = max(column_of[one], column_of[other])
            earlier = min(column_of[one], column_of[other])
            information[one, other] = by_column[later, earlier]
    return information
