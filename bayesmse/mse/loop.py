"""The closed loop. Every study runs through `simulate`."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesmse.advice.procedure import Decision, Procedure, with_knowledge
from bayesmse.arrays import Array, Arrays, quantile
from bayesmse.data.stock import StockData
from bayesmse.data.subset import without_breaks
from bayesmse.errors import InputError
from bayesmse.inference.assessment import Fit
from bayesmse.inference.convergence import unconverged
from bayesmse.mse.operating.base import Observer, OperatingModel, Stock
from bayesmse.mse.streams import Streams
from bayesmse.population.forecast import NoDraws
from bayesmse.rules.advice import BaseRule, traits
from bayesmse.rules.pstar import log_spread
from bayesmse.threads import stop_if_interrupted

_LONGEST_MESSAGE = 300


class FailedDecision(NamedTuple):
    replicate: int
    year: int
    message: str


@dataclass(eq=False)
class Outcome:
    """What happened in some replicates. Series are by replicate and year; ``branch`` indexes ``branches``.

    ``observed`` holds each index, and any mean length, as the procedure saw it.
    """

    years: Array
    first_managed: int
    series: Arrays
    reference: Arrays
    branches: list[str]
    failures: list[FailedDecision]
    observed: Arrays = field(default_factory=dict)

    @property
    def replicates(self) -> int:
        return len(self.series["catch"])


def observe(
    procedure: Procedure,
    stock: Stock,
    observer: Observer,
    streams: Streams,
    row: int,
    year: int,
    limits: dict[int, float],
) -> StockData:
    """Return all that one replicate's procedure may see when advising for the year at this position."""
    last = year - procedure.lag
    # A procedure knows of a change in catchability only if its own model allows for one.
    data = without_breaks(observer.data(row, year, last))
    if procedure.assessment:
        data = procedure.assessment.model.fitted_data(data)
    status: dict[str, float] = {}
    priors: dict[str, str] = {}
    if procedure.expert:
        known = {name: float(values[row]) for name, values in stock.reference.items()}
        ssb = float(stock.series["ssb"][row, last + 1])
        status, priors = procedure.expert.knowledge(ssb, known, partial(streams.generator, row))
    return with_knowledge(
        data,
        status={**status, **data.status},
        priors={**data.priors, **priors},
        limits={**data.limits, **limits},
    )


def _set_up(
    operating_model: OperatingModel, procedure: Procedure, streams: Streams
) -> tuple[Procedure, Stock, Observer]:
    stock = operating_model.start(streams)
    if stock.extra_lag or stock.interval:
        lag = procedure.lag + stock.extra_lag
        procedure = replace(procedure, lag=lag, interval=stock.interval or procedure.interval)
    if procedure.lag > stock.first_managed:
        raise InputError(f"a lag of {procedure.lag} years leaves no data.")
    last_year = int(stock.years[stock.first_managed - procedure.lag])
    procedure = procedure.anchored(last_year)
    rule = traits(procedure.rule)
    adopted = rule.adopted(last_year)
    if adopted is not rule:
        procedure = replace(procedure, rule=adopted)
    return procedure, stock, operating_model.observer(procedure.observation, stock, streams)


def first_data(operating_model: OperatingModel, procedure: Procedure) -> tuple[Stock, StockData]:
    """Return one replicate's history, and the data of its first decision."""
    streams = Streams(0, range(1))
    procedure, stock, observer = _set_up(operating_model, procedure, streams)
    return stock, observe(procedure, stock, observer, streams, 0, stock.first_managed, {})


def simulate(operating_model: OperatingModel, procedure: Procedure, streams: Streams) -> Outcome:
    """Run a procedure against a chunk of replicates. When it fails in one, its last advice stands."""
    procedure, stock, observer = _set_up(operating_model, procedure, streams)
    log = _Log(stock, len(streams))
    rows = range(len(streams))
    end = len(stock.years) - 1
    # Each replicate's last fit, its decisions until the next one, and the limits that have been set.
    fits: list[Fit | None] = [None for _ in rows]
    plans: list[list[Decision]] = [[] for _ in rows]
    limits: list[dict[int, float]] = [{} for _ in rows]
    # Generators are slow to make, so only a procedure with a model gets new ones.
    rngs = [np.random.default_rng(0)] * len(streams)
    advice_in_force = stock.series["catch"][:, stock.first_managed - 1].copy()

    for year in range(stock.first_managed, end):
        calendar_year = int(stock.years[year])
        since_assessment = (year - stock.first_managed) % procedure.interval
        if since_assessment == 0:
            # One kind of work at a time keeps its code in the processor's cache.
            seen = [observe(procedure, stock, observer, streams, row, year, limits[row]) for row in rows]
            if procedure.assessment:
                rngs = [streams.generator(row, f"assessment {calendar_year}") for row in rows]
            years_of_advice = min(procedure.interval, end - year)
            for row, data, rng in zip(rows, seen, rngs, strict=True):
                if not log.monitored:
                    log.monitored = bool(observed_series(data))
                try:
                    stand_in = observer.forecast(row, year, year - procedure.lag)
                    if stand_in is None:
                        fit = procedure.assess(data, rng, fits[row])
                    else:
                        fit = Fit({}, stand_in, "none")
                        rng = streams.generator(row, f"assessment {calendar_year}")
                    data, fit = procedure.in_hindsight(data, fit, rng)
                    # The fleet is held to a limit on what it reports.
                    forecast = procedure.on_record(fit, data).in_catch(reported=True)
                    plans[row] = procedure.decide(forecast, data, calendar_year, years_of_advice, rng)
                except Exception as error:  # A user's own rule or model may raise anything.
                    stop_if_interrupted()
                    plans[row] = []
                    log.failure(row, year, streams.replicates[row], error)
                else:
                    # The next search starts from this mode.
                    fits[row] = fit if fit.mode else None
                    log.assessment(row, year, year - procedure.lag, fit, data)

        for row in rows:
            if plans[row]:
                decision = plans[row][since_assessment]
                log.decision(row, year, decision)
                catch = decision.advice.catch
                advice_in_force[row] = np.nan if catch is None else catch
            if advice_in_force[row] >= 0:
                limits[row][calendar_year] = float(advice_in_force[row])
        log.series["advice"][:, year] = advice_in_force
        stock.fish(year, advice_in_force * stock.excess[year])
        if year == stock.first_managed and isinstance(procedure.rule, BaseRule):
            procedure = replace(procedure, rule=procedure.rule.continued())

    if log.monitored:
        for row in rows:
            log.observations(row, without_breaks(observer.data(row, end, end - 1)))
    return log.outcome()


def observed_series(data: StockData) -> Arrays:
    """Return the series that show whether a stock behaves as it was simulated to, by name."""
    series = {index.name: index.values for index in data.indices}
    if data.mean_length is not None:
        series["mean length"] = data.mean_length
    return series


class _SummarisedOFL(NamedTuple):
    draws: Array
    median: float
    sigma: float


class _Log:
    """Records each assessment and decision beside the truth."""

    def __init__(self, stock: Stock, replicates: int) -> None:
        blank = partial(np.full, (replicates, len(stock.years)), np.nan)
        self.stock = stock
        self.series: Arrays = defaultdict(blank)
        self.observed: Arrays = defaultdict(blank)
        self.failures: list[FailedDecision] = []
        self.branches: dict[str, int] = {}
        # Whether the procedure has seen anything but catches.
        self.monitored = False
        # The years of one plan may share their draws, which are then summarised once.
        self._last_ofl: dict[int, _SummarisedOFL] = {}

    def outcome(self) -> Outcome:
        return Outcome(
            years=self.stock.years,
            first_managed=self.stock.first_managed,
            series={**self.stock.series, **self.series},
            reference=self.stock.reference,
            branches=list(self.branches),
            failures=self.failures,
            observed=dict(self.observed),
        )

    def observations(self, row: int, data: StockData) -> None:
        positions = data.years - self.stock.years[0]
        simulated = positions >= 0
        for name, values in observed_series(data).items():
            self.observed[name][row, positions[simulated]] = values[simulated]

    def failure(self, row: int, year: int, replicate: int, error: Exception) -> None:
        self.series["failed"][row, year] = 1
        message = f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE]
        self.failures.append(FailedDecision(replicate, int(self.stock.years[year]), message))

    def assessment(self, row: int, year: int, last: int, fit: Fit, data: StockData) -> None:
        series = self.series
        series["failed"][row, year] = 0
        for name, draws in fit.forecast.in_catch(reported=True).last_estimates().items():
            series[f"estimated_{name}"][row, last] = quantile(draws)
        for name, value in data.status.items():
            if name.startswith("estimated_"):
                series[name][row, last] = value
        if fit.proposed:
            proposed = len(next(iter(fit.proposed.values())))
            series["rejected"][row, year] = sum(fit.rejected.values()) / proposed
        if "escalated" in fit.diagnostics:
            series["escalated"][row, year] = fit.diagnostics["escalated"]
            series["k_hat"][row, year] = fit.diagnostics.get("k_hat", np.nan)
        if fit.sampler:
            series["divergent"][row, year] = fit.sampler["diverging"].mean()
            watched = {"ofl": fit.forecast.ofl} | fit.forecast.last_estimates()
            series["unconverged"][row, year] = bool(unconverged(watched, fit.chains, fit.sampler, "refit"))

    def decision(self, row: int, year: int, decision: Decision) -> None:
        series = self.series
        advice = decision.advice
        series["branch"][row, year] = self.branches.setdefault(advice.branch, len(self.branches))
        if advice.pstar >= 0:
            series["pstar"][row, year] = advice.pstar
        if not np.isnan(advice.indicator):
            series["indicator"][row, year] = advice.indicator
            series["flag"][row, year] = advice.flag
        if isinstance(decision.forecast, NoDraws):
            return
        draws = decision.forecast.ofl
        if len(draws) == 1:
            series["estimated_ofl"][row, year] = draws[0]
        elif len(draws) > 1:
            ofl = self._last_ofl.get(row)
            if ofl is None or ofl.draws is not draws:
                ofl = _SummarisedOFL(draws, quantile(draws), log_spread(draws))
                self._last_ofl[row] = ofl
            series["estimated_ofl"][row, year] = ofl.median
            series["ofl_sigma"][row, year] = ofl.sigma
            true_ofl = self.stock.series["ofl"][row, year]
            series["percentile"][row, year] = np.count_nonzero(draws < true_ofl) / len(draws)
