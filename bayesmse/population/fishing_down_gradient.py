"""The gradient of `fish_down`, by a pass backwards through the years. ``by_x`` is the gradient in x."""

from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import helper, kernel
from bayesmse.population.equations import beverton_holt, beverton_holt_slopes
from bayesmse.population.fishing_down import (
    MEAN_ALIVE,
    MEAN_ALIVE_SLOPE,
    SURVIVAL,
    Path,
    Stock,
    empty_path,
    empty_rates,
    fill_rates,
    project,
    solve,
)


class Gradient(NamedTuple):
    """A gradient in the parts of a `Stock` that vary by draw. That in steepness holds one number."""

    steepness: Array
    initial: Array
    mortality: Array
    eggs: Array
    selected: Array
    landed: Array
    luck: Array


@helper
def _backwards(last: int, stock: Stock, path: Path, by_path: Path) -> tuple[float, Gradient]:
    """Turn a gradient in the path up to the year ``last`` into those in the scale and in the stock."""
    steepness, _, _, eggs, selected, landed, luck, catch, sexes = stock
    numbers, spawners, f = path
    fisheries, cells = selected.shape
    ages = cells // sexes
    rates = empty_rates(fisheries, cells)
    table, _, catch_slopes = rates

    by_scale = 0.0
    by_steepness = np.zeros(1)
    by_mortality = np.zeros(cells)
    by_eggs = np.zeros(cells)
    by_selected = np.zeros((fisheries, cells))
    by_landed = np.zeros((fisheries, cells))
    by_luck = np.zeros(len(luck))
    # These four are of the year in hand.
    by_numbers = np.zeros(cells)
    by_survivors = np.zeros(cells)
    by_total = np.zeros(cells)
    by_catch = np.empty(fisheries)

    for year in range(last, -1, -1):
        if year < last:
            fill_rates(year, stock, path, rates)
            for cell in range(cells - 1):
                by_survivors[cell] = by_numbers[cell + 1]
            for sex in range(sexes):
                oldest = (sex + 1) * ages - 1
                by_survivors[oldest] = by_numbers[oldest]
            for cell in range(cells):
                by_numbers[cell] = by_survivors[cell] * table[SURVIVAL, cell]
                by_total[cell] = -by_numbers[cell] * numbers[year, cell]

            # F follows from the catch, so each fishery's equation gets a Lagrange multiplier.
            for fishery in range(fisheries):
                by_f = by_path.f[year, fishery]
                for cell in range(cells):
                    by_f += by_total[cell] * selected[fishery, cell]
                by_catch[fishery] = by_f * (catch[year, fishery] > 0)
            solve(catch_slopes.T, by_catch)
            for fishery in range(fisheries):
                by_scale += by_catch[fishery] * catch[year, fishery]
                by_exposed = -by_catch[fishery] * f[year, fishery]
                for cell in range(cells):
                    by_numbers[cell] += by_exposed * table[MEAN_ALIVE, cell] * landed[fishery, cell]
                    present = by_exposed * numbers[year, cell]
                    by_total[cell] += present * table[MEAN_ALIVE_SLOPE, cell] * landed[fishery, cell]
                    by_landed[fishery, cell] += present * table[MEAN_ALIVE, cell]

            for cell in range(cells):
                by_mortality[cell] += by_total[cell]
            for fishery in range(fisheries):
                for cell in range(cells):
                    by_selected[fishery, cell] += by_total[cell] * f[year, fishery]

        for cell in range(cells):
            by_numbers[cell] += by_path.numbers[year, cell]
        by_recruits = 0.0
        for sex in range(sexes):
            by_recruits += by_numbers[sex * ages] / sexes
            by_numbers[sex * ages] = 0.0
        slope_in_spawning, slope_in_steepness = beverton_holt_slopes(spawners[year], steepness)
        by_steepness[0] += by_recruits * luck[year] * slope_in_steepness
        by_luck[year] = by_recruits * beverton_holt(spawners[year], steepness)
        by_spawning = by_path.spawners[year] + by_recruits * luck[year] * slope_in_spawning
        for cell in range(cells):
            by_numbers[cell] += by_spawning * eggs[cell]
            by_eggs[cell] += by_spawning * numbers[year, cell]
    gradient = Gradient(by_steepness, by_numbers, by_mortality, by_eggs, by_selected, by_landed, by_luck)
    return by_scale, gradient


@kernel
def _add_array(total: Array, multiple: float, values: Array) -> None:
    for at in range(total.size):
        total.flat[at] += multiple * values.flat[at]


@helper
def _add(total: Gradient, multiple: float, other: Gradient) -> None:
    _add_array(total.steepness, multiple, other.steepness)
    _add_array(total.initial, multiple, other.initial)
    _add_array(total.mortality, multiple, other.mortality)
    _add_array(total.eggs, multiple, other.eggs)
    _add_array(total.selected, multiple, other.selected)
    _add_array(total.landed, multiple, other.landed)
    _add_array(total.luck, multiple, other.luck)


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
    sexes: Array,
    depletion_position: Array,
    is_dynamic: Array,
    scale: Array,
    by_scale: Array,
    by_spawners: Array,
    by_f: Array,
    by_numbers: Array,
) -> tuple[Array, ...]:
    """Turn one row's gradients in `fish_down`'s outputs into those in the depletion and in a `Gradient`."""
    years = catch.shape[1]
    cells = initial.shape[1]
    year = depletion_position[0]
    stock = Stock(
        steepness[0], initial[0], mortality[0], eggs[0], selected[0], landed[0], luck[0], catch[0], sexes[0]
    )
    path = empty_path(catch[0], cells)
    project(scale[0], years, stock, path, np.zeros(stock.catch.shape))

    by_path = Path(np.zeros(path.numbers.shape), by_spawners[0], by_f[0])
    for row in range(len(kept)):
        _add_array(by_path.numbers[kept[row]], 1.0, by_numbers[0, row])
    through_path, gradient = _backwards(years, stock, path, by_path)

    # The scale moves to keep that year's spawning at what the depletion asks.
    that_year = empty_path(catch[0], cells)
    that_year.spawners[year] = 1.0
    slope_in_scale, slopes = _backwards(year, stock, path, that_year)
    by_wanted = (through_path + by_scale[0]) / slope_in_scale
    _add(gradient, -by_wanted, slopes)

    unfished = 1.0
    if is_dynamic[0]:
        project(0.0, year, stock, path, np.zeros(stock.catch.shape))
        unfished = path.spawners[year]
        _, slopes = _backwards(year, stock, path, that_year)
        _add(gradient, by_wanted * depletion[0], slopes)
    return (
        np.full(1, by_wanted * unfished),
        gradient.steepness,
        gradient.initial,
        gradient.mortality,
        gradient.eggs,
        gradient.selected,
        gradient.landed,
        gradient.luck,
    )
