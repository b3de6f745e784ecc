"""A normal approximation to most of a model's variables, which follows a few leading ones.

Given M, a catch-at-age model is nearly normal, but its centre runs along a curved ridge as M changes. So the
mode and the curvature are found again at a few values of each leading variable, and interpolated.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import blas

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.errors import FitError
from bayesmse.inference.laplace import Gaussian, root_of
from bayesmse.inference.mode import Holding, find_mode
from bayesmse.models.fast.accelerator import JointDensity, gradient_at

# In marginal SDs either side of the mode.
_KNOTS = (1.0, 2.0, 3.2)
_PAIRS = 20


class _Followed(NamedTuple):
    """A leading variable's position in the point, and each knot's share as a function of its value."""

    at: int
    shares: CubicSpline


class Profile:
    """A `Conditional` for any joint density."""

    def __init__(self, density: JointDensity, gaussian: Gaussian, names: list[str], rng: Generator) -> None:
        self._density = density
        self._held = Holding(density, names)
        self._mode = gaussian.centre
        self.leading = np.flatnonzero(self._held.moving == 0)
        self._rest = np.flatnonzero(self._held.moving)
        self._root = self._root_at(self._mode) if names else gaussian.root

        self._followed: list[_Followed] = []
        every_knot: list[Gaussian] = []
        if len(self._rest):
            for at in self.leading.tolist():
                knots = self._walk(at, float(np.linalg.norm(gaussian.root[:, at])))
                if len(knots) > 1:
                    values = [knot.centre[at] for knot in knots]
                    self._followed.append(_Followed(at, CubicSpline(values, np.eye(len(knots)))))
                    every_knot += knots
        self._moves = np.array([(knot.centre - self._mode)[self._rest] for knot in every_knot])
        # These are most of a draw's cost, and they are small changes, for which single precision is enough.
        self._root_moves = [(knot.root - self._root).astype(np.float32, order="C") for knot in every_knot]
        self._shift = self._to_mean(rng)

    def _root_at(self, point: Array) -> Array:
        if not len(self._rest):
            return np.empty((0, 0))
        return root_of(self._density.curvature(point)[np.ix_(self._rest, self._rest)])

    def _walk(self, at: int, sd: float) -> list[Gaussian]:
        """Step away from the mode on both sides, until a search fails."""
        knots = [Gaussian(self._mode, self._root)]
        for side in (1, -1):
            before = self._mode
            now = self._mode
            reached = 0.0
            for distance in _KNOTS:
                start = now + (now - before) * (distance - reached)
                start[at] = self._mode[at] + side * distance * sd
                before = now
                reached = distance
                try:
                    now = find_mode(self._held, start, 0.1)
                    knots.append(Gaussian(now, self._root_at(now)))
                except FitError:
                    break
        return sorted(knots, key=lambda knot: knot.centre[at])

    def _to_mean(self, rng: Generator) -> Array:
        """Return the whitened move from the mode towards the mean, where the average gradient is zero.

        Each variable is only slightly skewed, but over a hundred of them that costs most of the weight.
        """
        if not len(self._rest):
            return np.zeros(0)
        offsets = np.zeros((_PAIRS, self._density.size))
        offsets[:, self._rest] = rng.standard_normal((_PAIRS, len(self._rest))) @ self._root
        total = np.zeros(self._density.size)
        for point in self._mode + np.vstack([offsets, -offsets]):
            total += gradient_at(self._density, point)
        step = self._root @ total[self._rest] / (2 * _PAIRS)
        if step @ step < len(step):
            return step
        return np.zeros(len(step))

    def _shares(self, points: Array) -> tuple[Array, Array]:
        """Return each knot's share of the centre, and of the spread.

        Past the last knot the centre goes straight on, and the spread stays as it is.
        """
        of_centre = []
        of_spread = []
        for at, spline in self._followed:
            inside = np.clip(points[:, at], spline.x[0], spline.x[-1])
            beyond = points[:, at] - inside
            shares = spline(inside)
            of_spread.append(shares)
            of_centre.append(shares + spline(inside, 1) * beyond[:, None])
        return np.hstack(of_centre), np.hstack(of_spread)

    def _spread_change(self, normal: Array, shares: Array) -> Array:
        """Return each row of ``normal`` times its own blend of the knots' moves, which are triangular."""
        columns = normal.astype(np.float32).T
        total = np.zeros_like(columns)
        for share, move in zip(shares.T.astype(np.float32), self._root_moves, strict=True):
            total += blas.strmm(1.0, move.T, share * columns, overwrite_b=True)
        return total.T

    def complete(self, leading: Array, rng: Generator) -> tuple[Array, Array]:
        points = np.tile(self._mode, (len(leading), 1))
        points[:, self.leading] = leading
        normal = rng.standard_normal((len(leading), len(self._rest)))
        shifted = normal + self._shift
        rest = shifted @ self._root
        scales = self._root.diagonal()
        if self._followed:
            of_centre, of_spread = self._shares(points)
            rest += of_centre @ self._moves
            rest += self._spread_change(shifted, of_spread)
            scales = scales + of_spread @ np.array([move.diagonal() for move in self._root_moves])
        points[:, self._rest] += rest
        log_ratios = self._density.log_densities(points) + (normal**2).sum(axis=1) / 2
        return log_ratios + np.log(np.abs(scales)).sum(axis=-1), points

    def named(self, rows: Array) -> Arrays:
        return self._density.draws(rows)
