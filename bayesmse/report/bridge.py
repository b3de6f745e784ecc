"""The page of a bridge between two assessments."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmse.findings import at_level
from bayesmse.report.formats import under_headings, unit
from bayesmse.report.page import Page, number
from bayesmse.report.style import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    by_year,
    label,
    panels,
    plain_numbers,
    shared_legend,
    with_unit,
)
from bayesmse.report.verdict import add_verdict, lesser_doubts
from bayesmse.store.result import BridgeResult
from bayesmse.wording.options import setting
from bayesmse.wording.sentences import sentences

_SERIES = {"ssb": "Spawning biomass", "biomass": "Biomass", "b_bmsy": "B / B_MSY", "f_fmsy": "F / F_MSY"}
_MOST_CAUSES = 3


def bridge_page(result: BridgeResult) -> Page:
    """Make the page."""
    page = Page(f"Why the ABC changed: {result.data.name}")
    add_verdict(page, result)
    page.summary(bridge_sentences(result))
    page.items(lesser_doubts(result))
    page.table(
        steps_frame(result), "Each step keeps those before it. In another order the parts would differ."
    )
    page.figure("The ABC after each step, with two Monte Carlo errors.", waterfall, result)
    page.heading("What differs")
    differences = sentences(at_level(result.findings, "note"))
    page.items(differences or ["Nothing, but perhaps the seed."])
    page.heading("The two assessments")
    page.figure("Medians and 90% intervals.", overlay, result)
    return page


def steps_frame(result: BridgeResult) -> pd.DataFrame:
    """Return the steps under readable headings."""
    steps = result.table("steps")
    steps["year"] = steps["year"].map("{:.0f}".format, na_action="ignore")
    headings = {
        "step": "After",
        "year": "Year",
        "ofl": "OFL",
        "abc": "ABC",
        "change": "Change",
        "change_mcse": "Its Monte Carlo error",
    }
    if steps["note"].any():
        headings["note"] = "Note"
    return under_headings(steps, headings)


def bridge_sentences(result: BridgeResult) -> list[str]:
    """Say how the ABC changed, and mostly why."""
    steps = result.table("steps")
    old = steps.iloc[0]
    new = steps.iloc[-1]
    change = (
        f"The ABC was {number(old['abc'])} {unit(result.data.units)} for {old['year']:.0f}, and is "
        f"{number(new['abc'])} for {new['year']:.0f}."
    )
    if old["year"] != new["year"] and np.isfinite(result.foreseen):
        change += f" For that year the old assessment gave {number(result.foreseen)}."
    said = [change]
    old_anchor, new_anchor = result.anchors
    if old_anchor and new_anchor and old_anchor != new_anchor:
        said.append(
            f"The anchor has moved: the advice leaned on the catches up to {old_anchor}, and now leans on "
            f"those up to {new_anchor}. If the old advice set the catches since, it is feeding on itself: "
            f"assess again with {setting('recent_year', old_anchor)}."
        )
    why_not_refitted = sentences(at_level(result.findings, "caution"))
    if why_not_refitted:
        return said + why_not_refitted
    return [*said, _causes(steps)]


def _causes(steps: pd.DataFrame) -> str:
    clear = steps[steps["change"].abs() > 2 * steps["change_mcse"].fillna(0)]
    if clear.empty:
        return "No step moves it by more than twice the Monte Carlo error."
    largest = clear.sort_values("change", key=abs, ascending=False)[:_MOST_CAUSES]
    causes = []
    for step, change in zip(largest["step"], largest["change"], strict=True):
        sign = "+" if change > 0 else ""
        causes.append(f"{step} ({sign}{number(change)})")
    return f"It moved most with {'; '.join(causes)}."


def waterfall(result: BridgeResult) -> Figure:
    """Each step as a bar from the ABC before it to the ABC after."""
    steps = result.table("steps").dropna(subset="abc")
    abc = steps["abc"].to_numpy()
    changes = steps["change"].to_numpy()[1:]
    places = np.arange(len(steps))
    names = [*steps["step"], "new assessment"]
    figure, (axes,) = panels(height=1 + 0.42 * len(names), width=7.5)
    axes.barh([0, len(steps)], [abc[0], abc[-1]], color=GREY)
    axes.barh(places[1:], changes, left=abc[:-1], color=np.where(changes > 0, BLUE, VERMILION).tolist())
    axes.errorbar(abc, places, xerr=2 * steps["abc_mcse"].fillna(0), fmt="|", color=BLACK)
    axes.set_yticks(range(len(names)), [label(name) for name in names])
    axes.set_xlabel(with_unit("ABC", result.data.units))
    axes.invert_yaxis()
    plain_numbers(axes.xaxis)
    return figure


def overlay(result: BridgeResult) -> Figure:
    """The two assessments' catches and estimates."""
    series = result.table("series")
    estimated = set(series.get("quantity", []))
    names = [name for name in _SERIES if name in estimated]
    figure, (catches, *estimates) = panels(len(names) + 1, columns=2, height=2.5)
    for which, data, colour, dashes in (
        ("old", result.old_data, VERMILION, "--"),
        ("new", result.data, BLUE, "-"),
    ):
        catches.plot(data.years, data.catch, dashes, color=colour, label=which.capitalize())
        for panel, name in zip(estimates, names, strict=True):
            own = series[(series["assessment"] == which) & (series["quantity"] == name)]
            panel.fill_between(own["year"], own["q05"], own["q95"], color=colour, alpha=0.15, lw=0)
            panel.plot(own["year"], own["q50"], dashes, color=colour)
    by_year(catches, with_unit("Catch", result.data.units))
    for panel, name in zip(estimates, names, strict=True):
        by_year(panel, _SERIES[name])
    shared_legend(figure, [catches])
    return figure
