"""The mode and the Laplace draws of a model whose states can be integrated out."""

import math

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference import laplace
from bayesmse.inference.states import banded
from bayesmse.inference.states.marginal import Marginal
from bayesmse.inference.states.whitened import Whitened
from bayesmse.models.accelerator import Accelerator, LatentDensity

_STATES_PER_POINT, _PAIRS, _NEAR = 4, 100, 0.05


class Integrated:
    """A model at its marginal mode, with the normal approximation to its states there."""

    def __init__(
        self, latent: LatentDensity, accelerator: Accelerator, start: Arrays, tolerance: float
    ) -> None:
        self.accelerator, self._marginal = accelerator, Marginal(latent)
        self._at, self._slopes = self._marginal.mode(start, tolerance)
        self._root = np.linalg.inv(np.linalg.cholesky(self._slopes.curvature))
        self._shift = np.zeros(len(self._at.states))

    def as_draw(self) -> Arrays:
        """Return the mode as a single draw."""
        return self._marginal.named([self._at.point], self._at.states[None])

    def mode(self) -> Arrays:
        """Return the variables at the mode, with what speeds the next search."""
        found = {name: rows[0] for name, rows in self.as_draw().items()}
        return found | {"curvature": self._slopes.curvature, "correction": self._marginal.correction}

    def _draw(self, factor: Array, normal: Array) -> Array:
        return banded.backward(factor, *self._marginal.envelope, normal)

    def recentre(self, rng: Generator) -> float:
        """Move the states from their mode to their mean, by the third derivatives of the density.

        Returns the largest move, in its own standard deviations. Beyond one, the normal is not to be trusted.
        """
        marginal, at = self._marginal, self._at
        offsets = [
            _NEAR * self._draw(at.factor, row) for row in rng.standard_normal((_PAIRS, len(at.states)))
        ]
        gradient = np.mean(
            [marginal.joint(at.point, at.states + side * row)[2] for row in offsets for side in (1, -1)],
            axis=0,
        )
        self._shift = marginal.solve(
            at.factor, (gradient - marginal.joint(at.point, at.states)[2]) / _NEAR**2
        )
        variance = banded.selected_inverse(at.factor, *marginal.envelope)[marginal.envelope.diagonal]
        return float(np.abs(self._shift / np.sqrt(variance)).max())

    def whitened(self) -> Whitened:
        """Return the joint density in coordinates for NUTS."""
        return Whitened(self._marginal, self._at, self._slopes, self._shift, self.accelerator)

    def importance_sample(self, target: int, rng: Generator) -> tuple[laplace.Importance, Arrays]:
        """Weight hyperparameters by their marginal posterior, and draw normal states for each."""
        marginal, at, drawn = self._marginal, self._at, list[list[Array]]()

        def log_marginal(point: Array) -> float:
            try:
                guess = at.states + (point - at.point) @ self._slopes.states
                found = marginal.conditional(point, guess, 0.02, at.factor)
            except FitError:  # It gets no weight.
                drawn.append([])
                return -math.inf
            normal = rng.standard_normal((_STATES_PER_POINT, len(guess)))
            drawn.append([found.states + self._shift + self._draw(found.factor, row) for row in normal])
            return found.log_marginal

        sample = laplace.importance_sample(log_marginal, laplace.Gaussian(at.point, self._root), target, rng)
        if not sample.suffices(target):
            return sample, {}
        picked = laplace.resample(sample.weights, _STATES_PER_POINT * target, rng)
        states = np.array([drawn[row][turn % _STATES_PER_POINT] for turn, row in enumerate(picked)])
        return sample, self._marginal.named(sample.points[picked], states)
