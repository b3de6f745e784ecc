"""Records of the series that have one number a year."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Index, StockData, Units
from bayesmse.models.model import extended
from bayesmse.mse.observation.observer import Draft, Record
from bayesmse.mse.observation.timetable import LONGEST_DELAY, schedule, usual
from bayesmse.mse.operating.base import Stock
from bayesmse.mse.streams import Streams, drawn, row_generator
from bayesmse.observation.sampling import Sampling
from bayesmse.observation.series import Series, Truth
from bayesmse.observation.totals import BiomassIndex, Catch, Total

# A log-scale likelihood cannot take the zero that an extinct stock would give.
_LEAST_INDEX = 1e-30


def nothing_yet(stock: Stock) -> Array:
    """Return room for a value in each replicate and year."""
    return np.full(stock.series["catch"].shape, np.nan)


def normal_scores(streams: Streams, purpose: str, stock: Stock, sd: float) -> Array:
    """Return a standard normal value for each replicate and year, or zeros where they would be unused."""
    if sd == 0:
        return np.zeros(stock.series["catch"].shape)
    return streams.normal(purpose, len(stock.years))


class Catches(Record):
    """Any real catches, and then the simulated ones with a log-scale error of ``sd``.

    The data state the errors ``stated_se``, by year, if there are any.
    """

    def __init__(
        self,
        stock: Stock,
        streams: Streams,
        first: int,
        sd: float = 0.0,
        mean_unbiased: bool = False,
        stated_se: Array | None = None,
    ) -> None:
        self.first = first
        self.stated_se = stated_se
        self.series = Catch(mean_unbiased=mean_unbiased)
        self.sd = sd
        self.scores = normal_scores(streams, "catch", stock, sd)
        self.values = nothing_yet(stock)
        if stock.data is not None:
            self.values[:, : len(stock.data.years)] = stock.data.catch

    def observe(self, year: int, truth: Truth) -> None:
        expected = self.series.expected(truth)
        self.values[:, year] = self.series.simulate(expected, self.sd, drawn(self.scores[:, year]))

    def report(self, draft: Draft) -> None:
        draft.catch = self.values[draft.row, draft.span].copy()
        if self.stated_se is not None:
            draft.catch_se = self.stated_se[draft.span]


class PlannedSurvey(Record):
    """A survey at the start of every year. ``measured`` gives its series' `Truth` and the series itself."""

    has_indices = True

    def __init__(
        self,
        stock: Stock,
        streams: Streams,
        first: int,
        *,
        name: str,
        stream: str,
        units: Units,
        sd: float,
        stated_se: float,
        catchability: Array,
        measured: Callable[[int, Truth], tuple[Total, Truth]],
    ) -> None:
        self.first = first
        self.name = name
        self.units = units
        self.sd = np.full(len(stock.years), sd)
        self.stated_se = np.full(len(stock.years), stated_se)
        self.catchability = catchability
        self.measured = measured
        self.scores = normal_scores(streams, stream, stock, sd)
        self.values = nothing_yet(stock)

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        if index in (None, self.name):
            self.sd = self.sd * multiples
            self.stated_se = self.stated_se * multiples

    def observe(self, year: int, truth: Truth) -> None:
        series, seen = self.measured(year, truth)
        expected = self.catchability[:, year] * series.expected(seen)
        self.values[:, year] = series.simulate(expected, self.sd[year], drawn(self.scores[:, year]))

    def report(self, draft: Draft) -> None:
        is_yet_to_start = draft.span.start < self.first and draft.span.stop <= self.first
        if not is_yet_to_start:
            values = self.values[draft.row, draft.span].copy()
            draft.indices.append(Index(self.name, values, self.stated_se[draft.span], units=self.units))


class ContinuedIndices(Record):
    """A real stock's indices, on their own timetables, with errors of median one.

    ``expected`` gives a year's median of each, by replicate.
    """

    def __init__(
        self,
        stock: Stock,
        real: StockData,
        sampling: Sampling,
        streams: Streams,
        expected: Callable[[int], Array],
    ) -> None:
        self.first = max(len(real.years) - LONGEST_DELAY, 0)
        self.has_indices = bool(real.indices)
        self.real = real
        self.streams = streams
        self.expected = expected
        self.series = BiomassIndex(family=sampling.family)
        self.schedules = [schedule(index) for index in real.indices]
        self._years = len(stock.years)

        count = len(real.indices)
        # Each index's log-scale error, by replicate, and what that is multiplied by in each year.
        self.sd = sampling.index_sd(np.array([usual(index.se) for index in real.indices]))
        self._multiples = np.ones((self._years, count))
        self._scores = streams.normal("index", self._years, count)
        self._drift = sampling.drift
        self.se = [self._stated_se(at) for at in range(count)]
        self.values = np.full((len(streams), count, self._years), np.nan)
        for at, index in enumerate(real.indices):
            self.values[:, at, : len(real.years)] = index.values

    def _stated_se(self, at: int) -> Array | None:
        stated = self.real.indices[at].se
        if stated is None:
            return None
        due = [self.schedules[at].due(year) for year in range(self._years)]
        return np.where(due, usual(stated, np.nan), extended(stated, self._years, np.nan))

    def going_on(self) -> list[int]:
        """Return the positions of the indices that have not ended."""
        return [at for at, timetable in enumerate(self.schedules) if not timetable.ended]

    def named(self, index: str | None) -> list[int]:
        """Return the positions of the parts of one index, or of every index."""
        return [at for at, one in enumerate(self.real.indices) if index in (None, one.name, one.parent)]

    def set_error(self, at: int, sd: float, stated: float) -> None:
        """Give an index another error in the years to come, and have the data state one."""
        self.sd[:, at] = sd
        se = self.se[at]
        if se is None:
            se = np.full(self._years, np.nan)
        se[len(self.real.years) :] = stated
        self.se[at] = se

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        for at in self.named(index):
            self._multiples[:, at] *= multiples
            se = self.se[at]
            if se is not None:
                self.se[at] = se * multiples

    def observe(self, year: int, truth: Truth) -> None:
        if self._drift and year >= len(self.real.years):
            self._drift = self._drift.after(row_generator(self.streams, f"catchability {year}"))
        due = [at for at, timetable in enumerate(self.schedules) if timetable.due(year)]
        if not due:
            return
        expected = self.expected(year)
        if self._drift:
            expected = expected * np.exp(self._drift.last)
        sd = self.sd * self._multiples[year]
        seen = self.series.simulate(expected, sd, drawn(self._scores[:, year]))
        self.values[:, due, year] = np.maximum(seen, _LEAST_INDEX)[:, due]

    def report(self, draft: Draft) -> None:
        is_cut_short = draft.span.stop < len(self.real.years)
        for at, real in enumerate(self.real.indices):
            values = self.values[draft.row, at, draft.span].copy()
            timetable = self.schedules[at]
            if timetable.delay and not timetable.ended:
                values[-timetable.delay :] = np.nan
            if is_cut_short and not np.isfinite(values).any():
                continue
            se = self.se[at]
            if se is not None:
                se = se[draft.span]
            draft.indices.append(Index(real.name, values, se, real.timing, real.units, parent=real.parent))


class AddedErrors(Record):
    """A plan's errors in the catch and its drift in catchability, laid over a real stock's later data."""

    def __init__(
        self, stock: Stock, streams: Streams, first: int, catch: Catch, catch_sd: float, catchability: Array
    ) -> None:
        self.first = first
        scores = normal_scores(streams, "added catch", stock, catch_sd)
        self.catch_errors = catch.simulate(np.ones(scores.shape), catch_sd, drawn(scores))
        self.catch_errors[:, :first] = 1
        self.catchability = catchability

    def report(self, draft: Draft) -> None:
        catchability = self.catchability[draft.row, draft.span]
        draft.indices = [replace(index, values=index.values * catchability) for index in draft.indices]
        errors = self.catch_errors[draft.row, draft.span]
        draft.catch = draft.catch * errors
        if draft.age is not None:
            fleets = tuple(replace(fleet, catch=fleet.catch * errors) for fleet in draft.age.fleets)
            draft.age = replace(draft.age, fleets=fleets)


class OwnSeries(Record):
    """A user's own series, which follows any real values of the covariate of its name."""

    def __init__(self, series: Series, stock: Stock, streams: Streams, first: int) -> None:
        self.first = first
        self.series = series
        self.streams = streams
        self.years = stock.years
        self.values = nothing_yet(stock)
        if stock.data is not None and series.name in stock.data.covariates:
            self.values[:, : len(stock.data.years)] = stock.data.covariates[series.name]

    def observe(self, year: int, truth: Truth) -> None:
        series = self.series
        if (year - self.first) % series.every:
            return
        expected = np.broadcast_to(series.expected(truth), len(self.streams))
        known = np.isfinite(expected)
        if series.positive:
            known &= expected > 0
        for row in np.flatnonzero(known).tolist():
            rng = self.streams.generator(row, f"series {series.name} {self.years[year]}")
            self.values[row, year] = series.simulate(expected[row], series.sd, rng)

    def report(self, draft: Draft) -> None:
        draft.covariates[self.series.name] = self.values[draft.row, draft.span].copy()
