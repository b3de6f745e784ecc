"""The change of variables that NUTS samples a state-space model through, and its gradient."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bayesmse.arrays import Array
from bayesmse.inference.states.skew import skewed
from bayesmse.numerics import banded
from bayesmse.numerics.compile import kernel

# The states' approximation is measured at these scores of each hyperparameter, and interpolated.
KNOTS = np.array([-4.5, -3.0, -1.5, 1.5, 3.0, 4.5])
_BREAKS = np.insert(KNOTS, 3, 0)
_CUBICS = CubicSpline(_BREAKS, np.insert(np.eye(6), 3, 0, axis=0), bc_type="natural").c
# Tables are read in pieces of this many numbers, which stay in the processor's cache.
_PIECE = 1024


class Tables(NamedTuple):
    """The two large tables, of moves, are in single precision; the arithmetic is not."""

    root: Array
    scales: Array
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
def _shares(scores: Array) -> tuple[Array, Array]:
    """Return each knot's share, by hyperparameter, and its slope. Past the last, they go straight on."""
    shares = np.empty(len(scores) * len(KNOTS))
    slopes = np.empty(len(scores) * len(KNOTS))
    for row in range(len(scores)):
        piece = 0
        while piece < len(KNOTS) - 1 and scores[row] > _BREAKS[piece + 1]:
            piece += 1
        along = scores[row] - _BREAKS[piece]
        inside = min(max(along, 0.0), _BREAKS[piece + 1] - _BREAKS[piece])
        for knot in range(len(KNOTS)):
            a, b, c, d = _CUBICS[:, piece, knot]
            at = row * len(KNOTS) + knot
            slopes[at] = (3 * a * inside + 2 * b) * inside + c
            shares[at] = ((a * inside + b) * inside + c) * inside + d + (along - inside) * slopes[at]
    return shares, slopes


@kernel
def place(position: Array, *arrays: Array) -> tuple[Array, Array, float, tuple[Array, Array, Array, Array]]:
    """Return the hyperparameters' change, the states, the log Jacobian, and what `gradient` needs."""
    tables = Tables(*arrays)
    count = len(tables.root)
    size = len(tables.first)
    scores = _moved(np.zeros(count), position, tables.root)
    change, slope, _ = skewed(scores, tables.scales)
    shares, _ = _shares(scores)
    moved = _moved(tables.centre, shares, tables.moves)
    centre = moved[:size]
    log_scale = moved[size:]
    links = _moved(tables.links, _projected(tables.amounts, shares), tables.link_moves)
    scale = np.exp(log_scale)
    errors = banded.backward(links, tables.first, tables.offset, scale * position[count:])
    log_jacobian = log_scale.sum() + np.log(slope).sum()
    return change, centre + errors, log_jacobian, (scores, errors, scale, links)


@kernel
def gradient(
    position: Array,
    by_point: Array,
    by_states: Array,
    scores: Array,
    errors: Array,
    scale: Array,
    links: Array,
    *arrays: Array,
) -> Array:
    """Carry the joint density's gradients back through `place`, and add that of the log Jacobian."""
    tables = Tables(*arrays)
    by_scaled = banded.forward(links, tables.first, tables.offset, by_states)
    by_position = scale * by_scaled
    by_centre = np.concatenate((by_states, 1 + by_position * position[len(scores) :]))
    by_shapes = _projected(tables.link_moves, banded.outer(errors, by_scaled, tables.first, tables.offset))
    by_shares = _moved(_projected(tables.moves, by_centre), -by_shapes, tables.amounts)
    _, slope, bend = skewed(scores, tables.scales)
    _, slopes = _shares(scores)
    by_scores = by_point * slope + bend / slope
    for at in range(len(slopes)):
        by_scores[at // len(KNOTS)] += by_shares[at] * slopes[at]
    return np.concatenate((_projected(tables.root, by_scores), by_position))
