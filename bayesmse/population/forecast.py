"""What a rule sees: draws of the stock at the start of one year, which can be moved forward."""

from copy import copy
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayesmse.arrays import Array, Generator
from bayesmse.errors import InputError

QUANTITIES = ("ofl", "biomass", "b_bmsy", "depletion")
# B_MSY: a share of B0; spawning per recruit times the mean of past recruitment; or by default an equilibrium.
Target = float | Literal["mean recruitment"] | None


class Forecast:
    """Draws of a stock at the start of one year. A point estimate is one draw.

    This base class has no dynamics: its draws stand for every later year.

    Parameters
    ----------
    year : int
        The year of advice.
    ofl : ndarray
        Draws of the overfishing limit, in the unit of the catch.
    **status : ndarray
        Any of ``biomass`` (spawning biomass in age-structured models), ``b_bmsy`` and ``depletion`` (B/B0).
        With draws of ``catch_multiplier``, the OFL is in true catch, which is that many times the reported.

    Examples
    --------
    >>> import numpy as np
    >>> forecast = bm.Forecast(year=2025, ofl=np.array([800.0, 1000.0, 1300.0]))
    >>> float(np.median(forecast.ofl))
    1000.0
    """

    year: int
    # How far the status is news of this stock today, from 0 to 1. None if it is only a default prior.
    news_of_status: float | None = 1.0
    # Draws of the true catch over the reported one, if the two differ. See `in_catch`.
    catch_multiplier: Array | None = None
    is_reported: bool = False

    def __init__(self, year: int, ofl: Array, **status: Array) -> None:
        self.year = year
        self.catch_multiplier = status.pop("catch_multiplier", None)
        self._draws = {"ofl": ofl, **status}

    def _quantity(self, name: str) -> Array:
        if name not in getattr(self, "_draws", {}):  # A subclass may keep its own.
            raise InputError(f"the rule needs draws of {name}, which this model does not give.")
        return self._draws[name]

    @cached_property
    def ofl(self) -> Array:
        """Draws of the catch at the limit fishing mortality."""
        return self.catch_at(1.0)

    @property
    def revised_ofl(self) -> Array:
        """Draws of the OFL, with an allowance for later revision if its kind of assessment has one."""
        return self.ofl

    @property
    def record_ofl(self) -> Array:
        """Draws of the OFL by the record of real stocks. Every printed risk is of these."""
        return self.revised_ofl

    @property
    def model_ofl(self) -> Array:
        """Draws of the OFL by the model alone."""
        return self.ofl

    def without_error(self) -> "Forecast":
        """Return the stock as the model alone sees it, without the error that its record adds."""
        return self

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

    @cached_property
    def m(self) -> Array:
        """Draws of natural mortality, from a model without dynamics."""
        return self._quantity("m")

    def catch_at(self, multiple: Array | float) -> Array:
        """Return each draw's catch at a multiple of its limit fishing mortality."""
        return multiple * self._quantity("ofl")

    def after(self, catch: Array | float, rng: Generator | None = None) -> "Forecast":
        """Return next year's draws after this catch; ``rng`` adds process error."""
        following = Forecast(self.year + 1, **self._draws)
        following.catch_multiplier = self.catch_multiplier
        following.is_reported = self.is_reported
        return following

    def in_catch(self, reported: bool) -> "Forecast":
        """Return the stock on the scale of the reported catch, or of the true one; itself, if it is so."""
        if self.catch_multiplier is None or reported == self.is_reported:
            return self
        factor = self.catch_multiplier
        if reported:
            factor = 1 / factor
        scaled = self._scaled(factor)
        scaled.is_reported = reported
        return scaled

    def _scaled(self, factor: Array) -> "Forecast":
        """Return a stock that is this many times as large, with the same status and rates."""
        sizes = {name: self._draws[name] * factor for name in ("ofl", "biomass") if name in self._draws}
        scaled = Forecast(self.year, **self._draws | sizes)
        scaled.catch_multiplier = self.catch_multiplier
        return scaled

    def step(self, f: Array, shocks: Generator | None = None) -> "Forecast":
        """Return next year's rows after each one's F. Unlike `after`, it gives even one row its shocks."""
        return self.after(self.catch_for(f), shocks)

    def f_for(self, catch: Array | float, largest: float = np.inf) -> Array:
        """Return the F that takes a catch; without ages, the share of the biomass."""
        return np.minimum(catch / np.maximum(self.biomass, 1e-200), largest)

    def catch_for(self, f: Array) -> Array:
        """Return the catch at each row's F."""
        return f * np.maximum(self.biomass, 1e-200)

    def biomass_at(self, f: Array) -> Array:
        """Return this year's biomass once its F is known, which matters if spawning comes later."""
        return self.biomass

    def exploitable(self) -> Array:
        """Return the biomass that the fishery can reach."""
        largest = self.largest_catch()
        if np.isfinite(largest).all():
            return largest
        return self.biomass

    def reference_points(self) -> dict[str, Array]:
        """Return those that are known of ``ssb0``, ``ssb_msy``, ``msy``, ``f_msy`` and ``f_limit``."""
        b_bmsy = self.if_known("b_bmsy")
        f_limit = self.f_for(self.ofl)
        points = {
            "ssb0": self.biomass / self.if_known("depletion"),
            "ssb_msy": self.biomass / b_bmsy,
            "msy": self.ofl / b_bmsy,
            "f_msy": f_limit,
            "f_limit": f_limit,
        }
        return {name: values for name, values in points.items() if not np.isnan(values).all()}

    def last_estimates(self) -> dict[str, Array]:
        """Return draws for the last year of data, which the loop stores beside the truth."""
        return {}

    def status_quo(self) -> Array:
        """Return each draw's catch at the fishing mortality of the last year of data."""
        return self.ofl

    @property
    def dynamic(self) -> bool:
        """Whether the stock responds to the catch."""
        return type(self).after is not Forecast.after

    @property
    def draw_count(self) -> int:
        return len(self.ofl)

    def take_draws(self, rows: Array) -> "Forecast":
        """Return these draws only; a row may repeat."""
        count = self.draw_count

        def cut(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: cut(item) for name, item in value.items()}
            if isinstance(value, np.ndarray) and value.shape[:1] == (count,):
                return value[rows]
            return value

        taken = copy(self)
        vars(taken).update(cut(vars(self)))
        return taken

    def largest_catch(self) -> Array:
        """Return the most that each draw can supply this year."""
        return np.full(self.draw_count, np.inf)

    @property
    def limit_spr(self) -> float | None:
        """The spawning potential ratio at the limit fishing mortality, where that is known."""
        return None

    @property
    def limit_f_draws(self) -> Array:
        """Draws of the limit F, per year: a subclass's ``f_limit`` or ``f_msy``, else NaN."""
        for name in ("f_limit", "f_msy"):
            if hasattr(self, name):
                return getattr(self, name)
        return np.full(len(self.ofl), np.nan)

    @property
    def has_ages(self) -> bool:
        return self.dynamic and self.limit_spr is not None

    @property
    def f_msy_draws(self) -> Array | None:
        """Draws of an age-structured assessment's F_MSY, in any unit; none if its limit is a proxy."""
        draws = getattr(self, "_draws", {})  # A subclass may keep its own.
        return draws.get("f_msy")

    def at_spr(self, spr: float, target: Target = None) -> "Forecast":
        """Return the same draws with this SPR as the limit and ``target`` as B_MSY, given ages."""
        return self

    def multiple_for(self, depletion: float) -> Array:
        """Return the F whose equilibrium biomass is this share of B0, over the limit F."""
        raise InputError(f"the F that leaves {depletion:.0%} of B0 needs a stock that responds to the catch.")

    def generation_time(self) -> Array | None:
        """Return draws of the mean age of unfished spawning, where the model has ages."""
        return None

    def fleet_catches(self, catch: float) -> dict[str, Array]:
        """Share a catch among fleets, where the model has several."""
        return {}

    def if_known(self, name: str) -> Array:
        """Return the draws of a quantity, or one NaN where the model has none."""
        try:
            return getattr(self, name)
        except InputError:
            return np.array([np.nan])

    def gives(self) -> frozenset[str]:
        """List what a rule can have of these draws, in the words of a rule's ``needs``."""
        given = {name for name in QUANTITIES if not np.isnan(self.if_known(name)).all()}
        if "biomass" in given and not np.isnan(self.if_known("m")).all():
            given.add("m")
        if self.dynamic:
            given.add("dynamics")
        if self.has_ages:
            given.add("ages")
        return frozenset(given)


class NoDraws(Forecast):
    """What the rule of a procedure without an assessment gets."""

    dynamic = False

    def __init__(self, year: int) -> None:
        self.year = year
        self._draws = {}

    def _quantity(self, name: str) -> Array:
        raise InputError("this rule needs an assessment: choose a model.")

    def after(self, catch: Array | float, rng: Generator | None = None) -> "NoDraws":
        return NoDraws(self.year + 1)
