"""Which years of advice are wanted."""

from typing import Annotated

from pydantic import Field

from bayesmse.data.stock import StockData
from bayesmse.limits import LIMITS
from bayesmse.settings import NonNegative, Positive, settings


@settings
class Horizon:
    """Which advice is wanted; see `assess`.

    Parameters
    ----------
    overfished : float
        The B/B_MSY below which the stock is overfished. A council's rule may bring its own.
    checked_catches : tuple of int
        The years whose catch you know to be right, however far out of line with the others it is.
    """

    years: Annotated[int, Field(ge=1, le=LIMITS["years of advice"])] = 3
    limits: dict[int, NonNegative] | None = None
    candidates: Annotated[tuple[NonNegative, ...], Field(max_length=100)] | None = None
    overfished: Positive = 0.5
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    # The years after the last known catch whose surveys are used.
    survey_years: tuple[int, ...] = ()
    checked_catches: tuple[int, ...] = ()

    def last_catch_year(self, data: StockData) -> int:
        """Return the last year whose catch was not assumed."""
        return min(self.survey_years, default=int(data.years[-1]) + 1) - 1

    def first_year(self, data: StockData, lag: int) -> int:
        """Advice starts a lag after the last catch, and after any newer survey or limit already set."""
        return max(self.last_catch_year(data) + lag, max([0, *self.survey_years, *data.limits]) + 1)
