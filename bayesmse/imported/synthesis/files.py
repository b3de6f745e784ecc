"""Stock Synthesis's output files as plain tables. Everything is found by its label, in any case."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.errors import InputError
from bayesmse.imported.lines import lines, number

Row = dict[str, str]

# The spellings of 3.24 and early 3.30, by that of later versions.
_SPELLINGS = [
    (r"^spb_", "ssb_"),
    (r"^fstd_", "annf_"),
    (r"_sprtgt$", "_spr"),
    (r"^sr_bh\w*_steep$", "steepness"),
    (r"^natm_(p_1|uniform|lorenzen|lorenzen_average)_fem_gp_1$", "m"),
    (r"^natm_(p_1|uniform|lorenzen|lorenzen_average)_mal_gp_1$", "m_male"),
]
_COLUMNS = {"year": "yr", "gender": "sex", "int_age": "age"}
# Each table of the report that is read, by its keyword, with the first word of its header.
_TABLES = {
    "parameters": "num",
    "derived_quantities": "label",
    "time_series": "area",
    "age_selex": "factor",
    "numbers_at_age": "area",
    "biology_at_age_in_endyr": "seas",
}
# Tables of M, which come before the last of those, and whose layout differs by version.
_MORTALITY = ("natural_mortality", "natural_mortality_bmark", "natural_mortality_endyr")
_SUMMARY_FACTS = {"SPR": "spr_ratio_basis", "F": "f_report_basis", "Depletion": "b_ratio_denominator"}
# Only so many words of a row are split apart until it is known to be wanted.
_LEADING_WORDS = 14
_FACTORS = ("fecund", "asel2", "bodywt", "dead_nums", "dead*wt")


def label(text: str) -> str:
    """Return one spelling of a quantity's label, whatever the version."""
    text = text.lower()
    for old, new in _SPELLINGS:
        text = re.sub(old, new, text)
    return text


class Estimate(NamedTuple):
    value: float
    sd: float


@dataclass
class Report:
    """What ``Report.sso`` or ``ss_summary.sso`` says."""

    path: Path
    version: str = ""
    estimates: dict[str, Estimate] = field(default_factory=dict)  # by label
    # Lines of the form "name: values", by name.
    facts: dict[str, list[str]] = field(default_factory=dict)
    fleet_names: dict[int, str] = field(default_factory=dict)
    tables: dict[str, list[Row]] = field(default_factory=dict)

    def value(self, name: str, default: float = np.nan) -> float:
        if name not in self.estimates:
            return default
        return self.estimates[name].value

    def as_one_draw(self) -> Arrays:
        """Return the estimates in the form of an MCMC's columns."""
        return {name: np.array([estimate.value]) for name, estimate in self.estimates.items()}

    def fact(self, *names: str) -> str:
        return next((" ".join(self.facts[name]) for name in names if name in self.facts), "")


def years_of(labels: Iterable[str], prefix: str) -> list[int]:
    """List the years for which there is a label such as ``ssb_2020``."""
    found = (re.fullmatch(rf"{prefix}_(\d{{1,4}})", name) for name in labels)
    return sorted({int(one[1]) for one in found if one})


def _cut_off(path: Path, where: str) -> InputError:
    return InputError(f"{path}: the file is cut off {where}. Copy it again, or let Stock Synthesis finish.")


def _opened(path: Path, source: Iterator[str]) -> tuple[Report, Iterator[str]]:
    start = list(islice(source, 5))
    if not "".join(start).strip():
        raise InputError(
            f"{path}: the file is empty. Stock Synthesis may have stopped early; see warning.sso."
        )
    version = re.search(r"V(3\.\d+[\w.]*)", "".join(start))
    if not version:
        raise InputError(f"{path}: this is not Stock Synthesis 3 output, which starts with its version.")
    return Report(path, version[1].removesuffix(".00")), chain(start, source)


def read_summary(path: Path) -> Report:
    """Read ``ss_summary.sso``."""
    last_label = ""
    with closing(lines(path)) as opened:
        report, source = _opened(path, opened)
        for line in source:
            words = line.split()
            basis = re.match(r"#_(SPR|F|Depletion) Basis=(.*)", line)
            if basis:
                report.facts[_SUMMARY_FACTS[basis[1]]] = basis[2].split()
            elif len(words) > 2 and not line.startswith("#"):
                report.estimates.setdefault(label(words[0]), Estimate(number(words[1]), number(words[2])))
            if words:
                last_label = words[0]
    if not line.endswith("\n") or label(last_label).startswith(("forecatch", "oflcatch", "ssb_")):
        raise _cut_off(path, "before its end")
    return report


def read_report(path: Path) -> Report:
    """Stream ``Report.sso``, keeping only the rows that are needed, and stop after the last of them."""
    # The report lists its tables at the start, each after a Y.
    promised = {"derived_quantities"}
    with closing(lines(path)) as opened:
        report, source = _opened(path, opened)
        line = next(source)
        while line:
            first, *rest = line.lower().split(None, 2) or [""]
            table = first.partition("_with_")[0]
            if table in (*_TABLES, *_MORTALITY) and table not in report.tables:
                line = _read_table(report, table, source)
                if report.tables.keys() >= _TABLES.keys():
                    break
                continue
            if first == "y" and rest:
                promised.add(rest[0])
            elif first == "spawn_recruit" and rest:
                # The curve's code is on this line in older versions, and on the next in newer ones.
                code = re.search(r"Function:\s*(\d+)", line) or re.match(r"\s*(\d+)", next(source, ""))
                report.facts["sr_function"] = [code[1]] if code else []
            elif first.startswith("msy_basis"):
                report.facts["msy_basis"] = [first]
            elif "parameters" not in report.tables:
                _read_definition(report, line.split())
            line = next(source, "")
    for name in _TABLES:
        if name in promised and name not in report.tables:
            raise _cut_off(path, f"before {name.upper()}")
    for row in report.tables.get("parameters", []):
        estimate = Estimate(number(row.get("value", "")), number(row.get("parm_stdev", "")))
        report.estimates[label(row["label"])] = estimate
    for row in report.tables["derived_quantities"]:
        estimate = Estimate(number(row["value"]), number(row.get("stddev", "")))
        report.estimates.setdefault(label(row["label"]), estimate)
    _complete_series(report, "ssb", "spawnbio")
    _complete_series(report, "recr", "recruit_0")
    return report


def _complete_series(report: Report, prefix: str, column: str) -> None:
    """Take the years that were given no SD from the time series, with the CV of the nearest that was."""
    stated = years_of(report.estimates, prefix)
    if not stated:
        return
    totals = defaultdict[int, float](float)
    for row in report.tables.get("time_series", []):
        if row.get("era") in ("TIME", "FORE") and number(row.get(column, "")) > 0:
            totals[int(row["yr"])] += number(row[column])
    for year in sorted(totals.keys() - stated):
        nearest_year = min(stated, key=lambda known: abs(known - year))
        nearest = report.estimates[f"{prefix}_{nearest_year}"]
        sd = totals[year] * nearest.sd / (nearest.value or np.nan)
        report.estimates[f"{prefix}_{year}"] = Estimate(totals[year], sd)


def _read_definition(report: Report, words: list[str]) -> None:
    if len(words) < 2:
        return
    name = words[0].lower().rstrip(":")
    if name == "fleet_names":
        report.fleet_names = dict(enumerate(words[1:], 1))
    elif name == "fleet" and words[-1].lower() == "fleet_name":
        report.facts["fleet table"] = words
    elif name.isdigit() and len(words) == len(report.facts.get("fleet table", [])):
        report.fleet_names.setdefault(int(name), words[-1])
    else:
        report.facts.setdefault(name, words[1:])


def _read_header(report: Report, name: str, source: Iterator[str]) -> list[str]:
    """Find a table's header, if it comes soon enough, and keep the facts that stand before it."""
    if name in _TABLES:
        first_words = [_TABLES[name]]
        most_lines = 30
    else:
        first_words = ["area", "bio_pattern"]
        most_lines = 3
    for line in islice(source, most_lines):
        header = [_COLUMNS.get(word, word) for word in line.lower().split()]
        if header and header[0] in first_words:
            return header
        if header and header[0].endswith(":"):
            report.facts.setdefault(header[0].rstrip(":"), line.split()[1:])
    return []


def _read_table(report: Report, name: str, source: Iterator[str]) -> str:
    """Read one table, and return the line after it."""
    report.tables[name] = []
    header = _read_header(report, name, source)
    if not header:
        if name == "derived_quantities":
            raise _cut_off(report.path, "in DERIVED_QUANTITIES")
        return "\n"
    wanted = _wanted(report, name, header)
    kept: dict[object, str] = {}
    for line in source:
        words = line.split(None, _LEADING_WORDS)
        if not words or words[0].startswith("#"):
            continue
        if not _is_row(name, words):
            if not line.endswith("\n"):
                break
            report.tables[name] = [dict(zip(header, row.split(), strict=False)) for row in kept.values()]
            return line
        key = wanted(words)
        if key is not None:
            kept[key or len(kept)] = line
    raise _cut_off(report.path, f"in {name.upper()}")


def _is_row(table: str, words: list[str]) -> bool:
    if table == "derived_quantities":
        return len(words) > 1 and bool(re.match(r"[-+]?(\d|\.\d|nan|inf)|_$", words[1], re.IGNORECASE))
    return len(words) > 2 and words[2 if table == "age_selex" else 0].lstrip("-").isdigit()


def _wanted(report: Report, table: str, header: list[str]) -> Callable[[list[str]], tuple | None]:
    """Return what picks a table's rows.

    It gives None to drop a row, an empty key to keep it, or a key under which a later row may replace it.
    """
    if table not in ("age_selex", "numbers_at_age") and not (table in _MORTALITY and "era" in header):
        return lambda words: ()
    needed = ["yr", "seas", "morph", "sex"]
    if table == "age_selex":
        needed += ["fleet"]
    else:
        needed += ["beg/mid", "era"]
    years = [int(row["yr"]) for row in report.tables.get("time_series", []) if row.get("era") == "TIME"]
    if not years or not set(needed) <= set(header[:_LEADING_WORDS]):
        return lambda words: None
    places = {name: header.index(name) for name in needed}
    last_place = max(places.values())
    first_year = min(years)
    next_year = max(years) + 1
    first_age = next((place for place, name in enumerate(header) if name.isdigit()), 0)

    def pick(words: list[str]) -> tuple | None:
        if len(words) <= last_place:
            return None
        row = {name: words[place] for name, place in places.items()}
        if table == "age_selex":
            return pick_factor(row, words)
        if row["beg/mid"] != "B" or (table == "numbers_at_age" and row["seas"] != "1"):
            return None
        reference_era = "VIRG" if table == "numbers_at_age" else "BENCH"
        if row["yr"] == str(next_year) or row["era"] == reference_era:
            return ()
        return None

    def pick_factor(row: Row, words: list[str]) -> tuple | None:
        factor = words[0].lower()
        if factor not in _FACTORS:
            return None
        # Years with no change are left out, and the rows of dead fish are given for one year only.
        if int(row["yr"]) > next_year and not factor.startswith("dead"):
            return None
        # Some versions write zeros for the biology of a year that they have not computed.
        if factor in ("fecund", "bodywt") and not re.search("[1-9]", " ".join(words[first_age:])):
            return None
        is_benchmark = int(row["yr"]) < first_year
        return factor, is_benchmark, row["seas"], row["morph"], row["sex"], row["fleet"]

    return pick
