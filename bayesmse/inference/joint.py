"""The mode and the Laplace draws of a model whose variables are all fitted together."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference import laplace
from bayesmse.inference.compiled import compile_once
from bayesmse.inference.mode import Holding, find_mode
from bayesmse.inference.population import Chain, population_sample
from bayesmse.inference.profile import Profile
from bayesmse.models.fast.accelerator import Accelerator, Conditional, JointDensity

# In a model this small every variable leads.
_FEW = 20
# Proposals for each effective draw that is wanted. NUTS would cost over a hundred densities for each.
_PATIENCE = 40
# The same, where a population can be tried next.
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
    def _gaussian(self) -> laplace.Gaussian:
        if self.mode is not None:
            return laplace.approximate(self.density, self.point)
        value, _ = self.density(self.point)
        if not np.isfinite(value):
            raise FitError("the log density is not finite at the starting values")
        return laplace.Gaussian(self.point, 0.1 * np.eye(self.density.size))

    def _profile(self, rng: Generator) -> Profile:
        names = list(self.density.parts)
        if self.density.size > _FEW:
            names = [name for name in names if name in self.accelerator.leading]
        return Profile(self.density, self._gaussian, names, rng)

    def _weighted(self, target: int, rng: Generator) -> tuple[laplace.Importance, Conditional] | None:
        """Propose from about the mode and, if that will not do and the model allows, from the prior."""
        own = self.density.conditional(self.point)
        if self.mode is not None:
            conditional = own or self._profile(rng)
            near = self._gaussian.marginal(conditional.leading)
            patience = _BRIEF if own else _PATIENCE
            sample = laplace.importance_sample(conditional.complete, near, target, rng, patience)
            if own is None or sample.suffices(target):
                return sample, conditional
        if own is None:
            return None
        return self._from_the_prior(target, rng)

    def _from_the_prior(self, target: int, rng: Generator) -> tuple[laplace.Importance, Conditional]:
        start = self.density.unconstrain(self.accelerator.start(self._inputs))
        roaming = self.density.conditional(start)
        assert roaming is not None
        low, middle, high = roaming.prior_quantiles()
        sd = np.where(high > low, high - low, 4) / 2
        prior = Chain(middle[None], np.diag(sd)[None])
        most = 2 * _PATIENCE * max(target, 200)
        return population_sample(roaming.complete, roaming.recentre, prior, target, rng, most), roaming

    def importance_sample(self, target: int, rng: Generator) -> tuple[Arrays, dict[str, float]]:
        """Return corrected draws, or none if the weights cannot be trusted, and the diagnostics."""
        weighted = self._weighted(target, rng)
        if weighted is None:
            return {}, {}
        sample, conditional = weighted
        if not sample.suffices(target):
            return {}, sample.diagnostics()
        draws = resampled(sample.weights, 2 * target, rng, lambda at: conditional.named(sample.rows[at]))
        return draws, sample.diagnostics()

    def for_nuts(self, rng: Generator) -> tuple[JointDensity, laplace.Gaussian]:
        """Return the density, and the normal that whitens it."""
        return self.density, self._gaussian
