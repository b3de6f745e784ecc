"""What makes a model quick to fit, without changing what it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.models.fast.proposals import IndexErrors, Proposed
from bayesmse.priors.prior import Priors
from bayesmse.priors.variables import adjustable

if TYPE_CHECKING:
    import pymc as pm


class Conditional(Protocol):
    """An approximation to the posterior of most variables, given a few leading ones."""

    leading: Array  # their positions in the point

    def complete(self, leading: Array, rng: Generator) -> tuple[Array, Array]:
        """Draw the rest for each row. Return the log density less the draw's own, and a row for `named`."""

    def named(self, rows: Array) -> Arrays:
        """Return every named variable."""


class Roaming(Conditional, Protocol):
    """One that holds far from the mode too, so that sampling can start from the prior."""

    @property
    def prior_quantiles(self) -> Callable[[], Array]:
        """Gives the 16%, 50% and 84% points of the leading variables' priors."""

    def recentre(self, row: Array) -> None:
        """Start later searches from this row."""


class Imitator(Roaming, Protocol):
    """One that can also propose the states of a changed model."""

    errors: IndexErrors
    state_parts: dict[str, slice]

    def propose(self, leading: Array, rng: Generator) -> Proposed:
        """Draw the states as `complete` does, but leave their weights to the caller."""


class JointDensity(Protocol):
    """A log posterior density, less a constant, as a function of one unconstrained vector."""

    free: list[str]
    size: int
    parts: dict[str, slice]  # where each free variable is in the vector

    def __call__(self, point: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""

    def unconstrain(self, values: Arrays) -> Array:
        """Map values of the free variables to a point."""

    def values(self, point: Array) -> Arrays:
        """Return every named variable at a point."""

    def draws(self, points: Array) -> Arrays:
        """Return every named variable, with a row for each point."""

    def curvature(self, point: Array) -> Array:
        """Return minus the Hessian, or an approximation to it."""

    def log_densities(self, points: Array) -> Array:
        """Return the log density at each row."""
        return np.array([self(point)[0] for point in points])

    def search(self, start: Array, tolerance: float) -> Array | None:
        """Return the mode, if the density has a quicker search than `inference.mode` and that succeeds."""
        return None

    def conditional(self, mode: Array) -> Imitator | None:
        """Return the model's own approximation, if it has a better one than `inference.profile`."""
        return None

    def for_c(self) -> tuple[Callable[..., int], Array] | None:
        """Return a function that the sampler can call without Python, and its data: see `inference.nuts`."""
        return None


def laid_out(shapes: dict[str, tuple[int, ...]]) -> dict[str, slice]:
    """Say where each array is, when they are flattened and joined."""
    parts = {}
    start = 0
    for name, shape in shapes.items():
        parts[name] = slice(start, start + math.prod(shape))
        start = parts[name].stop
    return parts


def gradient_at(density: Callable[[Array], tuple[float, Array]], point: Array) -> Array:
    """Return a log density's gradient alone."""
    _, gradient = density(point)
    return gradient


def curvature_by_differences(density: Callable[[Array], tuple[float, Array]], point: Array) -> Array:
    """Return minus the Hessian, from a step in the gradient along each axis."""
    step = 1e-6
    centre = gradient_at(density, point)
    moved = point + step * np.eye(len(point))
    matrix = np.array([centre - gradient_at(density, row) for row in moved]) / step
    return (matrix + matrix.T) / 2


class Bend(Protocol):
    """A map onto the states from coordinates in which they are more nearly normal. It keeps volumes."""

    def __call__(self, flat: Array) -> Array:
        """Return the states."""

    def pull_back(self, states: Array, gradient: Array) -> Array:
        """Turn a gradient in the states into one in the flat coordinates."""


class LatentDensity(Protocol):
    """A joint density of a few hyperparameters and many states, whose information in the states is banded.

    A ``point`` holds the hyperparameters, unconstrained. Matrices are stored as in
    ``numerics.banded``, whose ``offset`` the methods are given.
    """

    free: list[str]

    def first_columns(self) -> Array:
        """Return the first state that each is linked to."""

    def joint(
        self, point: Array, states: Array, offset: Array, inverse: Array | None
    ) -> tuple[float, Array, Array]:
        """Return the log density and both gradients. Given an inverse, average the first over the states."""

    def information(self, point: Array, states: Array, offset: Array) -> Array:
        """Return a positive definite approximation to minus the Hessian in the states."""

    def bend(self, point: Array, states: Array) -> Bend:
        """Return a bend that, to first order, changes nothing near these states."""

    def vectors(self, named: Arrays) -> tuple[Array, Array]:
        """Return the hyperparameters and the states among named values."""

    def named(self, points: Array, states: Array) -> Arrays:
        """Name rows of hyperparameters and states."""


@dataclass
class Accelerator:
    """Starts, a curvature, or another graph with the same posterior. This base class adds none of them.

    Its draws must hold every free variable of the plain model, and whatever the model's forecast reads.
    """

    target_accept: ClassVar[float] = 0.9
    # NUTS's tuning steps in each chain, and the draws after which it first asks whether it has enough.
    tune: ClassVar[int] = 500
    first_draws: ClassVar[int] = 1000
    # Effective draws that are enough for a 90% interval.
    quick_draws: ClassVar[int] = 200
    # And those for a closed loop, where one fit's noise averages out.
    loop_draws: ClassVar[int] = 200
    # Variables that a search from scratch leaves at their start until the others fit.
    held_at_first: ClassVar[tuple[str, ...]] = ()
    # Variables given which the others are nearly normal.
    leading: ClassVar[tuple[str, ...]] = ()
    # Whether it has no kernel for the model's states, which are then integrated out of the graph itself.
    fits_the_graph: ClassVar[bool] = False
    # Variables that `aim` draws, where the rest are drawn from their priors and weighted.
    aimed: ClassVar[tuple[str, ...]] = ()
    # Yearly standard normal variables that the stock adds up, so that the data see mostly their slow waves.
    summed: ClassVar[tuple[str, ...]] = ()

    model: Any
    priors: Priors
    # Whether the model's graph is the one that this was written for. If not, only the starts are used.
    exact: bool = True

    def covers(self) -> bool:
        """Tell whether any kernel can take these settings and priors."""
        has_mixture = any(prior.components for prior in self.priors.values())
        return "prior" in self.model.methods or not has_mixture

    def complete(self, draws: Arrays, rng: Generator) -> Arrays:
        """Add to a kernel's draws the variables on which no data bear."""
        return draws

    def aim(self, draws: Arrays, inputs: Arrays, rng: Generator) -> tuple[Arrays, Array | float]:
        """Draw the ``aimed`` variables, given the rest. Also return log(prior / proposal) of each row."""
        return {}, 0.0

    def suits_nuts(self, inputs: Arrays) -> bool:
        """Tell whether NUTS may be the default for these data. If not, importance sampling is tried first."""
        return True

    def has_normal_states(self) -> bool:
        """Tell whether states that are integrated out may be drawn from a normal, with no weights."""
        return False

    def nudged(self) -> "Accelerator":
        """Return the same with slightly other numbers in its priors."""
        priors = {name: replace(prior, first=0.999 * prior.first) for name, prior in self.priors.items()}
        return replace(self, priors=priors)

    def structure(self) -> object:
        """Return a key shared by the models that build the same graph."""
        return self.model

    def inputs(self, data: StockData) -> Arrays:
        """Give what a kernel, `start` and the rest take, and whatever the model's forecast reads."""
        return self.model.graph_inputs(data, self.priors)

    def build(self, inputs: Arrays) -> "pm.Model":
        """Return the ``pymc.Model`` to compile."""
        return self.model.graph(inputs, adjustable(self.priors))

    def density(self, inputs: Arrays) -> JointDensity | None:
        """Return a kernel to use in the place of a graph."""
        return None

    def latent(self, inputs: Arrays) -> LatentDensity | None:
        """Return a density to use in the place of a graph, if the states can be integrated out."""
        return None

    def start(self, inputs: Arrays) -> Arrays:
        """Give starting values of free variables; PyMC supplies those left out."""
        return {}

    def restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        """Adapt an earlier mode to a longer or shorter series; with no values the fit starts afresh."""
        return {}

    def scale(self, inputs: Arrays) -> Arrays:
        """Give weights on some states of one year, whose weighted sum measures the stock's log scale."""
        return {}

    def plausible(self, values: Arrays) -> bool:
        """Tell a true mode from a flat region where the search can stall."""
        return True
