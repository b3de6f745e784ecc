"""The catch-at-age recursion and likelihood, with their gradient and Fisher information.

Fleets and surveys are both *sources*, fleets first. A source's expected numbers at age are

    N · selectivity · level · exposure

where a fleet's level is its F and its exposure (1 − e^−Z)/Z, and a survey's level is its catchability and
its exposure e^(−timing·Z). Their weighted sum is fitted as lognormal and their proportions as multinomial or
Dirichlet-multinomial.

The parameter vector holds, in order: log recruitment by year; log initial numbers of the older ages; log F by
fleet and year; selectivity parameters; log catchability by survey; M; added index error by survey; and the
Dirichlet-multinomial θ by source (zero for the multinomial).
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import helper, inlined, kernel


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
    options: Array  # whether there is a plus group, alone


@inlined
def _layout(parameters: Array, data: Observations) -> tuple[int, int, int, int, int]:
    """Return the number of fleets, and where log F, selectivity, catchability and M start."""
    years, ages = data.mortality.shape
    sources, surveys = len(data.log_total), len(data.timing)
    at_f, at_m = years + ages - 1, len(parameters) - sources - surveys - 1
    return sources - surveys, at_f, at_f + (sources - surveys) * years, at_m - surveys, at_m


@kernel
def _selectivity(parameters: Array, data: Observations) -> tuple[Array, Array]:
    """Return selectivity by curve and age, and the derivatives of its logarithm."""
    at_selectivity = _layout(parameters, data)[2]
    table, slope = data.curve_scale.copy(), np.zeros(data.curve_parameter.shape)
    for curve in range(table.shape[0]):
        for age in range(table.shape[1]):
            first, second = data.curve_parameter[curve, age, 0], data.curve_parameter[curve, age, 1]
            if second >= 0:  # logistic: the midpoint, in years from the first age, and the log width
                steepness = math.exp(-parameters[at_selectivity + second])
                distance = (age - parameters[at_selectivity + first]) * steepness
                selected = 1 / (1 + math.exp(-distance))
                table[curve, age] *= selected
                slope[curve, age, 0], slope[curve, age, 1] = (
                    (selected - 1) * steepness,
                    (selected - 1) * distance,
                )
            elif first >= 0:
                table[curve, age] *= math.exp(parameters[at_selectivity + first])
                slope[curve, age, 0] = 1.0
    return table, slope


@kernel
def project(parameters: Array, data: Observations, selectivity: Array) -> tuple[Array, Array, Array, Array]:
    """Return numbers (with the year after the last), Z, survival, and F by fleet, all by year and age."""
    years, ages = data.mortality.shape
    fleets, at_f, _, _, at_m = _layout(parameters, data)
    numbers, fishing = np.zeros((years + 1, ages)), np.empty((fleets, years, ages))
    total, survival = data.mortality * parameters[at_m], np.empty((years, ages))
    for age in range(1, ages):
        numbers[0, age] = math.exp(parameters[years + age - 1])
    for year in range(years):
        numbers[year, 0] = math.exp(parameters[year])
        for fleet in range(fleets):
            f = data.fished[fleet, year] * math.exp(parameters[at_f + fleet * years + year])
            curve = data.curve_used[fleet, year]
            for age in range(ages):
                fishing[fleet, year, age] = f * selectivity[curve, age]
                total[year, age] += fishing[fleet, year, age]
        for age in range(ages):
            survival[year, age] = math.exp(-total[year, age])
        for age in range(1, ages):
            numbers[year + 1, age] = numbers[year, age - 1] * survival[year, age - 1]
        numbers[year + 1, ages - 1] += data.options[0] * numbers[year, ages - 1] * survival[year, ages - 1]
    return numbers, total, survival, fishing


@kernel
def _expect(parameters: Array, data: Observations, selectivity: Array, state: tuple) -> tuple[Array, Array]:
    """Return each source's expected numbers by year and age, and their log's derivative in Z."""
    numbers, total, survival, fishing = state
    years, ages = data.mortality.shape
    fleets, _, _, at_q, _ = _layout(parameters, data)
    expected, by_total = np.empty(data.counted.shape), np.empty(data.counted.shape)
    for fleet in range(fleets):
        for year in range(years):
            for age in range(ages):
                z, dying = total[year, age], 1 - survival[year, age]
                inverse = 1 / (z * dying)
                expected[fleet, year, age] = (
                    numbers[year, age] * fishing[fleet, year, age] * dying**2 * inverse
                )
                by_total[fleet, year, age] = (survival[year, age] * z - dying) * inverse
    for survey, timing in enumerate(data.timing):
        source, catchability = fleets + survey, math.exp(parameters[at_q + survey])
        for year in range(years):
            curve = data.curve_used[source, year]
            for age in range(ages):
                expected[source, year, age] = numbers[year, age] * selectivity[curve, age] * catchability
                by_total[source, year, age] = -timing
            if timing > 0:
                for age in range(ages):
                    expected[source, year, age] *= math.exp(-timing * total[year, age])
    return expected, by_total


@kernel
def _digamma(value: float) -> float:
    result = 0.0
    while value < 8:
        result -= 1 / value
        value += 1
    square = 1 / value**2
    series = square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))
    return result + math.log(value) - 0.5 / value - series


@kernel
def dirichlet_multinomial(share: Array, observed: Array, size: float, theta: float, score: Array) -> tuple:
    """Return the log likelihood and its derivative in θ; add that in log numbers at age to ``score``.

    An empty ``score`` asks for the value alone.
    """
    concentration = theta * size
    value = math.lgamma(concentration) - math.lgamma(size + concentration)
    for age in range(len(share)):
        if observed[age] > 0:
            alpha = concentration * share[age]
            value += math.lgamma(size * observed[age] + alpha) - math.lgamma(alpha)
    if not len(score):
        return value, 0.0
    mean_gain = 0.0
    for age in range(len(share)):
        if observed[age] > 0:
            alpha = concentration * share[age]
            gain = alpha * (_digamma(size * observed[age] + alpha) - _digamma(alpha))
            score[age] += gain
            mean_gain += gain
    for age in range(len(share)):
        score[age] -= share[age] * mean_gain
    return value, mean_gain / theta + size * (_digamma(concentration) - _digamma(size + concentration))


@helper
def _score(parameters: Array, data: Observations, expected: Array, gradient: Array) -> tuple[float, Array]:
    """Return the log likelihood of totals and compositions, and its gradient in log expected numbers."""
    sources, years, ages = expected.shape
    fleets, _, _, _, at_m = _layout(parameters, data)
    at_theta = len(parameters) - sources
    total, score, share = 0.0, np.zeros((sources, years, ages if len(gradient) else 0)), np.empty(ages)
    for source in range(sources):
        at_sigma, theta = at_m + 1 + source - fleets, parameters[at_theta + source]
        sigma = parameters[at_sigma] if source >= fleets else 0.0
        variance = log_variance = np.nan
        for year in range(years):
            weighed = counted = 0.0
            for age in range(ages):
                weighed += expected[source, year, age] * data.counted[source, year, age]
                counted += expected[source, year, age] * data.covered[source, year, age]
            if data.seen[source, year]:
                if data.variance[source, year] + sigma**2 != variance:
                    variance = data.variance[source, year] + sigma**2
                    log_variance = math.log(2 * math.pi * variance)
                residual = data.log_total[source, year] - math.log(weighed)
                total -= 0.5 * (residual**2 / variance + log_variance)
                if source >= fleets and len(gradient):
                    gradient[at_sigma] += sigma * (residual**2 / variance - 1) / variance
                pull = residual / (variance * weighed)
                for age in range(score.shape[2]):
                    score[source, year, age] = (
                        pull * expected[source, year, age] * data.counted[source, year, age]
                    )
            size = data.fish_aged[source, year]
            if size == 0:
                continue
            for age in range(ages):
                share[age] = expected[source, year, age] * data.covered[source, year, age] / counted
            if theta > 0:
                observed = data.proportions[source, year]
                value, by_theta = dirichlet_multinomial(share, observed, size, theta, score[source, year])
                total += value
                if len(gradient):
                    gradient[at_theta + source] += by_theta
                continue
            for age in range(score.shape[2]):
                score[source, year, age] += size * (data.proportions[source, year, age] - share[age])
            for age in range(ages):
                if data.proportions[source, year, age] > 0:
                    total += size * data.proportions[source, year, age] * math.log(share[age])
    return total, score


@helper
def spawners(parameters: Array, data: Observations, fecundity: Array, spawning_time: float) -> Array:
    """Return spawning biomass by year and age."""
    numbers, total, _, _ = project(parameters, data, _selectivity(parameters, data)[0])
    biomass = np.empty(total.shape)
    for year in range(total.shape[0]):
        for age in range(total.shape[1]):
            alive = math.exp(-spawning_time * total[year, age])
            biomass[year, age] = numbers[year, age] * alive * fecundity[year, age]
    return biomass


@kernel
def log_likelihood(
    parameters: Array, data: Observations, gradient: Array, by_spawners: Array, spawning_time: float
) -> float:
    """Return the log likelihood, and add its gradient to ``gradient`` unless that is empty.

    ``by_spawners``, unless empty, is another term's gradient in the log of `spawners`, to carry back as well.
    """
    sources, years, ages = data.counted.shape
    fleets, at_f, at_selectivity, at_q, at_m = _layout(parameters, data)
    selectivity, selectivity_slope = _selectivity(parameters, data)
    state = project(parameters, data, selectivity)
    numbers, _, survival, fishing = state
    expected, exposure_slope = _expect(parameters, data, selectivity, state)
    total, score = _score(parameters, data, expected, gradient)
    if not len(gradient):
        return total

    # Backwards through the years: the gradient in log numbers, then in Z, then in what sets Z.
    by_numbers, by_total, by_selectivity = np.zeros(ages), np.empty(ages), np.zeros(selectivity.shape)
    by_m, oldest = 0.0, ages - 1
    for year in range(years - 1, -1, -1):
        stayed = data.options[0] * numbers[year, oldest] * survival[year, oldest] / numbers[year + 1, oldest]
        by_oldest = by_numbers[oldest]
        for age in range(oldest):
            by_numbers[age] = by_numbers[age + 1]
        by_numbers[oldest - 1], by_numbers[oldest] = (1 - stayed) * by_oldest, stayed * by_oldest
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
            curve, by_level = data.curve_used[source, year], 0.0
            for age in range(ages):
                by_cell = score[source, year, age]
                if source < fleets:
                    by_cell += by_total[age] * fishing[source, year, age]
                by_selectivity[curve, age] += by_cell
                by_level += by_cell
            gradient[at_f + source * years + year if source < fleets else at_q + source - fleets] += by_level
        for age in range(ages):
            by_m += by_total[age] * data.mortality[year, age]
        gradient[year] += by_numbers[0]
    gradient[at_m] += by_m
    for age in range(1, ages):
        gradient[years + age - 1] += by_numbers[age]
    for curve in range(len(selectivity)):
        for age in range(ages):
            for which in range(2):
                position = data.curve_parameter[curve, age, which]
                if position >= 0:
                    gradient[at_selectivity + position] += (
                        by_selectivity[curve, age] * selectivity_slope[curve, age, which]
                    )
    return total


@kernel
def fisher_information(parameters: Array, *arrays: Array) -> Array:
    """Return the Gauss-Newton approximation to minus the Hessian of the log likelihood.

    A forward pass carries the derivative of log numbers in every parameter at once, and a backward pass
    like the gradient's returns it; the cost is years × ages × parameters, not its square. Parameters are
    taken in the order of their years, as no year depends on a later one and symmetry gives the rest.
    """
    data = Observations(*arrays)
    sources, years, ages = data.counted.shape
    fleets, at_f, at_selectivity, at_q, at_m = _layout(parameters, data)
    selectivity, selectivity_slope = _selectivity(parameters, data)
    state = project(parameters, data, selectivity)
    numbers, _, survival, fishing = state
    expected, exposure_slope = _expect(parameters, data, selectivity, state)
    oldest, at_theta = ages - 1, len(parameters) - sources
    information = np.zeros((len(parameters), len(parameters)))
    stayed = data.options[0] * numbers[:-1, oldest] * survival[:, oldest] / numbers[1:, oldest]

    # The order: selectivity, catchability, M and initial numbers, which have no year; then recruits and F.
    of_q, of_m = at_q - at_selectivity, at_m - at_selectivity
    timeless, place = of_m + ages, np.arange(at_m + 1) - at_selectivity
    for age in range(1, ages):
        place[years + age - 1] = of_m + age
    for year in range(years):
        place[year] = timeless + year * (1 + fleets)
        for fleet in range(fleets):
            place[at_f + fleet * years + year] = place[year] + 1 + fleet

    def padded(count: int) -> int:
        """Loops of whole vectors leave no slow remainder."""
        return (count + 7) // 8 * 8

    def level(source: int, year: int) -> int:
        return place[year] + 1 + source if source < fleets else of_q + source - fleets

    def add_cell(target: Array, row: int, source: int, year: int, age: int, amount: float) -> None:
        """Add the derivative of log(level × selectivity)."""
        target[row, level(source, year)] += amount
        curve = data.curve_used[source, year]
        for which in range(2):
            position = data.curve_parameter[curve, age, which]
            if position >= 0:
                target[row, position] += amount * selectivity_slope[curve, age, which]

    def add_total(target: Array, row: int, year: int, age: int, amount: float) -> None:
        """Add the derivative of Z."""
        target[row, of_m] += amount * data.mortality[year, age]
        for fleet in range(fleets):
            add_cell(target, row, fleet, year, age, amount * fishing[fleet, year, age])

    full, narrow = padded(at_m + 1), padded(of_m + 1)
    tangent = np.zeros((years * ages, full))
    for age in range(1, ages):
        tangent[age, of_m + age] = 1.0
    for year in range(years):
        tangent[year * ages, place[year]], width = 1.0, padded(place[year] + 1 + fleets)
        for age in range(ages if year + 1 < years else 0):
            part = stayed[year] if age == oldest else 1 - stayed[year] if age == oldest - 1 else 1.0
            origin, target = year * ages + age, (year + 1) * ages + min(age + 1, oldest)
            for column in range(width):
                tangent[target, column] += part * tangent[origin, column]
            add_total(tangent, target, year, age, -part)

    by_numbers, by_total, change = np.zeros((ages, full)), np.empty((ages, full)), np.empty((ages, full))
    weighed, counted, ordered = np.empty(full), np.empty(full), np.zeros((at_m + 1, full))
    by_selectivity = np.zeros((len(selectivity), ages, narrow))
    by_weight, by_count = np.empty(ages), np.empty(ages)
    for year in range(years - 1, -1, -1):
        width = padded(place[year] + 1 + fleets)
        for age in range(ages):
            part = stayed[year] if age == oldest else 1 - stayed[year] if age == oldest - 1 else 1.0
            older = min(age + 1, oldest)
            for column in range(width):
                by_total[age, column] = -part * by_numbers[older, column]
            for column in range(width):
                by_numbers[age, column] = -by_total[age, column]
        for source in range(sources):
            at_sigma, theta = at_m + 1 + source - fleets, parameters[at_theta + source]
            precision, size = 0.0, data.fish_aged[source, year]
            if data.seen[source, year]:
                sigma = parameters[at_sigma] if source >= fleets else 0.0
                precision = 1 / (data.variance[source, year] + sigma**2)
                if source >= fleets:
                    information[at_sigma, at_sigma] += 2 * (sigma * precision) ** 2
            if theta > 0 and size > 0:
                size = (1 + theta * size) / (1 + theta)
                information[at_theta + source, at_theta + source] += oldest / (2 * (theta * (1 + theta)) ** 2)
            total_weight = total_count = 1e-300
            for age in range(ages):
                by_weight[age] = expected[source, year, age] * data.counted[source, year, age]
                by_count[age] = expected[source, year, age] * data.covered[source, year, age]
                total_weight += by_weight[age]
                total_count += by_count[age]
            for column in range(width):
                weighed[column] = counted[column] = 0.0
            for age in range(ages):
                for column in range(width):
                    change[age, column] = tangent[year * ages + age, column]
                add_cell(change, age, source, year, age, 1.0)
                add_total(change, age, year, age, exposure_slope[source, year, age])
            for age in range(ages):
                weight, count = by_weight[age] / total_weight, by_count[age] / total_count
                for column in range(width):
                    weighed[column] += weight * change[age, column]
                    counted[column] += count * change[age, column]
            row, curve = level(source, year), data.curve_used[source, year]
            for age in range(ages):
                weight, count = precision * by_weight[age] / total_weight, size * by_count[age] / total_count
                slope = exposure_slope[source, year, age]
                for column in range(width):
                    pulled = weight * weighed[column] + count * (change[age, column] - counted[column])
                    change[age, column] = pulled
                    by_numbers[age, column] += pulled
                    by_total[age, column] += slope * pulled
                for column in range(narrow):
                    by_selectivity[curve, age, column] += change[age, column]
            # The compositions' terms sum to nothing over the ages.
            for column in range(width):
                ordered[row, column] += precision * weighed[column]
        for age in range(ages):
            for fleet in range(fleets):
                row, curve, f = level(fleet, year), data.curve_used[fleet, year], fishing[fleet, year, age]
                for column in range(width):
                    ordered[row, column] += f * by_total[age, column]
                for column in range(narrow):
                    by_selectivity[curve, age, column] += f * by_total[age, column]
            mortality = data.mortality[year, age]
            for column in range(narrow):
                ordered[of_m, column] += mortality * by_total[age, column]
        for column in range(width):
            ordered[place[year], column] = by_numbers[0, column]
    for age in range(ages):
        for column in range(timeless if age else 0):
            ordered[of_m + age, column] = by_numbers[age, column]
        for curve in range(len(selectivity)):
            for which in range(2):
                position = data.curve_parameter[curve, age, which]
                for column in range(narrow if position >= 0 else 0):
                    ordered[position, column] += (
                        selectivity_slope[curve, age, which] * by_selectivity[curve, age, column]
                    )
    for row in range(at_m + 1):
        for column in range(at_m + 1):
            first, second = place[row], place[column]
            information[row, column] = ordered[max(first, second), min(first, second)]
    return information


@kernel
def last_year(draws: Array, spawning_time: float, fecundity: Array, *arrays: Array) -> tuple[Array, ...]:
    """Return each draw's latest numbers, its SSB and largest F by year, and its sources' last selectivity.

    Numbers are for the last two years of catch and the year after.
    """
    data = Observations(*arrays)
    sources, years, ages = data.counted.shape
    numbers, ssb = np.empty((len(draws), 3, ages)), np.zeros((len(draws), years))
    f, selected = np.zeros(ssb.shape), np.empty((len(draws), sources, ages))
    at_m = _layout(draws[0], data)[4]
    for draw in range(len(draws)):
        parameters = draws[draw]
        selectivity = _selectivity(parameters, data)[0]
        projected, total, _, _ = project(parameters, data, selectivity)
        for age in range(ages):
            for at in range(3):
                numbers[draw, at, age] = projected[years - 2 + at, age]
            for year in range(years):
                alive = math.exp(-spawning_time * total[year, age]) if spawning_time else 1.0
                ssb[draw, year] += projected[year, age] * alive * fecundity[year, age]
                f[draw, year] = max(
                    f[draw, year], total[year, age] - parameters[at_m] * data.mortality[year, age]
                )
            for source in range(sources):
                selected[draw, source, age] = selectivity[data.curve_used[source, years - 1], age]
    return numbers, ssb, f, selected


def expected_totals(parameters: Array, data: Observations) -> Array:
    """Return one draw's catches and indices, by source and year."""
    selectivity = _selectivity(parameters, data)[0]
    expected = _expect(parameters, data, selectivity, project(parameters, data, selectivity))[0]
    return (expected * data.counted).sum(axis=2)
