"""Turn a stored assessment back into the objects that made it, and tables into groups and back."""

import json
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse._errors import InputError
from bayesmse._types import Array, Arrays
from bayesmse.data._stock import StockData
from bayesmse.data._store import from_json
from bayesmse.inference._assessment import Assessment, Fit
from bayesmse.loop._procedure import Procedure
from bayesmse.priors._quantities import checked_prior
from bayesmse.study._assess import Horizon, restore


class Reopened(NamedTuple):
    data: StockData
    procedure: Procedure
    assessment: Assessment
    horizon: Horizon
    fit: Fit

    @property
    def first_year(self) -> int:
        return self.horizon.first_year(self.data, self.procedure.lag)


def reopen(result: xr.DataTree, procedure: Procedure | None = None) -> Reopened:
    """Rebuild an assessment and its fit. ``procedure`` supplies a user's own model or rule."""
    if not isinstance(result, xr.DataTree) or result.attrs.get("kind") != "assessment":
        raise InputError("this needs the result of an assessment, from assess or load.")
    if procedure is None:
        data, procedure, horizon = restore(result)
    else:
        data, horizon = from_json(result.attrs["data"]), Horizon(**json.loads(result.attrs["horizon"]))
    if procedure.assessment is None or "posterior" not in result.children:
        raise InputError("these results have no assessment model.")
    if procedure.assessment.model.name != result.attrs["model"]:
        raise InputError(f"these results are of {result.attrs['model']}, not of that procedure's model.")
    stored = json.loads(result.attrs["priors"])
    priors = {name: checked_prior(name, one["prior"], one["source"]) for name, one in stored.items()}
    assessment = replace(procedure.assessment, priors=priors)
    draws, inputs = rows_of(result, "posterior"), assessment.model.inputs(data, priors)
    fit = Fit(
        draws,
        assessment.model.forecast(draws, data, inputs, np.random.default_rng(horizon.seed)),
        result.attrs["method"],
        priors,
        inputs,
        result["posterior"].sizes["chain"],
        json.loads(result.attrs["sampling"]),
        rows_of(result, "sample_stats"),
        rows_of(result, "prior") if result.attrs["method"] == "prior" else {},
    )
    return Reopened(data, replace(procedure, assessment=assessment), assessment, horizon, fit)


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
