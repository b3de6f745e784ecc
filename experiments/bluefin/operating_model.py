"""Southern bluefin tuna, fished in two pulses a year, from states that `condition.py` has fitted."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import ClassVar, NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator, Tensor
from bayesmse.data.read import read_data
from bayesmse.errors import InputError, unknown
from bayesmse.mse.operating.base import Implementation, OperatingModel
from bayesmse.mse.operating.simulated import SimulatedStock
from bayesmse.mse.streams import RowGenerator, Streams
from bayesmse.observation.sampling import Sampling
from bayesmse.population.by_draw import ByDraw, Past
from bayesmse.population.equations import log_relative_recruitment
from bayesmse.population.forecast import Forecast
from bayesmse.settings import Positive, Years, settings

# The future's fleets are LL1, LL2, Indonesia and Australia's surface fishery.
SECOND_SEASON = np.array([1.0, 1.0, 0.0, 0.0])
_SURFACE = 3
MATURE_AGE = 10
LARGEST_HARVEST = 0.9


class FishedYear(NamedTuple):
    """Arrays or tensors, whose last axis is age."""

    middle: Tensor  # numbers at mid-year
    end: Tensor  # numbers at the end of the year
    caught: Tensor  # numbers, by fleet
    excess: Tensor  # the sum of the squared harvest rates beyond the largest


def fish_year(
    numbers: Tensor,
    catch: Tensor,
    selectivity: Tensor,
    weight: Tensor,
    second: Array,
    mortality: Tensor,
    math: ModuleType = np,
) -> FishedYear:
    """Take each season's catches, and then half of the year's natural mortality.

    It takes arrays or tensors whose last axes are fleet and age. ``second`` marks the later season's fleets.
    """
    after_season = []
    caught = 0.0
    excess = 0.0
    for fishing in (1 - second, second):
        reached = selectivity * numbers[..., None, :]
        effort = fishing * catch / ((reached * weight).sum(axis=-1) + 1e-12)
        aimed = (effort[..., None] * selectivity).sum(axis=-2)
        # The harvest rate bends smoothly, so that it never reaches 1.
        over = math.maximum(aimed - LARGEST_HARVEST, 0)
        harvest = aimed - over + 0.08 * (1 - math.exp(-10 * over))
        caught = caught + effort[..., None] * reached * (harvest / (aimed + 1e-30))[..., None, :]
        excess = excess + (over**2).sum(axis=-1)
        numbers = numbers * (1 - harvest) * math.exp(-mortality / 2)
        after_season.append(numbers)
    middle, end = after_season
    return FishedYear(middle, end, caught, excess)


def a_year_older(survivors: Tensor, math: ModuleType = np) -> Tensor:
    """Return the numbers from age 1 up, with a plus group."""
    plus_group = survivors[..., -2:-1] + survivors[..., -1:]
    return math.concatenate([survivors[..., :-2], plus_group], axis=-1)


@dataclass(eq=False)
class _Stock(ByDraw, Forecast):
    """``fit`` holds what does not change, by row. Its F is the catch over the whole biomass."""

    dynamic: ClassVar[bool] = True

    year: int
    numbers: Array
    deviation: Array  # of this year's log recruitment
    fit: Arrays
    sigma: float
    sampling: Sampling
    past: Past

    @property
    def biomass(self) -> Array:
        return (self.numbers * self.fit["stock_weight"])[:, MATURE_AGE:].sum(axis=1)

    @property
    def ofl(self) -> Array:
        return self.fit["f_msy"] * self.exploitable()

    def exploitable(self) -> Array:
        return (self.numbers * self.fit["stock_weight"]).sum(axis=1)

    def f_for(self, catch: Array | float, largest: float = np.inf) -> Array:
        return np.minimum(catch / self.exploitable(), largest)

    def fished(self, f: Array) -> FishedYear:
        fit = self.fit
        catch = (f * self.exploitable())[:, None] * fit["share"]
        return fish_year(
            self.numbers, catch, fit["selectivity"], fit["weight"], SECOND_SEASON, fit["mortality"]
        )

    def catch_by_fleet(self, f: Array) -> Array:
        return (self.fished(f).caught * self.fit["weight"]).sum(axis=2)

    def catch_for(self, f: Array) -> Array:
        return self.catch_by_fleet(f).sum(axis=1)

    def step(self, f: Array, shocks: Generator | None = None) -> "_Stock":
        return self.recruited(self.fished(f).end, shocks)

    def recruited(self, survivors: Array, shocks: Generator | RowGenerator | None) -> "_Stock":
        """Return next year's stock, from this year's survivors."""
        fit = self.fit
        older = a_year_older(survivors)
        deviation = fit["rho"] * self.deviation
        if shocks is not None:
            deviation = deviation + self.sigma * np.sqrt(1 - fit["rho"] ** 2) * shocks.standard_normal(
                len(older)
            )
        ssb = (older * fit["stock_weight"][:, 1:])[:, MATURE_AGE - 1 :].sum(axis=1)
        curve = log_relative_recruitment("beverton-holt", ssb / fit["ssb0"], fit["steepness"])
        recruits = fit["r0"] * np.exp(curve + deviation - self.sigma**2 / 2)
        numbers = np.column_stack([recruits, older])
        return replace(self, year=self.year + 1, numbers=numbers, deviation=deviation)

    def reference_points(self) -> Arrays:
        points = {name: self.fit[name] for name in ("ssb0", "ssb_msy", "msy", "f_msy", "steepness")}
        return points | {"f_limit": self.fit["f_msy"]}


@dataclass(eq=False, kw_only=True)
class _Longline(Sampling):
    """CPUE follows the numbers at mid-year; ``catchability`` is by row and age."""

    last: Array  # in the last year of catch, for which the data have none

    def indices(self, stock: _Stock | None, f: Array, biomass: Array, following: Array) -> Array:
        if stock is None:
            return self.last[:, None]
        return (stock.fished(f).middle * self.catchability).sum(axis=1, keepdims=True)


class _Recorded(SimulatedStock):
    """Keeps the series that only this study's measures need."""

    def _record(self, name: str, year: int, values: Array | float) -> None:
        if name not in self.series:
            self.series[name] = np.full(self.series["ssb"].shape, np.nan)
        self.series[name][:, year] = values

    def _begin(self, year: int, state: _Stock) -> None:
        super()._begin(year, state)
        self._record("recruitment", year, state.numbers[:, 0])
        self._record("young_biomass", year, state.exploitable() - state.biomass)
        self._record("catch_surface", year, np.nan)

    def _apply(self, year: int, f: Array) -> None:
        super()._apply(year, f)
        self._record("catch_surface", year, self.states[year].catch_by_fleet(f)[:, _SURFACE])

    def alter(self, recruitment: Array, mortality: Array) -> None:
        raise InputError("the bluefin operating model takes no change to recruitment or M.")


@settings
class Bluefin(OperatingModel):
    """The stock of ``example:bluefin`` from 2002 on, in the form of the Commission's model.

    Parameters
    ----------
    states : str
        A file of fitted states, as `condition.py` writes it.
    scenario : str
        One of its scenarios. Where that has several draws, the replicates take them in turn.
    sigma_recruitment : float
        The log-scale SD that the scenario was fitted with.
    index_error, recruitment_error : bool
        Whether the future CPUE has the fitted error, and whether future recruitment varies.
    managed_years : int
    implementation : Implementation
    """

    name: ClassVar[str] = "bluefin"

    states: str
    scenario: str
    sigma_recruitment: Positive = 0.4
    index_error: bool = True
    recruitment_error: bool = True
    managed_years: Years = 20
    implementation: Implementation = Implementation()
    folder: Path = field(default=Path(), compare=False)

    def __post_init__(self) -> None:
        # Held here, the states are part of a run's identity, so it is not resumed on an edited file.
        object.__setattr__(self, "_fits", self._read_fits())

    def _read_fits(self) -> Arrays:
        try:
            stored = json.loads((self.folder / self.states).read_text("utf-8"))["scenarios"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"cannot read the states in {self.folder / self.states}: {error}") from None
        name = f"{self.scenario} {self.sigma_recruitment:g}"
        if name not in stored:
            raise unknown("scenario and sigma_recruitment", name, stored)
        return {key: np.array(values, float) for key, values in stored[name].items()}

    def start(self, streams: Streams) -> SimulatedStock:
        fit = {name: rows.take(streams.replicates, axis=0, mode="wrap") for name, rows in self._fits.items()}
        data = read_data("example:bluefin")
        cpue = _Longline(
            names=(data.indices[0].name,),
            timing=np.array([0.5]),
            catchability=fit["catchability"],
            sd=fit["sigma_index"][:, None] if self.index_error else np.zeros((len(streams), 1)),
            stated=False,
            last=fit["last_index"],
        )
        last_year = _Stock(
            year=int(data.years[-1]),
            numbers=fit["survivors"],
            deviation=fit["deviation"],
            fit=fit,
            sigma=self.sigma_recruitment if self.recruitment_error else 0.0,
            sampling=cpue,
            past=Past(fit["ssb"], data.catch / fit["biomass"], fit["recruitment"]),
        )
        first = last_year.recruited(fit["survivors"], RowGenerator(streams, "recruitment"))
        return _Recorded(first, streams, [], self.managed_years, self.implementation, data=data)
