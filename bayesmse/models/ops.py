"""Numba kernels as PyTensor operations."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.graph.replace import _vectorize_node
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from bayesmse.arrays import Tensor
from bayesmse.population import catch_at_age, production, stock_reduction

Pullback = Callable[[Sequence[Tensor], Sequence[Tensor], Sequence[Tensor]], dict[int, Tensor]]


class Kernel(Op):
    """A kernel that takes arrays and returns a tuple of new float arrays with the stated dimensions.

    ``pullback`` maps inputs, outputs and the outputs' gradients to the inputs' gradients, by position.
    """

    __props__ = ("name",)

    def __init__(self, function: Any, dimensions: tuple[int, ...], pullback: Pullback | None = None) -> None:
        self.name, self.function = function.__name__, function
        self.dimensions, self._pullback = dimensions, pullback

    def make_node(self, *inputs: Tensor) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * count) for count in self.dimensions]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: list, outputs: list) -> None:
        for cell, value in zip(outputs, self.function(*map(np.ascontiguousarray, inputs)), strict=True):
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
    # Editing any kernel must invalidate the graphs that PyTensor has cached around it.
    sources = sorted(Path(inspect.getfile(op.function.py_func)).parent.glob("*.py"))
    kernels = b"".join(text for path in sources if b"@kernel" in (text := path.read_bytes()))
    return numba.njit(namespace[op.name]), hashlib.sha256(op.name.encode() + kernels).hexdigest()


class RowKernel(Kernel):
    """A kernel whose first ``rows`` inputs, and every output, have one row per draw."""

    def __init__(
        self, function: Any, rows: int, dimensions: tuple[int, ...], pullback: Pullback | None = None
    ) -> None:
        super().__init__(function, dimensions, pullback)
        self.rows = rows


@_vectorize_node.register(RowKernel)
def _stack_rows(op: RowKernel, node: Apply, *inputs: Tensor) -> list[Tensor]:
    # A model states one draw, as a single row; many draws become the rows of one call.
    length = next((row.shape[0] for row in inputs[: op.rows] if row.type.shape[0] != 1), 1)
    rows = [pt.broadcast_to(row[..., 0], (length,)) for row in inputs[: op.rows]]
    return [output[:, None] for output in op.make_node(*rows, *inputs[op.rows :]).outputs]


def _production_pullback(inputs: Sequence, outputs: Sequence, cotangents: Sequence) -> dict[int, Tensor]:
    adjoint = Kernel(production.expected_log_biomass_adjoint, (1, 1))
    by_parameter, by_shock = adjoint(*inputs, outputs[0], cotangents[0])
    return {0: by_parameter, 2: by_shock, 3: -outputs[0] * by_shock}


expected_log_biomass = Kernel(production.expected_log_biomass, (1,), _production_pullback)
shape_from_peak = RowKernel(production.shape_from_peak, 1, (1, 1), lambda _, out, by: {0: by[0] * out[1]})
solve_unfished_biomass = RowKernel(stock_reduction.solve_unfished_biomass, 4, (1, 1, 2))
catch_at_age_likelihood = Kernel(
    catch_at_age.log_likelihood, (1, 1), lambda _, out, by: {0: by[0][0] * out[1]}
)
