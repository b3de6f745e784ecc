"""Any PyMC model whose states are named, as a `LatentDensity`.

States that are years apart do not interact, so one difference of the gradient measures many columns of the
Hessian at once (Curtis, Powell and Reid 1974).
"""

from collections.abc import Sequence

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import FitError
from bayesmse.inference.density import CompiledDensity, Density
from bayesmse.inference.states.marginal import Evaluated
from bayesmse.numerics import banded

_STEP = 1e-5  # for second derivatives
_WIDE_STEP = 2e-3  # for third
_RIDGES = (0, *np.logspace(-4, 2, 13))


class _Straight:
    def __call__(self, flat: Array) -> Array:
        return flat

    def pull_back(self, states: Array, gradient: Array) -> Array:
        return gradient


def graph_latent(
    compiled: CompiledDensity, inputs: Arrays, start: Arrays, states: Sequence[str]
) -> "GraphLatent | None":
    """Return None unless the model has both yearly states and other variables."""
    year_axes = dict(zip(compiled.free, compiled.year_axes, strict=True))
    has_yearly_states = any(year_axes.get(name) is not None for name in states)
    has_others = any(name not in states for name in compiled.free)
    if not (has_yearly_states and has_others):
        return None
    return GraphLatent(Density(compiled, inputs, start), states)


def _years(density: Density, states: Sequence[str]) -> Array:
    """Return the year of each element of a point: infinite for a shared state, and NaN for what is none."""
    year = np.full(density.size, np.nan)
    for name, axis in zip(density.free, density.compiled.year_axes, strict=True):
        if name not in states:
            continue
        if axis is None:
            year[density.parts[name]] = np.inf
        else:
            year[density.parts[name]] = np.indices(density.start[name].shape)[axis].ravel()
    return year


class GraphLatent:
    """The states go year by year, and those that all years share come last. The ``others`` are not states."""

    def __init__(self, density: Density, states: Sequence[str]) -> None:
        self.density = density
        self.free = density.free
        year = _years(density, states)
        self.others = np.flatnonzero(np.isnan(year))
        self._states = np.argsort(year, kind="stable")[: density.size - len(self.others)]
        year = year[self._states]
        shared = np.isinf(year)
        reach = self._reach(year)
        self._envelope = banded.Envelope.starting_at(np.where(shared, 0, np.searchsorted(year, year - reach)))

        # States of one colour are moved together.
        place = np.arange(len(year)) - np.searchsorted(year, year)
        period = 2 * reach + 1
        cycle = np.full(len(year), float(period))
        cycle[~shared] = year[~shared] % period
        _, self._colour = np.unique(cycle * len(year) + place, return_inverse=True)
        self._probes = np.eye(self._colour.max() + 1)[:, self._colour]
        self._rows = np.repeat(np.arange(len(year)), np.diff(self._envelope.diagonal, prepend=-1))
        self._columns = self._envelope.columns
        self._diagonal = self._envelope.diagonal
        # Whole points move by each probe, and last by nothing. These find the matrix among their gradients.
        self._steps = self._whole(np.zeros(len(self.others)), _STEP * np.pad(self._probes, ((0, 1), (0, 0))))
        self._measured_at = (self._colour[self._rows], self._states[self._columns])

    def _reach(self, year: Array) -> int:
        """Find how many years apart states interact, by moving those of the first, middle and last years."""
        rng = np.random.default_rng(0)
        point, states = self.vectors({})
        states = states + 0.01 * rng.standard_normal(len(states))
        centre = self._gradients(point, states).by_states
        last = year[np.isfinite(year)].max()
        reach = 0
        for moved in (0, last // 2, last):
            steps = np.where(year == moved, 0.01 * rng.random(len(year)), 0)
            change = np.abs(self._gradients(point, states + steps).by_states - centre)
            linked = np.isfinite(year) & ~(change <= 1e-12 * change.max())
            reach = max(reach, int(np.abs(year[linked] - moved).max(initial=0)))
        return reach

    def _whole(self, points: Array, states: Array) -> Array:
        whole = np.empty((*states.shape[:-1], self.density.size))
        whole[..., self.others] = points
        whole[..., self._states] = states
        return whole

    def _gradients(self, point: Array, states: Array) -> Evaluated:
        value, gradient = self.density(self._whole(point, states))
        return Evaluated(value, gradient[self.others], gradient[self._states])

    def first_columns(self) -> Array:
        return self._envelope.first

    def joint(
        self, point: Array, states: Array, offset: Array, inverse: Array | None
    ) -> tuple[float, Array, Array]:
        value, by_point, by_states = self._gradients(point, states)
        if inverse is None:
            return value, by_point, by_states
        # Half the trace of the inverse times the Hessian's derivative, a colour of its rows at a time.
        paired = np.zeros(self._probes.shape)
        halved_diagonal = np.where(self._rows == self._columns, inverse / 2, inverse)
        np.add.at(paired, (self._colour[self._rows], self._columns), halved_diagonal)
        for probe, other in zip(self._probes, paired, strict=True):
            size = np.abs(other).max() + 1e-300
            for one, two in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
                step = _WIDE_STEP * (one * probe + two * other / size)
                moved = self._gradients(point, states + step).by_point
                by_point = by_point + moved * (one * two * size / (4 * _WIDE_STEP**2))
        return value, by_point, by_states

    def information(self, point: Array, states: Array, offset: Array) -> Array:
        gradients = np.array([self.density(row)[1] for row in self._whole(point, states) + self._steps])
        matrix = (gradients[-1] - gradients)[self._measured_at] / _STEP
        diagonal = self._diagonal
        # Far from the mode, or beside an outlier, the curvature may not be positive.
        scale = np.abs(matrix[diagonal]) + 1e-8
        for ridge in _RIDGES:
            matrix[diagonal] += ridge * scale
            if banded.factorise(matrix.copy(), *self._envelope):
                return matrix
        raise FitError("the curvature in the states is not positive")

    def bend(self, point: Array, states: Array) -> _Straight:
        return _Straight()

    def vectors(self, named: Arrays) -> tuple[Array, Array]:
        values = dict(self.density.start)
        for name, example in self.density.start.items():
            if name in named and np.shape(named[name]) == np.shape(example):
                values[name] = named[name]
        whole = self.density.unconstrain(values)
        return whole[self.others], whole[self._states]

    def named(self, points: Array, states: Array) -> Arrays:
        return self.density.draws(self._whole(points, states))
