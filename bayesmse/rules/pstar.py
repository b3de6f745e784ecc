"""Rules that set the ABC at a stated probability of overfishing, P*."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import ClassVar, Literal, Self

import numpy as np

from bayesmse.arrays import Array, quantile
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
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
    if len(positive) < 2:
        return 0.0
    return float(np.log(positive).std())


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


def above_half(pstar: float) -> list[Finding]:
    """Caution against a P* that is probably 1 − P*."""
    if pstar > 0.5:
        return [caution("pstar_above_half", pstar=pstar)]
    return []


class QuantileRule(BaseRule):
    """A rule whose spread of the OFL is that of the record or of the draws, or is stated."""

    form: Form | None
    cv: float | None
    sigma: Sigma | None

    def __post_init__(self) -> None:
        spreads = [spread for spread in (self.cv, self.sigma) if spread is not None]
        if self.form in (None, "record"):
            object.__setattr__(self, "form", self._usual_form())
        if self.form == "posterior" and spreads:
            raise ValueError("the posterior form takes no cv or sigma; use form=lognormal or form=floor")
        if not self.takes_quantile and len(spreads) != 1:
            raise ValueError(f"the {self.form} form needs one of cv and sigma")

    def _usual_form(self) -> Form:
        if self.needs_hindsight:
            return "floor"
        if self.cv is None and self.sigma is None:
            return "record"
        return "lognormal"

    @property
    def takes_quantile(self) -> bool:
        return self.form in ("record", "posterior")

    @property
    def allows_for_revision(self) -> bool:
        return self.form == "record"

    @property
    def needs_hindsight(self) -> bool:
        return self.sigma == "hindsight"

    def for_point_estimates(self, sigma: float, revised_sigma: float) -> Self:
        if not self.takes_quantile or not sigma:
            return self
        if self.allows_for_revision and sigma <= revised_sigma:
            return self
        return replace(self, form="lognormal", sigma=sigma)  # type: ignore[type-var]

    def as_published(self) -> Self:
        if not self.allows_for_revision:
            return self
        return replace(self, form="posterior")  # type: ignore[type-var]

    def draws_of_ofl(self, forecast: Forecast) -> Array:
        if self.allows_for_revision:
            return forecast.revised_ofl
        return forecast.ofl

    def _sigma(self, data: StockData) -> float:
        """Return the stated log-scale SD, or zero if none is stated."""
        if self.cv is not None:
            return sigma_from_cv(self.cv)
        if self.sigma is None:
            return 0.0
        if self.sigma != "hindsight":
            return self.sigma
        if HINDSIGHT_SIGMA not in data.status:
            raise InputError("sigma=hindsight needs the peels of a model fitted under that setting.")
        return max(data.status[HINDSIGHT_SIGMA], 1e-9)

    def _abc(self, forecast: Forecast, data: StockData, pstar: float) -> float:
        assert self.form is not None
        return catch_at_pstar(self.draws_of_ofl(forecast), pstar, self.form, self._sigma(data))

    def risk_of(self, forecast: Forecast, data: StockData, catch: float) -> float:
        """Invert `catch_at_pstar`."""
        median = quantile(forecast.ofl)
        if self.takes_quantile or catch <= 0 or median <= 0:
            return super().risk_of(forecast, data, catch)
        sigma = self._sigma(data)
        spread = robust_spread(forecast.ofl) if self.form == "floor" else 0.0
        if spread < 1e-12:
            return NormalDist().cdf(math.log(catch / median) / sigma)
        before_widening = median * (catch / median) ** min(1.0, spread / sigma)
        return super().risk_of(forecast, data, before_widening)

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        if not self.needs_hindsight:
            return []
        return [
            caution("sigma_from_hindsight", sigma=self._sigma(data), own_sigma=robust_spread(forecast.ofl))
        ]


@settings
class PStar(QuantileRule):
    """Set the ABC at a fixed probability of overfishing, whatever the stock's status.

    Parameters
    ----------
    pstar : float
        The accepted probability that the ABC is above the true overfishing limit (OFL).
    form : {"record", "posterior", "lognormal", "floor"}, optional
        The distribution whose quantile is the ABC. ``"record"`` is the OFL's draws, with the errors that
        such assessments have made on real stocks. ``"posterior"`` is the draws as they are. ``"lognormal"``
        has the stated spread about their median, and ``"floor"`` widens them to at least that spread.
        The default is ``"lognormal"`` if you state a spread, and otherwise ``"record"``.
    cv : float, optional
        The stated spread of the OFL, as a CV.
    sigma : float, optional
        The stated spread, as a log-scale standard deviation. ``"hindsight"`` takes the error that the model
        showed when its last years were removed, and selects the floor form.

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
        return Advice(self._abc(forecast, data, self.pstar), self.pstar, "fixed P*")

    @property
    def largest_mean_risk(self) -> float:
        return self.pstar

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        return above_half(self.pstar) + super().cautions(forecast, data)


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
        if self.rebuild_fraction is not None:
            return quantile(forecast.catch_at(self.rebuild_fraction))
        if self.f_rebuild is None:
            return math.inf
        limit_f = forecast.limit_f_draws
        if np.isnan(limit_f).any():
            raise InputError(
                "these draws have no F, so give F_rebuild over the limit F, as rebuild_fraction."
            )
        return quantile(forecast.catch_at(self.f_rebuild / limit_f))

    @property
    def largest_mean_risk(self) -> float:
        return self.mean_pstar

    def _ramp(
        self, forecast: Forecast, data: StockData, b_bmsy: tuple[float, ...], pstars: tuple[float, ...]
    ) -> Advice:
        """Advise at the P* on straight lines between these points."""
        status = quantile(forecast.b_bmsy)
        pstar = float(np.interp(status, b_bmsy, pstars))
        abc = self._abc(forecast, data, pstar)
        rebuilding_catch = self._rebuilding_catch(forecast)
        if not rebuilding_catch >= abc:
            return Advice(rebuilding_catch, pstar, "capped at F_rebuild", before_reduction=abc)
        if status <= b_bmsy[0]:
            return Advice(abc, pstar, "closed")
        if status < b_bmsy[-1]:
            return Advice(abc, pstar, "on the ramp")
        return Advice(abc, pstar, "above the ramp")


@settings
class MidAtlantic2011(_MidAtlantic):
    """The Mid-Atlantic council's 2011 policy: P* rises from 0 at B/B_MSY = 0.1 to 0.40 at 1.

    Parameters
    ----------
    form, sigma
        As for `PStar`.
    cv : float, optional
        The CV of the lognormal that the council assumes for the OFL. It is often 1.
    atypical : bool
        An atypical life history, for which P* rises only to 0.35.
    mean_pstar : float
        The most that the years' risks may average under one constant ABC (``projection="average"``).
    f_rebuild : float, optional
        For a stock that is rebuilding, the ABC is at most the catch at this F, as `rebuild` reports it.
    rebuild_fraction : float, optional
        The same F, as a fraction of the limit F.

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
        highest = 0.35 if self.atypical else 0.4
        return self._ramp(forecast, data, b_bmsy=(0.1, 1), pstars=(0, highest))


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
        return self._ramp(forecast, data, b_bmsy=(0.1, 1, 1.5), pstars=(0, 0.45, 0.49))
