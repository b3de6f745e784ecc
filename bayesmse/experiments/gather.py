"""Gather an experiment's chunks into ``results.nc``. Memory holds one simulation at a time."""

import json
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bayesmse.experiments.chunks import Chunks
from bayesmse.experiments.experiment import Cell, Experiment, design_findings, metric_names, what_was_tested
from bayesmse.experiments.results import STATISTICS, Summary, summarise
from bayesmse.identity import identity
from bayesmse.mse.loop import Outcome
from bayesmse.mse.metrics import Score
from bayesmse.store.components import describe
from bayesmse.store.replicates import Coordinates, Group, new_file, write_attributes
from bayesmse.store.result import ExperimentResult

if TYPE_CHECKING:
    import h5netcdf

# Messages for each simulation. Every failure is in the series ``failed``.
_FAILURES_KEPT = 20


def write_results(experiment: Experiment, chunks: Chunks, seed: int, path: Path) -> None:
    """Write every finished simulation, and the scores of the cells that share it."""
    cells = [cell for cell in experiment.cells if chunks.count(cell.key)]
    simulations: dict[str, list[Cell]] = defaultdict(list)
    for cell in cells:
        simulations[cell.key].append(cell)
    years: set[int] = set()
    for key in simulations:
        years.update(chunks.years(key))
    sample = {"chain": range(1), "draw": range(max(chunks.count(key) for key in simulations))}

    with new_file(path) as file:
        scores = _Scores(file, sample, experiment.factors, cells)
        paths = _Paths(file, sample, len(simulations), sorted(years))
        for number, (key, sharing) in enumerate(simulations.items()):
            outcome = chunks.read(key)
            paths.add(number, outcome, describe(sharing[0].procedure.rule))
            scores.add(number, outcome, sharing)
        scores.finish()
        paths.finish()

    # Where cells define one name in two ways, the first stands.
    definitions = {}
    for cell in reversed(cells):
        for name, metric in cell.metrics.items():
            definitions[name] = describe(metric)
    design = {
        "factors": experiment.factors,
        "metrics": definitions,
        "replicates": experiment.replicates,
        "observed": paths.observed,
        **experiment.about,
        **what_was_tested(experiment.cells),
    }
    result = ExperimentResult(
        seed=seed,
        name=experiment.name,
        # TOML has dates, and JSON has none.
        experiment=json.loads(json.dumps(design, default=str)),
        findings=tuple(design_findings(experiment)),
    )
    write_attributes(result, path)


class _Scores:
    """The groups ``posterior``, ``weights`` and ``summary``: the metrics, by case and rule."""

    def __init__(
        self, file: "h5netcdf.File", sample: Coordinates, factors: dict[str, list[str]], cells: list[Cell]
    ) -> None:
        self.file = file
        self.factors = [factor for factor in factors if factor != "rule"]
        self.cases = {case: row for row, case in enumerate(dict.fromkeys(cell.case for cell in cells))}
        were_run = {cell.levels["rule"] for cell in cells}
        self.rules = [rule for rule in factors["rule"] if rule in were_run]
        self.metrics = metric_names(cells)
        self.design = {"case": [self._label(case) for case in self.cases], "rule": self.rules}
        self.posterior = Group(file, "posterior", {**sample, **self.design})
        self.weights = Group(file, "weights", {**sample, **self.design})
        shape = (len(self.cases), len(self.rules))
        self.simulation = np.full(shape, -1)
        self.statistics = np.full((len(STATISTICS), *shape, len(self.metrics)), np.nan)

    def _label(self, case: tuple[str, ...]) -> str:
        if not self.factors:
            return "all"
        return ", ".join(f"{factor}={level}" for factor, level in zip(self.factors, case, strict=True))

    def add(self, simulation: int, outcome: Outcome, cells: list[Cell]) -> None:
        # Cells that share a simulation share most of their metrics too.
        scored: dict[str, tuple[Score, Summary]] = {}
        for cell in cells:
            row = self.cases[cell.case]
            column = self.rules.index(cell.levels["rule"])
            self.simulation[row, column] = simulation
            for name, metric in cell.metrics.items():
                key = identity(metric)
                if key not in scored:
                    score = metric.score(outcome)
                    scored[key] = (score, summarise(score))
                score, summary = scored[key]
                self.statistics[:, row, column, self.metrics.index(name)] = summary
                if not np.isfinite(score.values).any():
                    continue
                self.posterior.variable(name)[0, : outcome.replicates, row, column] = score.values
                if score.weights is not None:
                    self.weights.variable(name)[0, : outcome.replicates, row, column] = score.weights

    def finish(self) -> None:
        summary = Group(self.file, "summary", self.design | {"metric": self.metrics})
        for name, values in zip(STATISTICS, self.statistics, strict=True):
            summary.put(name, ("case", "rule", "metric"), values)
        summary.put("simulation", ("case", "rule"), self.simulation)
        levels = {}
        for position, factor in enumerate(self.factors):
            levels[factor] = [case[position] for case in self.cases]
        self.posterior.label("case", levels)
        summary.label("case", levels)


class _Paths:
    """The groups ``trajectories``, ``reference_points``, ``simulations`` and ``failures``."""

    def __init__(self, file: "h5netcdf.File", sample: Coordinates, count: int, years: list[int]) -> None:
        self.file = file
        self.years = years
        by_simulation = {**sample, "simulation": range(count)}
        self.trajectories = Group(file, "trajectories", by_simulation | {"year": years})
        self.reference = Group(file, "reference_points", by_simulation)
        self.simulations: list[dict] = []
        self.failures: list[dict] = []
        # Users' names need not suit netCDF, so observed series are numbered.
        self.observed: dict[str, str] = {}

    def add(self, simulation: int, outcome: Outcome, rule: object) -> None:
        series = dict(outcome.series)
        for name, values in outcome.observed.items():
            stored_as = self.observed.setdefault(name, f"observed_{len(self.observed) + 1}")
            series[stored_as] = values
        first = self.years.index(outcome.years[0])
        years = slice(first, first + len(outcome.years))
        for name, values in sorted(series.items()):
            self.trajectories.variable(name, "f4")[0, : outcome.replicates, simulation, years] = values
        for name, values in sorted(outcome.reference.items()):
            self.reference.variable(name)[0, : outcome.replicates, simulation] = values
        for failure in outcome.failures[:_FAILURES_KEPT]:
            self.failures.append({"simulation": simulation, **failure._asdict()})
        self.simulations.append(
            {
                "first_managed_year": int(outcome.years[outcome.first_managed]),
                "replicates": outcome.replicates,
                "failures": len(outcome.failures),
                "branches": json.dumps(outcome.branches),
                "rule": json.dumps(rule),
            }
        )

    def finish(self) -> None:
        self._write_table("simulations", "simulation", self.simulations)
        if self.failures:
            self._write_table("failures", "event", self.failures)

    def _write_table(self, name: str, dimension: str, rows: list[dict]) -> None:
        group = Group(self.file, name, {dimension: range(len(rows))})
        for column in rows[0]:
            group.put(column, (dimension,), [row[column] for row in rows])
