"""Project a stock under one strategy after another, on the same random numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from bayesmse.arrays import Array, quantile
from bayesmse.data.stock import StockData
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, Rule, traits

LONGEST = 200  # years that a projection may run
# Returns each path's catch, from its stock and its biomass over the target.
Harvest = Callable[[Forecast, Array], Array]


@dataclass(eq=False)
class Paths:
    """Biomass over the target at the start of each year, and the catch in it, by path and year."""

    start: int
    status: Array
    catch: Array

    @property
    def reached(self) -> Array:
        """The share of paths that have reached the target in each year or before."""
        return (np.maximum.accumulate(self.status, axis=1) >= 1).mean(axis=0)

    @property
    def year_rebuilt(self) -> float:
        """The first year by which half the paths have reached the target; NaN if there is none."""
        half = self.reached >= 0.5
        if not half.any():
            return math.nan
        return self.start + int(np.argmax(half))

    @property
    def above_target(self) -> Array:
        """The share of paths that are at or above the target in each year."""
        return (self.status >= 1).mean(axis=0)


@dataclass(frozen=True)
class Strategy:
    """A constant F, as a multiple of the limit or else as an SPR."""

    multiple: float = 1.0
    spr: float | None = None


class Stock:
    """The paths at the start of a plan. ``target`` is each one's as B/B0, or None for its own B_MSY."""

    def __init__(self, forecast: Forecast, target: Array | None, seed: int) -> None:
        self.forecast = forecast
        self.target = target
        self.seed = seed
        self.under = cache(self._under)

    def status(self, forecast: Forecast) -> Array:
        if self.target is None:
            return forecast.b_bmsy
        return forecast.depletion / self.target

    def fished(self, strategy: Strategy) -> Forecast:
        """Return the paths with the limit F of which this strategy is a multiple."""
        if strategy.spr is None:
            return self.forecast
        return self.forecast.at_spr(strategy.spr)

    def project(self, forecast: Forecast, harvest: Harvest, until: int, to_rebuilding: bool) -> Paths:
        """Project to a year; with ``to_rebuilding``, go on until half the paths have reached the target."""
        rng = np.random.default_rng([self.seed, 3])
        start = forecast.year
        statuses = []
        catches = []
        reached = np.zeros(len(forecast.ofl), bool)
        while True:
            status = self.status(forecast)
            catch = harvest(forecast, status)
            statuses.append(status)
            catches.append(catch)
            reached |= status >= 1
            waiting = to_rebuilding and reached.mean() < 0.5 and forecast.year < start + LONGEST
            if forecast.year >= until and not waiting:
                return Paths(start, np.column_stack(statuses), np.column_stack(catches))
            forecast = forecast.after(catch, rng)

    def _under(self, strategy: Strategy, until: int, to_rebuilding: bool = True) -> Paths:
        def harvest(forecast: Forecast, _: Array) -> Array:
            return forecast.catch_at(strategy.multiple)

        return self.project(self.fished(strategy), harvest, until, to_rebuilding)

    def rebuilding(self, year: int, probability: float) -> Strategy | None:
        """Find the highest F, up to the limit, that rebuilds by a year; None if even no fishing does not."""
        spr = self.forecast.limit_spr if self.forecast.has_ages else None

        def strategy(effort: float) -> Strategy:
            if spr is None or effort in (0, 1):
                return Strategy(effort)
            # With ages it is the SPR, as councils state it, that all paths share.
            return Strategy(spr=1 - effort * (1 - spr))

        def margin(effort: float) -> float:
            best = self.under(strategy(effort), year, False).status.max(axis=1)
            # Unlike the share of paths that rebuild, this is continuous in F.
            return math.log(max(np.quantile(best, 1 - probability, method="lower"), 1e-12))

        if margin(0.0) < 0:
            return None
        if margin(1.0) >= 0:
            return strategy(1.0)
        effort = brentq(margin, 0.0, 1.0, xtol=2e-4)
        if margin(effort) < 0:
            effort = max(effort - 2e-4, 0.0)
        return strategy(effort)


def rule_harvests(rule: Rule, stock: Stock, data: StockData) -> dict[str, Harvest]:
    """Return a P* rule as a share of each path's OFL that follows its status, at the first year's buffer.

    This stands for assessments that go on finding the stock's true status. If the rule also cuts the catch
    at low biomass, the catch before that cut is given too. Each has the name that the council gives it.
    """
    start = stock.forecast
    levels = np.linspace(0, 2, 201)
    now = quantile(stock.status(start))
    per_level = {name: quantile(start.if_known(name)) / now for name in ("biomass", "b_bmsy", "depletion")}
    draws = traits(rule).draws_of_ofl(start)

    def at(level: float) -> Advice:
        status = {name: np.array([level * one]) for name, one in per_level.items() if not math.isnan(one)}
        forecast = Forecast(start.year, draws, **status)
        forecast.news_of_status = start.news_of_status
        advice = rule(forecast, data)
        return advice if isinstance(advice, Advice) else Advice(float(advice))

    def harvest(catches: list[float | None]) -> Harvest:
        shares = np.array(catches) / quantile(start.ofl)
        return lambda forecast, status: np.interp(status, levels, shares) * forecast.ofl

    advice = [at(level) for level in levels]
    if math.isnan(advice[-1].pstar):
        return {}
    before_reduction, advised = traits(rule).labels
    harvests = {advised: harvest([one.catch for one in advice])}
    if advice[0].before_reduction > 0:
        harvests[before_reduction] = harvest([one.before_reduction for one in advice])
    return harvests
