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
    states = flat.copy()
    # The change in log survivors, and its first-order part.
    whole = np.empty(ages)
    linear = np.empty(ages)
    for year in range(years):
        for age in range(ages):
            at = numbers_at[year, age]
            whole[age] = states[at] - centre[at]
            linear[age] = flat[at] - centre[at]
            for fleet in range(fleets):
                at = f_at[fleet, year, age]
                log_f_change = flat[at] - centre[at]
                whole[age] -= fishing[fleet, year, age] * (math.exp(log_f_change) - 1)
                linear[age] -= fishing[fleet, year, age] * log_f_change
        # The two oldest ages' survivors make up the plus group.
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
    by_bent = gradient.copy()  # in a cohort's bent numbers, through all its later years too
    by_flat = gradient.copy()
    f_multiple = np.empty((fleets, ages))
    whole = np.empty(ages)
    by_whole = np.empty(ages)
    by_linear = np.empty(ages)
    for year in range(years - 1, -1, -1):
        for age in range(ages):
            at = numbers_at[year, age]
            whole[age] = states[at] - centre[at]
            by_whole[age] = strength * by_bent[numbers_at[year + 1, min(age + 1, ages - 1)]]
            by_linear[age] = by_whole[age]
            for fleet in range(fleets):
                at = f_at[fleet, year, age]
                f_multiple[fleet, age] = math.exp(states[at] - centre[at])
                whole[age] -= fishing[fleet, year, age] * (f_multiple[fleet, age] - 1)

        older = stayed[year] * math.exp(whole[-1] - whole[-2])
        stayed_now = older / (older + 1 - stayed[year])
        by_whole[-2] *= 1 - stayed_now
        by_whole[-1] *= stayed_now
        by_linear[-2] *= 1 - stayed[year]
        by_linear[-1] *= stayed[year]

        for age in range(ages):
            by_bent[numbers_at[year, age]] += by_whole[age]
            by_flat[numbers_at[year, age]] += by_whole[age] - by_linear[age]
            for fleet in range(fleets):
                by_f = f_multiple[fleet, age] * by_whole[age] - by_linear[age]
                by_flat[f_at[fleet, year, age]] -= fishing[fleet, year, age] * by_f
    return by_flat
