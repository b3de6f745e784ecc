"""A state-space model's joint density, in coordinates that are nearly standard normal."""

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference.states.marginal import Conditional, Evaluated, Linearised, Marginal
from bayesmse.inference.states.skew import Skew, skewed, to_mean
from bayesmse.inference.states.transform import KNOTS, Tables, gradient, place
from bayesmse.numerics import banded

# Following a hyperparameter's effect on the links between states costs a pass over the band for each shape.
# So only the most harmful are followed: eight, or more while they hold no more than this many numbers.
_FEWEST_LINKED = 8
_MOST_NUMBERS = 400_000
_HARMLESS = 2.0
_SHAPES_EACH = 4


class Whitened:
    """The first coordinates are the hyperparameters', whitened by their marginal curvature and skew.

    The rest are the states' errors, each given the states after it. Their centre, their scales and their
    links all follow the hyperparameters, which removes the funnels. It is an exact change of variables.
    """

    def __init__(
        self, marginal: Marginal, at: Conditional, slopes: Linearised, skew: Skew, rng: Generator
    ) -> None:
        self._marginal = marginal
        self._point = at.point
        self._bend = marginal.latent.bend(at.point, at.states)
        self.free = marginal.latent.free
        count = len(at.point)
        self.size = count + len(at.states)

        centre, links = self._parts(at)
        moves = np.zeros((count, len(KNOTS), len(centre)))
        shapes = []
        amounts = []
        for row, own in enumerate(np.eye(count)):
            link_changes = np.zeros((len(KNOTS), len(links)))
            for knot, score in enumerate(KNOTS):
                change, _, _ = skewed(score * own, skew.scales)
                try:
                    centre_there, links_there = self._parts(marginal.nearby(at, slopes, change, 1e-5))
                    moves[row, knot] = centre_there - centre
                    link_changes[knot] = links_there - links
                except FitError:
                    moves[row, knot] = change @ np.hstack([slopes.states, slopes.log_scales])
            # The main shapes of the change in the links, and how much of each every knot has. Near knots
            # matter most.
            link_changes /= np.abs(KNOTS)[:, None]
            directions = np.linalg.eigh(link_changes @ link_changes.T).eigenvectors.T
            for amount in directions[-_SHAPES_EACH:]:
                shapes.append(amount @ link_changes)
                amounts.append(np.outer(own, amount * np.abs(KNOTS)).ravel())

        shift = to_mean(marginal, at, lambda flat: self._joint(at.point, flat).by_states, rng)
        centre[: len(shift)] += shift
        scale = np.exp(centre[len(shift) :])
        linked = _most_harmful(shapes, links, scale, marginal.envelope)
        tables = Tables(
            root=skew.root,
            scales=skew.scales,
            centre=centre,
            moves=moves.reshape(-1, len(centre)).astype(np.float32),
            links=links,
            link_moves=np.array(shapes, np.float32).reshape(-1, len(links))[linked],
            amounts=np.reshape(amounts, (len(amounts), count * len(KNOTS)))[linked],
            first=marginal.envelope.first,
            offset=marginal.envelope.offset,
        )
        self._tables = [np.ascontiguousarray(table) for table in tables]

    def _parts(self, found: Conditional) -> tuple[Array, Array]:
        """Return its `Tables.centre` and `Tables.links`."""
        envelope = self._marginal.envelope
        precisions = found.factor[envelope.diagonal]
        flat = found.states
        for _ in range(3):  # This undoes the bend.
            flat = flat + found.states - self._bend(flat)
        return np.append(flat, -np.log(precisions)), found.factor / precisions[envelope.columns]

    def _joint(self, point: Array, flat: Array) -> Evaluated:
        states = self._bend(flat)
        value, by_point, by_states = self._marginal.joint(point, states)
        return Evaluated(value, by_point, self._bend.pull_back(states, by_states))

    def __call__(self, position: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""
        change, flat, log_jacobian, way = place(position, *self._tables)
        with np.errstate(all="ignore"):
            value, by_point, by_flat = self._joint(self._point + change, flat)
        return value + log_jacobian, gradient(position, by_point, by_flat, *way, *self._tables)

    def for_c(self) -> None:
        """The sampler must call this through Python, as the kernels are most of its cost anyway."""

    def draws(self, positions: Array) -> Arrays:
        """Return every variable, with a row for each position."""
        points = []
        states = []
        for position in positions:
            change, flat, _, _ = place(position, *self._tables)
            points.append(self._point + change)
            states.append(self._bend(flat))
        return self._marginal.latent.named(np.array(points), np.array(states))


def _most_harmful(shapes: list[Array], links: Array, scale: Array, envelope: banded.Envelope) -> Array:
    """Pick the shapes that would most disturb the whitened errors, were the links left as at the mode."""
    rows = np.repeat(np.arange(len(scale)), np.diff(envelope.diagonal, prepend=-1))
    columns = envelope.columns
    harm = np.zeros(len(shapes))
    for normal in np.random.default_rng(0).standard_normal((4, len(scale))):
        errors = banded.backward(links, *envelope, scale * normal)[rows]
        for at, shape in enumerate(shapes):
            harm[at] += ((np.bincount(columns, shape * errors) / scale) ** 2).sum()
    affordable = max(_FEWEST_LINKED, _MOST_NUMBERS // len(links))
    return np.argsort(harm)[::-1][: min(affordable, (harm > _HARMLESS).sum())]
