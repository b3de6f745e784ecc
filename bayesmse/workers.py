"""Worker processes, for the chunks of an experiment and for any other jobs that are independent."""

import gc
import io
import logging
import os
import pickle
import signal
import statistics
import sys
import threading
import time
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from itertools import islice
from numbers import Integral
from types import FunctionType
from typing import Any, Generic, TypeVar

from bayesmse.errors import InputError
from bayesmse.threads import one_thread, stop_if_interrupted
from bayesmse.wording.options import for_command, is_for_command, option

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

MOST_WORKERS = 1024
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# About what a new process spends on importing the libraries and loading compiled code.
_SECONDS_TO_START = 4.0
_JOBS_SENT_TO_EACH = 3
# Their code is the same in a new process. A user's own may rest on something that only this one has set.
_OUR_LIBRARIES = {"bayesmse", "cloudpickle", "numpy", "pandas", "pyarrow", *sys.stdlib_module_names}


class _Here(Executor):
    """Runs each job at once, in this process."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and stop if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def pool_of(workers: int) -> Iterator[Executor]:
    """Give the place where jobs run. Its processes never import the user's script, which needs no guard."""
    import loky

    if workers == 1:
        yield _Here()
        return
    pool = loky.ProcessPoolExecutor(
        workers, env=_ONE_THREAD, initializer=_start_worker, initargs=(os.getpid(),)
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """What a user must know is in the results. PYTHONWARNINGS=default brings the libraries' remarks back."""
    before = logging.root.manager.disable
    with warnings.catch_warnings():
        if not sys.warnoptions:
            warnings.simplefilter("ignore")
            logging.disable(logging.WARNING)
        try:
            yield
        finally:
            logging.disable(before)


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """The libraries make a million objects that last, and searching them for garbage takes seconds."""
    before = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*before)


class _Crew:
    """The workers of one command or call. None is started until it is needed."""

    def __init__(self, asked: int | None, stack: ExitStack) -> None:
        self.asked = asked
        self.pool: Executor | None = None
        self.size = 0
        self._stack = stack

    def worth_having(self, jobs: int, seconds_each: float) -> int:
        """Return the number of workers for these jobs; 1 if this process would be about as quick."""
        if self.asked is not None:
            return min(self.asked, jobs)
        if self.pool is not None:
            return min(self.size, jobs)
        # With less to do than this, a worker would spend a third of its time in starting.
        kept_busy = int(jobs * seconds_each / (2 * _SECONDS_TO_START))
        if kept_busy < 2:
            return 1
        import loky

        return min(loky.cpu_count(), jobs, kept_busy)

    def start(self, size: int) -> Executor:
        if self.pool is None:
            self.pool = self._stack.enter_context(pool_of(size))
            self.size = size
        return self.pool


_CREW: ContextVar[_Crew | None] = ContextVar("crew", default=None)


@contextmanager
def using_workers(count: int | None) -> Iterator[None]:
    """Let `Jobs` use so many workers meanwhile, or with None as many as pay. They are stopped at the end."""
    if count is not None and not (isinstance(count, Integral) and 1 <= count <= MOST_WORKERS):
        raise InputError(f"{option('workers')} must be a whole number from 1 to {MOST_WORKERS}.")
    with ExitStack() as stack:
        token = _CREW.set(_Crew(count, stack))
        try:
            yield
        finally:
            _CREW.reset(token)


class Jobs(Generic[Key, Value]):
    """Independent jobs, whose results are asked for in their order. Any that is passed over is dropped.

    Within `using_workers`, the coming jobs may be run ahead by workers. One that a worker cannot take or
    finish is run here, so its error is raised as it would be without them. Each must draw only from a
    generator of its own.
    """

    def __init__(self, jobs: Mapping[Key, Callable[[], Value]]) -> None:
        self._waiting = dict(jobs)
        self._sent: dict[Key, Future[Value]] = {}
        self._crew = _CREW.get()
        self._seconds: list[float] = []

    def __contains__(self, key: Key) -> bool:
        return key in self._waiting

    def result(self, key: Key) -> Value:
        """Return what a job gives."""
        self._drop_those_before(key)
        self._send_ahead()
        job = self._waiting.pop(key)
        if key in self._sent:
            with suppress(Exception):
                return self._sent.pop(key).result()
            stop_if_interrupted()
        start = time.process_time()
        value = job()
        self._seconds.append(time.process_time() - start)
        return value

    def _drop_those_before(self, key: Key) -> None:
        keys = list(self._waiting)
        for earlier in keys[: keys.index(key)]:
            del self._waiting[earlier]
            if earlier in self._sent:
                self._sent.pop(earlier).cancel()

    def _seconds_each(self) -> float:
        """The first job may also have imported the libraries."""
        if not self._seconds:
            return 0.0
        if len(self._seconds) == 1:
            return self._seconds[0] - _SECONDS_TO_START
        return statistics.mean(self._seconds[1:])

    def _send_ahead(self) -> None:
        crew = self._crew
        if crew is None:
            return
        size = crew.worth_having(len(self._waiting), self._seconds_each())
        if size < 2:
            return
        try:
            for key, job in islice(self._waiting.items(), _JOBS_SENT_TO_EACH * size):
                if key not in self._sent:
                    packed = _packed(job, only_ours=crew.asked is None)
                    self._sent[key] = crew.start(size).submit(_work, packed, is_for_command())
        except Exception:  # It cannot be packed, or this process may have no children, or one was killed.
            stop_if_interrupted()
            self._crew = None


def _packed(job: Callable[[], object], only_ours: bool) -> bytes:
    """Pack a job here, so that a worker that cannot unpack it loses only that job."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: object) -> object:
            is_code = isinstance(part, type | FunctionType)
            if only_ours and is_code and part.__module__.partition(".")[0] not in _OUR_LIBRARIES:
                raise pickle.PicklingError(f"{part} is the user's own")
            return super().reducer_override(part)

    packed = io.BytesIO()
    Pickler(packed).dump(job)
    return packed.getvalue()


@cache
def _settle_in(at_command_line: bool) -> ExitStack:
    """Set a worker up as its parent is, for the rest of its life."""
    from bayesmse.data.tables.text import reading_once

    settings = ExitStack()
    settings.enter_context(collecting_seldom())
    settings.enter_context(one_thread())
    settings.enter_context(reading_once())
    if at_command_line:
        settings.enter_context(for_command())
        settings.enter_context(quiet_libraries())
    return settings


def _work(packed: bytes, at_command_line: bool) -> Any:
    _settle_in(at_command_line)
    return pickle.loads(packed)()
