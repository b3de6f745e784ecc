"""Draws of a biomass-dynamic stock, which can be moved forward."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.population.by_draw import ByDraw, Past
from bayesmse.population.forecast import Forecast
from bayesmse.population.production import surplus_production


@dataclass(eq=False)
class BiomassForecast(ByDraw, Forecast):
    """Draws from DB-SRA or a production model."""

    shared: ClassVar[tuple[str, ...]] = ("index_timing",)
    _dynamic: ClassVar[bool] = True

    year: int
    recent: Array  # B/K by draw, from the year that this year's production lags to, up to this year
    k: Array
    f_msy: Array  # as a fraction of the biomass at the start of the year
    shape: Array
    bmsy_b0: Array
    last_biomass: Array  # at the start of the last year of data
    last_catch: float
    m: Array | None = None
    hybrid: bool = False
    negative_production: bool = True
    correction: Array | float = 0.0
    sigma_process: Array | float = 0.0
    index_names: tuple[str, ...] = ()
    index_timing: Array | float = 0.0
    catchability: Array | float = 1.0  # by draw and index
    sigma_index: Array | float = 0.0  # by draw and index
    added_se: float | None = None  # None where sigma_index is the whole error, whatever the data state
    past: Past | None = None

    @property
    def depletion(self) -> Array:
        return self.recent[:, -1]

    @property
    def biomass(self) -> Array:
        return self.k * self.depletion

    @property
    def b_bmsy(self) -> Array:
        return self.depletion / self.bmsy_b0

    @property
    def _m(self) -> Array | None:
        return self.m

    def catch_at(self, multiple: Array | float) -> Array:
        return np.minimum(multiple * self.f_msy, 1) * self.biomass

    def after(self, catch: Array | float, rng: Generator | None = None) -> "BiomassForecast":
        now, then = self.depletion, self.recent[:, 0].copy()
        production = surplus_production(then, self.f_msy * self.shape, self.shape, self.bmsy_b0, self.hybrid)
        if not self.negative_production:
            production = np.maximum(production, 0)
        following = np.maximum(now + production + self.correction * (then - now) - catch / self.k, 0)
        if rng is not None and len(now) > 1 and np.any(self.sigma_process):
            following *= np.exp(self.sigma_process * rng.standard_normal(len(now)))
        return replace(self, year=self.year + 1, recent=np.column_stack([self.recent[:, 1:], following]))

    def _estimates(self) -> dict[str, Array]:
        f_ratio = self.last_catch / (self.last_biomass * self.f_msy)
        return {"ssb": self.last_biomass, "f_ratio": f_ratio, "r": self.f_msy * self.shape, "k": self.k}

    def _status_quo(self) -> Array:
        return self.last_catch * self.biomass / self.last_biomass

    def _multiple_for(self, depletion: float) -> Array:
        level = np.full(len(self.k), depletion)
        production = surplus_production(level, self.f_msy * self.shape, self.shape, self.bmsy_b0, self.hybrid)
        return production / depletion / self.f_msy

    def _largest_catch(self) -> Array:
        return self.biomass

    def _indices(self, catch: float, rng: Generator | None = None) -> Arrays:
        start, end = self.biomass[:, None], self.after(catch, rng).biomass[:, None]
        expected = self.catchability * (start + self.index_timing * (end - start))
        return dict(zip(self.index_names, expected.T, strict=False))
