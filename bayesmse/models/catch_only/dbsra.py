"""Depletion-based stock reduction analysis."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.catch_only.dcac import catch_only_priors, catch_only_variables, impossible_draws
from bayesmse.models.data_poor import CONTAINERS, DataPoor, given_among, structural_error
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.handover import biomass_stock
from bayesmse.models.model import STATUS, UNFISHED_FIRST_CATCH, need_whole_catch, new_model, year_labels
from bayesmse.models.traits import check_traits, oldest_age
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.stock_reduction import reduce_stock
from bayesmse.priors.prior import Priors, stated_draws
from bayesmse.priors.variables import adjustable
from bayesmse.settings import Years, settings


class _WithoutSeries(Accelerator):
    """Leaves out the series that only a report needs."""

    def structure(self) -> object:
        return (
            (type(self.model), self.model.mortality_correction, not self.model.depletion_year)
            if self.exact
            else self.model
        )

    def build(self, inputs: Arrays) -> Any:
        return self.model._solved(inputs, adjustable(self.priors)) if self.exact else super().build(inputs)


@settings
class DBSRA(DataPoor):
    """Depletion-based stock reduction analysis: B[t] = B[t−1] + P(B[t−lag]) − C[t−1].

    For each draw of the priors, K is the unfished biomass that the catches bring to the drawn depletion.
    P is Pella-Tomlinson-Fletcher production, joined to a Schaefer curve at low biomass. Under the
    published priors the stock starts unfished, unless there is a prior on ``initial_depletion``.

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
    depletion_year : int, optional
        The prior on ``depletion`` is of the start of this year, and not of the year after the last catch.
    recent_year : int, optional
        The last year before catch limits came from this advice. The empirical priors lean on the catches of
        the three years up to it. By default it is the last year of catch; keep it at later updates.

    References
    ----------
    Dick and MacCall (2011), Fisheries Research 110: 331-341.

    Examples
    --------
    >>> result = bm.assess("example:snapper", model=bm.DBSRA(lag=4), priors={"m": "longevity(max_age=45)"})
    >>> round(bm.advice_table(result)["ofl"].iloc[0].item(), -2)
    800.0
    """

    name: ClassVar[str] = "dbsra"
    methods: ClassVar[tuple[str, ...]] = ("prior",)
    accelerator: ClassVar[type[Accelerator]] = _WithoutSeries

    lag: Years = 1
    mortality_correction: bool = False
    negative_production: bool = True
    reject_above_k: bool = False

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, str | float | None]:
        return catch_only_priors(given) | given_among(given, "initial_depletion")

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        beliefs = self.belief_inputs(data) | {"max_age": oldest_age(priors)}
        options = np.array([self.lag, self.negative_production, beliefs["positions"][1]], dtype=float)
        return {**year_labels(data), "catch": data.catch, "options": options} | beliefs

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        from bayesmse.models.production.graph import add_series

        with self._solved(inputs, priors) as model:
            add_series(model)
        return model

    def _solved(self, inputs: Arrays, priors: Priors) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.numerics.tensors import Kernel

        model, data = new_model(inputs, {"catch": ("catch_year",), "options": ()} | CONTAINERS)
        with model:
            drawn = catch_only_variables(priors, inputs, renamed=bool(self.depletion_year))
            m, bmsy_b0, depletion = drawn["m"], drawn["bmsy_b0"], drawn["depletion"]
            f_msy = drawn["fmsy_m"] * m
            harvest_msy = pm.Deterministic("harvest_msy", f_msy / (f_msy + m) * (1 - pt.exp(-f_msy - m)))
            correction = (1 - pt.exp(-m)) * float(self.mortality_correction)

            initial = drawn.get("initial_depletion", pt.ones(()))
            draw = (value[None] for value in (harvest_msy, bmsy_b0, depletion, correction, initial))
            solve = Kernel(reduce_stock, (1, 1, 2), rows=5)
            k, shape, relative_biomass = (rows[0] for rows in solve(*draw, data["catch"], data["options"]))
            pm.Deterministic("k", k)
            pm.Deterministic("shape", shape)
            pm.Deterministic("relative_biomass", relative_biomass, dims="year")
            if self.depletion_year:
                depletion = pm.Deterministic("depletion", relative_biomass[-1])
            then = harvest_msy * k * relative_biomass[data["positions"][0]]
            error = structural_error(priors, then, data["recent_catch"])
            pm.Deterministic("msy", harvest_msy * bmsy_b0 * k * error)
            pm.Deterministic("ofl", harvest_msy * depletion * k * error)
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> BiomassStock:
        correction = -np.expm1(-draws["m"]) * self.mortality_correction
        curve = {"hybrid": True, "negative_production": self.negative_production, "correction": correction}
        return biomass_stock(draws, data, self.lag, **curve)

    def largest_first_catch(self, priors: Priors) -> float | None:
        if "initial_depletion" not in priors:
            return UNFISHED_FIRST_CATCH
        # The default prior allows for some earlier fishing, but not for a series that starts near its peak.
        return 0.75 if priors["initial_depletion"].source == "default" else None

    def gives(self, priors: Priors) -> frozenset[str] | None:
        return STATUS | {"dynamics"}

    def check_data(self, data: StockData, priors: Priors) -> None:
        need_whole_catch(data, "DB-SRA")
        check_traits(priors)
        if not data.catch[: self.belief_inputs(data)["positions"][1]].any():
            raise InputError("DB-SRA needs some catch before depletion_year.")
        if priors["depletion"].fixed and priors["depletion"].first >= 1:
            raise InputError("prior on depletion: DB-SRA needs B/B0 between 0 and 1.")

    def rejections(self, draws: Arrays) -> Arrays:
        depletion = stated_draws(draws)["depletion"]
        reasons = {
            **impossible_draws(draws),
            "depletion outside 0 to 1": (depletion <= 0) | (depletion >= 1),
            "no K reaches the depletion with positive biomass": np.isnan(draws["k"]),
        }
        if self.reject_above_k:
            reasons["biomass above K"] = draws["relative_biomass"].max(axis=1) > 1 + 1e-9
        return reasons

    def cautions(self, draws: Arrays, data: StockData) -> list[str]:
        basis = "the recent catch and the prior" if "catch_weight" in draws else "the prior"
        cautions = [f"DB-SRA uses no abundance data: its OFL largely repeats {basis} on depletion."]
        if self.lag == 1:
            cautions.append(
                "Production has a lag of one year. The age at maturity is customary: --set lag=A."
            )
        return cautions
