"""Scale a first guess at an age-structured stock, so that the catch and the surveys are about right."""

from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays

START_F = 0.25  # of all fleets together


class Scaling(NamedTuple):
    log_recruitment: float
    log_f_change: Array  # by fleet and year
    log_catchability: Array  # by survey


def rescaled(predicted: Array, inputs: Arrays) -> Scaling:
    """``predicted`` has each source's totals by year, for one recruit a year and a catchability of one."""
    fleets = len(inputs["fished"])
    log_predicted = np.log(np.maximum(predicted, 1e-300))
    misfit = np.where(inputs["seen"], inputs["log_total"] - log_predicted, np.nan)
    level = np.log(np.nansum(np.exp(misfit[:fleets]), axis=0).mean() / fleets)
    return Scaling(
        log_recruitment=level,
        log_f_change=np.minimum(np.nan_to_num(misfit[:fleets] - level), 1),
        log_catchability=np.nanmean(misfit[fleets:], axis=1) - level,
    )
