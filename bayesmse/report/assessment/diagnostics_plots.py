"""The plots of an assessment's diagnostics."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmse.data.stock import StockData
from bayesmse.report.assessment.age_plots import bubble_legend, bubbles
from bayesmse.report.assessment.plots import MANY_SERIES, by_year, series_of, series_panels, with_unit
from bayesmse.report.assessment.text import draws_of, has
from bayesmse.report.style import BLACK, BLUE, COLOURS, GREY, VERMILION, band, label, panels, shared_legend
from bayesmse.report.words import capitalised, words
from bayesmse.store.groups import labels_of


def _whole_years(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def _residual_bubbles(table: pd.DataFrame, failed: Collection[str]) -> Figure:
    """A row for each series, in units of its own root mean square."""
    rows, names = pd.factorize(table["series"])
    spread = np.sqrt((table["residual"] ** 2).groupby(rows).transform("mean"))
    figure, (axes,) = panels(height=0.6 + 0.17 * len(names))
    bubbles(axes, table["year"].to_numpy(), rows, (table["residual"] / spread).fillna(0).to_numpy())
    axes.set_yticks(range(len(names)), [label(name, 80) + " (failed)" * (name in failed) for name in names])
    axes.set_ylabel("Series")
    axes.invert_yaxis()
    bubble_legend(figure, "2 RMSE above the fit", "2 RMSE below")
    return figure


def hindsight(result: xr.DataTree, peels: pd.DataFrame, data: StockData) -> Figure:
    name = "ssb" if series_of(result, "ssb") else "biomass"
    figure, (axes,) = panels(height=2.6, width=7)
    if series := series_of(result, name):
        years, draws = series
        if has(result, "ofl_error") and has(result, "relative_biomass"):
            # The peels are of the model's own biomass.
            draws = draws_of(result, "k")[:, None] * draws_of(result, "relative_biomass")
        recent = years >= peels["year"].min() - 10
        band(axes, years[recent], draws[:, recent], name="With all the data")
    axes.vlines(peels["year"], peels["lower"], peels["upper"], color=VERMILION, linewidth=1.5)
    axes.plot(peels["year"], peels["then"], "o", color=VERMILION, ms=4, label="As estimated at the time")
    axes.plot(peels["year"], peels["now"], "x", color=BLACK, ms=4, label="Today, by the same quick method")
    by_year(axes, with_unit(capitalised(words(name)), data))
    shared_legend(figure, [axes])
    return figure


def residuals(table: pd.DataFrame, failed: Collection[str]) -> Figure:
    groups = list(table.groupby("series", sort=False))
    if len(groups) > MANY_SERIES:
        return _residual_bubbles(table, failed)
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
    figure, axes = series_panels(len(groups), 2.5)
    for one, (name, rows) in zip(axes, groups, strict=True):
        years, values = all_years[owners == name], np.exp(observed.values[owners == name])
        recent = years >= min(rows["year"].min() - 8, years[years < rows["year"].min()].max())
        one.plot(years[recent], values[recent], "o-", color=BLACK, ms=3.5, lw=0.7, label="observed")
        for _, row in rows.iterrows():
            start = years[years < row["year"]].max()
            one.plot([start, row["year"]], [row["naive"], row["predicted"]], ":", color=VERMILION, lw=1)
        one.plot(rows["year"], rows["predicted"], "D", color=VERMILION, ms=5, label="forecast")
        one.set(title=f"{label(name)}\nMASE = {mase[str(name)]:.2f}", ylim=(0, 1.1 * one.dataLim.y1))
        _whole_years(one)
    axes[0].set_ylabel("Index")
    shared_legend(figure, axes)
    return figure


def process_errors(result: xr.DataTree) -> Figure:
    """The yearly errors in log biomass."""
    errors, (figure, (axes,)) = result["posterior"].dataset["process_deviation"], panels(height=2.6, width=7)
    band(axes, errors[errors.dims[-1]].values, errors.values.reshape(-1, errors.shape[-1]))
    axes.axhline(0, color=BLACK, linestyle="--", linewidth=0.8)
    axes.set(xlabel="Year", ylabel="Process error")
    return figure
