"""What the loop needs from an operating model, and from the way that it is observed."""

from collections.abc import Collection
from typing import Any, ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.mse.streams import Streams
from bayesmse.settings import Fraction, NonNegative, Positive, settings


class Stock:
    """The true state of a chunk of replicates, with its history already simulated.

    Attributes
    ----------
    years : ndarray
        Every simulated year, and the one after the last catch.
    first_managed : int
        Position in ``years`` of the first year under advice.
    series : dict of ndarray, shape (replicate, year)
        At least ``ssb``, ``recruitment``, ``catch``, ``f``, ``ofl`` and ``capped``; NaN where there is none.
        ``ssb`` is whatever measure of the stock the model has. It is known from the start of its year.
    reference : dict of ndarray, shape (replicate,)
        Those that exist of ``ssb0``, ``ssb_msy``, ``msy``, ``f_msy``, ``f_limit``, ``f_max`` and ``m``.
    excess : ndarray, shape (year,)
        The multiple of its limit that the fishery aims at.
    extra_lag : int
        Years by which data arrive later than a procedure expects.
    """

    def __init__(self, replicates: int, years: Array, first_managed: int) -> None:
        self.years, self.first_managed = years, first_managed
        names = ("ssb", "recruitment", "catch", "f", "ofl", "capped")
        self.series: Arrays = {name: np.full((replicates, len(years)), np.nan) for name in names}
        self.reference: Arrays = {}
        self.excess, self.extra_lag = np.ones(len(years)), 0

    def fish(self, year: int, limit: Array) -> None:
        """Take each replicate's catch in the year at this position, and move on; NaN means no limit."""
        raise NotImplementedError

    def alter(self, recruitment: Array, mortality: Array) -> None:
        """Multiply recruitment, by replicate and year, and M, by year. It is called before management."""
        raise InputError("this operating model's recruitment and M cannot be changed.")


class Observer:
    """Makes a procedure's data from a stock, for one chunk of replicates."""

    def data(self, row: int, year: int, last: int) -> StockData:
        """Return what one replicate knows when advising for position ``year``, from data up to ``last``."""
        raise NotImplementedError


class Observation:
    """How a stock is monitored."""

    name: ClassVar[str]

    def _start(self, stock: Stock, streams: Streams) -> Observer:
        raise NotImplementedError


class OperatingModel:
    """A recipe for true stocks."""

    name: ClassVar[str]

    def _start(self, streams: Streams) -> Stock:
        raise NotImplementedError

    def _observation(self) -> Observation:
        """Return the monitoring of procedures that state none."""
        raise NotImplementedError

    def _observer(self, observation: Observation | None, stock: Stock, streams: Streams) -> Observer:
        return (observation or self._observation())._start(stock, streams)

    def _remarks(self, procedures: Collection[Any]) -> list[str]:
        """Say what a reader should know about a test of these procedures; "Caution: " marks a doubt."""
        return []

    def _differences(self) -> dict[str, str]:
        """Describe each change that was made to it for a test of robustness, with that change's name."""
        return {}


@settings
class Implementation:
    """How a catch limit becomes a catch.

    Parameters
    ----------
    bias, sigma : float
        The catch aimed at is the limit times a lognormal error with this mean and log-scale SD.
    cap : float
        The catch is at most this fraction of the exploitable biomass at the start of the year.
    largest_f : float
        F per year never exceeds this. A catch cut by either limit is counted as capped.
    cap_rule : {"monotone", "cut-back"}
        Cut-back takes any catch up to the whole exploitable biomass, and the cap only beyond that, so that
        a larger limit can give a smaller catch. It is offered because the shipped papers used it.

    Examples
    --------
    >>> overshoot = bm.Implementation(bias=1.1, sigma=0.15)
    >>> stock = bm.Conditioned(bm.assess("example:rockfish", years=1), implementation=overshoot)
    """

    bias: Positive = 1.0
    sigma: NonNegative = 0.0
    cap: Fraction = 0.75
    largest_f: Positive = 20.0
    cap_rule: Literal["monotone", "cut-back"] = "monotone"

    def _errors(self, streams: Streams, years: int) -> Array:
        return self.bias * streams.lognormal("implementation", years, self.sigma)

    def _capped(self, aim: Array, exploitable: Array) -> Array:
        most = self.cap * exploitable
        return np.where(aim > (most if self.cap_rule == "monotone" else exploitable), most, aim)
