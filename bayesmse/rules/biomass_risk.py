"""A rule on the posterior of biomass, where a P* rule is on that of the OFL."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array, quantile
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.rules.pstar import share_of_abc
from bayesmse.settings import Fraction, Positive, settings

# As B/B_MSY. It is 40-10's closure, where B_MSY is 40% of B0.
_CLOSURE = 0.25
_FEWEST_DRAWS = 2
# The limit is found to within a thousandth of the ceiling.
_HALVINGS = 10


@settings
class BiomassRisk(BaseRule):
    """Take the largest catch that, held for four years, leaves at most a 5% chance of an overfished stock.

    That limit never exceeds a ceiling, which is the median OFL. Nor does it fall below a floor, which is a
    quarter of what 40-10 would leave of the ceiling. The stock is projected by the model alone, with its
    process error, and without the error that the record of real stocks adds to its OFL.

    Parameters
    ----------
    chance : float
        The largest share of the draws that may end overfished. It is a setting, and not the real risk.
    years : int
        For how long the catch is held, whatever the interval between assessments.
    threshold : float
        The B/B_MSY below which a draw is overfished.
    floor : float
        The floor, as a share of the ceiling after the default rule's cut for low biomass.

    Examples
    --------
    >>> result = bm.assess("example:rockfish", rule=bm.BiomassRisk(), years=1)
    >>> bm.advice_table(result)["branch"].tolist()
    ['limit']
    """

    name: ClassVar[str] = "biomass-risk"
    needs: ClassVar[frozenset[str]] = frozenset({"ofl", "b_bmsy", "dynamics"})
    reads_model_alone: ClassVar[bool] = True

    chance: Annotated[float, Field(gt=0, le=0.5)] = 0.05
    years: Annotated[int, Field(ge=1, le=50)] = 4
    threshold: Positive = 0.5
    floor: Fraction = 0.25

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        if forecast.draw_count < _FEWEST_DRAWS:
            raise InputError(f"{self.name} needs draws, and a point estimate gives no chance of anything.")
        stock = forecast.without_error()
        ceiling = quantile(self.draws_of_ofl(forecast))
        floor = self.floor * ceiling * share_of_abc(quantile(stock.b_bmsy), closure=_CLOSURE, target=1.0)

        if self._is_safe(stock, ceiling):
            return Advice(ceiling, branch="ceiling", before_reduction=ceiling)
        if not self._is_safe(stock, floor):
            return Advice(floor, branch="floor", before_reduction=ceiling)
        safe = floor
        unsafe = ceiling
        for _ in range(_HALVINGS):
            middle = (safe + unsafe) / 2
            if self._is_safe(stock, middle):
                safe = middle
            else:
                unsafe = middle
        return Advice(safe, branch="limit", before_reduction=ceiling)

    def _is_safe(self, stock: Forecast, catch: float) -> bool:
        # Every trial catch meets the same shocks.
        shocks = np.random.default_rng(abs(stock.year))
        for _ in range(self.years):
            stock = stock.after(catch, shocks)
        return bool(np.mean(stock.b_bmsy < self.threshold) <= self.chance)

    def draws_of_ofl(self, forecast: Forecast) -> Array:
        return forecast.revised_ofl

    @property
    def overfished_below(self) -> float:
        return self.threshold

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        if forecast.news_of_status is None:
            return [caution("biomass_risk_without_status")]
        return []
