"""An age-structured production model, for conditioning an operating model on catches and one index."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator, Tensor
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.model import Model
from bayesmse.population.age import survivorship
from bayesmse.population.forecast import Forecast, NoDraws
from bayesmse.population.life_history import LifeHistory
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import prior_variable
from bayesmse.settings import Positive, settings
from bayesmse.studies import age_production_kernels as kernels

_LARGEST_F = 3.0
_CONTAINERS = ("log_catch", "catch_se", "biology", "log_index", "index_year", "deviations")


class _Starts(Accelerator):
    def structure(self) -> object:
        return type(self.model)

    def start(self, inputs: Arrays) -> Arrays:
        start = {name: np.array(prior.median) for name, prior in self.priors.items()}
        # A stock so large that the catches hardly change it, which makes their F easy to guess.
        mortality, selectivity, weight, fecundity, _ = self.model.biology
        unfished, catch = survivorship(mortality, True), np.exp(inputs["log_catch"])
        k = 2 * catch.sum() / (unfished @ fecundity)
        return start | {
            "k": np.array(k),
            "log_f": np.log(catch / (k * unfished @ (selectivity * weight))),
            "deviation": np.zeros(len(catch)),
            "level": np.array(inputs["log_index"].mean()),
        }

    def plausible(self, values: Arrays) -> bool:
        return bool(values["f"].max() < _LARGEST_F)


@settings
class AgeProductionModel(Model):
    """A stock that starts unfished, with Beverton-Holt recruitment and one fleet.

    It estimates unfished spawning biomass ``k``, each year's F and recruitment deviation, the index's
    catchability and error, and ``steepness`` if that has a prior. `AgeProduction` describes the settings.
    """

    name: ClassVar[str] = "age-production"
    accelerator: ClassVar[type[Accelerator]] = _Starts

    life_history: LifeHistory
    juvenile_mortality: Positive
    index_age: int
    sigma_recruitment: Positive
    catch_se: Positive
    bias_correction: bool

    @cached_property
    def biology(self) -> Array:
        """M, selectivity, weight, fecundity and the index's selectivity, by age."""
        life = self.life_history
        mortality = np.interp(
            life.ages, (1, life.maturity_age), (self.juvenile_mortality, life.natural_mortality)
        )
        indexed = life.selectivity * (life.ages >= self.index_age)
        return np.array([mortality, life.selectivity, life.weight, life.maturity * life.weight, indexed])

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, str | float | None]:
        return {
            "k": f"lognormal(median={8 * data.catch.max():.6g}, sigma=1)",
            "steepness": self.life_history.steepness,
            "sigma_index": "sd_inverse_gamma(alpha=2, beta=0.04)",
        }

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        years = np.flatnonzero(np.isfinite(data.indices[0].values))
        per_recruit = survivorship(self.biology[0], True) @ self.biology[3]
        sigma = self.sigma_recruitment
        return {
            # Less log k, this is the log of the catch per unfished recruit.
            "log_catch": np.log(np.maximum(data.catch, 1e-6 * data.catch.max()) * per_recruit),
            "catch_se": np.array([self.catch_se]),
            "biology": self.biology,
            "log_index": np.log(data.indices[0].values[years]),
            "index_year": years,
            "deviations": np.array([-self.bias_correction * sigma**2 / 2, sigma]),
        }

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.numerics.tensors import Kernel

        def pullback(given: Sequence, made: Sequence, by: Sequence) -> dict[int, Tensor]:
            adjoint = Kernel(kernels.age_production_adjoint, (1, 1, 1))
            return dict(enumerate(adjoint(given[0], given[1], given[3], *made, by[0])))

        project = Kernel(kernels.age_production, (2, 2), pullback)
        with pm.Model(check_bounds=False) as model:
            data = {name: pm.Data(name, inputs[name]) for name in _CONTAINERS}
            k, steepness, sigma = (prior_variable(name, priors[name]) for name in priors)
            mean, sd = data["deviations"][0], data["deviations"][1]
            years = (data["log_catch"].shape[0],)
            deviation = pm.Normal("deviation", mean, sd, shape=years)
            # Taking the catches exactly would confine a depleted stock to a ridge too thin to sample.
            f = pm.Deterministic("f", pt.exp(pm.Flat("log_f", shape=years)))
            predicted = project(f, steepness[None], deviation, data["biology"])[0]
            pm.Normal("catch", predicted[0] + pt.log(k), data["catch_se"][0], observed=data["log_catch"])
            # The index's mean level takes the place of catchability, which would be tied closely to the rest.
            fitted = predicted[1][data["index_year"]]
            level = pm.Normal("level", data["log_index"].mean(), 10)
            log_q = pm.Deterministic("log_catchability", level - fitted.mean())
            pm.Normal("index", log_q + fitted, sigma, observed=data["log_index"])
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> Forecast:
        return NoDraws(int(data.years[-1]) + 1)

    def check_data(self, data: StockData, priors: Priors) -> None:
        if len(data.indices) != 1 or not data.catch.any():
            raise InputError(f"{data.name}: the age-structured production model needs catches and one index.")
        lowest, highest = priors["steepness"].quantile(np.array([1e-9, 1 - 1e-9]))
        if not 0.2 <= lowest <= highest <= 1:
            raise InputError("the prior on steepness must lie within 0.2 to 1.")
