"""The advice on two printed pages."""

import math
import textwrap

from bayesmse.data.export import series_used
from bayesmse.findings import Finding, at_level, weightiest
from bayesmse.report.assessment import text
from bayesmse.report.assessment.advice import add_summary, scenario_frame
from bayesmse.report.assessment.estimates import rounded_prior
from bayesmse.report.blocks import Picture
from bayesmse.report.page import Page
from bayesmse.report.verdict import first_box
from bayesmse.store.result import AssessmentResult
from bayesmse.wording.sentences import plain_sentences

_MOST_YEARS = 5
# In letters. The lists of series and priors may be cut short; a doubt or a caution never is.
_LONGEST_TITLE = 70
_LONGEST_LIST = 220
_LETTERS_IN_A_LINE = 105
# The lines that two pages have for doubts and cautions.
_LINES_WITH_KOBE = 16
_LINES_WITHOUT_KOBE = 34
# This many are printed even if the doubts leave no room for them.
_MAIN_CAUTIONS = 3


def advice_sheet(result: AssessmentResult, report: Page) -> Page:
    """Make the sheet, with some of the full ``report``'s pictures."""
    page = Page(f"{textwrap.shorten(result.data.name, _LONGEST_TITLE)}: advice sheet", sheet=True)
    add_summary(page, result)
    advice = text.advice_frame(result, brief=True)
    caption = f"The report has all {len(advice)} years." if len(advice) > _MOST_YEARS else ""
    page.table(advice[:_MOST_YEARS], caption)
    page.text(f"{text.ofl_text(result)} {text.cut_text(result)}")
    page.blocks += _pictures(report, "advice")

    options = scenario_frame(result)
    if len(options):
        page.heading(f"Catch options for {advice['Year'].iloc[0]}", 3)
        page.table(options)
    box = first_box(result)
    in_box = box.doubts + box.cautions
    cautions = _cautions(result, in_box)
    if cautions:
        page.heading("Other cautions and notes", 3)
        page.items(cautions)
    status = text.status_text(result)
    if status:
        page.heading("Status", 3)
        page.text(status)
    page.blocks += _pictures(report, "history")
    if _lines(in_box + cautions) <= _LINES_WITH_KOBE:
        page.blocks += _pictures(report, "kobe")
    page.heading("Basis", 3)
    page.items(_basis(result))
    return page


def _pictures(report: Page, subject: str) -> list[Picture]:
    return [picture for picture in report.all_of(Picture) if picture.subject == subject]


def _lines(paragraphs: list[str]) -> int:
    return sum(math.ceil(len(paragraph) / _LETTERS_IN_A_LINE) for paragraph in paragraphs)


def _cautions(result: AssessmentResult, in_box: list[str]) -> list[str]:
    """Give the lesser doubts and the cautions that fit beside those ``in_box``, and count the rest."""
    room = _LINES_WITHOUT_KOBE - _lines(in_box)
    remarks = at_level(result.findings, "caution") + at_level(result.findings, "note")
    always = plain_sentences(remark for remark in remarks if _is_always_printed(remark))
    others = plain_sentences(weightiest(result.findings) + remarks)
    others = [said for said in others if said not in in_box + always]
    count = len(others)
    while count > _MAIN_CAUTIONS and _lines(others[:count] + always) > room:
        count -= 1
    printed = others[:count] + always
    if count < len(others):
        printed.append(f"The report has {len(others) - count} more.")
    return printed


def _is_always_printed(remark: Finding) -> bool:
    # Earlier formats' summary of hindsight has that subject, and no code of its own.
    return remark.code in ("proxy_reference_points", "hindsight") or remark.subject == "hindsight"


def _basis(result: AssessmentResult) -> list[str]:
    lines = [f"Method: {text.method_text(result)}."]
    if result.imported is None:
        lines.append(" ".join(series_used(result.data)))
    stated = []
    for name, stored in result.priors.items():
        if stored["source"] != "default":
            stated.append(f"{name} {rounded_prior(stored['prior'])}")
    if stated:
        lines.append(f"Priors other than the defaults: {'; '.join(stated)}.")
    version = result.versions["bayesmse"]
    lines.append(f"report.html has the rest. bayesmse {version}; data {result.data_digest[:12]}.")
    method, *others = [textwrap.shorten(line, _LONGEST_LIST, placeholder=" …") for line in lines]
    return [f"{method} {text.record_text(result)}", *others]
