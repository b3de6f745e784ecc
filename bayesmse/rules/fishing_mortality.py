"""Rules that set a fishing mortality. The advice is the median, over draws, of its catch."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array, quantile
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.population.forecast import Forecast
from bayesmse.population.mixture import Mixture
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.settings import NonNegative, OpenFraction, Positive, field_names, settings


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


_RAMPS = {
    # The share of the reference F; where the ramp starts and ends, and in what; the reference F's B/B0.
    "canada": (1.0, 0.4, 0.8, "b_bmsy", None),
    "australia": (1.0, 0.2, 0.35, "depletion", 0.48),
    "herring": (0.8, 0.1, 0.5, "b_bmsy", None),
}


def _rising(status: float, lower: float, upper: float) -> float:
    return min(max((status - lower) / (upper - lower), 0.0), 1.0)


@settings
class Ramp(BaseRule):
    """Fish at a share of a reference F that rises in a straight line between two biomasses.

    Parameters
    ----------
    preset : {"canada", "australia", "herring"}
        Gives the settings that are not stated. Canada's provisional rule reaches F_MSY between 0.4 and 0.8
        B_MSY. Australia's SESSF tier 1 reaches F48 between 20% and 35% of B0. New England's herring rule
        reaches 0.8 F_MSY between 0.1 and 0.5 B_MSY.
    fraction : float, optional
        F over the reference F, at the top of the ramp.
    lower, upper : float, optional
        The median status at which F is zero, and at which it is full.
    status : {"b_bmsy", "depletion", "biomass"}, optional
        What ``lower`` and ``upper`` are in: B/B_MSY, B/B0, or the unit of the biomass.
    target : float, optional
        The reference F is the one whose equilibrium biomass is this share of B0; otherwise the limit F.

    References
    ----------
    DFO (2009), A fishery decision-making framework incorporating the precautionary approach. Free et al.
    (2023), Fish and Fisheries 24: 248-262.

    Examples
    --------
    >>> result = bm.assess("example:rockfish", rule=bm.Ramp(preset="herring"), years=1)
    >>> bm.advice_table(result)[["ofl", "abc"]].round(0)
         ofl    abc
    0  391.0  283.0
    """

    name: ClassVar[str] = "ramp"

    preset: Literal["canada", "australia", "herring"] = "canada"
    fraction: Positive | None = None
    lower: NonNegative | None = None
    upper: Positive | None = None
    status: Literal["b_bmsy", "depletion", "biomass"] | None = None
    target: OpenFraction | None = None

    def __post_init__(self) -> None:
        if self.status not in (None, _RAMPS[self.preset][3]) and None in (self.lower, self.upper):
            raise ValueError(f"give both lower and upper, as {self.status}")
        for name, value in zip(field_names(self)[1:], _RAMPS[self.preset], strict=True):
            if getattr(self, name) is None:
                object.__setattr__(self, name, value)
        if not (self.lower or 0) < (self.upper or 0):
            raise ValueError("lower must be below upper")
        if (self.upper or 0) > {"b_bmsy": 5, "depletion": 1}.get(self.status or "", np.inf):
            raise ValueError(f"upper is a ratio ({self.status}); for biomasses, set status=biomass")

    @property
    def needs(self) -> frozenset[str]:  # type: ignore[override]
        return frozenset({"ofl", str(self.status), *["dynamics"] * bool(self.target)})

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        share = _rising(quantile(getattr(forecast, str(self.status))), self.lower or 0, self.upper or 0)
        full = (self.fraction or 0) * (forecast.multiple_for(self.target) if self.target else 1)
        branch = "closed" if share == 0 else "on the ramp" if share < 1 else "above the ramp"
        catch, before = (quantile(forecast.catch_at(full * part)) for part in (share, 1))
        return Advice(catch, branch=branch, before_reduction=before)

    def cautions(self, forecast: Forecast, data: StockData) -> list[str]:
        return [
            f"F rises from zero at a {self.status} of {self.lower:,.6g} to {self.fraction:g} of "
            f"{f'the F that leaves {self.target:.0%} of B0' if self.target else 'the limit F'} at "
            f"{self.upper:,.6g}. Stocks often have their own two points: --set lower= and --set upper=."
        ]


class _Ramped(Mixture):
    """One forecast, whose OFL falls with the North Pacific's ramp."""

    def __init__(self, members: Sequence[Forecast], rule: "NorthPacific") -> None:
        super().__init__(members)
        self._rule = rule

    def _like(self, members: Sequence[Forecast]) -> Self:
        return type(self)(members, self._rule)

    @cached_property
    def ofl(self) -> Array:
        return self.catch_at(_rising(quantile(self._rule._at(self, 0.4).b_bmsy), 0.05, 1))

    def _joined(self, name: str) -> Array:
        before = quantile(self._members[0].ofl)
        return super()._joined(name) * (quantile(self.ofl) / before if before > 0 else 0.0)


@settings
class NorthPacific(BaseRule):
    """The North Pacific council's tiers 1 and 3, in which the OFL and the ABC follow one ramp.

    In tier 3 the OFL is at F35% and the ABC at F40%, and B40% is spawning biomass per recruit times the mean
    of past recruitment. In tier 1 they are at the arithmetic and the harmonic mean of the draws of F_MSY.
    Below B40%, or B_MSY in tier 1, both rates fall linearly, to zero at 5% of that biomass.

    Parameters
    ----------
    tier : {1, 3}, optional
        By default 3 for an age-structured assessment, whether or not its ages can be read, and otherwise 1.
    prey : bool
        A prey of Steller sea lions, whose ABC is zero below 20% of the unfished biomass.

    References
    ----------
    Amendment 56 to the groundfish plans of the Gulf of Alaska and of the Bering Sea and Aleutian Islands.

    Examples
    --------
    >>> rule = bm.NorthPacific()
    >>> result = bm.assess("example:rockfish", rule=rule, years=1)
    >>> bm.advice_table(result)[["ofl", "abc"]].round(0)
         ofl    abc
    0  379.0  318.0
    """

    name: ClassVar[str] = "north-pacific"

    tier: Literal[1, 3] | None = None
    prey: bool = False

    @property
    def needs(self) -> frozenset[str]:  # type: ignore[override]
        return frozenset({"ofl", "b_bmsy", *["depletion"] * self.prey})

    def _third(self, forecast: Forecast) -> bool:
        if self.tier == 3 and forecast.limit_spr is None:
            raise InputError("tier 3 needs an age-structured assessment, for its F40%.")
        return self.tier != 1 and forecast.limit_spr is not None

    def _at(self, forecast: Forecast, spr: float) -> Forecast:
        return forecast.at_spr(spr, "mean recruitment") if self._third(forecast) else forecast

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        target, third = self._at(forecast, 0.4), self._third(forecast)
        ramp = _rising(status := quantile(target.b_bmsy), 0.05, 1)
        if ramp == 0:
            return Advice(0.0, branch="closed")
        abc, ofl = (quantile(target.catch_at(ramp)), np.nan) if third else self._tier_one(forecast, ramp)
        if self.prey and (0.4 * status if third else quantile(forecast.depletion)) < 0.2:
            return Advice(0.0, branch="closed for sea lions", ofl=ofl, before_reduction=abc)
        return Advice(abc, branch=f"tier {3 if third else 1}{'a' if ramp == 1 else 'b'}", ofl=ofl)

    def _tier_one(self, forecast: Forecast, ramp: float) -> tuple[float, float]:
        if forecast.limit_spr is not None:
            if (rates := forecast.f_msy_draws) is None or not np.ptp(rates):
                raise InputError(
                    "tier 1 needs a distribution of F_MSY, and this assessment's limit is a proxy for it, or "
                    "has no uncertainty."
                )
            means = ramp * np.array([1 / np.mean(1 / rates), rates.mean()]) / quantile(rates)
            return quantile(forecast.catch_at(means[0])), quantile(forecast.catch_at(means[1]))
        # F_MSY is the share of the biomass that may be caught; without biomass, the OFL carries its spread.
        catch, biomass = forecast.catch_at(ramp), forecast.if_known("biomass")
        biomass = np.where(np.isnan(biomass), 1.0, biomass) + np.zeros(len(catch))
        rates = catch[catch > 0] / biomass[catch > 0]
        return float(quantile(biomass) / np.mean(1 / rates)), float(quantile(biomass) * rates.mean())

    def view(self, forecast: Forecast) -> Forecast:
        return _Ramped([self._at(forecast, 0.35)], self)

    def cautions(self, forecast: Forecast, data: StockData) -> list[str]:
        if self._third(forecast):
            unknown = "With no numbers at age the catch at F35% is unknown, and so is the OFL."
            return [unknown] * ("ofl" not in forecast.gives())
        return ["This assessment has no ages, and so no F40%: tier 1 applies."] * (self.tier is None)


@settings
class ICES(BaseRule):
    """The ICES advice rule: F_MSY above a trigger, and in proportion to biomass below it.

    In category 1 the advice is the median catch at that F, lowered if need be so that next year's biomass
    has an even chance of being at B_lim. In category 2 it is a lower percentile, and zero below B_lim.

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
    category : {1, 2}
        Category 2 is for production models.
    percentile : float, optional
        Of the catch, in category 2; 35 by default, and lower for a sensitive species.

    References
    ----------
    ICES (2025), doi:10.17895/ices.pub.28506179.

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
    category: Literal[1, 2] = 1
    percentile: Annotated[float, Field(ge=1, le=50)] | None = None

    @property
    def takes_quantile(self) -> bool:
        return self.category == 2

    def __post_init__(self) -> None:
        if self.percentile and self.category == 1:
            raise ValueError("a percentile belongs to category 2")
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
        probability = 0.5 if self.category == 1 else (self.percentile or 35) / 100
        catch = quantile(forecast.catch_at(min(status, 1)), probability)
        branch = "above the trigger" if status >= 1 else "below the trigger"

        def margin(stock: Forecast) -> float:
            if self.b_lim is not None:
                return quantile(stock.biomass) - self.b_lim if self.b_lim else 0.0
            return 0.0 if self.trigger else quantile(stock.b_bmsy) - self.b_lim_bmsy

        if self.category == 2 or not forecast.dynamic:
            catch, branch = (0.0, "below B_lim") if margin(forecast) < 0 else (catch, branch)
        elif margin(forecast.after(catch)) < 0:
            if margin(forecast.after(0.0)) <= 0:
                catch, branch = 0.0, "below B_lim"
            else:
                from scipy.optimize import brentq

                catch = brentq(lambda taken: margin(forecast.after(taken)), 0, catch, rtol=1e-6)
                branch = "lowered to reach B_lim"
        return Advice(catch, branch=branch, before_reduction=quantile(forecast.ofl, probability))

    def cautions(self, forecast: Forecast, data: StockData) -> list[str]:
        cautions = []
        if self.trigger and self.b_lim is None:
            cautions.append("No B_lim is set, so the advice never falls to zero. Give --set b_lim=BIOMASS.")
        if self.category == 1 and not forecast.dynamic:
            cautions.append(
                "These draws cannot be projected, so B_lim is tested before the catch, not after."
            )
        if not self.trigger and self.category == 1:
            limit = f" and B_lim {self.b_lim_bmsy:g}" if self.b_lim is None else ""
            cautions.append(
                f"The trigger is taken to be {self.trigger_bmsy:g}{limit} of B_MSY. ICES sets them stock by "
                "stock: give --set trigger=BIOMASS and --set b_lim=BIOMASS."
            )
        unfished = quantile(forecast.if_known("biomass")) / max(
            quantile(forecast.if_known("depletion")), 1e-12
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
