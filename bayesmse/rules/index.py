"""What the rules on an index share: which index, which earlier advice, and what to do when data run out."""

from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Index, StockData
from bayesmse.errors import InputError, unknown
from bayesmse.findings import Finding, caution
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.settings import NonNegative, settings
from bayesmse.wording.options import setting

LONGEST_DELAY = 2  # years by which a series may trail the others and still count as going on
_UNLIKE = 3  # ratio of indices' means beyond which they are probably in different units


class Uninformative(InputError):
    """These values give a rule nothing to work from, though others of the same kind might."""


class Series(NamedTuple):
    """The years that have a value, and those values."""

    years: Array
    values: Array

    @classmethod
    def of(cls, years: Array, values: Array) -> Self:
        known = np.isfinite(values)
        return cls(years[known], values[known])

    def between(self, first: float, last: float) -> "Series":
        kept = (self.years >= first) & (self.years <= last)
        return Series(self.years[kept], self.values[kept])

    def recent(self, count: int) -> "Series":
        """Return the last ``count`` calendar years, up to the latest value."""
        return self.between(self.years[-1] - count + 1, np.inf)

    def mean(self) -> float:
        return float(self.values.mean())

    def log_slope(self) -> float:
        """Return the yearly slope of the log, by least squares."""
        centred = self.years - self.years.mean()
        return float(centred @ np.log(self.values) / (centred @ centred))


def catches(data: StockData) -> Series:
    """Return the catches that are known."""
    return Series.of(data.years, data.catch)


def chosen_indices(data: StockData, name: str | None) -> list[Index]:
    """Return the index of this name, or all."""
    if not data.indices:
        raise InputError("this rule needs an index.")
    chosen = [index for index in data.indices if name in (None, index.name)]
    if not chosen:
        raise unknown("index", name, [index.name for index in data.indices])
    return chosen


@settings
class IndexRule(BaseRule):
    """A rule that needs an index and no assessment."""

    needs: ClassVar[frozenset[str]] = frozenset()
    reads_indices: ClassVar[bool] = True
    _fewest: ClassVar[int] = 5  # values of the index

    index: str | None = None
    rescale: bool = False
    partial: bool = False
    previous: NonNegative | None = None

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        index = self._series(data)
        if len(index.years) < self._fewest:
            raise self._too_few_years(index, data)
        if index.years[-1] < catches(data).years[-1] - LONGEST_DELAY:
            return self._held(data, f"the index ends in {index.years[-1]}")
        return self._advise(index, data)

    def _advise(self, index: Series, data: StockData) -> Advice:
        raise NotImplementedError

    def _too_few_years(self, index: Series, data: StockData) -> Uninformative:
        message = f"{self.name} needs an index for at least {self._fewest} years, and has {len(index.years)}."
        if len(self._indices(data)) > 1 and not self.partial:
            message += (
                f" A year counts only if every index has it: give {setting('index', 'NAME')} or "
                f"{setting('partial', True)}."
            )
        return Uninformative(message)

    def _held(self, data: StockData, cause: str) -> Advice:
        """Keep the advice in force, as an old trend must not be applied again and again."""
        previous = self._previous(data)
        if previous is None:
            raise Uninformative(f"{self.name} cannot advise, as {cause}.")
        return Advice(previous, branch="held: no recent data")

    def _previous(self, data: StockData) -> float | None:
        if self.previous is None and data.limits:
            return data.limits[max(data.limits)]
        return self.previous

    def continued(self) -> Self:
        return replace(self, previous=None)

    def _indices(self, data: StockData) -> list[Index]:
        """Return the indices to average, without any that have ended."""
        chosen = chosen_indices(data, self.index)
        ends = [np.flatnonzero(np.isfinite(index.values)).max(initial=-1) for index in chosen]
        return [index for index, end in zip(chosen, ends, strict=True) if end >= max(ends) - LONGEST_DELAY]

    def _by_year(self, data: StockData) -> Array:
        """Return the indices to average, a row each, from the first year of the data."""
        return np.array([index.values for index in self._indices(data)])

    def _series(self, data: StockData) -> Series:
        values = self._by_year(data)
        present = np.isfinite(values)
        values = np.where(present, values, 0)
        with np.errstate(invalid="ignore"):
            if self.rescale:
                values = values * (present.sum(axis=1) / values.sum(axis=1))[:, None]
            mean = values.sum(axis=0) / present.sum(axis=0)
        if not self.partial:
            mean[~present.all(axis=0)] = np.nan
        return Series.of(data.years[0] + np.arange(len(mean)), mean)

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        cautions = [caution("index_rule_risk_unknown", rule=self.name)]
        used = self._indices(data)
        if len(chosen_indices(data, self.index)) > 1:
            cautions.append(caution("index_rule_averages", indices=[index.name for index in used]))
        means = [np.nanmean(index.values) for index in used]
        if not self.rescale and max(means) > _UNLIKE * min(means):
            cautions.append(caution("index_rule_unlike_units", ratio=max(means) / min(means)))
        last_year = self._series(data).years[-1]
        if last_year < data.years[-1]:
            cautions.append(caution("index_rule_ends_early", year=last_year))
        return cautions


@settings
class AnchoredRule(IndexRule):
    """An index rule whose reference levels come from the years up to its first use, and then stay."""

    last_year: int | None = None

    def adopted(self, last_year: int) -> Self:
        if self.last_year is not None:
            return self
        return replace(self, last_year=last_year)

    def _history(self, series: Series) -> Series:
        if self.last_year is None:
            return series
        if series.years[0] > self.last_year:
            raise InputError(
                f"last_year={self.last_year} is before the data, which start in {series.years[0]}."
            )
        return series.between(-np.inf, self.last_year)

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        cautions = super().cautions(forecast, data)
        if self.last_year is None:
            cautions.append(caution("index_rule_not_anchored", last_year=data.years[-1]))
        return cautions
