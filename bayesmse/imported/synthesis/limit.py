"""Make sure that Stock Synthesis's OFL is at the limit F, and move it to another if that is asked for."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesmse.errors import InputError
from bayesmse.findings import check, note
from bayesmse.imported.finished import TOLERANCE, Finished, ImportSettings
from bayesmse.imported.forecasts import population
from bayesmse.imported.synthesis.ages import ofl_miss
from bayesmse.imported.synthesis.basis import Basis
from bayesmse.imported.synthesis.files import Report, years_of
from bayesmse.imported.synthesis.quantities import f_unit

# Merging seasons or areas explains some of a miss, if the file itself shows what its OFL is.
_MERGED_TOLERANCE = 0.3


def check_ofl(
    finished: Finished, report: Report, basis: Basis, wanted: ImportSettings, limit: str, whole_years: bool
) -> bool:
    """Fail an OFL that may not be what it is taken for; tell whether it is at the limit F."""
    miss = ofl_miss(finished)
    merged = any(
        finding.code in ("synthesis_merged", "synthesis_areas_apart") for finding in finished.collapsed
    )
    if wanted.spr and not basis.stated and not abs(miss) <= TOLERANCE:
        if merged:
            finished.findings.append(
                check("synthesis_merging_untested", np.nan, TOLERANCE, False, spr=wanted.spr)
            )
        return False
    shares = [
        report.value(f"forecatch_{year}") / (report.value(f"oflcatch_{year}") or np.nan)
        for year in years_of(report.estimates, "oflcatch")
    ]
    if not np.isnan(miss):
        _check_by_ages(finished, miss, merged, basis_known=basis.stated and whole_years)
    else:
        if not whole_years and min(shares, default=0) > 1 + TOLERANCE:
            finished.findings.append(check("synthesis_catch_above_ofl", min(shares) - 1, TOLERANCE, False))
        if not basis.stated:
            _check_by_f(finished, report, limit, shares)
    if not basis.stated:
        finished.read.append(note("synthesis_limit_from_report"))
    return True


def _check_by_ages(finished: Finished, miss: float, merged: bool, basis_known: bool) -> None:
    tolerance = _MERGED_TOLERANCE if merged and basis_known else TOLERANCE
    passed = abs(miss) <= tolerance
    spr = finished.spr
    finished.record_miss(
        check(
            "synthesis_ofl_missed", abs(miss), tolerance, passed, spr=spr, miss=miss, basis_known=basis_known
        ),
        note("synthesis_ofl_differs", spr=spr, miss=miss),
    )


def _check_by_f(finished: Finished, report: Report, limit: str, shares_of_ofl: list[float]) -> None:
    """The forecast's F, less any buffer, is near the reference point's even away from equilibrium."""
    miss = np.nan
    if shares_of_ofl and shares_of_ofl[0]:
        f = report.value(f"f_{finished.year}") * f_unit(report, report.as_one_draw())[0]
        miss = float(f / shares_of_ofl[0] / report.value(f"annf_{limit}") - 1)
    finished.record_miss(
        check("synthesis_f_missed", abs(miss), TOLERANCE, abs(miss) <= TOLERANCE, rate=limit, miss=miss),
        note("synthesis_f_differs", rate=limit, miss=miss),
    )


def spread_as_biomass(finished: Finished) -> None:
    """The catch at a recent F is nearly known, however unsure the stock's size. That at a limit F is not."""
    if "forecast_biomass" not in finished.best or "forecast_biomass" not in finished.draws:
        return
    relative = finished.draws["forecast_biomass"] / finished.best["forecast_biomass"]
    finished.draws["forecast_ofl"] = finished.best["forecast_ofl"] * relative
    finished.read.append(note("synthesis_spread_of_biomass"))


def move_to_spr(finished: Finished, wanted: ImportSettings, path: Path, at_limit: bool) -> None:
    """Move the file's OFL and B_MSY to another SPR. If it is ``at_limit``, our miss there goes along."""
    if not wanted.spr or (at_limit and abs(wanted.spr - (finished.spr or 0)) < 1e-3):
        return
    if finished.ages is None:
        raise InputError(f"{path}: the setting 'spr' needs usable numbers at age, from a full Report.sso.")
    before = population(finished, finished.best)
    old_limit = before.f_limit if at_limit else before.f_at_spr(before.spr)
    after = replace(before, f_limit=old_limit).at_spr(wanted.spr)
    finished.ages = replace(finished.ages, spr=wanted.spr)
    finished.spr = wanted.spr
    b_msy_change = 1.0
    if not wanted.b_msy:
        b_msy_change = (before.b_bmsy / after.b_bmsy)[0]
    for draws in (finished.draws, finished.best):
        draws["forecast_ofl"] = draws["forecast_ofl"] * (after.ofl / before.ofl)
        draws["ssb_msy"] = draws["ssb_msy"] * b_msy_change
        draws.pop("f_msy", None)
        for name in ("b_bmsy", "forecast_b_bmsy"):
            draws[name] = draws[name] / b_msy_change
        if "f_fmsy" in draws:
            draws["f_fmsy"] = draws["f_fmsy"] * (old_limit / after.f_limit)
    finished.read.append(note("synthesis_moved_to_spr", spr=wanted.spr, b_msy_moved=not wanted.b_msy))
