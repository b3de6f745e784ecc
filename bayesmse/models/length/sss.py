"""Simple Stock Synthesis: an age-structured stock, from catches and beliefs alone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.models.catch_only.unused_indices import unused_indices
from bayesmse.models.data_poor import DataPoor, given_among, structural_error
from bayesmse.models.length.base import Defaults, Growing
from bayesmse.models.length.stock_inputs import STOCK, stock_inputs
from bayesmse.models.model import new_model
from bayesmse.models.true_catch import catch_factors, catch_inputs, catch_priors, true_catch
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import prior_variable
from bayesmse.settings import settings

if TYPE_CHECKING:
    import pymc as pm

_LARGEST_F = 3.0
# What the model's error multiplies, besides the OFL.
_SIZES = ("unfished_recruitment", "next_numbers", "ssb_unfished", "ssb_msy", "ssb", "recruitment")


@settings
class SSS(DataPoor, Growing):
    """Simple Stock Synthesis: `CatchAtLength` with no likelihood, and selectivity equal to maturity.

    For each draw of the biology and the depletion, R0 is that which the catches bring to that depletion.

    Parameters
    ----------
    max_age, spr : optional
        As for `CatchAtLength`.
    depletion_year, recent_year : int, optional
        As for `DBSRA`.

    References
    ----------
    Cope (2013), Fisheries Research 142: 3-14.

    Examples
    --------
    >>> biology = {"m": "longevity(max_age=45)", "asymptotic_length": 80, "growth_rate": 0.15}
    >>> result = bm.assess("example:snapper", bm.SSS(spr=0.4), priors=biology | {"maturity_length": 45})
    >>> bm.advice_table(result)["year"].tolist()
    [2025, 2026, 2027]
    """

    name: ClassVar[str] = "sss"
    methods: ClassVar[tuple[str, ...]] = ("prior",)

    def default_priors(self, data: StockData, given: Priors) -> Defaults:
        priors = self.biology_priors(data, given)
        priors["depletion"] = "beta(mean=0.4, sd=0.1)"
        if "ofl_error" in given:
            priors.update(given_among(given, "ofl_error", "catch_weight"))
        return priors | catch_priors(data, given)

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        beliefs = self.belief_inputs(data)
        return stock_inputs(data, priors, self.max_age, self.spr, np.empty(0)) | {
            "kept": np.array([beliefs["after_recent"], len(data.years)]),
            "depletion_position": beliefs["depletion_position"],
            "recent_catch": beliefs["recent_catch"],
            **catch_inputs(data, priors, self.after_recent(data)),
        }

    def build(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        from bayesmse.models.length import graph

        model, data = new_model(inputs, STOCK | {"recent_catch": ()})
        with model:
            life = graph.biology(priors, data)
            prior_variable("sigma_recruitment", priors["sigma_recruitment"])  # Only projections use it.
            factors = catch_factors(inputs, priors)
            data["catch"] = true_catch(data["catch"][:, 0], factors)[:, None]

            # One fishery, which selects the mature fish, takes the catches down to the depletion.
            selectivity = life.mature[None]
            is_final = not self.depletion_year and "initial_f" not in priors
            past = graph.history(life, selectivity, graph.steady_recruitment(data), priors, data, is_final)

            at_limit = graph.limit(life, past, data)
            after_recent_catch = graph.ofl(life, past, at_limit, row=0)
            error = structural_error(priors, after_recent_catch, data["recent_catch"] * factors.recent)
            graph.add_advice(life, past, at_limit, error)
        return model

    def check_data(self, data: StockData, priors: Priors) -> None:
        super().check_data(data, priors)
        if not data.catch[: self.depletion_position(data)].any():
            raise InputError("sss needs some catch before depletion_year.")

    def without_error(self, draws: Arrays) -> Arrays:
        alone = super().without_error(draws)
        error = draws["ofl_error"]
        for name in _SIZES:
            alone[name] = (draws[name].T / error).T
        alone["full_f"] = draws["full_f"] * error[:, None]
        return alone

    def rejections(self, draws: Arrays) -> Arrays:
        impossible = (draws["m"] <= 0) | (draws["growth_rate"] <= 0) | (draws["steepness"] <= 0.2)
        largest_own_f = draws["f"].max(axis=1) * draws.get("ofl_error", 1)
        return {
            "an impossible life history": impossible,
            "no R0 reaches the depletion": ~(draws["ofl"] > 0),
            f"F above {_LARGEST_F:g} in some year": largest_own_f > _LARGEST_F,
        }

    def findings(
        self, draws: Arrays, data: StockData, priors: Priors, sampling: Mapping[str, float]
    ) -> list[Finding]:
        own = caution("sss_repeats_its_prior", leans_on_catch="catch_weight" in draws)
        ignored = unused_indices(data, draws["ssb"])
        return [own, *ignored, *super().findings(draws, data, priors, sampling)]
