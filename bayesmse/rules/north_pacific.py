"""The North Pacific council's tiers."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from bayesmse.arrays import Array, quantile
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.population.forecast import Forecast
from bayesmse.population.mixture import Mixture
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.rules.ramp import rising
from bayesmse.settings import settings

_OFL_SPR = 0.35
_ABC_SPR = 0.4
_CLOSURE = 0.05  # of B40%, or of B_MSY in tier 1
_SEA_LION_DEPLETION = 0.2
_TIER_FIVE_BUFFER = 0.75


def _share_of_f(at_target: Forecast) -> float:
    return rising(quantile(at_target.b_bmsy), _CLOSURE, 1)


class _Ramped(Mixture):
    """One forecast, whose OFL falls with the North Pacific's ramp."""

    def __init__(self, members: Sequence[Forecast], rule: "NorthPacific") -> None:
        super().__init__(members)
        self._rule = rule

    def _like(self, members: Sequence[Forecast]) -> Self:
        return type(self)(members, self._rule)

    @cached_property
    def ofl(self) -> Array:
        at_target = self._rule.at_spr(self, _ABC_SPR)
        return self.catch_at(_share_of_f(at_target))

    def _joined(self, name: str) -> Array:
        before = quantile(self._members[0].ofl)
        share = quantile(self.ofl) / before if before > 0 else 0.0
        return share * super()._joined(name)


@settings
class NorthPacific(BaseRule):
    """The North Pacific council's tiers 1 and 3, in which the OFL and the ABC follow one ramp, and tier 5.

    In tier 3 the OFL is at F35% and the ABC at F40%, and B40% is spawning biomass per recruit times the mean
    of past recruitment. In tier 1 they are at the arithmetic and the harmonic mean of the draws of F_MSY.
    Below B40%, or B_MSY in tier 1, both rates fall linearly, to zero at 5% of that biomass.

    In tier 5 the OFL is M times the biomass of `SurveyBiomass`, each at its median, and the ABC is 75% of it.

    Parameters
    ----------
    tier : {1, 3, 5}, optional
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

    tier: Literal[1, 3, 5] | None = None
    prey: bool = False

    def __post_init__(self) -> None:
        if self.tier == 5 and self.prey:
            raise ValueError("prey needs the stock's depletion, which tier 5 does not know")

    @property
    def needs(self) -> frozenset[str]:  # type: ignore[override]
        if self.tier == 5:
            return frozenset({"m"})
        if self.prey:
            return frozenset({"ofl", "b_bmsy", "depletion"})
        return frozenset({"ofl", "b_bmsy"})

    def _tier(self, forecast: Forecast) -> int:
        if self.tier == 5:
            return 5
        if self.tier == 3 and forecast.limit_spr is None:
            raise InputError("tier 3 needs an age-structured assessment, for its F40%.")
        if self.tier == 1 or forecast.limit_spr is None:
            return 1
        return 3

    def at_spr(self, forecast: Forecast, spr: float) -> Forecast:
        """Return the draws with this SPR as their limit in tier 3, and as they are in tier 1."""
        if self._tier(forecast) == 3:
            return forecast.at_spr(spr, "mean recruitment")
        return forecast

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        tier = self._tier(forecast)
        if tier == 5:
            ofl = quantile(forecast.m) * quantile(forecast.biomass)
            return Advice(_TIER_FIVE_BUFFER * ofl, branch="tier 5", ofl=ofl)

        at_target = self.at_spr(forecast, _ABC_SPR)
        share = _share_of_f(at_target)
        if share == 0:
            return Advice(0.0, branch="closed")

        if tier == 3:
            abc = quantile(at_target.catch_at(share))
            ofl = np.nan  # It is that of `view`.
        elif forecast.limit_spr is None:
            abc, ofl = _tier_one_without_ages(forecast, share)
        else:
            abc, ofl = _tier_one_with_ages(forecast, share)

        if self.prey:
            depletion = _ABC_SPR * quantile(at_target.b_bmsy) if tier == 3 else quantile(forecast.depletion)
            if depletion < _SEA_LION_DEPLETION:
                return Advice(0.0, branch="closed for sea lions", ofl=ofl, before_reduction=abc)
        part = "a" if share == 1 else "b"
        return Advice(abc, branch=f"tier {tier}{part}", ofl=ofl)

    def view(self, forecast: Forecast) -> Forecast:
        if self.tier == 5:
            return forecast
        return _Ramped([self.at_spr(forecast, _OFL_SPR)], self)

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        tier = self._tier(forecast)
        if tier == 3 and "ofl" not in forecast.gives():
            return [caution("tier_three_without_ofl")]
        if tier == 1 and self.tier is None:
            return [caution("tier_one_for_want_of_ages")]
        return []


def _tier_one_with_ages(forecast: Forecast, share: float) -> tuple[float, float]:
    """Return the ABC and the OFL, at a share of the harmonic and the arithmetic mean of F_MSY."""
    f_msy = forecast.f_msy_draws
    if f_msy is None or np.ptp(f_msy) == 0:
        raise InputError(
            "tier 1 needs a distribution of F_MSY, and this assessment's limit is a proxy for it, or has no "
            "uncertainty."
        )
    harmonic_mean = 1 / np.mean(1 / f_msy)
    abc = quantile(forecast.catch_at(share * harmonic_mean / quantile(f_msy)))
    ofl = quantile(forecast.catch_at(share * f_msy.mean() / quantile(f_msy)))
    return abc, ofl


def _tier_one_without_ages(forecast: Forecast, share: float) -> tuple[float, float]:
    """Return the ABC and the OFL, where F_MSY is the share of the biomass that may be caught."""
    catch = forecast.catch_at(share)
    biomass = forecast.if_known("biomass")
    # Without biomass, the OFL carries the spread of F_MSY.
    biomass = np.broadcast_to(np.where(np.isnan(biomass), 1.0, biomass), catch.shape)
    rates = catch[catch > 0] / biomass[catch > 0]
    abc = quantile(biomass) / np.mean(1 / rates)
    ofl = quantile(biomass) * rates.mean()
    return float(abc), float(ofl)
