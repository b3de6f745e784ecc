"""Arrange age-structured data for the state-space model: which ages share an F, and which an error."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.models.age.inputs import LISTED, STACKED, ages_of, listed_inputs, stacked_inputs
from bayesmse.priors.prior import Priors

CONTAINERS = (
    STACKED
    | LISTED
    | {
        "f_column": ("age",),  # of the state that each age takes its F from
        "f_error_used": ("fleet", "f_age"),
        "error_used": ("source", "age"),
        "initial_mean": ("age",),  # of log numbers, less log recruitment
        "initial_sd": ("age",),  # given the age before
        "unreported": ("unreported_year", "catch_year"),
    }
)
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
# The stock's scale has one weak prior: the last F at the oldest age, over all fleets, is gamma with this
# shape and rate. A smaller shape favours a large stock that is lightly fished, and a larger one the
# reverse; docs/state-space.md has the evidence. Log F differs from one age to the next with this SD.
FINAL_F_SHAPE, FINAL_F_RATE, F_AGE_SD = 0.8, 0.3, 2.0
UNREPORTED_SD = 0.5
JUMP_YEARS = 3  # Surveys have had time to measure an earlier change in F.


def jumps(priors: Priors) -> bool:
    """Tell whether F may jump in the last years."""
    return "sigma_f_jump" in priors and priors["sigma_f_jump"].median > 0


def at_age(model: Any, data: StockData) -> bool:
    """Tell whether the observations are fitted as log numbers at age."""
    return model.observations == "numbers-at-age" or (
        model.observations is None and ages_of(data).numbers_at_age
    )


def _groups(
    names: Sequence[str], ages: Array, covered: Array, breaks: Sequence[int] | None
) -> tuple[Array, Array]:
    """Number the groups of ages that share an error, by series and age, and label them.

    By default the youngest age, which is the least fully caught, has its own, as do the oldest of many.
    """
    used, labels = np.full(covered.shape, -1), list[str]()
    for row, name in enumerate(names):
        own = ages[covered[row]]
        starts = breaks
        if starts is None:
            starts = [*own[1:2] * (len(own) > 2), *own[len(own) - len(own) // 4 :][: len(own) > 6]]
        group = np.searchsorted(sorted(starts), own, side="right")
        for number in np.unique(group):
            first, last = own[group == number][[0, -1]]
            used[row, (ages >= first) & (ages <= last)] = len(labels)
            labels.append(
                name if not np.ptp(group) else f"{name} age {first}" + f"-{last}" * bool(last > first)
            )
    return used, np.array(labels)


def state_space_inputs(model: Any, data: StockData, priors: Priors) -> Arrays:
    """Return the containers and the coordinates."""
    age, varying = ages_of(data), model.fleet_selectivity == "varying"
    stacked, fleets = stacked_inputs(model, data, priors, fleet_curves=not varying), len(age.fleets)
    names = [source.name for source in (*age.fleets, *data.indices)]  # type: ignore[attr-defined]
    by_age, sampled = at_age(model, data), stacked["proportions"].sum(axis=1) > 0
    aged = sampled.any(axis=1, keepdims=True)
    covered = np.where(aged & by_age, sampled, np.arange(len(age.ages)) == 0)
    catch_used, catch_error = _groups(names[:fleets], age.ages, covered[:fleets], model.catch_error_ages)
    index_used, index_error = _groups(names[fleets:], age.ages, covered[fleets:], model.survey_error_ages)
    errors = np.vstack([catch_used, index_used])

    # A free F in the oldest age could hide any amount of biomass from the catch, so it follows the age
    # before.
    column = np.minimum(np.arange(len(age.ages)), len(age.ages) - 2 + model.free_oldest_f) * varying
    f_ages = age.ages[: column[-1] + 1]
    f_used, f_error = _groups(
        names[:fleets], f_ages, np.ones((fleets, len(f_ages)), bool), model.f_error_ages
    )
    first, last = model.unreported_years or (0, -1)
    unreported = data.years[(data.years >= first) & (data.years <= last)]
    rates = priors["m"].median * stacked["mortality"][0] + 0.2
    return (
        stacked
        | listed_inputs(data, stacked, errors if by_age else None)
        | {
            "f_column": column,
            "f_age": f_ages,
            "f_error": f_error,
            "f_error_used": f_used,
            "catch_error": catch_error,
            "index_error": index_error,
            "error_used": np.where(aged & by_age, errors, -1),
            "initial_mean": rates - rates.cumsum(),
            # Each age is tied only to the one before: priors on all would add up to a strong one on the
            # trend. The plus group holds many cohorts, so its size is left freer still.
            "initial_sd": np.r_[2.0, np.full(len(rates) - 2, 1.2), 1.2 + 1.8 * age.plus_group],
            "unreported_year": unreported,
            "years_from_end": np.arange(JUMP_YEARS)[::-1],
            "unreported": 1.0 * (unreported[:, None] == data.years),
        }
    )


def potential_f(values: Any, selectivity: Any, data: Any, math: Any = np) -> Any:
    """Return F by fleet, year and age, were every fleet fishing, from draws or from tensors."""
    fleets = data["fished"].shape[0]
    return math.exp(values["log_f"][..., data["f_column"]]) * selectivity[..., data["curve_used"][:fleets], :]


def survival_errors(log_numbers: Any, total: Any, plus_group: Any, math: Any = np) -> Any:
    """Return log N[y + 1, a + 1] − log(N[y, a] e^−Z), with the oldest age's own survivors in a plus group."""
    left = log_numbers[..., :-1, :] - total
    gap = left[..., -1:] - left[..., -2:-1]  # A draw from the priors can make it too large for exp.
    oldest = left[..., -2:-1] + plus_group * (math.maximum(gap, 0) + math.log1p(math.exp(-math.abs(gap))))
    return log_numbers[..., 1:, 1:] - math.concatenate([left[..., :-2], oldest], axis=-1)
