"""The one simulated stock: it steps a `Forecast` whose rows are replicates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from bayesmse.arrays import Array, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.mse.observation.history import HistoryObserver, timeline
from bayesmse.mse.operating.base import Implementation, Stock
from bayesmse.mse.streams import RowGenerator, Streams
from bayesmse.observation.sampling import Sampling, partway
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.by_draw import Past
from bayesmse.population.forecast import Forecast


class SimulatedStock(Stock):
    """The true stock of a closed loop. An `OperatingModel` returns one from ``start``.

    Parameters
    ----------
    first : Forecast
        The stock at the start of its first year, with a row for each replicate. It needs ``biomass``, ``ofl``
        and an ``after`` of its own.
    streams : object
        As given to ``start``. ``len(streams)`` is the number of replicates, and ``streams.normal("NAME", n)``
        gives each of them ``n`` standard normal values of its own.
    history : array, shape (year,) or (replicate, year)
        Fishing mortality in each year before management; without ages, the share of the biomass caught.
    years : int
        Years of management.
    implementation : Implementation, optional
    reference : mapping of str to array, optional
        Any of ``ssb0``, ``ssb_msy``, ``msy``, ``f_msy`` and ``f_limit`` by replicate, where those that follow
        from ``first`` will not do.
    data : StockData, optional
        Real data for the years of ``history``. Procedures see them, and then the same series simulated.

    Examples
    --------
    >>> import numpy as np
    >>> class Logistic(bm.Forecast):
    ...     def __init__(self, year, biomass):
    ...         super().__init__(year, 0.1 * biomass, biomass=biomass, b_bmsy=biomass / 500)
    ...     def after(self, catch, rng=None):
    ...         return Logistic(self.year + 1, self.biomass * (1.2 - 0.2 * self.biomass / 1000) - catch)
    >>> class Mine(bm.OperatingModel):
    ...     name = "logistic"
    ...     def start(self, streams):
    ...         unfished = Logistic(2001, np.full(len(streams), 1000.0))
    ...         return bm.SimulatedStock(unfished, streams, history=[0.1] * 20, years=10)
    >>> rules = {"median": bm.Procedure(rule=bm.CatchStatistic())}
    >>> results = bm.evaluate(Mine(), rules, replicates=2, workers=1)
    """

    def __init__(
        self,
        first: Forecast,
        streams: Streams,
        history: ArrayLike,
        years: int,
        implementation: Implementation | None = None,
        reference: Mapping[str, Array] | None = None,
        data: StockData | None = None,
    ) -> None:
        past_f = np.zeros((len(streams), 1)) + np.asarray(history)
        if not first.dynamic or first.draw_count != len(streams):
            raise InputError(
                "a simulated stock needs a forecast with its own 'after', and a row for each replicate."
            )
        if data:
            calendar_years, first_managed = timeline(data, years)
        else:
            first_managed = past_f.shape[1]
            calendar_years = first.year + np.arange(first_managed + years + 1)
        super().__init__(len(streams), calendar_years, first_managed, data)
        self._streams = streams
        self._implementation = implementation or Implementation()
        self._errors = self._implementation.errors(streams, len(self.years))
        self._production: Array | None = None
        # A collapsed stock without ages keeps a trace, so that its F and its indices stay defined.
        self._trace = first.ofl * (0 if first.has_ages else 1e-9)
        self.sampling: Sampling | None = getattr(first, "sampling", None)
        self.reference = first.reference_points() | dict(reference or {})

        start = first.year - int(self.years[0])
        self._begin(start, first)
        for year, f in enumerate(past_f.T, start):
            self._apply(year, np.array(f))
        if data:
            self.series["catch"][:, : len(data.years)] = data.catch
            past = getattr(first, "past", None)
            if start and past is not None:
                self._recall(past, len(data.years))
            self._fish_until_advice(data)

    def _recall(self, past: Past, real_years: int) -> None:
        """Fill in the years that an assessment estimated."""
        self.series["ssb"][:, :real_years] = past.biomass
        self.series["f"][:, :real_years] = past.f
        if past.recruitment is None:
            self.series["ofl"][:, :real_years] = self.reference["f_limit"][:, None] * past.biomass
        else:
            self.series["recruitment"][:, :real_years] = past.recruitment
        if past.numbers is not None:
            now = self.states[real_years]
            assert isinstance(now, AgeStock)
            for back in (2, 1):
                self.states[real_years - back] = replace(now, numbers=past.numbers[:, -back])

    def _fish_until_advice(self, data: StockData) -> None:
        """Take each limit that is already set, or else the catch before it, as an assessment assumes."""
        catch = float(data.catch[-1])
        for year in range(len(data.years), self.first_managed):
            catch = data.limits.get(int(self.years[year]), catch)
            self.fish(year, np.full(len(self._streams), catch))

    def _begin(self, year: int, state: Forecast) -> None:
        self.states[year] = state
        self.series["ssb"][:, year] = np.maximum(state.biomass, self._trace)
        self.series["ofl"][:, year] = np.maximum(state.ofl, self._trace / 10)
        if isinstance(state, AgeStock):
            self.series["recruitment"][:, year] = state.recruits

    def _apply(self, year: int, f: Array) -> None:
        now = self.states[year]
        self.series["f"][:, year] = f
        self.series["catch"][:, year] = now.catch_for(f)
        self.series["ssb"][:, year] = np.maximum(now.biomass_at(f), self._trace)
        if self._production is not None:
            # Without ages, a change to recruitment multiplies the year's surplus production, if it has any.
            surplus = np.maximum(now.after(0.0).biomass - now.biomass, 0)
            f = f + now.f_for((1 - self._production[:, year]) * surplus)
        shocks = cast(Generator, RowGenerator(self._streams, f"process {self.years[year]}"))
        self._begin(year + 1, now.step(f, shocks))

    def _f_for(self, year: int, aim: Array) -> Array:
        """Return the F that takes as much of a catch as the fleet can."""
        now = self.states[year]
        fleet = self._implementation
        return now.f_for(fleet.capped(aim, now.exploitable()), fleet.largest_f)

    def _f_without_limit(self, year: int) -> Array:
        """Return the F of the year before management."""
        usual_f = self.series["f"][:, self.first_managed - 1]
        if self.states[year].has_ages:
            return usual_f
        return np.minimum(usual_f, self._implementation.cap)

    def fish(self, year: int, limit: Array) -> None:
        unlimited = np.isnan(limit)
        aim = np.where(unlimited, 0, limit) * self._errors[:, year]
        self._apply(year, np.where(unlimited, self._f_without_limit(year), self._f_for(year, aim)))

        catch = self.series["catch"][:, year]
        capped = catch < aim * (1 - 1e-9)
        self.series["capped"][:, year] = capped
        # A catch that met its aim differs from it only by rounding.
        np.copyto(catch, aim, where=~(unlimited | capped))

    def alter(self, recruitment: Array, mortality: Array) -> None:
        changed = (recruitment != 1).any(axis=0) | (mortality != 1)
        first = min(int(changed.argmax()), self.first_managed)
        now = self.states[first]
        if isinstance(now, AgeStock):
            self._begin(first, now.changed(recruitment[:, first:], mortality[first:]))
        elif (mortality != 1).any():
            raise InputError("a model without ages has no M to change; try poor-recruitment.")
        else:
            self._production = recruitment
        # A change that began in the history is lived through again, at the same F.
        for year in range(first, self.first_managed):
            self._apply(year, np.array(self.series["f"][:, year]))

    def monitor(self, streams: Streams) -> HistoryObserver:
        """A fitted index keeps its draw's catchability and error; another takes those of its history."""
        assert self.data is not None
        names = tuple(index.name for index in self.data.indices)
        if self.sampling is not None and self.sampling.names == names:
            return HistoryObserver(self, self.sampling, streams)
        return HistoryObserver(self, self._sampling_from_history(self.data), streams)

    def _sampling_from_history(self, data: StockData) -> Sampling:
        """Estimate each index's catchability and error from its ratio to each replicate's biomass."""
        names = tuple(index.name for index in data.indices)
        real_years = len(data.years)
        timing = np.array([index.timing for index in data.indices])
        observed = np.reshape([index.values for index in data.indices], (len(names), real_years))
        # By replicate, index and year.
        biomass = self.series["ssb"][:, None, : real_years + 1]
        log_ratio = np.log(observed / partway(biomass[..., :-1], biomass[..., 1:], timing[:, None]))
        catchability = np.exp(np.nanmean(log_ratio, axis=2))
        return Sampling(names, timing, catchability, np.nanstd(log_ratio, axis=2), stated=False)
