"""An experiment: scenarios crossed with rules, each an operating model, a procedure and its metrics."""

import inspect
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.errors import InputError, unknown
from bayesmse.findings import Finding
from bayesmse.identity import identity
from bayesmse.mse.loop import Outcome, first_data
from bayesmse.mse.metrics import FURTHER_METRICS, Metric
from bayesmse.mse.observation.shortcut import Shortcut
from bayesmse.mse.operating.base import OperatingModel
from bayesmse.rules.advice import BaseRule, Rule
from bayesmse.rules.index import Uninformative
from bayesmse.wording.evaluation import every
from bayesmse.wording.options import option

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

    @property
    def case(self) -> tuple[str, ...]:
        """The levels of its scenario: those of every factor but the rule."""
        return tuple(level for factor, level in self.levels.items() if factor != "rule")

    def check(self) -> None:
        """Simulate one history, and refuse what would fail in every replicate."""
        procedure = self.procedure
        stock, data = first_data(self.operating_model, procedure)
        if not len(data.years):
            raise InputError("the first assessment has no data; check first_year and lag.")
        procedure.check_needs(data)
        rule: Rule = procedure.rule
        gets_draws = isinstance(procedure.observation, Shortcut) and procedure.observation.spread
        if procedure.assessment is not None:
            procedure.assessment.check_data(data)
        elif isinstance(rule, BaseRule) and not gets_draws:
            with suppress(Uninformative):  # Other replicates may do better; those that fail are counted.
                rule(procedure.assess(data, np.random.default_rng(0)).forecast, data)
        outcome = Outcome(stock.years, stock.first_managed, stock.series, stock.reference, [], [])
        for name, metric in self.metrics.items():
            if metric is FURTHER_METRICS.get(name):
                continue
            try:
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
    # What a reader should know of how its procedures were made.
    findings: tuple[Finding, ...] = ()

    @property
    def identity(self) -> str:
        """Changes with anything that is simulated, and not with how it is scored or shown."""
        return identity(sorted({cell.key for cell in self.cells}))

    def select(self, only: Selection) -> list[Cell]:
        """Return the cells at the stated levels."""
        wanted = resolve_levels(only, self.factors, option("only"))
        cells = [cell for cell in self.cells if matches(cell.levels, wanted)]
        if not cells:
            raise InputError(
                f"{option('only')}: {self.name} has no scenario with that combination of levels."
            )
        return cells


def metric_names(cells: list[Cell]) -> list[str]:
    """Name every metric of some cells, once."""
    return list(dict.fromkeys(name for cell in cells for name in cell.metrics))


def design_findings(experiment: Experiment) -> list[Finding]:
    """Return what the operating models have to say of these tests, and the design's own findings."""
    findings = []
    for model, tested in _by_operating_model(experiment.cells):
        procedures = {id(cell.procedure): cell.procedure for cell in tested}
        findings += model.findings(list(procedures.values()))
    return list(dict.fromkeys([*findings, *experiment.findings]))


def what_was_tested(cells: list[Cell]) -> dict[str, Any]:
    """Describe the stocks, the changes to them and the rules, for a report."""
    stocks = []
    changes: dict[str, str] = {}
    conditioned = []
    for model, tested in _by_operating_model(cells):
        stocks += model.histories()
        changes |= model.differences()
        if model.histories() and not model.differences():
            conditioned += [list(cell.levels.values()) for cell in tested]
    rules: dict[str, list[Procedure]] = {}
    for cell in cells:
        rules.setdefault(cell.levels["rule"], []).append(cell.procedure)
    return {
        "changes": changes,
        "conditioned": conditioned,
        "rules": {name: _explained(procedures) for name, procedures in rules.items()},
        "stocks": list(dict.fromkeys(data.name for data in stocks)),
        "units": stocks[0].units if stocks else "",
    }


def _by_operating_model(cells: list[Cell]) -> list[tuple[OperatingModel, list[Cell]]]:
    # A user's own operating model may not be hashable.
    groups: dict[int, list[Cell]] = {}
    for cell in cells:
        groups.setdefault(id(cell.operating_model), []).append(cell)
    return [(group[0].operating_model, group) for group in groups.values()]


def _explained(procedures: list[Procedure]) -> str:
    """Say what a rule does, from the first paragraph of its docstring, and how often in any scenario."""
    docstring = inspect.getdoc(procedures[0].rule) or "Your own rule."
    first_paragraph = docstring.split("\n\n")[0]
    summary = " ".join(first_paragraph.split()).replace("`", "")
    intervals = sorted({procedure.interval for procedure in procedures})
    if len(intervals) == 1:
        return f"{summary} It is applied {every(intervals[0])}."
    shorter = ", ".join(map(str, intervals[:-1]))
    return f"{summary} It is applied every {shorter} or {intervals[-1]} years."


def level_name(value: Any) -> str:
    """Write a level one way, so that 10, 10.0 and "10" are the same."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return str(value)
    # Python would read a name such as 1_5 as the number 15.
    if not np.isfinite(number) or "_" in str(value):
        return str(value)
    return f"{number:.12g}"


def level_names(levels: object) -> set[str]:
    """Write one level, or each of several."""
    if isinstance(levels, str) or not isinstance(levels, Iterable):
        return {level_name(levels)}
    return {level_name(level) for level in levels}


def resolve_levels(selection: Selection, factors: Mapping[str, list[str]], where: str) -> dict[str, set[str]]:
    """Check a choice of levels against the design."""
    wanted = {}
    for factor, levels in selection.items():
        if factor not in factors:
            raise unknown("factor", factor, factors, where)
        wanted[factor] = level_names(levels)
        for level in wanted[factor]:
            if level not in factors[factor]:
                raise unknown(f"level of {factor}", level, factors[factor], where)
    return wanted


def matches(levels: Mapping[str, str], wanted: Mapping[str, set[str]]) -> bool:
    """Tell whether a cell is at the wanted levels."""
    return all(levels[factor] in allowed for factor, allowed in wanted.items())
