"""Stand in for an assessment by adding autocorrelated error to the truth."""

from typing import ClassVar

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.mse.operating.age_stock import AgeStock
from bayesmse.mse.operating.base import Observation, Observer, Stock
from bayesmse.mse.streams import Streams, autocorrelated
from bayesmse.population.age import spr_reference_points, survivors
from bayesmse.population.age_forecast import AgeForecast
from bayesmse.settings import Correlation, NonNegative, OpenFraction, Positive, Years, settings


@settings
class Shortcut(Observation):
    """Give a procedure the true stock with lognormal error, in the place of an assessment.

    Numbers in the last year of data are multiplied by the biomass error, and that year's recruits by their
    own. The stock is then projected as an assessment's would be, and the OFL, biomass and status go into the
    data. Use it with a procedure that has no assessment; `fit_shortcut` estimates it from a full run.

    Parameters
    ----------
    sigma_biomass, phi_biomass, sigma_recruitment, phi_recruitment : float
        Log-scale SD and lag-1 autocorrelation of each error.
    correlation : float
        Between the two errors' innovations.
    bias_biomass, bias_recruitment : float
        Mean estimate over the truth.
    spr : float
        Of the limit F and the B_MSY proxy.
    recruitment_years : int
        Future recruitment is the mean of this many of the last years.
    project : bool
        If false, the biomass error multiplies the true OFL, biomass and status in the year of advice itself.
        That suits any operating model, and keeps its own reference points; the lag adds no error.

    References
    ----------
    Wilberg, Wiedenmann, Sylvia and Miller (2015), chapter 4, equation 1.

    Examples
    --------
    >>> seen = bm.Shortcut(sigma_biomass=0.3, phi_biomass=0.7)
    >>> procedure = bm.Procedure(observation=seen, rule=bm.PStar(pstar=0.4, cv=0.6))
    """

    name: ClassVar[str] = "shortcut"

    sigma_biomass: NonNegative = 0.3
    phi_biomass: Correlation = 0.75
    sigma_recruitment: NonNegative = 0.4
    phi_recruitment: Correlation = 0.5
    correlation: Correlation = 0.0
    bias_biomass: Positive = 1.0
    bias_recruitment: Positive = 1.0
    spr: OpenFraction = 0.35
    recruitment_years: Years = 10
    project: bool = True

    def _start(self, stock: Stock, streams: Streams) -> Observer:
        if self.project and not isinstance(stock, AgeStock):
            raise InputError("the shortcut needs an age-structured operating model, or project = false.")
        return _ShortcutObserver(self, stock, streams)


class _ShortcutObserver(Observer):
    def __init__(self, plan: Shortcut, stock: Stock, streams: Streams) -> None:
        self.plan, self.stock = plan, stock
        first, second = streams.normal("assessment error", len(stock.years), 2).transpose(2, 0, 1)
        second = plan.correlation * first + np.sqrt(1 - plan.correlation**2) * second
        self.biomass_error, self.recruitment_error = (
            bias * np.exp(sigma * autocorrelated(innovations, phi) - sigma**2 / 2)
            for innovations, bias, sigma, phi in (
                (first, plan.bias_biomass, plan.sigma_biomass, plan.phi_biomass),
                (second, plan.bias_recruitment, plan.sigma_recruitment, plan.phi_recruitment),
            )
        )
        self._year, self._status = -1, Arrays()

    def data(self, row: int, year: int, last: int) -> StockData:
        if year != self._year:
            self._year, self._status = (
                year,
                self._projected(year, last) if self.plan.project else self._scaled(year),
            )
        status = {name: float(values[row]) for name, values in self._status.items()}
        catch = self.stock.series["catch"][row, : last + 1].copy()
        return StockData(self.stock.years[: last + 1], catch, status=status)

    def _scaled(self, year: int) -> Arrays:
        ofl, biomass = (
            self.stock.series[name][:, year] * self.biomass_error[:, year] for name in ("ofl", "ssb")
        )
        reference, ratios = self.stock.reference, {"b_bmsy": "ssb_msy", "depletion": "ssb0"}
        status = {name: biomass / reference[point] for name, point in ratios.items() if point in reference}
        return {"ofl": ofl, "biomass": biomass} | status

    def _projected(self, year: int, last: int) -> Arrays:
        """Project every replicate at once: they take the place of a forecast's draws."""
        assert isinstance(self.stock, AgeStock)
        stock, biology = self.stock, self.stock.biology
        numbers = stock.numbers[:, last] * self.biomass_error[:, last, None]
        numbers[:, 0] = stock.numbers[:, last, 0] * self.recruitment_error[:, last]
        recruitment = stock.series["recruitment"][:, : last + 1] * self.recruitment_error[:, : last + 1]
        recent, fecundity = recruitment[:, -self.plan.recruitment_years :], biology.maturity * biology.weight
        selectivity = biology.selectivity[:, : last + 1].mean(axis=1)
        mortality = stock.reference["m"][:, None] + np.zeros(numbers.shape)
        rates = (selectivity, mortality, fecundity, biology.spawning_time, biology.plus_group)
        f_limit, unfished = spr_reference_points(np.full(len(numbers), self.plan.spr), *rates, 1)
        # An assessment that overestimates the stock explains the same catch by a lower F.
        f = stock.series["f"][:, last] / self.biomass_error[:, last]
        forecast = AgeForecast(
            year=last + 1,
            numbers=survivors(
                numbers, mortality + f[:, None] * selectivity, recent.mean(axis=1), biology.plus_group
            ),
            selectivity=selectivity,
            mortality=mortality,
            catch_weight=np.array(biology.catch_weight),
            fecundity=fecundity,
            spawning_time=biology.spawning_time,
            plus_group=biology.plus_group,
            recent_recruitment=recent,
            mean_recruitment=recruitment.mean(axis=1),
            last_f=f,
            last_ssb=stock.series["ssb"][:, last] * self.biomass_error[:, last],
            spr=self.plan.spr,
            f_limit=f_limit,
            unfished_per_recruit=unfished,
        )
        estimates = {f"estimated_{name}": values for name, values in forecast._estimates().items()}
        while forecast.year < year:
            forecast = forecast.after(forecast._status_quo())
        return estimates | {
            name: getattr(forecast, name) for name in ("ofl", "biomass", "b_bmsy", "depletion")
        }
