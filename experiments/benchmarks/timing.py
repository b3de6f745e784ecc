"""What the benchmarks share: a timer, and simulated stocks."""

import time
from dataclasses import replace

import numpy as np

from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.mse.streams import Streams

YEARS = 40


def seconds(function, repeats):
    """Return the median CPU time of a call, after one that is not timed."""
    function()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return np.median(times)


def stock_data(count, years=YEARS, quality="good", **observation):
    """Yield the calibration study's data, a year ago and now."""
    cell = read_experiment("pstar-calibration").select({"assessment": quality, "rule": "posterior"})[0]
    streams, end = Streams(1, range(count)), years + 9
    stock = replace(cell.operating_model, history_years=end).start(streams)
    observer = replace(cell.procedure.observation, **observation).start(stock, streams)
    for row in range(count):
        yield observer.data(row, end - 1, end - 2), observer.data(row, end, end - 1)
