"""What a report says of an imported assessment."""

import xarray as xr

from bayesmse.report.assessment.text import stored
from bayesmse.report.page import Page
from bayesmse.store.groups import as_frame


def add_reading(page: Page, result: xr.DataTree) -> None:
    """Say what was read, what was collapsed and what uncertainty is missing, and compare with the file."""
    facts = stored(result, "imported")
    page.heading("How the assessment was read")
    page.items(facts["read"])
    if facts["ages"] is None:
        facts["collapsed"].append("No numbers at age were read, so the stock is not projected here.")
    page.heading("What was simplified", 3)
    page.items(facts["collapsed"])
    page.heading("What uncertainty is missing", 3)
    always = "One model's spread leaves out the chance that its structure, data or fixed values are wrong."
    page.items([*facts["missing"], always])
    if len(table := as_frame(result, "agreement")):
        page.heading("Checked against the file", 3)
        table["difference"] = table["difference"].map("{:+z.2%}".format)
        page.table(
            table.sort_values("quantity", kind="stable").set_axis(
                ["Quantity", "Year", "In the file", "From its numbers at age", "Difference"], axis=1
            ),
            "The best fit's own numbers, computed again. Later years follow the file's catches.",
        )
