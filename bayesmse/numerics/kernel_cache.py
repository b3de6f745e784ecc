"""Keep kernels' machine code on disk, and never serve it stale or damaged.

Numba's own files watch only the kernel's module, although the code holds helpers and constants of others. Its
index can also be damaged, or be written by two processes at once. Here each signature has one sealed file.
"""

import hashlib
import os
import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_IMPORT = re.compile(r"^from (bayesmse[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_digest(module: str) -> str:
    """Hash a loaded module's source, with that of all it imports from this package at its top level."""
    source = Path(str(sys.modules[module].__file__)).read_text("utf-8")
    candidates = set()
    for origin, names in _IMPORT.findall(source):
        candidates.add(origin)
        candidates.update(f"{origin}.{name}" for name in re.findall(r"\w+", names))
    digests = [source_digest(name) for name in sorted(candidates - {module}) if name in sys.modules]
    return hashlib.sha256("".join([source, *digests]).encode()).hexdigest()


class _SealedFiles:
    """A file's seal is a hash of its contents, of its key, and of the sources and compiler that made it."""

    def __init__(self, stem: Path, origin: str) -> None:
        self._stem = stem
        self._origin = origin

    def load(self, key: tuple) -> Any:
        with suppress(OSError):
            seal, _, contents = self._path(key).read_bytes().partition(b"\n")
            if seal == self._seal(key, contents):
                return pickle.loads(contents)
        return None

    def save(self, key: tuple, code: Any) -> None:
        contents = dumps(code)
        draft = Path(f"{self._stem}.{os.getpid()}.tmp")
        try:
            draft.write_bytes(self._seal(key, contents) + b"\n" + contents)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: tuple) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:12]}.nbc")

    def _seal(self, key: tuple, contents: bytes) -> bytes:
        return hashlib.sha256(f"{self._origin}{key!r}".encode() + contents).hexdigest().encode()


class _KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        origin = f"{numba.__version__} {np.__version__} {source_digest(function.__module__)}"
        self._cache_file = _SealedFiles(Path(self.cache_path, self._impl.filename_base), origin)

    def _index_key(self, signature: Any, codegen: Any) -> tuple:
        # A kernel passes *arguments as a type that prints like Python's tuple. Were the two to share a file,
        # Python's call would never match what it loaded, and would load it again every time.
        kinds = [type(one).__name__ for one in getattr(signature, "args", signature)]
        return (*super()._index_key(signature, codegen), kinds)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # A full or read-only disk costs only time.
            super().save_overload(signature, compiled)


def cached(dispatcher: Any) -> Any:
    """Give a Numba function a cache, if there is a place for one."""
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _KernelCache(dispatcher.py_func)
    return dispatcher
