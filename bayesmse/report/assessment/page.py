"""The report of an assessment."""

from dataclasses import replace

import pandas as pd

from bayesmse.advice.request.record import stock_toml
from bayesmse.data.export import describe
from bayesmse.findings import at_level
from bayesmse.report.assessment import plots, text
from bayesmse.report.assessment.advice import add_decisions, add_projection, add_summary
from bayesmse.report.assessment.checks import add_checks, add_draws
from bayesmse.report.assessment.diagnostics import add_diagnostics
from bayesmse.report.assessment.estimates import add_fits, add_priors, add_stock
from bayesmse.report.assessment.imported import add_reading
from bayesmse.report.page import Page
from bayesmse.report.verdict import add_basis
from bayesmse.store.result import AssessmentResult
from bayesmse.wording.sentences import sentences


def assessment_page(result: AssessmentResult) -> Page:
    """Make the report: the advice first, then the evidence for it, then how to repeat it."""
    page = Page(f"Catch advice: {result.data.name}")
    has_draws = "posterior" in result.groups
    _add_advice(page, result)
    add_basis(page, result, [f"Method: {text.method_text(result)}.", text.record_text(result)])
    if has_draws:
        add_stock(page, result)
    add_projection(page, result)
    add_decisions(page, result)
    if result.imported is not None:
        add_reading(page, result)
    elif has_draws:
        add_fits(page, result)
        add_priors(page, result)
        add_checks(page, result)
        add_draws(page, result)
        add_diagnostics(page, result)
        _add_data(page, result)
    else:
        _add_data(page, result)
    _add_rerun(page, result)
    return page


def _add_advice(page: Page, result: AssessmentResult) -> None:
    add_summary(page, result)
    page.table(text.advice_frame(result))
    page.text(f"{text.ofl_text(result)} {text.cut_text(result)}")
    page.text(text.status_text(result))
    caption = "The advice beside past catches."
    if result.has("ofl") and result.groups["advice"]["p_overfishing"].notnull().any():
        caption = f"The OFL's distribution; in the orange draws, the advice would be overfishing. {caption}"
    page.figure(caption, plots.advice, result)


def _add_data(page: Page, result: AssessmentResult) -> None:
    page.heading("Data")
    # The notes that bear on the fit are among the cautions.
    rows = describe(replace(result.data, findings=()))
    page.table(pd.DataFrame(rows, columns=["Item", "As read"]))
    for aside in sentences(at_level(result.data.findings, "aside")):
        page.text(aside, "note")


def _add_rerun(page: Page, result: AssessmentResult) -> None:
    """Add the stock TOML, the command and the versions that repeat a result."""
    page.heading("To repeat this")
    if result.sources is None:
        first_step = "Save this as stock.toml, and put in the path of the data."
    else:
        first_step = "Save this as stock.toml in the folder where the command was run."
    page.text(f"{first_step} It spells out the defaults that were used.")
    page.text(stock_toml(result), "code")
    page.text("bayesmse assess stock.toml --out again", "code")
    versions = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    page.items(
        [
            f"SHA-256 of the data as read: {result.data_digest}",
            f"Seed: {result.seed}",
            f"Versions: {versions}",
        ]
    )
