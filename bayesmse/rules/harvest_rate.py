"""ICES's constant harvest rate, as it is by default and as benchmarks tune it."""

from typing import ClassVar

import numpy as np

from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice
from bayesmse.rules.index import Series, Uninformative, catches
from bayesmse.rules.index_ices import WithLengths
from bayesmse.settings import Fraction, Positive, Years, settings
from bayesmse.wording.options import setting

_DISCARD_YEARS = 3


@settings
class CHR(WithLengths):
    """ICES's constant harvest rate, for faster growers: the last index × H × b × 0.5.

    H is the mean of catch over index in the years whose mean length exceeded the reference length.

    Parameters
    ----------
    index, rescale, partial, previous, trigger, trigger_multiple, multiplier
        As for `RB`.
    last_year
        As for `RB`. It fixes H too.
    reference_length, capture_length, asymptotic_length, growth_rate, natural_mortality
        As for `RFB`.
    harvest_rate : float, optional
        H, in dead catch per unit of the index. With it the rule needs no lengths.
    harvest_years : pair of int, optional
        The first and last year over which H is the mean, in the place of those that the lengths choose.
    index_years : int
        The index, in b too, is its mean over this many last calendar years.
    discard_survival : float
        The share of the discards that live. The rule then works in dead catch, and advises the total.
    discard_rate : float, optional
        The share of the advised catch that will be discarded. By default it is the data's mean.
    discard_years : pair of int, optional
        The first and last year of that mean; the last three with discards by default.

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
    harvest_years: tuple[int, int] | None = None
    index_years: Years = 1
    discard_survival: Fraction = 0.0
    discard_rate: Fraction | None = None
    discard_years: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.harvest_rate and self.harvest_years:
            raise ValueError("give one of harvest_rate and harvest_years")
        if self.discard_rate is not None and self.discard_years:
            raise ValueError("give one of discard_rate and discard_years")
        if (self.discard_rate or self.discard_years) and not self.discard_survival:
            raise ValueError("the discard rate matters only with a discard_survival")
        for years in (self.harvest_years, self.discard_years):
            if years and years[0] > years[1]:
                raise ValueError(f"give the first year before the last, not {years[0]} and {years[1]}")

    @property
    def _reads_lengths(self) -> bool:
        return not (self.harvest_rate or self.harvest_years)

    def _latest(self, index: Series) -> float:
        return index.recent(self.index_years).mean()

    def _advise(self, index: Series, data: StockData) -> Advice:
        dead_catch = self._latest(index) * self._target(index, data) * (self.multiplier or 0.5)
        return self._safeguarded(dead_catch / self._dead_share(data), index, data)

    def _target(self, index: Series, data: StockData) -> float:
        """Return H."""
        if self.harvest_rate:
            return self.harvest_rate
        catch = self._dead_catches(data)
        years = np.intersect1d(index.years, catch.years[catch.values > 0])
        if self.harvest_years:
            first, last = self.harvest_years
            years = years[(years >= first) & (years <= last)]
            lacking = f"no year from {first} to {last} has both a catch and an index"
        else:
            f = self._history(self._length_ratio(data))
            years = np.intersect1d(years, f.years[f.values > 1])
            lacking = "in no year with a catch and an index was the mean length above the reference length"
        if not len(years):
            raise Uninformative(f"chr has no target: {lacking}.")
        harvest_rates = catch.values[np.isin(catch.years, years)] / index.values[np.isin(index.years, years)]
        return float(harvest_rates.mean())

    def _dead_catches(self, data: StockData) -> Series:
        if not self.discard_survival:
            return catches(data)
        if data.discards is None:
            return Series.of(data.years, data.catch * self._dead_share(data))
        return Series.of(data.years, data.catch - self.discard_survival * np.nan_to_num(data.discards))

    def _dead_share(self, data: StockData) -> float:
        """Return the share of the advised catch that will die."""
        if not self.discard_survival:
            return 1.0
        share = 1 - self.discard_survival * self._discard_rate(data)
        if share <= 0:
            raise InputError("if all of the catch is discarded and all of it lives, chr sets no limit.")
        return share

    def _discard_rate(self, data: StockData) -> float:
        if self.discard_rate is not None:
            return self.discard_rate
        return self._discard_rates(data).mean()

    def _discard_rates(self, data: StockData) -> Series:
        """Return the share of the catch that was discarded, in the years that stand for the future."""
        if data.discards is None:
            raise InputError(
                "discard_survival needs the share of the catch that is discarded. Give the catch as columns "
                f"of landings and discards, or give {setting('discard_rate', 'VALUE')}. A closed loop needs "
                "the setting."
            )
        rates = Series.of(data.years, data.discards / np.where(data.catch > 0, data.catch, np.nan))
        if self.discard_years:
            rates = rates.between(*self.discard_years)
        elif len(rates.years):
            rates = rates.recent(_DISCARD_YEARS)
        if not len(rates.years):
            raise InputError("chr has no discard rate, as the discards of those years are not known.")
        return rates

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        cautions = super().cautions(forecast, data)
        advice = self(forecast, data)
        if advice.catch is None or np.isnan(advice.indicator):
            return cautions
        index = self._series(data)
        if self.harvest_years or self.trigger_multiple or self.index_years > 1:
            levels = caution(
                "chr_levels",
                index=self._latest(index),
                trigger=self._trigger(index),
                harvest_rate=self._target(index, data),
                multiplier=self.multiplier or 0.5,
            )
            cautions.append(levels)
        if self.discard_survival:
            dead = caution(
                "chr_dead_catch",
                total=advice.catch,
                dead=advice.catch * self._dead_share(data),
                discard_rate=self._discard_rate(data),
                years=self._discard_rates(data).years if self.discard_rate is None else [],
                survival=self.discard_survival,
            )
            # It is half of the advice, so it comes before the cautions that are always there.
            cautions.insert(0, dead)
        return cautions
