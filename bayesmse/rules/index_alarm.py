"""Judge from an index alone whether a stock is below a limit."""

import math
from typing import Annotated, ClassVar

from pydantic import Field

from bayesmse.data.stock import Index, StockData
from bayesmse.errors import InputError, unknown
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice
from bayesmse.settings import NonNegative, Years, settings


@settings
class IndexAlarm:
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
    """

    name: ClassVar[str] = "index-alarm"

    threshold: NonNegative
    delay: Years = 1
    earlier_years: Annotated[int, Field(ge=0, le=1000)] = 0
    index: str | None = None
    divisor_excess: Annotated[int, Field(ge=0)] = 0

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        end = max(forecast.year - self.delay - int(data.years[0]) + 1, 0)
        window = self._index(data).values[max(end - self.earlier_years - 1, 0) : end]
        values = [value for value in window.tolist() if not math.isnan(value)]
        if not values:
            return Advice(None, branch="no index")
        mean = sum(values) / (len(values) + self.divisor_excess)
        low = mean <= self.threshold
        return Advice(None, branch="alarm" if low else "no alarm", indicator=mean, flag=low)

    def _index(self, data: StockData) -> Index:
        if not data.indices:
            raise InputError("the index alarm needs an index.")
        for index in data.indices:
            if self.index in (None, index.name):
                return index
        raise unknown("index", self.index, [index.name for index in data.indices])
