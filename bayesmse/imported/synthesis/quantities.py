"""Stock Synthesis's labelled columns as our series and ratios, for the best fit and for draws alike."""

from collections.abc import Iterable

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.imported.finished import Finished
from bayesmse.imported.synthesis.files import Report, years_of


def quantities(columns: Arrays, report: Report, finished: Finished, limit: str, target: str) -> Arrays:
    """Return all that the file has, with F against its ``limit`` and biomass against its ``target``."""
    years = finished.data.years
    ahead = years_of(columns, "oflcatch")
    gap = np.full(len(columns[f"oflcatch_{finished.year}"]), np.nan)

    def series(prefix: str, span: Iterable[int]) -> Array:
        return np.column_stack([columns.get(f"{prefix}_{year}", gap) for year in span])

    def positive(name: str) -> Array:
        values = columns.get(name, gap)
        return np.where(values > 0, values, np.nan)

    f = np.where(finished.data.catch == 0, 0, series("f", years)) * f_unit(report, columns)[:, None]
    found = {
        "ssb": series("ssb", [*years, finished.year]),
        "recruitment": series("recr", years),
        "next_recruitment": positive(f"recr_{finished.year}"),
        "f": f,
        "ssb_unfished": positive("ssb_virgin"),
        "ssb_msy": positive(f"ssb_{target}"),
        "m": positive("m"),
        "steepness": np.clip(positive("steepness"), 0.201, 1),
        "forecast_ofl": series("oflcatch", ahead),
        "forecast_catch": series("forecatch", ahead),
        "forecast_biomass": series("ssb", ahead),
    }
    if biology_changed(report):
        found["ssb_unfished"] = positive("ssb_unfished")
        found["ssb_virgin"] = positive("ssb_virgin")
    if limit == "msy":
        found["f_msy"] = positive("annf_msy")
    ricker = next((name for name in columns if name.startswith("sr_ricker")), None)
    if ricker:
        found["steepness"] = np.exp(0.8 * columns[ricker]) / 5
    found["b_bmsy"] = found["ssb"] / found["ssb_msy"][:, None]
    found["forecast_b_bmsy"] = found["forecast_biomass"] / found["ssb_msy"][:, None]
    found["forecast_depletion"] = found["forecast_biomass"] / found["ssb_unfished"][:, None]
    if np.isfinite(found["b_bmsy"]).all() and np.isfinite(f).all():
        found["f_fmsy"] = f / positive(f"annf_{limit}")[:, None]
    return {name: values for name, values in found.items() if _ends_known(values)}


def _ends_known(values: Array) -> bool:
    """Tell whether every draw has a value, or has the last of a series."""
    return bool(np.isfinite(values.reshape(len(values), -1)[:, -1]).all())


def biology_changed(report: Report) -> bool:
    """Tell whether the reference points have another unfished biomass than the first year had."""
    unfished = report.value("ssb_unfished")
    return bool(unfished > 0) and not np.isclose(unfished, report.value("ssb_virgin"), rtol=1e-3)


def f_unit(report: Report, columns: Arrays) -> Array:
    """The file's F may be a ratio to a reference point. NaN marks a basis that is not understood."""
    not_known = np.array([np.nan])
    basis = report.fact("f_report_basis", "f_std_report_basis").lower()
    if "log" in basis or not basis:
        return not_known
    denominator = basis.split(";")[0]
    if "abs" in denominator:
        return np.ones(1)
    if "msy" in denominator:
        return columns.get("annf_msy", not_known)
    if "spr" in denominator:
        return columns.get("annf_spr", not_known)
    return columns.get("annf_btgt", columns.get("annf_f01", not_known))
