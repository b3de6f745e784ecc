"""Integrate a model's states out by Laplace's approximation, and find the mode of what is left.

The joint mode of a state-space model is useless, as it sends the process errors to zero. Here the states are
at their mode given the hyperparameters, and those at the mode of their marginal posterior.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import FitError
from bayesmse.numerics import banded

if TYPE_CHECKING:  # Kernels are compiled again when anything that this module imports is edited.
    from bayesmse.models.fast.accelerator import LatentDensity

_STEP = 1e-4
_NEWTON_STEPS = 200
_PASSES = 30
_STEPS_PER_PASS = 8


class Evaluated(NamedTuple):
    """The joint log density, and its gradients in the hyperparameters and in the states."""

    value: float
    by_point: Array
    by_states: Array


class _Moved(NamedTuple):
    states: Array
    value: float
    gradient: Array
    length: float  # of the step, as a multiple of its direction


class Conditional(NamedTuple):
    """The normal approximation to the states, at one point of the hyperparameters."""

    point: Array
    states: Array
    factor: Array
    log_marginal: float


class Linearised(NamedTuple):
    """How a `Conditional` changes with the hyperparameters, a row for each."""

    gradient: Array
    curvature: Array  # minus the Hessian of the log marginal posterior
    states: Array
    log_scales: Array  # of the states' errors, each given those after it


class Marginal:
    """The posterior of a `LatentDensity`'s hyperparameters, in unconstrained coordinates."""

    def __init__(self, latent: "LatentDensity") -> None:
        self.latent = latent
        self.envelope = banded.Envelope.starting_at(latent.first_columns())
        self._diagonal = self.envelope.diagonal

    def joint(self, point: Array, states: Array, inverse: Array | None = None) -> Evaluated:
        """Return `LatentDensity.joint`."""
        return Evaluated(*self.latent.joint(point, states, self.envelope.offset, inverse))

    def factor(self, point: Array, states: Array) -> Array:
        """Return the Cholesky factor of the states' information."""
        matrix = self.latent.information(point, states, self.envelope.offset)
        if not banded.factorise(matrix, *self.envelope):
            raise FitError("the curvature in the states is not positive")
        return matrix

    def solve(self, factor: Array, vector: Array) -> Array:
        return banded.backward(factor, *self.envelope, banded.forward(factor, *self.envelope, vector))

    def conditional(
        self, point: Array, states: Array, tolerance: float, factor: Array | None = None
    ) -> Conditional:
        """Climb in the states until about ``tolerance`` of log density is left, by conjugate gradients.

        They are preconditioned by the information, which is renewed only when progress is slow.
        """
        value, _, gradient = self.joint(point, states)
        if not math.isfinite(value):
            raise FitError("the log density is not finite at the starting values")
        if factor is None:
            factor = self.factor(point, states)
        direction = np.zeros(len(states))
        gradient_before = gradient
        gain_before = math.inf
        for step in range(1, _NEWTON_STEPS):
            newton = self.solve(factor, gradient)
            gain = float(newton @ gradient)
            if gain < 2 * tolerance:
                # Close to the top, Newton's own step needs no search.
                if np.abs(newton).max() < 0.5:
                    states = states + newton
                factor = self.factor(point, states)
                log_marginal = value + gain / 2 - np.log(factor[self._diagonal]).sum()
                return Conditional(point, states, factor, log_marginal)

            direction = newton + max(newton @ (gradient - gradient_before) / gain_before, 0) * direction
            if not direction @ gradient > 0:
                direction = newton
            gradient_before = gradient
            gain_before = gain
            states, value, gradient, length = self._search(point, states, value, gradient, direction)
            if step % 8 == 0 or not 0.3 < length < 3:
                factor = self.factor(point, states)
                gain_before = math.inf
        raise FitError("the search for the states did not converge")

    def nearby(self, at: Conditional, slopes: Linearised, change: Array, tolerance: float) -> Conditional:
        """Return `conditional` after a change in the hyperparameters, with the states led by its slopes."""
        return self.conditional(at.point + change, at.states + change @ slopes.states, tolerance, at.factor)

    def _search(self, point: Array, states: Array, value: float, gradient: Array, direction: Array) -> _Moved:
        """Step along a direction, and once more by the secant if that was far from its peak."""
        slope = gradient @ direction
        longest = 2 / np.abs(direction).max()
        length = min(1.0, longest)
        is_refined = False
        for _ in range(30):
            moved = states + length * direction
            there = self.joint(point, moved)
            if value - 1e-12 * abs(value) <= there.value < math.inf:
                slope_left = there.by_states @ direction / slope
                is_far = abs(slope_left) > 0.3 and slope_left < 1
                if is_refined or not is_far:
                    return _Moved(moved, there.value, there.by_states, length)
                length = min(length / (1 - slope_left), 4 * length, longest)
            else:
                length *= 0.3
            is_refined = True
        raise FitError("no step improves the fit")

    def score(self, point: Array, states: Array, factor: Array) -> Array:
        """Return the marginal's gradient, but for the change of the information with the states."""
        return self.joint(point, states, banded.selected_inverse(factor, *self.envelope)).by_point

    def _score_at(self, at: Conditional) -> Array:
        return self.score(at.point, at.states, at.factor)

    def linearise(self, at: Conditional) -> Linearised:
        """Take a small step in each hyperparameter, with the states following it."""
        here = self.joint(at.point, at.states)
        score = self._score_at(at)
        count = len(at.point)
        curvature = np.empty((count, count))
        moves = np.empty((count, len(at.states)))
        scales = np.empty((count, len(at.states)))
        for row, point in enumerate(at.point + _STEP * np.eye(count)):
            moves[row] = self._follow(at, point, here.by_states)
            states = at.states + moves[row]
            factor = self.factor(point, states)
            curvature[row] = (score - self.score(point, states, factor)) / _STEP
            scales[row] = np.log(at.factor[self._diagonal] / factor[self._diagonal]) / _STEP
        # Every hyperparameter has a proper prior, so no direction can be nearly flat for long.
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        curvature = vectors * np.maximum(np.abs(values), 0.1) @ vectors.T
        gradient = here.by_point + scales.sum(axis=1) + moves @ here.by_states / _STEP
        return Linearised(gradient, curvature, moves / _STEP, scales)

    def _follow(self, at: Conditional, point: Array, residual: Array) -> Array:
        """Find how far the states' mode moves with a small step, by linear conjugate gradients."""
        start = self.joint(point, at.states).by_states
        left = start - residual
        move = np.zeros(len(start))
        direction = np.zeros(len(start))
        gain_before = math.inf
        for step in range(12):
            newton = self.solve(at.factor, left)
            gain = newton @ left
            if step == 0:
                enough = 1e-4 * gain
            if gain <= enough:
                break
            direction = newton + gain / gain_before * direction
            gain_before = gain
            change = start - self.joint(point, at.states + direction).by_states
            length = gain / (direction @ change)
            move = move + length * direction
            left = left - length * change
        return move

    def mode(self, start: Arrays, tolerance: float) -> tuple[Conditional, Linearised]:
        """Climb by quasi-Newton steps on the cheap score, corrected and confirmed by `linearise`."""
        point, states = self.latent.vectors(start)
        at = self.conditional(point, states, 1e-6)
        precision = max(tolerance, 0.02)
        if "curvature" in start and len(start["curvature"]) == len(at.point):
            at = self._climb(at, start["curvature"], start["correction"], None, 5 * precision)
        for _ in range(_PASSES):
            slopes = self.linearise(at)
            step = np.linalg.solve(slopes.curvature, slopes.gradient)
            self.correction = slopes.gradient - self._score_at(at)
            # Newton's last step leaves an error of the second order.
            if step @ slopes.gradient < 10 * precision:
                return self.nearby(at, slopes, step, 1e-6), slopes
            higher = self._climb(at, slopes.curvature, self.correction, slopes.states, precision)
            if higher is at:
                raise FitError("no step in the variances improves the fit")
            at = higher
        raise FitError("the search for the mode did not converge")

    def _climb(
        self, at: Conditional, curvature: Array, correction: Array, moves: Array | None, precision: float
    ) -> Conditional:
        gradient = self._score_at(at) + correction
        for _ in range(_STEPS_PER_PASS):
            step = np.linalg.solve(curvature, gradient)
            if step @ gradient < precision**2:
                break
            step /= max(np.abs(step).max(), 1)
            for _ in range(6):
                states = at.states if moves is None else at.states + step @ moves
                try:
                    moved = self.conditional(at.point + step, states, 1e-6, at.factor)
                    if moved.log_marginal > at.log_marginal:
                        break
                except FitError:
                    moves = None
                step = 0.3 * step
            else:
                break
            at = moved
            gradient_before = gradient
            gradient = self._score_at(at) + correction
            curvature = _updated(curvature, step, gradient_before - gradient)
        return at


def _updated(curvature: Array, step: Array, fall: Array) -> Array:
    """Make the update of Broyden, Fletcher, Goldfarb and Shanno, given the gradient's fall over a step."""
    bend = fall @ step
    if not bend > 0:
        return curvature
    pushed = curvature @ step
    return curvature + np.outer(fall, fall) / bend - np.outer(pushed, pushed) / (step @ pushed)
