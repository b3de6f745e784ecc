"""Figures of what a rule saw and how well it judged: its indicator, its ROC curve and its best settings."""

from dataclasses import field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmse.experiments.analysis.view import RunView
from bayesmse.report.evaluation.exhibit import Exhibit, colour, marker
from bayesmse.report.page import Page
from bayesmse.report.style import BLUE, GREY, VERMILION, label, panels, shared_legend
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
        groups = list(view.split(cells, self.panels))
        shades = view.labels(cells, self.colour)
        figure, axes = panels(len(groups), height=3.6, sharey=True)
        for panel, (title, group) in zip(axes, groups, strict=True):
            for shade, part in view.split(group, self.colour):
                worms = view.series(part, "indicator")[: self.worms].T
                lines = panel.plot(view.years, worms, color=colour(shades.index(shade)), linewidth=0.7)
                lines[0].set_label(shade)
            if self.line is not None:
                panel.axhline(self.line, color=GREY, linestyle=":")
            panel.set(title=label(title), xlabel="Year of advice", ylabel=label(self.label))
            panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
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
        groups = list(view.split(cells, self.panels))
        lines = self.names_in("colour")
        shades = view.labels(cells, lines)
        figure, axes = panels(len(groups), height=3.1, width=min(9, 4.5 * len(groups)), sharey=True)
        for panel, (title, group) in zip(axes, groups, strict=True):
            rates = self._rates(view, group)
            for shade, line in view.split(rates, lines):
                position = shades.index(shade)
                curve = line.sort_values(["P1", "P2"], ascending=[True, False])
                style = marker(position) + "-"
                panel.plot(
                    1 - curve["P2"], curve["P1"], style, color=colour(position), ms=2.5, lw=1, label=shade
                )
            if len(rates):
                best = rates.loc[rates["P1 + P2"].idxmax()]
                panel.plot(1 - best["P2"], best["P1"], "o", color="black", fillstyle="none", ms=10)
                setting = ", ".join(f"{factor} {best[factor]}" for factor in (self.by, *lines))
                panel.text(0.98, 0.03, label(f"best: {setting}"), ha="right")
            panel.plot([0, 1], [0, 1], ":", color=GREY)
            panel.set(title=label(title), xlabel="False alarms (1 − P2)")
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
        rates = self._rates(view, view.select(self.where))
        if rates.empty:
            return
        rows = list(self.rows)
        searched = [factor for factor in view.varying(rates) if factor not in rows]
        winners = rates.groupby(rows, sort=False)["P1 + P2"].idxmax()
        best = rates.loc[winners, [*rows, *searched, "P1", "P2", "P1 + P2"]]
        chosen = view.select(self.chosen, rates)
        if self.chosen and len(chosen):
            name = ", ".join(f"{factor} {level}" for factor, level in self.chosen.items())
            sums = chosen.groupby(rows)["P1 + P2"].mean().rename(f"P1 + P2 at {name}").reset_index()
            best = best.merge(sums, on=rows, how="left")
            caption = f"P1 + P2 of the best setting, and of {name}."
            page.figure(caption, self._compare, best, name, subject=self.name)
        page.table(best, self.caption, sortable=True)

    def _compare(self, best: pd.DataFrame, name: str) -> Figure:
        first, *others = self.rows
        groups: list[tuple[tuple[str, ...], pd.DataFrame]] = [((), best)]
        if others:
            groups = list(best.groupby(others, sort=False))
        figure, axes = panels(len(groups), 1, height=1.8, sharey=True)
        for panel, (levels, part) in zip(axes, groups, strict=True):
            places = np.arange(len(part))
            panel.plot(places, part["P1 + P2"], "o", color=BLUE, fillstyle="none", label="best")
            panel.plot(places, part[f"P1 + P2 at {name}"], "s", color=VERMILION, ms=3.5, label=name)
            panel.set_xticks(places, [label(level, 12) for level in part[first]])
            title = ", ".join(f"{factor} {level}" for factor, level in zip(others, levels, strict=True))
            panel.set(title=label(title), ylabel="P1 + P2")
        axes[-1].set_xlabel(first)
        shared_legend(figure, axes)
        return figure
