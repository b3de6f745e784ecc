"""Solve DB-SRA for unfished biomass, many draws at a time."""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import inlined, kernel
from bayesmse.population.production import join_point, shape_from_peak, surplus_production

_LANES = 64
_TOLERANCE = 1e-7
# Where the root is knife-edged, adjacent floating-point values of K can straddle the target.
_KNIFE_EDGE_TOLERANCE = 1e-3
# Of K, by all the catches. Below this the search is running to an endless stock, which no catch can move.
_LEAST_TAKEN = 1e-9
_LOG_2 = math.log(2)
_ATANH = tuple(2 / order for order in range(17, 0, -2))
_EXPONENTIAL = tuple(1 / math.factorial(order) for order in range(11, -1, -1))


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
def _trajectories(
    curve: Array, catch: Array, lag: int, least_growth: float, path: Array, slope: Array
) -> Array:
    """Fill each lane's B/K and its derivative in 1/K; return its lowest biomass."""
    r, excess, join, correction, inverse_k = curve[0], curve[1], curve[2], curve[3], curve[4]
    lowest = np.ones(_LANES)
    biomass, change = np.empty(_LANES), np.empty(_LANES)
    for year in range(len(catch)):
        earlier = max(year + 1 - lag, 0)
        then, then_slope, now, now_slope = path[earlier], slope[earlier], path[year], slope[year]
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
            biomass[lane] = max(kept * now[lane] + production - removal * inverse_k[lane], -1.0)
            change[lane] = (
                kept * now_slope[lane] + (growth_slope + correction[lane]) * then_slope[lane] - removal
            )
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
    """Solve for the depletion after ``options[2]`` catches, and take the rest. A draw that they exhaust
    has no K.
    """
    known, lag = int(options[2]), int(options[0])
    k, shape, early = solve_unfished_biomass(
        harvest_msy, bmsy_b0, depletion, correction, initial, catch[:known], options
    )
    if known == len(catch):
        return k, shape, early
    path, r = np.empty((len(k), len(catch) + 1)), harvest_msy * shape
    for row in range(len(k)):
        for year in range(known + 1):
            path[row, year] = early[row, year]
    for year in range(known, len(catch)):
        then = path[:, max(year + 1 - lag, 0)].copy()
        production = surplus_production(then, r, shape, bmsy_b0, True)
        for row in range(len(k)):
            growth = production[row] if options[1] else max(production[row], 0.0)
            path[row, year + 1] = (
                path[row, year]
                + growth
                + correction[row] * (then[row] - path[row, year])
                - catch[year] / k[row]
            )
            k[row] = k[row] if path[row, year + 1] > 0 else np.nan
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
    first year; ``options`` is (lag, whether production may be negative).

    Returns K (NaN where no positive trajectory ends at the depletion), the curve's shape n, and B/K
    at the start of each year and of the year after the last.
    """
    draws, years = len(depletion), len(catch)
    least_growth = -np.inf if options[1] else 0.0
    shape = shape_from_peak(bmsy_b0)[0]
    k, biomass = np.full(draws, np.nan), np.empty((draws, years + 1))
    # Loops, as Numba takes seconds to compile what NumPy would write.
    total = squares = 0.0
    for removal in catch:
        total, squares = total + removal, squares + removal**2
    fished_years = total**2 / squares
    curve, path, slope = (
        np.full((5, _LANES), 0.1),
        np.ones((years + 1, _LANES)),
        np.zeros((years + 1, _LANES)),
    )
    owner, steps = np.full(_LANES, -1), np.zeros(_LANES)
    low, high = np.zeros(_LANES), np.zeros(_LANES)
    waiting = 0
    while True:
        busy = False
        for lane in range(_LANES):
            while owner[lane] < 0 and waiting < draws:
                rate, peak, target = harvest_msy[waiting], bmsy_b0[waiting], depletion[waiting]
                biomass[waiting] = np.nan
                if rate > 0 and 0 < target < 1 and shape[waiting] > 0 and initial[waiting] > 0:
                    path[0, lane] = initial[waiting]
                    owner[lane], steps[lane], low[lane], high[lane] = waiting, 0, 0.0, np.inf
                    excess = shape[waiting] - 1
                    curve[0, lane], curve[1, lane] = (
                        rate * shape[waiting],
                        excess if abs(excess) > 1e-6 else 1e-6,
                    )
                    curve[2, lane], curve[3, lane] = max(join_point(peak), 1e-12), correction[waiting]
                    curve[4, lane] = (1 - target) * (1 + rate * peak * fished_years) / total
                waiting += 1
            busy |= owner[lane] >= 0
        if not busy:
            return k, shape, biomass
        lowest = _trajectories(curve, catch, int(options[0]), least_growth, path, slope)
        for lane in range(_LANES):
            draw, guess = owner[lane], curve[4, lane]
            if draw < 0:
                continue
            miss = path[years, lane] - depletion[draw] if lowest[lane] > 0 else -np.inf
            if miss > 0:
                low[lane] = guess
            else:
                high[lane] = guess
            steps[lane] += 1
            exhausted = high[lane] - low[lane] <= 4e-16 * guess or steps[lane] >= 150
            if guess * total < _LEAST_TAKEN:
                owner[lane] = -1
            elif abs(miss) < (_KNIFE_EDGE_TOLERANCE if exhausted else _TOLERANCE):
                k[draw], owner[lane] = 1 / guess, -1
                for year in range(years + 1):
                    biomass[draw, year] = path[year, lane]
            elif exhausted:
                owner[lane] = -1
            else:
                newton = guess - miss / slope[years, lane]
                halved = min((low[lane] + high[lane]) / 2, 1.5 * guess)
                curve[4, lane] = newton if low[lane] < newton < min(high[lane], 1.5 * guess) else halved
