"""Stand in for an assessment by adding autocorrelated error to the truth."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.mse.operating.base import Observation, Observer, Stock
from bayesmse.mse.streams import Streams, autocorrelated
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.by_draw import Past
from bayesmse.population.recruitment import Recruitment
from bayesmse.settings import Correlation, NonNegative, OpenFraction, Positive, Years, settings

# Standard normal values for the draws of a shortcut that has a spread.
_SCORES = ndtri((np.arange(201) + 0.5) / 201)


@settings
class Shortcut(Observation):
    """Give a procedure the true stock with lognormal error, in the place of an assessment.

    Numbers in the last year of data are multiplied by the biomass error, and that year's recruits by their
    own. The stock is then projected as an assessment's would be, and the OFL, biomass and status go into the
    data. Use it with a procedure that has no assessment; `fit_shortcut` estimates it from a full run.

    Parameters
    ----------
    sigma_biomass, phi_biomass, sigma_recruitment, phi_recruitment : float
        Log-scale SD and lag-1 autocorrelation of each error. The defaults for biomass are those of real
        assessments' revisions.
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
    spread : float
        If not 0, a rule gets draws of the stock at age, which it can project. They are lognormal about the
        estimate with this SD, and resample the last ``recruitment_years``. It needs ``project`` to be false.

    References
    ----------
    Wilberg, Wiedenmann, Sylvia and Miller (2015), chapter 4, equation 1.

    Examples
    --------
    >>> seen = bm.Shortcut(sigma_biomass=0.3, phi_biomass=0.7)
    >>> procedure = bm.Procedure(observation=seen, rule=bm.PStar(pstar=0.4, cv=0.6))
    """

    name: ClassVar[str] = "shortcut"

    sigma_biomass: NonNegative = 0.5
    phi_biomass: Correlation = 0.7
    sigma_recruitment: NonNegative = 0.4
    phi_recruitment: Correlation = 0.5
    correlation: Correlation = 0.0
    bias_biomass: Positive = 1.0
    bias_recruitment: Positive = 1.0
    spr: OpenFraction = 0.35
    recruitment_years: Years = 10
    project: bool = True
    spread: NonNegative = 0.0

    def __post_init__(self) -> None:
        if self.spread and self.project:
            raise ValueError("a spread needs project = false")

    def revised_by(self, shift: float) -> "Shortcut":
        """Return the shortcut whose median log of the truth over the estimate is ``shift``."""
        return replace(self, bias_biomass=math.exp(self.sigma_biomass**2 / 2 - shift))

    def start(self, stock: Stock, streams: Streams) -> Observer:
        has_ages = isinstance(stock.states.get(stock.first_managed), AgeStock)
        if self.project and not has_ages:
            raise InputError("the shortcut needs an age-structured operating model, or project = false.")
        if self.spread and not has_ages:
            raise InputError("a shortcut with a spread needs an age-structured operating model.")
        return _ShortcutObserver(self, stock, streams)


def _multipliers(innovations: Array, bias: float, sigma: float, phi: float) -> Array:
    """Return autocorrelated lognormal errors whose mean is ``bias``."""
    return bias * np.exp(sigma * autocorrelated(innovations, phi) - sigma**2 / 2)


class _ShortcutObserver(Observer):
    """It takes no series: what it hands over is an assessment's result."""

    def __init__(self, plan: Shortcut, stock: Stock, streams: Streams) -> None:
        self.plan = plan
        self.stock = stock
        of_biomass, own = np.moveaxis(streams.normal("assessment error", len(stock.years), 2), 2, 0)
        of_recruitment = plan.correlation * of_biomass + np.sqrt(1 - plan.correlation**2) * own
        self.biomass_error = _multipliers(of_biomass, plan.bias_biomass, plan.sigma_biomass, plan.phi_biomass)
        self.recruitment_error = _multipliers(
            of_recruitment, plan.bias_recruitment, plan.sigma_recruitment, plan.phi_recruitment
        )
        # Every replicate's status is worked out when the first is asked for.
        self._year = -1
        self._status: Arrays = {}

    def data(self, row: int, year: int, last: int) -> StockData:
        if year != self._year:
            self._status = self._projected(year, last) if self.plan.project else self._scaled(year)
            self._year = year
        status = {name: float(values[row]) for name, values in self._status.items()}
        catch = self.stock.series["catch"][row, : last + 1].copy()
        return StockData(self.stock.years[: last + 1], catch, status=status)

    def forecast(self, row: int, year: int, last: int) -> AgeStock | None:
        if not self.plan.spread:
            return None
        multiple = self.biomass_error[row, year] * np.exp(self.plan.spread * _SCORES)[:, None]
        recruits = self.stock.series["recruitment"][row, : last + 1]
        recent = recruits[np.isfinite(recruits)][-self.plan.recruitment_years :]
        # Nothing of the truth's later years may go with it.
        true = replace(self.stock.states[year], later={}, survival=None, past=None, sampling=None)
        draws = true.take_draws(np.full(len(_SCORES), row))
        recruitment = Recruitment.resampled(multiple * recent, np.empty((len(_SCORES), 0)), lag=1)
        return replace(draws, numbers=draws.numbers * multiple, recruitment=recruitment)

    def _scaled(self, year: int) -> Arrays:
        error = self.biomass_error[:, year]
        biomass = self.stock.series["ssb"][:, year] * error
        status = {"ofl": self.stock.series["ofl"][:, year] * error, "biomass": biomass}
        reference = self.stock.reference
        if "ssb_msy" in reference:
            status["b_bmsy"] = biomass / reference["ssb_msy"]
        if "ssb0" in reference:
            status["depletion"] = biomass / reference["ssb0"]
        return status

    def _projected(self, year: int, last: int) -> Arrays:
        """Project every replicate at once: they take the place of a forecast's draws."""
        forecast = self._assessed(last)
        status = {f"estimated_{name}": values for name, values in forecast.last_estimates().items()}
        while forecast.year < self.stock.years[year]:
            forecast = forecast.after(forecast.status_quo())
        return status | {
            "ofl": forecast.ofl,
            "biomass": forecast.biomass,
            "b_bmsy": forecast.b_bmsy,
            "depletion": forecast.depletion,
        }

    def _assessed(self, last: int) -> AgeStock:
        """Return the stock just after the last year of data, as an assessment with these errors sees it."""
        stock = self.stock
        if last not in stock.states:
            raise InputError(
                "the shortcut needs the stock's ages in the last year of data: use project = false."
            )
        true = stock.states[last]
        error = self.biomass_error[:, last]
        recruitment = stock.series["recruitment"][:, : last + 1] * self.recruitment_error[:, : last + 1]
        ssb = stock.series["ssb"][:, last] * error
        # An assessment that overestimates the stock explains the same catch by a lower F.
        f = stock.series["f"][:, last] / error

        # It takes M, and any selectivity that varies, to be constant.
        if stock.life is None:
            mortality = stock.states[min(stock.states)].mortality
            selectivity = true.selectivity
        else:
            mortality = stock.reference["m"][:, None] + np.zeros(true.numbers.shape)
            selectivity = np.mean([stock.states[year].selectivity for year in range(last + 1)], axis=0)
        recent_mean = np.nanmean(recruitment[:, -self.plan.recruitment_years :], axis=1)
        seen = replace(
            true,
            numbers=true.numbers * error[:, None],
            mortality=mortality,
            selectivity=selectivity,
            recruitment=Recruitment(recent_mean, np.empty((len(f), 0))),
            survival=None,
            later={},
        )
        seen = seen.with_recruits(self.recruitment_error[:, last] / error).step(f)

        unfished = seen.unfished_per_recruit() * np.nanmean(recruitment, axis=1)
        return replace(
            seen,
            past=Past(ssb[:, None], f[:, None], recruitment),
            f_limit=seen.f_at_spr(self.plan.spr),
            ssb_unfished=unfished,
            ssb_msy=self.plan.spr * unfished,
        )
