"""Age-structured dynamics and per-recruit reference points, one row per draw or replicate.

Mortality is per year. ``selectivity`` multiplies F; ``catch_weight`` is the weight of a fish caught;
``fecundity`` is maturity times weight.
"""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.population.compile import kernel

LARGEST_F = 20.0


@kernel
def _catch(
    f: float, numbers: Array, selectivity: Array, mortality: Array, weight: Array
) -> tuple[float, float]:
    catch = slope = 0.0
    for age in range(len(numbers)):
        fishing = f * selectivity[age]
        total = fishing + mortality[age]
        survival = math.exp(-total)
        exposed = numbers[age] * weight[age] * selectivity[age] / total
        catch += exposed * f * (1 - survival)
        slope += exposed * ((1 - survival) * mortality[age] / total + fishing * survival)
    return catch, slope


@kernel
def baranov_catch(
    f: Array, numbers: Array, selectivity: Array, mortality: Array, catch_weight: Array
) -> Array:
    """Return the catch in weight at each row's F."""
    catch = np.empty(len(f))
    for row in range(len(f)):
        catch[row] = _catch(f[row], numbers[row], selectivity[row], mortality[row], catch_weight[row])[0]
    return catch


@kernel
def f_for_catch(
    catch: Array, numbers: Array, selectivity: Array, mortality: Array, catch_weight: Array, largest: float
) -> Array:
    """Solve Baranov's equation for F, up to ``largest``."""
    f = np.zeros(len(catch))
    for row in range(len(catch)):
        # Catch is concave in F, so Newton's steps from zero rise to the root without passing it.
        for _ in range(100):
            taken, slope = _catch(f[row], numbers[row], selectivity[row], mortality[row], catch_weight[row])
            if catch[row] - taken <= 1e-12 * catch[row] or f[row] >= largest or slope <= 0:
                break
            f[row] = min(f[row] + (catch[row] - taken) / slope, largest)
    return f


@kernel
def survivors(numbers: Array, total_mortality: Array, recruits: Array, plus_group: bool) -> Array:
    """Age each row by a year."""
    following = np.empty_like(numbers)
    oldest = numbers.shape[1] - 1
    for row in range(len(numbers)):
        following[row, 0] = recruits[row]
        for age in range(oldest):
            following[row, age + 1] = numbers[row, age] * math.exp(-total_mortality[row, age])
        if plus_group:
            following[row, oldest] += numbers[row, oldest] * math.exp(-total_mortality[row, oldest])
    return following


@kernel
def survivorship(total_mortality: Array, plus_group: bool) -> Array:
    """Return equilibrium numbers at age per recruit."""
    numbers = np.ones(len(total_mortality))
    for age in range(1, len(numbers)):
        numbers[age] = numbers[age - 1] * math.exp(-total_mortality[age - 1])
    if plus_group:
        numbers[-1] /= -math.expm1(-total_mortality[-1])
    return numbers


@kernel
def _spawners(
    f: float, selectivity: Array, mortality: Array, fecundity: Array, timing: float, plus: bool
) -> float:
    alive, spawners, oldest = 1.0, 0.0, len(mortality) - 1
    for age in range(oldest + 1):
        total = mortality[age] + f * selectivity[age]
        survival = math.exp(-total)
        if plus and age == oldest:
            alive /= 1 - survival
        spawners += alive * fecundity[age] * (math.exp(-timing * total) if timing else 1.0)
        alive *= survival
    return spawners


@kernel
def _group_spawners(
    f: float, selectivity: Array, mortality: Array, fecundity: Array, timing: float, plus: bool, groups: int
) -> float:
    ages, spawners = len(mortality) // groups, 0.0
    for first in range(0, len(mortality), ages):
        own = slice(first, first + ages)
        spawners += _spawners(f, selectivity[own], mortality[own], fecundity[own], timing, plus)
    return spawners


@kernel
def spr_reference_points(
    spr: Array,
    selectivity: Array,
    mortality: Array,
    fecundity: Array,
    spawning_time: float,
    plus_group: bool,
    groups: int,
) -> tuple[Array, Array]:
    """Return the F that leaves each row's ``spr`` of unfished spawning biomass per recruit, and the latter.

    The ages of several ``groups`` stand end to end, and ``fecundity`` includes each one's share of recruits.
    """
    f, unfished = np.zeros(len(selectivity)), np.empty(len(selectivity))
    for row in range(len(f)):
        biology = (selectivity[row], mortality[row], fecundity, spawning_time, plus_group, groups)
        unfished[row] = _group_spawners(0.0, *biology)
        # The inverse of the ratio is nearly linear in F, which suits the secant method.
        previous, previous_miss, guess = 0.0, 1 - 1 / spr[row], mortality[row, -1]
        for _ in range(100 if spr[row] < 1 else 0):
            miss = unfished[row] / _group_spawners(guess, *biology) - 1 / spr[row]
            f[row] = guess
            if abs(miss) < 1e-10 or miss == previous_miss:
                break
            step = miss * (guess - previous) / (miss - previous_miss)
            previous, previous_miss = guess, miss
            guess = min(max(guess - step, guess / 10), LARGEST_F)
    return f, unfished


@kernel
def at_equilibrium(
    f: float, selectivity: Array, mortality: Array, weight: Array, fecundity: Array, timing: float, plus: bool
) -> tuple[float, float]:
    """Return one stock's spawning biomass and yield per recruit."""
    total = np.empty(len(mortality))
    for age in range(len(total)):
        total[age] = mortality[age] + f * selectivity[age]
    caught = _catch(f, survivorship(total, plus), selectivity, mortality, weight)[0]
    return _spawners(f, selectivity, mortality, fecundity, timing, plus), caught


@kernel
def per_recruit(
    f: Array,
    selectivity: Array,
    mortality: Array,
    catch_weight: Array,
    fecundity: Array,
    timing: float,
    plus: bool,
) -> tuple[Array, Array]:
    """Return one stock's spawning biomass and yield per recruit at each F."""
    spawners, yields = np.empty(len(f)), np.empty(len(f))
    for row in range(len(f)):
        spawners[row], yields[row] = at_equilibrium(
            f[row], selectivity, mortality, catch_weight, fecundity, timing, plus
        )
    return spawners, yields
