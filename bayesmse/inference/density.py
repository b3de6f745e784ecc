"""A model's log posterior density as a function of one unconstrained vector."""

from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.initial_point import make_initial_point_fn
from pytensor.graph import graph_replace

from bayesmse.arrays import Array, Arrays, Tensor
from bayesmse.models.fast.accelerator import JointDensity, curvature_by_differences, laid_out
from bayesmse.numerics.staged import StagedFunction
from bayesmse.numerics.tensors import DataFunction, Derived, log_density_of

# A layout has a row for each free variable: where it starts and ends in the point, and then its shape.
_START, _END, _SHAPE = range(3)


def _year_axis(model: pm.Model, name: str) -> int | None:
    for axis, dimension in enumerate(model.named_vars_to_dims.get(name, ())):
        if dimension in ("year", "catch_year"):
            return axis
    return None


def _piece(point: Tensor, layout: Tensor, row: int, like: Tensor) -> Tensor:
    """Cut one variable out of the point."""
    if like.ndim == 0:
        return point[layout[row, _START]]
    piece = point[layout[row, _START] : layout[row, _END]]
    if like.ndim > 1:
        piece = piece.reshape([layout[row, _SHAPE + axis] for axis in range(like.ndim)])
    if any(like.type.shape):
        piece = pt.specify_shape(piece, like.type.shape)
    return piece


class CompiledDensity:
    """The functions compiled from one PyMC model. They take any data, and series of any length.

    Variables that are ``held`` seldom change between calls, and their gradient is given as zero.
    """

    def __init__(self, model: pm.Model, held: Collection[str] = ()) -> None:
        # Priors were checked when they were read, and a step outside the support gives NaN, which is refused.
        model.check_bounds = False
        self._model = model
        self.free = [variable.name for variable in model.free_RVs]
        self.ranks = [variable.ndim for variable in model.free_RVs]
        self.derived = [variable.name for variable in model.deterministics]
        self.year_axes = [_year_axis(model, name) for name in self.free]
        self._transforms = [model.rvs_to_transforms[variable] for variable in model.free_RVs]
        values = [model.rvs_to_values[variable] for variable in model.free_RVs]

        point = pt.dvector("point")
        layout = pt.lmatrix("layout")
        held_point = pt.dvector("held")
        self._held_rows = [row for row, name in enumerate(self.free) if name in held]
        pieces = {}
        for row, value in enumerate(values):
            pieces[value] = _piece(held_point if row in self._held_rows else point, layout, row, value)

        log_density = log_density_of(model)
        moving = [value for row, value in enumerate(values) if row not in self._held_rows]
        slopes = dict(zip(moving, pytensor.grad(log_density, moving), strict=True))
        gradient = pt.concatenate([slopes.get(value, pt.zeros_like(value)).ravel() for value in values])
        outputs = graph_replace([log_density, gradient], pieces, strict=False)
        self.density: DataFunction | StagedFunction
        if self._held_rows:
            self.density = StagedFunction(model, point, held_point, layout, outputs, self._held_places)
        else:
            self.density = DataFunction(model, [point, layout], outputs, native=True)

        # These are wanted for many draws at once, which needs nothing compiled.
        named = model.replace_rvs_by_values([*model.free_RVs, *model.deterministics])
        self.values = Derived(model, dict(zip(self.free + self.derived, named, strict=True)), values)
        self.value_names = [value.name for value in values]

    def _held_places(self, layout: Array) -> Array:
        return np.concatenate([np.arange(row[_START], row[_END]) for row in layout[self._held_rows]])

    def unconstrain(self, values: Arrays, inputs: Arrays) -> Array:
        """Map values of the free variables to a point."""
        given = [np.asarray(values[name], dtype=float) for name in self.free]
        if any(transform not in (None, transforms.log) for transform in self._transforms):
            return np.concatenate(self._forward.call(*given, *self._forward.data(inputs)), axis=None)
        parts = []
        for value, transform in zip(given, self._transforms, strict=True):
            parts.append(value if transform is None else np.log(value))
        return np.concatenate(parts, axis=None)

    @cached_property
    def _forward(self) -> DataFunction:
        given = {variable: variable.type() for variable in self._model.free_RVs}
        outputs = []
        for variable, transform in zip(given, self._transforms, strict=True):
            if transform is None:
                outputs.append(given[variable])
            else:
                outputs.append(transform.forward(given[variable], *variable.owner.inputs))
        outputs = graph_replace(outputs, given, strict=False)
        return DataFunction(self._model, list(given.values()), outputs, native=False)

    def default_start(self, inputs: Arrays) -> Arrays:
        """Give PyMC's own starting values for these data."""
        for container in self._model.data_vars:
            if container.name in inputs:
                self._fill(container, np.asarray(inputs[container.name], container.dtype))
        return {name: np.asarray(value, dtype=float) for name, value in self._initial_point(0).items()}

    def _fill(self, container: Tensor, value: Array) -> None:
        container.set_value(value)
        dimensions = self._model.named_vars_to_dims.get(container.name, ())
        for name, length in zip(dimensions, value.shape, strict=False):
            if name is not None and self._model.dim_lengths[name].owner is None:
                self._model.dim_lengths[name].set_value(length)

    @cached_property
    def _initial_point(self) -> Callable[[int], Arrays]:
        return make_initial_point_fn(model=self._model, return_transformed=False)


class Density(JointDensity):
    """A compiled model with one stock's data."""

    def __init__(self, compiled: CompiledDensity, inputs: Arrays, start: Arrays) -> None:
        """``start`` may lack some variables, or come from other data: PyMC's own values then fill in."""
        self.compiled = compiled
        self.inputs = inputs
        self.free = compiled.free
        self.start = compiled.default_start(inputs)
        for name, example in self.start.items():
            if name in start and np.shape(start[name]) == example.shape:
                self.start[name] = start[name]

        shapes = {name: np.shape(self.start[name]) for name in self.free}
        self.parts = laid_out(shapes)
        self.size = self.parts[self.free[-1]].stop
        layout = np.zeros((len(self.free), _SHAPE + max(compiled.ranks)), dtype=np.int64)
        for row, name in zip(layout, self.free, strict=True):
            row[_START] = self.parts[name].start
            row[_END] = self.parts[name].stop
            row[_SHAPE : _SHAPE + len(shapes[name])] = shapes[name]
        self._call = compiled.density.call
        self._data = (layout, *compiled.density.data(inputs))

    def __call__(self, point: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""
        value, gradient = self._call(point, *self._data)
        return float(value), gradient

    def unconstrain(self, values: Arrays) -> Array:
        """Map values of the free variables to a point."""
        return self.compiled.unconstrain(values, self.inputs)

    def values(self, point: Array) -> Arrays:
        """Return every named variable at a point."""
        return {name: rows[0] for name, rows in self.draws(point[None]).items()}

    def draws(self, points: Array) -> Arrays:
        """Return every named variable, with a row for each point."""
        rows = {}
        for name, value_name in zip(self.free, self.compiled.value_names, strict=True):
            rows[value_name] = points[:, self.parts[name]].reshape(len(points), *self.start[name].shape)
        return self.compiled.values(rows, self.inputs, len(points))

    def curvature(self, point: Array) -> Array:
        """Return minus the Hessian."""
        return curvature_by_differences(self, point)
