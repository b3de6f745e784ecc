"""A simulated stock, fished from an unfished state and then managed."""

from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array
from bayesmse.mse.operating.base import Implementation, OperatingModel
from bayesmse.mse.operating.simulated import SimulatedStock
from bayesmse.mse.streams import Streams, autocorrelated
from bayesmse.population.life_history import LifeHistory, logistic
from bayesmse.population.reference_points import LARGEST_F_MSY
from bayesmse.settings import Correlation, NonNegative, Positive, Years, settings


class _Stock(SimulatedStock):
    proxy_years: tuple[int, int] | None
    limit_spr: Array

    def update_proxy(self) -> None:
        if self.proxy_years:
            recruits = self.series["recruitment"][:, self.proxy_years[0] - 1 : self.proxy_years[1]]
            mean = np.nansum(recruits, axis=1) / np.maximum(np.isfinite(recruits).sum(axis=1), 1)
            per_recruit = self.life.spr * self.reference["ssb0"] / self.life.unfished_recruitment
            self.reference["ssb_proxy"] = per_recruit * mean

    def fish(self, year: int, limit: Array) -> None:
        if (current := self.series.get("current_f_limit")) is not None:
            current[:, year] = self.states[year].f_at_spr(self.limit_spr)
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

    def remarks(self, procedures: Collection[Any]) -> list[str]:
        cautions = []
        if self.history_years < self.ramp_years:
            cautions.append(
                f"Caution: F never reaches peak_f. The history of {self.history_years} years ends "
                f"{self._ramp(self.history_years - 1):.0%} of the way up a ramp of {self.ramp_years}; lower "
                "ramp_years or raise history_years."
            )
        if self.life_history.reference_points["f_msy"] > 0.99 * LARGEST_F_MSY:
            cautions.append(
                f"Caution: yield still rises at F = {LARGEST_F_MSY:g} a year, which stands in for F_MSY. "
                "Check steepness, and that selectivity_age is not far above maturity_age."
            )
        return cautions

    def _ramp(self, year: int) -> float:
        """Return how far F has gone from its first value to its peak, in the year at this position."""
        if year + 1 >= self.ramp_years:
            return 1.0
        return max(year + 1 - self.ramp_start, 0) / max(self.ramp_years - self.ramp_start, 1)

    def start(self, streams: Streams) -> SimulatedStock:
        life, length = self.life_history, self.history_years + self.managed_years + 1
        reference = {name: np.full(len(streams), value) for name, value in life.reference_points.items()}
        reference["m"] = np.full(len(streams), life.natural_mortality)
        m = life.natural_mortality * streams.lognormal("mortality", length, self.sigma_m, self.phi_m)
        drift = streams.lognormal("selectivity", length, self.sigma_selectivity, self.phi_selectivity)
        change = np.interp(np.arange(length), [self.history_years, length - 2], [1, self.final_steepness])
        by_year = {
            "selectivity": logistic(
                life.ages, life.selectivity_age * drift[..., None], life.selectivity_slope
            ),
            "mortality": np.broadcast_to(m[..., None], (*m.shape, len(life.ages))),
            "steepness": np.broadcast_to(life.steepness * change, m.shape),
            "recruits": self._recruitment_errors(streams, length),
        }
        first = replace(
            life.unfished(1, reference, life.natural_mortality, life.steepness),
            later={name: values[:, 1:] for name, values in by_year.items()},
            **{name: np.array(by_year[name][:, 0], order="C") for name in ("selectivity", "mortality")},  # type: ignore[arg-type]
        )
        peak = np.take(np.atleast_1d(self.peak_f), streams.replicates, mode="wrap") * reference["f_msy"]
        history = self.initial_f + np.outer(
            peak - self.initial_f, [*map(self._ramp, range(self.history_years))]
        )
        stock = _Stock(first, streams, history, self.managed_years, self.implementation, reference)
        stock.life, stock.proxy_years = life, self.proxy_years
        stock.update_proxy()
        if self.track_limit:
            stock.limit_spr = first.spr_at(reference["f_limit"])
            stock.series["current_f_limit"] = np.full(stock.series["f"].shape, np.nan)
        return stock

    def _recruitment_errors(self, streams: Streams, length: int) -> Array:
        phi, sigma = self.phi_recruitment, self.sigma_recruitment
        deviations = sigma * autocorrelated(streams.normal("recruitment", length), phi)
        if self.recruitment_innovation == "damped":
            deviations *= (1 - phi) / np.sqrt(1 - phi**2)
        return np.exp(deviations - sigma**2 / 2)
