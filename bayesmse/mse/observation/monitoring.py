"""Observe a simulated stock's catch, a survey and age compositions, with error."""

from statistics import NormalDist
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array
from bayesmse.data.stock import AgeData, Fleet, Index, StockData, Units
from bayesmse.errors import InputError
from bayesmse.mse.operating.age_stock import AgeStock
from bayesmse.mse.operating.base import Observation, Observer, Stock
from bayesmse.mse.streams import Streams
from bayesmse.population.life_history import logistic
from bayesmse.settings import NonNegative, Positive, settings

SampleSize = Annotated[int, Field(ge=0, le=10_000)]


@settings
class Monitoring(Observation):
    """Catch, and optionally a survey and age compositions. By default the catch alone, without error.

    Data with ages also hold the stock's true weights, maturity and mean M, as an assessment assumes them
    known.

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
    sample_size : int
        Fish aged each year, from the catch and from the survey.
    last_catch_sample, last_survey_sample : int, optional
        Smaller samples for the last year of data, as when ageing is not finished in time.
    mean_unbiased : bool
        Errors have mean one; otherwise median one, as a lognormal likelihood assumes.
    length_se : float, optional
        Log-scale error of the catch's mean length, which is observed only if this is given.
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

    def __post_init__(self) -> None:
        if self.sample_size and (self.index_se is None or self.survey_age is None):
            raise ValueError("age compositions need index_se and survey_age")
        if (self.stated_catch_se or self.stated_sample_size) and not self.sample_size:
            raise ValueError("stated_catch_se and stated_sample_size need age compositions")
        if max(self.last_catch_sample or 0, self.last_survey_sample or 0) > self.sample_size:
            raise ValueError("the last year's samples cannot exceed sample_size")

    def _start(self, stock: Stock, streams: Streams) -> Observer:
        if self.survey_age is not None and not isinstance(stock, AgeStock):
            raise InputError("survey_age needs an age-structured operating model.")
        if self.length_se is not None:
            if not isinstance(stock, AgeStock) or stock.biology.length is None:
                raise InputError("length_se needs an operating model with growth in length.")
            if self.capture_length >= (longest := stock.biology.length.max()):
                raise InputError(
                    f"capture_length must be below {longest:.3g}, the oldest fish's mean length."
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
            self.index *= np.exp(
                plan.catchability_drift * streams.normal("catchability", length).cumsum(axis=1)
            )
        stated = plan.index_se if plan.stated_index_se is None else plan.stated_index_se
        self.index_se = np.full(length, stated or 0.0)
        self.length = None if plan.length_se is None else errors("mean length", plan.length_se)

    def surveyed(self, year: int) -> Array:
        assert isinstance(self.stock, AgeStock) and self.plan.survey_age is not None
        selectivity = logistic(self.stock.biology.ages, self.plan.survey_age, self.plan.survey_slope)
        return self.stock.numbers[:, year] * selectivity

    def observe(self, year: int) -> None:
        self.catch[:, year] *= self.stock.series["catch"][:, year]
        if isinstance(self.stock, AgeStock) and self.plan.survey_age is not None:
            weight = self.stock.biology.weight if self.plan.index_units == "biomass" else 1
            self.index[:, year] *= (self.surveyed(year) * weight).sum(axis=1)
        else:
            self.index[:, year] *= self.stock.series["ssb"][:, year]
        if self.length is not None:
            assert isinstance(self.stock, AgeStock) and self.stock.biology.length is not None
            at_age = self.stock.catch_at_age(year), self.stock.biology.length
            self.length[:, year] *= mean_length(*at_age, self.plan.length_cv, self.plan.capture_length)

    def lengths(self, row: int, span: slice) -> Array | None:
        return None if self.length is None else self.length[row, span].copy()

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
            self.stock.years[span], self.catch[row, span].copy(), indices, mean_length=self.lengths(row, span)
        )


class _AgeObserver(_SeriesObserver):
    stock: AgeStock

    def __init__(self, plan: Monitoring, stock: Stock, streams: Streams) -> None:
        super().__init__(plan, stock, streams)
        biology, length = self.stock.biology, len(stock.years)
        self.uniforms = streams.uniform("ageing", length, 2, plan.sample_size)
        # By fishery and survey; the second pair is what the year's samples are while it is the last.
        self.compositions = np.zeros((4, *self.stock.numbers.shape))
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
        truth = self.stock.catch_at_age(year), self.surveyed(year)
        for position, size in enumerate(self.sizes):
            source = position % 2
            if position < 2 or size != self.plan.sample_size:
                self.compositions[position, :, year] = sample_ages(
                    truth[source], self.uniforms[:, year, source, :size]
                )
            else:
                self.compositions[position, :, year] = self.compositions[source, :, year]

    def data(self, row: int, year: int, last: int) -> StockData:
        span, biology = self.span(last), self.stock.biology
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
        return StockData(self.stock.years[span], catch, (index,), age, mean_length=self.lengths(row, span))
