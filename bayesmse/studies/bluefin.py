"""Southern bluefin tuna, fished in two pulses a year, from states that `experiments/bluefin/` has fitted."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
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
SECOND_SEASON, MATURE_AGE, LARGEST_HARVEST = np.array([1.0, 1.0, 0.0, 0.0]), 10, 0.9
_SURFACE = 3


def fish_year(
    numbers: Any, catch: Any, selectivity: Any, weight: Any, second: Array, mortality: Any, math: Any = np
) -> tuple[Any, Any, Any, Any]:
    """Return the numbers at mid-year and at its end, each fleet's catch at age, and the excess harvest.

    It takes arrays or tensors whose last axes are fleet and age. ``second`` marks the later season's fleets.
    """
    found, caught, excess = [], 0.0, 0.0
    for fishing in (1 - second, second):
        reached = selectivity * numbers[..., None, :]
        effort = fishing * catch / ((reached * weight).sum(axis=-1) + 1e-12)
        aimed = (effort[..., None] * selectivity).sum(axis=-2)
        over = math.maximum(aimed - LARGEST_HARVEST, 0)
        harvest = aimed - over + 0.08 * (1 - math.exp(-10 * over))
        caught = caught + effort[..., None] * reached * (harvest / (aimed + 1e-30))[..., None, :]
        excess = excess + (over**2).sum(axis=-1)
        found.append(numbers := numbers * (1 - harvest) * math.exp(-mortality / 2))
    return found[0], found[1], caught, excess


def a_year_older(survivors: Any, math: Any = np) -> Any:
    """Return the numbers from age 1 up, with a plus group."""
    return math.concatenate([survivors[..., :-2], survivors[..., -2:-1] + survivors[..., -1:]], axis=-1)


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

    def fished(self, f: Array) -> tuple[Array, Array, Array]:
        """Return the numbers at mid-year and at its end, and each fleet's catch."""
        fit, catch = self.fit, (f * self.exploitable())[:, None] * self.fit["share"]
        fleets = fit["selectivity"], fit["weight"], SECOND_SEASON
        middle, end, caught, _ = fish_year(self.numbers, catch, *fleets, fit["mortality"])
        return middle, end, (caught * fit["weight"]).sum(axis=2)

    def catch_for(self, f: Array) -> Array:
        return self.fished(f)[2].sum(axis=1)

    def step(self, f: Array, shocks: Generator | None = None) -> "_Stock":
        return self.recruited(self.fished(f)[1], shocks)

    def recruited(self, survivors: Array, shocks: Generator | None) -> "_Stock":
        """Return next year's stock, from this year's survivors."""
        fit, older = self.fit, a_year_older(survivors)
        news = shocks.standard_normal(len(older)) if shocks else 0.0
        deviation = fit["rho"] * self.deviation + self.sigma * np.sqrt(1 - fit["rho"] ** 2) * news
        ssb = (older * fit["stock_weight"][:, 1:])[:, MATURE_AGE - 1 :].sum(axis=1)
        curve = log_relative_recruitment("beverton-holt", ssb / fit["ssb0"], fit["steepness"])
        recruits = fit["r0"] * np.exp(curve + deviation - self.sigma**2 / 2)
        return replace(
            self, year=self.year + 1, numbers=np.column_stack([recruits, older]), deviation=deviation
        )

    def reference_points(self) -> Arrays:
        points = {name: self.fit[name] for name in ("ssb0", "ssb_msy", "msy", "f_msy", "steepness")}
        return points | {"f_limit": self.fit["f_msy"]}


@dataclass(eq=False, kw_only=True)
class _Longline(Sampling):
    """CPUE follows the numbers at mid-year; ``catchability`` is by row and age."""

    last: Array  # in the last year of catch, for which the data have none

    def indices(self, stock: Any, f: Array, biomass: Array, following: Array) -> Array:
        seen = self.last if stock is None else (stock.fished(f)[0] * self.catchability).sum(axis=1)
        return seen[:, None]


class _Recorded(SimulatedStock):
    """Keeps the series that only this study's measures need."""

    def _record(self, name: str, year: int, values: Array) -> None:
        self.series.setdefault(name, np.full(self.series["ssb"].shape, np.nan))[:, year] = values

    def _begin(self, year: int, state: Any) -> None:
        super()._begin(year, state)
        self._record("recruitment", year, state.numbers[:, 0])
        self._record("young_biomass", year, state.exploitable() - state.biomass)
        self._record("catch_surface", year, np.nan * state.deviation)

    def _apply(self, year: int, f: Array) -> None:
        super()._apply(year, f)
        self._record("catch_surface", year, self.states[year].fished(f)[2][:, _SURFACE])

    def alter(self, recruitment: Array, mortality: Array) -> None:
        raise InputError("the bluefin operating model takes no change to recruitment or M.")


@settings
class Bluefin(OperatingModel):
    """The stock of ``example:bluefin`` from 2002 on, in the form of the Commission's model.

    Parameters
    ----------
    states : str
        A file of fitted states, as `experiments/bluefin/condition.py` writes it.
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
    digest: str = ""  # of the states, so that a run is not resumed on an edited file

    def __post_init__(self) -> None:
        values = b"".join(part.tobytes() for part in self._fits.values())
        object.__setattr__(self, "digest", hashlib.sha256(values).hexdigest()[:16])

    @cached_property
    def _fits(self) -> Arrays:
        try:
            stored = json.loads((self.folder / self.states).read_text("utf-8"))["scenarios"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"cannot read the states in {self.folder / self.states}: {error}") from None
        if (name := f"{self.scenario} {self.sigma_recruitment:g}") not in stored:
            raise unknown("scenario and sigma_recruitment", name, stored)
        return {key: np.array(values, float) for key, values in stored[name].items()}

    def start(self, streams: Streams) -> SimulatedStock:
        fit = {name: rows.take(streams.replicates, axis=0, mode="wrap") for name, rows in self._fits.items()}
        data = read_data("example:bluefin")
        cpue = (data.indices[0].name,), np.array([0.5]), fit["catchability"]
        sd = fit["sigma_index"][:, None] * self.index_error
        sampling = _Longline(*cpue, sd, stated=False, last=fit["last_index"])
        past = Past(fit["ssb"], data.catch / fit["biomass"], fit["recruitment"])
        sigma = self.sigma_recruitment * self.recruitment_error
        last = _Stock(int(data.years[-1]), fit["survivors"], fit["deviation"], fit, sigma, sampling, past)
        first = last.recruited(fit["survivors"], RowGenerator(streams, "recruitment"))  # type: ignore[arg-type]
        return _Recorded(first, streams, [], self.managed_years, self.implementation, data=data)
