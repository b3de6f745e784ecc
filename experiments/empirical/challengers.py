"""Changes to biomass-risk that might beat it. They are compared on half of the regions only."""

import numpy as np
from stocks import assessment

import bayesmse as bm
from bayesmse.settings import settings

WIDE_LEAN = {"recent_f_fmsy": "lognormal(median=0.85, sigma=2)"}


@settings
class Bolder(bm.BiomassRisk):
    """Raise the ceiling above the median OFL, so that only the stock's biomass holds the catch back."""

    def draws_of_ofl(self, forecast):
        return 1.25 * super().draws_of_ofl(forecast)


@settings
class Steady(bm.BiomassRisk):
    """Let the catch over the index rise by at most half, from that of the last four years."""

    def __call__(self, forecast, data):
        advice = super().__call__(forecast, data)
        index = data.indices[0].values
        rate = np.nanmean(data.catch[-4:] / index[-4:])
        # A closure is no guide to what the stock can bear.
        most = max(1.5 * rate * np.nanmean(index[-2:]), 0.5 * advice.catch)
        return advice._replace(catch=min(advice.catch, most))


@settings
class Responsive(bm.BiomassRisk):
    """Lower the catch in proportion to any fall in the index, by ICES's two years over the three before."""

    def __call__(self, forecast, data):
        advice = super().__call__(forecast, data)
        index = data.indices[0].values
        trend = np.nanmean(index[-2:]) / np.nanmean(index[-5:-2])
        return advice._replace(catch=advice.catch * min(trend, 1))


# Each one's rule and priors.
CHALLENGERS = {
    "Hardly any lean on the recent catch": (bm.BiomassRisk(), WIDE_LEAN),
    "Eight years ahead": (bm.BiomassRisk(years=8), "empirical"),
    "A threshold of 0.75": (bm.BiomassRisk(threshold=0.75), "empirical"),
    "That threshold, and a ceiling a quarter higher": (Bolder(threshold=0.75), "empirical"),
    "That threshold, and hardly any lean": (bm.BiomassRisk(threshold=0.75), WIDE_LEAN),
    "A bound on the rise in harvest rate": (Steady(), "empirical"),
    "A cut when the index falls": (Responsive(), "empirical"),
}


def challenger(stock, data, name):
    """Return a challenger's assessment and rule, as a `Manager` does."""
    rule, priors = CHALLENGERS[name]
    return assessment("schaefer", stock, priors), rule
