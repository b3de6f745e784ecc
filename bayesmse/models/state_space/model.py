"""The state-space age model."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.age.base import AgeModel
from bayesmse.models.age.inputs import ages_of, selectivity_table
from bayesmse.models.age.state import last_state, natural_mortality
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.state_space.fast.accelerator import Banded
from bayesmse.models.state_space.inputs import (
    at_age,
    potential_f,
    state_space_inputs,
    survival_errors,
)
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.equations import log_relative_recruitment, spawning_biomass
from bayesmse.population.recruitment import Errors, Recruitment
from bayesmse.priors.prior import Priors
from bayesmse.settings import settings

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
    spr, selectivity, catch_se, biology_years, reference_years, index_error, catchability_breaks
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
        Constant takes each fleet's curves and blocks from the data.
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
        *("log_numbers", "log_f", "year_effect", "catchability_drift", "mortality_drift", "f_jump"),
        *("selectivity_parameters", "log_catch_scale", "log_catchability", "mean_log_recruitment"),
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
        if at_age(self, data):
            errors = dict.fromkeys(("sigma_catch", "sigma_index"), "lognormal(median=0.3, sigma=0.6)")
            return priors | errors | {"sigma_year_effect": "lognormal(median=0.15, sigma=0.6)"}
        median = 1 if self.compositions == "dirichlet-multinomial" else 5
        return priors | {
            # Wider than the catch-at-age model's, as here a misfit has other places to go.
            "sigma_index": "lognormal(median=0.15, sigma=1)",
            "dispersion": f"lognormal(median={median}, sigma=1.5)",
        }

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        return state_space_inputs(self, data, priors)

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        from bayesmse.models.state_space.graph import build

        return build(self, inputs, priors)

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> AgeStock:
        if "next_numbers" not in draws:
            draws = self._with_last_state(draws, inputs)
        sigma, rho = draws["sigma_survival"], draws["rho_survival_year"]
        mean = -self.bias_correction * sigma**2 / 2
        spread = sigma * np.sqrt(1 - rho**2), rho, draws["rho_survival_age"], mean
        errors = {"compositions": self.compositions if np.any(draws.get("dispersion", 0)) else "multinomial"}
        errors |= self._sampling_errors(draws, inputs)
        survival = Errors(draws["survival_deviation"][:, -1], *spread)
        return self._stock(draws, data, inputs, self._recruitment(draws, inputs), errors, survival=survival)

    def _with_last_state(self, draws: Arrays, inputs: Arrays) -> Arrays:
        """Add what the graph names to draws that a kernel made."""
        selectivity, fleets = (
            selectivity_table(draws["selectivity_parameters"], inputs),
            len(inputs["fished"]),
        )
        potential, numbers = potential_f(draws, selectivity, inputs), np.exp(draws["log_numbers"])
        fishing = np.einsum("dfya,fy->dya", potential, inputs["fished"])
        total = natural_mortality(draws, inputs) + fishing
        draws = draws | {
            "ssb": spawning_biomass(
                numbers[:, :-1], total, inputs["fecundity"], inputs["reference_options"][1]
            ),
            "full_f": fishing.max(axis=2),
            "recruitment": numbers[:, :-1, 0],
            "survival_deviation": survival_errors(
                draws["log_numbers"][:, -2:], total[:, -1:], inputs["options"][0]
            ),
        }
        log_q = draws["log_catchability"] + (
            draws["catchability_drift"][:, :, -1] if "catchability_drift" in draws else 0
        )
        catchability = np.exp(log_q)[:, :, None] * selectivity[:, inputs["curve_used"][fleets:, -1]]
        return draws | last_state(self, draws, inputs, numbers, potential[:, :, -1], catchability)

    def _recruitment(self, draws: Arrays, inputs: Arrays) -> Recruitment:
        sigma, level = draws["sigma_recruitment"], draws["mean_log_recruitment"]
        last, ssb = np.log(draws["next_numbers"][:, 0]), draws["ssb"][:, : len(inputs["mortality"])]
        if self.recruitment == "random-walk":
            level, errors, bias = last, Errors(0 * last[:, None], sigma, 1.0), 0 * sigma
        else:
            rho, bias = draws["rho_recruitment"], sigma**2 / 2
            level = level + bias * (self.curve == "mean" and not self.bias_correction)  # from the median
            parents = ssb[:, max(ssb.shape[1] - inputs["recruitment_lag"][0], 0)]
            depletion = parents / (np.exp(level) * inputs["reference_options"][4])
            expected = level + log_relative_recruitment(self.curve, depletion, draws.get("steepness"))
            errors = Errors((last - expected + bias)[:, None], sigma * np.sqrt(1 - rho**2), rho)
        return self._curve(draws, inputs, ssb, np.exp(level), errors=errors, bias=bias)

    def _sampling_errors(self, draws: Arrays, inputs: Arrays) -> dict[str, Any]:
        drifts = "catchability_drift" in draws
        drift = (
            {"drift": Errors(0 * draws["log_catchability"], draws["sigma_catchability"], 1.0)}
            if drifts
            else {}
        )
        if "sigma_catch" not in draws:
            return drift
        fleets, used = len(inputs["fished"]), inputs["error_used"]
        age_sd = np.hstack(
            [draws["sigma_catch"][:, used[:fleets]], draws["sigma_index"][:, used[fleets:]]]
        ) * (used >= 0)
        # A survey with no ages has one error, of its total.
        own = draws["sigma_index"][
            :, inputs["index_cell"][np.unique(inputs["index_cell"][:, 0], return_index=True)[1], 2]
        ]
        surveys = np.hypot(draws["sigma_year_effect"], own * (used[fleets:] < 0).all(axis=1))
        return drift | {"age_sd": age_sd, "sd": surveys}

    def check_data(self, data: StockData, priors: Priors) -> None:
        super().check_data(data, priors)
        if len(ages_of(data).ages) < 3 or len(data.years) < 5:
            raise InputError(f"{data.name}: the state-space model needs at least 3 ages and 5 years.")
        if priors["sigma_survival"].median == 0:
            raise InputError("prior on sigma_survival: for no error in survival, use --model catch-at-age.")
        for name, prior in priors.items():
            if name.startswith("rho") and prior.quantile(1.0) > 1:
                raise InputError(
                    f"prior on {name}: a correlation cannot exceed 1. Use a beta, or add upper=1."
                )
        exact = (
            ("sigma_catch", "sigma_index")
            if at_age(self, data)
            else ("dispersion",) * (self.compositions == "logistic-normal")
        )
        for name in exact:
            if priors[name].median == 0:
                raise InputError(
                    f"prior on {name}: it cannot be 0, as these observations have no other error."
                )
        if self.unreported_years and not data.years[0] < self.unreported_years[0] <= self.unreported_years[1]:
            raise InputError(f"unreported_years must be a first and a last year, after {data.years[0]}.")

    def cautions(self, draws: Arrays, data: StockData) -> list[str]:
        cautions = super().cautions(draws, data)
        if (sigma := np.median(draws["sigma_survival"])) > _LARGE_SURVIVAL_ERROR:
            cautions.append(
                f"Errors in survival are large (log-scale SD {sigma:.2f}): fish appear and vanish in a way "
                "that the catch and M do not explain. The intervals allow for it; the reference points do "
                "not."
            )
        if self.recruitment == "random-walk":
            cautions.append(
                "Recruitment follows a random walk, which has no equilibrium: project only a few years."
            )
        if self.unreported_years and self.unreported_years[1] >= data.years[-1]:
            cautions.append(
                "The OFL and ABC are of the true catch, of which only a part has been reported lately."
            )
        return cautions
