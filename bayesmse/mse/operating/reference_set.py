"""Several operating models as one: each replicate belongs to one of them, in proportion to their weights."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.mse.operating.base import Observation, Observer, Stock
from bayesmse.mse.streams import Streams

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
        _, _, stock, offset = self._members[0]
        super().__init__(len(streams), stock.years[offset:], stock.first_managed - offset, stock.data)
        self.reference["member"] = chosen.astype(float)
        for rows, _, stock, _ in self._members:
            for name, values in stock.reference.items():
                self.reference.setdefault(name, np.full(len(streams), np.nan))[rows] = values
        self._gather()

    def _gather(self) -> None:
        for rows, _, stock, offset in self._members:
            for name, values in self.series.items():
                values[rows] = stock.series[name][:, offset:]

    def fish(self, year: int, limit: Array) -> None:
        for rows, _, stock, offset in self._members:
            stock.fish(year + offset, limit[rows])
        self._gather()

    def alter(self, recruitment: Array, mortality: Array) -> None:
        for rows, _, stock, offset in self._members:
            earlier = (offset, 0)
            stock.alter(
                np.pad(recruitment[rows], ((0, 0), earlier), constant_values=1),
                np.pad(mortality, earlier, constant_values=1),
            )
        self._gather()

    def observed_by(self, observation: Observation, streams: Streams) -> Observer:
        return _MixedObserver(self._members, observation)


class _MixedObserver(Observer):
    def __init__(self, members: list[_Member], observation: Observation) -> None:
        self._places: dict[int, tuple[Observer, int, int]] = {}
        for rows, streams, stock, offset in members:
            observer = stock.observed_by(observation, streams)
            self._places |= {int(row): (observer, own, offset) for own, row in enumerate(rows)}

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        for observer, own, offset in self._places.values():
            if own == 0:
                observer.scale_errors(index, np.pad(multiples, (offset, 0), constant_values=1))

    def data(self, row: int, year: int, last: int) -> StockData:
        observer, own, offset = self._places[row]
        return observer.data(own, year + offset, last + offset)
