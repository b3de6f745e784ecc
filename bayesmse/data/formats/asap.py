"""ASAP3 input files: a stream of numbers in a fixed order, with comments after #."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.formats.at_age import fill_weights, proportions, unknown_catch
from bayesmse.data.notes import Aside, Departure
from bayesmse.data.stock import AgeData, Fleet, Index, Selectivity, StockData
from bayesmse.data.tables.cells import clean
from bayesmse.data.tables.join import index_values, log_se
from bayesmse.errors import InputError
from bayesmse.limits import check_limit
from bayesmse.wording.phrases import quote, spans

_TEST_VALUE = -23456
_UNSET_CV = 100
_PENALISED = (
    "The file's penalties on selectivity are not fitted. Older ages that they hold at full selection are "
    "fixed there, and the rest are free. Compare the curves and the biomass with ASAP's."
)
_SHIFTED = "A value may be missing or extra above it."


def is_asap(text: str) -> bool:
    banner = re.match(r"\s*#\s*ASAP\s+VERSION", text, re.IGNORECASE)
    return bool(banner or re.search(rf"(?m)^[ \t]*{_TEST_VALUE}[ \t]*(#.*)?$", text))


class _Stream:
    def __init__(self, text: str, where: str) -> None:
        self.where = where
        self.lines = text.split("\n")
        self.line = 0
        self._words = (
            (number, word)
            for number, line in enumerate(self.lines, 1)
            for word in line.partition("#")[0].split()
        )

    def take(self, what: str, *shape: int) -> Array:
        values = []
        for _ in range(math.prod(shape)):
            self.line, word = next(self._words, (self.line, ""))
            if not word:
                raise InputError(f"{self.where}: the ASAP3 file ends at line {self.line}, within {what}.")
            try:
                values.append(float(word))
            except ValueError:
                values.append(math.nan)
            if not math.isfinite(values[-1]):
                raise InputError(f"{self.where}, line {self.line}: {quote(word)} in {what} is not a number.")
        return np.array(values).reshape(shape)

    def whole(self, what: str, low: int, high: int, *shape: int) -> Array:
        values = self.take(what, *shape)
        if (bad := (values != np.round(values)) | (values < low) | (values > high)).any():
            raise InputError(
                f"{self.where}, line {self.line}: {what} must be whole and from {low:,} to {high:,}, not "
                f"{values[bad].flat[0]:g}. {_SHIFTED}"
            )
        return values.astype(int)

    def count(self, what: str, low: int = 1) -> int:
        count = int(self.whole(f"the number of {what}", low, 10**9))
        check_limit(what, count, f"{self.where}, line {self.line}")
        return count


def _parse(stream: _Stream) -> tuple[dict[str, Array], list[str]]:
    """Read the sections in order, and then the names that follow them."""
    take, whole = stream.take, stream.whole
    years = stream.count("years")
    first = int(whole("the first year", 0, 9999))
    ages, fleets = stream.count("ages"), stream.count("fleets")
    blocks = int(whole("the number of selectivity blocks", 1, years * fleets))
    indices = stream.count("indices", 0)
    file = {"m": take("natural mortality", years, ages)}
    file["years"], file["ages"] = np.arange(first, first + years), np.arange(1, ages + 1)
    file["fecundity"] = whole("the fecundity option", 0, 1)
    file["spawning"] = take("the spawning time")
    file["maturity"] = take("maturity", years, ages)
    matrices = int(whole("the number of weight matrices", 1, 1000))
    file["weights"] = take("the weights at age", matrices, years, ages)
    file["pointers"] = whole("the weight pointers", 1, matrices, fleets + 2, 2) - 1
    file["blocks"] = whole("the selectivity block assignments", 1, blocks, fleets, years) - 1
    file["forms"] = whole("the selectivity options", 1, 3, blocks)
    file["curves"] = take("the selectivity blocks", blocks, ages + 6, 4)
    file["fleet_ages"] = whole("the fleets' first and last ages", 1, ages, 2, fleets).T
    file["mean_f"] = whole("the ages of mean F", 1, ages, 2)
    file["mean_f_option"] = whole("the mean F option", 1, 3)
    take("the likelihood constants flag and release mortality", 1 + fleets)
    file["catch"] = take("the catch", fleets, years, ages + 1)
    file["discards"] = take("the discards", fleets, years, ages + 1)
    file["released"] = take("the release proportions", fleets, years, ages)
    # The file holds placeholders for indices that are switched off, so these are checked on use.
    for name in ("units", "age_units", "weights", "month", "link", "form", "first", "last", "aged", "used"):
        file[f"index_{name}"] = take("the index options", indices)
    file["index_curves"] = take("the index selectivities", indices, ages + 6, 4)
    file["index_data"] = take("the index data", indices, years, ages + 4)
    file["phases"] = take("the phases", 8)
    take("the recruitment CVs", years)
    file["index_lambda"] = take("the index lambdas", indices)
    file["catch_lambda"] = take("the catch lambdas", 2, fleets)
    file["catch_cv"] = take("the catch CVs", 2, years, fleets)
    file["catch_size"] = take("the catch sample sizes", 2, years, fleets)
    file["f_penalties"] = take("the penalties on F", 2, 2, fleets)[:, 0]
    file["n_penalty"] = take("the penalties on numbers", 3)[0]
    file["q_penalties"] = take("the penalties on catchability", 2, 2, indices)[:, 0]
    take("the stock-recruit penalties", 5)
    file["guesses"] = take("the initial guesses", ages + fleets + indices + 5)
    file["project"] = take("the projection flags", 1 + fleets)[0]
    last = int(whole("the last year of projections", -9999, 9999))
    take("the projections", max(last - (first + years - 1), 0), 5)
    take("the MCMC and export options", 9)
    if (value := take("the test value")) != _TEST_VALUE:
        raise InputError(
            f"{stream.where}, line {stream.line}: expected ASAP3's test value {_TEST_VALUE}, not "
            f"{float(value):g}. {_SHIFTED}"
        )
    tail = (line.strip() for line in stream.lines[stream.line :])
    names = [clean(line.removeprefix("#$")) for line in tail if line and not re.match(r"#(?!\$)", line)]
    if len(names) != fleets + indices or len(set(names) - {""}) != len(names):
        names = [f"fleet {n + 1}" for n in range(fleets)] + [f"index {n + 1}" for n in range(indices)]
    return file, names


@dataclass
class _Reader:
    file: dict[str, Array]
    where: str
    fill: str | None
    notes: list[str]

    def weight(self, matrix: int, what: str, fallback: Array | None = None) -> Array:
        values = self.file["weights"][matrix]
        return fill_weights(values, self.file["ages"], what, self.where, self.notes, fallback)

    def se(self, name: str, cv: Array, values: Array, weight: float) -> Array:
        if (unset := (cv <= 0) & (values > 0)).any():
            self.notes.append(
                f"{quote(name)}: a CV of zero or less in {spans(self.file['years'][unset])} is read as "
                f"{_UNSET_CV}, as in ASAP, so those values have almost no weight."
            )
        if weight <= 0:
            self.notes.append(
                f"{quote(name)}: its lambda is {weight:g}, so its totals have almost no weight."
            )
            return log_se(np.full(len(cv), _UNSET_CV))
        if weight != 1:
            self.notes.append(f"{quote(name)}: its errors are divided by the root of its lambda, {weight:g}.")
        return log_se(np.where(unset, _UNSET_CV, cv)) / float(np.sqrt(weight))

    def covered(self, name: str, first: int, last: int) -> Array:
        if first > last:
            raise InputError(f"{self.where}: the first age of {quote(name)} is after its last age.")
        return (self.file["ages"] >= first) & (self.file["ages"] <= last)

    def selectivity(
        self, name: str, form: int, rows: Array, covered: Array, cut: bool = False
    ) -> Selectivity:
        """Convert one block, whose rows are (value, phase, lambda, CV) by age and then by parameter."""
        count = len(covered)
        rows = {1: rows[:count], 2: rows[count : count + 2], 3: rows[count + 2 :]}[form]
        estimated = rows[:, 1] > 0
        penalised = estimated & (rows[:, 2] > 0)
        if penalised.any():
            self.notes.append(Departure(_PENALISED))
        if form == 1:
            fixed = [
                None if free else float(value) for value, free in zip(rows[:, 0], estimated, strict=True)
            ]
            # Left free, older ages that the file holds near full selection would fall away and hide old fish.
            older = np.cumsum(~estimated & (rows[:, 0] >= 1)) > 0
            for age in np.flatnonzero(older & penalised & (rows[:, 0] >= 1)):
                fixed[age] = 1.0
        elif form == 2 and not cut:
            if not estimated.all():
                self.notes.append(
                    Departure(f"{quote(name)}: logistic parameters that the file fixes are estimated.")
                )
            return Selectivity()
        else:
            kind = (
                "double logistic selectivity" if form == 3 else "logistic selectivity over part of the ages"
            )
            self.notes.append(
                Departure(f"{quote(name)}: {kind} was replaced by one estimated value per age.")
            )
            fixed = [None] * count
        return Selectivity(
            "age", tuple(v if inside else 0.0 for v, inside in zip(fixed, covered, strict=True))
        )

    def fleets(self, number: int, name: str, stock_weight: Array) -> list[Fleet]:
        """A fleet's catch and, as a second fleet, any dead discards."""
        file, fleets = self.file, []
        covered = self.covered(name, *file["fleet_ages"][number])
        used, blocks = np.unique(file["blocks"][number], return_inverse=True)
        curves = tuple(
            self.selectivity(
                name, int(file["forms"][block]), file["curves"][block], covered, not covered.all()
            )
            for block in used
        )
        for kind, table in enumerate((file["catch"][number], file["discards"][number])):
            total = np.where(table[:, -1] < 0, np.nan, table[:, -1])
            if kind == 1:
                if not (total > 0).any():
                    break
                self.notes.append(
                    f"The discards of {quote(name)} are a fleet of their own, taken as all dead."
                )
                name = f"{name} discards"
                curves = (Selectivity("age", tuple(None if inside else 0.0 for inside in covered)),) * len(
                    used
                )
            catch = unknown_catch(
                file["years"], total, self.fill, f"catch of {quote(name)}", self.where, self.notes
            )
            if (table[:, :-1][:, ~covered] > 0).any():
                self.notes.append(f"{quote(name)}: catch at ages outside its age range was not used.")
            # A catch with no weight would leave the stock with no scale.
            if (emphasis := file["catch_lambda"][kind, number]) <= 0:
                self.notes.append(
                    Departure(f"{quote(name)}: its catch has full weight, though its lambda is {emphasis:g}.")
                )
            size = np.where(catch > 0, file["catch_size"][kind, :, number], 0.0)
            composition, size = proportions(table[:, :-1] * covered, size)
            weight = self.weight(file["pointers"][number, kind], f"weights of {quote(name)}", stock_weight)
            se = self.se(name, file["catch_cv"][kind, :, number], catch, emphasis if emphasis > 0 else 1)
            fleets.append(
                Fleet(name, catch, weight, composition, size, se, curves, blocks if len(used) > 1 else None)
            )
        return fleets

    def option(self, number: int, name: str, option: str, what: str, high: int) -> int:
        value = self.file[f"index_{option}"][number]
        if value not in range(1, high + 1):
            raise InputError(f"{self.where}: the {what} of {quote(name)} must be 1 to {high}, not {value:g}.")
        return int(value)

    def index(self, number: int, name: str, stock_weight: Array) -> Index | None:
        file, notes = self.file, self.notes
        table, years, count = file["index_data"][number], file["years"], len(file["ages"])
        if file["index_used"][number] != 1:
            notes.append(f"Index {quote(name)} is switched off in the file and was left out.")
            return None
        if (wrong := table[:, 0] != years).any():
            raise InputError(
                f"{self.where}: the rows of {quote(name)} for {spans(years[wrong])} have other years."
            )
        given = np.where(table[:, 1] < 0, np.nan, table[:, 1])
        values = index_values(name, dict(zip(years.tolist(), given, strict=True)), years, notes)
        if np.isnan(values).all():
            return Index(name, values)
        first = self.option(number, name, "first", "first age", count)
        last = self.option(number, name, "last", "last age", count)
        covered = self.covered(name, first, last)
        month = file["index_month"][number]
        if month == -1:
            notes.append(f"Index {quote(name)} is an average over the year, and is taken at mid-year.")
        elif 0 <= month < 1:
            notes.append(f"Index {quote(name)} is in month {month:g}, and is taken at the start of the year.")
            month = 1
        if file["index_link"][number] > 0:
            fleet = self.option(number, name, "link", "linked fleet", len(file["blocks"]))
            block = file["blocks"][fleet - 1, -1]
            form, rows = file["forms"][block], file["curves"][block]
            notes.append(
                Departure(f"Index {quote(name)} has its own selectivity, not that of fleet {fleet}.")
            )
        else:
            form, rows = (
                self.option(number, name, "form", "selectivity option", 3),
                file["index_curves"][number],
            )
        in_weight = self.option(number, name, "units", "unit", 2) == 1
        aged = file["index_aged"][number] == 1
        aged_in_weight = aged and self.option(number, name, "age_units", "unit at age", 2) == 1
        index = Index(
            name,
            values,
            se=np.where(
                np.isnan(values), np.nan, self.se(name, table[:, 2], values, file["index_lambda"][number])
            ),
            timing=0.5 if month == -1 else float(month - 1) / 12,
            units="biomass" if in_weight else "numbers",
            ages=(first, last),
            selectivity=self.selectivity(name, form, rows, covered),
        )
        numbers = table[:, 3:-1] * covered
        if in_weight or aged_in_weight:
            matrix = self.option(number, name, "weights", "weight matrix", len(file["weights"])) - 1
            weight = self.weight(matrix, f"weights of {quote(name)}", stock_weight)
            index = replace(index, weight=weight if in_weight else None)
            if aged_in_weight:
                numbers = numbers / weight
                notes.append(f"Index {quote(name)}: compositions by weight were converted to numbers.")
        if not aged:
            return index
        if (skipped := np.isnan(values) & (table[:, -1] > 0) & (numbers > 0).any(axis=1)).any():
            notes.append(
                f"Index {quote(name)} has no total in {spans(years[skipped])}, so its ages were left out "
                "too, as in ASAP."
            )
        composition, size = proportions(numbers, np.where(skipped, 0.0, table[:, -1]))
        return replace(index, composition=composition, sample_size=size)


def _departures(file: dict[str, Array]) -> list[str]:
    """What the file asks of ASAP that the model does not do, and that can move the ABC."""
    phases = file["phases"]
    owners = [block for fleet in file["blocks"] for block in set(fleet)]
    steepness = file["guesses"][-3]
    asked = {
        # At a fixed steepness of one, ASAP's recruitment varies about a mean, as ours does.
        "the stock-recruit curve": phases[7] > 0 or steepness < 0.99,
        "release proportions and release mortality": (file["released"] > 0).any(),
        "catchability deviations": phases[5] > 0,
        "penalties on F": (file["f_penalties"] > 0).any(),
        "the penalty on initial numbers": file["n_penalty"] > 0,
        "the penalty on catchability": (file["q_penalties"][0][file["index_used"] == 1] > 0).any(),
        "fixed F, numbers or catchability (they are estimated)": (phases[:5] <= 0).any(),
        "selectivity shared between fleets": len(owners) > len(set(owners)),
    }
    return [what for what, present in asked.items() if present]


def _note_unused(file: dict[str, Array], notes: list[str]) -> None:
    if departures := _departures(file):
        notes.append(
            Departure(
                f"ASAP settings that can move the ABC were not used: {'; '.join(departures)}. Compare the "
                "biomass with ASAP's, or assess ASAP's own output."
            )
        )
    unused = ["recruitment CVs"]
    if file["mean_f_option"] != 1:
        unused.append("the weighting of mean F")
    if file["project"] == 1:
        unused.append("projections")
    notes.append(f"ASAP settings that were not used: {'; '.join(unused)}.")


def read_asap(text: str, where: str, fill: str | None, notes: list[str]) -> StockData:
    file, names = _parse(_Stream(text, where))
    if file["fecundity"] == 1:
        raise InputError(
            f"{where}: fecundity option 1 (eggs in place of spawning biomass) is not supported. "
            "Use option 0, with the proportion mature."
        )
    reader, count = _Reader(file, where, fill, notes), len(file["blocks"])
    notes.append(Aside("ASAP numbers ages from 1, whatever the age of the recruits."))
    weight = reader.weight(file["pointers"][-1, 0], "spawning weights")
    fleets = [fleet for n, name in enumerate(names[:count]) for fleet in reader.fleets(n, name, weight)]
    indices = [reader.index(n, name, weight) for n, name in enumerate(names[count:])]
    _note_unused(file, notes)
    age = AgeData(
        file["ages"],
        weight,
        file["maturity"],
        file["m"],
        tuple(fleets),
        spawning_time=float(file["spawning"]),
        mean_f_ages=(int(file["mean_f"][0]), int(file["mean_f"][1])),
    )
    catch = np.sum([fleet.catch for fleet in fleets], axis=0)
    return StockData(file["years"], catch, tuple(index for index in indices if index), age)
