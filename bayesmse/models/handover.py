"""Build the stock from the variables that a model names. Draws have a row each."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.by_draw import Past
from bayesmse.population.recruitment import Recruitment

BIOMASS = {"relative_biomass", "k", "harvest_msy", "shape", "bmsy_b0"}
_AT_AGE = ("numbers", "selectivity", "mortality", "catch_weight", "fecundity")
AGES = {
    *(f"next_{name}" for name in _AT_AGE),
    "full_f_limit",
    "ssb_unfished",
    "ssb_msy",
    "ssb",
    "full_f",
    "recruitment",
}
# What bayesmse adds to a model's draws, and stores with them.
ADJUSTMENTS = {"rho_adjustment", "ofl_scale"}


def _adjusted(values: Array, draws: Arrays) -> Array:
    return values * draws["rho_adjustment"][:, None] if "rho_adjustment" in draws else values


def biomass_stock(draws: Arrays, data: StockData, lag: int = 1, **more: Any) -> BiomassStock:
    """Return the stock that the names in `BIOMASS` describe; production follows the biomass by ``lag``."""
    path = draws["relative_biomass"]
    return BiomassStock(
        int(data.years[-1]) + 1,
        _adjusted(path[:, np.maximum(np.arange(-lag, 0) + path.shape[1], 0)], draws),
        # The stock is as much larger as its OFL is, so that its status and its rates stay as they are.
        k=draws["k"] * draws.get("ofl_error", 1),
        f_msy=draws["harvest_msy"],
        shape=draws["shape"],
        bmsy_b0=draws["bmsy_b0"],
        past_depletion=path[:, :-1],
        past_catch=data.catch,
        sigma_process=draws.get("sigma_process", 0.0),
        ofl_scale=draws.get("ofl_scale", 1.0),
        **more,
    )


def age_stock(
    draws: Arrays, data: StockData, recruitment: Recruitment | None = None, **more: Any
) -> AgeStock:
    """Return the stock that the names in `AGES` describe. By default it recruits as in its last ten years."""
    at_age: dict[str, Any] = {name: np.ascontiguousarray(draws[f"next_{name}"], float) for name in _AT_AGE}
    past = Past(*(draws[name][:, : len(data.years)] for name in ("ssb", "full_f", "recruitment")))
    if data.age is not None:
        known = {"spawning_time": data.age.spawning_time, "plus_group": data.age.plus_group}
        more = known | {"first_age": int(data.age.ages[0])} | more
    stock = AgeStock(
        int(data.years[-1]) + 1,
        _adjusted(at_age.pop("numbers"), draws),
        recruitment=recruitment or Recruitment.resampled(draws["recruitment"][:, -10:], past.biomass, 1),
        f_limit=np.ascontiguousarray(draws["full_f_limit"], float),
        spr=draws.get("limit_spr", 0.0),
        ssb_unfished=draws["ssb_unfished"],
        ssb_msy=draws["ssb_msy"],
        last_f=np.array(past.f[:, -1]),
        ofl_scale=draws.get("ofl_scale", 1.0),
        past=replace(past, numbers=draws.get("recent_numbers")),
        **at_age | more,
    )
    return stock if "limit_spr" in draws else replace(stock, spr=stock.spr_at(stock.f_limit))
