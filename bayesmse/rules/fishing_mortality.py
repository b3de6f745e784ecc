"""Rules that set a fishing mortality. The advice is the median, over draws, of its catch."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.population.forecast import Forecast
from bayesmse.population.mixture import Mixture
from bayesmse.rules.advice import Advice, BaseRule, quantile
from bayesmse.settings import NonNegative, Positive, settings


@settings
class FractionOfF(BaseRule):
    """Fish at a fraction of F_MSY or its proxy, as New England groundfish are at 75%.

    Parameters
    ----------
    fraction : float
        The F to fish at, over the limit F. The advice is the median of the draws' catches at that F.

    Examples
    --------
    >>> rule = bm.FractionOfF(fraction=0.75)
    >>> result = bm.assess("example:rockfish", rule=rule, years=1)
    >>> bm.advice_table(result)[["ofl", "abc"]].round(0)
         ofl    abc
    0  391.0  295.0
    """

    name: ClassVar[str] = "f-fraction"

    fraction: NonNegative = 0.75

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return Advice(quantile(forecast.catch_at(self.fraction)), branch="fixed F")


def _ramp(target: Forecast) -> float:
    """Return the North Pacific's multiple of F, from draws whose B_MSY is the top of the ramp."""
    return min(max((quantile(target.b_bmsy) - 0.05) / 0.95, 0), 1)


class _Ramped(Mixture):
    """One forecast, whose OFL falls with the North Pacific's ramp."""

    @cached_property
    def ofl(self) -> Array:
        return self.catch_at(_ramp(self._at_spr(0.4)))


@settings
class NorthPacific(BaseRule):
    """The North Pacific council's tiers 1 and 3, in which the OFL and the ABC follow one ramp.

    With ages (tier 3) the OFL is at F35% and the ABC at F40%. Without (tier 1) they are at the arithmetic and
    the harmonic mean of the draws of F_MSY. Below B40%, or B_MSY in tier 1, both rates fall linearly, to zero
    at 5% of that biomass.

    References
    ----------
    Amendment 56 to the groundfish plans of the Gulf of Alaska and of the Bering Sea and Aleutian Islands.

    Examples
    --------
    >>> rule = bm.NorthPacific()
    >>> result = bm.assess("example:rockfish", rule=rule, years=1)
    >>> bm.advice_table(result)[["ofl", "abc"]].round(0)
         ofl    abc
    0  394.0  330.0
    """

    name: ClassVar[str] = "north-pacific"

    needs = frozenset({"ofl", "b_bmsy"})

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        target = forecast._at_spr(0.4)
        ramp = _ramp(target)
        part = "a" if ramp == 1 else "b"
        if ramp == 0:
            return Advice(0.0, branch="closed")
        if forecast._has_ages:
            return Advice(quantile(target.catch_at(ramp)), branch=f"tier 3{part}")
        # F_MSY is the share of the biomass that may be caught; without biomass, the OFL carries its spread.
        catch, biomass = forecast.catch_at(ramp), forecast._optional("biomass")
        biomass = np.where(np.isnan(biomass), 1.0, biomass) + np.zeros(len(catch))
        rates = catch[catch > 0] / biomass[catch > 0]
        abc, ofl = quantile(biomass) / np.mean(1 / rates), quantile(biomass) * rates.mean()
        return Advice(float(abc), branch=f"tier 1{part}", ofl=float(ofl))

    def _view(self, forecast: Forecast) -> Forecast:
        return _Ramped([forecast._at_spr(0.35)])

    def _cautions(self, forecast: Forecast, data: StockData) -> list[str]:
        if forecast._has_ages:
            return []
        advice = self(forecast, data)
        text = "With no numbers at age there is no F40%, so tier 1 applies in the place of tier 3."
        if advice.catch and advice.catch > (1 - 1e-6) * advice.ofl:
            text += " Its buffer comes from the spread of F_MSY; with none, the ABC is the OFL."
        return [text]


@settings
class ICES(BaseRule):
    """The ICES advice rule: F_MSY above a trigger, in proportion to biomass below it, and zero below B_lim.

    Parameters
    ----------
    trigger : float, optional
        MSY B_trigger, in the unit of the catch.
    trigger_bmsy : float
        The trigger as a fraction of B_MSY, where ``trigger`` is not given. ICES sets it stock by stock.
    b_lim : float, optional
        B_lim, in the unit of the catch.
    b_lim_bmsy : float
        B_lim as a fraction of B_MSY, where neither ``b_lim`` nor ``trigger`` is given.

    Examples
    --------
    >>> rule = bm.ICES(trigger_bmsy=0.8, b_lim_bmsy=0.3)
    >>> result = bm.assess("example:rockfish", rule=rule, years=1)
    >>> bm.advice_table(result)[["ofl", "abc"]].round(0)
         ofl    abc
    0  391.0  227.0
    """

    name: ClassVar[str] = "ices"

    trigger: Positive | None = None
    trigger_bmsy: Positive = 0.5
    b_lim: NonNegative | None = None
    b_lim_bmsy: NonNegative = 0.3

    def __post_init__(self) -> None:
        if self.trigger and self.b_lim and self.b_lim > self.trigger:
            raise ValueError("b_lim must not be above the trigger")

    @property
    def needs(self) -> frozenset[str]:  # type: ignore[override]
        return frozenset(
            {"ofl", "biomass" if self.trigger else "b_bmsy"} | ({"biomass"} if self.b_lim else set())
        )

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        status = quantile(
            forecast.biomass / self.trigger if self.trigger else forecast.b_bmsy / self.trigger_bmsy
        )
        if self.b_lim is not None:
            closed = self.b_lim > 0 and quantile(forecast.biomass) < self.b_lim
        else:
            closed = not self.trigger and quantile(forecast.b_bmsy) < self.b_lim_bmsy
        branch = "below B_lim" if closed else "above the trigger" if status >= 1 else "below the trigger"
        catch = 0.0 if closed else quantile(forecast.catch_at(min(status, 1)))
        return Advice(catch, branch=branch, before_reduction=quantile(forecast.ofl))

    def _cautions(self, forecast: Forecast, data: StockData) -> list[str]:
        cautions = []
        if self.trigger and self.b_lim is None:
            cautions.append("No B_lim is set, so the advice never falls to zero. Give --set b_lim=BIOMASS.")
        if not self.trigger:
            limit = f" and B_lim {self.b_lim_bmsy:g}" if self.b_lim is None else ""
            cautions.append(
                f"The trigger is taken to be {self.trigger_bmsy:g}{limit} of B_MSY. ICES sets them stock by "
                "stock: give --set trigger=BIOMASS and --set b_lim=BIOMASS."
            )
        unfished = quantile(forecast._optional("biomass")) / max(
            quantile(forecast._optional("depletion")), 1e-12
        )
        for name, level in (("trigger", self.trigger), ("b_lim", self.b_lim)):
            if level and unfished > 0 and not unfished / 100 < level < unfished:
                cautions.append(
                    f"The {name} of {level:,.6g} cannot suit a stock whose unfished biomass is "
                    f"{unfished:,.0f}. Check its unit, which must be that of the catch."
                )
        return cautions


@settings
class NoLimit(BaseRule):
    """Set no limit: a simulated fishery goes on as it did before management.

    Examples
    --------
    >>> unmanaged = bm.Procedure(rule=bm.NoLimit())
    """

    name: ClassVar[str] = "no-limit"

    needs = frozenset()

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return Advice(None, branch="no limit")
