"""The part of an assessment's report that a review panel asks for."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesmse.data.export import from_json
from bayesmse.data.stock import StockData
from bayesmse.report.assessment import age_plots, diagnostics_plots as plots, draw_plots
from bayesmse.report.assessment.plots import MANY_SERIES
from bayesmse.report.assessment.text import has
from bayesmse.report.page import Page, number
from bayesmse.store.groups import as_frame


def add_figure(page: Page, caption: str, draw: Callable[..., Figure], *arguments: Any) -> None:
    """Add one of ArviZ's plots. Draws that defeat it must not cost the report of a long fit."""
    try:
        page.figure(caption, draw, *arguments)
    except (ValueError, ArithmeticError, IndexError) as error:
        page.text(f"ArviZ could not make this plot from these draws ({error}): {caption}", "note")


def add_draws(page: Page, result: xr.DataTree, data: StockData) -> None:
    """Add the plots of the draws themselves."""
    count = len(draw_plots.parameters(result))
    if count and result.attrs["method"] == "mcmc":
        caption = "The chains, a colour each. They should overlap, with no drift and no flat stretches."
        add_figure(page, caption, draw_plots.traces, result, data)
    if count > 1 and "observed_data" in result.children:
        caption = (
            "Draws of the OFL and of the parameters most tied to it. A narrow ridge means that the data "
            "cannot tell those two apart."
        )
        add_figure(page, caption, draw_plots.pairs, result, data)


def add_diagnostics(page: Page, result: xr.DataTree) -> None:
    """Add whichever diagnostics the result holds."""
    found = as_frame(result, "diagnostics")
    if found.empty:
        return
    page.heading("Model diagnostics")
    flagged = found[found["verdict"] == "flagged"]
    tested = int(found["verdict"].isin(["passed", "flagged"]).sum())
    more = (
        ""
        if "refits" in result.children
        else " For peels, hindcasts and the effect of each index, add --diagnose."
    )
    page.text(f"Flagged: {len(flagged)} of {tested} tests. The limits allow for the number of series.{more}")
    expected = [_range(lower, upper) for lower, upper in zip(found["lower"], found["upper"], strict=True)]
    table = found.assign(value=found["value"].round(3), expected=expected)
    page.table(table[["diagnostic", "subject", "value", "expected", "verdict", "note"]])
    residuals = as_frame(result, "residuals")
    many = len(residuals) and residuals["series"].nunique() > MANY_SERIES
    if len(residuals):
        caption = "Residuals: observed minus fitted, of the log for an index."
        caption += "" if many else " The band is 3σ, shaded red where the runs test failed."
        streaks = set(flagged["subject"][flagged["diagnostic"] == "runs test"])
        page.figure(caption, plots.residuals, residuals, streaks)
    if has(result, "process_deviation"):
        caption = (
            "Errors in log biomass. A run of one sign suggests a change in productivity, or unrecorded catch."
        )
        page.figure(caption, plots.process_errors, result)
    if has(result, "survival_deviation"):
        caption = "Errors in log survival. Blocks of one sign suggest a change in M, or unrecorded catch."
        page.figure(caption, age_plots.survival, result)
    if "then" in (peels := as_frame(result, "hindsight")) and peels["then"].notna().any():
        caption = "Hindsight: what fits to fewer years said of their last year, with 90% intervals."
        page.figure(caption, plots.hindsight, result, peels, from_json(result.attrs["data"]))
    if draw_plots.replicated(result):
        caption = "The data, with the central 50% and 90% of their replicates from the posterior."
        if has(result, "log_index", "prior_predictive"):
            caption += (
                " Behind are 90% of the prior's, scaled to the data's mean: only their trend is a test."
            )
        caption += f" At most {MANY_SERIES} series are shown, flagged ones first." if many else ""
        add_figure(page, caption, draw_plots.predictive, result, set(flagged["subject"]))
    if draw_plots.left_out(result):
        caption = (
            "Each observation against its prediction from all the others. The line stays near zero if the "
            "predictions are calibrated. Above zero on the left and below on the right, they are too narrow; "
            "the other way round, too wide."
        )
        add_figure(page, caption, draw_plots.loo_pit, result)
    if "refits" in result.children:
        _add_refits(page, result, found)


def _range(lower: float, upper: float) -> str:
    if np.isnan(lower):
        return "" if np.isnan(upper) else f"at most {number(upper)}"
    return f"at least {number(lower)}" if np.isnan(upper) else f"{number(lower)} to {number(upper)}"


def _add_refits(page: Page, result: xr.DataTree, found: pd.DataFrame) -> None:
    fits, series, hindcast = (as_frame(result, name) for name in ("refits", "refit_series", "hindcast"))
    usable, reference = fits[fits["problem"] == ""], result["refits"].attrs["reference"]

    def values(diagnostic: str) -> dict[str, float]:
        rows = found[found["diagnostic"] == diagnostic]
        return dict(zip(rows["subject"], rows["value"], strict=True))

    peels = list(usable["fit"][usable["kind"] == "peel"])
    if peels and reference in set(usable["fit"]):
        page.heading("Retrospective pattern", 3)
        if reference != "all data":
            page.text(
                "The prior on depletion describes the present, so the peels omit it. So does the fit to all "
                "years that they are compared with, which is therefore not the assessment itself."
            )
        caption = "Medians from fits that end in earlier years, with Mohn's rho."
        page.figure(caption, plots.refits, series, [reference, *peels], values("Mohn's rho"))
    if len(hindcast):
        caption = (
            "Each peel's forecast of the next year's index, given the catch, joined to the value that it "
            "starts from."
        )
        page.figure(caption, plots.hindcasts, result, hindcast, values("hindcast MASE"))
    if without := list(usable["fit"][usable["kind"] == "index"]):
        page.heading("Leaving out each index", 3)
        page.figure("Medians without each index in turn.", plots.refits, series, ["all data", *without], {})
