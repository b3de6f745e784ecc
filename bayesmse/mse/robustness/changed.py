"""Any operating model, with named changes to its future."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import SkipValidation

from bayesmse.advice.procedure import Procedure, with_knowledge
from bayesmse.arrays import Array
from bayesmse.data.stock import Index, StockData
from bayesmse.errors import InputError, unknown
from bayesmse.findings import Finding, note
from bayesmse.mse.loop import first_data
from bayesmse.mse.observation.shortcut import Shortcut
from bayesmse.mse.observation.timetable import schedule
from bayesmse.mse.operating.base import Observation, Observer, OperatingModel, Stock
from bayesmse.mse.robustness.changes import (
    CHANGES,
    INFORMATION,
    ROBUSTNESS,
    Departure,
    Effects,
    LostSurvey,
    OfIndex,
)
from bayesmse.mse.streams import Streams
from bayesmse.population.forecast import Forecast
from bayesmse.settings import configure, settings
from bayesmse.store.components import as_table

_SURVEY_GAP = 3  # years


@settings
class Changed(OperatingModel):
    """An operating model with named changes, for a test of robustness. Procedures are not told of them.

    It meets the same random numbers as the unchanged model, and is judged by that model's reference points.

    Parameters
    ----------
    operating_model : OperatingModel
        The unchanged stock, such as an `AgeStructured` or a `Conditioned`.
    changes : str, list of str, or mapping
        Names, or each name's settings: ``poor-recruitment``, ``variable-recruitment``, ``rising-m``,
        ``catchability-creep``, ``hyperstable-index``, ``lost-survey``, ``unreported-catch``, ``overshoot``
        and ``longer-lag``; and, to value information, ``better-survey``, ``new-survey`` and
        ``assessment-interval``. ``bayesmse list changes`` gives their settings. ``start`` is the first year
        of a change: 1 is the first managed year, and a simulated history may take 0 or less.

    Examples
    --------
    >>> stock = bm.Conditioned(bm.assess("example:rockfish", years=1), years=5)
    >>> worse = bm.Changed(stock, changes={"poor-recruitment": {"years": 3}, "overshoot": True})
    """

    name: ClassVar[str] = "changed"

    operating_model: SkipValidation[Any]
    changes: SkipValidation[Any]

    def __post_init__(self) -> None:
        if not isinstance(self.operating_model, OperatingModel):
            raise InputError("operating_model must be one, such as Conditioned('fox')")
        model = self.operating_model
        changes = _departures(self.changes)
        if isinstance(model, Changed):
            changes = (*model.changes, *changes)
            model = model.operating_model
        vars(self).update(operating_model=model, changes=changes)

    def _effects(self, stock: Stock, streams: Streams) -> Effects:
        effects = Effects(np.arange(len(stock.years)) - stock.first_managed + 1, streams)
        for change in self.changes:
            if change.start < 1 and stock.data:
                raise InputError(f"{change.name}: a real history cannot be changed; start at 1 or later.")
            if not effects.managed[0] <= change.start < effects.managed[-1]:
                raise InputError(f"{change.name}: start = {change.start} is outside the simulated years.")
            change.apply(effects)
        return effects

    def start(self, streams: Streams) -> Stock:
        stock = self.operating_model.start(streams)
        effects = self._effects(stock, streams)
        years = len(stock.years)
        recruitment = np.ones((len(streams), years)) * effects.recruitment
        mortality = np.ones(years) * effects.mortality
        if (recruitment != 1).any() or (mortality != 1).any():
            stock.alter(recruitment, mortality)
        stock.excess = np.ones(years) * effects.removed
        stock.extra_lag = effects.lag
        stock.interval = effects.interval
        return stock

    def observer(self, observation: Observation | None, stock: Stock, streams: Streams) -> Observer:
        honest = self.operating_model.observer(observation, stock, streams)
        effects = self._effects(stock, streams)
        if effects.surveys and isinstance(observation, Shortcut):
            raise InputError(
                "new-survey: a shortcut fits no data, so it cannot show what a survey would buy."
            )
        for index, multiples in effects.index_errors:
            honest.scale_errors(index, multiples)
        return _Misleading(honest, stock, effects)

    def findings(self, procedures: Collection[Procedure]) -> list[Finding]:
        findings = list(self.operating_model.findings(procedures))
        if any(change.name not in INFORMATION for change in self.changes):
            findings.append(note("judged_as_unchanged"))
        return findings

    def histories(self) -> list[StockData]:
        return self.operating_model.histories()

    def overfished_below(self) -> float:
        return self.operating_model.overfished_below()

    def differences(self) -> dict[str, str]:
        return {change.in_words(): change.name for change in self.changes}


def _departures(given: object) -> tuple[Departure, ...]:
    """Build changes from a name, a list of names or of changes, or a table of each name's settings."""
    if isinstance(given, str):
        given = [given]
    if isinstance(given, list | tuple):
        entries = [(one, True) for one in given]
    else:
        entries = list(as_table(given, "changes").items())
    changes = []
    for name, table in entries:
        if isinstance(name, Departure):
            changes.append(name)
        elif not isinstance(name, str) or name not in CHANGES:
            raise unknown("change", name, CHANGES)
        elif table is True:
            changes.append(configure(CHANGES[name], {}, name))
        elif table is not False:
            changes.append(configure(CHANGES[name], as_table(table, name), name))
    return tuple(changes)


class _AddedSurvey(NamedTuple):
    name: str
    se: Array  # by year, and NaN before it starts
    errors: Array  # by replicate and year


class _Misleading(Observer):
    """Distorts what another observer saw."""

    def __init__(self, honest: Observer, stock: Stock, effects: Effects) -> None:
        self.honest = honest
        self.stock = stock
        self.effects = effects
        self.surveys = []
        for number, se in enumerate(effects.surveys, 1):
            errors = np.exp(se * effects.streams.normal(f"survey {number}", len(se)))
            self.surveys.append(_AddedSurvey(f"added survey {number}", se, errors))
        # The indices that changes name, until some data have shown that they exist.
        self.unchecked = [effect.name for effect in effects.catchability + effects.index_errors]
        self.unchecked += [effect.name for effect in effects.hyperstability]

    def data(self, row: int, year: int, last: int) -> StockData:
        data = self.honest.data(row, year, last)
        if self.unchecked and data.indices:
            self._check_names(data)
        indices = [self._distorted(index, data, row) for index in data.indices]
        for survey in self.surveys:
            indices += self._added(survey, data, row)
        changed: dict[str, Any] = {"indices": tuple(indices)}
        if np.ndim(self.effects.reported):
            reported = self._aligned(np.asarray(self.effects.reported), data)
            changed["catch"] = data.catch * reported
            if data.age is not None:
                fleets = tuple(replace(fleet, catch=fleet.catch * reported) for fleet in data.age.fleets)
                changed["age"] = replace(data.age, fleets=fleets)
        return with_knowledge(data, **changed)

    def forecast(self, row: int, year: int, last: int) -> Forecast | None:
        return self.honest.forecast(row, year, last)

    def _check_names(self, data: StockData) -> None:
        names = [index.name for index in data.indices]
        for name in self.unchecked:
            if name is not None and name not in names:
                raise unknown("index", name, names, "changes")
        # Other members of a reference set may have other indices.
        self.unchecked = []

    def _aligned(self, multiples: Array, data: StockData) -> Array:
        """Give the data's years their multiples; data may begin before the simulation does."""
        return np.interp(data.years, self.stock.years, multiples, left=1)

    def _added(self, survey: _AddedSurvey, data: StockData, row: int) -> list[Index]:
        """Return a new survey, once it has the two values that an index needs to say anything."""
        taken = np.isin(data.years, self.stock.years[np.isfinite(survey.se)])
        if taken.sum() < 2:
            return []
        seen = np.interp(data.years, self.stock.years, self.stock.series["ssb"][row] * survey.errors[row])
        values = np.where(taken, np.maximum(seen, 1e-30), np.nan)
        index = Index(survey.name, values, np.where(taken, np.nanmax(survey.se), np.nan))
        if data.age:
            index = replace(index, timing=data.age.spawning_time, units="ssb")
        return [index]

    def _distorted(self, index: Index, data: StockData, row: int) -> Index:
        answers_to = (None, index.name, index.parent)
        multiples = np.ones(len(self.stock.years))
        for change in self.effects.catchability:
            if change.name in answers_to:
                multiples *= change.multiples
        ssb = self.stock.series["ssb"][row]
        for name, first, power in self.effects.hyperstability:
            if name in answers_to:
                since_change = np.maximum(ssb[first:] / ssb[max(first - 1, 0)], 1e-12)
                multiples[first:] *= since_change ** (power - 1)
        multiples = self._aligned(multiples, data)
        index = replace(index, values=index.values * multiples)
        if index.composition is None or index.sample_size is None:
            return index
        # A survey that is not taken gives no samples either.
        taken = np.isfinite(multiples)
        composition = np.where(taken[:, None], index.composition, 0)
        return replace(index, composition=composition, sample_size=index.sample_size * taken)


def robustness_set(model: OperatingModel, procedures: Collection[Procedure]) -> dict[str, OperatingModel]:
    """Return the model as ``reference``, then each change that it can take, alone and at its usual size."""
    indices = _continued_indices(model, procedures)
    scenarios = {"reference": model}
    for name, kind in ROBUSTNESS.items():
        if issubclass(kind, OfIndex) and not indices:
            continue
        change = _lost_survey(indices) if kind is LostSurvey else kind()
        changed = Changed(model, [change])
        try:
            changed.start(Streams(0, range(100)))  # enough to meet each member of a reference set
        except InputError:
            continue
        scenarios[name] = changed
    return scenarios


def _continued_indices(model: OperatingModel, procedures: Collection[Procedure]) -> dict[str, int]:
    """Count the values so far of each index that some procedure will go on seeing."""
    counts = {}
    for procedure in procedures:
        _, data = first_data(model, procedure)
        for index in data.indices:
            count = int(np.isfinite(index.values).sum())
            if count and not schedule(index).ended:
                counts[index.name] = count
    return counts


def _lost_survey(counts: dict[str, int]) -> LostSurvey:
    """Lose the longest index. Nothing could be advised without any, so the only one is lost for a while."""
    if len(counts) == 1:
        return LostSurvey(years=_SURVEY_GAP)
    return LostSurvey(index=max(counts, key=lambda name: counts[name]))
