"""Compile a graph in two stages, so that what follows from the data and held values is worked out once."""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Constant, FunctionGraph, clone_replace, rewrite_graph
from pytensor.tensor.elemwise import DimShuffle

from bayesmse.arrays import Array, Tensor
from bayesmse.numerics.tensors import DataFunction


def _handed_over(outputs: Sequence[Tensor], changing: Tensor) -> list[Tensor]:
    """Return the last variables that do not depend on ``changing``, from which the outputs are made."""
    nodes = FunctionGraph(outputs=list(outputs), clone=False).toposort()
    later = {changing}
    constant = set()
    for node in nodes:
        if later.intersection(node.inputs):
            later.update(node.outputs)
        elif all(isinstance(one, Constant) or one in constant for one in node.inputs):
            constant.update(node.outputs)

    # Views and indices are quicker to make again than to pass.
    needed = dict.fromkeys(outputs)
    for node in reversed(nodes):
        is_cheap = isinstance(node.op, DimShuffle) or not isinstance(node.outputs[0].type, pt.TensorType)
        if (is_cheap or node.outputs[0] in later) and any(output in needed for output in node.outputs):
            later.update(node.outputs)
            needed.update(dict.fromkeys(node.inputs))
    return [one for one in needed if not (one in later or one in constant or isinstance(one, Constant))]


class StagedFunction:
    """A native `DataFunction` of a point and a layout, for many calls in which part of the point is the same.

    The graph reads that part from ``held``, a second name for the point. ``places`` finds it in a layout.
    """

    def __init__(
        self,
        model: pm.Model,
        point: Tensor,
        held: Tensor,
        layout: Tensor,
        outputs: Sequence[Tensor],
        places: Callable[[Array], Array],
    ) -> None:
        merged = rewrite_graph(list(outputs), include=("merge",), clone=False)
        received = {variable: variable.type() for variable in _handed_over(merged, point)}
        self._first = DataFunction(model, [held, layout], list(received), native=True)
        rest = clone_replace(merged, received)
        self._second = DataFunction(model, [point, *received.values()], rest, native=True)
        self.data = self._first.data
        self._find_places = places
        self._layout: Array | None = None
        self._places = np.empty(0, dtype=int)
        self._held: bytes | None = None
        self._received: list[Array] = []

    def call(self, point: Array, layout: Array, *data: Array) -> tuple[Array, ...]:
        """Each set of data must come with its own ``layout`` object, by which it is known."""
        if layout is not self._layout:
            self._layout = layout
            self._places = self._find_places(layout)
            self._held = None
        held = point[self._places].tobytes()
        if held != self._held:
            self._received = [np.asarray(one, order="C") for one in self._first.call(point, layout, *data)]
            self._held = held
        return self._second.call(point, *self._received)
