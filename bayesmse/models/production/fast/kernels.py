"""A production model's posterior density and its gradient, from the `terms` of a `block`.

A *point* is the quantities that are free, unconstrained; then log catchability; then any deviations of the
catch; then innovations.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.fast import errors
from bayesmse.models.production.fast.block import (
    CATCH_SE,
    FIRST_FACTOR,
    GUIDE_PRECISION,
    GUIDE_STATE,
    INITIAL,
    LOG_VALUE,
    PEAK,
    RECENT_SHARE,
    SECOND_FACTOR,
    SERIES,
    SHARE,
    SIGMA_INDEX,
    SIGMA_PROCESS,
    VARIANCE,
    YEAR,
    K,
    unpack,
)
from bayesmse.models.production.fast.terms import (
    catch_error,
    follow,
    observe,
    quantities,
    recent_error,
    shortfall,
)
from bayesmse.numerics.compile import inlined, kernel


@kernel
def guided(point: Array, block: Array) -> tuple[float, Array, Array, Array, Array, Array]:
    """Return the log density, its gradient, the quantities, log catchability, P and the deviations.

    Each year's log P is a weighted mean of what the last year implies and of what the data say, plus an
    innovation scaled by the error of that mean.
    """
    stock = unpack(block)
    options = stock.options
    rows = stock.observations
    given = quantities(point, stock)
    values = given.values
    r = given.r
    shape = given.shape
    sigma = values[SIGMA_PROCESS]
    variance = sigma**2
    total = given.log_prior
    years = len(stock.catch) + 1
    first_q = len(stock.free)
    first_innovation = len(point) - years if options.process_error else len(point)
    first_deviation = first_innovation - len(stock.catch_errors)
    deviations = point[first_deviation:first_innovation]
    is_guided = options.process_error > 0 and not options.closed_form
    worth = errors.usual_information(options.freedom)

    log_q = np.zeros(len(stock.indices))
    mean_log_q = 0.0
    if not options.closed_form:
        for series in range(len(log_q)):
            log_q[series] = point[first_q + series]
            mean_log_q += stock.indices[series, SHARE] * log_q[series]

    # One allocation serves every array by year.
    work = np.zeros((12, years))
    later = work[0]  # the precision that later years' data give this year's state
    precision = work[1]  # the same, with this year's data
    weighted = work[2]  # where those data put the state, times that precision
    kept = work[3]  # the weight of what the last year implies
    expected = work[4]
    states = work[5]
    levels = work[6]
    next_by_state = work[7]
    next_by_r = work[8]
    next_by_shape = work[9]
    next_by_taken = work[10]
    taken = work[11]

    if is_guided:
        for year in range(years):
            guide = stock.guide[year, GUIDE_PRECISION]
            later[year] = guide / (1 + variance * guide)
            precision[year] = later[year]
            weighted[year] = later[year] * (stock.guide[year, GUIDE_STATE] - mean_log_q)
        for at in range(len(rows)):
            series = int(rows[at, SERIES])
            year = int(rows[at, YEAR])
            weight = worth / (rows[at, VARIANCE] + values[SIGMA_INDEX + series] ** 2)
            precision[year] += weight
            weighted[year] += weight * (rows[at, LOG_VALUE] - log_q[series])

    # Forward through the years.
    expected[0] = math.log(values[INITIAL])
    shrunk = 1.0  # the Jacobian, whose logarithm is taken only when it must be
    for year in range(years):
        states[year] = expected[year]
        if options.process_error:
            share = 1 / (1 + variance * precision[year])
            kept[year] = share
            states[year] = share * (expected[year] + variance * weighted[year])
            states[year] += sigma * math.sqrt(share) * point[first_innovation + year]
            total -= (states[year] - expected[year]) ** 2 / (2 * variance)
            shrunk *= share
            if shrunk < 1e-100 or year == years - 1:
                total += math.log(shrunk) / 2
                shrunk = 1.0
        levels[year] = math.exp(states[year])
        if year < years - 1:
            catch = stock.catch[year] * given.multiplier * catch_error(stock, deviations, year)
            taken[year] = catch / values[K]
            step = follow(states[year], levels[year], r, shape, taken[year])
            expected[year + 1] = step.expected
            next_by_state[year] = step.by_state
            next_by_r[year] = step.by_r
            next_by_shape[year] = step.by_shape
            next_by_taken[year] = step.by_taken
    likelihood, by_values, by_q, by_states = observe(stock, values, log_q, states, levels)

    recent = recent_error(stock, deviations)
    gap = shortfall(stock, given, recent, states)
    pull = options.ofl_precision * gap
    total -= pull * gap / 2
    by_states[int(options.ofl_year)] += pull
    by_log_catch = -pull  # of every year together. A larger K does the opposite.
    by_r = pull / r
    by_shape = -pull / shape

    # Back through the years. The derivatives in two arrays take the place of their values.
    gradient = np.empty(len(point))
    by_precisions = precision
    by_weighteds = weighted
    by_expected = 0.0
    by_mean_log_q = 0.0
    for year in range(years - 1, -1, -1):
        if year < years - 1:
            by_r += by_expected * next_by_r[year]
            by_shape += by_expected * next_by_shape[year]
            by_own_catch = by_expected * next_by_taken[year] * taken[year]
            by_log_catch += by_own_catch
            if len(deviations):
                recent_part = stock.catch_errors[year, RECENT_SHARE] * catch_error(stock, deviations, year)
                by_error = by_own_catch - pull * recent_part / recent
                by_deviation = by_error * stock.catch_errors[year, CATCH_SE]
                gradient[first_deviation + year] = by_deviation - deviations[year]
                total -= deviations[year] ** 2 / 2
        by_state = by_states[year] + by_expected * next_by_state[year]
        by_expected = by_state
        if options.process_error:
            share = kept[year]
            root = math.sqrt(share)
            innovation = point[first_innovation + year]
            error = (states[year] - expected[year]) / variance
            by_state -= error
            gradient[first_innovation + year] = by_state * sigma * root
            by_expected = by_state * share + error
            by_share = by_state * (
                expected[year] + variance * weighted[year] + sigma * innovation / (2 * root)
            )
            by_share += 1 / (2 * share)
            by_precision = -by_share * share**2 * variance
            by_weighted = by_state * share * variance
            by_variance = (
                error**2 / 2 + by_state * share * weighted[year] - by_share * share**2 * precision[year]
            )
            guide = stock.guide[year, GUIDE_STATE] - mean_log_q
            by_variance -= later[year] ** 2 * (by_precision + by_weighted * guide)
            by_values[SIGMA_PROCESS] += by_state * root * innovation + 2 * sigma * by_variance
            by_mean_log_q -= by_weighted * later[year]
            by_precisions[year] = by_precision
            by_weighteds[year] = by_weighted
    if is_guided:
        for at in range(len(rows)):
            series = int(rows[at, SERIES])
            year = int(rows[at, YEAR])
            weight = worth / (rows[at, VARIANCE] + values[SIGMA_INDEX + series] ** 2)
            by_weight = by_precisions[year] + by_weighteds[year] * (rows[at, LOG_VALUE] - log_q[series])
            by_values[SIGMA_INDEX + series] -= (
                2 * values[SIGMA_INDEX + series] * weight**2 * by_weight / worth
            )
            by_q[series] -= by_weighteds[year] * weight

    by_values[K] -= by_log_catch / values[K]
    if options.has_multiplier:
        by_values[-1] = by_log_catch / given.multiplier
    if options.k_follows_catch:
        by_values[-1] += by_values[K] * values[K] / given.multiplier
        by_values[K] *= given.multiplier
    by_values[INITIAL] = by_expected / values[INITIAL]
    if not options.factors_give_r:
        by_shape += by_r * r / shape
    by_values[PEAK] += given.shape_by_peak * by_shape
    for at in (FIRST_FACTOR, SECOND_FACTOR):
        by_values[at] += by_r * r / values[at]
    for at in range(first_q):
        gradient[at] = by_values[int(stock.free[at])] * given.slopes[at] + given.by_prior[at]
    if not options.closed_form:
        for series in range(len(log_q)):
            gradient[first_q + series] = by_q[series] + by_mean_log_q * stock.indices[series, SHARE]
    return total + likelihood, gradient, values, log_q, levels, deviations


class Rows(NamedTuple):
    log_densities: Array
    gradients: Array
    named: Array  # the quantities, log catchability, P and the deviations, side by side


@kernel
def guided_rows(points: Array, block: Array) -> Rows:
    """Return `guided` for each row."""
    stock = unpack(block)
    densities = np.empty(len(points))
    gradients = np.empty(points.shape)
    width = len(stock.fixed) + len(stock.indices) + len(stock.catch) + 1 + len(stock.catch_errors)
    named = np.empty((len(points), width))
    for row in range(len(points)):
        density, gradient, values, log_q, levels, deviations = guided(points[row], block)
        densities[row] = density
        store(gradients[row], 0, gradient)
        store_named(named[row], values, log_q, levels, deviations)
    return Rows(densities, gradients, named)


@inlined
def store(row: Array, start: int, values: Array) -> None:
    """Copy into part of a row. Numba is slow to compile assignment to a slice."""
    for at in range(len(values)):
        row[start + at] = values[at]


@inlined
def store_named(row: Array, values: Array, log_q: Array, levels: Array, deviations: Array) -> None:
    """Fill a row of `Rows.named`."""
    store(row, 0, values)
    store(row, len(values), log_q)
    store(row, len(values) + len(log_q), levels)
    store(row, len(row) - len(deviations), deviations)


def whitened(size: int, position: Array, gradient: Array, density: Array, address: Array) -> int:
    """Serve nutpie. The address holds the block's length, a centre, a lower triangular root and the block."""
    size = len(numba.carray(position, size))  # Numba would add signed to unsigned numbers as floats.
    root_start = 1 + size
    block_start = root_start + size * size
    given = numba.carray(address, block_start + int(address[0]))
    point = given[1:root_start].copy()
    root = given[root_start:block_start].reshape((size, size))
    for row in range(size):
        for column in range(row + 1):
            point[column] += position[row] * root[row, column]

    log_density, by_point, _, _, _, _ = guided(point, given[block_start:])
    density[0] = log_density
    checksum = log_density
    for row in range(size):
        total = 0.0
        for column in range(row + 1):
            total += root[row, column] * by_point[column]
        gradient[row] = total
        checksum += total
    return 0 if math.isfinite(checksum) else 1  # A positive code is a divergence.
