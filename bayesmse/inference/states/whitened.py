"""A state-space model's joint density, in coordinates that are nearly standard normal."""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import FitError
from bayesmse.inference.states import banded
from bayesmse.inference.states.marginal import Conditional, Linearised, Marginal
from bayesmse.population.compile import kernel

# The approximation is measured this many marginal SDs either side of the mode, and interpolated.
_KNOTS = np.array([-4.5, -3.0, -1.5, 1.5, 3.0, 4.5])
_BREAKS = np.insert(_KNOTS, 3, 0)
_CUBICS = CubicSpline(_BREAKS, np.insert(np.eye(6), 3, 0, axis=0), bc_type="natural").c
# Following a hyperparameter's effect on the links between states costs a pass over the band for each shape.
# So only the most harmful are followed: eight, or more while they hold no more than this many numbers.
_FEWEST_LINKED, _MOST_NUMBERS, _HARMLESS = 8, 400_000, 2.0
# Tables are read in pieces of this many numbers, which stay in the processor's cache.
_PIECE = 1024


class _Tables(NamedTuple):
    """The change of variables. The two large tables are in single precision; the arithmetic is not."""

    root: Array
    sd: Array
    centre: Array  # of the states, then the log scales of their errors
    moves: Array  # of the centre, by hyperparameter and knot
    links: Array
    link_moves: Array  # by shape
    amounts: Array  # of each shape, by hyperparameter and knot
    first: Array
    offset: Array


@kernel
def _moved(base: Array, amounts: Array, table: Array) -> Array:
    """Return ``base + amounts @ table``."""
    total = base.copy()
    for start in range(0, len(base), _PIECE):
        for row in range(len(table)):
            banded.subtract(total, 0, -amounts[row], table[row], 0, start, min(start + _PIECE, len(base)))
    return total


@kernel
def _projected(table: Array, vector: Array) -> Array:
    """Return ``table @ vector``."""
    total = np.zeros(len(table))
    for start in range(0, len(vector), _PIECE):
        for row in range(len(table)):
            total[row] += banded.dot(table[row], 0, vector, 0, start, min(start + _PIECE, len(vector)))
    return total


@kernel
def _place(position: Array, *arrays: Array) -> tuple[Any, ...]:
    """Return the hyperparameters' change, the states, and what the gradient needs of the way there."""
    tables = _Tables(*arrays)
    count, size = len(tables.sd), len(tables.first)
    change = _moved(np.zeros(count), position, tables.root)
    # Each knot's share, by hyperparameter, and its slope. Past the last knot, they go straight on.
    shares, slopes = np.empty(count * len(_KNOTS)), np.empty((count, len(_KNOTS)))
    for row in range(count):
        distance, piece = change[row] / tables.sd[row], 0
        while piece < len(_KNOTS) - 1 and distance > _BREAKS[piece + 1]:
            piece += 1
        along = distance - _BREAKS[piece]
        x = min(max(along, 0.0), _BREAKS[piece + 1] - _BREAKS[piece])
        for knot in range(len(_KNOTS)):
            a, b, c, d = _CUBICS[:, piece, knot]
            slope = (3 * a * x + 2 * b) * x + c
            shares[row * len(_KNOTS) + knot] = ((a * x + b) * x + c) * x + d + (along - x) * slope
            slopes[row, knot] = slope / tables.sd[row]
    moved = _moved(tables.centre, shares, tables.moves)
    links, scale = (
        _moved(tables.links, _projected(tables.amounts, shares), tables.link_moves),
        np.exp(moved[size:]),
    )
    errors = banded.backward(links, tables.first, tables.offset, scale * position[count:])
    return change, moved[:size] + errors, moved[size:].sum(), errors, scale, links, slopes


@kernel
def _gradient(
    position: Array,
    by_point: Array,
    by_states: Array,
    errors: Array,
    scale: Array,
    links: Array,
    slopes: Array,
    *arrays: Array,
) -> Array:
    """Carry the joint density's gradients back through `_place`, and add that of its log determinant."""
    tables = _Tables(*arrays)
    by_scaled = banded.forward(links, tables.first, tables.offset, by_states)
    by_position = scale * by_scaled
    by_centre = np.concatenate((by_states, 1 + by_position * position[len(by_point) :]))
    by_shapes = _projected(tables.link_moves, banded.outer(errors, by_scaled, tables.first, tables.offset))
    by_shares = _moved(_projected(tables.moves, by_centre), -by_shapes, tables.amounts)
    for row, knot in np.ndindex(slopes.shape):
        by_point[row] += by_shares[row * len(_KNOTS) + knot] * slopes[row, knot]
    return np.concatenate((_projected(tables.root, by_point), by_position))


class Whitened:
    """The first coordinates are the hyperparameters', whitened by their marginal curvature.

    The rest are the states' errors, each given the states after it. Their centre, their scales and their
    links all follow the hyperparameters, which removes the funnels. It is an exact change of variables.
    """

    def __init__(self, marginal: Marginal, at: Conditional, slopes: Linearised, shift: Array) -> None:
        self._marginal, self._point = marginal, at.point
        root = np.linalg.inv(np.linalg.cholesky(slopes.curvature))
        sd = np.sqrt((root**2).sum(axis=0))
        count, self.size = len(at.point), len(at.point) + len(at.states)
        diagonal, columns = marginal.envelope.diagonal, marginal.envelope.columns

        def parts(found: Conditional) -> tuple[Array, Array]:
            return np.append(found.states, -np.log(found.factor[diagonal])), found.factor / found.factor[
                diagonal
            ][columns]

        centre, links = parts(at)
        moves, shapes, amounts = np.zeros((count, len(_KNOTS), len(centre))), [], []
        for row, step in enumerate(np.diag(sd)):
            changes = np.zeros((len(_KNOTS), len(links)))
            for knot, distance in enumerate(_KNOTS):
                try:
                    guess = at.states + distance * step @ slopes.states
                    there = parts(marginal.conditional(at.point + distance * step, guess, 1e-5))
                    moves[row, knot], changes[knot] = there[0] - centre, there[1] - links
                except FitError:
                    moves[row, knot] = distance * step @ np.hstack([slopes.states, slopes.log_scales])
            # The main shapes of the change in the links, and how much of each every knot has. Near knots
            # matter most.
            changes /= np.abs(_KNOTS)[:, None]
            for amount in np.linalg.eigh(changes @ changes.T)[1].T[-4:]:
                shapes.append(amount @ changes)
                amounts.append(np.outer(np.arange(count) == row, amount * np.abs(_KNOTS)).ravel())
        centre[: len(shift)] += shift
        # How much each would disturb the whitened errors, were its links left as they are at the mode.
        scale, normal = (
            np.exp(centre[len(shift) :]),
            np.random.default_rng(0).standard_normal((4, len(shift))),
        )
        errors = [banded.backward(links, *marginal.envelope, scale * row) for row in normal]
        rows = np.repeat(np.arange(len(shift)), np.diff(diagonal, prepend=-1))
        harm = [
            sum(((np.bincount(columns, one * row[rows]) / scale) ** 2).sum() for row in errors)
            for one in shapes
        ]
        most = min(max(_FEWEST_LINKED, _MOST_NUMBERS // len(links)), np.greater(harm, _HARMLESS).sum())
        linked = np.argsort(harm)[::-1][:most]
        tables = _Tables(
            root,
            sd,
            centre,
            moves.reshape(-1, len(centre)).astype(np.float32),
            links,
            np.array(shapes, np.float32)[linked],
            np.array(amounts)[linked],
            *marginal.envelope,
        )
        self._tables = [np.ascontiguousarray(table) for table in tables]

    def __call__(self, position: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""
        change, states, log_determinant, *way = _place(position, *self._tables)
        with np.errstate(all="ignore"):
            value, *gradients = self._marginal.joint(self._point + change, states)
        return value + log_determinant, _gradient(position, *gradients, *way, *self._tables)

    def for_c(self) -> None:
        """The sampler must call this through Python, as the kernels are most of its cost anyway."""

    def draws(self, positions: Array) -> Arrays:
        """Return every variable, with a row for each position."""
        changes, states = zip(*(_place(position, *self._tables)[:2] for position in positions), strict=True)
        return self._marginal.named(self._point + np.array(changes), np.array(states))
