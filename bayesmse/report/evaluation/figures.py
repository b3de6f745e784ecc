"""The figures that an experiment file can ask for. Cells that one does not separate are pooled."""

from dataclasses import field
from statistics import NormalDist
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bayesmse.arrays import Array
from bayesmse.experiments.analysis.view import RunView
from bayesmse.mse.metrics import kobe_quadrant
from bayesmse.report.evaluation.explorer.content import QUADRANTS, YEARS_OF_HISTORY, reference_lines
from bayesmse.report.page import Page, number
from bayesmse.report.style import COLOURS, GREY, MARKERS, band, kobe_background, label, panels, shared_legend
from bayesmse.report.words import capitalised, words
from bayesmse.settings import settings

_UNITS = {"f": " (per year)"} | dict.fromkeys(("ssb", "biomass", "catch", "advice"), " (catch units)")


def axis_name(name: str) -> str:
    return label(capitalised(words(name)) + _UNITS.get(name, ""), 30)


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def _finite(values: Array) -> Array:
    return values[np.isfinite(values)]


@settings
class Exhibit:
    """A figure or table of the cells in ``where``, with a panel for each level of ``panels``."""

    name: ClassVar[str]

    caption: str = ""
    where: dict[str, Any] = field(default_factory=dict)
    panels: tuple[str, ...] = ()

    def add(self, page: Page, view: RunView) -> None:
        """Add it to the page, unless none of its cells were run."""
        if len(cells := view.select(self.where)):
            page.figure(self.caption, self.draw, view, cells, subject=self.subject)

    @property
    def subject(self) -> str:
        """Say in a few words what it shows, for the name of its picture."""
        shown, split = (
            [name for key in keys for name in np.atleast_1d(getattr(self, key, None) or [])]
            for keys in (("metric", "metrics", "series"), ("by", "colour"))
        )
        return " ".join([self.name, *shown[:1], *(["by", *split[:2]] if split else [])])

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        raise NotImplementedError


@settings
class Box(Exhibit):
    """Box plots of a metric by ``by``, with a box for each level of ``colour``."""

    name: ClassVar[str] = "box"

    metric: str = "p_overfishing"
    by: str = "rule"
    colour: str | None = None
    line: float | None = None

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups, rows = (
            list(view.split(cells, self.panels)),
            [name for name, _ in view.split(cells, [self.by])],
        )
        shades = [name for name, _ in view.split(cells, [self.colour] if self.colour else [])]
        height = 0.9 + len(rows) * (0.13 + 0.1 * len(shades))
        figure, axes = panels(len(groups), height=height, sharex=True, sharey=True)
        for one, (title, group) in zip(axes, groups, strict=True):
            for row, part in view.split(group, [self.by]):
                for shade, boxed in view.split(part, [self.colour] if self.colour else []):
                    values, at, width = (
                        _finite(view.common_draws(boxed, self.metric)),
                        shades.index(shade),
                        0.8 / len(shades),
                    )
                    if len(values):
                        keys = ("whislo", "q1", "med", "q3", "whishi")
                        box = dict(zip(keys, np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95]), strict=True))
                        position = rows.index(row) - 0.4 + width * (at + 0.5)
                        look: Any = {
                            "boxprops": {"facecolor": colour(at), "linewidth": 0},
                            "medianprops": {"color": "black"},
                        }
                        look |= {
                            "whiskerprops": {"color": colour(at)},
                            "showcaps": False,
                            "showfliers": False,
                        }
                        one.bxp(
                            [box],
                            positions=[position],
                            widths=0.85 * width,
                            orientation="horizontal",
                            patch_artist=True,
                            manage_ticks=False,
                            **look,
                        )
            if self.line is not None:
                one.axvline(self.line, color=GREY, linestyle=":", zorder=0)
            one.set(title=label(title), xlabel=axis_name(self.metric), ylim=(len(rows) - 0.5, -0.5))
            one.set_yticks(range(len(rows)), [label(row) for row in rows])
        axes[0].set_ylabel(axis_name(self.by))
        if len(shades) > 1:
            marks = [Patch(color=colour(at), label=label(shade)) for at, shade in enumerate(shades)]
            figure.legend(handles=marks, loc="outside lower center", ncols=min(len(shades), 4))
        return figure


def pooled(values: Array, statistic: str, comparisons: int = 1) -> tuple[float, float, float]:
    """Return a statistic of replicates by cells, with its 95% interval, Bonferroni-corrected."""
    values, z = values[np.isfinite(values).any(axis=1)], NormalDist().inv_cdf(1 - 0.025 / comparisons)
    if not len(values):
        return np.nan, np.nan, np.nan
    # Cells share their random numbers, so only replicates count as independent.
    if statistic == "mean":
        means = np.nanmean(values, axis=1)
        reach = z * means.std() / np.sqrt(max(len(means) - 1, 1))
        return means.mean(), means.mean() - reach, means.mean() + reach
    reach = min(z * 0.5 / np.sqrt(len(values)), 0.5)
    return tuple(np.nanquantile(values, [0.5, 0.5 - reach, 0.5 + reach]))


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
        levels = [part[self.by].iloc[0] for _, part in view.split(cells, [self.by])]
        places = pd.to_numeric(pd.Series(levels), errors="coerce").to_numpy()
        numeric = bool(np.isfinite(places).all())
        places = places if numeric else np.arange(len(levels))
        shades = [name for name, _ in view.split(cells, self.colour)]
        figure, axes = panels(len(groups) * len(self.metrics), len(groups), 2.4, sharex=True)
        for position, one in enumerate(axes):
            metric, (title, group) = self.metrics[position // len(groups)], groups[position % len(groups)]
            for shade, line in view.split(group, self.colour):
                parts, at = [part for _, part in view.split(line, [self.by])], shades.index(shade)
                centre, low, high = np.array(
                    [
                        pooled(view.common_draws(p, metric, group), self.statistic, self.comparisons)
                        for p in parts
                    ]
                ).T
                x = places[[levels.index(part[self.by].iloc[0]) for part in parts]]
                x = x + (0.008 if numeric else 0.02) * np.ptp(places) * (at - (len(shades) - 1) / 2)
                marks = MARKERS[at % len(MARKERS)] + ("-" if numeric else "")
                one.errorbar(
                    x,
                    centre,
                    np.abs([centre - low, high - centre]),
                    fmt=marks,
                    color=colour(at),
                    ms=4,
                    lw=1,
                    label=shade,
                )
            one.set(title=label(title, 100 // len(groups)) if position < len(groups) else "")
            one.set(ylabel=axis_name(metric) if position % len(groups) == 0 else "")
            one.set(xlabel=axis_name(self.by) if position >= len(axes) - len(groups) else "")
            if len(levels) < 8 or not numeric:
                one.set_xticks(
                    places, levels, rotation=0 if sum(map(len, levels)) < 60 / len(groups) + 5 else 90
                )
        shared_legend(figure, axes)
        return figure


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
        groups, shades = (
            list(view.split(cells, self.panels)),
            [name for name, _ in view.split(cells, self.colour)],
        )
        first, last = self.years or (view.first_managed(cells) - YEARS_OF_HISTORY, view.years[-1])
        shown = (view.years >= first) & (view.years <= last)
        figure, axes = panels(len(groups) * len(self.series), len(groups), 2.2, sharex=True, sharey="row")
        for position, one in enumerate(axes):
            name, (title, group) = self.series[position // len(groups)], groups[position % len(groups)]
            for shade, part in view.split(group, self.colour):
                values, at = view.series(part, *name.split("/"))[:, shown], shades.index(shade)
                if np.isfinite(values).any():
                    band(one, view.years[shown], values, colour(at), shade, 0.9 if self.bands else 0)
                    one.lines[-1].set_linestyle(("-", "--", "-.", ":")[at % 4])
                for worm in values[: self.worms]:
                    one.plot(view.years[shown], worm, color=colour(at), linewidth=0.5, alpha=0.7)
            for kind, value in reference_lines(view, name):
                one.axhline(value, color="black", linewidth=0.8, linestyle=":" if kind == "limit" else "--")
            if first < view.first_managed(group) <= last:
                one.axvline(view.first_managed(group) - 0.5, color=GREY, linestyle=":")
            one.set(title=label(title, 100 // len(groups)) if position < len(groups) else "")
            one.set(ylabel=axis_name(name) if position % len(groups) == 0 else "")
            one.set(xlabel="Year" if position >= len(axes) - len(groups) else "")
        for one in axes:
            one.set_ylim(bottom=min(0, one.dataLim.y0))
        shared_legend(figure, axes)
        return figure


@settings
class TradeOff(Exhibit):
    """The mean of one metric against another's, for each rule, with 95% Monte Carlo intervals."""

    name: ClassVar[str] = "trade-off"

    x: str = "p_overfishing"
    y: str = "catch_msy"

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        figure, axes = panels(len(groups), height=3.6 if len(groups) == 1 else 2.8, sharex=True, sharey=True)
        for one, (title, group) in zip(axes, groups, strict=True):
            for rule, part in view.split(group, ["rule"]):
                at = view.factors["rule"].index(rule)
                (x, left, _), (y, low, _) = (
                    pooled(view.common_draws(part, metric, group), "mean") for metric in (self.x, self.y)
                )
                one.errorbar(
                    x, y, y - low, x - left, MARKERS[at % len(MARKERS)], color=colour(at), lw=1, label=rule
                )
            one.set(title=label(title), xlabel=axis_name(self.x), ylabel=axis_name(self.y))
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
        for one, (title, group) in zip(axes, groups, strict=True):
            x, y = np.broadcast_arrays(*(view.common_draws(group, metric) for metric in (self.x, self.y)))
            x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
            one.plot(x, y, ".", color=COLOURS[0], markersize=2, alpha=min(1, 30 / (1 + len(x)) ** 0.55))
            if len(x) > 2 and np.ptp(x) and np.ptp(y):
                slope, intercept = np.polyfit(x, y, 1)
                ends = np.array([x.min(), x.max()])
                line = f"{intercept:.3g} {'−' if slope < 0 else '+'} {abs(slope):.3g} x"
                named = f"{line}, R² {np.corrcoef(x, y)[0, 1] ** 2:.2f}"
                one.plot(ends, intercept + slope * ends, "k", label=named)
                one.legend(loc="lower left")
            one.set(title=label(title), xlabel=axis_name(self.x))
        axes[0].set_ylabel(axis_name(self.y))
        return figure


@settings
class Kobe(Exhibit):
    """Each replicate's state in the last managed year, and the path of the medians under management."""

    name: ClassVar[str] = "kobe"

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        figure, axes = panels(len(groups), 4, 2.2 if len(groups) > 2 else 3.4, sharex=True, sharey=True)
        for position, (one, (title, group)) in enumerate(zip(axes, groups, strict=True)):
            status, f = view.series(group, "ssb", "ssb_msy"), view.series(group, "f", "f_limit")
            managed = (view.years >= view.first_managed(group)) & np.isfinite(status + f).any(axis=0)
            kobe_background(one, 3.05, 3.05)
            if managed.any():
                status, f = np.minimum(status[:, managed], 3), np.minimum(f[:, managed], 3)
                one.plot(status[:300, -1], f[:300, -1], ".", color=COLOURS[0], markersize=3, alpha=0.5)
                one.plot(
                    np.nanmedian(status, axis=0), np.nanmedian(f, axis=0), "k-o", lw=1, ms=4, markevery=[-1]
                )
            one.set(title=label(title, 24), ylabel="F/limit F" if position % 4 == 0 else "")
            one.set(xlabel="B/B_MSY" if position >= len(axes) - 4 else "")
        return figure


@settings
class KobeOverTime(Exhibit):
    """The share of replicates in each quadrant of the Kobe plot, by managed year."""

    name: ClassVar[str] = "kobe-time"

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        figure, axes = panels(len(groups), 4, 2.0, sharex=True, sharey=True)
        for position, (one, (title, group)) in enumerate(zip(axes, groups, strict=True)):
            quadrant = kobe_quadrant(view.series(group, "ssb", "ssb_msy"), view.series(group, "f", "f_limit"))
            managed = (view.years >= view.first_managed(group)) & np.isfinite(quadrant).any(axis=0)
            below = np.zeros(managed.sum())
            for kind, (name, shade) in enumerate(QUADRANTS.items()):
                share = 100 * (quadrant[:, managed] == kind).mean(axis=0)
                one.bar(view.years[managed], share, 1, bottom=below, color=shade, label=name)
                below = below + share
            one.set(
                title=label(title, 24), ylabel="Replicates (%)" if position % 4 == 0 else "", ylim=(0, 100)
            )
            one.set(xlabel="Year" if position >= len(axes) - 4 else "")
            one.locator_params("x", integer=True, nbins=4)
        shared_legend(figure, axes)
        return figure


@settings
class Table(Exhibit):
    """A table of metrics, a column each, for the combinations of ``rows``, with their 95% intervals."""

    name: ClassVar[str] = "table"

    metrics: tuple[str, ...] = ("p_overfishing",)
    rows: tuple[str, ...] = ("rule",)
    statistic: Literal["mean", "median"] = "median"
    comparisons: int = 1

    def add(self, page: Page, view: RunView) -> None:
        rows = []
        for _, cells in view.split(view.select(self.where), self.rows):
            if len(cells):
                row = {words(factor): cells[factor].iloc[0] for factor in self.rows}
                for metric in self.metrics:
                    values = pooled(view.common_draws(cells, metric), self.statistic, self.comparisons)
                    row[words(metric)] = (
                        "{} ({} to {})".format(*map(number, values)) if np.isfinite(values[0]) else ""
                    )
                rows.append(row)
        if rows:
            page.table(pd.DataFrame(rows), self.caption)
