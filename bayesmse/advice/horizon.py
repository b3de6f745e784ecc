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

    def first_year(self, data: StockData, lag: int) -> int:
        """Advice starts after the lag, and after the last limit already set."""
        return max(int(data.years[-1]) + lag, max(data.limits, default=0) + 1)
