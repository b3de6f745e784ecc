"""Take known catches from an age-structured stock, and find the size that leaves a given depletion.

Numbers are per unfished recruit, and ``scale`` is 1/R0. Sexes stand end to end, each from age 0 to a plus
group, and a *cell* is one sex and age.
"""

from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import helper, inlined, kernel
from bayesmse.population.equations import beverton_holt

LARGEST_F = 12.0
# After a step in F of this size, Newton's method is out by about its square.
_SMALL_STEP = 1e-5
_TRACE = 1e-200
# The rows of `Rates.table`: Z; e^−Z; (1 − e^−Z)/Z; and that one's derivative in Z.
TOTAL, SURVIVAL, MEAN_ALIVE, MEAN_ALIVE_SLOPE = range(4)
_EXPONENTIAL_SERIES = tuple(1 / np.cumprod([1.0, *range(1, 11)])[::-1])


class Stock(NamedTuple):
    """One draw of the biology, with the catches."""

    steepness: float
    initial: Array  # numbers by cell in the first year
    mortality: Array  # by cell
    eggs: Array  # by cell, such that unfished spawning is 1
    selected: Array  # by fishery and cell
    landed: Array  # the same, times what a fish adds to the catch
    luck: Array  # multiplies each year's recruits
    catch: Array  # by year and fishery
    sexes: int


class Path(NamedTuple):
    """A stock's history, or a gradient in it."""

    numbers: Array  # by year and cell, with the year after the last catch
    spawners: Array  # by year, likewise
    f: Array  # by year and fishery


class Rates(NamedTuple):
    """One year's mortality and Baranov's equation, which `fill_rates` writes over."""

    table: Array  # by rate and cell, as loops over separate arrays are slower
    exposed: Array  # each fishery's catch for each unit of its F
    catch_slopes: Array  # the derivative of each fishery's catch in each one's F


@helper
def empty_path(catch: Array, cells: int) -> Path:
    years = len(catch)
    return Path(np.zeros((years + 1, cells)), np.zeros(years + 1), np.zeros(catch.shape))


@inlined
def empty_rates(fisheries: int, cells: int) -> Rates:
    return Rates(np.empty((4, cells)), np.empty(fisheries), np.empty((fisheries, fisheries)))


@inlined
def _survival(total: float) -> float:
    """Return exp(−Z), as the 32nd power of a series. Unlike the C library's, it vectorises."""
    small = -total / 32
    value = 0.0
    for coefficient in _EXPONENTIAL_SERIES:
        value = value * small + coefficient
    for _ in range(5):
        value *= value
    return value


@kernel
def fill_rates(year: int, stock: Stock, path: Path, rates: Rates) -> None:
    """Work out a year's rates at the F that ``path`` has for it."""
    numbers, _, f = path
    table, exposed, catch_slopes = rates
    mortality = stock.mortality
    selected = stock.selected
    landed = stock.landed
    catch = stock.catch
    fisheries, cells = selected.shape

    for cell in range(cells):
        table[TOTAL, cell] = mortality[cell]
    for fishery in range(fisheries):
        rate = f[year, fishery]
        for cell in range(cells):
            table[TOTAL, cell] += rate * selected[fishery, cell]
    for cell in range(cells):
        left = _survival(table[TOTAL, cell])
        inverse = 1 / table[TOTAL, cell]
        table[SURVIVAL, cell] = left
        table[MEAN_ALIVE, cell] = (1 - left) * inverse
        table[MEAN_ALIVE_SLOPE, cell] = (left - (1 - left) * inverse) * inverse

    for fishery in range(fisheries):
        is_fishing = catch[year, fishery] > 0
        per_f = 0.0
        if is_fishing:
            for cell in range(cells):
                per_f += numbers[year, cell] * table[MEAN_ALIVE, cell] * landed[fishery, cell]
        exposed[fishery] = per_f
        for other in range(fisheries):
            through_total = 0.0
            if is_fishing and catch[year, other] > 0:
                for cell in range(cells):
                    by_total = numbers[year, cell] * table[MEAN_ALIVE_SLOPE, cell] * landed[fishery, cell]
                    through_total += by_total * selected[other, cell]
            catch_slopes[fishery, other] = f[year, fishery] * through_total
        # An idle fishery's equation is F = 0.
        catch_slopes[fishery, fishery] += per_f if is_fishing else 1.0


@kernel
def solve(matrix: Array, vector: Array) -> None:
    """Solve a few equations in place. Their diagonal dominates, so there is no need to pivot."""
    count = len(vector)
    for row in range(count):
        for other in range(count):
            if other != row:
                ratio = matrix[other, row] / matrix[row, row]
                vector[other] -= ratio * vector[row]
                for column in range(row, count):
                    matrix[other, column] -= ratio * matrix[row, column]
    for row in range(count):
        vector[row] /= matrix[row, row]


@helper
def project(scale: float, last: int, stock: Stock, path: Path, f_per_harvest: Array) -> bool:
    """Fill ``path`` up to the start of the year ``last``. Tell whether every catch could be taken.

    ``f_per_harvest`` holds each year's and fishery's F over its harvest rate, which hardly changes with the
    scale. So each projection leaves it for the next to start from. It is 0 where there has been none.
    """
    steepness, initial, _, eggs, selected, landed, luck, catch, sexes = stock
    numbers, spawners, f = path
    fisheries, cells = selected.shape
    ages = cells // sexes
    rates = empty_rates(fisheries, cells)
    table, exposed, catch_slopes = rates
    step = np.empty(fisheries)
    harvest = np.empty(fisheries)

    for cell in range(cells):
        numbers[0, cell] = initial[cell]
    for year in range(last + 1):
        spawning = 0.0
        for cell in range(cells):
            spawning += numbers[year, cell] * eggs[cell]
        spawners[year] = spawning
        recruits = beverton_holt(spawning, steepness) * luck[year]
        for sex in range(sexes):
            numbers[year, sex * ages] = recruits / sexes
        if year == last:
            break

        # Newton's method finds the F of each fishery that takes its catch.
        for fishery in range(fisheries):
            present = _TRACE
            for cell in range(cells):
                present += numbers[year, cell] * landed[fishery, cell]
            harvest[fishery] = scale * catch[year, fishery] / present
            ratio = f_per_harvest[year, fishery]
            if ratio == 0 and year > 0:
                ratio = f_per_harvest[year - 1, fishery]
            f[year, fishery] = min(max(ratio, 1.0) * harvest[fishery], 1.0)
        for _ in range(40):
            fill_rates(year, stock, path, rates)
            for fishery in range(fisheries):
                step[fishery] = scale * catch[year, fishery] - f[year, fishery] * exposed[fishery]
            solve(catch_slopes, step)
            settled = True
            for fishery in range(fisheries):
                before = f[year, fishery]
                f[year, fishery] = min(max(before + step[fishery], before / 2), LARGEST_F)
                step[fishery] = f[year, fishery] - before
                settled &= abs(step[fishery]) <= _SMALL_STEP
            if settled:
                break

        taken = True
        for fishery in range(fisheries):
            taken &= f[year, fishery] < LARGEST_F
            f_per_harvest[year, fishery] = f[year, fishery] / (harvest[fishery] + _TRACE)
            # The last step is so small that its first-order effect is all of it.
            for cell in range(cells):
                table[SURVIVAL, cell] *= 1 - step[fishery] * selected[fishery, cell]
        for cell in range(cells - 1):
            numbers[year + 1, cell + 1] = numbers[year, cell] * table[SURVIVAL, cell]
        for sex in range(sexes):
            oldest = (sex + 1) * ages - 1
            numbers[year + 1, oldest] += numbers[year, oldest] * table[SURVIVAL, oldest]
            numbers[year + 1, sex * ages] = 0.0
        if not taken:
            return False
    return True


@inlined
def _first_guess(depletion: float, year: int, stock: Stock) -> float:
    """Guess the scale in the manner of DCAC: from what was lost, and what grew meanwhile."""
    memory = np.exp(-0.5 * stock.mortality[0] * np.arange(year)[::-1])
    removed = 0.0
    for fishery in range(stock.catch.shape[1]):
        exposed = (stock.initial * stock.landed[fishery]).sum()
        removed += (memory * stock.catch[:year, fishery]).sum() / exposed
    return (1 - depletion) / removed


@inlined
def _find_scale(
    depletion: float, year: int, unfished: float, stock: Stock, path: Path, f_per_harvest: Array
) -> float:
    """Return the scale that leaves this share of ``unfished`` spawning in a year, or NaN.

    It takes secant steps in the square of spawning, which falls more nearly in a line than spawning does. It
    bisects where a step would leave the bracket.
    """
    wanted = depletion * unfished
    scale = _first_guess(depletion, year, stock)
    if not (0 < scale < np.inf and wanted > 0):
        return np.nan
    low = 0.0
    high = np.inf
    last_scale = 0.0
    last_miss = unfished**2 - wanted**2
    for _ in range(80):
        miss = np.nan
        if project(scale, year, stock, path, f_per_harvest):
            miss = path.spawners[year] ** 2 - wanted**2
        if abs(miss) < 2e-9 * wanted**2:
            return scale
        if miss > 0:
            low = scale
        else:
            high = scale
        if high - low < 1e-13 * low:
            break
        secant = scale - miss * (scale - last_scale) / (miss - last_miss)
        if not np.isnan(miss):
            last_scale = scale
            last_miss = miss
        scale = secant if low < secant < high else min((low + high) / 2, 3 * scale)
    return np.nan


@kernel
def fish_down(
    depletion: Array,
    steepness: Array,
    initial: Array,
    mortality: Array,
    eggs: Array,
    selected: Array,
    landed: Array,
    luck: Array,
    catch: Array,
    kept: Array,
    sexes: Array,
    depletion_position: Array,
    is_dynamic: Array,
) -> tuple[Array, Array, Array, Array]:
    """Return each row's scale, spawning, F, and numbers in the ``kept`` years; NaN if no scale fits.

    The arguments before ``kept`` have a row for each draw: see `Stock`. The last three hold one number each.
    The depletion is that of the year at ``depletion_position``. If it ``is_dynamic``, it is relative to the
    same stock with no catch, rather than to S0.
    """
    rows, cells = initial.shape
    _, years, fisheries = catch.shape
    year = depletion_position[0]
    scales = np.full(rows, np.nan)
    spawners = np.full((rows, years + 1), np.nan)
    f = np.full((rows, years, fisheries), np.nan)
    numbers = np.full((rows, len(kept), cells), np.nan)
    path = empty_path(catch[0], cells)
    for row in range(rows):
        stock = Stock(
            steepness[row],
            initial[row],
            mortality[row],
            eggs[row],
            selected[row],
            landed[row],
            luck[row],
            catch[row],
            sexes[0],
        )
        f_per_harvest = np.zeros(stock.catch.shape)
        unfished = 1.0
        if is_dynamic[0] and project(0.0, year, stock, path, f_per_harvest):
            unfished = path.spawners[year]
        scale = _find_scale(depletion[row], year, unfished, stock, path, f_per_harvest)
        if np.isnan(scale):
            continue
        if year == years or project(scale, years, stock, path, f_per_harvest):
            scales[row] = scale
            spawners[row] = path.spawners
            f[row] = path.f
            numbers[row] = path.numbers[kept]
    return scales, spawners, f, numbers
