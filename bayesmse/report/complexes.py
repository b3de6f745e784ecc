"""One page for all the stocks of a complex."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesmse.advice.result.tables import complex_table
from bayesmse.report.assessment.text import percent, risk, stored
from bayesmse.report.page import Page, number
from bayesmse.report.style import BLUE, VERMILION, label, panels, shared_legend

_MOST_SHOWN = 25
_HEADINGS = {
    "year": "Year",
    "stock": "Stock",
    "model": "Model",
    "correlation": "Correlation",
    "ofl": "OFL",
    "abc": "ABC",
    "abc_sum": "Sum of the ABCs",
    "p_overfishing": "P(overfishing)",
    "p_overfishing_empirical": "Risk by the record",  # format 5's name
    "share_of_risk": "Share of the total's risk",
    "p_overfishing_at_total": "Risk at the total ABC",
    "verdict": "Verdict",
}


def shown(batch: xr.DataTree, name: str) -> pd.DataFrame:
    """Return one of a batch's tables under readable headings."""
    table = complex_table(batch, name).replace({"": None}).dropna(axis=1, how="all")
    columns = [one for one in _HEADINGS if one in table and (one != "verdict" or name == "stocks")]
    for column in columns:
        if column.startswith(("p_", "share")):
            table[column] = table[column].map(risk if column.startswith("p_") else percent)
    return table[columns].rename(columns=_HEADINGS)


def total_verdict(batch: xr.DataTree) -> list[str]:
    """Return the verdict on the total, if there is one, and its doubts."""
    if "no_total" in batch.attrs:
        return []
    word, doubts = complex_table(batch, "total").iloc[0][["verdict", "doubts"]]
    meaning = {
        "usable": "no stock casts doubt on the total.",
        "doubtful": "weigh this before using the total.",
    }
    return [f"{word}: {meaning.get(word, 'Do not use the total yet.')}", *[doubts] * bool(doubts)]


def total_sentences(batch: xr.DataTree) -> list[str]:
    """State the total, and what it assumes."""
    if "no_total" in batch.attrs:
        return [batch.attrs["no_total"]]
    first, count = complex_table(batch, "total").iloc[0], len(complex_table(batch, "stocks"))
    unit, correlation = batch.attrs["units"] or "units of the catch data", batch.attrs["correlation"]
    said = [f"The ABCs of {count} stocks for {first['year']} add up to {number(first['abc_sum'])} {unit}."]
    if not np.isfinite(first.get("p_overfishing", np.nan)):
        return said
    others = complex_table(batch, "correlations").set_index("correlation")
    errors = f"have a correlation of {correlation:g}" if correlation else "are independent"
    said.append(
        f"If their errors {errors}, the total OFL is {number(first['ofl'])} and the total ABC "
        f"{number(first['abc'])}, with a risk of {risk(first['p_overfishing'])}."
    )
    stocks = complex_table(batch, "stocks")
    if first["abc"] > 0 and (closed := stocks["stock"][stocks["abc"] == 0].tolist()):
        said[-1] += f" These leave out the stocks that are closed: {', '.join(closed)}."
    if not correlation and count > 1:
        said[-1] += (
            f" Stocks that share a fishery and priors err alike: with --correlation 0.5 that risk is "
            f"{risk(others['p_overfishing'][0.5])}, and the ABC {number(others['abc'][0.5])}."
        )
    if first["abc"] > 1.001 * first["abc_sum"]:
        said.append(
            "The total ABC protects the total alone. Shared in proportion, it is expected to overfish "
            f"{percent(first['share_overfishing'])} of the stocks."
        )
    return said


def shares(stocks: pd.DataFrame) -> Figure:
    """Each stock's part of the catch beside its part of the risk."""
    stocks = stocks.assign(share=stocks["abc"] / (stocks["abc"].sum() or 1))
    stocks = stocks.nlargest(_MOST_SHOWN, "share_of_risk")[::-1]
    figure, (axes,) = panels(height=1 + 0.3 * len(stocks), width=7)
    places = np.arange(len(stocks))
    axes.barh(places + 0.2, 100 * stocks["share_of_risk"], 0.4, color=VERMILION, label="Of the risk")
    axes.barh(places - 0.2, 100 * stocks["share"], 0.4, color=BLUE, label="Of the sum of the ABCs")
    axes.set_yticks(places, [label(name, 34) for name in stocks["stock"]])
    axes.set(xlabel="Share (%)", ylabel="Stock")
    shared_legend(figure, [axes])
    return figure


def complex_page(batch: xr.DataTree) -> Page:
    """Make the page of the total."""
    page = Page("Catch advice for a complex")
    if lines := total_verdict(batch):
        page.verdict(lines[0], lines[1:])
    page.summary(total_sentences(batch))
    page.items([f"{name}: no result: {cause}" for name, cause in stored(batch, "failures").items()])
    if "no_total" in batch.attrs:
        return page
    page.table(shown(batch, "total"), "The total. Later years allow for the total ABCs before them.")
    page.heading("The stocks")
    if "share_of_risk" in (stocks := complex_table(batch, "stocks")):
        caption = "A stock's share of the risk is its part of the shortfall, when the total OFL is low."
        page.figure(caption + f" The largest {_MOST_SHOWN}." * (len(stocks) > _MOST_SHOWN), shares, stocks)
    page.table(shown(batch, "stocks"), "The first year. Each stock has a folder of its own.", sortable=True)
    if len(others := shown(batch, "correlations")):
        page.heading("If the stocks err alike")
        page.table(others, "The total at each correlation, and the risk then of the total ABC advised above.")
    return page
