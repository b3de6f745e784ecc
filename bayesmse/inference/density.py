"""A model's log posterior density as a function of one unconstrained vector."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.initial_point import make_initial_point_fn
from pytensor.graph import graph_replace, rewrite_graph

from bayesmse.arrays import Array, Arrays
from bayesmse.models.fast.accelerator import JointDensity, curvature_by_differences
from bayesmse.numerics.tensors import DataFunction, Derived


class CompiledDensity:
    """The functions compiled from one PyMC model. They take any data, and series of any length."""

    def __init__(self, model: Any) -> None:
        # Priors were checked when they were read, and a step outside the support gives NaN, which is refused.
        self._model, model.check_bounds = model, False
        self.free = [variable.name for variable in model.free_RVs]
        self.ranks = [variable.ndim for variable in model.free_RVs]
        self.derived = [variable.name for variable in model.deterministics]
        values = [model.rvs_to_values[variable] for variable in model.free_RVs]
        axes = (model.named_vars_to_dims.get(name, ()) for name in self.free)
        self.year_axes = [
            next((at for at, one in enumerate(own) if one in ("year", "catch_year")), None) for own in axes
        ]
        self._transforms = [model.rvs_to_transforms[variable] for variable in model.free_RVs]

        # ``layout`` has a row for each variable: where it starts and ends, then its shape.
        point, layout = pt.dvector("point"), pt.lmatrix("layout")
        pieces = {}
        for row, value in enumerate(values):
            piece = point[layout[row, 0] : layout[row, 1]] if value.ndim else point[layout[row, 0]]
            if value.ndim > 1:
                piece = piece.reshape([layout[row, 2 + axis] for axis in range(value.ndim)])
            pieces[value] = pt.specify_shape(piece, value.type.shape) if any(value.type.shape) else piece

        log_density = rewrite_graph(model.logp(), include=("canonicalize", "stabilize"))
        gradient = pt.concatenate([part.ravel() for part in pytensor.grad(log_density, values)])
        outputs = graph_replace([log_density, gradient], pieces, strict=False)
        self.density = DataFunction(model, [point, layout], outputs, native=True)
        named = model.replace_rvs_by_values([*model.free_RVs, *model.deterministics])
        # These are wanted for many draws at once, which needs nothing compiled.
        self.values = Derived(model, dict(zip(self.free + self.derived, named, strict=True)), values)
        self.value_names = [value.name for value in values]

    def unconstrain(self, values: Arrays, inputs: Arrays) -> Array:
        """Map values of the free variables to a point."""
        if all(transform in (None, transforms.log) for transform in self._transforms):
            pairs = zip(self.free, self._transforms, strict=True)
            parts = [values[name] if transform is None else np.log(values[name]) for name, transform in pairs]
        else:
            arguments = (np.asarray(values[name], dtype=float) for name in self.free)
            parts = self._forward.call(*arguments, *self._forward.data(inputs))
        return np.concatenate(parts, axis=None)

    @cached_property
    def _forward(self) -> DataFunction:
        variables = self._model.free_RVs
        given = {variable: variable.type() for variable in variables}
        outputs = [
            given[variable]
            if transform is None
            else transform.forward(given[variable], *variable.owner.inputs)
            for variable, transform in zip(variables, self._transforms, strict=True)
        ]
        return DataFunction(
            self._model, list(given.values()), graph_replace(outputs, given, strict=False), False
        )

    def default_start(self, inputs: Arrays) -> Arrays:
        """Give PyMC's own starting values for these data."""
        for variable in self._model.data_vars:
            if variable.name in inputs:
                variable.set_value(value := np.asarray(inputs[variable.name], variable.dtype))
                for name, length in zip(
                    self._model.named_vars_to_dims.get(variable.name, ()), value.shape, strict=False
                ):
                    if name is not None and self._model.dim_lengths[name].owner is None:
                        self._model.dim_lengths[name].set_value(length)
        return {name: np.asarray(value, dtype=float) for name, value in self._initial_point(0).items()}

    @cached_property
    def _initial_point(self) -> Callable[[int], Arrays]:
        return make_initial_point_fn(model=self._model, return_transformed=False)


class Density(JointDensity):
    """A compiled model with one stock's data."""

    def __init__(self, compiled: CompiledDensity, inputs: Arrays, start: Arrays) -> None:
        """``start`` may lack some variables, or come from other data: PyMC's own values then fill in."""
        self.compiled, self.inputs, example = compiled, inputs, compiled.default_start(inputs)
        fits = (
            name for name, value in example.items() if name in start and np.shape(start[name]) == value.shape
        )
        self.start = example | {name: start[name] for name in fits}
        self._layout = np.zeros((len(compiled.free), 2 + max(compiled.ranks)), dtype=np.int64)
        self.free, self.parts, self.size = compiled.free, {}, 0
        for row, name in enumerate(compiled.free):
            shape = example[name].shape
            self.parts[name] = slice(self.size, self.size + example[name].size)
            self._layout[row, : 2 + len(shape)] = self.size, self.parts[name].stop, *shape
            self.size = self.parts[name].stop
        self._call, self._data = compiled.density.call, (self._layout, *compiled.density.data(inputs))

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
        rows = (
            points[:, self.parts[name]].reshape(len(points), *self.start[name].shape) for name in self.free
        )
        return self.compiled.values(
            dict(zip(self.compiled.value_names, rows, strict=True)), self.inputs, len(points)
        )

    def curvature(self, point: Array) -> Array:
        """Return minus the Hessian."""
        return curvature_by_differences(self, point)
