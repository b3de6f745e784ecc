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
AGES = {
    "next_numbers",
    "next_selectivity",
    "next_mortality",
    "next_catch_weight",
    "next_fecundity",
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
    if "rho_adjustment" not in draws:
        return values
    return values * draws["rho_adjustment"][:, None]


def biomass_stock(draws: Arrays, data: StockData, lag: int = 1, **more: Any) -> BiomassStock:
    """Return the stock that the names in `BIOMASS` describe; production follows the biomass by ``lag``."""
    path = draws["relative_biomass"]
    last_years = np.maximum(np.arange(-lag, 0) + path.shape[1], 0)
    return BiomassStock(
        year=int(data.years[-1]) + 1,
        recent=_adjusted(path[:, last_years], draws),
        # The stock is as much larger as its OFL is, so that its status and its rates stay as they are.
        k=draws["k"] * draws.get("ofl_error", 1),
        f_msy=draws["harvest_msy"],
        shape=draws["shape"],
        bmsy_b0=draws["bmsy_b0"],
        past_depletion=path[:, :-1],
        past_catch=data.catch,
        sigma_process=draws.get("sigma_process", 0.0),
        ofl_scale=draws.get("ofl_scale", 1.0),
        catch_multiplier=draws.get("catch_multiplier"),
        **more,
    )


def age_stock(
    draws: Arrays, data: StockData, recruitment: Recruitment | None = None, **more: Any
) -> AgeStock:
    """Return the stock that the names in `AGES` describe. By default it recruits as in its last ten years."""

    def for_kernels(name: str) -> Array:
        return np.ascontiguousarray(draws[name], float)

    years = len(data.years)
    past = Past(
        biomass=draws["ssb"][:, :years],
        f=draws["full_f"][:, :years],
        recruitment=draws["recruitment"][:, :years],
        numbers=draws.get("recent_numbers"),
    )
    if recruitment is None:
        recruitment = Recruitment.resampled(draws["recruitment"][:, -10:], past.biomass, 1)
    if data.age is not None:
        more.setdefault("spawning_time", data.age.spawning_time)
        more.setdefault("plus_group", data.age.plus_group)
        more.setdefault("first_age", int(data.age.ages[0]))
    stock = AgeStock(
        year=int(data.years[-1]) + 1,
        numbers=_adjusted(for_kernels("next_numbers"), draws),
        selectivity=for_kernels("next_selectivity"),
        mortality=for_kernels("next_mortality"),
        catch_weight=for_kernels("next_catch_weight"),
        fecundity=for_kernels("next_fecundity"),
        recruitment=recruitment,
        f_limit=for_kernels("full_f_limit"),
        spr=draws.get("limit_spr", 0.0),
        ssb_unfished=draws["ssb_unfished"],
        ssb_msy=draws["ssb_msy"],
        last_f=np.array(past.f[:, -1]),
        ofl_scale=draws.get("ofl_scale", 1.0),
        past=past,
        catch_multiplier=draws.get("catch_multiplier"),
        **more,
    )
    if "limit_spr" in draws:
        return stock
    return replace(stock, spr=stock.spr_at(stock.f_limit))
