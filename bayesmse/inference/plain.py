"""What a plain PyMC model says of some draws: derived quantities, likelihoods, replicates and labels."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayesmse.arrays import Arrays, Generator, Tensor
from bayesmse.inference.laplace import resample
from bayesmse.numerics.tensors import NUMPY, Derived


class PlainModel:
    """One stock's PyMC model. Draws have a row each, and may hold deterministic variables as well."""

    def __init__(self, model: Any, inputs: Arrays) -> None:
        self.model, self._inputs = model, inputs
        self.observed: Arrays = {one.name: self._value(one).eval(mode=NUMPY) for one in model.observed_RVs}

    def complete(self, draws: Arrays, names: Sequence[str] | None = None) -> Arrays:
        """Return draws of every unobserved variable, or of those among ``names``."""
        wanted = [one for one in self.model.unobserved_RVs if names is None or one.name in names]
        made = draws | self._evaluate({one.name: one for one in wanted if one.name not in draws}, draws)
        return {one.name: made[one.name] for one in wanted}

    def log_likelihood(self, draws: Arrays, replicates: Arrays | None = None) -> Arrays:
        """Return the pointwise log likelihood of the observations, or of replicates of them."""
        values = {
            one: self._value(one) if replicates is None else one.type(one.name)
            for one in self.model.observed_RVs
            if replicates is None or one.name in replicates
        }
        terms = {one.name: pm.logp(one, value, warn_rvs=False) for one, value in values.items()}
        return self._evaluate(terms, draws | (replicates or {}), list(values.values()) if replicates else [])

    def replicate(self, draws: Arrays, rng: Generator, names: Sequence[str]) -> Arrays:
        """Simulate these observed variables once for each draw."""
        return self._evaluate({name: self.model[name] for name in names}, draws, rng=rng)

    def prior(self, count: int, rng: Generator) -> Arrays:
        """Simulate every variable from the priors. Potentials, which PyMC leaves out, weight the draws."""
        logger = logging.getLogger("pymc")
        level = logger.level
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            logger.setLevel(logging.WARNING)
            try:
                draws = pm.sample_prior_predictive(
                    count,
                    self.model,
                    [one.name for one in self.model.free_RVs],
                    random_seed=rng,
                    return_inferencedata=False,
                    compile_kwargs={"mode": NUMPY},
                )
            finally:
                logger.setLevel(level)
        if self.model.potentials:
            total = sum(potential.sum() for potential in self.model.potentials)
            log_weights = np.nan_to_num(self._evaluate({"total": total}, draws)["total"], nan=-np.inf)
            weights = np.exp(log_weights - log_weights.max())
            rows = resample(weights / weights.sum(), count, rng)
            draws = {name: values[rows] for name, values in draws.items()}
        return self.complete(draws)

    def constant_data(self) -> Arrays:
        """Return the data containers, by which PyMC knows that stored draws still suit the model."""
        return {one.name: one.get_value() for one in self.model.data_vars}

    def dataset(self, arrays: Arrays, chains: int | None = None) -> xr.Dataset:
        """Label arrays by the model's dimensions; with ``chains``, their rows are draws."""
        variables = {}
        for name, values in arrays.items():
            rank = np.ndim(values) - (chains is not None)
            named = (*self.model.named_vars_to_dims.get(name, ()), *[None] * rank)[:rank]
            axes = tuple(dimension or f"{name}_dim_{axis}" for axis, dimension in enumerate(named))
            if chains is not None:
                axes = ("chain", "draw", *axes)
                values = values.reshape(chains, len(values) // chains, *values.shape[1:])
            variables[name] = (axes, values)
        made = xr.Dataset(variables)
        labels: dict[str, Any] = {
            name: np.arange(made.sizes[name]) for name in ("chain", "draw") if chains and arrays
        }
        for dimension, values in self.model.coords.items():
            if dimension in made.dims and values is not None:
                labels[dimension] = np.array(values)
        for name, values in self._inputs.items():
            if (dimension := labelled_dimension(self.model, name)) in made.dims and name != dimension:
                labels[name] = (dimension, values)
        return made.assign_coords(labels)

    def _value(self, observed: Tensor) -> Tensor:
        return self.model.rvs_to_values[observed]

    def _evaluate(
        self,
        outputs: Mapping[str, Tensor],
        draws: Arrays,
        more: Sequence[Tensor] = (),
        rng: Generator | None = None,
    ) -> Arrays:
        if not outputs:
            return {}
        known = [*(one for one in self.model.unobserved_RVs if one.name in draws), *more]
        derived, count = Derived(self.model, outputs, known), len(next(iter(draws.values())))
        if rng is not None:
            derived.function.seed(rng)
        return derived(draws, {}, count)


def labelled_dimension(model: Any, name: str) -> str | None:
    """Name the dimension that an input labels: ``year`` for itself, ``sample`` for ``sample_year``."""
    if name in model.named_vars:
        return None
    return max((one for one in model.coords if f"{name}_".startswith(f"{one}_")), key=len, default=None)
