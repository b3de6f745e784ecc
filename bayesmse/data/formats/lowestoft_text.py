"""The text of one Lowestoft file: a matrix by year and age, or a list of surveys."""

import math
import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.tables.cells import clean
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.limits import check_limit
from bayesmse.wording.data.formats import lowestoft_row
from bayesmse.wording.phrases import quote, spans

_NUMBER = re.compile(r"-?[\d.]+(e[-+]?\d+)?|na|nan", re.IGNORECASE)


@dataclass
class Matrix:
    path: Path
    years: Array
    ages: Array
    values: Array

    def over(self, catch: "Matrix", notes: list[Finding]) -> Array:
        """The values for the years and ages of the catch."""
        for what, own, needed in (("years", self.years, catch.years), ("ages", self.ages, catch.ages)):
            lacking = np.setdiff1d(needed, own)
            if len(lacking):
                raise InputError(
                    f"{self.path} covers {what} {spans(own)}, but {catch.path.name} covers {spans(needed)}. "
                    f"Add {spans(lacking)}."
                )
        extra = np.setdiff1d(self.ages, catch.ages)
        if len(extra):
            notes.append(note("lowestoft_ages_unused", file=self.path.name, ages=extra))
        return self.at(catch.years, catch.ages)

    def at(self, years: Array, ages: Array) -> Array:
        """The values for these years and ages; NaN where the file has none."""
        values = np.full((len(years), len(ages)), np.nan)
        rows = np.isin(years, self.years)
        columns = np.isin(ages, self.ages)
        held = np.ix_(years[rows] - self.years[0], ages[columns] - self.ages[0])
        values[np.ix_(rows, columns)] = self.values[held]
        return values


@dataclass
class Survey(Matrix):
    """Numbers per unit of effort, at the ages of the catch. Age −1 is spawning biomass."""

    name: str
    timing: float

    def totals(self) -> dict[int, float]:
        """Each year's sum over the ages that are not missing."""
        seen = ~np.isnan(self.values).all(axis=1)
        return dict(zip(self.years[seen].tolist(), np.nansum(self.values[seen], axis=1), strict=True))


def read_matrix(path: Path, text: str, notes: list[Finding]) -> Matrix:
    lines = _Lines(path, text, notes)
    lines.numbers("the sex and type codes", 2)
    years = lines.range("years")
    ages = lines.range("ages")
    layout = lines.numbers("the layout code", 1)[0]
    shapes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if layout not in shapes:
        raise lines.error(f"the layout code must be 1, 2, 3 or 5, not {layout:g}")
    rows, columns = shapes[int(layout)]
    values = lines.rows(years[:rows], columns, ages)
    if lines.left and _is_numbers(lines.text(""), columns):
        raise lines.error(f"there are more rows than the header's years, {spans(years)}, call for")
    return Matrix(path, years, ages, np.broadcast_to(values, (len(years), len(ages))))


def read_surveys(path: Path, text: str, catch_ages: Array, notes: list[Finding]) -> list[Survey]:
    lines = _Lines(path, text, notes)
    # The count of surveys is not trusted: SAM's files hold any number here.
    lines.numbers("the number of surveys", 1)
    surveys = []
    # Remarks may follow the last survey, but rows of numbers may not.
    while any(_is_numbers(line, 2) for _, line in lines.left):
        surveys.append(_survey(lines, catch_ages))
        check_limit("indices", len(surveys), str(path))
    return surveys


class _Lines:
    """The lines after the title."""

    def __init__(self, path: Path, text: str, notes: list[Finding]) -> None:
        self.path = path
        self.notes = notes
        self.line = 1
        # Each with its number, the next one last.
        self.left = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t,")]
        self.left.reverse()
        if self.left:
            number, first = self.left[-1]
            title_is_blank = number > 1 and re.fullmatch(r"[\d\s,]+", first)
            if not title_is_blank:
                self.left.pop()

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}.")

    def text(self, what: str) -> str:
        if not self.left:
            raise self.error(f"the file ends before {what}")
        self.line, line = self.left.pop()
        return line

    def numbers(self, what: str, count: int) -> list[float]:
        """A line's numbers, at least ``count`` of them, which a comment may follow."""
        line = self.text(what).strip(" \t,")
        words = re.split(r"[\s,]+", line)
        values = list(takewhile(math.isfinite, map(_number, words)))
        if len(values) < min(count, len(words)):
            raise self.error(f"{quote(words[len(values)])} in {what} is not a number")
        if len(values) < count:
            raise self.error(f"expected {count} numbers for {what}, but found {len(values)}")
        # Split at its decimal commas, a row would seem to have spare columns.
        commas = re.search(r"\d,\d", line) and (count == 1 or re.search(r"\d\s+[-\d]", line))
        if len(values) > count and commas:
            raise self.error(f"a number for {what} has a comma in it. Use decimal points and no separators")
        return values

    def rows(self, years: Array, count: int, ages: Array, survey: str = "") -> Array:
        """A row a year, with NaN for what is missing. As in SAM, spare columns are ignored."""
        what = lowestoft_row(ages.tolist(), survey)
        rows = []
        long_lines = {}
        for year in years:
            row = self.numbers(f"{what} in {year}", count)
            rows.append(row)
            if len(row) > count:
                long_lines[self.line] = len(row)
        if 0 < len(long_lines) < len(rows) / 2:
            # Not a column, but a stray value, which may have shifted its row.
            self.line = min(long_lines)
            raise self.error(f"expected {count} numbers for {what}, but found {long_lines[self.line]}")
        if len(long_lines) == len(rows) and [row[0] for row in rows] == years.tolist():
            rows = [row[1:] for row in rows]
        if any(len(row) > count for row in rows):
            self.notes.append(note("lowestoft_spare_columns", survey, file=self.path.name, ages=ages))
        values = np.array([row[:count] for row in rows])
        return np.where(values < 0, np.nan, values)

    def range(self, what: str) -> Array:
        first, last = self.numbers(f"the first and last {what}", 2)[:2]
        if not (first.is_integer() and last.is_integer() and -1 <= first <= last <= 9999):
            raise self.error(f"{first:g} to {last:g} is not a range of {what}")
        check_limit(what, int(last - first) + 1, f"{self.path}, line {self.line}")
        return np.arange(int(first), int(last) + 1)


def _number(word: str) -> float:
    """Read a word. A missing value is negative, as in the files themselves, and text is NaN."""
    if word.upper() in ("NA", "NAN"):
        return -1.0
    try:
        return float(word)
    except ValueError:
        return math.nan


def _is_numbers(line: str, count: int) -> bool:
    """Whether a line is a row of so many numbers, or of numbers alone."""
    cells = re.split(r"[\s,]+", line.strip(" \t,"))
    numbers = list(takewhile(_NUMBER.fullmatch, cells))
    # A remark may start with a year.
    if len(numbers) == 1 and len(cells) > 1 and re.fullmatch(r"(19|20)\d\d", numbers[0]):
        return False
    return len(numbers) >= min(count, len(cells))


def _survey(lines: _Lines, catch_ages: Array) -> Survey:
    name = clean(lines.text("a survey's name")).strip(",")
    years = lines.range("years")
    start, end = lines.numbers("the survey's sex, effort code, start and end", 4)[2:4]
    if not 0 <= start <= end <= 1:
        raise lines.error(
            f"the survey's start and end must be fractions of a year, not {start:g} and {end:g}"
        )
    timing = (start + end) / 2
    ages = lines.range("ages")
    of_spawners = ages[0] < 0
    if of_spawners:
        ages = ages[:1]
    rows = lines.rows(years, len(ages) + 1, ages, name)
    effort = rows[:, :1]
    numbers = rows[:, 1:] / np.where(effort > 0, effort, np.nan)
    if of_spawners:
        return Survey(lines.path, years, ages, numbers, name, timing)

    young = ages < catch_ages[0]
    if young.any():
        lines.notes.append(note("lowestoft_survey_too_young", name, ages=ages[young]))
    old = ages > catch_ages[-1]
    if old.any():
        lines.notes.append(note("lowestoft_survey_too_old", name, ages=ages[old]))
    groups = np.minimum(ages, catch_ages[-1])
    kept = np.unique(groups[~young])
    grouped = np.empty((len(years), len(kept)))
    for column, age in enumerate(kept):
        grouped[:, column] = numbers[:, groups == age].sum(axis=1)
    return Survey(lines.path, years, kept, grouped, name, timing)
