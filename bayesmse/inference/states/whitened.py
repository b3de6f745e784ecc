"""A state-space model's joint density, in coordinates that are nearly standard normal."""

import numpy as np
from scipy.interpolate import CubicSpline

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import FitError
from bayesmse.inference.states import banded
from bayesmse.inference.states.marginal import Conditional, Linearised, Marginal

# The approximation is measured this many marginal SDs either side of the mode, and interpolated.
_KNOTS = np.array([-4.5, -3.0, -1.5, 1.5, 3.0, 4.5])
_SPLINE = CubicSpline(np.insert(_KNOTS, 3, 0), np.insert(np.eye(6), 3, 0, axis=0), bc_type="natural")
# Following a hyperparameter's effect on the links between states costs a pass over the band for each shape.
# So only the most harmful are followed: eight, or more while they hold no more than this many numbers.
_FEWEST_LINKED, _MOST_NUMBERS, _HARMLESS = 8, 400_000, 2.0


def _shares(distances: Array) -> tuple[Array, Array]:
    """Return each knot's share, by hyperparameter, and its slope. Past the last, they go straight on."""
    inside = np.clip(distances, _KNOTS[0], _KNOTS[-1])
    slopes = _SPLINE(inside, 1)
    return _SPLINE(inside) + (distances - inside)[:, None] * slopes, slopes


class Whitened:
    """The first coordinates are the hyperparameters', whitened by their marginal curvature.

    The rest are the states' errors, each given the states after it. Their centre, their scales and their
    links all follow the hyperparameters, which removes the funnels. It is an exact change of variables.
    """

    def __init__(self, marginal: Marginal, at: Conditional, slopes: Linearised, shift: Array) -> None:
        self._marginal, self._point = marginal, at.point
        self._root = np.linalg.inv(np.linalg.cholesky(slopes.curvature))
        self._sd = np.sqrt((self._root**2).sum(axis=0))
        self._count, self.size = len(at.point), len(at.point) + len(at.states)
        diagonal, columns = marginal.envelope.diagonal, marginal.envelope.columns

        def parts(found: Conditional) -> tuple[Array, Array]:
            return np.append(found.states, -np.log(found.factor[diagonal])), found.factor / found.factor[
                diagonal
            ][columns]

        self._centre, self._links = parts(at)
        moves, shapes, amounts = np.zeros((self._count, len(_KNOTS), len(self._centre))), [], []
        for row, step in enumerate(np.diag(self._sd)):
            changes = np.zeros((len(_KNOTS), len(self._links)))
            for knot, distance in enumerate(_KNOTS):
                try:
                    guess = at.states + distance * step @ slopes.states
                    centre, links = parts(marginal.conditional(at.point + distance * step, guess, 1e-5))
                    moves[row, knot], changes[knot] = centre - self._centre, links - self._links
                except FitError:
                    moves[row, knot] = distance * step @ np.hstack([slopes.states, slopes.log_scales])
            # The main shapes of the change in the links, and how much of each every knot has. Near knots
            # matter most.
            changes /= np.abs(_KNOTS)[:, None]
            for amount in np.linalg.eigh(changes @ changes.T)[1].T[-4:]:
                shapes.append(amount @ changes)
                amounts.append(np.outer(np.arange(self._count) == row, amount * np.abs(_KNOTS)).ravel())
        self._moves = moves.reshape(-1, len(self._centre))
        self._centre[: len(shift)] += shift
        # How much each would disturb the whitened errors, were its links left as they are at the mode.
        scale, normal = (
            np.exp(self._centre[len(shift) :]),
            np.random.default_rng(0).standard_normal((4, len(shift))),
        )
        errors = [banded.backward(self._links, *marginal.envelope, scale * row) for row in normal]
        rows = np.repeat(np.arange(len(shift)), np.diff(diagonal, prepend=-1))
        harm = [
            sum(((np.bincount(columns, one * row[rows]) / scale) ** 2).sum() for row in errors)
            for one in shapes
        ]
        most = min(max(_FEWEST_LINKED, _MOST_NUMBERS // len(self._links)), np.greater(harm, _HARMLESS).sum())
        linked = np.argsort(harm)[::-1][:most]
        self._link_moves, self._amounts = np.array(shapes)[linked], np.array(amounts)[linked]

    def _place(self, position: Array) -> tuple[Array, ...]:
        """Return the hyperparameters, the states, and what the gradient needs of the way there."""
        change = position[: self._count] @ self._root
        shares, slopes = _shares(change / self._sd)
        centre, log_scale = (self._centre + shares.ravel() @ self._moves).reshape(2, -1)
        links = self._links + self._amounts @ shares.ravel() @ self._link_moves
        errors = banded.backward(links, *self._marginal.envelope, np.exp(log_scale) * position[self._count :])
        return self._point + change, centre + errors, errors, log_scale, links, slopes

    def __call__(self, position: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""
        envelope = self._marginal.envelope
        with np.errstate(all="ignore"):
            point, states, errors, log_scale, links, slopes = self._place(position)
            value, by_point, by_states = self._marginal.joint(point, states)
            by_scaled = banded.forward(links, *envelope, by_states)
            by_position = np.exp(log_scale) * by_scaled
            by_shares = self._moves @ np.append(by_states, 1 + by_position * position[self._count :])
            by_shares -= self._link_moves @ banded.outer(errors, by_scaled, *envelope) @ self._amounts
            by_point += (by_shares.reshape(slopes.shape) * slopes).sum(axis=1) / self._sd
            return value + log_scale.sum(), np.append(self._root @ by_point, by_position)

    def for_c(self) -> None:
        """The sampler must call this through Python, as the kernels are most of its cost anyway."""

    def draws(self, positions: Array) -> Arrays:
        """Return every variable, with a row for each position."""
        points, states = zip(*(self._place(position)[:2] for position in positions), strict=True)
        return self._marginal.named(list(points), np.array(states))
