"""An assessment's draws, with what the record of real stocks says of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator, quantile
from bayesmse.population.forecast import Forecast, Target
from bayesmse.population.mixture import Mixture
from bayesmse.population.revision import Revision


@dataclass(eq=False)
class OnRecord(Mixture):
    """The stock's own draws and dynamics are untouched. Only the other views of the OFL differ."""

    stock: Forecast
    revision: Revision | None = None
    news_of_status: float | None = 1.0  # type: ignore[assignment]
    # The same draws without the model's error, if they hold one.
    alone: Forecast | None = None
    # The model fitted again under the empirical set, if these draws were made without it.
    empirical: Forecast | None = None

    def __post_init__(self) -> None:
        super().__init__([self.stock])

    def _like(self, members: Sequence[Forecast]) -> Self:
        return replace(self, stock=members[0])

    @cached_property
    def ofl(self) -> Array:
        return self.stock.ofl

    @cached_property
    def revised_ofl(self) -> Array:
        if self.revision is None:
            return self.ofl
        return self.revision.applied(self.ofl, self.year)

    @cached_property
    def record_ofl(self) -> Array:
        if self.empirical is None:
            return self.revised_ofl
        if self.draw_count == 1:
            return self.empirical.ofl
        # Each draw takes the value of its own rank, so that it can still be set beside its status.
        ranks = self.ofl.argsort().argsort()
        ordered = np.sort(self.empirical.ofl)
        return ordered[((ranks + 0.5) / len(ranks) * len(ordered)).astype(int)]

    @property
    def model_ofl(self) -> Array:
        return self.without_error().ofl

    def without_error(self) -> Forecast:
        if self.alone is None:
            return self.stock
        return self.alone

    def after(self, catch: Array | float, rng: Generator | None = None) -> Self:
        moved = replace(self, stock=self.stock.after(catch, rng))
        if self.alone is not None:
            moved.alone = self.alone.after(catch, self._own_shocks(rng))
        if self.empirical is not None:
            median_catch = quantile(np.atleast_1d(catch))
            moved.empirical = self.empirical.after(median_catch, self._own_shocks(rng))
        return moved

    def _own_shocks(self, rng: Generator | None) -> Generator | None:
        """Give another view shocks of its own, so that the advice is the same with or without it."""
        if rng is None:
            return None
        return np.random.default_rng(abs(self.year))

    def take_draws(self, rows: Array) -> Self:
        taken = replace(self, stock=self.stock.take_draws(rows))
        if self.alone is not None:
            taken.alone = self.alone.take_draws(rows)
        return taken

    def in_catch(self, reported: bool) -> Self:
        stock = self.stock.in_catch(reported)
        if stock is self.stock:
            return self
        moved = replace(self, stock=stock)
        if self.alone is not None:
            moved.alone = self.alone.in_catch(reported)
        if self.empirical is not None:
            moved.empirical = self.empirical.in_catch(reported)
        return moved

    def at_spr(self, spr: float, target: Target = None) -> Self:
        moved = replace(self, stock=self.stock.at_spr(spr, target))
        if self.alone is not None:
            moved.alone = self.alone.at_spr(spr, target)
        if self.empirical is not None:
            moved.empirical = self.empirical.at_spr(spr, target)
        return moved

    def f_for(self, catch: Array | float, largest: float | None = None) -> Array:
        if largest is None:
            return self.stock.f_for(catch)
        return self.stock.f_for(catch, largest)

    def last_estimates(self) -> Arrays:
        return self.stock.last_estimates()
