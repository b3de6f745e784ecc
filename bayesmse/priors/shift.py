"""Move a prior's centre or change its width. The family is kept, so nothing is compiled again."""

import math
from dataclasses import replace

from bayesmse.errors import InputError
from bayesmse.priors.prior import Prior
from bayesmse.priors.quantities import QUANTITIES, checked_prior


def altered(name: str, prior: Prior, shift: float = 1.0, width: float = 1.0) -> Prior:
    """Multiply the centre by ``shift`` at the same CV, and the spread by ``width`` about the same centre.

    Centre and spread are the mean and SD of a normal, beta or uniform, and the median and log-scale SD of
    the others. Truncation limits stay where they are. An impossible result raises `InputError`.
    """
    if shift == width == 1:
        return prior
    if prior.fixed and width != 1:
        raise InputError(f"{name} is fixed, so it has no width.")
    first, second = _parameters(name, prior, shift, width)
    # Parsing applies the checks that a user's own prior gets.
    return checked_prior(name, str(replace(prior, first=first, second=second, written="")), prior.source)


def _parameters(name: str, prior: Prior, shift: float, width: float) -> tuple[float, float]:
    match prior.family:
        case "fixed" | "lognormal" | "mixture":
            return prior.first * shift, prior.second * width
        case "normal":
            return prior.first * shift, prior.second * shift * width
        case "uniform":
            return _uniform(name, prior, shift, width)
        case "beta" | "steepness":
            return _beta(prior, shift, width)
    return _gamma(prior, shift, width)


def _uniform(name: str, prior: Prior, shift: float, width: float) -> tuple[float, float]:
    middle = shift * (prior.first + prior.second) / 2
    reach = shift * width * (prior.second - prior.first) / 2
    if name not in QUANTITIES:
        return middle - reach, middle + reach
    return max(middle - reach, 0.0), min(middle + reach, QUANTITIES[name].upper)


def _beta(prior: Prior, shift: float, width: float) -> tuple[float, float]:
    size = prior.first + prior.second
    mean = prior.first / size
    sd = shift * width * math.sqrt(mean * (1 - mean) / (size + 1))
    # Steepness starts at 0.2, which is a quarter of its range.
    start = 0.25 if prior.family == "steepness" else 0.0
    mean = shift * (mean + start) - start
    if not sd**2 < mean * (1 - mean):
        raise InputError(f"no beta has a mean of {mean:.3g} and an SD of {sd:.3g}.")
    size = mean * (1 - mean) / sd**2 - 1
    return mean * size, (1 - mean) * size


def _gamma(prior: Prior, shift: float, width: float) -> tuple[float, float]:
    """Alter a gamma, or either of its inverses."""
    from scipy.optimize import brentq
    from scipy.special import polygamma

    # The variance of the log of a gamma is the trigamma function of its shape.
    variance = width**2 * polygamma(1, prior.first)
    alpha = math.exp(brentq(lambda log_alpha: polygamma(1, math.exp(log_alpha)) - variance, -30, 60))
    median = shift * Prior(prior.family, prior.first, prior.second).median
    ratio = median / Prior(prior.family, alpha, prior.second).median
    power = {"gamma": -1, "inverse_gamma": 1, "sd_inverse_gamma": 2}[prior.family]
    return alpha, prior.second * ratio**power


def brief(prior: Prior) -> str:
    """Write a prior with few digits, for tables."""
    if prior.fixed:
        return f"{prior.first:.4g}"
    values = prior.parameters
    if prior.family == "beta":
        size = prior.first + prior.second
        mean = prior.first / size
        values = {"mean": mean, "sd": math.sqrt(mean * (1 - mean) / (size + 1))}
    arguments = []
    for name, value in (values | prior.limits).items():
        if 1e4 <= value < 1e12:
            arguments.append(f"{name}={value:.0f}")
        else:
            arguments.append(f"{name}={value:.4g}")
    return f"{prior.family}({', '.join(arguments)})"
