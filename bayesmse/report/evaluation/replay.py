"""What each rule would have done to a stock, beside what really happened."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmse.arrays import Array
from bayesmse.experiments.analysis.view import RunView, first_scenario
from bayesmse.experiments.replays import History
from bayesmse.report.evaluation.exhibit import colour
from bayesmse.report.page import Page
from bayesmse.report.style import BLACK, GREY, band, label, panels, plain_numbers, with_unit

_YEARS_BEFORE = 10
_MOST_IN_WORDS = 4
_ROWS_IN_A_FIGURE = 4


class _Compared(NamedTuple):
    """One rule over history, by replicate."""

    rule: str
    total_catch: Array
    last_biomass: Array


def is_replay(view: RunView) -> bool:
    """Tell whether the run managed a stock's own past again."""
    return "replay" in view.about


def _history_and_rules(view: RunView) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Return the first scenario's cell of what happened, and that of each candidate."""
    cells = first_scenario(view.cells)
    is_history = cells["rule"] == History.name
    return cells[is_history], [cell for _, cell in cells[~is_history].groupby("rule", sort=False)]


def _compared(view: RunView) -> list[_Compared]:
    history, rules = _history_and_rules(view)
    managed = view.years >= view.about["replay"]
    real_catch = np.nansum(view.series(history, "catch")[:, managed], axis=1)
    real_biomass = view.series(history, "ssb")[:, -1]
    compared = []
    for cell in rules:
        catch = np.nansum(view.series(cell, "catch")[:, managed], axis=1)
        biomass = view.series(cell, "ssb")[:, -1]
        # A folder may hold more replicates of one rule than of another.
        both = slice(min(len(catch), len(real_catch)))
        with np.errstate(all="ignore"):
            ratios = (catch[both] / real_catch[both], biomass[both] / real_biomass[both])
        compared.append(_Compared(cell["rule"].iloc[0], *ratios))
    return compared


def _times(ratios: Array) -> str:
    low, median, high = (f"{value:,.2f}" for value in np.quantile(ratios, [0.05, 0.5, 0.95]))
    if low == high:
        return f"{median} times"
    return f"{median} times ({low} to {high})"


def replay_answer(view: RunView) -> list[str]:
    """Set the first few rules against history, in words."""
    compared = _compared(view)
    years = f"from {view.about['replay']} to {view.years[-2]}"
    lines = []
    for one in compared[:_MOST_IN_WORDS]:
        lines.append(
            f"Under {one.rule}, the catch {years} would have been {_times(one.total_catch)} what it was, and "
            f"the stock in {view.years[-1]} would have been {_times(one.last_biomass)} as large."
        )
    lines.append(
        "These are medians, with 90% ranges. The truth was fitted with hindsight: they show what would have "
        "happened if today's assessment is right. They are one past, and not the risks of the future."
    )
    return lines


def add_replay(page: Page, view: RunView) -> None:
    """Draw each rule's biomass and catch over the real ones."""
    history, rules = _history_and_rules(view)
    page.heading("What would have happened")
    caption = (
        "Each rule's median and 90% band, over what really happened (black). The real biomass is the "
        "assessment's median, which was fitted with hindsight. The rules take over at the dotted line."
    )
    for first in range(0, len(rules), _ROWS_IN_A_FIGURE):
        page.figure(caption, _draw, view, history, rules[first : first + _ROWS_IN_A_FIGURE], subject="replay")
    rows = [(one.rule, _times(one.total_catch), _times(one.last_biomass)) for one in _compared(view)]
    table = pd.DataFrame(rows, columns=["Rule", "Total catch", f"Biomass in {view.years[-1]}"])
    page.table(table, "Each rule over what really happened in the same draw: median and 90% range.")


def _draw(view: RunView, history: pd.DataFrame, rules: list[pd.DataFrame]) -> Figure:
    start = view.about["replay"]
    shown = view.years >= start - _YEARS_BEFORE
    years = view.years[shown]
    order = list(view.cells["rule"].unique())
    quantities = [("ssb", "ssb_msy", "B/B_MSY"), ("catch", None, with_unit("Catch", view.about["units"]))]
    figure, axes = panels(2 * len(rules), 2, 2.1, sharex=True, sharey="col")
    for row, cell in enumerate(rules):
        rule = cell["rule"].iloc[0]
        for panel, (series, over, name) in zip(axes[2 * row :], quantities, strict=False):
            # Both lines start from the last year that the rule did not change.
            changed = years >= start - (series == "catch")
            values = view.series(cell, series, over)[:, shown]
            band(panel, years[changed], values[:, changed], colour(order.index(rule)))
            real = np.median(view.series(history, series, over)[:, shown], axis=0)
            panel.plot(years, real, color=BLACK)
            panel.axvline(start, color=GREY, linestyle=":")
            if over:
                panel.axhline(1, color=GREY, linestyle="--", linewidth=0.8)
            panel.set(title=label(rule, 48), ylabel=name)
            plain_numbers(panel.yaxis)
    for panel in axes:
        panel.set_ylim(bottom=0)
    figure.supxlabel("Year", fontsize="medium")
    return figure
