"""Any operating model, with named changes to its future."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import SkipValidation

from bayesmse.advice.procedure import Procedure, with_knowledge
from bayesmse.arrays import Array
from bayesmse.data.stock import Index, StockData
from bayesmse.errors import InputError, unknown
from bayesmse.findings import Finding, note
from bayesmse.mse.loop import first_data
from bayesmse.mse.observation.history import schedule
from bayesmse.mse.observation.shortcut import Shortcut
from bayesmse.mse.operating.base import Observation, Observer, OperatingModel, Stock
from bayesmse.mse.robustness.changes import CHANGES, INFORMATION, Departure, Effects
from bayesmse.mse.streams import Streams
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
        model, changes = self.operating_model, _departures(self.changes)
        if isinstance(model, Changed):
            model, changes = model.operating_model, (*model.changes, *changes)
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
        effects, ones = self._effects(stock, streams), np.ones(stock.series["catch"].shape)
        recruitment, mortality = ones * effects.recruitment, ones[0] * effects.mortality
        if (recruitment != 1).any() or (mortality != 1).any():
            stock.alter(recruitment, mortality)
        stock.excess, stock.extra_lag, stock.interval = (
            ones[0] * effects.removed,
            effects.lag,
            effects.interval,
        )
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


def _departures(given: Any) -> tuple[Departure, ...]:
    if isinstance(given, str):
        given = [given]
    entries = [(one, True) for one in given] if isinstance(given, list | tuple) else None
    made = []
    for name, table in as_table(given, "changes").items() if entries is None else entries:
        if isinstance(name, Departure):
            made.append(name)
        elif not isinstance(name, str) or name not in CHANGES:
            raise unknown("change", name, CHANGES)
        elif table is not False:
            made.append(configure(CHANGES[name], {} if table is True else as_table(table, name), name))
    return tuple(made)


class _Misleading(Observer):
    """Distorts what another observer saw."""

    def __init__(self, honest: Observer, stock: Stock, effects: Effects) -> None:
        self.honest, self.stock, self.effects = honest, stock, effects
        named = [
            entry[0] for entry in (*effects.catchability, *effects.hyperstability, *effects.index_errors)
        ]
        self.surveys = {
            f"added survey {number}": (se, np.exp(se * effects.streams.normal(f"survey {number}", len(se))))
            for number, se in enumerate(effects.surveys, 1)
        }
        self.unmatched = {name for name in named if name is not None}

    def data(self, row: int, year: int, last: int) -> StockData:
        data = self.honest.data(row, year, last)
        if self.unmatched and data.indices:
            names = [index.name for index in data.indices]
            for name in self.unmatched - set(names):
                raise unknown("index", name, names, "changes")
            self.unmatched = set()  # Other members of a reference set may have other indices.
        fields: dict[str, Any] = {"indices": tuple(self.index(one, data, row) for one in data.indices)}
        for name, (se, errors) in self.surveys.items():
            known = np.isin(data.years, self.stock.years[np.isfinite(se)])
            if known.sum() > 1:  # One value of an index says nothing.
                seen = np.interp(data.years, self.stock.years, self.stock.series["ssb"][row] * errors[row])
                values = np.where(known, np.maximum(seen, 1e-30), np.nan)
                index = Index(name, values, np.where(known, np.nanmax(se), np.nan))
                if data.age:
                    index = replace(index, timing=data.age.spawning_time, units="ssb")
                fields["indices"] += (index,)
        if np.ndim(self.effects.reported):
            share = self.aligned(np.asarray(self.effects.reported), data)
            fields["catch"] = data.catch * share
            if data.age is not None:
                fleets = tuple(replace(fleet, catch=fleet.catch * share) for fleet in data.age.fleets)
                fields["age"] = replace(data.age, fleets=fleets)
        return with_knowledge(data, **fields)

    def aligned(self, multiples: Array, data: StockData) -> Array:
        """Give the data's years their multiples; data may begin before the simulation does."""
        return np.interp(data.years, self.stock.years, multiples, left=1)

    def index(self, index: Index, data: StockData, row: int) -> Index:
        multiples, ssb = np.ones(len(self.stock.years)), self.stock.series["ssb"][row]
        for name, values in self.effects.catchability:
            if name in (None, index.name, index.parent):
                multiples *= values
        for name, first, power in self.effects.hyperstability:
            if name in (None, index.name, index.parent):
                multiples[first:] *= np.maximum(ssb[first:] / ssb[max(first - 1, 0)], 1e-12) ** (power - 1)
        multiples = self.aligned(multiples, data)
        index = replace(index, values=index.values * multiples)
        if index.composition is None or index.sample_size is None:
            return index
        taken = np.isfinite(multiples)
        composition = np.where(taken[:, None], index.composition, 0)
        return replace(index, composition=composition, sample_size=index.sample_size * taken)


def robustness_set(model: OperatingModel, procedures: Collection[Procedure]) -> dict[str, OperatingModel]:
    """Return the model as ``reference``, then each change that it can take, alone and at its usual size."""
    continued = {
        index.name: int(np.isfinite(index.values).sum())
        for procedure in procedures
        for index in first_data(model, procedure)[1].indices
        if np.isfinite(index.values).any() and not schedule(index).ended
    }
    # Without any index nothing could be advised, so a stock's only one is lost for a while.
    lost = (
        {"index": max(continued, key=continued.__getitem__)} if len(continued) > 1 else {"years": _SURVEY_GAP}
    )
    scenarios = {"reference": model}
    for name, kind in CHANGES.items():
        if name in INFORMATION or ("index" in kind.__dataclass_fields__ and not continued):
            continue
        changed = Changed(model, {name: lost if name == "lost-survey" else True})
        try:
            changed.start(Streams(0, range(100)))  # enough to meet each member of a reference set
        except InputError:
            continue
        scenarios[name] = changed
    return scenarios
