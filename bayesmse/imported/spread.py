"""Draws about a best fit, from its standard deviations."""

import numpy as np
from scipy.special import ndtri

from bayesmse.arrays import Array

_PAIRS = 1000


def log_sd(value: Array | float, sd: Array | float) -> Array:
    """Return the log-scale SD of a lognormal with this CV; zero where either is missing."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.sqrt(np.log1p(np.square(np.divide(sd, value)))), nan=0.0, posinf=0.0)


def one_factor(loadings: Array) -> Array:
    """Return the correlations of errors that share only their correlation with the first."""
    correlation = np.outer(loadings, loadings)
    np.fill_diagonal(correlation, 1)
    return correlation


def lognormal_draws(values: Array, sigmas: Array, correlation: Array) -> Array:
    """Return a row for each draw, with the values as medians.

    The first quantity's errors are evenly spaced quantiles, and every draw has its mirror image. So its
    quantiles, and the median of any product or ratio, have no Monte Carlo error.
    """
    rng = np.random.default_rng(0)
    lead = ndtri(0.5 + np.arange(1, _PAIRS + 1) / (2 * _PAIRS + 1))
    loadings = correlation[0]
    variances, axes = np.linalg.eigh(correlation - np.outer(loadings, loadings))
    # The symmetric root, unlike the axes, is the same on every machine.
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    errors = np.outer(lead, loadings) + rng.standard_normal((_PAIRS, len(values))) @ root
    errors[:, 0] = lead
    errors = rng.permutation(np.vstack([errors, -errors, np.zeros(len(values))]))
    return values * np.exp(sigmas * errors)
