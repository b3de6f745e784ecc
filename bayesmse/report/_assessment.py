"""The report of an assessment, from its DataTree alone."""

import xarray as xr

from bayesmse.data._store import from_json
from bayesmse.report import _assessment_text as words
from bayesmse.report._page import Page


def assessment_page(result: xr.DataTree) -> Page:
    """Make the report."""
    data = from_json(result.attrs["data"])
    page = Page(f"Catch advice: {data.name}")
    page.text(words.advice_text(result, data), "lead")
    page.text(result.attrs["warning"], "warning")
    page.table(words.advice_frame(result, data))
    return page
