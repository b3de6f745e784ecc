"""The report of an assessment, from its DataTree alone."""

import pandas as pd
import xarray as xr

from bayesmse.advice.request.record import stock_toml
from bayesmse.advice.result.finished import is_imported
from bayesmse.checks.verdict import told_apart
from bayesmse.data.export import describe, from_json
from bayesmse.data.stock import StockData
from bayesmse.report.assessment import age_plots, draw_plots, length_plots, plots, text
from bayesmse.report.assessment.advice import add_cautions, add_decisions, add_projection, add_summary
from bayesmse.report.assessment.diagnostics import add_diagnostics, add_draws, add_figure
from bayesmse.report.assessment.imported import add_reading
from bayesmse.report.assessment.text import has, stored
from bayesmse.report.page import Page
from bayesmse.report.words import words


def assessment_page(result: xr.DataTree) -> Page:
    """Make the report: the advice first, then the evidence for it, then how to repeat it."""
    data = from_json(result.attrs["data"])
    page = Page(f"Catch advice: {data.name}")
    _add_advice(page, result, data)
    if "posterior" in result.children:
        _add_stock(page, result, data)
    add_projection(page, result, data)
    add_decisions(page, result, data)
    if is_imported(result):
        add_reading(page, result)
        if "checks" in result.children:
            _add_checks(page, result)
        if stored(result, "imported")["uncertainty"] == "draws" and stored(result, "imported")["chains"]:
            caption = "The draws in order, a colour for each chain. Look for drift and flat stretches."
            add_figure(page, caption, draw_plots.traces, result, data)
        add_rerun(page, result, data)
        return page
    if "posterior" in result.children:
        _add_fits(page, result, data)
        _add_priors(page, result, data)
        _add_checks(page, result)
        add_draws(page, result, data)
        add_diagnostics(page, result)
    page.heading("Data")
    rows = [row for row in describe(data) if row[0] != "Note"]
    page.table(pd.DataFrame(rows, columns=["Item", "As read"]))
    for aside in data.asides:
        page.text(aside, "note")
    add_rerun(page, result, data)
    return page


def _add_advice(page: Page, result: xr.DataTree, data: StockData) -> None:
    add_summary(page, result, data)
    page.table(text.advice_frame(result, data), f"Method: {text.method_text(result)}.")
    page.text(text.status_text(result, data))
    caption = "The advice beside past catches."
    if has(result, "ofl") and result["advice"]["p_overfishing"].notnull().any():
        caption = f"The OFL's distribution; in the orange draws, the advice would be overfishing. {caption}"
    page.figure(caption, plots.advice, result, data)
    add_cautions(page, result, data)


def _bands(result: xr.DataTree) -> str:
    return (
        "Lines are the best fit."
        if text.draw_count(result) == 1
        else "Lines are medians, and bands 90% intervals."
    )


def _add_stock(page: Page, result: xr.DataTree, data: StockData) -> None:
    page.heading(f"The stock: {data.name}")
    series = {name for name in ("ssb", "biomass", "b_bmsy", "f", "f_fmsy") if plots.series_of(result, name)}
    if series:
        page.figure(f"Biomass and fishing mortality. {_bands(result)}", plots.history, result, data)
    if {"b_bmsy", "f_fmsy"} <= series and text.record_facts(result)["status_known"]:
        caption = "Kobe plot: the stock's path. Left of 1 it is below B_MSY; above 1 there is overfishing."
        page.figure(caption, plots.kobe, result, data)
    if plots.series_of(result, "recruitment") and {"age", "sex_age"} & set(result["posterior"].coords):
        caption = "Recruitment. With catch in tonnes and weights in kilograms, it is in thousands of fish."
        page.figure(caption, age_plots.recruitment, result, data)
    if has(result, "selectivity") and "curve" in result["posterior"].coords:
        page.figure(f"Selectivity at age. {_bands(result)}", age_plots.selectivity, result)
    if has(result, "length_selectivity"):
        page.figure(f"Selectivity at length. {_bands(result)}", length_plots.length_selectivity, result)
    page.table(
        text.summary_frame(result, data),
        "Estimates. A quantity with one value per index is also averaged over them."
        if len(data.indices) > 1
        else "Estimates.",
    )


def _add_fits(page: Page, result: xr.DataTree, data: StockData) -> None:
    if "observed_data" not in result.children:
        return
    page.heading("Fit to the data")
    for kind, what in (("index", "Abundance indices"), ("catch", "Catch by fleet")):
        if has(result, f"log_{kind}", "observed_data") and plots.has_fits(result, kind):
            caption = f"{what}. Few points should lie outside their grey bars. {_bands(result)}"
            page.figure(caption, plots.fits, result, data, kind)
    if has(result, "lengths_mean"):
        page.figure(f"Lengths, over all years. {_bands(result)}", length_plots.length_fits, result)
        caption = "Mean length. The bars are 90% intervals at the effective sample sizes."
        page.figure(caption, length_plots.mean_length_fits, result)
        caption = "Pearson residuals at the effective sample sizes; a bubble's area is its size, up to 5."
        page.figure(caption, length_plots.length_residuals, result)
    if has(result, "composition", "observed_data") and result["observed_data"].sizes["sample"]:
        page.figure(
            "Age compositions, averaged over years by sample size.", age_plots.composition_fits, result
        )
        page.figure("The mean age of each composition.", age_plots.mean_ages, result)
        caption = (
            "Pearson residuals of the age compositions, at their effective sample sizes. A bubble's area "
            "is its size, up to 5. Rows, columns or diagonals of one sign show misfit."
        )
        page.figure(caption, age_plots.composition_residuals, result)


def _add_priors(page: Page, result: xr.DataTree, data: StockData) -> None:
    table, rejection = text.prior_frame(result, data), result.attrs["method"] == "prior"
    if len(table) or rejection:
        page.heading("Priors")
    if len(table):
        defaults = " Those marked DEFAULT were not given: check that they suit this stock."
        page.table(table, "A bare number is a fixed value." + defaults * ("DEFAULT" in set(table["Source"])))
    if plots.estimated_priors(result):
        caption = "Priors and posteriors, a line for each index or fleet. If they match, the data add little."
        if rejection:
            caption = "The priors before and after rejection, which can change them."
        add_figure(page, caption, draw_plots.priors, result, data)
    if rejection:
        counts = {f"Rejected: {reason}": count for reason, count in stored(result, "rejected").items()}
        counts = {"Kept": result["posterior"]["ofl"].size} | counts
        rows = [(name, count, text.percent(count / sum(counts.values()))) for name, count in counts.items()]
        page.table(
            pd.DataFrame(rows, columns=["Draws", "Count", "Share"]),
            "A draw counts under the first reason that applies.",
        )


def _add_checks(page: Page, result: xr.DataTree) -> None:
    page.heading("Checks")
    if "checks" not in result.children:
        page.text("A point estimate has no draws to check.")
        return
    rows = [
        (
            check.Index,
            told_apart(check.value, check.limit),
            f"{check.limit:g}",
            words(check.quantity),
            "passed" if check.passed else f"FAILED. {check.remedy}",
        )
        for check in result["checks"].to_dataset().to_dataframe().itertuples()
    ]
    caption = "These say whether the calculation worked, not whether the model suits the stock."
    page.table(pd.DataFrame(rows, columns=["Check", "Value", "Limit", "Worst quantity", "Result"]), caption)
    page.items(text.sampling_facts(result))


def add_rerun(page: Page, result: xr.DataTree, data: StockData, command: str = "assess") -> None:
    """Add the stock TOML, the command and the versions that repeat a result."""
    page.heading("To repeat this")
    place = (
        " in the folder where the command was run."
        if "sources" in result.attrs
        else ", and put in the path of the data."
    )
    page.text(f"Save this as stock.toml{place} It spells out the defaults that were used.")
    page.text(stock_toml(result.attrs, data), "code")
    page.text(f"bayesmse {command} stock.toml --out again", "code")
    versions = ", ".join(f"{name} {version}" for name, version in stored(result, "versions").items())
    page.items(
        [
            f"SHA-256 of the data as read: {result.attrs['data_digest']}",
            f"Seed: {result.attrs['seed']}",
            f"Versions: {versions}",
        ]
    )
