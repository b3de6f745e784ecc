"""The equations of a production model, as parts of a PyMC model. Biomass P is relative to K."""

from typing import Any, NamedTuple

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import LogTransform

from bayesmse.arrays import Array, Generator, Tensor
from bayesmse.models.data_poor import structural_error
from bayesmse.models.process import process
from bayesmse.numerics.tensors import Kernel
from bayesmse.observation.sampling import partway
from bayesmse.population.production import FLOOR, peak_from_shape, shape_from_peak, simulate_biomass
from bayesmse.priors.prior import STATED, Prior, Priors
from bayesmse.priors.variables import prior_log_density, prior_numbers, prior_variable

_shape_from_peak = Kernel(shape_from_peak, (1, 1), lambda _, out, by: {0: by[0] * out[1]}, rows=1)


class _LogOfSeries(LogTransform):
    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value.sum(axis=-1)


class Parameters(NamedTuple):
    initial_depletion: Tensor
    r: Tensor
    shape: Tensor
    k: Tensor
    bmsy_b0: Tensor
    harvest_msy: Tensor
    sigma_process: Tensor
    log_catchability: Tensor  # log(q K), less the index's offset
    index_sd: Tensor


def parameters(settings: Any, data: dict[str, Tensor], priors: Priors) -> Parameters:
    """Add the priors."""
    flat = float(settings.uniform_catchability) * (1 - data["catchability_stated"])
    k = (
        _tilted_k(priors["k"], flat.sum())
        if settings.uniform_catchability
        else prior_variable("k", priors["k"])
    )
    initial = prior_variable("initial_depletion", priors["initial_depletion"])
    if (joint := data.get("productivity")) is not None:
        harvest_msy = pm.LogNormal("harvest_msy", joint[0], joint[1])
    if (fixed_shape := settings.fixed_shape) is None:
        if joint is None:
            bmsy_b0 = prior_variable("bmsy_b0", priors["bmsy_b0"])
        else:
            lean = joint[4] * (pt.log(harvest_msy) - joint[0]) / joint[1]
            bmsy_b0 = pm.LogNormal(
                "bmsy_b0", joint[2] + joint[3] * lean, joint[3] * pt.sqrt(1 - joint[4] ** 2)
            )
        shape = pm.Deterministic("shape", _shape_from_peak(bmsy_b0[None])[0][0])
    else:
        shape = pm.Deterministic("shape", pt.constant(fixed_shape, dtype="float64"))
        bmsy_b0 = pm.Deterministic("bmsy_b0", pt.constant(peak_from_shape(fixed_shape), dtype="float64"))
    if "r" in priors:
        r = prior_variable("r", priors["r"])
        harvest_msy = pm.Deterministic("harvest_msy", r / shape)
    else:
        if "harvest_msy" in priors:
            harvest_msy = prior_variable("harvest_msy", priors["harvest_msy"])
        elif joint is None:
            m, ratio = (prior_variable(name, priors[name]) for name in ("m", "fmsy_m"))
            harvest_msy = pm.Deterministic("harvest_msy", m * ratio)
        r = pm.Deterministic("r", shape * harvest_msy)
    log_q = sd = sigma_process = None
    if not settings.closed_form:
        mean = data["catchability_mean"] + data["catchability_stated"] * pt.log(k)
        # To be flat in q is to gain a factor of this variable's exponential, which only moves a normal.
        mean += flat * data["catchability_sd"] ** 2
        log_q = pm.Normal("log_catchability", mean, data["catchability_sd"], dims="index")
        sigma_index = prior_variable("sigma_index", priors["sigma_index"], dims="index")
        sd = pt.sqrt(data["index_variance"] + sigma_index[data["index_series"]] ** 2)
    if settings.process_error:
        sigma_process = prior_variable("sigma_process", priors["sigma_process"])
    return Parameters(initial, r, shape, k, bmsy_b0, harvest_msy, sigma_process, log_q, sd)


def _tilted_k(prior: Prior, power: Tensor) -> Tensor:
    """Add K, with its prior divided by a power of K. A lognormal stays one, and so can be drawn from."""
    if prior.family == "lognormal" and not prior.truncated:
        mu, sigma, _, _ = prior_numbers("k", prior)
        return pm.LogNormal("k", mu - power * sigma**2, sigma)
    k = prior_variable("k", prior)
    pm.Potential("uniform_catchability", -power * pt.log(k))
    return k


def relative_biomass(given: Parameters, catch: Tensor, fox: bool) -> Tensor:
    """Add P at the start of each year, and of the year after the last catch."""

    def following(taken: Tensor, now: Tensor, r: Tensor, n: Tensor, k: Tensor) -> Tensor:
        growth = -pt.log(now) if fox else (1 - now ** (n - 1)) / (n - 1)
        left = now + r * now * growth - taken / k
        return pt.switch(left > FLOOR, left, FLOOR / (2 - pt.minimum(left, FLOOR) / FLOOR))

    def log_density(path: Tensor, catch: Tensor, sigma: Tensor, initial: Tensor, *curve: Tensor) -> Tensor:
        median = pt.concatenate([initial[None], following(catch, path[:-1], *curve)])
        return pm.logp(pm.LogNormal.dist(pt.log(median), sigma), path).sum()

    initial, *curve = given[:4]
    if given.sigma_process is None:
        later = pytensor.scan(following, catch, initial, curve, return_updates=False)
        return pm.Deterministic("relative_biomass", pt.concatenate([initial[None], later]), dims="year")
    values, typical = (
        [catch, given.sigma_process, initial, *curve],
        pt.full((catch.shape[0] + 1,), 0.7, "float64"),
    )
    options = {"dims": "year", "default_transform": _LogOfSeries()}
    path = process("relative_biomass", log_density, _simulate, values, typical, **options)
    median = pt.concatenate([initial[None], following(catch, path[:-1], *curve)])
    pm.Deterministic("process_deviation", pt.log(path / median), dims="year")
    return path


def _simulate(
    rng: Generator, catch: Array, sigma: Array, initial: Array, r: Array, n: Array, k: Array
) -> Array:
    errors = rng.normal(0, sigma, len(catch) + 1)
    return simulate_biomass(float(initial), float(r), float(n), catch / k, errors)


def observe(
    settings: Any, given: Parameters, relative: Tensor, data: dict[str, Tensor], priors: Priors
) -> None:
    """Add the indices' likelihood, any belief about depletion, MSY and the OFL."""
    series, year, timing = data["index_series"], data["index_year"], data["index_timing"]
    level = data["index_offset"][series] + pt.log(partway(relative[year], relative[year + 1], timing))
    log_q, sd = given.log_catchability, given.index_sd
    if log_q is None:
        own = pt.eq(series, pt.arange(data["index_offset"].shape[0])[:, None])
        average, misfit = own / own.sum(axis=1, keepdims=True), data["observed_log_index"] - level
        log_q = pm.Deterministic("log_catchability", (average * misfit).sum(axis=1), dims="index")
        variance = (average * (misfit - log_q[series]) ** 2).sum(axis=1)
        sd = pm.Deterministic("sigma_index", pt.sqrt(variance), dims="index")[series]
    mean = pm.Deterministic("index_mean", log_q[series] + level, dims="observation")
    sd = pm.Deterministic("index_sd", sd, dims="observation")
    settings.index_likelihood("log_index", mean, sd, observed=data["observed_log_index"], dims="observation")

    depletion = pm.Deterministic("depletion", relative[-1])
    if "depletion" in priors:
        then = (
            pm.Deterministic("depletion" + STATED, relative[data["positions"][1]])
            if settings.depletion_year
            else depletion
        )
        pm.Potential("depletion_prior", prior_log_density("depletion", priors["depletion"], then))
    if "recent_f_fmsy" in priors:
        own = given.harvest_msy * given.k * relative[data["positions"][0]]
        ratio = pm.Deterministic("recent_f_fmsy", data["recent_catch"] / own)
        mu, sigma, _, _ = prior_numbers("recent_f_fmsy", priors["recent_f_fmsy"])
        pm.Potential("recent_f_fmsy_prior", pm.logp(pm.Normal.dist(mu, sigma), pt.log(ratio)))
    size = given.k * structural_error(priors, None, None)
    pm.Deterministic("msy", given.harvest_msy * given.bmsy_b0 * size)
    pm.Deterministic("ofl", pt.minimum(given.harvest_msy, 1) * depletion * size)


def add_series(model: Any, absolute: bool = False) -> None:
    """Add the series of a biomass-dynamic model; its F is catch over biomass at the start of the year.

    The model's error is in the stock's size or, if an ``absolute`` survey has measured that, in F_MSY.
    """
    size = model["k"]
    harvest_msy = model["harvest_msy"]
    if absolute:
        harvest_msy = harvest_msy * model.named_vars.get("ofl_error", 1)
    else:
        size = size * model.named_vars.get("ofl_error", 1)
    biomass = pm.Deterministic("biomass", size * model["relative_biomass"], dims="year")
    pm.Deterministic("b_bmsy", model["relative_biomass"] / model["bmsy_b0"], dims="year")
    f = pm.Deterministic("f", model["catch"] / biomass[:-1], dims="catch_year")
    pm.Deterministic("f_fmsy", f / harvest_msy, dims="catch_year")
