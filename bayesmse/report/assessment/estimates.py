"""The part of an assessment's report that shows the stock, its fit and its priors."""

import re

import pandas as pd

from bayesmse.advice.result.tables import summary_table
from bayesmse.data.stock import StockData
from bayesmse.priors.quantities import QUANTITIES
from bayesmse.report.assessment import age_plots, draw_plots, length_plots, plots
from bayesmse.report.assessment.draws import draw_count, estimated_priors, series_of
from bayesmse.report.assessment.with_arviz import add_arviz_figure
from bayesmse.report.formats import percent, three_decimals, under_headings, unit
from bayesmse.report.page import Page
from bayesmse.report.words import words
from bayesmse.store.result import AssessmentResult


def _bands(result: AssessmentResult) -> str:
    if draw_count(result) == 1:
        return "Lines are the best fit."
    return "Lines are medians, and bands 90% intervals."


def add_stock(page: Page, result: AssessmentResult) -> None:
    """Add the stock's history, and the table of estimates."""
    page.heading(f"The stock: {result.data.name}")
    coordinates = result.groups["posterior"].coords
    if any(series_of(result, name) for name in ("ssb", "biomass", "b_bmsy", "f", "f_fmsy")):
        subject = "Biomass"
        if series_of(result, "f") or series_of(result, "f_fmsy"):
            subject = "Biomass and fishing mortality"
        page.figure(f"{subject}. {_bands(result)}", plots.history, result)
    if series_of(result, "b_bmsy") and series_of(result, "f_fmsy") and result.record.status_known:
        caption = "Kobe plot: the stock's path. Left of 1 it is below B_MSY; above 1 there is overfishing."
        page.figure(caption, plots.kobe, result)
    if series_of(result, "recruitment") and ("age" in coordinates or "sex_age" in coordinates):
        caption = "Recruitment. With catch in tonnes and weights in kilograms, it is in thousands of fish."
        page.figure(caption, age_plots.recruitment, result)
    if result.has("selectivity") and "curve" in coordinates:
        page.figure(f"Selectivity at age. {_bands(result)}", age_plots.selectivity, result)
    if result.has("length_selectivity"):
        page.figure(f"Selectivity at length. {_bands(result)}", length_plots.length_selectivity, result)
    caption = "Estimates."
    if len(result.data.indices) > 1:
        caption += " A quantity with one value per index is also averaged over them."
    page.table(_estimates(result), caption)


def _estimates(result: AssessmentResult) -> pd.DataFrame:
    table = summary_table(result, ("ess_bulk", "r_hat") if result.method == "mcmc" else ())
    if not result.record.status_known:
        table = table[~table["quantity"].isin(["b_bmsy", "f_fmsy"])].copy()
    table["meaning"] = [_meaning(name, result.data) for name in table["quantity"]]
    if result.has("ofl_error"):
        table.loc[table["quantity"] == "k", "meaning"] += ", before the model's error"
    table["quantity"] = table["quantity"].map(words)
    table["r_hat"] = table["r_hat"].map(three_decimals)
    headings = {"quantity": "Quantity", "meaning": "Meaning"}
    if result.method == "mode":
        headings["q50"] = "Estimate"
    else:
        headings |= {"q05": "5%", "q50": "Median", "q95": "95%"}
    if result.method == "mcmc":
        headings |= {"ess_bulk": "Bulk ESS", "r_hat": "R-hat"}
    return under_headings(table, headings)


def _meaning(name: str, data: StockData) -> str:
    """Say what a quantity is, with its unit."""
    units = unit(data.units)
    for_this_stock = {
        "k": f"unfished biomass K ({units})",
        "ofl": f"OFL in the first year of advice ({units})",
        "msy": f"MSY ({units})",
        "harvest_msy": "share of the biomass caught at MSY (per year)",
        "f_limit": "limit F, the proxy for F_MSY (per year)",
        "ssb_msy": f"proxy for B_MSY ({units})",
        "ssb_unfished": "unfished spawning biomass",
        "b_bmsy": f"B/B_MSY in {data.years[-1] + 1}",
        "f_fmsy": f"F/F_MSY in {data.years[-1]}",
    }
    if name in for_this_stock:
        return for_this_stock[name]
    if name in QUANTITIES:
        return QUANTITIES[name].label
    return ""


def add_fits(page: Page, result: AssessmentResult) -> None:
    """Add each kind of data beside its fitted values."""
    if "observed_data" not in result.groups:
        return
    page.heading("Fit to the data")
    for kind, title in (("index", "Abundance indices"), ("catch", "Catch by fleet")):
        if plots.has_fits(result, kind):
            caption = f"{title}. Few points should lie outside their grey bars. {_bands(result)}"
            page.figure(caption, plots.fits, result, kind)
    if result.has("lengths_mean"):
        page.figure(f"Lengths, over all years. {_bands(result)}", length_plots.length_fits, result)
        caption = "Mean length. The bars are 90% intervals at the effective sample sizes."
        page.figure(caption, length_plots.mean_length_fits, result)
        caption = "Pearson residuals at the effective sample sizes; a bubble's area is its size, up to 5."
        page.figure(caption, length_plots.length_residuals, result)
    if result.has("composition", "observed_data") and result.groups["observed_data"].sizes["sample"]:
        caption = "Age compositions, averaged over years by sample size."
        page.figure(caption, age_plots.composition_fits, result)
        page.figure("The mean age of each composition.", age_plots.mean_ages, result)
        caption = (
            "Pearson residuals of the age compositions, at their effective sample sizes. A bubble's area "
            "is its size, up to 5. Rows, columns or diagonals of one sign show misfit."
        )
        page.figure(caption, age_plots.composition_residuals, result)


def add_priors(page: Page, result: AssessmentResult) -> None:
    """Add every prior with its source, and what the data or rejection did to it."""
    rejection = result.method == "prior"
    if result.priors or rejection:
        page.heading("Priors")
    if result.priors:
        table = _prior_frame(result)
        caption = "A bare number is a fixed value."
        if "DEFAULT" in set(table["Source"]):
            caption += " Those marked DEFAULT were not given: check that they suit this stock."
        page.table(table, caption)
    if estimated_priors(result):
        caption = "Priors and posteriors, a line for each index or fleet. If they match, the data add little."
        if rejection:
            caption = "The priors before and after rejection, which can change them."
        add_arviz_figure(page, caption, draw_plots.priors, result)
    if rejection:
        page.table(_rejection_frame(result), "A draw counts under the first reason that applies.")


def _prior_frame(result: AssessmentResult) -> pd.DataFrame:
    rows = []
    for name, stored in result.priors.items():
        source = stored["source"]
        if source == "default" and name == "m" and result.data.age:
            source = "the data"
        elif source == "default":
            source = "DEFAULT"
        rows.append((name, _meaning(name, result.data), rounded_prior(stored["prior"]), source))
    return pd.DataFrame(rows, columns=["Name", "Meaning", "Prior", "Source"])


def rounded_prior(prior: str) -> str:
    """Shorten the numbers in a prior that were computed, and not typed."""
    return re.sub(r"\d+\.\d{7,}", lambda found: f"{float(found.group()):.4g}", prior)


def _rejection_frame(result: AssessmentResult) -> pd.DataFrame:
    counts = {"Kept": draw_count(result)}
    for reason, count in result.rejected.items():
        counts[f"Rejected: {reason}"] = count
    total = sum(counts.values())
    rows = [(name, count, percent(count / total)) for name, count in counts.items()]
    return pd.DataFrame(rows, columns=["Draws", "Count", "Share"])
