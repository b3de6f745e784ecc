"""Try the product on one assessed stock: single assessments against its OFLs, and replays of its past."""

import warnings
from dataclasses import replace
from typing import ClassVar

import numpy as np
from estimate import LEVELS, quantile_score
from stocks import INDEX_ERROR, INDEX_YEARS, PRODUCTION, assessment, belief, cases, generator, with_index

import bayesmse as bm
from bayesmse.models.true_catch import recent_catch
from bayesmse.mse.loop import simulate
from bayesmse.mse.operating.base import Observation, Observer
from bayesmse.mse.streams import Streams, autocorrelated
from bayesmse.settings import settings

# The draws of the model's own OFL that are kept, to estimate its error from.
KEPT = 100
YEARS, INTERVAL, EXPERT_PERSISTENCE = 20, 4, 0.8


def single_assessments(stock, rows, model, told, priors):
    """Return a row for each case. A model may be ``told`` an ``expert``'s depletion, ``no m``, or that the
    index is ``absolute``.
    """
    found = []
    # Others have a biomass that is not in tonnes.
    in_tonnes = 0.005 < (rows.catch / rows.total_biomass / rows.u_umsy).median() < 0.9
    for case in cases(stock.name, rows):
        if (model in PRODUCTION and not case.data.indices) or (told == "expert" and not case.b_bmsy > 0):
            continue
        data = case.data
        if told == "expert":
            score = generator(f"expert {data.name}").standard_normal()
            data = replace(data, priors={"depletion": belief(case.b_bmsy, score)})
        if told == "absolute":
            if not in_tonnes or rows.total_biomass.loc[: case.year - 1].tail(INDEX_YEARS).count() < 10:
                continue
            data = replace(data, priors={"catchability": "1"})
        row = {"stock": stock.name, "year": case.year, "b_bmsy": case.b_bmsy}
        row["early"] = data.catch[:3].mean() / data.catch.max()
        row["recent"] = np.log(recent_catch(data.catch) / case.ofl)
        try:
            fit = _told(assessment(model, stock, priors, told != "no m"), told).fit(
                data, generator(data.name)
            )
        except bm.FitError:
            found.append(row)
            continue
        misses = np.log(np.maximum(fit.forecast.ofl / case.ofl, 1e-9))
        own = np.sort(misses - np.log(fit.draws.get("ofl_error", 1)))
        row["own"] = own[((np.arange(KEPT) + 0.5) / KEPT * len(own)).astype(int)]
        row["percentile"] = (misses < 0).mean()
        row["error"] = np.median(misses)
        row["loss"] = quantile_score(-np.quantile(misses, LEVELS))
        row["escalated"] = fit.method == "mcmc"
        found.append(row)
    return found


def verdicts(stock, rows, model, told, priors):
    """Return the verdict of a whole assessment in the stock's last year, with nothing made quicker."""
    case = next(cases(stock.name, rows))
    if model in PRODUCTION and not case.data.indices:
        return []
    data = case.data
    if model not in PRODUCTION:
        # Given the true biomass as a survey, a catch-only model is rightly doubted for not using it.
        data = replace(data, indices=())
    quick = assessment(model, stock, priors)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = bm.assess(data, bm.Assessment(quick.model, quick.priors), years=1)
    first = bm.advice_table(result).iloc[0]
    return [
        {"stock": stock.name, "verdict": first.verdict, "doubts": first.doubts, "over": first.abc > case.ofl}
    ]


def _told(made, told):
    """An expert's belief comes with the data, so it must not be overridden by a fold's default."""
    if told != "expert":
        return made
    return replace(made, priors={name: prior for name, prior in made.priors.items() if name != "depletion"})


@settings
class Advised(Observation):
    """The stock's own data, with an expert's belief about depletion whose errors persist."""

    name: ClassVar[str] = "advised"

    def start(self, stock, streams):
        return _Expert(stock, streams)


class _Expert(Observer):
    def __init__(self, stock, streams):
        self.stock, self.monitor = stock, stock.monitor(streams)
        self.scores = autocorrelated(streams.normal("expert", YEARS), EXPERT_PERSISTENCE)

    def data(self, row, year, last):
        status = self.stock.series["ssb"][row, year] / self.stock.reference["ssb_msy"][row]
        score = self.scores[row, (year - self.stock.first_managed) // INTERVAL]
        return replace(self.monitor.data(row, year, last), priors={"depletion": belief(status, score)})


def replays(name, rows, index_error=INDEX_ERROR, replicate=0):
    """Give a stock's last 20 years, and those from every tenth year before, if its assessment allows."""
    known = rows.total_biomass > 0
    if not known.any():
        return
    rows = rows.loc[: known[known].index[-1]].copy()
    gaps = rows.index[~known.loc[rows.index]]
    if len(gaps):
        rows.loc[: gaps[-1], "total_biomass"] = np.nan
    harvest = rows.catch / rows.total_biomass
    ratios = (harvest / rows.u_umsy).replace([0, np.inf], np.nan).dropna()
    b_msy = (rows.total_biomass / rows.b_bmsy).median()
    if len(ratios) < 15 or np.log(ratios).std() >= 0.5 or not 0.01 < ratios.median() < 0.8:
        return
    if harvest.max() >= 0.9 or not 0 < b_msy < np.inf:
        return
    for start in range(rows.index[-1] - YEARS, rows.index[0], -10):
        before = rows.loc[: start - 1]
        if (before.catch > 0).sum() >= 15 and before.total_biomass.count() >= 10:
            # The name seeds the errors of the index before management.
            label = f"{name} from {start}, {replicate}" if replicate else f"{name} from {start}"
            data = with_index(label, rows, start, index_error)
            yield bm.Replay(data, rows.total_biomass.to_numpy(), b_msy, ratios.median(), start, YEARS)


def manager(stock, replay, model, told, priors, rule):
    """Return the procedure of a row of the replay's table. With no model, it takes the real catches."""
    if model is None:
        catches = dict(zip(replay.data.years, replay.data.catch, strict=True))
        return bm.Procedure(rule=lambda forecast, data: catches[forecast.year])
    made = _told(assessment(model, stock, priors), told)
    observation = Advised() if told == "expert" else None
    return bm.Procedure(made, rule, observation, interval=INTERVAL, projection="constant")


def replayed(stock, rows, model, told, priors, rule, replicates):
    """Return a row for each start and replicate."""
    found = []
    for replay in replays(stock.name, rows):
        streams = Streams(int(generator(replay.data.name).integers(2**31)), range(replicates))
        outcome = simulate(replay, manager(stock, replay, model, told, priors, rule), streams)
        first, series = outcome.first_managed, outcome.series
        for row in range(replicates):
            status, catch = series["ssb"][row, first:] / replay.b_msy, series["catch"][row, first:-1]
            found.append(
                {
                    "stock": stock.name,
                    "start": replay.start_year,
                    "begun": status[0],
                    "overfishing": np.mean(catch > series["ofl"][row, first:-1] * (1 + 1e-9)),
                    "overfished": np.mean(status[1:] < 0.5),
                    "collapsed": float(status[-1] < 0.2),
                    "ever": float(status[1:].min() < 0.2),
                    "catch": min(catch.mean() / (replay.harvest_msy * replay.b_msy), 2),
                    "failed": np.nansum(series["failed"][row]),
                    "capped": np.mean(series["capped"][row, first:-1]),
                }
            )
    return found
