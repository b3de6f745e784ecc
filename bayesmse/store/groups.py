"""Tables and draws as groups of a DataTree, and back."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.arrays import Array, Arrays


def rows_of(result: xr.DataTree, group: str) -> Arrays:
    """Return a group's arrays with a row for each draw; none if there is no such group."""
    if group not in result.children:
        return {}
    return {str(name): _rows(variable.values) for name, variable in result[group].data_vars.items()}


def _rows(values: Array) -> Array:
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


def as_group(rows: list[dict[str, Any]]) -> xr.Dataset:
    """Store a table; a cell that a row lacks is NaN, or empty text."""
    frame, columns = pd.DataFrame(rows), {}
    for name in frame:
        text = any(isinstance(cell, str) for cell in frame[name])
        columns[name] = ("row", np.array((frame[name].fillna("") if text else frame[name]).tolist()))
    return xr.Dataset(columns)


def as_frame(result: xr.DataTree, group: str) -> pd.DataFrame:
    """Read a table that `as_group` stored; it is empty if there is no such group."""
    if group not in result.children:
        return pd.DataFrame()
    table = result[group].to_dataset().to_dataframe()
    return table.reset_index(drop=table.index.name == "row")


def with_groups(result: xr.DataTree, groups: dict[str, xr.Dataset]) -> xr.DataTree:
    """Return a tree that shares this one's arrays, with some groups added or replaced."""
    kept = {name: child.to_dataset() for name, child in result.children.items()}
    tree = xr.DataTree.from_dict(kept | groups)
    tree.attrs = dict(result.attrs)
    return tree


def labels_of(observed: xr.DataArray) -> tuple[Array, Array]:
    """Return the series and the year of each observation, as far as its coordinates tell."""
    dimension, coords = observed.dims[0], observed.coords
    owners = [name for kind in ("index", "fleet", "source") if (name := f"{dimension}_{kind}") in coords]
    names = coords[owners[0]].values if owners else np.full(len(observed), observed.name)
    years = observed[f"{dimension}_year" if f"{dimension}_year" in coords else dimension].values
    return names, years if years.dtype.kind in "if" else np.arange(len(years))
