"""Bring a result of an earlier format up to date, as it is opened."""

import json
import re
from itertools import pairwise
from typing import TYPE_CHECKING

from bayesmse.priors.sets import empirical_priors

if TYPE_CHECKING:
    import xarray as xr


def migrate(result: "xr.DataTree") -> None:
    """Add what format 6 records, and earlier ones left unsaid."""
    if result.attrs["bayesmse_format"] >= 6 or "procedure" not in result.attrs:
        return
    procedure = json.loads(result.attrs["procedure"])
    assessment = procedure.get("assessment")
    if assessment is None:
        return
    if assessment["model"].get("catchability_breaks") and "data" in result.attrs:
        result.attrs["data"] = _with_parents(result.attrs["data"])
    # A data-poor model took no prior from the empirical set unless it was asked to.
    # A user's own model has no name here, and may come from a data-poor one.
    name = assessment["model"].get("name")
    if name is None or empirical_priors(name):
        assessment["defaults"] = "published"
        result.attrs["procedure"] = json.dumps(procedure)


def _with_parents(stored: str) -> str:
    """Only its name and its place told that an index was the later part of the one before it."""
    document = json.loads(stored)
    for earlier, index in pairwise(document["stock"]["indices"]):
        stem = earlier["name"].split(" from ")[0]
        if re.fullmatch(rf"{re.escape(stem)} from \d+", index["name"]):
            index["parent"] = earlier.get("parent", earlier["name"])
    return json.dumps(document)
