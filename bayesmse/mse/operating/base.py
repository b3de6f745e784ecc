"""What the loop needs from an operating model, and from the way that it is observed."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding
from bayesmse.mse.streams import Streams
from bayesmse.population.forecast import Forecast
from bayesmse.settings import Fraction, NonNegative, Positive, settings

if TYPE_CHECKING:
    from bayesmse.advice.procedure import Procedure

# The B/B_MSY below which a stock is overfished, unless its assessment says otherwise.
USUAL_OVERFISHED = 0.5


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
    interval : int
        If not 0, the years between assessments, whatever a procedure's own.
    data : StockData or None
        Its real history, if it has one.
    states : dict of Forecast
        The stock at the start of each year that has been simulated, by position.
    life : LifeHistory or None
        Its growth and maturity, if they are known.
    """

    def __init__(
        self, replicates: int, years: Array, first_managed: int, data: StockData | None = None
    ) -> None:
        self.years = years
        self.first_managed = first_managed
        self.data = data
        # Each observer knows what kind of stock it is given, and so what these hold.
        self.states: dict[int, Any] = {}
        self.life: Any = None
        names = ("ssb", "recruitment", "catch", "f", "ofl", "capped")
        self.series: Arrays = {name: np.full((replicates, len(years)), np.nan) for name in names}
        self.reference: Arrays = {}
        self.excess = np.ones(len(years))
        self.extra_lag = 0
        self.interval = 0

    def fish(self, year: int, limit: Array) -> None:
        """Take each replicate's catch in the year at this position, and move on; NaN means no limit."""
        raise NotImplementedError

    def alter(self, recruitment: Array, mortality: Array) -> None:
        """Multiply recruitment, by replicate and year, and M, by year. It is called before management."""
        raise NotImplementedError

    def monitor(self, streams: Streams) -> Any:
        """Return the `HistoryObserver` that carries on its real data."""
        raise NotImplementedError

    def observed_by(self, observation: "Observation", streams: Streams) -> "Observer":
        return observation.start(self, streams)


class Observer:
    """Makes a procedure's data from a stock, for one chunk of replicates."""

    def data(self, row: int, year: int, last: int) -> StockData:
        """Return what one replicate knows when advising for position ``year``, from data up to ``last``."""
        raise NotImplementedError

    def forecast(self, row: int, year: int, last: int) -> Forecast | None:
        """Return draws that take the place of that replicate's assessment, if it makes any."""
        return None

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        """Multiply an index's true and stated errors, or those of all, by year. It comes before `data`."""
        raise InputError("better-survey: this procedure is given no survey to improve.")


class Observation:
    """How a stock is monitored."""

    name: ClassVar[str]

    def start(self, stock: Stock, streams: Streams) -> Observer:
        raise NotImplementedError


@settings
class AsBefore(Observation):
    """The real data, then the same series simulated from the fit to them. With no real data, the
    true catch.
    """

    name: ClassVar[str] = "as-before"

    def start(self, stock: Stock, streams: Streams) -> Observer:
        if stock.data:
            return stock.monitor(streams)
        return _Catches(stock)


class _Catches(Observer):
    def __init__(self, stock: Stock) -> None:
        self.stock = stock

    def data(self, row: int, year: int, last: int) -> StockData:
        return StockData(self.stock.years[: last + 1], self.stock.series["catch"][row, : last + 1].copy())


class OperatingModel:
    """Base class of operating models. Subclass it, and write `start`.

    Attributes
    ----------
    name : str
        Its label in reports.

    Examples
    --------
    `SimulatedStock` has a whole one.

    >>> issubclass(bm.AgeStructured, bm.OperatingModel)
    True
    """

    name: ClassVar[str] = "custom"

    def start(self, streams: Streams) -> Stock:
        """Return a `SimulatedStock` for some replicates, whose random numbers come from ``streams``."""
        raise NotImplementedError

    def observer(self, observation: Observation | None, stock: Stock, streams: Streams) -> Observer:
        return stock.observed_by(observation or AsBefore(), streams)

    def findings(self, procedures: Collection["Procedure"]) -> list[Finding]:
        """Return what a reader should know about a test of these procedures."""
        return []

    def histories(self) -> list[StockData]:
        """Return the data of the real stocks that it stands for."""
        return []

    def overfished_below(self) -> float:
        """Return the B/B_MSY below which the usual metrics count the stock as overfished."""
        return USUAL_OVERFISHED

    def differences(self) -> dict[str, str]:
        """Describe each change that was made to it for a test of robustness, with that change's name."""
        return {}


@settings
class Implementation:
    """How a catch limit becomes a catch.

    Parameters
    ----------
    bias, sigma : float
        The catch aimed at is the limit times a lognormal error with this mean and log-scale SD. A fleet that
        takes 40% of its limit has a ``bias`` of 0.4.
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

    def errors(self, streams: Streams, years: int) -> Array:
        return self.bias * streams.lognormal("implementation", years, self.sigma)

    def capped(self, aim: Array, exploitable: Array) -> Array:
        most = self.cap * exploitable
        if self.cap_rule == "monotone":
            return np.where(aim > most, most, aim)
        return np.where(aim > exploitable, most, aim)
