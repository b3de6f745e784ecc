"""Figures of the simulated stock over time."""

from typing import ClassVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmse.experiments.analysis.view import RunView
from bayesmse.mse.metrics import kobe_quadrant
from bayesmse.report.evaluation.exhibit import COLUMNS, Exhibit, colour, grid, label_edges
from bayesmse.report.evaluation.explorer.content import QUADRANTS, YEARS_OF_HISTORY, reference_lines
from bayesmse.report.style import GREY, band, kobe_background, label, panels, shared_legend
from bayesmse.settings import settings

_LINE_STYLES = ("-", "--", "-.", ":")
_REFERENCE_STYLES = {"target": "--", "limit": ":"}
_KOBE_EDGE = 3
_MOST_POINTS = 300


@settings
class Trajectories(Exhibit):
    """Median and 90% band of series, a row each, with a few replicates drawn as worms.

    Write a series as ``"ssb"`` or, over a reference point, ``"ssb/ssb_msy"``. ``years`` sets the axis, which
    by default starts just before management.
    """

    name: ClassVar[str] = "trajectories"

    series: tuple[str, ...] = ("ssb", "catch")
    colour: tuple[str, ...] = ()
    worms: int = 3
    bands: bool = True
    years: tuple[int, int] | None = None

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        shades = view.labels(cells, self.colour)
        first, last = self.years or (view.first_managed(cells) - YEARS_OF_HISTORY, view.years[-1])
        shown = (view.years >= first) & (view.years <= last)
        years = view.years[shown]
        level = 0.9 if self.bands else 0
        figure, axes = panels(len(groups) * len(self.series), len(groups), 2.2, sharex=True, sharey="row")
        for panel, name, group in grid(axes, self.series, groups, "Year"):
            series, _, over = name.partition("/")
            for shade, part in view.split(group, self.colour):
                values = view.series(part, series, over)[:, shown]
                position = shades.index(shade)
                if np.isfinite(values).any():
                    band(panel, years, values, colour(position), shade, level)
                    panel.lines[-1].set(linestyle=_LINE_STYLES[position % len(_LINE_STYLES)])
                for worm in values[: self.worms]:
                    panel.plot(years, worm, color=colour(position), linewidth=0.5, alpha=0.7)
            for kind, value in reference_lines(view, name):
                panel.axhline(value, color="black", linewidth=0.8, linestyle=_REFERENCE_STYLES[kind])
            if first < view.first_managed(group) <= last:
                panel.axvline(view.first_managed(group) - 0.5, color=GREY, linestyle=":")
        for panel in axes:
            panel.set_ylim(bottom=min(0, panel.dataLim.y0))
        shared_legend(figure, axes)
        return figure


@settings
class Kobe(Exhibit):
    """Each replicate's state in the last managed year, and the path of the medians under management."""

    name: ClassVar[str] = "kobe"

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        height = 2.2 if len(groups) > 2 else 3.4
        figure, axes = panels(len(groups), COLUMNS, height, sharex=True, sharey=True)
        for panel, (title, group) in zip(axes, groups, strict=True):
            status = view.series(group, "ssb", "ssb_msy")
            f_ratio = view.series(group, "f", "f_limit")
            managed = (view.years >= view.first_managed(group)) & np.isfinite(status + f_ratio).any(axis=0)
            kobe_background(panel, _KOBE_EDGE + 0.05, _KOBE_EDGE + 0.05)
            panel.set_title(label(title, 24))
            if not managed.any():
                continue
            x = np.minimum(status[:, managed], _KOBE_EDGE)
            y = np.minimum(f_ratio[:, managed], _KOBE_EDGE)
            panel.plot(x[:_MOST_POINTS, -1], y[:_MOST_POINTS, -1], ".", color=colour(0), ms=3, alpha=0.5)
            panel.plot(np.nanmedian(x, axis=0), np.nanmedian(y, axis=0), "k-o", lw=1, ms=4, markevery=[-1])
        label_edges(axes, "F/limit F", "B/B_MSY")
        return figure


@settings
class KobeOverTime(Exhibit):
    """The share of replicates in each quadrant of the Kobe plot, by managed year."""

    name: ClassVar[str] = "kobe-time"

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        figure, axes = panels(len(groups), COLUMNS, 2.0, sharex=True, sharey=True)
        for panel, (title, group) in zip(axes, groups, strict=True):
            quadrant = kobe_quadrant(view.series(group, "ssb", "ssb_msy"), view.series(group, "f", "f_limit"))
            managed = (view.years >= view.first_managed(group)) & np.isfinite(quadrant).any(axis=0)
            below = np.zeros(managed.sum())
            for code, (name, shade) in enumerate(QUADRANTS.items()):
                share = 100 * (quadrant[:, managed] == code).mean(axis=0)
                panel.bar(view.years[managed], share, width=1, bottom=below, color=shade, label=name)
                below = below + share
            panel.set(title=label(title, 24), ylim=(0, 100))
            panel.locator_params("x", integer=True, nbins=4)
        label_edges(axes, "Replicates (%)", "Year")
        shared_legend(figure, axes)
        return figure
