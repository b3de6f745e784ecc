"""The one observer: as each year is fished, it has every record simulate its series."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bayesmse.arrays import Array
from bayesmse.data.stock import AgeData, Index, LengthData, StockData
from bayesmse.models.model import extended
from bayesmse.mse.operating.base import Observer, Stock
from bayesmse.observation.series import Truth


@dataclass(slots=True)
class Draft:
    """One replicate's data, while the records fill them in. ``span`` is their place among the years."""

    row: int
    span: slice
    catch: Array = field(init=False)
    catch_se: Array | None = None
    indices: list[Index] = field(default_factory=list)
    age: AgeData | None = None
    lengths: LengthData | None = None
    mean_length: Array | None = None
    covariates: dict[str, Array] = field(default_factory=dict)


class Record:
    """When a `Series` is taken, and what has been seen of it in every replicate. Years are positions."""

    # The first year in which it simulates anything.
    first = 0
    has_indices = False

    def observe(self, year: int, truth: Truth) -> None:
        """Simulate a year that has been fished, in every replicate."""

    def report(self, draft: Draft) -> None:
        """Put what one replicate has seen into its data."""
        raise NotImplementedError

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        """Multiply an index's true and stated errors, or those of all, by year."""


def truth_in(stock: Stock, year: int) -> Truth:
    """Return every replicate of a stock in a year that has been fished."""
    series = stock.series
    # A stock with unreported catch is simulated on the reported scale, but a survey meets all of it.
    multiplier = getattr(stock.states.get(stock.first_managed), "catch_multiplier", None)
    if multiplier is None:
        multiplier = 1.0
    return Truth(
        biomass=series["ssb"][:, year] * multiplier,
        next_biomass=series["ssb"][:, year + 1] * multiplier,
        catch=series["catch"][:, year],
        f=series["f"][:, year],
        recruitment=series["recruitment"][:, year],
    )


class SeriesObserver(Observer):
    """Makes data from the year at position ``first`` on. A record may build on those before it.

    Of a real stock's other data, outside knowledge of its status is dropped, as it describes one year only.
    """

    def __init__(self, stock: Stock, records: Sequence[Record], first: int = 0) -> None:
        self.stock = stock
        self.records = records
        self._first = first
        self._next = min(record.first for record in records)

    def scale_errors(self, index: str | None, multiples: Array) -> None:
        if not any(record.has_indices for record in self.records):
            super().scale_errors(index, multiples)
        for record in self.records:
            record.scale_errors(index, multiples)

    def _observe(self, year: int) -> None:
        truth = truth_in(self.stock, year)
        for record in self.records:
            if year >= record.first:
                record.observe(year, truth)

    def data(self, row: int, year: int, last: int) -> StockData:
        while self._next <= last:
            self._observe(self._next)
            self._next += 1

        draft = Draft(row, slice(self._first, last + 1))
        real = self.stock.data
        about = {}
        if real is not None:
            about = {"name": real.name, "units": real.units, "priors": real.priors, "limits": real.limits}
            draft.lengths = real.lengths
            for name, values in real.covariates.items():
                draft.covariates[name] = extended(values, last + 1, float("nan"))
        for record in self.records:
            record.report(draft)
        return StockData(
            years=self.stock.years[draft.span],
            catch=draft.catch,
            catch_se=draft.catch_se,
            indices=tuple(draft.indices),
            age=draft.age,
            lengths=draft.lengths,
            mean_length=draft.mean_length,
            covariates=draft.covariates,
            **about,  # type: ignore[arg-type]
        )
