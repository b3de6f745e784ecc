"""Figures of what a rule saw and how well it judged: its indicator, its ROC curve and its best settings."""

from dataclasses import field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmse.experiments.analysis.view import RunView
from bayesmse.report.evaluation.figures import Exhibit, colour
from bayesmse.report.page import Page
from bayesmse.report.style import BLUE, GREY, MARKERS, VERMILION, label, panels, shared_legend
from bayesmse.settings import settings


@settings
class Indicator(Exhibit):
    """The rule's indicator by year of advice, in a few replicates of each level of ``colour``."""

    name: ClassVar[str] = "indicator"

    colour: tuple[str, ...] = ()
    worms: int = 10
    label: str = "The rule's indicator"
    line: float | None = None

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups, shades = (
            list(view.split(cells, self.panels)),
            [name for name, _ in view.split(cells, self.colour)],
        )
        figure, axes = panels(len(groups), height=3.6, sharey=True)
        for one, (title, group) in zip(axes, groups, strict=True):
            for shade, part in view.split(group, self.colour):
                worms = view.series(part, "indicator")[: self.worms].T
                one.plot(view.years, worms, color=colour(shades.index(shade)), linewidth=0.7)[0].set_label(
                    shade
                )
            if self.line is not None:
                one.axhline(self.line, color=GREY, linestyle=":")
            one.set(title=label(title), xlabel="Year of advice", ylabel=label(self.label))
            one.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        shared_legend(figure, axes)
        return figure


@settings
class _Judged(Exhibit):
    """``metrics`` names the chances of being right below the limit and above it."""

    metrics: tuple[str, str] = ("p1", "p2")

    def _rates(self, view: RunView, cells: pd.DataFrame) -> pd.DataFrame:
        """Return the cells that have both chances, as columns ``P1``, ``P2`` and ``P1 + P2``."""
        factors = list(view.factors)
        for name, metric in zip(("P1", "P2"), self.metrics, strict=True):
            means = view.metrics.loc[view.metrics["metric"] == metric, [*factors, "mean"]]
            cells = cells.merge(means.rename(columns={"mean": name}), on=factors)
        return cells.assign(**{"P1 + P2": cells["P1"] + cells["P2"]})


@settings
class ROC(_Judged):
    """Breaches detected against false alarms, along the levels of ``by``, with a line for each ``colour``."""

    name: ClassVar[str] = "roc"

    by: str = "rule"
    colour: str | None = None

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups, lines = list(view.split(cells, self.panels)), [self.colour] if self.colour else []
        shades = [name for name, _ in view.split(cells, lines)]
        figure, axes = panels(len(groups), height=3.1, width=min(9, 4.5 * len(groups)), sharey=True)
        for one, (title, group) in zip(axes, groups, strict=True):
            rates = self._rates(view, group)
            for shade, line in view.split(rates, lines):
                at, line = shades.index(shade), line.sort_values(["P1", "P2"], ascending=[True, False])
                marks = MARKERS[at % len(MARKERS)] + "-"
                one.plot(1 - line["P2"], line["P1"], marks, color=colour(at), ms=2.5, lw=1, label=shade)
            if len(rates):
                best = rates.loc[rates["P1 + P2"].idxmax()]
                one.plot(1 - best["P2"], best["P1"], "o", color="black", fillstyle="none", ms=10)
                setting = ", ".join(f"{factor} {best[factor]}" for factor in (self.by, *lines))
                one.text(0.98, 0.03, label(f"best: {setting}"), ha="right")
            one.plot([0, 1], [0, 1], ":", color=GREY)
            one.set(title=label(title), xlabel="False alarms (1 − P2)")
        axes[0].set_ylabel("Breaches detected (P1)")
        shared_legend(figure, axes)
        return figure


@settings
class BestRule(_Judged):
    """For each combination of ``rows``, the other factors' levels with the largest P1 + P2.

    ``chosen`` gives the levels of one setting to show beside the best.
    """

    name: ClassVar[str] = "best-rule"

    rows: tuple[str, ...] = ("scenario",)
    chosen: dict[str, Any] = field(default_factory=dict)

    def add(self, page: Page, view: RunView) -> None:
        rates, rows = self._rates(view, view.select(self.where)), list(self.rows)
        if rates.empty:
            return
        searched = [factor for factor in view.varying(rates) if factor not in rows]
        best = rates.loc[
            rates.groupby(rows, sort=False)["P1 + P2"].idxmax(), [*rows, *searched, "P1", "P2", "P1 + P2"]
        ]
        if self.chosen and len(fixed := view.select(self.chosen, rates)):
            name = ", ".join(f"{factor} {level}" for factor, level in self.chosen.items())
            sums = fixed.groupby(rows)["P1 + P2"].mean().rename(f"P1 + P2 at {name}").reset_index()
            best = best.merge(sums, on=rows, how="left")
            page.figure(
                f"P1 + P2 of the best setting, and of {name}.", self._compare, best, name, subject=self.name
            )
        page.table(best, self.caption, sortable=True)

    def _compare(self, best: pd.DataFrame, name: str) -> Figure:
        first, *others = self.rows
        groups = list(best.groupby(others, sort=False)) if others else [((), best)]
        figure, axes = panels(len(groups), 1, height=1.8, sharey=True)
        for one, (levels, part) in zip(axes, groups, strict=True):
            places = np.arange(len(part))
            one.plot(places, part["P1 + P2"], "o", color=BLUE, fillstyle="none", label="best")
            one.plot(places, part.iloc[:, -1], "s", color=VERMILION, ms=3.5, label=name)
            one.set_xticks(places, [label(level, 12) for level in part[first]])
            title = ", ".join(f"{factor} {level}" for factor, level in zip(others, levels, strict=True))
            one.set(title=label(title), ylabel="P1 + P2")
        axes[-1].set_xlabel(first)
        shared_legend(figure, axes)
        return figure
