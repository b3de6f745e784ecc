"""A catch limit that does not change."""

from typing import ClassVar

import numpy as np

from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, caution, doubt
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.settings import NonNegative, settings

_ANOTHER_UNIT = 10  # times the largest catch


@settings
class ConstantCatch(BaseRule):
    """Set the same catch in every year, whatever the stock does: the present limit, for example.

    It needs no assessment. With one, the advice comes with its risks.

    Parameters
    ----------
    catch : float
        The limit, in the unit of the catch.

    Examples
    --------
    >>> result = bm.assess("example:rockfish", rule=bm.ConstantCatch(catch=300), years=2)
    >>> bm.advice_table(result)["abc"].tolist()
    [300.0, 300.0]
    """

    name: ClassVar[str] = "constant-catch"

    catch: NonNegative

    needs = frozenset()

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return Advice(self.catch, branch="constant catch")

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        cautions = []
        if "ofl" not in forecast.gives():
            cautions.append(caution("constant_catch_risk_unknown"))
        largest = np.nanmax(data.catch, initial=0)
        if 0 < _ANOTHER_UNIT * largest < self.catch:
            cautions.append(doubt("constant_catch_out_of_scale", catch=self.catch, largest=largest))
        return cautions
