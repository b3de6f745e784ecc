"""Records of proportions at age, with the fleets and the biology that go with them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import AgeData, Fleet, Index
from bayesmse.mse.observation.observer import Draft, Record
from bayesmse.mse.observation.timetable import usual
from bayesmse.mse.observation.totals import ContinuedIndices
from bayesmse.mse.operating.base import Stock
from bayesmse.mse.streams import Streams, drawn
from bayesmse.observation.compositions import Ages, sample_by_fish
from bayesmse.observation.sampling import AgeSampling
from bayesmse.observation.series import Truth
from bayesmse.observation.totals import Catch

# A source that has aged no fish in this many of its last years of data is taken to have stopped.
_STOPPED = 3

# Gives the numbers that a fleet or survey finds in a year, by replicate and age.
Finder = Callable[[int], Array]


class ContinuedAges(Record):
    """A real stock's fleets and surveys at age, by the likelihood that they were fitted with.

    Sources are the fleets, then the surveys.
    """

    def __init__(
        self, stock: Stock, age: AgeData, sampling: AgeSampling, streams: Streams, indices: ContinuedIndices
    ) -> None:
        self.first = indices.first
        self.stock = stock
        self.age = age
        self.sampling = sampling
        self.streams = streams
        self.indices = indices
        self.fleets = len(age.fleets)
        self.real_years = len(indices.real.years)
        years = len(stock.years)

        self.catch_se = np.array([usual(fleet.se, sampling.catch_se) for fleet in age.fleets])
        self.catch_sd = self.catch_se
        self.age_errors = np.ones((1, years, 1, 1))
        if sampling.age_sd is not None:
            # A fleet that was fitted as numbers at age has an error for each age, in place of the stated one.
            scores = streams.normal("ages", years, *sampling.age_sd.shape[1:])
            self.age_errors = np.exp(sampling.age_sd[:, None] * scores)
            self.catch_sd = np.where(sampling.age_sd[0, : self.fleets].any(axis=1), 0.0, self.catch_se)
        self.catch_scores = streams.normal("catch", years, self.fleets)
        self.landed = np.zeros((len(streams), self.fleets, years))
        self.landed[:, :, : self.real_years] = [fleet.catch for fleet in age.fleets]

        sources: list[Fleet | Index] = [*age.fleets, *indices.real.indices]
        ends = [self.real_years] * self.fleets + [timetable.last + 1 for timetable in indices.schedules]
        self.future_sizes = np.zeros(len(sources), int)
        self.size = np.zeros((len(streams), len(sources), years))
        self.composition = np.zeros((*self.size.shape, len(age.ages)))
        for at, (source, end) in enumerate(zip(sources, ends, strict=True)):
            if source.composition is not None and source.sample_size is not None:
                self.composition[:, at, : self.real_years] = source.composition
                self.size[:, at, : self.real_years] = source.sample_size
                self.future_sizes[at] = np.ceil(usual(source.sample_size[max(end - _STOPPED, 0) : end]))

    def set_sample_size(self, size: int) -> None:
        """Have every source that still ages fish age this many."""
        self.future_sizes[self.future_sizes > 0] = size

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        if self.sampling.age_sd is not None:
            for at in self.indices.named(index):
                self.age_errors[:, :, self.fleets + at] **= multiples[:, None]

    def found(self, year: int) -> Array:
        """Return the numbers that each source finds, by replicate, source and age."""
        numbers = self.sampling.numbers(self.stock.states[year], self.stock.series["f"][:, year])
        return numbers * self.age_errors[:, year]

    def observe(self, year: int, truth: Truth) -> None:
        found = self.found(year)
        is_simulated = year >= self.real_years
        if is_simulated:
            catch = Catch(weight=self.stock.states[year].fleets.weight)
            expected = catch.expected(Truth(found=found[:, : self.fleets]))
            self.landed[:, :, year] = catch.simulate(
                expected, self.catch_sd, drawn(self.catch_scores[:, year])
            )

        due = [is_simulated] * self.fleets + [timetable.due(year) for timetable in self.indices.schedules]
        sampled = (found.sum(axis=2) > 0) & due & (self.future_sizes > 0)
        with np.errstate(invalid="ignore"):
            shares = Ages().expected(Truth(found=found))
        for row, at in zip(*np.nonzero(sampled), strict=True):
            self.composition[row, at, year] = self._sample(shares[row, at], row, at, year)
            self.size[row, at, year] = self.future_sizes[at]

    def _sample(self, shares: Array, row: int, at: int, year: int) -> Array:
        sampling = self.sampling
        if sampling.dispersion is None:  # Numbers at age have their errors already.
            return shares
        ages = Ages(family=sampling.compositions, dispersion=sampling.dispersion[row, at])
        rng = self.streams.generator(row, f"ageing {at} {self.stock.years[year]}")
        return ages.simulate(shares, self.future_sizes[at], rng)

    def report(self, draft: Draft) -> None:
        row = draft.row
        count = draft.span.stop
        simulated = self.landed[row, :, self.real_years : count].sum(axis=0)
        draft.catch = np.concatenate([self.indices.real.catch[:count], simulated])

        names = [index.name for index in self.indices.real.indices]
        draft.indices = [self._with_ages(index, row, names.index(index.name)) for index in draft.indices]

        next_weight = self._continued(self.age.weight, self.real_years + 1)[-1]
        fecundity = self.stock.states[self.real_years].fecundity[row]
        next_maturity = fecundity / np.where(next_weight > 0, next_weight, 1)
        draft.age = replace(
            self.age,
            weight=self._continued(self.age.weight, count),
            maturity=self._continued(self.age.maturity, count, next_maturity),
            natural_mortality=self._continued(self.age.natural_mortality, count),
            fleets=tuple(self._fleet(row, at, count) for at in range(self.fleets)),
        )

    def _continued(self, values: Array, count: int, later: Array | float | None = None) -> Array:
        """Cut or lengthen a series by year; later years take the mean of the recent ones by default."""
        if later is None:
            later = values[-self.sampling.biology_years :].mean(axis=0)
        result = np.empty((count, *values.shape[1:]), values.dtype)
        result[:] = later
        result[: len(values)] = values[:count]
        return result

    def _with_ages(self, index: Index, row: int, at: int) -> Index:
        real = self.indices.real.indices[at]
        count = len(index.values)
        weight = None
        if real.weight is not None:
            weight = self._continued(real.weight, count)
        index = replace(index, ages=real.ages, weight=weight, selectivity=real.selectivity)
        if real.composition is None:
            return index
        composition = self.composition[row, self.fleets + at, :count].copy()
        size = self.size[row, self.fleets + at, :count].copy()
        # A sample that was simulated for a value not yet reported waits with it.
        waiting = np.isnan(index.values) & np.isfinite(self.indices.values[row, at, :count])
        composition[waiting] = 0
        size[waiting] = 0
        return replace(index, composition=composition, sample_size=size)

    def _fleet(self, row: int, at: int, count: int) -> Fleet:
        fleet = self.age.fleets[at]
        se = None
        if fleet.se is not None:
            se = self._continued(fleet.se, count, self.catch_se[at])
        blocks = None
        if fleet.blocks is not None:
            blocks = self._continued(fleet.blocks, count, fleet.blocks[-1])
        return replace(
            fleet,
            catch=self.landed[row, at, :count].copy(),
            weight=self._continued(fleet.weight, count),
            composition=self.composition[row, at, :count].copy(),
            sample_size=self.size[row, at, :count].copy(),
            se=se,
            blocks=blocks,
        )


class Aged(NamedTuple):
    """One source's proportions by year and age, and the sample sizes that its data state."""

    composition: Array
    size: Array


class Ageing:
    """One source's samples. That of the last year of data may be smaller, as it is not yet finished.

    ``uniforms`` pick the fish, by replicate, year and fish.
    """

    def __init__(
        self, find: Finder, uniforms: Array, ages: int, last_size: int | None, weight: float
    ) -> None:
        self.find = find
        self.uniforms = uniforms
        replicates, years, self.size = uniforms.shape
        self.last_size = self.size if last_size is None else last_size
        self.weight = weight
        self.finished = np.zeros((replicates, years, ages))
        self.unfinished = self.finished
        if self.last_size < self.size:
            self.unfinished = np.zeros((replicates, years, ages))

    def observe(self, year: int) -> None:
        found = self.find(year)
        self.finished[:, year] = sample_by_fish(found, self.uniforms[:, year])
        if self.last_size < self.size:
            self.unfinished[:, year] = sample_by_fish(found, self.uniforms[:, year, : self.last_size])

    def seen(self, row: int, span: slice) -> Aged:
        composition = self.finished[row, span].copy()
        composition[-1] = self.unfinished[row, span.stop - 1]
        size = np.full(len(composition), self.size * self.weight)
        size[-1] = self.last_size * self.weight
        return Aged(composition, size)


class PlannedAges(Record):
    """The ages of a simulated stock's catch and survey, with its true weights, maturity and mean M."""

    def __init__(self, stock: Stock, first: int, fishery: Ageing, survey: Ageing, catch_se: float) -> None:
        self.first = first
        self.stock = stock
        self.fishery = fishery
        self.survey = survey
        years = len(stock.years)
        self.weight = np.tile(stock.life.weight, (years, 1))
        self.maturity = np.tile(stock.life.maturity, (years, 1))
        self.catch_se = np.full(years, catch_se)

    def observe(self, year: int, truth: Truth) -> None:
        self.fishery.observe(year)
        self.survey.observe(year)

    def report(self, draft: Draft) -> None:
        span = draft.span
        life = self.stock.life
        weight = self.weight[span]
        caught = self.fishery.seen(draft.row, span)
        sample_size = np.where(draft.catch > 0, caught.size, 0.0)
        fleet = Fleet("fishery", draft.catch, weight, caught.composition, sample_size, self.catch_se[span])
        mortality = np.full(weight.shape, self.stock.reference["m"][draft.row])
        draft.age = AgeData(
            life.ages, weight, self.maturity[span], mortality, (fleet,), plus_group=life.plus_group
        )
        surveyed = self.survey.seen(draft.row, span)
        draft.indices[-1] = replace(
            draft.indices[-1], composition=surveyed.composition, sample_size=surveyed.size
        )


class NewSurveyAges(Record):
    """The ages of a survey that is added to a real stock's data, and is the last of their indices."""

    def __init__(self, streams: Streams, first: int, find: Finder, size: int) -> None:
        self.first = first
        self.streams = streams
        self.find = find
        self.size = size
        self.samples: dict[int, Array] = {}

    def observe(self, year: int, truth: Truth) -> None:
        uniforms = self.streams.uniform(f"new ages {year}", self.size)
        self.samples[year] = sample_by_fish(self.find(year), uniforms)

    def report(self, draft: Draft) -> None:
        if draft.age is None or draft.span.stop <= self.first:
            return
        composition = np.zeros(draft.age.weight.shape)
        size = np.zeros(len(composition))
        for year in range(self.first, draft.span.stop):
            composition[year] = self.samples[year][draft.row]
            size[year] = self.size
        draft.indices[-1] = replace(draft.indices[-1], composition=composition, sample_size=size)
