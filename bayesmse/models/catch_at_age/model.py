"""The statistical catch-at-age model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator, mean
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.age.base import AgeModel
from bayesmse.models.age.inputs import stacked_inputs
from bayesmse.models.age.listed import listed_inputs
from bayesmse.models.age.state import last_state
from bayesmse.models.catch_at_age.anchor import anchor_of
from bayesmse.models.catch_at_age.fast.accelerator import Fused
from bayesmse.models.catch_at_age.fast.cohorts import last_year
from bayesmse.models.catch_at_age.fast.density import observations, parameter_rows
from bayesmse.models.catch_at_age.inputs import CONTAINERS, cohort_inputs
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.model import new_model
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.recruitment import Errors, Recruitment
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import prior_variable
from bayesmse.settings import settings

if TYPE_CHECKING:
    import pymc as pm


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
    index_error, series
        As for `Pella`.
    catchability_breaks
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
            anchor_of(given).name: "gamma(alpha=0.5, beta=1)",
            "sigma_f": 1.0,
            "dispersion": "lognormal(median=1, sigma=1.5)",
        }

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        stacked = stacked_inputs(self, data, priors)
        years, ages = stacked["mortality"].shape
        return stacked | listed_inputs(data, stacked) | cohort_inputs(len(stacked["fished"]), years, ages)

    def build(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.models.age import graph
        from bayesmse.models.catch_at_age import graph as cohorts

        model, data = new_model(inputs, CONTAINERS)
        fleets = len(inputs["fleet"])
        with model:
            # Parameters.
            m = prior_variable("m", priors["m"])
            sigma_r = prior_variable("sigma_recruitment", priors["sigma_recruitment"])
            level = graph.mean_log_recruitment(data)
            log_initial = cohorts.log_initial_numbers(level, sigma_r, data)
            log_f = cohorts.log_f(priors, data)
            curves = pm.Deterministic("selectivity", graph.selectivity_curves(data), dims=("curve", "age"))
            selectivity = curves[data["curve_used"]]
            log_q = graph.catchability(data)
            prior_variable("sigma_index", priors["sigma_index"], dims="index")
            dispersion = prior_variable("dispersion", priors["dispersion"], dims="source")

            # Mortality is separable: F[fleet, y, a] = s[fleet, a] F[fleet, y], and Z = M + ΣF.
            potential = selectivity[:fleets] * pt.exp(log_f)[:, :, None]
            fishing = potential * data["fished"][:, :, None]
            total = m * data["mortality"] + fishing.sum(axis=0)

            # Recruits are lognormal, and each cohort then declines by e^−Z.
            effect = graph.recruitment_effect(self, inputs, data)
            if self.curve == "mean":
                log_recruits = pm.Normal("log_recruitment", level + effect, sigma_r, dims="catch_year")
            else:
                steepness = prior_variable("steepness", priors["steepness"])
                log_recruits = cohorts.log_recruits_about_a_curve(
                    self.curve, level, sigma_r, steepness, log_initial, total, effect, data
                )
            numbers = cohorts.numbers_at_age(log_recruits, log_initial, total, data)

            # Observations.
            surveyed = pt.exp(log_q)[:, None, None] * selectivity[fleets:]
            found = graph.numbers_found(numbers, fishing, total, surveyed, data)
            graph.observe_catches(found, data)
            graph.observe_indices(self, found, data)
            if len(inputs["sample"]):
                family = "dirichlet-multinomial" if priors["dispersion"].median else "multinomial"
                graph.observe_ages(found, family, dispersion, data)

            # Advice. The coming year's recruits are at their mean here; a forecast draws them.
            if self.curve == "mean":
                next_recruits = pt.exp(log_recruits[-self.recruitment_years :]).mean()
            else:
                ssb = graph.spawning_biomass(numbers, total, data)
                next_recruits = pt.exp(
                    graph.log_expected_recruits(self.curve, level, steepness, ssb, data)[-1]
                )
            numbers = cohorts.with_next_recruits(numbers, next_recruits, data)
            graph.add_advice(self, numbers, potential, surveyed, data)
            if fleets == 1:
                anchor = anchor_of(priors)
                pm.Deterministic(anchor.name, pt.exp(log_f[0, anchor.year]))
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator | None) -> AgeStock:
        if "next_numbers" not in draws:
            draws = self._with_last_state(draws, inputs)
        recruitment = self._recruitment(draws, inputs, len(inputs["mortality"]))
        compositions = "dirichlet-multinomial" if draws["dispersion"].any() else "multinomial"
        stock = self._stock(draws, data, inputs, recruitment, compositions, draws["sigma_index"])
        if rng is None or stock.draw_count == 1:
            return stock
        luck, _ = recruitment.luck(rng)
        return stock.with_recruits(luck)

    def _recruitment(self, draws: Arrays, inputs: Arrays, years: int) -> Recruitment:
        """Return recruitment as it stands after this many years of catch."""
        ssb = draws["ssb"][:, :years]
        if self.curve == "mean":
            recent = draws["recruitment"][:, -self.recruitment_years :]
            return Recruitment.resampled(recent, ssb, int(inputs["recruitment_lag"]))
        sigma = draws["sigma_recruitment"]
        errors = Errors(np.zeros((len(sigma), 1)), sigma)
        return self._about_the_curve(
            draws, inputs, ssb, np.exp(draws["mean_log_recruitment"]), errors, sigma**2 / 2
        )

    def _with_last_state(self, draws: Arrays, inputs: Arrays) -> Arrays:
        """Add what the graph names to draws that a kernel made."""
        fleets, years = inputs["fished"].shape
        numbers, ssb, full_f, selectivity = last_year(
            parameter_rows(draws), float(inputs["spawning_time"]), inputs["fecundity"], *observations(inputs)
        )
        draws = draws | {"ssb": ssb, "full_f": full_f, "recruitment": np.exp(draws["log_recruitment"])}
        if self.curve == "mean":
            next_recruits = mean(draws["recruitment"][:, -self.recruitment_years :])
        else:
            next_recruits, _ = self._recruitment(draws, inputs, years - 1).after(ssb[:, -1], None)
        numbers[:, -1, 0] = next_recruits
        potential = np.exp(draws["log_f"][:, :, -1:]) * selectivity[:, :fleets]
        surveyed = np.exp(draws["log_catchability"])[:, :, None] * selectivity[:, fleets:]
        return draws | last_state(self, draws, inputs, numbers, potential, surveyed)

    def check_data(self, data: StockData, priors: Priors) -> None:
        super().check_data(data, priors)
        name = anchor_of(priors).name
        if priors[name].family not in ("gamma", "lognormal") or priors[name].truncated:
            raise InputError(f"prior on {name}: it must be a gamma or a lognormal, without limits.")
