"""A finished Stock Synthesis assessment, of version 3.24 or 3.30."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, check, doubt, note
from bayesmse.imported.finished import TOLERANCE, Finished, ImportSettings, catch_history
from bayesmse.imported.lines import beside, number
from bayesmse.imported.synthesis.ages import ofl_miss, with_ages
from bayesmse.imported.synthesis.basis import REFERENCE_POINTS, Basis, read_basis, whole_year_factors
from bayesmse.imported.synthesis.collapse import bycatch_fleets
from bayesmse.imported.synthesis.draws import equal_chains, read_chain, spread
from bayesmse.imported.synthesis.files import Estimate, Report, read_report, read_summary, years_of
from bayesmse.imported.synthesis.limit import check_ofl, move_to_spr, spread_as_biomass
from bayesmse.imported.synthesis.quantities import biology_changed, quantities
from bayesmse.limits import check_limit
from bayesmse.population.recruitment import FIRST_YEAR_CLASS
from bayesmse.wording.imported import rate_name
from bayesmse.wording.options import setting
from bayesmse.wording.sentences import sentences

REPORT = "report.sso"
SUMMARY = "ss_summary.sso"
DRAWS = "derived_posteriors.sso"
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
# A reference biomass, over the unfished, that can only mean that its F wipes out the stock.
_COLLAPSED = 0.01
# The numbers at age choose among limits only by a match as close as this.
_CLOSE_MATCH = 0.02


@dataclass
class _Output:
    """What a run's files hold, whichever F its OFL is taken to be at."""

    folder: Path
    report: Report
    basis: Basis
    # The estimates and the MCMC's draws, by label. One of them may be empty.
    best: Arrays
    drawn: Arrays
    chain_file: str
    chains: int
    history: StockData
    # Whether OFLCatch is now known to be the whole year's.
    whole_years: bool
    notes: list[Finding]


def read_synthesis(path: Path, wanted: ImportSettings, biomass_target: bool) -> Finished:
    """Read a folder of output, or one file of it. A report that is named alone is used without the draws."""
    wanted.only(("spr", "b_msy", "rho", "recruitment_years"), "Stock Synthesis output")
    output = _read_output(path, wanted)
    report = output.report
    readings = {limit: _reading(output, limit, wanted, biomass_target) for limit in output.basis.candidates}
    limit = _likeliest(readings)
    finished = readings[limit]
    at_limit = check_ofl(finished, report, output.basis, wanted, limit, output.whole_years)
    if output.best and report.fact("convergence_level"):
        finished.check_gradient(number(report.facts["convergence_level"][0]))
    if output.basis.other_rate or not at_limit:
        spread_as_biomass(finished)
    move_to_spr(finished, wanted, path, at_limit)
    return finished


def _read_output(path: Path, wanted: ImportSettings) -> _Output:
    folder = path if path.is_dir() else path.parent
    alone = path.is_file() and not re.match(_OTHER_FILES, path.name.lower())
    chain = _chain_file(folder)
    source = path if alone else beside(folder, REPORT, SUMMARY)
    if source is None:
        report = Report(folder)
    elif "summary" in source.name.lower():
        report = read_summary(source)
    else:
        report = read_report(source)

    drawn: Arrays = {}
    notes: list[Finding] = []
    if chain and alone:
        notes.append(note("synthesis_chain_unused", file=DRAWS))
    elif chain:
        drawn, notes = read_chain(chain)
    if not drawn and not source:
        raise _refusal(f"{folder}: there is no Report.sso or ss_summary.sso.", notes)

    basis = read_basis(folder, report, wanted)
    factors = whole_year_factors(folder, report)
    if factors:
        _add_seasons(report, drawn, factors)
        notes.append(note("synthesis_seasons_added"))
    best = report.as_one_draw()
    if not drawn:
        chain = None
    year = _first_year(drawn or best, chain or source or path, notes)
    if source and not (report.value(f"oflcatch_{year}") > 0 and years_of(best, "oflcatch")[0] == year):
        notes.append(note("synthesis_not_best_fit", file=source.name, year=year))
        best = {}

    first = min([year - 1, *years_of(drawn or best, "ssb"), *_catch_years(report)])
    check_limit("years", year - first, str(path))
    years = np.arange(first, year)
    return _Output(
        folder=folder,
        report=report,
        basis=basis,
        best=best,
        drawn=drawn,
        chain_file=chain.name if chain else "",
        chains=equal_chains(drawn, notes) if drawn else 1,
        history=catch_history(folder.resolve().name, years, _catches(report, years)),
        whole_years=factors is not None,
        notes=notes,
    )


def _refusal(message: str, notes: list[Finding]) -> InputError:
    """What was left out on the way may be the cause."""
    return InputError(" ".join([message, *sentences(notes)]))


def _chain_file(folder: Path) -> Path | None:
    """A run of the chain is often kept in a folder of its own, which is then the one to read."""
    for place in sorted(folder.iterdir()):
        if place.name.lower() == "mcmc" and place.is_dir() and beside(place, DRAWS):
            return beside(place, DRAWS)
    return beside(folder, DRAWS)


def _add_seasons(report: Report, drawn: Arrays, factors: dict[str, float]) -> None:
    for name, factor in factors.items():
        estimate = report.estimates[name]
        report.estimates[name] = Estimate(factor * estimate.value, factor * estimate.sd)
        if name in drawn:
            drawn[name] = factor * drawn[name]


def _first_year(columns: Arrays, path: Path, notes: list[Finding]) -> int:
    years = years_of(columns, "oflcatch")
    if not years:
        raise InputError(
            f"{path}: there is no OFLCatch. Turn on the forecast in forecast.ss, and run the model again."
        )
    ofl = float(np.median(columns[f"oflcatch_{years[0]}"]))
    if ofl > 0:
        return years[0]
    if ofl == 0:
        cause = "the forecast did not run, as in the report that an MCMC leaves. Use the best fit's folder"
    else:
        cause = "the fit failed; see warning.sso"
    raise _refusal(f"{path}: OFLCatch_{years[0]} is {ofl:g}: {cause}.", notes)


def _catch_years(report: Report) -> list[int]:
    years = [int(row["yr"]) for row in report.tables.get("time_series", []) if row.get("era") == "TIME"]
    return years or years_of(report.estimates, "totcatch")


def _catches(report: Report, years: Array) -> Array:
    bycatch = {f"dead(b):_{fleet}" for fleet in bycatch_fleets(report)}
    dead = defaultdict[int, float](float)
    for row in report.tables.get("time_series", []):
        if row.get("era") == "TIME":
            columns = [name for name in row if name.startswith("dead(b)") and name not in bycatch]
            dead[int(row["yr"])] += np.nansum([number(row[name]) for name in columns])
    return np.array([dead.get(year, report.value(f"totcatch_{year}")) for year in years.tolist()])


def _reading(output: _Output, limit: str, wanted: ImportSettings, biomass_target: bool) -> Finished:
    """Read the output as if its OFL were at this reference point."""
    report = output.report
    spr = output.basis.spr if limit == "spr" else report.value(f"spr_{limit}")
    finished = Finished(
        program=f"Stock Synthesis {report.version}".strip(),
        data=output.history,
        draws={},
        uncertainty="draws",
        chains=output.chains,
        spr=spr if 0 < spr < 1 else None,
        biomass_label="Spawning output",
        read=list(output.notes),
    )
    target = _target(output.best or output.drawn, finished, wanted, limit, biomass_target)
    if output.best:
        finished.best = quantities(output.best, report, finished, limit, target)
    drawn = output.drawn or spread(report, output.folder, finished)
    finished.draws = quantities(drawn, report, finished, limit, target)
    _describe(finished, output, limit, target)
    _add_ratios(finished, report, wanted, limit)
    if output.best and report.tables:
        _check_one_model(finished)
        return _with_usable_ages(finished, report, output.basis)
    return finished


def _likeliest(readings: dict[str, Finished]) -> str:
    """Name the limit whose OFL the numbers at age repeat closely, or else the first."""
    misses = {limit: abs(ofl_miss(finished)) for limit, finished in readings.items()}
    close = [limit for limit, miss in misses.items() if miss < _CLOSE_MATCH]
    return min(close, key=lambda limit: misses[limit], default=next(iter(readings)))


def _target(columns: Arrays, finished: Finished, wanted: ImportSettings, limit: str, council: bool) -> str:
    """Name the reference point that is B_MSY, and refuse one that is near zero."""
    if wanted.b_msy:
        target = wanted.b_msy.replace("target", "btgt")
    elif council and "ssb_btgt" in columns:
        target = "btgt"
    else:
        target = limit
    depletion = {}
    for point in REFERENCE_POINTS:
        biomass = columns.get(f"ssb_{point}")
        if biomass is not None and "ssb_virgin" in columns and (biomass != 0).any():
            depletion[point] = float(np.median(biomass / columns["ssb_virgin"]))
    if depletion.get(target, 1) < _COLLAPSED and not (wanted.spr and target == limit):
        raise _no_b_msy(finished, target, depletion)
    if depletion.get(limit, 1) < _COLLAPSED and not wanted.spr:
        finished.findings.append(
            check("synthesis_limit_collapses", depletion[limit], _COLLAPSED, False, rate=limit)
        )
    return target


def _no_b_msy(finished: Finished, target: str, depletion: dict[str, float]) -> InputError:
    message = (
        f"{finished.data.name}: {rate_name(target, finished.spr)} wipes out this stock: its equilibrium is "
        f"{depletion[target]:.1g} of B0, and is no B_MSY. Run the forecast at a limit that the stock can "
        "bear."
    )
    offers = []
    for point, choice in (("msy", "msy"), ("btgt", "target")):
        if depletion.get(point, 0) >= _COLLAPSED:
            offers.append(f"{setting('b_msy', choice)} ({depletion[point]:.0%} of B0)")
    if offers:
        message += f" To see its status, give {' or '.join(offers)}."
    return InputError(message)


def _describe(finished: Finished, output: _Output, limit: str, target: str) -> None:
    report = output.report
    unfished_over_virgin = None
    if biology_changed(report):
        unfished_over_virgin = report.value("ssb_unfished") / report.value("ssb_virgin")
    summary = note(
        "synthesis_read",
        report=report.path.name if finished.best else "",
        chain=output.chain_file,
        draws=len(finished.draws.get("forecast_ofl", ())),
        rate=output.basis.other_rate or limit,
        spr=finished.spr,
        target=target if "ssb_msy" in finished.draws else "",
        unfished_over_virgin=unfished_over_virgin,
    )
    finished.read.insert(0, summary)
    last_year_used = number(report.fact("retro_year"))
    if last_year_used < finished.year - 1:
        finished.findings.append(doubt("synthesis_retrospective_run", year=int(last_year_used)))
    if finished.uncertainty == "estimates":
        finished.missing.append(note("synthesis_asymptotic"))
    if report.tables:
        finished.missing.append(note("synthesis_one_biology"))


def _add_ratios(finished: Finished, report: Report, wanted: ImportSettings, limit: str) -> None:
    """Without a stock-recruit curve, the unfished recruitment is already the author's choice of mean."""
    draws = finished.best or finished.draws
    unfished = report.value("recr_unfished", 0) or report.value("recr_virgin", 0)
    curved = np.median(draws.get("steepness", 1)) < 0.99 and report.fact("sr_function") != "4"
    if "recruitment" in draws and unfished > 0 and (curved or wanted.recruitment_years):
        count = wanted.recruitment_years or (finished.data.years >= FIRST_YEAR_CLASS).sum()
        mean_recruits = np.nanmean(draws["recruitment"][:, -count:], axis=1)
        finished.recruitment_ratio = float(np.median(mean_recruits) / unfished)
    with np.errstate(all="ignore"):
        stock = report.value("smrybio_unfished") * report.value(f"ssb_{limit}")
        rate = np.divide(report.value(f"dead_catch_{limit}") * report.value("ssb_unfished"), stock)
    if rate > 0:
        finished.harvest_rate = min(float(rate), 1)


def _check_one_model(finished: Finished) -> None:
    drawn = finished.draws["forecast_ofl"][:, 0]
    best = finished.best["forecast_ofl"][0, 0]
    if not drawn.min() <= best <= drawn.max():
        miss = abs(best / np.median(drawn) - 1)
        finished.record_miss(
            check("synthesis_draws_missed", miss, TOLERANCE, miss <= TOLERANCE),
            note("synthesis_best_fit_outside"),
        )


def _with_usable_ages(finished: Finished, report: Report, basis: Basis) -> Finished:
    if not all(name in finished.best and name in finished.draws for name in _FOR_AGES):
        finished.read.append(note("synthesis_no_reference_points", file=report.path.name))
        return finished
    aged = with_ages(report, finished, basis.f_years)
    if aged is None:
        finished.read.append(note("synthesis_no_tables_at_age", file=report.path.name))
        return finished
    # A parameter that was fixed has no draws.
    count = len(aged.draws["forecast_ofl"])
    aged.draws = {name: np.repeat(values, count, axis=0) for name, values in aged.best.items()} | aged.draws
    return aged
