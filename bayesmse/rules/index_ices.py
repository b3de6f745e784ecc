"""ICES's rules for category 3 stocks, which have an index and no assessment."""

from typing import ClassVar

import numpy as np

from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice
from bayesmse.rules.index import LONGEST_DELAY, AnchoredRule, Series, Uninformative, catches
from bayesmse.settings import Positive, settings

_TRIGGER = 1.4  # times the lowest index
_LARGEST_FALL, _LARGEST_RISE = 0.7, 1.2


@settings
class Category3(AnchoredRule):
    advice_years: ClassVar[int | None] = 2
    _fewest: ClassVar[int] = 2

    trigger: Positive | None = None
    multiplier: Positive | None = None

    def _in_force(self, data: StockData) -> float:
        previous = self._previous(data)
        return float(catches(data).recent(3).values.mean()) if previous is None else previous

    def _by_trend(self, index: Series, data: StockData) -> float:
        """Return A × r. The windows are calendar years: a missing year pulls in no earlier one."""
        last = index.years[-1]
        earlier = index.between(last - 4, last - 2).values
        if index.years[0] > last - 4 or not len(earlier):
            raise Uninformative(
                f"{self.name} needs an index that spans at least 5 years, with a value in "
                f"{last - 4}–{last - 2}."
            )
        return self._in_force(data) * float(index.recent(2).values.mean() / earlier.mean())

    def _safeguarded(self, catch: float, index: Series, data: StockData) -> Advice:
        """Apply b below the trigger, and the stability clause above it."""
        trigger = self.trigger or _TRIGGER * self._history(index).values.min()
        level, previous = float(index.values[-1] / trigger), self._in_force(data)
        if level < 1:
            return Advice(catch * level, branch="below the trigger", indicator=level, flag=True)
        held = min(max(catch, _LARGEST_FALL * previous), _LARGEST_RISE * previous)
        return Advice(
            held, branch="above the trigger" if held == catch else "change limited", indicator=level
        )

    def cautions(self, forecast: Forecast, data: StockData) -> list[str]:
        cautions = super().cautions(forecast, data)
        if self._previous(data) is None:
            cautions.append(
                "No earlier advice is given, so the mean of the last three catches stands for it. Give it "
                "with --limit YEAR=CATCH or previous=CATCH."
            )
        years = "one year" if self.advice_years == 1 else f"{self.advice_years} years"
        return [*cautions, f"ICES lets this advice stand for {years}; then apply the rule to the new data."]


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
        In the unit of the index; 1.4 times its lowest value by default.
    multiplier : float, optional
        In the place of 0.5.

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
        return self._safeguarded(self._by_trend(index, data) * (self.multiplier or 0.5), index, data)


@settings
class WithLengths(Category3):
    _growth_rates: ClassVar[tuple[float, float]]  # for which ICES uses the rule

    reference_length: Positive | None = None
    capture_length: Positive | None = None
    asymptotic_length: Positive | None = None
    growth_rate: Positive | None = None
    natural_mortality: Positive | None = None

    def __post_init__(self) -> None:
        if self.natural_mortality and not self.growth_rate:
            raise ValueError("natural_mortality enters as M/k, so it needs growth_rate")
        if (self.capture_length or 0) >= (self.asymptotic_length or np.inf):
            raise ValueError("capture_length must be below asymptotic_length")

    def _length_ratio(self, data: StockData) -> Series:
        """Return f by year: the mean length over that expected at F = M."""
        if data.mean_length is None or np.isnan(data.mean_length).all():
            raise InputError(
                f"{self.name} needs the catch's mean length, which is not worked out from length "
                "frequencies. Give a column mean_length or, for a simulated stock with growth, Monitoring's "
                "length_se. A stock made from an assessment has none. Without mean lengths, use rb."
            )
        reference = self.reference_length
        if reference is None:
            if self.capture_length is None or self.asymptotic_length is None:
                raise InputError(
                    f"{self.name} needs reference_length, or capture_length and asymptotic_length."
                )
            theta = (self.growth_rate or 0) / self.natural_mortality if self.natural_mortality else 2 / 3
            reference = (theta * self.asymptotic_length + 2 * self.capture_length) / (theta + 2)
        ratio = Series.of(data.years, data.mean_length / reference)
        if not 1 / 4 < (usual := float(ratio.values.mean())) < 4:
            raise InputError(
                f"the mean lengths, about {usual * reference:.3g}, are far from the reference length of "
                f"{reference:.3g}. Give both in one unit."
            )
        return ratio

    def cautions(self, forecast: Forecast, data: StockData) -> list[str]:
        cautions, (low, high) = super().cautions(forecast, data), self._growth_rates
        if self.growth_rate and not low <= self.growth_rate <= high:
            cautions.append(
                f"ICES uses {self.name} for k from {low:g} to {high:g}, not {self.growth_rate:g}."
            )
        return cautions


@settings
class RFB(WithLengths):
    """ICES's rfb rule, for slow growers: the last advice × r × f × b × m.

    f is the catch's latest mean length over a reference length. The rest is as for `RB`.

    Parameters
    ----------
    index, rescale, partial, previous, last_year, trigger
        As for `RB`.
    multiplier : float, optional
        m; by default 0.95 if ``growth_rate`` is below 0.2, and 0.9 otherwise.
    reference_length : float, optional
        In the unit of the mean lengths. By default 0.75 L_c + 0.25 L∞.
    capture_length, asymptotic_length : float, optional
        L_c, from which the mean length is taken, and L∞.
    growth_rate : float, optional
        Von Bertalanffy k, per year.
    natural_mortality : float, optional
        Per year. The reference length is then (θ L∞ + 2 L_c)/(θ + 2), with θ = k/M.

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
        if not (self.multiplier or self.growth_rate):
            raise InputError("rfb needs growth_rate, the von Bertalanffy k, to choose its multiplier.")
        if f.years[-1] < catches(data).years[-1] - LONGEST_DELAY:
            return self._held(data, f"the mean lengths end in {f.years[-1]}")
        multiplier = self.multiplier or (0.95 if (self.growth_rate or 0) < 0.2 else 0.9)
        return self._safeguarded(self._by_trend(index, data) * float(f.values[-1]) * multiplier, index, data)


@settings
class CHR(WithLengths):
    """ICES's constant harvest rate, for faster growers: the last index × H × b × 0.5.

    H is the mean of catch over index in the years whose mean length exceeded the reference length.

    Parameters
    ----------
    index, rescale, partial, previous, last_year, trigger, multiplier
        As for `RB`. ``last_year`` fixes H too.
    reference_length, capture_length, asymptotic_length, growth_rate, natural_mortality
        As for `RFB`.
    harvest_rate : float, optional
        H, in catch per unit of the index. With it the rule needs no lengths.

    References
    ----------
    Fischer, the R package cat3advice.

    Examples
    --------
    >>> rule = bm.CHR(harvest_rate=50_000, previous=15_000)
    >>> result = bm.assess("example:bluefin", rule=rule, years=1)
    >>> bm.advice_table(result)[["year", "abc"]].round(0)
       year      abc
    0  2002  14640.0
    """

    name: ClassVar[str] = "chr"
    advice_years: ClassVar[int | None] = 1
    _fewest: ClassVar[int] = 1
    _growth_rates: ClassVar[tuple[float, float]] = (0.32, 0.45)

    harvest_rate: Positive | None = None

    def _advise(self, index: Series, data: StockData) -> Advice:
        rate = self.harvest_rate or self._target(index, data)
        return self._safeguarded(float(index.values[-1]) * rate * (self.multiplier or 0.5), index, data)

    def _target(self, index: Series, data: StockData) -> float:
        f, catch = self._history(self._length_ratio(data)), catches(data)
        years = np.intersect1d(
            np.intersect1d(f.years[f.values > 1], index.years), catch.years[catch.values > 0]
        )
        if not len(years):
            raise Uninformative(
                "chr has no target: in no year with a catch and an index was the mean length above the "
                "reference length."
            )
        return float(
            (catch.values[np.isin(catch.years, years)] / index.values[np.isin(index.years, years)]).mean()
        )
