"""The biomass-dynamic stock, behind forecasts, rebuilding and operating models."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.population.by_draw import ByDraw, Past
from bayesmse.population.forecast import Forecast
from bayesmse.population.production import surplus_production


@dataclass(eq=False)
class BiomassStock(ByDraw, Forecast):
    """The stock of DB-SRA and the production models. Rows are draws or replicates."""

    shared: ClassVar[tuple[str, ...]] = ("past_catch",)
    dynamic: ClassVar[bool] = True

    year: int
    recent: Array  # B/K, from the year that this year's production lags to, up to this year
    k: Array
    f_msy: Array  # as a fraction of the biomass at the start of the year
    shape: Array
    bmsy_b0: Array
    past_depletion: Array  # B/K at the start of each year of catch
    past_catch: Array  # as reported
    hybrid: bool = False
    negative_production: bool = True
    correction: Array | float = 0.0
    sigma_process: Array | float = 0.0
    ofl_scale: Array | float = 1.0  # the model's OFL, over the catch at F_MSY
    sampling: Any = None  # how its data arise; its class is in observation/, which imports this package
    # By row, and year from this one on: multiples of the grown stock that take the place of random shocks.
    luck: Array | None = None
    # A catch depletes the stock as one this many times as large would.
    catch_effect: Array | float = 1.0
    catch_multiplier: Array | None = None
    is_reported: bool = False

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
    def past(self) -> Past:
        """Biomass and F in each year of catch."""
        biomass = self.k[:, None] * self.past_depletion
        return Past(biomass, self._past_removals() / biomass)

    def _past_removals(self) -> Array:
        """Return the past catches on this stock's scale; by row, if they differ."""
        if self.catch_multiplier is None or self.is_reported:
            return np.asarray(self.past_catch)
        return np.outer(self.catch_multiplier, self.past_catch)

    def _scaled(self, factor: Array) -> "BiomassStock":
        sampling = self.sampling
        if sampling is not None:
            sampling = replace(sampling, catchability=sampling.catchability / factor[:, None])
        return replace(self, k=self.k * factor, sampling=sampling)

    def catch_at(self, multiple: Array | float) -> Array:
        return self.ofl_scale * np.minimum(multiple * self.f_msy, 1) * self.biomass

    def _production(self, depletion: Array) -> Array:
        r = self.f_msy * self.shape
        return surplus_production(depletion, r, self.shape, self.bmsy_b0, self.hybrid)

    def after(self, catch: Array | float, rng: Generator | None = None) -> "BiomassStock":
        if len(self.k) == 1:
            rng = None  # A point estimate follows its expectation.
        return self.step(self.f_for(catch), rng)

    def grown(self) -> Array:
        """Return B/K at the end of this year, before the catch is taken off."""
        now = self.depletion
        then = self.recent[:, 0].copy()
        production = self._production(then)
        if not self.negative_production:
            production = np.maximum(production, 0)
        grown = now + production + self.correction * (then - now)
        if self.luck is not None:
            grown *= self.luck[:, 0]
        return grown

    def _depleted_by(self, catch: Array | float) -> Array:
        return catch * self.catch_effect / self.k

    def reliving(self, depletion: Array, catches: Array) -> "BiomassStock":
        """Return the stock with the luck that makes these catches give this B/K, by row and later year."""
        luck = np.empty(depletion.shape)
        then = replace(self, luck=None)
        for year, catch in enumerate(catches):
            luck[:, year] = (depletion[:, year] + self._depleted_by(catch)) / then.grown()
            then = replace(then, recent=np.column_stack([then.recent[:, 1:], depletion[:, year]]))
        return replace(self, luck=luck)

    def step(self, f: Array, shocks: Generator | None = None) -> "BiomassStock":
        following = np.maximum(self.grown() - self._depleted_by(self.catch_for(f)), 0)
        luck = None
        if self.luck is not None:
            luck = self.luck[:, 1:]
        elif shocks is not None and np.any(self.sigma_process):
            following *= np.exp(self.sigma_process * shocks.standard_normal(len(following)))
        recent = np.column_stack([self.recent[:, 1:], following])
        return replace(self, year=self.year + 1, recent=recent, luck=luck)

    def reference_points(self) -> Arrays:
        bmsy = self.k * self.bmsy_b0
        f = np.minimum(self.f_msy, 1)
        return {
            "ssb0": self.k,
            "ssb_msy": bmsy,
            "msy": self.f_msy * bmsy,
            "f_msy": f,
            "f_limit": f * self.ofl_scale,
        }

    def last_estimates(self) -> Arrays:
        biomass = self.k * self.past_depletion[:, -1]
        f_ratio = self._past_removals()[..., -1] / (biomass * self.f_msy)
        return {"ssb": biomass, "f_ratio": f_ratio, "r": self.f_msy * self.shape, "k": self.k}

    def status_quo(self) -> Array:
        return self._past_removals()[..., -1] * self.depletion / self.past_depletion[:, -1]

    def multiple_for(self, depletion: float) -> Array:
        return self._production(np.full(len(self.k), depletion)) / depletion / self.f_msy

    def largest_catch(self) -> Array:
        return self.biomass / self.catch_effect
