"""Go between a limit on the reported catch and the true catch that has the same risk.

A draw with more unreported catch is also of a larger stock. So the two limits do not differ by the median
multiplier, but are the same quantile of their own OFLs.
"""

import numpy as np

from bayesmse.population.forecast import Forecast


def is_misreported(forecast: Forecast) -> bool:
    """Tell whether a forecast is in true catch, and the reported catch differs from that."""
    return forecast.in_catch(reported=True) is not forecast


def as_true(catch: float, forecast: Forecast) -> float:
    """Return the true catch that has the risk of this reported one."""
    return _at_the_same_risk(catch, forecast.in_catch(reported=True), forecast.in_catch(reported=False))


def as_reported(catch: float, forecast: Forecast) -> float:
    """Return the reported catch that has the risk of this true one."""
    return _at_the_same_risk(catch, forecast.in_catch(reported=False), forecast.in_catch(reported=True))


def _at_the_same_risk(catch: float, given: Forecast, wanted: Forecast) -> float:
    if given is wanted:
        return catch
    alive = given.ofl > 0
    if not alive.any():
        return catch
    ofl = np.sort(given.ofl[alive])
    other_ofl = np.sort(wanted.ofl[alive])
    # Beyond the draws, the ratio is that of the nearest.
    within = np.clip(catch, ofl[0], ofl[-1])
    return float(np.interp(within, ofl, other_ofl) * catch / within)
