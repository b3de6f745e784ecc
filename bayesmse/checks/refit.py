"""Fit an assessment again, to other data or under other priors, and say whether to believe the result."""

from dataclasses import replace

import numpy as np

from bayesmse.data.stock import StockData
from bayesmse.errors import FitError, InputError
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.inference.mixing import mixing

# Looser than an assessment's own checks: these fits are read for their medians, not their tails.
LARGEST_R_HAT, SMALLEST_ESS, LARGEST_DIVERGENT = 1.05, 100, 0.01


def refit(assessment: Assessment, data: StockData, seed: int) -> tuple[Fit | None, str]:
    """Return the fit, if there is one, and what is wrong with it, if anything."""
    assessment = replace(assessment, retries=0)
    try:
        assessment._check(data)
        fit = assessment._fit(data, np.random.default_rng([seed, 3]))
        if unconverged(fit):
            careful = replace(assessment, target_accept=1 - (1 - fit.diagnostics["target_accept"]) / 5)
            fit = careful._fit(data, np.random.default_rng([seed, 4]))
    except (FitError, InputError) as error:
        return None, f"not fitted: {str(error).rstrip('.')}"
    return fit, unconverged(fit)


def unconverged(fit: Fit) -> str:
    """Say why a fit's chains cannot be trusted; other methods fail outright or not at all."""
    if fit.method != "mcmc":
        return ""
    if (share := fit.sampler["diverging"].mean()) > LARGEST_DIVERGENT:
        return f"not converged: {share:.1%} of transitions diverged"
    watched = {name: fit.draws[name] for name in fit.priors if name in fit.draws} | {"ofl": fit.forecast.ofl}
    for name, draws in watched.items():
        measures = mixing(draws, fit.chains)
        if (measures["r_hat"] > LARGEST_R_HAT).any():
            return f"not converged: R-hat is {np.nanmax(measures['r_hat']):.2f} for {name}"
        if (measures["ess_bulk"] < SMALLEST_ESS).any():
            return f"not converged: bulk ESS is {np.nanmin(measures['ess_bulk']):.0f} for {name}"
    return ""
