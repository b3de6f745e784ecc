"""A finished Stock Synthesis assessment, of version 3.24 or 3.30."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.errors import InputError
from bayesmse.imported.finished import TOLERANCE, Finished, ImportSettings, catch_history
from bayesmse.imported.forecasts import population
from bayesmse.imported.lines import beside, number
from bayesmse.imported.synthesis import files
from bayesmse.imported.synthesis.ages import add_ages, bycatch_fleets
from bayesmse.imported.synthesis.basis import RATES, Basis, read_basis, whole_year_factors
from bayesmse.imported.synthesis.draws import equal_chains, read_chain, spread
from bayesmse.imported.synthesis.files import Report, years_of
from bayesmse.limits import check_limit
from bayesmse.models.model import Check
from bayesmse.population.recruitment import FIRST_YEAR_CLASS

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
_COLLAPSED = 0.01  # a reference biomass, over the unfished, that can only mean that its F wipes out the stock


def read_synthesis(path: Path, wanted: ImportSettings, biomass_target: bool) -> Finished:
    """Read a folder of output, or one file of it. A report that is named alone is used without the draws."""
    wanted.only(("spr", "b_msy", "rho", "recruitment_years"), "Stock Synthesis output")
    folder = path if path.is_dir() else path.parent
    alone = path.is_file() and not re.match(_OTHER_FILES, path.name.lower())
    chain = next(filter(None, (beside(place, DRAWS) for place in _with_mcmc(folder))), None)
    source, report = path if alone else beside(folder, REPORT, SUMMARY), Report(folder)
    if source:
        report = (files.read_summary if "summary" in source.name.lower() else files.read_report)(source)
    columns, notes = read_chain(chain) if chain and not alone else ({}, [])
    if not columns and not source:
        raise InputError(f"{folder}: there is no Report.sso or ss_summary.sso. {' '.join(notes)}".strip())
    if chain and alone:
        notes.append(f"{DRAWS} is not used; give the folder to use it.")
    basis, factors = read_basis(folder, report, wanted), whole_year_factors(folder, report)
    for name, factor in (factors or {}).items():
        report.estimates[name] = (factor * report.estimates[name][0], factor * report.estimates[name][1])
        columns |= {name: factor * columns[name]} if name in columns else {}
    if factors:
        notes.append("The file's OFLCatch holds its last season alone, so the other seasons are added to it.")
    point = {name: np.array([value]) for name, (value, _) in report.estimates.items()}
    year = _first_year(columns or point, (chain if columns else source) or path, notes)
    if source and not (report.value(f"oflcatch_{year}") > 0 and years_of(point, "oflcatch")[0] == year):
        notes.append(f"{source.name} has no forecast from {year}, so it is not these draws' best fit.")
        point = {}
    first = min([year - 1, *years_of(columns or point, "ssb"), *_catch_years(report)])
    check_limit("years", year - first, str(path))
    years = np.arange(first, year)
    history = catch_history(folder.resolve().name, years, _catches(report, years))
    chains = equal_chains(columns, notes) if columns else 1

    def reading(limit: str) -> Finished:
        program = f"Stock Synthesis {report.version}".strip()
        finished = Finished(program, history, {}, "draws", chains=chains, read=notes.copy())
        spr = basis.spr if limit == "spr" else report.value(f"spr_{limit}")
        finished.biomass_label, finished.spr = "Spawning output", spr if 0 < spr < 1 else None
        target = _target(point or columns, finished, wanted, limit, biomass_target)
        finished.best = _quantities(point, report, finished, limit, target) if point else {}
        drawn = columns or spread(report, folder, finished)
        finished.draws = _quantities(drawn, report, finished, limit, target)
        _describe(finished, report, chain if columns else None, limit, target, basis)
        _add_ratios(finished, report, wanted, limit)
        if point and report.tables:
            _add_ages(finished, report, basis)
        return finished

    readings = {limit: reading(limit) for limit in basis.candidates}
    misses = {limit: _ofl_miss(one) for limit, one in readings.items()}
    # Only where the report names no limit may the numbers at age choose one, and then only by a close match.
    limit = min(readings, key=lambda name: abs(misses[name]) if abs(misses[name]) < 0.02 else np.inf)
    finished = readings[limit]
    corrected = _check_ofl(finished, report, basis, wanted, limit, whole_years=factors is not None)
    if point and report.fact("convergence_level"):
        finished.check_gradient(number(report.facts["convergence_level"][0]))
    if basis.other_rate or not corrected:
        _spread_as_biomass(finished)
    _at_spr(finished, wanted, path, corrected)
    return finished


def _target(columns: Arrays, finished: Finished, wanted: ImportSettings, limit: str, council: bool) -> str:
    """Name the reference point that is B_MSY, and refuse one that is near zero."""
    target = {"target": "btgt"}.get(wanted.b_msy or "", wanted.b_msy)
    target = target or ("btgt" if council and "ssb_btgt" in columns else limit)
    level = {
        name: np.median(columns[f"ssb_{name}"] / columns["ssb_virgin"])
        for name in RATES
        if {f"ssb_{name}", "ssb_virgin"} <= columns.keys() and (columns[f"ssb_{name}"] != 0).any()
    }
    if level.get(target, 1) < _COLLAPSED and not (wanted.spr and target == limit):
        usable = [name for name in ("msy", "btgt") if level.get(name, 0) >= _COLLAPSED]
        offers = [
            f"--set b_msy={name.replace('btgt', 'target')} ({level[name]:.0%} of B0)" for name in usable
        ]
        raise InputError(
            f"{finished.data.name}: {RATES[target]}{f' (F{finished.spr:.0%})' * bool(finished.spr)} wipes "
            f"out this stock: its equilibrium is {level[target]:.1g} of B0, and is no B_MSY. Run the "
            "forecast at a limit that the stock can bear."
            + f" To see its status, give {' or '.join(offers)}."
            * bool(offers)
        )
    if level.get(limit, 1) < _COLLAPSED and not wanted.spr:
        remedy = f"Fishing at {RATES[limit]} wipes out this stock, so the catch at it is no safe limit."
        finished.checks.append(Check("B/B0 at the limit F", level[limit], _COLLAPSED, False, "", remedy))
    return target


def _add_ratios(finished: Finished, report: Report, wanted: ImportSettings, limit: str) -> None:
    """Without a stock-recruit curve, the unfished recruitment is already the author's choice of mean."""
    draws, years = finished.best or finished.draws, finished.data.years
    unfished = report.value("recr_unfished", 0) or report.value("recr_virgin", 0)
    curved = np.median(draws.get("steepness", 1)) < 0.99 and report.fact("sr_function") != "4"
    if "recruitment" in draws and unfished > 0 and (curved or wanted.recruitment_years):
        count = wanted.recruitment_years or (years >= FIRST_YEAR_CLASS).sum()
        finished.recruitment_ratio = float(
            np.median(np.nanmean(draws["recruitment"][:, -count:], 1)) / unfished
        )
    with np.errstate(all="ignore"):
        stock = report.value("smrybio_unfished") * report.value(f"ssb_{limit}")
        rate = np.divide(report.value(f"dead_catch_{limit}") * report.value("ssb_unfished"), stock)
    finished.harvest_rate = min(float(rate), 1) if rate > 0 else finished.harvest_rate


def _add_ages(finished: Finished, report: Report, basis: Basis) -> None:
    best, draws = finished.best, finished.draws
    ofl = draws["forecast_ofl"][:, 0]
    if not ofl.min() <= best["forecast_ofl"][0, 0] <= ofl.max():
        sentence = "The best fit's OFL is outside the range of the draws: are they of one model?"
        finished.disagree("draws", best["forecast_ofl"][0, 0] / np.median(ofl) - 1, sentence)
    if not all(name in best and name in draws for name in _FOR_AGES):
        finished.read.append(f"{report.path.name} has no B_MSY or no recruitment, so its ages are not used.")
    elif add_ages(report, finished, basis.f_years):
        # A parameter that was fixed has no draws.
        finished.draws = {name: np.repeat(one, len(ofl), axis=0) for name, one in best.items()} | draws
    else:
        finished.read.append(f"{report.path.name} lacks some of the tables at age: it is brief, or cut off.")


def _ofl_miss(finished: Finished) -> float:
    rows = [row for row in finished.agreement if str(row["quantity"]).startswith("OFL at")]
    return float(rows[0]["difference"]) if rows else np.nan


def _check_ofl(
    finished: Finished, report: Report, basis: Basis, wanted: ImportSettings, limit: str, whole_years: bool
) -> bool:
    """Fail an OFL that may not be what it is taken for; tell whether it is at the limit F."""
    miss, year = _ofl_miss(finished), finished.year
    merged = any("merged" in text or "kept apart" in text for text in finished.collapsed)
    if wanted.spr and not basis.stated and not abs(miss) <= TOLERANCE:
        if merged:
            sentence = "Seasons or areas are merged, and no OFL of the file's tests the effect of that."
            finished.disagree("OFL", np.nan, f"{sentence} Run the forecast at an SPR of {wanted.spr:g}.")
        return False
    ratios = [
        report.value(f"forecatch_{one}") / (report.value(f"oflcatch_{one}") or np.nan)
        for one in years_of(report.estimates, "oflcatch")
    ]
    if not whole_years and np.isnan(miss) and min(ratios, default=0) > 1 + TOLERANCE:
        sentence = (
            "ForeCatch is above OFLCatch in every year. In seasonal models, some versions put only the last "
            "season in OFLCatch. Put Forecast-report.sso beside the output."
        )
        finished.disagree("catch", min(ratios) - 1, sentence)
    unsure = "Put Forecast-report.sso or forecast.ss beside the output, to show what the forecast's F was."
    if not np.isnan(miss):
        # Merging explains some of a miss, if the file itself shows what its OFL is.
        explained = merged and basis.stated and whole_years
        sentence = f"At F{finished.spr:.0%} the numbers at age give an OFL {miss:+.1%} from the file's"
        if abs(miss) <= (tolerance := 3 * TOLERANCE if explained else TOLERANCE):
            sentence += ". The file's OFL is used, and F scaled to it."
        else:
            sentence += (
                f". {unsure}" if not (basis.stated and whole_years) else ", for no reason that we can find."
            )
        finished.disagree("OFL", miss, sentence, round(tolerance, 9))
    elif not basis.stated:
        # The forecast's F, less any buffer, is near the reference point's even away from equilibrium.
        f = report.value(f"f_{year}") * _f_unit(
            report, {n: np.array([v]) for n, (v, _) in report.estimates.items()}
        )
        miss = float(f[0] / ratios[0] / report.value(f"annf_{limit}") - 1) if ratios and ratios[0] else np.nan
        finished.disagree("limit F", miss, f"The forecast's F is {miss:+.0%} from {RATES[limit]}. {unsure}")
    if not basis.stated:
        finished.read.append(
            "With no Forecast-report.sso or forecast.ss, the limit F is taken from the report."
        )
    return True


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
    dead, others = defaultdict[int, float](float), {f"dead(b):_{fleet}" for fleet in bycatch_fleets(report)}
    for row in report.tables.get("time_series", []):
        if row.get("era") == "TIME":
            dead[int(row["yr"])] += np.nansum(
                [number(v) for name, v in row.items() if name.startswith("dead(b)") and name not in others]
            )
    return np.array([dead.get(year, report.value(f"totcatch_{year}")) for year in years.tolist()])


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
        "ssb_unfished": positive("ssb_unfished" if _biology_changed(report) else "ssb_virgin"),
        "ssb_virgin": positive("ssb_virgin") if _biology_changed(report) else gap,
        "f_msy": positive("annf_msy") if limit == "msy" else gap,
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


def _biology_changed(report: Report) -> bool:
    """Tell whether the reference points have another unfished biomass than the first year had."""
    return bool(report.value("ssb_unfished") > 0) and not np.isclose(
        report.value("ssb_unfished"), report.value("ssb_virgin"), rtol=1e-3
    )


def _f_unit(report: Report, columns: Arrays) -> Array:
    """The file's F may be a ratio to a reference point. NaN marks a basis that is not understood."""
    basis = report.fact("f_report_basis", "f_std_report_basis").lower()
    denominator = basis.split(";")[0]
    if "log" in basis or not basis:
        return np.array([np.nan])
    if "abs" in denominator:
        return np.ones(1)
    name = "annf_msy" if "msy" in denominator else "annf_spr" if "spr" in denominator else "annf_btgt"
    return columns.get(name, columns.get(name.replace("btgt", "f01"), np.array([np.nan])))


def _describe(
    finished: Finished, report: Report, chain: Path | None, limit: str, target: str, basis: Basis
) -> None:
    used = [f"the best fit in {report.path.name}"] * bool(finished.best)
    if chain:
        used.append(f"{len(finished.draws['forecast_ofl']):,} draws in {chain.name}")
    reference = {"msy": "SSB at MSY", "btgt": "biomass target"}.get(target, f"SSB at {RATES[target]}")
    spr = f" (F{finished.spr:.0%})" if finished.spr else ""
    status = f"B_MSY is the file's {reference}." if "ssb_msy" in finished.draws else "It has no B_MSY."
    if _biology_changed(report):
        share = report.value("ssb_unfished") / report.value("ssb_virgin")
        status += f" B0 is its SSB_unfished, with the reference points' biology: {share:.0%} of SSB_Virgin."
    rate = basis.other_rate or f"{RATES[limit]}{spr}"
    finished.read.insert(
        0, f"Read {' and '.join(used)}. The file's OFL is the dead catch at {rate}. {status}"
    )
    if number(report.fact("retro_year")) < finished.year - 1:
        finished.alerts.append(
            f"This is a retrospective run, which ignores data after {report.fact('retro_year')}."
        )
    if finished.uncertainty == "estimates":
        finished.missing.append("The SDs are asymptotic, and are read as lognormal about the best fit.")
    if report.tables:
        finished.missing.append("Projections give every draw the best fit's growth and selectivity.")


def _spread_as_biomass(finished: Finished) -> None:
    """The catch at a recent F is nearly known, however unsure the stock's size. That at a limit F is not."""
    if "forecast_biomass" not in finished.best or "forecast_biomass" not in finished.draws:
        return
    relative = finished.draws["forecast_biomass"] / finished.best["forecast_biomass"]
    finished.draws["forecast_ofl"] = finished.best["forecast_ofl"] * relative
    finished.read.append(
        "The file's forecast is not at the limit F, so the OFL takes the spread of spawning output."
    )


def _at_spr(finished: Finished, wanted: ImportSettings, path: Path, corrected: bool) -> None:
    """Move the file's OFL and B_MSY to another SPR. If ``corrected``, our miss at its own goes along."""
    if not wanted.spr or (corrected and abs(wanted.spr - (finished.spr or 0)) < 1e-3):
        return
    if finished.ages is None:
        raise InputError(f"{path}: the setting 'spr' needs usable numbers at age, from a full Report.sso.")
    before = population(finished, finished.best)
    old_limit = before.f_limit if corrected else before.f_at_spr(before.spr)
    after = replace(before, f_limit=old_limit).at_spr(wanted.spr)
    finished.ages, finished.spr = replace(finished.ages, spr=wanted.spr), wanted.spr
    target = 1.0 if wanted.b_msy else (before.b_bmsy / after.b_bmsy)[0]
    for draws in (finished.draws, finished.best):
        draws["forecast_ofl"] = draws["forecast_ofl"] * (after.ofl / before.ofl)
        draws["ssb_msy"] = draws["ssb_msy"] * target
        draws.pop("f_msy", None)
        for name in ("b_bmsy", "forecast_b_bmsy"):
            draws[name] = draws[name] / target
        if "f_fmsy" in draws:
            draws["f_fmsy"] = draws["f_fmsy"] * (old_limit / after.f_limit)
    moved = "OFL is" if wanted.b_msy else "OFL and B_MSY are"
    finished.read.append(f"As asked, the {moved} then moved to F{wanted.spr:.0%}, from the numbers at age.")
