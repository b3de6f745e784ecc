"""Observe a simulated stock's catch, a survey and age compositions, with error."""

from dataclasses import replace
from statistics import NormalDist
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array
from bayesmse.data.stock import AgeData, Fleet, Index, LengthData, LengthSample, StockData, Units
from bayesmse.errors import InputError
from bayesmse.mse.operating.base import Observation, Observer, Stock
from bayesmse.mse.streams import Streams
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.growth import length_key
from bayesmse.population.life_history import logistic
from bayesmse.settings import NonNegative, Positive, settings

SampleSize = Annotated[int, Field(ge=0, le=10_000)]
_BINS = 26
_NEW_SURVEY_SE = 0.2  # where only its ages are given


@settings
class Monitoring(Observation):
    """Catch, and optionally a survey and age compositions. By default the catch alone, without error.

    Data with ages also hold the stock's true weights, maturity and mean M, as an assessment assumes them
    known. A stock with a real history keeps it, and only its future changes: ``index_se`` and ``sample_size``
    are then those of the series that go on, and a new survey starts if ``survey_age`` is given or none does.

    Parameters
    ----------
    first_year : int, optional
        The first year with data.
    catch_se : float
        Log-scale error of the catch.
    index_se : float, optional
        Log-scale error of a survey at the start of each year. By default the data state both truly.
    index_units : {"biomass", "numbers"}
        What the survey measures.
    survey_age, survey_slope : float, optional
        Midpoint and width of the survey's logistic selectivity. Without them it follows ``ssb``.
    catchability_drift : float
        Yearly SD of a random walk in log catchability.
    catchability_errors : {"walk", "independent"}
        Independent errors of that SD do not add up over the years.
    sample_size : int
        Fish aged each year, from the catch and from the survey.
    last_catch_sample, last_survey_sample : int, optional
        Smaller samples for the last year of data, as when ageing is not finished in time.
    mean_unbiased : bool
        Errors have mean one; otherwise median one, as a lognormal likelihood assumes.
    length_se : float, optional
        Log-scale error of the catch's mean length, which is observed only if this is given.
    length_sample_size : int
        Fish of the catch that are measured each year, for the catch-at-length model.
    capture_length : float
        That mean is of the fish at least this long, in the unit of the life history's lengths.
    length_cv : float
        Of the normal spread of lengths at each age.
    stated_catch_se, stated_index_se, stated_sample_size : optional
        What the data claim in place of the true values, to test an assessment that weights them wrongly.

    Examples
    --------
    >>> survey = bm.Monitoring(catch_se=0.15, index_se=0.3, survey_age=2.6, sample_size=100)
    >>> procedure = bm.Procedure(observation=survey, assessment=bm.Assessment(model="catch-at-age"))
    """

    name: ClassVar[str] = "monitoring"

    first_year: int | None = None
    catch_se: NonNegative = 0.0
    index_se: NonNegative | None = None
    index_units: Units = "biomass"
    survey_age: float | None = None
    survey_slope: Positive = 1.0
    catchability_drift: NonNegative = 0.0
    sample_size: SampleSize = 0
    last_catch_sample: SampleSize | None = None
    last_survey_sample: SampleSize | None = None
    mean_unbiased: bool = True
    length_se: NonNegative | None = None
    capture_length: NonNegative = 0.0
    length_cv: Positive = 0.1
    stated_catch_se: Positive | None = None
    stated_index_se: NonNegative | None = None
    stated_sample_size: Positive | None = None
    length_sample_size: SampleSize = 0
    catchability_errors: Literal["walk", "independent"] = "walk"

    def __post_init__(self) -> None:
        if self.sample_size and (self.index_se is None or self.survey_age is None):
            raise ValueError("age compositions need index_se and survey_age")
        if (self.stated_catch_se or self.stated_sample_size) and not self.sample_size:
            raise ValueError("stated_catch_se and stated_sample_size need age compositions")
        if max(self.last_catch_sample or 0, self.last_survey_sample or 0) > self.sample_size:
            raise ValueError("the last year's samples cannot exceed sample_size")

    def catchability(self, streams: Streams, years: int, first: int = 0) -> Array:
        """Return multipliers of catchability by replicate and year, which are 1 before position ``first``."""
        steps = self.catchability_drift * streams.normal("catchability", years) * (np.arange(years) >= first)
        return np.exp(steps.cumsum(axis=1) if self.catchability_errors == "walk" else steps)

    def start(self, stock: Stock, streams: Streams) -> Observer:
        if self.survey_age is not None and not isinstance(stock.states.get(stock.first_managed), AgeStock):
            raise InputError("survey_age needs an age-structured operating model.")
        if self.length_se is not None or self.length_sample_size:
            if stock.life is None:
                raise InputError(
                    "length_se and length_sample_size need a life history with growth in length."
                )
            if self.capture_length >= (longest := stock.life.length.max()):
                raise InputError(
                    f"capture_length must be below {longest:.3g}, the oldest fish's mean length."
                )
        if stock.data:
            return _FromNowOn(self, stock, streams)
        if self.sample_size and stock.life is None:
            raise InputError(
                "age compositions need an operating model with a life history, or with real age data."
            )
        return (_AgeObserver if self.sample_size else _SeriesObserver)(self, stock, streams)


def sample_ages(numbers: Array, uniforms: Array) -> Array:
    """Return multinomial proportions by replicate and age, one uniform per fish, so that rules share them."""
    if not uniforms.shape[1]:
        return np.zeros(numbers.shape)
    cumulative = np.cumsum(numbers, axis=1)
    younger = (uniforms[:, None, :] * cumulative[:, -1:, None] < cumulative[:, :, None]).sum(axis=2)
    return np.diff(younger, axis=1, prepend=0) / uniforms.shape[1]


def mean_length(numbers: Array, length: Array, cv: float, shortest: float) -> Array:
    """Return each row's mean length from ``shortest`` up, with normal lengths at age; NaN without fish."""
    sd = cv * length
    z = (length - shortest) / sd
    counted = np.array([NormalDist().cdf(score) for score in z])
    summed = length * counted + sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    with np.errstate(invalid="ignore"):
        return (numbers * summed).sum(axis=1) / (numbers * counted).sum(axis=1)


class _SeriesObserver(Observer):
    def __init__(self, plan: Monitoring, stock: Stock, streams: Streams) -> None:
        self.plan, self.stock, length = plan, stock, len(stock.years)
        self.first = 0 if plan.first_year is None else int(np.searchsorted(stock.years, plan.first_year))
        self._next = self.first

        def errors(purpose: str, sigma: float) -> Array:
            return streams.lognormal(purpose, length, sigma) * (
                1 if plan.mean_unbiased else np.exp(sigma**2 / 2)
            )

        # They hold the errors at first, and are multiplied by the truth as it becomes known.
        self.catch, self.index = errors("catch", plan.catch_se), errors("index", plan.index_se or 0.0)
        if plan.catchability_drift:
            self.index *= plan.catchability(streams, length)
        stated = plan.index_se if plan.stated_index_se is None else plan.stated_index_se
        self.index_se = np.full(length, stated or 0.0)
        self.length = None if plan.length_se is None else errors("mean length", plan.length_se)
        self.streams, self.measured = streams, dict[int, Array]()
        if plan.length_sample_size:
            self.bins = np.linspace(0, 1.3 * stock.life.length.max(), _BINS, endpoint=False)
            self.key = length_key(
                stock.life.length, np.array(plan.length_cv), np.array([-1e5, *self.bins[1:], 1e5])
            )

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        if self.plan.index_se is None:
            super().scale_errors(index, multiples)
        sigma = self.plan.index_se or 0.0
        scores, lower = self.streams.normal("index", len(multiples)), self.plan.mean_unbiased * sigma**2 / 2
        self.index *= np.exp(sigma * scores * (multiples - 1) - lower * (multiples**2 - 1))
        self.index_se = self.index_se * multiples

    def surveyed(self, year: int) -> Array:
        now = self.stock.states[year]
        return now.numbers * logistic(now.ages, self.plan.survey_age or 0, self.plan.survey_slope)

    def caught(self, year: int) -> Array:
        return self.stock.states[year].catch_at_age(self.stock.series["f"][:, year])

    def observe(self, year: int) -> None:
        plan, series = self.plan, self.stock.series
        self.catch[:, year] *= series["catch"][:, year]
        if plan.survey_age is None:
            self.index[:, year] *= series["ssb"][:, year]
        else:
            weight = self.stock.states[year].catch_weight if plan.index_units == "biomass" else 1
            self.index[:, year] *= (self.surveyed(year) * weight).sum(axis=1)
        if self.length is not None:
            self.length[:, year] *= mean_length(
                self.caught(year), self.stock.life.length, plan.length_cv, plan.capture_length
            )

        if plan.length_sample_size:
            uniforms = self.streams.uniform(f"lengths {year}", plan.length_sample_size)
            self.measured[year] = sample_ages(self.caught(year) @ self.key, uniforms)

    def lengths(self, row: int, span: slice) -> dict[str, Any]:
        """Return the fields of the data that hold lengths."""
        catch, size = self.catch[row], float(self.plan.length_sample_size)
        samples = tuple(
            LengthSample(int(self.stock.years[year]), "fishery", size, tuple(shares[row]))
            for year, shares in self.measured.items()
            if year < span.stop and catch[year] > 0
        )
        sampled = (
            LengthData(tuple(self.bins), "lower", ("fishery",), tuple(zip(catch[span])), samples)
            if samples
            else None
        )
        return {
            "mean_length": None if self.length is None else self.length[row, span].copy(),
            "lengths": sampled,
        }

    def span(self, last: int) -> slice:
        while self._next <= last:
            self.observe(self._next)
            self._next += 1
        return slice(self.first, last + 1)

    def data(self, row: int, year: int, last: int) -> StockData:
        span = self.span(last)
        index = Index(
            "survey", self.index[row, span].copy(), self.index_se[span], units=self.plan.index_units
        )
        indices = () if self.plan.index_se is None else (index,)
        return StockData(
            self.stock.years[span], self.catch[row, span].copy(), indices, **self.lengths(row, span)
        )


class _AgeObserver(_SeriesObserver):
    def __init__(self, plan: Monitoring, stock: Stock, streams: Streams) -> None:
        super().__init__(plan, stock, streams)
        biology, length = stock.life, len(stock.years)
        self.uniforms = streams.uniform("ageing", length, 2, plan.sample_size)
        # By fishery and survey; the second pair is what the year's samples are while it is the last.
        self.compositions = np.zeros((4, len(streams), length, len(biology.ages)))
        last_sizes = (plan.last_catch_sample, plan.last_survey_sample)
        self.sizes = [plan.sample_size] * 2 + [
            plan.sample_size if size is None else size for size in last_sizes
        ]
        self.weight, self.maturity = (
            np.tile(biology.weight, (length, 1)),
            np.tile(biology.maturity, (length, 1)),
        )
        self.catch_se = np.full(length, plan.stated_catch_se or plan.catch_se)
        self.weighting = (plan.stated_sample_size or plan.sample_size) / plan.sample_size

    def observe(self, year: int) -> None:
        super().observe(year)
        truth = self.caught(year), self.surveyed(year)
        for position, size in enumerate(self.sizes):
            source = position % 2
            if position < 2 or size != self.plan.sample_size:
                self.compositions[position, :, year] = sample_ages(
                    truth[source], self.uniforms[:, year, source, :size]
                )
            else:
                self.compositions[position, :, year] = self.compositions[source, :, year]

    def data(self, row: int, year: int, last: int) -> StockData:
        span, biology = self.span(last), self.stock.life
        composition = self.compositions[:2, row, span].copy()
        size = np.full(composition.shape[:2], float(self.plan.sample_size))
        composition[:, -1], size[:, -1] = self.compositions[2:, row, last], self.sizes[2:]
        catch, weight = self.catch[row, span].copy(), self.weight[span]
        size *= self.weighting
        size[0] *= catch > 0
        fleet = Fleet("fishery", catch, weight, composition[0], size[0], self.catch_se[span])
        values, units = self.index[row, span].copy(), self.plan.index_units
        index = Index("survey", values, self.index_se[span], 0.0, units, composition[1], size[1])
        mortality = np.full(weight.shape, self.stock.reference["m"][row])
        age = AgeData(biology.ages, weight, self.maturity[span], mortality, (fleet,), 0.0, biology.plus_group)
        return StockData(self.stock.years[span], catch, (index,), age, **self.lengths(row, span))


class _FromNowOn(_SeriesObserver):
    """A real history, carried on under a plan."""

    def __init__(self, plan: Monitoring, stock: Stock, streams: Streams) -> None:
        self.before = before = stock.monitor(streams)
        going = [at for at, timetable in enumerate(before.schedules) if not timetable.ended]
        self.adds = plan.survey_age is not None or (plan.index_se is not None and not going)
        super().__init__(
            replace(plan, index_se=_NEW_SURVEY_SE) if self.adds and plan.index_se is None else plan,
            stock,
            streams,
        )
        self.real = self._next = len(before.real.years)
        self.first = max(self.first, self.real)
        for at in going if plan.index_se is not None and not self.adds else ():
            before.set_error(at, plan.index_se, self.index_se[0])
        before.sample_sizes[before.sample_sizes > 0] = (
            plan.sample_size or before.sample_sizes[before.sample_sizes > 0]
        )
        self.drift = plan.catchability(streams, len(stock.years), self.real)
        self.catch_errors, self.compositions = self.catch.copy(), dict[int, Array]()
        self.catch_errors[:, : self.real] = 1

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        if self.adds and index in (None, "new survey"):
            super().scale_errors(index, multiples)
        if not self.adds or self.before.real.indices:
            self.before.scale_errors(index, multiples)

    def observe(self, year: int) -> None:
        super().observe(year)
        if self.plan.sample_size:
            uniforms = self.streams.uniform(f"new ages {year}", self.plan.sample_size)
            self.compositions[year] = sample_ages(self.surveyed(year), uniforms)

    def data(self, row: int, year: int, last: int) -> StockData:
        data, years = self.before.data(row, year, last), slice(last + 1)
        new, errors = np.arange(last + 1) >= self.span(last).start, self.catch_errors[row, years]
        indices = [replace(index, values=index.values * self.drift[row, years]) for index in data.indices]
        if self.adds and new.any():
            values = np.where(new, self.index[row, years], np.nan)
            indices.append(Index("new survey", values, self.index_se[years], units=self.plan.index_units))
            if data.age and self.plan.sample_size:
                shares = np.zeros(data.age.weight.shape)
                shares[new] = [self.compositions[at][row] for at in np.flatnonzero(new).tolist()]
                indices[-1] = replace(
                    indices[-1], composition=shares, sample_size=1.0 * new * self.plan.sample_size
                )
        age = data.age and replace(
            data.age, fleets=tuple(replace(one, catch=one.catch * errors) for one in data.age.fleets)
        )
        lengths = None if self.length is None else np.where(new, self.length[row, years], np.nan)
        return replace(data, catch=data.catch * errors, indices=tuple(indices), age=age, mean_length=lengths)
