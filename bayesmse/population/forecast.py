"""What a rule sees: draws of the stock at the start of one year, which can be moved forward."""

from functools import cached_property

from bayesmse.arrays import Array, Generator
from bayesmse.errors import InputError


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
