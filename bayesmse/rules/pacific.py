"""The Pacific council's buffer, and its 40-10 reduction."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import ClassVar, Literal, NamedTuple, Self

from bayesmse.arrays import quantile
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, caution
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
    "flatfish": _Proxies(0.3, target=0.25, closure=0.05),
}
_SIGMA_BY_CATEGORY = {1: 0.5, 2: 1.0, 3: 2.0}
_LARGEST_SIGMA = 2.0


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
        ``"floor"`` starts from the larger of the category's σ and the model's, as the council does.
        ``"lognormal"`` takes the category's alone, and ``"posterior"`` the P* quantile of the draws.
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
        if self.forty_ten:
            return frozenset({"ofl", "depletion"})
        return frozenset({"ofl"})

    @property
    def takes_quantile(self) -> bool:
        return self.form == "posterior"

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        forecast = self.view(forecast)
        if self.takes_quantile:
            abc = quantile(forecast.ofl, self.pstar)
        else:
            buffer = lognormal_buffer(self.pstar, self._sigma(forecast, data))
            abc = round(buffer, 3) * quantile(forecast.ofl)

        proxies = _SPECIES[self.species or "rockfish"]
        share = 1.0
        if self.forty_ten:
            share = share_of_abc(quantile(forecast.depletion), proxies.closure, proxies.target)
        reduction = f"{100 * proxies.target:g}-{100 * proxies.closure:g} reduction"
        if share == 1:
            branch = f"no {reduction}"
        elif share == 0:
            branch = "closed"
        else:
            branch = reduction
        return Advice(share * abc, self.pstar, branch, before_reduction=abc)

    def _assessment_year(self, data: StockData) -> int:
        return self.assessment_year or int(data.years[-1]) + 1

    def _sigma(self, forecast: Forecast, data: StockData) -> float:
        first_sigma = _SIGMA_BY_CATEGORY[self.category]
        if self.form == "floor":
            first_sigma = max(first_sigma, self.assessed(forecast).model_sigma or 0)
        growth = 0.075
        if self.m is not None and self.m > 0.15:
            growth = 0.52 * self.m
        years_since = max(forecast.year - self._assessment_year(data), 1)
        return min(first_sigma * (1 + growth * (years_since - 1)), _LARGEST_SIGMA)

    def risk_of(self, forecast: Forecast, data: StockData, catch: float) -> float:
        """Read the risk from the council's lognormal, by which that of the ABC is P*."""
        forecast = self.view(forecast)
        median = quantile(forecast.ofl)
        if self.takes_quantile or catch <= 0 or median <= 0:
            return super().risk_of(forecast, data, catch)
        return NormalDist().cdf(math.log(catch / median) / self._sigma(forecast, data))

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
        if self.species == "flatfish":
            return 0.125 / 0.25
        if self.species is not None or self.forty_ten:
            return 0.25 / 0.4
        return super().overfished_below

    def view(self, forecast: Forecast) -> Forecast:
        if self.species is None:
            return forecast
        proxies = _SPECIES[self.species]
        return forecast.at_spr(proxies.spr, proxies.target)

    def cautions(self, forecast: Forecast, data: StockData) -> list[Finding]:
        cautions = above_half(self.pstar)
        if self.species is None:
            cautions.append(
                caution(
                    "pacific_without_species",
                    spr=forecast.limit_spr,
                    forty_ten=self.forty_ten,
                    choices=list(_SPECIES),
                )
            )
        elif forecast.limit_spr is None:
            cautions.append(
                caution("pacific_without_ages", species=self.species, council_spr=_SPECIES[self.species].spr)
            )
        if not self.takes_quantile:
            cautions.append(self._sigma_used(forecast, data))
        if self.assessment_year and not data.years[0] <= self.assessment_year <= forecast.year:
            cautions.append(
                caution(
                    "pacific_assessment_year",
                    assessment_year=self.assessment_year,
                    advice_year=forecast.year,
                    first_year=data.years[0],
                    last_year=data.years[-1],
                )
            )
        return cautions

    def _sigma_used(self, forecast: Forecast, data: StockData) -> Finding:
        category_sigma = _SIGMA_BY_CATEGORY[self.category]
        grows_after = None
        if category_sigma < _LARGEST_SIGMA:
            grows_after = self._assessment_year(data) + 1
        return caution(
            "pacific_sigma",
            year=forecast.year,
            sigma=self._sigma(forecast, data),
            category=self.category,
            category_sigma=category_sigma,
            model_sigma=self.assessed(forecast).model_sigma,
            grows_after=grows_after,
        )
