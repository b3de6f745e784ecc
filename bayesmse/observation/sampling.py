"""A fit's draws of what its series measure, and when. Observers and hindcasts simulate from them."""

from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.observation.series import Series, Truth, Values
from bayesmse.observation.totals import BiomassIndex, SurveyIndex, partway as partway
from bayesmse.population.by_draw import ByDraw
from bayesmse.population.equations import alive, caught
from bayesmse.population.forecast import Forecast
from bayesmse.population.recruitment import Errors

if TYPE_CHECKING:
    from bayesmse.population.age_stock import AgeStock


def found(
    numbers: Values,
    fishing: Values,
    total: Values,
    catchability: Values,
    timing: Values,
    math: ModuleType = np,
) -> Values:
    """Return the numbers at age that each source finds: the fleets, then the surveys.

    Sources are the second axis from the end of ``fishing`` and ``catchability``.
    """
    numbers = numbers[..., None, :]
    total = total[..., None, :]
    by_fleets = caught(numbers, fishing, total, math)
    by_surveys = alive(numbers, total, timing[:, None], math) * catchability
    return math.concatenate([by_fleets, by_surveys], axis=-2)


def next_indices(stock: Forecast, catch: float, rng: Generator | None = None) -> Arrays:
    """Return draws of each index's median in a forecast's year, if it knows how they arise."""
    sampling = getattr(stock, "sampling", None)
    if sampling is None:
        return {}
    expected = sampling.indices(stock, stock.f_for(catch), stock.biomass, stock.after(catch, rng).biomass)
    return dict(zip(sampling.names, expected.T, strict=True))


@dataclass(eq=False)
class Sampling(ByDraw):
    """Indices of biomass. Arrays are by draw and index."""

    shared: ClassVar[tuple[str, ...]] = ("timing", "weight")

    names: tuple[str, ...]
    timing: Array
    catchability: Array
    sd: Array
    family: str = "lognormal"  # one of `ERRORS`
    stated: bool = True  # whether the data's own SEs add to ``sd``
    drift: Errors | None = None  # further changes in log catchability
    series: tuple[Series, ...] = ()  # the user's own, which the model was fitted to as well

    def indices(self, stock: Any, f: Array, biomass: Array, following: Array) -> Array:
        """Return each index's median in a year with this F, which starts and ends with these biomasses."""
        index = BiomassIndex(catchability=self.catchability, timing=self.timing)
        return index.expected(Truth(biomass=biomass[:, None], next_biomass=following[:, None]))

    def index_sd(self, stated_se: Array) -> Array:
        """Return each index's whole log-scale error, given the SE that its data state."""
        if not self.stated:
            return np.array(self.sd)
        return np.hypot(self.sd, stated_se)


@dataclass(eq=False, kw_only=True)
class AgeSampling(Sampling):
    """Fleets and surveys of an `AgeStock`. Catchability is by draw, survey and age."""

    weight: Array  # that a survey's total gives each fish, by survey and age
    catch_se: float = 0.0  # of catches for which the data state none
    compositions: str = "multinomial"  # one of `COMPOSITIONS`
    dispersion: Array | None = None  # by draw and source
    age_sd: Array | None = None  # for data that are numbers at age: their error, by draw, source and age
    biology_years: int = 1  # over which weights and maturity were averaged

    def numbers(self, stock: "AgeStock", f: Array) -> Array:
        """Return `found` in a year with this F, by draw, source and age."""
        fishing = (f[:, None] * stock.selectivity)[:, None]
        if stock.fleets:
            fishing = fishing * stock.fleets.share
        return found(stock.numbers, fishing, stock.total_mortality(f), self.catchability, self.timing)

    def indices(self, stock: "AgeStock", f: Array, biomass: Array, following: Array) -> Array:
        return self.indices_of(self.numbers(stock, f))

    def indices_of(self, numbers: Array) -> Array:
        """Return each index's median, given the numbers that every source finds."""
        by_surveys = numbers[:, -len(self.names) :]
        return SurveyIndex(weight=self.weight).expected(Truth(found=by_surveys))

    def index_sd(self, stated_se: Array) -> Array:
        whole = super().index_sd(stated_se)
        if self.age_sd is None:
            return whole
        # A survey that was fitted as numbers at age has an error for each age, in place of the stated one.
        by_age = self.age_sd[0, -len(self.names) :].any(axis=1)
        return np.where(by_age, self.sd, whole)
