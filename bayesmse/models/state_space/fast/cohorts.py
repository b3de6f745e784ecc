"""Coordinates in which the errors in survival are linear.

Z is not linear in log F. When those errors are small, the posterior is therefore a thin, curved sheet, which
NUTS can follow only in tiny steps. Adding the missing part of Z to each cohort lays the sheet flat. A year's
numbers move only with the states of earlier years, so volumes are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel


class Cohorts(NamedTuple):
    """A `Bend` about the states ``centre``."""

    centre: Array
    numbers_at: Array  # (year + 1, age), among the states
    f_at: Array  # (fleet, year, age)
    fishing: Array  # F at the centre
    stayed: Array  # by year: the share of next year's plus group that is in it already
    strength: float  # the share of the missing part that is added

    def __call__(self, flat: Array) -> Array:
        return _bend(flat, *self)

    def pull_back(self, states: Array, gradient: Array) -> Array:
        return _pull_back(states, gradient, *self)


@kernel
def _bend(
    flat: Array, centre: Array, numbers_at: Array, f_at: Array, fishing: Array, stayed: Array, strength: float
) -> Array:
    fleets, years, ages = fishing.shape
    # The change in log survivors, and its first-order part.
    states, whole, linear = flat.copy(), np.empty(ages), np.empty(ages)
    for year in range(years):
        for age in range(ages):
            at = numbers_at[year, age]
            whole[age], linear[age] = states[at] - centre[at], flat[at] - centre[at]
            for fleet in range(fleets):
                change = flat[f_at[fleet, year, age]] - centre[f_at[fleet, year, age]]
                whole[age] -= fishing[fleet, year, age] * (math.exp(change) - 1)
                linear[age] -= fishing[fleet, year, age] * change
        whole[-2] += math.log1p(stayed[year] * math.expm1(whole[-1] - whole[-2]))
        linear[-2] += stayed[year] * (linear[-1] - linear[-2])
        for age in range(1, ages):
            states[numbers_at[year + 1, age]] += strength * (whole[age - 1] - linear[age - 1])
    return states


@kernel
def _pull_back(
    states: Array,
    gradient: Array,
    centre: Array,
    numbers_at: Array,
    f_at: Array,
    fishing: Array,
    stayed: Array,
    strength: float,
) -> Array:
    fleets, years, ages = fishing.shape
    # The first is the gradient in a cohort's bent numbers, through all its later years too.
    by_bent, by_flat, growth = gradient.copy(), gradient.copy(), np.empty((fleets, ages))
    by_whole, by_linear, whole = np.empty(ages), np.empty(ages), np.empty(ages)
    for year in range(years - 1, -1, -1):
        for age in range(ages):
            whole[age] = states[numbers_at[year, age]] - centre[numbers_at[year, age]]
            by_whole[age] = by_linear[age] = strength * by_bent[numbers_at[year + 1, min(age + 1, ages - 1)]]
            for fleet in range(fleets):
                growth[fleet, age] = math.exp(states[f_at[fleet, year, age]] - centre[f_at[fleet, year, age]])
                whole[age] -= fishing[fleet, year, age] * (growth[fleet, age] - 1)
        older = stayed[year] * math.exp(whole[-1] - whole[-2])
        share = older / (older + 1 - stayed[year])
        by_whole[-2], by_whole[-1] = (1 - share) * by_whole[-2], share * by_whole[-1]
        by_linear[-2], by_linear[-1] = (1 - stayed[year]) * by_linear[-2], stayed[year] * by_linear[-1]
        for age in range(ages):
            by_bent[numbers_at[year, age]] += by_whole[age]
            by_flat[numbers_at[year, age]] += by_whole[age] - by_linear[age]
            for fleet in range(fleets):
                by_flat[f_at[fleet, year, age]] -= fishing[fleet, year, age] * (
                    growth[fleet, age] * by_whole[age] - by_linear[age]
                )
    return by_flat
