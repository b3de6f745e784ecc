"""One page for all the stocks of a complex."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmse.advice.result.tables import complex_table
from bayesmse.findings import at_level
from bayesmse.report.formats import amount, percent, risk, under_headings
from bayesmse.report.names import model_name
from bayesmse.report.page import Page, number
from bayesmse.report.style import BLUE, VERMILION, label, panels, shared_legend
from bayesmse.report.verdict import add_basis, add_verdict
from bayesmse.store.result import ComplexResult
from bayesmse.wording.options import option
from bayesmse.wording.sentences import sentences

_MOST_SHOWN = 25
# The draws cannot tell apart risks that are closer than this.
_ALIKE = 0.02
_HEADINGS = {
    "year": "Year",
    "stock": "Stock",
    "model": "Model",
    "correlation": "Correlation",
    "ofl": "OFL",
    "abc": "ABC",
    "abc_reported": "Reported ABC",
    "p_overfishing": "P(overfishing)",
    "p_overfishing_empirical": "Risk by the record",  # format 5's name
    "share_of_risk": "Share of the total's risk",
    "p_overfishing_at_total": "Risk at the total ABC",
    "verdict": "Verdict",
}
_PROBABILITIES = {
    "P(overfishing)": risk,
    "Risk by the record": risk,
    "Risk at the total ABC": risk,
    "Share of the total's risk": percent,
}


def complex_page(result: ComplexResult, links: Mapping[str, str]) -> Page:
    """Make the page of the total. ``links`` lead to the stocks' own reports, by their names."""
    page = Page("Catch advice for a complex")
    failures = [f"{name} has no result: {cause}" for name, cause in result.failures.items()]
    if result.tables is None:
        page.summary(total_sentences(result))
        page.items(failures)
        page.table(pd.DataFrame({"Stock": list(links)}), "Each stock has its own advice.", links=links)
        return page
    add_verdict(page, result, total_sentences(result))
    page.table(shown(result, "total"), "The total. Later years allow for the total ABCs before them.")

    page.heading("The stocks")
    caption = "The first year. The OFL, ABC and P(overfishing) are each stock's own, as if it stood alone."
    page.table(_frame(result, "stocks"), caption, sortable=True, written=_PROBABILITIES, links=links)
    page.items(failures)
    stocks = complex_table(result, "stocks")
    if "share_of_risk" in stocks:
        caption = "A stock's share of the risk is its part of the shortfall, when the total OFL is low."
        if len(stocks) > _MOST_SHOWN:
            caption += f" The largest {_MOST_SHOWN}."
        page.figure(caption, shares, stocks)

    add_basis(page, result, basis_sentences(result))
    if "doubts" in stocks:
        page.items([f"{row.stock}: {row.doubts}" for row in stocks.itertuples() if row.doubts])
    _add_correlations(page, result)
    return page


def _add_correlations(page: Page, result: ComplexResult) -> None:
    table = shown(result, "correlations")
    if table.empty:
        return
    advised = number(complex_table(result, "total")["abc"].iloc[0])
    headings = {
        "Correlation": "Correlation",
        "P(overfishing)": f"Risk of the advised total, {advised}",
        "OFL": "The total OFL would be",
        "ABC": "The rule would advise",
    }
    page.heading("If the stocks err alike")
    page.table(under_headings(table, headings), "A correlation of 1 means that all err together.")


def _frame(result: ComplexResult, name: str) -> pd.DataFrame:
    table = complex_table(result, name).replace({"": None}).dropna(axis=1, how="all")
    if name != "stocks":
        table = table.drop(columns="verdict", errors="ignore")
    if "model" in table:
        table["model"] = table["model"].map(model_name, na_action="ignore").str.removesuffix(" model")
    return under_headings(table, _HEADINGS)


def shown(result: ComplexResult, name: str) -> pd.DataFrame:
    """Return one of a complex's tables under readable headings."""
    table = _frame(result, name)
    for column, written in _PROBABILITIES.items():
        if column in table:
            table[column] = table[column].map(written)
    return table


def total_sentences(result: ComplexResult) -> list[str]:
    """State the total that is advised, its risk and the stock most at risk, or else why there is none."""
    if result.tables is None:
        return sentences(at_level(result.findings, "caution"))
    total = complex_table(result, "total").iloc[0]
    stocks = complex_table(result, "stocks")
    count = "the one stock" if len(stocks) == 1 else f"the {len(stocks)} stocks together"
    said = [
        f"The acceptable biological catch (ABC) for {total['year']} is {amount(total['abc'], result.units)}, "
        f"for {count}."
    ]
    if "abc_reported" in total:
        reported = amount(total["abc_reported"], result.units)
        said.append(
            f"That is true catch. Counted as the data count it, the limit is {reported} of reported catch."
        )
    chance = total.get("p_overfishing_empirical", np.nan)
    if not np.isfinite(chance):
        chance = total.get("p_overfishing", np.nan)
    if not np.isfinite(chance):
        return [*said, "The chance that this catch is overfishing is not estimated."]
    said.append(f"The chance that this catch overfishes the complex as a whole is {risk(chance)}.")
    if len(stocks) > 1 and "p_overfishing_at_total" in stocks:
        said.append(_most_at_risk(stocks))
    return said


def _most_at_risk(stocks: pd.DataFrame) -> str:
    risks = stocks.set_index("stock")["p_overfishing_at_total"]
    text = (
        f"The stock most at risk is {risks.idxmax()}. If the total is shared as the stocks' own ABCs are, "
        f"its chance of overfishing is {risk(risks.max())}."
    )
    close = (risks > risks.max() - _ALIKE).sum() - 1
    if close:
        text += f" That of {close} more is much the same."
    return text


def basis_sentences(result: ComplexResult) -> list[str]:
    """Say what the total assumes, and how it stands to the stocks' own ABCs."""
    if result.tables is None:
        return []
    total = complex_table(result, "total").iloc[0]
    if not np.isfinite(total.get("p_overfishing", np.nan)):
        return ["The total is the sum of the stocks' own ABCs."]
    said = [_assumed_errors(result, total)]
    if number(total["abc"]) != number(total["abc_sum"]):
        said.append(
            f"The stocks' own ABCs add up to {amount(total['abc_sum'], result.units)}. They are the advice "
            "only if each stock has a limit of its own."
        )
    if total["abc"] > 1.001 * total["abc_sum"]:
        said.append(
            "The total ABC protects the total alone. Shared in proportion, it is expected to overfish "
            f"{percent(total['share_overfishing'])} of the stocks."
        )
    return said


def _assumed_errors(result: ComplexResult, total: pd.Series) -> str:
    errors = f"have a correlation of {result.correlation:g}" if result.correlation else "be independent"
    text = f"The stocks' errors are taken to {errors}."
    stocks = complex_table(result, "stocks")
    closed = stocks.loc[stocks["abc"] == 0, "stock"].tolist()
    if closed and total["abc"] > 0:
        text += f" The total OFL and ABC leave out the stocks that are closed: {', '.join(closed)}."
    if not result.correlation and len(stocks) > 1:
        alike = complex_table(result, "correlations").set_index("correlation")
        text += (
            f" Stocks that share a fishery and priors err alike: with {option('correlation', 0.5)} the risk "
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
