"""The mode and the Laplace draws of a model whose variables are all fitted together."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from bayesmse.arrays import Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference import laplace
from bayesmse.inference.compiled import compile_once
from bayesmse.inference.mode import Holding, find_mode
from bayesmse.inference.population import Chain, population_sample
from bayesmse.inference.profile import Profile
from bayesmse.models.fast.accelerator import Accelerator, Conditional, JointDensity

# In a model this small every variable leads. NUTS would cost over a hundred densities for each draw.
_FEW, _PATIENCE, _BRIEF = 20, 40, 6


def first_start(accelerator: Accelerator, inputs: Arrays) -> Arrays:
    """A changed model may lack what its parent's start needs."""
    with suppress(*[KeyError] * (not accelerator.exact)):
        return accelerator.start(inputs)
    return {}


class Joint:
    """A model at its mode, found from an earlier one or else from scratch; failing that, at its start."""

    def __init__(self, accelerator: Accelerator, inputs: Arrays, warm: Arrays, tolerance: float) -> None:
        self.accelerator, self._inputs, self._tolerance = accelerator, inputs, tolerance
        self.failure: FitError | None = None
        self.mode: Arrays | None = None
        for start in ([warm] if warm else []) + [{}]:
            try:
                self.mode, self.failure = self._climb(start), None
                break
            except FitError as error:
                self.failure = self.failure or error
        self.free = self.density.free

    def _climb(self, warm: Arrays) -> Arrays:
        start = warm or first_start(self.accelerator, self._inputs)
        self.density, start = self._density(start)
        point = self.point = self.density.unconstrain(start)
        if held := [
            name for name in self.accelerator.held_at_first if name in self.density.free and not warm
        ]:
            with suppress(FitError):
                point = self.point = find_mode(Holding(self.density, held), point, 0.1)
        found = self.density.search(point, self._tolerance)
        point = find_mode(self.density, point, self._tolerance) if found is None else found
        if not self.accelerator.plausible(values := self.density.values(point)):
            raise FitError("the best fit found has a collapsed stock")
        self.point = point
        return values

    def _density(self, start: Arrays) -> tuple[JointDensity, Arrays]:
        """Return the accelerator's kernel or else the model's graph, and a start for each variable."""
        if self.accelerator.exact and (own := self.accelerator.density(self._inputs)):
            return own, start
        from bayesmse.inference.density import Density

        density = Density(compile_once(self.accelerator, self._inputs, False), self._inputs, start)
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
        if not np.isfinite(self.density(self.point)[0]):
            raise FitError("the log density is not finite at the starting values")
        return laplace.Gaussian(self.point, 0.1 * np.eye(self.density.size))

    def _weighted(self, target: int, rng: Generator) -> tuple[laplace.Importance, Conditional] | None:
        density, own = self.density, self.density.conditional(self.point)
        if self.mode is not None:
            names = [
                name for name in density.parts if density.size <= _FEW or name in self.accelerator.leading
            ]
            conditional = own or Profile(density, self._gaussian, names, rng)
            near = self._gaussian.marginal(conditional.leading)
            sample = laplace.importance_sample(
                conditional.complete, near, target, rng, _BRIEF if own else _PATIENCE
            )
            if own is None or sample.suffices(target):
                return sample, conditional
        own = own and density.conditional(density.unconstrain(self.accelerator.start(self._inputs)))
        if own is None:
            return None
        low, middle, high = own.prior_quantiles()
        prior = Chain(middle[None], np.diag(np.where(high > low, high - low, 4))[None] / 2)
        return population_sample(
            own.complete, own.recentre, prior, target, rng, 2 * _PATIENCE * max(target, 200)
        ), own

    def importance_sample(self, target: int, rng: Generator) -> tuple[Arrays, dict[str, float]]:
        """Return corrected draws, or none if the weights cannot be trusted, and the diagnostics."""
        if (found := self._weighted(target, rng)) is None:
            return {}, {}
        sample, conditional = found
        if not sample.suffices(target):
            return {}, sample.diagnostics()
        picked, repeats = np.unique(laplace.resample(sample.weights, 2 * target, rng), return_inverse=True)
        draws = conditional.named(sample.rows[picked])
        return {name: rows[repeats] for name, rows in draws.items()}, sample.diagnostics()

    def for_nuts(self, rng: Generator) -> tuple[JointDensity, laplace.Gaussian]:
        """Return the density, and the normal that whitens it."""
        return self.density, self._gaussian
