"""The sections of an ASAP3 input file: a stream of numbers in a fixed order, with comments after #."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.tables.cells import clean
from bayesmse.errors import InputError
from bayesmse.limits import check_limit
from bayesmse.wording.phrases import quote

_TEST_VALUE = -23456
_SHIFTED = "A value may be missing or extra above it."


def is_asap(text: str) -> bool:
    banner = re.match(r"\s*#\s*ASAP\s+VERSION", text, re.IGNORECASE)
    return bool(banner or re.search(rf"(?m)^[ \t]*{_TEST_VALUE}[ \t]*(#.*)?$", text))


class IndexOptions(NamedTuple):
    """The file holds placeholders for indices that are switched off, so these are checked on use."""

    units: float
    age_units: float
    weights: float
    month: float
    linked_fleet: float
    form: float
    first_age: float
    last_age: float
    has_ages: float
    used: float


class Phases(NamedTuple):
    """A parameter whose phase is not above zero is fixed."""

    first_f: float
    f_deviations: float
    recruitment_deviations: float
    first_numbers: float
    first_catchability: float
    catchability_deviations: float
    stock_recruit_scale: float
    steepness: float


class _Stream:
    def __init__(self, text: str, where: str) -> None:
        self.where = where
        self.lines = text.split("\n")
        # The line of the last word that was taken.
        self.line = 0
        self._words = self._split()

    def _split(self) -> Iterator[str]:
        for number, line in enumerate(self.lines, 1):
            for word in line.partition("#")[0].split():
                self.line = number
                yield word

    def take(self, what: str, *shape: int) -> Array:
        values = []
        for _ in range(math.prod(shape)):
            word = next(self._words, "")
            if not word:
                raise InputError(f"{self.where}: the ASAP3 file ends at line {self.line}, within {what}.")
            try:
                value = float(word)
            except ValueError:
                value = math.nan
            if not math.isfinite(value):
                raise InputError(f"{self.where}, line {self.line}: {quote(word)} in {what} is not a number.")
            values.append(value)
        return np.array(values).reshape(shape)

    def whole(self, what: str, low: int, high: int, *shape: int) -> Array:
        values = self.take(what, *shape)
        bad = (values != np.round(values)) | (values < low) | (values > high)
        if bad.any():
            raise InputError(
                f"{self.where}, line {self.line}: {what} must be whole and from {low:,} to {high:,}, not "
                f"{values[bad].flat[0]:g}. {_SHIFTED}"
            )
        return values.astype(int)

    def count(self, what: str, low: int = 1) -> int:
        count = int(self.whole(f"the number of {what}", low, 10**9))
        check_limit(what, count, f"{self.where}, line {self.line}")
        return count

    def check_end(self) -> None:
        value = float(self.take("the test value"))
        if value != _TEST_VALUE:
            raise InputError(
                f"{self.where}, line {self.line}: expected ASAP3's test value {_TEST_VALUE}, not {value:g}. "
                f"{_SHIFTED}"
            )

    def names(self) -> list[str]:
        """The lines after the numbers that are no comments. A name may follow #$."""
        lines = [line.strip() for line in self.lines[self.line :]]
        return [clean(line.removeprefix("#$")) for line in lines if line and not re.match(r"#(?!\$)", line)]


class AsapFile:
    """The sections, read in order. Where a fleet has two of anything, the catch's comes before the discards'.

    A curve has a row for each age and then for each parameter: its value, phase, lambda and CV.
    """

    def __init__(self, text: str, where: str) -> None:
        stream = _Stream(text, where)
        take = stream.take
        whole = stream.whole
        years = stream.count("years")
        first_year = int(whole("the first year", 0, 9999))
        ages = stream.count("ages")
        fleets = stream.count("fleets")
        blocks = int(whole("the number of selectivity blocks", 1, years * fleets))
        indices = stream.count("indices", 0)
        self.years = np.arange(first_year, first_year + years)
        self.ages = np.arange(1, ages + 1)

        self.natural_mortality = take("natural mortality", years, ages)
        self.counts_eggs = whole("the fecundity option", 0, 1) == 1
        self.spawning_time = float(take("the spawning time"))
        self.maturity = take("maturity", years, ages)
        matrices = int(whole("the number of weight matrices", 1, 1000))
        self.weights = take("the weights at age", matrices, years, ages)
        pointers = whole("the weight pointers", 1, matrices, fleets + 2, 2) - 1
        self.fleet_weights = pointers[:fleets]
        self.spawning_weights = pointers[-1, 0]

        self.blocks = whole("the selectivity block assignments", 1, blocks, fleets, years) - 1
        self.forms = whole("the selectivity options", 1, 3, blocks)
        self.curves = take("the selectivity blocks", blocks, ages + 6, 4)
        self.first_ages, self.last_ages = whole("the fleets' first and last ages", 1, ages, 2, fleets)
        self.mean_f_ages = whole("the ages of mean F", 1, ages, 2)
        self.mean_f_is_weighted = whole("the mean F option", 1, 3) != 1
        take("the likelihood constants flag and release mortality", 1 + fleets)
        # Each row has the numbers at age, and then the total weight.
        self.catch = take("the catch", fleets, years, ages + 1)
        self.discards = take("the discards", fleets, years, ages + 1)
        self.released = take("the release proportions", fleets, years, ages)

        options = take("the index options", len(IndexOptions._fields), indices)
        self.index_options = [IndexOptions(*column) for column in options.T]
        self.index_curves = take("the index selectivities", indices, ages + 6, 4)
        # Each row has the year, the value, its CV, the numbers at age, and their sample size.
        self.index_data = take("the index data", indices, years, ages + 4)

        self.phases = Phases(*take("the phases", len(Phases._fields)))
        take("the recruitment CVs", years)
        self.index_lambda = take("the index lambdas", indices)
        self.catch_lambda = take("the catch lambdas", 2, fleets)
        self.catch_cv = take("the catch CVs", 2, years, fleets)
        self.catch_sample_size = take("the catch sample sizes", 2, years, fleets)
        # Of a penalty's lambda and CV, only the first is kept.
        self.f_lambdas = take("the penalties on F", 2, 2, fleets)[:, 0]
        self.numbers_lambda = take("the penalties on numbers", 3)[0]
        self.catchability_lambda = take("the penalties on catchability", 2, 2, indices)[0, 0]
        take("the stock-recruit penalties", 5)
        self.steepness = take("the initial guesses", ages + fleets + indices + 5)[-3]

        self.projects = take("the projection flags", 1 + fleets)[0] == 1
        last_year = int(whole("the last year of projections", -9999, 9999))
        take("the projections", max(last_year - int(self.years[-1]), 0), 5)
        take("the MCMC and export options", 9)
        stream.check_end()

        names = stream.names()
        if len(names) == fleets + indices and len(set(names) - {""}) == len(names):
            self.fleet_names = names[:fleets]
            self.index_names = names[fleets:]
        else:
            self.fleet_names = [f"fleet {number + 1}" for number in range(fleets)]
            self.index_names = [f"index {number + 1}" for number in range(indices)]
