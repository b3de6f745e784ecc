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
from bayesmse.inference.linear_algebra import add_block
from bayesmse.models.accelerator import Accelerator
from bayesmse.tensors import DataFunction


class CompiledDensity:
    """The functions compiled from one PyMC model. They take any data, and series of any length."""

    def __init__(self, model: Any) -> None:
        # Priors were checked when they were read, and a step outside the support gives NaN, which is refused.
        self._model, model.check_bounds = model, False
        self.free = [variable.name for variable in model.free_RVs]
        self.ranks = [variable.ndim for variable in model.free_RVs]
        self.derived = [variable.name for variable in model.deterministics]
        values = [model.rvs_to_values[variable] for variable in model.free_RVs]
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
        self.values = DataFunction(
            model, [point, layout], graph_replace(named, pieces, strict=False), native=True
        )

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
                    if name is not None:
                        self._model.dim_lengths[name].set_value(length)
        return {name: np.asarray(value, dtype=float) for name, value in self._initial_point(0).items()}

    @cached_property
    def _initial_point(self) -> Callable[[int], Arrays]:
        return make_initial_point_fn(model=self._model, return_transformed=False)


class Density:
    """A compiled model with one stock's data."""

    def __init__(
        self, compiled: CompiledDensity, accelerator: Accelerator, inputs: Arrays, example: Arrays
    ) -> None:
        self.compiled, self.accelerator, self.inputs = compiled, accelerator, inputs
        self._layout = np.zeros((len(compiled.free), 2 + max(compiled.ranks)), dtype=np.int64)
        self.free, self.parts, self.size = compiled.free, {}, 0
        for row, name in enumerate(compiled.free):
            shape = example[name].shape
            self.parts[name] = slice(self.size, self.size + example[name].size)
            self._layout[row, : 2 + len(shape)] = self.size, self.parts[name].stop, *shape
            self.size = self.parts[name].stop
        self._call, self._data = compiled.density.call, (self._layout, *compiled.density.data(inputs))
        self._value_data = (self._layout, *compiled.values.data(inputs))

    def __call__(self, point: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""
        value, gradient = self._call(point, *self._data)
        return float(value), gradient

    def unconstrain(self, values: Arrays) -> Array:
        """Map values of the free variables to a point."""
        return self.compiled.unconstrain(values, self.inputs)

    def values(self, point: Array) -> Arrays:
        """Return every named variable at a point."""
        values = self.compiled.values.call(point, *self._value_data)
        return dict(zip(self.compiled.free + self.compiled.derived, values, strict=True))

    def draws(self, points: Array) -> Arrays:
        """Return every named variable, with a row for each point."""
        rows = [self.compiled.values.call(point, *self._value_data) for point in np.ascontiguousarray(points)]
        names = self.compiled.free + self.compiled.derived
        return {name: np.array(column) for name, column in zip(names, zip(*rows, strict=True), strict=True)}

    def curvature(self, point: Array, exact: bool = False) -> Array:
        """Return minus the Hessian: the model's approximation where it has one, or by differences."""
        values = self.values(point)
        known = None if exact else self.accelerator.information(values, self.inputs)
        if known is None:
            step, centre = 1e-6, self(point)[1]
            matrix = np.array([centre - self(moved)[1] for moved in point + step * np.eye(self.size)]) / step
            return (matrix + matrix.T) / 2
        where, information, prior_only = known
        matrix = self._prior_curvature(point, prior_only)
        # The information is in the variables' own units; a step in all at once finds each transform's slope.
        moved = self.values(point + 1e-6)
        shared = [name for name in self.parts if name in where]
        slope = np.concatenate([moved[name] - values[name] for name in shared], axis=None) / 1e-6
        ours, theirs = (
            np.concatenate([_range(parts[name]) for name in shared]) for parts in (self.parts, where)
        )
        add_block(matrix, ours, information, theirs, slope)
        return matrix

    def _prior_curvature(self, point: Array, inputs: Arrays) -> Array:
        """Difference a prior that is tridiagonal but for its scalars, in a handful of evaluations."""
        data = (self._layout, *self.compiled.density.data(inputs))
        scalars = self._layout[np.array(self.compiled.ranks) == 0, 0]
        step, positions = 1e-6, np.arange(self.size)
        probes = np.zeros((4 + len(scalars), self.size))
        probes[1 + positions % 3, positions] = step
        probes[:, scalars] = 0
        probes[4 + np.arange(len(scalars)), scalars] = step
        gradients = np.array([self._call(moved, *data)[1] for moved in point + probes])
        changes = (gradients[0] - gradients[1:]) / step
        matrix = np.zeros((self.size, self.size))
        flat = matrix.reshape(-1)
        flat[:: self.size + 1] = changes[positions % 3, positions]
        flat[1 :: self.size + 1] = flat[self.size :: self.size + 1] = changes[
            positions[1:] % 3, positions[:-1]
        ]
        matrix[scalars], matrix[:, scalars] = changes[3:], changes[3:].T
        return matrix


def _range(part: slice) -> Array:
    return np.arange(part.start, part.stop)
