"""Rules that set a fishing mortality. The advice is the median, over draws, of its catch."""

from typing import ClassVar

from bayesmse.arrays import quantile
from bayesmse.data.stock import StockData
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.settings import NonNegative, settings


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
