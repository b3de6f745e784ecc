"""Rules that need no assessment (Wiedenmann, Wilberg and Miller 2013).

They have no distribution of their own, so a P* other than 0.5 assumes a lognormal with the stated CV.
"""

from typing import ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array, quantile
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.rules.pstar import above_half, lognormal_buffer, sigma_from_cv
from bayesmse.settings import Fraction, NonNegative, OpenFraction, Positive, settings
from bayesmse.wording.options import setting

Status = Literal["under", "full", "over"]
_WORST_TO_BEST: tuple[Status, ...] = ("over", "full", "under")
_ORCS_MULTIPLIERS = {"under": 2.0, "full": 1.0, "over": 0.5}
_RESTREPO_MULTIPLIERS = {"under": 0.75, "full": 0.5, "over": 0.25}
# Berkson et al.'s (2011) three options, by risk.
_BUFFERS = {"low": (0.9, 0.8, 0.7), "moderate": (0.8, 0.65, 0.5), "high": (0.7, 0.5, 0.3)}


@settings
class CatchOnly(BaseRule):
    """A rule on the catches alone."""

    pstar: OpenFraction = 0.5
    cv: Positive = 1.0
    last_year: int | None = None

    needs = frozenset()
    reads_catches = True

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        cautions = above_half(self.pstar)
        unknown_years = data.years[np.isnan(data.catch)]
        if len(unknown_years) > 0:
            cautions.append(caution("rule_skips_unknown_catch", years=unknown_years))
        return cautions

    def _catches(self, data: StockData) -> Array:
        used = ~np.isnan(data.catch)
        if self.last_year is not None:
            used &= data.years <= self.last_year
        if not used.any():
            raise InputError(f"last_year={self.last_year} is before the first catch.")
        return data.catch[used]

    def _advise(self, catch: float, branch: str, ofl: float = np.nan) -> Advice:
        buffer = lognormal_buffer(self.pstar, sigma_from_cv(self.cv))
        return Advice(catch * buffer, self.pstar, branch, ofl=ofl)


def _judged_status(
    data: StockData, measure: str, full_from: float, under_from: float, optimism: int
) -> Status:
    """Class a stock by the data's measure of its status, and then move it up by ``optimism`` classes."""
    if measure not in data.status:
        raise InputError(
            f"the rule needs the stock's status: give {setting('status', 'under')}, or full or over."
        )
    level = data.status[measure]
    status: Status = "over"
    if level >= under_from:
        status = "under"
    elif level >= full_from:
        status = "full"
    rank = _WORST_TO_BEST.index(status) + optimism
    return _WORST_TO_BEST[min(max(rank, 0), 2)]


@settings
class CatchStatistic(CatchOnly):
    """A multiple of the median, or another quantile, of past catches.

    Parameters
    ----------
    pstar : float
        A P* other than 0.5 buffers the catch, as if it were the median of a lognormal OFL.
    cv : float
        The CV of that lognormal.
    last_year : int, optional
        Ignore later catches, so that advice does not ratchet on itself.
    multiplier : float
        The advice is this multiple of the statistic of past catches.
    quantile : float
        The quantile of the past catches that serves as that statistic.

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
        statistic = quantile(self._catches(data), self.quantile)
        return self._advise(self.multiplier * statistic, "catch statistic")


@settings
class ORCS(CatchOnly):
    """Only reliable catch stocks: the OFL is 2, 1 or 0.5 times a catch statistic, by status.

    Parameters
    ----------
    pstar, cv, last_year, quantile
        As for `CatchStatistic`.
    status : {"under", "full", "over"}, optional
        How heavily you judge the stock to be exploited. If the data state a ``depletion``, the default is
        ``"under"`` from 0.65 up, and ``"over"`` below 0.19.
    risk : {"low", "moderate", "high"}
        How easily the stock is harmed. It is low for a productive stock.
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
        status = self.status
        if status is None:
            status = _judged_status(
                data, "depletion", full_from=0.19, under_from=0.65, optimism=self.optimism
            )
        ofl = _ORCS_MULTIPLIERS[status] * quantile(self._catches(data), self.quantile)
        buffer = _BUFFERS[self.risk][self.buffer - 1]
        return self._advise(buffer * ofl, status, ofl)


@settings
class Restrepo(CatchOnly):
    """75%, 50% or 25% of the median or the recent stable catch, by status.

    Parameters
    ----------
    pstar, cv, last_year, optimism
        As for `ORCS`.
    status : {"under", "full", "over"}, optional
        How heavily you judge the stock to be exploited. If the data state a ``b_bmsy``, the default is
        ``"under"`` from 1 up, and ``"over"`` below 0.5.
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
        status = self.status
        if status is None:
            status = _judged_status(data, "b_bmsy", full_from=0.5, under_from=1, optimism=self.optimism)
        catches = self._catches(data)
        statistic = quantile(catches) if self.statistic == "median" else _stable_catch(catches)
        return self._advise(_RESTREPO_MULTIPLIERS[status] * statistic, status)


def _stable_catch(catches: Array) -> float:
    if len(catches) <= 5:
        return float(catches.mean())
    windows = np.lib.stride_tricks.sliding_window_view(catches, 5)
    mean = windows.mean(axis=1)
    sd = windows.std(axis=1, ddof=1)
    for percent in range(5, 35, 5):
        stable = np.flatnonzero((sd <= percent / 100 * mean) & (mean > 0))
        if len(stable):
            return float(mean[stable[-1]])
    return float(mean[-1])
