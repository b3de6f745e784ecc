"""Whether a P* delivers the risk that it names."""

from statistics import NormalDist

import numpy as np

from bayesmse.arrays import Array

RISKS = (0.1, 0.2, 0.3, 0.4, 0.5)


def realised_risk(pstar: Array, catch_limit: Array, ofl: Array) -> tuple[float, float, float]:
    """Return the mean P*, the share of its limits that exceeded the true OFL, and that share's error.

    Arrays are by replicate and year. Years of a replicate are alike, so the error is between replicates.
    """
    aimed = np.isfinite(pstar)
    counted = aimed.any(axis=1)
    shares = (aimed & (catch_limit > ofl)).sum(axis=1)[counted] / aimed.sum(axis=1)[counted]
    error = shares.std(ddof=1) / np.sqrt(len(shares)) if len(shares) > 1 else np.nan
    return float(pstar[aimed].mean()), float(shares.mean()), float(error)


def calibrating_floor(log_error: Array, sigma: Array) -> tuple[float, float, float]:
    """Find the floor on σ that brings realised risk nearest to P* = 0.1 to 0.5.

    ``log_error`` is log(true OFL / median of the draws) and ``sigma`` the draws' log-scale SD, for each
    decision; the draws are taken to be lognormal. Returns the floor, and the largest gap between realised
    and nominal risk without and with it. A floor cannot mend a biased median.
    """
    known = np.isfinite(log_error) & np.isfinite(sigma)
    scores = np.array([NormalDist().inv_cdf(risk) for risk in RISKS])
    floors = np.linspace(0, 2, 201)
    gaps = np.array(
        [
            (log_error[known] < scores[:, None] * np.maximum(sigma[known], floor)).mean(axis=1) - RISKS
            for floor in floors
        ]
    )
    best = int((gaps**2).sum(axis=1).argmin())
    return float(floors[best]), float(np.abs(gaps[0]).max()), float(np.abs(gaps[best]).max())
