"""A state-space model's joint density, in coordinates that are nearly standard normal."""

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference.states.marginal import Conditional, Linearised, Marginal
from bayesmse.inference.states.skew import Skew, skewed, to_mean
from bayesmse.inference.states.transform import KNOTS, Tables, gradient, place
from bayesmse.numerics import banded

# Following a hyperparameter's effect on the links between states costs a pass over the band for each shape.
# So only the most harmful are followed: eight, or more while they hold no more than this many numbers.
_FEWEST_LINKED, _MOST_NUMBERS, _HARMLESS = 8, 400_000, 2.0


class Whitened:
    """The first coordinates are the hyperparameters', whitened by their marginal curvature and skew.

    The rest are the states' errors, each given the states after it. Their centre, their scales and their
    links all follow the hyperparameters, which removes the funnels. It is an exact change of variables.
    """

    def __init__(
        self, marginal: Marginal, at: Conditional, slopes: Linearised, skew: Skew, rng: Generator
    ) -> None:
        self._marginal, self._point, self.free = marginal, at.point, marginal.latent.free
        bend = self._bend = marginal.latent.bend(at.point, at.states)
        count, self.size = len(at.point), len(at.point) + len(at.states)
        diagonal, columns = marginal.envelope.diagonal, marginal.envelope.columns

        def parts(found: Conditional) -> tuple[Array, Array]:
            precisions, flat = found.factor[diagonal], found.states
            for _ in range(3):
                flat = flat + found.states - bend(flat)
            return np.append(flat, -np.log(precisions)), found.factor / precisions[columns]

        centre, links = parts(at)
        moves, shapes, amounts = np.zeros((count, len(KNOTS), len(centre))), [], []
        for row, own in enumerate(np.eye(count)):
            changes = np.zeros((len(KNOTS), len(links)))
            for knot, score in enumerate(KNOTS):
                change = skewed(score * own, skew.scales)[0]
                try:
                    there = parts(marginal.nearby(at, slopes, change, 1e-5))
                    moves[row, knot], changes[knot] = there[0] - centre, there[1] - links
                except FitError:
                    moves[row, knot] = change @ np.hstack([slopes.states, slopes.log_scales])
            # The main shapes of the change in the links, and how much of each every knot has. Near knots
            # matter most.
            changes /= np.abs(KNOTS)[:, None]
            for amount in np.linalg.eigh(changes @ changes.T)[1].T[-4:]:
                shapes.append(amount @ changes)
                amounts.append(np.outer(own, amount * np.abs(KNOTS)).ravel())
        shift = to_mean(marginal, at, lambda flat: self._joint(at.point, flat)[2], rng)
        centre[: len(shift)] += shift
        linked = _most_harmful(shapes, links, np.exp(centre[len(shift) :]), marginal.envelope)
        tables = Tables(
            skew.root,
            skew.scales,
            centre,
            moves.reshape(-1, len(centre)).astype(np.float32),
            links,
            np.array(shapes, np.float32).reshape(-1, len(links))[linked],
            np.reshape(amounts, (len(amounts), count * len(KNOTS)))[linked],
            *marginal.envelope,
        )
        self._tables = [np.ascontiguousarray(table) for table in tables]

    def _joint(self, point: Array, flat: Array) -> tuple[float, Array, Array]:
        value, by_point, by_states = self._marginal.joint(point, states := self._bend(flat))
        return value, by_point, self._bend.pull_back(states, by_states)

    def __call__(self, position: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""
        change, flat, log_jacobian, *way = place(position, *self._tables)
        with np.errstate(all="ignore"):
            value, *gradients = self._joint(self._point + change, flat)
        return value + log_jacobian, gradient(position, *gradients, *way, *self._tables)

    def for_c(self) -> None:
        """The sampler must call this through Python, as the kernels are most of its cost anyway."""

    def draws(self, positions: Array) -> Arrays:
        """Return every variable, with a row for each position."""
        changes, flat = zip(*(place(position, *self._tables)[:2] for position in positions), strict=True)
        return self._marginal.latent.named(
            self._point + np.array(changes), np.array([self._bend(row) for row in flat])
        )


def _most_harmful(shapes: list[Array], links: Array, scale: Array, envelope: banded.Envelope) -> Array:
    """Pick the shapes that would most disturb the whitened errors, were the links left as at the mode."""
    normal, columns = np.random.default_rng(0).standard_normal((4, len(scale))), envelope.columns
    rows = np.repeat(np.arange(len(scale)), np.diff(envelope.diagonal, prepend=-1))
    errors = [banded.backward(links, *envelope, scale * row)[rows] for row in normal]
    harm = [sum(((np.bincount(columns, one * row) / scale) ** 2).sum() for row in errors) for one in shapes]
    most = min(max(_FEWEST_LINKED, _MOST_NUMBERS // len(links)), np.greater(harm, _HARMLESS).sum())
    return np.argsort(harm)[::-1][:most]
