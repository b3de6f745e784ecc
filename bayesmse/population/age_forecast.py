"""Draws of an age-structured stock, which can be moved forward."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesmse.arrays import Array, Generator
from bayesmse.population import age as age_kernels
from bayesmse.population.forecast import Forecast


@dataclass(eq=False)
class AgeForecast(Forecast):
    """Draws from an age-structured model; arrays are by draw, then age."""

    year: int
    numbers: Array
    selectivity: Array
    mortality: Array
    catch_weight: Array
    fecundity: Array  # by age only
    spawning_time: float
    plus_group: bool
    recent_recruitment: Array  # by draw and year
    mean_recruitment: Array
    last_f: Array
    last_ssb: Array
    spr: float
    f_limit: Array
    unfished_per_recruit: Array

    @cached_property
    def biomass(self) -> Array:
        # Spawning comes partway through the year, whose F is not yet known: assume the last.
        before = self.spawning_time * (self.mortality + self.last_f[:, None] * self.selectivity)
        return (self.numbers * np.exp(-before) * self.fecundity).sum(axis=1)

    @property
    def depletion(self) -> Array:
        return self.biomass / (self.unfished_per_recruit * self.mean_recruitment)

    @property
    def b_bmsy(self) -> Array:
        return self.depletion / self.spr

    @property
    def _m(self) -> Array:
        return self.mortality.mean(axis=1)

    def catch_at(self, multiple: Array | float) -> Array:
        return age_kernels.baranov_catch(multiple * self.f_limit, *self._fishery)

    def after(self, catch: Array | float, rng: Generator | None = None) -> "AgeForecast":
        f = age_kernels.f_for_catch(
            catch + np.zeros(len(self.numbers)), *self._fishery, age_kernels.LARGEST_F
        )
        total = self.mortality + f[:, None] * self.selectivity
        recruits = future_recruits(self.recent_recruitment, rng)
        numbers = age_kernels.survivors(self.numbers, total, recruits, self.plus_group)
        return replace(self, year=self.year + 1, numbers=numbers)

    @property
    def _fishery(self) -> tuple[Array, Array, Array, Array]:
        return self.numbers, self.selectivity, self.mortality, self.catch_weight

    def _estimates(self) -> dict[str, Array]:
        recruitment = self.recent_recruitment[:, -1]
        return {"ssb": self.last_ssb, "f_ratio": self.last_f / self.f_limit, "recruitment": recruitment}

    def _status_quo(self) -> Array:
        return age_kernels.baranov_catch(self.last_f, *self._fishery)

    def _at_spr(self, spr: float) -> "AgeForecast":
        biology = (self.selectivity, self.mortality, self.fecundity, self.spawning_time, self.plus_group)
        return replace(self, spr=spr, f_limit=age_kernels.spr_reference_points(spr, *biology)[0])


def future_recruits(recent: Array, rng: Generator | None) -> Array:
    """Give each draw one of its recent recruitments at random; a point estimate gets their mean."""
    if rng is None or len(recent) == 1:
        return recent.mean(axis=1)
    return recent[np.arange(len(recent)), rng.integers(recent.shape[1], size=len(recent))]
