"""Draws of a production model's biomass and catchability, given its other quantities.

The information in log P is tridiagonal, with a border for log q. It is eliminated from the last year back,
about the best path so far. Going forward again, the true dynamics take the place of their tangent.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.models.production.fast.kernels import (
    INITIAL,
    SIGMA_INDEX,
    SIGMA_PROCESS,
    K,
    follow,
    observe,
    quantities,
    seen,
    shortfall,
    store,
    unpack,
)
from bayesmse.numerics.compile import kernel

# Newton's steps stop when they would gain about this much log density. The weights correct for the rest.
_CLOSE, _MOST_STEPS = 1.0, 15


@dataclass
class Smoother:
    """A `Conditional` whose leading variables are the free quantities."""

    leading: Array
    named: Callable[[Array], Arrays]
    start: Array
    block: Array
    prior_quantiles: Callable[[], Array]

    def recentre(self, row: Array) -> None:
        self.start = row

    def complete(self, leading: Array, rng: Generator) -> tuple[Array, Array]:
        normal = rng.standard_normal((len(leading), len(self.start)))
        return _conditional_draws(leading, normal, self.start, self.block)


@kernel
def _conditional_draws(points: Array, normal: Array, start: Array, block: Array) -> tuple[Array, Array]:
    """Return log p(quantities, states) − log q(states | quantities), and the rows of `guided_rows`.

    ``start`` is such a row, at the mode. ``normal`` has a standard normal value for each log q and each year.
    """
    stock = unpack(block)
    rows, years, count, first = stock.observations, len(stock.catch) + 1, len(stock.indices), len(stock.fixed)
    ratios, named = np.empty(len(points)), np.empty((len(points), len(start)))
    work, border, corner = np.zeros((8, years + 1)), np.empty((years + 1, count)), np.empty((count, count))
    states, levels, expected, slope = work[0, :years], work[1, :years], work[2], work[3]
    diagonal, link, pull, at_mode = work[4], work[5], work[6], work[7]
    log_q, q_pull, q_step = np.empty(count), np.empty(count), np.empty(count)
    for year in range(years):
        at_mode[year] = math.log(start[first + count + year])

    for row in range(len(points)):
        values, _, total, _, r, shape, _ = quantities(points[row], stock)
        precision, expected[0] = 1 / values[SIGMA_PROCESS] ** 2, math.log(values[INITIAL])
        store(log_q, 0, start[first : first + count])
        for year in range(years):
            states[year], levels[year] = at_mode[year], start[first + count + year]
            if year < years - 1:
                step = follow(states[year], levels[year], r, shape, stock.catch[year] / values[K])
                expected[year + 1], slope[year + 1] = step[0], step[1]

        for turn in range(_MOST_STEPS):
            # `link` joins each year to the one before; `pull` is the gradient.
            border[:], corner[:] = 0.0, 0.0
            for year in range(years):
                diagonal[year], link[year] = precision, -precision * slope[year]
                pull[year] = precision * (expected[year] - states[year])
                if year:
                    diagonal[year - 1] -= link[year] * slope[year]
                    pull[year - 1] -= pull[year] * slope[year]
            for series in range(count):
                corner[series, series] = stock.indices[series, 3] ** -2
                mean = stock.indices[series, 2] + stock.indices[series, 1] * math.log(values[K])
                q_pull[series] = corner[series, series] * (mean - log_q[series])
            for at in range(len(rows)):
                series, year = int(rows[at, 2]), int(rows[at, 3])
                level, later = seen(states, levels, year, rows[at, 4])
                weight = 1 / (rows[at, 1] + values[SIGMA_INDEX + series] ** 2)
                misfit = rows[at, 0] - log_q[series] - level
                for where, share in ((year, 1 - later), (year + 1, later)):
                    diagonal[where] += weight * share**2
                    border[where, series] += weight * share
                    pull[where] += weight * share * misfit
                link[year + 1] += weight * later * (1 - later)
                corner[series, series] += weight
                q_pull[series] += weight * misfit
            # A prior on depletion counts as its nearest lognormal; with none, that has no precision.
            believed, fished = int(stock.options[7]), int(stock.options[10])
            diagonal[believed] += stock.options[6]
            pull[believed] += stock.options[6] * (stock.options[5] - states[believed])
            diagonal[fished] += stock.options[9]
            pull[fished] += stock.options[9] * shortfall(stock, values, r / shape, states)

            gain = 0.0
            for year in range(years - 1, -1, -1):
                inverse = 1 / diagonal[year]
                gain += pull[year] ** 2 * inverse / 2
                if year:
                    diagonal[year - 1] -= link[year] ** 2 * inverse
                    pull[year - 1] -= link[year] * pull[year] * inverse
                for one in range(count):
                    share = border[year, one] * inverse
                    border[year - 1, one] -= link[year] * share  # Year −1 is a spare row.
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

            drawing = not gain > _CLOSE or turn == _MOST_STEPS - 1
            for one in range(count):
                for other in range(one):
                    q_pull[one] -= corner[one, other] * q_step[other]
                q_step[one] = q_pull[one] / corner[one, one]
                if drawing:
                    q_step[one] += normal[row, one] / math.sqrt(corner[one, one])
                    total += (normal[row, one] ** 2 - math.log(corner[one, one])) / 2
                log_q[one] += q_step[one]
            move, bend, determinant = 0.0, 0.0, 1.0
            for year in range(years):
                force = pull[year] - link[year] * move + precision * bend
                for one in range(count):
                    force -= border[year, one] * q_step[one]
                move = force / diagonal[year]
                if not drawing:
                    move = min(max(move, -1.0), 1.0)
                else:
                    move += normal[row, count + year] / math.sqrt(diagonal[year])
                    error = states[year] + move - expected[year]
                    total += (normal[row, count + year] ** 2 - precision * error**2) / 2
                    determinant *= precision / diagonal[year]
                    if determinant < 1e-100 or year == years - 1:
                        total, determinant = total + math.log(determinant) / 2, 1.0
                states[year] += move
                levels[year] = math.exp(states[year])
                if year < years - 1:
                    step = follow(states[year], levels[year], r, shape, stock.catch[year] / values[K])
                    bend = step[0] - expected[year + 1] - slope[year + 1] * move
                    expected[year + 1], slope[year + 1] = step[0], step[1]
            if drawing:
                break
        total -= stock.options[9] * shortfall(stock, values, r / shape, states) ** 2 / 2
        ratios[row] = total + observe(stock, values, log_q, states, levels)[0]
        store(named[row], store(named[row], store(named[row], 0, values), log_q), levels)
    return ratios, named
