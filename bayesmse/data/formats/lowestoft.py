"""ICES Lowestoft (VPA) files: one quantity a file, by year and age."""

import math
import re
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.formats.at_age import (
    carried_forward,
    fill_weights,
    free_at_age,
    missing_cells,
    proportions,
    unknown_catch,
)
from bayesmse.data.notes import Aside, Departure
from bayesmse.data.stock import AgeData, Fleet, Index, StockData
from bayesmse.data.tables.cells import clean
from bayesmse.data.tables.join import before_the_catch, index_values, refuse_gaps, survey_years
from bayesmse.errors import InputError
from bayesmse.limits import check_limit
from bayesmse.wording.phrases import quote, spans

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
USUAL_NAME = re.compile(rf"({'|'.join(_KINDS)}|c[nw]_0\d+)\.dat", re.IGNORECASE)
_NUMBER = re.compile(r"-?[\d.]+(e[-+]?\d+)?|na|nan", re.IGNORECASE)
_PAIR = r"[ \t]*-?\d+[ \t,]+-?\d+[ \t,]*(?:[^\d\s,.][^\n]*)?\n\s*"
_MATRIX = re.compile(rf"[^\n]*\n\s*{_PAIR}{_PAIR}{_PAIR}\d[ \t,]*(?:[^\d\s,.][^\n]*)?\n")
_SURVEYS = re.compile(rf"[^\n]*\n\s*\d{{3}}[ \t,]*\n\s*\S[^\n]*\n\s*{_PAIR}\d")


def is_lowestoft(text: str) -> bool:
    start = re.sub(r"\n\s*\n", "\n", re.sub(r"[ \t]+", " ", text[:3000]))
    return any(pattern.match(part) for pattern in (_MATRIX, _SURVEYS) for part in (start, start.lstrip()))


def _kind_by_name(path: Path) -> str | None:
    stem = path.stem.lower()
    return next((kind for kind, (_, _, endings) in _KINDS.items() if stem.endswith(endings)), None)


def _of_a_fleet(path: Path) -> tuple[str, str] | None:
    """The quantity and the fleet in a name such as ``cn_00001`` or ``canum_trawl``."""
    found = re.fullmatch(r"(?:.*[\W_])?(cn|canum|cw|weca|pf|lf|lw|dw)(?:[\W_]+|(?=\d))(.+)", path.stem, re.I)
    return found and (_kind_by_name(Path(found[1])) or found[1], found[2])


class _Lines:
    """The lines after the title."""

    def __init__(self, path: Path, text: str, notes: list[str]) -> None:
        self.path, self.line, self.notes = path, 1, notes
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

    def numbers(self, what: str, count: int) -> list[float]:
        """A line's numbers, at least ``count`` of them, which a comment may follow."""
        line = self.text(what).strip(" \t,")
        words = re.split(r"[\s,]+", line)
        values = []
        for word in words:
            try:
                value = -1.0 if word.upper() in ("NA", "NAN") else float(word)
            except ValueError:
                break
            if not math.isfinite(value):
                break
            values.append(value)
        if len(values) < min(count, len(words)):
            raise self.error(f"{quote(words[len(values)])} in {what} is not a number")
        if len(values) < count:
            raise self.error(f"expected {count} numbers for {what}, but found {len(values)}")
        # Split at its decimal commas, a row would seem to have spare columns.
        commas = re.search(r"\d,\d", line) and (count == 1 or re.search(r"\d\s+[-\d]", line))
        if len(values) > count and commas:
            raise self.error(f"a number for {what} has a comma in it. Use decimal points and no separators")
        return values

    def rows(self, what: str, years: Array, count: int) -> Array:
        """A row a year, with NaN for what is missing. As in SAM, spare columns are ignored."""
        rows, spare = [], []
        for year in years:
            rows.append(self.numbers(f"{what} in {year}", count))
            if len(rows[-1]) > count:
                spare.append((self.line, len(rows[-1])))
        if 0 < len(spare) < len(rows) / 2:
            # Not a column, but a stray value, which may have shifted its row.
            self.line, found = spare[0]
            raise self.error(f"expected {count} numbers for {what}, but found {found}")
        if len(spare) == len(rows) and [row[0] for row in rows] == years.tolist():
            rows = [row[1:] for row in rows]
        if any(len(row) > count for row in rows):
            self.notes.append(f"{self.path.name}: the columns after {what} were not used.")
        values = np.array([row[:count] for row in rows])
        return np.where(values < 0, np.nan, values)

    def range(self, what: str) -> Array:
        first, last = self.numbers(f"the first and last {what}", 2)[:2]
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
        return self.at(catch.years, catch.ages)

    def at(self, years: Array, ages: Array) -> Array:
        """The values for these years and ages; NaN where the file has none."""
        values = np.full((len(years), len(ages)), np.nan)
        rows, columns = np.isin(years, self.years), np.isin(ages, self.ages)
        held = np.ix_(years[rows] - self.years[0], ages[columns] - self.ages[0])
        values[np.ix_(rows, columns)] = self.values[held]
        return values


@dataclass
class _Survey(_Matrix):
    name: str
    timing: float

    def totals(self) -> dict[int, float]:
        """Each year's sum over the ages that are not missing."""
        seen = ~np.isnan(self.values).all(axis=1)
        return dict(zip(self.years[seen].tolist(), np.nansum(self.values[seen], axis=1), strict=True))


def _is_numbers(line: str, count: int) -> bool:
    """Whether a line is a row of so many numbers, or of numbers alone. A remark may start with a year."""
    cells = re.split(r"[\s,]+", line.strip(" \t,"))
    numbers = list(takewhile(_NUMBER.fullmatch, cells))
    remark = len(numbers) == 1 < len(cells) and re.fullmatch(r"(19|20)\d\d", numbers[0])
    return len(numbers) >= min(count, len(cells)) and not remark


def _matrix(path: Path, text: str, notes: list[str]) -> _Matrix:
    lines = _Lines(path, text, notes)
    lines.numbers("the sex and type codes", 2)
    years, ages = lines.range("years"), lines.range("ages")
    layout = lines.numbers("the layout code", 1)[0]
    shapes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if layout not in shapes:
        raise lines.error(f"the layout code must be 1, 2, 3 or 5, not {layout:g}")
    rows, columns = shapes[int(layout)]
    values = lines.rows(f"ages {spans(ages)}", years[:rows], columns)
    if lines.left and _is_numbers(lines.text(""), columns):
        raise lines.error(f"there are more rows than the header's years, {spans(years)}, call for")
    return _Matrix(path, years, ages, np.broadcast_to(values, (len(years), len(ages))))


def _survey(lines: _Lines, catch_ages: Array) -> _Survey:
    """One survey's numbers per unit of effort, at the ages of the catch. Age −1 is spawning biomass."""
    name = clean(lines.text("a survey's name")).strip(",")
    years = lines.range("years")
    start, end = lines.numbers("the survey's sex, effort code, start and end", 4)[2:4]
    if not 0 <= start <= end <= 1:
        raise lines.error(
            f"the survey's start and end must be fractions of a year, not {start:g} and {end:g}"
        )
    ages = lines.range("ages")
    ages = ages[:1] if ages[0] < 0 else ages
    rows = lines.rows(f"the effort and ages {spans(ages)} of {quote(name)}", years, len(ages) + 1)
    numbers = rows[:, 1:] / np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
    if ages[0] >= 0:
        if (young := ages < catch_ages[0]).any():
            lines.notes.append(
                f"Index {quote(name)}: age {spans(ages[young])} is not in the catch and was left out."
            )
        if (old := ages > catch_ages[-1]).any():
            lines.notes.append(f"Index {quote(name)}: age {spans(ages[old])} was added to the plus group.")
        groups = np.minimum(ages, catch_ages[-1])
        ages = np.unique(groups[~young])
        numbers = np.array([numbers[:, groups == age].sum(axis=1) for age in ages]).reshape(-1, len(years)).T
    return _Survey(lines.path, years, ages, numbers, name, (start + end) / 2)


def _surveys(path: Path, text: str, catch_ages: Array, notes: list[str]) -> list[_Survey]:
    lines = _Lines(path, text, notes)
    # The count of surveys is not trusted: SAM's files hold any number here.
    lines.numbers("the number of surveys", 1)
    surveys = []
    # Remarks may follow the last survey, but rows of numbers may not.
    while any(_is_numbers(line, 2) for _, line in lines.left):
        surveys.append(_survey(lines, catch_ages))
        check_limit("indices", len(surveys), str(path))
    return surveys


def _index(survey: _Survey, years: Array, ages: Array, notes: list[str]) -> Index:
    name = survey.name
    index = Index(name, index_values(name, survey.totals(), years, notes), timing=survey.timing)
    if np.isnan(index.values).all():
        return index
    if survey.ages[0] < 0:
        notes.append(f"Index {quote(name)} has age −1, and is an index of spawning biomass.")
        return replace(index, units="ssb")
    first, last = int(survey.ages[0]), int(survey.ages[-1])
    index = replace(index, units="numbers", ages=(first, last), selectivity=free_at_age(ages))
    if first == last:
        return index
    numbers = np.where(np.isin(ages, survey.ages), survey.at(years, ages), 0.0)
    composition, size = proportions(numbers, SURVEY_SAMPLE_SIZE)
    if cells := missing_cells(composition, years, ages):
        notes.append(f"Index {quote(name)} lacks {cells}. The other ages of those years are used.")
    return replace(index, composition=composition, sample_size=size)


def _repeats(matrix: _Matrix, parts: list[_Matrix]) -> bool:
    """Whether most of the numbers that a file shares with others are their sum."""
    total = np.sum([part.at(matrix.years, matrix.ages) for part in parts], axis=0)
    shared = (matrix.values > 0) & (total > 0)
    return bool(2 * np.isclose(matrix.values, total, rtol=0.01)[shared].sum() > shared.sum())


def _fleet_files(texts: dict[Path, str], where: str) -> dict[str, dict[str, Path]]:
    """Each fleet's own files, if the catch is split. A fleet has SAM's number, or weights of its own."""
    named: dict[str, dict[str, Path]] = {}
    for path in texts:
        if _kind_by_name(path) is None and (found := _of_a_fleet(path)):
            named.setdefault(found[1], {})[found[0]] = path
    lost = [own["cw"] for own in named.values() if "cw" in own and "cn" not in own]
    named = {name: own for name, own in named.items() if "cn" in own}
    fleets = {name: own for name, own in named.items() if "cw" in own or re.fullmatch(r"0\d+", name)}
    if not fleets:
        return {}
    check_limit("fleets", len(named), where)
    numbers = {own["cn"]: _matrix(own["cn"], texts[own["cn"]], []) for own in named.values()}
    files = ", ".join(path.name for path in numbers)
    if plain := [path for path in texts if _kind_by_name(path) == "cn"]:
        total, parts = _matrix(plain[0], texts[plain[0]], []), list(numbers.values())
        if all(_repeats(total, [part]) for part in parts) or (
            _repeats(total, parts) and all(set(part.years) <= set(total.years) for part in parts)
        ):
            return {}
        raise InputError(
            f"{where}: {plain[0].name} is not the sum of {files}. If it is the whole catch, remove those. If "
            "it is more catch, name it and its weights as a fleet's, such as cn_rest.dat and cw_rest.dat."
        )
    if lost:
        raise InputError(f"{where}: {lost[0].name} has no catch numbers. Add that fleet's, or remove it.")
    if lacking := [own["cn"].name for name, own in named.items() if name not in fleets]:
        raise InputError(
            f"{where}: {lacking[0]} has no weights of its own. Add them if it is a fleet's catch, "
            "or else remove it."
        )
    for path, matrix in numbers.items():
        others = [other for other in numbers.values() if other is not matrix]
        for same in ([other] for other in others), [others] * (len(others) > 1):
            if repeated := next((parts for parts in same if _repeats(matrix, parts)), None):
                raise InputError(
                    f"{where}: {path.name} repeats {' + '.join(part.path.name for part in repeated)}, so it "
                    "cannot be another fleet. Give each catch once."
                )
    return fleets


def _identify(texts: dict[Path, str], where: str, fleets: list[dict[str, Path]]) -> dict[str, Path]:
    """Find each quantity by file name, or else by type code: SAM writes the same code in every file."""
    chosen = {}
    own = {kind for kind in _KINDS if fleets and all(kind in fleet for fleet in fleets)}
    for kind, (meaning, code, _) in ((kind, about) for kind, about in _KINDS.items() if kind not in own):
        paths = [path for path in texts if _kind_by_name(path) == kind]
        paths = [path for path in paths if path.stem.lower() == kind] or paths
        if not paths:
            second_line = r"\d{3}\b" if code is None else rf"\d+[ \t,]+{code}\b"
            paths = [
                path
                for path, text in texts.items()
                if _kind_by_name(path) is None
                and not path.stem.lower().endswith(("lf", "lw", "dw"))
                and not (fleets and _of_a_fleet(path))
                and re.match(rf"[^\n]*\n\s*{second_line}", text)
            ]
        if len(paths) > 1:
            added = " If they are fleets, name them cn_01.dat, cn_02.dat and so on, to add them up."
            raise InputError(
                f"{where}: {paths[0].name} and {paths[1].name} both seem to hold {meaning}. If they are "
                f"versions of the same data, keep one.{added * (kind == 'cn')}"
            )
        if paths:
            chosen[kind] = paths[0]
    if lacking := [
        f"{_KINDS[k][0]} ({k}.dat)" for k in ("cn", "cw", "sw", "nm", "mo") if k not in {*chosen, *own}
    ]:
        raise InputError(
            f"{where}: these Lowestoft files lack {', '.join(lacking)}. Give the folder that holds them all."
        )
    return chosen


def _before_spawning(tables: dict[str, Array], notes: list[str]) -> tuple[float, float | None]:
    """The fractions of M and of F before spawning; None where F's is the same."""
    fractions = {}
    for kind in (kind for kind in ("pm", "pf") if kind in tables):
        varies = np.ptp(tables[kind]) > 0
        fractions[kind] = float(tables[kind].mean() if varies else tables[kind][0, 0])
        if varies:
            notes.append(f"{_KINDS[kind][0]} varies; its mean, {fractions[kind]:.3g}, is used throughout.")
    if not fractions:
        notes.append("There is no pm.dat or pf.dat, so spawning is at the start of the year.")
    elif len(fractions) == 1:
        notes.append("Only one of pm.dat and pf.dat is given, so it is used for both M and F.")
    m = fractions.get("pm", fractions.get("pf", 0.0))
    return m, None if fractions.get("pf", m) == m else fractions["pf"]


def _span(catches: list[_Matrix]) -> _Matrix:
    """The years and ages of all the fleets. One that starts at an older age catches none of the younger."""
    years = np.arange(min(c.years[0] for c in catches), max(c.years[-1] for c in catches) + 1)
    check_limit("years", len(years), str(catches[0].path))
    widest = min(catches, key=lambda catch: catch.ages[0])
    for catch in catches:
        if catch.ages[-1] != widest.ages[-1]:
            raise InputError(
                f"{catch.path} ends at age {catch.ages[-1]}, but {widest.path.name} at {widest.ages[-1]}. "
                "Give every fleet the same plus group."
            )
    return _Matrix(widest.path, years, widest.ages, widest.at(years, widest.ages))


def _fleet(
    name: str,
    numbers: _Matrix,
    weight: Array,
    fished: Array,
    ages: Array,
    years: Array,
    fill: str | None,
    notes: list[str],
) -> Fleet:
    count, what = len(fished), "catch" if name == "catch" else f"catch of {quote(name)}"
    values = numbers.at(years, ages)
    values[np.ix_(np.isin(years, numbers.years), ages < numbers.ages[0])] = 0
    composition, size = proportions(values, CATCH_SAMPLE_SIZE)
    catch = np.nansum(values * weight, axis=1)
    catch[np.isnan(values).any(axis=1) & (catch == 0)] = np.nan
    catch[:count] = unknown_catch(fished, catch[:count], fill, what, str(numbers.path), notes)
    if cells := missing_cells(composition, years, ages):
        notes.append(f"{numbers.path.name} lacks {cells}. That year's catch is of the other ages only.")
    # The methods that these files were made for let selectivity change every year.
    periods = max(count // 10, 1)
    blocks = np.minimum(np.arange(len(years)), count - 1) * periods // count
    starts = years[np.flatnonzero(np.diff(blocks)) + 1]
    changes = f"changes in {', '.join(map(str, starts))}" if len(starts) else "never changes"
    notes.append(
        f"Lowestoft files give no sample sizes or blocks. Models that need them assume {CATCH_SAMPLE_SIZE:g} "
        f"a year for the catch and {SURVEY_SAMPLE_SIZE:g} for surveys, and that the catch's selectivity "
        f"{changes}. Change these with --set catch_sample_size, survey_sample_size and blocks."
    )
    curves = (free_at_age(ages),) * periods
    return Fleet(name, catch, weight, composition, size, None, curves, blocks if periods > 1 else None)


def read_lowestoft(texts: dict[Path, str], where: str, fill: str | None, notes: list[str]) -> StockData:
    split = _fleet_files(texts, where)
    paths = _identify(texts, where, list(split.values()))
    files = {f"fleet {name.lstrip('0') or 0}": paths | own for name, own in split.items()} or {"catch": paths}
    used = dict.fromkeys(path for own in files.values() for kind, path in own.items() if kind in _KINDS)
    read = {path: _matrix(path, texts[path], notes) for path in used if path != paths.get("survey")}
    catches = {name: read[own["cn"]] for name, own in files.items()}
    numbers = _span(list(catches.values()))
    ages = numbers.ages
    if fill is None:
        # A fleet whose file starts late or ends early more likely did not fish than went unrecorded.
        listed = {c.path.name: np.where(np.isin(numbers.years, c.years), 0, np.nan) for c in catches.values()}
        refuse_gaps(numbers.years, listed, where)
    matrices = {kind: read[path] for kind, path in paths.items() if kind not in ("cn", "cw", "survey")}
    tables = {kind: matrix.over(numbers, notes) for kind, matrix in matrices.items()}
    if shares := [read[own["pf"]] for own in split.values() if "pf" in own]:
        paths["pf"], tables["pf"] = (
            shares[0].path,
            np.concatenate([share.values.ravel() for share in shares])[None],
        )
    for kind in ("nm", "mo", "pm", "pf"):
        if kind in tables and (gaps := np.isnan(tables[kind]).any(axis=1)).any():
            raise InputError(
                f"{paths[kind]}: values for {spans(numbers.years[gaps])} are negative or missing."
            )
    tables["sw"] = fill_weights(tables["sw"], ages, "stock weights", str(paths["sw"]), notes)
    for name, own in files.items():
        matrices[name] = weight = read[own["cw"]]
        given = replace(catches[name], values=weight.over(catches[name], notes)).at(numbers.years, ages)
        what = "catch weights" + f" of {name}" * bool(split)
        tables[name] = fill_weights(given, ages, what, str(weight.path), notes, tables["sw"])
    before_spawning = _before_spawning(tables, notes)
    surveys = _surveys(paths["survey"], texts[paths["survey"]], ages, notes) if "survey" in paths else []
    years = survey_years(numbers.years, (survey.totals() for survey in surveys), where)
    for kind in ("sw", "nm", "mo", *files):
        later = matrices[kind].at(years[len(numbers.years) :], ages)
        tables[kind] = carried_forward(tables[kind], np.where((later > 0) | (kind == "mo"), later, np.nan))
    if extra := {year for matrix in matrices.values() for year in matrix.years} - set(years):
        notes.append(
            Aside(f"Biological values for {spans(extra)}, outside the years of data, were not used.")
        )
    fleets = tuple(
        _fleet(name, catch, tables[name], numbers.years, ages, years, fill, notes)
        for name, catch in catches.items()
    )
    indices = tuple(_index(survey, years, ages, notes) for survey in surveys)
    notes.append(
        Aside(f"The catch is numbers times catch weights, and age {ages[-1]} is taken as a plus group.")
    )
    if unused := [path for path in texts if path not in used]:
        note = f"Files that were not used: {', '.join(path.name for path in unused)}."
        # More catch, or more surveys, would change the fit.
        bears = any(re.search(r"cn|canum|survey|tun", path.stem, re.I) for path in unused)
        notes.append(
            Departure(f"{note} Check that they hold no more catch or surveys.") if bears else Aside(note)
        )
    age = AgeData(
        ages,
        tables["sw"],
        tables["mo"],
        tables["nm"],
        fleets,
        spawning_time=before_spawning[0],
        f_before_spawning=before_spawning[1],
        numbers_at_age=True,
    )
    earliest = before_the_catch(years[0], {survey.name: survey.totals() for survey in surveys}, where)
    catch, names = (
        np.sum([fleet.catch for fleet in fleets], axis=0),
        tuple(c.path.name for c in catches.values()),
    )
    return StockData(years, catch, indices, age, catch_names=names, earliest=earliest)
