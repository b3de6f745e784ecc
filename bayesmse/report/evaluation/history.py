"""A conditioned stock's simulated futures beside its past."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmse.experiments.analysis.history import (
    FARTHEST,
    MOST_YEARS,
    START,
    history_table,
    series_names,
    unchanged_cells,
)
from bayesmse.experiments.analysis.view import RunView
from bayesmse.report.page import Page
from bayesmse.report.style import BLUE, GREY, band, label, panels
from bayesmse.report.words import capitalised


def add_history(page: Page, view: RunView) -> None:
    """Add the comparison, if the truth is a real stock."""
    table = history_table(view)
    if table.empty:
        return
    cell = unchanged_cells(view).iloc[:1]
    page.heading("Do the futures look like the past?")
    caption = (
        f"The past, and the futures under {cell['rule'].iloc[0]}: median, 90% band and three replicates."
    )
    page.figure(caption, _draw, view, cell, table["series"], subject="futures and past")
    shown = {
        "series": table["series"].map(capitalised),
        "median, past": table["past"],
        "median, future": table["future"],
        "start over the past's range": table["start"],
        "years above the ceiling": table["above"].map("{:.1%}".format),
        "largest over the ceiling": table["farthest"],
        "check": table["passed"].map({True: "passed", False: "failed"}),
    }
    page.table(
        pd.DataFrame(shown),
        f"The worst of the rules. A series fails if it starts more than {START:g} times outside its past "
        f"range, is above its ceiling in over {MOST_YEARS:.0%} of years, or reaches {FARTHEST:g} times it. "
        "The ceiling of biomass is twice the larger of its unfished level and its past peak. Other series "
        f"may reach {START:g} times their past peak, scaled up likewise.",
    )


def _draw(view: RunView, cell: pd.DataFrame, names: pd.Series) -> Figure:
    series = {name: view.series(cell, series_names(view)[name]) for name in names}
    figure, axes = panels(len(series), 2, 2.2, sharex=True)
    for panel, (name, values) in zip(axes, series.items(), strict=True):
        known = np.isfinite(values).any(axis=0)
        if known.any():
            band(panel, view.years[known], values[:, known], BLUE, "", 0.9)
            panel.plot(view.years[known], values[:3, known].T, color=BLUE, linewidth=0.5, alpha=0.7)
        panel.axvline(view.first_managed(cell) - 0.5, color=GREY, linestyle=":")
        panel.set(title=label(capitalised(name)), ylim=(0, None))
    figure.supxlabel("Year", fontsize="medium")
    return figure
