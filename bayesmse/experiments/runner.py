"""Run an experiment's unfinished chunks here, on the local cores, or on a Dask cluster."""

import itertools
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from typing import Any

import loky
import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.errors import InputError
from bayesmse.experiments.chunks import Chunks, encode
from bayesmse.experiments.experiment import Cell
from bayesmse.mse.loop import Outcome, simulate
from bayesmse.mse.operating.base import OperatingModel
from bayesmse.mse.streams import Streams
from bayesmse.threads import interruptible, one_thread

# Replicates in a chunk, by inference method: enough to vectorise, few enough to lose little to a crash.
_CHUNK = {None: 500, "prior": 100, "mode": 50, "laplace": 10, "mcmc": 5}
_WORKING = threading.Lock()
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def simulate_alone(operating_model: OperatingModel, procedure: Procedure, streams: Streams) -> Outcome:
    """Simulate one chunk at a time, even in a threaded worker, as a compiled model holds its generators."""
    with _WORKING, one_thread(), interruptible(), np.errstate(all="ignore"):
        return simulate(operating_model, procedure, streams)


def run_chunk(operating_model: OperatingModel, procedure: Procedure, streams: Streams) -> bytes:
    """Simulate and pack one chunk. Only the caller writes it, so workers need no shared disk."""
    return encode(simulate_alone(operating_model, procedure, streams))


def connect(scheduler: str) -> Any:
    """Connect to a Dask scheduler, or say why not."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install bayesmse with its 'cluster' extra.") from None
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: {str(error).splitlines()[0]}") from None


def run_chunks(
    wanted: Mapping[Cell, int],
    seed: int,
    chunks: Chunks,
    workers: int | None,
    client: Any,
    progress: Callable[[int, int], None],
) -> None:
    """Simulate and store each cell's missing replicates; ``progress`` gets the count and the total."""
    simulations = {cell.key: cell for cell in sorted(wanted, key=wanted.__getitem__)}
    if client is not None:
        workers = max(sum(client.nthreads().values()), 16)  # More may join.
    workers = workers or loky.cpu_count()
    spread = max(math.ceil(sum(wanted[cell] for cell in simulations.values()) / (4 * workers)), 1)

    def pending(cell: Cell) -> Iterator[tuple[Cell, range]]:
        assessment = cell.procedure.assessment
        size = min(_CHUNK[assessment.chosen_method if assessment else None], spread)
        return ((cell, span) for span in chunks.missing(cell.key, wanted[cell], size))

    total, done = sum(len(span) for cell in simulations.values() for _, span in pending(cell)), 0
    # Taking the simulations in turn makes the time left a fair estimate.
    tasks = filter(
        None, itertools.chain.from_iterable(itertools.zip_longest(*map(pending, simulations.values())))
    )
    progress(done, total)
    if not total:
        return
    with pool_of(workers, client) as executor:
        running: dict[Future[bytes], tuple[Cell, range]] = {}
        while True:
            for cell, span in itertools.islice(tasks, (1 if workers == 1 else 3 * workers) - len(running)):
                running[
                    executor.submit(run_chunk, cell.operating_model, cell.procedure, Streams(seed, span))
                ] = cell, span
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                cell, span = running.pop(future)
                chunks.write(cell.key, span, future.result())
                progress(done := done + len(span), total)


class _Here(Executor):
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
def pool_of(workers: int, client: Any = None) -> Iterator[Executor]:
    """Give the place where chunks run."""
    if client is not None:
        yield client.get_executor(pure=False, retries=2)
    elif workers == 1:
        yield _Here()
    else:
        pool = loky.ProcessPoolExecutor(
            workers, env=_ONE_THREAD, initializer=_start_worker, initargs=(os.getpid(),)
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)
