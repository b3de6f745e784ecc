"""The plots of an assessment's diagnostics."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmse.groups import labels_of
from bayesmse.report.assessment.bubbles import bubble_legend, bubbles
from bayesmse.report.assessment.draws import draws_of, series_of
from bayesmse.report.style import (
    BLACK,
    BLUE,
    GREY,
    HUES,
    MANY_SERIES,
    VERMILION,
    band,
    by_year,
    even_columns,
    hue,
    label,
    panels,
    series_panels,
    shared_legend,
    with_unit,
)
from bayesmse.report.words import capitalised, words
from bayesmse.store.result import AssessmentResult

_DASHES = ("-", "--", ":")


def _whole_years(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def hindsight(result: AssessmentResult, peels: pd.DataFrame) -> Figure:
    """Each peel's last biomass, beside the estimate from all the data."""
    name = "ssb" if series_of(result, "ssb") else "biomass"
    figure, (axes,) = panels(height=2.6, width=7)
    series = series_of(result, name)
    if series is not None:
        draws = series.draws
        if result.has("ofl_error") and result.has("relative_biomass"):
            # The peels are of the model's own biomass.
            draws = draws_of(result, "k")[:, None] * draws_of(result, "relative_biomass")
        recent = series.years >= peels["year"].min() - 10
        band(axes, series.years[recent], draws[:, recent], name="With all the data")
    axes.vlines(peels["year"], peels["lower"], peels["upper"], color=VERMILION, linewidth=1.5)
    axes.plot(peels["year"], peels["then"], "o", color=VERMILION, ms=4, label="As estimated at the time")
    axes.plot(peels["year"], peels["now"], "x", color=BLACK, ms=4, label="Today, by the same quick method")
    by_year(axes, with_unit(capitalised(words(name)), result.data.units))
    shared_legend(figure, [axes])
    return figure


def residuals(table: pd.DataFrame, failed: Collection[str]) -> Figure:
    """Each series' residuals by year. Those that ``failed`` the runs test are marked."""
    all_series = table.groupby("series", sort=False)
    if len(all_series) > MANY_SERIES:
        return _residual_bubbles(table, failed)
    figure, axes = panels(len(all_series), height=2.2, width=min(9, 2 + 3.5 * len(all_series)))
    for panel, (name, rows) in zip(axes, all_series, strict=True):
        limit = rows["limit"].iloc[0]
        if np.isfinite(limit):
            shade = VERMILION if name in failed else BLUE
            panel.axhspan(-limit, limit, color=shade, alpha=0.15, linewidth=0)
        panel.vlines(rows["year"], 0, rows["residual"], color=GREY, linewidth=1)
        colours = np.where(rows["residual"].abs() > limit, VERMILION, BLACK)
        panel.scatter(rows["year"], rows["residual"], 12, colours, zorder=3)
        panel.axhline(0, color=BLACK, linewidth=0.6)
        panel.set(title=label(f"{name}{_mark(name, failed)}"), xlabel="Year")
        _whole_years(panel)
    axes[0].set_ylabel("Residual")
    return figure


def _mark(name: object, failed: Collection[str]) -> str:
    return " (failed)" if name in failed else ""


def _residual_bubbles(table: pd.DataFrame, failed: Collection[str]) -> Figure:
    """A row for each series, in units of its own root mean square."""
    rows, names = pd.factorize(table["series"])
    rmse = np.sqrt((table["residual"] ** 2).groupby(rows).transform("mean"))
    scaled = (table["residual"] / rmse).fillna(0)
    figure, (axes,) = panels(height=0.6 + 0.17 * len(names))
    bubbles(axes, table["year"].to_numpy(), rows, scaled.to_numpy())
    axes.set_yticks(range(len(names)), [label(name, 80) + _mark(name, failed) for name in names])
    axes.set_ylabel("Series")
    axes.invert_yaxis()
    bubble_legend(figure, "2 RMSE above the fit", "2 RMSE below")
    return figure


def refits(series: pd.DataFrame, fits: list[str], rho: Mapping[str, float]) -> Figure:
    """The medians of each of ``fits``, of which the first is the reference."""
    first_year = series["year"].min()
    if rho:
        # A retrospective pattern is in the last years, which a long series would squeeze.
        first_year = series["year"].max() - max(20, 2 * len(fits))
    quantities = series.groupby("quantity", sort=False)
    figure, axes = panels(len(quantities), even_columns(len(quantities)), height=2.4, sharex=True)
    reference, *others = fits
    for panel, (name, rows) in zip(axes, quantities, strict=True):
        shown = rows[rows["year"] >= first_year]
        _draw_refit(panel, shown, reference, BLACK, "-", width=2)
        for position, fit in enumerate(others):
            dashes = _DASHES[position // len(HUES) % len(_DASHES)]
            _draw_refit(panel, shown, fit, hue(position), dashes, width=1.1)
        title = capitalised(words(name))
        own_rho = rho.get(str(name), np.nan)
        if np.isfinite(own_rho):
            title += f", ρ = {own_rho:z.2f}"
        panel.set(title=title, ylim=(0, None))
        _whole_years(panel)
    shared_legend(figure, axes)
    return figure


def _draw_refit(axes: Axes, rows: pd.DataFrame, fit: str, colour: str, dashes: str, width: float) -> None:
    own = rows[rows["fit"] == fit]
    axes.plot(
        own["year"], own["median"], f"{dashes}o", color=colour, lw=width, ms=4, markevery=[-1], label=fit
    )


def hindcasts(result: AssessmentResult, table: pd.DataFrame, mase: Mapping[str, float]) -> Figure:
    """Each peel's forecast of each index, joined to the last value that the peel saw."""
    observed = result.groups["observed_data"]["log_index"]
    owners, all_years = labels_of(observed)
    indices = table.groupby("series", sort=False)
    figure, axes = series_panels(len(indices), height=2.5)
    for panel, (name, forecasts) in zip(axes, indices, strict=True):
        years = all_years[owners == name]
        values = np.exp(observed.values[owners == name])
        first_forecast = forecasts["year"].min()
        recent = years >= min(first_forecast - 8, years[years < first_forecast].max())
        panel.plot(years[recent], values[recent], "o-", color=BLACK, ms=3.5, lw=0.7, label="observed")
        for _, row in forecasts.iterrows():
            start = years[years < row["year"]].max()
            panel.plot([start, row["year"]], [row["naive"], row["predicted"]], ":", color=VERMILION, lw=1)
        panel.plot(forecasts["year"], forecasts["predicted"], "D", color=VERMILION, ms=5, label="forecast")
        panel.set(title=f"{label(name)}\nMASE = {mase[str(name)]:.2f}", ylim=(0, 1.1 * panel.dataLim.y1))
        _whole_years(panel)
    axes[0].set_ylabel("Index")
    shared_legend(figure, axes)
    return figure


def process_errors(result: AssessmentResult) -> Figure:
    """The yearly errors in log biomass."""
    errors = result.groups["posterior"]["process_deviation"]
    years = errors[errors.dims[-1]].values
    figure, (axes,) = panels(height=2.6, width=7)
    band(axes, years, errors.values.reshape(-1, len(years)))
    axes.axhline(0, color=BLACK, linestyle="--", linewidth=0.8)
    axes.set(xlabel="Year", ylabel="Process error")
    return figure
