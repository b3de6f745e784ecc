"""The terms of a production model's log density, with their derivatives: priors, dynamics and indices.

A *state* is log P and a *level* is P, where P = B/K. ``by_x`` is the log density's derivative in x.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.fast import errors
from bayesmse.models.fast.hyperpriors import FAMILY, FIRST, LOWER, SECOND, UPPER, evaluate, log_prior
from bayesmse.models.production.fast.block import (
    CATCH_BIAS,
    CATCH_SE,
    FIRST_FACTOR,
    LOG_VALUE,
    PEAK,
    Q_MEAN,
    Q_SD,
    Q_STATED,
    RECENT_SHARE,
    SECOND_FACTOR,
    SERIES,
    SHARE,
    SIGMA_INDEX,
    TIMING,
    VARIANCE,
    YEAR,
    K,
    Stock,
)
from bayesmse.numerics.compile import helper, inlined
from bayesmse.population.production import FLOOR, relative_growth, shape_from_peak


class Quantities(NamedTuple):
    values: Array
    slopes: Array  # of the free ones, in their unconstrained coordinates
    log_prior: float
    by_prior: Array
    r: float
    shape: float
    shape_by_peak: float
    multiplier: float


class Step(NamedTuple):
    """Next year's expected state, and its derivatives."""

    expected: float
    by_state: float
    by_r: float
    by_shape: float
    by_taken: float


class Observed(NamedTuple):
    log_density: float
    by_values: Array
    by_q: Array
    by_states: Array


@helper
def quantities(point: Array, stock: Stock) -> Quantities:
    """Return the quantities at a point, with their prior."""
    free, slopes, prior, by_prior = evaluate(stock.priors, point[: len(stock.free)])
    values = stock.fixed.copy()
    for at in range(len(free)):
        values[int(stock.free[at])] = free[at]
    shape = stock.options.shape
    shape_by_peak = 0.0
    if shape == 0:
        shapes, by_peaks = shape_from_peak(values[PEAK : PEAK + 1])
        shape = shapes[0]
        shape_by_peak = by_peaks[0]
    r = values[FIRST_FACTOR] * values[SECOND_FACTOR]
    if not stock.options.factors_give_r:
        r *= shape
    multiplier = 1.0
    if stock.options.has_multiplier:
        multiplier = values[-1]
    if stock.options.k_follows_catch:
        values[K] *= multiplier
    return Quantities(values, slopes, prior, by_prior, r, shape, shape_by_peak, multiplier)


@inlined
def catch_error(stock: Stock, deviations: Array, year: int) -> float:
    """Return what a year's deviation multiplies its catch by."""
    if len(deviations) == 0:
        return 1.0
    row = stock.catch_errors[year]
    return math.exp(row[CATCH_SE] * deviations[year] - row[CATCH_BIAS])


@inlined
def recent_error(stock: Stock, deviations: Array) -> float:
    """Return what the deviations multiply the recent catch by."""
    if len(deviations) == 0:
        return 1.0
    total = 0.0
    for year in range(len(deviations)):
        if stock.catch_errors[year, RECENT_SHARE] > 0:
            total += stock.catch_errors[year, RECENT_SHARE] * catch_error(stock, deviations, year)
    return total


@inlined
def follow(state: float, level: float, r: float, shape: float, taken: float) -> Step:
    """Go on one year. ``taken`` is the catch over K."""
    if shape == 2:  # Schaefer's needs no exponential.
        growth = 1 - level
        by_shape = level - 1 - state * level
    else:
        growth, by_shape = relative_growth(state, shape)
    left = level * (1 + r * growth) - taken
    if left > FLOOR:
        kept = left
        slope = 1 / kept
    else:
        kept = FLOOR / (2 - left / FLOOR)
        slope = kept / FLOOR**2
    by_state = slope * level * (1 + r * (shape * growth - 1))
    return Step(math.log(kept), by_state, slope * level * growth, slope * level * r * by_shape, -slope)


@inlined
def seen(states: Array, levels: Array, year: int, timing: float) -> tuple[float, float]:
    """Return log P when an index is taken, and the share of it that is the next year's."""
    if timing == 0:
        return states[year], 0.0
    mixed = (1 - timing) * levels[year] + timing * levels[year + 1]
    return math.log(mixed), timing * levels[year + 1] / mixed


@inlined
def _fit_in_closed_form(stock: Stock, values: Array, log_q: Array, states: Array, levels: Array) -> None:
    """Overwrite log q and the indices' SDs with their maximum-likelihood values."""
    rows = stock.observations
    sums = np.zeros(len(log_q))
    squares = np.zeros(len(log_q))
    for at in range(len(rows)):
        state, _ = seen(states, levels, int(rows[at, YEAR]), rows[at, TIMING])
        misfit = rows[at, LOG_VALUE] - state
        sums[int(rows[at, SERIES])] += misfit
        squares[int(rows[at, SERIES])] += misfit**2
    for series in range(len(log_q)):
        count = stock.indices[series, SHARE] * len(rows)
        log_q[series] = sums[series] / count
        values[SIGMA_INDEX + series] = math.sqrt(squares[series] / count - log_q[series] ** 2)


@helper
def observe(stock: Stock, values: Array, log_q: Array, states: Array, levels: Array) -> Observed:
    """Return the log density of catchability, the indices and the beliefs, with its gradients."""
    options = stock.options
    by_values = np.zeros(len(values))
    by_q = np.zeros(len(log_q))
    by_states = np.zeros(len(states))
    total = 0.0

    if options.closed_form:
        _fit_in_closed_form(stock, values, log_q, states, levels)
    else:
        log_k = math.log(values[K])
        for series in range(len(log_q)):
            stated = stock.indices[series, Q_STATED]
            sd = stock.indices[series, Q_SD]
            error = (log_q[series] - stock.indices[series, Q_MEAN] - stated * log_k) / sd
            flat = options.uniform_catchability * (1 - stated)
            total += flat * (log_q[series] - log_k) - error**2 / 2
            by_q[series] += flat - error / sd
            by_values[K] += (stated * error / sd - flat) / values[K]

    rows = stock.observations
    last_variance = 0.0
    log_variance = 0.0
    for at in range(len(rows)):
        series = int(rows[at, SERIES])
        year = int(rows[at, YEAR])
        sigma = values[SIGMA_INDEX + series]
        state, later = seen(states, levels, year, rows[at, TIMING])
        variance = sigma**2
        if not options.closed_form:
            variance += rows[at, VARIANCE]
        if variance != last_variance:
            last_variance = variance
            log_variance = math.log(variance)
        residual = rows[at, LOG_VALUE] - log_q[series] - state
        squared = residual**2 / variance
        pull = errors.weight(squared, options.freedom) * residual / variance
        total -= (log_variance + errors.misfit(squared, options.freedom)) / 2
        by_values[SIGMA_INDEX + series] += sigma * (pull * residual - 1) / variance
        by_q[series] += pull
        by_states[year] += (1 - later) * pull
        by_states[year + 1] += later * pull

    for row in range(len(stock.depletion_prior)):
        belief = stock.depletion_prior[row]
        year = int(options.depletion_year)
        density, slope = log_prior(belief[FAMILY], belief[FIRST], belief[SECOND], levels[year])
        total += density if belief[LOWER] <= levels[year] <= belief[UPPER] else -np.inf
        by_states[year] += slope * levels[year]

    if options.correlation != 0:  # What it adds to the two lognormals.
        rho = options.correlation
        harvest = (math.log(values[FIRST_FACTOR]) - options.harvest_mu) / options.harvest_sd
        peak = (math.log(values[PEAK]) - options.peak_mu) / options.peak_sd
        share = rho / (1 - rho**2)
        total += share * (harvest * peak - rho * (harvest**2 + peak**2) / 2)
        by_values[FIRST_FACTOR] += (
            share * (peak - rho * harvest) / (options.harvest_sd * values[FIRST_FACTOR])
        )
        by_values[PEAK] += share * (harvest - rho * peak) / (options.peak_sd * values[PEAK])
    return Observed(total, by_values, by_q, by_states)


@inlined
def shortfall(stock: Stock, given: Quantities, error: float, states: Array) -> float:
    """Return how far the log OFL is below what the recent catch, with this error, and its prior imply."""
    at_unfished = given.r / given.shape * given.values[K] / (given.multiplier * error)
    return stock.options.log_ofl - math.log(at_unfished) - states[int(stock.options.ofl_year)]
