"""Records of samples of lengths, and of the catch's mean length."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import LengthData, LengthSample, StockData
from bayesmse.mse.observation.age_samples import Finder
from bayesmse.mse.observation.observer import Draft, Record
from bayesmse.mse.observation.totals import normal_scores, nothing_yet
from bayesmse.mse.operating.base import Stock
from bayesmse.mse.streams import Streams, drawn
from bayesmse.observation.compositions import sample_by_fish
from bayesmse.observation.lengths import FISHERY, Lengths, LengthSampling, MeanLength
from bayesmse.observation.series import Truth
from bayesmse.population.growth import length_key

_STOPPED = 3  # years without a sample
_BINS = 26


class _Source(NamedTuple):
    sample: LengthSample  # which its later ones are like
    curve: int
    timing: float


class ContinuedLengths(Record):
    """Each fleet or survey that was still being sampled gives one sample a year, of its effective size."""

    def __init__(self, stock: Stock, real: StockData, sampling: LengthSampling, streams: Streams) -> None:
        assert real.lengths is not None
        self.first = len(real.years)
        self.stock = stock
        self.lengths = real.lengths
        self.sampling = sampling
        self.streams = streams
        self.sources: list[_Source] = []
        for name, curve, size in sampling.sources:
            own = [sample for sample in self.lengths.samples if sample.fleet == name]
            last = max(own, key=lambda sample: sample.year)
            if real.years[-1] - last.year >= _STOPPED:
                continue
            timing = 0.5 if last.timing is None else last.timing
            sample = replace(last, size=size, sex="both", timing=timing)
            if name in self.lengths.fleets:
                timing = FISHERY
            self.sources.append(_Source(sample, curve, timing))
        self.samples: list[list[LengthSample]] = [[] for _ in range(len(streams))]

    def observe(self, year: int, truth: Truth) -> None:
        label = int(self.stock.years[year])
        for source in self.sources:
            expected = self.sampling.shares(self.stock.states[year], truth.f, source.curve, source.timing)
            for row in range(len(self.streams)):
                if source.timing == FISHERY and not truth.f[row] > 0:
                    continue
                rng = self.streams.generator(row, f"lengths {source.curve} {year}")
                shares = Lengths().simulate(expected[row], np.array(source.sample.size), rng)
                self.samples[row].append(replace(source.sample, year=label, shares=tuple(shares)))

    def report(self, draft: Draft) -> None:
        last_year = self.stock.years[draft.span.stop - 1]
        every_sample = (*self.lengths.samples, *self.samples[draft.row])
        samples = tuple(sample for sample in every_sample if sample.year <= last_year)
        draft.lengths = replace(self.lengths, samples=samples)


class PlannedLengths(Record):
    """So many fish of a simulated stock's catch are measured each year."""

    def __init__(
        self, stock: Stock, streams: Streams, first: int, find: Finder, size: int, cv: float
    ) -> None:
        self.first = first
        self.years = stock.years
        self.streams = streams
        self.find = find
        self.size = size
        self.bins = np.linspace(0, 1.3 * stock.life.length.max(), _BINS, endpoint=False)
        edges = np.array([-1e5, *self.bins[1:], 1e5])
        self.key = length_key(stock.life.length, np.array(cv), edges)
        self.samples: dict[int, Array] = {}

    def observe(self, year: int, truth: Truth) -> None:
        uniforms = self.streams.uniform(f"lengths {year}", self.size)
        self.samples[year] = sample_by_fish(self.find(year) @ self.key, uniforms)

    def report(self, draft: Draft) -> None:
        samples = []
        for year, catch in enumerate(draft.catch, draft.span.start):
            if catch > 0:
                shares = tuple(self.samples[year][draft.row])
                samples.append(LengthSample(int(self.years[year]), "fishery", float(self.size), shares))
        if samples:
            catch_by_fleet = tuple((catch,) for catch in draft.catch)
            draft.lengths = LengthData(
                tuple(self.bins), "lower", ("fishery",), catch_by_fleet, tuple(samples)
            )


class MeanLengths(Record):
    """The mean length of each year's catch, with a log-scale error of ``sd``."""

    def __init__(
        self, stock: Stock, streams: Streams, first: int, find: Finder, series: MeanLength, sd: float
    ) -> None:
        self.first = first
        self.find = find
        self.series = series
        self.sd = sd
        self.scores = normal_scores(streams, "mean length", stock, sd)
        self.values = nothing_yet(stock)

    def observe(self, year: int, truth: Truth) -> None:
        expected = self.series.expected(Truth(found=self.find(year)))
        self.values[:, year] = self.series.simulate(expected, self.sd, drawn(self.scores[:, year]))

    def report(self, draft: Draft) -> None:
        draft.mean_length = self.values[draft.row, draft.span].copy()
