"""Realised against nominal risk, and where the true OFL falls in the draws."""

from typing import ClassVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmse.arrays import Array
from bayesmse.experiments.analysis.view import RunView
from bayesmse.mse.calibration import calibrating_floor, realised_risk
from bayesmse.report.evaluation.exhibit import COLUMNS, Exhibit, colour, label_edges, marker
from bayesmse.report.page import Page
from bayesmse.report.style import BLUE, GREY, label, panels, shared_legend
from bayesmse.settings import settings

# With more points than this in a panel, their error bars would hide them.
_FEW_POINTS = 40


@settings
class Calibration(Exhibit):
    """For each simulation with a P* rule, the share of limits above the true OFL against the mean P*."""

    name: ClassVar[str] = "calibration"

    def add(self, page: Page, view: RunView) -> None:
        if not view.has("pstar"):
            return
        cells = view.select(self.where).drop_duplicates("simulation")
        risks = {}
        for index in cells.index:
            cell = cells.loc[[index]]
            pstar = view.series(cell, "pstar")
            if not np.isfinite(pstar).any():
                continue
            ofl = view.series(cell, "ofl")
            if np.isfinite(ofl).any():
                risks[index] = realised_risk(pstar, view.series(cell, "advice"), ofl)
        if not risks:
            return
        cells = cells.join(pd.DataFrame(list(risks.values()), index=list(risks)), how="inner")
        caption = (
            "How often the limit exceeded the true OFL, against the P* that the rule aimed at. Each point is "
            "a rule in a scenario; on the line, P* delivers the risk that it names."
        )
        page.figure(self.caption or caption, self.draw, view, cells, subject=self.name)

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        height = 3.8 if len(groups) == 1 else 2.6
        right = max(0.55, cells["nominal"].max() + 0.05)
        figure, axes = panels(len(groups), COLUMNS, height, sharex=True, sharey=True)
        for panel, (title, group) in zip(axes, groups, strict=True):
            panel.axline((0, 0), slope=1, color=GREY, linestyle=":")
            for rule, part in view.split(group, ["rule"]):
                position = view.factors["rule"].index(rule)
                look: dict = {"fmt": marker(position), "color": colour(position), "lw": 1, "label": rule}
                if len(group) <= _FEW_POINTS:
                    panel.errorbar(part["nominal"], part["realised"], 1.96 * part["mcse"], ms=4, **look)
                else:
                    panel.errorbar(part["nominal"], part["realised"], ms=3, alpha=0.6, **look)
            panel.set(title=label(title, 24), xlabel="Nominal risk, P*", xlim=(0, right))
        label_edges(axes, "Realised risk of overfishing")
        axes[0].set_ylim(-0.02, max(0.55, axes[0].get_ylim()[1]))
        shared_legend(figure, axes)
        return figure


@settings
class Percentiles(Exhibit):
    """Where the true OFL falls in the draws, and the floor on σ that would calibrate P*."""

    name: ClassVar[str] = "percentiles"

    def add(self, page: Page, view: RunView) -> None:
        cells = view.select(self.where)
        if cells.empty:
            return
        rows = []
        for title, group in view.split(cells, self.panels):
            sigma = view.series(group, "ofl_sigma")
            with np.errstate(all="ignore"):
                error = np.log(view.series(group, "ofl", "estimated_ofl"))
            known = np.isfinite(sigma + error)
            if not known.any():
                continue
            floor = calibrating_floor(error, sigma)
            rows.append(
                {
                    "case": title,
                    "σ of the draws": np.median(sigma[known]),
                    "σ of the error": error[known].std(),
                    "median OFL / truth": np.exp(-np.median(error[known])),
                    "best σ floor": floor.sigma,
                    "gap without": floor.gap_without,
                    "gap with": floor.gap_with,
                }
            )
        if not rows:
            return
        caption = (
            "Where the true OFL falls in its draws (the probability integral transform), as the excess of "
            "its cumulative distribution over the uniform. Calibrated draws stay near zero. A rise and then "
            "a fall means draws that are too narrow; a hump means an OFL too high. The band is ±2 standard "
            "errors, between replicates."
        )
        page.figure(self.caption or caption, self.draw, view, cells, subject=self.name)
        page.table(
            pd.DataFrame(rows),
            "The floor on σ that brings realised risk nearest to P* from 0.1 to 0.5, with the largest gap "
            "between the two without and with it. It treats the draws as lognormal, and leaves out the new "
            "rule's own effect on the stock.",
        )

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        groups = list(view.split(cells, self.panels))
        edges = np.linspace(0, 1, 51)
        figure, axes = panels(len(groups), COLUMNS, 2.3, sharex=True, sharey=True)
        for panel, (title, group) in zip(axes, groups, strict=True):
            excess = _excess_over_uniform(view, group, edges)
            if len(excess):
                mean = excess.mean(axis=0)
                error = 2 * excess.std(axis=0) / np.sqrt(len(excess))
                panel.fill_between(edges, mean - error, mean + error, color=BLUE, alpha=0.2, linewidth=0)
                panel.plot(edges, mean, color=BLUE)
            panel.axhline(0, color=GREY, linestyle=":")
            panel.set(title=label(title, 24), xlabel="Percentile of the true OFL")
        label_edges(axes, "Excess probability")
        return figure


def _excess_over_uniform(view: RunView, cells: pd.DataFrame, edges: Array) -> Array:
    """Return each replicate's cumulative distribution of percentiles at the edges, less the uniform's."""
    # Cells share random numbers, so a replicate's years in all of them are one observation.
    common = view.replicates(cells).min()
    parts = [view.series(cell, "percentile")[:common] for _, cell in cells.groupby("simulation")]
    rows = []
    for percentiles in np.hstack(parts):
        known = percentiles[np.isfinite(percentiles)]
        if len(known):
            counts, _ = np.histogram(known, bins=edges)
            rows.append(np.append(0, counts.cumsum() / counts.sum()) - edges)
    return np.array(rows)
