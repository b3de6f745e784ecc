"""A finished Stock Synthesis assessment, of version 3.24 or 3.30."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesmse.advice.imported.finished import Finished, ImportSettings, catch_history
from bayesmse.advice.imported.forecasts import at_age, population
from bayesmse.advice.imported.lines import beside, number
from bayesmse.advice.imported.synthesis import files
from bayesmse.advice.imported.synthesis.ages import check_limit_f, check_projection, ofl_at, read_ages
from bayesmse.advice.imported.synthesis.draws import equal_chains, read_chain, spread
from bayesmse.advice.imported.synthesis.files import Report, years_of
from bayesmse.arrays import Array, Arrays
from bayesmse.checks.convergence import Check
from bayesmse.errors import InputError
from bayesmse.limits import check_limit
from bayesmse.population.age_forecast import AgeForecast

REPORT, SUMMARY, DRAWS = "report.sso", "ss_summary.sso", "derived_posteriors.sso"
_OTHER_FILES = r"(derived_)?posterior|covar|warning|compreport|forecast-report|echoinput|parmtrace"
_FOR_AGES = (
    "ssb",
    "ssb_unfished",
    "ssb_msy",
    "recruitment",
    "next_recruitment",
    "forecast_catch",
    "forecast_biomass",
)
# The reference point that each code of the forecast's F stands for.
_BASES = {1: "spr", 2: "msy", 3: "btgt"}


def read_synthesis(path: Path, wanted: ImportSettings, biomass_target: bool, basis: str = "") -> Finished:
    """Read a folder of output, or one file of it. A report that is named alone is used without the draws.

    ``basis`` is the reference point of the forecast's F, where ``forecast.ss`` does not say.
    """
    wanted.only(("spr", "b_msy", "rho"), "Stock Synthesis output")
    folder = path if path.is_dir() else path.parent
    alone = path.is_file() and not re.match(_OTHER_FILES, path.name.lower())
    chain = next(filter(None, (beside(place, DRAWS) for place in _with_mcmc(folder))), None)
    source, report = path if alone else beside(folder, REPORT, SUMMARY), Report(folder)
    if source:
        report = (files.read_summary if "summary" in source.name.lower() else files.read_report)(source)
    columns, notes = read_chain(chain) if chain and not alone else ({}, [])
    if not columns and not source:
        raise InputError(f"{folder}: there is no Report.sso or ss_summary.sso. {' '.join(notes)}".strip())
    notes += [f"{DRAWS} is not used; give the folder to use it."] * bool(chain and alone)
    point = {name: np.array([value]) for name, (value, _) in report.estimates.items()}
    year = _first_year(columns or point, (chain if columns else source) or path, notes)
    if source and not (report.value(f"oflcatch_{year}") > 0 and years_of(point, "oflcatch")[0] == year):
        notes.append(f"{source.name} has no forecast from {year}, so it is not these draws' best fit.")
        point = {}
    first = min([year - 1, *years_of(columns or point, "ssb"), *_catch_years(report)])
    check_limit("years", year - first, str(path))
    years = np.arange(first, year)
    history = catch_history(folder.resolve().name, years, _catches(report, years))
    finished = Finished(f"Stock Synthesis {report.version}".strip(), history, {}, "draws", read=notes)
    stated, spr = _stated_basis(report, folder, wanted)
    limit = stated or basis or "spr"
    spr = spr if limit == "spr" else report.value(f"spr_{limit}")
    finished.biomass_label, finished.spr = "Spawning output", spr if 0 < spr < 1 else None
    target = {"target": "btgt"}.get(wanted.b_msy or "", wanted.b_msy) or ("btgt" if biomass_target else limit)
    finished.chains = equal_chains(columns, finished.read) if columns else 1
    finished.best = _quantities(point, report, finished, limit, target) if point else {}
    finished.draws = _quantities(columns or spread(report, folder, finished), report, finished, limit, target)
    _describe(finished, report, chain if columns else None, limit, target)
    if point and report.tables:
        _add_ages(finished, report, wanted)
    if not stated and not wanted.spr and (other := _check_basis(finished, report, retry=not basis)):
        return read_synthesis(path, wanted, biomass_target, other)
    if point and report.fact("convergence_level"):
        finished.check_gradient(number(report.facts["convergence_level"][0]))
    _at_spr(finished, wanted, path)
    return finished


def _add_ages(finished: Finished, report: Report, wanted: ImportSettings) -> None:
    best, draws = finished.best, finished.draws
    if (
        not draws["forecast_ofl"][:, 0].min()
        <= best["forecast_ofl"][0, 0]
        <= draws["forecast_ofl"][:, 0].max()
    ):
        finished.alerts.append("The best fit's OFL is outside the range of the draws: are they of one model?")
    if all(name in best and name in draws for name in _FOR_AGES):
        finished.ages = read_ages(report, finished)
    if finished.ages is None:
        finished.read.append(f"{report.path.name} lacks some of the tables at age: it is brief, or cut off.")
        return
    # A parameter that was fixed has no draws.
    finished.draws = {name: np.repeat(one, len(draws["ssb"]), axis=0) for name, one in best.items()} | draws
    if not wanted.spr:
        check_limit_f(report, finished)
    check_projection(finished)


def _with_mcmc(folder: Path) -> list[Path]:
    """A run of the chain is often kept in a folder of its own, which is then the one to read."""
    return [*(one for one in sorted(folder.iterdir()) if one.name.lower() == "mcmc" and one.is_dir()), folder]


def _first_year(columns: Arrays, path: Path, notes: list[str]) -> int:
    years = years_of(columns, "oflcatch")
    if not years:
        raise InputError(
            f"{path}: there is no OFLCatch. Turn on the forecast in forecast.ss, and run the model again."
        )
    ofl = float(np.median(columns[f"oflcatch_{years[0]}"]))
    if not ofl > 0:
        cause = (
            "the forecast did not run, as in the report that an MCMC leaves. Use the best fit's folder"
            if ofl == 0
            else "the fit failed; see warning.sso"
        )
        raise InputError(f"{path}: OFLCatch_{years[0]} is {ofl:g}: {cause}. {' '.join(notes)}".strip())
    return years[0]


def _catch_years(report: Report) -> list[int]:
    rows = report.tables.get("time_series", [])
    return [int(row["yr"]) for row in rows if row.get("era") == "TIME"] or years_of(
        report.estimates, "totcatch"
    )


def _catches(report: Report, years: Array) -> Array:
    dead = defaultdict[int, float](float)
    for row in report.tables.get("time_series", []):
        if row.get("era") == "TIME":
            dead[int(row["yr"])] += np.nansum(
                [number(v) for name, v in row.items() if name.startswith("dead(b)")]
            )
    return np.array([dead.get(year, report.value(f"totcatch_{year}")) for year in years.tolist()])


def _stated_basis(report: Report, folder: Path, wanted: ImportSettings) -> tuple[str, float]:
    """Return the reference point of the file's OFL, if ``forecast.ss`` names one, and the SPR target."""
    path = beside(folder, "forecast.ss", "forecast.ss_new")
    code, spr = (files.read_forecast_basis(path) if path else None) or (None, _target_spr(report))
    if code is not None and code not in _BASES and not wanted.spr:
        raise InputError(
            f"{path}: the forecast is not at a reference point (its code is {code}), so its OFLCatch is no "
            f"overfishing limit. Run it at an SPR or F_MSY, or give the limit as in --set spr={spr:g}."
        )
    return _BASES.get(code or 0, ""), spr


def _check_basis(finished: Finished, report: Report, retry: bool) -> str:
    """With no ``forecast.ss``, see which reference point gives the file's OFL; name it if it is another."""
    if finished.ages is None:
        finished.read.append("With no forecast.ss, the limit F is assumed: check it.")
        return ""
    others = {name: spr for name in ("msy", "btgt") if retry and 0 < (spr := report.value(f"spr_{name}")) < 1}
    stated = finished.best["forecast_ofl"][0, 0]
    misses = {
        name: abs(ofl_at(spr, report, finished) / stated - 1)
        for name, spr in ({"": finished.ages.spr} | others).items()
    }
    nearest = min(misses, key=misses.__getitem__)
    if misses[""] > 0.05 and misses[nearest] < 0.02:
        return nearest
    finished.read.append("With no forecast.ss, the limit F is inferred from the numbers at age.")
    remedy = "The forecast may not be at a limit F. Put forecast.ss beside the output, or give --set spr=."
    finished.checks.append(
        Check("the miss in the file's OFL", misses[""], 0.1, bool(misses[""] <= 0.1), "", remedy)
    )
    return ""


def _target_spr(report: Report) -> float:
    """The report names the SPR target in the basis of a ratio, or else implies it by its equilibrium."""
    basis = report.fact("spr_ratio_basis", "spr_report_basis", "spr_std_report_basis")
    if named := re.search(r"SPR_(\d+(?:\.\d+)?)%", basis):
        return float(named[1]) / 100
    h, depletion = (
        report.value("steepness"),
        report.value("ssb_spr") / (report.value("ssb_unfished") or np.nan),
    )
    return round((depletion * (5 * h - 1) + 1 - h) / (4 * h), 3)


def _quantities(columns: Arrays, report: Report, finished: Finished, limit: str, target: str) -> Arrays:
    """Turn columns by label into series and ratios, for the best fit and for draws alike."""
    years, ahead = finished.data.years, years_of(columns, "oflcatch")
    gap = np.full(len(columns[f"oflcatch_{finished.year}"]), np.nan)

    def series(prefix: str, span: Iterable[int]) -> Array:
        return np.column_stack([columns.get(f"{prefix}_{year}", gap) for year in span])

    def positive(name: str) -> Array:
        return np.where(columns.get(name, gap) > 0, columns.get(name, gap), np.nan)

    f = np.where(finished.data.catch == 0, 0, series("f", years)) * _f_unit(report, columns)[:, None]
    found = {
        "ssb": series("ssb", [*years, finished.year]),
        "recruitment": series("recr", years),
        "next_recruitment": positive(f"recr_{finished.year}"),
        "f": f,
        "ssb_unfished": positive("ssb_virgin"),
        "ssb_msy": positive(f"ssb_{target}"),
        "m": positive("m"),
        "steepness": np.clip(positive("steepness"), 0.201, 1),
        **{
            f"forecast_{name}": series(prefix, ahead)
            for name, prefix in (("ofl", "oflcatch"), ("catch", "forecatch"), ("biomass", "ssb"))
        },
    }
    if ricker := next((name for name in columns if name.startswith("sr_ricker")), None):
        found["steepness"] = np.exp(0.8 * columns[ricker]) / 5
    found["b_bmsy"] = found["ssb"] / found["ssb_msy"][:, None]
    found["forecast_b_bmsy"] = found["forecast_biomass"] / found["ssb_msy"][:, None]
    found["forecast_depletion"] = found["forecast_biomass"] / found["ssb_unfished"][:, None]
    if np.isfinite(found["b_bmsy"]).all() and np.isfinite(f).all():
        found["f_fmsy"] = f / positive(f"annf_{limit}")[:, None]
    return {
        name: values
        for name, values in found.items()
        if np.isfinite(values.reshape(len(gap), -1)[:, -1]).all()
    }


def _f_unit(report: Report, columns: Arrays) -> Array:
    """The file's F may be a ratio to a reference point. NaN marks a basis that is not understood."""
    basis = report.fact("f_report_basis", "f_std_report_basis").lower()
    denominator = basis.split(";")[0]
    if "log" in basis or not basis:
        return np.array([np.nan])
    if "abs" in denominator:
        return np.ones(1)
    name = "annf_msy" if "msy" in denominator else "annf_spr" if "spr" in denominator else "annf_btgt"
    return columns.get(name, np.array([np.nan]))


def _describe(finished: Finished, report: Report, chain: Path | None, limit: str, target: str) -> None:
    used = [f"the best fit in {report.path.name}"] * bool(finished.best)
    if chain:
        used.append(f"{len(finished.draws['forecast_ofl']):,} draws in {chain.name}")
    rate = {"spr": "the SPR target", "msy": "F_MSY", "btgt": "the F of the biomass target"}[limit]
    reference = {"spr": "SSB at the SPR target", "msy": "SSB at MSY", "btgt": "biomass target"}[target]
    spr = f" (F{finished.spr:.0%})" if finished.spr else ""
    status = f"B_MSY is the file's {reference}." if "ssb_msy" in finished.draws else "It has no B_MSY."
    finished.read.insert(
        0, f"Read {' and '.join(used)}. The file's OFL is the dead catch at {rate}{spr}. {status}"
    )
    if number(report.fact("retro_year")) < finished.year - 1:
        finished.alerts.append(
            f"This is a retrospective run, which ignores data after {report.fact('retro_year')}."
        )
    if finished.uncertainty == "estimates":
        finished.missing.append("The SDs are asymptotic, and are read as lognormal about the best fit.")
    if report.tables:
        finished.missing.append("Projections give every draw the best fit's growth and selectivity.")
    # The rule's M is that of both sexes.
    if (
        not report.tables
        and "m" in finished.draws
        and 0.5 < (male := report.value("m_male")) / report.value("m") < 2
    ):
        finished.draws["m"] = finished.draws["m"] * np.sqrt(male / report.value("m"))


def _at_spr(finished: Finished, wanted: ImportSettings, path: Path) -> None:
    """Move the file's OFL and B_MSY to another SPR, by the best fit's ratios."""
    if not wanted.spr:
        return
    if finished.ages is None:
        raise InputError(f"{path}: the setting 'spr' needs the numbers at age of a full Report.sso.")
    before = population(finished, finished.best)
    old_limit = at_age(finished.ages, finished.year).f_limit
    finished.ages, finished.spr = replace(finished.ages, spr=wanted.spr), wanted.spr
    after = AgeForecast._at_spr(before, wanted.spr)
    target = 1.0 if wanted.b_msy else (before.b_bmsy / after.b_bmsy)[0]
    for draws in (finished.draws, finished.best):
        draws["forecast_ofl"] = draws["forecast_ofl"] * (after.ofl / before.ofl)
        draws["ssb_msy"] = draws["ssb_msy"] * target
        for name in ("b_bmsy", "forecast_b_bmsy"):
            draws[name] = draws[name] / target
        if "f_fmsy" in draws:
            draws["f_fmsy"] = draws["f_fmsy"] * (old_limit / after.f_limit)
    moved = "OFL is" if wanted.b_msy else "OFL and B_MSY are"
    finished.read.append(f"As asked, the {moved} then moved to F{wanted.spr:.0%}, from the numbers at age.")
