"""Whether a P* delivers the risk that it names."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array

RISKS = (0.1, 0.2, 0.3, 0.4, 0.5)


class Risk(NamedTuple):
    """The mean P*, the share of its limits that exceeded the true OFL, and that share's error."""

    nominal: float
    realised: float
    mcse: float


class Floor(NamedTuple):
    """A floor on σ, and the largest gap between realised and nominal risk without it and with it."""

    sigma: float
    gap_without: float
    gap_with: float


def realised_risk(pstar: Array, catch_limit: Array, ofl: Array) -> Risk:
    """Compare the risk that a rule aimed at with the one that it ran.

    Arrays are by replicate and year. Years of a replicate are alike, so the error is between replicates.
    """
    aimed = np.isfinite(pstar)
    counted = aimed.any(axis=1)
    exceeded = aimed & (catch_limit > ofl)
    shares = exceeded.sum(axis=1)[counted] / aimed.sum(axis=1)[counted]
    mcse = np.nan
    if len(shares) > 1:
        mcse = shares.std(ddof=1) / np.sqrt(len(shares))
    return Risk(float(pstar[aimed].mean()), float(shares.mean()), float(mcse))


def calibrating_floor(log_error: Array, sigma: Array) -> Floor:
    """Find the floor on σ that brings realised risk nearest to P* = 0.1 to 0.5.

    ``log_error`` is log(true OFL / median of the draws) and ``sigma`` the draws' log-scale SD, for each
    decision; the draws are taken to be lognormal. A floor cannot mend a biased median.
    """
    known = np.isfinite(log_error) & np.isfinite(sigma)
    scores = np.array([NormalDist().inv_cdf(risk) for risk in RISKS])

    def gaps_at(floor: float) -> Array:
        log_limits = scores[:, None] * np.maximum(sigma[known], floor)
        return (log_error[known] < log_limits).mean(axis=1) - RISKS

    floors = np.linspace(0, 2, 201)
    gaps = np.array([gaps_at(floor) for floor in floors])
    best = int((gaps**2).sum(axis=1).argmin())
    return Floor(float(floors[best]), float(np.abs(gaps[0]).max()), float(np.abs(gaps[best]).max()))
