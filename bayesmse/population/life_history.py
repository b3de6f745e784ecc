"""A life history, its stock-recruit curve, and its equilibrium reference points."""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array, Arrays
from bayesmse.population.age import at_equilibrium, f_for_spawners, survivorship
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.recruitment import Recruitment
from bayesmse.population.reference_points import BEVERTON_HOLT, NO_CURVE, equilibrium_recruitment, f_msy
from bayesmse.settings import OpenFraction, Positive, settings

Steepness = Annotated[float, Field(gt=0.2, le=1)]


def logistic(ages: Array, midpoint: Array | float, slope: Array | float) -> Array:
    """Return 1/(1 + exp(−(age − midpoint)/slope))."""
    return 0.5 + 0.5 * np.tanh((ages - midpoint) / (2 * slope))


def msy_reference_points(
    selectivity: Array,
    mortality: Array,
    weight: Array,
    fecundity: Array,
    steepness: float,
    plus_group: bool = True,
    f_step: float | None = None,
) -> dict[str, float]:
    """Return ``ssb0``, ``f_msy``, ``ssb_msy``, ``msy`` and ``f_max``, with biomass per unfished recruit.

    ``f_step`` restricts F to a grid, as some published tables did.
    """
    biology = (selectivity, mortality, weight, fecundity, 0.0, plus_group, 1)
    unfished, _ = at_equilibrium(0.0, *biology)

    def recruits(f: float, curve: int) -> float:
        spawners, _ = at_equilibrium(f, *biology)
        return equilibrium_recruitment(curve, spawners / unfished, float(steepness))

    def equilibrium_yield(f: float, curve: int) -> float:
        _, caught = at_equilibrium(f, *biology)
        return recruits(f, curve) * caught

    def best_f(curve: int) -> float:
        f = f_msy(curve, float(steepness), unfished, biology)
        if not f_step:
            return f
        below = f_step * (f // f_step)
        above = f_step * (f // f_step + 1)
        if equilibrium_yield(above, curve) > equilibrium_yield(below, curve):
            return above
        return below

    f = best_f(BEVERTON_HOLT)
    spawners, _ = at_equilibrium(f, *biology)
    return {
        "ssb0": unfished,
        "f_msy": f,
        "ssb_msy": recruits(f, BEVERTON_HOLT) * spawners,
        "msy": equilibrium_yield(f, BEVERTON_HOLT),
        "f_max": best_f(NO_CURVE),
    }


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

    def unfished(
        self, year: int, points: Arrays, mortality: Array | float, steepness: Array | float
    ) -> AgeStock:
        """Return an unfished stock for each row of some reference points. M may be by age."""
        ssb0 = points["ssb0"]
        rows = np.ones((len(ssb0), 1))
        mortality_at_age = mortality + np.zeros(len(self.ages))
        fecundity = self.maturity * self.weight
        per_recruit = survivorship(mortality_at_age, self.plus_group)
        r0 = ssb0 / (per_recruit @ fecundity)
        recruitment = Recruitment.after_history(
            r0,
            ssb0[:, None],
            self.recruitment_age,
            form="beverton-holt",
            unfished_ssb=ssb0,
            steepness=steepness,
        )
        return AgeStock(
            year=year,
            numbers=r0[:, None] * per_recruit,
            selectivity=rows * self.selectivity,
            mortality=rows * mortality_at_age,
            catch_weight=rows * self.weight,
            fecundity=rows * fecundity,
            recruitment=recruitment,
            f_limit=points["f_limit"],
            spr=self.spr or 0.0,
            ssb_unfished=ssb0,
            ssb_msy=points["ssb_msy"],
            last_f=np.zeros(len(ssb0)),
            plus_group=self.plus_group,
            first_age=self.recruitment_age,
        )

    @cached_property
    def reference_points(self) -> dict[str, float]:
        """``ssb0``, ``ssb_msy``, ``msy``, ``f_msy``, ``f_max`` and ``f_limit``, at mean M and selectivity."""
        mortality = np.full(len(self.ages), self.natural_mortality)
        at_age = (self.selectivity, mortality, self.weight, self.maturity * self.weight)
        points = msy_reference_points(*at_age, self.steepness, self.plus_group, self.f_step)
        points["f_limit"] = points["f_msy"]
        if self.spr:
            wanted = np.array([self.spr * points["ssb0"]])
            as_one_row = [values[None] for values in at_age]
            points["f_limit"] = f_for_spawners(wanted, *as_one_row, 0.0, self.plus_group, 1)[0]
        for name in ("ssb0", "ssb_msy", "msy"):
            points[name] *= self.unfished_recruitment
        return {name: float(value) for name, value in points.items()}
