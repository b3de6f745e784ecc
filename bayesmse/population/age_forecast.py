"""Draws of an age-structured stock, which can be moved forward."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.population import age as kernels
from bayesmse.population.by_draw import ByDraw, Past
from bayesmse.population.forecast import Forecast, Target
from bayesmse.population.recruitment import Errors, RecruitmentCurve

_OLDEST_AGE = 500  # to which a plus group is extended for the generation time


@dataclass(eq=False)
class Fleets(ByDraw):
    """How the catch divides among fleets."""

    shared: ClassVar[tuple[str, ...]] = ("weight",)

    names: tuple[str, ...]
    share: Array  # of F, by draw, fleet and age
    weight: Array  # of a fish caught, by fleet and age


@dataclass(eq=False)
class Sampling(ByDraw):
    """How the data arise. Sources are the fleets, then the surveys."""

    shared: ClassVar[tuple[str, ...]] = ("weight", "timing")

    surveys: tuple[str, ...]
    catchability: Array  # by draw, survey and age
    weight: Array  # that a survey's total gives each fish, by survey and age
    timing: Array
    catch_se: float  # of catches for which the data state none
    total_sd: Array  # log-scale error of a total, beyond that stated, by draw and source
    dispersion: Array  # Dirichlet-multinomial θ, by draw and source
    age_sd: Array | None = None  # for data that are numbers at age: their error, by draw, source and age
    drift: Errors | None = None  # further changes in log catchability, a column for each survey


@dataclass(eq=False)
class AgeForecast(ByDraw, Forecast):
    """Draws from an age-structured model. Arrays are by draw, then age; sexes or areas stand end to end."""

    shared: ClassVar[tuple[str, ...]] = ("fecundity", "bycatch")
    _dynamic: ClassVar[bool] = True

    year: int
    numbers: Array
    selectivity: Array
    mortality: Array
    catch_weight: Array
    fecundity: Array  # by age only, and zero for males
    spawning_time: float
    plus_group: bool
    recent_recruitment: Array  # by draw and year; resampled, unless there is a curve
    mean_recruitment: Array  # that the reference points assume without fishing
    last_f: Array  # in the last year of data
    last_ssb: Array
    spr: Array | float
    f_limit: Array
    unfished_per_recruit: Array
    target: Array | float | None = None  # B_MSY/B0, where that is not the SPR
    curve: RecruitmentCurve | None = None
    survival: Errors | None = None  # in log numbers of every age but the first
    latest_f: Array | None = None  # of the year just projected
    first_age: int = 1
    recruit_shares: tuple[float, ...] = (1.0,)  # of each sex or area
    bycatch: Array | float = 0.0  # by age: the part of ``mortality`` that is another fishery's
    recruitment_ratio: Array | float = 1.0  # the mean of past recruitment, over ``mean_recruitment``
    f_msy: Array | None = None  # where the limit is F_MSY and not a proxy
    fleets: Fleets | None = None
    sampling: Sampling | None = None
    past: Past | None = None

    @cached_property
    def biomass(self) -> Array:
        # Spawning comes partway through the year, whose F is not yet known: assume the year before's.
        return self._ssb(self.numbers, self.last_f if self.latest_f is None else self.latest_f)

    @property
    def depletion(self) -> Array:
        return self.biomass / (self.unfished_per_recruit * self.mean_recruitment)

    @property
    def b_bmsy(self) -> Array:
        return self.depletion / (self.spr if self.target is None else self.target)

    @property
    def _m(self) -> Array:
        return (self.mortality - self.bycatch).mean(axis=1)

    @property
    def _f_msy(self) -> Array | None:
        return self.f_msy

    @property
    def _spr(self) -> float:
        return float(np.median(self.spr))

    def catch_at(self, multiple: Array | float) -> Array:
        return kernels.baranov_catch(multiple * self.f_limit, *self._fishery)

    def after(self, catch: Array | float, rng: Generator | None = None) -> "AgeForecast":
        f, draws = self._f_for(catch), len(self.numbers)
        rng = rng if draws > 1 else None
        by_sex = (draws * len(self.recruit_shares), -1)
        total = (self.mortality + f[:, None] * self.selectivity).reshape(by_sex)
        aged = kernels.survivors(self.numbers.reshape(by_sex), total, np.zeros(by_sex[0]), self.plus_group)
        numbers, curve, survival = aged.reshape(draws, -1), self.curve, self.survival
        if survival is not None:
            survival = survival.after(rng)
            numbers[:, 1:] *= np.exp(survival.last)
        if curve is None:
            recruits = future_recruits(self.recent_recruitment, rng)
        else:
            recruits, curve = curve.after(self._ssb(self.numbers if curve.lag else numbers, f), rng)
        numbers[:, :: aged.shape[1]] = recruits[:, None] * self.recruit_shares
        return replace(self, year=self.year + 1, numbers=numbers, latest_f=f, curve=curve, survival=survival)

    @property
    def _fishery(self) -> tuple[Array, Array, Array, Array]:
        return self.numbers, self.selectivity, self.mortality, self.catch_weight

    def f_at_spr(self, spr: Array | float) -> tuple[Array, Array]:
        """Return the F that leaves this share of unfished spawning biomass per recruit, and the latter."""
        groups, ones = len(self.recruit_shares), np.ones(len(self.numbers))
        fecundity = self.fecundity * np.repeat(self.recruit_shares, len(self.fecundity) // groups)

        def solve(ratio: Array, mortality: Array) -> tuple[Array, Array]:
            biology = (fecundity, self.spawning_time, self.plus_group, groups)
            return kernels.spr_reference_points(ratio, self.selectivity, mortality, *biology)

        if not np.any(self.bycatch):
            return solve(spr * ones, self.mortality)
        unfished = solve(ones, self.mortality - self.bycatch)[1]
        return solve(spr * unfished / solve(ones, self.mortality)[1], self.mortality)[0], unfished

    def _f_for(self, catch: Array | float) -> Array:
        return kernels.f_for_catch(catch + np.zeros(len(self.numbers)), *self._fishery, kernels.LARGEST_F)

    def _ssb(self, numbers: Array, f: Array) -> Array:
        before = self.spawning_time * (self.mortality + f[:, None] * self.selectivity)
        return (numbers * np.exp(-before) * self.fecundity).sum(axis=1)

    def _estimates(self) -> Arrays:
        recruitment = self.recent_recruitment[:, -1]
        return {"ssb": self.last_ssb, "f_ratio": self.last_f / self.f_limit, "recruitment": recruitment}

    def _status_quo(self) -> Array:
        return kernels.baranov_catch(self.last_f, *self._fishery)

    def _largest_catch(self) -> Array:
        return kernels.baranov_catch(np.full(len(self.numbers), kernels.LARGEST_F), *self._fishery)

    def _multiple_at(self, spr: Array | float) -> Array:
        """Return the F at an SPR, over the limit F. Any correction to the limit F is thus carried along."""
        return self.f_at_spr(spr)[0] / np.maximum(self.f_at_spr(self.spr)[0], 1e-300)

    def _at_spr(self, spr: float, target: Target = None) -> "AgeForecast":
        same = bool(np.all(np.abs(self.spr - spr) < 1e-3))
        depletion = spr * self.recruitment_ratio if isinstance(target, str) else target
        if target is None and same:
            return self
        if target is None and self.curve is not None:
            unfished = self.unfished_per_recruit
            kept: Array = self.curve.equilibrium(spr * unfished) / self.curve.equilibrium(unfished)
            # Where the stock cannot replace itself at this SPR, there is only the proxy.
            depletion = spr * np.where(kept > 0, kept, 1)
        if same:
            return replace(self, target=depletion)
        f_limit = self.f_limit * self._multiple_at(spr)
        return replace(self, spr=spr, f_limit=f_limit, target=depletion, f_msy=None)

    def _multiple_for(self, depletion: float) -> Array:
        unfished, curve = self.unfished_per_recruit * self.mean_recruitment, self.curve
        kept = 1 if curve is None else curve.expected(depletion * unfished) / curve.expected(unfished)
        return self._multiple_at(depletion / np.asarray(kept))

    def _generation_time(self) -> Array:
        count = len(self.fecundity) // len(self.recruit_shares)
        mortality, fecundity = (self.mortality - self.bycatch)[:, :count], self.fecundity[:count]
        ages = np.arange(_OLDEST_AGE if self.plus_group else count)
        held = np.minimum(ages, count - 1)
        output = np.exp(mortality[:, held] - mortality[:, held].cumsum(axis=1)) * fecundity[held]
        return self.first_age + output @ ages / output.sum(axis=1)

    def _fleet_catches(self, catch: Array | float) -> Arrays:
        if self.fleets is None:
            return {}
        fishing = self._f_for(catch)[:, None] * self.selectivity
        caught = self.numbers * fishing / (self.mortality + fishing) * -np.expm1(-self.mortality - fishing)
        by_fleet = (caught[:, None] * self.fleets.share * self.fleets.weight).sum(axis=2)
        return dict(zip(self.fleets.names, by_fleet.T, strict=True))

    def _indices(self, catch: float, rng: Generator | None = None) -> Arrays:
        if (sampling := self.sampling) is None:
            return {}
        total = self.mortality + self._f_for(catch)[:, None] * self.selectivity
        alive = self.numbers[:, None] * np.exp(-sampling.timing[:, None] * total[:, None])
        totals = (alive * sampling.catchability * sampling.weight).sum(axis=2)
        return dict(zip(sampling.surveys, totals.T, strict=True))


def future_recruits(recent: Array, rng: Generator | None) -> Array:
    """Give each draw one of its recent recruitments at random; a point estimate gets their mean."""
    if rng is None or len(recent) == 1:
        return recent.mean(axis=1)
    return recent[np.arange(len(recent)), rng.integers(recent.shape[1], size=len(recent))]
