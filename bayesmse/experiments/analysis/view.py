"""Pick cells, draws and series out of an experiment's results."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.arrays import Array
from bayesmse.errors import InputError, unknown
from bayesmse.experiments.experiment import Selection, resolve_levels
from bayesmse.experiments.results import design_table, metrics_table
from bayesmse.mse.metrics import EVENT_METRICS, METRICS, Mean, Metric, shares
from bayesmse.mse.objectives import Objective, parse_objectives
from bayesmse.store.components import component


class RunView:
    """``cells`` has a row for each cell that was run, with its levels, ``case`` and ``simulation``."""

    def __init__(self, results: xr.DataTree) -> None:
        if results.attrs.get("kind") != "experiment":
            raise InputError("these are not the results of an experiment.")
        self.results, self.about = results, json.loads(results.attrs["experiment"])
        self.factors: dict[str, list[str]] = self.about["factors"]
        self.cells = design_table(results)
        self.years: Array = results["trajectories"].dataset["year"].values
        self.simulations = results["simulations"].to_dataset().to_dataframe()
        self._cases = {case: at for at, case in enumerate(results["posterior"].dataset["case"].values)}
        self._rules = {rule: at for at, rule in enumerate(results["posterior"].dataset["rule"].values)}

    @cached_property
    def metrics(self) -> pd.DataFrame:
        return metrics_table(self.results)

    @cached_property
    def skewed(self) -> set[str]:
        """The first scenario's means that would fall by a fifth without a twentieth of the replicates."""
        cells, found = self.cells[self.cells["case"] == self.cells["case"].iloc[0]], set()
        for name in self.definitions.keys() - self.shares:
            for values in self.draws(cells, name).T if isinstance(self.definitions[name], Mean) else ():
                values = np.sort(values[np.isfinite(values)])
                if len(values) >= 10 and values[0] >= 0 and np.median(values) > 0:
                    found |= (
                        {name} if values[: len(values) * 19 // 20].mean() < 0.8 * values.mean() else set()
                    )
        return found

    @cached_property
    def definitions(self) -> dict[str, Metric]:
        """The metrics that have values, but for events. A user's own is not run, so a blank stands for it."""
        return {
            name: Metric() if "plugin" in table else component("metric", table, METRICS, None, name)
            for name, table in self.about["metrics"].items()
            if name in self.results["posterior"].data_vars and name not in EVENT_METRICS
        }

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
        stated = [objective.metric for objective in self.objectives]
        means = {
            name: (table["years"] != [1, -1] or "third" in table, name not in stated)
            for name, table in self.about["metrics"].items()
            if name in self.definitions and (table.get("name"), table.get("series")) == ("mean", "catch")
        }
        return min(means, key=means.__getitem__, default=None)

    @cached_property
    def criteria(self) -> list[tuple[str, int]]:
        """The objectives' metrics, or else the usual risks, and yield; each with 1 if more is better."""
        risks = [(name, -1) for name in ("p_overfishing", "p_overfished") if name in self.definitions]
        stated = [(objective.metric, objective.sign) for objective in self.objectives]
        return list(
            dict.fromkeys((stated or risks) + ([(self.yield_metric, 1)] if self.yield_metric else []))
        )

    def summary(self, metric: str) -> pd.DataFrame:
        """Return a metric's statistics with a row for every cell; NaN where it has no value."""
        own = self.metrics[self.metrics["metric"] == metric]
        return self.cells.merge(own, "left", list(self.factors)).fillna({"replicates": 0})

    def worst(self, event: str, among: str = "") -> tuple[float, str]:
        """Return an event's largest rate, times that of any event it is counted ``among``, and its cell."""
        rates = self.summary(event)["mean"].fillna(0) * self.summary(among)["mean"].fillna(1)
        cell = self.cells.loc[rates.idxmax()]
        return float(rates.max()), ", ".join(
            f"{name} {cell[name]}" for name in self.varying(self.cells) or ["rule"]
        )

    def select(self, where: Selection, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the cells, or the rows of another table, at the stated levels."""
        table = self.cells if table is None else table
        for factor, levels in resolve_levels(where, self.factors, "where").items():
            table = table[table[factor].isin(levels)]
        return table

    def varying(self, cells: pd.DataFrame) -> list[str]:
        """Name the factors that have more than one level among these cells."""
        return [factor for factor in self.factors if factor in cells and cells[factor].nunique() > 1]

    def split(self, cells: pd.DataFrame, factors: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
        """Group cells by some factors, in the design's order, with a label for each group."""
        if not factors:
            yield "", cells
            return
        first = factors[0]
        if first not in self.factors:
            raise unknown("factor", first, self.factors)
        for level in self.factors[first]:
            if len(part := cells[cells[first] == level]):
                own = level if first == "rule" else f"{first.replace('_', ' ')} {level}"
                for name, group in self.split(part, factors[1:]):
                    yield ", ".join(filter(None, (own, name))), group

    def draws(self, cells: pd.DataFrame, metric: str) -> Array:
        """Return a metric by replicate and cell; NaN where a replicate was not run."""
        posterior = self.results["posterior"]
        if metric not in posterior.data_vars:
            return np.full((1, len(cells)), np.nan)
        variable = posterior[metric].variable
        positions = zip(cells["case"].map(self._cases), cells["rule"].map(self._rules), strict=True)
        return np.column_stack([variable[0, :, case, rule].values for case, rule in positions])

    def common_draws(self, cells: pd.DataFrame, metric: str, panel: pd.DataFrame | None = None) -> Array:
        """Keep the replicates that all these cells have, so that none outweighs another when pooled.

        Pools that are compared in one ``panel`` keep those that all its cells have.
        """
        among = cells if panel is None or len(cells) == 1 else panel
        return self.draws(cells, metric)[: self.simulations["replicates"].iloc[among["simulation"]].min()]

    def has(self, name: str) -> bool:
        """Tell whether any simulation has this series or reference point."""
        return (
            name in self.results["trajectories"].data_vars
            or name in self.results["reference_points"].data_vars
        )

    def series(self, cells: pd.DataFrame, name: str, over: str | None = None) -> Array:
        """Return a series or reference point by replicate and year, one cell after another."""
        parts = []
        for simulation in cells["simulation"].unique():
            count = self.simulations["replicates"].iloc[simulation]
            values = np.full((count, len(self.years)), np.nan)
            if name in self.results["reference_points"].data_vars:
                values[:] = (
                    self.results["reference_points"][name].variable[0, :count, simulation].values[:, None]
                )
            elif self.has(name):
                values[:] = self.results["trajectories"][name].variable[0, :count, simulation].values
            parts.append(values)
        with np.errstate(all="ignore"):
            return np.vstack(parts) / (self.series(cells, over) if over else 1)

    def first_managed(self, cells: pd.DataFrame) -> int:
        """Return the first year under advice."""
        return int(self.simulations["first_managed_year"].iloc[cells["simulation"]].min())
