"""A management procedure: the same object advises a real stock and a simulated one."""

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, SkipValidation

from bayesmse.advice.expert import Expert
from bayesmse.arrays import Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import FitError, InputError
from bayesmse.inference.assessment import Assessment, Fit, Progress
from bayesmse.population.forecast import Forecast, NoDraws
from bayesmse.rules.advice import Advice
from bayesmse.rules.pstar import PStar
from bayesmse.settings import Years, settings


class Decision(NamedTuple):
    """A year's advice, and the draws that it came from."""

    advice: Advice
    forecast: Forecast


@settings
class Procedure:
    """Observation, assessment and rule, with the timing of advice.

    Parameters
    ----------
    assessment : Assessment, optional
        None for rules that need only the data.
    rule : callable
        ``rule(forecast, data)`` returns a catch or an `Advice`.
    observation : Monitoring or Shortcut, optional
        How a simulated stock is observed; by default as its operating model says.
    expert : Expert, optional
        What of the truth a simulated procedure is told.
    interval : int
        Years between assessments.
    lag : int
        Years from the last year of data to the first year of advice.
    interim : {"catch", "f", "none"}
        In the years between, assume the limits already set (or else the last catch), or the last F; or do
        not project, so that advice made for the year after the data is applied late.
    projection : {"constant", "advice", "limit"}
        Hold the first year's advice until the next assessment; or apply the rule again each year to the
        stock projected under the advice, or under the limit F.
    averaging : float
        Weight of the limit in force before this advice, for phasing in a change.
    """

    assessment: SkipValidation[Assessment | None] = None
    rule: SkipValidation[Any] = PStar()
    observation: SkipValidation[Any] = None
    expert: Expert | None = None
    interval: Years = 1
    lag: Years = 1
    interim: Literal["catch", "f", "none"] = "catch"
    projection: Literal["constant", "advice", "limit"] = "advice"
    averaging: Annotated[float, Field(ge=0, lt=1)] = 0.0

    def __post_init__(self) -> None:
        if not callable(self.rule) or isinstance(self.rule, type):
            raise InputError("rule must be a function, or an object such as PStar(0.4)")
        if not isinstance(self.assessment, Assessment | None):
            raise InputError("assessment must be an Assessment, such as Assessment('fox')")
        if self.observation is not None and not hasattr(self.observation, "_start"):
            raise InputError("observation must be a way to observe a stock, such as Monitoring()")

    def _assess(
        self, data: StockData, rng: Generator, previous: Fit | None = None, progress: Progress | None = None
    ) -> Fit:
        """Fit the model; without one, the data's own estimates, if any, are the single draw."""
        if self.assessment is not None:
            return self.assessment._fit(data, rng, previous, progress)
        year = int(data.years[-1]) + self.lag
        if "ofl" not in data.status:
            return Fit({}, NoDraws(year), "none")
        return Fit(
            {}, Forecast(year, **{name: np.array([value]) for name, value in data.status.items()}), "none"
        )

    def _bridge(self, forecast: Forecast, data: StockData, year: int, rng: Generator) -> Forecast:
        """Carry the draws across the years between the data and the advice."""
        catch = float(data.catch[-1])
        while forecast.year < year and self.interim != "none":
            catch = data.limits.get(forecast.year, catch)
            forecast = forecast.after(forecast._status_quo() if self.interim == "f" else catch, rng)
        return forecast

    def _decide(
        self, forecast: Forecast, data: StockData, first: int, count: int, rng: Generator
    ) -> list[Decision]:
        """Advise for ``count`` years from ``first``."""
        forecast = self._bridge(forecast, data, first, rng)
        before = data.limits.get(first - 1, float(data.catch[-1]))
        decisions = [self._apply(forecast, data, before)]
        while len(decisions) < count:
            advice, forecast = decisions[-1]
            if self.projection == "constant" or advice.catch is None:
                decisions.append(decisions[-1])
                continue
            catch = forecast.ofl if self.projection == "limit" else advice.catch
            data = with_knowledge(data, limits={**data.limits, first + len(decisions) - 1: advice.catch})
            decisions.append(self._apply(forecast.after(catch, rng), data, before))
        return decisions

    def _apply(self, forecast: Forecast, data: StockData, before: float) -> Decision:
        advice = self.rule(forecast, data)
        if not isinstance(advice, Advice):
            advice = Advice(float(advice))
        if advice.catch is not None:
            if not 0 <= advice.catch < math.inf:
                raise FitError(f"the rule returned a catch of {advice.catch}")
            if self.averaging:
                advice = advice._replace(catch=advice.catch + self.averaging * (before - advice.catch))
        return Decision(advice, forecast)


def with_knowledge(data: StockData, **fields: Any) -> StockData:
    """Return the data with some fields changed; quicker than ``dataclasses.replace``."""
    return StockData(**vars(data) | fields)
