"""The page of a bridge between two assessments."""

import json

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayesmse.data.export import from_json
from bayesmse.data.stock import StockData
from bayesmse.report.assessment.plots import by_year, plain_numbers, with_unit
from bayesmse.report.assessment.text import stored, unit
from bayesmse.report.page import Page, number
from bayesmse.report.style import BLACK, BLUE, GREY, VERMILION, label, panels, shared_legend
from bayesmse.store.groups import as_frame

_SERIES = {"ssb": "Spawning biomass", "biomass": "Biomass", "b_bmsy": "B / B_MSY", "f_fmsy": "F / F_MSY"}


def steps_frame(result: xr.DataTree) -> pd.DataFrame:
    """Return the steps under readable headings."""
    steps = as_frame(result, "steps")
    steps["year"] = steps["year"].map("{:.0f}".format, na_action="ignore")
    headings = {"step": "After", "year": "Year", "ofl": "OFL", "abc": "ABC", "change": "Change"}
    headings |= {"change_mcse": "Its Monte Carlo error"} | ({"note": "Note"} if steps["note"].any() else {})
    return steps[list(headings)].rename(columns=headings)


def bridge_sentences(result: xr.DataTree) -> list[str]:
    """Say how the ABC changed, and mostly why."""
    steps, data = as_frame(result, "steps"), from_json(result.attrs["data"])
    old, new = steps.iloc[0], steps.iloc[-1]
    said = [
        f"The ABC was {number(old['abc'])} {unit(data)} for {old['year']:.0f}, and is {number(new['abc'])} "
        f"for {new['year']:.0f}."
    ]
    if old["year"] != new["year"] and np.isfinite(result.attrs["foreseen"]):
        said[0] += f" For that year the old assessment gave {number(result.attrs['foreseen'])}."
    before, after = json.loads(result.attrs.get("anchors", "[null, null]"))
    if before and after and before != after:
        said.append(
            f"The anchor has moved: the advice leaned on the catches up to {before}, and now leans on those "
            f"up to {after}. If the old advice set the catches since, it is feeding on itself: assess again "
            f"with --set recent_year={before}."
        )
    if result.attrs["why_not"]:
        return [*said, result.attrs["why_not"]]
    clear = steps[steps["change"].abs() > 2 * steps["change_mcse"].fillna(0)]
    if clear.empty:
        return [*said, "No step moves it by more than twice the Monte Carlo error."]
    ranked = clear.sort_values("change", key=abs, ascending=False)[:3]
    causes = (
        f"{step} ({'+' * (change > 0)}{number(change)})"
        for step, change in zip(ranked["step"], ranked["change"], strict=True)
    )
    return [*said, f"It moved most with {'; '.join(causes)}."]


def waterfall(steps: pd.DataFrame, data: StockData) -> Figure:
    """Each step as a bar from the ABC before it to the ABC after."""
    steps = steps.dropna(subset="abc")
    figure, (axes,) = panels(height=1 + 0.42 * (len(steps) + 1), width=7.5)
    abc, change, places = steps["abc"].to_numpy(), steps["change"].to_numpy(), np.arange(len(steps))
    axes.barh([0, len(steps)], abc[[0, -1]], color=GREY)
    axes.barh(places[1:], change[1:], left=abc[:-1], color=np.where(change[1:] > 0, BLUE, VERMILION).tolist())
    axes.errorbar(abc, places, xerr=2 * steps["abc_mcse"].fillna(0), fmt="|", color=BLACK)
    axes.set_yticks(range(len(steps) + 1), [label(name) for name in (*steps["step"], "new assessment")])
    axes.set_xlabel(with_unit("ABC", data))
    axes.invert_yaxis()
    plain_numbers(axes.xaxis)
    return figure


def overlay(series: pd.DataFrame, old: StockData, new: StockData) -> Figure:
    """The two assessments' catches and estimates."""
    names = [name for name in _SERIES if len(series) and name in set(series["quantity"])]
    figure, axes = panels(len(names) + 1, 2, 2.5)
    for which, data, colour, dash in (("old", old, VERMILION, "--"), ("new", new, BLUE, "-")):
        axes[0].plot(data.years, data.catch, dash, color=colour, label=which.capitalize())
        for one, name in zip(axes[1:], names, strict=True):
            own = series[(series["assessment"] == which) & (series["quantity"] == name)]
            one.fill_between(own["year"], own["q05"], own["q95"], color=colour, alpha=0.15, lw=0)
            one.plot(own["year"], own["q50"], dash, color=colour)
    for one, name in zip(axes, [with_unit("Catch", new), *map(_SERIES.__getitem__, names)], strict=True):
        by_year(one, name)
    shared_legend(figure, axes)
    return figure


def bridge_page(result: xr.DataTree) -> Page:
    """Make the page."""
    old, new = (from_json(result.attrs[name]) for name in ("old_data", "data"))
    page = Page(f"Why the ABC changed: {new.name}")
    page.summary(bridge_sentences(result))
    page.text(result.attrs["warning"], "warning")
    caption = "Each step keeps those before it. In another order the parts would differ."
    page.table(steps_frame(result), caption)
    page.figure(
        "The ABC after each step, with two Monte Carlo errors.", waterfall, as_frame(result, "steps"), new
    )
    page.heading("What differs")
    page.items(stored(result, "differences") or ["Nothing, but perhaps the seed."])
    page.heading("The two assessments")
    page.figure("Medians and 90% intervals.", overlay, as_frame(result, "series"), old, new)
    return page
