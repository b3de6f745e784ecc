"""The ICES advice rule, for stocks that have an assessment."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from bayesmse.arrays import quantile
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, caution
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.settings import NonNegative, Positive, settings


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
        The percentile of the catch that category 2 advises; 35 by default, and lower for a sensitive species.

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
        needed = {"ofl"}
        if self.trigger is None:
            needed.add("b_bmsy")
        if self.trigger or self.b_lim:
            needed.add("biomass")
        return frozenset(needed)

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        if self.trigger is None:
            status = quantile(forecast.b_bmsy / self.trigger_bmsy)
        else:
            status = quantile(forecast.biomass / self.trigger)
        probability = 0.5
        if self.category == 2:
            probability = (self.percentile or 35) / 100
        catch = quantile(forecast.catch_at(min(status, 1)), probability)
        branch = "above the trigger" if status >= 1 else "below the trigger"
        before = quantile(forecast.ofl, probability)

        closed = Advice(0.0, branch="below B_lim", before_reduction=before)
        if self.category == 2 or not forecast.dynamic:
            if self._above_b_lim(forecast) < 0:
                return closed
        elif self._above_b_lim(forecast.after(catch)) < 0:
            if self._above_b_lim(forecast.after(0.0)) <= 0:
                return closed
            catch = self._catch_that_leaves_b_lim(forecast, catch)
            branch = "lowered to reach B_lim"
        return Advice(catch, branch=branch, before_reduction=before)

    def _above_b_lim(self, stock: Forecast) -> float:
        """Return how far the median stock is above B_lim, or zero if there is none."""
        if self.b_lim:
            return quantile(stock.biomass) - self.b_lim
        if self.b_lim is None and self.trigger is None:
            return quantile(stock.b_bmsy) - self.b_lim_bmsy
        return 0.0

    def _catch_that_leaves_b_lim(self, forecast: Forecast, too_much: float) -> float:
        from scipy.optimize import brentq

        return brentq(lambda catch: self._above_b_lim(forecast.after(catch)), 0, too_much, rtol=1e-6)

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        cautions = []
        if self.trigger and self.b_lim is None:
            cautions.append(caution("ices_without_b_lim"))
        if self.category == 1 and not forecast.dynamic:
            cautions.append(caution("ices_without_projection"))
        if self.category == 1 and self.trigger is None:
            b_lim_bmsy = self.b_lim_bmsy if self.b_lim is None else None
            cautions.append(
                caution("ices_assumed_trigger", trigger_bmsy=self.trigger_bmsy, b_lim_bmsy=b_lim_bmsy)
            )

        depletion = max(quantile(forecast.if_known("depletion")), 1e-12)
        unfished = quantile(forecast.if_known("biomass")) / depletion
        for name, biomass in (("trigger", self.trigger), ("b_lim", self.b_lim)):
            if biomass and unfished > 0 and not unfished / 100 < biomass < unfished:
                cautions.append(
                    caution("ices_biomass_out_of_scale", name, biomass=biomass, unfished=unfished)
                )
        return cautions
