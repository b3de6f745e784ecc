"""A simulated stock, fished from an unfished state and then managed."""

from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayesmse.advice.procedure import Procedure
from bayesmse.arrays import Array, Arrays
from bayesmse.findings import Finding, caution
from bayesmse.mse.operating.base import Implementation, OperatingModel
from bayesmse.mse.operating.simulated import SimulatedStock
from bayesmse.mse.streams import Streams, autocorrelated
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.life_history import LifeHistory, logistic
from bayesmse.population.reference_points import LARGEST_F_MSY
from bayesmse.settings import Correlation, NonNegative, Positive, Years, settings


class _Stock(SimulatedStock):
    """A stock that keeps the reference points that depend on its own years up to date."""

    life: LifeHistory
    proxy_years: tuple[int, int] | None
    limit_spr: Array

    def update_proxy(self) -> None:
        if not self.proxy_years:
            return
        first, last = self.proxy_years
        recruits = self.series["recruitment"][:, first - 1 : last]
        years_known = np.maximum(np.isfinite(recruits).sum(axis=1), 1)
        mean_recruitment = np.nansum(recruits, axis=1) / years_known
        ssb_per_recruit = self.life.spr * self.reference["ssb0"] / self.life.unfished_recruitment
        self.reference["ssb_proxy"] = ssb_per_recruit * mean_recruitment

    def fish(self, year: int, limit: Array) -> None:
        if "current_f_limit" in self.series:
            now = self.states[year]
            assert isinstance(now, AgeStock)
            self.series["current_f_limit"][:, year] = now.f_at_spr(self.limit_spr)
        super().fish(year, limit)
        self.update_proxy()


@settings
class AgeStructured(OperatingModel):
    """An age-structured operating model with Beverton-Holt recruitment. Years are numbered from one.

    Parameters
    ----------
    life_history : LifeHistory
        Growth, maturity, selectivity and productivity.
    history_years, managed_years : int
        Years of fishing before management, and under it.
    initial_f : float
        F per year in the first year. It changes linearly to the peak, reached in year ``ramp_years``.
    peak_f : float or tuple of float
        As a multiple of F_MSY. Replicates take several values in turn.
    sigma_recruitment, phi_recruitment, sigma_m, phi_m, sigma_selectivity, phi_selectivity : float
        Log-scale SD and lag-1 autocorrelation of recruitment, M and the age at 50% selectivity.
    recruitment_innovation : {"stationary", "damped"}
        Damped scales innovations by 1 − φ instead of √(1 − φ²) but keeps the full bias correction, which
        lowers mean recruitment. It is an error, offered because Wilberg et al. (2015) seem to have made it.
    final_steepness : float
        Steepness changes linearly under management to this multiple of its first value. Reference points
        stay those of the first.
    implementation : Implementation
        How a limit becomes a catch; exactly, by default.
    ramp_start : int
        The last year in which F is still ``initial_f``.
    proxy_years : tuple of int, optional
        Adds the reference point ``ssb_proxy``: spawning biomass per recruit at the life history's ``spr``,
        times each replicate's own mean recruitment from the first of these years to the last.
    track_limit : bool
        Adds the series ``current_f_limit``: in each managed year, the F that leaves the limit's spawning
        potential ratio with that year's M and selectivity.

    References
    ----------
    Wiedenmann, Wilberg and Miller (2013), North American Journal of Fisheries Management 33: 845-860.

    Examples
    --------
    >>> life = bm.LifeHistory(
    ...     max_age=12, natural_mortality=0.2, steepness=0.75, maturity_age=3.5, selectivity_age=3.5,
    ...     asymptotic_length=90, growth_rate=0.13, weight_scalar=3.5e-6, weight_exponent=3.15,
    ... )
    >>> stock = bm.AgeStructured(life_history=life, history_years=30, managed_years=10, peak_f=1.5)
    """

    name: ClassVar[str] = "age-structured"

    life_history: LifeHistory
    history_years: Years = 30
    managed_years: Years = 30
    ramp_years: Years = 15
    initial_f: NonNegative = 0.0
    peak_f: NonNegative | Annotated[tuple[NonNegative, ...], Field(min_length=1)] = 1.0
    sigma_recruitment: NonNegative = 0.6
    phi_recruitment: Correlation = 0.0
    recruitment_innovation: Literal["stationary", "damped"] = "stationary"
    sigma_m: NonNegative = 0.0
    phi_m: Correlation = 0.0
    sigma_selectivity: NonNegative = 0.0
    phi_selectivity: Correlation = 0.0
    final_steepness: Positive = 1.0
    implementation: Implementation = Implementation()
    ramp_start: Years = 1
    proxy_years: tuple[Years, Years] | None = None
    track_limit: bool = False

    def __post_init__(self) -> None:
        if self.proxy_years:
            first, last = self.proxy_years
            if self.life_history.spr is None or not first <= last <= self.history_years + self.managed_years:
                raise ValueError("proxy_years needs the life history's spr, and simulated years in order")
        if self.ramp_start > self.ramp_years:
            raise ValueError("ramp_start cannot be after ramp_years")
        if not 0.2 < self.final_steepness * self.life_history.steepness <= 1:
            raise ValueError("final_steepness must leave steepness between 0.2 and 1")

    def findings(self, procedures: Collection[Procedure]) -> list[Finding]:
        findings = []
        if self.history_years < self.ramp_years:
            findings.append(
                caution(
                    "peak_f_not_reached",
                    history_years=self.history_years,
                    ramp_years=self.ramp_years,
                    share=self._ramp(self.history_years - 1),
                )
            )
        if self.life_history.reference_points["f_msy"] > 0.99 * LARGEST_F_MSY:
            findings.append(caution("true_f_msy_unbounded", largest=LARGEST_F_MSY))
        return findings

    def _ramp(self, year: int) -> float:
        """Return how far F has gone from its first value to its peak, in the year at this position."""
        if year + 1 >= self.ramp_years:
            return 1.0
        return max(year + 1 - self.ramp_start, 0) / max(self.ramp_years - self.ramp_start, 1)

    def start(self, streams: Streams) -> SimulatedStock:
        life = self.life_history
        reference = {name: np.full(len(streams), value) for name, value in life.reference_points.items()}
        reference["m"] = np.full(len(streams), life.natural_mortality)
        first = self._unfished(streams, reference)
        history = self._historical_f(streams, reference["f_msy"])
        stock = _Stock(first, streams, history, self.managed_years, self.implementation, reference)
        stock.life = life
        stock.proxy_years = self.proxy_years
        stock.update_proxy()
        if self.track_limit:
            stock.limit_spr = first.spr_at(reference["f_limit"])
            stock.series["current_f_limit"] = np.full(stock.series["f"].shape, np.nan)
        return stock

    def _unfished(self, streams: Streams, reference: Arrays) -> AgeStock:
        """Return the stock in its first year, with all that will vary in its later ones."""
        life = self.life_history
        length = self.history_years + self.managed_years + 1

        m = life.natural_mortality * streams.lognormal("mortality", length, self.sigma_m, self.phi_m)
        mortality = np.broadcast_to(m[..., None], (*m.shape, len(life.ages)))
        drift = streams.lognormal("selectivity", length, self.sigma_selectivity, self.phi_selectivity)
        selectivity = logistic(life.ages, life.selectivity_age * drift[..., None], life.selectivity_slope)
        change = np.interp(np.arange(length), [self.history_years, length - 2], [1, self.final_steepness])
        steepness = np.broadcast_to(life.steepness * change, m.shape)
        recruits = self._recruitment_errors(streams, length)

        return replace(
            life.unfished(1, reference, life.natural_mortality, life.steepness),
            selectivity=np.array(selectivity[:, 0], order="C"),
            mortality=np.array(mortality[:, 0], order="C"),
            later={
                "selectivity": selectivity[:, 1:],
                "mortality": mortality[:, 1:],
                "steepness": steepness[:, 1:],
                "recruits": recruits[:, 1:],
            },
        )

    def _historical_f(self, streams: Streams, f_msy: Array) -> Array:
        """Return F by replicate and year before management."""
        peak = np.take(np.atleast_1d(self.peak_f), streams.replicates, mode="wrap") * f_msy
        ramp = [self._ramp(year) for year in range(self.history_years)]
        return self.initial_f + np.outer(peak - self.initial_f, ramp)

    def _recruitment_errors(self, streams: Streams, length: int) -> Array:
        phi = self.phi_recruitment
        sigma = self.sigma_recruitment
        deviations = sigma * autocorrelated(streams.normal("recruitment", length), phi)
        if self.recruitment_innovation == "damped":
            deviations *= (1 - phi) / np.sqrt(1 - phi**2)
        return np.exp(deviations - sigma**2 / 2)
