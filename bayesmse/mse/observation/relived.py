"""A real stock's own data, as they would have been under other catches.

Each value is the real one, times its expected value under those catches over that under the real ones. It
thus keeps its residual, and the real catches give back the real data.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Fleet, Index, StockData
from bayesmse.data.subset import until
from bayesmse.mse.observation.observer import Draft, Record, truth_in
from bayesmse.mse.observation.timetable import schedule
from bayesmse.mse.operating.base import Stock
from bayesmse.mse.operating.fitted import FittedFleets
from bayesmse.observation.sampling import AgeSampling, Sampling
from bayesmse.observation.series import Truth
from bayesmse.observation.totals import partway
from bayesmse.population.equations import alive

_Sampled = TypeVar("_Sampled", Fleet, Index)
# A log-scale likelihood cannot take the zero that an extinct stock would give.
_LEAST_RATIO = 1e-30


def _ratio(now: Array, then: Array) -> Array:
    """Divide, giving one where there was nothing to divide by."""
    return np.divide(now, then, out=np.ones(np.shape(now)), where=then > 0)


class RelivedTotals(Record):
    """The catch, each index of biomass, and any series of the user's own.

    ``as_it_was`` is the same stock under the real catches.
    """

    def __init__(self, stock: Stock, as_it_was: Stock, real: StockData, sampling: Sampling | None) -> None:
        self.first = stock.first_managed
        self.stock = stock
        self.as_it_was = as_it_was
        self.real = real
        self.positions = {index.name: at for at, index in enumerate(real.indices)}
        self.timetables = [schedule(index) for index in real.indices]
        # The fit's own timing, unless it was not fitted to these indices.
        self.timing = np.array([index.timing for index in real.indices])
        if sampling is not None and sampling.names == tuple(self.positions):
            self.timing = sampling.timing
        self.own_series = sampling.series if sampling else ()

        rows, years = stock.series["catch"].shape
        self.index_ratio = np.ones((rows, len(real.indices), years))
        self.own_ratio = {series.name: np.ones((rows, years)) for series in self.own_series}

    def observe(self, year: int, truth: Truth) -> None:
        then = truth_in(self.as_it_was, year)
        self.index_ratio[:, :, year] = np.maximum(self._index_ratio(year, truth, then), _LEAST_RATIO)
        for series in self.own_series:
            self.own_ratio[series.name][:, year] = _ratio(series.expected(truth), series.expected(then))

    def _index_ratio(self, year: int, now: Truth, then: Truth) -> Array:
        """Return each index's expected value over that under the real catches, by replicate and index."""

        def met(truth: Truth) -> Array:
            return partway(truth.biomass[:, None], truth.next_biomass[:, None], self.timing)

        return _ratio(met(now), met(then))

    def report(self, draft: Draft) -> None:
        self._fill(draft, until(self.real, int(self.stock.years[draft.span.stop - 1])))

    def _fill(self, draft: Draft, known: StockData) -> None:
        """Make the draft from the real data of its years."""
        row = draft.row
        draft.catch = self.stock.series["catch"][row, draft.span].copy()
        draft.catch_se = known.catch_se
        draft.covariates = dict(known.covariates)
        for name, ratio in self.own_ratio.items():
            draft.covariates[name] = known.covariates[name] * ratio[row, draft.span]
        for index in known.indices:
            at = self.positions[index.name]
            values = index.values * self.index_ratio[row, at, draft.span]
            # An index that trails the catch today did so then.
            timetable = self.timetables[at]
            if timetable.delay and not timetable.ended:
                values[-timetable.delay :] = np.nan
            if np.isfinite(values).any():
                draft.indices.append(replace(index, values=values))


class RelivedAges(RelivedTotals):
    """The same, for fleets and surveys at age. ``counted`` is what a fish adds to each survey, by year."""

    def __init__(
        self,
        stock: Stock,
        as_it_was: Stock,
        real: StockData,
        sampling: AgeSampling,
        fleets: FittedFleets,
        counted: Array,
    ) -> None:
        super().__init__(stock, as_it_was, real, sampling)
        assert real.age is not None
        self.sampling = sampling
        self.fleets = fleets
        self.counted = counted
        rows, _, years, ages = fleets.share.shape
        self.landed = np.tile([fleet.catch for fleet in real.age.fleets], (rows, 1, 1))
        self.caught_ratio = np.ones((rows, years, ages))
        self.surveyed_ratio = np.ones((rows, len(real.indices), years, ages))

    def observe(self, year: int, truth: Truth) -> None:
        super().observe(year, truth)
        caught = self.stock.states[year].catch_at_age(truth.f)
        caught_then = self.as_it_was.states[year].catch_at_age(self.as_it_was.series["f"][:, year])
        self.caught_ratio[:, year] = _ratio(caught, caught_then)
        by_fleet = caught[:, None] * self.fleets.share[:, :, year] * self.fleets.weight[:, :, year]
        self.landed[:, :, year] = by_fleet.sum(axis=2)

    def _index_ratio(self, year: int, now: Truth, then: Truth) -> Array:
        alive_then = self._alive(self.as_it_was, year)
        by_age = _ratio(self._alive(self.stock, year), alive_then)
        self.surveyed_ratio[:, :, year] = by_age
        found_then = alive_then * self.sampling.catchability
        if self.sampling.age_sd is not None:
            # Numbers at age each keep their own residual, so the total is made up as it was seen.
            for at, index in enumerate(self.real.indices):
                if index.composition is not None and (index.composition[year] > 0).any():
                    found_then[:, at] = np.nan_to_num(index.composition[year])
        in_total = found_then * self.counted[:, year]
        return _ratio((in_total * by_age).sum(axis=2), in_total.sum(axis=2))

    def _alive(self, stock: Stock, year: int) -> Array:
        """Return the numbers that are there when each survey is taken, by replicate, survey and age."""
        state = stock.states[year]
        total = state.total_mortality(stock.series["f"][:, year])
        return alive(state.numbers[:, None], total[:, None], self.timing[:, None])

    def _fill(self, draft: Draft, known: StockData) -> None:
        super()._fill(draft, known)
        assert known.age is not None
        row = draft.row
        fleets = []
        for at, fleet in enumerate(known.age.fleets):
            fleet = replace(fleet, catch=self.landed[row, at, draft.span].copy())
            fleets.append(_reweighted(fleet, self.caught_ratio[row, draft.span]))
        draft.age = replace(known.age, fleets=tuple(fleets))

        surveys = []
        for index in draft.indices:
            at = self.positions[index.name]
            # A sample waits with its value, if that is not yet reported.
            waiting = np.isnan(index.values) & np.isfinite(self.real.indices[at].values[draft.span])
            surveys.append(_reweighted(index, self.surveyed_ratio[row, at, draft.span] * ~waiting[:, None]))
        draft.indices = surveys


def _reweighted(source: _Sampled, ratio: Array) -> _Sampled:
    """Multiply a source's proportions by year and age. A year that is left with no fish has no sample."""
    if source.composition is None or source.sample_size is None:
        return source
    composition = source.composition * ratio
    kept = _ratio(np.nansum(composition, axis=1), np.nansum(source.composition, axis=1))
    composition /= np.where(kept > 0, kept, 1)[:, None]
    return replace(source, composition=composition, sample_size=source.sample_size * (kept > 0))
