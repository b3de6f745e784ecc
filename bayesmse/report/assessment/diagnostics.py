"""The part of an assessment's report that a review panel asks for."""

import numpy as np
import pandas as pd

from bayesmse.report.assessment import age_plots, diagnostics_plots as plots, predictive_plots
from bayesmse.report.assessment.with_arviz import add_arviz_figure
from bayesmse.report.page import Page, number
from bayesmse.report.style import MANY_SERIES
from bayesmse.store.result import AssessmentResult
from bayesmse.wording.options import command, is_for_command, option

# The name of the assessment itself among its refits.
_ALL_DATA = "all data"


def add_diagnostics(page: Page, result: AssessmentResult) -> None:
    """Add whichever diagnostics the result holds."""
    diagnostics = result.table("diagnostics")
    if diagnostics.empty:
        return
    page.heading("Model diagnostics")
    flagged = diagnostics[diagnostics["verdict"] == "flagged"]
    tested = diagnostics["verdict"].isin(["passed", "flagged"]).sum()
    text = f"Flagged: {len(flagged)} of {tested} tests. The limits allow for the number of series."
    if "refits" not in result.groups:
        how = f"add {option('diagnose')}" if is_for_command() else f"use {command('diagnose')}"
        text += f" For peels, hindcasts and the effect of each index, {how}."
    page.text(text)
    expected = list(map(_range, diagnostics["lower"], diagnostics["upper"]))
    table = diagnostics.assign(value=diagnostics["value"].round(3), expected=expected)
    page.table(table[["diagnostic", "subject", "value", "expected", "verdict", "note"]])

    _add_errors(page, result, flagged)
    peels = result.table("hindsight")
    if "then" in peels and peels["then"].notna().any():
        caption = "Hindsight: what fits to fewer years said of their last year, with 90% intervals."
        page.figure(caption, plots.hindsight, result, peels)
    _add_predictions(page, result, flagged)
    if "refits" in result.groups:
        _add_refits(page, result, diagnostics)


def _range(lower: float, upper: float) -> str:
    if np.isnan(lower) and np.isnan(upper):
        return ""
    if np.isnan(lower):
        return f"at most {number(upper)}"
    if np.isnan(upper):
        return f"at least {number(lower)}"
    return f"{number(lower)} to {number(upper)}"


def _has_many_series(result: AssessmentResult) -> bool:
    residuals = result.table("residuals")
    return not residuals.empty and residuals["series"].nunique() > MANY_SERIES


def _add_errors(page: Page, result: AssessmentResult, flagged: pd.DataFrame) -> None:
    residuals = result.table("residuals")
    if len(residuals):
        caption = "Residuals: observed minus fitted, of the log for an index."
        if not _has_many_series(result):
            caption += " The band is 3σ, shaded red where the runs test failed."
        in_streaks = set(flagged.loc[flagged["diagnostic"] == "runs test", "subject"])
        page.figure(caption, plots.residuals, residuals, in_streaks)
    if result.has("process_deviation"):
        caption = (
            "Errors in log biomass. A run of one sign suggests a change in productivity, or unrecorded catch."
        )
        page.figure(caption, plots.process_errors, result)
    if result.has("survival_deviation"):
        caption = "Errors in log survival. Blocks of one sign suggest a change in M, or unrecorded catch."
        page.figure(caption, age_plots.survival, result)


def _add_predictions(page: Page, result: AssessmentResult, flagged: pd.DataFrame) -> None:
    if predictive_plots.replicated(result):
        caption = "The data, with the central 50% and 90% of their replicates from the posterior."
        if result.has("log_index", "prior_predictive"):
            caption += (
                " Behind are 90% of the prior's, scaled to the data's mean: only their trend is a test."
            )
        if _has_many_series(result):
            caption += f" At most {MANY_SERIES} series are shown, flagged ones first."
        add_arviz_figure(page, caption, predictive_plots.predictive, result, set(flagged["subject"]))
    if predictive_plots.left_out(result):
        caption = (
            "Each observation against its prediction from all the others. The line stays near zero if the "
            "predictions are calibrated. Above zero on the left and below on the right, they are too narrow; "
            "the other way round, too wide."
        )
        add_arviz_figure(page, caption, predictive_plots.loo_pit, result)


def _add_refits(page: Page, result: AssessmentResult, diagnostics: pd.DataFrame) -> None:
    fits = result.table("refits")
    usable = fits[fits["problem"] == ""]
    series = result.table("refit_series")
    reference = result.reference_fit

    peels = list(usable.loc[usable["kind"] == "peel", "fit"])
    if peels and reference in set(usable["fit"]):
        page.heading("Retrospective pattern", 3)
        if reference != _ALL_DATA:
            page.text(
                "The prior on depletion describes the present, so the peels omit it. So does the fit to all "
                "years that they are compared with, which is therefore not the assessment itself."
            )
        caption = "Medians from fits that end in earlier years, with Mohn's rho."
        page.figure(caption, plots.refits, series, [reference, *peels], _values(diagnostics, "Mohn's rho"))

    hindcast = result.table("hindcast")
    if len(hindcast):
        caption = (
            "Each peel's forecast of the next year's index, given the catch, joined to the value that it "
            "starts from."
        )
        page.figure(caption, plots.hindcasts, result, hindcast, _values(diagnostics, "hindcast MASE"))

    without_an_index = list(usable.loc[usable["kind"] == "index", "fit"])
    if without_an_index:
        page.heading("Leaving out each index", 3)
        caption = "Medians without each index in turn."
        page.figure(caption, plots.refits, series, [_ALL_DATA, *without_an_index], {})


def _values(diagnostics: pd.DataFrame, name: str) -> dict[str, float]:
    """Return one diagnostic's value for each of its subjects."""
    rows = diagnostics[diagnostics["diagnostic"] == name]
    return dict(zip(rows["subject"], rows["value"], strict=True))
