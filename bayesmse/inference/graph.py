"""Compile parts of a PyMC model into functions of its data, so that new data need no compiling."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph import graph_replace
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.graph.traversal import ancestors

from bayesmse.arrays import Arrays, Tensor


class DataFunction:
    """A compiled function of some arguments and of the model's data containers."""

    def __init__(
        self, model: Any, arguments: Sequence[Tensor], outputs: Sequence[Tensor], native: bool
    ) -> None:
        used = set(ancestors(outputs))
        containers = [variable for variable in model.data_vars if variable in used]
        self._data = [(variable.name, variable.dtype, variable.get_value()) for variable in containers]
        placeholders = [variable.type(variable.name) for variable in containers]
        outputs = graph_replace(list(outputs), dict(zip(containers, placeholders, strict=True)))
        # Without Numba nothing is compiled, which suits graphs that work on whole vectors of draws.
        # They are not rewritten: merged products have no NumPy function, and would loop in Python.
        plain = pytensor.compile.mode.Mode(linker="py", optimizer=RewriteDatabaseQuery(include=["merge"]))
        mode = "NUMBA" if native else plain
        # No C compiler is used, but where PyTensor knows of none it fuses fewer loops, and says so.
        compiler = pytensor.config.cxx if native else ""
        with pytensor.config.change_flags(cxx=compiler), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Loop fusion failed|PyTensor could not link to a BLAS")
            function = pm.pytensorf.compile(
                [*arguments, *placeholders], outputs, mode=mode, on_unused_input="ignore"
            )
        function.trust_input = True
        # PyTensor's wrapper costs more than these functions do.
        self.call: Callable[..., Any] = function.vm.jit_fn if native else function
        self.generators = [shared for shared in function.get_shared() if shared not in containers]

    def data(self, inputs: Arrays) -> tuple:
        """Order the data as arguments, each in the one layout that the function is compiled for."""
        values = (np.asarray(inputs.get(name, built), dtype, order="C") for name, dtype, built in self._data)
        return tuple(value if value.flags.writeable else value.copy() for value in values)
