"""The mode and the Laplace draws of a model whose variables are all fitted together."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference import laplace
from bayesmse.inference.borrowed import Borrowing, parent_kernel, positions_in
from bayesmse.inference.compiled import compile_once
from bayesmse.inference.mode import Holding, find_mode
from bayesmse.inference.population import Chain, population_sample
from bayesmse.inference.profile import Profile
from bayesmse.models.fast.accelerator import Accelerator, Conditional, JointDensity, Roaming

# In a model this small every variable leads.
_FEW = 20
# Proposals for each effective draw that is wanted. NUTS would cost over a hundred densities for each.
_PATIENCE = 40
# The same, where another kind of proposal can be tried next.
_BRIEF = 6


def first_start(accelerator: Accelerator, inputs: Arrays) -> Arrays:
    """Return the accelerator's start. A changed model may lack what that needs, and then has none."""
    try:
        return accelerator.start(inputs)
    except KeyError:
        if accelerator.exact:
            raise
        return {}


def resampled(weights: Array, count: int, rng: Generator, named: Callable[[Array], Arrays]) -> Arrays:
    """Resample by weight. ``named`` gives the variables at some positions, and is asked once for each."""
    picked, repeats = np.unique(laplace.resample(weights, count, rng), return_inverse=True)
    return {name: rows[repeats] for name, rows in named(picked).items()}


class Weighted(NamedTuple):
    """An importance sample, and what made its rows."""

    sample: laplace.Importance
    conditional: Conditional

    def draws(self, target: int, rng: Generator) -> Arrays:
        """Return draws of equal weight, or none if the weights cannot be trusted."""
        sample = self.sample
        if not sample.suffices(target):
            return {}
        return resampled(sample.weights, 2 * target, rng, lambda at: self.conditional.named(sample.rows[at]))


def from_the_prior(roaming: Roaming, target: int, rng: Generator) -> Weighted:
    """Move a population from the leading variables' priors to the posterior."""
    low, middle, high = roaming.prior_quantiles()
    sd = np.where(high > low, high - low, 4) / 2
    prior = Chain(middle[None], np.diag(sd)[None])
    most = 2 * _PATIENCE * max(target, 200)
    return Weighted(population_sample(roaming.complete, roaming.recentre, prior, target, rng, most), roaming)


class Joint:
    """A model at its mode, found from an earlier one or else from scratch; failing that, at its start."""

    def __init__(self, accelerator: Accelerator, inputs: Arrays, warm: Arrays, tolerance: float) -> None:
        self.accelerator = accelerator
        self._inputs = inputs
        self._tolerance = tolerance
        self.failure: FitError | None = None
        self.mode: Arrays | None = None
        if warm:
            self._search_from(warm)
        if self.mode is None:
            self._search_from({})
        self.free = self.density.free

    def _search_from(self, warm: Arrays) -> None:
        try:
            self.mode = self._climb(warm)
            self.failure = None
        except FitError as error:
            self.failure = self.failure or error

    def _held_at_first(self) -> list[str]:
        return [name for name in self.accelerator.held_at_first if name in self.density.free]

    def _climb(self, warm: Arrays) -> Arrays:
        self.density, start = self._density(warm or first_start(self.accelerator, self._inputs))
        self.point = self.density.unconstrain(start)
        if not warm and self._held_at_first():
            with suppress(FitError):
                self.point = find_mode(Holding(self.density, self._held_at_first()), self.point, 0.1)
        point = self.density.search(self.point, self._tolerance)
        if point is None:
            point = find_mode(self.density, self.point, self._tolerance)
        values = self.density.values(point)
        if not self.accelerator.plausible(values):
            raise FitError("the best fit found has a collapsed stock")
        self.point = point
        return values

    def _density(self, start: Arrays) -> tuple[JointDensity, Arrays]:
        """Return the accelerator's kernel or else the model's graph, and a start for each variable."""
        if self.accelerator.exact:
            kernel = self.accelerator.density(self._inputs)
            if kernel is not None:
                return kernel, start
        from bayesmse.inference.density import Density

        compiled = compile_once(self.accelerator, self._inputs, prior_only=False)
        density = Density(compiled, self._inputs, start)
        return density, density.start

    def as_draw(self) -> Arrays:
        """Return the mode as a single draw."""
        if self.mode is None:
            raise self.failure or FitError("no mode was found")
        return {name: value[None] for name, value in self.mode.items()}

    @cached_property
    def _curvature(self) -> Array:
        return self.density.curvature(self.point)

    @cached_property
    def _gaussian(self) -> laplace.Gaussian:
        if self.mode is not None:
            return laplace.Gaussian(self.point, laplace.root_of(self._curvature))
        value, _ = self.density(self.point)
        if not np.isfinite(value):
            raise FitError("the log density is not finite at the starting values")
        return laplace.Gaussian(self.point, 0.1 * np.eye(self.density.size))

    def _leading(self) -> list[str]:
        names = list(self.density.parts)
        if self.density.size <= _FEW:
            return names
        return [name for name in names if name in self.accelerator.leading]

    def _borrowing(self) -> Borrowing | None:
        """Return the density with its parent's curvature, if it is a changed model that would gain."""
        if self.density.size <= _FEW or not self._leading():
            return None
        parent = parent_kernel(self.accelerator, self._inputs)
        if parent is None:
            return None
        shared = positions_in(self.density.parts, parent.parts)
        if shared is None:
            return None
        return Borrowing(self.density, self.point, self._curvature, self._leading(), parent, shared)

    def _about_the_mode(
        self, conditional: Conditional, target: int, rng: Generator, patience: int
    ) -> Weighted:
        near = self._gaussian.marginal(conditional.leading)
        sample = laplace.importance_sample(conditional.complete, near, target, rng, patience)
        return Weighted(sample, conditional)

    def _profiled(self, target: int, rng: Generator) -> Weighted:
        with suppress(FitError):
            borrowing = self._borrowing()
            if borrowing is not None:
                profile = Profile(borrowing, self._gaussian, self._leading(), rng)
                weighted = self._about_the_mode(profile, target, rng, _BRIEF)
                if weighted.sample.suffices(target):
                    return weighted
        profile = Profile(self.density, self._gaussian, self._leading(), rng)
        return self._about_the_mode(profile, target, rng, _PATIENCE)

    def _weighted(self, target: int, rng: Generator) -> Weighted | None:
        """Propose from about the mode and, if that will not do and the model allows, from the prior."""
        own = self.density.conditional(self.point)
        if own is None:
            return None if self.mode is None else self._profiled(target, rng)
        if self.mode is not None:
            weighted = self._about_the_mode(own, target, rng, _BRIEF)
            if weighted.sample.suffices(target):
                return weighted
        start = self.density.unconstrain(self.accelerator.start(self._inputs))
        roaming = self.density.conditional(start)
        assert roaming is not None
        return from_the_prior(roaming, target, rng)

    def importance_sample(self, target: int, rng: Generator) -> tuple[Arrays, dict[str, float]]:
        """Return corrected draws, or none if the weights cannot be trusted, and the diagnostics."""
        weighted = self._weighted(target, rng)
        if weighted is None:
            return {}, {}
        return weighted.draws(target, rng), weighted.sample.diagnostics()

    def for_nuts(self, rng: Generator) -> tuple[JointDensity, laplace.Gaussian]:
        """Return the density, and the normal that whitens it."""
        return self.density, self._gaussian
