"""Depletion-based stock reduction analysis."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.catch_only.dcac import DATA_POOR_PRIORS, impossible_draws
from bayesmse.models.model import BIOMASS_DIMENSIONS, Model, Priors, biomass_trajectories
from bayesmse.population.biomass_forecast import BiomassForecast
from bayesmse.priors.variables import prior_variable
from bayesmse.settings import Years, settings


@settings
class DBSRA(Model):
    """Depletion-based stock reduction analysis: B[t] = B[t−1] + P(B[t−lag]) − C[t−1].

    For each draw of the priors, K is the unfished biomass that the catches bring to the drawn depletion.
    P is Pella-Tomlinson-Fletcher production, joined to a Schaefer curve at low biomass.

    Parameters
    ----------
    lag : int
        Years from spawning biomass to its production; customarily the age at maturity.
    mortality_correction : bool
        Add (1 − e^−M)·(B[t−lag] − B[t−1]) to the update.
    negative_production : bool
        Whether production is negative above K, or zero.
    reject_above_k : bool
        Reject draws whose biomass ever exceeds K.

    References
    ----------
    Dick and MacCall (2011), Fisheries Research 110: 331-341.
    """

    name: ClassVar[str] = "dbsra"
    methods: ClassVar[tuple[str, ...]] = ("prior",)
    _dimensions: ClassVar[dict[str, tuple[str, ...]]] = BIOMASS_DIMENSIONS

    lag: Years = 1
    mortality_correction: bool = False
    negative_production: bool = True
    reject_above_k: bool = False

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, str | float | None]:
        return DATA_POOR_PRIORS

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.models.ops import solve_unfished_biomass

        with pm.Model() as model:
            catch, options = pm.Data("catch", inputs["catch"]), pm.Data("options", inputs["options"])
            m, fmsy_m, bmsy_b0, depletion = (prior_variable(name, priors[name]) for name in priors)
            f_msy = fmsy_m * m
            harvest_msy = pm.Deterministic("harvest_msy", f_msy / (f_msy + m) * (1 - pt.exp(-f_msy - m)))
            correction = (1 - pt.exp(-m)) * float(self.mortality_correction)

            draw = (value[None] for value in (harvest_msy, bmsy_b0, depletion, correction))
            k, shape, relative_biomass = (rows[0] for rows in solve_unfished_biomass(*draw, catch, options))
            pm.Deterministic("k", k)
            pm.Deterministic("shape", shape)
            pm.Deterministic("relative_biomass", relative_biomass)
            pm.Deterministic("msy", harvest_msy * bmsy_b0 * k)
            pm.Deterministic("ofl", harvest_msy * depletion * k)
        return model

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        return {"catch": data.catch, "options": np.array([self.lag, self.negative_production], dtype=float)}

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> BiomassForecast:
        path = draws["relative_biomass"]
        recent = np.maximum(np.arange(path.shape[1] - self.lag, path.shape[1]), 0)
        return BiomassForecast(
            year=int(data.years[-1]) + 1,
            recent=path[:, recent],
            k=draws["k"],
            f_msy=draws["harvest_msy"],
            shape=draws["shape"],
            bmsy_b0=draws["bmsy_b0"],
            last_biomass=draws["k"] * path[:, -2],
            last_catch=data.catch[-1],
            m=draws["m"],
            hybrid=True,
            negative_production=self.negative_production,
            correction=-np.expm1(-draws["m"]) * self.mortality_correction,
        )

    def _structure(self) -> object:
        return type(self), self.mortality_correction

    def _check(self, data: StockData, priors: Priors) -> None:
        if not data.catch.any():
            raise InputError("DB-SRA needs some catch.")
        if priors["depletion"].fixed and priors["depletion"].first >= 1:
            raise InputError("prior on depletion: DB-SRA needs B/B0 between 0 and 1.")

    def _rejections(self, draws: Arrays) -> Arrays:
        reasons = {
            **impossible_draws(draws),
            "depletion outside 0 to 1": (draws["depletion"] <= 0) | (draws["depletion"] >= 1),
            "no K reaches the depletion with positive biomass": np.isnan(draws["k"]),
        }
        if self.reject_above_k:
            reasons["biomass above K"] = draws["relative_biomass"].max(axis=1) > 1 + 1e-9
        return reasons

    def _describe(self, draws: Arrays, data: StockData, inputs: Arrays) -> Arrays:
        return biomass_trajectories(draws, data.catch)

    def _cautions(self, draws: Arrays, data: StockData) -> list[str]:
        cautions = ["DB-SRA uses no abundance data: its OFL largely repeats the prior on depletion."]
        if self.lag == 1:
            cautions.append(
                "Production has a lag of one year. The age at maturity is customary: --set lag=A."
            )
        early = data.catch[:3].mean() / data.catch.max()
        if early > 0.25:
            cautions.append(
                f"The first three catches average {early:.0%} of the largest, so the series seems to start "
                "after the fishery did. DB-SRA assumes an unfished stock in the first year."
            )
        return cautions
