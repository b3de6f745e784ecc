"""The recursion of an age-structured production model, and its adjoint.

Numbers and catches are per unfished recruit. Recruits enter at age 1, and the last age is a plus group.
``biology`` has a row by age for each of: M, selectivity, weight, fecundity, and the index's selectivity.
"""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel
from bayesmse.population.age import survivorship


@kernel
def age_production(f: Array, steepness: Array, deviation: Array, biology: Array) -> tuple[Array, Array]:
    """Return the logs of the catch and of the mid-year index, a row each, and numbers at age, by year."""
    mortality, selectivity, weight = biology[0], biology[1], biology[2]
    fecundity, indexed = biology[3], biology[4]
    years, ages, h = len(f), len(mortality), steepness[0]
    predicted, numbers = np.empty((2, years)), np.zeros((years + 1, ages))
    numbers[0] = survivorship(mortality, True)
    unfished = (numbers[0] * fecundity).sum()
    for year in range(years):
        catch = index = depletion = 0.0
        for age in range(ages):
            alive, total = numbers[year, age], mortality[age] + f[year] * selectivity[age]
            half = math.exp(-total / 2)
            catch += alive * weight[age] * f[year] * selectivity[age] / total * (1 - half * half)
            index += alive * half * indexed[age]
            depletion += alive * fecundity[age] / unfished
            numbers[year + 1, min(age + 1, ages - 1)] += alive * half * half
        recruits = 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)
        numbers[year + 1, 0] = recruits * math.exp(deviation[year])
        predicted[0, year], predicted[1, year] = math.log(catch), math.log(index)
    return predicted, numbers


@kernel
def age_production_adjoint(
    f: Array, steepness: Array, biology: Array, predicted: Array, numbers: Array, cotangent: Array
) -> tuple[Array, Array, Array]:
    """Carry a gradient in the predictions back to F, steepness and the deviations."""
    mortality, selectivity, weight = biology[0], biology[1], biology[2]
    fecundity, indexed = biology[3], biology[4]
    years, ages, h = len(f), len(mortality), steepness[0]
    by_f, by_steepness, by_deviation = np.zeros(years), np.zeros(1), np.empty(years)
    unfished, by_numbers = (numbers[0] * fecundity).sum(), np.zeros(ages)
    for year in range(years - 1, -1, -1):
        depletion = (numbers[year] * fecundity).sum() / unfished
        divisor = 1 - h + (5 * h - 1) * depletion
        by_deviation[year] = by_numbers[0] * numbers[year + 1, 0]
        by_steepness[0] += by_deviation[year] * (1 / h - (5 * depletion - 1) / divisor)
        by_spawners = by_deviation[year] * (1 / depletion - (5 * h - 1) / divisor) / unfished
        by_catch = cotangent[0, year] * math.exp(-predicted[0, year])
        by_index = cotangent[1, year] * math.exp(-predicted[1, year])
        # Going up the ages, each entry is replaced only after the one below it has used it.
        for age in range(ages):
            fishing = f[year] * selectivity[age]
            total = mortality[age] + fishing
            half = math.exp(-total / 2)
            surviving = by_numbers[min(age + 1, ages - 1)] * half * half
            seen, landed = by_index * indexed[age] * half, by_catch * weight[age] / total
            by_numbers[age] = (
                surviving + seen + landed * fishing * (1 - half * half) + by_spawners * fecundity[age]
            )
            caught = landed * ((1 - half * half) * mortality[age] / total + fishing * half * half)
            by_f[year] += selectivity[age] * numbers[year, age] * (caught - surviving - seen / 2)
    return by_f, by_steepness, by_deviation
