"""Judge from an index alone whether a stock is below a limit."""

import math
from typing import Annotated, ClassVar

from pydantic import Field

from bayesmse.data.stock import StockData
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.rules.index import chosen_indices
from bayesmse.settings import NonNegative, Years, settings


@settings
class IndexAlarm(BaseRule):
    """Raise a flag when an index's recent mean is at or below a threshold. It sets no catch limit.

    Score it with `Detection`. Gaps are left out of the mean; a year with no value to average is not judged.

    Parameters
    ----------
    threshold : float
        X, in the unit of the index.
    delay : int
        Years from the latest value used to the year judged: the age at maturity, for an index of recruits.
    earlier_years : int
        t, the number of values before that one in the mean.
    index : str, optional
        The index's name; the first by default.
    divisor_excess : int
        Added to the mean's divisor. Anything but 0 is an error; the paper's tables seem to have used 1.

    References
    ----------
    Butterworth and Rademeyer, on a limit reference point for Atlantic menhaden, equation A20.

    Examples
    --------
    >>> rule = bm.IndexAlarm(threshold=1.5, delay=3, earlier_years=2)
    """

    name: ClassVar[str] = "index-alarm"
    needs: ClassVar[frozenset[str]] = frozenset()

    threshold: NonNegative
    delay: Years = 1
    earlier_years: Annotated[int, Field(ge=0, le=1000)] = 0
    index: str | None = None
    divisor_excess: Annotated[int, Field(ge=0)] = 0

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        index = chosen_indices(data, self.index)[0]
        latest_year = forecast.year - self.delay
        stop = max(latest_year - int(data.years[0]) + 1, 0)
        start = max(stop - self.earlier_years - 1, 0)
        values = [value for value in index.values[start:stop].tolist() if not math.isnan(value)]
        if not values:
            return Advice(None, branch="no index")
        mean = sum(values) / (len(values) + self.divisor_excess)
        low = mean <= self.threshold
        return Advice(None, branch="alarm" if low else "no alarm", indicator=mean, flag=low)
