"""A real stock's data, carried on by simulation as they have been collected."""

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.models.model import extended
from bayesmse.mse.observation.age_samples import ContinuedAges
from bayesmse.mse.observation.length_samples import ContinuedLengths
from bayesmse.mse.observation.observer import Record, SeriesObserver
from bayesmse.mse.observation.timetable import schedule as schedule, usual
from bayesmse.mse.observation.totals import Catches, ContinuedIndices, OwnSeries
from bayesmse.mse.operating.base import Stock
from bayesmse.mse.streams import Streams
from bayesmse.observation.lengths import LengthSampling
from bayesmse.observation.sampling import AgeSampling, Sampling


def timeline(data: StockData, managed_years: int) -> tuple[Array, int]:
    """Return the years, and the position of the first after the data and any limits already set."""
    last_settled = max([int(data.years[-1]), *data.limits])
    first_managed = last_settled + 1 - int(data.years[0])
    return data.years[0] + np.arange(first_managed + managed_years + 1), first_managed


def _continued_catches(stock: Stock, real: StockData, streams: Streams) -> Catches:
    """Later catches are estimated as well as the recent ones were."""
    if real.catch_se is None:
        return Catches(stock, streams, len(real.years))
    sd = usual(real.catch_se)
    stated_se = extended(real.catch_se, len(stock.years), sd)
    return Catches(stock, streams, len(real.years), sd, stated_se=stated_se)


class HistoryObserver(SeriesObserver):
    """The observer, with a record for each series that a fit's ``sampling`` describes."""

    def __init__(self, stock: Stock, sampling: Sampling, streams: Streams) -> None:
        real = stock.data
        assert real is not None
        self.sampling = sampling
        self.indices = ContinuedIndices(stock, real, sampling, streams, self.expected)
        self.ages = None
        records: list[Record] = [self.indices]
        if isinstance(sampling, AgeSampling) and real.age is not None:
            self.ages = ContinuedAges(stock, real.age, sampling, streams, self.indices)
            records.append(self.ages)
        else:
            records.append(_continued_catches(stock, real, streams))
        if isinstance(sampling, LengthSampling):
            records.append(ContinuedLengths(stock, real, sampling, streams))
        for series in sampling.series:
            records.append(OwnSeries(series, stock, streams, len(real.years)))
        super().__init__(stock, records)

    def expected(self, year: int) -> Array:
        """Return the median of each index, by replicate."""
        if self.ages is not None:
            return self.ages.sampling.indices_of(self.ages.found(year))
        biomass = self.stock.series["ssb"]
        f = self.stock.series["f"][:, year]
        return self.sampling.indices(self.stock.states.get(year), f, biomass[:, year], biomass[:, year + 1])
