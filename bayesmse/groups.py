"""Tables and draws as groups of a DataTree, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.arrays import Array, Arrays

Groups = Mapping[str, xr.Dataset]


def draws_in(groups: Groups, name: str) -> Arrays:
    """Return a group's arrays with a row for each draw; none if there is no such group."""
    if name not in groups:
        return {}
    rows = {}
    for label, variable in groups[name].data_vars.items():
        chains, draws, *rest = variable.shape
        rows[str(label)] = variable.values.reshape(chains * draws, *rest)
    return rows


def column_quantiles(draws: Array, levels: Sequence[float]) -> Array:
    """Return what ``numpy.quantile`` does down each column. Sorting is several times as quick as its way."""
    ordered = np.array(draws.T, dtype=float, order="C")
    ordered.sort()
    positions = np.asarray(levels) * (len(draws) - 1)
    below = ordered[:, np.floor(positions).astype(int)]
    above = ordered[:, np.ceil(positions).astype(int)]
    quantiles = below + (positions % 1) * (above - below)
    quantiles[np.isnan(ordered[:, -1])] = np.nan
    return quantiles.T


def table_in(groups: Groups, name: str) -> pd.DataFrame:
    """Return a group as a table, which is empty if there is no such group."""
    if name not in groups:
        return pd.DataFrame()
    table = groups[name].to_dataframe()
    return table.reset_index(drop=table.index.name == "row")


def as_group(rows: Sequence[Mapping[Any, Any]]) -> xr.Dataset:
    """Store a table; a cell that a row lacks is NaN, or empty text."""
    frame = pd.DataFrame(rows)
    columns = {}
    for name, cells in frame.items():
        if any(isinstance(cell, str) for cell in cells):
            cells = cells.fillna("")
        columns[name] = ("row", np.array(cells.tolist()))
    return xr.Dataset(columns)


def labels_of(observed: xr.DataArray) -> tuple[Array, Array]:
    """Return the series and the year of each observation, as far as its coordinates tell."""
    dimension = observed.dims[0]
    names = np.full(len(observed), observed.name)
    for owner in ("index", "fleet", "source"):
        if f"{dimension}_{owner}" in observed.coords:
            names = observed[f"{dimension}_{owner}"].values
            break
    years = observed[f"{dimension}_year" if f"{dimension}_year" in observed.coords else dimension].values
    if years.dtype.kind not in "if":
        years = np.arange(len(years))
    return names, years
