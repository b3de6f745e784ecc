"""Bring a result of an earlier format up to date, as it is opened."""

import json
from typing import TYPE_CHECKING

from bayesmse.priors.sets import empirical_priors

if TYPE_CHECKING:
    import xarray as xr


def migrate(result: "xr.DataTree") -> None:
    """Before format 6 a data-poor model took no prior from the empirical set unless it was asked to."""
    if result.attrs["bayesmse_format"] >= 6 or "procedure" not in result.attrs:
        return
    procedure = json.loads(result.attrs["procedure"])
    assessment = procedure.get("assessment")
    if assessment is None:
        return
    # A user's own model has no name here, and may come from a data-poor one.
    name = assessment["model"].get("name")
    if name is None or empirical_priors(name):
        assessment["defaults"] = "published"
        result.attrs["procedure"] = json.dumps(procedure)
