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
from bayesmse.wording.imported import RATES, rate_name
from bayesmse.wording.options import setting

REFERENCE_POINTS = ("spr", "msy", "btgt", "f01")
# The reference point that each code of the forecast's F stands for.
_CODES = {1: "spr", 2: "msy", 3: "btgt"}
_F_MSY = 2
_RECENT_F = 4
# The codes of "MSY" under which it is another F.
_NOT_MSY = {4: "last_f", 5: "economic"}
Seasons = dict[int, dict[int, float]]  # dead catch by year and season


class Basis(NamedTuple):
    """The reference points that the OFL may be at, the likeliest first, and the SPR target."""

    candidates: list[str]
    spr: float
    # Whether the program's own files state it, so that there is one candidate.
    stated: bool
    # The first and last years, as written, of the fleets' shares of F in the benchmarks.
    f_years: tuple[int, ...] = ()
    # What the forecast ran at, if that is known to be no limit.
    other_rate: str = ""


class _Settings(NamedTuple):
    forecast: int | None = None
    msy: int | None = None
    spr: float = np.nan
    f_years: tuple[int, ...] = ()


def _read_settings(path: Path | None) -> _Settings:
    """``forecast.ss`` has no labels but comments, so its numbers are taken in order, as the program does."""
    if path is None:
        return _Settings()
    rows = []
    for line in lines(path):
        words = line.split("#")[0].split()
        if words:
            rows.append([number(word) for word in words])
    # The benchmark years are the first row of several numbers; the forecast's code is two rows on.
    years_row = next((at for at, row in enumerate(rows) if len(row) >= 6 and not np.isnan(row[:6]).any()), 0)
    fractions = [row[0] for row in rows[2:years_row] if 0 < row[0] < 1]
    later = [row[0] for row in rows[years_row + 2 :]]
    if not fractions or not later or later[0] not in range(-1, 6):
        return _Settings()
    forecast = int(later[0])
    # Asked for no years, the program runs one at the recent F.
    if len(later) > 1 and later[1] == 0:
        forecast = _RECENT_F
    return _Settings(
        forecast=forecast,
        msy=int(np.nan_to_num(rows[1][0])),
        spr=fractions[0],
        f_years=tuple(map(int, rows[years_row][4:6])),
    )


def _code_run(path: Path | None) -> int | None:
    """Return the code of the F that ``Forecast-report.sso`` says was used."""
    if path is None:
        return None
    code = None
    for line in lines(path):
        said = re.match(r"\s*(\d):\s+Forecast_using", line)
        if said:
            code = int(said[1])
    return code


def _target_spr(report: Report) -> float:
    """The report names the SPR target in the basis of a ratio, or else implies it by its equilibrium."""
    named = re.search(r"SPR_(\d+(?:\.\d+)?)%", _spr_basis(report))
    if named:
        return float(named[1]) / 100
    steepness = report.value("steepness")
    depletion = report.value("ssb_spr") / (report.value("ssb_unfished") or np.nan)
    return round((depletion * (5 * steepness - 1) + 1 - steepness) / (4 * steepness), 3)


def _spr_basis(report: Report) -> str:
    return report.fact("spr_ratio_basis", "spr_report_basis", "spr_std_report_basis")


def _false_msy(report: Report, settings: _Settings) -> str:
    """Name the F that this run calls F_MSY, if it is another."""
    if settings.msy is not None:
        return _NOT_MSY.get(settings.msy, "")
    if re.search("end(ing_?)?y", report.fact("msy_basis")):
        return "last_f"
    return ""


def read_basis(folder: Path, report: Report, wanted: ImportSettings) -> Basis:
    """Believe what the program says that it ran, then what it was asked, and only then the report's hints."""
    asked = beside(folder, "forecast.ss", "forecast.ss_new")
    settings = _read_settings(asked)
    source = beside(folder, "forecast-report.sso")
    code = _code_run(source)
    if code is None:
        source = asked
        code = settings.forecast
    spr = settings.spr
    if np.isnan(spr):
        spr = _target_spr(report)
    # The third reference point is either of these.
    third = "f01" if "ssb_f01" in report.estimates else "btgt"

    false_msy = _false_msy(report, settings)
    if false_msy and wanted.b_msy == "msy":
        raise InputError(f"{folder}: this run's MSY is at {RATES[false_msy]}, so its SSB_MSY is no B_MSY.")
    if code is None:
        return Basis(_hinted_at(report, third, has_msy=not false_msy), spr, stated=False)
    if code in _CODES and not (code == _F_MSY and false_msy):
        point = _CODES[code].replace("btgt", third)
        return Basis([point], spr, stated=True, f_years=settings.f_years or (0, 0))

    rate = false_msy if code == _F_MSY else "recent_f"
    if not wanted.spr:
        offer = ""
        if "numbers_at_age" in report.tables and 0 < spr < 1:
            own_target = setting("spr", round(spr, 6))
            offer = f" Or give the limit yourself: the file's SPR target would be {own_target}."
        raise InputError(
            f"{source}: the forecast ran at {rate_name(rate)}, so its OFLCatch is no overfishing limit. "
            f"Run it for a year or more at an SPR or at F_MSY.{offer}"
        )
    # Any point serves, as it is then moved to the SPR that was asked for.
    point = next((name for name in REFERENCE_POINTS if report.value(f"ssb_{name}") > 0), "spr")
    return Basis([point], spr, stated=False, other_rate=rate)


def _hinted_at(report: Report, third: str, has_msy: bool) -> list[str]:
    """List the reference points that the report's ratios are to, or else all that it has."""
    possible = ["spr"]
    if has_msy and report.value("spr_msy") > 0:
        possible.append("msy")
    if report.value(f"spr_{third}") > 0:
        possible.append(third)
    f_basis = report.fact("f_report_basis", "f_std_report_basis").split(";")[0]
    hints = f"{_spr_basis(report)} {f_basis}".lower()
    spellings = {"spr": r"spr_\d|fspr", "msy": "msy", third: "btgt|btarg"}
    return [name for name in possible if re.search(spellings[name], hints)] or possible


def _limit_catches(path: Path | None) -> list[Seasons]:
    """Return each of ``Forecast-report.sso``'s tables of catches at the limit F."""
    if path is None:
        return []
    tables: list[Seasons] = []
    for line in lines(path):
        words = line.split()
        if line.startswith("FORECAST:"):
            tables.append(defaultdict(lambda: defaultdict(float)))
        elif tables and len(words) > 17 and all(word.isdigit() for word in words[:4]):
            _, year, loop, season = words[:4]
            if loop == "1":
                # Each fleet then has seven numbers and a letter.
                dead = [number(words[at - 6]) for at in range(17, len(words)) if words[at] in ("R", "C")]
                tables[-1][int(year)][int(season)] += sum(dead)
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
    years = years_of(report.estimates, "oflcatch")
    factors = {}
    for table in [*_limit_catches(beside(folder, "forecast-report.sso")), series]:
        for year in table.keys() & years:
            stated = report.value(f"oflcatch_{year}")
            if not stated > 0:
                continue
            by_season = table[year]
            whole = sum(by_season.values())
            if np.isclose(whole, stated, rtol=2e-3):
                return {}
            if np.isclose(by_season[max(by_season)], stated, rtol=2e-3):
                factors[year] = whole / stated
    if not factors:
        version = tuple(map(int, re.findall(r"\d+", report.version)[:3]))
        return {} if version >= (3, 30, 19) else None
    by_label = {}
    for year in years:
        nearest = min(factors, key=lambda known: abs(known - year))
        by_label[f"oflcatch_{year}"] = factors[nearest]
    return by_label
