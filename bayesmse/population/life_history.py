"""A life history, its stock-recruit curve, and its equilibrium reference points."""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array, Arrays
from bayesmse.population.age import at_equilibrium, f_for_spawners, survivorship
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.recruitment import Recruitment
from bayesmse.population.reference_points import CURVES, equilibrium_recruitment, f_msy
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
    biology, curve = (
        (selectivity, mortality, weight, fecundity, 0.0, plus_group, 1),
        CURVES.index("beverton-holt"),
    )
    unfished = at_equilibrium(0.0, *biology)[0]

    def equilibrium(f: float, curve: int) -> Array:
        spawners, caught = at_equilibrium(f, *biology)
        return equilibrium_recruitment(curve, spawners / unfished, float(steepness)) * np.array(
            [spawners, caught]
        )

    def peak(curve: int) -> float:
        f = f_msy(curve, float(steepness), unfished, biology)
        nearest = [f_step * (f // f_step + up) for up in (0, 1)] if f_step else [f]
        return max(nearest, key=lambda one: equilibrium(one, curve)[1])

    ssb_msy, msy = equilibrium(best := peak(curve), curve)
    return {"ssb0": unfished, "f_msy": best, "ssb_msy": ssb_msy, "msy": msy, "f_max": peak(0)}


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
        rows, rates = np.ones((len(points["ssb0"]), 1)), mortality + 0.0 * self.ages
        numbers, fecundity = survivorship(rates, self.plus_group), self.maturity * self.weight
        level, unfished = points["ssb0"] / (numbers @ fecundity), points["ssb0"]
        curve = {"form": "beverton-holt", "unfished_ssb": unfished, "steepness": steepness}
        return AgeStock(
            year,
            level[:, None] * numbers,
            selectivity=rows * self.selectivity,
            mortality=rows * rates,
            catch_weight=rows * self.weight,
            fecundity=rows * fecundity,
            recruitment=Recruitment.after_history(level, unfished[:, None], self.recruitment_age, **curve),
            f_limit=points["f_limit"],
            spr=self.spr or 0.0,
            ssb_unfished=unfished,
            ssb_msy=points["ssb_msy"],
            last_f=0 * level,
            plus_group=self.plus_group,
            first_age=self.recruitment_age,
        )

    @cached_property
    def reference_points(self) -> dict[str, float]:
        """``ssb0``, ``ssb_msy``, ``msy``, ``f_msy``, ``f_max`` and ``f_limit``, at mean M and selectivity."""
        mortality = np.full(len(self.ages), self.natural_mortality)
        biology = self.selectivity, mortality, self.weight, self.maturity * self.weight
        points = msy_reference_points(*biology, self.steepness, self.plus_group, self.f_step)
        points["f_limit"] = points["f_msy"]
        if self.spr:
            wanted, rows = np.array([self.spr * points["ssb0"]]), (one[None] for one in biology)
            points["f_limit"] = f_for_spawners(wanted, *rows, 0.0, self.plus_group, 1)[0]
        for name in ("ssb0", "ssb_msy", "msy"):
            points[name] *= self.unfished_recruitment
        return {name: float(value) for name, value in points.items()}
