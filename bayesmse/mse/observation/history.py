"""A real stock's data, carried on by simulation as they have been collected."""

from typing import Any, NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Index, StockData
from bayesmse.models.model import extended
from bayesmse.mse.operating.base import Observer, Stock
from bayesmse.mse.streams import RowGenerator, Streams
from bayesmse.observation.errors import ERRORS
from bayesmse.observation.sampling import Sampling

_LONGEST_DELAY, _RECENT = 2, 5


class Schedule(NamedTuple):
    """When an index is taken, and by how many years it trails the catch."""

    last: int  # position of its last real value
    period: int
    delay: int

    @property
    def ended(self) -> bool:
        return self.delay > _LONGEST_DELAY

    def due(self, year: int) -> bool:
        """Tell whether a new value is taken in the year at this position."""
        return not self.ended and year > self.last and (year - self.last) % self.period == 0


def schedule(index: Index) -> Schedule:
    """Read an index's timetable from its most recent values."""
    taken = np.flatnonzero(np.isfinite(index.values))
    period = int(np.median(np.diff(taken)[-_RECENT:])) if len(taken) > 1 else 1
    return Schedule(int(taken[-1]), period, max(len(index.values) - int(taken[-1]) - period, 0))


def usual(values: Array | None, otherwise: float = 0.0) -> float:
    """Return the median of the most recent positive values, such as SEs or sample sizes."""
    known = np.empty(0) if values is None else values[values > 0]
    return float(np.median(known[-_RECENT:])) if len(known) else otherwise


def timeline(data: StockData, managed_years: int) -> tuple[Array, int]:
    """Return the years, and the position of the first after the data and any limits already set."""
    first_managed = max([int(data.years[-1]), *data.limits]) + 1 - int(data.years[0])
    return data.years[0] + np.arange(first_managed + managed_years + 1), first_managed


class HistoryObserver(Observer):
    """Continues the catch, without error, and the indices, with errors of median one.

    Outside knowledge of the stock's status is dropped, as it describes only the last real year.
    """

    def __init__(self, stock: Stock, sampling: Sampling, streams: Streams) -> None:
        assert stock.data is not None
        self.real = data = stock.data
        self.stock, self.sampling, self.streams = stock, sampling, streams
        length, count = len(stock.years), len(data.indices)
        self.schedules = [schedule(index) for index in data.indices]
        # The log-scale error of each index, by replicate.
        self.sd = np.hypot(sampling.sd, [usual(index.se) * sampling.stated for index in data.indices])
        self._scores, self._drift = (
            ERRORS[sampling.family].scores(streams.normal("index", length, count)),
            sampling.drift,
        )
        self.sample_sizes = np.zeros(0, int)  # of each source's future compositions
        self.catch = np.tile(extended(data.catch, length, np.nan), (len(streams), 1))
        values = np.reshape([index.values for index in data.indices], (count, len(data.years)))
        self.values = np.tile(extended(values, length, np.nan), (len(streams), 1, 1))
        self.se = [self._standard_errors(at) for at in range(count)]
        self._next = max(len(data.years) - _LONGEST_DELAY, 0)

    def _standard_errors(self, at: int) -> Array | None:
        stated, length = self.real.indices[at].se, len(self.stock.years)
        if stated is None:
            return None
        due = [self.schedules[at].due(year) for year in range(length)]
        return np.where(due, usual(stated, np.nan), extended(stated, length, np.nan))

    def set_error(self, at: int, sd: Array | float, stated: float) -> None:
        """Give an index another error in the years to come, and have the data state one."""
        self.sd[:, at], length = sd, len(self.stock.years)
        self.se[at] = np.where(
            np.arange(length) < len(self.real.years), np.nan if (se := self.se[at]) is None else se, stated
        )

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        if not self.real.indices:
            super().scale_errors(index, multiples)
        for at in self._named(index):
            self._scores[:, :, at] *= multiples
            self.se[at] = None if (se := self.se[at]) is None else se * multiples

    def _named(self, index: str | None) -> list[int]:
        return [at for at, one in enumerate(self.real.indices) if index in (None, one.name, one.parent)]

    def expected(self, year: int) -> Array:
        """Return the median of each index, by replicate."""
        biomass, f = self.stock.series["ssb"], self.stock.series["f"][:, year]
        return self.sampling.indices(self.stock.states.get(year), f, biomass[:, year], biomass[:, year + 1])

    def observe(self, year: int) -> None:
        """Record a year that has been fished, in every replicate."""
        if year >= len(self.real.years):
            self.catch[:, year] = self.stock.series["catch"][:, year]
            shocks: Any = RowGenerator(self.streams, f"catchability {year}")
            self._drift = self._drift and self._drift.after(shocks)
        if due := [at for at, timetable in enumerate(self.schedules) if timetable.due(year)]:
            # A log-scale likelihood cannot take the zero that an extinct stock would give.
            errors = self.sd * self._scores[:, year] + (self._drift.last if self._drift else 0)
            self.values[:, due, year] = np.maximum(self.expected(year) * np.exp(errors), 1e-30)[:, due]

    def index(self, row: int, at: int, count: int) -> Index:
        """Return the first ``count`` years of an index, less those that have not yet been reported."""
        real, se, timetable = self.real.indices[at], self.se[at], self.schedules[at]
        values = self.values[row, at, :count].copy()
        if timetable.delay and not timetable.ended:
            values[-timetable.delay :] = np.nan
        se = None if se is None else se[:count]
        return Index(real.name, values, se, real.timing, real.units, parent=real.parent)

    def data(self, row: int, year: int, last: int) -> StockData:
        while self._next <= last:
            self.observe(self._next)
            self._next += 1
        real, count = self.real, last + 1
        indices = tuple(self.index(row, at, count) for at in range(len(real.indices)))
        if count < len(real.years):
            indices = tuple(index for index in indices if np.isfinite(index.values).any())
        years, catch = self.stock.years[:count], self.catch[row, :count].copy()
        known = {
            "limits": real.limits,
            "lengths": real.lengths,
            "covariates": {name: extended(values, count, np.nan) for name, values in real.covariates.items()},
        }
        return StockData(years, catch, indices, None, real.name, real.units, real.priors, **known)  # type: ignore[arg-type]
