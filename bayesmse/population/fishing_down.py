"""Take known catches from an age-structured stock, and find the size that leaves a given depletion.

Numbers are per unfished recruit, and ``scale`` is 1/R0. Sexes stand end to end, each from age 0 to a plus
group. ``eggs`` are such that unfished spawning is 1. Each column of ``catch`` has a row of ``selected``, and
one of ``landed``: the selectivity times what a fish adds to the catch. ``luck`` multiplies each year's
recruits. ``options`` are the number of sexes, the position of the year that the depletion describes, and
whether it is relative to the same stock with no catch, rather than to S0.
"""

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import helper, inlined, kernel
from bayesmse.population.age import at_equilibrium, f_for_spawners
from bayesmse.population.reference_points import equilibrium_recruitment, f_msy

LARGEST_F = 12.0
_SERIES = tuple(1 / np.cumprod([1.0, *range(1, 11)])[::-1])


@inlined
def _survival(total: float) -> float:
    """Return exp(−Z). Unlike the C library's, it vectorises."""
    value, small = 0.0, -total / 32
    for coefficient in _SERIES:
        value = value * small + coefficient
    for _ in range(5):
        value *= value
    return value


@inlined
def _rates(year, numbers, f, mortality, selected, landed, catch, work, slopes):  # type: ignore[no-untyped-def]
    """Fill ``work`` with Z, survival, the mean share alive and its slope in Z, and ``slopes`` with
    Baranov's: a column for each F, and then the catch for each unit of F.
    """
    columns, cells = selected.shape
    for at in range(cells):
        work[0, at] = mortality[at]
    for column in range(columns):
        rate = f[year, column]
        for at in range(cells):
            work[0, at] += rate * selected[column, at]
    for at in range(cells):
        left, inverse = _survival(work[0, at]), 1 / work[0, at]
        work[1, at], work[2, at] = left, (1 - left) * inverse
        work[3, at] = (left - (1 - left) * inverse) * inverse
    for column in range(columns):
        fishes, exposed = catch[year, column] > 0, 0.0
        for at in range(cells * fishes):
            exposed += numbers[year, at] * work[2, at] * landed[column, at]
        for other in range(columns):
            cross = 0.0
            for at in range(cells * (fishes and catch[year, other] > 0)):
                cross += numbers[year, at] * work[3, at] * landed[column, at] * selected[other, at]
            slopes[column, other] = f[year, column] * cross
        slopes[column, column] += exposed if fishes else 1.0
        slopes[column, columns] = exposed


@inlined
def _solve(matrix, vector):  # type: ignore[no-untyped-def]
    """Solve a few equations in place. Their diagonal dominates, so there is no need to pivot."""
    count = len(vector)
    for row in range(count):
        for other in range(count):
            if other != row:
                ratio = matrix[other, row] / matrix[row, row]
                vector[other] -= ratio * vector[row]
                for at in range(row, count):
                    matrix[other, at] -= ratio * matrix[row, at]
    for row in range(count):
        vector[row] /= matrix[row, row]


@helper
def _forward(scale: float, last: int, sexes: int, stock: tuple, path: tuple) -> bool:
    """Fill ``path`` with numbers, spawning and F up to a year. Tell whether every catch could be taken."""
    steepness, initial, mortality, eggs, selected, landed, luck, catch = stock
    numbers, spawners, f = path
    columns, cells = selected.shape
    ages, taken = cells // sexes, True
    work, slopes, step = np.empty((4, cells)), np.empty((columns, columns + 1)), np.empty(columns)
    exposed = np.full(columns, np.inf)
    for at in range(cells):
        numbers[0, at] = initial[at]
    for year in range(last + 1):
        spawning = 0.0
        for at in range(cells):
            spawning += numbers[year, at] * eggs[at]
        spawners[year] = spawning
        recruits = 4 * steepness * spawning / (1 - steepness + (5 * steepness - 1) * spawning) * luck[year]
        for sex in range(sexes):
            numbers[year, sex * ages] = recruits / sexes
        if year == last:
            break
        for column in range(columns):
            f[year, column] = min(scale * catch[year, column] / exposed[column], 1.0)
        for _ in range(40):
            _rates(year, numbers, f, mortality, selected, landed, catch, work, slopes)
            for column in range(columns):
                step[column] = scale * catch[year, column] - f[year, column] * slopes[column, columns]
                exposed[column] = slopes[column, columns] if catch[year, column] > 0 else exposed[column]
            _solve(slopes, step)
            settled = True
            for column in range(columns):
                before = f[year, column]
                f[year, column] = min(max(before + step[column], before / 2), LARGEST_F)
                step[column] = f[year, column] - before
                settled &= abs(step[column]) <= 1e-5 * before
            if settled:
                break
        for column in range(columns):
            taken &= f[year, column] < LARGEST_F
            # The last step is so small that its first-order effect is all of it.
            for at in range(cells):
                work[1, at] *= 1 - step[column] * selected[column, at]
        for at in range(cells - 1):
            numbers[year + 1, at + 1] = numbers[year, at] * work[1, at]
        for sex in range(sexes):
            oldest = (sex + 1) * ages - 1
            numbers[year + 1, oldest] += numbers[year, oldest] * work[1, oldest]
            numbers[year + 1, sex * ages] = 0.0
        if not taken:
            return False
    return True


@helper
def _empty_path(catch: Array, cells: int) -> tuple[Array, Array, Array]:
    return np.zeros((len(catch) + 1, cells)), np.zeros(len(catch) + 1), np.zeros(catch.shape)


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
    options: Array,
) -> tuple[Array, Array, Array, Array]:
    """Return each row's scale, spawning, F, and numbers in the ``kept`` years; NaN if no scale fits."""
    rows, years, sexes, target = len(depletion), len(catch), options[0], options[1]
    scales, numbers = np.full(rows, np.nan), np.full((rows, len(kept), initial.shape[1]), np.nan)
    spawners, f = np.full((rows, years + 1), np.nan), np.full((rows, years, catch.shape[1]), np.nan)
    path = _empty_path(catch, initial.shape[1])
    for row in range(rows):
        stock = (
            steepness[row],
            initial[row],
            mortality[row],
            eggs[row],
            selected[row],
            landed[row],
            luck[row],
            catch,
        )
        unfished = path[1][target] if options[2] and _forward(0.0, target, sexes, stock, path) else 1.0
        wanted, low, high, before, missed = depletion[row] * unfished, 0.0, np.inf, 0.0, 0.0
        # The first guess is in the manner of DCAC: what was lost, and what grew meanwhile.
        removed = 0.0
        for column in range(catch.shape[1]):
            memory = np.exp(-0.5 * mortality[row, 0] * np.arange(target)[::-1])
            removed += (memory * catch[:target, column]).sum() / (initial[row] * landed[row, column]).sum()
        scale, missed = (1 - depletion[row]) / removed, unfished - wanted
        for _ in range(80 if 0 < scale < np.inf and wanted > 0 else 0):
            miss = path[1][target] - wanted if _forward(scale, target, sexes, stock, path) else np.nan
            if abs(miss) < 1e-9 * wanted:
                if target == years or _forward(scale, years, sexes, stock, path):
                    scales[row], spawners[row], f[row], numbers[row] = scale, path[1], path[2], path[0][kept]
                break
            low, high = (scale, high) if miss > 0 else (low, scale)
            if high - low < 1e-13 * low:
                break
            guess = scale - miss * (scale - before) / (miss - missed)
            before, missed = (before, missed) if np.isnan(miss) else (scale, miss)
            scale = guess if low < guess < high else min((low + high) / 2, 3 * scale)
    return scales, spawners, f, numbers


@helper
def _reverse(last: int, sexes: int, stock: tuple, path: tuple, pulls: tuple) -> tuple[float, Array, Array]:
    """Return the gradient in the scale; in steepness, then each year's luck; and in the arrays by age.

    ``pulls`` are the gradients in ``path``. The rows by age are initial numbers, M, eggs, and then those of
    ``selected`` and ``landed``.
    """
    steepness, _, mortality, eggs, selected, landed, luck, catch = stock
    (numbers, spawners, f), (by_numbers, by_spawners, by_f) = path, pulls
    columns, cells = selected.shape
    ages, by_scale = cells // sexes, 0.0
    scalars, by_age = np.zeros(len(luck) + 1), np.zeros((3 + 2 * columns, cells))
    work, slopes = np.empty((4, cells)), np.empty((columns, columns + 1))
    now, following, by_total, price = np.zeros(cells), np.zeros(cells), np.zeros(cells), np.empty(columns)
    for year in range(last, -1, -1):
        if year < last:
            _rates(year, numbers, f, mortality, selected, landed, catch, work, slopes)
            for at in range(cells - 1):
                following[at] = now[at + 1]
            for sex in range(sexes):
                following[(sex + 1) * ages - 1] = now[(sex + 1) * ages - 1]
            for at in range(cells):
                now[at] = following[at] * work[1, at]
                by_total[at] = -now[at] * numbers[year, at]
            # F follows from the catch, so each fleet's equation gets a Lagrange multiplier.
            for column in range(columns):
                pull = by_f[year, column]
                for at in range(cells):
                    pull += by_total[at] * selected[column, at]
                price[column] = pull * (catch[year, column] > 0)
            _solve(slopes.T, price)
            for column in range(columns):
                by_scale += price[column] * catch[year, column]
                pull = price[column] * f[year, column]
                for at in range(cells):
                    now[at] -= pull * work[2, at] * landed[column, at]
                    by_total[at] -= pull * numbers[year, at] * work[3, at] * landed[column, at]
                    by_age[3 + columns + column, at] -= pull * numbers[year, at] * work[2, at]
            for at in range(cells):
                by_age[1, at] += by_total[at]
            for column in range(columns):
                for at in range(cells):
                    by_age[3 + column, at] += by_total[at] * f[year, column]
        for at in range(cells):
            now[at] += by_numbers[year, at]
        by_recruits, spawning = 0.0, spawners[year]
        for sex in range(sexes):
            by_recruits += now[sex * ages] / sexes
            now[sex * ages] = 0.0
        below = 1 - steepness + (5 * steepness - 1) * spawning
        scalars[0] += by_recruits * luck[year] * 4 * spawning * (1 - spawning) / below**2
        scalars[1 + year] = by_recruits * 4 * steepness * spawning / below
        pull = by_spawners[year] + by_recruits * luck[year] * 4 * steepness * (1 - steepness) / below**2
        for at in range(cells):
            now[at] += pull * eggs[at]
            by_age[2, at] += pull * numbers[year, at]
    by_age[0] = now
    return by_scale, scalars, by_age


@kernel
def fish_down_gradient(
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
    options: Array,
    scale: Array,
    by_scale: Array,
    by_spawners: Array,
    by_f: Array,
    by_numbers: Array,
) -> tuple[Array, Array, Array]:
    """Pull one row's gradients in `fish_down`'s outputs back to the depletion, and the rest as `_reverse`."""
    years, sexes, target, cells = len(catch), options[0], options[1], initial.shape[1]
    stock = (steepness[0], initial[0], mortality[0], eggs[0], selected[0], landed[0], luck[0], catch)
    path, pulls, unit = _empty_path(catch, cells), _empty_path(catch, cells), _empty_path(catch, cells)
    _forward(scale[0], years, sexes, stock, path)
    pulls[1][:], pulls[2][:], unit[1][target] = by_spawners[0], by_f[0], 1.0
    for at in range(len(kept)):
        pulls[0][kept[at]] += by_numbers[0, at]
    through, scalars, by_age = _reverse(years, sexes, stock, path, pulls)
    # The scale moves to keep the depletion as it is.
    slope, own_scalars, own_by_age = _reverse(target, sexes, stock, path, unit)
    price, unfished = (through + by_scale[0]) / slope, 1.0
    scalars, by_age = scalars - price * own_scalars, by_age - price * own_by_age
    if options[2]:
        _forward(0.0, target, sexes, stock, path)
        unfished, (_, own_scalars, own_by_age) = path[1][target], _reverse(target, sexes, stock, path, unit)
        scalars, by_age = (
            scalars + price * depletion[0] * own_scalars,
            by_age + price * depletion[0] * own_by_age,
        )
    return np.full(1, price * unfished), scalars, by_age


@kernel
def limit_points(
    selectivity: Array, mortality: Array, weight: Array, fecundity: Array, steepness: Array, options: Array
) -> tuple[Array, Array, Array]:
    """Return the limit F, its SPR and its depletion. ``options`` are the SPR, or 0 for MSY, and the sexes."""
    shape = (0.0, True, int(options[1]))
    f, spr = np.full(len(steepness), np.nan), np.full(len(steepness), np.nan)
    for row in np.flatnonzero(np.isfinite(selectivity[:, 0])):
        biology = (selectivity[row], mortality[row], weight[row], fecundity[row], *shape)
        unfished, one = at_equilibrium(0.0, *biology)[0], slice(row, row + 1)
        if options[0]:
            wanted = np.full(1, options[0] * unfished)
            f[row] = f_for_spawners(
                wanted, selectivity[one], mortality[one], weight[one], fecundity[one], *shape
            )[0]
        else:
            f[row] = f_msy(1, steepness[row], unfished, biology)
        spr[row] = at_equilibrium(f[row], *biology)[0] / unfished
    # A stock that cannot replace itself at this SPR keeps a trace, so that its status is defined.
    return f, spr, spr * np.maximum(equilibrium_recruitment(1, spr, steepness), 1e-3)
