"""The age-structured stock, behind forecasts, rebuilding, the shortcut and operating models."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.population import age as kernels
from bayesmse.population.by_draw import ByDraw, Past
from bayesmse.population.equations import caught, spawning_biomass
from bayesmse.population.forecast import Forecast, Target
from bayesmse.population.recruitment import Errors, Recruitment

_OLDEST_AGE = 500  # to which a plus group is extended for the generation time


@dataclass(eq=False)
class Fleets(ByDraw):
    """How the catch divides among fleets. Arrays are by draw, fleet and age."""

    names: tuple[str, ...]
    share: Array  # of F
    weight: Array  # of a fish caught


@dataclass(eq=False)
class AgeStock(ByDraw, Forecast):
    """Rows are draws or replicates, and columns are ages. Sexes or areas stand end to end, females first."""

    shared: ClassVar[tuple[str, ...]] = ("bycatch",)
    dynamic: ClassVar[bool] = True

    year: int
    numbers: Array
    selectivity: Array
    mortality: Array
    catch_weight: Array
    fecundity: Array  # zero for males
    recruitment: Recruitment
    f_limit: Array
    spr: Array | float  # at the limit F
    ssb_unfished: Array
    ssb_msy: Array
    last_f: Array  # of the year before
    spawning_time: float = 0.0
    plus_group: bool = True
    first_age: int = 1
    recruit_shares: tuple[float, ...] = (1.0,)  # of each sex or area
    bycatch: Array | float = 0.0  # by age: the part of ``mortality`` that is another fishery's
    recruitment_ratio: Array | float = 1.0  # the mean of past recruitment, over the unfished
    f_msy_draws: Array | None = None  # type: ignore[assignment]
    ofl_scale: Array | float = 1.0  # the model's OFL, over the catch at the limit F
    survival: Errors | None = None  # in log numbers of every age but the first
    # By row, and year from the next on: any of mortality, selectivity, catch_weight, fecundity and steepness,
    # and multiples of the recruits and of the survivors.
    later: Arrays = field(default_factory=dict)
    fleets: Fleets | None = None
    sampling: Any = None  # how its data arise; its class is in observation/, which imports this package
    past: Past | None = None
    catch_multiplier: Array | None = None
    is_reported: bool = False

    def _scaled(self, factor: Array) -> "AgeStock":
        """Each fish weighs this many times as much, so that the numbers can stay."""
        by_row = factor[:, None]
        recruitment = replace(
            self.recruitment,
            earlier_ssb=self.recruitment.earlier_ssb * by_row,
            unfished_ssb=self.recruitment.unfished_ssb * factor,
            hinge=self.recruitment.hinge * factor,
        )
        past = self.past
        if past is not None:
            past = replace(past, biomass=past.biomass * by_row)
        return replace(
            self,
            catch_weight=self.catch_weight * by_row,
            fecundity=self.fecundity * by_row,
            ssb_unfished=self.ssb_unfished * factor,
            ssb_msy=self.ssb_msy * factor,
            recruitment=recruitment,
            past=past,
        )

    @cached_property
    def biomass(self) -> Array:
        # Spawning comes partway through the year, whose F is not yet known: assume the year before's.
        return self.biomass_at(self.last_f)

    @property
    def depletion(self) -> Array:
        return self.biomass / self.ssb_unfished

    @property
    def b_bmsy(self) -> Array:
        return self.biomass / self.ssb_msy

    @property
    def limit_spr(self) -> float:
        return float(np.median(self.spr))

    @property
    def draw_count(self) -> int:
        return len(self.numbers)

    @property
    def _groups(self) -> int:
        """The number of sexes or areas."""
        return len(self.recruit_shares)

    @property
    def _age_count(self) -> int:
        return self.numbers.shape[1] // self._groups

    @property
    def ages(self) -> Array:
        """The age of each column."""
        return np.tile(self.first_age + np.arange(self._age_count), self._groups)

    @property
    def recruits(self) -> Array:
        """This year's recruits."""
        return self.numbers[:, :: self._age_count].sum(axis=1)

    def with_recruits(self, multiple: Array) -> "AgeStock":
        """Return the stock with this year's recruits multiplied."""
        by_age = np.where(self.ages == self.first_age, multiple[:, None], 1)
        return replace(self, numbers=self.numbers * by_age)

    def total_mortality(self, f: Array) -> Array:
        """Return Z at each row's F."""
        return self.mortality + f[:, None] * self.selectivity

    def catch_at_age(self, f: Array) -> Array:
        """Return the catch in numbers at each row's F."""
        return caught(self.numbers, f[:, None] * self.selectivity, self.total_mortality(f))

    def biomass_at(self, f: Array) -> Array:
        return self._spawners(self.numbers, f)

    def _spawners(self, numbers: Array, f: Array) -> Array:
        total = self.total_mortality(f) if self.spawning_time else 0.0
        return spawning_biomass(numbers, total, self.fecundity, self.spawning_time)

    def exploitable(self) -> Array:
        return (self.numbers * self.selectivity * self.catch_weight).sum(axis=1)

    def f_for(self, catch: Array | float, largest: float = kernels.LARGEST_F) -> Array:
        by_row = catch + np.zeros(len(self.numbers))
        return kernels.f_for_catch(
            by_row, self.numbers, self.selectivity, self.mortality, self.catch_weight, largest
        )

    def catch_for(self, f: Array) -> Array:
        return kernels.baranov_catch(f, self.numbers, self.selectivity, self.mortality, self.catch_weight)

    def catch_at(self, multiple: Array | float) -> Array:
        return self.ofl_scale * self.catch_for(multiple * self.f_limit)

    def after(self, catch: Array | float, rng: Generator | None = None) -> "AgeStock":
        if self.draw_count == 1:
            rng = None  # A point estimate follows its expectation.
        return self.step(self.f_for(catch), rng)

    def step(self, f: Array, shocks: Generator | None = None) -> "AgeStock":
        numbers = self._survivors(f)
        survival = self.survival
        if survival is not None:
            survival = survival.after(shocks)
            numbers[:, 1:] *= np.exp(self._within_room(survival.last, f))

        if "survivors" in self.later:
            numbers *= self._next_year("survivors")

        recruitment = self.recruitment
        if "steepness" in self.later:
            recruitment = replace(recruitment, steepness=self._next_year("steepness"))
        parents = self.numbers if recruitment.lag else numbers
        recruits, recruitment = recruitment.after(self._spawners(parents, f), shocks)
        if "recruits" in self.later:
            recruits = recruits * self._next_year("recruits")
        numbers[:, :: self._age_count] = recruits[:, None] * self.recruit_shares

        return replace(
            self,
            year=self.year + 1,
            numbers=numbers,
            selectivity=self._next_year("selectivity"),
            mortality=self._next_year("mortality"),
            catch_weight=self._next_year("catch_weight"),
            fecundity=self._next_year("fecundity"),
            recruitment=recruitment,
            survival=survival,
            last_f=f,
            later={name: values[:, 1:] for name, values in self.later.items() if values.shape[1] > 1},
        )

    def reliving(self, numbers: Array, f: Array) -> "AgeStock":
        """Return the stock with the luck that makes this F give these numbers, by row and later year.

        That luck takes the place of random errors in recruitment and in survival.
        """
        recruitment = replace(self.recruitment, errors=None, pool=None)
        first = replace(self, recruitment=recruitment, survival=None)
        is_recruit = self.ages == self.first_age
        survivors = np.ones(numbers.shape)
        recruits = np.ones(f.shape)
        then = first
        for year in range(f.shape[1]):
            expected = then._survivors(f[:, year])
            np.divide(numbers[:, year], expected, out=survivors[:, year], where=expected > 0)
            then = replace(then, later=then.later | {"survivors": survivors[:, year:]}).step(f[:, year])
            recruits[:, year] = numbers[:, year, is_recruit].sum(axis=1) / then.recruits
            then = then.with_recruits(recruits[:, year])
        return replace(first, later=self.later | {"survivors": survivors, "recruits": recruits})

    def _survivors(self, f: Array) -> Array:
        """Return next year's numbers, without its recruits."""
        by_group = (self.draw_count * self._groups, -1)
        total = self.total_mortality(f).reshape(by_group)
        aged = kernels.survivors(self.numbers.reshape(by_group), total, self.plus_group)
        return aged.reshape(self.draw_count, -1)

    def _within_room(self, errors: Array, f: Array) -> Array:
        """Drop upward errors in survival where the stock is larger than it has ever been.

        Errors that last compound along a cohort, without limit. No stock has room for that.
        """
        largest_seen = np.nanmax(self.past.biomass, axis=1) if self.past else 0
        full = self.biomass_at(f) > np.fmax(self.ssb_unfished, largest_seen)
        return np.where(full[:, None], np.minimum(errors, 0), errors)

    def _next_year(self, name: str) -> Array:
        """Return next year's value from ``later``, or else this year's."""
        if name in self.later:
            return np.array(self.later[name][:, 0], order="C")
        return getattr(self, name)

    def changed(self, recruits: Array, mortality: Array) -> "AgeStock":
        """Multiply recruits, by row and year, and M, by year. Both start with this year."""
        m_now = self.mortality - self.bycatch
        m_later = self.later.get("mortality", self.mortality[:, None]) - self.bycatch
        later = {
            "mortality": m_later * mortality[1:, None] + self.bycatch,
            "recruits": self.later.get("recruits", 1) * recruits[:, 1:],
        }
        stock = self.with_recruits(recruits[:, 0])
        return replace(stock, mortality=m_now * mortality[0] + self.bycatch, later=self.later | later)

    def _biology(self, mortality: Array) -> tuple[Array, Array, Array, Array, float, bool, int]:
        """Return what the per-recruit kernels take after their first argument."""
        shares = np.repeat(self.recruit_shares, self._age_count)
        weight = self.catch_weight * shares
        fecundity = self.fecundity * shares
        return (
            self.selectivity,
            mortality,
            weight,
            fecundity,
            self.spawning_time,
            self.plus_group,
            self._groups,
        )

    def unfished_per_recruit(self) -> Array:
        """Return spawning biomass per recruit with no fishing, and no bycatch."""
        spawners, _ = kernels.per_recruit(0 * self.f_limit, *self._biology(self.mortality - self.bycatch))
        return spawners

    def spr_at(self, f: Array) -> Array:
        """Return the share of unfished spawning biomass per recruit that each row's F leaves."""
        spawners, _ = kernels.per_recruit(f, *self._biology(self.mortality))
        return spawners / self.unfished_per_recruit()

    def f_at_spr(self, spr: Array | float) -> Array:
        """Return the F that leaves this share of unfished spawning biomass per recruit."""
        return kernels.f_for_spawners(spr * self.unfished_per_recruit(), *self._biology(self.mortality))

    def _multiple_at(self, spr: Array | float) -> Array:
        """Return the F at an SPR, over the limit F. Any correction to the limit F is thus carried along."""
        return self.f_at_spr(spr) / np.maximum(self.f_at_spr(self.spr), 1e-300)

    def at_spr(self, spr: float, target: Target = None) -> "AgeStock":
        same_limit = np.all(np.abs(self.spr - spr) < 1e-3)
        if same_limit and target is None:
            return self
        ssb_msy = self._target_depletion(spr, target) * self.ssb_unfished
        if same_limit:
            return replace(self, ssb_msy=ssb_msy)
        f_limit = self.f_limit * self._multiple_at(spr)
        return replace(self, ssb_msy=ssb_msy, spr=spr, f_limit=f_limit, f_msy_draws=None)

    def _target_depletion(self, spr: float, target: Target) -> Array | float:
        if isinstance(target, str):  # mean recruitment
            return spr * self.recruitment_ratio
        if target is not None:
            return target
        unfished = self.unfished_per_recruit()
        kept = self.recruitment.equilibrium(spr * unfished) / self.recruitment.equilibrium(unfished)
        # Where the stock cannot replace itself at this SPR, there is only the proxy.
        return spr * np.where(kept > 0, kept, 1)

    def multiple_for(self, depletion: float) -> Array:
        unfished_recruits = self.recruitment.expected(self.ssb_unfished)
        recruits = self.recruitment.expected(depletion * self.ssb_unfished)
        return self._multiple_at(depletion * unfished_recruits / recruits)

    def reference_points(self) -> Arrays:
        spawners, yields = kernels.per_recruit(self.f_limit, *self._biology(self.mortality))
        f_at_ofl = self.f_limit
        if np.ndim(self.ofl_scale) > 0:
            f_at_ofl = self.f_for(self.ofl)
        return {
            "ssb0": self.ssb_unfished,
            "ssb_msy": self.ssb_msy,
            "msy": self.ssb_msy * yields / spawners,
            "f_msy": self.f_limit,
            "f_limit": f_at_ofl,
        }

    def last_estimates(self) -> Arrays:
        if self.past is None or self.past.recruitment is None:
            return {}
        return {
            "ssb": self.past.biomass[:, -1],
            "f_ratio": self.past.f[:, -1] / self.f_limit,
            "recruitment": self.past.recruitment[:, -1],
        }

    def status_quo(self) -> Array:
        return self.catch_for(self.last_f)

    def largest_catch(self) -> Array:
        return self.catch_for(np.full(self.draw_count, kernels.LARGEST_F))

    def generation_time(self) -> Array:
        ages = np.arange(_OLDEST_AGE if self.plus_group else self._age_count)
        columns = np.minimum(ages, self._age_count - 1)
        mortality = (self.mortality - self.bycatch)[:, columns]
        survivorship = np.exp(mortality - mortality.cumsum(axis=1))
        output = survivorship * self.fecundity[:, columns]
        return self.first_age + output @ ages / output.sum(axis=1)

    def fleet_catches(self, catch: Array | float) -> Arrays:
        if self.fleets is None:
            return {}
        by_fleet = self.catch_at_age(self.f_for(catch))[:, None] * self.fleets.share * self.fleets.weight
        return dict(zip(self.fleets.names, by_fleet.sum(axis=2).T, strict=True))
