"""Doubt a fit that has explained an absolute survey away, as a very large error or another catchability."""

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, doubt
from bayesmse.models.catchability import is_absolute
from bayesmse.models.production.inputs import index_inputs
from bayesmse.priors.prior import Priors

# A survey is missed by both this factor and this many of the errors that the data and the priors expect.
_FAR = 2.0
_ERRORS = 3.0


def missed_surveys(draws: Arrays, data: StockData, priors: Priors) -> list[Finding]:
    """Compare each absolute survey's mean with the fit's, at the catchability that was stated."""
    if not is_absolute(priors) or not {"index_mean", "catchability"} <= draws.keys():
        return []
    inputs = index_inputs(data, priors, timing=None, added_se=0.0)
    residuals = inputs["observed_log_index"] - draws["index_mean"]
    doubts = []
    for at in np.flatnonzero(inputs["catchability_stated"]):
        own = inputs["index_series"] == at
        stated = inputs["catchability_mean"][at] + inputs["index_offset"][at]
        gap = np.median(residuals[:, own].mean(axis=1) + np.log(draws["catchability"][:, at]) - stated)
        variance = (inputs["index_variance"][own].mean() + priors["sigma_index"].median ** 2) / own.sum()
        error = np.sqrt(variance + inputs["catchability_sd"][at] ** 2)
        if abs(gap) > max(np.log(_FAR), _ERRORS * error):
            doubts.append(doubt("survey_missed", str(inputs["index"][at]), abs(gap), factor=np.exp(gap)))
    return doubts
