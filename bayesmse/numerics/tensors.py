"""Every use of PyTensor's internals: Numba kernels as operations, and graphs as plain functions."""

import hashlib
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_remove_check_parameter
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Constant, Op, clone_replace, graph_replace, rewrite_graph, vectorize_graph
from pytensor.graph.replace import _vectorize_node
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.graph.traversal import ancestors, io_toposort
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key
from pytensor.tensor.rewriting.basic import local_view_op

from bayesmse.arrays import Array, Arrays, Generator, Tensor
from bayesmse.numerics.graph_cache import kept_on_disk
from bayesmse.numerics.kernel_cache import source_digest

_BATCH = 250  # draws at a time of a model with yearly variables, which bounds the memory
Pullback = Callable[[Sequence[Tensor], Sequence[Tensor], Sequence[Tensor]], dict[int, Tensor]]

# Nothing is compiled, which suits graphs that work on whole vectors of draws. Nor are they rewritten:
# merged products have no NumPy function, and would loop in Python.
# A distribution's inner graph is inlined, or it would be compiled in the default mode, which takes seconds.
NUMPY = pytensor.compile.mode.Mode(
    linker="py", optimizer=RewriteDatabaseQuery(include=["merge", "inline_ofg_expansion"])
)


class Kernel(Op):
    """A kernel that takes arrays and returns a tuple of new float arrays with the stated dimensions.

    ``pullback`` maps inputs, outputs and the outputs' gradients to the inputs' gradients, by position. The
    first ``rows`` inputs, and then every output, have a row for each draw.
    """

    __props__ = ("name",)

    def __init__(
        self, function: Any, dimensions: tuple[int, ...], pullback: Pullback | None = None, rows: int = 0
    ) -> None:
        self.name = function.__name__
        self.function = function
        self.dimensions = dimensions
        self.rows = rows
        self._pullback = pullback

    def make_node(self, *inputs: Tensor) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * count) for count in self.dimensions]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        arrays = (np.require(value, requirements=["C", "W"]) for value in inputs)
        for cell, value in zip(outputs, self.function(*arrays), strict=True):
            cell[0] = value

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list[Tensor]:
        known = {}
        if self._pullback is not None:
            known = self._pullback(inputs, outputs, cotangents)
        gradients = []
        for position, variable in enumerate(inputs):
            if position in known:
                gradients.append(known[position])
            else:
                gradients.append(grad_not_implemented(self, position, variable))
        return gradients

    if not hasattr(Op, "pullback"):  # PyTensor 2's name for it
        L_op = pullback


@register_funcify_and_cache_key(Kernel)
def _compile(op: Kernel, node: Apply, **_: Any) -> tuple[Any, str]:
    # PyTensor may pass strided arrays; one layout means one compiled, vectorised version of the kernel.
    arguments = [f"x{position}" for position in range(len(node.inputs))]
    contiguous = ", ".join(f"np.ascontiguousarray({name})" for name in arguments)
    namespace = {"np": np, "kernel": op.function, "__name__": __name__}
    call = f"kernel({contiguous})"
    if len(node.outputs) == 1:
        call += "[0]"
    exec(f"def {op.name}({', '.join(arguments)}): return {call}", namespace)
    # Editing a kernel, or one that it may call, must invalidate the graphs that PyTensor has cached.
    return numba.njit(namespace[op.name]), op.name + source_digest(op.function.__module__)


@_vectorize_node.register(Kernel)
def _stack_rows(op: Kernel, node: Apply, *inputs: Tensor) -> list[Tensor]:
    # A model states one draw, as a single row; many draws become the rows of one call.
    if all(new.ndim == old.ndim for new, old in zip(inputs, node.inputs, strict=True)):
        return op.make_node(*inputs).outputs
    if not op.rows:
        raise NotImplementedError
    rows = []
    for new, old in zip(inputs[: op.rows], node.inputs[: op.rows], strict=True):
        if new.ndim > old.ndim:
            new = new[:, 0]
        rows.append(new)
    length = next((row.shape[0] for row in rows if row.type.shape[0] != 1), 1)
    # Unlike broadcast_to, this does not simplify the whole graph behind each row in search of its shape.
    zeros = pt.zeros((length,), "int8")
    rows = [row if row.type.shape[0] != 1 else row[zeros] for row in rows]
    return [output[:, None] for output in op.make_node(*rows, *inputs[op.rows :]).outputs]


def depends_on(outputs: Sequence[Tensor]) -> set[Tensor]:
    """Return every variable from which these are computed."""
    return set(ancestors(outputs))


def _kernel_calls(outputs: Sequence[Tensor]) -> dict[int, list[Apply]]:
    """Group the calls of kernels by the `Kernel` object, which a copy of a graph shares with the original."""
    calls: dict[int, list[Apply]] = {}
    for node in io_toposort([], outputs):
        if isinstance(node.op, Kernel):
            calls.setdefault(id(node.op), []).append(node)
    return calls


def log_density_of(model: pm.Model) -> Tensor:
    """Return a model's log density, simplified, with one call of a kernel where the model has one.

    PyMC copies what lies behind a Potential, and rewrites only the original, so the two may never merge.
    """
    log_density = model.logp()
    in_model = _kernel_calls([*model.basic_RVs, *model.potentials])
    for kernel, calls in in_model.items():
        copies = _kernel_calls([log_density]).get(kernel, [])
        if len(calls) == 1 and len(copies) == 2:
            same = dict(zip(copies[1].outputs, copies[0].outputs, strict=True))
            log_density = graph_replace(log_density, same, strict=False)
    return rewrite_graph(log_density, include=("canonicalize", "stabilize"))


def over_draws(outputs: Sequence[Tensor], variables: Sequence[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """Cut a graph at some variables, and give it a first axis of draws. Returns its arguments and outputs."""
    single = {variable: variable.type() for variable in variables}
    # Checks, and the copies that name variables, would vectorise as Python loops.
    simplify = in2out(local_view_op, local_remove_check_parameter)
    cut = rewrite_graph(
        clone_replace(list(outputs), single), include=(), custom_rewrite=simplify, clone=False
    )
    rows = {one: pt.tensor(dtype=one.dtype, shape=(None, *one.type.shape)) for one in single.values()}
    return list(rows.values()), vectorize_graph(cut, rows)


def _lengths(model: pm.Model) -> dict[Tensor, Tensor]:
    """Map the length of each dimension that a data container has to that container's shape."""
    lengths = {}
    for container in model.data_vars:
        for axis, dimension in enumerate(model.named_vars_to_dims.get(container.name, ())):
            if dimension is not None and model.dim_lengths[dimension].owner is None:
                lengths[model.dim_lengths[dimension]] = container.shape[axis]
    return lengths


def fingerprint(model: pm.Model) -> str:
    """Return a text that two models share if they differ only in the values of their data containers."""
    outputs = [*model.basic_RVs, *model.deterministics, *model.potentials]
    outputs += [model.rvs_to_values[variable] for variable in model.observed_RVs]
    if model.observed_RVs or model.potentials:
        # A distribution that a user writes differs from another only in its density.
        outputs.append(model.logp())
    text = re.sub("0x[0-9A-Fa-f]+", "", pytensor.dprint(outputs, file="str", print_type=True))
    checksum = hashlib.sha256(text.encode())

    # The printed graph cuts long constants short, so their values are added.
    free = {*model.data_vars, *_lengths(model)}
    waiting = list(ancestors(outputs))
    for variable in waiting:
        if variable.owner is not None:
            waiting += ancestors(getattr(variable.owner.op, "inner_outputs", ()))
        elif variable not in free and isinstance(variable.type, pt.TensorType):
            checksum.update(np.asarray(_held_value(variable)).tobytes())
    return checksum.hexdigest()


def _held_value(variable: Tensor) -> Array | int:
    """Return the value of a constant or a shared variable, and 0 for an argument."""
    if isinstance(variable, Constant):
        return variable.data
    if hasattr(variable, "get_value"):
        return variable.get_value()
    return 0


def _function(arguments: Sequence[Tensor], outputs: Sequence[Tensor], native: bool) -> Any:
    # No C compiler is used, but where PyTensor knows of none it fuses fewer loops, and says so.
    compiler = pytensor.config.cxx if native else ""
    with pytensor.config.change_flags(cxx=compiler), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed|PyTensor could not link to a BLAS")
        mode = "NUMBA" if native else NUMPY
        function = pm.pytensorf.compile(arguments, outputs, mode=mode, on_unused_input="ignore")
    function.trust_input = True
    return function


class DataFunction:
    """A compiled function of some arguments and of the model's data containers."""

    def __init__(
        self, model: pm.Model, arguments: Sequence[Tensor], outputs: Sequence[Tensor], native: bool
    ) -> None:
        outputs = graph_replace(list(outputs), _lengths(model), strict=False)
        used = depends_on(outputs)
        containers = [variable for variable in model.data_vars if variable in used]
        self._data = [(variable.name, variable.dtype, variable.get_value()) for variable in containers]
        replacements = {variable: variable.type(variable.name) for variable in containers}
        placeholders = list(replacements.values())
        for length in used.intersection(model.dim_lengths.values()):
            replacements[length] = pt.constant(length.eval())
        outputs = graph_replace(outputs, replacements)
        arguments = [*arguments, *placeholders]
        self._generators = []
        self.call: Callable[..., Any]
        if native:
            # PyTensor's wrapper costs more than these functions do.
            self.call = kept_on_disk(
                arguments, outputs, lambda: _function(arguments, outputs, native).vm.jit_fn
            )
        else:
            function = _function(arguments, outputs, native)
            self.call = function
            self._generators = [one for one in function.get_shared() if not hasattr(one.type, "dtype")]

    def data(self, inputs: Mapping[str, Any]) -> tuple:
        """Order the data as arguments, each in the one layout that the function is compiled for."""
        arguments = []
        for name, dtype, as_built in self._data:
            value = np.asarray(inputs.get(name, as_built), dtype, order="C")
            if not value.flags.writeable:
                value = value.copy()
            arguments.append(value)
        return tuple(arguments)

    def seed(self, rng: Generator) -> None:
        """Give each random variable its own stream, so that changing one leaves the others' draws alone."""
        for generator in self._generators:
            generator.set_value(np.random.default_rng(rng.integers(2**63)), borrow=True)


class Derived:
    """Expressions in a model's variables, evaluated for many draws at once."""

    def __init__(self, model: pm.Model, outputs: Mapping[str, Tensor], known: Sequence[Tensor]) -> None:
        self._ranks = {name: output.ndim for name, output in outputs.items()}
        self._known = [(variable.name, variable.dtype) for variable in known]
        self._batch = _BATCH
        if not any(variable.ndim for variable in known):
            self._batch = 10 * _BATCH
        try:
            arguments, made = over_draws(list(outputs.values()), known)
            self._vectorised = True
        except (ValueError, NotImplementedError):  # Some distributions cannot take a first axis of draws.
            self._vectorised = False
            arguments = [variable.type() for variable in known]
            made = clone_replace(list(outputs.values()), dict(zip(known, arguments, strict=True)))
        self.function = DataFunction(model, arguments, made, native=False)

    def __call__(self, draws: Arrays, inputs: Arrays, count: int) -> Arrays:
        if count > self._batch:
            return self._in_batches(draws, inputs, count)
        arguments = [np.asarray(draws[name], dtype) for name, dtype in self._known]
        data = self.function.data(inputs)
        with np.errstate(all="ignore"):
            if self._vectorised:
                values = self.function.call(*arguments, *data)
            else:
                values = self._draw_by_draw(arguments, data, count)

        made = {}
        for (name, rank), value in zip(self._ranks.items(), values, strict=True):
            # What depends on no draw comes back once.
            if value.ndim <= rank:
                value = value[None]
            if len(value) != count:
                value = np.repeat(value, count, axis=0)
            made[name] = value
        return made

    def _in_batches(self, draws: Arrays, inputs: Arrays, count: int) -> Arrays:
        parts = []
        for rows in np.array_split(np.arange(count), math.ceil(count / self._batch)):
            batch = {name: draws[name][rows] for name, _ in self._known}
            parts.append(self(batch, inputs, len(rows)))
        return {name: np.concatenate([part[name] for part in parts]) for name in self._ranks}

    def _draw_by_draw(self, arguments: list[Array], data: tuple, count: int) -> list[Array]:
        by_draw = []
        for row in range(count):
            draw = [argument[row, ...] for argument in arguments]
            by_draw.append(self.function.call(*draw, *data))
        return [np.array(output) for output in zip(*by_draw, strict=True)]
