"""The statistical catch-at-age model. Its recursion and likelihood are in ``population``."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.age import outputs
from bayesmse.models.age.inputs import age_inputs
from bayesmse.models.age.outputs import PARAMETERS, observations, parameter_rows
from bayesmse.models.model import Model, Priors, extended
from bayesmse.population.age_forecast import AgeForecast
from bayesmse.population.catch_at_age import Observations, fisher_information, reconstruct
from bayesmse.priors.variables import prior_log_density, prior_variable
from bayesmse.settings import OpenFraction, Positive, Years, settings


@settings
class CatchAtAge(Model):
    """Statistical catch-at-age model with yearly recruitment and F, and SPR reference points.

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

    References
    ----------
    Fournier and Archibald (1982), Canadian Journal of Fisheries and Aquatic Sciences 39: 1195-1207.
    Thorson et al. (2017), Fisheries Research 192: 84-93, for the Dirichlet-multinomial.
    """

    name: ClassVar[str] = "catch-at-age"
    _dimensions: ClassVar[dict[str, tuple[str, ...]]] = outputs.DIMENSIONS
    # From a poor start, free variances lead to a false mode that calls all the data noise.
    _held_at_first: ClassVar[tuple[str, ...]] = ("dispersion", "sigma_index")

    spr: OpenFraction = 0.35
    selectivity: Literal["logistic", "age"] | None = None
    catch_se: Positive = 0.1
    recruitment_years: Years = 10
    biology_years: Years = 3

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, str | float | None]:
        if data.age is None:
            raise InputError(f"{data.name}: the catch-at-age model needs catch, weights and maturity at age.")
        return {
            "m": round(float(data.age.natural_mortality.mean()), 12),
            "sigma_recruitment": "lognormal(median=0.7, sigma=0.4)",
            # Nearly flat in √F: flat in F deflates biomass, and flat in log F inflates it.
            scale_prior(given)[0]: "gamma(alpha=0.5, beta=1)",
            "sigma_f": 1.0,
            "sigma_index": "lognormal(median=0.2, sigma=0.6)",
            "dispersion": "lognormal(median=1, sigma=1.5)",
        }

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.models.ops import catch_at_age_likelihood

        with pm.Model(check_bounds=False) as model:
            # NaN marks a gap. pm.Data refuses it when a container is made, but not afterwards.
            data = {name: pm.Data(name, np.nan_to_num(value)) for name, value in inputs.items()}
            data["log_total"].set_value(inputs["log_total"])
            sources, years, ages = (data["weight"].shape[axis] for axis in range(3))
            surveys = data["timing"].shape[0]
            m = prior_variable("m", priors["m"])

            # Independent priors on yearly values would add up to a strong one on the stock's scale. Here
            # years are tied only to each other, and the scale has one weak prior: on one year's F.
            sigma_recruitment = prior_variable("sigma_recruitment", priors["sigma_recruitment"])
            level = pm.Normal("mean_log_recruitment", data["recruitment_guess"][0], 10)
            pm.Normal("log_recruitment", level, sigma_recruitment, shape=(years,))
            decline = pm.Normal("initial_decline", 0.3, 1)
            initial_sd = pt.sqrt(sigma_recruitment**2 + 0.5**2)
            older = pt.arange(1, ages)
            # The plus group holds many cohorts, so its size is left nearly free.
            initial_sd += 2 * data["options"][0] * pt.eq(older, ages - 1)
            pm.Normal("log_initial_numbers", level - decline * older, initial_sd, shape=(ages - 1,))

            log_f = pm.Flat("log_f", shape=(sources - surveys, years))
            name, year = scale_prior(priors)
            total_f = pt.exp(log_f[:, year]) * (sources - surveys)
            level_f = (prior_log_density(name, priors[name], total_f) + log_f[:, year]).mean()
            step = pm.Normal.dist(0, prior_variable("sigma_f", priors["sigma_f"]))
            walk = level_f + pm.logp(step, log_f[:, 1:] - log_f[:, :-1]).sum()
            pm.Potential("f_random_walk", walk)

            mean, sd = data["selectivity_mean"], data["selectivity_sd"]
            pm.Normal("selectivity_parameters", mean, sd, shape=(mean.shape[0],))
            pm.Flat("log_catchability", shape=(surveys,))
            prior_variable("sigma_index", priors["sigma_index"], surveys)
            prior_variable("dispersion", priors["dispersion"], sources)

            parameters = pt.concatenate(
                [m[None] if name == "m" else model[name].ravel() for name in PARAMETERS]
            )
            fitted = catch_at_age_likelihood(parameters, *(data[name] for name in Observations._fields))
            pm.Potential("likelihood", fitted[0][0])
        return model

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        return age_inputs(data, self.selectivity, self.catch_se)

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> AgeForecast:
        return outputs.forecast(
            draws, data, inputs, rng, self.spr, self.recruitment_years, self.biology_years
        )

    def _structure(self) -> object:
        return type(self)

    def _check(self, data: StockData, priors: Priors) -> None:
        if not data.indices or not data.catch.any():
            raise InputError(f"{data.name}: the catch-at-age model needs some catch and an index.")
        name = scale_prior(priors)[0]
        if priors[name].family not in ("gamma", "lognormal") or priors[name].truncated:
            raise InputError(f"prior on {name}: it must be a gamma or a lognormal, without limits.")
        if priors["sigma_index"].median == 0:
            for index in data.indices:
                if index.se is None or not (index.se[np.isfinite(index.values)] > 0).all():
                    raise InputError(f"prior on sigma_index: it cannot be 0, as {index.name} lacks an SE.")

    def _start(self, inputs: Arrays, priors: Priors) -> Arrays:
        sources, years, ages = inputs["weight"].shape
        surveys = len(inputs["timing"])
        fleets, decline = sources - surveys, priors["m"].median + 0.2
        start = {
            name: np.array(prior.median) for name, prior in priors.items() if name != scale_prior(priors)[0]
        } | {
            "log_recruitment": np.zeros(years),
            "initial_decline": np.array(decline),
            "log_initial_numbers": -decline * np.arange(1, ages),
            "log_f": np.full((fleets, years), np.log(0.25 / fleets)),
            "selectivity_parameters": inputs["selectivity_mean"],
            "log_catchability": np.zeros(surveys),
            "sigma_index": np.full(surveys, priors["sigma_index"].median),
            "dispersion": np.full(sources, priors["dispersion"].median),
        }
        # Scale the stock, F and catchability so that the predicted totals are about right.
        misfit = _misfit(start, inputs)
        level = np.log(np.nansum(np.exp(misfit[:fleets]), axis=0).mean() / fleets)
        return start | {
            "mean_log_recruitment": np.array(level),
            "log_recruitment": start["log_recruitment"] + level,
            "log_initial_numbers": start["log_initial_numbers"] + level,
            "log_f": start["log_f"] + np.minimum(np.nan_to_num(misfit[:fleets] - level), 1),
            "log_catchability": np.nanmean(misfit[fleets:], axis=1) - level,
        }

    def _restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        years, (fleets, known) = inputs["weight"].shape[1], previous["log_f"].shape
        log_f = extended(previous["log_f"], years, previous["log_f"][:, -1:])
        # New years' F follows the catch, which management may have changed sharply.
        change = inputs["log_total"][:fleets, known:] - inputs["log_total"][:fleets, known - 1 : known]
        log_f[:, known:] = np.minimum(log_f[:, known:] + np.where(np.isnan(change), 0, change), 1)
        recruits = extended(previous["log_recruitment"], years, previous["mean_log_recruitment"])
        return previous | {"log_f": log_f, "log_recruitment": recruits}

    def _information(self, values: Arrays, inputs: Arrays) -> tuple[dict[str, slice], Array]:
        parts, end = {}, 0
        for name in PARAMETERS:
            parts[name] = slice(end, end := end + values[name].size)
        parameters = np.concatenate([values[name].ravel() for name in PARAMETERS])
        return parts, inputs["options"][1] * fisher_information(parameters, *observations(inputs))

    def _prior_only(self, inputs: Arrays) -> Arrays:
        return inputs | {"options": np.array([inputs["options"][0], 0.0])}

    def _describe(self, draws: Arrays, data: StockData, inputs: Arrays) -> Arrays:
        return outputs.describe(draws, data, inputs, self.forecast(draws, data, inputs, None))  # type: ignore[arg-type]

    def _observed(self, data: StockData, inputs: Arrays) -> Arrays:
        return outputs.observed(inputs)

    def _coordinates(self, data: StockData, inputs: Arrays) -> dict[str, Any]:
        return super()._coordinates(data, inputs) | outputs.coordinates(data, inputs)

    def _cautions(self, draws: Arrays, data: StockData) -> list[str]:
        proxy = f"F_MSY and B_MSY are proxies: F{self.spr:.0%}, and its spawning biomass at mean recruitment."
        fixed = np.ptp(draws["m"]) == 0
        return [proxy, *(["M is fixed, so the OFL's spread leaves out uncertainty in M."] if fixed else [])]


def scale_prior(priors: Priors) -> tuple[str, int]:
    """Name the one prior on the level of F, and the position of its year."""
    return ("initial_f", 0) if "initial_f" in priors else ("final_f", -1)


def _misfit(values: Arrays, inputs: Arrays) -> Array:
    """Return log observed over predicted totals, by source and year."""
    row = parameter_rows({name: value[None] for name, value in values.items()})[0]
    predicted = (reconstruct(row, observations(inputs))[3] * inputs["weight"]).sum(axis=2)
    return inputs["log_total"] - np.log(np.maximum(predicted, 1e-300))
