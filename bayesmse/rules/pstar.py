"""Rules that set the ABC at a stated probability of overfishing, P*."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import ClassVar, Literal, Self

import numpy as np

from bayesmse.arrays import Array, quantile
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.population.forecast import Forecast
from bayesmse.population.revision import robust_spread
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.settings import Fraction, NonNegative, OpenFraction, Positive, settings

Form = Literal["record", "posterior", "lognormal", "floor"]
Sigma = Positive | Literal["hindsight"]
# Where in the data's status a procedure puts the error that the model showed in hindsight.
HINDSIGHT_SIGMA = "hindsight_sigma"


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
    if form in ("record", "posterior"):
        return quantile(ofl, pstar)
    median = quantile(ofl)
    spread = robust_spread(ofl) if form == "floor" else 0.0
    if spread < 1e-12 or median == 0:
        return median * lognormal_buffer(pstar, sigma)
    return median * (quantile(ofl, pstar) / median) ** max(1.0, sigma / spread)


def share_of_abc(status: float, closure: float, target: float) -> float:
    """Return the share of the ABC that a rule like 40-10 allows at this status."""
    if status >= target:
        return 1.0
    if status <= closure:
        return 0.0
    # The ABC is proportional to biomass; this makes the catch linear between the two limits instead.
    return target / status * (status - closure) / (target - closure)


def above_half(pstar: float) -> list[str]:
    """Caution against a P* that is probably 1 − P*."""
    return [f"A P* of {pstar:g} makes overfishing more likely than not."] * (pstar > 0.5)


class QuantileRule(BaseRule):
    """A rule whose spread of the OFL is that of the record or of the draws, or is stated."""

    form: Form | None
    cv: float | None
    sigma: Sigma | None

    def __post_init__(self) -> None:
        stated = (self.cv is not None) + (self.sigma is not None)
        if self.form in (None, "record"):
            form = "lognormal" if stated else "record"
            object.__setattr__(self, "form", "floor" if self.needs_hindsight else form)
        if self.form == "posterior" and stated:
            raise ValueError("the posterior form takes no cv or sigma; use form=lognormal or form=floor")
        if not self.takes_quantile and stated != 1:
            raise ValueError(f"the {self.form} form needs one of cv and sigma")

    @property
    def needs_hindsight(self) -> bool:
        return self.sigma == "hindsight"

    def as_published(self) -> Self:
        if self.form != "record":
            return self
        return replace(self, form="posterior")  # type: ignore[type-var]

    def draws_of_ofl(self, forecast: Forecast) -> Array:
        return forecast.revised_ofl if self.form == "record" else forecast.ofl

    def _sigma(self, data: StockData) -> float:
        if self.sigma != "hindsight":
            return self.sigma or sigma_from_cv(self.cv or 0.0)
        if HINDSIGHT_SIGMA not in data.status:
            raise InputError("sigma=hindsight needs the peels of a model fitted under that setting.")
        return max(data.status[HINDSIGHT_SIGMA], 1e-9)

    def cautions(self, forecast: Forecast, data: StockData) -> list[str]:
        if not self.needs_hindsight:
            return []
        return [
            f"The rule's σ is {self._sigma(data):.2f}, from this model's errors in hindsight; the draws' own "
            f"is {robust_spread(forecast.ofl):.2f}. It allows for their size, not for their sign."
        ]

    def _advise(self, forecast: Forecast, data: StockData, pstar: float, branch: str) -> Advice:
        catch = catch_at_pstar(self.draws_of_ofl(forecast), pstar, self.form or "record", self._sigma(data))
        return Advice(catch, pstar, branch)

    def risk_of(self, forecast: Forecast, data: StockData, catch: float) -> float:
        """Invert `catch_at_pstar`."""
        median = quantile(forecast.ofl)
        if self.takes_quantile or catch <= 0 or median <= 0:
            return super().risk_of(forecast, data, catch)
        spread = robust_spread(forecast.ofl) if self.form == "floor" else 0.0
        if spread < 1e-12:
            return NormalDist().cdf(math.log(catch / median) / self._sigma(data))
        return super().risk_of(
            forecast, data, median * (catch / median) ** min(1.0, spread / self._sigma(data))
        )


class _MidAtlantic(QuantileRule):
    mean_pstar: float
    f_rebuild: float | None
    rebuild_fraction: float | None
    needs = frozenset({"ofl", "b_bmsy"})

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.f_rebuild is not None and self.rebuild_fraction is not None:
            raise ValueError("give one of f_rebuild and rebuild_fraction")

    def _rebuilding_catch(self, forecast: Forecast) -> float:
        """Return the catch with an even chance of not exceeding F_rebuild."""
        if self.f_rebuild is None:
            return (
                math.inf
                if self.rebuild_fraction is None
                else quantile(forecast.catch_at(self.rebuild_fraction))
            )
        if np.isnan(limit := forecast.limit_f_draws).any():
            raise InputError(
                "these draws have no F, so give F_rebuild over the limit F, as rebuild_fraction."
            )
        return quantile(forecast.catch_at(self.f_rebuild / limit))

    @property
    def largest_mean_risk(self) -> float:
        return self.mean_pstar

    def _ramp(
        self, forecast: Forecast, data: StockData, knots: tuple[float, ...], risks: tuple[float, ...]
    ) -> Advice:
        status = quantile(forecast.b_bmsy)
        branch = "closed" if status <= knots[0] else "on the ramp" if status < knots[-1] else "above the ramp"
        advice = self._advise(forecast, data, float(np.interp(status, knots, risks)), branch)
        if (cap := self._rebuilding_catch(forecast)) >= (advice.catch or 0):
            return advice
        return Advice(cap, advice.pstar, "capped at F_rebuild", before_reduction=advice.catch or 0)


@settings
class PStar(QuantileRule):
    """Set the ABC at a fixed probability of overfishing, whatever the stock's status.

    Parameters
    ----------
    pstar : float
        The accepted probability that the ABC is above the true overfishing limit (OFL).
    form : {"record", "posterior", "lognormal", "floor"}, optional
        The quantile of the OFL draws, after allowing for the revision of an age-structured or imported
        assessment; of the draws as they are; of a lognormal about their median; or of the draws after
        widening their logarithms to at least the stated spread. Lognormal if a spread is given, else record.
    cv, sigma : float, optional
        The stated spread: a CV, or a log-scale standard deviation. ``sigma="hindsight"`` is the error that
        the model showed when its last years were removed, and selects the floor form.

    References
    ----------
    Shertzer, Prager and Williams (2008), Fishery Bulletin 106: 225-232.

    Examples
    --------
    >>> rule = bm.PStar(pstar=0.4, cv=0.6)
    >>> result = bm.assess("example:rockfish", rule=rule, years=1)
    >>> bm.advice_table(result)[["pstar", "buffer"]].round(3)
       pstar  buffer
    0    0.4   0.869
    """

    name: ClassVar[str] = "pstar"

    pstar: OpenFraction = 0.4
    form: Form | None = None
    cv: Positive | None = None
    sigma: Sigma | None = None

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return self._advise(forecast, data, self.pstar, "fixed P*")

    @property
    def largest_mean_risk(self) -> float:
        return self.pstar

    def cautions(self, forecast: Forecast, data: StockData) -> list[str]:
        return above_half(self.pstar) + super().cautions(forecast, data)


@settings
class MidAtlantic2011(_MidAtlantic):
    """The Mid-Atlantic council's 2011 policy: P* rises from 0 at B/B_MSY = 0.1 to 0.40 at 1.

    Parameters
    ----------
    form, cv, sigma
        As for `PStar`. The council assumes a lognormal, often with a CV of 1.
    atypical : bool
        An atypical life history, for which P* rises only to 0.35.
    mean_pstar : float
        The most that the years' risks may average under one constant ABC (``projection="average"``).
    f_rebuild, rebuild_fraction : float, optional
        For a stock that is rebuilding, the ABC is at most the catch at this F: per year, as `rebuild` gives
        it, or else as a fraction of the limit F.

    References
    ----------
    50 CFR 648.21.

    Examples
    --------
    >>> rule = bm.MidAtlantic2011(cv=1.0)
    >>> result = bm.assess("example:rockfish", rule=rule, years=1)
    >>> bm.advice_table(result)[["b_bmsy", "pstar", "buffer"]].round(2)
       b_bmsy  pstar  buffer
    0    0.46   0.16    0.44
    """

    name: ClassVar[str] = "mid-atlantic-2011"

    form: Form | None = None
    cv: Positive | None = None
    sigma: Sigma | None = None
    atypical: bool = False
    mean_pstar: OpenFraction = 0.4
    f_rebuild: NonNegative | None = None
    rebuild_fraction: Fraction | None = None

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return self._ramp(forecast, data, (0.1, 1), (0, 0.35 if self.atypical else 0.4))


@settings
class MidAtlantic2020(_MidAtlantic):
    """The Mid-Atlantic council's 2020 policy: P* is 0 at B/B_MSY = 0.1, 0.45 at 1 and 0.49 from 1.5.

    Parameters
    ----------
    form, cv, sigma
        As for `PStar`.
    mean_pstar, f_rebuild, rebuild_fraction
        As for `MidAtlantic2011`.

    References
    ----------
    50 CFR 648.21; 85 FR 81154.

    Examples
    --------
    >>> rule = bm.MidAtlantic2020(cv=0.6)
    >>> result = bm.assess("example:rockfish", rule=rule, years=1)
    >>> bm.advice_table(result)[["b_bmsy", "pstar", "buffer"]].round(2)
       b_bmsy  pstar  buffer
    0    0.46   0.18     0.6
    """

    name: ClassVar[str] = "mid-atlantic-2020"

    form: Form | None = None
    cv: Positive | None = None
    sigma: Sigma | None = None
    mean_pstar: OpenFraction = 0.4
    f_rebuild: NonNegative | None = None
    rebuild_fraction: Fraction | None = None

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        return self._ramp(forecast, data, (0.1, 1, 1.5), (0, 0.45, 0.49))
