"""How the OFLs of finished assessments were later revised."""

import math
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesmse.arrays import Array, quantile

Region = Literal["northeast", "southeast"]


class _Record(NamedTuple):
    """The SD and the median of the log of the revision."""

    sigma: float
    shift: float


# From 615 assessments of 142 US and ICES stocks.
_RECORD = {
    None: _Record(sigma=0.5, shift=-0.05),
    "northeast": _Record(sigma=0.6, shift=-0.25),
    "southeast": _Record(sigma=0.65, shift=-0.05),
}
_GROWTH_PER_YEAR = 0.075
_POINT_ESTIMATE_DRAWS = 2001


def robust_spread(draws: Array) -> float:
    """Return the log-scale SD from the median absolute deviation, which collapsed draws cannot inflate."""
    median = quantile(draws)
    if not median > 0:
        return 0.0
    deviations = np.abs(np.log(np.maximum(draws / median, 1e-12)))
    return quantile(deviations) / NormalDist().inv_cdf(0.75)


class Revision(NamedTuple):
    """The revision to expect of an assessment whose data end in ``last_year``."""

    last_year: int
    region: Region | None = None

    @property
    def shift(self) -> float:
        """The median of the log of the later OFL over the present one."""
        return _RECORD[self.region].shift

    def sigma(self, year: int) -> float:
        """Return the log-scale SD for a year of advice."""
        return _RECORD[self.region].sigma * (1 + _GROWTH_PER_YEAR * (year - self.last_year))

    def applied(self, ofl: Array, year: int) -> Array:
        """Widen draws about their median to at least the year's σ, and shift them."""
        median = quantile(ofl)
        spread = robust_spread(ofl)
        if spread > 1e-12:
            power = max(1.0, self.sigma(year) / spread)
            with np.errstate(over="ignore"):
                ratios = np.minimum((ofl / median) ** power, 1e12)
        else:
            count = len(ofl) if len(ofl) > 1 else _POINT_ESTIMATE_DRAWS
            ratios = np.exp(self.sigma(year) * ndtri((np.arange(count) + 0.5) / count))
        return median * ratios * math.exp(self.shift)
