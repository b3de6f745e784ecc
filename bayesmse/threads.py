"""Keep linear algebra to one thread, and Ctrl-C from being lost."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  Loads SciPy's own BLAS, so that it is found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread: the matrices are small, and sums then come out the same everywhere."""
    with _thread_pools().limit(limits=1):
        yield


_interrupted = threading.Event()


@contextmanager
def interruptible() -> Iterator[None]:
    """Make sure that Ctrl-C ends this block. Compiled code turns it into other errors, which get caught."""

    def interrupt(*_: object) -> None:
        _interrupted.set()
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        try:
            stop_if_interrupted()
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
                _interrupted.clear()


def stop_if_interrupted() -> None:
    """Raise a Ctrl-C again, wherever an error is about to be recorded as a failed fit."""
    if _interrupted.is_set():
        raise KeyboardInterrupt
