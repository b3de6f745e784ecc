"""What a rule returns."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.population.forecast import Forecast


class Advice(NamedTuple):
    """One year's decision.

    Attributes
    ----------
    catch : float or None
        The ABC or TAC, in the unit of the catch. None sets no limit.
    pstar : float
        The probability of overfishing that the rule aimed at, if it has one.
    branch : str
        Which part of the rule applied.
    indicator : float
        The statistic behind a flag.
    flag : bool
        Whether a detection rule fired.
    ofl : float
        The rule's own OFL, for rules that work without an assessment.
    """

    catch: float | None
    pstar: float = math.nan
    branch: str = ""
    indicator: float = math.nan
    flag: bool = False
    ofl: float = math.nan


# Any function or object with this signature is a rule. Without an assessment, the forecast has no draws.
Rule = Callable[[Forecast, StockData], Advice | float]


def quantile(draws: Array, probability: float = 0.5) -> float:
    """Return what ``numpy.quantile`` does, without its overhead, which the loop would feel."""
    if len(draws) == 1:
        return float(draws[0])
    ordered, position = np.sort(draws), probability * (len(draws) - 1)
    if math.isnan(ordered[-1]):
        return math.nan
    below = min(int(position), len(draws) - 2)
    return float(ordered[below] + (position - below) * (ordered[below + 1] - ordered[below]))
