"""The recursion of an age-structured production model, and its adjoint.

Numbers and catches are per unfished recruit. Recruits enter at age 1, and the last age is a plus group.
``biology`` has a row by age for each of: M, selectivity, weight, fecundity, and the index's selectivity.
"""

import math

import numpy as np

from bayesmse._types import Array
from bayesmse.population._age import _catch, f_for_catch, survivorship
from bayesmse.population._compile import kernel

LARGEST_F = 2.0


@kernel
def age_production(
    catch: Array, steepness: Array, deviation: Array, biology: Array
) -> tuple[Array, Array, Array]:
    """Return the log of the mid-year index, F, and numbers at age, by year."""
    mortality, selectivity, fecundity, indexed = biology[0], biology[1], biology[3], biology[4]
    years, ages, h = len(catch), len(mortality), steepness[0]
    log_index, f, numbers = np.empty(years), np.empty(years), np.zeros((years + 1, ages))
    numbers[0] = survivorship(mortality, True)
    unfished = (numbers[0] * fecundity).sum()
    for year in range(years):
        now = numbers[year : year + 1]
        f[year] = f_for_catch(
            catch[year : year + 1], now, biology[1:2], biology[0:1], biology[2:3], LARGEST_F
        )[0]
        index = depletion = 0.0
        for age in range(ages):
            half = math.exp(-(mortality[age] + f[year] * selectivity[age]) / 2)
            index += now[0, age] * half * indexed[age]
            depletion += now[0, age] * fecundity[age] / unfished
            numbers[year + 1, min(age + 1, ages - 1)] += now[0, age] * half * half
        numbers[year + 1, 0] = (
            4 * h * depletion / (1 - h + (5 * h - 1) * depletion) * math.exp(deviation[year])
        )
        log_index[year] = math.log(index)
    return log_index, f, numbers


@kernel
def age_production_adjoint(
    steepness: Array, biology: Array, log_index: Array, f: Array, numbers: Array, cotangent: Array
) -> tuple[Array, Array, Array]:
    """Carry a gradient in the log index back to the catches, steepness and deviations."""
    mortality, selectivity, weight = biology[0], biology[1], biology[2]
    fecundity, indexed = biology[3], biology[4]
    years, ages, h = len(f), len(mortality), steepness[0]
    by_catch, by_steepness, by_deviation = np.zeros(years), np.zeros(1), np.empty(years)
    unfished, later = (numbers[0] * fecundity).sum(), np.zeros(ages)
    for year in range(years - 1, -1, -1):
        now, by_numbers = numbers[year], np.empty(ages)
        depletion = (now * fecundity).sum() / unfished
        divisor = 1 - h + (5 * h - 1) * depletion
        by_deviation[year] = later[0] * numbers[year + 1, 0]
        by_steepness[0] += by_deviation[year] * (1 / h - (5 * depletion - 1) / divisor)
        by_spawners = by_deviation[year] * (1 / depletion - (5 * h - 1) / divisor) / unfished
        by_index, by_f = cotangent[year] * math.exp(-log_index[year]), 0.0
        total = mortality + f[year] * selectivity
        half = np.exp(-total / 2)
        for age in range(ages):
            surviving = later[min(age + 1, ages - 1)] * half[age] ** 2
            seen = by_index * indexed[age] * half[age]
            by_numbers[age] = surviving + seen + by_spawners * fecundity[age]
            by_f -= selectivity[age] * now[age] * (surviving + seen / 2)
        if f[year] < LARGEST_F:  # F is an implicit function of the catch and the numbers.
            by_catch[year] = by_f / _catch(f[year], now, selectivity, mortality, weight)[1]
            by_numbers -= by_catch[year] * weight * selectivity * f[year] / total * (1 - half**2)
        later = by_numbers
    return by_catch, by_steepness, by_deviation
