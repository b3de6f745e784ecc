"""The statistical catch-at-age model."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator, mean
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.age.base import AgeModel
from bayesmse.models.age.inputs import (
    LISTED,
    STACKED,
    listed_inputs,
    scale_prior,
    selectivity_table,
    stacked_inputs,
)
from bayesmse.models.age.state import last_state
from bayesmse.models.catch_at_age.fast.accelerator import Fused, parameter_rows
from bayesmse.models.catch_at_age.fast.density import observations
from bayesmse.models.catch_at_age.fast.likelihood import last_year
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.model import new_model
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.recruitment import Errors, Recruitment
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
    index_error, catchability_breaks
        As for `Pella`. After a break a survey has a new selectivity too.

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
    accelerator: ClassVar[type[Accelerator]] = Fused
    remedies: ClassVar[tuple[str, ...]] = ("state_space",)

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

        from bayesmse.models.age import graph
        from bayesmse.models.catch_at_age import graph as cohorts

        model, data = new_model(inputs, STACKED | LISTED)
        fleets, (name, year) = len(inputs["fleet"]), scale_prior(priors)
        with model:
            cohorts.parameters(self.curve, graph.recruitment_effect(self, inputs, data), data, priors)
            selectivity = selectivity_table(model["selectivity_parameters"], data, pt)
            by_source = pm.Deterministic("selectivity", selectivity, dims=("curve", "age"))[
                data["curve_used"]
            ]
            potential = pt.exp(model["log_f"])[:, :, None] * by_source[:fleets]
            fishing = potential * data["fished"][:, :, None]
            total = model["m"] * data["mortality"] + fishing.sum(axis=0)
            numbers = cohorts.numbers(model["log_recruitment"], model["log_initial_numbers"], total, data)

            levels = pm.Deterministic("catchability", pt.exp(model["log_catchability"]), dims="index")
            catchability = levels[:, None, None] * by_source[fleets:]
            family = "dirichlet-multinomial" if priors["dispersion"].median else "multinomial"
            expected = graph.expected_numbers(numbers, fishing, total, catchability, data)
            graph.observe(self, expected, family if len(inputs["sample"]) else None, data)

            # The coming year's recruits are at their mean here; a forecast draws them.
            coming = pt.exp(model["log_recruitment"][-self.recruitment_years :]).mean()
            if self.curve != "mean":
                curve = self.curve, model["mean_log_recruitment"], model["steepness"]
                ssb = graph.spawning_biomass(numbers, total, data)
                coming = pt.exp(graph.log_expected_recruits(*curve, ssb, data)[-1])
            place = pt.eq(data["cohort_start"], data["cohort_start"][-1, 0])
            graph.add_advice(self, numbers + coming * place, potential, catchability, data)
            if fleets == 1:
                pm.Deterministic(name, pt.exp(model["log_f"][0, year]))
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> AgeStock:
        if "next_numbers" not in draws:
            draws = self._with_last_state(draws, inputs)
        recruitment, dispersed = self._recruitment(draws, inputs), draws["dispersion"].any()
        family = {"compositions": "dirichlet-multinomial" if dispersed else "multinomial"}
        stock = self._stock(draws, data, inputs, recruitment, family)
        return (
            stock if rng is None or stock.draw_count == 1 else stock.with_recruits(recruitment.luck(rng)[0])
        )

    def _recruitment(self, draws: Arrays, inputs: Arrays, earlier: int = 0) -> Recruitment:
        ssb, sigma = draws["ssb"][:, : len(inputs["mortality"]) - earlier], draws["sigma_recruitment"]
        if self.curve == "mean":
            recent = draws["recruitment"][:, -self.recruitment_years :]
            return Recruitment.resampled(recent, ssb, int(inputs["recruitment_lag"][0]))
        errors = {"errors": Errors(np.zeros((len(sigma), 1)), sigma), "bias": sigma**2 / 2}
        return self._curve(draws, inputs, ssb, np.exp(draws["mean_log_recruitment"]), **errors)

    def _with_last_state(self, draws: Arrays, inputs: Arrays) -> Arrays:
        """Add what the graph names to draws that a kernel made."""
        timing, fleets = float(inputs["reference_options"][1]), len(inputs["fished"])
        numbers, ssb, f, selected = last_year(
            parameter_rows(draws), timing, inputs["fecundity"], *observations(inputs)
        )
        draws = draws | {"ssb": ssb, "full_f": f, "recruitment": np.exp(draws["log_recruitment"])}
        numbers[:, -1, 0] = mean(draws["recruitment"][:, -self.recruitment_years :])
        if self.curve != "mean":
            numbers[:, -1, 0] = self._recruitment(draws, inputs, 1).after(ssb[:, -1], None)[0]
        levels = (
            np.exp(np.hstack([draws["log_f"][:, :, -1], draws["log_catchability"]]))[:, :, None] * selected
        )
        return draws | last_state(self, draws, inputs, numbers, levels[:, :fleets], levels[:, fleets:])

    def check_data(self, data: StockData, priors: Priors) -> None:
        super().check_data(data, priors)
        name = scale_prior(priors)[0]
        if priors[name].family not in ("gamma", "lognormal") or priors[name].truncated:
            raise InputError(f"prior on {name}: it must be a gamma or a lognormal, without limits.")
