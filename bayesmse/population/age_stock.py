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
    # Any of mortality, selectivity, steepness and a multiple of recruits, by row and year from the next on.
    later: Arrays = field(default_factory=dict)
    fleets: Fleets | None = None
    sampling: Any = None  # how its data arise
    past: Past | None = None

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
    def ages(self) -> Array:
        """The age of each column."""
        groups = len(self.recruit_shares)
        return np.tile(self.first_age + np.arange(self.numbers.shape[1] // groups), groups)

    @property
    def recruits(self) -> Array:
        """This year's recruits."""
        return self.numbers[:, :: self.numbers.shape[1] // len(self.recruit_shares)].sum(axis=1)

    def with_recruits(self, multiple: Array) -> "AgeStock":
        """Return the stock with this year's recruits multiplied."""
        return replace(
            self, numbers=self.numbers * np.where(self.ages == self.first_age, multiple[:, None], 1)
        )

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

    @property
    def _fishery(self) -> tuple[Array, Array, Array, Array]:
        return self.numbers, self.selectivity, self.mortality, self.catch_weight

    def exploitable(self) -> Array:
        return (self.numbers * self.selectivity * self.catch_weight).sum(axis=1)

    def f_for(self, catch: Array | float, largest: float = kernels.LARGEST_F) -> Array:
        return kernels.f_for_catch(catch + np.zeros(len(self.numbers)), *self._fishery, largest)

    def catch_for(self, f: Array) -> Array:
        return kernels.baranov_catch(f, *self._fishery)

    def catch_at(self, multiple: Array | float) -> Array:
        return self.ofl_scale * self.catch_for(multiple * self.f_limit)

    def after(self, catch: Array | float, rng: Generator | None = None) -> "AgeStock":
        return self.step(self.f_for(catch), rng if self.draw_count > 1 else None)

    def step(self, f: Array, shocks: Generator | None = None) -> "AgeStock":
        by_group = (self.draw_count * len(self.recruit_shares), -1)
        total = self.total_mortality(f).reshape(by_group)
        aged = kernels.survivors(self.numbers.reshape(by_group), total, self.plus_group)
        numbers, survival, recruitment = aged.reshape(self.draw_count, -1), self.survival, self.recruitment
        if survival is not None:
            survival = survival.after(shocks)
            # Errors that last compound along a cohort, without limit. No stock has room for that.
            largest = np.fmax(self.ssb_unfished, np.nanmax(self.past.biomass, axis=1) if self.past else 0)
            full = (self.biomass_at(f) > largest)[:, None]
            numbers[:, 1:] *= np.exp(np.where(full, np.minimum(survival.last, 0), survival.last))
        coming = {name: np.array(values[:, 0], order="C") for name, values in self.later.items()}
        if "steepness" in coming:
            recruitment = replace(recruitment, steepness=coming.pop("steepness"))
        spawners = self._spawners(self.numbers if recruitment.lag else numbers, f)
        recruits, recruitment = recruitment.after(spawners, shocks)
        numbers[:, :: aged.shape[1]] = (recruits * coming.pop("recruits", 1))[:, None] * self.recruit_shares
        later = {name: values[:, 1:] for name, values in self.later.items() if values.shape[1] > 1}
        moved = {"numbers": numbers, "recruitment": recruitment, "survival": survival, "later": later}
        return replace(self, year=self.year + 1, last_f=f, **moved, **coming)  # type: ignore[arg-type]

    def changed(self, recruits: Array, mortality: Array) -> "AgeStock":
        """Multiply recruits, by row and year, and M, by year. Both start with this year."""
        rates = self.later.get("mortality", self.mortality[:, None]) - self.bycatch
        later = {"mortality": rates * mortality[1:, None] + self.bycatch}
        later["recruits"] = self.later.get("recruits", 1) * recruits[:, 1:]
        now = (self.mortality - self.bycatch) * mortality[0] + self.bycatch
        return replace(self.with_recruits(recruits[:, 0]), mortality=now, later=self.later | later)

    def _per_recruit(self, mortality: Array) -> tuple:
        groups = len(self.recruit_shares)
        shares = np.repeat(self.recruit_shares, self.numbers.shape[1] // groups)
        weights = self.catch_weight * shares, self.fecundity * shares
        return self.selectivity, mortality, *weights, self.spawning_time, self.plus_group, groups

    def unfished_per_recruit(self) -> Array:
        """Return spawning biomass per recruit with no fishing, and no bycatch."""
        return kernels.per_recruit(0 * self.f_limit, *self._per_recruit(self.mortality - self.bycatch))[0]

    def spr_at(self, f: Array) -> Array:
        """Return the share of unfished spawning biomass per recruit that each row's F leaves."""
        return kernels.per_recruit(f, *self._per_recruit(self.mortality))[0] / self.unfished_per_recruit()

    def f_at_spr(self, spr: Array | float) -> Array:
        """Return the F that leaves this share of unfished spawning biomass per recruit."""
        return kernels.f_for_spawners(spr * self.unfished_per_recruit(), *self._per_recruit(self.mortality))

    def _multiple_at(self, spr: Array | float) -> Array:
        """Return the F at an SPR, over the limit F. Any correction to the limit F is thus carried along."""
        return self.f_at_spr(spr) / np.maximum(self.f_at_spr(self.spr), 1e-300)

    def at_spr(self, spr: float, target: Target = None) -> "AgeStock":
        same = bool(np.all(np.abs(self.spr - spr) < 1e-3))
        if target is None and same:
            return self
        if target is None:
            unfished = self.unfished_per_recruit()
            kept = self.recruitment.equilibrium(spr * unfished) / self.recruitment.equilibrium(unfished)
            # Where the stock cannot replace itself at this SPR, there is only the proxy.
            depletion = spr * np.where(kept > 0, kept, 1)
        else:
            depletion = np.asarray(spr * self.recruitment_ratio if isinstance(target, str) else target)
        moved = replace(self, ssb_msy=depletion * self.ssb_unfished)
        if same:
            return moved
        return replace(moved, spr=spr, f_limit=self.f_limit * self._multiple_at(spr), f_msy_draws=None)

    def multiple_for(self, depletion: float) -> Array:
        recruits = self.recruitment.expected
        return self._multiple_at(
            depletion * recruits(self.ssb_unfished) / recruits(depletion * self.ssb_unfished)
        )

    def reference_points(self) -> Arrays:
        spawners, yields = kernels.per_recruit(self.f_limit, *self._per_recruit(self.mortality))
        points = {"ssb0": self.ssb_unfished, "ssb_msy": self.ssb_msy, "msy": self.ssb_msy * yields / spawners}
        return points | {
            "f_msy": self.f_limit,
            "f_limit": self.f_for(self.ofl) if np.ndim(self.ofl_scale) else self.f_limit,
        }

    def last_estimates(self) -> Arrays:
        if (past := self.past) is None or past.recruitment is None:
            return {}
        ssb, f, recruitment = (values[:, -1] for values in (past.biomass, past.f, past.recruitment))
        return {"ssb": ssb, "f_ratio": f / self.f_limit, "recruitment": recruitment}

    def status_quo(self) -> Array:
        return self.catch_for(self.last_f)

    def largest_catch(self) -> Array:
        return self.catch_for(np.full(self.draw_count, kernels.LARGEST_F))

    def generation_time(self) -> Array:
        count = self.numbers.shape[1] // len(self.recruit_shares)
        ages = np.arange(_OLDEST_AGE if self.plus_group else count)
        held = np.minimum(ages, count - 1)
        mortality = (self.mortality - self.bycatch)[:, held]
        output = np.exp(mortality - mortality.cumsum(axis=1)) * self.fecundity[:, held]
        return self.first_age + output @ ages / output.sum(axis=1)

    def fleet_catches(self, catch: Array | float) -> Arrays:
        if self.fleets is None:
            return {}
        by_fleet = self.catch_at_age(self.f_for(catch))[:, None] * self.fleets.share * self.fleets.weight
        return dict(zip(self.fleets.names, by_fleet.sum(axis=2).T, strict=True))
