"""An assessment's draws, as ArviZ's groups."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesmse.advice.procedure import Decision
from bayesmse.arrays import Arrays
from bayesmse.checks.influence import FEWEST_DRAWS
from bayesmse.inference.assessment import Fit
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.forecast import NoDraws

if TYPE_CHECKING:
    from bayesmse.inference.plain import PlainModel

_PRIOR_DRAWS = 400


def predictive_groups(plain: "PlainModel", draws: Arrays, fit: Fit, seed: int) -> dict[str, xr.Dataset]:
    """Return the likelihoods, and what the posterior and the prior predict, by the PyMC model."""
    rng = np.random.default_rng([seed, 2])
    groups = {"log_likelihood": plain.dataset(plain.log_likelihood(draws), fit.chains)}
    if plain.observed and len(fit.forecast.ofl) >= FEWEST_DRAWS:
        series = [name for name, values in plain.observed.items() if values.ndim <= 1]
        groups["posterior_predictive"] = plain.dataset(plain.replicate(draws, rng, series), fit.chains)
        # A prior may be improper, or a draw of it impossible to simulate.
        with suppress(NotImplementedError, ValueError):
            prior = plain.prior(_PRIOR_DRAWS, rng)
            groups["prior_predictive"] = plain.dataset(plain.replicate(prior, rng, series), 1)
            groups["prior"] = plain.dataset({name: rows for name, rows in prior.items() if rows.ndim <= 2}, 1)
    return {name: group for name, group in groups.items() if group.data_vars}


def draw_groups(plain: "PlainModel", draws: Arrays, fit: Fit) -> dict[str, xr.Dataset]:
    """Return the posterior, the data, and what the sampler recorded."""
    proposed = {name: fit.proposed[name] for name in fit.priors if name in fit.proposed}
    sampler = {name: values.ravel() for name, values in fit.sampler.items()}
    groups = {
        "posterior": plain.dataset(draws, fit.chains),
        "observed_data": plain.dataset(plain.observed),
        "constant_data": plain.dataset(plain.constant_data()),
        "prior": plain.dataset(proposed, 1),
        "sample_stats": plain.dataset(sampler, fit.chains),
    }
    return {name: _compact(group) for name, group in groups.items() if group.data_vars}


def prediction_groups(decisions: list[Decision], first: int, posterior: xr.Dataset) -> dict[str, xr.Dataset]:
    """Return the draws of each year of advice, if there are any."""
    if isinstance(decisions[0].forecast, NoDraws):
        return {}
    years = first + np.arange(len(decisions))
    group = xr.Dataset(coords={"chain": posterior["chain"], "draw": posterior["draw"], "advice_year": years})
    for name in ("ofl", "biomass", "b_bmsy"):
        rows = np.column_stack([made.forecast.if_known(name) for made in decisions])
        if np.isfinite(rows).all():
            by_chain = rows.reshape(posterior.sizes["chain"], -1, len(years))
            group[name] = (("chain", "draw", "advice_year"), by_chain)
    if not group.data_vars:
        return {}
    return {"predictions": group}


def with_rounded_history(fit: Fit) -> Arrays:
    """Return the draws, with the early years of a stock reduction's many paths rounded to seven digits.

    They then take half the room in a file. The years that a forecast starts from are left as they are.
    """
    if fit.method != "prior" or not isinstance(fit.forecast, BiomassStock):
        return fit.draws
    if "relative_biomass" not in fit.draws:
        return fit.draws
    paths = np.array(fit.draws["relative_biomass"])
    exact_years = max(fit.forecast.recent.shape[1], 2)
    paths[:, :-exact_years] = paths[:, :-exact_years].astype("f4")
    return fit.draws | {"relative_biomass": paths}


def _compact(group: xr.Dataset) -> xr.Dataset:
    """The fitted compositions are most of an age-structured result, and are only plotted."""
    large = [name for name in ("composition_mean", "lengths_mean") if name in group]
    return group.assign({name: group[name].astype("f4") for name in large})
