"""The report of a rebuilding analysis, and its words for the terminal."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmse.report.formats import amount, percent, under_headings, unit
from bayesmse.report.names import model_name
from bayesmse.report.page import Page
from bayesmse.report.style import (
    BLACK,
    BLUE,
    GREY,
    HUES,
    VERMILION,
    by_year,
    label,
    panels,
    shared_legend,
    with_unit,
)
from bayesmse.report.verdict import add_basis, add_verdict
from bayesmse.store.result import RebuildingResult

_T_MAX = {
    "generation": "T_min plus one generation",
    "f75": "the time to rebuild at 75% of the limit F",
    "twice": "twice the time to T_min",
}


def rebuilding_page(result: RebuildingResult) -> Page:
    """Make the report: the deadlines, and then each strategy."""
    page = Page(f"Rebuilding analysis: {result.data.name}")
    add_verdict(page, result, answer(result))
    page.text(" ".join(deadlines(result)))
    caption = "Where T_min is within ten years, T_max is ten years, whatever the options give."
    page.table(times_frame(result), caption)
    page.heading("Strategies")
    page.table(
        strategy_frame(result),
        f"Catches are medians, in {unit(result.data.units)}. A path is rebuilt once it has reached the "
        "target, even if it falls again; the year rebuilt is when half have. F is per year.",
    )
    page.figure("The chance of having rebuilt, and the median catch.", chances, result)
    page.figure("Biomass over the target: the median, and the central 50% and 90% of paths.", fans, result)
    add_basis(page, result, [" ".join(_method(result))])
    return page


def found_in(result: RebuildingResult) -> dict[str, float]:
    """Return the analysis's single numbers, by name."""
    table = result.table("rebuilding")
    return dict(zip(table["quantity"], table["value"], strict=True))


def _year(value: float, otherwise: str = "never") -> str:
    return otherwise if math.isnan(value) else f"{value:.0f}"


def answer(result: RebuildingResult) -> list[str]:
    """Say what catch rebuilds the stock in time, with what chance, and from where it starts."""
    found = found_in(result)
    said = []
    if not math.isnan(found["f_over_limit_rebuild"]):
        plan = result.table("strategies").set_index("strategy").loc["F_rebuild"]
        said += [
            f"To rebuild the stock by {found['t_target']:.0f}, the catch in {found['start']:.0f} should be "
            f"no more than {amount(plan['first_catch'], result.data.units)}.",
            "If the same share of the stock is caught each year, the chance of rebuilding by then is "
            f"{percent(plan['p_rebuilt_by_t_target'])}.",
        ]
    said.append(f"In {found['start']:.0f}, the stock is at {found['status_at_start']:.0%} of its target.")
    return said


def deadlines(result: RebuildingResult) -> list[str]:
    """Say how soon the stock can and must rebuild, and at what F."""
    found = found_in(result)
    said = []
    if "target_depletion" in found:
        said.append(f"The target is {found['target_depletion']:.0%} of the stock's unfished size.")
    if not math.isnan(found["t_min"]):
        said.append(f"With no fishing it has an even chance of rebuilding by {found['t_min']:.0f} (T_min).")
    if not math.isnan(found["t_max"]):
        if found["t_min"] <= found["start"] + 10:
            basis = "ten years, as it can be done in ten"
        else:
            basis = _T_MAX[result.plan["t_max"]]
        said.append(f"It must be rebuilt by {found['t_max']:.0f} (T_max): {basis}.")
    if not math.isnan(found["f_over_limit_rebuild"]):
        rate = "F_rebuild"
        if not math.isnan(found["spr_rebuild"]):
            rate += f", an SPR of {found['spr_rebuild']:.3f}"
        said.append(
            f"For a chance of {found['probability']:.0%} by {found['t_target']:.0f}, fish at no more than "
            f"{found['f_over_limit_rebuild']:.0%} of the limit F ({rate})."
        )
    return said


def times_frame(result: RebuildingResult) -> pd.DataFrame:
    """Return T_min, the generation time and the three T_max."""
    found = found_in(result)
    generation = "not known"
    if not math.isnan(found["generation_time"]):
        generation = f"{found['generation_time']:.1f} years"
    rows = [
        ("T_min, with no fishing", _year(found["t_min"])),
        ("Mean generation time", generation),
        (f"T_max as {_T_MAX['generation']}", _year(found["t_max_generation"], "not known")),
        (f"T_max as {_T_MAX['f75']}", _year(found["t_max_f75"])),
        (f"T_max as {_T_MAX['twice']}", _year(found["t_max_twice"])),
        ("T_max that applies", _year(found["t_max"], "none")),
    ]
    return pd.DataFrame(rows, columns=["Time", "Value"])


def strategy_frame(result: RebuildingResult) -> pd.DataFrame:
    """Return the strategies under readable headings."""
    found = found_in(result)
    headings = {
        "strategy": "Strategy",
        "f": "F",
        "f_over_limit": "F/limit",
        "spr": "SPR",
        "first_catch": f"Catch {found['start']:.0f}",
        "second_catch": f"Catch {found['start'] + 1:.0f}",
        "year_rebuilt": "Year rebuilt",
    }
    probabilities = {}
    if found["t_target"] != found["t_max"]:
        probabilities["p_rebuilt_by_t_target"] = f"Rebuilt by {_year(found['t_target'])}"
    probabilities["p_rebuilt_by_t_max"] = f"Rebuilt by {_year(found['t_max'])}"
    probabilities["p_above_target_in_t_max"] = f"Above target in {_year(found['t_max'])}"

    table = result.table("strategies").dropna(axis=1, how="all")
    for name in table:
        if name in probabilities:
            table[name] = table[name].map(percent)
        elif name == "year_rebuilt":
            table[name] = table[name].map(_year)
    return under_headings(table, headings | probabilities)


def _method(result: RebuildingResult) -> list[str]:
    plan = result.plan
    sources = []
    for name, (model, weight) in result.assessments.items():
        sources.append(f"{name} ({model_name(model)}, {weight:.0%})")
    said = [
        f"{plan['paths']:,} paths, each a draw with its own future errors, from: {', '.join(sources)}.",
        f"Every strategy meets the same errors (seed {plan['seed']}), and each path is fished at its F.",
    ]
    # Every strategy but the rule has one F.
    if result.table("strategies")["f_over_limit"].isna().any():
        said.append("The rule keeps its first year's buffer, and knows each path's status.")
    said.append(
        "Errors in future assessments and in keeping to the catch are left out; evaluate includes them."
    )
    return said


def _mark_deadlines(axes: Axes, found: dict[str, float]) -> None:
    for name, text, dashes in (("t_min", "T_min", ":"), ("t_max", "T_max", "--")):
        if not math.isnan(found[name]):
            axes.axvline(found[name], color=BLACK, linestyle=dashes, linewidth=0.9, label=text)


def chances(result: RebuildingResult) -> Figure:
    """Each strategy's chance of having rebuilt, and its catch, by year."""
    strategies = result.table("trajectories").groupby("strategy", sort=False)
    colours = (*HUES, GREY)
    figure, (rebuilt, catch) = panels(2, height=3.3)
    for position, (name, rows) in enumerate(strategies):
        colour = colours[position % len(colours)]
        dashes = "-" if position < len(colours) else "--"
        width = 1.2
        if name == "F_rebuild":
            colour = BLACK
            dashes = "-"
            width = 2.2
        rebuilt.plot(rows["year"], 100 * rows["p_rebuilt"], color=colour, ls=dashes, lw=width, label=name)
        catch.plot(rows["year"], rows["catch"], color=colour, ls=dashes, lw=width)
    found = found_in(result)
    _mark_deadlines(rebuilt, found)
    _mark_deadlines(catch, found)
    by_year(rebuilt, "Chance of having rebuilt (%)")
    by_year(catch, with_unit("Catch", result.data.units))
    shared_legend(figure, [rebuilt, catch])
    return figure


def fans(result: RebuildingResult) -> Figure:
    """The spread of biomass under each strategy."""
    trajectories = result.table("trajectories")
    found = found_in(result)
    top = 1.05 * max(trajectories["q95"].max(), 1.1)
    strategies = trajectories.groupby("strategy", sort=False)
    figure, axes = panels(len(strategies), columns=4, height=2, sharex=True, sharey=True)
    for panel, (name, rows) in zip(axes, strategies, strict=True):
        for low, high in (("q05", "q95"), ("q25", "q75")):
            panel.fill_between(rows["year"], rows[low], rows[high], color=BLUE, alpha=0.22, linewidth=0)
        panel.plot(rows["year"], rows["q50"], color=BLUE, label="Median")
        panel.axhline(1, color=VERMILION, linewidth=1, label="Target")
        _mark_deadlines(panel, found)
        by_year(panel, "", label(name))
        panel.set(xlabel="", ylim=(0, top))
    figure.supylabel("Biomass / target", fontsize="medium")
    shared_legend(figure, axes)
    return figure
