"""ICES's rules for category 3 stocks, which have an index and no assessment."""

from typing import ClassVar

import numpy as np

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
        trigger = self.trigger or _TRIGGER * self._history(index).values.min()
        level = float(index.values[-1] / trigger)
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
        multiplier = self.multiplier or 0.5
        return self._safeguarded(self._by_trend(index, data) * multiplier, index, data)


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
        if self.natural_mortality and not self.growth_rate:
            raise ValueError("natural_mortality enters as M/k, so it needs growth_rate")
        if self.capture_length and self.asymptotic_length and self.capture_length >= self.asymptotic_length:
            raise ValueError("capture_length must be below asymptotic_length")

    def _length_ratio(self, data: StockData) -> Series:
        """Return f by year: the mean length over that expected at F = M."""
        if data.mean_length is None or np.isnan(data.mean_length).all():
            raise InputError(
                f"{self.name} needs the catch's mean length, which is not worked out from length "
                "frequencies. Give a column mean_length or, for a simulated stock with growth, Monitoring's "
                "length_se. A stock made from an assessment has none. Without mean lengths, use rb."
            )
        reference = self._reference_length()
        ratio = Series.of(data.years, data.mean_length / reference)
        if not 1 / 4 < ratio.mean() < 4:
            raise InputError(
                f"the mean lengths, about {ratio.mean() * reference:.3g}, are far from the reference length "
                f"of {reference:.3g}. Give both in one unit."
            )
        return ratio

    def _reference_length(self) -> float:
        if self.reference_length is not None:
            return self.reference_length
        if self.capture_length is None or self.asymptotic_length is None:
            raise InputError(f"{self.name} needs reference_length, or capture_length and asymptotic_length.")
        k_over_m = 2 / 3
        if self.growth_rate and self.natural_mortality:
            k_over_m = self.growth_rate / self.natural_mortality
        return (k_over_m * self.asymptotic_length + 2 * self.capture_length) / (k_over_m + 2)

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        cautions = super().cautions(forecast, data)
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
        multiplier = self._multiplier()
        if f.years[-1] < catches(data).years[-1] - LONGEST_DELAY:
            return self._held(data, f"the mean lengths end in {f.years[-1]}")
        catch = self._by_trend(index, data) * float(f.values[-1]) * multiplier
        return self._safeguarded(catch, index, data)

    def _multiplier(self) -> float:
        if self.multiplier is not None:
            return self.multiplier
        if self.growth_rate is None:
            raise InputError("rfb needs growth_rate, the von Bertalanffy k, to choose its multiplier.")
        return 0.95 if self.growth_rate < 0.2 else 0.9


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
        multiplier = self.multiplier or 0.5
        return self._safeguarded(float(index.values[-1]) * rate * multiplier, index, data)

    def _target(self, index: Series, data: StockData) -> float:
        f = self._history(self._length_ratio(data))
        catch = catches(data)
        lightly_fished = f.years[f.values > 1]
        years = np.intersect1d(lightly_fished, index.years)
        years = np.intersect1d(years, catch.years[catch.values > 0])
        if not len(years):
            raise Uninformative(
                "chr has no target: in no year with a catch and an index was the mean length above the "
                "reference length."
            )
        harvest_rates = catch.values[np.isin(catch.years, years)] / index.values[np.isin(index.years, years)]
        return float(harvest_rates.mean())
