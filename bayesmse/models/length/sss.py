"""Simple Stock Synthesis: an age-structured stock, from catches and beliefs alone."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.data_poor import DataPoor, given_among, structural_error
from bayesmse.models.length.base import Growing
from bayesmse.models.length.inputs import STOCK, stock_inputs
from bayesmse.models.model import new_model
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import prior_variable
from bayesmse.settings import settings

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

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, Any]:
        error = given_among(given, "ofl_error", *["catch_weight"] * ("ofl_error" in given))
        return self.biology_priors(data, given) | {"depletion": "beta(mean=0.4, sd=0.1)"} | error

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        beliefs, stock = (
            self.belief_inputs(data),
            stock_inputs(data, priors, self.max_age, self.spr, np.empty(0)),
        )
        after_recent, stock["options"][1] = beliefs["positions"]
        return stock | {
            "kept": np.array([after_recent, len(data.years)]),
            "recent_catch": beliefs["recent_catch"],
        }

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        import pytensor.tensor as pt

        from bayesmse.models.length import graph

        model, data = new_model(inputs, STOCK | {"recent_catch": ()})
        with model:
            life = graph.biology(priors, data)
            prior_variable("sigma_recruitment", priors["sigma_recruitment"])
            steady, renamed = (
                pt.ones(data["catch"].shape[0] + 1),
                bool(self.depletion_year) or "initial_f" in priors,
            )
            past = graph.history(life, life.mature[None], steady, priors, data, renamed)
            graph.advice(life, past, data, lambda ofl: structural_error(priors, ofl(0), data["recent_catch"]))
        return model

    def check_data(self, data: StockData, priors: Priors) -> None:
        super().check_data(data, priors)
        if not data.catch[: self.belief_inputs(data)["positions"][1]].any():
            raise InputError("sss needs some catch before depletion_year.")

    def without_error(self, draws: Arrays) -> Arrays:
        alone, error = super().without_error(draws), draws["ofl_error"]
        for name in _SIZES:
            alone[name] = (draws[name].T / error).T
        return alone | {"full_f": draws["full_f"] * error[:, None]}

    def rejections(self, draws: Arrays) -> Arrays:
        own_f = draws["f"].max(axis=1) * draws.get("ofl_error", 1)
        return {
            "an impossible life history": (draws["m"] <= 0)
            | (draws["growth_rate"] <= 0)
            | (draws["steepness"] <= 0.2),
            "no R0 reaches the depletion": ~(draws["ofl"] > 0),
            f"F above {_LARGEST_F:g} in some year": own_f > _LARGEST_F,
        }

    def cautions(self, draws: Arrays, data: StockData) -> list[str]:
        basis = "the recent catch and the prior" if "catch_weight" in draws else "the prior"
        return [f"SSS uses no abundance data: its OFL largely repeats {basis} on depletion.", *self.proxies]
