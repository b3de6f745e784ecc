"""Rules that set the ABC at a stated probability of overfishing, P*."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from bayesmse.arrays import Array, quantile
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.settings import Fraction, NonNegative, OpenFraction, Positive, settings

Form = Literal["posterior", "lognormal", "floor"]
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


def robust_spread(draws: Array) -> float:
    """Return the log-scale SD from the median absolute deviation, which collapsed draws cannot inflate."""
    median = quantile(draws)
    if not median > 0:
        return 0.0
    deviations = np.abs(np.log(np.maximum(draws / median, 1e-12)))
    return quantile(deviations) / NormalDist().inv_cdf(0.75)


def catch_at_pstar(ofl: Array, pstar: float, form: Form, sigma: float) -> float:
    """Return the P* quantile of the draws, of a lognormal about their median, or of the widened draws."""
    if pstar <= 0:
        return 0.0
    if form == "posterior":
        return quantile(ofl, pstar)
    median = quantile(ofl)
    spread = robust_spread(ofl) if form == "floor" else 0.0
    if spread < 1e-12 or median == 0:
        return median * lognormal_buffer(pstar, sigma)
    return median * (quantile(ofl, pstar) / median) ** max(1.0, sigma / spread)


def above_half(pstar: float) -> list[str]:
    """Caution against a P* that is probably 1 − P*."""
    return [f"A P* of {pstar:g} makes overfishing more likely than not."] * (pstar > 0.5)


class _StatedSpread(BaseRule):
    """A rule whose spread of the OFL is the draws' own, or is stated."""

    form: Form | None
    cv: float | None
    sigma: Sigma | None

    def __post_init__(self) -> None:
        stated = (self.cv is not None) + (self.sigma is not None)
        if self.form is None:
            form = "floor" if self.needs_hindsight else "lognormal" if stated else "posterior"
            object.__setattr__(self, "form", form)
        if self.form == "posterior" and stated:
            raise ValueError("the posterior form takes no cv or sigma; use form=lognormal or form=floor")
        if self.form != "posterior" and stated != 1:
            raise ValueError(f"the {self.form} form needs one of cv and sigma")

    @property
    def needs_hindsight(self) -> bool:
        return self.sigma == "hindsight"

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
        catch = catch_at_pstar(forecast.ofl, pstar, self.form or "posterior", self._sigma(data))
        return Advice(catch, pstar, branch)

    def risk_of(self, forecast: Forecast, data: StockData, catch: float) -> float:
        """Invert `catch_at_pstar`."""
        median = quantile(forecast.ofl)
        if self.form == "posterior" or catch <= 0 or median <= 0:
            return super().risk_of(forecast, data, catch)
        spread = robust_spread(forecast.ofl) if self.form == "floor" else 0.0
        if spread < 1e-12:
            return NormalDist().cdf(math.log(catch / median) / self._sigma(data))
        return super().risk_of(
            forecast, data, median * (catch / median) ** min(1.0, spread / self._sigma(data))
        )


class _MidAtlantic(_StatedSpread):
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
class PStar(_StatedSpread):
    """Set the ABC at a fixed probability of overfishing, whatever the stock's status.

    Parameters
    ----------
    pstar : float
        The accepted probability that the ABC is above the true overfishing limit (OFL).
    form : {"posterior", "lognormal", "floor"}, optional
        The quantile of the OFL draws; of a lognormal about their median; or of the draws after widening
        their logarithms to at least the stated spread. Lognormal if a spread is given, else posterior.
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


class _Proxies(NamedTuple):
    spr: float
    # As B/B0: the proxy for B_MSY, below which the catch is cut, and where it reaches zero.
    target: float = 0.4
    closure: float = 0.1


_SPECIES = {
    "rockfish": _Proxies(0.5),
    "elasmobranch": _Proxies(0.5),
    "roundfish": _Proxies(0.45),
    "whiting": _Proxies(0.4),
    "flatfish": _Proxies(0.3, 0.25, 0.05),
}


@settings
class Pacific(BaseRule):
    """The Pacific council's policy: ABC = buffer × OFL, and an ACL that 40-10 cuts at low biomass.

    The buffer is exp(σ Φ⁻¹(P*)), to three places as the council publishes it. y years after the assessment,
    σ = σ₀(1 + r(y − 1)), at most 2, with r = 0.075. σ₀ is 0.5, 1 or 2 by category, or the model's own σ if
    that is larger. The advised catch is the ACL.

    Parameters
    ----------
    pstar : float
        The accepted probability of overfishing.
    category : {1, 2, 3}
        The council's category of the assessment, which sets σ₀.
    form : {"floor", "lognormal", "posterior"}
        Start from the larger of the category's σ and the model's, as the council does; or from the
        category's alone; or take the P* quantile of the draws.
    forty_ten : bool
        Reduce the catch linearly from B/B0 = 0.4 to zero at 0.1; for flatfish, from 0.25 to zero at 0.05.
    assessment_year : int, optional
        The year from which y counts; the year after the last data by default.
    m : float, optional
        Natural mortality per year. If it is given and is above 0.15, r is 0.52·M.
    species : {"rockfish", "elasmobranch", "roundfish", "whiting", "flatfish"}, optional
        Sets the OFL of an assessment with ages at F50%, F50%, F45%, F40% or F30%, and B_MSY at 40% of B0,
        or 25% for flatfish. By default the assessment's own reference points stand.
    model_sigma : float, optional
        The model's own σ; by default that of the OFL draws in the year after the data.

    References
    ----------
    Ralston et al. (2011), Fishery Bulletin 109: 217-231. Wetzel and Hamel (2023), Fisheries Research 262.

    Examples
    --------
    >>> rule = bm.Pacific(species="rockfish", category=2)
    >>> result = bm.assess("example:rockfish", rule=rule, years=1)
    >>> bm.advice_table(result)[["ofl", "abc_before_reduction", "abc"]].round(0)
         ofl  abc_before_reduction    abc
    0  391.0                 345.0  235.0
    """

    name: ClassVar[str] = "pacific"
    labels: ClassVar[tuple[str, str]] = ("ABC", "ACL")
    has_biomass_target: ClassVar[bool] = True

    pstar: OpenFraction = 0.45
    category: Literal[1, 2, 3] = 1
    form: Form = "floor"
    forty_ten: bool = True
    assessment_year: int | None = None
    m: Positive | None = None
    species: Literal["rockfish", "elasmobranch", "roundfish", "whiting", "flatfish"] | None = None
    model_sigma: NonNegative | None = None

    @property
    def needs(self) -> frozenset[str]:  # type: ignore[override]
        return frozenset({"ofl", "depletion"} if self.forty_ten else {"ofl"})

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        forecast = self.view(forecast)
        if self.form == "posterior":
            abc = quantile(forecast.ofl, self.pstar)
        else:
            buffer = lognormal_buffer(self.pstar, self.assessed(forecast)._sigma(forecast, data))
            abc = round(buffer, 3) * quantile(forecast.ofl)
        _, target, closure = _SPECIES[self.species or "rockfish"]
        depletion = quantile(forecast.depletion) if self.forty_ten else 1.0
        ramp = f"{100 * target:g}-{100 * closure:g}"
        if depletion >= target:
            share, branch = 1.0, f"no {ramp} reduction"
        elif depletion <= closure:
            share, branch = 0.0, "closed"
        else:
            # The ABC is proportional to biomass; this makes the catch linear between the two limits instead.
            share, branch = (
                target / depletion * (depletion - closure) / (target - closure),
                f"{ramp} reduction",
            )
        return Advice(share * abc, self.pstar, branch, before_reduction=abc)

    def _sigma(self, forecast: Forecast, data: StockData) -> float:
        age = max(forecast.year - (self.assessment_year or int(data.years[-1]) + 1), 1)
        growth = 0.52 * self.m if self.m and self.m > 0.15 else 0.075
        start = max(2.0 ** (self.category - 2), (self.form == "floor") * (self.model_sigma or 0))
        return min(start * (1 + growth * (age - 1)), 2.0)

    def assessed(self, forecast: Forecast) -> Self:
        if self.model_sigma is not None or self.form != "floor":
            return self
        return replace(self, model_sigma=robust_spread(self.view(forecast).ofl))

    @property
    def overfished_below(self) -> float:
        """25% of B0 wherever 40-10 applies, or 12.5% for flatfish."""
        return 0.5 if self.species == "flatfish" or not (self.species or self.forty_ten) else 0.25 / 0.4

    def view(self, forecast: Forecast) -> Forecast:
        return forecast.at_spr(*_SPECIES[self.species][:2]) if self.species else forecast

    def cautions(self, forecast: Forecast, data: StockData) -> list[str]:
        cautions, spr = above_half(self.pstar), forecast.limit_spr
        limit = "the model's own F_MSY" if spr is None else f"the assessment's own F{spr:.0%}"
        if self.species is None:
            cautions.append(
                f"No species group is set, so the OFL is at {limit}{' and 40-10 applies' * self.forty_ten}. "
                "The council uses F50% for rockfish, F45% for roundfish, and F30% with 25-5 for flatfish: "
                f"give --set species=NAME, one of {', '.join(_SPECIES)}."
            )
        elif spr is None:
            cautions.append(
                f"The council's limit for {self.species} is F{_SPECIES[self.species].spr:.0%}, but with no "
                f"numbers at age the OFL stays at {limit}."
            )
        if self.form != "posterior":
            rule, start = self.assessed(forecast), 2.0 ** (self.category - 2)
            year = self.assessment_year or data.years[-1] + 1
            own = "" if rule.model_sigma is None else f", and the model's own {rule.model_sigma:.2g}"
            cautions.append(
                f"The buffer of {forecast.year} uses a σ of {rule._sigma(forecast, data):.3g}. That of "
                f"category {self.category} is {start:g}{own}."
                + f" The category's grows each year after {year + 1}, up to 2; the larger of the two is used."
                * (start < 2)
            )
        if self.assessment_year and not data.years[0] <= self.assessment_year <= forecast.year:
            cautions.append(
                f"An assessment in {self.assessment_year} cannot be the source of advice for {forecast.year} "
                f"from data of {data.years[0]} to {data.years[-1]}. Check assessment_year."
            )
        return cautions
