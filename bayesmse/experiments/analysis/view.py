"""Pick cells, draws and series out of an experiment's results."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmse.arrays import Array
from bayesmse.errors import unknown
from bayesmse.experiments.experiment import Selection, resolve_levels
from bayesmse.experiments.results import cells_of, metrics_of
from bayesmse.mse.metrics import EVENT_METRICS, METRICS, Mean, Metric, shares
from bayesmse.mse.objectives import Objective, parse_objectives
from bayesmse.store.components import component
from bayesmse.store.result import ExperimentResult


class Criterion(NamedTuple):
    """A metric by which rules are ranked. Its sign is 1 if more is better, and −1 if less is."""

    metric: str
    sign: int


class RunView:
    """``cells`` has a row for each cell that was run, with its levels, ``case`` and ``simulation``."""

    def __init__(self, result: ExperimentResult) -> None:
        self.result = result
        self.about = result.experiment
        self.factors: dict[str, list[str]] = self.about["factors"]
        self.cells = cells_of(result)
        self.simulations = result.groups["simulations"].to_dataframe()
        self._posterior = result.groups["posterior"]
        self._trajectories = result.groups["trajectories"]
        self._reference = result.groups["reference_points"]
        self.years: Array = self._trajectories["year"].values
        self._rows = {case: row for row, case in enumerate(self._posterior["case"].values)}
        self._columns = {rule: column for column, rule in enumerate(self._posterior["rule"].values)}

    @cached_property
    def metrics(self) -> pd.DataFrame:
        return metrics_of(self.result)

    @property
    def scenario_count(self) -> int:
        return self.cells["case"].nunique()

    @cached_property
    def skewed(self) -> set[str]:
        """The means that a few replicates make, under any rule in the first scenario."""
        cells = first_scenario(self.cells)
        skewed = set()
        for name, metric in self.definitions.items():
            if isinstance(metric, Mean) and any(map(_is_skewed, self.draws(cells, name).T)):
                skewed.add(name)
        return skewed

    @cached_property
    def definitions(self) -> dict[str, Metric]:
        """The metrics that have values, but for events. A user's own is not run, so a blank stands for it."""
        definitions = {}
        for name, table in self.about["metrics"].items():
            if name in EVENT_METRICS or name not in self._posterior.data_vars:
                continue
            if "plugin" in table:
                definitions[name] = Metric()
            else:
                definitions[name] = component("metric", table, METRICS, None, name)
        return definitions

    @cached_property
    def shares(self) -> set[str]:
        return shares(self.definitions | EVENT_METRICS)

    @cached_property
    def objectives(self) -> list[Objective]:
        return self.parse(self.about.get("objectives", []))

    def parse(self, objectives: str | Iterable[str]) -> list[Objective]:
        """Read objectives on this run's metrics."""
        return parse_objectives(objectives, self.about["metrics"], self.shares)

    @cached_property
    def yield_metric(self) -> str | None:
        """A mean of the catch: over all the managed years if possible, and an objective's if one is."""
        in_objectives = {objective.metric for objective in self.objectives}
        drawbacks = {}
        for name, metric in self.definitions.items():
            if isinstance(metric, Mean) and metric.series == "catch":
                is_partial = metric.years != (1, -1) or metric.third is not None
                drawbacks[name] = (is_partial, name not in in_objectives)
        return min(drawbacks, key=lambda name: drawbacks[name], default=None)

    @cached_property
    def criteria(self) -> list[Criterion]:
        """The objectives' metrics, or else the usual risks, and then yield."""
        criteria = [Criterion(objective.metric, objective.sign) for objective in self.objectives]
        if not criteria:
            risks = [name for name in ("p_overfishing", "p_overfished") if name in self.definitions]
            criteria = [Criterion(name, -1) for name in risks]
        if self.yield_metric:
            criteria.append(Criterion(self.yield_metric, 1))
        return list(dict.fromkeys(criteria))

    @property
    def leading_metrics(self) -> list[str]:
        """Every metric's name, with the criteria first."""
        names = [criterion.metric for criterion in self.criteria]
        return list(dict.fromkeys([*names, *self.definitions]))

    def summary(self, metric: str) -> pd.DataFrame:
        """Return a metric's statistics with a row for every cell; NaN where it has no value."""
        own = self.metrics[self.metrics["metric"] == metric]
        return self.cells.merge(own, how="left", on=list(self.factors)).fillna({"replicates": 0})

    def worst(self, event: str, among: str | None = None) -> tuple[float, dict[str, str]]:
        """Return an event's largest rate, times that of any event it is counted ``among``, and where."""
        rates = self.summary(event)["mean"].fillna(0)
        if among:
            rates = rates * self.summary(among)["mean"].fillna(1)
        cell = self.cells.loc[rates.idxmax()]
        factors = self.varying(self.cells) or ["rule"]
        return float(rates.max()), {factor: cell[factor] for factor in factors}

    def select(self, where: Selection, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the cells, or the rows of another table, at the stated levels."""
        if table is None:
            table = self.cells
        for factor, levels in resolve_levels(where, self.factors, "where").items():
            table = table[table[factor].isin(levels)]
        return table

    def varying(self, cells: pd.DataFrame) -> list[str]:
        """Name the factors that have more than one level among these cells."""
        return [factor for factor in self.factors if factor in cells and cells[factor].nunique() > 1]

    @property
    def scenario_factors(self) -> list[str]:
        """The factors by which scenarios differ."""
        return [factor for factor in self.varying(self.cells) if factor != "rule"]

    def split(self, cells: pd.DataFrame, factors: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
        """Group cells by some factors, in the design's order, with a label for each group."""
        if not factors:
            yield "", cells
            return
        factor = factors[0]
        if factor not in self.factors:
            raise unknown("factor", factor, self.factors)
        for level in self.factors[factor]:
            part = cells[cells[factor] == level]
            if part.empty:
                continue
            label = level if factor == "rule" else f"{factor.replace('_', ' ')} {level}"
            for rest, group in self.split(part, factors[1:]):
                yield (f"{label}, {rest}" if rest else label), group

    def labels(self, cells: pd.DataFrame, factors: Sequence[str]) -> list[str]:
        """Return the labels of `split`."""
        return [label for label, _ in self.split(cells, factors)]

    def replicates(self, cells: pd.DataFrame) -> pd.Series:
        """Return how many replicates each of these cells has."""
        return self.simulations["replicates"].iloc[cells["simulation"]]

    def draws(self, cells: pd.DataFrame, metric: str) -> Array:
        """Return a metric by replicate and cell; NaN where a replicate was not run."""
        if metric not in self._posterior.data_vars:
            return np.full((1, len(cells)), np.nan)
        variable = self._posterior[metric].variable
        columns = []
        for case, rule in zip(cells["case"], cells["rule"], strict=True):
            columns.append(variable[0, :, self._rows[case], self._columns[rule]].values)
        return np.column_stack(columns)

    def common_draws(self, cells: pd.DataFrame, metric: str, panel: pd.DataFrame | None = None) -> Array:
        """Keep the replicates that all these cells have, so that none outweighs another when pooled.

        Pools that are compared in one ``panel`` keep those that all its cells have.
        """
        if panel is None or len(cells) == 1:
            panel = cells
        return self.draws(cells, metric)[: self.replicates(panel).min()]

    def has(self, name: str) -> bool:
        """Tell whether any simulation has this series or reference point."""
        return name in self._trajectories.data_vars or name in self._reference.data_vars

    def series(self, cells: pd.DataFrame, name: str, over: str | None = None) -> Array:
        """Return a series or reference point by replicate and year, one cell after another."""
        parts = []
        for simulation in cells["simulation"].unique():
            count = self.simulations["replicates"].iloc[simulation]
            values = np.full((count, len(self.years)), np.nan)
            if name in self._reference.data_vars:
                values[:] = self._reference[name].variable[0, :count, simulation].values[:, None]
            elif name in self._trajectories.data_vars:
                values[:] = self._trajectories[name].variable[0, :count, simulation].values
            parts.append(values)
        if not over:
            return np.vstack(parts)
        with np.errstate(all="ignore"):
            return np.vstack(parts) / self.series(cells, over)

    def first_managed(self, cells: pd.DataFrame) -> int:
        """Return the first year under advice."""
        return int(self.simulations["first_managed_year"].iloc[cells["simulation"]].min())


def first_scenario(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells that are in the same scenario as the first."""
    return cells[cells["case"] == cells["case"].iloc[0]]


def _is_skewed(values: Array) -> bool:
    """Tell whether a mean would fall by a fifth without the largest twentieth of its replicates."""
    values = np.sort(values[np.isfinite(values)])
    if len(values) < 10 or values[0] < 0 or np.median(values) <= 0:
        return False
    return bool(values[: len(values) * 19 // 20].mean() < 0.8 * values.mean())
