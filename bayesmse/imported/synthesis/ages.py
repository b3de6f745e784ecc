"""Give a Stock Synthesis fit its stock at age, if that can repeat the file's own forecast."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bayesmse.arrays import quantile
from bayesmse.findings import check, doubt, note
from bayesmse.imported.finished import NOTABLE_MISS, TOLERANCE, Ages, Finished
from bayesmse.imported.forecasts import at_age, population
from bayesmse.imported.synthesis.collapse import collapse
from bayesmse.imported.synthesis.files import Report
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.equations import log_relative_recruitment

_CURVES = {"2": "ricker", "3": "beverton-holt", "4": "mean", "6": "beverton-holt"}
# Beyond this error in the file's own later OFLs, the ages are not trusted to project the stock.
_LARGEST_MISS = 0.3
# What a missing row raises.
_INCOMPLETE = (KeyError, IndexError, ValueError, StopIteration, ZeroDivisionError)


def with_ages(report: Report, finished: Finished, f_years: tuple[int, ...]) -> Finished | None:
    """Return the fit with what its tables at age give, or None if the report lacks some of them.

    Areas are merged or kept apart, whichever repeats the file better, as that depends on how the fish move.
    """
    areas = len({row.get("area") for row in report.tables.get("numbers_at_age", [])})
    attempts = []
    if areas > 0:
        attempts.append(_read_ages(report, finished, f_years, by_area=False))
    if areas > 1:
        attempts.append(_read_ages(report, finished, f_years, by_area=True))
    readings = [reading for reading in attempts if reading is not None]
    if not readings:
        return None
    finished = min(readings, key=_total_miss)
    worst = finished.projection_miss()
    dropped = abs(worst) > _LARGEST_MISS
    if dropped:
        finished.ages = None
        finished.collapsed = [finding for finding in finished.collapsed if finding.code == "synthesis_merged"]
    if abs(worst) > TOLERANCE:
        finished.findings.append(doubt("synthesis_projection_differs", miss=worst, ages_dropped=dropped))
    elif abs(worst) > NOTABLE_MISS:
        finished.read.append(note("synthesis_projection_differs", miss=worst, ages_dropped=dropped))
    return finished


def ofl_miss(finished: Finished) -> float:
    """Return how far the OFL from the ages is from the file's, in the first year; NaN if there is none."""
    for row in finished.agreement:
        if finished.spr and row["quantity"] == _ofl_at(finished.spr):
            return row["difference"]
    return np.nan


def _ofl_at(spr: float) -> str:
    return f"OFL at F{spr:.0%}"


def _total_miss(finished: Finished) -> float:
    return np.nansum([abs(row["difference"]) for row in finished.agreement])


def _read_ages(
    report: Report, finished: Finished, f_years: tuple[int, ...], by_area: bool
) -> Finished | None:
    """Return a copy with the stock at age, and its numbers beside the file's; None if it lacks a part."""
    finished = replace(
        finished,
        read=list(finished.read),
        collapsed=list(finished.collapsed),
        findings=list(finished.findings),
        agreement=list(finished.agreement),
    )
    try:
        with np.errstate(all="ignore"):
            ages, merged = collapse(report, finished, by_area)
            finished.collapsed += merged
            ages = _with_recruitment(ages, report, finished)
    except _INCOMPLETE:
        return None
    for values in (ages.numbers, ages.fecundity, ages.fleet_selectivity, ages.fleet_weight):
        if not (np.isfinite(values).all() and values.any()):
            return None
    if not (ages.mortality > 0).all():
        return None

    stock = at_age(ages, finished.year)
    _compare_spawning(report, finished, stock)
    finished.ages = replace(ages, fecundity=ages.fecundity * finished.best["ssb"][0, -1] / stock.biomass[0])
    if finished.spr:
        stated = finished.best["forecast_ofl"][0, 0]
        ofls = _benchmark_ofls(report, finished, stock, f_years, by_area)
        nearest = min(ofls, key=lambda ofl: abs(ofl - stated), default=stock.ofl[0])
        finished.compare(_ofl_at(finished.spr), finished.year, stated, nearest)
    _compare_forecast(finished)
    return finished


def _with_recruitment(ages: Ages, report: Report, finished: Finished) -> Ages:
    """Take the file's curve, at the level that its own forecast has."""
    best = finished.best
    function = report.fact("sr_function") or "3"
    form = "mean"
    if "steepness" in best:
        form = _CURVES.get(function, "mean")
    if form == "mean" and function != "4":
        finished.collapsed.append(note("synthesis_curve_replaced", function=function))
    years = finished.year + np.arange(best["forecast_biomass"].shape[1])
    depletion = best["forecast_biomass"][0] / best.get("ssb_virgin", best["ssb_unfished"])
    relative = np.exp(log_relative_recruitment(form, depletion, best.get("steepness")))
    stated = np.array([report.value(f"recr_{year}") for year in years])
    level = quantile(stated / (report.value("recr_virgin") * relative))
    if abs(level - 1) > 0.02:
        finished.read.append(note("synthesis_recruitment_scaled", level=level))
        ages = replace(ages, unfished_recruitment=ages.unfished_recruitment * level)
    return replace(
        ages,
        recruitment=form,
        sigma_recruitment=report.value("sr_sigmar", 0.0),
        recruitment_correlation=float(np.clip(report.value("sr_autocorr", 0.0), -0.95, 0.95)),
    )


def _compare_spawning(report: Report, finished: Finished, stock: AgeStock) -> None:
    stated = finished.best["ssb"][0, -1]
    ours = stock.biomass[0]
    # A model of one sex may count only its females.
    if all(row["sex"] == "1" for row in report.tables["numbers_at_age"]):
        readings = [ours, 0.5 * ours, report.value("fracfemale_gp_1", 0.5) * ours]
        ours = min(readings, key=lambda reading: abs(reading - stated))
    miss = finished.compare("spawning output", finished.year, stated, ours)
    finished.record_miss(
        check("synthesis_spawning_missed", abs(miss), TOLERANCE, abs(miss) <= TOLERANCE, miss=miss),
        note("synthesis_spawning_differs", miss=miss),
    )


def _benchmark_ofls(
    report: Report, finished: Finished, stock: AgeStock, f_years: tuple[int, ...], by_area: bool
) -> list[float]:
    """Compute the OFL as the program does: at the benchmarks' F, with the forecast's selectivity.

    The report does not say whether the fleets' shares are the forecast's or some past years', so try both.
    """

    def calendar_year(written: int) -> int:
        if written <= 0:
            written += finished.year - 1
        return max(written, int(finished.data.years[0]))

    periods = [range(0)]
    if f_years:
        first, last = f_years
        periods.append(range(calendar_year(first), calendar_year(last) + 1))
    ofls = []
    for years in periods:
        with np.errstate(all="ignore"), suppress(*_INCOMPLETE):
            benchmark, _ = collapse(report, finished, by_area, years)
            ofls.append(replace(stock, f_limit=at_age(benchmark, finished.year).f_limit).ofl[0])
    return ofls


def _compare_forecast(finished: Finished) -> None:
    """Project the best fit under the file's catches."""
    best = finished.best
    stock = population(finished, best)
    catches = best["forecast_catch"][0]
    next_ofls = best["forecast_ofl"][0, 1:]
    next_spawning = best["forecast_biomass"][0, 1:]
    for catch, ofl, spawning in zip(catches, next_ofls, next_spawning, strict=False):
        stock = stock.after(catch)
        finished.compare("OFL", stock.year, ofl, stock.ofl[0])
        finished.compare("spawning output", stock.year, spawning, stock.biomass[0])
