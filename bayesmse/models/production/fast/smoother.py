"""Draws of a production model's biomass and catchability, given its other quantities.

The information in log P is tridiagonal, with a border for log q. It is eliminated from the last year back,
about the best path so far. Going forward again, the true dynamics take the place of their tangent.

An error in the catch at first counts as more process error. Each drawn shock is then shared between the two.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.models.fast import errors
from bayesmse.models.fast.proposals import IndexErrors, Proposed
from bayesmse.models.production.fast.block import (
    CATCH_BIAS,
    CATCH_SE,
    INITIAL,
    LOG_VALUE,
    Q_MEAN,
    Q_SD,
    Q_STATED,
    RECENT_SHARE,
    SERIES,
    SIGMA_INDEX,
    SIGMA_PROCESS,
    TIMING,
    VARIANCE,
    YEAR,
    K,
    Stock,
    unpack,
)
from bayesmse.models.production.fast.kernels import store, store_named
from bayesmse.models.production.fast.terms import (
    Quantities,
    catch_error,
    follow,
    observe,
    quantities,
    recent_error,
    seen,
    shortfall,
)
from bayesmse.numerics.compile import inlined, kernel

# Newton's steps stop when they would gain about this much log density. The weights correct for the rest.
_CLOSE = 1.0
_MOST_STEPS = 15
# Where the catch nearly exhausts the stock, its tangent is no guide to what its error does.
_LARGEST_SPREAD = 0.5


@dataclass
class Smoother:
    """An `Imitator` whose leading variables are the free quantities."""

    leading: Array
    named: Callable[[Array], Arrays]
    start: Array
    block: Array
    prior_quantiles: Callable[[], Array]
    errors: IndexErrors
    state_parts: dict[str, slice]  # among the last columns of a row

    def recentre(self, row: Array) -> None:
        self.start = row

    def complete(self, leading: Array, rng: Generator) -> tuple[Array, Array]:
        log_ratios, _, rows = self._draw(leading, rng)
        return log_ratios, rows

    def propose(self, leading: Array, rng: Generator) -> Proposed:
        _, log_densities, rows = self._draw(np.ascontiguousarray(leading), rng)
        count = max(part.stop for part in self.state_parts.values())
        states = {name: rows[:, -count:][:, part] for name, part in self.state_parts.items()}
        states["relative_biomass"] = np.log(states["relative_biomass"])
        return Proposed(states, log_densities, rows)

    def _draw(self, leading: Array, rng: Generator) -> tuple[Array, Array, Array]:
        normal = rng.standard_normal((len(leading), len(self.start)))
        return _conditional_draws(leading, normal, self.start, self.block, *self.errors)


@inlined
def _foresee(stock: Stock, given: Quantities, year: int, state: float, level: float) -> tuple[float, ...]:
    """Return next year's mean state, its slope in this year's, and its slope in the catch's deviation."""
    taken = stock.catch[year] * given.multiplier / given.values[K]
    if len(stock.catch_errors):
        taken *= math.exp(-stock.catch_errors[year, CATCH_BIAS])
    step = follow(state, level, given.r, given.shape, taken)
    if len(stock.catch_errors) == 0:
        return step.expected, step.by_state, 0.0
    se = stock.catch_errors[year, CATCH_SE]
    spread = max(step.by_taken * taken * se, -_LARGEST_SPREAD)
    return step.expected + spread * (se - spread) / 2, step.by_state, spread


@inlined
def _eliminate(
    diagonal: Array, link: Array, border: Array, corner: Array, pull: Array, q_pull: Array
) -> float:
    """Eliminate the states from the last year back, and then log q. Return what Newton's step would gain."""
    years = len(diagonal) - 1
    count = len(q_pull)
    gain = 0.0
    for year in range(years - 1, -1, -1):
        inverse = 1 / diagonal[year]
        gain += pull[year] ** 2 * inverse / 2
        if year:
            diagonal[year - 1] -= link[year] ** 2 * inverse
            pull[year - 1] -= link[year] * pull[year] * inverse
        for one in range(count):
            share = border[year, one] * inverse
            border[year - 1, one] -= link[year] * share  # Year −1 is the spare row.
            q_pull[one] -= share * pull[year]
            for other in range(one + 1):
                corner[one, other] -= share * border[year, other]
    for one in range(count - 1, -1, -1):
        gain += q_pull[one] ** 2 / corner[one, one] / 2
        for other in range(one):
            share = corner[one, other] / corner[one, one]
            q_pull[other] -= share * q_pull[one]
            for third in range(other + 1):
                corner[other, third] -= share * corner[one, third]
    return gain


@inlined
def _log_proposal(
    normal: Array, corner: Array, diagonal: Array, precision: Array, sigma: float, deviations: int
) -> float:
    """Return log q(states | quantities), less a constant, from the scores and what scaled them."""
    years = len(diagonal) - 1
    total = 0.0
    for at in range(len(corner) + years + deviations):
        total -= normal[at] ** 2
    for series in range(len(corner)):
        total += math.log(corner[series, series])
    for year in range(years):
        total += math.log(diagonal[year])
    for year in range(deviations):
        total -= math.log(sigma**2 * precision[year + 1])
    return total / 2


@kernel
def _conditional_draws(
    points: Array, normal: Array, start: Array, block: Array, scale: float, freedom: float
) -> tuple[Array, Array, Array]:
    """Return log p(quantities, states) − log q(states | quantities), log q, and the rows of `Rows.named`.

    ``start`` is such a row, at the mode. ``normal`` has a normal score for each log q, state and deviation.
    The last two arguments are the `IndexErrors`, which shape q alone.
    """
    stock = unpack(block)
    options = stock.options
    rows = stock.observations
    years = len(stock.catch) + 1
    count = len(stock.indices)
    first_q = len(stock.fixed)
    start_log_q = start[first_q : first_q + count]
    start_levels = start[first_q + count : first_q + count + years]
    start_states = np.empty(years)
    for year in range(years):
        start_states[year] = math.log(start_levels[year])

    ratios = np.empty(len(points))
    proposals = np.empty(len(points))
    named = np.empty((len(points), len(start)))
    states = np.empty(years)
    levels = np.empty(years)
    log_q = np.empty(count)
    q_step = np.empty(count)
    deviations = np.empty(len(stock.catch_errors))
    # The belief about the recent F is less sure, for a catch that is not yet drawn.
    recent_variance = 0.0
    for year in range(len(deviations)):
        recent_variance += (stock.catch_errors[year, RECENT_SHARE] * stock.catch_errors[year, CATCH_SE]) ** 2
    ofl_precision = options.ofl_precision / (1 + options.ofl_precision * recent_variance)
    # From here on, arrays by year have a spare row.
    expected = np.zeros(years + 1)
    slope = np.zeros(years + 1)  # of the expected state, in that of the year before
    spread = np.zeros(years + 1)  # its slope in the deviation of that year's catch
    precision = np.zeros(years + 1)  # of the state about it
    shared = np.zeros(years + 1)  # the spread from which that precision was found
    # The information. `link` joins each year to the one before, and `border` to each log q.
    diagonal = np.zeros(years + 1)
    link = np.zeros(years + 1)
    border = np.empty((years + 1, count))
    corner = np.empty((count, count))
    # The gradient.
    pull = np.zeros(years + 1)
    q_pull = np.empty(count)

    for row in range(len(points)):
        given = quantities(points[row], stock)
        values = given.values
        total = given.log_prior
        sigma = values[SIGMA_PROCESS]

        store(log_q, 0, start_log_q)
        expected[0] = math.log(values[INITIAL])
        for year in range(years):
            states[year] = start_states[year]
            levels[year] = start_levels[year]
            if year < years - 1:
                foreseen = _foresee(stock, given, year, states[year], levels[year])
                expected[year + 1], slope[year + 1], spread[year + 1] = foreseen

        for turn in range(_MOST_STEPS):
            # The process errors, the priors on log q, the indices, and the beliefs.
            border[:] = 0.0
            corner[:] = 0.0
            for year in range(years):
                shared[year] = spread[year]
                precision[year] = 1 / (sigma**2 + spread[year] ** 2)
                diagonal[year] = precision[year]
                link[year] = -precision[year] * slope[year]
                pull[year] = precision[year] * (expected[year] - states[year])
                if year:
                    diagonal[year - 1] -= link[year] * slope[year]
                    pull[year - 1] -= pull[year] * slope[year]
            for series in range(count):
                corner[series, series] = stock.indices[series, Q_SD] ** -2
                mean = stock.indices[series, Q_MEAN] + stock.indices[series, Q_STATED] * math.log(values[K])
                q_pull[series] = corner[series, series] * (mean - log_q[series])
            for at in range(len(rows)):
                series = int(rows[at, SERIES])
                year = int(rows[at, YEAR])
                state, later = seen(states, levels, year, rows[at, TIMING])
                inverse = scale**-2 / (rows[at, VARIANCE] + values[SIGMA_INDEX + series] ** 2)
                residual = rows[at, LOG_VALUE] - log_q[series] - state
                squared = residual**2 * inverse
                weight = errors.information(squared, freedom) * inverse
                by_state = errors.weight(squared, freedom) * inverse * residual
                for where, share in ((year, 1 - later), (year + 1, later)):
                    diagonal[where] += weight * share**2
                    border[where, series] += weight * share
                    pull[where] += share * by_state
                link[year + 1] += weight * later * (1 - later)
                corner[series, series] += weight
                q_pull[series] += by_state
            believed = int(options.depletion_year)
            diagonal[believed] += options.depletion_precision
            pull[believed] += options.depletion_precision * (options.depletion_state - states[believed])
            fished = int(options.ofl_year)
            diagonal[fished] += ofl_precision
            pull[fished] += ofl_precision * shortfall(stock, given, 1.0, states)

            gain = _eliminate(diagonal, link, border, corner, pull, q_pull)

            # Take Newton's step or, once that is small, draw about it.
            is_drawing = not gain > _CLOSE or turn == _MOST_STEPS - 1
            for one in range(count):
                for other in range(one):
                    q_pull[one] -= corner[one, other] * q_step[other]
                q_step[one] = q_pull[one] / corner[one, one]
                if is_drawing:
                    q_step[one] += normal[row, one] / math.sqrt(corner[one, one])
                    total += (normal[row, one] ** 2 - math.log(corner[one, one])) / 2
                log_q[one] += q_step[one]
            move = 0.0
            bend = 0.0  # how far the true dynamics are from their tangent
            determinant = 1.0
            for year in range(years):
                force = pull[year] - link[year] * move + precision[year] * bend
                for one in range(count):
                    force -= border[year, one] * q_step[one]
                move = force / diagonal[year]
                if is_drawing:
                    move += normal[row, count + year] / math.sqrt(diagonal[year])
                    error = states[year] + move - expected[year]
                    total += (normal[row, count + year] ** 2 - precision[year] * error**2) / 2
                    determinant *= precision[year] / diagonal[year]
                    if determinant < 1e-100 or year == years - 1:
                        total += math.log(determinant) / 2
                        determinant = 1.0
                    if year and len(deviations):
                        # Given their sum, the two errors are drawn as their priors say, so no weight is due.
                        before = year - 1
                        noise = sigma * math.sqrt(precision[year]) * normal[row, count + years + before]
                        deviations[before] = shared[year] * precision[year] * error + noise
                        catch = stock.catch[before] * catch_error(stock, deviations, before)
                        taken = catch * given.multiplier / values[K]
                        step = follow(states[before], levels[before], given.r, given.shape, taken)
                        process_error = error - shared[year] * deviations[before]
                        move = step.expected + process_error - states[year]
                else:
                    move = min(max(move, -1.0), 1.0)
                states[year] += move
                levels[year] = math.exp(states[year])
                if year < years - 1:
                    foreseen = _foresee(stock, given, year, states[year], levels[year])
                    bend = foreseen[0] - expected[year + 1] - slope[year + 1] * move
                    expected[year + 1], slope[year + 1], spread[year + 1] = foreseen
            if is_drawing:
                break

        gap = shortfall(stock, given, recent_error(stock, deviations), states)
        total -= options.ofl_precision * gap**2 / 2
        ratios[row] = total + observe(stock, values, log_q, states, levels).log_density
        proposals[row] = _log_proposal(normal[row], corner, diagonal, precision, sigma, len(deviations))
        store_named(named[row], values, log_q, levels, deviations)
    return ratios, proposals, named
