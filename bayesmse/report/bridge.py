"""The page of a bridge between two assessments."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmse.report.causes import cause
from bayesmse.report.formats import amount, under_headings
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
from bayesmse.report.verdict import add_basis, add_verdict
from bayesmse.store.result import BridgeResult

_SERIES = {"ssb": "Spawning biomass", "biomass": "Biomass", "b_bmsy": "B / B_MSY", "f_fmsy": "F / F_MSY"}


def bridge_page(result: BridgeResult) -> Page:
    """Make the page."""
    page = Page(f"Why the ABC changed: {result.data.name}")
    add_verdict(page, result, bridge_sentences(result))
    steps = steps_frame(result)
    if _was_refitted(result):
        steps["Because"] = ["", *(cause(step, result) for step in steps["After"][1:])]
    page.table(steps, "Each step keeps those before it. In another order the parts would differ.")
    page.figure("The ABC after each step, with two Monte Carlo errors.", waterfall, result)
    add_basis(page, result, [_foreseen(result)])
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
    """Say how the ABC changed, and why."""
    steps = result.table("steps")
    old = steps.iloc[0]
    new = steps.iloc[-1]
    change = new["abc"] - old["abc"]
    units = result.data.units
    said = [
        f"The ABC {_moved(change, units)}: it was {number(old['abc'])} for {old['year']:.0f}, and is "
        f"{number(new['abc'])} for {new['year']:.0f}."
    ]
    if not result.findings:
        return [*said, "Nothing differs between the two assessments, but perhaps the seed."]
    if not _was_refitted(result):
        return said
    is_clear = steps["change"].abs() > 2 * steps["change_mcse"].fillna(0)
    clear = steps[is_clear].sort_values("change", key=abs, ascending=False)
    for step, part in zip(clear["step"], clear["change"], strict=True):
        said.append(f"It {_moved(part, units)} because {cause(step, result)}.")
    if clear.empty:
        said.append("No one change moved it by more than the noise of the calculation.")
    elif len(clear) < steps["change"].count():
        rest = _moved(change - clear["change"].sum(), units)
        said.append(f"It {rest} with the other changes, each of them within the noise of the calculation.")
    return said


def _was_refitted(result: BridgeResult) -> bool:
    return result.table("steps")["step"].iloc[-1] != "new assessment"


def _moved(change: float, units: str) -> str:
    if change == 0:
        return "did not change"
    way = "rose" if change > 0 else "fell"
    return f"{way} by {amount(abs(change), units)}"


def _foreseen(result: BridgeResult) -> str:
    years = result.table("steps")["year"]
    if years.iloc[0] == years.iloc[-1] or not np.isfinite(result.foreseen):
        return ""
    return f"For {years.iloc[-1]:.0f}, the old assessment gave an ABC of {number(result.foreseen)}."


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
