"""Arrange age-structured data for the state-space model: which ages share an F, and which an error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.models.age.base import ages_of
from bayesmse.models.age.inputs import STACKED
from bayesmse.models.age.listed import LISTED
from bayesmse.models.state_space.constants import JUMP_YEARS
from bayesmse.priors.prior import Priors

CONTAINERS = {
    **STACKED,
    **LISTED,
    "f_column": ("age",),  # of the state that each age takes its F from
    "f_error_used": ("fleet", "f_age"),
    "error_used": ("source", "age"),  # of numbers at age, or −1
    "initial_mean": ("age",),  # of log numbers, less log recruitment
    "initial_sd": ("age",),  # given the age before
    "unreported": ("unreported_year", "catch_year"),
}
# The dimension of each prior that has more than one value.
DIMENSIONS = {
    "sigma_f": "f_error",
    "rho_f": "fleet",
    "sigma_catch": "catch_error",
    "sigma_index": "index_error",
    "dispersion": "source",
    "sigma_year_effect": "index",
    "sigma_catchability": "index",
}
# In the first year each age is tied only to the one before: priors on all would add up to a strong one on the
# trend. The plus group holds many cohorts, so its size is left freer still.
_FIRST_RECRUITS_SD = 2.0
_FIRST_STEP_SD = 1.2
_FIRST_PLUS_GROUP_SD = 3.0
_EARLIER_F = 0.2


class _Groups(NamedTuple):
    """Groups of ages that share a standard deviation."""

    used: Array  # each series' and age's group, or −1
    labels: Array


def is_in_use(priors: Priors, name: str) -> bool:
    """Tell whether a quantity has a prior that does not fix it at zero."""
    return name in priors and priors[name].median != 0


def hyperpriors_among(priors: Priors) -> Priors:
    """Leave out the priors on catchability, which are among the inputs."""
    return {name: prior for name, prior in priors.items() if not name.startswith("catchability")}


def shape_of(prior: str, inputs: Arrays) -> tuple[int, ...]:
    """Return the shape of the variable that has this prior."""
    if prior in DIMENSIONS:
        return (len(inputs[DIMENSIONS[prior]]),)
    return ()


def _usual_breaks(ages: Array) -> list[int]:
    """The youngest age, which is the least fully caught, has its own error, as do the oldest of many."""
    breaks = []
    if len(ages) > 2:
        breaks.append(ages[1])
    if len(ages) > 6:
        breaks.append(ages[len(ages) - len(ages) // 4])
    return breaks


def _groups(names: Sequence[str], ages: Array, covered: Array, breaks: Sequence[int] | None) -> _Groups:
    """Start a new group for each series, and at each of the ``breaks`` among the ages that it covers."""
    used = np.full(covered.shape, -1)
    labels: list[str] = []
    for row, name in enumerate(names):
        own = ages[covered[row]]
        starts = _usual_breaks(own) if breaks is None else breaks
        group = np.searchsorted(sorted(starts), own, side="right")
        numbers = np.unique(group)
        for number in numbers:
            first, last = own[group == number][[0, -1]]
            used[row, (ages >= first) & (ages <= last)] = len(labels)
            if len(numbers) == 1:
                labels.append(name)
            elif first == last:
                labels.append(f"{name} age {first}")
            else:
                labels.append(f"{name} age {first}-{last}")
    return _Groups(used, np.array(labels))


def observation_errors(
    data: StockData,
    stacked: Arrays,
    at_age: bool,
    catch_breaks: Sequence[int] | None,
    survey_breaks: Sequence[int] | None,
) -> tuple[Array, Arrays]:
    """Return each source's error by age, with the inputs that name them. A total's is at the first age."""
    age = ages_of(data)
    fleets = len(age.fleets)
    sampled = stacked["proportions"].sum(axis=1) > 0
    is_by_age = sampled.any(axis=1, keepdims=True) & at_age
    covered = np.where(is_by_age, sampled, np.arange(len(age.ages)) == 0)
    catch = _groups([fleet.name for fleet in age.fleets], age.ages, covered[:fleets], catch_breaks)
    surveys = _groups([index.name for index in data.indices], age.ages, covered[fleets:], survey_breaks)
    errors = np.vstack([catch.used, surveys.used])
    return errors, {
        "catch_error": catch.labels,
        "index_error": surveys.labels,
        "error_used": np.where(is_by_age, errors, -1),
    }


def f_inputs(data: StockData, is_by_age: bool, free_oldest: bool, breaks: Sequence[int]) -> Arrays:
    """Say which ages have a state of F, and which of them share the SD of its yearly change."""
    age = ages_of(data)
    if not is_by_age:
        states = 1
    elif free_oldest:
        states = len(age.ages)
    else:
        # A free F in the oldest age could hide any amount of biomass from the catch, so it follows the age
        # before.
        states = len(age.ages) - 1
    f_ages = age.ages[:states]
    names = [fleet.name for fleet in age.fleets]
    groups = _groups(names, f_ages, np.ones((len(names), states), bool), breaks)
    return {
        "f_column": np.minimum(np.arange(len(age.ages)), states - 1),
        "f_age": f_ages,
        "f_error": groups.labels,
        "f_error_used": groups.used,
        "years_from_end": np.arange(JUMP_YEARS)[::-1],
    }


def first_year_inputs(stacked: Arrays, priors: Priors) -> Arrays:
    """Give the prior on the first year's log numbers, which fall with age as under a moderate F."""
    total = priors["m"].median * stacked["mortality"][0] + _EARLIER_F
    sd = np.full(len(total), _FIRST_STEP_SD)
    sd[0] = _FIRST_RECRUITS_SD
    if stacked["plus_group"]:
        sd[-1] = _FIRST_PLUS_GROUP_SD
    return {"initial_mean": total - total.cumsum(), "initial_sd": sd}


def unreported_inputs(data: StockData, period: tuple[int, int] | None) -> Arrays:
    """Mark the years in which the true catch is an unknown multiple of that reported."""
    years = data.years[:0]
    if period is not None:
        first, last = period
        years = data.years[(data.years >= first) & (data.years <= last)]
    return {"unreported_year": years, "unreported": 1.0 * (years[:, None] == data.years)}
