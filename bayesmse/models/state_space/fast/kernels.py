"""The state-space model's joint density as one kernel, with its Gauss-Newton information in the states.

The density has a *term* for each residual among the `rows`, which is normal, and may be autoregressive over
ages and years, or else Student's t; the age compositions; and the prior on the last F. ``by_row`` is its
gradient in the rows.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.age.kernels import dirichlet_multinomial, effective_size
from bayesmse.models.fast import errors
from bayesmse.models.state_space.constants import FINAL_F_RATE, FINAL_F_SHAPE
from bayesmse.models.state_space.fast.information import GRADIENT, INFORMATION, Rows, Target, products
from bayesmse.models.state_space.fast.rows import Fishery, Linear, Renewal, Totals, all_rows, expected_row
from bayesmse.numerics.compile import inlined, kernel

# A term's standardised error is a sum over these neighbours.
_OWN, _YOUNGER, _EARLIER, _BOTH = range(4)


class Terms(NamedTuple):
    """The terms, one for each of the last rows."""

    sigma_at: Array
    variance: Array  # that is stated, and adds to σ²
    younger: Array  # the term of the age before, or −1 if they are independent
    earlier: Array  # and that of the year before
    rho_age_at: Array
    rho_year_at: Array
    bias: Array  # 1 if the error has a mean of one, and 0 if a median
    freedom: Array  # finite for Student's t, which only an independent term may have


class Samples(NamedTuple):
    """The age compositions. The tables are by source and year, and then by age."""

    source: Array
    year: Array
    theta_at: Array
    covered: Array
    proportions: Array
    fish_aged: Array
    is_logistic_normal: bool


@inlined
def _informed_products(
    target: Target, rows: Rows, members: Array, multiples: Array, residual: Array, freedom: Array
) -> Array:
    """Return the terms' `products`, each scaled by the information in its own family of errors."""
    if target.task == GRADIENT:
        return np.zeros(members.shape)
    root = np.empty((len(members), 1))
    for term in range(len(members)):
        squared = (multiples[term, _OWN] * residual[term]) ** 2
        root[term, 0] = math.sqrt(errors.information(squared, freedom[term]))
    return root * products(target, rows, members, root * multiples, 1.0)


@kernel
def _terms(target: Target, vector: Array, terms: Terms, rows: Rows, by_row: Array, gradient: Array) -> float:
    count = len(terms.variance)
    first = len(rows.value) - count
    sigma = vector[terms.sigma_at]
    inverse_sd = 1 / np.sqrt(terms.variance + sigma**2)
    residual = rows.value[first:] + terms.bias / (2 * inverse_sd**2)

    members = np.full((count, 4), -1)
    multiples = np.zeros((count, 4))
    rho_age = np.zeros(count)
    rho_year = np.zeros(count)
    stretch = np.empty(count)
    for term in range(count):
        younger = terms.younger[term]
        earlier = terms.earlier[term]
        both = -1
        if younger >= 0:
            rho_age[term] = vector[terms.rho_age_at[term]]
        if earlier >= 0:
            rho_year[term] = vector[terms.rho_year_at[term]]
            both = terms.younger[earlier]
        stretch[term] = 1 / math.sqrt((1 - rho_age[term] ** 2) * (1 - rho_year[term] ** 2))
        weights = (1.0, -rho_age[term], -rho_year[term], rho_age[term] * rho_year[term])
        for member, other in enumerate((term, younger, earlier, both)):
            if other >= 0:
                members[term, member] = first + other
                multiples[term, member] = weights[member] * stretch[term] * inverse_sd[other]

    # For the score, this becomes the expectation of the error times each member, in that member's SDs.
    product = _informed_products(target, rows, members, multiples, residual, terms.freedom)
    total = 0.0
    for term in range(count):
        error = 0.0
        for member in range(4):
            if members[term, member] >= 0:
                error += multiples[term, member] * residual[members[term, member] - first]
        total += math.log(multiples[term, _OWN]) - errors.misfit(error**2, terms.freedom[term]) / 2
        pull = error * errors.weight(error**2, terms.freedom[term])
        gradient[terms.sigma_at[term]] -= sigma[term] * inverse_sd[term] ** 2

        square = 0.0
        for member in range(4):
            other = members[term, member] - first
            if other >= 0:
                multiple = multiples[term, member]
                expected = product[term, member] + pull * residual[other]
                product[term, member] = expected * inverse_sd[other]
                square += multiple * expected
                by_row[first + other] -= pull * multiple
                by_variance = expected * inverse_sd[other] ** 2 - pull * terms.bias[other]
                gradient[terms.sigma_at[other]] += multiple * sigma[other] * by_variance

        if terms.younger[term] >= 0:
            by_stretch = rho_age[term] * (1 - square) / (1 - rho_age[term] ** 2)
            by_weights = product[term, _YOUNGER] - rho_year[term] * product[term, _BOTH]
            gradient[terms.rho_age_at[term]] += by_stretch + stretch[term] * by_weights
        if terms.earlier[term] >= 0:
            by_stretch = rho_year[term] * (1 - square) / (1 - rho_year[term] ** 2)
            by_weights = product[term, _EARLIER] - rho_age[term] * product[term, _BOTH]
            gradient[terms.rho_year_at[term]] += by_stretch + stretch[term] * by_weights
    return total - count * math.log(2 * math.pi) / 2


@kernel
def _compositions(
    target: Target, vector: Array, samples: Samples, rows: Rows, by_row: Array, gradient: Array
) -> float:
    _, years, ages = samples.covered.shape
    count = len(samples.year)
    # The information is a product for each age, or for each log ratio, less one for a multinomial's mean.
    members = np.full((count, ages, 2), -1)
    multiples = np.zeros((count, ages, 2))
    mean_members = np.full((count, ages), -1)
    mean_multiples = np.zeros((count, ages))
    log_weight_by_theta = np.zeros(count)
    share = np.empty(ages)
    total = 0.0
    for sample in range(count):
        source = samples.source[sample]
        year = samples.year[sample]
        theta_at = samples.theta_at[sample]
        theta = vector[theta_at]
        observed = samples.proportions[source, year]
        size = samples.fish_aged[source, year]
        first = expected_row(source, year, years, ages)
        score = by_row[first : first + ages]
        for age in range(ages):
            share[age] = math.exp(rows.value[first + age]) if samples.covered[source, year, age] else 0.0
        share /= share.sum()

        if samples.is_logistic_normal:
            seen = np.flatnonzero(observed)
            oldest = seen[-1]
            precision = size / theta**2
            log_weight_by_theta[sample] = -2 / theta
            for age in seen[:-1]:
                misfit = math.log(observed[age] * share[oldest] / (share[age] * observed[oldest]))
                total += (math.log(precision) - precision * misfit**2) / 2
                gradient[theta_at] += (precision * misfit**2 - 1) / theta
                score[age] += precision * misfit
                score[oldest] -= precision * misfit
                members[sample, age, 0] = first + age
                members[sample, age, 1] = first + oldest
                multiples[sample, age, 0] = precision**0.5
                multiples[sample, age, 1] = -(precision**0.5)
            continue

        if theta > 0:
            if target.task != INFORMATION:
                value, by_theta = dirichlet_multinomial(share, observed, size, theta, score)
                total += value
                gradient[theta_at] += by_theta
            log_weight_by_theta[sample] = (size - 1) / ((1 + theta) * (1 + theta * size))
            size = effective_size(size, theta)
        else:
            for age in range(ages):
                score[age] += size * (observed[age] - share[age])
                if observed[age]:
                    total += size * observed[age] * math.log(share[age])
        if target.task != GRADIENT:
            for age in range(ages):
                if samples.covered[source, year, age]:
                    members[sample, age, 0] = first + age
                    multiples[sample, age, 0] = math.sqrt(size * share[age])
                    mean_members[sample, age] = first + age
                    mean_multiples[sample, age] = math.sqrt(size) * share[age]

    if target.task != GRADIENT:
        own = products(target, rows, members.reshape(-1, 2), multiples.reshape(-1, 2), 1.0)
        mean = products(target, rows, mean_members, mean_multiples, -1.0)
        for sample, age in np.ndindex(count, ages):
            trace = -mean_multiples[sample, age] * mean[sample, age]
            for member in range(2):
                trace += multiples[sample, age, member] * own[sample * ages + age, member]
            gradient[samples.theta_at[sample]] -= log_weight_by_theta[sample] * trace / 2
    return total


@kernel
def _final_f_prior(target: Target, vector: Array, f_at: Array, gradient: Array) -> float:
    """The fleets share the gamma prior on the last F at the oldest age."""
    shape = FINAL_F_SHAPE / len(f_at)
    total = 0.0
    for at in f_at[:, -1, -1]:
        scaled = FINAL_F_RATE * math.exp(vector[at])
        total += shape * vector[at] - scaled
        gradient[at] += shape - scaled
        if target.task == INFORMATION:
            state = at - target.first
            target.matrix[target.offset[state] + state] += scaled
    return total


@kernel
def evaluate(
    task: int,
    vector: Array,
    offset: Array,
    matrix: Array,
    first_state: int,
    entries: int,
    fishery: tuple,
    renewal: tuple,
    totals: tuple,
    linear: tuple,
    terms: tuple,
    samples: tuple,
) -> tuple[float, Array]:
    """Return the log density, less the compositions' constants, and its gradient; ``task`` says what else.

    See `products`. For `SCORE`, the gradient in the variances is its expectation over the states. For
    `INFORMATION`, only the matrix is whole. The tables come as plain tuples, which Numba recognises many
    times faster than named ones.
    """
    target = Target(task, first_state, offset, matrix)
    fleets_and_surveys = Fishery(*fishery)
    rows = all_rows(vector, fleets_and_surveys, Renewal(*renewal), Totals(*totals), Linear(*linear), entries)
    gradient = np.zeros(len(vector))
    by_row = np.zeros(len(rows.value))
    total = _terms(target, vector, Terms(*terms), rows, by_row, gradient)
    total += _compositions(target, vector, Samples(*samples), rows, by_row, gradient)
    for row in range(len(by_row)):
        if by_row[row]:
            for entry in range(rows.start[row], rows.start[row + 1]):
                gradient[rows.at[entry]] += by_row[row] * rows.slope[entry]
    total += _final_f_prior(target, vector, fleets_and_surveys.f_at, gradient)
    return total, gradient
