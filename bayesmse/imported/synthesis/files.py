"""Stock Synthesis's output files as plain tables. Everything is found by its label, in any case."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np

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
_FACTORS = ("fecund", "asel2", "bodywt", "dead_nums", "dead*wt")


def label(text: str) -> str:
    """Return one spelling of a quantity's label, whatever the version."""
    text = text.lower()
    for old, new in _SPELLINGS:
        text = re.sub(old, new, text)
    return text


@dataclass
class Report:
    """What ``Report.sso`` or ``ss_summary.sso`` says."""

    path: Path
    version: str = ""
    estimates: dict[str, tuple[float, float]] = field(default_factory=dict)  # value and SD, by label
    # Lines of the form "name: values", by name.
    facts: dict[str, list[str]] = field(default_factory=dict)
    fleet_names: dict[int, str] = field(default_factory=dict)
    tables: dict[str, list[Row]] = field(default_factory=dict)

    def value(self, name: str, default: float = np.nan) -> float:
        return self.estimates.get(name, (default,))[0]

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
    with closing(lines(path)) as opened:
        report, source = _opened(path, opened)
        for line in source:
            words = line.split()
            if basis := re.match(r"#_(SPR|F|Depletion) Basis=(.*)", line):
                names = {"SPR": "spr_ratio_basis", "F": "f_report_basis", "Depletion": "b_ratio_denominator"}
                report.facts[names[basis[1]]] = basis[2].split()
            elif len(words) > 2 and not line.startswith("#"):
                report.estimates.setdefault(label(words[0]), (number(words[1]), number(words[2])))
            report.facts["last"] = words or report.facts.get("last", [""])
    if not line.endswith("\n") or label(report.facts["last"][0]).startswith(
        ("forecatch", "oflcatch", "ssb_")
    ):
        raise _cut_off(path, "before its end")
    return report


def read_report(path: Path) -> Report:
    """Stream ``Report.sso``, keeping only the rows that are needed, and stop after the last of them."""
    with closing(lines(path)) as opened:
        report, source = _opened(path, opened)
        promised, line = set[str](), next(source)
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
            elif first == "spawn_recruit" and len(line.split()) > 1:
                # The curve's code is on this line in older versions, and on the next in newer ones.
                code = re.search(r"Function:\s*(\d+)", line) or re.match(r"\s*(\d+)", next(source, ""))
                report.facts["sr_function"] = [code[1]] if code else []
            elif first.startswith("msy_basis"):
                report.facts["msy_basis"] = [first]
            elif "parameters" not in report.tables:
                _read_definition(report, line.split())
            line = next(source, "")
    if lacking := [
        name for name in _TABLES if name in promised | {"derived_quantities"} and name not in report.tables
    ]:
        raise _cut_off(path, f"before {lacking[0].upper()}")
    for row in report.tables.get("parameters", []):
        report.estimates[label(row["label"])] = (
            number(row.get("value", "")),
            number(row.get("parm_stdev", "")),
        )
    for row in report.tables["derived_quantities"]:
        report.estimates.setdefault(
            label(row["label"]), (number(row["value"]), number(row.get("stddev", "")))
        )
    _complete_series(report)
    return report


def _complete_series(report: Report) -> None:
    """Take the years that were given no SD from the time series, with the CV of the nearest that was."""
    for prefix, column in (("ssb", "spawnbio"), ("recr", "recruit_0")):
        stated, totals = years_of(report.estimates, prefix), defaultdict[int, float](float)
        for row in report.tables.get("time_series", []):
            if row.get("era") in ("TIME", "FORE") and number(row.get(column, "")) > 0:
                totals[int(row["yr"])] += number(row[column])
        for year in sorted(totals.keys() - stated) if stated else ():
            value, sd = report.estimates[f"{prefix}_{stated[np.abs(np.array(stated) - year).argmin()]}"]
            report.estimates[f"{prefix}_{year}"] = totals[year], totals[year] * sd / (value or np.nan)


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


def _read_table(report: Report, name: str, source: Iterator[str]) -> str:
    """Read one table, and return the line after it."""
    rows = report.tables[name] = []
    for line in islice(source, 30 if name in _TABLES else 3):
        header = [_COLUMNS.get(word, word) for word in line.lower().split()]
        if header and header[0] in ([_TABLES[name]] if name in _TABLES else ["area", "bio_pattern"]):
            break
        if header and header[0].endswith(":"):
            report.facts.setdefault(header[0].rstrip(":"), line.split()[1:])
    else:
        if name == "derived_quantities":
            raise _cut_off(report.path, "in DERIVED_QUANTITIES")
        return "\n"
    wanted = _wanted(report, name, header)
    latest: dict[tuple[str, ...], str] = {}
    for line in source:
        words = line.split(None, 14)
        if not words or words[0].startswith("#"):
            continue
        if not _is_row(name, words):
            if line.endswith("\n"):
                rows += [dict(zip(header, kept.split(), strict=False)) for kept in latest.values()]
                return line
            break
        if (key := wanted(words)) is not None:
            latest[key or (str(len(latest)),)] = line
    raise _cut_off(report.path, f"in {name.upper()}")


def _is_row(table: str, words: list[str]) -> bool:
    if table == "derived_quantities":
        return len(words) > 1 and bool(re.match(r"[-+]?(\d|\.\d|nan|inf)|_$", words[1], re.IGNORECASE))
    return len(words) > 2 and words[2 if table == "age_selex" else 0].lstrip("-").isdigit()


def factor_of(name: str, year: int, start: int) -> str:
    """Name a row of ``AGE_SELEX``. One for a year before the start holds the benchmarks' average."""
    return f"benchmark {name.lower()}" if year < start else name.lower()


def _wanted(report: Report, table: str, header: list[str]) -> Callable[[list[str]], tuple[str, ...] | None]:
    """Return what picks a table's rows: None drops one, and a later row replaces one with the same key."""
    if table not in ("age_selex", "numbers_at_age") and not (table in _MORTALITY and "era" in header):
        return lambda words: ()
    needed = ("yr", "seas", "morph", "sex") + (("fleet",) if table == "age_selex" else ("beg/mid", "era"))
    years = [int(row["yr"]) for row in report.tables.get("time_series", []) if row.get("era") == "TIME"]
    if not years or not set(needed) <= set(header[:14]):
        return lambda words: None
    at, start, year = [header.index(name) for name in needed], min(years), max(years) + 1

    first_age = next((place for place, name in enumerate(header) if name.isdigit()), 0)

    def pick(words: list[str]) -> tuple[str, ...] | None:
        if len(words) <= max(at):
            return None
        when, season, *cells = (words[place] for place in at)
        if table in _MORTALITY:
            return () if cells[2] == "B" and (when == str(year) or cells[3] == "BENCH") else None
        if table == "numbers_at_age":
            return (
                () if (season, cells[2]) == ("1", "B") and (when == str(year) or cells[3] == "VIRG") else None
            )
        # Years with no change are left out, and the rows of dead fish are given for one year only.
        factor = words[0].lower()
        current = factor.startswith("dead") or int(when) <= year
        # Some versions write zeros for the biology of a year that they have not computed.
        blank = factor in ("fecund", "bodywt") and not re.search("[1-9]", " ".join(words[first_age:]))
        kept = factor in _FACTORS and current and not blank
        return (factor_of(factor, int(when), start), season, *cells) if kept else None

    return pick
