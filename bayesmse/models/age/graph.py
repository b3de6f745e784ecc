"""What both age-structured models say, as parts of a PyMC model: how data arise, and the advice.

Numbers are by year and age, with the year after the last catch. F is by fleet, year and age.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmse.arrays import Array, Generator, Tensor
from bayesmse.population.recruitment import log_relative_recruitment
from bayesmse.population.reference_points import reference_points
from bayesmse.tensors import Kernel

Data = dict[str, Tensor]
_TRACE = 1e-290  # keeps the logarithm of an extinct stock, as priors can make, finite


def spawning_biomass(numbers: Tensor, total: Tensor, data: Data) -> Tensor:
    """Return SSB in each year of catch, given Z."""
    return (numbers[:-1] * pt.exp(-data["reference_options"][1] * total) * data["fecundity"]).sum(axis=1)


def log_expected_recruits(curve: str, level: Tensor, steepness: Tensor, ssb: Tensor, data: Data) -> Tensor:
    """Return the curve's log recruitment in each year after the first, up to that after the last catch."""
    spawned = pt.maximum(pt.arange(1, ssb.shape[0] + 1) - data["recruitment_lag"][0], 0)
    depletion = ssb[spawned] / (pt.exp(level) * data["reference_options"][4])
    return level + log_relative_recruitment(curve, depletion + _TRACE, steepness, pt)


def expected_numbers(
    numbers: Tensor, fishing: Tensor, total: Tensor, catchability: Tensor, data: Data
) -> Tensor:
    """Return the numbers that each source expects, by year and age: Baranov's catch, then the surveys."""
    caught = numbers[:-1] * fishing / total * (1 - pt.exp(-total))
    surveyed = numbers[:-1] * catchability * pt.exp(-data["timing"][:, None, None] * total)
    return pt.concatenate([caught, surveyed]) + _TRACE


def observe_totals(
    kind: str, expected: Tensor, sigma: Tensor, data: Data, bias_correction: bool = False
) -> None:
    """Add lognormal observations of ``"catch"`` or ``"index"``; ``sigma`` adds to the stated error."""
    cell, dims = data[f"{kind}_cell"], "observation" if kind == "index" else "catch_observation"
    variance = data[f"{kind}_variance"] + (0 if sigma is None else sigma[cell[:, 2]] ** 2)
    mean = pt.log((expected[cell[:, 0], cell[:, 1]] * data[f"{kind}_ages"]).sum(axis=1))
    mean = pm.Deterministic(f"{kind}_mean", mean - variance / 2 if bias_correction else mean, dims=dims)
    sd = pm.Deterministic(f"{kind}_sd", pt.sqrt(variance), dims=dims)
    pm.Normal(f"log_{kind}", mean, sd, observed=data[f"observed_log_{kind}"], dims=dims)


def observe_compositions(expected: Tensor, dispersion: Tensor, family: str, data: Data) -> None:
    """Add the proportions at age. Sample sizes need not be whole numbers."""
    source, year = data["composition_cell"][:, 0], data["composition_cell"][:, 1]
    counted = (expected * data["covered"])[source, year]
    shares = counted / counted.sum(axis=1, keepdims=True)
    log_density, simulate = _FAMILIES[family]
    pm.CustomDist(
        "composition",
        pm.Deterministic("composition_mean", shares, dims=("sample", "age")),
        data["fish_aged"][source, year],
        dispersion[source],
        logp=log_density,
        random=simulate,
        signature="(a),(),()->(a)",
        class_name=family.title().replace("-", ""),
        observed=data["observed_composition"],
        dims=("sample", "age"),
    )


def _multinomial(observed: Tensor, shares: Tensor, size: Tensor, _: Tensor) -> Tensor:
    counts = observed * size[..., None]
    terms = counts * pt.log(shares + _TRACE) - pt.gammaln(counts + 1)
    return pt.gammaln(size + 1) + terms.sum(axis=-1)


def _dirichlet_multinomial(observed: Tensor, shares: Tensor, size: Tensor, theta: Tensor) -> Tensor:
    counts = observed * size[..., None]
    alpha = pt.switch(counts > 0, (theta * size)[..., None] * shares, 1)
    terms = pt.gammaln(counts + alpha) - pt.gammaln(alpha) - pt.gammaln(counts + 1)
    return (
        pt.gammaln(size + 1) + pt.gammaln(theta * size) - pt.gammaln(size + theta * size) + terms.sum(axis=-1)
    )


def _sample_ages(shares: Array, fish: Array, theta: Array, rng: Generator, size: Any) -> Array:
    gamma = rng.gamma((theta * fish)[..., None] * np.nan_to_num(shares))
    total = gamma.sum(axis=-1, keepdims=True)
    shares = np.where(total > 0, gamma / np.where(total > 0, total, 1), np.nan_to_num(shares))
    whole = np.maximum(np.round(fish), 1).astype(int)
    return rng.multinomial(whole, shares * (1 - 1e-12)) / whole[..., None]


def _logistic_normal(observed: Tensor, shares: Tensor, size: Tensor, tau: Tensor) -> Tensor:
    """Log ratios to the oldest age seen are independent; ages with no fish are left out, as in WHAM."""
    seen = observed > 0
    oldest = seen & pt.eq(seen[..., ::-1].cumsum(axis=-1)[..., ::-1], 1)
    misfit = pt.log(pt.switch(seen, observed, 1) / pt.switch(seen, shares, 1))
    ratios = misfit - (misfit * oldest).sum(axis=-1, keepdims=True)
    terms = pm.logp(pm.Normal.dist(0, (tau / pt.sqrt(size))[..., None]), ratios) * (seen & ~oldest)
    return (terms - pt.log(pt.switch(seen, observed, 1))).sum(axis=-1)


def _sample_ratios(shares: Array, fish: Array, tau: Array, rng: Generator, size: Any) -> Array:
    younger = (shares[..., ::-1] > 0).cumsum(axis=-1)[..., ::-1] > 1
    noisy = shares * np.exp(younger * (tau / np.sqrt(fish))[..., None] * rng.standard_normal(shares.shape))
    return noisy / noisy.sum(axis=-1, keepdims=True)


_FAMILIES = {
    "multinomial": (_multinomial, _sample_ages),
    "dirichlet-multinomial": (_dirichlet_multinomial, _sample_ages),
    "logistic-normal": (_logistic_normal, _sample_ratios),
}


def add_advice(settings: Any, numbers: Tensor, potential: Tensor, level: Tensor, data: Data) -> None:
    """Add the series, the reference points and the OFL. ``potential`` is F were every fleet fishing."""
    model, recent, fleets = (
        pm.modelcontext(None),
        slice(-settings.biology_years, None),
        data["fished"].shape[0],
    )
    fishing = (potential * data["fished"][:, :, None]).sum(axis=0)
    mortality, fecundity = model["m"] * data["mortality"], data["fecundity"][recent].mean(axis=0)
    # After a year of closure there is no mix of fleets to keep, so every fleet resumes.
    active = data["fished"][:, -1]
    last = potential[:, -1] * (active + 1 - active.max())[:, None]
    selectivity, m = last.sum(axis=0) / last.sum(axis=0).max(), mortality[recent].mean(axis=0)
    weight = (last * data["weight"][:fleets, recent].mean(axis=1)).sum(axis=0) / (last.sum(axis=0) + _TRACE)

    rows = (value[None] for value in (selectivity, m, weight, model.named_vars.get("steepness", pt.ones(()))))
    points = Kernel(reference_points, (1,) * 5, rows=4)(*rows, fecundity, data["reference_options"])
    f_limit, _, per_recruit, relative, target = (row[0] for row in points)
    recruitment = pm.Deterministic("recruitment", numbers[:-1, 0], dims="catch_year")
    typical = (
        recruitment[-(settings.reference_years or 0) :].mean() if settings._curve == "mean" else pt.exp(level)
    )
    ssb_msy = pm.Deterministic("ssb_msy", target * per_recruit * relative * typical)

    coming = (numbers[-1] * pt.exp(-data["reference_options"][1] * (m + fishing[-1])) * fecundity).sum()
    ssb = pt.concatenate([spawning_biomass(numbers, mortality + fishing, data), coming[None]])
    pm.Deterministic("b_bmsy", pm.Deterministic("ssb", ssb, dims="year") / ssb_msy, dims="year")
    pm.Deterministic("depletion", coming * target / ssb_msy)

    def reported(f: Tensor) -> Tensor:
        ages = data["reported_ages"]
        return pt.switch(ages.sum() > 0, (f * ages).sum(axis=-1) / pt.maximum(ages.sum(), 1), f.max(axis=-1))

    limit, f = f_limit * selectivity, pm.Deterministic("f", reported(fishing), dims="catch_year")
    pm.Deterministic("f_fmsy", f / pm.Deterministic("f_limit", reported(limit)), dims="catch_year")
    pm.Deterministic("ofl", (numbers[-1] * weight * limit / (limit + m) * (1 - pt.exp(-limit - m))).sum())
