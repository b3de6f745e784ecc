"""The report of an ensemble of assessments."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesmse.advice.result.tables import advice_table
from bayesmse.data.export import from_json
from bayesmse.report.assessment.advice import add_cautions, add_decisions, add_projection, add_summary
from bayesmse.report.assessment.text import advice_frame, labels
from bayesmse.report.page import Page, number
from bayesmse.report.style import BLACK, label, panels
from bayesmse.report.words import words
from bayesmse.store.groups import as_frame


def ensemble_page(result: xr.DataTree) -> Page:
    """Build the report from stored results."""
    data, advice, members = from_json(result.attrs["data"]), advice_table(result), as_frame(result, "members")
    page = Page(f"{data.name}: an ensemble of {len(members)} assessments")
    spread = (
        f"The members' own advice runs from {number(members['abc'].min())} to {number(members['abc'].max())}."
    )
    add_summary(page, result, data)
    page.text(spread)
    caption = f"Advice, with {result.attrs['weights']} weights. Each year allows for those before."
    page.table(advice_frame(result, data), caption)
    add_cautions(page, result, data)
    add_projection(page, result, data)
    page.heading("Members")
    page.table(
        members.rename(columns=lambda name: labels(result)[1] if name == "abc" else words(name)),
        "Each member's own OFL and advice under the same rule, and its probability that the ensemble's "
        "advice overfishes.",
    )
    page.figure(
        "The OFL of the mixture, stacked by member.", _mixture, result, members, advice["abc"][0], data.units
    )
    add_decisions(page, result, data)
    return page


def _mixture(result: xr.DataTree, members: pd.DataFrame, abc: float, units: str) -> Figure:
    ofl, member = result["posterior"].dataset["ofl"].values[0], result["posterior"].dataset["member"].values
    figure, (one,) = panels(height=3, width=7.5)
    present = np.unique(member)
    names = [f"{label(members['member'].iloc[at])} ({members['weight'].iloc[at]:.0%})" for at in present]
    edges = np.linspace(0, 1.05 * max(np.quantile(ofl, 0.99), abc, 1e-12), 70).tolist()
    one.hist([ofl[member == at] for at in present], edges, stacked=True, label=names)
    one.axvline(abc, color=BLACK, linestyle="--", label=labels(result)[1])
    one.set(xlabel=label(f"OFL ({units})" if units else "OFL"), ylabel="Draws")
    one.legend()
    return figure
