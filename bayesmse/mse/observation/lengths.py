"""Carry on a real stock's samples of lengths, by the likelihood that they were fitted with."""

from dataclasses import replace

import numpy as np

from bayesmse.data.stock import LengthSample, StockData
from bayesmse.mse.observation.history import HistoryObserver
from bayesmse.mse.operating.base import Stock
from bayesmse.mse.streams import Streams
from bayesmse.observation import lengths as sampled
from bayesmse.observation.compositions import COMPOSITIONS

_STOPPED = 3  # years without a sample


class LengthObserver(HistoryObserver):
    """Each fleet or survey that was still being sampled gives one sample a year, of its effective size."""

    sampling: sampled.LengthSampling

    def __init__(self, stock: Stock, sampling: sampled.LengthSampling, streams: Streams) -> None:
        super().__init__(stock, sampling, streams)
        assert self.real.lengths is not None
        self.lengths, self.plans = self.real.lengths, list[tuple[LengthSample, int]]()
        for name, curve, size in sampling.sources:
            last = max((one for one in self.lengths.samples if one.fleet == name), key=lambda one: one.year)
            if self.real.years[-1] - last.year < _STOPPED:
                timing = 0.5 if last.timing is None else last.timing
                self.plans.append((replace(last, size=size, sex="both", timing=timing), curve))
        self.samples: list[list[LengthSample]] = [[] for _ in range(len(streams))]

    def observe(self, year: int) -> None:
        super().observe(year)
        f, sampling = self.stock.series["f"][:, year], self.sampling
        for plan, curve in self.plans if year >= len(self.real.years) else ():
            fishery = plan.fleet in self.lengths.fleets
            shares = sampling.shares(
                self.stock.states[year], f, curve, sampled.FISHERY if fishery else plan.timing or 0
            )
            for row in np.flatnonzero((f > 0) | (not fishery)).tolist():
                rng, size = self.streams.generator(row, f"lengths {curve} {year}"), np.array(plan.size)
                drawn = COMPOSITIONS["multinomial"].simulate(shares[row], size, 0, rng)
                self.samples[row].append(replace(plan, year=int(self.stock.years[year]), shares=tuple(drawn)))

    def data(self, row: int, year: int, last: int) -> StockData:
        data = super().data(row, year, last)
        samples = tuple(
            one for one in (*self.lengths.samples, *self.samples[row]) if one.year <= data.years[-1]
        )
        return replace(data, lengths=replace(self.lengths, samples=samples))
