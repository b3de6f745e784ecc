"""Judge the data-poor defaults on assessed stocks, and write reports/track-record and reports/replay.

Usage: python run.py FOLDER [WORKERS]. FOLDER holds stocks.csv and series.csv of stocks with full assessments.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import pandas as pd
import stocks as assessed
from estimate import errors, spreads
from pages import record_page, replay_page
from trials import replayed, single_assessments, verdicts

import bayesmse as bm
from bayesmse.report.markdown import write_markdown
from bayesmse.threads import one_thread

REPORTS = Path(__file__).resolve().parents[2] / "reports"
# Each model, and what it is told besides M. The first list is also tried on regions left out, and replayed.
SETUPS = [(model, "") for model in (*assessed.CATCH_ONLY, *assessed.PRODUCTION)]
SETUPS += [("dbsra", "expert"), ("sss", "expert")]
OTHERS = [*((model, "no m") for model in assessed.PRODUCTION), ("schaefer", "absolute")]
PUBLISHED = [("dcac", ""), ("dbsra", ""), ("dbsra", "expert"), ("schaefer", ""), ("fox", "")]
REPLICATES = 2
read = cache(assessed.read)


def _one_stock(trial, folder, name, *arguments):
    stocks, series = read(folder)
    with one_thread():
        return trial(stocks.loc[name], series[name], *arguments)


def tried(pool, folder, trial, model, told, priors, *more):
    """Run a trial on every stock. ``priors`` names the defaults, or is a table of them for each fold."""
    folds = assessed.folds(read(folder)[0])
    jobs = []
    for name, fold in folds.items():
        own = priors if isinstance(priors, str) else priors[fold]
        jobs.append(pool.submit(_one_stock, trial, folder, name, model, told, own, *more))
    return pd.DataFrame([row for job in jobs for row in job.result()]).assign(model=model or "", told=told)


def estimated(folder, model, rows, left_out):
    """Estimate a model's priors from the stocks outside a fold, given its ``rows`` under the defaults."""
    stocks, series = read(folder)
    kept = stocks[assessed.folds(stocks) != left_out]
    rows = rows[rows.stock.isin(kept.index)].dropna(subset="own")
    return spreads(model, kept, series) | errors(model, rows)


def results(folder, pool):
    """Return the single assessments, each fold's priors, the replays, and the verdicts."""
    run = partial(tried, pool, folder)
    single = [run(single_assessments, *setup, "empirical").assign(priors="default") for setup in SETUPS]
    by_fold = {}
    for model, rows in pd.concat(single).groupby("model", sort=False):
        by_fold[model] = [estimated(folder, model, rows, fold) for fold in range(assessed.FOLDS)]
    replays = [run(replayed, None, "", "", None, 1).assign(priors="")]
    for model, told in SETUPS:
        single.append(run(single_assessments, model, told, by_fold[model]).assign(priors="left out"))
        for name, priors in (("default", "empirical"), ("left out", by_fold[model])):
            replays.append(
                run(replayed, model, told, priors, bm.Precautionary(), REPLICATES).assign(priors=name)
            )
    for setup in PUBLISHED:
        single.append(run(single_assessments, *setup, "published").assign(priors="published"))
        replays.append(
            run(replayed, *setup, "published", bm.PStar(0.4), REPLICATES).assign(priors="published")
        )
    single += [run(single_assessments, *setup, "empirical").assign(priors="default") for setup in OTHERS]
    judged = [run(verdicts, model, "", "empirical") for model in ("dcac", "dbsra", "schaefer")]
    regions = read(folder)[0].region.reset_index()
    return pd.concat(single).merge(regions), by_fold, pd.concat(replays), pd.concat(judged)


def write_pages(single, by_fold, replays, judged):
    write_markdown([record_page(single, by_fold, judged)], REPORTS / "track-record/README.md")
    write_markdown([replay_page(replays, REPLICATES)], REPORTS / "replay/README.md")


def main(folder, workers=None):
    with ProcessPoolExecutor(workers and int(workers)) as pool:
        write_pages(*results(folder, pool))


if __name__ == "__main__":
    main(*sys.argv[1:])
