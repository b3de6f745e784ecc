"""Replay real stocks under our procedures and their peers, and write reports/peers.

Usage: python contest.py FOLDER [WORKERS]. FOLDER holds stocks.csv and series.csv of stocks with full
assessments.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import stocks as assessed
from challengers import CHALLENGERS, challenger
from contest_page import contest_page
from managers import MANAGERS
from trials import INTERVAL, replays

import bayesmse as bm
from bayesmse.mse.loop import simulate
from bayesmse.mse.operating.base import Observation, Observer
from bayesmse.mse.streams import Streams
from bayesmse.report.markdown import write_markdown
from bayesmse.settings import settings
from bayesmse.threads import one_thread

REPLICATES = 3
# Each index's log-scale error, and the yearly rise in its catchability.
INDICES = {"good": (0.2, 0.0), "poor": (0.3, 0.02)}
NEAR_CLOSURE = 0.1  # of MSY
read = cache(assessed.read)


def crept(data, rate):
    """Return data whose index has gained catchability at this rate in every year."""
    index = data.indices[0]
    gain = (1 + rate) ** (data.years - data.years[0])
    return replace(data, indices=(replace(index, values=index.values * gain),))


@settings
class Creeping(Observation):
    """The stock's own data, with a creep that began with the index, long before management."""

    name: ClassVar[str] = "creeping"

    rate: float

    def start(self, stock, streams):
        return _CreepingObserver(stock.monitor(streams), self.rate)


class _CreepingObserver(Observer):
    def __init__(self, monitor, rate):
        self.monitor = monitor
        self.rate = rate

    def data(self, row, year, last):
        return crept(self.monitor.data(row, year, last), self.rate)


@cache
def truths(folder, name, error, replicate):
    """Return each of a stock's runs, with one replicate of its index before management."""
    return list(replays(name, read(folder)[1][name], error, replicate))


def measures(replay, outcome):
    first = outcome.first_managed
    series = {name: values[0, first:] for name, values in outcome.series.items()}
    status = series["ssb"] / replay.b_msy
    catch = series["catch"][:-1]
    msy = replay.harvest_msy * replay.b_msy
    measured = {
        "begun": status[0],
        "catch": min(catch.mean() / msy, 2),
        "overfishing": np.mean(catch > series["ofl"][:-1] * (1 + 1e-9)),
        "overfished": np.mean(status[1:] < 0.5),
        "ended_collapsed": float(status[-1] < 0.2),
        "collapsed": float(status[1:].min() < 0.2),
        "closed": np.mean(catch < NEAR_CLOSURE * msy),
        "failed": np.nansum(series["failed"]),
    }
    # How often each part of a rule acted, and whether the stock was overfished at the next update.
    for update in range(0, len(catch), INTERVAL):
        if not series["failed"][update]:
            branch = outcome.branches[int(series["branch"][update])]
            measured[f"acted {branch}"] = measured.get(f"acted {branch}", 0) + 1
            overfished = status[update + INTERVAL] < 0.5
            measured[f"overfished after {branch}"] = (
                measured.get(f"overfished after {branch}", 0) + overfished
            )
    return measured


def procedure_for(stock, replay, creep, make, value):
    """With no ``make``, the real catches are taken."""
    if make is None:
        catches = dict(zip(replay.data.years, replay.data.catch, strict=True))
        return bm.Procedure(rule=lambda forecast, data: catches[forecast.year])
    assessment, rule = make(stock, crept(replay.histories()[0], creep), value)
    observation = Creeping(rate=creep) if creep else None
    return bm.Procedure(assessment, rule, observation, interval=INTERVAL, projection="constant")


def one_stock(folder, name, index, make, value, replicates):
    """Return a row for each run and replicate."""
    stock = read(folder)[0].loc[name]
    error, creep = INDICES[index]
    rows = []
    with one_thread():
        for replicate in range(replicates):
            for replay in truths(folder, name, error, replicate):
                seed = int(assessed.generator(replay.data.name).integers(2**31))
                procedure = procedure_for(stock, replay, creep, make, value)
                outcome = simulate(replay, procedure, Streams(seed, [replicate]))
                run = {"stock": name, "start": replay.start_year, "replicate": replicate}
                rows.append(run | measures(replay, outcome))
    return rows


def tried(pool, folder, names, index, make, value, replicates=REPLICATES):
    """Replay some stocks under one manager, at one value of its setting."""
    jobs = [pool.submit(one_stock, folder, name, index, make, value, replicates) for name in names]
    return pd.DataFrame([row for job in jobs for row in job.result()]).assign(index=index, value=value)


def results(folder, pool):
    folds = assessed.folds(read(folder)[0])
    every_stock = folds.index
    half_of_regions = folds.index[folds % 2 == 0]
    run = partial(tried, pool, folder)
    tables = []
    for index in INDICES:
        tables.append(run(every_stock, index, None, 1).assign(manager="history"))
        for name, manager in MANAGERS.items():
            for value in manager.values:
                tables.append(run(every_stock, index, manager.make, value).assign(manager=name))
        for name in CHALLENGERS:
            tables.append(run(half_of_regions, index, challenger, name, 1).assign(manager="challenger"))
    return pd.concat(tables, ignore_index=True)


def write_page(rows):
    reports = Path(__file__).resolve().parents[2] / "reports"
    write_markdown([contest_page(rows)], reports / "peers/README.md")


def main(folder, workers=None):
    with ProcessPoolExecutor(workers and int(workers)) as pool:
        write_page(results(folder, pool))


if __name__ == "__main__":
    main(*sys.argv[1:])
