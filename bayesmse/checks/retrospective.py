"""Retrospective peels, Mohn's rho, and the skill of forecasts."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.data.subset import until
from bayesmse.inference.assessment import Assessment
from bayesmse.models.catchability import catchability_for
from bayesmse.priors.shift import altered


class Range(NamedTuple):
    lower: float
    upper: float


# Hurtado-Ferro et al.'s (2015) rule of thumb for the biomass of longer-lived stocks.
RHO_RANGE = Range(-0.15, 0.20)
# How often a model that forecasts as well as the last value does is flagged, over all its indices.
_HINDCAST_P = 0.02


def peel(assessment: Assessment, data: StockData, years: int) -> tuple[Assessment, StockData]:
    """Remove the last calendar years, and any belief about depletion, which describes the present."""
    cut = until(data, int(data.years[-1]) - years)
    cut = replace(cut, priors={name: text for name, text in data.priors.items() if name != "depletion"})
    priors = {name: prior for name, prior in assessment.priors_for(data).items() if name != "depletion"}
    # An index that starts late may be gone, and with it its prior.
    if len(cut.indices) < len(data.indices):
        priors = catchability_for(data.indices, cut.indices, priors)
    if "ages" in (assessment.model.gives(priors) or ()) and data.age and cut.age:
        # The prior is on M's mean over the years, so it must follow that mean to leave each year's M alone.
        ratio = cut.age.natural_mortality.mean() / data.age.natural_mortality.mean()
        priors["m"] = altered("m", priors["m"], round(float(ratio), 12))
    return replace(assessment, priors=priors), cut


def mohns_rho(peeled: Array, reference: Array) -> float:
    """Return the mean relative difference of each peel's last estimate from the full fit's for that year."""
    usable = np.isfinite(peeled) & (reference > 0)
    if not usable.any():
        return math.nan
    return float((peeled[usable] / reference[usable] - 1).mean())


def mase(observed: Array, predicted: Array, naive: Array) -> float:
    """Return the mean absolute error of the forecasts, over that of repeating the last observation."""
    scale = np.abs(observed - naive).sum()
    if not scale > 0:
        return math.nan
    return float(np.abs(observed - predicted).sum() / scale)


def largest_mase(observed: Array, predicted: Array, naive: Array, indices: int) -> float:
    """Return the MASE that chance can give, by a paired t test of the errors (Diebold and Mariano 1995)."""
    count = len(observed)
    naive_errors = np.abs(observed - naive)
    if count < 2 or not naive_errors.any():
        return math.nan
    excess = np.abs(observed - predicted) - naive_errors
    standard_error = excess.std(ddof=1) / math.sqrt(count)
    return float(1 + stdtrit(count - 1, 1 - _HINDCAST_P / indices) * standard_error / naive_errors.mean())
