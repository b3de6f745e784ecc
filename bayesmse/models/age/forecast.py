"""Turn the last state of an age-structured model's draws into a forecast."""

from typing import Any, NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.models.age.inputs import ages_of
from bayesmse.population.age_forecast import AgeForecast, Fleets, Sampling
from bayesmse.population.by_draw import Past
from bayesmse.population.recruitment import Errors, RecruitmentCurve
from bayesmse.population.reference_points import reference_points


class State(NamedTuple):
    """Arrays with a row for each draw."""

    numbers: Array  # by age, in the year after the last catch
    fishing: Array  # by fleet and age, in the last year, were every fleet fishing
    catchability: Array  # by survey and age
    past: Past
    recruitment: Array  # by year of catch


def recruitment_curve(
    model: Any, draws: Arrays, inputs: Arrays, ssb: Array, errors: Errors, bias: Array
) -> RecruitmentCurve:
    """Return the curve of mean recruitment, for a forecast whose first year has no ``ssb`` yet."""
    level, lag = np.exp(draws["mean_log_recruitment"]), int(inputs["recruitment_lag"][0])
    earlier = ssb[:, np.maximum(np.arange(ssb.shape[1] + 1 - lag, ssb.shape[1]), 0)]
    steepness, unfished = draws.get("steepness", np.ones(len(level))), level * inputs["reference_options"][4]
    return RecruitmentCurve(model._curve, level, unfished, steepness, errors, bias, lag, earlier)


def _recent(values: Array, years: int) -> Array:
    """Average the last years of an array whose last axes are year and age."""
    last = values[..., -years:, :]
    return last.sum(axis=-2) / last.shape[-2]


def age_forecast(
    model: Any,
    state: State,
    draws: Arrays,
    data: StockData,
    inputs: Arrays,
    errors: dict[str, Any],
    **more: Any,
) -> AgeForecast:
    """Fix the fleets in their last proportions, and biology at its recent mean."""
    age, recent, fleets = ages_of(data), model.biology_years, len(inputs["fished"])
    active, weight = inputs["fished"][:, -1], _recent(inputs["weight"], recent)
    # After a year of closure there is no mix of fleets to keep, so every fleet resumes.
    fishing = state.fishing * active[:, None] if active.any() else state.fishing
    total = fishing.sum(axis=1)
    f, share = total.max(axis=1), fishing / np.maximum(total, 1e-300)[:, None]
    mortality = draws["m"][:, None] * _recent(inputs["mortality"], recent)
    fishery = (total / f[:, None], mortality, (share * weight[:fleets]).sum(axis=1))
    fecundity, options = _recent(inputs["fecundity"], recent), inputs["reference_options"]
    steepness = np.array(draws.get("steepness", f))
    f_limit, spr, per_recruit, relative, target = reference_points(*fishery, steepness, fecundity, options)
    typical = past_mean = state.recruitment[:, -(model.reference_years or 0) :].mean(axis=1)
    if model._curve != "mean":
        typical = relative * np.exp(draws["mean_log_recruitment"])
    surveys, none = tuple(index.name for index in data.indices), np.zeros((len(f), len(weight)))
    if "total_sd" not in errors:
        errors = errors | {"total_sd": np.concatenate([none[:, :fleets], draws["sigma_index"]], axis=1)}
    errors = {"dispersion": draws.get("dispersion", none)} | errors
    return AgeForecast(
        int(data.years[-1]) + 1,
        state.numbers * draws.get("rho_adjustment", np.ones(1))[:, None],
        *fishery,
        fecundity=fecundity,
        spawning_time=float(options[1]),
        plus_group=age.plus_group,
        recent_recruitment=state.recruitment[:, -model.recruitment_years :],
        mean_recruitment=typical,
        last_f=f * active.any(),
        last_ssb=state.past.biomass[:, -1],
        past=state.past,
        spr=spr,
        f_limit=f_limit,
        unfished_per_recruit=per_recruit,
        target=target,
        recruitment_ratio=past_mean / typical,
        f_msy=f_limit if options[3] else None,
        first_age=int(age.ages[0]),
        fleets=Fleets(tuple(fleet.name for fleet in age.fleets), share, weight[:fleets]),
        sampling=Sampling(
            surveys, state.catchability, weight[fleets:], inputs["timing"], model.catch_se, **errors
        ),
        **more,
    )
