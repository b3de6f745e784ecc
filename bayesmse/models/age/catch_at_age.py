"""The statistical catch-at-age model."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.accelerator import Accelerator
from bayesmse.models.age.base import AgeModel
from bayesmse.models.age.density import observations
from bayesmse.models.age.forecast import State, age_forecast, recruitment_curve
from bayesmse.models.age.fused import Fused, parameter_rows
from bayesmse.models.age.inputs import (
    LISTED,
    STACKED,
    listed_inputs,
    scale_prior,
    selectivity_table,
    stacked_inputs,
)
from bayesmse.models.model import new_model
from bayesmse.population.age_forecast import AgeForecast, future_recruits
from bayesmse.population.by_draw import Past
from bayesmse.population.catch_at_age import last_year
from bayesmse.population.recruitment import Errors
from bayesmse.priors.prior import Priors
from bayesmse.settings import settings


@settings
class CatchAtAge(AgeModel):
    """Statistical catch-at-age model with yearly recruitment and F, and no error in survival.

    Catches and indices are lognormal, and age compositions Dirichlet-multinomial. Fix the priors
    ``dispersion`` and ``sigma_index`` at 0 for multinomial compositions and the stated SEs alone. The prior
    ``m`` is the mean of the data's M over years and ages, and rescales them all; by default it is fixed.

    Parameters
    ----------
    spr : float
        The limit F leaves this fraction of unfished spawning biomass per recruit. The B_MSY proxy is that
        biomass per recruit times mean recruitment.
    selectivity : {"logistic", "age"}, optional
        Use this form for every fleet and survey, instead of the data's.
    catch_se : float
        Log-scale error of catches for which the data give none.
    recruitment_years : int
        Future recruitment is drawn from this many of the last years.
    biology_years : int
        Weights, maturity and M of the forecast are means over this many of the last years.
    reference_years : int, optional
        The B_MSY proxy takes the mean recruitment of this many of the last years; by default, of all.
    recruitment : {"mean", "beverton-holt", "ricker"}
        A curve has a prior on ``steepness``, gives future recruitment, and replaces the proxies by F_MSY
        and B_MSY.

    References
    ----------
    Fournier and Archibald (1982), Canadian Journal of Fisheries and Aquatic Sciences 39: 1195-1207.
    Thorson et al. (2017), Fisheries Research 192: 84-93, for the Dirichlet-multinomial.

    Examples
    --------
    >>> model = bm.CatchAtAge(spr=0.4, recruitment_years=20)
    >>> assessment = bm.Assessment(model=model, priors={"m": "lognormal(median=0.25, sigma=0.2)"})
    """

    name: ClassVar[str] = "catch-at-age"
    _accelerator: ClassVar[type[Accelerator]] = Fused
    _remedies: ClassVar[tuple[str, ...]] = ("--model state-space, which admits errors in survival",)

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, str | float | None]:
        return self._shared_priors(data, given) | {
            # Nearly flat in √F: flat in F deflates biomass, and flat in log F inflates it.
            scale_prior(given)[0]: "gamma(alpha=0.5, beta=1)",
            "sigma_f": 1.0,
            "dispersion": "lognormal(median=1, sigma=1.5)",
        }

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        stacked = stacked_inputs(self, data, priors)
        return stacked | listed_inputs(data, stacked)

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.models.age import cohorts, graph

        model, data = new_model(inputs, STACKED | LISTED)
        with model:
            cohorts.parameters(self._curve, data, priors)
            selectivity = selectivity_table(model["selectivity_parameters"], data, pt)
            by_source = pm.Deterministic("selectivity", selectivity, dims=("curve", "age"))[
                data["curve_used"]
            ]
            fleets, level, recruits = (
                len(inputs["fleet"]),
                model["mean_log_recruitment"],
                model["log_recruitment"],
            )
            potential = pt.exp(model["log_f"])[:, :, None] * by_source[:fleets]
            fishing = potential * data["fished"][:, :, None]
            total = model["m"] * data["mortality"] + fishing.sum(axis=0)
            numbers = cohorts.numbers(recruits, model["log_initial_numbers"], total, data)

            catchability = pm.Deterministic("catchability", pt.exp(model["log_catchability"]), dims="index")
            expected = graph.expected_numbers(
                numbers, fishing, total, catchability[:, None, None] * by_source[fleets:], data
            )
            graph.observe_totals("catch", expected, None, data)
            graph.observe_totals("index", expected, model["sigma_index"], data)
            if len(inputs["sample"]):
                family = "dirichlet-multinomial" if priors["dispersion"].median else "multinomial"
                graph.observe_compositions(expected, model["dispersion"], family, data)

            # The coming year's recruits are at their mean here; a forecast draws them.
            coming = pt.exp(recruits[-self.recruitment_years :]).mean()
            if self._curve != "mean":
                ssb = graph.spawning_biomass(numbers, total, data)
                coming = pt.exp(
                    graph.log_expected_recruits(self._curve, level, model["steepness"], ssb, data)[-1]
                )
            place = np.zeros((len(inputs["year"]), len(inputs["age"])))
            place[-1, 0] = 1
            graph.add_advice(self, numbers + coming * place, potential, level, data)
            name, year = scale_prior(priors)
            if fleets == 1:
                pm.Deterministic(name, pt.exp(model["log_f"][0, year]))
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> AgeForecast:
        timing, fleets = float(inputs["reference_options"][1]), len(inputs["fished"])
        latest, ssb, f, selected = last_year(
            parameter_rows(draws), timing, inputs["fecundity"], *observations(inputs)
        )
        numbers, recruitment, curve = latest[:, -1].copy(), np.exp(draws["log_recruitment"]), None
        if self._curve == "mean":
            numbers[:, 0] = future_recruits(recruitment[:, -self.recruitment_years :], rng)
        else:
            sigma = draws["sigma_recruitment"]
            errors = Errors(np.zeros((len(sigma), 1)), sigma)
            curve = recruitment_curve(self, draws, inputs, ssb[:, :-1], errors, sigma**2 / 2)
            numbers[:, 0], curve = curve.after(ssb[:, -1], rng if len(sigma) > 1 else None)
        levels = (
            np.exp(np.hstack([draws["log_f"][:, :, -1], draws["log_catchability"]]))[:, :, None] * selected
        )
        state = State(
            numbers, levels[:, :fleets], levels[:, fleets:], Past(ssb, f, latest[:, :-1]), recruitment
        )
        return age_forecast(self, state, draws, data, inputs, {}, curve=curve)

    def _check(self, data: StockData, priors: Priors) -> None:
        super()._check(data, priors)
        name = scale_prior(priors)[0]
        if priors[name].family not in ("gamma", "lognormal") or priors[name].truncated:
            raise InputError(f"prior on {name}: it must be a gamma or a lognormal, without limits.")
