"""A model's log posterior density as a function of one unconstrained vector."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.initial_point import make_initial_point_fn
from pytensor.graph import graph_replace, rewrite_graph

from bayesmse.arrays import Array, Arrays, Tensor
from bayesmse.models.fast.accelerator import JointDensity, curvature_by_differences, laid_out
from bayesmse.numerics.tensors import DataFunction, Derived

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
    """The functions compiled from one PyMC model. They take any data, and series of any length."""

    def __init__(self, model: pm.Model) -> None:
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
        pieces = {value: _piece(point, layout, row, value) for row, value in enumerate(values)}
        log_density = rewrite_graph(model.logp(), include=("canonicalize", "stabilize"))
        gradient = pt.concatenate([part.ravel() for part in pytensor.grad(log_density, values)])
        outputs = graph_replace([log_density, gradient], pieces, strict=False)
        self.density = DataFunction(model, [point, layout], outputs, native=True)

        # These are wanted for many draws at once, which needs nothing compiled.
        named = model.replace_rvs_by_values([*model.free_RVs, *model.deterministics])
        self.values = Derived(model, dict(zip(self.free + self.derived, named, strict=True)), values)
        self.value_names = [value.name for value in values]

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
