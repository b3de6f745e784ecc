"""The plots of an assessment's diagnostics."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmse.report.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    VERMILION,
    label,
    panels,
    shared_legend,
)
from bayesmse.report.words import capitalised, words
from bayesmse.store.groups import labels_of


def _whole_years(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def residuals(table: pd.DataFrame, failed: Collection[str]) -> Figure:
    groups = list(table.groupby("series", sort=False))
    figure, axes = panels(len(groups), height=2.2, width=min(9, 2 + 3.5 * len(groups)))
    for one, (name, rows) in zip(axes, groups, strict=True):
        if np.isfinite(limit := rows["limit"].iloc[0]):
            one.axhspan(-limit, limit, color=VERMILION if name in failed else BLUE, alpha=0.15, linewidth=0)
        one.vlines(rows["year"], 0, rows["residual"], color=GREY, linewidth=1)
        one.scatter(
            rows["year"],
            rows["residual"],
            12,
            np.where(rows["residual"].abs() > limit, VERMILION, BLACK),
            zorder=3,
        )
        one.axhline(0, color=BLACK, linewidth=0.6)
        one.set(title=label(f"{name} (failed)" if name in failed else name), xlabel="Year")
        _whole_years(one)
    axes[0].set_ylabel("Residual")
    return figure


def refits(series: pd.DataFrame, fits: list[str], rho: Mapping[str, float]) -> Figure:
    groups = list(series.groupby("quantity", sort=False))
    figure, axes = panels(len(groups), 2 if len(groups) == 4 else 3, 2.4, sharex=True)
    # A retrospective pattern is in the last years, which a long series would squeeze.
    first = series["year"].max() - max(20, 2 * len(fits)) if rho else series["year"].min()
    for one, (name, rows) in zip(axes, groups, strict=True):
        for position, fit in enumerate(fits):
            own = rows[(rows["fit"] == fit) & (rows["year"] >= first)]
            colour = COLOURS[(position - 1) % 6] if position else BLACK
            marks = ("-", "--", ":")[max(position - 1, 0) // 6 % 3] + "o"
            one.plot(
                own["year"],
                own["median"],
                marks,
                color=colour,
                lw=1.1 if position else 2,
                ms=4,
                markevery=[-1],
                label=fit,
            )
        value = rho.get(str(name), np.nan)
        one.set(
            title=capitalised(words(name)) + (f", ρ = {value:z.2f}" if np.isfinite(value) else ""),
            ylim=(0, None),
        )
        _whole_years(one)
    shared_legend(figure, axes)
    return figure


def hindcasts(result: xr.DataTree, table: pd.DataFrame, mase: Mapping[str, float]) -> Figure:
    observed, groups = result["observed_data"].dataset["log_index"], list(table.groupby("series", sort=False))
    owners, all_years = labels_of(observed)
    figure, axes = panels(len(groups), height=2.5, width=min(9, 3 + 3.5 * len(groups)))
    for one, (name, rows) in zip(axes, groups, strict=True):
        years, values = all_years[owners == name], np.exp(observed.values[owners == name])
        recent = years >= min(rows["year"].min() - 8, years[years < rows["year"].min()].max())
        one.plot(years[recent], values[recent], "o-", color=BLACK, ms=3.5, lw=0.7, label="observed")
        for _, row in rows.iterrows():
            start = years[years < row["year"]].max()
            one.plot([start, row["year"]], [row["naive"], row["predicted"]], ":", color=VERMILION, lw=1)
        one.plot(rows["year"], rows["predicted"], "D", color=VERMILION, ms=5, label="forecast")
        one.set(title=f"{label(name)}, MASE = {mase[str(name)]:.2f}", ylim=(0, 1.1 * one.dataLim.y1))
        _whole_years(one)
    axes[0].set_ylabel("Index")
    shared_legend(figure, axes)
    return figure
