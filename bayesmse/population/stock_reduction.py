"""Solve DB-SRA for unfished biomass, many draws at a time."""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import inlined, kernel
from bayesmse.population.production import join_point, shape_from_peak, surplus_production

# Draws are solved side by side, each in a lane, so that the loop over lanes can use vector instructions.
_LANES = 64
_IDLE = -1
_MOST_STEPS = 150
_TOLERANCE = 1e-7
# Where the root is knife-edged, adjacent floating-point values of K can straddle the target.
_KNIFE_EDGE_TOLERANCE = 1e-3
# Of K, by all the catches. Below this the search is running to an endless stock, which no catch can move.
_LEAST_TAKEN = 1e-9
_LOG_2 = math.log(2)
_ATANH = tuple(2 / order for order in range(17, 0, -2))
_EXPONENTIAL = tuple(1 / math.factorial(order) for order in range(11, -1, -1))


class _Lanes(NamedTuple):
    """The production curve and the catches of the draw in each lane, and the present guess at its 1/K."""

    r: Array
    excess: Array  # the shape n, less 1
    join: Array
    correction: Array
    inverse_k: Array
    catch: Array  # by year and lane


@inlined
def _power(base: float, exponent: float) -> float:
    """Raise a positive number to a power, to about 1e-13. Unlike the C library's, it vectorises."""
    bits = np.float64(base).view(np.int64)
    octave = (bits - 0x3FE6A09E667F3BCD) >> 52  # The bits of √½: the mantissa lands in [√½, √2).
    mantissa = np.int64(bits - (octave << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for coefficient in _ATANH:
        series = series * ratio * ratio + coefficient
    logarithm = min(max(exponent * (series * ratio + np.int32(octave) * _LOG_2), -600.0), 600.0)
    whole = np.floor(logarithm / _LOG_2 + 0.5)
    remainder = logarithm - whole * _LOG_2
    series = 0.0
    for coefficient in _EXPONENTIAL:
        series = series * remainder + coefficient
    return float(series * np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64))


@kernel
def _trajectories(lanes: _Lanes, lag: int, least_growth: float, path: Array, slope: Array) -> Array:
    """Fill each lane's B/K and its derivative in 1/K; return its lowest biomass."""
    r, excess, join, correction, inverse_k, catch = lanes
    lowest = np.ones(_LANES)
    biomass = np.empty(_LANES)
    change = np.empty(_LANES)
    for year in range(len(catch)):
        earlier = max(year + 1 - lag, 0)
        then = path[earlier]
        then_slope = slope[earlier]
        now = path[year]
        now_slope = slope[year]
        removal = catch[year]
        for lane in range(_LANES):
            parent = then[lane]
            upper = max(parent, join[lane])
            power = _power(upper, excess[lane])
            tangent = -r[lane] * power / upper
            growth = r[lane] * (1 - power) / excess[lane] + tangent * (parent - upper)
            growth_slope = growth + parent * tangent if growth > least_growth else 0.0
            kept = 1 - correction[lane]
            production = parent * (max(growth, least_growth) + correction[lane])
            production_slope = (growth_slope + correction[lane]) * then_slope[lane]
            biomass[lane] = max(kept * now[lane] + production - removal[lane] * inverse_k[lane], -1.0)
            change[lane] = kept * now_slope[lane] + production_slope - removal[lane]
        for lane in range(_LANES):
            path[year + 1, lane] = biomass[lane]
            slope[year + 1, lane] = change[lane]
            lowest[lane] = min(lowest[lane], biomass[lane])
    return lowest


@kernel
def reduce_stock(
    harvest_msy: Array,
    bmsy_b0: Array,
    depletion: Array,
    correction: Array,
    initial: Array,
    catch: Array,
    options: Array,
) -> tuple[Array, Array, Array]:
    """Solve for the depletion after some catches, and take the rest. A draw that they exhaust has no K.

    ``options`` are those of `solve_unfished_biomass`, and then the number of catches before the depletion.
    """
    lag = int(options[0])
    negative_production = options[1]
    years_solved = int(options[2])
    years = catch.shape[1]
    k, shape, early = solve_unfished_biomass(
        harvest_msy, bmsy_b0, depletion, correction, initial, catch[:, :years_solved], options
    )
    if years_solved == years:
        return k, shape, early

    r = harvest_msy * shape
    path = np.empty((len(k), years + 1))
    for draw in range(len(k)):
        for year in range(years_solved + 1):
            path[draw, year] = early[draw, year]
    for year in range(years_solved, years):
        then = path[:, max(year + 1 - lag, 0)].copy()
        production = surplus_production(then, r, shape, bmsy_b0, True)
        for draw in range(len(k)):
            now = path[draw, year]
            growth = production[draw]
            if not negative_production:
                growth = max(growth, 0.0)
            path[draw, year + 1] = (
                now + growth + correction[draw] * (then[draw] - now) - catch[draw, year] / k[draw]
            )
            if not path[draw, year + 1] > 0:
                k[draw] = np.nan
    return k, shape, path


@kernel
def solve_unfished_biomass(
    harvest_msy: Array,
    bmsy_b0: Array,
    depletion: Array,
    correction: Array,
    initial: Array,
    catch: Array,
    options: Array,
) -> tuple[Array, Array, Array]:
    """Find each draw's K by bracketed Newton steps on 1/K.

    ``correction`` is 1 − e^−M, or zero without the mortality correction; ``initial`` is B/K in and before the
    first year; ``catch`` is by draw and year; ``options`` is (lag, whether production may be negative).

    Returns K (NaN where no positive trajectory ends at the depletion), the curve's shape n, and B/K
    at the start of each year and of the year after the last.
    """
    lag = int(options[0])
    negative_production = options[1]
    least_growth = -np.inf if negative_production else 0.0
    draws, years = catch.shape
    shape, _ = shape_from_peak(bmsy_b0)
    k = np.full(draws, np.nan)
    biomass = np.empty((draws, years + 1))

    # An idle lane is worked on too, so it needs harmless numbers.
    lanes = _Lanes(
        r=np.full(_LANES, 0.1),
        excess=np.full(_LANES, 0.1),
        join=np.full(_LANES, 0.1),
        correction=np.full(_LANES, 0.1),
        inverse_k=np.full(_LANES, 0.1),
        catch=np.zeros((years, _LANES)),
    )
    path = np.ones((years + 1, _LANES))
    slope = np.zeros((years + 1, _LANES))
    draw_in = np.full(_LANES, _IDLE)
    steps = np.zeros(_LANES)
    low = np.zeros(_LANES)
    high = np.zeros(_LANES)
    total_catch = np.zeros(_LANES)

    next_draw = 0
    while True:
        # Give each idle lane the next draw that could have a solution.
        busy = False
        for lane in range(_LANES):
            while draw_in[lane] == _IDLE and next_draw < draws:
                draw = next_draw
                next_draw += 1
                biomass[draw] = np.nan
                harvest = harvest_msy[draw]
                if not (harvest > 0 and 0 < depletion[draw] < 1 and shape[draw] > 0 and initial[draw] > 0):
                    continue
                draw_in[lane] = draw
                path[0, lane] = initial[draw]
                steps[lane] = 0
                low[lane] = 0.0
                high[lane] = np.inf
                lanes.r[lane] = harvest * shape[draw]
                lanes.excess[lane] = shape[draw] - 1
                if abs(lanes.excess[lane]) <= 1e-6:
                    lanes.excess[lane] = 1e-6
                lanes.join[lane] = max(join_point(bmsy_b0[draw]), 1e-12)
                lanes.correction[lane] = correction[draw]

                # A loop, as Numba takes seconds to compile what NumPy would write.
                total = 0.0
                squares = 0.0
                for year in range(years):
                    lanes.catch[year, lane] = catch[draw, year]
                    total += catch[draw, year]
                    squares += catch[draw, year] ** 2
                total_catch[lane] = total
                fished_years = total**2 / squares
                surplus = harvest * bmsy_b0[draw] * fished_years
                lanes.inverse_k[lane] = (1 - depletion[draw]) * (1 + surplus) / total
            if draw_in[lane] != _IDLE:
                busy = True
        if not busy:
            return k, shape, biomass

        # Take one step in each busy lane.
        lowest = _trajectories(lanes, lag, least_growth, path, slope)
        for lane in range(_LANES):
            draw = draw_in[lane]
            if draw == _IDLE:
                continue
            guess = lanes.inverse_k[lane]
            miss = -np.inf
            if lowest[lane] > 0:
                miss = path[years, lane] - depletion[draw]
            if miss > 0:
                low[lane] = guess
            else:
                high[lane] = guess
            steps[lane] += 1
            exhausted = high[lane] - low[lane] <= 4e-16 * guess or steps[lane] >= _MOST_STEPS
            tolerance = _KNIFE_EDGE_TOLERANCE if exhausted else _TOLERANCE

            if guess * total_catch[lane] < _LEAST_TAKEN:
                draw_in[lane] = _IDLE
            elif abs(miss) < tolerance:
                k[draw] = 1 / guess
                for year in range(years + 1):
                    biomass[draw, year] = path[year, lane]
                draw_in[lane] = _IDLE
            elif exhausted:
                draw_in[lane] = _IDLE
            else:
                newton = guess - miss / slope[years, lane]
                if low[lane] < newton < min(high[lane], 1.5 * guess):
                    lanes.inverse_k[lane] = newton
                else:
                    lanes.inverse_k[lane] = min((low[lane] + high[lane]) / 2, 1.5 * guess)
