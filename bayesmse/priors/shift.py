"""Move a prior's centre or change its width. The family is kept, so nothing is compiled again."""

import math
from dataclasses import replace

from bayesmse.errors import InputError
from bayesmse.priors.prior import PARAMETERS, Prior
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
    first, second = prior.first, prior.second
    match prior.family:
        case "fixed" | "lognormal" | "mixture":
            return first * shift, second * width
        case "normal":
            return first * shift, second * shift * width
        case "uniform":
            middle, reach = shift * (first + second) / 2, shift * width * (second - first) / 2
            if name not in QUANTITIES:
                return middle - reach, middle + reach
            return max(middle - reach, 0.0), min(middle + reach, QUANTITIES[name].upper)
        case "beta" | "steepness":
            mean, start = first / (first + second), 0.25 * (prior.family == "steepness")  # 0.2, over 0.8
            sd = shift * width * math.sqrt(mean * (1 - mean) / (first + second + 1))
            mean = shift * (mean + start) - start
            if not sd**2 < mean * (1 - mean):
                raise InputError(f"no beta has a mean of {mean:.3g} and an SD of {sd:.3g}.")
            size = mean * (1 - mean) / sd**2 - 1
            return mean * size, (1 - mean) * size
    from scipy.optimize import brentq
    from scipy.special import polygamma

    # The variance of the log of a gamma is the trigamma function of its shape.
    wanted = width**2 * polygamma(1, first)
    alpha = math.exp(brentq(lambda log_alpha: polygamma(1, math.exp(log_alpha)) - wanted, -30, 60))
    ratio = shift * Prior(prior.family, first, second).median / Prior(prior.family, alpha, second).median
    return alpha, second * ratio ** {"gamma": -1, "inverse_gamma": 1, "sd_inverse_gamma": 2}[prior.family]


def brief(prior: Prior) -> str:
    """Write a prior with few digits, for tables."""
    if prior.fixed:
        return f"{prior.first:.4g}"
    values = dict(zip(PARAMETERS[prior.family], (prior.first, prior.second), strict=True))
    if prior.family == "beta":
        mean, size = prior.first / (prior.first + prior.second), prior.first + prior.second
        values = {"mean": mean, "sd": math.sqrt(mean * (1 - mean) / (size + 1))}
    limits = {"lower": prior.lower, "upper": prior.upper}
    values |= {name: limit for name, limit in limits.items() if math.isfinite(limit)}
    written = (f"{name}={value:.{'0f' if 1e4 <= value < 1e12 else '4g'}}" for name, value in values.items())
    return f"{prior.family}({', '.join(written)})"
