"""Depletion-based stock reduction analysis."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.models.catch_only.priors import catch_only_priors, catch_only_variables, impossible_draws
from bayesmse.models.catch_only.unused_indices import unused_indices
from bayesmse.models.data_poor import BELIEFS, DataPoor, given_among, structural_error
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.handover import biomass_stock
from bayesmse.models.model import (
    STATUS,
    UNFISHED_FIRST_CATCH,
    DefaultPriors,
    Diagnostics,
    need_whole_catch,
    new_model,
    year_labels,
)
from bayesmse.models.traits import check_traits, oldest_age
from bayesmse.models.true_catch import catch_factors, catch_inputs, true_catch
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.stock_reduction import reduce_stock
from bayesmse.priors.prior import Priors, stated_draws
from bayesmse.priors.variables import adjustable
from bayesmse.settings import Years, settings

if TYPE_CHECKING:
    import pymc as pm


class _WithoutHistory(Accelerator):
    """Leaves out the quantities by year that only a report needs."""

    def structure(self) -> object:
        if not self.exact:
            return self.model
        return type(self.model), self.model.mortality_correction, not self.model.depletion_year

    def build(self, inputs: Arrays) -> "pm.Model":
        if not self.exact:
            return super().build(inputs)
        return self.model._solved(inputs, adjustable(self.priors))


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
    accelerator: ClassVar[type[Accelerator]] = _WithoutHistory

    lag: Years = 1
    mortality_correction: bool = False
    negative_production: bool = True
    reject_above_k: bool = False

    def default_priors(self, data: StockData, given: Priors) -> DefaultPriors:
        return catch_only_priors(data, given) | given_among(given, "initial_depletion")

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        return {
            **year_labels(data),
            **self.belief_inputs(data),
            "catch": data.catch,
            **catch_inputs(data, priors, self.after_recent(data)),
            "lag": np.array(self.lag),
            "negative_production": np.array(int(self.negative_production)),
            "max_age": oldest_age(priors),
        }

    def build(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        from bayesmse.models.production.graph import add_history

        with self._solved(inputs, priors) as model:
            add_history(model)
        return model

    def _solved(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.numerics.tensors import Kernel

        containers = {"catch": ("catch_year",), "lag": (), "negative_production": (), **BELIEFS}
        model, data = new_model(inputs, containers)
        with model:
            drawn = catch_only_variables(priors, inputs, dated=bool(self.depletion_year))
            factors = catch_factors(inputs, priors)
            catch = true_catch(data["catch"], factors)
            m = drawn["m"]
            bmsy_b0 = drawn["bmsy_b0"]
            depletion = drawn["depletion"]
            initial_depletion = drawn.get("initial_depletion", pt.ones(()))
            f_msy = drawn["fmsy_m"] * m
            harvest_msy = pm.Deterministic("harvest_msy", f_msy / (f_msy + m) * (1 - pt.exp(-f_msy - m)))
            correction = (1 - pt.exp(-m)) * float(self.mortality_correction)

            # Find the K that the catches bring to that depletion. The solver takes a row for each draw.
            draw = (harvest_msy, bmsy_b0, depletion, correction, initial_depletion, catch)
            options = pt.stack([data["lag"], data["negative_production"], data["depletion_position"]])
            solve = Kernel(reduce_stock, (1, 1, 2), rows=len(draw))
            ks, shapes, paths = solve(*(value[None] for value in draw), options.astype("float64"))
            k = pm.Deterministic("k", ks[0])
            pm.Deterministic("shape", shapes[0])
            relative_biomass = pm.Deterministic("relative_biomass", paths[0], dims="year")
            if self.depletion_year:
                depletion = pm.Deterministic("depletion", relative_biomass[-1])

            ofl_then = harvest_msy * k * relative_biomass[data["after_recent"]]
            error = structural_error(priors, ofl_then, data["recent_catch"] * factors.recent)
            pm.Deterministic("msy", harvest_msy * bmsy_b0 * k * error)
            pm.Deterministic("ofl", harvest_msy * depletion * k * error)
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> BiomassStock:
        correction = -np.expm1(-draws["m"]) * float(self.mortality_correction)
        return biomass_stock(
            draws,
            data,
            self.lag,
            hybrid=True,
            negative_production=self.negative_production,
            correction=correction,
        )

    def largest_first_catch(self, priors: Priors) -> float | None:
        if "initial_depletion" not in priors:
            return UNFISHED_FIRST_CATCH
        # The default prior allows for some earlier fishing, but not for a series that starts near its peak.
        if priors["initial_depletion"].source == "default":
            return 0.75
        return None

    def gives(self, priors: Priors) -> frozenset[str] | None:
        return STATUS | {"dynamics"}

    def check_data(self, data: StockData, priors: Priors) -> None:
        need_whole_catch(data, "DB-SRA")
        check_traits(priors)
        if not data.catch[: self.depletion_position(data)].any():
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

    def findings(
        self, draws: Arrays, data: StockData, priors: Priors, sampling: Diagnostics
    ) -> list[Finding]:
        findings = [caution("dbsra_repeats_its_priors", leans_on_catch="catch_weight" in draws)]
        if self.lag == 1:
            findings.append(caution("dbsra_lag_of_one"))
        return findings + unused_indices(data, draws["biomass"])
