"""An assessment's draws, as ArviZ's groups."""

import numpy as np
import xarray as xr

from bayesmse.advice.procedure import Decision
from bayesmse.advice.risks import optional
from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.population.forecast import NoDraws

_PRIOR_DRAWS = 4000


def draw_groups(
    assessment: Assessment, data: StockData, fit: Fit, decisions: list[Decision], first: int, seed: int
) -> dict[str, xr.Dataset]:
    model, rng = assessment.model, np.random.default_rng([seed, 2])
    coordinates = model._coordinates(data, fit.inputs) | {"advice_year": first + np.arange(len(decisions))}

    def dataset(
        arrays: Arrays, chains: int | None, dimensions: dict[str, tuple[str, ...]] = model._dimensions
    ) -> xr.Dataset:
        variables = {}
        for name, values in arrays.items():
            rank = values.ndim - (chains is not None)
            axes = dimensions.get(name, ())
            axes = axes if len(axes) == rank else tuple(f"{name}_{axis}" for axis in range(rank))
            if chains is not None:
                axes, values = (
                    ("chain", "draw", *axes),
                    values.reshape(chains, len(values) // chains, *values.shape[1:]),
                )
            variables[name] = (axes, values)
        made = xr.Dataset(variables)
        labels = {
            name: np.arange(made.sizes[name]) for name in ("chain", "draw") if name in made.dims
        } | coordinates
        return made.assign_coords(
            {
                name: label
                for name, label in labels.items()
                if (label[0] if isinstance(label, tuple) else name) in made.dims
            }
        )

    draws = fit.draws | model._describe(fit.draws, data, fit.inputs)
    observed = model._observed(data, fit.inputs)
    likelihood = {
        name: _normal_log_density(values, draws[f"{name[4:]}_mean"], draws[f"{name[4:]}_sd"])
        for name, values in observed.items()
        if name.startswith("log_")
    }
    if "composition" in observed:
        likelihood["composition"] = draws.pop("composition_log_likelihood")
    ahead = {
        name: np.column_stack([optional(made.forecast, name) for made in decisions])
        for name in ("ofl", "biomass", "b_bmsy")
        if not isinstance(decisions[0].forecast, NoDraws)
        and np.isfinite(optional(decisions[0].forecast, name)).all()
    }
    prior = {name: fit.proposed[name] for name in fit.priors if name in fit.proposed}
    prior = prior or {name: belief.quantile(rng.random(_PRIOR_DRAWS)) for name, belief in fit.priors.items()}
    groups = {
        "posterior": dataset(draws, fit.chains),
        "predictions": dataset(ahead, fit.chains, dict.fromkeys(ahead, ("advice_year",))),
        "prior": dataset(prior, 1),
        "observed_data": dataset(observed, None),
        "log_likelihood": dataset(likelihood, fit.chains, model._dimensions | {"composition": ("sample",)}),
        "sample_stats": dataset({name: values.ravel() for name, values in fit.sampler.items()}, fit.chains),
    }
    return {name: group for name, group in groups.items() if group.data_vars}


def _normal_log_density(value: Array, mean: Array, sd: Array) -> Array:
    return -0.5 * ((value - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
