"""The Pacific council's buffer, and its 40-10 reduction."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import ClassVar, Literal, NamedTuple, Self

from bayesmse.arrays import quantile
from bayesmse.data.stock import StockData
from bayesmse.population.forecast import Forecast
from bayesmse.population.revision import robust_spread
from bayesmse.rules.advice import Advice, BaseRule
from bayesmse.rules.pstar import above_half, lognormal_buffer, share_of_abc
from bayesmse.settings import NonNegative, OpenFraction, Positive, settings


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
    form: Literal["floor", "lognormal", "posterior"] = "floor"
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
        share = share_of_abc(depletion, closure, target)
        branch = {1.0: f"no {ramp} reduction", 0.0: "closed"}.get(share, f"{ramp} reduction")
        return Advice(share * abc, self.pstar, branch, before_reduction=abc)

    def _sigma(self, forecast: Forecast, data: StockData) -> float:
        age = max(forecast.year - (self.assessment_year or int(data.years[-1]) + 1), 1)
        growth = 0.52 * self.m if self.m and self.m > 0.15 else 0.075
        start = max(2.0 ** (self.category - 2), (self.form == "floor") * (self.model_sigma or 0))
        return min(start * (1 + growth * (age - 1)), 2.0)

    def risk_of(self, forecast: Forecast, data: StockData, catch: float) -> float:
        """Read the risk from the council's lognormal, by which that of the ABC is P*."""
        forecast = self.view(forecast)
        median = quantile(forecast.ofl)
        if self.form == "posterior" or catch <= 0 or median <= 0:
            return super().risk_of(forecast, data, catch)
        return NormalDist().cdf(math.log(catch / median) / self.assessed(forecast)._sigma(forecast, data))

    @property
    def largest_mean_risk(self) -> float:
        return self.pstar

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
            text = (
                f"The buffer of {forecast.year} uses a σ of {rule._sigma(forecast, data):.3g}. That of "
                f"category {self.category} is {start:g}{own}."
            )
            if start < 2:
                text += f" {'The larger' if own else 'It'} grows each year after {year + 1}, up to 2."
            cautions.append(text)
        if self.assessment_year and not data.years[0] <= self.assessment_year <= forecast.year:
            cautions.append(
                f"An assessment in {self.assessment_year} cannot be the source of advice for {forecast.year} "
                f"from data of {data.years[0]} to {data.years[-1]}. Check assessment_year."
            )
        return cautions
