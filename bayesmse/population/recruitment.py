"""Stock-recruit curves, and the correlated errors that a forecast carries forward."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from bayesmse.arrays import Array, Generator
from bayesmse.population.by_draw import ByDraw
from bayesmse.population.reference_points import CURVES, equilibrium_recruitment

Form = Literal["mean", "beverton-holt", "ricker"]


def log_relative_recruitment(form: str, depletion: Any, steepness: Any, math: Any = np) -> Any:
    """Return log(R/R0) at a spawning biomass of ``depletion`` × S0, for arrays or, with PyTensor, tensors."""
    if form == "beverton-holt":
        return math.log(4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion))
    if form == "ricker":
        return math.log(depletion) + 1.25 * math.log(5 * steepness) * (1 - depletion)
    return 0 * depletion


def simulate_numbers(
    form: str,
    level: Array,
    steepness: Array,
    errors: Array,
    total: Array,
    fecundity: Array,
    options: Array,
    lag: Array,
) -> Array:
    """Return log numbers by year and age, given Z. ``errors`` add to them, and set the first year's.

    ``level`` is log R0, and ``options`` are as for `reference_points`.
    """
    log_numbers, ssb = errors.copy(), []
    for year, z in enumerate(total):
        ssb.append(np.exp(log_numbers[year] - options[1] * z) @ fecundity[year])
        left = log_numbers[year] - z
        if options[2]:
            left[-2] = np.logaddexp(left[-2], left[-1])
        depletion = ssb[max(year + 1 - lag[0], 0)] / (np.exp(level) * options[4]) + 1e-290
        log_numbers[year + 1] += np.append(
            level + log_relative_recruitment(form, depletion, steepness), left[:-1]
        )
    return log_numbers


@dataclass(eq=False)
class Errors(ByDraw):
    """Normal errors by draw and age, autoregressive over years and over ages."""

    last: Array
    innovation_sd: Array
    rho_year: Array | float = 0.0
    rho_age: Array | float = 0.0
    mean: Array | float = 0.0

    def step(self, normal: Array | None) -> "Errors":
        """Return next year's errors from standard normal values, or with none their expectation."""
        mean = np.reshape(self.mean, (-1, 1))
        following = mean + np.reshape(self.rho_year, (-1, 1)) * (self.last - mean)
        if normal is not None:
            shock = normal.copy()
            for age in range(1, shock.shape[1]):
                shock[:, age] = (
                    self.rho_age * shock[:, age - 1] + np.sqrt(1 - self.rho_age**2) * shock[:, age]
                )
            following = following + self.innovation_sd[:, None] * shock
        return replace(self, last=following)

    def after(self, rng: Generator | None) -> "Errors":
        """Return next year's errors."""
        return self.step(None if rng is None else rng.standard_normal(self.last.shape))


@dataclass(eq=False)
class RecruitmentCurve(ByDraw):
    """Mean recruitment at each spawning biomass, with lognormal errors about it."""

    form: Form
    unfished_recruitment: Array
    unfished_ssb: Array
    steepness: Array
    errors: Errors  # of one column
    bias: Array  # half the errors' variance, taken off so that the curve is their mean
    lag: int  # years from spawning to recruitment
    earlier_ssb: Array  # by draw, for the lag − 1 years before this one

    def expected(self, ssb: Array) -> Array:
        """Return the curve's recruits."""
        depletion = np.maximum(ssb / self.unfished_ssb, 1e-300)
        return self.unfished_recruitment * np.exp(
            log_relative_recruitment(self.form, depletion, self.steepness)
        )

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """Return the recruitment that replaces itself."""
        spr = spawners_per_recruit * self.unfished_recruitment / self.unfished_ssb
        return self.unfished_recruitment * equilibrium_recruitment(
            CURVES.index(self.form), spr, self.steepness
        )

    def after(self, ssb: Array, rng: Generator | None) -> tuple[Array, "RecruitmentCurve"]:
        """Return next year's recruits and curve. ``ssb`` is this year's, or with no lag next year's."""
        spawners, errors = np.column_stack([self.earlier_ssb, ssb]), self.errors.after(rng)
        recruits = self.expected(spawners[:, 0]) * np.exp(errors.last[:, 0] - (rng is not None) * self.bias)
        return recruits, replace(self, errors=errors, earlier_ssb=spawners[:, 1:])
