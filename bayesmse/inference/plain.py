"""What a plain PyMC model says of some draws: derived quantities, likelihoods, replicates and labels."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayesmse.arrays import Arrays, Generator, Tensor
from bayesmse.inference.laplace import resample
from bayesmse.numerics.tensors import NUMPY, Derived


@contextmanager
def _quietly() -> Iterator[None]:
    logger = logging.getLogger("pymc")
    level = logger.level
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        logger.setLevel(logging.WARNING)
        try:
            yield
        finally:
            logger.setLevel(level)


class PlainModel:
    """One stock's PyMC model. Draws have a row each, and may hold deterministic variables as well."""

    def __init__(self, model: pm.Model, inputs: Arrays) -> None:
        self.model = model
        self._inputs = inputs
        self.observed: Arrays = {one.name: self._value(one).eval(mode=NUMPY) for one in model.observed_RVs}

    def complete(self, draws: Arrays, names: Sequence[str] | None = None) -> Arrays:
        """Return draws of every unobserved variable, or of those among ``names``."""
        wanted = [one for one in self.model.unobserved_RVs if names is None or one.name in names]
        made = draws | self._evaluate({one.name: one for one in wanted if one.name not in draws}, draws)
        return {one.name: made[one.name] for one in wanted}

    def log_likelihood(self, draws: Arrays, replicates: Arrays | None = None) -> Arrays:
        """Return the pointwise log likelihood of the observations, or of replicates of them."""
        values = {}
        for variable in self.model.observed_RVs:
            if replicates is None:
                values[variable] = self._value(variable)
            elif variable.name in replicates:
                values[variable] = variable.type(variable.name)
        terms = {
            variable.name: pm.logp(variable, value, warn_rvs=False) for variable, value in values.items()
        }
        if not replicates:
            return self._evaluate(terms, draws)
        return self._evaluate(terms, draws | replicates, list(values.values()))

    def replicate(self, draws: Arrays, rng: Generator, names: Sequence[str]) -> Arrays:
        """Simulate these observed variables once for each draw."""
        return self._evaluate({name: self.model[name] for name in names}, draws, rng=rng)

    def prior(self, count: int, rng: Generator) -> Arrays:
        """Simulate every variable from the priors. Potentials, which PyMC leaves out, weight the draws."""
        with _quietly():
            draws = pm.sample_prior_predictive(
                count,
                self.model,
                [variable.name for variable in self.model.free_RVs],
                random_seed=rng,
                return_inferencedata=False,
                compile_kwargs={"mode": NUMPY},
            )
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
            if chains is None:
                variables[name] = (self._axes(name, np.ndim(values)), values)
            else:
                axes = ("chain", "draw", *self._axes(name, values.ndim - 1))
                variables[name] = (axes, values.reshape(chains, len(values) // chains, *values.shape[1:]))
        made = xr.Dataset(variables)

        labels: dict[str, Any] = {}
        if chains and arrays:
            labels["chain"] = np.arange(chains)
            labels["draw"] = np.arange(made.sizes["draw"])
        for dimension, coordinates in self.model.coords.items():
            if dimension in made.dims and coordinates is not None:
                labels[dimension] = np.array(coordinates)
        for name, values in self._inputs.items():
            dimension = labelled_dimension(self.model, name)
            if dimension in made.dims and name != dimension:
                labels[name] = (dimension, values)
        return made.assign_coords(labels)

    def _axes(self, name: str, rank: int) -> tuple[str, ...]:
        named = dict(enumerate(self.model.named_vars_to_dims.get(name, ())))
        return tuple(named.get(axis) or f"{name}_dim_{axis}" for axis in range(rank))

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
        known = [variable for variable in self.model.unobserved_RVs if variable.name in draws]
        derived = Derived(self.model, outputs, [*known, *more])
        if rng is not None:
            derived.function.seed(rng)
        count = len(next(iter(draws.values())))
        return derived(draws, {}, count)


def labelled_dimension(model: pm.Model, name: str) -> str | None:
    """Name the dimension that an input labels: ``year`` for itself, ``sample`` for ``sample_year``."""
    if name in model.named_vars:
        return None
    matching = [dimension for dimension in model.coords if f"{name}_".startswith(f"{dimension}_")]
    return max(matching, key=len, default=None)
