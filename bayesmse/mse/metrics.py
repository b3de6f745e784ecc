"""Performance metrics: one value for each replicate, from a window of years."""

import warnings
from collections.abc import Mapping
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.errors import InputError, unknown
from bayesmse.mse.loop import Outcome
from bayesmse.settings import settings

# What the loop itself records, when a procedure gives cause; operating models add their own.
RECORDED = (
    *("advice", "pstar", "branch", "indicator", "flag", "percentile", "ofl_sigma"),
    *("failed", "rejected", "escalated", "k_hat", "divergent", "unconverged"),
    *(f"estimated_{name}" for name in ("ofl", "ssb", "recruitment", "f_ratio", "r", "k")),
)
_BETTER = {"catch": 1, "advice": 1, "ssb": 1, "f": -1}


class Score(NamedTuple):
    """A value for each replicate. With weights, replicates are pooled as a ratio of sums."""

    values: Array
    weights: Array | None = None
    pooled: Array | None = None  # what the quantiles are taken over, if not ``values``


@settings
class Metric:
    """A statistic of ``series``, divided by ``over``, in a window of the managed years.

    ``over`` is a reference point or another series. ``years`` gives the window's first and last year: 1 is
    the first managed year, 0 the one before, and −1 the last. The default is every managed year.
    """

    name: ClassVar[str]
    _share: ClassVar[bool] = False  # whether its values lie in 0 to 1

    series: str = "catch"
    over: str | None = None
    years: tuple[int, int] = (1, -1)

    def check_outcome(self, outcome: Outcome) -> None:
        """Refuse a name or a window that this simulation cannot have."""
        names = [*outcome.series, *RECORDED]
        if self.series not in names:
            raise unknown("series", self.series, names)
        if self.over is not None and self.over not in [*names, *outcome.reference]:
            raise unknown("reference point or series", self.over, [*outcome.reference, *names])
        window = self._window(outcome)
        if not 0 <= window.start < window.stop <= len(outcome.years):
            raise InputError(f"years = {list(self.years)} is outside the simulated years.")

    @property
    def _sign(self) -> int:
        """1 if more is better, −1 if less is, and 0 if that is not known."""
        return 0

    def _window(self, outcome: Outcome) -> slice:
        end = len(outcome.years) - 1
        first, last = (end + year if year < 0 else outcome.first_managed + year - 1 for year in self.years)
        return slice(first, last + 1)

    def _values(self, outcome: Outcome) -> Array:
        missing = np.full(outcome.series["catch"].shape, np.nan)
        values = outcome.series.get(self.series, missing).astype(float)
        if self.over in outcome.reference:
            values /= outcome.reference[self.over][:, None]
        elif self.over is not None:
            values /= outcome.series.get(self.over, missing)
        return values[:, self._window(outcome)]

    def _statistic(self, values: Array) -> Array:
        raise NotImplementedError

    def score(self, outcome: Outcome) -> Score:
        # A replicate with nothing to score is NaN, and is left out of the count.
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            values = self._statistic(self._values(outcome))
        return Score(np.where(np.isfinite(values), values, np.nan))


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
            values = values[:, (self.third - 1) * length // 3 : -(-self.third * length // 3)]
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
        return _BETTER.get(self.series, 0) * ((self.above is not None) - (self.below is not None))

    def _statistic(self, values: Array) -> Array:
        # Series are stored in single precision, and fishing exactly at a limit does not exceed it.
        inside = np.isfinite(values)
        if self.above is not None:
            inside &= values > self.above + 1e-6 * abs(self.above)
        if self.below is not None:
            inside &= values < self.below - 1e-6 * abs(self.below)
        if self.worst_year:
            year = np.nan_to_num(inside.sum(axis=0) / np.isfinite(values).sum(axis=0)).argmax()
            inside, values = inside[:, [year]], values[:, [year]]
        share = inside.sum(axis=1) / np.isfinite(values).sum(axis=1)
        return np.ceil(share) if self.ever else share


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
        quadrant = kobe_quadrant(self._values(outcome), Metric("f", "f_limit", self.years)._values(outcome))
        with np.errstate(invalid="ignore"):
            return Score((quadrant == 0).sum(axis=1) / np.isfinite(quadrant).sum(axis=1))


def kobe_quadrant(status: Array, f_ratio: Array) -> Array:
    """Return 0 for green, 1 for overfishing, 2 for below B_MSY and 3 for both; NaN where either is."""
    return np.where(np.isnan(status + f_ratio), np.nan, (f_ratio > 1 + 1e-6) + 2 * (status < 1 - 1e-6))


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
        return values[:, -1] / values[:, 0] - self.relative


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
        return np.nanmean(
            self._changes(values) if self.form == "signed" else abs(self._changes(values)), axis=1
        )

    def score(self, outcome: Outcome) -> Score:
        pooled = self._changes(self._values(outcome)) if self.form == "signed" else None
        return super().score(outcome)._replace(pooled=pooled)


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
    values, follows = np.where(known, errors, 0), known[:, 1:] & known[:, :-1]
    now, before = values[:, 1:] * follows, values[:, :-1] * follows
    total, cross, lagged = (
        (a * b).sum(axis=1)[:, None] for a, b in ((values, values), (now, before), (before, before))
    )
    count, starts = known.sum(axis=1)[:, None], (known.sum(axis=1) - follows.sum(axis=1))[:, None]
    opening = total - (now**2).sum(axis=1)[:, None]
    phi = np.linspace(-0.999, 0.999, 1999)
    squares = total - 2 * phi * cross + phi**2 * (lagged - opening)
    best = phi[(starts * np.log(1 - phi**2) - count * np.log(squares)).argmax(axis=1)]
    return np.where((follows.sum(axis=1) >= 2) & (total[:, 0] > 0), best, np.nan)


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
        indicator, flag = (Metric(name, years=self.years)._values(outcome) for name in ("indicator", "flag"))
        # Series are stored in single precision, and an indicator equal to the threshold must still flag.
        flagged = (
            flag == 1 if self.threshold is None else indicator <= self.threshold + 1e-7 * abs(self.threshold)
        )
        below, above, judged = truth < self.limit, truth >= self.limit, np.isfinite(indicator)
        among, counted = {
            "p1": (below & judged, flagged),
            "p2": (above & judged, ~flagged),
            "p3": (below & judged, ~flagged),
            "p4": (above & judged, flagged),
            "above": (below | above, above),
        }[self.measure]
        years = among.sum(axis=1).astype(float)
        return Score((among & counted).sum(axis=1) / np.where(years > 0, years, np.nan), years)


METRICS: dict[str, type[Metric]] = {
    kind.name: kind for kind in (Mean, Probability, Green, Change, Variation, Autocorrelation, Detection)
}

DEFAULT_METRICS: dict[str, Metric] = {
    "p_overfishing": Probability("f", "f_limit", above=1),
    "p_overfished": Probability("ssb", "ssb_msy", below=0.5),
    "catch": Mean("catch"),
    "catch_msy": Mean("catch", "msy"),
    "ssb_smsy": Mean("ssb", "ssb_msy"),
    "catch_aav": Variation("catch"),
    "closures": Probability("advice", below=1e-30),
}


def ices_risks(b_lim: float | None = None) -> dict[str, Metric]:
    """Return ICES's three risks. B_lim is in the unit of the catch, or a fifth of unfished biomass."""
    over, below = ("ssb0", 0.2) if b_lim is None else (None, b_lim)
    return {
        "ices_risk1": Probability("ssb", over, below=below),
        "ices_risk2": Probability("ssb", over, below=below, ever=True),
        "ices_risk3": Probability("ssb", over, below=below, worst_year=True),
    }


# An operating model that lacks the reference point of one of these goes without it.
FURTHER_METRICS: dict[str, Metric] = {
    "p_overfished_end": Probability("ssb", "ssb_msy", (-1, -1), below=0.5),
    "ssb_smsy_end": Mean("ssb", "ssb_msy", (-1, -1)),
    "p_green": Green(),
    "p_ever_below_limit": Probability("ssb", "ssb_msy", below=0.4, ever=True),
    **ices_risks(),
    "catch_short": Mean("catch", third=1),
    "catch_long": Mean("catch", third=3),
    "catch_first_change": Change("catch", years=(0, 1)),
}
USUAL_METRICS = DEFAULT_METRICS | FURTHER_METRICS
# Every run reports these, whatever else it measures.
EVENT_METRICS: dict[str, Metric] = {
    name: Mean(name) for name in ("failed", "capped", "rejected", "escalated", "divergent", "unconverged")
}
# Beyond these shares of a rule's decisions, failures or poor fits make its results doubtful, and unusable.
OFTEN = 0.1
MOSTLY = 0.5


def usual_metrics(overfished: float = 0.5, b_lim: float | None = None) -> dict[str, Metric]:
    """Return the usual metrics, for a stock that is overfished below this B/B_MSY and has this B_lim."""
    metrics = dict(USUAL_METRICS)
    if overfished != 0.5:
        metrics["p_overfished"] = Probability("ssb", "ssb_msy", below=overfished)
        metrics["p_overfished_end"] = Probability("ssb", "ssb_msy", (-1, -1), below=overfished)
    if b_lim is not None:
        metrics |= ices_risks(b_lim)
    return metrics


def shares(metrics: Mapping[str, Metric]) -> set[str]:
    """Name the metrics that lie between 0 and 1."""
    return {name for name, metric in metrics.items() if metric._share or name in EVENT_METRICS}
