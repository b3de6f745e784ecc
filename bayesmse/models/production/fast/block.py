"""A production model's data and priors as one block of numbers, which C can pass to a kernel too.

The *quantities* are K, the initial depletion, B_MSY/B0, two factors of productivity, the process error's SD
and each index's, and any multiplier of the catch.
"""

from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import helper, inlined

# The quantities. Each index has its own SD, from the last of these on.
K, INITIAL, PEAK, FIRST_FACTOR, SECOND_FACTOR, SIGMA_PROCESS, SIGMA_INDEX = range(7)
# The columns of the tables in `Stock`.
CATCH_SE, CATCH_BIAS, RECENT_SHARE = range(3)
GUIDE_PRECISION, GUIDE_STATE = range(2)
LOG_VALUE, VARIANCE, SERIES, YEAR, TIMING = range(5)
SHARE, Q_STATED, Q_MEAN, Q_SD = range(4)


class Options(NamedTuple):
    """The model's settings and its beliefs, all as numbers. A belief that is not held has no precision."""

    shape: float  # 0 if it follows from B_MSY/B0
    factors_give_r: float  # and not F_MSY
    process_error: float
    closed_form: float
    uniform_catchability: float
    # The normal that is nearest to any prior on log P in some year.
    depletion_state: float
    depletion_precision: float
    depletion_year: float
    # What the recent catch and the prior on its F/F_MSY say of the log OFL in some year.
    log_ofl: float
    ofl_precision: float
    ofl_year: float
    # The joint lognormal prior of F_MSY and B_MSY/B0, where they are correlated.
    harvest_mu: float
    harvest_sd: float
    peak_mu: float
    peak_sd: float
    correlation: float
    freedom: float  # of the indices' errors
    has_multiplier: float
    k_follows_catch: float  # whether the prior on K is of K over the multiplier


class Stock(NamedTuple):
    """The data and the priors."""

    options: Options
    fixed: Array  # the quantities
    free: Array  # which of them a point holds
    priors: Array
    depletion_prior: Array  # one row, or none
    catch: Array
    guide: Array  # by year: how precisely, and where, later data put log P
    observations: Array  # the log value is less its index's offset, and the variance is that stated
    indices: Array  # each one's share of the observations, and its prior on log q
    catch_errors: Array  # a row for each year, or none


_HEADER = len(Stock._fields) + 1


def pack(stock: Stock) -> Array:
    """Join the arrays, after the places at which they start."""
    starts = [0, *np.cumsum([np.size(part) for part in stock])]
    return np.concatenate([starts, *stock], axis=None, dtype=float)


@inlined
def _part(block: Array, number: int) -> Array:
    return block[_HEADER + int(block[number]) : _HEADER + int(block[number + 1])]


@inlined
def _table(block: Array, number: int, columns: int) -> Array:
    return _part(block, number).reshape((-1, columns))


@helper
def unpack(block: Array) -> Stock:
    """Undo `pack`."""
    given = _part(block, 0)
    options = Options(
        shape=given[0],
        factors_give_r=given[1],
        process_error=given[2],
        closed_form=given[3],
        uniform_catchability=given[4],
        depletion_state=given[5],
        depletion_precision=given[6],
        depletion_year=given[7],
        log_ofl=given[8],
        ofl_precision=given[9],
        ofl_year=given[10],
        harvest_mu=given[11],
        harvest_sd=given[12],
        peak_mu=given[13],
        peak_sd=given[14],
        correlation=given[15],
        freedom=given[16],
        has_multiplier=given[17],
        k_follows_catch=given[18],
    )
    return Stock(
        options=options,
        fixed=_part(block, 1),
        free=_part(block, 2),
        priors=_table(block, 3, 5),
        depletion_prior=_table(block, 4, 5),
        catch=_part(block, 5),
        guide=_table(block, 6, 2),
        observations=_table(block, 7, 5),
        indices=_table(block, 8, 4),
        catch_errors=_table(block, 9, 3),
    )
