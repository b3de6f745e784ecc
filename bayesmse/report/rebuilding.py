"""The report of a rebuilding analysis, and its words for the terminal."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmse.data.export import from_json
from bayesmse.data.stock import StockData
from bayesmse.report.assessment.plots import by_year, with_unit
from bayesmse.report.assessment.text import percent, stored, unit
from bayesmse.report.page import Page, number
from bayesmse.report.style import BLACK, BLUE, COLOURS, VERMILION, label, panels, shared_legend
from bayesmse.store.groups import as_frame

_T_MAX = {
    "generation": "T_min plus one generation",
    "f75": "the time to rebuild at 75% of the limit F",
    "twice": "twice the time to T_min",
}


def found_in(result: xr.DataTree) -> dict[str, float]:
    """Return the analysis's single numbers, by name."""
    table = as_frame(result, "rebuilding")
    return dict(zip(table["quantity"], table["value"], strict=True))


def _year(value: float, otherwise: str = "never") -> str:
    return otherwise if math.isnan(value) else f"{value:.0f}"


def summary(result: xr.DataTree) -> list[str]:
    """Say where the stock starts, how soon it can and must rebuild, and at what catch."""
    found, data = found_in(result), from_json(result.attrs["data"])
    target = (
        f" The target is {found['target_depletion']:.0%} of its unfished size."
        if "target_depletion" in found
        else ""
    )
    said = [f"In {found['start']:.0f}, the stock is at {found['status_at_start']:.0%} of its target.{target}"]
    if not math.isnan(found["t_min"]):
        said.append(f"With no fishing it has an even chance of rebuilding by {found['t_min']:.0f} (T_min).")
    if not math.isnan(found["t_max"]):
        short = found["t_min"] <= found["start"] + 10
        basis = "ten years, as it can be done in ten" if short else _T_MAX[stored(result, "plan")["t_max"]]
        said.append(f"It must be rebuilt by {found['t_max']:.0f} (T_max): {basis}.")
    if not math.isnan(found["f_over_limit_rebuild"]):
        catch = as_frame(result, "strategies").set_index("strategy")["first_catch"]["F_rebuild"]
        spr = "" if math.isnan(found["spr_rebuild"]) else f", an SPR of {found['spr_rebuild']:.3f}"
        said.append(
            f"For a {found['probability']:.0%} chance of rebuilding by {found['t_target']:.0f}, fish at "
            f"no more than {found['f_over_limit_rebuild']:.0%} of the limit F (F_rebuild{spr}). That is a "
            f"catch of {number(catch)} {unit(data)} in {found['start']:.0f}."
        )
    return said


def times_frame(result: xr.DataTree) -> pd.DataFrame:
    """Return T_min, the generation time and the three T_max."""
    found = found_in(result)
    generation = (
        "not known" if math.isnan(found["generation_time"]) else f"{found['generation_time']:.1f} years"
    )
    rows = [("T_min, with no fishing", _year(found["t_min"])), ("Mean generation time", generation)]
    rows += [
        (f"T_max as {text}", _year(found[f"t_max_{name}"], "not known" if name == "generation" else "never"))
        for name, text in _T_MAX.items()
    ]
    return pd.DataFrame(
        [*rows, ("T_max that applies", _year(found["t_max"], "none"))], columns=["Time", "Value"]
    )


def strategy_frame(result: xr.DataTree) -> pd.DataFrame:
    """Return the strategies under readable headings."""
    table, found = as_frame(result, "strategies").dropna(axis=1, how="all"), found_in(result)
    headings = {"strategy": "Strategy", "f": "F", "f_over_limit": "F/limit", "spr": "SPR"}
    headings |= {
        "first_catch": f"Catch {found['start']:.0f}",
        "second_catch": f"Catch {found['start'] + 1:.0f}",
    }
    headings |= {"year_rebuilt": "Year rebuilt"}
    if found["t_target"] != found["t_max"]:
        headings["p_rebuilt_by_t_target"] = f"Rebuilt by {_year(found['t_target'])}"
    headings["p_rebuilt_by_t_max"] = f"Rebuilt by {_year(found['t_max'])}"
    headings["p_above_target_in_t_max"] = f"Above target in {_year(found['t_max'])}"
    for name in table:
        if name.startswith("p_") or name == "year_rebuilt":
            table[name] = table[name].map(percent if name.startswith("p_") else _year)
    return table[[name for name in headings if name in table]].rename(columns=headings)


def rebuilding_page(result: xr.DataTree) -> Page:
    """Build the report from stored results."""
    data, plan, found = from_json(result.attrs["data"]), stored(result, "plan"), found_in(result)
    page, series = Page(f"Rebuilding analysis: {data.name}"), as_frame(result, "trajectories")
    page.summary(summary(result))
    for text in [result.attrs["warning"], *stored(result, "alerts")]:
        page.text(text, "warning")
    page.table(
        times_frame(result), "Where T_min is within ten years, T_max is ten years, whatever the options give."
    )
    if cautions := stored(result, "cautions"):
        page.heading("Cautions and notes")
        page.items(cautions)
    page.heading("Strategies")
    page.table(
        strategy_frame(result),
        f"Catches are medians, in {unit(data)}. A path is rebuilt once it has reached the target, even if it "
        "falls again; the year rebuilt is when half have. F is per year.",
    )
    page.figure("The chance of having rebuilt, and the median catch.", _chances, series, found, data)
    caption = "Biomass over the target: the median, and the central 50% and 90% of paths."
    page.figure(caption, _fans, series, found)
    page.heading("Method")
    sources = ", ".join(
        f"{name} ({model}, {weight:.0%})" for name, (model, weight) in stored(result, "assessments").items()
    )
    page.items(
        [
            f"{plan['paths']:,} paths, each a draw with its own future errors, from: {sources}.",
            f"Every strategy meets the same errors (seed {plan['seed']}), and each path is fished at its F.",
            *["The rule keeps its first year's buffer, and knows each path's status."]
            * bool(series["strategy"].str.startswith("the rule").any()),
            "Errors in future assessments and in keeping to the catch are left out; evaluate includes them.",
        ]
    )
    return page


def _deadlines(axes: Axes, found: dict[str, float]) -> None:
    for name, text, dashes in (("t_min", "T_min", ":"), ("t_max", "T_max", "--")):
        if not math.isnan(found[name]):
            axes.axvline(found[name], color=BLACK, linestyle=dashes, linewidth=0.9, label=text)


def _chances(series: pd.DataFrame, found: dict[str, float], data: StockData) -> Figure:
    figure, axes = panels(2, height=3.3)
    colours = [colour for colour in COLOURS if colour != BLACK]
    for at, (name, rows) in enumerate(series.groupby("strategy", sort=False)):
        look: dict[str, Any] = {
            "color": colours[at % len(colours)],
            "ls": "-" if at < len(colours) else "--",
            "lw": 1.2,
        }
        look = {"color": BLACK, "lw": 2.2} if name == "F_rebuild" else look
        axes[0].plot(rows["year"], 100 * rows["p_rebuilt"], label=name, **look)
        axes[1].plot(rows["year"], rows["catch"], **look)
    for one, name in zip(axes, ("Chance of having rebuilt (%)", with_unit("Catch", data)), strict=True):
        _deadlines(one, found)
        by_year(one, name)
    shared_legend(figure, axes)
    return figure


def _fans(series: pd.DataFrame, found: dict[str, float]) -> Figure:
    groups = series.groupby("strategy", sort=False)
    figure, axes = panels(len(groups), 4, 2, sharex=True, sharey=True)
    for one, (name, rows) in zip(axes, groups, strict=True):
        for low, high in (("q05", "q95"), ("q25", "q75")):
            one.fill_between(rows["year"], rows[low], rows[high], color=BLUE, alpha=0.22, linewidth=0)
        one.plot(rows["year"], rows["q50"], color=BLUE, label="Median")
        one.axhline(1, color=VERMILION, linewidth=1, label="Target")
        _deadlines(one, found)
        by_year(one, "", label(name))
        one.set(xlabel="", ylim=(0, 1.05 * np.maximum(series["q95"].max(), 1.1)))
    figure.supylabel("Biomass / target", fontsize="medium")
    shared_legend(figure, axes)
    return figure
