"""Stock-recruit curves, and the correlated errors that a forecast carries forward."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmse.arrays import Array, Generator, mean
from bayesmse.population.by_draw import ByDraw
from bayesmse.population.equations import hinge, log_relative_recruitment
from bayesmse.population.reference_points import CURVES, equilibrium_recruitment

FIRST_YEAR_CLASS = 1977  # of the North Pacific's mean recruitment


@dataclass(eq=False)
class Errors(ByDraw):
    """Normal errors by draw and age, autoregressive over years and over ages."""

    last: Array
    innovation_sd: Array
    rho_year: Array | float = 0.0
    rho_age: Array | float = 0.0
    mean: Array | float = 0.0

    def after(self, shocks: Generator | None) -> "Errors":
        """Return next year's errors, or with no shocks their expectation."""
        centre = np.reshape(self.mean, (-1, 1))
        following = centre + np.reshape(self.rho_year, (-1, 1)) * (self.last - centre)
        if shocks is not None:
            shock = shocks.standard_normal(self.last.shape)
            for age in range(1, shock.shape[1]):
                carried = self.rho_age * shock[:, age - 1]
                shock[:, age] = carried + np.sqrt(1 - self.rho_age**2) * shock[:, age]
            following = following + self.innovation_sd.reshape(len(shock), -1) * shock
        return replace(self, last=following)


@dataclass(eq=False)
class Recruitment(ByDraw):
    """Mean recruitment at each spawning biomass, and the errors about it: lognormal, or resampled."""

    level: Array  # at the unfished spawning biomass
    earlier_ssb: Array  # by row, for the lag − 1 years before this one
    lag: int = 1  # years from spawning to recruitment
    form: str = "mean"  # one of `CURVES`
    unfished_ssb: Array | float = 1.0
    steepness: Array | float = 1.0
    hinge: Array | float = 0.0  # the spawning biomass below which it falls linearly to zero
    errors: Errors | None = None  # of one column
    bias: Array | float = 0.0  # half the errors' variance, taken off so that the curve is their mean
    pool: Array | None = None  # by row and year: recruitments over their mean

    @classmethod
    def after_history(cls, level: Array, ssb: Array, lag: int, **more: Any) -> "Recruitment":
        """Start in the year after a history of spawning biomass."""
        years = ssb.shape[1]
        spawning_years = np.maximum(np.arange(years + 1 - lag, years), 0)
        return cls(level, ssb[:, spawning_years], lag, **more)

    @classmethod
    def resampled(cls, recruits: Array, ssb: Array, lag: int) -> "Recruitment":
        """Draw each year from some past recruitments."""
        level = mean(recruits)
        return cls.after_history(level, ssb, lag, pool=recruits / level[:, None])

    def expected(self, ssb: Array) -> Array:
        """Return the curve's recruits."""
        depletion = np.maximum(ssb / self.unfished_ssb, 1e-300)
        relative = np.exp(log_relative_recruitment(self.form, depletion, self.steepness))
        return self.level * relative * hinge(ssb, self.hinge)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """Return the recruitment that replaces itself."""
        spr = spawners_per_recruit * self.level / self.unfished_ssb
        steepness = self.steepness + np.zeros_like(spr)
        return self.level * equilibrium_recruitment(CURVES.index(self.form), spr, steepness)

    def luck(self, shocks: Generator | None) -> tuple[Array, Errors | None]:
        """Return next year's recruits over the curve's, and its errors."""
        if self.errors is not None:
            errors = self.errors.after(shocks)
            if shocks is None:
                return np.exp(errors.last[:, 0]), errors
            return np.exp(errors.last[:, 0] - self.bias), errors
        if self.pool is None or shocks is None:
            return np.ones(len(self.level)), None
        rows, years = self.pool.shape
        picked = shocks.integers(years, size=rows)
        return self.pool[np.arange(rows), picked], None

    def after(self, ssb: Array, shocks: Generator | None) -> tuple[Array, "Recruitment"]:
        """Return next year's recruits and curve. ``ssb`` is this year's, or with no lag next year's."""
        spawners = np.column_stack([self.earlier_ssb, ssb])
        luck, errors = self.luck(shocks)
        recruits = self.expected(spawners[:, 0]) * luck
        return recruits, replace(self, errors=errors, earlier_ssb=spawners[:, 1:])
