"""Carry on a real stock's samples of lengths, by the likelihood that they were fitted with."""

from dataclasses import replace

import numpy as np

from bayesmse.data.stock import LengthSample, StockData
from bayesmse.mse.observation.history import HistoryObserver, usual
from bayesmse.mse.operating.base import Stock
from bayesmse.mse.streams import Streams
from bayesmse.observation import lengths as sampled
from bayesmse.observation.compositions import COMPOSITIONS

_STOPPED = 3  # years without a sample


class LengthObserver(HistoryObserver):
    """Each fleet or survey that was still being sampled gives one sample a year, of both sexes."""

    sampling: sampled.LengthSampling

    def __init__(self, stock: Stock, sampling: sampled.LengthSampling, streams: Streams) -> None:
        super().__init__(stock, sampling, streams)
        assert self.real.lengths is not None
        self.lengths, self.plans = self.real.lengths, list[tuple[LengthSample, int]]()
        for name, curve in sampling.sources:
            own = [one for one in self.lengths.samples if one.fleet == name]
            sizes = np.bincount([one.year - self.real.years[0] for one in own], [one.size for one in own])
            if len(self.real.years) - len(sizes) < _STOPPED:
                timing = 0.5 if own[-1].timing is None else own[-1].timing
                self.plans.append((replace(own[-1], size=usual(sizes), sex="both", timing=timing), curve))
        self.samples: list[list[LengthSample]] = [[] for _ in range(len(streams))]

    def observe(self, year: int) -> None:
        super().observe(year)
        f, sampling = self.stock.series["f"][:, year], self.sampling
        for plan, curve in self.plans if year >= len(self.real.years) else ():
            fishery = plan.fleet in self.lengths.fleets
            shares = sampling.shares(
                self.stock.states[year], f, curve, sampled.FISHERY if fishery else plan.timing or 0
            )
            for row in np.flatnonzero((f > 0) | (not fishery)):
                rng, size = self.streams.generator(row, f"lengths {curve} {year}"), np.array(plan.size)
                if sampling.errors is None:
                    drawn = COMPOSITIONS["multinomial"].simulate(shares[row], size, 0, rng)
                else:
                    drawn = sampled.simulate(
                        shares[row], sampling.middles, size, *sampling.errors[row, curve], rng=rng
                    )  # type: ignore[misc]
                self.samples[row].append(replace(plan, year=int(self.stock.years[year]), shares=tuple(drawn)))

    def data(self, row: int, year: int, last: int) -> StockData:
        data = super().data(row, year, last)
        samples = tuple(
            one for one in (*self.lengths.samples, *self.samples[row]) if one.year <= data.years[-1]
        )
        return replace(data, lengths=replace(self.lengths, samples=samples))
