"""Keep a graph's machine code on disk, under the graph as it is written.

PyTensor files it under the graph as rewritten. Rewriting takes seconds, and on a large graph it ends
differently in each process, so that the code is never found again.
"""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from pytensor.graph import Constant, FunctionGraph, Op

from bayesmse.arrays import Tensor
from bayesmse.numerics.kernel_cache import _SealedFiles, source_digest

# A user's own operation could be edited between runs, with nothing in the graph to show it.
_KNOWN_PACKAGES = ("pytensor", "pymc", "bayesmse")


class _NotDescribed(Exception):
    """A graph holds something that may differ between runs although it is written the same."""


def _operation(op: Op) -> str:
    kind = type(op)
    if kind.__module__.partition(".")[0] not in _KNOWN_PACKAGES:
        raise _NotDescribed
    if hasattr(op, "fgraph"):  # It holds a graph of its own, as a loop does.
        raise _NotDescribed
    parts = [kind.__module__, kind.__qualname__, str(op)]
    if hasattr(op, "__props__"):
        for name in op.__props__:
            value = getattr(op, name)
            parts.append(_operation(value) if isinstance(value, Op) else repr(value))
    elif not isinstance(op, pytensor.scalar.ScalarOp):
        raise _NotDescribed
    if kind.__module__.startswith("bayesmse."):
        if not op.function.__module__.startswith("bayesmse."):
            raise _NotDescribed
        parts.append(source_digest(op.function.__module__))
    return " ".join(parts)


def _described(arguments: Sequence[Tensor], outputs: Sequence[Tensor]) -> str:
    """Return a line for each variable, which says how it is made from earlier ones."""
    lines = [repr(argument.type) for argument in arguments]
    line_of = {argument: line for line, argument in enumerate(arguments)}

    def name(variable: Tensor) -> str:
        if variable in line_of:
            return str(line_of[variable])
        if not isinstance(variable, Constant):
            raise _NotDescribed
        value = np.asarray(variable.data)
        if value.dtype == object:
            return repr(variable.data)
        return f"{variable.type!r} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"

    for node in FunctionGraph(outputs=list(outputs), clone=False).toposort():
        made = f"{_operation(node.op)} of {[name(variable) for variable in node.inputs]}"
        for output in node.outputs:
            line_of[output] = len(lines)
            lines.append(f"{output.type!r} from {made}")
    return "\n".join([*lines, *(name(output) for output in outputs)])


class _GraphCache(NullCache):
    """Numba asks this for the code before it compiles any, and is always given some."""

    def __init__(self, description: str, compile_graph: Callable[[], Any]) -> None:
        self._compile_graph = compile_graph
        versions = [library.__version__ for library in (numba, np, pm, pytensor)]
        sources = source_digest("bayesmse.numerics.tensors")
        origin = f"{versions} {sources} {pytensor.config.numba__fastmath}"
        self._key = hashlib.sha256(f"{origin} {description}".encode()).hexdigest()
        # This folder is for one platform and version of Python.
        self._files = _SealedFiles(pytensor.config.compiledir / "bayesmse", self._key)

    def load_overload(self, signature: tuple, context: Any) -> CompileResult:
        context.refresh()
        key = (self._key, signature, context.codegen().magic_tuple())
        stored = self._files.load(key)
        if stored is not None:
            return CompileResult._rebuild(context, *stored)

        function = self._compile_graph()
        if isinstance(function._cache, NullCache):
            # PyTensor will not keep this code, as when it calls SciPy. Its function then takes no *args.
            named = function
            function = numba.njit(lambda *arguments: named(*arguments))
            function.compile(signature)
            return function.overloads[tuple(signature)]._replace(metadata=None)
        function._cache = NullCache()  # Code that came from another cache cannot be saved again.
        function.compile(signature)
        compiled = function.overloads[tuple(signature)]
        if not compiled.library.has_dynamic_globals:
            with suppress(OSError):  # A full or read-only disk costs only time.
                self._files.save(key, compiled._reduce())
        return compiled._replace(metadata=None)  # Numba refuses to time one result twice.


def kept_on_disk(
    arguments: Sequence[Tensor], outputs: Sequence[Tensor], compile_graph: Callable[[], Any]
) -> Callable[..., Any]:
    """Return a graph as a Numba function. ``compile_graph`` makes one, and is called only if none is kept."""
    try:
        description = _described(arguments, outputs)
    except _NotDescribed:
        return compile_graph()
    if " at 0x" in description:  # Something is known only by its place in memory.
        return compile_graph()
    function = numba.njit(lambda *_: None)  # It only says how the code is called.
    function._cache = _GraphCache(description, compile_graph)
    return function
