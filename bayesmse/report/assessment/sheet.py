"""The advice on two printed pages."""

import textwrap

import xarray as xr

from bayesmse.data.export import from_json, series_used
from bayesmse.report.assessment import text
from bayesmse.report.assessment.advice import add_summary, scenario_frame
from bayesmse.report.page import Page

_MOST_YEARS, _LONGEST_LINE = 5, 220


def advice_sheet(result: xr.DataTree, report: Page) -> Page:
    """Make the sheet, with three of the full ``report``'s pictures."""
    data = from_json(result.attrs["data"])
    page = Page(f"{textwrap.shorten(data.name, 70)}: advice sheet", sheet=True)
    pictures = {block["subject"]: block for block in report.blocks if block["kind"] == "figure"}
    add_summary(page, result, data, _LONGEST_LINE + 60)
    advice = text.advice_frame(result, data, brief=True)
    page.table(advice[:_MOST_YEARS], f"The report has all {len(advice)} years." * (len(advice) > _MOST_YEARS))
    page.blocks += [pictures[name] for name in ("advice",) if name in pictures]
    if len(options := scenario_frame(result, data)):
        page.heading(f"Catch options for {advice['Year'].iloc[0]}", 3)
        page.table(options)
    if status := text.status_text(result, data):
        page.heading("Status", 3)
        page.text(status)
    page.blocks += [pictures[name] for name in ("history", "kobe") if name in pictures]
    page.heading("Basis", 3)
    stated = [
        f"{name} {one['prior']}"
        for name, one in text.stored(result, "priors").items()
        if one["source"] != "default"
    ]
    basis = [
        f"Method: {text.method_text(result)}.",
        *(one for one in text.stored(result, "cautions") if one.startswith("F_MSY and B_MSY are proxies")),
        " ".join(series_used(data)) if result.attrs["method"] != "imported" else "",
        f"Priors other than the defaults: {'; '.join(stated)}." * bool(stated),
        result.attrs.get("hindsight", ""),
        f"report.html has the rest. bayesmse {text.stored(result, 'versions')['bayesmse']}; data "
        f"{result.attrs['data_digest'][:12]}.",
    ]
    page.items([textwrap.shorten(line, _LONGEST_LINE, placeholder=" …") for line in basis if line])
    return page
