"""What Stock Synthesis's OFLCatch really is: at which F, and for how much of the year."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesmse.errors import InputError
from bayesmse.imported.finished import ImportSettings
from bayesmse.imported.lines import beside, lines, number
from bayesmse.imported.synthesis.files import Report, years_of

RATES = {"spr": "the SPR target", "msy": "F_MSY", "btgt": "the F of the biomass target", "f01": "F0.1"}
# The reference point that each code of the forecast's F stands for.
_CODES = {1: "spr", 2: "msy", 3: "btgt"}
_RECENT_F = 4
_NOT_MSY = {4: "the last year's F", 5: "the F of maximum economic yield"}
Seasons = dict[int, dict[int, float]]  # dead catch by year and season


class Basis(NamedTuple):
    """The reference points that the OFL may be at, the likeliest first, and the SPR target."""

    candidates: list[str]
    spr: float
    stated: bool  # by the program's own files, so that there is one candidate
    f_years: tuple[
        int, ...
    ] = ()  # the first and last, as written, of the fleets' shares of F in the benchmarks
    # What the forecast ran at, if that is known to be no limit.
    other_rate: str = ""


class _Settings(NamedTuple):
    forecast: int | None = None
    msy: int | None = None
    spr: float = np.nan
    f_years: tuple[int, ...] = ()


def _read_settings(path: Path) -> _Settings:
    """``forecast.ss`` has no labels but comments, so its numbers are taken in order, as the program does."""
    rows = [
        values for line in lines(path) if (values := [number(word) for word in line.split("#")[0].split()])
    ]
    # The benchmark years are the first row of several numbers; the forecast's code is two rows on.
    years = next((at for at, row in enumerate(rows) if len(row) >= 6 and not np.isnan(row[:6]).any()), 0)
    fractions = [row[0] for row in rows[2:years] if 0 < row[0] < 1]
    if not fractions or len(rows) < years + 3 or rows[years + 2][0] not in range(-1, 6):
        return _Settings()
    # Asked for no years, the program runs one at the recent F.
    no_years = len(rows) > years + 3 and rows[years + 3][0] == 0
    msy = int(np.nan_to_num(rows[1][0]))
    code = _RECENT_F if no_years else int(rows[years + 2][0])
    return _Settings(code, msy, fractions[0], tuple(map(int, rows[years][4:6])))


def _code_run(path: Path) -> int | None:
    found = [int(said[1]) for line in lines(path) if (said := re.match(r"\s*(\d):\s+Forecast_using", line))]
    return found[-1] if found else None


def _target_spr(report: Report) -> float:
    """The report names the SPR target in the basis of a ratio, or else implies it by its equilibrium."""
    if named := re.search(r"SPR_(\d+(?:\.\d+)?)%", _spr_basis(report)):
        return float(named[1]) / 100
    h, unfished = report.value("steepness"), report.value("ssb_unfished") or np.nan
    return round((report.value("ssb_spr") / unfished * (5 * h - 1) + 1 - h) / (4 * h), 3)


def _spr_basis(report: Report) -> str:
    return report.fact("spr_ratio_basis", "spr_report_basis", "spr_std_report_basis")


def read_basis(folder: Path, report: Report, wanted: ImportSettings) -> Basis:
    """Believe what the program says that it ran, then what it was asked, and only then the report's hints."""
    asked, ran = beside(folder, "forecast.ss", "forecast.ss_new"), beside(folder, "forecast-report.sso")
    settings, code = _read_settings(asked) if asked else _Settings(), _code_run(ran) if ran else None
    source, code = (asked, settings.forecast) if code is None else (ran, code)
    spr = _target_spr(report) if np.isnan(settings.spr) else settings.spr
    third = "f01" if "ssb_f01" in report.estimates else "btgt"

    last_f = settings.msy is None and re.search("end(ing_?)?y", report.fact("msy_basis"))
    false_msy = _NOT_MSY.get(4 if last_f else settings.msy or 0)
    if false_msy and wanted.b_msy == "msy":
        raise InputError(f"{folder}: this run's MSY is at {false_msy}, so its SSB_MSY is no B_MSY.")
    if code in _CODES and not (code == 2 and false_msy):
        return Basis([_CODES[code].replace("btgt", third)], spr, True, settings.f_years or (0, 0))
    rate = f"{false_msy}, which it calls F_MSY" if code == 2 else "a recent or a given F"
    if code is not None and not wanted.spr:
        offer = ""
        if "numbers_at_age" in report.tables and 0 < spr < 1:
            offer = f" Or give the limit yourself: the file's SPR target would be --set spr={spr:g}."
        raise InputError(
            f"{source}: the forecast ran at {rate}, so its OFLCatch is no overfishing limit. Run it for a "
            f"year or more at an SPR or at F_MSY.{offer}"
        )
    if code is not None:
        # Any point serves, as it is then moved to the SPR that was asked for.
        point = next((name for name in RATES if report.value(f"ssb_{name}") > 0), "spr")
        return Basis([point], spr, False, other_rate=rate)

    hints = (
        f"{_spr_basis(report)} {report.fact('f_report_basis', 'f_std_report_basis').split(';')[0]}".lower()
    )
    names = {"spr": r"spr_\d|fspr", "msy": "msy", third: "btgt|btarg"}
    possible = [
        name
        for name in names
        if name == "spr" or (report.value(f"spr_{name}") > 0 and not (name == "msy" and false_msy))
    ]
    return Basis([name for name in possible if re.search(names[name], hints)] or possible, spr, False)


def _limit_catches(path: Path) -> list[Seasons]:
    """Return each of ``Forecast-report.sso``'s tables of catches at the limit F."""
    tables: list[Seasons] = []
    for line in lines(path):
        words = line.split()
        if line.startswith("FORECAST:"):
            tables.append(defaultdict(lambda: defaultdict(float)))
        # After the area, year, loop and season, each fleet has seven numbers and a letter.
        elif tables and len(words) > 17 and all(word.isdigit() for word in words[:4]) and words[2] == "1":
            dead = [number(words[at - 6]) for at in range(17, len(words)) if words[at] in ("R", "C")]
            tables[-1][int(words[1])][int(words[3])] += sum(dead)
    return tables


def whole_year_factors(folder: Path, report: Report) -> dict[str, float] | None:
    """Return what turns each OFLCatch into a whole year's, if anything must; None if that is not known.

    In seasonal models, some versions up to 3.30.18 keep only the last season's catch.
    """
    series: Seasons = defaultdict(lambda: defaultdict(float))
    for row in report.tables.get("time_series", []):
        if row.get("era") == "FORE":
            dead = [number(cell) for name, cell in row.items() if name.startswith("dead(b)")]
            series[int(row["yr"])][int(row["seas"])] += np.nansum(dead)
    if series and all(len(seasons) == 1 for seasons in series.values()):
        return {}
    path, years = beside(folder, "forecast-report.sso"), years_of(report.estimates, "oflcatch")
    factors = {}
    for table in [*(_limit_catches(path) if path else []), series]:
        for year in table.keys() & years:
            stated, whole, last = (
                report.value(f"oflcatch_{year}"),
                sum(table[year].values()),
                max(table[year]),
            )
            if np.isclose(whole, stated, rtol=2e-3) and stated > 0:
                return {}
            if np.isclose(table[year][last], stated, rtol=2e-3) and stated > 0:
                factors[year] = whole / stated
    if not factors:
        return {} if tuple(map(int, re.findall(r"\d+", report.version)[:3])) >= (3, 30, 19) else None
    return {f"oflcatch_{year}": factors[min(factors, key=lambda one: abs(one - year))] for year in years}
