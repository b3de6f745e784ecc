"""Turn a stored assessment back into the objects that made it."""

import json
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.restored import restore, stored_assessment, stored_priors
from bayesmse.data.export import from_json
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.models.model import Model
from bayesmse.rules.horizon import Horizon
from bayesmse.store.groups import rows_of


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
    if procedure.assessment is None:
        raise InputError("these results have no assessment model.")
    assessment, fit = _with_draws(result, data, procedure.assessment)
    return Reopened(data, replace(procedure, assessment=assessment), assessment, horizon, fit)


def stored_fit(result: xr.DataTree, own: Model | None = None) -> tuple[StockData, Assessment, Fit]:
    """Rebuild the data, the assessment and its fit, whatever the rule was. ``own`` is a user's model."""
    if own is not None and own.name == result.attrs["model"]:
        data, assessment = from_json(result.attrs["data"]), Assessment(own)
    else:
        data, assessment = stored_assessment(result)
    return data, *_with_draws(result, data, assessment)


def _with_draws(result: xr.DataTree, data: StockData, assessment: Assessment) -> tuple[Assessment, Fit]:
    if "posterior" not in result.children:
        raise InputError("these results have no assessment model.")
    if assessment.model.name != result.attrs["model"]:
        raise InputError(f"these results are of {result.attrs['model']}, not of that procedure's model.")
    priors = stored_priors(result)
    draws, inputs = rows_of(result, "posterior"), assessment.model.inputs(data, priors)
    rng = np.random.default_rng(int(result.attrs["seed"]))
    state = json.loads(result.attrs.get("forecast_state", "null"))
    if state:
        rng.bit_generator.state = state
    return replace(assessment, priors=priors), Fit(
        draws,
        assessment.model.forecast(draws, data, inputs, rng),
        result.attrs["method"],
        priors,
        inputs,
        result["posterior"].sizes["chain"],
        json.loads(result.attrs["sampling"]),
        rows_of(result, "sample_stats"),
        rows_of(result, "prior") if result.attrs["method"] == "prior" else {},
        forecast_state=state,
    )
