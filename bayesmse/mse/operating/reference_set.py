"""Several operating models as one: each replicate belongs to one of them, in proportion to their weights."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.mse.operating.base import Observation, Observer, Stock
from bayesmse.mse.streams import Streams
from bayesmse.population.forecast import Forecast

_GOLDEN_RATIO = (5**0.5 - 1) / 2


def membership(weights: Sequence[float], streams: Streams) -> Array:
    """Assign replicates by their numbers alone. Golden-ratio steps keep any run of them near the weights."""
    start = np.random.default_rng(streams.seed).random()
    position = (start + _GOLDEN_RATIO * np.array(streams.replicates)) % 1
    return np.searchsorted(np.cumsum(weights)[:-1] / sum(weights), position, side="right")


class _Member(NamedTuple):
    rows: Array
    streams: Streams
    stock: Stock
    offset: int  # of the shared first year among its own

    def padded(self, multiples: Array) -> Array:
        """Extend multiples by year back to this member's own first year, with ones."""
        ones = np.ones((*multiples.shape[:-1], self.offset))
        return np.concatenate([ones, multiples], axis=-1)


class MixedStock(Stock):
    """Covers the years from ``first_year``, which all members have. They must start management together."""

    def __init__(
        self,
        starts: Sequence[Callable[[Streams], Stock]],
        weights: Sequence[float],
        first_year: int,
        streams: Streams,
    ) -> None:
        chosen = membership(weights, streams)
        self._members = []
        for number in np.unique(chosen):
            rows = np.flatnonzero(chosen == number)
            own = Streams(streams.seed, [streams.replicates[row] for row in rows.tolist()])
            stock = starts[number](own)
            self._members.append(_Member(rows, own, stock, first_year - int(stock.years[0])))
        first = self._members[0]
        years = first.stock.years[first.offset :]
        super().__init__(len(streams), years, first.stock.first_managed - first.offset, first.stock.data)
        self.reference["member"] = chosen.astype(float)
        for member in self._members:
            for name, values in member.stock.reference.items():
                if name not in self.reference:
                    self.reference[name] = np.full(len(streams), np.nan)
                self.reference[name][member.rows] = values
        self._gather()

    def _gather(self) -> None:
        for member in self._members:
            for name, values in self.series.items():
                values[member.rows] = member.stock.series[name][:, member.offset :]

    def fish(self, year: int, limit: Array) -> None:
        for member in self._members:
            member.stock.fish(year + member.offset, limit[member.rows])
        self._gather()

    def alter(self, recruitment: Array, mortality: Array) -> None:
        for member in self._members:
            member.stock.alter(member.padded(recruitment[member.rows]), member.padded(mortality))
        self._gather()

    def observed_by(self, observation: Observation, streams: Streams) -> Observer:
        return _MixedObserver(self._members, observation)


class _MixedObserver(Observer):
    """Each replicate is seen by the observer of its own member."""

    def __init__(self, members: list[_Member], observation: Observation) -> None:
        self._members = members
        self._observers = [member.stock.observed_by(observation, member.streams) for member in members]
        # Each replicate's member, and its row there.
        self._places: dict[int, tuple[int, int]] = {}
        for number, member in enumerate(members):
            for own_row, row in enumerate(member.rows.tolist()):
                self._places[row] = (number, own_row)

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        for member, observer in zip(self._members, self._observers, strict=True):
            observer.scale_errors(index, member.padded(multiples))

    def data(self, row: int, year: int, last: int) -> StockData:
        number, own_row = self._places[row]
        offset = self._members[number].offset
        return self._observers[number].data(own_row, year + offset, last + offset)

    def forecast(self, row: int, year: int, last: int) -> Forecast | None:
        number, own_row = self._places[row]
        offset = self._members[number].offset
        return self._observers[number].forecast(own_row, year + offset, last + offset)
