"""An age-structured stock, vectorised across replicates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.mse.operating.base import Implementation, Stock
from bayesmse.population.age import baranov_catch, f_for_catch, survivors


@dataclass(frozen=True, eq=False)
class Biology:
    """A stock's rates. Arrays by replicate, year and age may be broadcast views."""

    ages: Array
    weight: Array  # (age,), at spawning
    maturity: Array  # (age,)
    catch_weight: Array  # (replicate, age)
    mortality: Array  # (replicate, year, age)
    selectivity: Array  # (replicate, year, age)
    plus_group: bool = True
    spawning_time: float = 0.0
    length: Array | None = None  # (age,), where the model has growth


class AgeStock(Stock):
    """Numbers at age under Baranov catch. ``recruit(stock, year)`` gives each replicate's recruits."""

    def __init__(
        self,
        years: Array,
        first_managed: int,
        biology: Biology,
        reference: Arrays,
        recruit: Callable[["AgeStock", int], Array],
        implementation: Implementation,
        implementation_errors: Array,
    ) -> None:
        super().__init__(len(biology.mortality), years, first_managed)
        self.biology, self.reference = biology, reference
        self._recruit, self._implementation, self._errors = recruit, implementation, implementation_errors
        self.numbers = np.full(biology.mortality.shape, np.nan)
        self._recruitment = np.ones(self.series["catch"].shape)

    def alter(self, recruitment: Array, mortality: Array) -> None:
        self._recruitment = recruitment
        self.biology = replace(self.biology, mortality=self.biology.mortality * mortality[:, None])
        first = min(int(((recruitment != 1).any(axis=0) | (mortality != 1)).argmax()), self.first_managed)
        self.numbers[:, first, 0] *= recruitment[:, first]
        self.begin(first, self.numbers[:, first])
        # A change that began in the history is lived through again, at the same F.
        for year in range(first, self.first_managed):
            self.apply(year, self.series["f"][:, year])

    def begin(self, year: int, numbers: Array) -> None:
        """Set the numbers at the start of a year."""
        self.numbers[:, year] = numbers
        self.series["recruitment"][:, year] = numbers[:, 0]
        self.series["ofl"][:, year] = baranov_catch(self.reference["f_limit"], *self._fishery(year))
        # Until this year's F is known, spawning is reckoned at last year's.
        self._spawn(year, np.nan_to_num(self.series["f"][:, year - 1]))

    def apply(self, year: int, f: Array) -> None:
        """Fish for a year at each replicate's F."""
        self.series["f"][:, year] = f
        self.series["catch"][:, year] = baranov_catch(np.array(f), *self._fishery(year))
        self._spawn(year, f)
        numbers = np.array(self.numbers[:, year])
        recruits = self._recruit(self, year + 1) * self._recruitment[:, year + 1]
        self.begin(
            year + 1, survivors(numbers, self.total_mortality(year), recruits, self.biology.plus_group)
        )

    def fish(self, year: int, limit: Array) -> None:
        fishery, free = self._fishery(year), np.isnan(limit)
        numbers, selectivity, _, weight = fishery
        aim = np.where(free, 0, limit) * self._errors[:, year]
        allowed = self._implementation._capped(aim, (numbers * selectivity * weight).sum(axis=1))
        f = f_for_catch(allowed, *fishery, self._implementation.largest_f)
        self.apply(year, np.where(free, self.series["f"][:, self.first_managed - 1], f))
        self.series["capped"][:, year] = self.series["catch"][:, year] < aim * (1 - 1e-9)

    def total_mortality(self, year: int) -> Array:
        """Return Z by replicate and age, once the year has been fished."""
        return (
            self.biology.mortality[:, year]
            + self.series["f"][:, year, None] * self.biology.selectivity[:, year]
        )

    def catch_at_age(self, year: int) -> Array:
        """Return the catch in numbers by replicate and age, once the year has been fished."""
        total = self.total_mortality(year)
        fishing = self.series["f"][:, year, None] * self.biology.selectivity[:, year]
        return self.numbers[:, year] * fishing / total * -np.expm1(-total)

    def _spawn(self, year: int, f: Array) -> None:
        biology, numbers = self.biology, self.numbers[:, year]
        if biology.spawning_time:
            total = biology.mortality[:, year] + f[:, None] * biology.selectivity[:, year]
            numbers = numbers * np.exp(-biology.spawning_time * total)
        self.series["ssb"][:, year] = (numbers * biology.maturity * biology.weight).sum(axis=1)

    def _fishery(self, year: int) -> tuple[Array, ...]:
        biology = self.biology
        rows = (
            self.numbers[:, year],
            biology.selectivity[:, year],
            biology.mortality[:, year],
            biology.catch_weight,
        )
        return tuple(np.array(values, order="C") for values in rows)
