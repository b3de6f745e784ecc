"""An experiment: scenarios crossed with rules, each an operating model, a procedure and its metrics."""

import inspect
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.errors import InputError, unknown
from bayesmse.identity import identity
from bayesmse.mse.loop import Outcome, first_data
from bayesmse.mse.metrics import FURTHER_METRICS, Metric
from bayesmse.mse.operating.base import OperatingModel
from bayesmse.rules.index import Uninformative

Selection = Mapping[str, str | float | Iterable[str | float]]


@dataclass(frozen=True, eq=False)
class Cell:
    """One rule in one scenario. Cells that differ only in their metrics share a ``key``, and are run once."""

    levels: dict[str, str]  # by factor, ending with "rule"
    operating_model: OperatingModel
    procedure: Procedure
    metrics: dict[str, Metric]
    key: str

    def __str__(self) -> str:
        return ", ".join(f"{factor}={level}" for factor, level in self.levels.items())

    def check(self) -> None:
        """Simulate one history, and refuse what would fail in every replicate."""
        procedure = self.procedure
        stock, data = first_data(self.operating_model, procedure)
        if not len(data.years):
            raise InputError("the first assessment has no data; check first_year and lag.")
        procedure.check_needs(data)
        if procedure.assessment is not None:
            procedure.assessment.check_data(data)
        elif type(procedure.rule).__module__.startswith("bayesmse."):
            with suppress(Uninformative):  # Other replicates may do better; those that fail are counted.
                procedure.rule(procedure.assess(data, np.random.default_rng(0)).forecast, data)
        outcome = Outcome(stock.years, stock.first_managed, stock.series, stock.reference, [], [])
        for name, metric in self.metrics.items():
            try:
                if metric is not FURTHER_METRICS.get(name):
                    metric.check_outcome(outcome)
            except InputError as error:
                raise InputError(f"metrics.{name}: {error}") from None


@dataclass(frozen=True, eq=False)
class Experiment:
    """A whole design. ``about`` holds what reports need: the title, published tables and figures."""

    name: str
    factors: dict[str, list[str]]  # ending with "rule"
    cells: list[Cell]
    replicates: int
    seed: int
    about: dict[str, Any] = field(default_factory=dict)

    @property
    def identity(self) -> str:
        """Changes with anything that is simulated, and not with how it is scored or shown."""
        return identity(sorted({cell.key for cell in self.cells}))

    def select(self, only: Selection) -> list[Cell]:
        """Return the cells at the stated levels."""
        wanted = resolve_levels(only, self.factors, "--only")
        cells = [cell for cell in self.cells if matches(cell.levels, wanted)]
        if not cells:
            raise InputError(f"--only: {self.name} has no scenario with that combination of levels.")
        return cells


def remarks(cells: list[Cell]) -> dict[str, Any]:
    """Return what the operating models say of these tests, and what each changed scenario is."""
    models: dict[int, list[Cell]] = {}
    rules: dict[str, list[Procedure]] = {}
    for cell in cells:
        models.setdefault(id(cell.operating_model), []).append(cell)
        rules.setdefault(cell.levels["rule"], []).append(cell.procedure)
    said, stocks, conditioned, changes = [], [], [], dict[str, str]()
    for group in models.values():
        model = group[0].operating_model
        said += model.remarks(list({id(cell.procedure): cell.procedure for cell in group}.values()))
        changes |= model.differences()
        stocks += model.histories()
        if model.histories() and not model.differences():
            conditioned += [list(cell.levels.values()) for cell in group]
    return {
        "remarks": list(dict.fromkeys(said)),
        "changes": changes,
        "conditioned": conditioned,
        "rules": {name: _explained(procedures) for name, procedures in rules.items()},
        "stocks": list(dict.fromkeys(data.name for data in stocks)),
        "units": next((data.units for data in stocks), ""),
    }


def _explained(procedures: list[Procedure]) -> str:
    """Say what a rule does, from the first sentence of its own description, and how often in any scenario."""
    doc = " ".join((inspect.getdoc(procedures[0].rule) or "Your own rule.").split("\n\n")[0].split())
    *shorter, longest = sorted({procedure.interval for procedure in procedures})
    years = " or ".join(filter(None, (", ".join(map(str, shorter)), f"{longest} years")))
    return f"{doc.replace('`', '')} It is applied every {years if longest > 1 else 'year'}."


def level_name(value: Any) -> str:
    """Write a level one way, so that 10, 10.0 and "10" are the same."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    try:
        return f"{float(value):.12g}" if np.isfinite(float(value)) and "_" not in str(value) else str(value)
    except (TypeError, ValueError, OverflowError):
        return str(value)


def resolve_levels(selection: Selection, factors: Mapping[str, list[str]], where: str) -> dict[str, set[str]]:
    """Check a choice of levels against the design."""
    wanted = {}
    for factor, levels in selection.items():
        if factor not in factors:
            raise unknown("factor", factor, factors, where)
        listed = [levels] if isinstance(levels, str) or not isinstance(levels, Iterable) else levels
        wanted[factor] = {level_name(level) for level in listed}
        for level in wanted[factor] - set(factors[factor]):
            raise unknown(f"level of {factor}", level, factors[factor], where)
    return wanted


def matches(levels: Mapping[str, str], wanted: Mapping[str, set[str]]) -> bool:
    """Tell whether a cell is at the wanted levels."""
    return all(levels[factor] in allowed for factor, allowed in wanted.items())
