"""Rules that set a fishing mortality. The advice is the median, over draws, of its catch."""

from typing import ClassVar

from bayesmse.data.stock import StockData
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, quantile
from bayesmse.settings import NonNegative, Positive, settings


@settings
class FractionOfF:
    """Fish at a fraction of F_MSY or its proxy, as New England groundfish are at 75%.

    Parameters
    ----------
    fraction : float
    """

    name: ClassVar[str] = "f-fraction"

    fraction: NonNegative = 0.75

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return Advice(quantile(forecast.catch_at(self.fraction)), branch="fixed F")


@settings
class NorthPacific:
    """North Pacific tier 3: F40% above B40%, falling linearly to zero at 5% of B40%.

    A model without ages has no F40% or B40%; F_MSY and B_MSY stand in for them.
    """

    name: ClassVar[str] = "north-pacific"

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        target = forecast._at_spr(0.4)
        status = quantile(target.b_bmsy)
        branch = "tier 3a" if status >= 1 else "tier 3b" if status > 0.05 else "closed"
        return Advice(quantile(target.catch_at(min(max((status - 0.05) / 0.95, 0), 1))), branch=branch)


@settings
class ICES:
    """The ICES advice rule: F_MSY above a trigger biomass, and in proportion to biomass below it.

    Parameters
    ----------
    trigger : float, optional
        MSY B_trigger, in the unit of the catch.
    trigger_bmsy : float
        The trigger as a fraction of B_MSY, where ``trigger`` is not given. ICES sets it stock by stock.
    """

    name: ClassVar[str] = "ices"

    trigger: Positive | None = None
    trigger_bmsy: Positive = 0.5

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        status = quantile(
            forecast.biomass / self.trigger if self.trigger else forecast.b_bmsy / self.trigger_bmsy
        )
        branch = "above the trigger" if status >= 1 else "below the trigger"
        return Advice(quantile(forecast.catch_at(min(status, 1))), branch=branch)


@settings
class NoLimit:
    """Set no limit: a simulated fishery goes on as it did before management."""

    name: ClassVar[str] = "no-limit"

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return Advice(None, branch="no limit")
