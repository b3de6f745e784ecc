"""Every use of PyTensor's internals: Numba kernels as operations, and graphs as plain functions."""

import hashlib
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
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key
from pytensor.tensor.rewriting.basic import local_view_op

from bayesmse.arrays import Arrays, Generator, Tensor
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
        self.name, self.function = function.__name__, function
        self.dimensions, self._pullback, self.rows = dimensions, pullback, rows

    def make_node(self, *inputs: Tensor) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * count) for count in self.dimensions]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        arrays = (np.require(value, requirements=["C", "W"]) for value in inputs)
        for cell, value in zip(outputs, self.function(*arrays), strict=True):
            cell[0] = value

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list[Tensor]:
        known = self._pullback(inputs, outputs, cotangents) if self._pullback else {}
        return [
            known[at] if at in known else grad_not_implemented(self, at, x) for at, x in enumerate(inputs)
        ]

    if not hasattr(Op, "pullback"):  # PyTensor 2's name for it
        L_op = pullback


@register_funcify_and_cache_key(Kernel)
def _compile(op: Kernel, node: Apply, **_: Any) -> tuple[Any, str]:
    # PyTensor may pass strided arrays; one layout means one compiled, vectorised version of the kernel.
    arguments = [f"x{position}" for position in range(len(node.inputs))]
    contiguous = ", ".join(f"np.ascontiguousarray({name})" for name in arguments)
    namespace = {"np": np, "kernel": op.function, "__name__": __name__}
    only = "[0]" if len(node.outputs) == 1 else ""
    exec(f"def {op.name}({', '.join(arguments)}): return kernel({contiguous}){only}", namespace)
    # Editing a kernel, or one that it may call, must invalidate the graphs that PyTensor has cached.
    return numba.njit(namespace[op.name]), op.name + source_digest(op.function.__module__)


@_vectorize_node.register(Kernel)
def _stack_rows(op: Kernel, node: Apply, *inputs: Tensor) -> list[Tensor]:
    # A model states one draw, as a single row; many draws become the rows of one call.
    if all(new.ndim == old.ndim for new, old in zip(inputs, node.inputs, strict=True)):
        return op.make_node(*inputs).outputs
    if not op.rows:
        raise NotImplementedError
    rows = [
        new[:, 0] if new.ndim > old.ndim else new
        for new, old in zip(inputs, node.inputs[: op.rows], strict=False)
    ]
    length = next((row.shape[0] for row in rows if row.type.shape[0] != 1), 1)
    rows = [pt.broadcast_to(row, (length, *tuple(row.shape)[1:])) for row in rows]
    return [output[:, None] for output in op.make_node(*rows, *inputs[op.rows :]).outputs]


def depends_on(outputs: Sequence[Tensor]) -> set[Tensor]:
    """Return every variable from which these are computed."""
    return set(ancestors(outputs))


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


def _lengths(model: Any) -> dict[Tensor, Tensor]:
    """Map the length of each dimension that a data container has to that container's shape."""
    return {
        model.dim_lengths[dimension]: container.shape[axis]
        for container in model.data_vars
        for axis, dimension in enumerate(model.named_vars_to_dims.get(container.name, ()))
        if dimension is not None and model.dim_lengths[dimension].owner is None
    }


def fingerprint(model: Any) -> str:
    """Return a text that two models share if they differ only in the values of their data containers."""
    outputs = [*model.basic_RVs, *model.deterministics, *model.potentials]
    outputs += [model.rvs_to_values[variable] for variable in model.observed_RVs]
    # A distribution that a user writes differs from another only in its density.
    outputs += [model.logp()] if model.observed_RVs or model.potentials else []
    text = re.sub("0x[0-9A-Fa-f]+", "", pytensor.dprint(outputs, file="str", print_type=True))
    free = {*model.data_vars, *_lengths(model)}
    checksum, waiting = hashlib.sha256(text.encode()), list(ancestors(outputs))
    for variable in waiting:
        if variable.owner is not None:
            waiting += ancestors(getattr(variable.owner.op, "inner_outputs", ()))
        elif variable not in free and isinstance(variable.type, pt.TensorType):
            held = variable.data if isinstance(variable, Constant) else getattr(variable, "get_value", int)()
            checksum.update(np.asarray(held).tobytes())
    return checksum.hexdigest()


class DataFunction:
    """A compiled function of some arguments and of the model's data containers."""

    def __init__(
        self, model: Any, arguments: Sequence[Tensor], outputs: Sequence[Tensor], native: bool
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
        # No C compiler is used, but where PyTensor knows of none it fuses fewer loops, and says so.
        compiler = pytensor.config.cxx if native else ""
        with pytensor.config.change_flags(cxx=compiler), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Loop fusion failed|PyTensor could not link to a BLAS")
            function = pm.pytensorf.compile(
                [*arguments, *placeholders],
                outputs,
                mode="NUMBA" if native else NUMPY,
                on_unused_input="ignore",
            )
        function.trust_input = True
        # PyTensor's wrapper costs more than these functions do.
        self.call: Callable[..., Any] = function.vm.jit_fn if native else function
        self._generators = [shared for shared in function.get_shared() if not hasattr(shared.type, "dtype")]

    def data(self, inputs: Mapping[str, Any]) -> tuple:
        """Order the data as arguments, each in the one layout that the function is compiled for."""
        values = (np.asarray(inputs.get(name, built), dtype, order="C") for name, dtype, built in self._data)
        return tuple(value if value.flags.writeable else value.copy() for value in values)

    def seed(self, rng: Generator) -> None:
        """Give each random variable its own stream, so that changing one leaves the others' draws alone."""
        for generator in self._generators:
            generator.set_value(np.random.default_rng(rng.integers(2**63)), borrow=True)


class Derived:
    """Expressions in a model's variables, evaluated for many draws at once."""

    def __init__(self, model: Any, outputs: Mapping[str, Tensor], known: Sequence[Tensor]) -> None:
        self._ranks = {name: output.ndim for name, output in outputs.items()}
        self._known = [(variable.name, variable.dtype) for variable in known]
        self._batch = _BATCH if any(variable.ndim for variable in known) else 10 * _BATCH
        try:
            arguments, made = over_draws(list(outputs.values()), known)
            self._vectorised = True
        except (ValueError, NotImplementedError):  # Some distributions cannot take a first axis of draws.
            arguments, self._vectorised = [variable.type() for variable in known], False
            made = clone_replace(list(outputs.values()), dict(zip(known, arguments, strict=True)))
        self.function = DataFunction(model, arguments, made, native=False)

    def __call__(self, draws: Arrays, inputs: Arrays, count: int) -> Arrays:
        if count > self._batch:
            parts = [
                self({name: draws[name][rows] for name, _ in self._known}, inputs, len(rows))
                for rows in np.array_split(np.arange(count), -(-count // self._batch))
            ]
            return {name: np.concatenate([part[name] for part in parts]) for name in self._ranks}
        arguments, data = (
            [np.asarray(draws[name], dtype) for name, dtype in self._known],
            self.function.data(inputs),
        )
        with np.errstate(all="ignore"):
            if self._vectorised:
                values = self.function.call(*arguments, *data)
            else:
                rows = [
                    self.function.call(*(one[row, ...] for one in arguments), *data) for row in range(count)
                ]
                values = list(map(np.array, zip(*rows, strict=True)))
        made = {}
        for (name, rank), value in zip(self._ranks.items(), values, strict=True):
            # What depends on no draw comes back once.
            value = value if value.ndim > rank else value[None]
            made[name] = value if len(value) == count else np.repeat(value, count, axis=0)
        return made
