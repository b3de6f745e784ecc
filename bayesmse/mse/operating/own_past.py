"""Manage an assessment's own past again: each replicate is a draw, with the luck that it was fitted."""

from dataclasses import field, replace
from typing import ClassVar

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.mse.observation.monitoring import Monitoring
from bayesmse.mse.observation.observer import SeriesObserver
from bayesmse.mse.observation.relived import RelivedAges, RelivedTotals
from bayesmse.mse.operating import fitted
from bayesmse.mse.operating.base import Implementation, Observation, Observer
from bayesmse.mse.operating.conditioned import Conditioned
from bayesmse.mse.operating.fitted import Fitted
from bayesmse.mse.operating.posterior import Posterior, posterior_of
from bayesmse.mse.operating.replay import data_before
from bayesmse.mse.operating.simulated import SimulatedStock
from bayesmse.mse.streams import Streams
from bayesmse.observation.sampling import AgeSampling
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.settings import Years, settings
from bayesmse.store.result import AssessmentResult

# The priors whose value is that at the end of the data, unless the model gives them a year.
OF_THE_PRESENT = {"depletion": "depletion_year", "recent_f_fmsy": "recent_year", "final_f": ""}
_FEWEST_YEARS_BEFORE = 5
# A posterior has its stock's history if it has one of these.
_HISTORIES = ("relative_biomass", "log_numbers", "log_initial_numbers")


@settings
class OwnPast(Conditioned):
    """A `Conditioned` stock, managed from ``start_year``: by default, up to its last known catch."""

    name: ClassVar[str] = "own-past"

    years: Years | None = None  # type: ignore[assignment]
    start_year: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        if self.recruitment_years is not None:
            raise InputError("a replay keeps each year's own recruitment, so it takes no recruitment_years")
        vars(self)["_last_years"] = []
        super().__post_init__()
        most = min(vars(self)["_last_years"]) + 1 - self.start_year
        if self.years is None:
            vars(self)["years"] = most
        elif self.years > most:
            raise InputError(f"from {self.start_year} there are {most} years to replay, not {self.years}")

    def _posterior(self, result: AssessmentResult) -> Posterior:
        was_fitted = result.method != "prior" and any(map(result.has, _HISTORIES))
        if result.imported is None and not was_fitted:
            raise InputError(
                f"{result.model or 'this result'} has no fitted past to replay. Use a production model, "
                "catch-at-age, state-space, or a finished assessment with numbers at age"
            )
        data = result.data
        earliest = int(data.years[0]) + _FEWEST_YEARS_BEFORE
        last = result.horizon.last_catch_year(data)
        if not earliest <= self.start_year <= last:
            raise InputError(f"a replay must start from {earliest} to {last}, not in {self.start_year}")
        if self.years is not None:
            last = min(last, self.start_year + self.years - 1)
        unknown = data.years[
            np.isnan(data.catch) & (data.years >= self.start_year - 1) & (data.years <= last)
        ]
        if len(unknown):
            raise InputError(f"the catch of {unknown[-1]} is unknown, and a replay needs it")
        vars(self)["_last_years"].append(last)
        return posterior_of(result, self.model, fitted.DRAWS)

    def _first_year(self, member: Posterior) -> int:
        return self.start_year

    def _ended_indices(self, member: Posterior) -> list[Finding]:
        return []

    def _stock(self, member: Posterior, streams: Streams) -> SimulatedStock:
        assert self.years is not None
        draws = member.deal(streams)
        now = member.forecast(draws["posterior_draw"])
        first = self.start_year - int(member.data.years[0])
        years = slice(first, first + self.years)
        if isinstance(now, BiomassStock):
            history = fitted.of_biomass(now, draws, years)
        elif isinstance(now, AgeStock) and now.past is not None:
            now = replace(now, recruitment=self._hinged(now.recruitment, now.past))
            if member.data.age is None:
                history = fitted.of_import(now, member.data, years)
            else:
                history = fitted.of_ages(now, draws, member.inputs, member.data, years)
        else:
            raise InputError(f"{member.name} has a forecast of its own, which cannot be replayed.")
        known = {name: draws[name] for name in ("m", "fmsy_m", "posterior_draw") if name in draws}
        # The stock is judged by today's reference points, and not by those of its first year's biology.
        return _RelivedStock(history, member, streams, self.implementation, now.reference_points() | known)

    def histories(self) -> list[StockData]:
        return [_known_before(member.data, self.start_year) for member in self.members]

    def _described(self) -> list[Finding]:
        findings = [*super()._described(), note("replayed_with_hindsight")]
        if any(isinstance(member.model, str) for member in self.members):
            findings.append(note("replayed_ages_rebuilt"))
        return findings


def _known_before(data: StockData, year: int) -> StockData:
    """Return the data up to the start of a year, without what they say of the stock's state today."""
    priors = {name: prior for name, prior in data.priors.items() if name not in OF_THE_PRESENT}
    return replace(data_before(data, year), priors=priors, status={})


class _RelivedStock(SimulatedStock):
    """Without a limit, its fleet fishes as it really did. It can always fish that hard."""

    def __init__(
        self,
        history: Fitted,
        member: Posterior,
        streams: Streams,
        implementation: Implementation,
        reference: dict[str, Array],
    ) -> None:
        self._history = history
        self._member = member
        data = _known_before(member.data, history.first.year)
        super().__init__(history.first, streams, [], history.f.shape[1], implementation, reference, data)

    def _f_without_limit(self, year: int) -> Array:
        return self._history.f[:, year - self.first_managed]

    def _f_for(self, year: int, aim: Array) -> Array:
        at_most_as_it_was = np.minimum(self.states[year].f_for(aim), self._f_without_limit(year))
        return np.maximum(super()._f_for(year, aim), at_most_as_it_was)

    def observed_by(self, observation: Observation, streams: Streams) -> Observer:
        if isinstance(observation, Monitoring):
            raise InputError("a replay keeps the stock's own data, so it takes no Monitoring.")
        return super().observed_by(observation, streams)

    def monitor(self, streams: Streams) -> Observer:  # type: ignore[override]
        member = self._member
        as_it_was = _RelivedStock(self._history, member, streams, Implementation(), self.reference)
        for year in range(self.first_managed, len(self.years) - 1):
            as_it_was.fish(year, np.full(len(streams), np.nan))
        fleets = self._history.fleets
        if fleets is None:
            return SeriesObserver(self, [RelivedTotals(self, as_it_was, member.data, self.sampling)])
        assert isinstance(self.sampling, AgeSampling)
        counted = member.inputs["counted"][len(member.inputs["fished"]) :]
        return SeriesObserver(
            self, [RelivedAges(self, as_it_was, member.data, self.sampling, fleets, counted)]
        )
