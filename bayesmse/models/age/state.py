"""An age-structured model's last state, under the names that `handover` reads.

These functions take a model's variables by name: as draws or, with PyTensor as ``math``, as tensors.
"""

from collections.abc import Mapping, Sequence
from types import ModuleType

import numpy as np

from bayesmse.arrays import Tensor, mean
from bayesmse.models.age.base import AgeModel
from bayesmse.observation.compositions import TRACE
from bayesmse.population.reference_points import CURVES, reference_points

Named = Mapping[str, Tensor]

DIMENSIONS = {
    "next_numbers": "age",
    "next_selectivity": "age",
    "next_mortality": "age",
    "next_catch_weight": "age",
    "next_fecundity": "age",
    "next_fleet_share": ("fleet", "age"),
    "next_catchability": ("index", "age"),
    "recent_numbers": ("recent_year", "age"),
}


def natural_mortality(values: Named, data: Named, math: ModuleType = np) -> Tensor:
    """Return M by year and age."""
    m = values["m"][..., None, None]
    if "mortality_drift" in values:
        m = m * math.exp(values["mortality_drift"])[..., None]
    return m * data["mortality"]


def _reference_points(
    curve: str, biology: Sequence[Tensor], data: Named, math: ModuleType
) -> Sequence[Tensor]:
    """Call `reference_points`, which takes a row for each draw, and so in a graph takes one."""
    options = [
        data["proxy_spr"],
        data["spawning_time"],
        data["plus_group"],
        CURVES.index(curve),
        data["unfished_per_recruit"],
    ]
    if math is np:
        return reference_points(*biology, np.array(options))
    from bayesmse.numerics.tensors import Kernel

    solve = Kernel(reference_points, (1, 1, 1, 1, 1), rows=len(biology))
    found = solve(*(value[None] for value in biology), math.stack(options))
    return [rows[0] for rows in found]


def last_state(
    model: AgeModel,
    values: Named,
    data: Named,
    numbers: Tensor,
    potential: Tensor,
    catchability: Tensor,
    math: ModuleType = np,
) -> dict[str, Tensor]:
    """Fix the fleets in their last proportions, and biology at its recent mean.

    ``numbers`` end with the year after the last catch. ``potential`` is the last F by fleet and age, were
    every fleet fishing, and ``catchability`` the last by survey and age.
    """

    def recent(name: str) -> Tensor:
        return mean(data[name][..., -model.biology_years :, :], -2)

    # After a year of closure there is no mix of fleets to keep, so every fleet resumes.
    fished = data["fished"][:, -1]
    was_closed = 1 - fished.max()
    by_fleet = potential * (fished + was_closed)[:, None]
    fishing = by_fleet.sum(axis=-2)
    share = by_fleet / (fishing[..., None, :] + TRACE)
    selectivity = fishing / fishing.max(axis=-1, keepdims=True)

    m = values["m"]
    if "mortality_drift" in values:
        m = m * math.exp(values["mortality_drift"][..., -1])
    mortality = m[..., None] * recent("mortality")
    catch_weight = (share * recent("weight")[: fished.shape[0]]).sum(axis=-2)
    # Adding these zeros gives each draw its own row.
    fecundity = recent("fecundity") + 0 * selectivity
    steepness = values.get("steepness", 1.0) + 0 * values["m"]

    biology = (selectivity, mortality, catch_weight, fecundity, steepness)
    f_limit, spr, per_recruit, relative_recruits, bmsy_b0 = _reference_points(
        model.curve, biology, data, math
    )
    if model.curve == "mean":
        recruits = model.reference_recruitment(values["recruitment"])
    else:
        recruits = relative_recruits * math.exp(values["mean_log_recruitment"])
    return {
        "next_selectivity": selectivity,
        "next_mortality": mortality,
        "next_catch_weight": catch_weight,
        "next_fecundity": fecundity,
        "next_numbers": numbers[..., -1, :],
        "recent_numbers": numbers[..., -3:-1, :],
        "next_fleet_share": share,
        "next_catchability": catchability,
        "full_f_limit": f_limit,
        "limit_spr": spr,
        "ssb_unfished": per_recruit * recruits,
        "ssb_msy": bmsy_b0 * per_recruit * recruits,
    }
