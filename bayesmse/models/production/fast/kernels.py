"""A production model's posterior as kernels. They read one block of numbers, so that C can pass it too.

The *quantities* are K, the initial depletion, B_MSY/B0, two factors of productivity, the process error's SD
and each index's. A *point* is those that are free, unconstrained; then log catchability; then innovations.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.fast.hyperpriors import evaluate, log_prior
from bayesmse.numerics.compile import helper, inlined, kernel
from bayesmse.population.production import FLOOR, relative_growth, shape_from_peak

K, INITIAL, PEAK, FIRST_FACTOR, SECOND_FACTOR, SIGMA_PROCESS, SIGMA_INDEX = range(7)


class Stock(NamedTuple):
    """The data and the priors."""

    # The shape, or 0; whether the factors give r; process error; closed form; uniform catchability. Then the
    # centre, precision and year of any prior on log P, and of any on the log OFL; and any joint prior.
    options: Array
    fixed: Array  # the quantities
    free: Array  # which of them a point holds
    priors: Array
    depletion_prior: Array  # one row, or none
    catch: Array
    guide: Array  # by year: how precisely, and at what level, later data put log P
    observations: Array  # log value less its offset, stated variance, series, year and timing
    indices: Array  # share of the observations; whether q has a prior, its mean and its SD


def pack(stock: Stock) -> Array:
    """Join the arrays, after their sizes."""
    return np.concatenate([[0, *np.cumsum([np.size(one) for one in stock])], *stock], axis=None, dtype=float)


@inlined
def _part(block: Array, number: int) -> Array:
    return block[10 + int(block[number]) : 10 + int(block[number + 1])]


@inlined
def _table(block: Array, number: int, columns: int) -> Array:
    return _part(block, number).reshape((-1, columns))


@helper
def unpack(block: Array) -> Stock:
    options, fixed, free, catch = _part(block, 0), _part(block, 1), _part(block, 2), _part(block, 5)
    priors, depletion, guide = _table(block, 3, 5), _table(block, 4, 5), _table(block, 6, 2)
    return Stock(
        options, fixed, free, priors, depletion, catch, guide, _table(block, 7, 5), _table(block, 8, 4)
    )


@helper
def quantities(point: Array, stock: Stock) -> tuple[Array, Array, float, Array, float, float, float]:
    """Return the quantities; the free ones' slopes, log prior and gradient; r, the shape and its slope."""
    free, slopes, prior, by_prior = evaluate(stock.priors, point[: len(stock.free)])
    values, shape, by_peak = stock.fixed.copy(), stock.options[0], 0.0
    for at in range(len(free)):
        values[int(stock.free[at])] = free[at]
    if shape == 0:
        shapes, by_peaks = shape_from_peak(values[PEAK : PEAK + 1])
        shape, by_peak = shapes[0], by_peaks[0]
    r = values[FIRST_FACTOR] * values[SECOND_FACTOR] * (1.0 if stock.options[1] else shape)
    return values, slopes, prior, by_prior, r, shape, by_peak


@inlined
def follow(state: float, level: float, r: float, shape: float, taken: float) -> tuple[float, ...]:
    """Return next year's expected log P, and its derivatives in log P, r, the shape and the catch over K."""
    growth, by_shape = 1 - level, level - 1 - state * level  # Schaefer's needs no exponential.
    if shape != 2:
        growth, by_shape = relative_growth(state, shape)
    left = level * (1 + r * growth) - taken
    kept = left if left > FLOOR else FLOOR / (2 - left / FLOOR)
    slope = 1 / kept if left > FLOOR else kept / FLOOR**2
    by_state = slope * level * (1 + r * (shape * growth - 1))
    return math.log(kept), by_state, slope * level * growth, slope * level * r * by_shape, -slope


@inlined
def seen(states: Array, levels: Array, year: int, timing: float) -> tuple[float, float]:
    """Return log P when an index is taken, and the share of it that is the next year's."""
    if timing == 0:
        return states[year], 0.0
    mixed = (1 - timing) * levels[year] + timing * levels[year + 1]
    return math.log(mixed), timing * levels[year + 1] / mixed


@helper
def observe(stock: Stock, values: Array, log_q: Array, states: Array, levels: Array) -> tuple:
    """Return the log density of the indices, catchability and depletion, and its gradients.

    They are in the quantities, log q and log P. In closed form, log q and the indices' SDs are overwritten.
    """
    by_values, by_q, by_state = np.zeros(len(values)), np.zeros(len(log_q)), np.zeros(len(states))
    total, rows, count = 0.0, stock.observations, len(stock.observations)
    if stock.options[3]:
        sums = np.zeros((len(log_q), 2))
        for at in range(count):
            misfit = rows[at, 0] - seen(states, levels, int(rows[at, 3]), rows[at, 4])[0]
            sums[int(rows[at, 2]), 0] += misfit
            sums[int(rows[at, 2]), 1] += misfit**2
        for series in range(len(log_q)):
            log_q[series] = sums[series, 0] / (stock.indices[series, 0] * count)
            square = sums[series, 1] / (stock.indices[series, 0] * count)
            values[SIGMA_INDEX + series] = math.sqrt(square - log_q[series] ** 2)
    else:
        log_k = math.log(values[K])
        for series in range(len(log_q)):
            stated, sd = stock.indices[series, 1], stock.indices[series, 3]
            error = (log_q[series] - stock.indices[series, 2] - stated * log_k) / sd
            flat = stock.options[4] * (1 - stated)
            total += flat * (log_q[series] - log_k) - error**2 / 2
            by_q[series] += flat - error / sd
            by_values[K] += (stated * error / sd - flat) / values[K]
    last = log_variance = 0.0
    for at in range(count):
        series, year = int(rows[at, 2]), int(rows[at, 3])
        sigma, (level, later) = values[SIGMA_INDEX + series], seen(states, levels, year, rows[at, 4])
        variance = sigma**2 + (0.0 if stock.options[3] else rows[at, 1])
        if variance != last:
            last, log_variance = variance, math.log(variance)
        pull = (rows[at, 0] - log_q[series] - level) / variance
        total -= (log_variance + pull**2 * variance) / 2
        by_values[SIGMA_INDEX + series] += sigma * (pull**2 - 1 / variance)
        by_q[series] += pull
        by_state[year] += (1 - later) * pull
        by_state[year + 1] += later * pull
    for row in range(len(stock.depletion_prior)):
        belief = stock.depletion_prior[row]
        year = int(stock.options[7])
        density, slope = log_prior(belief[0], belief[1], belief[2], levels[year])
        total += density if belief[3] <= levels[year] <= belief[4] else -np.inf
        by_state[year] += slope * levels[year]
    if len(stock.options) > 11:  # What correlation adds to two lognormals.
        mu, sd, peak_mu, peak_sd, rho = (
            stock.options[11],
            stock.options[12],
            stock.options[13],
            stock.options[14],
            stock.options[15],
        )
        one, other = (math.log(values[FIRST_FACTOR]) - mu) / sd, (math.log(values[PEAK]) - peak_mu) / peak_sd
        share = rho / (1 - rho**2)
        total += share * (one * other - rho * (one**2 + other**2) / 2)
        by_values[FIRST_FACTOR] += share * (other - rho * one) / (sd * values[FIRST_FACTOR])
        by_values[PEAK] += share * (one - rho * other) / (peak_sd * values[PEAK])
    return total, by_values, by_q, by_state


@inlined
def shortfall(stock: Stock, values: Array, harvest: float, states: Array) -> float:
    """Return how far the log OFL is below what the recent catch and its prior imply."""
    return stock.options[8] - math.log(harvest * values[K]) - states[int(stock.options[10])]


@kernel
def guided(point: Array, block: Array) -> tuple[float, Array, Array, Array, Array]:
    """Return the log density, its gradient, the quantities, log catchability and P.

    Each year's log P is a weighted mean of what the last year implies and of what the data say, plus an
    innovation scaled by the error of that mean.
    """
    stock = unpack(block)
    values, slopes, total, by_prior, r, shape, by_peak = quantities(point, stock)
    first, years, rows = len(stock.free), len(stock.catch) + 1, stock.observations
    noisy, guiding = stock.options[2] > 0, stock.options[2] > 0 and not stock.options[3]
    log_q, level = np.zeros(len(stock.indices)), 0.0
    for series in range(0 if stock.options[3] else len(log_q)):
        log_q[series] = point[first + series]
        level += stock.indices[series, 0] * log_q[series]
    sigma, work = values[SIGMA_PROCESS], np.zeros((11, years))
    later, precision, weighted, kept, expected, states = work[0], work[1], work[2], work[3], work[4], work[5]
    levels, steps, variance, at_z = work[6], work[7:], sigma**2, len(point) - years
    for year in range(years if guiding else 0):
        later[year] = precision[year] = stock.guide[year, 0] / (1 + variance * stock.guide[year, 0])
        weighted[year] = later[year] * (stock.guide[year, 1] - level)
    for at in range(len(rows) if guiding else 0):
        series, year = int(rows[at, 2]), int(rows[at, 3])
        weight = 1 / (rows[at, 1] + values[SIGMA_INDEX + series] ** 2)
        precision[year] += weight
        weighted[year] += weight * (rows[at, 0] - log_q[series])

    expected[0], shrunk = math.log(values[INITIAL]), 1.0
    for year in range(years):
        states[year] = expected[year]
        if noisy:
            kept[year] = share = 1 / (1 + variance * precision[year])
            states[year] = share * (expected[year] + variance * weighted[year])
            states[year] += sigma * math.sqrt(share) * point[at_z + year]
            total -= (states[year] - expected[year]) ** 2 / (2 * variance)
            shrunk *= share
            if shrunk < 1e-100 or year == years - 1:
                total, shrunk = total + math.log(shrunk) / 2, 1.0
        levels[year] = math.exp(states[year])
        if year < years - 1:
            step = follow(states[year], levels[year], r, shape, stock.catch[year] / values[K])
            expected[year + 1], steps[0, year], steps[1, year], steps[2, year], steps[3, year] = step
    likelihood, by_values, by_q, by_states = observe(stock, values, log_q, states, levels)

    gap = shortfall(stock, values, r / shape, states)
    pull = stock.options[9] * gap
    total -= pull * gap / 2
    by_states[int(stock.options[10])] += pull
    by_values[K] += pull / values[K]
    gradient, by_expected, by_r, by_shape, by_level = np.empty(len(point)), 0.0, pull / r, -pull / shape, 0.0
    for year in range(years - 1, -1, -1):
        if year < years - 1:
            by_r, by_shape = by_r + by_expected * steps[1, year], by_shape + by_expected * steps[2, year]
            by_values[K] -= by_expected * steps[3, year] * stock.catch[year] / values[K] ** 2
        by_expected = by_state = by_states[year] + by_expected * steps[0, year]
        if noisy:
            share, error, z = kept[year], (states[year] - expected[year]) / variance, point[at_z + year]
            by_state, root = by_state - error, math.sqrt(share)
            gradient[at_z + year], by_expected = by_state * sigma * root, by_state * share + error
            by_share = by_state * (expected[year] + variance * weighted[year] + sigma * z / (2 * root))
            by_share += 1 / (2 * share)
            by_precision, by_weighted = -by_share * share**2 * variance, by_state * share * variance
            by_variance = (
                error**2 / 2 + by_state * share * weighted[year] - by_share * share**2 * precision[year]
            )
            by_variance -= later[year] ** 2 * (by_precision + by_weighted * (stock.guide[year, 1] - level))
            by_values[SIGMA_PROCESS] += by_state * root * z + 2 * sigma * by_variance
            by_level -= by_weighted * later[year]
            precision[year], weighted[year] = by_precision, by_weighted
    for at in range(len(rows) if guiding else 0):
        series, year = int(rows[at, 2]), int(rows[at, 3])
        weight = 1 / (rows[at, 1] + values[SIGMA_INDEX + series] ** 2)
        by_weight = precision[year] + weighted[year] * (rows[at, 0] - log_q[series])
        by_values[SIGMA_INDEX + series] -= 2 * values[SIGMA_INDEX + series] * weight**2 * by_weight
        by_q[series] -= weighted[year] * weight
    by_values[INITIAL] = by_expected / values[INITIAL]
    by_values[PEAK] += by_peak * (by_shape + (0.0 if stock.options[1] else by_r * r / shape))
    for at in (FIRST_FACTOR, SECOND_FACTOR):
        by_values[at] += by_r * r / values[at]
    for at in range(first):
        gradient[at] = by_values[int(stock.free[at])] * slopes[at] + by_prior[at]
    for series in range(0 if stock.options[3] else len(log_q)):
        gradient[first + series] = by_q[series] + by_level * stock.indices[series, 0]
    return total + likelihood, gradient, values, log_q, levels


@kernel
def guided_rows(points: Array, block: Array) -> tuple[Array, Array, Array]:
    """Return `guided` for each row: log densities, gradients, and the rest side by side."""
    stock = unpack(block)
    densities, gradients = np.empty(len(points)), np.empty(points.shape)
    named = np.empty((len(points), len(stock.fixed) + len(stock.indices) + len(stock.catch) + 1))
    for row in range(len(points)):
        densities[row], gradient, values, log_q, levels = guided(points[row], block)
        store(gradients[row], 0, gradient)
        store(named[row], store(named[row], store(named[row], 0, values), log_q), levels)
    return densities, gradients, named


@inlined
def store(row: Array, start: int, values: Array) -> int:
    for at in range(len(values)):
        row[start + at] = values[at]
    return start + len(values)


def whitened(size: int, position: Array, gradient: Array, density: Array, address: Array) -> int:
    """Serve nutpie. The address holds the block's length, a centre, a lower triangular root and the block."""
    size = len(numba.carray(position, size))  # Numba would add signed to unsigned numbers as floats.
    given = numba.carray(address, 1 + size + size * size + int(address[0]))
    point, root = given[1 : 1 + size].copy(), given[1 + size : 1 + size + size * size].reshape((size, size))
    for row in range(size):
        for column in range(row + 1):
            point[column] += position[row] * root[row, column]
    density[0], by_point = guided(point, given[1 + size + size * size :])[:2]
    check = density[0]
    for row in range(size):
        total = 0.0
        for column in range(row + 1):
            total += root[row, column] * by_point[column]
        gradient[row], check = total, check + total
    return 0 if math.isfinite(check) else 1  # A positive code is a divergence.
