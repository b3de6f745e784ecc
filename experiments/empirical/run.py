"""Judge the data-poor defaults on assessed stocks, and write reports/track-record and reports/replay.

Usage: python run.py FOLDER [WORKERS]. FOLDER holds stocks.csv and series.csv of stocks with full assessments.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import pandas as pd
import stocks as assessed
from estimate import errors, spreads
from trials import replayed, single_assessments

import bayesmse as bm
from bayesmse.report.markdown import write_markdown
from bayesmse.threads import one_thread

REPORTS = Path(__file__).resolve().parents[2] / "reports"
# Each model, and what it is told besides M.
SETUPS = [
    *((model, "") for model in (*assessed.CATCH_ONLY, *assessed.PRODUCTION)),
    *((model, "expert") for model in ("dbsra", "sss")),
    *((model, "no m") for model in assessed.PRODUCTION),
]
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


def estimated(folder, model, rows, left_out=None):
    """Estimate a model's priors from the stocks outside a fold, given its ``rows`` under the defaults."""
    stocks, series = read(folder)
    kept = stocks[assessed.folds(stocks) != left_out]
    rows = rows[rows.stock.isin(kept.index)].dropna(subset="own")
    return spreads(model, kept, series) | errors(model, rows)


def main(folder, workers=None):
    from pages import record_page, replay_page

    with ProcessPoolExecutor(workers and int(workers)) as pool:
        defaults = pd.concat(tried(pool, folder, single_assessments, *setup, "empirical") for setup in SETUPS)
        estimates, by_fold = {}, {}
        for model, rows in defaults.groupby("model", sort=False):
            estimates[model] = estimated(folder, model, rows)
            by_fold[model] = [estimated(folder, model, rows, fold) for fold in range(assessed.FOLDS)]
        single = [defaults.assign(priors="default")]
        replays = [tried(pool, folder, replayed, None, "", "", None, 1).assign(priors="")]
        for model, told in SETUPS:
            for name, priors in (("left out", by_fold[model]), ("published", "published")):
                single.append(
                    tried(pool, folder, single_assessments, model, told, priors).assign(priors=name)
                )
            if told == "no m":
                continue
            for name, priors, rule in (
                ("default", "empirical", bm.Precautionary()),
                ("left out", by_fold[model], bm.Precautionary()),
                ("published", "published", bm.PStar(0.4)),
            ):
                rows = tried(pool, folder, replayed, model, told, priors, rule, REPLICATES)
                replays.append(rows.assign(priors=name))
    single = pd.concat(single).merge(read(folder)[0].region.reset_index())
    write_markdown([record_page(single, estimates, by_fold)], REPORTS / "track-record/README.md")
    write_markdown([replay_page(pd.concat(replays), REPLICATES)], REPORTS / "replay/README.md")


if __name__ == "__main__":
    main(*sys.argv[1:])
