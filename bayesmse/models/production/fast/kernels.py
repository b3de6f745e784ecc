"""A production model's posterior as kernels. They read one block of numbers, so that C can pass it too.

The *quantities* are K, the initial depletion, B_MSY/B0, two factors of productivity, the process error's SD
and each index's, and any multiplier of the catch. A *point* is those that are free, unconstrained; then log
catchability; then any deviations of the catch; then innovations.
A *state* is log P and a *level* is P, where P = B/K. ``by_x`` is the log density's derivative in x.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from bayesmse.arrays import Array
from bayesmse.models.fast import errors
from bayesmse.models.fast.hyperpriors import FAMILY, FIRST, LOWER, SECOND, UPPER, evaluate, log_prior
from bayesmse.numerics.compile import helper, inlined, kernel
from bayesmse.population.production import FLOOR, relative_growth, shape_from_peak

# The quantities. Each index has its own SD, from the last of these on.
K, INITIAL, PEAK, FIRST_FACTOR, SECOND_FACTOR, SIGMA_PROCESS, SIGMA_INDEX = range(7)
# The columns of the tables in `Stock`.
CATCH_SE, CATCH_BIAS, RECENT_SHARE = range(3)
GUIDE_PRECISION, GUIDE_STATE = range(2)
LOG_VALUE, VARIANCE, SERIES, YEAR, TIMING = range(5)
SHARE, Q_STATED, Q_MEAN, Q_SD = range(4)


class Options(NamedTuple):
    """The model's settings and its beliefs, all as numbers. A belief that is not held has no precision."""

    shape: float  # 0 if it follows from B_MSY/B0
    factors_give_r: float  # and not F_MSY
    process_error: float
    closed_form: float
    uniform_catchability: float
    # The normal that is nearest to any prior on log P in some year.
    depletion_state: float
    depletion_precision: float
    depletion_year: float
    # What the recent catch and the prior on its F/F_MSY say of the log OFL in some year.
    log_ofl: float
    ofl_precision: float
    ofl_year: float
    # The joint lognormal prior of F_MSY and B_MSY/B0, where they are correlated.
    harvest_mu: float
    harvest_sd: float
    peak_mu: float
    peak_sd: float
    correlation: float
    freedom: float  # of the indices' errors
    has_multiplier: float
    k_follows_catch: float  # whether the prior on K is of K over the multiplier


class Stock(NamedTuple):
    """The data and the priors."""

    options: Options
    fixed: Array  # the quantities
    free: Array  # which of them a point holds
    priors: Array
    depletion_prior: Array  # one row, or none
    catch: Array
    guide: Array  # by year: how precisely, and where, later data put log P
    observations: Array  # the log value is less its index's offset, and the variance is that stated
    indices: Array  # each one's share of the observations, and its prior on log q
    catch_errors: Array  # a row for each year, or none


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


_HEADER = len(Stock._fields) + 1


def pack(stock: Stock) -> Array:
    """Join the arrays, after the places at which they start."""
    starts = [0, *np.cumsum([np.size(part) for part in stock])]
    return np.concatenate([starts, *stock], axis=None, dtype=float)


@inlined
def _part(block: Array, number: int) -> Array:
    return block[_HEADER + int(block[number]) : _HEADER + int(block[number + 1])]


@inlined
def _table(block: Array, number: int, columns: int) -> Array:
    return _part(block, number).reshape((-1, columns))


@helper
def unpack(block: Array) -> Stock:
    """Undo `pack`."""
    given = _part(block, 0)
    options = Options(
        shape=given[0],
        factors_give_r=given[1],
        process_error=given[2],
        closed_form=given[3],
        uniform_catchability=given[4],
        depletion_state=given[5],
        depletion_precision=given[6],
        depletion_year=given[7],
        log_ofl=given[8],
        ofl_precision=given[9],
        ofl_year=given[10],
        harvest_mu=given[11],
        harvest_sd=given[12],
        peak_mu=given[13],
        peak_sd=given[14],
        correlation=given[15],
        freedom=given[16],
        has_multiplier=given[17],
        k_follows_catch=given[18],
    )
    return Stock(
        options=options,
        fixed=_part(block, 1),
        free=_part(block, 2),
        priors=_table(block, 3, 5),
        depletion_prior=_table(block, 4, 5),
        catch=_part(block, 5),
        guide=_table(block, 6, 2),
        observations=_table(block, 7, 5),
        indices=_table(block, 8, 4),
        catch_errors=_table(block, 9, 3),
    )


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
