"""What the priors alone, with the catches, expect the indices to do."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.inference.laplace import resample
from bayesmse.models.age.catch_at_age import scale_prior
from bayesmse.population.production import FLOOR
from bayesmse.priors.prior import Prior

_DRAWS = 400


class PriorIndices(NamedTuple):
    log_index: Array  # by surviving draw and observation, at an arbitrary catchability
    collapsed: float  # the share of draws left out


def prior_indices(assessment: Assessment, data: StockData, fit: Fit, rng: Generator) -> PriorIndices:
    """Simulate the indices from a production or catch-at-age model's priors."""
    draws = prior_draws(assessment, data, fit, rng)
    with np.errstate(all="ignore"):
        draws |= assessment.model._describe(draws, data, fit.inputs)
    mean = draws["index_mean"]
    if "relative_biomass" in draws:
        alive = draws["relative_biomass"].min(axis=1) > FLOOR
    else:
        alive = draws["ssb"].min(axis=1) > FLOOR * draws["ssb"].max(axis=1)
    alive &= np.isfinite(mean).all(axis=1)
    rows = np.flatnonzero(alive)
    if "depletion" in fit.priors and len(rows):
        # This prior is on a derived quantity, so forward sampling can only weight by it.
        weights = np.exp(fit.priors["depletion"].log_density(draws["depletion"][rows]))
        rows = rows[resample(weights / weights.sum(), len(rows), rng)] if weights.any() else rows[:0]
    # With no prior on the index error, the fitted one stands in.
    sd = draws["index_sd"][rows] if "sigma_index" in fit.priors else np.median(fit.draws["index_sd"], axis=0)
    return PriorIndices(rng.normal(mean[rows], sd), float(1 - alive.mean()))


def prior_draws(assessment: Assessment, data: StockData, fit: Fit, rng: Generator) -> Arrays:
    """Draw every variable from the prior, through the graph that the fit has already compiled."""
    from bayesmse.inference.density import Density

    model, (_, inputs, compiled) = assessment.model, assessment._prepare(data)
    inputs = model._prior_only(inputs)
    example = {name: np.asarray(fit.draws[name][0]) for name in compiled.free}
    density = Density(compiled, model, inputs, example)
    named = {
        name: fit.priors[name].quantile(rng.random((_DRAWS, *example[name].shape)))
        for name in compiled.free
        if name in fit.priors
    }
    points = np.array(
        [
            compiled.unconstrain(example | {name: rows[draw] for name, rows in named.items()}, inputs)
            for draw in range(_DRAWS)
        ]
    )
    positions = np.arange(density.size)
    latent = [name for name in compiled.free if name not in named and name != "log_catchability"]
    if not latent:
        return density.draws(points)
    rest = np.concatenate([positions[density.parts[name]] for name in latent])
    if latent == ["innovation"]:
        points[:, rest] = rng.standard_normal((_DRAWS, len(rest)))
        return density.draws(points)
    name, year = scale_prior(fit.priors)
    anchor = positions[density.parts["log_f"]].reshape(example["log_f"].shape)[:, year]
    points[:, anchor] = _anchored_log_f(fit.priors[name], len(anchor), rng)
    rest = np.setdiff1d(rest, anchor)
    # Given the named priors, recruitment, F and selectivity are jointly normal: one Newton step is exact.
    for point, normal in zip(points, rng.standard_normal((_DRAWS, len(rest))), strict=True):
        factor = np.linalg.cholesky(density._prior_curvature(point)[np.ix_(rest, rest)])
        whitened = solve_triangular(factor, density(point)[1][rest], lower=True)
        point[rest] += solve_triangular(factor.T, whitened + normal)
    return density.draws(points)


def _anchored_log_f(prior: Prior, fleets: int, rng: Generator) -> Array:
    """Draw each fleet's log F by inversion; the fleets share the prior, so each has a root of it."""
    grid = np.linspace(-40, 6, 10_000)
    mass = np.cumsum(np.exp((prior.log_density(np.exp(grid)) + grid) / fleets))
    return np.interp(rng.random((_DRAWS, fleets)) * mass[-1], mass, grid) - np.log(fleets)
