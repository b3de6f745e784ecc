"""A total allowable catch that moves gradually towards a function of MSY and stock status."""

from typing import ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array, quantile
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.forecast import Forecast
from bayesmse.population.on_record import OnRecord
from bayesmse.rules.advice import Advice, BaseRule, last_catch
from bayesmse.settings import Fraction, NonNegative, OpenFraction, Positive, settings


@settings
class SmoothedTAC(BaseRule):
    """TAC[y+1] = w·TAC[y] + (1 − w)·MSY·(B/B_MSY)^γ. Before any TAC is set, the last catch stands for it.

    Parameters
    ----------
    weight : float
        w, the share of the last TAC that is carried over.
    gamma : float
        γ. At 1 the target is the OFL; below 1 it responds less to the stock's status.
    pstar : float
        The quantile of the target's draws to use. It has no effect on a point estimate.
    biomass : {"current", "last"}
        B at the start of the year of advice, or of the last year of data, as in the paper. The latter needs
        a production model or DB-SRA.
    power : float
        p. Where a Fox model's r·ln K is below 1, raise it to this power, which cuts the target of an
        unproductive stock. r·ln K depends on the unit of the catch; the paper's is tonnes.
    phase_in : tuple of int, optional
        The years y between which ``power`` comes linearly into force; at once by default.

    References
    ----------
    Butterworth and Mori (2003), equations 7 and 8.

    Examples
    --------
    >>> assessment = bm.Assessment(model="fox", method="mode", hindsight=0)
    >>> procedure = bm.Procedure(assessment=assessment, rule=bm.SmoothedTAC(weight=0.7, gamma=0.6))
    """

    name: ClassVar[str] = "smoothed-tac"
    needs = frozenset({"ofl", "b_bmsy"})
    reads_catches = True

    weight: Fraction = 0.7
    gamma: NonNegative = 0.6
    pstar: OpenFraction = 0.5
    biomass: Literal["current", "last"] = "current"
    power: Positive = 1.0
    phase_in: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        if self.phase_in and self.phase_in[0] >= self.phase_in[1]:
            raise ValueError("phase_in must be a first year and a later one")

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        if isinstance(forecast, OnRecord):
            forecast = forecast.stock
        year = forecast.year - 1
        target = self._target(forecast)
        median_r = np.nan
        if isinstance(forecast, BiomassStock) and (forecast.shape == 1).all():
            r = forecast.f_msy * np.log(forecast.k)  # as the paper writes the Fox model
            median_r = quantile(r)
            target = target * self._reduction(r, year)
        elif self.power != 1:
            raise InputError("the rule's power acts on the Fox model's r; use that model, or power=1.")

        previous = data.limits.get(year, last_catch(data))
        catch = self.weight * previous + (1 - self.weight) * quantile(target, self.pstar)
        unproductive = median_r < 1
        branch = "usual"
        if unproductive and self.power != 1 and self._in_force(year) > 0:
            branch = "low productivity"
        return Advice(catch, branch=branch, indicator=median_r, flag=unproductive)

    def _target(self, forecast: Forecast) -> Array:
        if isinstance(forecast, BiomassStock):
            b_msy = forecast.k * forecast.bmsy_b0
            biomass = forecast.last_estimates()["ssb"] if self.biomass == "last" else forecast.biomass
            return forecast.f_msy * b_msy * (biomass / b_msy) ** self.gamma
        if self.biomass == "last":
            raise InputError("biomass=last needs a production model or DB-SRA.")
        # The OFL over B/B_MSY stands for MSY, as it is exactly in a production model.
        return forecast.ofl * np.maximum(forecast.b_bmsy, 1e-12) ** (self.gamma - 1)

    def _in_force(self, year: int) -> float:
        """Return how far ``power`` has come into force, from 0 to 1."""
        if self.phase_in is None:
            return 1.0
        return float(np.interp(year, self.phase_in, (0, 1)))

    def _reduction(self, r: Array, year: int) -> Array | float:
        """Return equation 8's r*/r."""
        if self.power == 1:
            return 1.0
        if (r <= 0).any():
            raise InputError("the rule's power needs K above 1; give the catch in tonnes.")
        return 1 + self._in_force(year) * (np.minimum(r, 1) ** (self.power - 1) - 1)
