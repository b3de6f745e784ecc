"""A plan of monitoring: which series are taken of a simulated stock, and with what errors."""

from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array
from bayesmse.data.stock import Units
from bayesmse.errors import InputError
from bayesmse.mse.observation.age_samples import Ageing, NewSurveyAges, PlannedAges
from bayesmse.mse.observation.history import HistoryObserver
from bayesmse.mse.observation.length_samples import MeanLengths, PlannedLengths
from bayesmse.mse.observation.observer import Record, SeriesObserver
from bayesmse.mse.observation.totals import AddedErrors, Catches, OwnSeries, PlannedSurvey
from bayesmse.mse.operating.base import Observation, Observer, Stock
from bayesmse.mse.streams import Streams
from bayesmse.observation.lengths import MeanLength
from bayesmse.observation.series import AddedSeries, Truth
from bayesmse.observation.totals import BiomassIndex, Catch, SurveyIndex, Total
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.life_history import logistic
from bayesmse.settings import NonNegative, Positive, settings

SampleSize = Annotated[int, Field(ge=0, le=10_000)]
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
        A data-poor model allows for errors in the catch only if they are stated.
    series : sequence of Series
        Kinds of data of your own. They reach the procedure as covariates of the same names.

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
    series: AddedSeries = ()

    def __post_init__(self) -> None:
        if self.sample_size and (self.index_se is None or self.survey_age is None):
            raise ValueError("age compositions need index_se and survey_age")
        if self.stated_sample_size and not self.sample_size:
            raise ValueError("stated_sample_size needs age compositions")
        if max(self.last_catch_sample or 0, self.last_survey_sample or 0) > self.sample_size:
            raise ValueError("the last year's samples cannot exceed sample_size")

    def start(self, stock: Stock, streams: Streams) -> Observer:
        self._check(stock)
        first = 0
        if self.first_year is not None:
            first = int(np.searchsorted(stock.years, self.first_year))
        if stock.data:
            return SeriesObserver(stock, self._from_now_on(stock, streams, first))
        return SeriesObserver(stock, self._from_the_start(stock, streams, first), first)

    def _check(self, stock: Stock) -> None:
        if self.survey_age is not None and not isinstance(stock.states.get(stock.first_managed), AgeStock):
            raise InputError("survey_age needs an age-structured operating model.")
        if self.length_se is not None or self.length_sample_size:
            if stock.life is None:
                raise InputError(
                    "length_se and length_sample_size need a life history with growth in length."
                )
            longest = stock.life.length.max()
            if self.capture_length >= longest:
                raise InputError(
                    f"capture_length must be below {longest:.3g}, the oldest fish's mean length."
                )
        if self.sample_size and not stock.data and stock.life is None:
            raise InputError(
                "age compositions need an operating model with a life history, or with real age data."
            )

    def _from_the_start(self, stock: Stock, streams: Streams, first: int) -> list[Record]:
        """Return the records of a stock that has no real data."""
        stated_se = None
        if self.stated_catch_se:
            stated_se = np.full(len(stock.years), self.stated_catch_se)
        records: list[Record] = [Catches(stock, streams, first, self.catch_se, self.mean_unbiased, stated_se)]
        if self.index_se is not None:
            records.append(self._survey(stock, streams, first, "survey", self.index_se))
        if self.sample_size:
            records.append(self._ages(stock, streams, first))
        if self.length_se is not None:
            records.append(self._mean_lengths(stock, streams, first, self.length_se))
        if self.length_sample_size:
            caught = partial(_caught, stock)
            records.append(
                PlannedLengths(stock, streams, first, caught, self.length_sample_size, self.length_cv)
            )
        return records + [OwnSeries(series, stock, streams, first) for series in self.series]

    def _from_now_on(self, stock: Stock, streams: Streams, first: int) -> list[Record]:
        """Return the records that carry on a real history, as this plan changes them, and any new ones."""
        history: HistoryObserver = stock.monitor(streams)
        real_years = len(history.indices.real.years)
        first = max(first, real_years)
        going_on = history.indices.going_on()
        adds_survey = self.survey_age is not None or (self.index_se is not None and not going_on)
        if self.index_se is not None and not adds_survey:
            for at in going_on:
                history.indices.set_error(at, self.index_se, self._stated(self.index_se))
        if self.sample_size and history.ages is not None:
            history.ages.set_sample_size(self.sample_size)

        catch = Catch(mean_unbiased=self.mean_unbiased)
        catchability = self.catchability(streams, len(stock.years), real_years)
        records = [*history.records]
        records.append(AddedErrors(stock, streams, real_years, catch, self.catch_se, catchability))
        if adds_survey:
            sd = _NEW_SURVEY_SE if self.index_se is None else self.index_se
            records.append(self._survey(stock, streams, first, "new survey", sd))
        if self.sample_size:
            records.append(NewSurveyAges(streams, first, partial(self._surveyed, stock), self.sample_size))
        if self.length_se is not None:
            records.append(self._mean_lengths(stock, streams, first, self.length_se))
        return records + [OwnSeries(series, stock, streams, first) for series in self.series]

    def catchability(self, streams: Streams, years: int, first: int = 0) -> Array:
        """Return multipliers of catchability by replicate and year, which are 1 before position ``first``."""
        if not self.catchability_drift:
            return np.ones((len(streams), years))
        steps = self.catchability_drift * streams.normal("catchability", years)
        steps[:, :first] = 0
        if self.catchability_errors == "walk":
            return np.exp(steps.cumsum(axis=1))
        return np.exp(steps)

    def _stated(self, index_se: float) -> float:
        return index_se if self.stated_index_se is None else self.stated_index_se

    def _surveyed(self, stock: Stock, year: int) -> Array:
        now = stock.states[year]
        return now.numbers * logistic(now.ages, self.survey_age or 0, self.survey_slope)

    def _measured(self, stock: Stock, year: int, truth: Truth) -> tuple[Total, Truth]:
        """Return the survey's series in a year, and what it meets of the stock."""
        if self.survey_age is None:
            return BiomassIndex(mean_unbiased=self.mean_unbiased), truth
        weight = stock.states[year].catch_weight if self.index_units == "biomass" else 1
        index = SurveyIndex(weight=weight, mean_unbiased=self.mean_unbiased)
        return index, Truth(found=self._surveyed(stock, year))

    def _survey(self, stock: Stock, streams: Streams, first: int, name: str, sd: float) -> PlannedSurvey:
        return PlannedSurvey(
            stock,
            streams,
            first,
            name=name,
            # Beside a real history, the stream "index" is that of its own indices.
            stream="index" if stock.data is None else name,
            units=self.index_units,
            sd=sd,
            stated_se=self._stated(sd),
            catchability=self.catchability(streams, len(stock.years)),
            measured=partial(self._measured, stock),
        )

    def _ages(self, stock: Stock, streams: Streams, first: int) -> PlannedAges:
        uniforms = streams.uniform("ageing", len(stock.years), 2, self.sample_size)
        of_catch, of_survey = np.moveaxis(uniforms, 2, 0)
        ages = len(stock.life.ages)
        weight = (self.stated_sample_size or self.sample_size) / self.sample_size
        fishery = Ageing(partial(_caught, stock), of_catch, ages, self.last_catch_sample, weight)
        survey = Ageing(partial(self._surveyed, stock), of_survey, ages, self.last_survey_sample, weight)
        return PlannedAges(stock, first, fishery, survey, self.stated_catch_se or self.catch_se)

    def _mean_lengths(self, stock: Stock, streams: Streams, first: int, sd: float) -> MeanLengths:
        series = MeanLength(
            length=stock.life.length,
            cv=self.length_cv,
            shortest=self.capture_length,
            mean_unbiased=self.mean_unbiased,
        )
        return MeanLengths(stock, streams, first, partial(_caught, stock), series, sd)


def _caught(stock: Stock, year: int) -> Array:
    return stock.states[year].catch_at_age(stock.series["f"][:, year])
