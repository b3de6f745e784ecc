"""The equations of a production model, as parts of a PyMC model. Biomass P is relative to K.

P[0]     = initial_depletion · exp(ε[0])
P[t + 1] = (P[t] + r / (n − 1) · P[t] · (1 − P[t]^(n − 1)) − C[t] / K) · exp(ε[t + 1])
ε[t]     ~ Normal(0, sigma_process)
log I[t] ~ Normal(log(q · K · P[t]), √(SE[t]² + sigma_index²))
OFL      = r / n · K · P[last]
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import LogTransform

from bayesmse.arrays import Array, Generator, Tensor
from bayesmse.models.model import Containers
from bayesmse.models.process import process
from bayesmse.models.production.inputs import Settings
from bayesmse.models.traits import JointPrior
from bayesmse.numerics.tensors import Kernel
from bayesmse.observation.series import Truth
from bayesmse.observation.totals import BiomassIndex
from bayesmse.population.production import FLOOR, peak_from_shape, shape_from_peak, simulate_biomass
from bayesmse.priors.prior import STATED, Prior, Priors
from bayesmse.priors.variables import prior_log_density, prior_numbers, prior_variable


class Productivity(NamedTuple):
    r: Tensor
    shape: Tensor  # n
    harvest_msy: Tensor
    bmsy_b0: Tensor


class Parameters(NamedTuple):
    k: Tensor
    initial_depletion: Tensor
    productivity: Productivity
    # Each of these is None in a model that does not estimate it.
    log_catchability: Tensor  # log(q K), less the index's offset
    sigma_index: Tensor
    sigma_process: Tensor


class Measures(NamedTuple):
    """Those of the `Parameters` that the indices need."""

    k: Tensor
    log_catchability: Tensor
    sigma_index: Tensor


def parameters(settings: Settings, data: Containers, priors: Priors, catch_multiplier: Tensor) -> Parameters:
    """Add the priors."""
    # Marks the indices whose prior is flat in q, and not in its logarithm.
    flat = float(settings.uniform_catchability) * (1 - data["catchability_stated"])
    name = "k" + STATED if "catch_multiplier" in priors else "k"
    if settings.uniform_catchability:
        k = _tilted_k(name, priors["k"], flat.sum())
    else:
        k = prior_variable("k", priors["k"], variable=name)
    if "catch_multiplier" in priors:
        k = pm.Deterministic("k", k * catch_multiplier ** data["k_follows_catch"])
    initial_depletion = prior_variable("initial_depletion", priors["initial_depletion"])
    productivity = _productivity(settings.fixed_shape, data, priors)

    log_catchability = None
    sigma_index = None
    if not settings.closed_form:
        mean = data["catchability_mean"] + data["catchability_stated"] * pt.log(k)
        # To be flat in q is to gain a factor of this variable's exponential, which only moves a normal.
        mean += flat * data["catchability_sd"] ** 2
        log_catchability = pm.Normal("log_catchability", mean, data["catchability_sd"], dims="index")
        sigma_index = prior_variable("sigma_index", priors["sigma_index"], dims="index")

    sigma_process = None
    if settings.process_error:
        sigma_process = prior_variable("sigma_process", priors["sigma_process"])
    return Parameters(k, initial_depletion, productivity, log_catchability, sigma_index, sigma_process)


def _tilted_k(name: str, prior: Prior, power: Tensor) -> Tensor:
    """Add K, with its prior divided by a power of K. A lognormal stays one, and so can be drawn from."""
    if prior.family == "lognormal" and not prior.truncated:
        mu, sigma, _, _ = prior_numbers("k", prior)
        return pm.LogNormal(name, mu - power * sigma**2, sigma)
    k = prior_variable("k", prior, variable=name)
    pm.Potential("uniform_catchability", -power * pt.log(k))
    return k


def _productivity(fixed_shape: float | None, data: Containers, priors: Priors) -> Productivity:
    """Add the curve's shape, and then its rate: r = n · F_MSY. A life history gives the two together."""
    joint = None
    if "productivity" in data:
        joint = JointPrior(*(data["productivity"][at] for at in range(len(JointPrior._fields))))
        harvest_msy = pm.LogNormal("harvest_msy", joint.harvest_mu, joint.harvest_sd)

    if fixed_shape is not None:
        shape = pm.Deterministic("shape", pt.constant(fixed_shape, dtype="float64"))
        bmsy_b0 = pm.Deterministic("bmsy_b0", pt.constant(peak_from_shape(fixed_shape), dtype="float64"))
    else:
        if joint is None:
            bmsy_b0 = prior_variable("bmsy_b0", priors["bmsy_b0"])
        else:
            score = (pt.log(harvest_msy) - joint.harvest_mu) / joint.harvest_sd
            mu = joint.peak_mu + joint.peak_sd * joint.correlation * score
            bmsy_b0 = pm.LogNormal("bmsy_b0", mu, joint.peak_sd * pt.sqrt(1 - joint.correlation**2))
        shapes, _ = _shape_from_peak(bmsy_b0[None])
        shape = pm.Deterministic("shape", shapes[0])

    if "r" in priors:
        r = prior_variable("r", priors["r"])
        return Productivity(r, shape, pm.Deterministic("harvest_msy", r / shape), bmsy_b0)
    if "harvest_msy" in priors:
        harvest_msy = prior_variable("harvest_msy", priors["harvest_msy"])
    elif joint is None:
        m = prior_variable("m", priors["m"])
        fmsy_m = prior_variable("fmsy_m", priors["fmsy_m"])
        harvest_msy = pm.Deterministic("harvest_msy", m * fmsy_m)
    return Productivity(pm.Deterministic("r", shape * harvest_msy), shape, harvest_msy, bmsy_b0)


def _pull_back_shape(
    inputs: Sequence[Tensor], outputs: Sequence[Tensor], pulls: Sequence[Tensor]
) -> dict[int, Tensor]:
    _, slope = outputs
    return {0: pulls[0] * slope}


_shape_from_peak = Kernel(shape_from_peak, (1, 1), _pull_back_shape, rows=1)


class _LogOfSeries(LogTransform):
    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return value.sum(axis=-1)


def relative_biomass(given: Parameters, catch: Tensor, fox: bool) -> Tensor:
    """Add P at the start of each year, and of the year after the last catch."""

    def following(catch: Tensor, p: Tensor, r: Tensor, n: Tensor, k: Tensor) -> Tensor:
        growth = -pt.log(p) if fox else (1 - p ** (n - 1)) / (n - 1)
        left = p + r * p * growth - catch / k
        # A stock that the catch would exhaust is held, smoothly, just above zero.
        return pt.switch(left > FLOOR, left, FLOOR / (2 - pt.minimum(left, FLOOR) / FLOOR))

    def medians(path: Tensor, catch: Tensor, initial: Tensor, *curve: Tensor) -> Tensor:
        return pt.concatenate([initial[None], following(catch, path[:-1], *curve)])

    def log_density(path: Tensor, catch: Tensor, sigma: Tensor, initial: Tensor, *curve: Tensor) -> Tensor:
        median = medians(path, catch, initial, *curve)
        return pm.logp(pm.LogNormal.dist(pt.log(median), sigma), path).sum()

    initial = given.initial_depletion
    curve = [given.productivity.r, given.productivity.shape, given.k]
    if given.sigma_process is None:
        later = pytensor.scan(following, catch, initial, curve, return_updates=False)
        return pm.Deterministic("relative_biomass", pt.concatenate([initial[None], later]), dims="year")

    path = process(
        "relative_biomass",
        log_density,
        _simulate,
        parameters=[catch, given.sigma_process, initial, *curve],
        typical=pt.full((catch.shape[0] + 1,), 0.7, "float64"),
        dims="year",
        default_transform=_LogOfSeries(),
    )
    pm.Deterministic("process_deviation", pt.log(path / medians(path, catch, initial, *curve)), dims="year")
    return path


def _simulate(
    rng: Generator, catch: Array, sigma: Array, initial: Array, r: Array, n: Array, k: Array
) -> Array:
    errors = rng.normal(0, sigma, len(catch) + 1)
    return simulate_biomass(float(initial), float(r), float(n), catch / k, errors)


def observe_indices(
    given: Parameters | Measures, p: Tensor, data: Containers, likelihood: Callable[..., None]
) -> None:
    """Add the indices' likelihood, and their catchability."""
    series = data["index_series"]
    stock = Truth(biomass=p[data["index_year"]], next_biomass=p[data["index_year"] + 1])
    if given.log_catchability is None:
        log_catchability, sigma_index = _in_closed_form(stock, data)
        sd = sigma_index[series]
    else:
        log_catchability = given.log_catchability
        sd = pt.sqrt(data["index_variance"] + given.sigma_index[series] ** 2)

    q_times_k = pt.exp(log_catchability + data["index_offset"])
    index = BiomassIndex(catchability=q_times_k[series], timing=data["index_timing"], likelihood=likelihood)
    index.observe(stock, sd, observed=data["observed_log_index"], dims="observation")
    pm.Deterministic("catchability", q_times_k / given.k, dims="index")


def _in_closed_form(stock: Truth, data: Containers) -> tuple[Tensor, Tensor]:
    """Add each index's maximum-likelihood log catchability and error: the mean and SD of its log ratios."""
    series = data["index_series"]
    met = BiomassIndex(timing=data["index_timing"]).expected(stock)
    log_ratio = data["observed_log_index"] - data["index_offset"][series] - pt.log(met)
    own = pt.eq(series, pt.arange(data["index_offset"].shape[0])[:, None])
    weights = own / own.sum(axis=1, keepdims=True)
    mean = pm.Deterministic("log_catchability", (weights * log_ratio).sum(axis=1), dims="index")
    variance = (weights * (log_ratio - mean[series]) ** 2).sum(axis=1)
    return mean, pm.Deterministic("sigma_index", pt.sqrt(variance), dims="index")


def add_depletion(p: Tensor, data: Containers, priors: Priors, dated: bool) -> None:
    """Add the depletion, with any prior on it. ``dated`` if that is not of the last year."""
    depletion = pm.Deterministic("depletion", p[-1])
    if "depletion" in priors:
        if dated:
            depletion = pm.Deterministic("depletion" + STATED, p[data["depletion_position"]])
        pm.Potential("depletion_prior", prior_log_density("depletion", priors["depletion"], depletion))


def add_recent_f(given: Parameters, p_then: Tensor, recent_catch: Tensor, priors: Priors) -> None:
    """Add any prior on the recent catch, over the OFL of the year after it."""
    if "recent_f_fmsy" in priors:
        ofl_then = given.productivity.harvest_msy * given.k * p_then
        ratio = pm.Deterministic("recent_f_fmsy", recent_catch / ofl_then)
        mu, sigma, _, _ = prior_numbers("recent_f_fmsy", priors["recent_f_fmsy"])
        pm.Potential("recent_f_fmsy_prior", pm.logp(pm.Normal.dist(mu, sigma), pt.log(ratio)))


def add_advice(given: Parameters, depletion: Tensor, priors: Priors) -> None:
    """Add MSY and the OFL, which both have any error of the model itself."""
    size = given.k
    if "ofl_error" in priors:
        size = size * prior_variable("ofl_error", priors["ofl_error"])
    harvest_msy = given.productivity.harvest_msy
    pm.Deterministic("msy", harvest_msy * given.productivity.bmsy_b0 * size)
    pm.Deterministic("ofl", pt.minimum(harvest_msy, 1) * depletion * size)


def add_history(model: pm.Model, size_is_measured: bool = False) -> None:
    """Add a biomass model's quantities by year. Its F is the catch over the biomass at the year's start.

    The model's own error is in the stock's size or, if data have measured that, in F_MSY.
    """
    size = model["k"]
    harvest_msy = model["harvest_msy"]
    error = model.named_vars.get("ofl_error", 1)
    if size_is_measured:
        harvest_msy = harvest_msy * error
    else:
        size = size * error
    biomass = pm.Deterministic("biomass", size * model["relative_biomass"], dims="year")
    pm.Deterministic("b_bmsy", model["relative_biomass"] / model["bmsy_b0"], dims="year")
    catch = model.named_vars.get("true_catch", model["catch"])
    f = pm.Deterministic("f", catch / biomass[:-1], dims="catch_year")
    pm.Deterministic("f_fmsy", f / harvest_msy, dims="catch_year")
