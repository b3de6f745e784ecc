"""The kinds of metric."""

import math
from typing import ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array
from bayesmse.mse.loop import Outcome
from bayesmse.mse.metrics.base import Metric, Score
from bayesmse.settings import settings

# 1 if more of a series is better, and −1 if less is.
_BETTER = {"catch": 1, "advice": 1, "ssb": 1, "f": -1}


@settings
class Mean(Metric):
    """The mean of a series over a window of the managed years.

    Parameters
    ----------
    series : str
        Such as ``"catch"``, ``"ssb"`` or ``"f"``. Catch and biomass are in the unit of the catch.
    over : str, optional
        A reference point, such as ``"ssb_msy"`` or ``"msy"``, or another series to divide by.
    years : tuple of int
        The window's first and last year. 1 is the first managed year, 0 the one before, and −1 the last.
    third : {1, 2, 3}, optional
        Use only the first, second or last third of the window.

    Examples
    --------
    >>> late_catch_over_msy = bm.Mean(series="catch", over="msy", third=3)
    """

    name: ClassVar[str] = "mean"

    third: Literal[1, 2, 3] | None = None

    @property
    def _sign(self) -> int:
        return _BETTER.get(self.series, 0)

    def _statistic(self, values: Array) -> Array:
        if self.third:
            length = values.shape[1]
            start = math.floor((self.third - 1) * length / 3)
            stop = math.ceil(self.third * length / 3)
            values = values[:, start:stop]
        return np.nanmean(values, axis=1)


@settings
class Probability(Metric):
    """The share of years in which a series is above or below a value.

    Parameters
    ----------
    series, over, years
        As for `Mean`.
    above, below : float, optional
        Bounds, in the unit of ``series`` over ``over``. With both, a year counts if it lies between them.
    ever : bool
        Score a replicate as 1 if any of its years counts.
    worst_year : bool
        Use only the year in which the most replicates count, as in ICES's risk 3. Choosing that year biases
        the result upwards unless there are many replicates.

    Examples
    --------
    >>> ever_overfished = bm.Probability(series="ssb", over="ssb_msy", below=0.5, ever=True)
    """

    name: ClassVar[str] = "probability"
    _share: ClassVar[bool] = True

    above: float | None = None
    below: float | None = None
    ever: bool = False
    worst_year: bool = False

    def __post_init__(self) -> None:
        if self.ever and self.worst_year:
            raise ValueError("choose one of ever and worst_year")

    @property
    def _sign(self) -> int:
        if (self.above is None) == (self.below is None):
            return 0
        sign = _BETTER.get(self.series, 0)
        return sign if self.below is None else -sign

    def _statistic(self, values: Array) -> Array:
        # Series are stored in single precision, and fishing exactly at a limit does not exceed it.
        known = np.isfinite(values)
        inside = known.copy()
        if self.above is not None:
            inside &= values > self.above + 1e-6 * abs(self.above)
        if self.below is not None:
            inside &= values < self.below - 1e-6 * abs(self.below)
        if self.worst_year:
            year = np.nan_to_num(inside.sum(axis=0) / known.sum(axis=0)).argmax()
            inside = inside[:, [year]]
            known = known[:, [year]]
        share = inside.sum(axis=1) / known.sum(axis=1)
        if self.ever:
            return np.ceil(share)
        return share


@settings
class Green(Metric):
    """The share of years in the green of the Kobe plot: at or above B_MSY, and not overfishing.

    Parameters
    ----------
    series, over, years
        As for `Mean`. The first two give the status, which is B/B_MSY by default.

    Examples
    --------
    >>> green_in_last_five_years = bm.Green(years=(-5, -1))
    """

    name: ClassVar[str] = "green"
    _share: ClassVar[bool] = True

    series: str = "ssb"
    over: str | None = "ssb_msy"

    @property
    def _sign(self) -> int:
        return 1

    def score(self, outcome: Outcome) -> Score:
        f_ratio = Metric("f", "f_limit", self.years)._values(outcome)
        quadrant = kobe_quadrant(self._values(outcome), f_ratio)
        with np.errstate(invalid="ignore"):
            return Score((quadrant == 0).sum(axis=1) / np.isfinite(quadrant).sum(axis=1))


def kobe_quadrant(status: Array, f_ratio: Array) -> Array:
    """Return 0 for green, 1 for overfishing, 2 for below B_MSY and 3 for both; NaN where either is."""
    overfishing = f_ratio > 1 + 1e-6
    below_b_msy = status < 1 - 1e-6
    return np.where(np.isnan(status + f_ratio), np.nan, overfishing + 2 * below_b_msy)


@settings
class Change(Metric):
    """The change in a series from the first year of a window to the last.

    Parameters
    ----------
    series, over, years
        As for `Mean`.
    relative : bool
        Give the last value over the first minus one, so that 0 is no change. Otherwise give the ratio.

    Examples
    --------
    >>> growth_in_ten_years = bm.Change(series="ssb", years=(1, 11))
    """

    name: ClassVar[str] = "change"

    relative: bool = True

    def _statistic(self, values: Array) -> Array:
        ratio = values[:, -1] / values[:, 0]
        if self.relative:
            return ratio - 1
        return ratio


@settings
class Variation(Metric):
    """Average annual variation: how much a series changes from year to year, as a fraction of its size.

    Parameters
    ----------
    series, over, years
        As for `Mean`.
    form : {"pooled", "yearly", "signed"}
        The sum of the absolute changes over the sum of the values (Punt 2003), or the mean of each absolute
        change over the value before it. Signed keeps those changes' signs, and its median and quantiles are
        of all years and replicates together.

    Examples
    --------
    >>> yearly_change_in_catch = bm.Variation(series="catch", form="yearly")
    """

    name: ClassVar[str] = "aav"

    form: Literal["pooled", "yearly", "signed"] = "pooled"

    @property
    def _sign(self) -> int:
        return 0 if self.form == "signed" else -1

    def _changes(self, values: Array) -> Array:
        return np.diff(values, axis=1) / np.where(values[:, :-1] > 0, values[:, :-1], np.nan)

    def _statistic(self, values: Array) -> Array:
        if self.form == "pooled":
            return np.abs(np.diff(values, axis=1)).sum(axis=1) / values.sum(axis=1)
        if self.form == "signed":
            return np.nanmean(self._changes(values), axis=1)
        return np.nanmean(abs(self._changes(values)), axis=1)

    def score(self, outcome: Outcome) -> Score:
        score = super().score(outcome)
        if self.form == "signed":
            return Score(score.values, pooled=self._changes(self._values(outcome)))
        return score


@settings
class Autocorrelation(Metric):
    """Lag-1 autocorrelation of the log of a series, by maximum likelihood.

    Parameters
    ----------
    series, over, years
        As for `Mean`.
    centred : bool
        Remove the mean first. Otherwise, as in the reference, a lasting bias counts as autocorrelation.
    trend : bool
        Give the second half's estimate minus the first's.

    References
    ----------
    Wilberg, Wiedenmann, Sylvia and Miller (2015), chapter 4, Table 3.

    Examples
    --------
    >>> of_error = bm.Autocorrelation(series="estimated_ssb", over="ssb")
    """

    name: ClassVar[str] = "autocorrelation"

    centred: bool = False
    trend: bool = False

    def _statistic(self, values: Array) -> Array:
        errors = np.log(values)
        if self.centred:
            errors -= np.nanmean(errors, axis=1, keepdims=True)
        if not self.trend:
            return autocorrelation(errors)
        half = errors.shape[1] // 2
        return autocorrelation(errors[:, -half:]) - autocorrelation(errors[:, :half])


def autocorrelation(errors: Array) -> Array:
    """Maximise each row's exact first-order autoregressive likelihood, to 0.001; gaps break the series."""
    known = np.isfinite(errors)
    values = np.where(known, errors, 0)
    follows = known[:, 1:] & known[:, :-1]
    now = values[:, 1:] * follows
    before = values[:, :-1] * follows

    def total(terms: Array) -> Array:
        return terms.sum(axis=1, keepdims=True)

    count = total(known)
    # The first value of each unbroken run has the stationary variance.
    runs = count - total(follows)
    squares = total(values**2)
    opening_squares = squares - total(now**2)
    phi = np.linspace(-0.999, 0.999, 1999)
    residual_squares = squares - 2 * phi * total(now * before) + phi**2 * (total(before**2) - opening_squares)
    log_likelihood = runs * np.log(1 - phi**2) - count * np.log(residual_squares)
    estimable = (follows.sum(axis=1) >= 2) & (squares[:, 0] > 0)
    return np.where(estimable, phi[log_likelihood.argmax(axis=1)], np.nan)


@settings
class Detection(Metric):
    """The chance that a rule's flag is right or wrong, over the years of all replicates together.

    Parameters
    ----------
    series, over, years
        As for `Mean`: the truth that the rule tries to judge. Years that it did not judge are left out.
    limit : float
        The limit reference point, in the unit of ``series`` over ``over``.
    measure : {"p1", "p2", "p3", "p4", "above"}
        Of the years below the limit, the share flagged (P1) or missed (P3); of the others, the share not
        flagged (P2) or flagged (P4); or the share of years at or above the limit.
    threshold : float, optional
        Flag the years whose indicator is at or below this, instead of those that the rule flagged. As long
        as the flag does not change the catch, one simulation then scores any number of thresholds.

    Examples
    --------
    >>> missed = bm.Detection(series="ssb", over="ssb_msy", limit=0.5, measure="p3")
    """

    name: ClassVar[str] = "detection"
    _share: ClassVar[bool] = True

    series: str = "ssb"
    limit: float = 1.0
    measure: Literal["p1", "p2", "p3", "p4", "above"] = "p1"
    threshold: float | None = None

    def score(self, outcome: Outcome) -> Score:
        truth = self._values(outcome)
        indicator = Metric("indicator", years=self.years)._values(outcome)
        if self.threshold is None:
            flagged = Metric("flag", years=self.years)._values(outcome) == 1
        else:
            # Series are stored in single precision, and an indicator equal to the threshold must still flag.
            flagged = indicator <= self.threshold + 1e-7 * abs(self.threshold)
        below = truth < self.limit
        above = truth >= self.limit
        judged = np.isfinite(indicator)
        # The years that each measure looks at, and those of them that it counts.
        measures = {
            "p1": (below & judged, flagged),
            "p2": (above & judged, ~flagged),
            "p3": (below & judged, ~flagged),
            "p4": (above & judged, flagged),
            "above": (below | above, above),
        }
        among, counted = measures[self.measure]
        years = among.sum(axis=1).astype(float)
        return Score((among & counted).sum(axis=1) / np.where(years > 0, years, np.nan), years)


METRICS: dict[str, type[Metric]] = {
    kind.name: kind for kind in (Mean, Probability, Green, Change, Variation, Autocorrelation, Detection)
}
