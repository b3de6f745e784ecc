"""Run an experiment's unfinished chunks here, on the local cores, or on a Dask cluster."""

import itertools
import math
import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import nullcontext
from typing import TYPE_CHECKING, NamedTuple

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
from bayesmse.wording.options import option
from bayesmse.workers import MOST_WORKERS, pool_of

if TYPE_CHECKING:
    from distributed import Client

# Replicates in a chunk, by inference method: enough to vectorise, few enough to lose little to a crash.
_CHUNK = {None: 500, "prior": 100, "weighted": 10, "mode": 50, "laplace": 10, "mcmc": 5}
_WORKING = threading.Lock()


class _Task(NamedTuple):
    cell: Cell
    replicates: range


def check_run(replicates: int, workers: int | None, seed: int, fewest: int = 1) -> None:
    """Refuse counts and seeds that no run can have."""
    workers_allowed = workers is None or 1 <= workers <= MOST_WORKERS
    if replicates < fewest or not workers_allowed or not 0 <= seed < 2**63:
        raise InputError(
            f"replicates must be at least {fewest}, workers from 1 to {MOST_WORKERS}, and the seed 0 or more."
        )


def simulate_alone(operating_model: OperatingModel, procedure: Procedure, streams: Streams) -> Outcome:
    """Simulate one chunk at a time, even in a threaded worker, as a compiled model holds its generators."""
    with _WORKING, one_thread(), interruptible(), np.errstate(all="ignore"):
        return simulate(operating_model, procedure, streams)


def run_chunk(operating_model: OperatingModel, procedure: Procedure, streams: Streams) -> bytes:
    """Simulate and pack one chunk. Only the caller writes it, so workers need no shared disk."""
    return encode(simulate_alone(operating_model, procedure, streams))


def connect(scheduler: str) -> "Client":
    """Connect to a Dask scheduler, or say why not."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"{option('scheduler')} needs Dask: install bayesmse with its 'cluster' extra."
        ) from None
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{option('scheduler')} {scheduler}: {cause}") from None


def run_chunks(
    wanted: Mapping[Cell, int],
    seed: int,
    chunks: Chunks,
    workers: int | None,
    client: "Client | None",
    progress: Callable[[int, int], None] | None,
) -> None:
    """Simulate and store each cell's missing replicates; ``progress`` gets the count and the total."""
    if client is not None:
        workers = max(sum(client.nthreads().values()), 16)  # More may join.
    workers = workers or loky.cpu_count()
    tasks = _tasks(wanted, chunks, workers)
    total = sum(len(task.replicates) for task in tasks)
    done = 0
    if progress:
        progress(done, total)
    if not tasks:
        return

    most_running = 1 if workers == 1 else 3 * workers
    waiting = deque(tasks)
    running: dict[Future[bytes], _Task] = {}
    place = pool_of(workers) if client is None else nullcontext(client.get_executor(pure=False, retries=2))
    with place as executor:
        while waiting or running:
            while waiting and len(running) < most_running:
                task = waiting.popleft()
                streams = Streams(seed, task.replicates)
                future = executor.submit(run_chunk, task.cell.operating_model, task.cell.procedure, streams)
                running[future] = task
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                chunks.write(task.cell.key, task.replicates, future.result())
                done += len(task.replicates)
                if progress:
                    progress(done, total)


def _tasks(wanted: Mapping[Cell, int], chunks: Chunks, workers: int) -> list[_Task]:
    """Cut what is missing into chunks. Taking the simulations in turn makes the time left a fair estimate."""
    # Of the cells that share a simulation, the one that wants the most replicates comes last, and stays.
    simulations = {cell.key: cell for cell in sorted(wanted, key=lambda cell: wanted[cell])}
    replicates = sum(wanted[cell] for cell in simulations.values())
    largest = max(math.ceil(replicates / (4 * workers)), 1)
    queues = []
    for cell in simulations.values():
        assessment = cell.procedure.assessment
        method = assessment.chosen_method if assessment else None
        spans = chunks.missing(cell.key, wanted[cell], min(_CHUNK[method], largest))
        queues.append([_Task(cell, span) for span in spans])
    tasks = []
    for turn in itertools.zip_longest(*queues):
        tasks += [task for task in turn if task is not None]
    return tasks
