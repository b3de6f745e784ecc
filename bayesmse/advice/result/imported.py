"""Check the advice from another program's fit, and gather its draws."""

from dataclasses import replace

import numpy as np

from bayesmse.advice.projection.risks import Projection, relative_error
from bayesmse.advice.result.evidence import Evidence
from bayesmse.advice.result.finished import draws_group, finished_groups
from bayesmse.arrays import Array, Arrays, quantile
from bayesmse.checks.convergence import convergence_checks, of_another_program
from bayesmse.findings import Finding, caution, check, doubt
from bayesmse.imported.finished import TOLERANCE, Finished
from bayesmse.imported.forecasts import forecast_of
from bayesmse.inference.assessment import Fit


def imported_evidence(finished: Finished, projection: Projection) -> Evidence:
    """Return the same groups as for a fit of our own, and what the files and their checks show."""
    ahead: Arrays = {}
    for name in ("ofl", "biomass", "b_bmsy"):
        if name in projection.decisions[0].forecast.gives():
            ahead[name] = np.column_stack([getattr(made.forecast, name) for made in projection.decisions])
    draws = dict(finished.draws)
    if "ofl" in ahead:
        draws["ofl"] = ahead["ofl"][:, 0]
    forecast = forecast_of(finished)
    if "depletion" in forecast.gives():
        draws["depletion"] = forecast.depletion
    finished = replace(finished, draws=draws)

    years = np.array([row["year"] for row in projection.advice])
    groups = finished_groups(finished)
    groups["predictions"] = draws_group(ahead, finished, max(finished.chains, 1), advice_years=years)

    findings = list(finished.findings)
    if finished.uncertainty == "draws":
        findings += _chain_checks(finished, projection)
    findings += _later_checks(finished, projection)
    if finished.ages is None:
        findings += _unused_limits(finished)
        findings += _later_years(finished, int(years[-1]))
    return Evidence(groups, findings)


def _chain_checks(finished: Finished, projection: Projection) -> list[Finding]:
    """Check what the advice rests on, as our own chains are checked."""
    watched = ("depletion", "ssb_unfished", "m", "steepness")
    draws = {name: finished.draws[name] for name in watched if name in finished.draws}
    draws["ofl"] = finished.draws["forecast_ofl"][:, 0]
    first = projection.decisions[0].forecast
    # Draws whose order means nothing are checked as independent ones.
    method = "mcmc" if finished.chains else "prior"
    fit = Fit(draws, first, method, chains=max(finished.chains, 1))
    checks = convergence_checks(fit, list(draws), relative_error(projection), first.if_known("revised_ofl"))
    return of_another_program(checks)


def _later_checks(finished: Finished, projection: Projection) -> list[Finding]:
    """Fail later years' OFLs that we cannot repeat, or that the file computed after other catches."""
    last = projection.advice[-1]["year"]
    if last <= finished.year:
        return []
    if finished.ages is not None:
        miss = abs(finished.projection_miss(last))
        return [check("later_years_missed", miss, TOLERANCE, miss <= TOLERANCE)]
    if "forecast_catch" not in finished.draws:
        return []
    ours = dict(finished.data.limits) | {row["year"]: row["abc"] for row in projection.advice}
    files = np.median(finished.draws["forecast_catch"], axis=0)
    ofl = np.median(finished.draws["forecast_ofl"], axis=0)
    steps = range(min(last - finished.year, len(ofl) - 1))
    extra_catch = np.cumsum([ours.get(finished.year + step, files[step]) - files[step] for step in steps])
    later_ofl = np.maximum(ofl[1 : len(steps) + 1], 0.01 * ofl[0])
    effect = (finished.harvest_rate * np.abs(extra_catch) / later_ofl).max(initial=0)
    return [check("later_catches_differ", effect, TOLERANCE, effect <= TOLERANCE)]


def _files_catches(finished: Finished) -> dict[int, float]:
    """Return the median catch that the file's own forecast takes in each year."""
    by_year: Array = finished.draws.get("forecast_catch", np.empty((0, 0))).T
    return {year: quantile(draws) for year, draws in enumerate(by_year, finished.year)}


def _unused_limits(finished: Finished) -> list[Finding]:
    """Doubt a catch already set that is not the one that the file's forecast took, and cannot replace it."""
    differing = []
    for year, taken in _files_catches(finished).items():
        limit = finished.data.limits.get(year, np.nan)
        if abs(limit - taken) > 0.01 * taken:
            differing.append((year, taken, limit))
    if differing:
        return [doubt("limits_not_in_forecast", catches=differing)]
    return []


def _later_years(finished: Finished, last: int) -> list[Finding]:
    """Find which catches the later years assume, where they cannot be our own."""
    if last == finished.year:
        return []
    end = finished.year + finished.draws["forecast_ofl"].shape[1] - 1
    cautions = []
    if end > finished.year:
        catches = [(year, catch) for year, catch in _files_catches(finished).items() if year < min(last, end)]
        cautions.append(caution("files_own_catches", year=finished.year, catches=catches))
    if last > end:
        cautions.append(caution("forecast_repeated", end=end, last=last))
    return cautions
