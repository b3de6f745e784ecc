"""Integrate a model's states out by Laplace's approximation, and find the mode of what is left.

The joint mode of a state-space model is useless, as it sends the process errors to zero. Here the states are
at their mode given the hyperparameters, and those at the mode of their marginal posterior.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import FitError
from bayesmse.models.fast.accelerator import LatentDensity
from bayesmse.numerics import banded

_STEP, _NEWTON_STEPS, _PASSES, _STEPS_PER_PASS = 1e-4, 200, 30, 8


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

    def __init__(self, latent: LatentDensity) -> None:
        self.latent = latent
        self.envelope = banded.Envelope.starting_at(latent.first_columns())
        self._diagonal = self.envelope.diagonal

    def joint(self, point: Array, states: Array, inverse: Array | None = None) -> tuple[float, Array, Array]:
        """Return the joint log density, and its gradients in the hyperparameters and in the states."""
        return self.latent.joint(point, states, self.envelope.offset, inverse)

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
        factor = self.factor(point, states) if factor is None else factor
        direction, before, gain_before = 0 * states, gradient, math.inf
        for step in range(1, _NEWTON_STEPS):
            newton = self.solve(factor, gradient)
            if (gain := float(newton @ gradient)) < 2 * tolerance:
                # Close to the top, Newton's own step needs no search.
                states = states + newton * (np.abs(newton).max() < 0.5)
                factor = self.factor(point, states)
                return Conditional(
                    point, states, factor, value + gain / 2 - np.log(factor[self._diagonal]).sum()
                )
            direction = newton + max(newton @ (gradient - before) / gain_before, 0) * direction
            direction = direction if direction @ gradient > 0 else newton
            before, gain_before = gradient, gain
            states, value, gradient, length = self._search(point, states, value, gradient, direction)
            if step % 8 == 0 or not 0.3 < length < 3:
                factor, gain_before = self.factor(point, states), math.inf
        raise FitError("the search for the states did not converge")

    def nearby(self, at: Conditional, slopes: Linearised, change: Array, tolerance: float) -> Conditional:
        """Return `conditional` after a change in the hyperparameters, with the states led by its slopes."""
        return self.conditional(at.point + change, at.states + change @ slopes.states, tolerance, at.factor)

    def _search(self, point: Array, states: Array, value: float, gradient: Array, direction: Array) -> tuple:
        """Step along a direction, and once more by the secant if that was far from its peak."""
        slope, longest = gradient @ direction, 2 / np.abs(direction).max()
        length, refined = min(1.0, longest), False
        for _ in range(30):
            moved = states + length * direction
            found, _, moved_gradient = self.joint(point, moved)
            if not value - 1e-12 * abs(value) <= found < math.inf:
                length, refined = 0.3 * length, True
            elif not refined and abs(left := moved_gradient @ direction / slope) > 0.3 and left < 1:
                length, refined = min(length / (1 - left), 4 * length, longest), True
            else:
                return moved, found, moved_gradient, length
        raise FitError("no step improves the fit")

    def score(self, point: Array, states: Array, factor: Array) -> Array:
        """Return the marginal's gradient, but for the change of the information with the states."""
        return self.joint(point, states, banded.selected_inverse(factor, *self.envelope))[1]

    def linearise(self, at: Conditional) -> Linearised:
        """Take a small step in each hyperparameter, with the states following it."""
        (_, partial, residual), score = self.joint(at.point, at.states), self.score(*at[:3])
        count = len(at.point)
        curvature, moves, scales = np.empty((count, count)), *np.empty((2, count, len(at.states)))
        for row, point in enumerate(at.point + _STEP * np.eye(count)):
            moves[row] = self._follow(at, point, residual)
            states = at.states + moves[row]
            factor = self.factor(point, states)
            curvature[row] = (score - self.score(point, states, factor)) / _STEP
            scales[row] = np.log(at.factor[self._diagonal] / factor[self._diagonal]) / _STEP
        # Every hyperparameter has a proper prior, so no direction can be nearly flat for long.
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        curvature = vectors * np.maximum(np.abs(values), 0.1) @ vectors.T
        gradient = partial + scales.sum(axis=1) + moves @ residual / _STEP
        return Linearised(gradient, curvature, moves / _STEP, scales)

    def _follow(self, at: Conditional, point: Array, residual: Array) -> Array:
        """Find how far the states' mode moves with a small step, by linear conjugate gradients."""
        start = self.joint(point, at.states)[2]
        left, move, direction, before = start - residual, 0 * start, 0 * start, math.inf
        enough = 0.0
        for _ in range(12):
            newton = self.solve(at.factor, left)
            gain = newton @ left
            enough = enough or 1e-4 * gain
            if gain <= enough:
                break
            direction, before = newton + gain / before * direction, gain
            change = start - self.joint(point, at.states + direction)[2]
            length = gain / (direction @ change)
            move, left = move + length * direction, left - length * change
        return move

    def mode(self, start: Arrays, tolerance: float) -> tuple[Conditional, Linearised]:
        """Climb by quasi-Newton steps on the cheap score, corrected and confirmed by `linearise`."""
        at, precision = self.conditional(*self.latent.vectors(start), 1e-6), max(tolerance, 0.02)
        if (known := start.get("curvature")) is not None and len(known) == len(at.point):
            at = self._climb(at, known, start["correction"], None, 5 * precision)
        for _ in range(_PASSES):
            slopes = self.linearise(at)
            step = np.linalg.solve(slopes.curvature, slopes.gradient)
            self.correction = slopes.gradient - self.score(*at[:3])
            # Newton's last step leaves an error of the second order.
            if step @ slopes.gradient < 10 * precision:
                return self.nearby(at, slopes, step, 1e-6), slopes
            at, last = self._climb(at, slopes.curvature, self.correction, slopes.states, precision), at
            if at is last:
                raise FitError("no step in the variances improves the fit")
        raise FitError("the search for the mode did not converge")

    def _climb(
        self, at: Conditional, curvature: Array, correction: Array, moves: Array | None, precision: float
    ) -> Conditional:
        gradient = self.score(*at[:3]) + correction
        for _ in range(_STEPS_PER_PASS):
            step = np.linalg.solve(curvature, gradient)
            if step @ gradient < precision**2:
                break
            step /= max(np.abs(step).max(), 1)
            for _ in range(6):
                states = at.states if moves is None else at.states + step @ moves
                try:
                    if (
                        moved := self.conditional(at.point + step, states, 1e-6, at.factor)
                    ).log_marginal > at.log_marginal:
                        break
                except FitError:
                    moves = None
                step = 0.3 * step
            else:
                break
            at, before, gradient = moved, gradient, self.score(*moved[:3]) + correction
            if (
                bend := (before - gradient) @ step
            ) > 0:  # The update of Broyden, Fletcher, Goldfarb and Shanno.
                pushed = curvature @ step
                curvature = (
                    curvature
                    + np.outer(before - gradient, before - gradient) / bend
                    - np.outer(pushed, pushed) / (step @ pushed)
                )
        return at
