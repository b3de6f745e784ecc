"""Age-structured dynamics and per-recruit reference points, one row per draw or replicate.

Mortality is per year. ``selectivity`` multiplies F; ``catch_weight`` is the weight of a fish caught;
``fecundity`` is maturity times weight.
"""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel

LARGEST_F = 20.0


@kernel
def _catch(
    f: float, numbers: Array, selectivity: Array, mortality: Array, weight: Array
) -> tuple[float, float]:
    """Return one stock's catch in weight, and its derivative in F."""
    catch = 0.0
    slope = 0.0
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
        taken, _ = _catch(f[row], numbers[row], selectivity[row], mortality[row], catch_weight[row])
        catch[row] = taken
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
def survivors(numbers: Array, total_mortality: Array, plus_group: bool) -> Array:
    """Age each row by a year, with no recruits."""
    following = np.zeros_like(numbers)
    oldest = numbers.shape[1] - 1
    for row in range(len(numbers)):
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
def at_equilibrium(
    f: float,
    selectivity: Array,
    mortality: Array,
    weight: Array,
    fecundity: Array,
    spawning_time: float,
    plus_group: bool,
    groups: int,
) -> tuple[float, float]:
    """Return one stock's spawning biomass and yield per recruit.

    The ages of ``groups`` sexes or areas stand end to end. ``weight`` and ``fecundity`` include each group's
    share of the recruits.
    """
    ages = len(mortality) // groups
    spawners = 0.0
    caught = 0.0
    for group in range(groups):
        alive = 1.0
        for age in range(ages):
            column = group * ages + age
            total = mortality[column] + f * selectivity[column]
            survival = math.exp(-total)
            if plus_group and age == ages - 1:
                alive /= 1 - survival
            survival_to_spawning = 1.0
            if spawning_time:
                survival_to_spawning = math.exp(-spawning_time * total)
            spawners += alive * fecundity[column] * survival_to_spawning
            caught += alive * weight[column] * f * selectivity[column] / total * (1 - survival)
            alive *= survival
    return spawners, caught


@kernel
def per_recruit(
    f: Array,
    selectivity: Array,
    mortality: Array,
    weight: Array,
    fecundity: Array,
    spawning_time: float,
    plus_group: bool,
    groups: int,
) -> tuple[Array, Array]:
    """Return `at_equilibrium` for each row."""
    spawners = np.empty(len(f))
    yields = np.empty(len(f))
    for row in range(len(f)):
        biology = (
            selectivity[row],
            mortality[row],
            weight[row],
            fecundity[row],
            spawning_time,
            plus_group,
            groups,
        )
        spawners[row], yields[row] = at_equilibrium(f[row], *biology)
    return spawners, yields


@kernel
def f_for_spawners(
    wanted: Array,
    selectivity: Array,
    mortality: Array,
    weight: Array,
    fecundity: Array,
    spawning_time: float,
    plus_group: bool,
    groups: int,
) -> Array:
    """Return the F that leaves each row's ``wanted`` spawning biomass per recruit."""
    f = np.zeros(len(wanted))
    for row in range(len(f)):
        biology = (
            selectivity[row],
            mortality[row],
            weight[row],
            fecundity[row],
            spawning_time,
            plus_group,
            groups,
        )
        unfished, _ = at_equilibrium(0.0, *biology)
        previous = 0.0
        previous_miss = wanted[row] / unfished - 1
        if not previous_miss < 0:
            continue
        # The inverse of spawning per recruit is nearly linear in F, which suits the secant method.
        guess = mortality[row, -1]
        for _step in range(100):
            f[row] = guess
            spawners, _ = at_equilibrium(guess, *biology)
            miss = wanted[row] / spawners - 1
            if abs(miss) < 1e-10 or miss == previous_miss:
                break
            step = miss * (guess - previous) / (miss - previous_miss)
            previous = guess
            previous_miss = miss
            guess = min(max(guess - step, guess / 10), LARGEST_F)
    return f
