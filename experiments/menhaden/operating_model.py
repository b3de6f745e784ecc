"""Project an earlier assessment's last year, with biology and catches resampled from its past years."""

from collections.abc import Collection
from dataclasses import field
from pathlib import Path
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import Index, StockData
from bayesmse.errors import InputError, unknown
from bayesmse.mse.observation.history import HistoryObserver, timeline
from bayesmse.mse.operating.base import OperatingModel, Stock
from bayesmse.mse.streams import Streams
from bayesmse.observation.sampling import Sampling
from bayesmse.population.equations import hinge
from bayesmse.settings import Correlation, Fraction, NonNegative, Positive, Years, settings

_AT_AGE = ("numbers", "weight", "natural_mortality", "fecundity", "maturity")


def read_past_years(at_age: Path, annual: Path, fleets: Collection[str]) -> Arrays:
    """Return ``year``, ``index`` and ``catch_FLEET`` by year, and the other columns by year and age."""
    past = _columns(annual, ["year", "index", *(f"catch_{fleet}" for fleet in fleets)])
    years = past["year"].astype(int)
    if len(years) < 3 or not np.array_equal(past["year"], years[0] + np.arange(len(years))):
        raise InputError(f"{annual}: give at least three consecutive years, in order.")
    past["year"] = years

    table = _columns(at_age, ["year", "age", *_AT_AGE, *(f"selectivity_{fleet}" for fleet in fleets)])
    ages = len(table["age"]) // len(years)
    years_in_order = np.array_equal(table.pop("year"), np.repeat(years, ages))
    ages_in_order = np.array_equal(table.pop("age"), np.tile(np.arange(ages), len(years)))
    if ages < 2 or not years_in_order or not ages_in_order:
        raise InputError(
            f"{at_age}: give every age from 0, in order, for each year of {annual.name} in turn."
        )
    for name, values in table.items():
        past[name] = values.reshape(len(years), ages)

    if not past["numbers"][:, 0].all() or not past["index"].all():
        raise InputError(
            f"{at_age}, {annual.name}: recruitment and the index must be positive in every year."
        )
    return past


def _columns(path: Path, names: list[str]) -> Arrays:
    try:
        table = pd.read_csv(path, index_col=False, encoding_errors="replace")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    columns = {}
    for name in names:
        if name not in table:
            raise unknown("column", name, table.columns, str(path))
        values = pd.to_numeric(table[name], errors="coerce").to_numpy(float, copy=True)
        valid = np.isfinite(values) & (values >= 0)
        if not valid.all():
            line = valid.argmin() + 2
            raise InputError(f"{path}, line {line}: {name} must be a number, 0 or more.")
        columns[name] = values
    return columns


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
    before = catch[:-1] / catch.mean() - 1
    after = np.log(catch[1:] / catch.mean())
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

    def __post_init__(self) -> None:
        # Held here, the tables are part of a run's identity, so it is not resumed on edited files.
        past = read_past_years(self.folder / self.at_age, self.folder / self.annual, self.fleets)
        object.__setattr__(self, "past", past)
        if self.maturity is not None and len(self.maturity) != past["numbers"].shape[1]:
            raise ValueError(f"maturity needs a value for each of the {past['numbers'].shape[1]} ages")
        if self.eggs[:, 0].any():
            raise ValueError("recruits cannot spawn in the year of their birth; give age 0 no maturity")
        earliest = past["year"][0]
        latest = past["year"][-3]  # An autoregression needs three years.
        for name, fleet in self.fleets.items():
            for year in (fleet.first_year, fleet.correlation_first_year):
                if year is not None and not earliest <= year <= latest:
                    raise ValueError(f"fleets.{name}: {year} is not from {earliest} to {latest}")
            if fleet.autocorrelated and not past[f"catch_{name}"].all():
                raise ValueError(f"fleets.{name}: autocorrelated catches must all be positive")

    @property
    def eggs(self) -> Array:
        """Each fish's contribution to population fecundity, by past year and age."""
        maturity = self.past["maturity"] if self.maturity is None else np.array(self.maturity)
        return self.fecundity_scale * maturity * self.past["fecundity"]

    def start(self, streams: Streams) -> "_PopeStock":
        return _PopeStock(self, streams)


class _FleetPlan(NamedTuple):
    """By replicate and year."""

    catch: Array  # when there is no limit
    selectivity_year: Array  # the position of the past year that gives it


class _PopeStock(Stock):
    def __init__(self, plan: Resampled, streams: Streams) -> None:
        past = plan.past
        catches = {f"catch_{name}": past[f"catch_{name}"] for name in plan.fleets}
        total_catch = np.sum(list(catches.values()), axis=0)
        data = StockData(past["year"], total_catch, (Index("index", past["index"], units="numbers"),))
        years, first_managed = timeline(data, plan.managed_years)
        super().__init__(len(streams), years, first_managed, data)
        self._plan = plan
        self._eggs = plan.eggs
        self._recruitment_multiple = np.ones((len(streams), len(years)))
        self._m_multiple = np.ones(len(years))
        self._weight_year = self._pick(streams, "weight")
        self._mortality_year = self._pick(streams, "mortality")
        self._fecundity_year = self._pick(streams, "fecundity")
        self._fleets = {name: self._plan_catches(name, streams) for name in plan.fleets}

        fecundity = (past["numbers"] * self._eggs).sum(axis=1)
        recruits = past["numbers"][:, 0]
        self._hinge = float(fecundity.min() if plan.hinge == "lowest" else plan.hinge)
        self._mean_recruits = float(np.exp(np.log(recruits).mean()))
        self._catchability = float(np.exp(np.log(past["index"] / recruits).mean()))
        residual = np.log(recruits[-1] / self._expected_recruits(fecundity[-1]))
        if plan.first_residual == "reversed":
            residual = -residual
        self._residual = np.full(len(streams), residual)
        self._innovations = plan.sigma_recruitment * streams.normal("recruitment", len(years))

        for name in catches:
            self.series[name] = np.full((len(streams), len(years)), np.nan)
        history = catches | {"ssb": fecundity, "recruitment": recruits, "catch": total_catch}
        for name, values in history.items():
            self.series[name][:, :first_managed] = values
        # The numbers are those at the start of the last year, so that year is fished here too.
        self.numbers = np.tile(past["numbers"][-1], (len(streams), 1))
        self.fish(first_managed - 1, np.full(len(streams), np.nan))

    def _pick(self, streams: Streams, purpose: str, first: int = 0) -> Array:
        """Choose a past year for each replicate and year. The past years themselves keep their own."""
        real = self.first_managed
        picks = first + (streams.uniform(purpose, len(self.years)) * (real - first)).astype(int)
        picks[:, :real] = np.arange(real)
        return picks

    def _plan_catches(self, name: str, streams: Streams) -> _FleetPlan:
        fleet = self._plan.fleets[name]
        past_catch = self._plan.past[f"catch_{name}"]
        first = 0
        if fleet.first_year is not None:
            first = fleet.first_year - int(self.years[0])
        picks = self._pick(streams, f"fleet {name}", first)
        aims = past_catch[picks]
        if fleet.autocorrelated:
            mean = past_catch[first:].mean()
            slope, sd = catch_autoregression(past_catch[first:])
            if fleet.correlation_first_year is not None:
                slope, _ = catch_autoregression(past_catch[fleet.correlation_first_year - self.years[0] :])
            errors = sd * streams.normal(f"catch {name}", len(self.years))
            for year in range(self.first_managed, len(self.years)):
                aim = mean * np.exp(slope * (aims[:, year - 1] / mean - 1) + errors[:, year])
                aims[:, year] = np.minimum(aim, past_catch.max())
        return _FleetPlan(aims, picks)

    def _expected_recruits(self, fecundity: Array) -> Array | float:
        return self._mean_recruits * hinge(fecundity, self._hinge)

    def alter(self, recruitment: Array, mortality: Array) -> None:
        self._recruitment_multiple = recruitment
        self._m_multiple = mortality
        self.numbers[:, 0] *= recruitment[:, self.first_managed]
        self.series["recruitment"][:, self.first_managed] = self.numbers[:, 0]

    def fish(self, year: int, limit: Array) -> None:
        plan = self._plan
        past = plan.past
        series = self.series
        m = past["natural_mortality"][self._mortality_year[:, year]] * self._m_multiple[year]
        half_year_survival = np.exp(-m / 2)
        biomass = self.numbers * half_year_survival * past["weight"][self._weight_year[:, year]]

        # The first axis is now the fleet.
        aims = np.array([fleet.catch[:, year] for fleet in self._fleets.values()])
        aims *= np.where(np.isnan(limit), 1, limit / np.maximum(aims.sum(axis=0), 1e-300))
        selectivity = np.array(
            [
                past[f"selectivity_{name}"][fleet.selectivity_year[:, year]]
                for name, fleet in self._fleets.items()
            ]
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
        self._begin(year + 1, self.numbers * half_year_survival**2 * np.maximum(1 - taken.sum(axis=0), 0))

    def _begin(self, year: int, survivors: Array) -> None:
        plan = self._plan
        phi = plan.phi_recruitment
        self.numbers = np.column_stack([np.zeros(len(survivors)), survivors[:, :-1]])
        self.numbers[:, -1] += survivors[:, -1]
        fecundity = (self.numbers * self._eggs[self._fecundity_year[:, year]]).sum(axis=1)
        self._residual = phi * self._residual + np.sqrt(1 - phi**2) * self._innovations[:, year]
        multiplier = np.exp(self._residual - plan.sigma_recruitment**2 / 2)
        recruits = self._expected_recruits(fecundity) * multiplier * self._recruitment_multiple[:, year]
        self.numbers[:, 0] = recruits
        self.series["ssb"][:, year] = fecundity
        self.series["recruitment"][:, year] = recruits

    def monitor(self, streams: Streams) -> HistoryObserver:
        sampling = Sampling(
            names=("index",),
            timing=np.zeros(1),
            catchability=np.full((len(streams), 1), self._catchability),
            sd=np.full((len(streams), 1), self._plan.sigma_index),
        )
        return _RecruitIndex(self, sampling, streams)


class _RecruitIndex(HistoryObserver):
    def expected(self, year: int) -> Array:
        return self.sampling.catchability * self.stock.series["recruitment"][:, year, None]
