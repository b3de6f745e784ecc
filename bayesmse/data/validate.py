"""The promises of StockData, checked for files and hand-built data alike."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import get_args

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import AgeData, Fleet, Index, LengthData, Selectivity, StockData, Units
from bayesmse.errors import InputError
from bayesmse.findings import Finding
from bayesmse.limits import check_limit
from bayesmse.wording.phrases import quote, spans

# Far beyond any unit's needs, and small enough that squares and sums stay finite.
_LARGEST = 1e100
# A CV or a log-scale error above this is a percentage, or is in the unit of its series.
LARGEST_ERROR = 3


@dataclass
class _Checker:
    where: str
    years: Array
    ages: Array | None = None
    # The years before the first catch or after the last, in which any one series may be empty.
    beyond: bool = False

    def require(self, condition: object, cause: str) -> None:
        if not condition:
            raise InputError(f"{self.where}: {cause}.")

    def axis(self, values: Array, what: str) -> None:
        whole = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "iu"
        self.require(whole and len(values), f"the {what} must be a NumPy array of one or more integers")
        check_limit(what, len(values), self.where)
        self.require((np.diff(values) == 1).all(), f"the {what} must be consecutive and increasing")
        self.require(values[0] >= 0, f"the {what} cannot be negative")

    def array(
        self,
        values: Array | None,
        what: str,
        *,
        by_age: bool = False,
        positive: bool = False,
        gaps: bool = False,
        highest: float = _LARGEST,
    ) -> Array:
        shape = [len(self.years)]
        if by_age:
            if self.ages is None:
                raise InputError(f"{self.where}: {what} needs the stock's age data.")
            shape.append(len(self.ages))
        if not (isinstance(values, np.ndarray) and values.dtype.kind in "fiu"):
            raise InputError(f"{self.where}: {what} must be a NumPy array of numbers.")
        self.require(
            values.shape == tuple(shape), f"{what} has shape {values.shape}, but needs {tuple(shape)}"
        )
        good = values > 0 if positive else values >= 0
        good &= values <= np.float64(highest)
        if gaps:
            good |= np.isnan(values)
        if good.all():
            return values
        value = values[~good][0]
        found = "missing" if np.isnan(value) else f"{value:g}"
        rule = "above zero" if positive else "zero or more"
        if highest < _LARGEST or value > 0:
            rule += f", and at most {highest:g}"
        raise InputError(f"{self.where}: {what} is {found} in {self.cells(~good)}; it must be {rule}.")

    def fraction(self, value: float, what: str) -> None:
        self.require(isinstance(value, Real) and 0 <= value <= 1, f"{what} must be from 0 to 1, not {value}")

    def members(self, items: tuple[Index, ...] | tuple[Fleet, ...], kind: type, what: str) -> None:
        self.require(_is_tuple_of(items, kind), f"the {what} must be a tuple of {kind.__name__}")
        check_limit(what, len(items), self.where)
        self.require(all(isinstance(i.name, str) and i.name for i in items), f"all {what} need names")
        for name, count in Counter(item.name for item in items).items():
            self.require(count == 1, f"{count} {what} are named {quote(name)}")

    def cells(self, bad: Array) -> str:
        """Name the years, and any ages, of some cells."""
        if bad.ndim == 1 or self.ages is None:
            return spans(self.years[bad])
        return f"{spans(self.years[bad.any(axis=1)])} at age {spans(self.ages[bad.any(axis=0)])}"

    def age_range(self, pair: tuple[int, int] | None, what: str) -> None:
        if pair is None:
            return
        whole = isinstance(pair, tuple | list) and all(isinstance(age, Integral) for age in pair)
        ordered = whole and len(pair) == 2 and pair[0] <= pair[1]
        self.require(ordered, f"{what} must be a first and a last age, not {pair}")
        if self.ages is not None:
            first, last = pair
            inside = self.ages[0] <= first and last <= self.ages[-1]
            self.require(inside, f"{what}, {first}–{last}, are outside the ages {spans(self.ages)}")

    def composition(self, owner: Fleet | Index, name: str) -> None:
        cells = self.array(owner.composition, f"the composition of {name}", by_age=True, gaps=True)
        total = np.nansum(cells, axis=1)
        size = self.array(owner.sample_size, f"the sample size of {name}")
        bad = (total != 0) & (np.abs(total - 1) > 1e-6)
        self.require(
            not bad.any(), f"the composition of {name} does not sum to one in {spans(self.years[bad])}"
        )
        bad = (total == 0) & (size > 0)
        self.require(
            not bad.any(), f"{name} has a sample size but no composition in {spans(self.years[bad])}"
        )

    def selectivity(self, curve: Selectivity, name: str) -> None:
        what = f"the selectivity of {name}"
        known = isinstance(curve, Selectivity) and curve.form in ("logistic", "age")
        self.require(known, f"{what} must be a Selectivity of form 'logistic' or 'age'")
        self.require(isinstance(curve.fixed, tuple | list), f"the fixed values of {what} must be a tuple")
        if curve.fixed:
            self.require(curve.form == "age", f"{what} is logistic, so it cannot be fixed at an age")
            self.require(
                self.ages is None or len(curve.fixed) == len(self.ages), f"{what} needs an entry per age"
            )
            self.require(any(value != 0 for value in curve.fixed), f"{what} is fixed at zero for every age")
            for value in curve.fixed:
                if value is not None:
                    self.fraction(value, f"a fixed value in {what}")

    def index(self, index: Index) -> None:
        name = f"index {quote(index.name)}"
        values = self.array(index.values, name, positive=True, gaps=True)
        self.require(self.beyond or not np.isnan(values).all(), f"{name} has no values")
        if index.se is not None:
            self.array(index.se, f"the standard error of {name}", positive=True, gaps=True)
        self.fraction(index.timing, f"the timing of {name}, as a fraction of the year,")
        self.require(index.units in get_args(Units), f"the units of {name} must be biomass, numbers or ssb")
        self.age_range(index.ages, f"the ages of {name}")
        if index.weight is not None:
            self.array(index.weight, f"the weight at age of {name}", by_age=True, positive=True)
        if index.composition is not None or index.sample_size is not None:
            self.composition(index, name)
        if index.composition is not None and index.ages is not None and self.ages is not None:
            first, last = index.ages
            outside = (index.composition > 0).any(axis=0) & ((self.ages < first) | (self.ages > last))
            self.require(
                not outside.any(), f"{name} has fish of age {spans(self.ages[outside])}, outside its ages"
            )
        self.selectivity(index.selectivity, name)

    def fleet(self, fleet: Fleet) -> None:
        name = f"fleet {quote(fleet.name)}"
        self.array(fleet.catch, f"the catch of {name}", gaps=True)
        self.array(fleet.weight, f"the weight at age of {name}", by_age=True, positive=True)
        self.composition(fleet, name)
        if fleet.se is not None:
            self.array(fleet.se, f"the standard error of {name}", positive=True, gaps=True)
        curves = fleet.selectivity
        self.require(isinstance(curves, tuple | list) and curves, f"{name} needs a tuple of selectivities")
        for curve in curves:
            self.selectivity(curve, name)
        if fleet.blocks is not None:
            blocks = self.array(fleet.blocks, f"the selectivity block of {name}", highest=len(curves) - 1)
            self.require(blocks.dtype.kind in "iu", f"the selectivity blocks of {name} must be integers")

    def age(self, age: AgeData, catch: Array) -> None:
        self.require(isinstance(age, AgeData), "the age data must be an AgeData")
        self.axis(age.ages, "ages")
        self.require(len(age.ages) > 1, "age-structured data need at least two ages")
        self.ages = age.ages
        self.array(age.weight, "the stock's weight at age", by_age=True, positive=True)
        maturity = self.array(age.maturity, "the proportion mature", by_age=True, highest=1)
        self.require(maturity.any(), "no age is ever mature")
        self.array(age.natural_mortality, "natural mortality", by_age=True, positive=True, highest=20)
        self.fraction(age.spawning_time, "the spawning time, as a fraction of the year,")
        if age.f_before_spawning is not None:
            self.fraction(age.f_before_spawning, "the fraction of F before spawning")
        self.age_range(age.mean_f_ages, "the ages of mean F")
        self.members(age.fleets, Fleet, "fleets")
        self.require(age.fleets, "age-structured data need at least one fleet")
        for fleet in age.fleets:
            self.fleet(fleet)
        total = np.sum([fleet.catch for fleet in age.fleets], axis=0)
        bad = ~np.isclose(total, catch, rtol=1e-6, atol=0, equal_nan=True)
        self.require(
            not bad.any(), f"the fleets' catches do not sum to the stock's in {spans(self.years[bad])}"
        )

    def series(self, data: StockData) -> None:
        self.axis(data.years, "years")
        # Another program's finished assessment may come with no catch history.
        optional = self.beyond or (isinstance(data.status, Mapping) and bool(data.status.get("imported")))
        catch = self.array(data.catch, "the catch", gaps=optional or data.age is not None)
        self.require(optional or (catch > 0).any(), "the catch is zero in every year")
        if data.catch_se is not None:
            self.array(data.catch_se, "the standard error of the catch", highest=LARGEST_ERROR)
        if data.discards is not None:
            self.array(data.discards, "the discarded catch", gaps=True)
            too_many = data.discards > catch * (1 + 1e-9)
            self.require(
                not too_many.any(), f"the discards exceed the catch in {spans(self.years[too_many])}"
            )
        if data.age is not None:
            self.age(data.age, data.catch)
        self.members(data.indices, Index, "indices")
        for index in data.indices:
            self.index(index)
        if data.mean_length is not None:
            self.array(data.mean_length, "the mean length", positive=True, gaps=True)
        for name, values in data.covariates.items():
            sizes = abs(values) if isinstance(values, np.ndarray) else None
            known = self.array(sizes, f"covariate {name}", gaps=True)
            self.require(
                self.beyond or not np.isnan(known).all(), f"covariate {name} has no value in a year of catch"
            )


def _outline(data: StockData) -> list[object]:
    """What two periods of one stock's data have in common."""
    outline: list[object] = [(index.name, _absent(index)) for index in data.indices]
    if data.age:
        outline += [(fleet.name, _absent(fleet)) for fleet in data.age.fleets]
        outline += [_absent(data.age), data.age.ages.tolist()]
    return outline


def _is_amount(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value) and not value < 0


def _absent(part: AgeData | Fleet | Index) -> list[str]:
    return [name for name, value in vars(part).items() if value is None]


def _is_tuple_of(items: object, kind: type) -> bool:
    return isinstance(items, tuple | list) and all(isinstance(item, kind) for item in items)


def _maps(mapping: object, kind: type, is_valid: Callable[[object], bool]) -> bool:
    if not isinstance(mapping, Mapping):
        return False
    return all(isinstance(key, kind) and is_valid(value) for key, value in mapping.items())


def _check_lengths(checker: _Checker, lengths: LengthData) -> None:
    checker.require(isinstance(lengths, LengthData), "'lengths' must be a LengthData")
    checker.require(
        len(lengths.bins) > 1 and (np.diff(lengths.bins) > 0).all(), "the bins of length must rise"
    )
    for sample in lengths.samples:
        shares = sample.shares
        whole = len(shares) == len(lengths.bins) and min(shares) >= 0 and abs(sum(shares) - 1) < 1e-6
        checker.require(
            whole and 0 < sample.size < _LARGEST,
            f"the lengths of {sample.year} need a size, and shares that sum to 1",
        )


def validate(data: StockData, where: str) -> None:
    """Raise InputError unless ``data`` keeps every promise in the docstrings of its classes."""
    checker = _Checker(where, data.years)
    require = checker.require
    checker.series(data)
    if data.lengths is not None:
        _check_lengths(checker, data.lengths)
    if data.newest is not None:
        require(isinstance(data.newest, StockData), "'newest' must be a StockData")
        _Checker(where, data.newest.years, beyond=True).series(data.newest)
        follows = data.newest.years[0] == data.years[-1] + 1 and _outline(data.newest) == _outline(data)
        require(follows, "'newest' must start after the last year, with the same indices and fleets")
    if data.earliest is not None:
        require(isinstance(data.earliest, StockData), "'earliest' must be a StockData")
        _Checker(where, data.earliest.years, beyond=True).series(data.earliest)
        require(data.earliest.years[-1] + 1 == data.years[0], "'earliest' must end before the first year")
    require(isinstance(data.name, str) and isinstance(data.units, str), "the name and units must be text")
    require(_is_tuple_of(data.findings, Finding), "the findings must be a tuple of Finding")
    require(_is_tuple_of(data.catch_names, str), "the catch names must be a tuple of text")
    require(_maps(data.priors, str, lambda prior: isinstance(prior, str)), "'priors' must map names to text")
    require(_maps(data.status, str, _is_amount), "'status' must map names to numbers that are zero or more")
    require(
        _maps(data.limits, Integral, _is_amount), "'limits' must map years to catches that are zero or more"
    )
