"""Rules that set the ABC at a stated probability of overfishing, P*."""

import math
from statistics import NormalDist
from typing import ClassVar, Literal

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, quantile
from bayesmse.settings import OpenFraction, Positive, settings

Form = Literal["posterior", "lognormal", "floor"]


def lognormal_buffer(pstar: float, sigma: float) -> float:
    """Return ABC/OFL when log OFL is normal with standard deviation ``sigma``."""
    return math.exp(sigma * NormalDist().inv_cdf(pstar))


def sigma_from_cv(cv: float) -> float:
    """Return the log-scale standard deviation of a lognormal with this CV."""
    return math.sqrt(math.log1p(cv**2))


def log_spread(draws: Array) -> float:
    """Return the standard deviation of the log of the positive draws."""
    positive = draws[draws > 0]
    return float(np.log(positive).std()) if len(positive) > 1 else 0.0


def catch_at_pstar(ofl: Array, pstar: float, form: Form, sigma: float) -> float:
    """Return the P* quantile of the draws, of a lognormal about their median, or of the widened draws."""
    if pstar <= 0:
        return 0.0
    if form == "posterior":
        return quantile(ofl, pstar)
    median = quantile(ofl)
    spread = log_spread(ofl) if form == "floor" else 0.0
    if spread < 1e-12 or median == 0:
        return median * lognormal_buffer(pstar, sigma)
    return median * (quantile(ofl, pstar) / median) ** max(1.0, sigma / spread)


@settings
class PStar:
    """Set the ABC at a fixed probability of overfishing, whatever the stock's status.

    Parameters
    ----------
    pstar : float
    form : {"posterior", "lognormal", "floor"}, optional
        The quantile of the OFL draws; of a lognormal about their median; or of the draws after widening
        their logarithms to at least the stated spread. Lognormal if a spread is given, else posterior.
    cv, sigma : float, optional
        The stated spread: a CV, or a log-scale standard deviation.

    References
    ----------
    Shertzer, Prager and Williams (2008), Fishery Bulletin 106: 225-232.
    """

    name: ClassVar[str] = "pstar"

    pstar: OpenFraction = 0.4
    form: Form | None = None
    cv: Positive | None = None
    sigma: Positive | None = None

    def __post_init__(self) -> None:
        _settle_form(self)

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return _advise(self, forecast, self.pstar, "fixed P*")


@settings
class MidAtlantic2011:
    """The Mid-Atlantic council's 2011 policy: P* rises from 0 at B/B_MSY = 0.1 to 0.40 at 1.

    Parameters
    ----------
    form, cv, sigma
        As for `PStar`. The council assumes a lognormal, often with a CV of 1.
    atypical : bool
        An atypical life history, for which P* rises only to 0.35.

    References
    ----------
    50 CFR 648.21.
    """

    name: ClassVar[str] = "mid-atlantic-2011"

    form: Form | None = None
    cv: Positive | None = None
    sigma: Positive | None = None
    atypical: bool = False

    def __post_init__(self) -> None:
        _settle_form(self)

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return _ramp(self, forecast, (0.1, 1), (0, 0.35 if self.atypical else 0.4))


@settings
class MidAtlantic2020:
    """The Mid-Atlantic council's 2020 policy: P* is 0 at B/B_MSY = 0.1, 0.45 at 1 and 0.49 from 1.5.

    Parameters
    ----------
    form, cv, sigma
        As for `PStar`.

    References
    ----------
    50 CFR 648.21; 85 FR 81154.
    """

    name: ClassVar[str] = "mid-atlantic-2020"

    form: Form | None = None
    cv: Positive | None = None
    sigma: Positive | None = None

    def __post_init__(self) -> None:
        _settle_form(self)

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return _ramp(self, forecast, (0.1, 1, 1.5), (0, 0.45, 0.49))


StatedSpread = PStar | MidAtlantic2011 | MidAtlantic2020


def _settle_form(rule: StatedSpread) -> None:
    stated = (rule.cv is not None) + (rule.sigma is not None)
    if rule.form is None:
        object.__setattr__(rule, "form", "lognormal" if stated else "posterior")
    if rule.form == "posterior" and stated:
        raise ValueError("the posterior form takes no cv or sigma; use form=lognormal or form=floor")
    if rule.form != "posterior" and stated != 1:
        raise ValueError(f"the {rule.form} form needs one of cv and sigma")


def _advise(rule: StatedSpread, forecast: Forecast, pstar: float, branch: str) -> Advice:
    sigma = rule.sigma or sigma_from_cv(rule.cv or 0.0)
    return Advice(catch_at_pstar(forecast.ofl, pstar, rule.form or "posterior", sigma), pstar, branch)


def _ramp(
    rule: StatedSpread, forecast: Forecast, knots: tuple[float, ...], risks: tuple[float, ...]
) -> Advice:
    status = quantile(forecast.b_bmsy)
    branch = "closed" if status <= knots[0] else "on the ramp" if status < knots[-1] else "above the ramp"
    return _advise(rule, forecast, float(np.interp(status, knots, risks)), branch)


@settings
class Pacific:
    """The Pacific council's policy: a σ by category that grows with the assessment's age, and 40-10.

    y years after the assessment, σ = σ₀(1 + r(y − 1)), at most 2, with σ₀ = 0.5, 1 or 2 and r = 0.075, or
    0.52·M where M exceeds 0.15.

    Parameters
    ----------
    pstar : float
    category : {1, 2, 3}
    form : {"floor", "lognormal", "posterior"}
        As for `PStar`. The council uses the larger of its σ and the assessment's own, which is the floor.
    forty_ten : bool
        Reduce the catch linearly from B/B0 = 0.4 to zero at 0.1.
    assessment_year : int, optional
        The year from which y counts; the last year of data by default.
    m : float, optional
        Natural mortality per year; the median of the model's draws by default.

    References
    ----------
    Ralston et al. (2011), Fishery Bulletin 109: 217-231. Wetzel and Hamel (2023), Fisheries Research 262.
    """

    name: ClassVar[str] = "pacific"

    pstar: OpenFraction = 0.45
    category: Literal[1, 2, 3] = 1
    form: Form = "floor"
    forty_ten: bool = True
    assessment_year: int | None = None
    m: Positive | None = None

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        m = self.m or (0.0 if forecast._m is None else quantile(forecast._m))
        age = max(forecast.year - (self.assessment_year or int(data.years[-1])), 1)
        sigma = min(2.0 ** (self.category - 2) * (1 + (0.52 * m if m > 0.15 else 0.075) * (age - 1)), 2.0)
        catch = catch_at_pstar(forecast.ofl, self.pstar, self.form, sigma)
        depletion = quantile(forecast.depletion) if self.forty_ten else 1.0
        if depletion >= 0.4:
            return Advice(catch, self.pstar, "no 40-10 reduction")
        if depletion <= 0.1:
            return Advice(0.0, self.pstar, "closed")
        # The ABC is proportional to biomass; this makes the catch linear between the two limits instead.
        return Advice(catch * (0.4 / depletion) * (depletion - 0.1) / 0.3, self.pstar, "40-10 reduction")
