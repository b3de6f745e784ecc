"""The default rule."""

import math
from typing import ClassVar

from bayesmse.arrays import quantile
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice
from bayesmse.rules.pstar import Form, QuantileRule, Sigma, above_half, share_of_abc
from bayesmse.settings import OpenFraction, Positive, settings

_PSTAR_WITH_NEWS = 0.4
_PSTAR_WITHOUT_NEWS = 0.3
# As B/B_MSY. It is 40-10's closure, where B_MSY is 40% of B0.
_CLOSURE = 0.25
_USUAL_BMSY_B0 = 0.4


def known_status(forecast: Forecast) -> float:
    """Return the median B/B_MSY, or NaN if nothing is known of it."""
    if forecast.news_of_status is None:
        return math.nan
    status = quantile(forecast.if_known("b_bmsy"))
    if math.isnan(status):
        return quantile(forecast.if_known("depletion")) / _USUAL_BMSY_B0
    return status


@settings
class Precautionary(QuantileRule):
    """Take a P* of 0.4, and cut the catch below B_MSY; with no news of the stock's status, a P* of 0.3.

    The cut is the Pacific council's 40-10 rule, in units of B_MSY. At a median B/B_MSY of b, the ABC is
    multiplied by (b − 0.25) / 0.75b, held between 0 and 1.

    Parameters
    ----------
    pstar : float, optional
        The probability of overfishing before any cut, in the place of both 0.4 and 0.3.
    form, cv, sigma
        As for `PStar`.

    Examples
    --------
    >>> result = bm.assess("example:rockfish", rule=bm.Precautionary(), years=1)
    >>> bm.advice_table(result)[["pstar", "b_bmsy", "branch"]].round(2)
       pstar  b_bmsy               branch
    0    0.4    0.46  cut for low biomass
    """

    name: ClassVar[str] = "precautionary"

    pstar: OpenFraction | None = None
    form: Form | None = None
    cv: Positive | None = None
    sigma: Sigma | None = None

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        status = known_status(forecast)
        if math.isnan(status):
            pstar = self.pstar or _PSTAR_WITHOUT_NEWS
            return Advice(self._abc(forecast, data, pstar), pstar, "status unknown")

        news = forecast.news_of_status or 0.0
        pstar = self.pstar or round(news * _PSTAR_WITH_NEWS + (1 - news) * _PSTAR_WITHOUT_NEWS, 3)
        abc = self._abc(forecast, data, pstar)
        share = share_of_abc(status, closure=_CLOSURE, target=1.0)
        if share == 1:
            branch = "no cut"
        elif share == 0:
            branch = "closed"
        else:
            branch = "cut for low biomass"
        return Advice(share * abc, pstar, branch, before_reduction=abc)

    @property
    def largest_mean_risk(self) -> float:
        return self.pstar or _PSTAR_WITH_NEWS

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        return above_half(self.pstar or _PSTAR_WITH_NEWS) + super().cautions(forecast, data)
