"""The state-space age model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.models.age.base import AgeModel, ages_of
from bayesmse.models.age.inputs import stacked_inputs
from bayesmse.models.age.listed import listed_inputs
from bayesmse.models.age.selectivity import selectivity_table
from bayesmse.models.age.state import last_state, natural_mortality
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.model import new_model
from bayesmse.models.state_space import inputs as arranged
from bayesmse.models.state_space.equations import potential_f, survival_errors
from bayesmse.models.state_space.fast.accelerator import Banded
from bayesmse.models.state_space.inputs import CONTAINERS, DIMENSIONS, is_in_use
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.equations import log_relative_recruitment, spawning_biomass
from bayesmse.population.recruitment import Errors, Recruitment
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import prior_variable
from bayesmse.settings import settings
from bayesmse.wording.options import option

if TYPE_CHECKING:
    import pymc as pm

# A yearly error in survival this large outweighs most stocks' M.
_LARGE_SURVIVAL_ERROR = 0.4


@settings
class StateSpace(AgeModel):
    """Age-structured model with errors in survival, and F at age that changes smoothly from year to year.

    Numbers at age are states. Their errors are correlated over years and ages, and take up what a
    deterministic model cannot: changes in M, migration and wrong catches. Its intervals are wider than those
    of `CatchAtAge`, and hold better in hindsight.

    Parameters
    ----------
    spr, selectivity, catch_se, biology_years, reference_years, index_error, catchability_breaks, series
        As for `CatchAtAge`.
    recruitment_years : int
        How many last years count as recent when the report compares recruitment with its mean.
    recruitment : {"mean", "beverton-holt", "ricker", "random-walk"}
        What recruits vary about, with autocorrelation. A curve has a prior on ``steepness``, and replaces the
        proxies by F_MSY and B_MSY.
    observations : {"totals", "numbers-at-age"}, optional
        Totals with compositions, as in ASAP and WHAM, or log numbers at age, as in SAM, which need no sample
        size. By default, as the data came.
    compositions : {"dirichlet-multinomial", "logistic-normal"}
        The distribution of the proportions at age, where the observations are totals.
    fleet_selectivity : {"varying", "constant"}
        F at age changes from year to year, or else each fleet keeps the curves and blocks of the data.
    drifting_catchability : bool
        Let each survey's log catchability follow a random walk.
    unreported_years : tuple of int, optional
        First and last year of a period in which the true catch is an unknown multiple of that reported.
    catch_error_ages, survey_error_ages, f_error_ages : tuple of int, optional
        Ages at which a new standard deviation starts: of numbers at age, or of the yearly change in F.
    free_oldest_f : bool
        Give the oldest age its own F, instead of that of the age before.
    bias_correction : bool
        Give lognormal errors a mean of one, instead of a median.
    drifting_mortality : bool
        Let log M follow a random walk from the first year. Reference points and forecasts take the last.

    References
    ----------
    Nielsen and Berg (2014), Fisheries Research 158: 96-101. Stock and Miller (2021), Fisheries Research 240:
    105967.

    Examples
    --------
    >>> model = bm.StateSpace(recruitment="beverton-holt", drifting_catchability=True)
    >>> assessment = bm.Assessment(model=model, method="laplace")
    """

    name: ClassVar[str] = "state-space"
    states: ClassVar[tuple[str, ...]] = (
        "log_numbers",
        "log_f",
        "year_effect",
        "catchability_drift",
        "mortality_drift",
        "f_jump",
        "selectivity_parameters",
        "log_catch_scale",
        "log_catchability",
        "mean_log_recruitment",
    )
    accelerator: ClassVar[type[Accelerator]] = Banded
    remedies: ClassVar[tuple[str, ...]] = ("drifting_catchability", "prior_on_m")

    recruitment: Literal["mean", "beverton-holt", "ricker", "random-walk"] = "mean"  # type: ignore[assignment]
    observations: Literal["totals", "numbers-at-age"] | None = None
    compositions: Literal["dirichlet-multinomial", "logistic-normal"] = "dirichlet-multinomial"
    fleet_selectivity: Literal["varying", "constant"] = "varying"
    drifting_catchability: bool = False
    unreported_years: tuple[int, int] | None = None
    catch_error_ages: tuple[int, ...] | None = None
    survey_error_ages: tuple[int, ...] | None = None
    f_error_ages: tuple[int, ...] = ()
    free_oldest_f: bool = False
    bias_correction: bool = False
    drifting_mortality: bool = False

    def _fits_numbers_at_age(self, data: StockData) -> bool:
        if self.observations is None:
            return ages_of(data).numbers_at_age
        return self.observations == "numbers-at-age"

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, str | float | None]:
        priors = self._shared_priors(data, given) | {
            # It must reach down to nearly nothing, or the intervals are too wide where there is no error.
            # Unlike a lognormal this stops near 0.015: less would change no advice, and no sampler likes it.
            "sigma_survival": "sd_inverse_gamma(alpha=1, beta=0.001)",
            # Near 1, errors in survival would act as a free M, and double the interval for no gain.
            "rho_survival_year": "beta(alpha=3, beta=5, upper=0.9)",
            "rho_survival_age": "beta(alpha=3, beta=3)",
            # A smoother F would make the catch an index of abundance, and so read a rise in F as more fish.
            "sigma_f": "lognormal(median=0.3, sigma=0.6, lower=0.2)",
            "sigma_f_jump": "lognormal(median=0.4, sigma=0.7)",
        }
        if self.recruitment != "random-walk":
            priors["rho_recruitment"] = "beta(alpha=2, beta=3)"
        if self.fleet_selectivity == "varying":
            priors["rho_f"] = "beta(alpha=6, beta=1, upper=0.999)"
        if self.drifting_catchability:
            priors["sigma_catchability"] = "lognormal(median=0.05, sigma=0.6)"
        if self.drifting_mortality:
            priors["sigma_mortality"] = "lognormal(median=0.05, sigma=0.6)"
        if self._fits_numbers_at_age(data):
            priors["sigma_catch"] = "lognormal(median=0.3, sigma=0.6)"
            priors["sigma_index"] = "lognormal(median=0.3, sigma=0.6)"
            priors["sigma_year_effect"] = "lognormal(median=0.15, sigma=0.6)"
        else:
            # Wider than the catch-at-age model's, as here a misfit has other places to go.
            priors["sigma_index"] = "lognormal(median=0.15, sigma=1)"
            median = 1 if self.compositions == "dirichlet-multinomial" else 5
            priors["dispersion"] = f"lognormal(median={median}, sigma=1.5)"
        return priors

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        is_varying = self.fleet_selectivity == "varying"
        at_age = self._fits_numbers_at_age(data)
        stacked = stacked_inputs(self, data, priors, fleet_curves=not is_varying)
        errors, error_inputs = arranged.observation_errors(
            data, stacked, at_age, self.catch_error_ages, self.survey_error_ages
        )
        return {
            **stacked,
            **listed_inputs(data, stacked, errors if at_age else None),
            **error_inputs,
            **arranged.f_inputs(data, is_varying, self.free_oldest_f, self.f_error_ages),
            **arranged.first_year_inputs(stacked, priors),
            **arranged.unreported_inputs(data, self.unreported_years),
        }

    def build(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.models.age import graph
        from bayesmse.models.state_space import graph as states

        model, data = new_model(inputs, CONTAINERS, *DIMENSIONS.values(), "older_age", "years_from_end")
        fleets = len(inputs["fleet"])
        with model:
            # Parameters.
            for name, prior in arranged.hyperpriors_among(priors).items():
                prior_variable(name, prior, dims=DIMENSIONS.get(name))
            graph.mean_log_recruitment(data)
            curves = graph.selectivity_curves(data)

            # Each fleet's log F at age is a random walk, and Z = M + ΣF.
            potential = potential_f(states.log_f(model, priors, data), curves, data, pt)
            fishing = potential * data["fished"][:, :, None]
            if is_in_use(priors, "sigma_mortality"):
                states.mortality_drift(model["sigma_mortality"], data)
            total = natural_mortality(model.named_vars, data, pt) + fishing.sum(axis=0)

            # log N[y + 1, a + 1] = log N[y, a] − Z[y, a] + error, and recruits vary about their curve.
            effect = graph.recruitment_effect(self, inputs, data)
            log_numbers = states.log_numbers(
                model, self.recruitment, self.bias_correction, total, effect, data
            )
            numbers = pt.exp(log_numbers)
            deviations = survival_errors(log_numbers, total, data["plus_group"], pt)
            pm.Deterministic("survival_deviation", deviations, dims=("catch_year", "older_age"))

            # Observations. A survey's year effect passes, and so is not part of the advice.
            log_q, year_effect = states.log_catchability(model, priors, data)
            survey_selectivity = curves[data["curve_used"][fleets:]]
            surveyed = pt.exp(log_q + year_effect)[:, :, None] * survey_selectivity
            found = graph.numbers_found(numbers, fishing, total, surveyed, data)
            if len(inputs["unreported"]):
                is_fleet = np.arange(len(inputs["source"])) < fleets
                found = states.as_reported(found, is_fleet, data)
            graph.observe_catches(found, data, self.bias_correction)
            graph.observe_indices(self, found, data, self.bias_correction)
            if len(inputs["sample"]):
                family = self.compositions if is_in_use(priors, "dispersion") else "multinomial"
                graph.observe_ages(found, family, model["dispersion"], data)

            # Advice.
            graph.add_advice(self, numbers, potential, pt.exp(log_q)[:, :, None] * survey_selectivity, data)
            has_blocks = len(inputs["curve"]) != len(inputs["source"])
            if self.fleet_selectivity == "varying" and not has_blocks:
                # A fleet's curve is then that of its last year.
                last = potential[:, -1] / potential[:, -1].max(axis=1, keepdims=True)
                curves = pt.concatenate([last, curves[fleets:]])
            pm.Deterministic("selectivity", curves, dims=("curve", "age"))
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator | None) -> AgeStock:
        if "next_numbers" not in draws:
            draws = self._with_last_state(draws, inputs)
        compositions = self.compositions if np.any(draws.get("dispersion", 0)) else "multinomial"
        index_sd = draws["sigma_index"]
        age_sd = None
        if "sigma_catch" in draws:
            index_sd, age_sd = _errors_at_age(draws, inputs)
        drift = None
        if "catchability_drift" in draws:
            drift = Errors(
                np.zeros(draws["log_catchability"].shape), draws["sigma_catchability"], rho_year=1.0
            )
        recruitment = self._recruitment(draws, inputs)
        return self._stock(
            draws, data, inputs, recruitment, compositions, index_sd, age_sd, drift, self._survival(draws)
        )

    def _with_last_state(self, draws: Arrays, inputs: Arrays) -> Arrays:
        """Add what the graph names to draws that a kernel made."""
        curves = selectivity_table(draws["selectivity_parameters"], inputs)
        potential = potential_f(draws["log_f"], curves, inputs)
        fishing = np.einsum("dfya,fy->dya", potential, inputs["fished"])
        total = natural_mortality(draws, inputs) + fishing
        numbers = np.exp(draws["log_numbers"])
        draws = draws | {
            "ssb": spawning_biomass(numbers[:, :-1], total, inputs["fecundity"], inputs["spawning_time"]),
            "full_f": fishing.max(axis=2),
            "recruitment": numbers[:, :-1, 0],
            "survival_deviation": survival_errors(
                draws["log_numbers"][:, -2:], total[:, -1:], inputs["plus_group"]
            ),
        }
        log_q = draws["log_catchability"]
        if "catchability_drift" in draws:
            log_q = log_q + draws["catchability_drift"][:, :, -1]
        fleets = len(inputs["fished"])
        surveyed = np.exp(log_q)[:, :, None] * curves[:, inputs["curve_used"][fleets:, -1]]
        return draws | last_state(self, draws, inputs, numbers, potential[:, :, -1], surveyed)

    def _survival(self, draws: Arrays) -> Errors:
        sigma = draws["sigma_survival"]
        rho_year = draws["rho_survival_year"]
        return Errors(
            last=draws["survival_deviation"][:, -1],
            innovation_sd=sigma * np.sqrt(1 - rho_year**2),
            rho_year=rho_year,
            rho_age=draws["rho_survival_age"],
            mean=-(sigma**2) / 2 if self.bias_correction else np.zeros(len(sigma)),
        )

    def _recruitment(self, draws: Arrays, inputs: Arrays) -> Recruitment:
        years = len(inputs["mortality"])
        ssb = draws["ssb"][:, :years]
        sigma = draws["sigma_recruitment"]
        log_last = np.log(draws["next_numbers"][:, 0])
        if self.recruitment == "random-walk":
            errors = Errors(np.zeros((len(sigma), 1)), sigma, rho_year=1.0)
            return self._about_the_curve(draws, inputs, ssb, np.exp(log_last), errors, np.zeros(len(sigma)))

        bias = sigma**2 / 2
        level = draws["mean_log_recruitment"]
        if self.curve == "mean" and not self.bias_correction:
            level = level + bias  # from the median to the mean
        parents = ssb[:, max(years - int(inputs["recruitment_lag"]), 0)]
        depletion = parents / (np.exp(level) * inputs["unfished_per_recruit"])
        expected = level + log_relative_recruitment(self.curve, depletion, draws.get("steepness"))
        rho = draws["rho_recruitment"]
        errors = Errors((log_last - expected + bias)[:, None], sigma * np.sqrt(1 - rho**2), rho_year=rho)
        return self._about_the_curve(draws, inputs, ssb, np.exp(level), errors, bias)

    def check_data(self, data: StockData, priors: Priors) -> None:
        super().check_data(data, priors)
        if len(ages_of(data).ages) < 3 or len(data.years) < 5:
            raise InputError(f"{data.name}: the state-space model needs at least 3 ages and 5 years.")
        if priors["sigma_survival"].median == 0:
            raise InputError(
                f"prior on sigma_survival: for no error in survival, use {option('model', 'catch-at-age')}."
            )
        for name, prior in priors.items():
            if name.startswith("rho") and prior.quantile(1.0) > 1:
                raise InputError(
                    f"prior on {name}: a correlation cannot exceed 1. Use a beta, or add upper=1."
                )
        only_errors = []
        if self._fits_numbers_at_age(data):
            only_errors = ["sigma_catch", "sigma_index"]
        elif self.compositions == "logistic-normal":
            only_errors = ["dispersion"]
        for name in only_errors:
            if priors[name].median == 0:
                raise InputError(
                    f"prior on {name}: it cannot be 0, as these observations have no other error."
                )
        if self.unreported_years:
            first, last = self.unreported_years
            if not data.years[0] < first <= last:
                raise InputError(f"unreported_years must be a first and a last year, after {data.years[0]}.")

    def findings(
        self, draws: Arrays, data: StockData, priors: Priors, sampling: Mapping[str, float]
    ) -> list[Finding]:
        findings = super().findings(draws, data, priors, sampling)
        sigma = np.median(draws["sigma_survival"])
        if sigma > _LARGE_SURVIVAL_ERROR:
            findings.append(caution("large_survival_errors", sigma=sigma))
        if self.recruitment == "random-walk":
            findings.append(caution("random_walk_recruitment"))
        if self.unreported_years and max(self.unreported_years) >= data.years[-1]:
            findings.append(caution("advice_is_of_true_catch"))
        return findings


def _errors_at_age(draws: Arrays, inputs: Arrays) -> tuple[Array, Array]:
    """For numbers at age, return the SD that each survey's ages share, and each source's SD at each age."""
    fleets = len(inputs["fished"])
    used = inputs["error_used"]
    of_fleets = draws["sigma_catch"][:, used[:fleets]]
    of_surveys = draws["sigma_index"][:, used[fleets:]]
    age_sd = np.hstack([of_fleets, of_surveys]) * (used >= 0)

    # A survey with no ages has one error, of its total.
    has_no_ages = (used[fleets:] < 0).all(axis=1)
    _, first_observation = np.unique(inputs["index_source_at"], return_index=True)
    of_total = draws["sigma_index"][:, inputs["index_error_at"][first_observation]]
    return np.hypot(draws["sigma_year_effect"], of_total * has_no_ages), age_sd
