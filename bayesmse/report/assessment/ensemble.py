"""The report of an ensemble of assessments."""

import json

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesmse.advice.tables import advice_table, decision_table
from bayesmse.data.export import from_json
from bayesmse.report.page import Page, number
from bayesmse.report.style import BLACK, label, panels
from bayesmse.store.groups import as_frame


def ensemble_page(result: xr.DataTree) -> Page:
    """Build the report from stored results."""
    data, advice, members = from_json(result.attrs["data"]), advice_table(result), as_frame(result, "members")
    first, units = advice.iloc[0], f" {data.units}" if data.units else ""
    page = Page(f"{data.name}: an ensemble of {len(members)} assessments")
    if result.attrs["warning"]:
        page.text(result.attrs["warning"], "warning")
    page.text(
        f"With {result.attrs['weights']} weights, the median OFL for {first['year']} is "
        f"{number(first['ofl'])}{units} "
        f"and the ABC is {number(first['abc'])}{units}, which has a {first['p_overfishing']:.0%} "
        "probability of overfishing.",
        "lead",
    )
    page.items(json.loads(result.attrs["cautions"]))
    page.table(advice.drop(columns="warning"), "Advice. Each year allows for the advice of the years before.")
    page.heading("Members")
    page.table(
        members,
        "Each member's own OFL and ABC under the same rule, and its probability that the ensemble's ABC "
        "overfishes.",
    )
    page.figure(
        "The OFL of the mixture, stacked by member.", _mixture, result, members, first["abc"], data.units
    )
    page.heading("Other catches")
    page.table(decision_table(result).drop(columns="warning"), "Each catch is held for every year of advice.")
    return page


def _mixture(result: xr.DataTree, members: pd.DataFrame, abc: float, units: str) -> Figure:
    ofl, member = result["posterior"].dataset["ofl"].values[0], result["posterior"].dataset["member"].values
    figure, (one,) = panels(height=3, width=7.5)
    present = np.unique(member)
    names = [f"{label(members['member'].iloc[at])} ({members['weight'].iloc[at]:.0%})" for at in present]
    edges = np.linspace(0, 1.05 * max(np.quantile(ofl, 0.99), abc, 1e-12), 70).tolist()
    one.hist([ofl[member == at] for at in present], edges, stacked=True, label=names)
    one.axvline(abc, color=BLACK, linestyle="--", label="ABC")
    one.set(xlabel=label(f"OFL ({units})" if units else "OFL"), ylabel="Draws")
    one.legend()
    return figure
