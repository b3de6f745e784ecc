"""An age-structured model's last state, under the names that `handover` reads."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesmse.arrays import mean
from bayesmse.observation.compositions import TRACE
from bayesmse.population.reference_points import reference_points

DIMENSIONS = {
    **{
        f"next_{name}": "age" for name in ("numbers", "selectivity", "mortality", "catch_weight", "fecundity")
    },
    "next_fleet_share": ("fleet", "age"),
    "next_catchability": ("index", "age"),
    "recent_numbers": ("recent_year", "age"),
}


def natural_mortality(values: Any, data: Any, math: Any = np) -> Any:
    """Return M by year and age, from draws or from tensors."""
    drift = math.exp(values["mortality_drift"])[..., None] if "mortality_drift" in values else 1
    return values["m"][..., None, None] * drift * data["mortality"]


def last_state(
    model: Any,
    values: Any,
    data: Any,
    numbers: Any,
    potential: Any,
    catchability: Any,
    points: Callable = reference_points,
    math: Any = np,
) -> dict[str, Any]:
    """Fix the fleets in their last proportions, and biology at its recent mean. It takes draws or tensors.

    ``numbers`` end with the year after the last catch. ``potential`` is the last F by fleet and age, were
    every fleet fishing, and ``catchability`` the last by survey and age.
    """

    def recent(name: str) -> Any:
        return mean(data[name][..., -model.biology_years :, :], -2)

    # After a year of closure there is no mix of fleets to keep, so every fleet resumes.
    active = data["fished"][:, -1]
    fishing = potential * (active + 1 - active.max())[:, None]
    total = fishing.sum(axis=-2)
    share, selectivity = fishing / (total[..., None, :] + TRACE), total / total.max(axis=-1, keepdims=True)
    m = values["m"] * (math.exp(values["mortality_drift"][..., -1]) if "mortality_drift" in values else 1)
    biology = {
        "next_selectivity": selectivity,
        "next_mortality": m[..., None] * recent("mortality"),
        "next_catch_weight": (share * recent("weight")[: active.shape[0]]).sum(axis=-2),
        "next_fecundity": recent("fecundity") + 0 * selectivity,
    }
    steepness = values.get("steepness", 1.0) + 0 * values["m"]
    f_limit, spr, per_recruit, relative, target = points(
        *biology.values(), steepness, data["reference_options"]
    )
    typical = relative * math.exp(values["mean_log_recruitment"])
    if model.curve == "mean":
        typical = mean(values["recruitment"][..., -(model.reference_years or 0) :])
    return biology | {
        "next_numbers": numbers[..., -1, :],
        "recent_numbers": numbers[..., -3:-1, :],
        "next_fleet_share": share,
        "next_catchability": catchability,
        "full_f_limit": f_limit,
        "limit_spr": spr,
        "ssb_unfished": per_recruit * typical,
        "ssb_msy": target * per_recruit * typical,
    }
