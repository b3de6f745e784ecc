"""One page for all the stocks of a complex."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmse.advice.result.tables import complex_table
from bayesmse.findings import at_level
from bayesmse.report.formats import percent, risk, under_headings, unit
from bayesmse.report.page import Page, number
from bayesmse.report.style import BLUE, VERMILION, label, panels, shared_legend
from bayesmse.report.verdict import add_verdict, lesser_doubts, verdict_lines
from bayesmse.store.result import ComplexResult
from bayesmse.wording.options import option
from bayesmse.wording.sentences import sentences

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
_PROBABILITIES = {
    "p_overfishing": risk,
    "p_overfishing_empirical": risk,
    "p_overfishing_at_total": risk,
    "share_of_risk": percent,
}


def complex_page(result: ComplexResult) -> Page:
    """Make the page of the total."""
    page = Page("Catch advice for a complex")
    if result.tables is not None:
        add_verdict(page, result)
    page.summary(total_sentences(result))
    page.items([f"{name}: no result: {cause}" for name, cause in result.failures.items()])
    if result.tables is None:
        return page
    page.table(shown(result, "total"), "The total. Later years allow for the total ABCs before them.")
    cautions = lesser_doubts(result) + sentences(at_level(result.findings, "caution", "note"))
    if cautions:
        page.heading("Cautions and notes")
        page.items(cautions)

    page.heading("The stocks")
    stocks = complex_table(result, "stocks")
    if "share_of_risk" in stocks:
        caption = "A stock's share of the risk is its part of the shortfall, when the total OFL is low."
        if len(stocks) > _MOST_SHOWN:
            caption += f" The largest {_MOST_SHOWN}."
        page.figure(caption, shares, stocks)
    page.table(shown(result, "stocks"), "The first year. Each stock has a folder of its own.", sortable=True)

    correlations = shown(result, "correlations")
    if len(correlations):
        page.heading("If the stocks err alike")
        caption = "The total at each correlation, and the risk then of the total ABC advised above."
        page.table(correlations, caption)
    return page


def shown(result: ComplexResult, name: str) -> pd.DataFrame:
    """Return one of a complex's tables under readable headings."""
    table = complex_table(result, name).replace({"": None}).dropna(axis=1, how="all")
    if name != "stocks":
        table = table.drop(columns="verdict", errors="ignore")
    for column, written in _PROBABILITIES.items():
        if column in table:
            table[column] = table[column].map(written)
    return under_headings(table, _HEADINGS)


def total_verdict(result: ComplexResult) -> list[str]:
    """Return the verdict on the total, if there is one, and its doubts."""
    if result.tables is None:
        return []
    return verdict_lines(result)


def total_sentences(result: ComplexResult) -> list[str]:
    """State the total and what it assumes, or else why there is none."""
    if result.tables is None:
        return sentences(at_level(result.findings, "caution"))
    total = complex_table(result, "total").iloc[0]
    count = len(complex_table(result, "stocks"))
    said = [
        f"The ABCs of {count} stocks for {total['year']} add up to {number(total['abc_sum'])} "
        f"{unit(result.units)}."
    ]
    if not np.isfinite(total.get("p_overfishing", np.nan)):
        return said
    said.append(_joint_total(result, total))
    if total["abc"] > 1.001 * total["abc_sum"]:
        said.append(
            "The total ABC protects the total alone. Shared in proportion, it is expected to overfish "
            f"{percent(total['share_overfishing'])} of the stocks."
        )
    return said


def _joint_total(result: ComplexResult, total: pd.Series) -> str:
    errors = f"have a correlation of {result.correlation:g}" if result.correlation else "are independent"
    text = (
        f"If their errors {errors}, the total OFL is {number(total['ofl'])} and the total ABC "
        f"{number(total['abc'])}, with a risk of {risk(total['p_overfishing'])}."
    )
    stocks = complex_table(result, "stocks")
    closed = stocks.loc[stocks["abc"] == 0, "stock"].tolist()
    if closed and total["abc"] > 0:
        text += f" These leave out the stocks that are closed: {', '.join(closed)}."
    if not result.correlation and len(stocks) > 1:
        alike = complex_table(result, "correlations").set_index("correlation")
        text += (
            f" Stocks that share a fishery and priors err alike: with {option('correlation', 0.5)} that risk "
            f"is {risk(alike['p_overfishing'].loc[0.5])}, and the ABC {number(alike['abc'].loc[0.5])}."
        )
    return text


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
