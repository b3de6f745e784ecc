"""A life history, its stock-recruit curve, and its equilibrium reference points."""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array
from bayesmse.population.age import per_recruit, spr_reference_points
from bayesmse.settings import OpenFraction, Positive, settings

Steepness = Annotated[float, Field(gt=0.2, le=1)]
LARGEST_F_MSY = 5.0  # per year: where the search ends


def logistic(ages: Array, midpoint: Array | float, slope: Array | float) -> Array:
    """Return 1/(1 + exp(−(age − midpoint)/slope))."""
    return 0.5 + 0.5 * np.tanh((ages - midpoint) / (2 * slope))


def beverton_holt(depletion: Any, steepness: Any) -> Any:
    """Return R/R0 at a spawning biomass of ``depletion`` × S0."""
    return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


def msy_reference_points(
    selectivity: Array,
    mortality: Array,
    catch_weight: Array,
    fecundity: Array,
    steepness: float,
    spawning_time: float = 0.0,
    plus_group: bool = True,
    f_step: float | None = None,
) -> dict[str, float]:
    """Return ``ssb0``, ``f_msy``, ``ssb_msy``, ``msy`` and ``f_max``, with biomass per unfished recruit.

    ``f_step`` restricts F to a grid, as some published tables did.
    """
    biology = (selectivity, mortality, catch_weight, fecundity, spawning_time, plus_group)
    unfished = per_recruit(np.zeros(1), *biology)[0][0]

    def equilibrium(f: Array) -> tuple[Array, Array, Array]:
        spawners, yields = per_recruit(f, *biology)
        recruits = np.maximum(4 * steepness - (1 - steepness) * unfished / spawners, 0) / (5 * steepness - 1)
        return recruits * yields, yields, recruits * spawners

    def peak(curve: int) -> float:
        grid = (
            np.arange(0, LARGEST_F_MSY, f_step)
            if f_step
            else np.append(0, np.geomspace(1e-3, LARGEST_F_MSY, 40))
        )
        for _ in range(0 if f_step else 6):
            best = int(equilibrium(grid)[curve].argmax())
            grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 15)
        return float(grid[equilibrium(grid)[curve].argmax()])

    f_msy = peak(0)
    msy, _, ssb_msy = equilibrium(np.array([f_msy]))
    return {"ssb0": unfished, "f_msy": f_msy, "ssb_msy": ssb_msy[0], "msy": msy[0], "f_max": peak(1)}


@settings
class LifeHistory:
    """Growth, maturity, selectivity and productivity of a simulated stock.

    Parameters
    ----------
    recruitment_age, max_age : int
        First and last age, in years.
    natural_mortality : float
        Per year.
    steepness, unfished_recruitment : float
        Of the Beverton-Holt curve.
    asymptotic_length, growth_rate, age_at_zero_length : float
        Of the von Bertalanffy curve: in any unit of length, per year, and in years.
    weight_scalar, weight_exponent : float
        Weight is ``weight_scalar * length ** weight_exponent``, in the unit of the catch.
    maturity_age, maturity_slope, selectivity_age, selectivity_slope : float
        Midpoints and widths of logistic curves, in years.
    plus_group : bool
        Whether the last age accumulates older fish.
    spr : float, optional
        Define overfishing by the F at this spawning potential ratio instead of F_MSY.
    f_step : float, optional
        Search for F_MSY on a grid of this step, to match a published table.

    Examples
    --------
    >>> life = bm.LifeHistory(
    ...     max_age=12, natural_mortality=0.2, steepness=0.75, maturity_age=3.5, selectivity_age=3.5,
    ...     asymptotic_length=90, growth_rate=0.13, weight_scalar=3.5e-6, weight_exponent=3.15,
    ... )
    >>> round(life.reference_points["f_msy"], 2)
    0.16
    """

    max_age: Annotated[int, Field(ge=1, le=200)]
    natural_mortality: Positive
    steepness: Steepness
    asymptotic_length: Positive
    growth_rate: Positive
    weight_scalar: Positive
    weight_exponent: Positive
    maturity_age: float
    selectivity_age: float
    recruitment_age: Annotated[int, Field(ge=1)] = 1
    unfished_recruitment: Positive = 1e6
    age_at_zero_length: float = 0.0
    maturity_slope: Positive = 1.0
    selectivity_slope: Positive = 1.0
    plus_group: bool = True
    spr: OpenFraction | None = None
    f_step: Annotated[float, Field(ge=1e-5)] | None = None

    def __post_init__(self) -> None:
        if self.max_age <= self.recruitment_age:
            raise ValueError(
                f"max_age = {self.max_age} leaves fewer than two ages, as fish recruit at age "
                f"{self.recruitment_age}. Raise max_age; for an annual species, a high M leaves few that old"
            )
        if self.age_at_zero_length >= self.recruitment_age:
            raise ValueError(f"age_at_zero_length must be below {self.recruitment_age}, the age of recruits")
        for name in ("selectivity_age", "maturity_age"):
            if getattr(self, name) > self.max_age:
                raise ValueError(
                    f"{name} = {getattr(self, name):g} is beyond max_age = {self.max_age}. It is an age in "
                    "years, not a length"
                )

    @cached_property
    def ages(self) -> Array:
        """The modelled ages."""
        return np.arange(self.recruitment_age, self.max_age + 1)

    @cached_property
    def length(self) -> Array:
        """Mean length at age."""
        return self.asymptotic_length * -np.expm1(-self.growth_rate * (self.ages - self.age_at_zero_length))

    @cached_property
    def weight(self) -> Array:
        """Weight at age."""
        return self.weight_scalar * self.length**self.weight_exponent

    @cached_property
    def maturity(self) -> Array:
        """Proportion mature at age."""
        return logistic(self.ages, self.maturity_age, self.maturity_slope)

    @cached_property
    def selectivity(self) -> Array:
        """Fishery selectivity at age."""
        return logistic(self.ages, self.selectivity_age, self.selectivity_slope)

    @cached_property
    def reference_points(self) -> dict[str, float]:
        """``ssb0``, ``ssb_msy``, ``msy``, ``f_msy``, ``f_max`` and ``f_limit``, at mean M and selectivity."""
        mortality = np.full(len(self.ages), self.natural_mortality)
        fecundity = self.maturity * self.weight
        points = msy_reference_points(
            self.selectivity,
            mortality,
            self.weight,
            fecundity,
            self.steepness,
            0.0,
            self.plus_group,
            self.f_step,
        )
        for name in ("ssb0", "ssb_msy", "msy"):
            points[name] *= self.unfished_recruitment
        points["f_limit"] = points["f_msy"]
        if self.spr:
            biology = (self.selectivity[None], mortality[None], fecundity, 0.0, self.plus_group)
            points["f_limit"] = spr_reference_points(np.array([self.spr]), *biology, 1)[0][0]
        return {name: float(value) for name, value in points.items()}
