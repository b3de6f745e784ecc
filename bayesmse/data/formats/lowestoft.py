"""ICES Lowestoft (VPA) files: one quantity a file, by year and age."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.formats.at_age import fill_weights, free_at_age, proportions
from bayesmse.data.stock import AgeData, Fleet, Index, StockData
from bayesmse.data.tables.cells import clean
from bayesmse.data.tables.join import fill_gaps, index_values
from bayesmse.data.tables.text import quote, spans
from bayesmse.errors import InputError
from bayesmse.limits import check_limit

CATCH_SAMPLE_SIZE = 200.0
SURVEY_SAMPLE_SIZE = 100.0

# Each quantity's meaning, its type code on the second line, and the endings of its usual file names.
_KINDS = {
    "cn": ("catch numbers", 2, ("cn", "canum")),
    "cw": ("catch weights", 3, ("cw", "weca")),
    "sw": ("stock weights", 4, ("sw", "west")),
    "nm": ("natural mortality", 5, ("nm", "natmor")),
    "mo": ("maturity", 6, ("mo", "matprop", "mat")),
    "pf": ("F before spawning", 7, ("pf", "fprop")),
    "pm": ("M before spawning", 8, ("pm", "mprop")),
    "survey": ("surveys", None, ("survey", "surveys", "fleet", "fleets", "tun", "tuning")),
}
USUAL_NAMES = {f"{kind}.dat" for kind in _KINDS}
_PAIR = r"[ \t]*-?\d+[ \t,]+-?\d+[ \t,]*(?:[^\d\s,.][^\n]*)?\n\s*"
_MATRIX = re.compile(rf"[^\n]*\n\s*{_PAIR}{_PAIR}{_PAIR}\d[ \t,]*(?:[^\d\s,.][^\n]*)?\n")
_SURVEYS = re.compile(rf"[^\n]*\n\s*\d{{3}}[ \t,]*\n\s*\S[^\n]*\n\s*{_PAIR}\d")


def is_lowestoft(text: str) -> bool:
    start = re.sub(r"\n\s*\n", "\n", re.sub(r"[ \t]+", " ", text[:3000]))
    return any(pattern.match(part) for pattern in (_MATRIX, _SURVEYS) for part in (start, start.lstrip()))


def _kind_by_name(path: Path) -> str | None:
    stem = path.stem.lower()
    return next((kind for kind, (_, _, endings) in _KINDS.items() if stem.endswith(endings)), None)


class _Lines:
    """The lines after the title."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.line = path, 1
        lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" \t,")]
        untitled = lines and lines[0][0] > 1 and re.fullmatch(r"[\d\s,]+", lines[0][1])
        self.left = lines[0 if untitled else 1 :][::-1]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}.")

    def text(self, what: str) -> str:
        if not self.left:
            raise self.error(f"the file ends before {what}")
        self.line, line = self.left.pop()
        return line

    def numbers(self, what: str, count: int, exact: bool = True) -> Array:
        """A line's numbers, which a comment may follow."""
        words = re.split(r"[\s,]+", self.text(what).strip(" \t,"))
        values = []
        for word in words:
            try:
                value = -1.0 if word.upper() == "NA" else float(word)
            except ValueError:
                break
            if not math.isfinite(value):
                break
            values.append(value)
        if len(values) < min(count, len(words)):
            raise self.error(f"{quote(words[len(values)])} in {what} is not a number")
        if len(values) < count or (exact and len(values) > count):
            raise self.error(f"expected {count} numbers for {what}, but found {len(values)}")
        return np.array(values[:count])

    def range(self, what: str) -> Array:
        first, last = self.numbers(f"the first and last {what}", 2)
        if not (first.is_integer() and last.is_integer() and -1 <= first <= last <= 9999):
            raise self.error(f"{first:g} to {last:g} is not a range of {what}")
        check_limit(what, int(last - first) + 1, f"{self.path}, line {self.line}")
        return np.arange(int(first), int(last) + 1)


@dataclass
class _Matrix:
    path: Path
    years: Array
    ages: Array
    values: Array

    def over(self, catch: "_Matrix", notes: list[str]) -> Array:
        """The values for the years and ages of the catch."""
        for what, mine, needed in (("years", self.years, catch.years), ("ages", self.ages, catch.ages)):
            if lacking := set(needed) - set(mine):
                raise InputError(
                    f"{self.path} covers {what} {spans(mine)}, but {catch.path.name} covers {spans(needed)}. "
                    f"Add {spans(lacking)}."
                )
        if extra := set(self.ages) - set(catch.ages):
            notes.append(f"{self.path.name}: age {spans(extra)} is not in the catch and was left out.")
        if extra := set(self.years) - set(catch.years):
            notes.append(f"Biological values for {spans(extra)}, outside the years of catch, were not used.")
        return self.values[np.ix_(catch.years - self.years[0], catch.ages - self.ages[0])]


def _matrix(path: Path, text: str) -> _Matrix:
    lines = _Lines(path, text)
    lines.numbers("the sex and type codes", 2, exact=False)
    years, ages = lines.range("years"), lines.range("ages")
    layout = lines.numbers("the layout code", 1, exact=False)[0]
    shapes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if layout not in shapes:
        raise lines.error(f"the layout code must be 1, 2, 3 or 5, not {layout:g}")
    rows, columns = shapes[layout]
    values = np.array([lines.numbers(f"{year} (ages {spans(ages)})", columns) for year in years[:rows]])
    if lines.left and re.match(r"\s*-?[\d.]", lines.text("")):
        raise lines.error(f"there are more rows than the header's years, {spans(years)}, call for")
    values = np.broadcast_to(np.where(values < 0, np.nan, values), (len(years), len(ages)))
    return _Matrix(path, years, ages, values)


def _survey(lines: _Lines, catch: _Matrix, notes: list[str]) -> Index | None:
    name = clean(lines.text("a survey's name")).strip(",")
    years = lines.range("years")
    start, end = lines.numbers("the survey's sex, effort code, start and end", 4)[2:]
    if not 0 <= start <= end <= 1:
        raise lines.error(
            f"the survey's start and end must be fractions of a year, not {start:g} and {end:g}"
        )
    ages = lines.range("ages")
    rows = np.array([lines.numbers(f"{quote(name)} in {year}", len(ages) + 1) for year in years])
    rows = np.where(rows < 0, np.nan, rows)
    numbers = rows[:, 1:] / np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
    timing, aggregate = float(start + end) / 2, ages[-1] < 0
    if not aggregate:
        if (young := ages < catch.ages[0]).any():
            notes.append(
                f"Index {quote(name)}: age {spans(ages[young])} is not in the catch and was left out."
            )
        if (old := ages > catch.ages[-1]).any():
            notes.append(f"Index {quote(name)}: age {spans(ages[old])} was added to the plus group.")
        numbers, ages = numbers[:, ~young], np.minimum(ages[~young], catch.ages[-1])
    missing = np.isnan(numbers)
    if (partial := missing.any(axis=1) & ~missing.all(axis=1)).any():
        notes.append(f"Index {quote(name)}: left out for {spans(years[partial])}, which lack some ages.")
    totals = dict(zip(years.tolist(), numbers.sum(axis=1), strict=True)) if len(ages) else {}
    values = index_values(name, totals, catch.years, notes)
    if np.isnan(values).all():
        notes.append(
            f"Index {quote(name)} has no values in the years and ages of the catch and was left out."
        )
        return None
    if aggregate:
        notes.append(f"Index {quote(name)} has no ages, and is taken as biomass with logistic selectivity.")
        return Index(name, values, timing=timing)
    at_age, seen = np.zeros(catch.values.shape), ~np.isnan(values)
    for age, column in zip(ages, numbers[catch.years[seen] - years[0]].T, strict=True):
        at_age[seen, age - catch.ages[0]] += column
    composition, size = proportions(at_age, SURVEY_SAMPLE_SIZE)
    aged = ages[-1] > ages[0]
    return Index(
        name,
        values,
        timing=timing,
        units="numbers",
        composition=composition if aged else None,
        sample_size=size if aged else None,
        ages=(int(ages[0]), int(ages[-1])),
        selectivity=free_at_age(catch.ages),
    )


def _surveys(path: Path, text: str, catch: _Matrix, notes: list[str]) -> tuple[Index, ...]:
    lines = _Lines(path, text)
    # The count of surveys is not trusted: SAM's files hold any number here.
    lines.numbers("the number of surveys", 1, exact=False)
    indices = []
    while lines.left:
        indices.append(_survey(lines, catch, notes))
        check_limit("indices", len(indices), str(path))
    return tuple(index for index in indices if index)


def _identify(texts: dict[Path, str], where: str) -> dict[str, Path]:
    """Find each quantity by file name, or else by type code: SAM writes the same code in every file."""
    chosen = {}
    for kind, (meaning, code, _) in _KINDS.items():
        paths = [path for path in texts if _kind_by_name(path) == kind]
        paths = [path for path in paths if path.stem.lower() == kind] or paths
        if not paths:
            second_line = r"\d{3}\b" if code is None else rf"\d+[ \t,]+{code}\b"
            paths = [
                path
                for path, text in texts.items()
                if _kind_by_name(path) is None
                and not path.stem.lower().endswith(("lf", "lw", "dw"))
                and re.match(rf"[^\n]*\n\s*{second_line}", text)
            ]
        if len(paths) > 1:
            raise InputError(
                f"{where}: {paths[0].name} and {paths[1].name} both seem to hold {meaning}. Keep one."
            )
        if paths:
            chosen[kind] = paths[0]
    if lacking := [f"{_KINDS[k][0]} ({k}.dat)" for k in ("cn", "cw", "sw", "nm", "mo") if k not in chosen]:
        raise InputError(
            f"{where}: these Lowestoft files lack {', '.join(lacking)}. Give the folder that holds them all."
        )
    return chosen


def _spawning_time(tables: dict[str, Array], notes: list[str]) -> float:
    given = [tables[kind] for kind in ("pm", "pf") if kind in tables]
    if not given:
        notes.append("There is no pm.dat or pf.dat, so spawning is at the start of the year.")
        return 0.0
    if np.ptp(given) == 0:
        return float(given[0][0, 0])
    time = float(np.mean(given[0]))
    notes.append(f"The fractions of F and M before spawning vary; {time:.3g} is used for both, in all years.")
    return time


def read_lowestoft(texts: dict[Path, str], where: str, fill: str | None, notes: list[str]) -> StockData:
    paths = _identify(texts, where)
    matrices = {kind: _matrix(path, texts[path]) for kind, path in paths.items() if kind != "survey"}
    numbers = matrices.pop("cn")
    years, ages = numbers.years, numbers.ages
    tables = {kind: matrix.over(numbers, notes) for kind, matrix in matrices.items()}
    for kind in ("nm", "mo", "pm", "pf"):
        if kind in tables and (gaps := np.isnan(tables[kind]).any(axis=1)).any():
            raise InputError(f"{paths[kind]}: values for {spans(years[gaps])} are negative or missing.")
    weight = fill_weights(tables["sw"], ages, "stock weights", str(paths["sw"]), notes)
    catch_weight = fill_weights(tables["cw"], ages, "catch weights", str(paths["cw"]), notes, weight)
    catch = (numbers.values * catch_weight).sum(axis=1)
    composition, size = proportions(numbers.values, np.where(np.isnan(catch), 0.0, CATCH_SAMPLE_SIZE))
    catch = fill_gaps(years, catch, fill, "catch", str(paths["cn"]), notes)
    # The methods that these files were made for let selectivity change every year.
    periods = max(len(years) // 10, 1)
    curves, blocks = (free_at_age(ages),) * periods, np.arange(len(years)) * periods // len(years)
    fleet = Fleet("catch", catch, catch_weight, composition, size, selectivity=curves, blocks=blocks)
    survey = paths.get("survey")
    indices = _surveys(survey, texts[survey], numbers, notes) if survey else ()
    notes.append(f"The catch is numbers times catch weights, and age {ages[-1]} is taken as a plus group.")
    notes.append(
        f"Lowestoft files give no sample sizes: {CATCH_SAMPLE_SIZE:g} a year is assumed for the catch and "
        f"{SURVEY_SAMPLE_SIZE:g} for surveys, with selectivity estimated at each age, and for the catch "
        "in blocks of about ten years."
    )
    if unused := [path.name for path in texts if path not in paths.values()]:
        notes.append(f"Files that were not used: {', '.join(unused)}.")
    age = AgeData(ages, weight, tables["mo"], tables["nm"], (fleet,), _spawning_time(tables, notes))
    return StockData(years, catch, indices, age)
