"""What a rule sees: draws of the stock at the start of one year, which can be moved forward."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesmse._errors import InputError
from bayesmse._types import Array, Generator
from bayesmse.population import _age
from bayesmse.population._production import surplus_production


class Forecast:
    """Draws of a stock at the start of one year. A point estimate is one draw.

    This base class has no dynamics: its draws stand for every later year.

    Parameters
    ----------
    year : int
    ofl : ndarray
        Draws of the overfishing limit, in the unit of the catch.
    biomass, b_bmsy, depletion : ndarray, optional
        Draws of biomass (spawning biomass in age-structured models), B/B_MSY and B/B0.
    """

    year: int

    def __init__(self, year: int, ofl: Array, **status: Array) -> None:
        self.year, self._draws = year, {"ofl": ofl, **status}

    def _quantity(self, name: str) -> Array:
        if name not in self._draws:
            raise InputError(f"the rule needs draws of {name}, which this model does not give.")
        return self._draws[name]

    @cached_property
    def ofl(self) -> Array:
        """Draws of the catch at the limit fishing mortality."""
        return self.catch_at(1.0)

    @property
    def biomass(self) -> Array:
        """Draws of biomass, or of spawning biomass."""
        return self._quantity("biomass")

    @property
    def b_bmsy(self) -> Array:
        """Draws of biomass over B_MSY or its proxy."""
        return self._quantity("b_bmsy")

    @property
    def depletion(self) -> Array:
        """Draws of B/B0."""
        return self._quantity("depletion")

    @property
    def _m(self) -> Array | None:
        """Draws of natural mortality, where the model has it."""
        return self._draws.get("m")

    def catch_at(self, multiple: Array | float) -> Array:
        """Return each draw's catch at a multiple of its limit fishing mortality."""
        return multiple * self._quantity("ofl")

    def after(self, catch: Array | float, rng: Generator | None = None) -> "Forecast":
        """Return next year's draws after this catch; ``rng`` adds process error."""
        return Forecast(self.year + 1, **self._draws)

    def _estimates(self) -> dict[str, Array]:
        """Return draws for the last year of data, which the loop stores beside the truth."""
        return {}

    def _status_quo(self) -> Array:
        """Return each draw's catch at the fishing mortality of the last year of data."""
        return self.ofl

    def _at_spr(self, spr: float) -> "Forecast":
        """Return the same draws with another SPR as the limit, where the model has one."""
        return self


class NoDraws(Forecast):
    """What the rule of a procedure without an assessment gets."""

    def __init__(self, year: int) -> None:
        self.year, self._draws = year, {}

    def _quantity(self, name: str) -> Array:
        raise InputError("this rule needs an assessment: choose a model.")

    def after(self, catch: Array | float, rng: Generator | None = None) -> "NoDraws":
        return NoDraws(self.year + 1)


@dataclass(eq=False)
class BiomassForecast(Forecast):
    """Draws from DB-SRA or a production model."""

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
        return multiple * self.f_msy * self.biomass

    def after(self, catch: Array | float, rng: Generator | None = None) -> "BiomassForecast":
        now, then = self.depletion, self.recent[:, 0].copy()
        production = surplus_production(then, self.f_msy * self.shape, self.shape, self.bmsy_b0, self.hybrid)
        if not self.negative_production:
            production = np.maximum(production, 0)
        following = np.maximum(now + production + self.correction * (then - now) - catch / self.k, 0)
        if rng is not None and np.any(self.sigma_process):
            following *= np.exp(self.sigma_process * rng.standard_normal(len(now)))
        return replace(self, year=self.year + 1, recent=np.column_stack([self.recent[:, 1:], following]))

    def _estimates(self) -> dict[str, Array]:
        f_ratio = self.last_catch / (self.last_biomass * self.f_msy)
        return {"ssb": self.last_biomass, "f_ratio": f_ratio, "r": self.f_msy * self.shape, "k": self.k}

    def _status_quo(self) -> Array:
        return self.last_catch * self.biomass / self.last_biomass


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
        return _age.baranov_catch(multiple * self.f_limit, *self._fishery)

    def after(self, catch: Array | float, rng: Generator | None = None) -> "AgeForecast":
        f = _age.f_for_catch(catch + np.zeros(len(self.numbers)), *self._fishery, _age.LARGEST_F)
        total = self.mortality + f[:, None] * self.selectivity
        recruits = future_recruits(self.recent_recruitment, rng)
        numbers = _age.survivors(self.numbers, total, recruits, self.plus_group)
        return replace(self, year=self.year + 1, numbers=numbers)

    @property
    def _fishery(self) -> tuple[Array, Array, Array, Array]:
        return self.numbers, self.selectivity, self.mortality, self.catch_weight

    def _estimates(self) -> dict[str, Array]:
        recruitment = self.recent_recruitment[:, -1]
        return {"ssb": self.last_ssb, "f_ratio": self.last_f / self.f_limit, "recruitment": recruitment}

    def _status_quo(self) -> Array:
        return _age.baranov_catch(self.last_f, *self._fishery)

    def _at_spr(self, spr: float) -> "AgeForecast":
        biology = (self.selectivity, self.mortality, self.fecundity, self.spawning_time, self.plus_group)
        return replace(self, spr=spr, f_limit=_age.spr_reference_points(spr, *biology)[0])


def future_recruits(recent: Array, rng: Generator | None) -> Array:
    """Give each draw one of its recent recruitments at random; a point estimate gets their mean."""
    if rng is None or len(recent) == 1:
        return recent.mean(axis=1)
    return recent[np.arange(len(recent)), rng.integers(recent.shape[1], size=len(recent))]
