"""What every metric has: a series, perhaps over a reference point, in a window of years."""

import warnings
from typing import ClassVar, NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.errors import InputError, unknown
from bayesmse.mse.loop import Outcome
from bayesmse.settings import settings

# What the loop itself records, when a procedure gives cause; operating models add their own.
_OF_DECISIONS = ("advice", "pstar", "branch", "indicator", "flag", "percentile", "ofl_sigma")
_OF_FITS = ("failed", "rejected", "escalated", "k_hat", "divergent", "unconverged")
_ESTIMATES = tuple(f"estimated_{name}" for name in ("ofl", "ssb", "recruitment", "f_ratio", "r", "k"))
RECORDED = _OF_DECISIONS + _OF_FITS + _ESTIMATES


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

        def position(year: int) -> int:
            if year < 0:
                return end + year
            return outcome.first_managed + year - 1

        first, last = self.years
        return slice(position(first), position(last) + 1)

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
