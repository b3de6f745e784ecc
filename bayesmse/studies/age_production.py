"""An age-structured operating model, conditioned on no more than a stock's catches and one index."""

from dataclasses import field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.export import digest
from bayesmse.data.read import read_data
from bayesmse.data.stock import StockData
from bayesmse.errors import FitError, InputError
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.inference.convergence import mixing, unconverged
from bayesmse.mse.observation.history import timeline
from bayesmse.mse.operating.base import Implementation, OperatingModel
from bayesmse.mse.operating.posterior import Posterior
from bayesmse.mse.operating.simulated import SimulatedStock
from bayesmse.mse.streams import Streams
from bayesmse.observation.sampling import AgeSampling
from bayesmse.population.life_history import LifeHistory, msy_reference_points
from bayesmse.priors.parse import parse_prior
from bayesmse.settings import Positive, Years, settings
from bayesmse.studies.age_production_model import AgeProductionModel
from bayesmse.wording.sentences import sentence


@settings
class AgeProduction(OperatingModel):
    """Fit an age-structured production model to real data, once, and project it.

    Parameters
    ----------
    data : str
        A file of catches and one index, or ``"example:NAME"``.
    life_history : LifeHistory
        All assumed, but for unfished recruitment, which is estimated. One fleet takes the whole catch.
    juvenile_mortality : float
        M per year at age 1. It changes linearly to the life history's M at the age of maturity.
    index_age : int
        The index is proportional to the selected numbers of this age and older, at mid-year.
    sigma_recruitment : float
        Log-scale SD of independent recruitment deviations.
    catch_se : float
        Log-scale error with which the past catches are fitted.
    steepness_prior : str, optional
        Estimate steepness instead of taking the life history's.
    index_error, recruitment_error : bool
        Whether the future index has the fitted error, and whether future recruitment varies.
    parameter_error : bool
        Give each replicate a NUTS draw instead of the posterior mode.
    managed_years : int
    implementation : Implementation
    """

    name: ClassVar[str] = "age-production"

    data: str
    life_history: LifeHistory
    juvenile_mortality: Positive
    index_age: int = 1
    sigma_recruitment: Positive = 0.6
    catch_se: Positive = 0.05
    steepness_prior: str | None = None
    index_error: bool = True
    recruitment_error: bool = True
    parameter_error: bool = True
    managed_years: Years = 20
    implementation: Implementation = Implementation()
    folder: Path = field(default=Path(), compare=False)
    digest: str = ""  # of the data, so that a run is not resumed on an edited file

    def __post_init__(self) -> None:
        life = self.life_history
        if life.recruitment_age != 1 or not life.plus_group or life.maturity_age <= 1:
            raise ValueError("the life history needs recruits at age 1, later maturity and a plus group")
        if self.index_age > life.max_age:
            raise ValueError("index_age is beyond max_age")
        # An assessment would cut such a prior short, which here would change the truth unseen.
        if self.steepness_prior and parse_prior(self.steepness_prior).quantile(np.array([1e-9]))[0] < 0.2:
            raise ValueError("the prior on steepness must lie within 0.2 to 1")
        self._assessment.check_data(self._data)
        object.__setattr__(self, "digest", digest(self._data))

    @cached_property
    def _data(self) -> StockData:
        return read_data(self.data if self.data.startswith("example:") else self.folder / self.data)

    @cached_property
    def _assessment(self) -> Assessment:
        # The mode shrinks deviations towards zero, so only sampling takes the lognormal's bias correction.
        assumed = (self.life_history, self.juvenile_mortality, self.index_age, self.sigma_recruitment)
        model = AgeProductionModel(*assumed, self.catch_se, bias_correction=self.parameter_error)
        priors = {"steepness": self.steepness_prior} if self.steepness_prior else {}
        method: Any = "mcmc" if self.parameter_error else "mode"
        return Assessment(
            model,
            priors,
            method,
            draws=500,
            target_accept=0.9,
            retries=1,
            tolerance=1e-4,
            defaults="published",
        )

    @cached_property
    def _posterior(self) -> Posterior:
        """Fit on first use. That is the runner's check, so workers are sent the draws."""
        try:
            fit = self._assessment.fit(self._data, np.random.default_rng(0))
        except FitError as error:
            raise InputError(f"the operating model cannot be fitted to {self.data}: {error}.") from None
        return Posterior(self._data, self._assessment.model, fit.inputs, fit.draws | _convergence(fit))

    def start(self, streams: Streams) -> SimulatedStock:
        posterior, life = self._posterior, self.life_history
        draws, (mortality, selectivity, weight, eggs, indexed) = (
            posterior.deal(streams),
            posterior.model.biology,
        )
        steepness, real = draws["steepness"], len(self._data.years)
        points = {h: msy_reference_points(selectivity, mortality, weight, eggs, h) for h in set(steepness)}
        reference = {name: np.array([points[h][name] for h in steepness]) for name in points[steepness[0]]}
        unfished = draws["k"] / reference["ssb0"]
        for name in ("ssb0", "ssb_msy", "msy"):
            reference[name] *= unfished
        reference |= {"f_limit": reference["f_msy"], "m": np.full(len(streams), life.natural_mortality)}
        kept = ("steepness", "sigma_index", "posterior_draw", "conditioning_r_hat", "conditioning_divergent")
        reference |= {name: draws[name] for name in kept if name in draws}

        length = len(timeline(self._data, self.managed_years)[0])
        recruits = streams.lognormal("recruitment", length, self.sigma_recruitment * self.recruitment_error)[
            :, 1:
        ]
        recruits[:, :real] = np.exp(draws["deviation"])
        catchability = (np.exp(draws["log_catchability"]) / unfished)[:, None, None] * indexed
        index = (
            (self._data.indices[0].name,),
            np.array([0.5]),
            catchability,
            draws["sigma_index"][:, None] * self.index_error,
        )
        first = replace(
            life.unfished(int(self._data.years[0]), reference, mortality, steepness),
            later={"recruits": recruits},
            sampling=AgeSampling(*index, stated=False, weight=np.ones((1, 1))),
        )
        future = self.managed_years, self.implementation, reference
        stock = SimulatedStock(first, streams, draws["f"], *future, data=self._data)
        stock.life = life
        return stock


def _convergence(fit: Fit) -> Arrays:
    """Return the sampler's diagnostics, to be stored with every replicate; refuse unusable draws."""
    if not fit.sampler:
        return {}
    watched = {name: fit.draws[name] for name in ("k", "steepness", "sigma_index")}
    if problem := unconverged(watched, fit.chains, fit.sampler, "refit"):
        raise InputError(f"the operating model's fit has {sentence(problem)}.")
    r_hat = np.nanmax([mixing(draws, fit.chains)["r_hat"] for draws in watched.values()])
    count, divergent = len(fit.draws["k"]), fit.sampler["diverging"].mean()
    return {"conditioning_r_hat": np.full(count, r_hat), "conditioning_divergent": np.full(count, divergent)}
