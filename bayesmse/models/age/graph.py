"""What both age-structured models say, as parts of a PyMC model: how data arise, and the advice.

Numbers are by year and age, with the year after the last catch. F is by fleet, year and age.
"""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesmse.arrays import Tensor
from bayesmse.models.age.state import DIMENSIONS, last_state, natural_mortality
from bayesmse.numerics.tensors import Kernel
from bayesmse.observation.compositions import COMPOSITIONS, TRACE
from bayesmse.observation.sampling import found
from bayesmse.population import equations
from bayesmse.population.reference_points import reference_points

Data = dict[str, Tensor]


def spawning_biomass(numbers: Tensor, total: Tensor, data: Data) -> Tensor:
    """Return SSB in each year of catch, given Z."""
    return equations.spawning_biomass(
        numbers[:-1], total, data["fecundity"], data["reference_options"][1], pt
    )


def log_expected_recruits(curve: str, level: Tensor, steepness: Tensor, ssb: Tensor, data: Data) -> Tensor:
    """Return the curve's log recruitment in each year after the first, up to that after the last catch."""
    spawned = pt.maximum(pt.arange(1, ssb.shape[0] + 1) - data["recruitment_lag"][0], 0)
    depletion = ssb[spawned] / (pt.exp(level) * data["reference_options"][4])
    return level + equations.log_relative_recruitment(curve, depletion + TRACE, steepness, pt)


def recruitment_effect(settings: Any, inputs: Any, data: Data) -> Tensor:
    """Return the change to log recruitment in each year of catch. Its mean is zero, as projections assume."""
    names = [name for name in inputs if name.startswith("covariate_")]
    covariates = {
        name.removeprefix("covariate_"): pm.Data(name, inputs[name], dims="catch_year") for name in names
    }
    effect = settings.recruitment_effect(covariates) + pt.zeros_like(data["mortality"][:, 0])
    return effect - effect.mean()


def expected_numbers(
    numbers: Tensor, fishing: Tensor, total: Tensor, catchability: Tensor, data: Data
) -> Tensor:
    """Return the numbers that each source expects, by year and age: Baranov's catch, then the surveys."""
    by_year = (rates.swapaxes(0, 1) for rates in (fishing, catchability))
    return found(numbers[:-1], next(by_year), total, next(by_year), data["timing"], pt).swapaxes(0, 1) + TRACE


def observe(settings: Any, expected: Tensor, family: str | None, data: Data, unbiased: bool = False) -> None:
    """Add the catches and the indices, whose own errors add to those stated, and any proportions at age."""
    model = pm.modelcontext(None)
    for kind, dims in (("catch", "catch_observation"), ("index", "observation")):
        cell, sigma = data[f"{kind}_cell"], model.named_vars.get(f"sigma_{kind}")
        variance = data[f"{kind}_variance"] + (0 if sigma is None else sigma[cell[:, 2]] ** 2)
        mean = pt.log((expected[cell[:, 0], cell[:, 1]] * data[f"{kind}_ages"]).sum(axis=1))
        mean = pm.Deterministic(f"{kind}_mean", mean - variance / 2 if unbiased else mean, dims=dims)
        sd = pm.Deterministic(f"{kind}_sd", pt.sqrt(variance), dims=dims)
        likelihood = settings.index_likelihood if kind == "index" else pm.Normal
        likelihood(f"log_{kind}", mean, sd, observed=data[f"observed_log_{kind}"], dims=dims)
    if family:
        source, year = data["composition_cell"][:, 0], data["composition_cell"][:, 1]
        counted, both = (expected * data["covered"])[source, year], ("sample", "age")
        shares = pm.Deterministic("composition_mean", counted / counted.sum(axis=1, keepdims=True), dims=both)
        errors = data["fish_aged"][source, year], model["dispersion"][source]
        COMPOSITIONS[family].observe(
            "composition", shares, *errors, observed=data["observed_composition"], dims=both
        )


def add_advice(settings: Any, numbers: Tensor, potential: Tensor, catchability: Tensor, data: Data) -> None:
    """Add the series, the last state and the OFL. ``potential`` is F were every fleet fishing."""

    def points(*given: Tensor) -> list[Tensor]:
        rows = Kernel(reference_points, (1,) * 5, rows=5)(*(value[None] for value in given[:-1]), given[-1])
        return [row[0] for row in rows]

    def reported(f: Tensor) -> Tensor:
        ages = data["reported_ages"]
        return pt.switch(ages.sum() > 0, (f * ages).sum(axis=-1) / pt.maximum(ages.sum(), 1), f.max(axis=-1))

    model, fishing = pm.modelcontext(None), (potential * data["fished"][:, :, None]).sum(axis=0)
    model.add_coord("recent_year", (-2, -1))
    pm.Deterministic("recruitment", numbers[:-1, 0], dims="catch_year")
    pm.Deterministic("full_f", fishing.max(axis=1), dims="catch_year")
    state = last_state(
        settings, model.named_vars, data, numbers, potential[:, -1], catchability[:, -1], points, pt
    )
    now = {name: pm.Deterministic(name, value, dims=DIMENSIONS.get(name)) for name, value in state.items()}

    left, m, limit = now["next_numbers"], now["next_mortality"], now["full_f_limit"] * now["next_selectivity"]
    coming = equations.spawning_biomass(
        left, m + fishing[-1], now["next_fecundity"], data["reference_options"][1], pt
    )
    ssb = pt.concatenate(
        [
            spawning_biomass(numbers, natural_mortality(model.named_vars, data, pt) + fishing, data),
            coming[None],
        ]
    )
    pm.Deterministic("b_bmsy", pm.Deterministic("ssb", ssb, dims="year") / now["ssb_msy"], dims="year")
    pm.Deterministic("depletion", coming / now["ssb_unfished"])
    f = pm.Deterministic("f", reported(fishing), dims="catch_year")
    pm.Deterministic("f_fmsy", f / pm.Deterministic("f_limit", reported(limit)), dims="catch_year")
    pm.Deterministic("ofl", (equations.caught(left, limit, limit + m, pt) * now["next_catch_weight"]).sum())
