"""What a rule returns, and what it may say of itself."""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple, Self

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding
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
        The rule's own OFL, where it is not the median of the draws or there is no assessment.
    before_reduction : float
        The catch before any cut for low biomass, such as the Pacific council's ABC before 40-10.
    reported : float
        Where ``catch`` is in true catch, the limit on the reported catch. A rule leaves it out.

    Examples
    --------
    >>> advice = bm.Advice(catch=1200.0, pstar=0.3, branch="below the target")
    """

    catch: float | None
    pstar: float = math.nan
    branch: str = ""
    indicator: float = math.nan
    flag: bool = False
    ofl: float = math.nan
    before_reduction: float = math.nan
    reported: float = math.nan


# Any function or object with this signature is a rule. Without an assessment, the forecast has no draws.
Rule = Callable[[Forecast, StockData], Advice | float]


class BaseRule:
    """What the built-in rules say of themselves. A user's rule need only be callable.

    Attributes
    ----------
    needs : frozenset of str
        What the rule takes from an assessment, of ``ofl``, ``biomass``, ``b_bmsy``, ``depletion``,
        ``dynamics`` and ``ages``. A model that does not give it is refused before any work.
    """

    name: ClassVar[str]
    reads_indices: ClassVar[bool] = False
    reads_catches: ClassVar[bool] = False
    # Whether it projects `Forecast.without_error`, which must then follow the catches too.
    reads_model_alone: ClassVar[bool] = False
    # Whether the council's B_MSY is a set share of B0, and not the equilibrium at the limit F.
    has_biomass_target: ClassVar[bool] = False
    advice_years: ClassVar[int | None] = None  # years for which its advice stands, if the rule says
    # What the rule's council calls the catch before any reduction, and the advised catch.
    labels: ClassVar[tuple[str, str]] = ("ABC before reduction", "ABC")

    needs: ClassVar[frozenset[str]] = frozenset({"ofl"})

    @property
    def takes_quantile(self) -> bool:
        """Whether the buffer is the spread of `draws_of_ofl`, so that without one there is none."""
        return False

    @property
    def allows_for_revision(self) -> bool:
        """Whether the buffer takes in the revision to expect of the assessment, where that is known."""
        return False

    def draws_of_ofl(self, forecast: Forecast) -> Array:
        """Return the draws of the OFL that the rule starts from."""
        return forecast.ofl

    def for_point_estimates(self, sigma: float, revised_sigma: float) -> Self:
        """Return the rule for an estimate without draws, which stands in for draws of log-scale SD ``sigma``.

        ``revised_sigma`` is the spread that the allowance for revision would give it in any case.
        """
        return self

    def as_published(self) -> Self:
        """Return the rule without any allowance for revision that it makes by default."""
        return self

    @property
    def needs_hindsight(self) -> bool:
        """Whether the rule takes its σ from the model's errors in hindsight."""
        return False

    @property
    def overfished_below(self) -> float:
        """The B/B_MSY below which the rule's council calls a stock overfished."""
        return 0.5

    def adopted(self, last_year: int) -> Self:
        """Return the rule as it stands from its first use, on data up to this year."""
        return self

    def continued(self) -> Self:
        """Return the rule as it stands once the last limit is its own advice."""
        return self

    def assessed(self, forecast: Forecast) -> Self:
        """Return the rule as it stands until the next assessment, given the year after this one's data."""
        return self

    def view(self, forecast: Forecast) -> Forecast:
        """Return the draws with the OFL and B_MSY as the rule's council defines them."""
        return forecast

    def risk_of(self, forecast: Forecast, data: StockData, catch: float) -> float:
        """Return the probability, as the rule reckons it, that this catch is overfishing."""
        return float(np.mean(catch > self.draws_of_ofl(forecast)))

    @property
    def largest_mean_risk(self) -> float:
        """The most that the years' risks under one constant ABC may average."""
        return 0.5

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        """Say what a user should know about this rule on this stock, in the first year of advice."""
        return []


_PLAIN = BaseRule()


def traits(rule: object) -> BaseRule:
    """Return what a rule says of itself, or the defaults for a plain function."""
    if isinstance(rule, BaseRule):
        return rule
    return _PLAIN


def needs(rule: object) -> frozenset[str] | None:
    """Return what a rule takes from an assessment, or None for a user's rule with no attribute ``needs``."""
    stated = getattr(rule, "needs", None)
    if stated is None:
        return None
    return frozenset(stated)


def last_catch(data: StockData) -> float:
    """Return the latest catch that is known, or NaN if none is."""
    for catch in data.catch[::-1]:
        if not math.isnan(catch):
            return float(catch)
    return math.nan
