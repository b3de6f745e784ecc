"""ICES's rules for category 3 stocks, which have an index and no assessment."""

from typing import ClassVar

import numpy as np

from bayesmse.data.lengths.of_catch import CatchLengths, catch_lengths
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice
from bayesmse.rules.index import LONGEST_DELAY, AnchoredRule, Series, Uninformative, catches
from bayesmse.settings import Positive, settings

_TRIGGER = 1.4  # times the lowest index
_LARGEST_FALL = 0.7
_LARGEST_RISE = 1.2


@settings
class Category3(AnchoredRule):
    """A rule with ICES's biomass safeguard and stability clause."""

    advice_years: ClassVar[int | None] = 2
    _fewest: ClassVar[int] = 2

    trigger: Positive | None = None
    multiplier: Positive | None = None
    trigger_multiple: Positive | None = None

    def __post_init__(self) -> None:
        if self.trigger and self.trigger_multiple:
            raise ValueError("give one of trigger and trigger_multiple")

    def _latest(self, index: Series) -> float:
        return float(index.values[-1])

    def _trigger(self, index: Series) -> float:
        if self.trigger:
            return self.trigger
        return (self.trigger_multiple or _TRIGGER) * float(self._history(index).values.min())

    def _in_force(self, data: StockData) -> float:
        previous = self._previous(data)
        if previous is None:
            return catches(data).recent(3).mean()
        return previous

    def _by_trend(self, index: Series, data: StockData) -> float:
        """Return A × r. The windows are calendar years: a missing year pulls in no earlier one."""
        last = index.years[-1]
        earlier = index.between(last - 4, last - 2).values
        if index.years[0] > last - 4 or not len(earlier):
            raise Uninformative(
                f"{self.name} needs an index that spans at least 5 years, with a value in "
                f"{last - 4}–{last - 2}."
            )
        return self._in_force(data) * float(index.recent(2).mean() / earlier.mean())

    def _safeguarded(self, catch: float, index: Series, data: StockData) -> Advice:
        """Apply b below the trigger, and the stability clause above it."""
        level = self._latest(index) / self._trigger(index)
        if level < 1:
            return Advice(catch * level, branch="below the trigger", indicator=level, flag=True)
        previous = self._in_force(data)
        held = min(max(catch, _LARGEST_FALL * previous), _LARGEST_RISE * previous)
        branch = "above the trigger" if held == catch else "change limited"
        return Advice(held, branch=branch, indicator=level)

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        cautions = super().cautions(forecast, data)
        if self._previous(data) is None:
            cautions.append(caution("ices_without_earlier_advice"))
        cautions.append(caution("ices_advice_stands", years=self.advice_years))
        return cautions


@settings
class RB(Category3):
    """ICES's rb rule, for a stock without lengths: the last advice × r × b × 0.5.

    r is the index's mean in its last two years over that in the three before, and b is its last value over
    the trigger, at most 1. Only if b = 1, the advice is held within 0.7 to 1.2 times the last.

    Parameters
    ----------
    index, rescale, partial
        As for `Ismooth`.
    previous : float, optional
        The last advice. By default it is the last limit already set, or else the mean of three catches.
    last_year : int, optional
        The last year of data at the rule's first use, which fixes the trigger. The closed loop sets it.
    trigger : float, optional
        The index value below which the advice is reduced. By default it is 1.4 times the lowest value.
    multiplier : float, optional
        The precautionary multiplier; 0.5 by default.
    trigger_multiple : float, optional
        The trigger as a multiple of the index's lowest single value; 1.4 by default.

    References
    ----------
    Fischer, the R package cat3advice.

    Examples
    --------
    >>> rule = bm.RB(previous=15_000)
    >>> result = bm.assess("example:bluefin", rule=rule, years=1)
    >>> bm.advice_table(result)[["year", "abc"]].round(0)
       year      abc
    0  2002  10500.0
    """

    name: ClassVar[str] = "rb"

    def _advise(self, index: Series, data: StockData) -> Advice:
        multiplier = self.multiplier or 0.5
        return self._safeguarded(self._by_trend(index, data) * multiplier, index, data)


def _has_mean_lengths(data: StockData) -> bool:
    return data.mean_length is not None and not np.isnan(data.mean_length).all()


@settings
class WithLengths(Category3):
    """A rule that reads fishing pressure from the catch's mean length."""

    _growth_rates: ClassVar[tuple[float, float]]  # for which ICES uses the rule

    reference_length: Positive | None = None
    capture_length: Positive | None = None
    asymptotic_length: Positive | None = None
    growth_rate: Positive | None = None
    natural_mortality: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.natural_mortality and not self.growth_rate:
            raise ValueError("natural_mortality enters as M/k, so it needs growth_rate")
        if self.capture_length and self.asymptotic_length and self.capture_length >= self.asymptotic_length:
            raise ValueError("capture_length must be below asymptotic_length")

    @property
    def _reads_lengths(self) -> bool:
        return True

    def _table_of_lengths(self, data: StockData) -> CatchLengths | None:
        """Return the catch's lengths, unless their means are given."""
        if _has_mean_lengths(data):
            return None
        return catch_lengths(data)

    def _capture_length(self, table: CatchLengths) -> float:
        if self.capture_length is not None:
            return self.capture_length
        sampled = self._history(Series(table.years, table.years))
        return table.capture_length(sampled.years[-1])

    def _length_ratio(self, data: StockData) -> Series:
        """Return f by year: the mean length over that expected at F = M."""
        table = self._table_of_lengths(data)
        if table is not None:
            capture_length = self._capture_length(table)
            means = Series.of(table.years, table.mean_length(capture_length))
            if not len(means.years):
                raise InputError(
                    f"no fish is as long as the capture_length of {capture_length:g}: the lengths end at "
                    f"{table.classes[-1]:g}. Give both in one unit."
                )
            reference = self._reference_length(capture_length)
        elif data.mean_length is not None and _has_mean_lengths(data):
            means = Series.of(data.years, data.mean_length)
            reference = self._reference_length(self.capture_length)
        else:
            raise InputError(
                f"{self.name} needs the catch's mean length. Give a column mean_length, a table of the "
                "catch's lengths or, for a simulated stock with growth, Monitoring's length_se. Without "
                "lengths, use rb."
            )
        ratio = Series(means.years, means.values / reference)
        if not 1 / 4 < ratio.mean() < 4:
            raise InputError(
                f"the mean lengths, about {ratio.mean() * reference:.3g}, are far from the reference length "
                f"of {reference:.3g}. Give both in one unit."
            )
        return ratio

    def _reference_length(self, capture_length: float | None) -> float:
        if self.reference_length is not None:
            return self.reference_length
        if capture_length is None or self.asymptotic_length is None:
            raise InputError(f"{self.name} needs reference_length, or capture_length and asymptotic_length.")
        if capture_length >= self.asymptotic_length:
            raise InputError(
                f"the lengths give a capture_length of {capture_length:g}, which is not below the "
                "asymptotic_length. Give both in one unit."
            )
        k_over_m = 2 / 3
        if self.growth_rate and self.natural_mortality:
            k_over_m = self.growth_rate / self.natural_mortality
        return (k_over_m * self.asymptotic_length + 2 * capture_length) / (k_over_m + 2)

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        cautions = super().cautions(forecast, data)
        table = self._table_of_lengths(data)
        if table is not None and self._reads_lengths:
            capture_length = self._capture_length(table)
            means = Series.of(table.years, table.mean_length(capture_length))
            if len(means.years):
                found = caution(
                    "ices_mean_length",
                    fleets=table.fleets,
                    capture_length=capture_length,
                    year=means.years[-1],
                    mean_length=means.values[-1],
                    reference_length=self._reference_length(capture_length),
                )
                cautions.append(found)
        slowest, fastest = self._growth_rates
        if self.growth_rate and not slowest <= self.growth_rate <= fastest:
            cautions.append(
                caution(
                    "ices_growth_rate_outside",
                    rule=self.name,
                    growth_rate=self.growth_rate,
                    slowest=slowest,
                    fastest=fastest,
                )
            )
        return cautions


@settings
class RFB(WithLengths):
    """ICES's rfb rule, for slow growers: the last advice × r × f × b × m.

    f is the catch's latest mean length over a reference length. The rest is as for `RB`.

    Parameters
    ----------
    index, rescale, partial, previous, last_year, trigger, trigger_multiple
        As for `RB`.
    multiplier : float, optional
        The multiplier m. By default it is 0.95 if ``growth_rate`` is below 0.2, and 0.9 otherwise.
    reference_length : float, optional
        The mean length when F equals M, in the unit of the lengths. By default it is 0.75 L_c + 0.25 L∞.
    capture_length : float, optional
        L_c, the smallest length that counts in the mean. With a table of lengths, it is by default the first
        class that has at least half the fish of the commonest.
    asymptotic_length : float, optional
        Von Bertalanffy L∞.
    growth_rate : float, optional
        Von Bertalanffy k, per year.
    natural_mortality : float, optional
        M, per year. The reference length is then (θ L∞ + 2 L_c)/(θ + 2), with θ = k/M.

    References
    ----------
    Fischer, the R package cat3advice.

    Examples
    --------
    >>> rule = bm.RFB(capture_length=264, asymptotic_length=585, growth_rate=0.1, previous=1742)
    """

    name: ClassVar[str] = "rfb"
    _growth_rates: ClassVar[tuple[float, float]] = (0, 0.32)

    def _advise(self, index: Series, data: StockData) -> Advice:
        f = self._length_ratio(data)
        multiplier = self._multiplier()
        if f.years[-1] < catches(data).years[-1] - LONGEST_DELAY:
            if not _has_mean_lengths(data):
                # A closed loop may add nothing to a real table, and frozen advice must not pass for rfb's.
                raise Uninformative(f"rfb needs recent lengths, and these end in {f.years[-1]}. Use rb.")
            return self._held(data, f"the mean lengths end in {f.years[-1]}")
        catch = self._by_trend(index, data) * float(f.values[-1]) * multiplier
        return self._safeguarded(catch, index, data)

    def _multiplier(self) -> float:
        if self.multiplier is not None:
            return self.multiplier
        if self.growth_rate is None:
            raise InputError("rfb needs growth_rate, the von Bertalanffy k, to choose its multiplier.")
        return 0.95 if self.growth_rate < 0.2 else 0.9
