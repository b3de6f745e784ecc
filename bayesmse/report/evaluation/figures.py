"""Figures and tables of metrics."""

from statistics import NormalDist
from typing import ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bayesmse.arrays import Array
from bayesmse.experiments.analysis.view import RunView
from bayesmse.report.evaluation.exhibit import Exhibit, axis_name, colour, grid, marker
from bayesmse.report.page import Page, number
from bayesmse.report.style import GREY, label, panels, shared_legend
from bayesmse.report.words import words
from bayesmse.settings import settings


class Interval(NamedTuple):
    centre: float
    low: float
    high: float

    def __str__(self) -> str:
        if not np.isfinite(self.centre):
            return ""
        return f"{number(self.centre)} ({number(self.low)} to {number(self.high)})"


def pooled(values: Array, statistic: str, comparisons: int = 1) -> Interval:
    """Return a statistic of replicates by cells, with its 95% interval, Bonferroni-corrected."""
    values = values[np.isfinite(values).any(axis=1)]
    if not len(values):
        return Interval(np.nan, np.nan, np.nan)
    z = NormalDist().inv_cdf(1 - 0.025 / comparisons)
    # Cells share their random numbers, so only replicates count as independent.
    if statistic == "mean":
        means = np.nanmean(values, axis=1)
        reach = z * means.std() / np.sqrt(max(len(means) - 1, 1))
        return Interval(means.mean(), means.mean() - reach, means.mean() + reach)
    reach = min(z * 0.5 / np.sqrt(len(values)), 0.5)
    return Interval(*np.nanquantile(values, [0.5, 0.5 - reach, 0.5 + reach]))


@settings
class Box(Exhibit):
    """Box plots of a metric by ``by``, with a box for each level of ``colour``."""

    name: ClassVar[str] = "box"

    metric: str = "p_overfishing"
    by: str = "rule"
    colour: str | None = None
    line: float | None = None

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        rows = view.labels(cells, [self.by])
        coloured_by = self.names_in("colour")
        shades = view.labels(cells, coloured_by)
        width = 0.8 / len(shades)
        height = 0.9 + len(rows) * (0.13 + 0.1 * len(shades))
        figure, axes = panels(len(groups), height=height, sharex=True, sharey=True)
        for panel, (title, group) in zip(axes, groups, strict=True):
            for row, part in view.split(group, [self.by]):
                for shade, boxed in view.split(part, coloured_by):
                    position = shades.index(shade)
                    centre = rows.index(row) - 0.4 + width * (position + 0.5)
                    _box(panel, view.common_draws(boxed, self.metric), centre, width, colour(position))
            if self.line is not None:
                panel.axvline(self.line, color=GREY, linestyle=":", zorder=0)
            panel.set(title=label(title), xlabel=axis_name(self.metric), ylim=(len(rows) - 0.5, -0.5))
            panel.set_yticks(range(len(rows)), [label(row) for row in rows])
        axes[0].set_ylabel(axis_name(self.by))
        if len(shades) > 1:
            marks = [Patch(color=colour(position), label=label(one)) for position, one in enumerate(shades)]
            figure.legend(handles=marks, loc="outside lower center", ncols=min(len(shades), 4))
        return figure


def _box(panel: Axes, values: Array, centre: float, width: float, shade: str) -> None:
    values = values[np.isfinite(values)]
    if not len(values):
        return
    q05, q25, median, q75, q95 = np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95])
    panel.bxp(
        [{"whislo": q05, "q1": q25, "med": median, "q3": q75, "whishi": q95}],
        positions=[centre],
        widths=0.85 * width,
        orientation="horizontal",
        patch_artist=True,
        manage_ticks=False,
        showcaps=False,
        showfliers=False,
        boxprops={"facecolor": shade, "linewidth": 0},
        medianprops={"color": "black"},
        whiskerprops={"color": shade},
    )


@settings
class Response(Exhibit):
    """Metrics, a row each, against the levels of ``by``, with a line for each level of ``colour``.

    Bars are 95% intervals of the statistic, corrected for ``comparisons`` by Bonferroni's method.
    """

    name: ClassVar[str] = "response"

    metrics: tuple[str, ...] = ("p_overfishing",)
    by: str = "rule"
    colour: tuple[str, ...] = ()
    statistic: Literal["mean", "median"] = "median"
    comparisons: int = 1

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        shades = view.labels(cells, self.colour)
        levels = self._levels(view, cells)
        places = pd.to_numeric(pd.Series(levels), errors="coerce").to_numpy()
        numeric = bool(np.isfinite(places).all())
        # Colours are set a little apart, and their points are joined only along a scale of numbers.
        if numeric:
            apart = 0.008 * np.ptp(places)
            line_style = "-"
        else:
            places = np.arange(len(levels))
            apart = 0.02 * np.ptp(places)
            line_style = ""
        crowded = sum(map(len, levels)) >= 60 / len(groups) + 5

        figure, axes = panels(len(groups) * len(self.metrics), len(groups), 2.4, sharex=True)
        for panel, metric, group in grid(axes, self.metrics, groups, axis_name(self.by)):
            for shade, line in view.split(group, self.colour):
                position = shades.index(shade)
                x = places[[levels.index(level) for level in self._levels(view, line)]]
                centre, low, high = self._intervals(view, line, metric, group)
                panel.errorbar(
                    x + apart * (position - (len(shades) - 1) / 2),
                    centre,
                    yerr=np.abs([centre - low, high - centre]),
                    fmt=marker(position) + line_style,
                    color=colour(position),
                    ms=4,
                    lw=1,
                    label=shade,
                )
            if len(levels) < 8 or not numeric:
                panel.set_xticks(places, levels, rotation=90 if crowded else 0)
        shared_legend(figure, axes)
        return figure

    def _levels(self, view: RunView, cells: pd.DataFrame) -> list[str]:
        return [part[self.by].iloc[0] for _, part in view.split(cells, [self.by])]

    def _intervals(self, view: RunView, line: pd.DataFrame, metric: str, panel: pd.DataFrame) -> Array:
        """Return the centres, the low ends and the high ends along one line."""
        intervals = []
        for _, part in view.split(line, [self.by]):
            intervals.append(pooled(view.common_draws(part, metric, panel), self.statistic, self.comparisons))
        return np.array(intervals).T


@settings
class TradeOff(Exhibit):
    """The mean of one metric against another's, for each rule, with 95% Monte Carlo intervals."""

    name: ClassVar[str] = "trade-off"

    x: str = "p_overfishing"
    y: str = "catch_msy"

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        figure, axes = panels(len(groups), height=3.6 if len(groups) == 1 else 2.8, sharex=True, sharey=True)
        for panel, (title, group) in zip(axes, groups, strict=True):
            for rule, part in view.split(group, ["rule"]):
                position = view.factors["rule"].index(rule)
                x = pooled(view.common_draws(part, self.x, group), "mean")
                y = pooled(view.common_draws(part, self.y, group), "mean")
                panel.errorbar(
                    x.centre,
                    y.centre,
                    xerr=x.centre - x.low,
                    yerr=y.centre - y.low,
                    fmt=marker(position),
                    color=colour(position),
                    lw=1,
                    label=rule,
                )
            panel.set(title=label(title), xlabel=axis_name(self.x), ylabel=axis_name(self.y))
        shared_legend(figure, axes)
        return figure


@settings
class Scatter(Exhibit):
    """One metric against another, a point for each replicate, with the line of least squares."""

    name: ClassVar[str] = "scatter"

    x: str = "p_overfishing"
    y: str = "catch_msy"

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        figure, axes = panels(len(groups), height=3.2, sharex=True, sharey=True)
        for panel, (title, group) in zip(axes, groups, strict=True):
            x, y = np.broadcast_arrays(view.common_draws(group, self.x), view.common_draws(group, self.y))
            known = np.isfinite(x + y)
            x = x[known]
            y = y[known]
            # The more points there are, the fainter each is.
            opacity = min(1, 30 / (1 + len(x)) ** 0.55)
            panel.plot(x, y, ".", color=colour(0), markersize=2, alpha=opacity)
            if len(x) > 2 and np.ptp(x) and np.ptp(y):
                _least_squares(panel, x, y)
            panel.set(title=label(title), xlabel=axis_name(self.x))
        axes[0].set_ylabel(axis_name(self.y))
        return figure


def _least_squares(panel: Axes, x: Array, y: Array) -> None:
    slope, intercept = np.polyfit(x, y, 1)
    sign = "−" if slope < 0 else "+"
    r_squared = np.corrcoef(x, y)[0, 1] ** 2
    ends = np.array([x.min(), x.max()])
    equation = f"{intercept:.3g} {sign} {abs(slope):.3g} x, R² {r_squared:.2f}"
    panel.plot(ends, intercept + slope * ends, "k", label=equation)
    panel.legend(loc="lower left")


@settings
class Table(Exhibit):
    """A table of metrics, a column each, for the combinations of ``rows``, with their 95% intervals."""

    name: ClassVar[str] = "table"

    metrics: tuple[str, ...] = ("p_overfishing",)
    rows: tuple[str, ...] = ("rule",)
    statistic: Literal["mean", "median"] = "median"
    comparisons: int = 1

    def add(self, page: Page, view: RunView) -> None:
        selected = view.select(self.where)
        if selected.empty:
            return
        rows = []
        for _, cells in view.split(selected, self.rows):
            row = {words(factor): cells[factor].iloc[0] for factor in self.rows}
            for metric in self.metrics:
                interval = pooled(view.common_draws(cells, metric), self.statistic, self.comparisons)
                row[words(metric)] = str(interval)
            rows.append(row)
        page.table(pd.DataFrame(rows), self.caption)
