"""The closed loop. Every study runs through `simulate`."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import partial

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
from bayesmse.rules.advice import Advice, BaseRule, traits
from bayesmse.rules.pstar import log_spread
from bayesmse.threads import stop_if_interrupted

Event = tuple[int, int, str]  # replicate, year, what went wrong
_NONE = np.empty(0)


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
    failures: list[Event]
    observed: Arrays = field(default_factory=dict)


def observe(
    procedure: Procedure,
    stock: Stock,
    observer: Observer,
    streams: Streams,
    row: int,
    year: int,
    limits: dict,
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
        timing = {"lag": procedure.lag + stock.extra_lag, "interval": stock.interval or procedure.interval}
        procedure = replace(procedure, **timing)  # type: ignore[arg-type]
    if procedure.lag > stock.first_managed:
        raise InputError(f"a lag of {procedure.lag} years leaves no data.")
    last_year = int(stock.years[stock.first_managed - procedure.lag])
    procedure = procedure.anchored(last_year)
    rule = traits(procedure.rule)
    if (adopted := rule.adopted(last_year)) is not rule:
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
    rows, end = range(len(streams)), len(stock.years) - 1
    fits: list[Fit | None] = [None for _ in rows]
    plans: list[list[Decision]] = [[] for _ in rows]
    limits: list[dict[int, float]] = [{} for _ in rows]
    standing = stock.series["catch"][:, stock.first_managed - 1].copy()
    unused = np.random.default_rng(0)
    for year in range(stock.first_managed, end):
        label, step = int(stock.years[year]), (year - stock.first_managed) % procedure.interval
        # One kind of work at a time keeps its code in the processor's cache.
        assessed = rows if step == 0 else ()
        seen = [observe(procedure, stock, observer, streams, row, year, limits[row]) for row in assessed]
        rngs = [
            streams.generator(row, f"assessment {label}") if procedure.assessment else unused
            for row in assessed
        ]
        for row, data, rng in zip(assessed, seen, rngs, strict=True):
            log.monitored |= bool(data.indices) or data.mean_length is not None
            try:
                fit = procedure.assess(data, rng, fits[row])
                data, fit = procedure.in_hindsight(data, fit, rng)
                forecast = procedure.on_record(fit, data)
                plans[row] = procedure.decide(forecast, data, label, min(procedure.interval, end - year), rng)
            except Exception as error:  # A user's own rule or model may raise anything.
                stop_if_interrupted()
                plans[row] = []
                log.failure(row, year, streams.replicates[row], error)
            else:
                fits[row] = fit if fit.mode else None
                log.assessment(row, year, year - procedure.lag, fit, data)
        for row in rows:
            if plans[row]:
                advice = log.decision(row, year, plans[row][step])
                standing[row] = np.nan if advice.catch is None else advice.catch
            if standing[row] >= 0:
                limits[row][label] = float(standing[row])
        log.series["advice"][:, year] = standing
        stock.fish(year, standing * stock.excess[year])
        if year == stock.first_managed and isinstance(procedure.rule, BaseRule):
            procedure = replace(procedure, rule=procedure.rule.continued())
    series = {**stock.series, **log.series}
    for row in rows if log.monitored else ():
        log.observations(row, without_breaks(observer.data(row, end, end - 1)))
    happened = series, stock.reference, list(log.branches), log.failures, dict(log.observed)
    return Outcome(stock.years, stock.first_managed, *happened)


def observed_series(data: StockData) -> Arrays:
    """Return the series that show whether a stock behaves as it was simulated to, by name."""
    lengths = {} if data.mean_length is None else {"mean length": data.mean_length}
    return {index.name: index.values for index in data.indices} | lengths


class _Log:
    """Records each assessment and decision beside the truth."""

    def __init__(self, stock: Stock, replicates: int) -> None:
        self.stock, self.failures, self.branches = stock, list[Event](), dict[str, int]()
        self.series: Arrays = defaultdict(lambda: np.full((replicates, len(stock.years)), np.nan))
        self.observed: Arrays = defaultdict(lambda: np.full((replicates, len(stock.years)), np.nan))
        self.monitored = False
        self._last_draws: dict[int, tuple[Array, float, float]] = {}

    def observations(self, row: int, data: StockData) -> None:
        positions = data.years - self.stock.years[0]
        for name, values in observed_series(data).items():
            self.observed[name][row, positions[positions >= 0]] = values[positions >= 0]

    def failure(self, row: int, year: int, replicate: int, error: Exception) -> None:
        self.series["failed"][row, year] = 1
        self.failures.append(
            (replicate, int(self.stock.years[year]), f"{type(error).__name__}: {error}"[:300])
        )

    def assessment(self, row: int, year: int, last: int, fit: Fit, data: StockData) -> None:
        series = self.series
        series["failed"][row, year] = 0
        for name, draws in fit.forecast.last_estimates().items():
            series[f"estimated_{name}"][row, last] = quantile(draws)
        for name, value in data.status.items():
            if name.startswith("estimated_"):
                series[name][row, last] = value
        if fit.proposed:
            series["rejected"][row, year] = sum(fit.rejected.values()) / len(
                next(iter(fit.proposed.values()))
            )
        if "escalated" in fit.diagnostics:
            series["escalated"][row, year] = fit.diagnostics["escalated"]
            series["k_hat"][row, year] = fit.diagnostics.get("k_hat", np.nan)
        if fit.sampler:
            series["divergent"][row, year] = fit.sampler["diverging"].mean()
            watched = {"ofl": fit.forecast.ofl} | fit.forecast.last_estimates()
            series["unconverged"][row, year] = bool(unconverged(watched, fit.chains, fit.sampler, "refit"))

    def decision(self, row: int, year: int, decision: Decision) -> Advice:
        series, advice = self.series, decision.advice
        draws = _NONE if isinstance(decision.forecast, NoDraws) else decision.forecast.ofl
        series["branch"][row, year] = self.branches.setdefault(advice.branch, len(self.branches))
        if advice.pstar >= 0:
            series["pstar"][row, year] = advice.pstar
        if not np.isnan(advice.indicator):
            series["indicator"][row, year], series["flag"][row, year] = advice.indicator, advice.flag
        if len(draws) == 1:
            series["estimated_ofl"][row, year] = draws[0]
        elif len(draws):
            if row not in self._last_draws or self._last_draws[row][0] is not draws:
                self._last_draws[row] = draws, quantile(draws), log_spread(draws)
            _, series["estimated_ofl"][row, year], series["ofl_sigma"][row, year] = self._last_draws[row]
            series["percentile"][row, year] = np.count_nonzero(
                draws < self.stock.series["ofl"][row, year]
            ) / len(draws)
        return advice
