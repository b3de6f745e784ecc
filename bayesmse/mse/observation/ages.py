"""Carry on a real stock's fleets and surveys at age, by the likelihood that they were fitted with."""

from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Fleet, Index, StockData
from bayesmse.mse.observation.history import HistoryObserver, usual
from bayesmse.mse.operating.base import Stock
from bayesmse.mse.streams import Streams
from bayesmse.observation.compositions import COMPOSITIONS
from bayesmse.observation.sampling import AgeSampling


class AgeObserver(HistoryObserver):
    """Sources are the fleets, then the surveys."""

    sampling: AgeSampling

    def __init__(self, stock: Stock, sampling: AgeSampling, streams: Streams) -> None:
        super().__init__(stock, sampling, streams)
        assert self.real.age is not None
        self.age, length, real = self.real.age, len(stock.years), len(self.real.years)
        self.fleets, sources = (
            len(self.age.fleets),
            list[Fleet | Index]([*self.age.fleets, *self.real.indices]),
        )
        self.catch_se = np.array([usual(fleet.se, sampling.catch_se) for fleet in self.age.fleets])
        # Sources that were fitted as numbers at age have an error for each age, in place of the stated one.
        self.age_errors, stated = np.ones((1, length, 1, 1)), np.ones(len(sources))
        if sampling.age_sd is not None:
            self.age_errors = np.exp(
                sampling.age_sd[:, None] * streams.normal("ages", length, *sampling.age_sd.shape[1:])
            )
            stated = ~sampling.age_sd[0].any(axis=1)
            self.sd = np.where(stated[self.fleets :], self.sd, sampling.sd)
        self.catch_errors = np.exp(
            self.catch_se * stated[: self.fleets] * streams.normal("catch", length, self.fleets)
        )

        # A source that has aged no fish in its last three years of data is taken to have stopped.
        ends = [real] * self.fleets + [timetable.last + 1 for timetable in self.schedules]
        self.sample_sizes = np.zeros(len(sources), int)
        self.landed = np.zeros((len(streams), self.fleets, length))
        self.size = np.zeros((len(streams), len(sources), length))
        self.composition = np.zeros((*self.size.shape, len(self.age.ages)))
        self.landed[:, :, :real] = [fleet.catch for fleet in self.age.fleets]
        for at, (source, end) in enumerate(zip(sources, ends, strict=True)):
            if source.composition is not None and source.sample_size is not None:
                self.composition[:, at, :real], self.size[:, at, :real] = (
                    source.composition,
                    source.sample_size,
                )
                self.sample_sizes[at] = np.ceil(usual(source.sample_size[max(end - 3, 0) : end]))

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        super().scale_errors(index, multiples)
        for at in self._named(index) if self.sampling.age_sd is not None else ():
            self.age_errors[:, :, self.fleets + at] **= multiples[:, None]

    def _seen(self, year: int) -> Array:
        """Return the numbers that each source finds, by replicate, source and age."""
        return (
            self.sampling.numbers(self.stock.states[year], self.stock.series["f"][:, year])
            * self.age_errors[:, year]
        )

    def expected(self, year: int) -> Array:
        return (self._seen(year)[:, self.fleets :] * self.sampling.weight).sum(axis=2)

    def observe(self, year: int) -> None:
        super().observe(year)
        numbers, simulated, sampling = self._seen(year), year >= len(self.real.years), self.sampling
        if simulated:
            weighed = (numbers[:, : self.fleets] * self.stock.states[year].fleets.weight).sum(axis=2)
            self.landed[:, :, year] = weighed * self.catch_errors[:, year]
            self.catch[:, year] = self.landed[:, :, year].sum(axis=1)
        due = [simulated] * self.fleets + [timetable.due(year) for timetable in self.schedules]
        for row, at in zip(
            *np.nonzero((numbers.sum(axis=2) > 0) & due & (self.sample_sizes > 0)), strict=True
        ):
            shares, size = numbers[row, at] / numbers[row, at].sum(), self.sample_sizes[at]
            if sampling.dispersion is not None:
                rng = self.streams.generator(row, f"ageing {at} {self.stock.years[year]}")
                shares = COMPOSITIONS[sampling.compositions].simulate(
                    shares, size, sampling.dispersion[row, at], rng
                )
            self.composition[row, at, year], self.size[row, at, year] = shares, size

    def _continued(self, values: Array, count: int, later: Array | float | None = None) -> Array:
        """Cut or lengthen a series by year; later years take the mean of the recent ones by default."""
        result = np.empty((count, *values.shape[1:]), values.dtype)
        result[:] = values[-self.sampling.biology_years :].mean(axis=0) if later is None else later
        result[: len(values)] = values[:count]
        return result

    def index(self, row: int, at: int, count: int) -> Index:
        index, real = super().index(row, at, count), self.real.indices[at]
        weight = None if real.weight is None else self._continued(real.weight, count)
        index = replace(index, ages=real.ages, weight=weight, selectivity=real.selectivity)
        if real.composition is None:
            return index
        composition, size = (
            part[row, self.fleets + at, :count].copy() for part in (self.composition, self.size)
        )
        # A sample that was simulated for a value not yet reported waits with it.
        waiting = np.isnan(index.values) & np.isfinite(self.values[row, at, :count])
        composition[waiting], size[waiting] = 0, 0
        return replace(index, composition=composition, sample_size=size)

    def _fleet(self, row: int, at: int, count: int) -> Fleet:
        fleet = self.age.fleets[at]
        return replace(
            fleet,
            catch=self.landed[row, at, :count].copy(),
            weight=self._continued(fleet.weight, count),
            composition=self.composition[row, at, :count].copy(),
            sample_size=self.size[row, at, :count].copy(),
            se=None if fleet.se is None else self._continued(fleet.se, count, self.catch_se[at]),
            blocks=None if fleet.blocks is None else self._continued(fleet.blocks, count, fleet.blocks[-1]),
        )

    def data(self, row: int, year: int, last: int) -> StockData:
        data, count = super().data(row, year, last), last + 1
        weight = self._continued(self.age.weight, len(self.real.years) + 1)[-1]
        maturity = self.stock.states[len(self.real.years)].fecundity[row] / np.where(weight > 0, weight, 1)
        age = replace(
            self.age,
            weight=self._continued(self.age.weight, count),
            maturity=self._continued(self.age.maturity, count, maturity),
            natural_mortality=self._continued(self.age.natural_mortality, count),
            fleets=tuple(self._fleet(row, at, count) for at in range(self.fleets)),
        )
        return replace(data, age=age)
