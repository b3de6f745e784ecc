"""Which years of advice are wanted."""

from typing import Annotated

from pydantic import Field

from bayesmse.data.stock import StockData
from bayesmse.limits import LIMITS
from bayesmse.settings import NonNegative, Positive, settings


@settings
class Horizon:
    """Which advice is wanted; see `assess`."""

    years: Annotated[int, Field(ge=1, le=LIMITS["years of advice"])] = 3
    limits: dict[int, NonNegative] | None = None
    candidates: Annotated[tuple[NonNegative, ...], Field(max_length=100)] | None = None
    overfished: Positive = 0.5
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    # The years after the last known catch whose surveys are used.
    survey_years: tuple[int, ...] = ()
    # The years whose catch the user vouches for, however far out of line it is.
    checked_catches: tuple[int, ...] = ()

    def last_catch_year(self, data: StockData) -> int:
        """Return the last year whose catch was not assumed."""
        return min(self.survey_years, default=int(data.years[-1]) + 1) - 1

    def first_year(self, data: StockData, lag: int) -> int:
        """Advice starts a lag after the last catch, and after any newer survey or limit already set."""
        return max(self.last_catch_year(data) + lag, max([0, *self.survey_years, *data.limits]) + 1)
