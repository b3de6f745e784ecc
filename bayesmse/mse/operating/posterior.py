"""An assessment's draws, as the raw material of an operating model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.mse.streams import Streams
from bayesmse.population.forecast import Forecast


@dataclass(frozen=True, eq=False)
class Posterior:
    """A model, the data and inputs that it was fitted to, and its draws, a row for each."""

    data: StockData
    model: Any
    inputs: Arrays
    draws: Arrays
    whole: Forecast | None = None  # of every draw, where it can be cut; ``model`` then only describes it

    @property
    def name(self) -> str:
        """The model's name. Another program's assessment has only that."""
        return self.model if isinstance(self.model, str) else self.model.name

    def forecast(self, rows: Array) -> Forecast:
        """Return these draws at the start of the year after the last catch."""
        if self.whole is not None:
            return self.whole.take_draws(rows)
        draws = {name: values[rows] for name, values in self.draws.items()}
        return self.model.forecast(draws, self.data, self.inputs, np.random.default_rng(0))

    def __len__(self) -> int:
        return len(next(iter(self.draws.values())))

    def deal(self, streams: Streams) -> Arrays:
        """Give each replicate a draw, by its number alone; none is used twice until all have been."""
        order = np.random.default_rng([streams.seed, len(self)]).permutation(len(self))
        rows = np.take(order, streams.replicates, mode="wrap")
        return {name: values[rows] for name, values in self.draws.items()} | {"posterior_draw": rows}
