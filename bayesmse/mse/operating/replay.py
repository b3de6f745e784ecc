"""Manage a real stock's own past again, with the luck that it really had."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from pydantic import SkipValidation

from bayesmse.advice.procedure import Procedure
from bayesmse.arrays import Array
from bayesmse.data.export import digest
from bayesmse.data.stock import StockData
from bayesmse.data.subset import until
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.mse.operating.base import Implementation, OperatingModel
from bayesmse.mse.operating.simulated import SimulatedStock
from bayesmse.mse.streams import Streams
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.settings import OpenFraction, Positive, Years, settings

# An assessment's B_MSY is mostly a proxy near this share of B0. Only a rule that reads B/B0 feels it.
_BMSY_B0 = 0.4
_MOST_TAKEN = 0.9


def data_before(data: StockData, year: int) -> StockData:
    """Return the data up to the start of a year, without the limits that were set since."""
    return replace(until(data, year - 1), limits={}, newest=None)


@dataclass(eq=False, kw_only=True)
class _AssessedStock(BiomassStock):
    """Production is two half parabolas that meet at an assessment's own MSY and B_MSY."""

    ceiling: float  # the B/B_MSY at which production has fallen to zero

    def _production(self, depletion: Array) -> Array:
        status = depletion / self.bmsy_b0
        reach = np.where(status < 1, 1, self.ceiling - 1)
        production = self.f_msy * self.bmsy_b0 * (1 - ((status - 1) / reach) ** 2)
        return np.maximum(production, -depletion / 2)

    def exploitable(self) -> Array:
        return self.k * self.grown()


@settings
class Replay(OperatingModel):
    """A real stock, managed again from a past year with its own luck.

    Each year's luck is the multiple of the expected stock that gives the assessment's next biomass, so
    the real catches give the real past. Replicates differ only in the errors of their indices.

    Parameters
    ----------
    data : StockData
        The real catches, through the years of management. Procedures see the data before ``start_year``, and
        then the same indices simulated, with the errors that they had until then.
    biomass : sequence of float
        An assessment's biomass at the start of each year of ``data``, in the unit of the catch. It may
        have one more year, and be NaN in early years.
    b_msy : float
        The biomass at which the stock is most productive.
    harvest_msy : float
        The share of the biomass that is caught at MSY, and above which a catch is overfishing.
    start_year : int
        The first year of management.
    years : int
        Years of management.

    Examples
    --------
    >>> import numpy as np
    >>> data = bm.StockData(years=np.arange(1991, 2021), catch=np.full(30, 100.0))
    >>> past = bm.Replay(data, np.linspace(1500, 600, 31), 800, harvest_msy=0.12, start_year=2006, years=15)
    >>> rules = {"median": bm.Procedure(rule=bm.CatchStatistic(multiplier=0.75))}
    >>> results = bm.evaluate(past, rules, replicates=2, workers=1)
    """

    name: ClassVar[str] = "replay"

    data: SkipValidation[Any] = field(compare=False, repr=False)
    biomass: SkipValidation[Any] = field(compare=False, repr=False)
    b_msy: Positive
    harvest_msy: OpenFraction
    start_year: int
    years: Years = 20
    # Set from the data and the biomass, so that a run is not resumed on another stock.
    digest: str = ""

    def __post_init__(self) -> None:
        biomass = np.asarray(self.biomass, dtype=float)
        count = len(self.data.years)
        if biomass.shape not in ((count,), (count + 1,)):
            raise InputError(f"biomass needs a value for each of the {count} years of the data")
        managed = self._managed
        known = biomass[managed.start : managed.stop + 1]
        if managed.start < 1 or len(known) <= self.years or not (known > 0).all():
            last = self.start_year + self.years
            raise InputError(
                f"the replay needs earlier catches, and biomass from {self.start_year} to {last}"
            )
        if np.isnan(self.data.catch[managed]).any():
            raise InputError("the replay needs the catch of every year that it manages")
        both = digest(self.data) + digest(StockData(np.arange(len(biomass)), biomass))
        vars(self).update(biomass=biomass, digest=both[:8] + both[-8:])

    @property
    def _managed(self) -> slice:
        first = self.start_year - int(self.data.years[0])
        return slice(first, first + self.years)

    def _stock(self, replicates: int) -> BiomassStock:
        """Return the stock at the start of management."""
        first = self._managed.start
        unfished = self.b_msy / _BMSY_B0
        ones = np.ones(replicates)
        stock = _AssessedStock(
            year=self.start_year,
            recent=np.outer(ones, self.biomass[first] / unfished),
            k=unfished * ones,
            f_msy=self.harvest_msy * ones,
            shape=2 * ones,
            bmsy_b0=_BMSY_B0 * ones,
            past_depletion=np.outer(ones, self.biomass[:first] / unfished),
            past_catch=self.data.catch[:first],
            ceiling=max(1 / _BMSY_B0, float(np.nanquantile(self.biomass / self.b_msy, 0.9))),
        )
        later_depletion = np.outer(ones, self.biomass[1:][self._managed] / unfished)
        return stock.reliving(later_depletion, self.data.catch[self._managed])

    def start(self, streams: Streams) -> SimulatedStock:
        first = self._stock(len(streams))
        # A fleet can fish five times too hard, or as hard as it ever did.
        hardest = np.nanmax(self.data.catch / self.biomass[: len(self.data.years)])
        largest_f = min(max(5 * self.harvest_msy, hardest), _MOST_TAKEN)
        fleet = Implementation(cap=_MOST_TAKEN, largest_f=largest_f)
        return SimulatedStock(first, streams, [], self.years, fleet, data=self.histories()[0])

    def histories(self) -> list[StockData]:
        return [data_before(self.data, self.start_year)]

    def findings(self, procedures: Collection[Procedure]) -> list[Finding]:
        return [note("replayed", stock=self.data.name, first=self.start_year)]
