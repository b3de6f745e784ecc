"""The mode and the Laplace draws of a model whose states can be integrated out."""

import math
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference import laplace
from bayesmse.inference.states.marginal import Conditional, Marginal
from bayesmse.inference.states.skew import ROUGHLY, Skew, measure_skew, skewed, to_mean
from bayesmse.inference.states.whitened import Whitened
from bayesmse.models.fast.accelerator import LatentDensity
from bayesmse.numerics import banded

_STATES_PER_POINT = 4
_TRIED_PER_POINT = 12  # of states that are weighted
_PATIENCE = 8  # proposals for each effective draw that is wanted


class Integrated:
    """A model at its marginal mode, with the normal approximation to its states there.

    Unless the model is known to have ``normal_states``, their draws are weighted by its joint density.
    """

    def __init__(self, latent: LatentDensity, start: Arrays, tolerance: float, normal_states: bool) -> None:
        self.free = latent.free
        self._normal_states = normal_states
        self._marginal = Marginal(latent)
        self._at, self._slopes = self._marginal.mode(start, tolerance)
        # With the variables goes what speeds the next search.
        self.mode = {name: rows[0] for name, rows in self.as_draw().items()}
        self.mode |= {"curvature": self._slopes.curvature, "correction": self._marginal.correction}

    def as_draw(self) -> Arrays:
        """Return the mode as a single draw."""
        return self._marginal.latent.named(self._at.point[None], self._at.states[None])

    @cached_property
    def _skew(self) -> Skew:
        return measure_skew(self._marginal, self._at, self._slopes)

    def for_nuts(self, rng: Generator) -> tuple[Whitened, None]:
        """Return the joint density, in coordinates that need no more whitening."""
        return Whitened(self._marginal, self._at, self._slopes, self._skew, rng), None

    def importance_sample(self, target: int, rng: Generator) -> tuple[Arrays, dict[str, float]]:
        """Weight hyperparameters by their marginal posterior, and draw normal states for each.

        There are no draws if the weights cannot be trusted, or if one of the last years' states, which set
        the advice, has its mean over one SD from its mode.
        """
        marginal = self._marginal
        at = self._at
        shift = to_mean(marginal, at, lambda states: marginal.joint(at.point, states).by_states, rng)
        variance = banded.selected_inverse(at.factor, *marginal.envelope)[marginal.envelope.diagonal]
        skew = np.abs(shift / np.sqrt(variance))[_recent(marginal.envelope.first)].max()
        diagnostics = {"skew": float(skew)}
        if not skew <= 1:
            return {}, diagnostics

        def complete(points: Array, rng: Generator) -> tuple[Array, Array]:
            log_densities = np.empty(len(points))
            rows = np.empty((len(points), _STATES_PER_POINT, len(at.point) + len(shift)))
            for number, scores in enumerate(points):
                log_densities[number], rows[number] = self._complete(scores, shift, rng)
            return log_densities, rows

        gaussian = laplace.Gaussian(self._skew.centre, self._skew.root)
        sample = laplace.importance_sample(complete, gaussian, target, rng, _PATIENCE)
        diagnostics |= sample.diagnostics()
        if not sample.suffices(target):
            return {}, diagnostics
        picked = laplace.resample(sample.weights, _STATES_PER_POINT * target, rng)
        rows = sample.rows[picked, np.arange(len(picked)) % _STATES_PER_POINT]
        points, states = np.split(rows, [len(at.point)], axis=1)
        return marginal.latent.named(points, states), diagnostics

    def _complete(self, scores: Array, shift: Array, rng: Generator) -> tuple[float, Array]:
        """Return the log density of some scores, and rows of their hyperparameters with drawn states."""
        change, slope, _ = skewed(scores, self._skew.scales)
        rows = np.tile(np.append(self._at.point + change, shift), (_STATES_PER_POINT, 1))
        try:
            found = self._marginal.nearby(self._at, self._slopes, change, ROUGHLY)
        except FitError:  # It gets no weight.
            return -math.inf, rows
        if self._normal_states:
            log_marginal = found.log_marginal
            states = self._states(found, shift, rng.standard_normal((_STATES_PER_POINT, len(shift))))
        else:
            log_marginal, states = self._weighted_states(found, shift, rng)
        rows[:, len(change) :] = states
        return log_marginal + np.log(slope).sum(), rows

    def _states(self, found: Conditional, shift: Array, normals: Array) -> Array:
        """Turn each row of standard normals into states."""
        errors = [banded.backward(found.factor, *self._marginal.envelope, row) for row in normals]
        return shift + (found.states + np.array(errors))

    def _weighted_states(self, found: Conditional, shift: Array, rng: Generator) -> tuple[float, Array]:
        """Return the log of an unbiased estimate of the marginal density, and states picked by weight."""
        normals = rng.standard_normal((_TRIED_PER_POINT, len(shift)))
        states = self._states(found, shift, normals)
        log_joint = np.array([self._marginal.joint(found.point, row).value for row in states])
        log_scale = np.log(found.factor[self._marginal.envelope.diagonal]).sum()
        log_weights = log_joint + (normals**2).sum(axis=1) / 2 - log_scale
        log_weights[~np.isfinite(log_weights)] = -math.inf
        if np.isinf(log_weights).all():
            return -math.inf, states[:_STATES_PER_POINT]
        picked = rng.choice(len(states), _STATES_PER_POINT, p=softmax(log_weights))
        return logsumexp(log_weights) - math.log(len(states)), states[picked]


def _recent(first: Array) -> Array:
    """Return the states of the last few years. Those that many years share have longer rows."""
    length = np.arange(len(first)) - first
    yearly = np.flatnonzero(length <= np.quantile(length, 0.9))
    return yearly[yearly >= first[yearly[-1]]]
