"""Pick cells, draws and series out of an experiment's results."""

import json
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.arrays import Array
from bayesmse.errors import InputError, unknown
from bayesmse.experiments.experiment import Selection, resolve_levels
from bayesmse.experiments.results import design_table, metrics_table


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
                own = level if first == "rule" else f"{first} {level}"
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
