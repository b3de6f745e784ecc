"""Replay real stocks under our procedures and their peers, and write reports/peers.

Usage: python contest.py FOLDER [WORKERS]. FOLDER holds stocks.csv and series.csv of stocks with full
assessments.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import stocks as assessed
from managers import MANAGERS
from trials import INTERVAL, replays

import bayesmse as bm
from bayesmse.mse.loop import simulate
from bayesmse.mse.robustness.changes import CatchabilityCreep
from bayesmse.mse.streams import Streams
from bayesmse.threads import one_thread

REPLICATES = 3
# Each index's log-scale error, and the yearly rise in its catchability once management starts.
INDICES = {"good": (0.2, 0.0), "poor": (0.3, 0.02)}
NEAR_CLOSURE = 0.1  # of MSY
read = cache(assessed.read)


@cache
def truths(folder, name, index):
    """Return each of a stock's runs, once for each replicate of its index."""
    error, creep = INDICES[index]
    found = []
    for replicate in range(REPLICATES):
        for replay in replays(name, read(folder)[1][name], error, replicate):
            truth = bm.Changed(replay, [CatchabilityCreep(rate=creep)]) if creep else replay
            found.append((replicate, replay, truth))
    return found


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


def real_catches(stock, data, replay):
    catches = dict(zip(replay.data.years, replay.data.catch, strict=True))
    return bm.Procedure(rule=lambda forecast, data: catches[forecast.year])


def one_stock(folder, name, index, make, value):
    """Return a row for each run and replicate. With no ``make``, the real catches are taken."""
    stock = read(folder)[0].loc[name]
    rows = []
    with one_thread():
        for replicate, replay, truth in truths(folder, name, index):
            data = replay.histories()[0]
            if make is None:
                procedure = real_catches(stock, data, replay)
            else:
                procedure = bm.Procedure(*make(stock, data, value), interval=INTERVAL, projection="constant")
            seed = int(assessed.generator(replay.data.name).integers(2**31))
            outcome = simulate(truth, procedure, Streams(seed, [replicate]))
            run = {"stock": name, "start": replay.start_year, "replicate": replicate}
            rows.append(run | measures(replay, outcome))
    return rows


def tried(pool, folder, index, make, value, names=None):
    """Replay every stock, or those named, under one manager at one value of its setting."""
    if names is None:
        names = read(folder)[0].index
    jobs = [pool.submit(one_stock, folder, name, index, make, value) for name in names]
    return pd.DataFrame([row for job in jobs for row in job.result()]).assign(index=index, value=value)


def results(folder, pool):
    tables = []
    for index in INDICES:
        tables.append(tried(pool, folder, index, None, 1).assign(manager="history"))
        for name, manager in MANAGERS.items():
            for value in manager.values:
                tables.append(tried(pool, folder, index, manager.make, value).assign(manager=name))
    return pd.concat(tables, ignore_index=True)


def write_page(rows):
    from contest_page import contest_page

    from bayesmse.report.markdown import write_markdown

    reports = Path(__file__).resolve().parents[2] / "reports"
    write_markdown([contest_page(rows)], reports / "peers/README.md")


def main(folder, workers=None):
    with ProcessPoolExecutor(workers and int(workers)) as pool:
        write_page(results(folder, pool))


if __name__ == "__main__":
    main(*sys.argv[1:])
