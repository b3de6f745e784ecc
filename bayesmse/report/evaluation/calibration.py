"""Realised against nominal risk, and where the true OFL falls in the draws."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmse.experiments.analysis.view import RunView
from bayesmse.mse.calibration import calibrating_floor, realised_risk
from bayesmse.report.evaluation.figures import Exhibit, colour
from bayesmse.report.page import Page
from bayesmse.report.style import BLUE, GREY, MARKERS, label, panels, shared_legend
from bayesmse.settings import settings


@settings
class Calibration(Exhibit):
    """For each simulation with a P* rule, the share of limits above the true OFL against the mean P*."""

    name: ClassVar[str] = "calibration"

    def add(self, page: Page, view: RunView) -> None:
        cells = view.select(self.where).drop_duplicates("simulation")
        risks = []
        for position in range(len(cells) if view.has("pstar") else 0):
            cell = cells.iloc[[position]]
            pstar = view.series(cell, "pstar")
            if np.isfinite(pstar).any() and np.isfinite(ofl := view.series(cell, "ofl")).any():
                risks.append((cell.index[0], *realised_risk(pstar, view.series(cell, "advice"), ofl)))
        if risks:
            table = pd.DataFrame(risks, columns=["cell", "nominal", "realised", "mcse"]).set_index("cell")
            caption = (
                "How often the limit exceeded the true OFL, against the P* that the rule aimed at. Each "
                "point is a rule in a scenario; on the line, P* delivers the risk that it names."
            )
            page.figure(
                self.caption or caption, self.draw, view, cells.join(table, how="inner"), subject=self.name
            )

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        figure, axes = panels(len(groups), 4, 3.8 if len(groups) == 1 else 2.6, sharex=True, sharey=True)
        for position, (one, (title, group)) in enumerate(zip(axes, groups, strict=True)):
            one.axline((0, 0), slope=1, color=GREY, linestyle=":")
            for rule, part in view.split(group, ["rule"]):
                at, few = view.factors["rule"].index(rule), len(group) <= 40
                look: Any = {
                    "color": colour(at),
                    "ms": 4 if few else 3,
                    "lw": 1,
                    "alpha": 1 if few else 0.6,
                    "label": rule,
                }
                errors = 1.96 * part["mcse"] if few else None
                one.errorbar(
                    part["nominal"], part["realised"], errors, fmt=MARKERS[at % len(MARKERS)], **look
                )
            one.set(
                title=label(title, 24),
                xlabel="Nominal risk, P*",
                xlim=(0, max(0.55, cells["nominal"].max() + 0.05)),
            )
            one.set(ylabel="Realised risk of overfishing" if position % 4 == 0 else "")
        axes[0].set_ylim(-0.02, max(0.55, axes[0].get_ylim()[1]))
        shared_legend(figure, axes)
        return figure


@settings
class Percentiles(Exhibit):
    """Where the true OFL falls in the draws, and the floor on σ that would calibrate P*."""

    name: ClassVar[str] = "percentiles"

    def add(self, page: Page, view: RunView) -> None:
        rows, cells = [], view.select(self.where)
        for title, group in view.split(cells, self.panels) if len(cells) else ():
            sigma = view.series(group, "ofl_sigma")
            with np.errstate(all="ignore"):
                error = np.log(view.series(group, "ofl", "estimated_ofl"))
            known = np.isfinite(sigma + error)
            if known.any():
                spread = (np.median(sigma[known]), error[known].std(), np.exp(-np.median(error[known])))
                rows.append((title, *spread, *calibrating_floor(error, sigma)))
        if not rows:
            return
        caption = (
            "Where the true OFL falls in its draws (the probability integral transform), as the excess of "
            "its cumulative distribution over the uniform. Calibrated draws stay near zero. A rise and then "
            "a fall means draws that are too narrow; a hump means an OFL too high. The band is ±2 standard "
            "errors, between replicates."
        )
        page.figure(self.caption or caption, self.draw, view, cells, subject=self.name)
        columns = [
            "case",
            "σ of the draws",
            "σ of the error",
            "median OFL / truth",
            "best σ floor",
            "gap without",
            "gap with",
        ]
        page.table(
            pd.DataFrame(rows, columns=columns),
            "The floor on σ that brings realised risk nearest to P* from 0.1 to 0.5, with the largest gap "
            "between the two without and with it. It treats the draws as lognormal, and leaves out the new "
            "rule's own effect on the stock.",
        )

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        from arviz_stats.base import array_stats

        groups, grid = list(view.split(cells, self.panels)), np.linspace(0, 1, 51)
        figure, axes = panels(len(groups), 4, 2.3, sharex=True, sharey=True)
        for position, (one, (title, group)) in enumerate(zip(axes, groups, strict=True)):
            # Cells share random numbers, so a replicate's years in all of them are one observation.
            parts = [view.series(cell, "percentile") for _, cell in group.groupby("simulation")]
            ranks = np.hstack([part[: min(map(len, parts))] for part in parts])
            counts = np.array(
                [
                    array_stats.histogram(row[np.isfinite(row)], bins=grid, density=False)[0]
                    for row in ranks
                    if np.isfinite(row).any()
                ]
            )
            if len(counts):
                excess = (
                    np.pad(counts.cumsum(axis=1) / counts.sum(axis=1, keepdims=True), ((0, 0), (1, 0))) - grid
                )
                mean, error = excess.mean(axis=0), 2 * excess.std(axis=0) / np.sqrt(len(excess))
                one.fill_between(grid, mean - error, mean + error, color=BLUE, alpha=0.2, linewidth=0)
                one.plot(grid, mean, color=BLUE)
            one.axhline(0, color=GREY, linestyle=":")
            one.set(title=label(title, 24), xlabel="Percentile of the true OFL")
            one.set(ylabel="Excess probability" if position % 4 == 0 else "")
        return figure
