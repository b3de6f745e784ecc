"""What the inference methods, the loop and the reports need from an assessment model."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.population.forecast import Forecast
from bayesmse.priors.prior import Prior

Priors = Mapping[str, Prior]


class Model:
    """Base class of assessment models. Subclass it and write `inputs` and `build`.

    The PyMC model needs a deterministic variable named ``ofl``: the overfishing limit of the year after the
    last catch. Rules that depend on status also need ``b_bmsy``, ``depletion`` or ``biomass``, as scalars.
    It is built and compiled once; later data replace the values of its ``pm.Data`` containers.

    Attributes
    ----------
    name : str
    methods : tuple of str
        The inference methods that suit it, the default first: ``("prior",)`` for a model with no likelihood.
    """

    name: ClassVar[str] = "custom"
    methods: ClassVar[tuple[str, ...]] = ("mcmc", "laplace", "mode")
    _target_accept: ClassVar[float] = 0.9
    # Variables that a search from scratch leaves at their start until the others fit.
    _held_at_first: ClassVar[tuple[str, ...]] = ()
    # The dimensions, after chain and draw, of the arrays that are stored.
    _dimensions: ClassVar[dict[str, tuple[str, ...]]] = {}

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, str | float | None]:
        """Name every prior that the model takes, with its default, or None where the user must give one."""
        return {}

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        """Turn a stock's data into the values of the model's ``pm.Data`` containers, by name."""
        raise NotImplementedError

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        """Return the ``pymc.Model``. Add each prior to it with `prior_variable`."""
        raise NotImplementedError

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> Forecast:
        """Return the stock at the start of the year after the last catch; ``draws`` has a row per draw."""
        if "ofl" not in draws:
            raise InputError(f"the model {self.name} has no deterministic variable named 'ofl'.")
        status = {name: draws[name] for name in ("biomass", "b_bmsy", "depletion", "m") if name in draws}
        return Forecast(int(data.years[-1]) + 1, draws["ofl"], **status)

    def _structure(self) -> object:
        """Return a key shared by the instances that build the same graph."""
        return self

    def _check(self, data: StockData, priors: Priors) -> None:
        """Refuse data or priors that the model cannot use."""

    def _rejections(self, draws: Arrays) -> Arrays:
        """Mark the prior draws to reject, by reason; a draw counts under the first that applies."""
        return {"OFL not finite": ~np.isfinite(draws["ofl"])} if "ofl" in draws else {}

    def _start(self, inputs: Arrays, priors: Priors) -> Arrays:
        """Give starting values of free variables; PyMC supplies those left out."""
        return {}

    def _restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        """Extend an earlier mode to a longer series; with no values the fit starts afresh."""
        return {}

    def _plausible(self, values: Arrays) -> bool:
        """Tell a true mode from a flat region where the search can stall."""
        return True

    def _information(self, values: Arrays, inputs: Arrays) -> tuple[dict[str, slice], Array] | None:
        """Approximate minus the likelihood's Hessian, and say where each variable is in it.

        A model that does so must skip its likelihood under `_prior_only`, and its prior may couple only
        neighbours within a vector, and scalars with anything.
        """
        return None

    def _prior_only(self, inputs: Arrays) -> Arrays:
        """Return inputs that switch the likelihood off."""
        raise NotImplementedError

    def _describe(self, draws: Arrays, data: StockData, inputs: Arrays) -> Arrays:
        """Compute the further quantities that a stored assessment holds."""
        return {}

    def _observed(self, data: StockData, inputs: Arrays) -> Arrays:
        """Give the observations, under the names of their pointwise log likelihoods."""
        return {}

    def _coordinates(self, data: StockData, inputs: Arrays) -> dict[str, Any]:
        """Label the dimensions."""
        return {"year": np.append(data.years, data.years[-1] + 1), "catch_year": data.years}

    def _cautions(self, draws: Arrays, data: StockData) -> list[str]:
        """Say what a user should know about this model on this stock."""
        return []


BIOMASS_DIMENSIONS: dict[str, tuple[str, ...]] = {
    "relative_biomass": ("year",),
    "biomass": ("year",),
    "b_bmsy": ("year",),
    "f": ("catch_year",),
    "f_fmsy": ("catch_year",),
}


def biomass_trajectories(draws: Arrays, catch: Array) -> Arrays:
    """Derive the series of a biomass-dynamic model; its F is catch over biomass at the start of the year."""
    relative = draws["relative_biomass"]
    biomass = draws["k"][:, None] * relative
    f = catch / biomass[:, :-1]
    return {
        "biomass": biomass,
        "b_bmsy": relative / draws["bmsy_b0"][:, None],
        "f": f,
        "f_fmsy": f / draws["harvest_msy"][:, None],
    }


def extended(values: Array, length: int, fill: Array | float) -> Array:
    """Lengthen the last axis with ``fill``, or cut it."""
    result = np.empty((*values.shape[:-1], length))
    result[...] = fill
    kept = min(length, values.shape[-1])
    result[..., :kept] = values[..., :kept]
    return result
