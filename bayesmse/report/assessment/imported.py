"""What a report says of an imported assessment."""

from bayesmse.report.assessment import draw_plots
from bayesmse.report.assessment.checks import add_checks
from bayesmse.report.assessment.with_arviz import add_arviz_figure
from bayesmse.report.formats import under_headings
from bayesmse.report.page import Page
from bayesmse.store.result import AssessmentResult
from bayesmse.store.tree import findings_from
from bayesmse.wording.sentences import sentences

_AGREEMENT = {
    "quantity": "Quantity",
    "year": "Year",
    "file": "In the file",
    "ours": "From its numbers at age",
    "difference": "Difference",
}


def add_reading(page: Page, result: AssessmentResult) -> None:
    """Say what was read, what was collapsed and what uncertainty is missing, and show the checks."""
    facts = result.imported
    assert facts is not None
    page.heading("How the assessment was read")
    page.items(sentences(findings_from(facts["read"])))

    collapsed = sentences(findings_from(facts["collapsed"]))
    if facts["ages"] is None:
        collapsed.append("No numbers at age were read, so the stock is not projected here.")
    page.heading("What was simplified", 3)
    page.items(collapsed)

    missing = sentences(findings_from(facts["missing"]))
    missing.append(
        "One model's spread leaves out the chance that its structure, data or fixed values are wrong."
    )
    page.heading("What uncertainty is missing", 3)
    page.items(missing)

    agreement = result.table("agreement")
    if len(agreement):
        page.heading("Checked against the file", 3)
        agreement["difference"] = agreement["difference"].map("{:+z.2%}".format)
        page.table(
            under_headings(agreement.sort_values("quantity", kind="stable"), _AGREEMENT),
            "The best fit's own numbers, computed again. Later years follow the file's catches.",
        )
    if "checks" in result.groups:
        add_checks(page, result)
    if facts["uncertainty"] == "draws" and facts["chains"]:
        caption = "The draws in order, a colour for each chain. Look for drift and flat stretches."
        add_arviz_figure(page, caption, draw_plots.traces, result)
