"""The catch-at-age recursion, and what each fleet and survey expects to find, as kernels.

Fleets and surveys are both *sources*, fleets first. A source's expected numbers at age are

    N · selectivity · level · exposure

where a fleet's level is its F and its exposure (1 − e^−Z)/Z, and a survey's level is its catchability and
its exposure e^(−timing·Z). The kernels take their parameters as one vector, which `Layout` describes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.age.kernels import logistic_selectivity
from bayesmse.numerics.compile import helper, inlined, kernel
from bayesmse.numerics.elementary import exponentials


class Observations(NamedTuple):
    """The kernels' data, in the order that they take it."""

    mortality: Array  # (year, age), multiplied by the parameter M
    log_total: Array  # (source, year)
    seen: Array  # (source, year), whether the total was observed
    fished: Array  # (fleet, year)
    variance: Array  # (source, year), of log_total
    counted: Array  # (source, year, age), what a fish adds to the total
    covered: Array  # (source, year, age), whether the composition has this age
    proportions: Array  # (source, year, age)
    fish_aged: Array  # (source, year)
    timing: Array  # (survey,)
    curve_used: Array  # (source, year), the row of the selectivity tables in use
    curve_parameter: Array  # (curve, age, 2), positions among the selectivity parameters, or −1
    curve_scale: Array  # (curve, age), multiplies the curve; fixes it where there is no parameter
    plus_group: float  # 1 if there is one, or else 0
    index_freedom: float  # of the indices' errors


class Layout(NamedTuple):
    """Where each kind of parameter starts in the vector, after the log recruitment of each year."""

    log_initial_numbers: int  # from the second age on
    log_f: int  # by fleet and year
    selectivity: int
    log_catchability: int  # by survey
    m: int
    sigma_index: int  # by survey
    dispersion: int  # by source: the Dirichlet-multinomial θ, or zero for the multinomial


class Cohorts(NamedTuple):
    """A stock by year and age."""

    numbers: Array  # with the year after the last
    total: Array  # Z
    survival: Array  # e^−Z
    fishing: Array  # F, by fleet first


@inlined
def layout(parameters: Array, data: Observations) -> Layout:
    years, ages = data.mortality.shape
    surveys = len(data.timing)
    log_f = years + ages - 1
    selectivity = log_f + len(data.fished) * years
    dispersion = len(parameters) - len(data.log_total)
    sigma_index = dispersion - surveys
    m = sigma_index - 1
    return Layout(years, log_f, selectivity, m - surveys, m, sigma_index, dispersion)


@kernel
def selectivity_curves(parameters: Array, data: Observations) -> tuple[Array, Array]:
    """Return selectivity by curve and age, and the derivatives of its logarithm in its parameters."""
    start = layout(parameters, data).selectivity
    table = data.curve_scale.copy()
    slopes = np.zeros(data.curve_parameter.shape)
    curves, ages = table.shape
    for curve in range(curves):
        for age in range(ages):
            first = data.curve_parameter[curve, age, 0]
            second = data.curve_parameter[curve, age, 1]
            if second >= 0:
                midpoint = parameters[start + first]
                selected, by_midpoint, by_width = logistic_selectivity(
                    age, midpoint, parameters[start + second]
                )
                table[curve, age] *= selected
                slopes[curve, age, 0] = by_midpoint
                slopes[curve, age, 1] = by_width
            elif first >= 0:
                table[curve, age] *= math.exp(parameters[start + first])
                slopes[curve, age, 0] = 1.0
    return table, slopes


@kernel
def project(parameters: Array, data: Observations, selectivity: Array) -> Cohorts:
    """Follow each cohort down N[y + 1, a + 1] = N[y, a] e^−Z."""
    at = layout(parameters, data)
    years, ages = data.mortality.shape
    fleets = len(data.fished)
    oldest = ages - 1
    unlogged = exponentials(parameters[: at.selectivity], 1.0)

    total = data.mortality * parameters[at.m]
    fishing = np.empty((fleets, years, ages))
    for fleet in range(fleets):
        for year in range(years):
            f = data.fished[fleet, year] * unlogged[at.log_f + fleet * years + year]
            curve = data.curve_used[fleet, year]
            for age in range(ages):
                fishing[fleet, year, age] = f * selectivity[curve, age]
                total[year, age] += fishing[fleet, year, age]
    survival = exponentials(total, -1.0)

    numbers = np.zeros((years + 1, ages))
    for age in range(1, ages):
        numbers[0, age] = unlogged[at.log_initial_numbers + age - 1]
    for year in range(years):
        numbers[year, 0] = unlogged[year]
        for age in range(1, ages):
            numbers[year + 1, age] = numbers[year, age - 1] * survival[year, age - 1]
        numbers[year + 1, oldest] += data.plus_group * numbers[year, oldest] * survival[year, oldest]
    return Cohorts(numbers, total, survival, fishing)


@kernel
def expected_numbers(
    parameters: Array, data: Observations, selectivity: Array, cohorts: Cohorts
) -> tuple[Array, Array]:
    """Return each source's expected numbers by year and age, and their log's derivative in Z."""
    numbers, total, survival, fishing = cohorts
    fleets, years, ages = fishing.shape
    at = layout(parameters, data)
    expected = np.empty(data.counted.shape)
    by_total = np.empty(data.counted.shape)

    for fleet in range(fleets):
        for year in range(years):
            for age in range(ages):
                # Baranov's equation, arranged so that one division serves it and its derivative.
                z = total[year, age]
                dying = 1 - survival[year, age]
                inverse = 1 / (z * dying)
                expected[fleet, year, age] = (
                    numbers[year, age] * fishing[fleet, year, age] * dying**2 * inverse
                )
                by_total[fleet, year, age] = (survival[year, age] * z - dying) * inverse

    for survey, timing in enumerate(data.timing):
        source = fleets + survey
        catchability = math.exp(parameters[at.log_catchability + survey])
        for year in range(years):
            curve = data.curve_used[source, year]
            for age in range(ages):
                expected[source, year, age] = numbers[year, age] * selectivity[curve, age] * catchability
                by_total[source, year, age] = -timing
        if timing > 0:
            alive = exponentials(total, -timing)
            for year in range(years):
                for age in range(ages):
                    expected[source, year, age] *= alive[year, age]
    return expected, by_total


@kernel
def _spawning(numbers: Array, total: Array, fecundity: Array, spawning_time: float) -> Array:
    years, ages = total.shape
    biomass = exponentials(total, -spawning_time)
    for year in range(years):
        for age in range(ages):
            biomass[year, age] *= numbers[year, age] * fecundity[year, age]
    return biomass


@helper
def spawners(parameters: Array, data: Observations, fecundity: Array, spawning_time: float) -> Array:
    """Return spawning biomass by year and age."""
    selectivity, _ = selectivity_curves(parameters, data)
    numbers, total, _, _ = project(parameters, data, selectivity)
    return _spawning(numbers, total, fecundity, spawning_time)


@kernel
def last_year(
    draws: Array, spawning_time: float, fecundity: Array, *observed: Any
) -> tuple[Array, Array, Array, Array]:
    """Return each draw's latest numbers, its SSB and largest F by year, and its sources' last selectivity.

    Numbers are for the last two years of catch and the year after.
    """
    data = Observations(*observed)
    sources, years, ages = data.counted.shape
    at = layout(draws[0], data)
    latest = np.empty((len(draws), 3, ages))
    ssb = np.empty((len(draws), years))
    full_f = np.empty((len(draws), years))
    selected = np.empty((len(draws), sources, ages))
    for draw in range(len(draws)):
        parameters = draws[draw]
        # Resampling leaves its repeats side by side.
        if draw == 0 or not np.array_equal(parameters, draws[draw - 1]):
            selectivity, _ = selectivity_curves(parameters, data)
            numbers, total, _, _ = project(parameters, data, selectivity)
            spawning = _spawning(numbers, total, fecundity, spawning_time)
        for year in range(years):
            biomass = 0.0
            largest = 0.0
            for age in range(ages):
                biomass += spawning[year, age]
                largest = max(largest, total[year, age] - parameters[at.m] * data.mortality[year, age])
            ssb[draw, year] = biomass
            full_f[draw, year] = largest
        for age in range(ages):
            for row in range(3):
                latest[draw, row, age] = numbers[years - 2 + row, age]
            for source in range(sources):
                selected[draw, source, age] = selectivity[data.curve_used[source, years - 1], age]
    return latest, ssb, full_f, selected


def expected_totals(parameters: Array, data: Observations) -> Array:
    """Return one draw's catches and indices, by source and year."""
    selectivity, _ = selectivity_curves(parameters, data)
    cohorts = project(parameters, data, selectivity)
    expected, _ = expected_numbers(parameters, data, selectivity, cohorts)
    return (expected * data.counted).sum(axis=2)
