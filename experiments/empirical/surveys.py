"""Choose the survey-biomass model's error on half of the regions, and judge it and XDB-SRA on the others.

Usage: python surveys.py FOLDER, as for run.py. Each stock's survey is its assessment's own biomass with a
log-scale error of 0.2, so catchability is exactly 1.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import stocks as assessed
from estimate import errors, spreads, stock_weights
from trials import KEPT, replays

import bayesmse as bm
from bayesmse.models.true_catch import recent_catch
from bayesmse.mse.loop import simulate
from bayesmse.mse.streams import Streams
from bayesmse.priors.quantities import checked_prior
from bayesmse.threads import one_thread

DRAWS = 100
# Of each stock's cases, which are four years apart.
EVERY = 3
MOST_CASES = 2
REPLAYS = 30


def assessment(model, stock, defaults=None, absolute=True):
    priors = {name: checked_prior(name, prior, "default") for name, prior in (defaults or {}).items()}
    priors["m"] = f"lognormal(median={stock.m}, sigma={assessed.SIGMA_M})"
    if absolute:
        priors["catchability"] = 1
    if model == "xdbsra":
        model = bm.XDBSRA(lag=int(stock.maturity_age))
    return bm.Assessment(model, priors, draws=DRAWS, chains=1, tune=150, retries=0)


def is_in_tonnes(rows):
    return 0.005 < (rows.catch / rows.total_biomass / rows.u_umsy).median() < 0.9


def cases(name, rows):
    surveyed = []
    for case in assessed.cases(name, rows):
        if rows.total_biomass.loc[: case.year - 1].tail(assessed.INDEX_YEARS).count() >= 10:
            surveyed.append(case)
    return surveyed[::EVERY][:MOST_CASES]


def last_value_only(data):
    (index,) = data.indices
    is_last = np.arange(len(data.years)) == np.flatnonzero(index.values > 0)[-1]
    return replace(data, indices=(replace(index, values=np.where(is_last, index.values, np.nan)),))


def tried(stocks, series, made, change=lambda data: data, most=MOST_CASES):
    """Return a row for each case that ``made(stock)`` could fit, and the number that it could not."""
    found = []
    failed = 0
    for name, stock in stocks.iterrows():
        for case in cases(name, series[name])[:most]:
            try:
                fit = made(stock).fit(change(case.data), assessed.generator(case.data.name))
            except bm.FitError:
                failed += 1
                continue
            misses = np.log(fit.forecast.ofl / case.ofl)
            own = np.quantile(misses - np.log(fit.draws["ofl_error"]), (np.arange(KEPT) + 0.5) / KEPT)
            recent = np.log(recent_catch(case.data.catch) / case.ofl)
            found.append({"stock": name, "own": own, "recent": recent, "percentile": (misses < 0).mean()})
    return pd.DataFrame(found), failed


def show(label, rows, failed):
    def share(condition):
        return f"{np.average(condition, weights=stock_weights(rows)):.0%}"

    print(
        f"{label}: {len(rows)} cases of {rows.stock.nunique()} stocks, {failed} failed.",
        f"90% intervals hold in {share(rows.percentile.between(0.05, 0.95))}.",
        *(f"P* {pstar} overfishes in {share(rows.percentile < pstar)}." for pstar in (0.3, 0.4)),
        flush=True,
    )


def replayed(stocks, series, defaults):
    """Manage some stocks' last 20 years by each rule, and by the catches that were really taken."""
    found = []
    starts = [(name, next(replays(name, series[name]), None)) for name in stocks.index]
    starts = [(name, replay) for name, replay in starts if replay is not None]
    for name, replay in starts[:: max(len(starts) // REPLAYS, 1)][:REPLAYS]:
        made = replace(assessment("survey-biomass", stocks.loc[name], defaults), draws=DRAWS // 2)
        catches = dict(zip(replay.data.years, replay.data.catch, strict=True))
        managers = {
            "history": bm.Procedure(rule=lambda forecast, data, catches=catches: catches[forecast.year]),
            "default": bm.Procedure(made, interval=4, projection="constant"),
            "tier 5": bm.Procedure(replace(made, method="mode"), bm.NorthPacific(tier=5), interval=4),
        }
        for label, procedure in managers.items():
            outcome = simulate(replay, procedure, Streams(1, range(1)))
            managed = {key: values[0, outcome.first_managed :] for key, values in outcome.series.items()}
            status = managed["ssb"] / replay.b_msy
            row = {
                "rule": label,
                "overfishing": np.mean(managed["catch"][:-1] > managed["ofl"][:-1] * (1 + 1e-9)),
                "overfished": np.mean(status[1:] < 0.5),
                "collapsed": status[-1] < 0.2,
                "catch over MSY": min(managed["catch"][:-1].mean() / (replay.harvest_msy * replay.b_msy), 2),
                "failed": np.nansum(managed["failed"]),
            }
            found.append(row)
    table = pd.DataFrame(found).groupby("rule")
    print(table.mean().round(2).assign(stocks=table.size()).to_string(), flush=True)


def main(folder):
    stocks, series = assessed.read(folder)
    is_chosen_on = assessed.folds(stocks) % 2 == 0
    in_tonnes = np.array([is_in_tonnes(series[name]) for name in stocks.index])
    chosen_on = stocks[is_chosen_on & in_tonnes]
    judged_on = stocks[~is_chosen_on & in_tonnes]

    defaults = {"fmsy_m": spreads("schaefer", chosen_on, series)["fmsy_m"]}
    rows, _ = tried(chosen_on, series, lambda stock: assessment("survey-biomass", stock, defaults))
    # The name only says that the error does not lean on the recent catch.
    defaults["ofl_error"] = errors("schaefer", rows)["ofl_error"]
    print(f"From {len(rows)} cases of {len(chosen_on)} stocks: {defaults}", flush=True)
    show("survey-biomass", *tried(judged_on, series, lambda one: assessment("survey-biomass", one, defaults)))

    def relative(stock):
        return assessment("xdbsra", stock, absolute=False)

    def absolute(stock):
        return assessment("xdbsra", stock)

    show("xdbsra, relative index", *tried(judged_on, series, relative, most=1))
    show("xdbsra, one absolute estimate", *tried(judged_on, series, absolute, last_value_only, most=1))
    replayed(judged_on, series, defaults)


if __name__ == "__main__":
    with one_thread():
        main(sys.argv[1])
