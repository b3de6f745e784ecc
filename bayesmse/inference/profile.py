"""A normal approximation to most of a model's variables, which follows a few leading ones.

Given M, a catch-at-age model is nearly normal, but its centre runs along a curved ridge as M changes. So the
mode and the curvature are found again at a few values of each leading variable, and interpolated.
"""

from contextlib import suppress

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import lapack

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference.laplace import Gaussian
from bayesmse.inference.mode import Holding, find_mode
from bayesmse.models.fast.accelerator import JointDensity
from bayesmse.numerics.linear_algebra import cholesky

# Knots, in marginal SDs either side of the mode.
_KNOTS, _PAIRS = (1.0, 2.0, 3.2), 20


class Profile:
    """A `Conditional` for any joint density."""

    def __init__(self, density: JointDensity, gaussian: Gaussian, names: list[str], rng: Generator) -> None:
        self._density, self._held, self._mode = density, Holding(density, names), gaussian.centre
        self.leading, self._rest = np.flatnonzero(self._held.moving == 0), np.flatnonzero(self._held.moving)
        self._root = self._root_at(self._mode) if names else gaussian.root
        self._splines, changes = [], []
        for at in self.leading if len(self._rest) else ():
            knots = self._walk(int(at), float(np.linalg.norm(gaussian.root[:, at])))
            if len(knots) > 1:
                self._splines.append((at, CubicSpline([one.centre[at] for one in knots], np.eye(len(knots)))))
                changes += [Gaussian(one.centre - self._mode, one.root - self._root) for one in knots]
        self._moves = np.array([one.centre[self._rest] for one in changes]).reshape(-1, len(self._rest) or 1)
        self._root_moves = [one.root for one in changes]
        self._shift = self._to_mean(rng)

    def _root_at(self, point: Array) -> Array:
        curvature = self._density.curvature(point)[np.ix_(self._rest, self._rest)]
        return lapack.dtrtri(cholesky(curvature)[0].T)[0].T if len(self._rest) else curvature

    def _walk(self, at: int, sd: float) -> list[Gaussian]:
        """Step away from the mode on both sides, until a search fails."""
        knots = [Gaussian(self._mode, self._root)]
        for side in (1, -1):
            before, now, reached = self._mode, self._mode, 0.0
            with suppress(FitError):
                for distance in _KNOTS:
                    start = now + (now - before) * (distance - reached)
                    start[at] = self._mode[at] + side * distance * sd
                    before, now, reached = now, find_mode(self._held, start, 0.1), distance
                    knots.append(Gaussian(now, self._root_at(now)))
        return sorted(knots, key=lambda one: one.centre[at])

    def _to_mean(self, rng: Generator) -> Array:
        """Return the whitened move from the mode towards the mean, where the average gradient is zero.

        Each variable is only slightly skewed, but over a hundred of them that costs most of the weight.
        """
        offsets = np.zeros((_PAIRS * bool(len(self._rest)), self._density.size))
        offsets[:, self._rest] = rng.standard_normal((len(offsets), len(self._rest))) @ self._root
        total = np.zeros(self._density.size)
        for point in self._mode + np.vstack([offsets, -offsets]):
            total += self._density(point)[1]
        step = self._root @ total[self._rest] / (2 * _PAIRS)
        return step if step @ step < len(step) else np.zeros(len(step))

    def complete(self, leading: Array, rng: Generator) -> tuple[Array, Array]:
        points, normal = (
            np.tile(self._mode, (len(leading), 1)),
            rng.standard_normal((len(leading), len(self._rest))),
        )
        points[:, self.leading], shifted = leading, normal + self._shift
        rest, scales = shifted @ self._root, self._root.diagonal()
        if self._splines:
            # Past the last knot the centre goes straight on, and the spread stays as it is.
            inside = [np.clip(points[:, at], *spline.x[[0, -1]]) for at, spline in self._splines]
            shares = np.hstack([spline(x) for x, (_, spline) in zip(inside, self._splines, strict=True)])
            beyond = [
                spline(x, 1) * (points[:, at] - x)[:, None]
                for x, (at, spline) in zip(inside, self._splines, strict=True)
            ]
            rest += (shares + np.hstack(beyond)) @ self._moves
            for share, move in zip(shares.T, self._root_moves, strict=True):
                rest += (share[:, None] * shifted) @ move
            scales = scales + shares @ np.array([move.diagonal() for move in self._root_moves])
        points[:, self._rest] += rest
        log_ratios = self._density.log_densities(points) + (normal**2).sum(axis=1) / 2
        return log_ratios + np.log(np.abs(scales)).sum(axis=-1), points

    def named(self, rows: Array) -> Arrays:
        return self._density.draws(rows)
