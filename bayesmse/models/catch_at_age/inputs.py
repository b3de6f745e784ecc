"""Tables with which the catch-at-age graph follows every cohort at once, with no loop over years."""

from functools import lru_cache

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.models.age.inputs import STACKED
from bayesmse.models.age.listed import LISTED

CONTAINERS = {
    **STACKED,
    **LISTED,
    "fleet_share": (),  # of the prior on one year's F
    "cohort_start": ("year", "age"),  # each cell's cohort, from the oldest of the first year on
    "cohort_path": ("older_age", "year", "age"),  # the cells of Z that it has lived through
    "earlier": ("year", "earlier_year"),  # 1 where the second year is before the first
}


@lru_cache(maxsize=32)
def cohort_inputs(fleets: int, years: int, ages: int) -> Arrays:
    """A path points one past the table of Z where the cohort was not yet in the model."""
    year = np.arange(years + 1)[:, None]
    age = np.arange(ages)
    back = np.arange(1, ages)[:, None, None]
    was_there = (back <= year) & (back <= age)
    return {
        "fleet_share": np.array(1 / fleets),
        "cohort_start": year - age + ages - 1,
        "cohort_path": np.where(was_there, (year - back) * ages + age - back, years * ages),
        "earlier": 1.0 * (year > year.T),
    }
