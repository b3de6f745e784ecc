"""The state-space model's joint density as one kernel, with its Gauss-Newton information in the states.

Everything is read from one vector: a zero, which stands for whatever is absent; the hyperparameters; then the
states. Each *row* is a function of a few of its elements, kept with its derivatives. The density is normal
*terms* in the last rows, which may be autoregressive over ages and years, and the age compositions.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.population.catch_at_age import dirichlet_multinomial
from bayesmse.population.compile import inlined, kernel

GRADIENT, INFORMATION, SCORE, PATTERN = range(4)


class Tables(NamedTuple):
    """The data, and positions in the vector, which are 0 for none."""

    options: (
        Array  # first state, M, steepness, level, curve (3: a random walk), lag, logistic-normal, entries
    )
    reference_options: Array
    mortality: Array  # (year, age)
    fecundity: Array
    fished: Array  # (fleet, year)
    timing: Array
    curve_used: Array
    curve_scale: Array
    curve_at: Array  # (curve, age, 2)
    numbers_at: Array  # (year + 1, age)
    f_at: Array  # (fleet, year, age)
    level_at: Array  # (source, year, 3): catchability, its year effect and drift; or a catch's scale
    final_f_shape: Array  # of each fleet's gamma prior on its last F at the oldest age
    needed: Array  # (source, year, age)
    total_cell: Array  # (total, 2)
    total_ages: Array
    total_value: Array
    linear_at: Array  # (row, 2): the first, less the second, less the mean
    linear_mean: Array
    term_variance: Array  # that is stated
    terms: Array  # (term, 6): σ, the terms of the age and the year before or −1, their ρ, and bias correction
    samples: Array  # (sample, 3): source, year and θ
    covered: Array
    proportions: Array
    fish_aged: Array


class Rows(NamedTuple):
    value: Array
    start: Array  # of each row's entries
    at: Array
    slope: Array


@inlined
def _put(at: Array, slope: Array, end: int, position: int, amount: float) -> int:
    at[end], slope[end] = position, amount
    return end + (position > 0)


@inlined
def _add(start: Array, at: Array, slope: Array, end: int, row: int, multiple: float) -> int:
    for entry in range(start[row], start[row + 1]):
        at[end], slope[end] = at[entry], multiple * slope[entry]
        end += 1
    return end


@kernel
def _selectivity(vector: Array, curve_scale: Array, curve_at: Array) -> tuple[Array, Array]:
    """Return log selectivity by curve and age, and its derivatives."""
    table, slope = np.log(curve_scale), np.ones(curve_at.shape)
    for curve, age in np.ndindex(table.shape):
        first, second = curve_at[curve, age]
        if second:
            steepness = math.exp(-vector[second])
            distance = (age - vector[first]) * steepness
            missed = 1 / (1 + math.exp(distance))
            table[curve, age] -= math.log1p(math.exp(-distance))
            slope[curve, age, 0], slope[curve, age, 1] = -missed * steepness, -missed * distance
        else:
            table[curve, age] += vector[first]
    return table, slope


@kernel
def _rows(vector: Array, data: Tables) -> Rows:
    """Return Z, then log expected numbers by source, then log SSB, then the terms' residuals."""
    (sources, years, ages), fleets = data.needed.shape, len(data.fished)
    _, at_m, at_steepness, at_level, curve, lag, _, entries = data.options
    count = (1 + sources) * years * ages + years + len(data.terms)
    value, start = np.zeros(count), np.zeros(count + 1, np.int64)
    at, slope, row, end = np.empty(entries, np.int64), np.empty(entries), 0, 0
    selectivity, by_curve = _selectivity(vector, data.curve_scale, data.curve_at)
    numbers_at, curve_at, curve_used, f_at = data.numbers_at, data.curve_at, data.curve_used, data.f_at
    m = vector[abs(at_m)]  # Its position is negative when it is fixed, and so needs no derivative.

    caught = np.empty((years * ages, 2))  # log((1 − e^−Z)/Z), and its derivative
    for year in range(years):
        for age in range(ages):
            z = m * data.mortality[year, age]
            end = _put(at, slope, end, max(at_m, 0), data.mortality[year, age])
            for fleet in range(fleets):
                used = curve_used[fleet, year]
                if data.fished[fleet, year] and data.curve_scale[used, age]:
                    f = math.exp(vector[f_at[fleet, year, age]] + selectivity[used, age])
                    z += f
                    end = _put(at, slope, end, f_at[fleet, year, age], f)
                    for which in range(2):
                        end = _put(at, slope, end, curve_at[used, age, which], f * by_curve[used, age, which])
            dying = -math.expm1(-z)
            value[row], caught[row, 0], caught[row, 1] = z, math.log(dying / z), 1 / dying - 1 - 1 / z
            start[row := row + 1] = end

    cells = row
    for source in range(sources):
        for year in range(years):
            used = curve_used[source, year]
            for age in range(ages):
                if data.needed[source, year, age]:
                    here = year * ages + age
                    if source < fleets:
                        total, by_z = caught[here, 0] + vector[f_at[source, year, age]], caught[here, 1]
                        end = _put(at, slope, end, f_at[source, year, age], 1.0)
                    else:
                        by_z = -data.timing[source - fleets]
                        total = by_z * value[here]
                    sign = -1.0 if source < fleets else 1.0
                    for which in range(3):
                        total += sign * vector[data.level_at[source, year, which]]
                        end = _put(at, slope, end, data.level_at[source, year, which], sign)
                    for which in range(2):
                        end = _put(at, slope, end, curve_at[used, age, which], by_curve[used, age, which])
                    end = _put(at, slope, end, numbers_at[year, age], 1.0)
                    end = _add(start, at, slope, end, here, by_z) if by_z else end
                    value[row] = total + vector[numbers_at[year, age]] + selectivity[used, age]
                start[row := row + 1] = end

    spawned, parts, timing = row, np.empty(ages), data.reference_options[1]
    for year in range(years):
        if curve in (1, 2):
            for age in range(ages):
                alive = vector[numbers_at[year, age]] - timing * value[year * ages + age]
                parts[age] = data.fecundity[year, age] * math.exp(alive)
            ssb = parts.sum()
            value[row] = math.log(ssb)
            for age in range(ages):
                end = _put(at, slope, end, numbers_at[year, age], parts[age] / ssb)
                end = _add(start, at, slope, end, year * ages + age, -timing * parts[age] / ssb)
        start[row := row + 1] = end

    for year in range(years):
        centre = numbers_at[year, 0] if curve == 3 else at_level
        expected, by_ssb = vector[centre], 0.0
        if curve in (1, 2):
            parents, h = spawned + max(year + 1 - lag, 0), vector[at_steepness]
            depletion = math.exp(value[parents] - expected) / data.reference_options[4]
            if curve == 1:
                divisor = 1 - h + (5 * h - 1) * depletion
                expected += math.log(4 * h * depletion / divisor)
                by_ssb, by_h = (1 - h) / divisor, 1 / h - (5 * depletion - 1) / divisor
            else:
                expected += math.log(depletion) + 1.25 * math.log(5 * h) * (1 - depletion)
                by_ssb, by_h = 1 - 1.25 * math.log(5 * h) * depletion, 1.25 * (1 - depletion) / h
            end = _add(start, at, slope, _put(at, slope, end, at_steepness, -by_h), parents, -by_ssb)
        end = _put(at, slope, _put(at, slope, end, centre, by_ssb - 1), numbers_at[year + 1, 0], 1.0)
        value[row] = vector[numbers_at[year + 1, 0]] - expected
        start[row := row + 1] = end
        for age in range(1, ages):
            here = year * ages + age
            expected, stayed = vector[numbers_at[year, age - 1]] - value[here - 1], 0.0
            if age == ages - 1 and data.reference_options[2]:
                older = math.exp(vector[numbers_at[year, age]] - value[here] - expected)
                expected, stayed = expected + math.log1p(older), older / (1 + older)
                end = _add(
                    start, at, slope, _put(at, slope, end, numbers_at[year, age], -stayed), here, stayed
                )
            end = _put(at, slope, end, numbers_at[year, age - 1], stayed - 1)
            end = _put(
                at, slope, _add(start, at, slope, end, here - 1, 1 - stayed), numbers_at[year + 1, age], 1.0
            )
            value[row] = vector[numbers_at[year + 1, age]] - expected
            start[row := row + 1] = end

    for number in range(len(data.total_value)):
        first, total = cells + (data.total_cell[number, 0] * years + data.total_cell[number, 1]) * ages, 0.0
        for age in range(ages):
            weight = data.total_ages[number, age]
            parts[age] = weight * math.exp(value[first + age]) if weight else 0.0
            total += parts[age]
        for age in range(ages):
            if data.total_ages[number, age]:
                end = _add(start, at, slope, end, first + age, -parts[age] / total)
        value[row] = data.total_value[number] - math.log(total)
        start[row := row + 1] = end

    for number in range(len(data.linear_mean)):
        one, other = data.linear_at[number, 0], data.linear_at[number, 1]
        end = _put(at, slope, _put(at, slope, end, one, 1.0), other, -1.0)
        value[row] = vector[one] - vector[other] - data.linear_mean[number]
        start[row := row + 1] = end
    return Rows(value, start, at, slope)


@kernel
def _pair(
    task: int, rows: Rows, one: int, other: int, weight: float, skip: int, offset: Array, matrix: Array
) -> float:
    """Visit the products of two rows' derivatives in the states.

    They are added to the information, or widen its pattern, or give the rows' covariance under its inverse.
    """
    covariance, start, at, slope = 0.0, rows.start, rows.at, rows.slope
    for left in range(start[one], start[one + 1]):
        for right in range(start[other], start[other + 1]):
            i, j = at[left] - skip, at[right] - skip
            if min(i, j) < 0:
                continue
            if task == SCORE:
                covariance += slope[left] * slope[right] * matrix[offset[max(i, j)] + min(i, j)]
            elif task == PATTERN:
                matrix[i] = min(matrix[i], j)
            elif j <= i:
                matrix[offset[i] + j] += weight * slope[left] * slope[right]
    return covariance


@kernel
def _normal_terms(
    task: int,
    vector: Array,
    data: Tables,
    rows: Rows,
    by_row: Array,
    gradient: Array,
    offset: Array,
    matrix: Array,
) -> float:
    terms, skip, total = data.terms, data.options[0], 0.0
    first, sigma = len(rows.value) - len(terms), vector[terms[:, 0]]
    sd = np.sqrt(data.term_variance + sigma**2)
    scaled = rows.value[first:] / sd + terms[:, 5] * sd / 2
    member, weight, product = np.empty(4, np.int64), np.empty(4), np.empty(4)
    for term in range(len(terms)):
        younger, earlier = terms[term, 1], terms[term, 2]
        rho_age, rho_year = vector[terms[term, 3]] * (younger >= 0), vector[terms[term, 4]] * (earlier >= 0)
        norm = 1 / math.sqrt((1 - rho_age**2) * (1 - rho_year**2))
        member[0], member[1], member[2], member[3] = (
            term,
            younger,
            earlier,
            terms[earlier, 1] if earlier >= 0 else -1,
        )
        weight[0], weight[1], weight[2], weight[3] = (
            norm,
            -rho_age * norm,
            -rho_year * norm,
            rho_age * rho_year * norm,
        )
        error = square = 0.0
        for k in range(4):
            error += weight[k] * scaled[member[k]] if member[k] >= 0 else 0.0
        total += math.log(norm / sd[term]) - error**2 / 2
        gradient[terms[term, 0]] -= sigma[term] / sd[term] ** 2
        for k in range(4):
            own, product[k] = member[k], 0.0
            if own < 0:
                continue
            # For the score, this is the expectation of the error times the member.
            product[k] = error * scaled[own]
            for n in range(4 if task else 0):
                if member[n] >= 0:
                    share = weight[n] / (sd[own] * sd[member[n]])
                    product[k] += share * _pair(
                        task, rows, first + own, first + member[n], weight[k] * share, skip, offset, matrix
                    )
            square += weight[k] * product[k]
            by_row[first + own] -= error * weight[k] / sd[own]
            gradient[terms[own, 0]] += (
                weight[k] * sigma[own] / sd[own] * (product[k] / sd[own] - error * terms[own, 5])
            )
        if younger >= 0:
            gradient[terms[term, 3]] += rho_age * (1 - square) / (1 - rho_age**2) + norm * (
                product[1] - rho_year * product[3]
            )
        if earlier >= 0:
            gradient[terms[term, 4]] += rho_year * (1 - square) / (1 - rho_year**2) + norm * (
                product[2] - rho_age * product[3]
            )
    return total - len(terms) * math.log(2 * math.pi) / 2


@kernel
def _compositions(
    task: int,
    vector: Array,
    data: Tables,
    rows: Rows,
    by_row: Array,
    gradient: Array,
    offset: Array,
    matrix: Array,
) -> float:
    _, years, ages = data.needed.shape
    total, share, weights = 0.0, np.empty(ages), np.empty((ages, ages))
    for sample in range(len(data.samples)):
        source, year, at_theta = data.samples[sample]
        first, theta = ((1 + source) * years + year) * ages, vector[at_theta]
        observed, size, score = (
            data.proportions[source, year],
            data.fish_aged[source, year],
            by_row[first : first + ages],
        )
        for age in range(ages):
            share[age] = math.exp(rows.value[first + age]) if data.covered[source, year, age] else 0.0
        share /= share.sum()
        by_theta = weights_by_theta = 0.0
        if data.options[6]:
            seen, precision = np.flatnonzero(observed), size / theta**2
            weights[:], oldest, weights_by_theta = 0.0, seen[-1], -2 / theta
            for age in seen[:-1]:
                misfit = math.log(observed[age] * share[oldest] / (share[age] * observed[oldest]))
                total += (math.log(precision) - precision * misfit**2) / 2
                by_theta += (precision * misfit**2 - 1) / theta
                score[age] += precision * misfit
                score[oldest] -= precision * misfit
                weights[age, age], weights[age, oldest], weights[oldest, age] = (
                    precision,
                    -precision,
                    -precision,
                )
                weights[oldest, oldest] += precision
        else:
            if theta > 0:
                value, by_theta = dirichlet_multinomial(share, observed, size, theta, score)
                total += value
                size, weights_by_theta = (
                    (1 + theta * size) / (1 + theta),
                    (size - 1) / ((1 + theta) * (1 + theta * size)),
                )
            else:
                for age in range(ages):
                    score[age] += size * (observed[age] - share[age])
                    total += size * observed[age] * math.log(share[age]) if observed[age] else 0.0
            for one in range(ages if task else 0):
                for other in range(ages):
                    weights[one, other] = size * share[one] * ((one == other) - share[other])
        for one in range(ages if task else 0):
            for other in range(ages):
                covariance = _pair(
                    task,
                    rows,
                    first + one,
                    first + other,
                    weights[one, other],
                    data.options[0],
                    offset,
                    matrix,
                )
                by_theta -= weights_by_theta * weights[one, other] * covariance / 2
        gradient[at_theta] += by_theta
    return total


@kernel
def evaluate(task: int, vector: Array, offset: Array, matrix: Array, *arrays: Array) -> tuple[float, Array]:
    """Return the log density, less the compositions' constants, and its gradient; ``task`` says what else.

    `INFORMATION` adds to ``matrix``. `PATTERN` lowers it to each row's first column. For `SCORE` it is the
    information's inverse, and the gradient in the variances is then its expectation over the states.
    """
    data = Tables(*arrays)
    rows, gradient = _rows(vector, data), np.zeros(len(vector))
    by_row = np.zeros(len(rows.value))
    total = _normal_terms(task, vector, data, rows, by_row, gradient, offset, matrix)
    total += _compositions(task, vector, data, rows, by_row, gradient, offset, matrix)
    for row in range(len(by_row)):
        if by_row[row]:
            for entry in range(rows.start[row], rows.start[row + 1]):
                gradient[rows.at[entry]] += by_row[row] * rows.slope[entry]
    for fleet, shape in enumerate(data.final_f_shape):
        at = data.f_at[fleet, -1, -1]
        f, state = math.exp(vector[at]), at - data.options[0]
        total += shape * vector[at] - f
        gradient[at] += shape - f
        if task == INFORMATION:
            matrix[offset[state] + state] += f
    return total, gradient
