"""Rules that follow an index's trend, or steer it to a target."""

from typing import ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, caution
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice
from bayesmse.rules.index import AnchoredRule, IndexRule, Series, catches
from bayesmse.settings import settings

Variant = Literal[1, 2, 3, 4]
# By variant: Islope's gain λ and Itarget's target μ, each with the cut x in the starting catch.
_ISLOPE = {1: (0.4, 0.2), 2: (0.4, 0.3), 3: (0.4, 0.4), 4: (0.2, 0.4)}
_ITARGET = {1: (1.5, 0.0), 2: (2.0, 0.0), 3: (2.5, 0.0), 4: (2.5, 0.3)}
_ITARGET_LIMIT = 0.8  # of the index before management
_SMOOTHED_YEARS = 33
_SPAN_YEARS = 9.9


def loess(series: Series, span: float, years: Array) -> Array:
    """Return the local quadratic regression with tricube weights at these years, without interpolation."""
    count = len(series.years)
    nearest = min(int(count * span + 1e-9), count)
    smooth = []
    for year in years:
        offset = series.years - year
        # A quadratic needs three values with weight, and the furthest of the nearest has none.
        reach = np.sort(np.abs(offset))[max(nearest, 4) - 1] * max(span, 1) ** 0.5
        root_weight = np.maximum(1 - np.abs(offset / reach) ** 3, 0) ** 1.5
        design = np.vander(offset, 3) * root_weight[:, None]
        _quadratic, _slope, intercept = np.linalg.lstsq(design, series.values * root_weight)[0]
        smooth.append(intercept)
    return np.array(smooth)


@settings
class Ismooth(IndexRule):
    """New England's Ismooth: the last three years' mean catch, times the smoothed index's recent trend.

    The index's last 33 years are smoothed by loess, and the multiplier is e to the slope of the smooth's log
    over the last three. An autumn survey counts with the next spring's. There is no target and no cap.

    Parameters
    ----------
    index : str, optional
        The index to use. By default the mean of all that have not ended.
    rescale : bool
        Divide each index by its own mean before averaging.
    partial : bool
        Average whichever indices a year has; otherwise a year that lacks one is missing.
    previous : float, optional
        The advice in force, in the unit of the catch; the last limit by default. It stands if the index
        is more than two years behind the catch.

    References
    ----------
    Legault, the R package PlanBsmooth.

    Examples
    --------
    >>> rule = bm.Ismooth()
    >>> result = bm.assess("example:bluefin", rule=rule, years=1)
    >>> bm.advice_table(result)[["year", "abc"]].round(0)
       year      abc
    0  2002  18817.0
    """

    name: ClassVar[str] = "ismooth"

    def _by_year(self, data: StockData) -> Array:
        values = super()._by_year(data)
        timing = np.array([index.timing for index in self._indices(data)])
        spring = timing < 0.5
        autumn = timing >= 2 / 3
        if not (spring.any() and autumn.any()):
            return values
        values = np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)
        values[autumn] = np.roll(values[autumn], 1, axis=1)
        return values

    def _advise(self, index: Series, data: StockData) -> Advice:
        index = index.recent(_SMOOTHED_YEARS)
        years = index.recent(3).years
        if len(years) < 2 or len(index.years) < self._fewest:
            return self._held(data, "the index has values in fewer than two of its last three years")
        span = _SPAN_YEARS / (np.ptp(index.years) + 1)
        smooth = loess(index, span, years)
        positive = Series(years[smooth > 0], smooth[smooth > 0])
        if len(positive.years) < 2:
            return self._held(data, "the smoothed index is not positive")
        multiplier = float(np.exp(positive.log_slope()))
        recent_catch = catches(data).recent(3).mean()
        branch = "rising" if multiplier > 1 else "falling"
        return Advice(multiplier * recent_catch, branch=branch, indicator=multiplier)


@settings
class Islope(IndexRule):
    """Change the last TAC by 1 + λ × the slope of the log index over five years.

    Parameters
    ----------
    index, rescale, partial
        As for `Ismooth`.
    previous : float, optional
        The TAC in force; the last limit by default. With neither, the rule starts from 1 − x times the
        mean of the last five catches.
    variant : {1, 2, 3, 4}
        λ and x are 0.4 and 0.2, 0.4 and 0.3, 0.4 and 0.4, or 0.2 and 0.4.

    References
    ----------
    Geromont and Butterworth (2015), as in the R package DLMtool.

    Examples
    --------
    >>> rule = bm.Islope(variant=2, previous=15_000)
    >>> result = bm.assess("example:bluefin", rule=rule, years=1)
    >>> bm.advice_table(result)[["year", "abc"]].round(0)
       year      abc
    0  2002  15241.0
    """

    name: ClassVar[str] = "islope"

    variant: Variant = 1

    def _advise(self, index: Series, data: StockData) -> Advice:
        gain, cut = _ISLOPE[self.variant]
        recent = index.recent(5)
        if len(recent.years) < 2:
            return self._held(data, "the index has one value in its last five years")
        previous = self._previous(data)
        if previous is None:
            previous = (1 - cut) * catches(data).recent(5).mean()
        slope = recent.log_slope()
        branch = "rising" if slope > 0 else "falling"
        return Advice(max(previous * (1 + gain * slope), 0), branch=branch, indicator=slope)

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        cautions = super().cautions(forecast, data)
        if self._previous(data) is None:
            _gain, cut = _ISLOPE[self.variant]
            cautions.append(caution("islope_first_use", share=1 - cut))
        return cautions


@settings
class Itarget(AnchoredRule):
    """Set the TAC from where the index's five-year mean stands between a limit and a target.

    With Ī the mean index of the ten years before management and C̄ the mean catch of the five, the TAC is
    (1 − x) C̄ at the target μ Ī. It falls linearly to half of that at 0.8 Ī, and quadratically below.

    Parameters
    ----------
    index, rescale, partial, previous
        As for `Ismooth`.
    last_year : int, optional
        The last year before management; the last of the data by default. The closed loop sets it.
    variant : {1, 2, 3, 4}
        μ and x are 1.5 and 0, 2 and 0, 2.5 and 0, or 2.5 and 0.3.

    References
    ----------
    Geromont and Butterworth (2015), as in the R package DLMtool.

    Examples
    --------
    >>> rule = bm.Itarget(last_year=1995)
    >>> result = bm.assess("example:bluefin", rule=rule, years=1)
    >>> bm.advice_table(result)[["year", "abc"]].round(0)
       year     abc
    0  2002  8066.0
    """

    name: ClassVar[str] = "itarget"

    variant: Variant = 1

    def _advise(self, index: Series, data: StockData) -> Advice:
        target, cut = _ITARGET[self.variant]
        past_index = self._history(index).recent(10).values.mean()
        past_catch = self._history(catches(data)).recent(5).mean()
        level = float(index.recent(5).mean() / past_index)
        catch_at_limit = 0.5 * (1 - cut) * past_catch
        if level > _ITARGET_LIMIT:
            catch = catch_at_limit * (1 + (level - _ITARGET_LIMIT) / (target - _ITARGET_LIMIT))
            return Advice(catch, branch="above the limit", indicator=level)
        catch = catch_at_limit * (level / _ITARGET_LIMIT) ** 2
        return Advice(catch, branch="below the limit", indicator=level, flag=True)
