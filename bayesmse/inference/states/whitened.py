"""A state-space model's joint density, in coordinates that are nearly standard normal."""

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import FitError
from bayesmse.inference.states import banded
from bayesmse.inference.states.marginal import Conditional, Linearised, Marginal

# The approximation is measured this many marginal SDs either side of the mode, and extended from there.
_REACH = 1.5
# Following a hyperparameter's effect on the links between states costs a pass over the band for each.
_MOST_LINKED = 8
_LEVEL = np.tanh(0.5)


class Whitened:
    """The first coordinates are the hyperparameters', whitened by their marginal curvature.

    The rest are the states' errors, each given the states after it. Their centre, their scales and their
    links all follow the hyperparameters, which removes the funnels. It is an exact change of variables.
    """

    def __init__(self, marginal: Marginal, at: Conditional, slopes: Linearised, shift: Array) -> None:
        self._marginal, self._point = marginal, at.point
        self._root = np.linalg.inv(np.linalg.cholesky(slopes.curvature))
        self._reach = _REACH * np.sqrt((self._root**2).sum(axis=0))
        self._count, self.size = len(at.point), len(at.point) + len(at.states)
        diagonal, columns = marginal.envelope.diagonal, marginal.envelope.columns

        def parts(found: Conditional) -> tuple[Array, Array]:
            return np.append(found.states, -np.log(found.factor[diagonal])), found.factor / found.factor[
                diagonal
            ][columns]

        self._centre, self._links = parts(at)
        moves, links = (
            np.zeros((2, self._count, len(self._centre))),
            np.zeros((self._count, len(self._links))),
        )
        for row, step in enumerate(np.diag(self._reach)):
            try:
                up, down = (
                    parts(
                        marginal.conditional(
                            at.point + side, at.states + side @ slopes.states, 1e-3, at.factor
                        )
                    )
                    for side in (step, -step)
                )
            except FitError:
                moves[0, row] = self._reach[row] * np.append(slopes.states[row], slopes.log_scales[row])
                continue
            moves[:, row], links[row] = (
                ((up[0] - down[0]) / 2, (up[0] + down[0]) / 2 - self._centre),
                (up[1] - down[1]) / 2,
            )
        self._moves = moves.reshape(2 * self._count, -1)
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
            for one in links
        ]
        self._linked = np.argsort(harm)[::-1][:_MOST_LINKED]
        self._link_moves = links[self._linked]

    def _place(self, position: Array) -> tuple[Array, ...]:
        """Return the hyperparameters, the states, and what the gradient needs of the way there."""
        change = position[: self._count] @ self._root
        reach = change / self._reach
        # Both are 1 at one reach. The bend grows only linearly, and the links level off.
        bend, turn = np.sqrt(1 + 3 * reach**2), np.tanh(reach[self._linked] / 2)
        centre, log_scale = (self._centre + np.append(reach, bend - 1) @ self._moves).reshape(2, -1)
        links = self._links + turn / _LEVEL @ self._link_moves
        errors = banded.backward(links, *self._marginal.envelope, np.exp(log_scale) * position[self._count :])
        return (
            self._point + change,
            centre + errors,
            errors,
            log_scale,
            links,
            3 * reach / bend,
            (1 - turn**2) / (2 * _LEVEL),
        )

    def __call__(self, position: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""
        envelope = self._marginal.envelope
        with np.errstate(all="ignore"):
            point, states, errors, log_scale, links, bend_slope, turn_slope = self._place(position)
            value, by_point, by_states = self._marginal.joint(point, states)
            by_scaled = banded.forward(links, *envelope, by_states)
            by_position = np.exp(log_scale) * by_scaled
            by_line, by_bend = (
                self._moves @ np.append(by_states, 1 + by_position * position[self._count :])
            ).reshape(2, -1)
            by_reach = by_line + by_bend * bend_slope
            by_reach[self._linked] -= turn_slope * (
                self._link_moves @ banded.outer(errors, by_scaled, *envelope)
            )
            return value + log_scale.sum(), np.append(
                self._root @ (by_point + by_reach / self._reach), by_position
            )

    def for_c(self) -> None:
        """The sampler must call this through Python, as the kernels are most of its cost anyway."""

    def draws(self, positions: Array) -> Arrays:
        """Return every variable, with a row for each position."""
        points, states = zip(*(self._place(position)[:2] for position in positions), strict=True)
        return self._marginal.named(list(points), np.array(states))
