"""The state-space model's joint density as one kernel, with its Gauss-Newton information in the states.

Everything is read from one vector: a zero, which stands for whatever is absent; the hyperparameters; then the
states. Each *row* is a function of a few of its elements, kept with its derivatives. The density is normal
*terms* in the last rows, which may be autoregressive over ages and years, and the age compositions.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.catch_at_age.fast.likelihood import dirichlet_multinomial
from bayesmse.models.state_space.fast.information import INFORMATION, Rows, Target, products
from bayesmse.models.state_space.inputs import FINAL_F_RATE
from bayesmse.numerics.compile import inlined, kernel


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
    drift_at: Array  # (year,): of log M
    level_at: Array  # (source, year, 3): catchability, its year effect and drift; or a catch's scale
    final_f_shape: Array  # of each fleet's gamma prior on its last F at the oldest age
    needed: Array  # (source, year, age)
    total_cell: Array  # (total, 2)
    total_ages: Array
    total_value: Array
    linear_at: Array  # (row, 3): the first, less the others, less the mean
    linear_mean: Array
    term_variance: Array  # that is stated
    terms: Array  # (term, 6): σ, the terms of the age and the year before or −1, their ρ, and bias correction
    samples: Array  # (sample, 3): source, year and θ
    covered: Array
    proportions: Array
    fish_aged: Array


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
        drift = math.exp(vector[data.drift_at[year]])
        for age in range(ages):
            z = m * drift * data.mortality[year, age]
            end = _put(at, slope, end, max(at_m, 0), drift * data.mortality[year, age])
            end = _put(at, slope, end, data.drift_at[year], z)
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
        value[row] = -data.linear_mean[number]
        for which in range(3):
            position, sign = data.linear_at[number, which], -1.0 if which else 1.0
            value[row] += sign * vector[position]
            end = _put(at, slope, end, position, sign)
        start[row := row + 1] = end
    return Rows(value, start, at, slope)


@kernel
def _normal_terms(
    target: Target, vector: Array, data: Tables, rows: Rows, by_row: Array, gradient: Array
) -> float:
    terms, count, total = data.terms, len(data.terms), 0.0
    first, sigma = len(rows.value) - count, vector[terms[:, 0]]
    precision = 1 / np.sqrt(data.term_variance + sigma**2)
    residual = rows.value[first:] + terms[:, 5] / (2 * precision**2)
    # A term's standard error is a sum over itself, the age before, the year before, and both.
    members, multiples, rho = np.full((count, 4), -1), np.zeros((count, 4)), np.empty((count, 3))
    for term in range(count):
        younger, earlier = terms[term, 1], terms[term, 2]
        rho_age, rho_year = vector[terms[term, 3]] * (younger >= 0), vector[terms[term, 4]] * (earlier >= 0)
        norm = 1 / math.sqrt((1 - rho_age**2) * (1 - rho_year**2))
        rho[term, 0], rho[term, 1], rho[term, 2] = rho_age, rho_year, norm
        weights = (1.0, -rho_age, -rho_year, rho_age * rho_year)
        for k, own in enumerate((term, younger, earlier, terms[earlier, 1] if earlier >= 0 else -1)):
            if own >= 0:
                members[term, k], multiples[term, k] = first + own, weights[k] * norm * precision[own]
    # For the score, this becomes the expectation of the error times each member, in that member's SDs.
    product = products(target, rows, members, multiples, 1.0)
    for term in range(count):
        error = square = 0.0
        for k in range(4):
            error += multiples[term, k] * residual[members[term, k] - first] if members[term, k] >= 0 else 0.0
        total += math.log(multiples[term, 0]) - error**2 / 2
        gradient[terms[term, 0]] -= sigma[term] * precision[term] ** 2
        for k in range(4):
            own = members[term, k] - first
            if own >= 0:
                expected = product[term, k] + error * residual[own]
                product[term, k] = expected * precision[own]
                square += multiples[term, k] * expected
                by_row[first + own] -= error * multiples[term, k]
                gradient[terms[own, 0]] += (
                    multiples[term, k] * sigma[own] * (expected * precision[own] ** 2 - error * terms[own, 5])
                )
        for k in range(2):
            if terms[term, 1 + k] >= 0:
                gradient[terms[term, 3 + k]] += rho[term, k] * (1 - square) / (1 - rho[term, k] ** 2) + rho[
                    term, 2
                ] * (product[term, 1 + k] - rho[term, 1 - k] * product[term, 3])
    return total - count * math.log(2 * math.pi) / 2


@kernel
def _compositions(
    target: Target, vector: Array, data: Tables, rows: Rows, by_row: Array, gradient: Array
) -> float:
    (_, years, ages), count = data.needed.shape, len(data.samples)
    # The information is a product for each age, or for each log ratio, less one for a multinomial's mean.
    members, multiples = np.full((count, ages, 2), -1), np.zeros((count, ages, 2))
    pooled, shares = np.full((count, ages), -1), np.zeros((count, ages))
    total, share, weight_by_theta = 0.0, np.empty(ages), np.zeros(count)
    for sample in range(count):
        source, year, at_theta = data.samples[sample]
        first, theta = ((1 + source) * years + year) * ages, vector[at_theta]
        observed, size = data.proportions[source, year], data.fish_aged[source, year]
        score = by_row[first : first + ages]
        for age in range(ages):
            share[age] = math.exp(rows.value[first + age]) if data.covered[source, year, age] else 0.0
        share /= share.sum()
        if data.options[6]:
            seen, precision = np.flatnonzero(observed), size / theta**2
            oldest, weight_by_theta[sample] = seen[-1], -2 / theta
            for age in seen[:-1]:
                misfit = math.log(observed[age] * share[oldest] / (share[age] * observed[oldest]))
                total += (math.log(precision) - precision * misfit**2) / 2
                gradient[at_theta] += (precision * misfit**2 - 1) / theta
                score[age] += precision * misfit
                score[oldest] -= precision * misfit
                members[sample, age, 0], members[sample, age, 1] = first + age, first + oldest
                multiples[sample, age, 0], multiples[sample, age, 1] = precision**0.5, -(precision**0.5)
            continue
        if theta > 0:
            value, by_theta = dirichlet_multinomial(share, observed, size, theta, score)
            total += value
            gradient[at_theta] += by_theta
            weight_by_theta[sample] = (size - 1) / ((1 + theta) * (1 + theta * size))
            size = (1 + theta * size) / (1 + theta)
        else:
            for age in range(ages):
                score[age] += size * (observed[age] - share[age])
                total += size * observed[age] * math.log(share[age]) if observed[age] else 0.0
        for age in range(ages if target.task else 0):
            if data.covered[source, year, age]:
                members[sample, age, 0] = pooled[sample, age] = first + age
                multiples[sample, age, 0] = math.sqrt(size * share[age])
                shares[sample, age] = math.sqrt(size) * share[age]
    if target.task:
        own = products(target, rows, members.reshape(-1, 2), multiples.reshape(-1, 2), 1.0)
        mean = products(target, rows, pooled, shares, -1.0)
        for sample, age in np.ndindex(count, ages):
            trace = -shares[sample, age] * mean[sample, age]
            for k in range(2):
                trace += multiples[sample, age, k] * own[sample * ages + age, k]
            gradient[data.samples[sample, 2]] -= weight_by_theta[sample] * trace / 2
    return total


@kernel
def evaluate(task: int, vector: Array, offset: Array, matrix: Array, *arrays: Array) -> tuple[float, Array]:
    """Return the log density, less the compositions' constants, and its gradient; ``task`` says what else.

    See `products`. For `SCORE`, the gradient in the variances is its expectation over the states.
    """
    data = Tables(*arrays)
    rows, gradient = _rows(vector, data), np.zeros(len(vector))
    target, by_row = Target(task, data.options[0], offset, matrix), np.zeros(len(rows.value))
    total = _normal_terms(target, vector, data, rows, by_row, gradient)
    total += _compositions(target, vector, data, rows, by_row, gradient)
    for row in range(len(by_row)):
        if by_row[row]:
            for entry in range(rows.start[row], rows.start[row + 1]):
                gradient[rows.at[entry]] += by_row[row] * rows.slope[entry]
    for fleet, shape in enumerate(data.final_f_shape):
        at = data.f_at[fleet, -1, -1]
        f, state = FINAL_F_RATE * math.exp(vector[at]), at - data.options[0]
        total += shape * vector[at] - f
        gradient[at] += shape - f
        if task == INFORMATION:
            matrix[offset[state] + state] += f
    return total, gradient
