"""An assessment's draws, as ArviZ's groups."""

from contextlib import suppress

import numpy as np
import xarray as xr

from bayesmse.advice.procedure import Decision
from bayesmse.arrays import Arrays
from bayesmse.checks.influence import FEWEST_DRAWS
from bayesmse.inference.assessment import Fit
from bayesmse.inference.plain import PlainModel
from bayesmse.population.forecast import NoDraws

_PRIOR_DRAWS = 400


def predictive_groups(plain: PlainModel, draws: Arrays, fit: Fit, seed: int) -> dict[str, xr.Dataset]:
    """Return the likelihoods, and what the posterior and the prior predict, as the PyMC model
    defines them.
    """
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


def draw_groups(
    plain: PlainModel, draws: Arrays, fit: Fit, decisions: list[Decision], first: int
) -> dict[str, xr.Dataset]:
    """Return the posterior, the data, and the draws of each year of advice."""
    groups = {
        "posterior": plain.dataset(draws, fit.chains),
        "observed_data": plain.dataset(plain.observed),
        "constant_data": plain.dataset(plain.constant_data()),
        "prior": plain.dataset({name: fit.proposed[name] for name in fit.priors if name in fit.proposed}, 1),
        "sample_stats": plain.dataset(
            {name: values.ravel() for name, values in fit.sampler.items()}, fit.chains
        ),
    }
    if not isinstance(decisions[0].forecast, NoDraws):
        ahead = {
            name: np.column_stack([made.forecast.if_known(name) for made in decisions])
            for name in ("ofl", "biomass", "b_bmsy")
        }
        shape, years = (fit.chains, -1, len(decisions)), first + np.arange(len(decisions))
        groups["predictions"] = xr.Dataset(
            {
                name: (("chain", "draw", "advice_year"), rows.reshape(shape))
                for name, rows in ahead.items()
                if np.isfinite(rows).all()
            },
            {
                "chain": groups["posterior"]["chain"],
                "draw": groups["posterior"]["draw"],
                "advice_year": years,
            },
        )
    return {name: _compact(group) for name, group in groups.items() if group.data_vars}


def _compact(group: xr.Dataset) -> xr.Dataset:
    """The fitted compositions are most of an age-structured result, and are only plotted."""
    return group.assign(
        {name: group[name].astype("f4") for name in ("composition_mean", "lengths_mean") if name in group}
    )
