"""One way to compile kernels."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core.ccallback import CFunc
from numba.core.sigutils import normalize_signature
from numba.extending import register_jitable

from bayesmse.numerics.kernel_cache import cached

# NaN and infinity keep their meaning: samplers rely on them to reject a step.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with Numba on first use, and keep the machine code on disk if there is a place for it."""
    return cached(numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function))


@cache
def callback(function: Callable[..., int], signature: str) -> Any:
    """Compile a function that C can call, or fetch it from the disk."""
    options = {"fastmath": _FAST_MATH, "error_model": "numpy", "nopython": True}
    made = CFunc(function, normalize_signature(signature), {}, options)
    made.py_func = function
    cached(made).compile()
    return made


def helper(function: Callable[..., Any]) -> Any:
    """Compile only for kernels to call, which is quicker where the arguments are many arrays.

    Python runs it uncompiled, and a helper that another helper calls is compiled again.
    """
    return register_jitable(fastmath=_FAST_MATH, error_model="numpy")(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into the calling kernel, so that the caller's loop can use vector instructions."""
    return numba.njit(inline="always", fastmath=_FAST_MATH, error_model="numpy")(function)
