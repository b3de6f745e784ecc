"""Rules that need no assessment (Wiedenmann, Wilberg and Miller 2013).

They have no distribution of their own, so a P* other than 0.5 assumes a lognormal with the stated CV.
"""

from typing import ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array, quantile
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.rules.pstar import above_half, lognormal_buffer, sigma_from_cv
from bayesmse.settings import Fraction, NonNegative, OpenFraction, Positive, settings
from bayesmse.wording.phrases import spans

Status = Literal["under", "full", "over"]
_STATUSES = ("over", "full", "under")
# Berkson et al.'s (2011) three options, by risk.
_BUFFERS = {"low": (0.9, 0.8, 0.7), "moderate": (0.8, 0.65, 0.5), "high": (0.7, 0.5, 0.3)}


@settings
class CatchOnly(BaseRule):
    pstar: OpenFraction = 0.5
    cv: Positive = 1.0
    last_year: int | None = None

    needs = frozenset()
    reads_catches = True

    def cautions(self, forecast: Forecast, data: StockData) -> list[str]:
        unknown = data.years[np.isnan(data.catch)]
        left_out = [f"The catch of {spans(unknown)} is unknown, and is left out."] if len(unknown) else []
        return above_half(self.pstar) + left_out

    def _catches(self, data: StockData) -> Array:
        catches = data.catch if self.last_year is None else data.catch[data.years <= self.last_year]
        catches = catches[~np.isnan(catches)]
        if not len(catches):
            raise InputError(f"last_year={self.last_year} is before the first catch.")
        return catches

    def _advise(self, catch: float, branch: str, ofl: float = np.nan) -> Advice:
        return Advice(
            catch * lognormal_buffer(self.pstar, sigma_from_cv(self.cv)), self.pstar, branch, ofl=ofl
        )


def _level(
    status: Status | None, data: StockData, measure: str, limits: tuple[float, float], optimism: int
) -> int:
    """Return 0, 1 or 2 for an over-, fully or underexploited stock."""
    if status is not None:
        return _STATUSES.index(status)
    if measure not in data.status:
        raise InputError("the rule needs the stock's status: give status=under, status=full or status=over.")
    return min(max(sum(data.status[measure] >= limit for limit in limits) + optimism, 0), 2)


@settings
class CatchStatistic(CatchOnly):
    """A multiple of the median, or another quantile, of past catches.

    Parameters
    ----------
    pstar, cv : float
        A P* other than 0.5 buffers the catch as a lognormal with this CV would.
    last_year : int, optional
        Ignore later catches, so that advice does not ratchet on itself.
    multiplier, quantile : float
        The advice is ``multiplier`` times this quantile of the catches, in their unit.

    Examples
    --------
    >>> rule = bm.CatchStatistic(multiplier=0.75)
    >>> result = bm.assess("example:snapper", rule=rule, years=1)
    >>> bm.advice_table(result)[["year", "abc"]].round(0)
       year    abc
    0  2025  686.0
    """

    name: ClassVar[str] = "median-catch"

    multiplier: NonNegative = 1.0
    quantile: Fraction = 0.5

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return self._advise(self.multiplier * quantile(self._catches(data), self.quantile), "catch statistic")


@settings
class ORCS(CatchOnly):
    """Only reliable catch stocks: the OFL is 2, 1 or 0.5 times a catch statistic, by status.

    Parameters
    ----------
    pstar, cv, last_year, quantile
        As for `CatchStatistic`.
    status : {"under", "full", "over"}, optional
        By default from the data's ``depletion``: under from 0.65, over below 0.19.
    risk : {"low", "moderate", "high"}
        Low for a productive stock.
    buffer : {1, 2, 3}
        Which of the three published buffers to apply; 3 is the most cautious.
    optimism : int
        Classes by which status is misjudged upwards, for studies of that error.

    References
    ----------
    Berkson et al. (2011), NOAA Technical Memorandum NMFS-SEFSC-616.

    Examples
    --------
    >>> rule = bm.ORCS(status="over", risk="high")
    >>> result = bm.assess("example:snapper", rule=rule, years=1)
    >>> bm.advice_table(result)[["year", "abc"]].round(0)
       year    abc
    0  2025  320.0
    """

    name: ClassVar[str] = "orcs"

    status: Status | None = None
    risk: Literal["low", "moderate", "high"] = "moderate"
    buffer: Literal[1, 2, 3] = 1
    quantile: Fraction = 0.5
    optimism: int = 0

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        level = _level(self.status, data, "depletion", (0.19, 0.65), self.optimism)
        ofl = (0.5, 1, 2)[level] * quantile(self._catches(data), self.quantile)
        return self._advise(_BUFFERS[self.risk][self.buffer - 1] * ofl, _STATUSES[level], ofl)


@settings
class Restrepo(CatchOnly):
    """75%, 50% or 25% of the median or the recent stable catch, by status.

    Parameters
    ----------
    pstar, cv, last_year, optimism
        As for `ORCS`.
    status : {"under", "full", "over"}, optional
        By default from the data's ``b_bmsy``: under from 1, over below 0.5.
    statistic : {"median", "stable"}
        Stable is the mean of the latest five years whose CV is at most 5%, or failing that 10%, and so on
        to 30%; failing all, of the last five years.

    References
    ----------
    Restrepo et al. (1998), NOAA Technical Memorandum NMFS-F/SPO-31.

    Examples
    --------
    >>> rule = bm.Restrepo(status="full", statistic="median")
    >>> result = bm.assess("example:snapper", rule=rule, years=1)
    >>> bm.advice_table(result)[["year", "abc"]].round(0)
       year    abc
    0  2025  457.0
    """

    name: ClassVar[str] = "restrepo"

    status: Status | None = None
    statistic: Literal["median", "stable"] = "median"
    optimism: int = 0

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        level, catches = _level(self.status, data, "b_bmsy", (0.5, 1), self.optimism), self._catches(data)
        statistic = quantile(catches) if self.statistic == "median" else _stable_catch(catches)
        return self._advise(0.25 * (level + 1) * statistic, _STATUSES[level])


def _stable_catch(catches: Array) -> float:
    if len(catches) <= 5:
        return float(catches.mean())
    windows = np.lib.stride_tricks.sliding_window_view(catches, 5)
    mean, sd = windows.mean(axis=1), windows.std(axis=1, ddof=1)
    for percent in range(5, 35, 5):
        stable = np.flatnonzero((sd <= percent / 100 * mean) & (mean > 0))
        if len(stable):
            return float(mean[stable[-1]])
    return float(mean[-1])
