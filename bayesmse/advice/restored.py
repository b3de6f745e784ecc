"""What a stored assessment was made from."""

import json
from typing import TYPE_CHECKING, Any

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.stages import build_assessment, build_procedure
from bayesmse.data.export import from_json
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.inference.assessment import Assessment
from bayesmse.priors.prior import Prior
from bayesmse.priors.quantities import checked_prior
from bayesmse.rules.horizon import Horizon
from bayesmse.settings import configure

if TYPE_CHECKING:
    import xarray as xr


def stored_priors(result: "xr.DataTree") -> dict[str, Prior]:
    """Return an assessment's priors, each with its source."""
    stored = json.loads(result.attrs.get("priors", "{}"))
    return {name: checked_prior(name, one["prior"], one["source"]) for name, one in stored.items()}


def _stored_stages(result: "xr.DataTree") -> dict[str, Any]:
    stages = json.loads(result.attrs.get("procedure", "{}"))
    if "assessment" in stages:
        stages["assessment"]["priors"] = stored_priors(result)
    return stages


def restore(result: "xr.DataTree") -> tuple[StockData, Procedure, Horizon]:
    """Rebuild what an assessment was made from. A user's own model or rule is refused, not run."""
    if result.attrs.get("kind") != "assessment":
        raise InputError("these are not the results of an assessment.")
    procedure = build_procedure(_stored_stages(result), None, "stored procedure")
    horizon = configure(Horizon, json.loads(result.attrs["horizon"]), "stored settings")
    return from_json(result.attrs["data"]), procedure, horizon


def stored_assessment(result: "xr.DataTree") -> tuple[StockData, Assessment]:
    """Rebuild the data and the assessment stage alone, whatever the rule was."""
    spec = _stored_stages(result)
    if "assessment" not in spec:
        raise InputError("these results have no assessment model.")
    return from_json(result.attrs["data"]), build_assessment(spec["assessment"], None, "stored assessment")
