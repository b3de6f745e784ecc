"""Fit an assessment again, to other data or under other priors, and say whether to believe the result."""

from dataclasses import replace

import numpy as np

from bayesmse.data.stock import StockData
from bayesmse.errors import FitError, InputError
from bayesmse.findings import Finding, failure
from bayesmse.inference.assessment import Assessment, Fit, stricter


def refit(assessment: Assessment, data: StockData, seed: int) -> tuple[Fit | None, Finding | None]:
    """Return the fit, if there is one, and what is wrong with it, if anything."""
    assessment = replace(assessment, retries=0)
    try:
        assessment.check_data(data)
        fit = assessment.fit(data, np.random.default_rng([seed, 3]))
        if fit.problem():
            careful = replace(assessment, target_accept=stricter(fit.diagnostics["target_accept"]))
            fit = careful.fit(data, np.random.default_rng([seed, 4]))
    except (FitError, InputError) as error:
        return None, failure("not_fitted", cause=str(error))
    return fit, fit.problem()
