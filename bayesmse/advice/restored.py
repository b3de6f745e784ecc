"""What a stored assessment was made from."""

import json
from typing import TYPE_CHECKING

from bayesmse.advice.horizon import Horizon
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.stages import build_assessment, build_procedure
from bayesmse.data.export import from_json
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.inference.assessment import Assessment
from bayesmse.settings import configure

if TYPE_CHECKING:
    import xarray as xr


def restore(result: "xr.DataTree") -> tuple[StockData, Procedure, Horizon]:
    """Rebuild what an assessment was made from. A user's own model or rule is refused, not run."""
    if result.attrs.get("kind") != "assessment":
        raise InputError("these are not the results of an assessment.")
    procedure = build_procedure(json.loads(result.attrs["procedure"]), None, "stored procedure")
    horizon = configure(Horizon, json.loads(result.attrs["horizon"]), "stored settings")
    return from_json(result.attrs["data"]), procedure, horizon


def stored_assessment(result: "xr.DataTree") -> tuple[StockData, Assessment]:
    """Rebuild the data and the assessment stage alone, whatever the rule was."""
    spec = json.loads(result.attrs.get("procedure", "{}"))
    if "assessment" not in spec:
        raise InputError("these results have no assessment model.")
    return from_json(result.attrs["data"]), build_assessment(spec["assessment"], None, "stored assessment")
