"""Project an earlier assessment's last year, with biology and catches resampled from its past years."""

import hashlib
from dataclasses import field
from functools import cached_property
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import Index, StockData
from bayesmse.mse.observation.history import HistoryObserver, timeline
from bayesmse.mse.operating.base import OperatingModel, Stock
from bayesmse.mse.streams import Streams
from bayesmse.observation.sampling import Sampling
from bayesmse.population.equations import hinge
from bayesmse.settings import Correlation, Fraction, NonNegative, Positive, Years, settings
from bayesmse.studies.past_years import read_past_years


@settings
class FleetCatch:
    """What a fleet tries to catch when there is no limit.

    Parameters
    ----------
    first_year : int, optional
        Its catch and selectivity are drawn from the years since this one; from all by default.
    autocorrelated : bool
        Instead, C[y+1] = C̄·exp(b·(C[y] − C̄)/C̄ + ε), at most the largest past catch, with C̄, b and the SD
        of ε estimated from those years.
    correlation_first_year : int, optional
        Estimate b alone from the years since this one.
    """

    first_year: int | None = None
    autocorrelated: bool = False
    correlation_first_year: int | None = None


def catch_autoregression(catch: Array) -> tuple[float, float]:
    """Return the maximum-likelihood b and SD of `FleetCatch`'s autoregression."""
    before, after = catch[:-1] / catch.mean() - 1, np.log(catch[1:] / catch.mean())
    slope = float(before @ after / (before @ before)) if before.any() else 0.0
    return slope, float(np.sqrt(np.mean((after - slope * before) ** 2)))


@settings
class Resampled(OperatingModel):
    """Several fleets under Pope's approximation, recruits at age 0, and an index of those recruits.

    Each year's weights, M and fecundity come from three past years, drawn independently. ``ssb`` is
    fecundity, ``f`` the fleets' summed harvest rates, and there are no MSY reference points. A catch limit
    is shared among the fleets in proportion to what they would have tried to catch.

    Parameters
    ----------
    at_age : str
        CSV of ``year``, ``age``, ``numbers``, ``weight``, ``natural_mortality``, ``fecundity``, ``maturity``
        and ``selectivity_FLEET``. Numbers times weight are in the unit of the catch.
    annual : str
        CSV of ``year``, ``index`` and ``catch_FLEET``.
    fleets : mapping of str to FleetCatch
    sigma_recruitment, phi_recruitment : float
        Log-scale SD and autocorrelation of recruitment about the past's geometric mean.
    hinge : float or "lowest"
        The fecundity below which recruitment falls linearly to zero; "lowest" is the lowest in the past.
    first_residual : {"observed", "reversed"}
        Autocorrelation starts from the last year's residual. Reversing its sign is an error, offered because
        the reference seems to have made it.
    sigma_index : float
        Log-scale error of the index.
    maturity : tuple of float, optional
        By age, in the place of the file's.
    fecundity_scale : float
        Multiplies numbers × maturity × fecundity, for the sex ratio and the unit.
    largest_harvest : float
        No fleet takes more than this share of a fully selected age, and together they take at most all of it.

    References
    ----------
    Butterworth and Rademeyer, on a limit reference point for Atlantic menhaden, equations A1 to A18.
    """

    name: ClassVar[str] = "resampled"

    at_age: str
    annual: str
    fleets: Annotated[dict[str, FleetCatch], Field(min_length=1)]
    sigma_recruitment: NonNegative
    sigma_index: NonNegative
    phi_recruitment: Correlation = 0.0
    hinge: NonNegative | Literal["lowest"] = 0.0
    first_residual: Literal["observed", "reversed"] = "observed"
    maturity: tuple[Fraction, ...] | None = None
    fecundity_scale: Positive = 1.0
    largest_harvest: Fraction = 1.0
    managed_years: Years = 20
    folder: Path = field(default=Path(), compare=False)
    digest: str = ""  # of the files, so that a run is not resumed on edited ones

    def __post_init__(self) -> None:
        past = self.past
        if self.maturity is not None and len(self.maturity) != past["numbers"].shape[1]:
            raise ValueError(f"maturity needs a value for each of the {past['numbers'].shape[1]} ages")
        if self.eggs[:, 0].any():
            raise ValueError("recruits cannot spawn in the year of their birth; give age 0 no maturity")
        for name, fleet in self.fleets.items():
            for year in (fleet.first_year, fleet.correlation_first_year):
                if year is not None and not past["year"][0] <= year <= past["year"][-3]:
                    raise ValueError(
                        f"fleets.{name}: {year} is not from {past['year'][0]} to {past['year'][-3]}"
                    )
            if fleet.autocorrelated and not past[f"catch_{name}"].all():
                raise ValueError(f"fleets.{name}: autocorrelated catches must all be positive")
        content = b"".join(values.tobytes() for values in past.values())
        object.__setattr__(self, "digest", hashlib.sha256(content).hexdigest()[:16])

    @cached_property
    def past(self) -> Arrays:
        return read_past_years(self.folder / self.at_age, self.folder / self.annual, self.fleets)

    @cached_property
    def eggs(self) -> Array:
        """Each fish's contribution to population fecundity, by past year and age."""
        maturity = self.past["maturity"] if self.maturity is None else np.array(self.maturity)
        return self.fecundity_scale * maturity * self.past["fecundity"]

    def start(self, streams: Streams) -> "_PopeStock":
        return _PopeStock(self, streams)


class _PopeStock(Stock):
    def __init__(self, plan: Resampled, streams: Streams) -> None:
        past, series = plan.past, [f"catch_{name}" for name in plan.fleets]
        total = np.sum([past[name] for name in series], axis=0)
        data = StockData(past["year"], total, (Index("index", past["index"], units="numbers"),))
        super().__init__(len(streams), *timeline(data, plan.managed_years), data)
        self._plan, real = plan, len(total)
        self._recruitment, self._m = np.ones(self.series["catch"].shape), np.ones(len(self.years))
        self._weight, self._mortality, self._fecundity = (
            self._pick(streams, purpose) for purpose in ("weight", "mortality", "fecundity")
        )
        self._fleets = {name: self._plan_catches(name, streams) for name in plan.fleets}

        fecundity, recruits = (past["numbers"] * plan.eggs).sum(axis=1), past["numbers"][:, 0]
        self._hinge = float(fecundity.min() if plan.hinge == "lowest" else plan.hinge)
        self._mean_recruits = float(np.exp(np.log(recruits).mean()))
        self._catchability = float(np.exp(np.log(past["index"] / recruits).mean()))
        residual = np.log(recruits[-1] / self._expected_recruits(fecundity[-1]))
        self._residual = np.full(len(streams), -residual if plan.first_residual == "reversed" else residual)
        self._innovations = plan.sigma_recruitment * streams.normal("recruitment", len(self.years))

        self.series |= {name: self.series["catch"].copy() for name in series}
        history = {name: past[name] for name in series}
        for name, values in (history | {"ssb": fecundity, "recruitment": recruits, "catch": total}).items():
            self.series[name][:, :real] = values
        # The numbers are those at the start of the last year, so that year is fished here too.
        self.numbers = np.tile(past["numbers"][-1], (len(streams), 1))
        self.fish(real - 1, np.full(len(streams), np.nan))

    def _pick(self, streams: Streams, purpose: str, first: int = 0) -> Array:
        """Choose a past year for each replicate and year. The past years themselves keep their own."""
        real = self.first_managed
        picks = first + (streams.uniform(purpose, len(self.years)) * (real - first)).astype(int)
        picks[:, :real] = np.arange(real)
        return picks

    def _plan_catches(self, name: str, streams: Streams) -> tuple[Array, Array]:
        """Return a fleet's unlimited catches, and the past years that give its selectivity."""
        fleet, catch = self._plan.fleets[name], self._plan.past[f"catch_{name}"]
        first = 0 if fleet.first_year is None else fleet.first_year - int(self.years[0])
        picks = self._pick(streams, f"fleet {name}", first)
        aims = catch[picks]
        if fleet.autocorrelated:
            mean, (slope, sd) = catch[first:].mean(), catch_autoregression(catch[first:])
            if fleet.correlation_first_year is not None:
                slope = catch_autoregression(catch[fleet.correlation_first_year - self.years[0] :])[0]
            errors = sd * streams.normal(f"catch {name}", len(self.years))
            for year in range(self.first_managed, len(self.years)):
                aim = mean * np.exp(slope * (aims[:, year - 1] / mean - 1) + errors[:, year])
                aims[:, year] = np.minimum(aim, catch.max())
        return aims, picks

    def _expected_recruits(self, fecundity: Array) -> Array | float:
        return self._mean_recruits * hinge(fecundity, self._hinge)

    def alter(self, recruitment: Array, mortality: Array) -> None:
        self._recruitment, self._m = recruitment, mortality
        self.numbers[:, 0] *= recruitment[:, self.first_managed]
        self.series["recruitment"][:, self.first_managed] = self.numbers[:, 0]

    def fish(self, year: int, limit: Array) -> None:
        plan, past, series = self._plan, self._plan.past, self.series
        half = np.exp(-past["natural_mortality"][self._mortality[:, year]] * self._m[year] / 2)
        biomass = self.numbers * half * past["weight"][self._weight[:, year]]
        aims = np.array([aims[:, year] for aims, _ in self._fleets.values()])
        aims *= np.where(np.isnan(limit), 1, limit / np.maximum(aims.sum(axis=0), 1e-300))
        selectivity = np.array(
            [past[f"selectivity_{name}"][picks[:, year]] for name, (_, picks) in self._fleets.items()]
        )
        exploitable = np.maximum((biomass * selectivity).sum(axis=2), 1e-200)
        f = np.minimum(aims / exploitable, plan.largest_harvest)
        taken = f[:, :, None] * selectivity
        taken /= np.maximum(taken.sum(axis=0), 1)
        landed = (taken * biomass).sum(axis=2)
        series["f"][:, year] = f.sum(axis=0)
        series["capped"][:, year] = landed.sum(axis=0) < aims.sum(axis=0) * (1 - 1e-9)
        if year >= self.first_managed:
            series["catch"][:, year] = landed.sum(axis=0)
            for name, catch in zip(self._fleets, landed, strict=True):
                series[f"catch_{name}"][:, year] = catch
        self._begin(year + 1, self.numbers * half**2 * np.maximum(1 - taken.sum(axis=0), 0))

    def _begin(self, year: int, survivors: Array) -> None:
        plan, phi = self._plan, self._plan.phi_recruitment
        self.numbers = np.column_stack([np.zeros(len(survivors)), survivors[:, :-1]])
        self.numbers[:, -1] += survivors[:, -1]
        fecundity = (self.numbers * plan.eggs[self._fecundity[:, year]]).sum(axis=1)
        self._residual = phi * self._residual + np.sqrt(1 - phi**2) * self._innovations[:, year]
        multiplier = np.exp(self._residual - plan.sigma_recruitment**2 / 2)
        self.numbers[:, 0] = self._expected_recruits(fecundity) * multiplier * self._recruitment[:, year]
        self.series["ssb"][:, year], self.series["recruitment"][:, year] = fecundity, self.numbers[:, 0]

    def monitor(self, streams: Streams) -> HistoryObserver:
        errors = (np.full((len(streams), 1), value) for value in (self._catchability, self._plan.sigma_index))
        return _RecruitIndex(self, Sampling(("index",), np.zeros(1), next(errors), next(errors)), streams)


class _RecruitIndex(HistoryObserver):
    def expected(self, year: int) -> Array:
        return self.sampling.catchability * self.stock.series["recruitment"][:, year, None]
