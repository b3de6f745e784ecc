"""An experiment's results beside the published ones."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmse.experiments.analysis.view import RunView
from bayesmse.experiments.published import compare
from bayesmse.report.evaluation.exhibit import COLUMNS, axis_name
from bayesmse.report.page import Page
from bayesmse.report.style import BLUE, GREY, VERMILION, panels
from bayesmse.report.words import words

_MOST_MISSES = 60


def add_comparison(page: Page, view: RunView, published: dict[str, Any]) -> None:
    """Add the agreement by metric, a plot of every value, and every miss."""
    table = compare(published, view.metrics)
    if table.empty:
        return
    tolerances = {}
    for tolerance in published["tolerances"]:
        name = f"{tolerance:.0%}" if published["relative"] else f"{tolerance:g}"
        tolerances[name] = tolerance
    widest = max(tolerances, key=lambda name: tolerances[name])
    table["miss"] = ~_within(table, tolerances[widest])
    groups = list(table.groupby("metric", sort=False))

    page.heading(published["title"], 3)
    rows = [_agreement(metric, part, tolerances, published["relative"]) for metric, part in groups]
    if len(groups) > 1:
        rows.append(_agreement("all", table, tolerances, published["relative"]))
    page.table(pd.DataFrame(rows), _caption(table, published))
    caption = f"Ours against the published values. Crosses miss by more than {widest}."
    page.figure(caption, _scatter, groups, subject=f"published {published['title']}")

    misses = table[table["miss"]].sort_values("difference", key=abs, ascending=False)
    if misses.empty:
        return
    shown = misses[[*view.varying(table), "metric", "published", "ours", "mcse"]].head(_MOST_MISSES)
    shown = shown.assign(metric=shown["metric"].map(words)).rename(columns=words)
    which = f"The {_MOST_MISSES} largest of the" if len(misses) > _MOST_MISSES else "All"
    page.table(shown, f"{which} {len(misses)} misses by more than {widest}.")


def _within(table: pd.DataFrame, tolerance: float) -> pd.Series:
    return table["difference"].abs() <= tolerance + 1e-9


def _agreement(metric: str, table: pd.DataFrame, tolerances: dict[str, float], relative: bool) -> dict:
    row = {"metric": words(metric), "values": len(table)}
    for name, tolerance in tolerances.items():
        row[f"within {name}"] = f"{_within(table, tolerance).mean():.1%}"
    row["mean difference"] = table["difference"].mean()
    row["RMS difference"] = np.sqrt((table["difference"] ** 2).mean())
    mcse = table["mcse"]
    if relative:
        mcse = mcse / table["published"]
    row["typical Monte Carlo error"] = mcse.abs().median()
    return row


def _caption(table: pd.DataFrame, published: dict[str, Any]) -> str:
    counts = table["replicates"]
    replicates = f"{counts.min():,}"
    if counts.max() > counts.min():
        replicates += " or more"
    text = (
        f"Our {published['statistic'].replace('cv', 'CV')} over {replicates} replicates against {len(table)} "
        f"of the {len(published['records'])} published values. Differences are ours minus theirs"
    )
    if published["relative"]:
        text += ", as a fraction of theirs"
    return text + "."


def _scatter(groups: list[tuple[str, pd.DataFrame]]) -> Figure:
    figure, axes = panels(len(groups), COLUMNS, 2.7, width=min(9, 3.4 * len(groups)))
    for panel, (metric, part) in zip(axes, groups, strict=True):
        hits = part[~part["miss"]]
        misses = part[part["miss"]]
        panel.plot(hits["published"], hits["ours"], ".", color=BLUE, markersize=4)
        panel.plot(misses["published"], misses["ours"], "x", color=VERMILION, markersize=4)
        smallest = part["published"].min()
        panel.axline((smallest, smallest), slope=1, color=GREY, linestyle=":")
        panel.set(title=axis_name(metric), xlabel="Published", ylabel="bayesmse")
        ends = (*panel.get_xlim(), *panel.get_ylim())
        panel.set(xlim=(min(ends), max(ends)), ylim=(min(ends), max(ends)))
        panel.locator_params(nbins=4)
        panel.ticklabel_format(scilimits=(-3, 5))
    return figure
