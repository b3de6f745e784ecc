"""Plots of an age-structured assessment: compositions, selectivity and recruitment."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.report.assessment.plots import by_year
from bayesmse.report.assessment.text import draws_of, group_of
from bayesmse.report.style import BLACK, BLUE, VERMILION, band, label, panels, shared_legend

_LARGEST_BUBBLE = 5


def _sources(result: xr.DataTree, columns: int, height: float) -> tuple[Figure, Iterator[tuple[Axes, Array]]]:
    """Make a panel for each fleet and survey, and mark which compositions are its own."""
    sources = group_of(result, "observed_data")["sample_source"].values
    names = list(dict.fromkeys(sources))
    figure, axes = panels(len(names), 2 if len(names) == 4 else columns, height)
    for one, name in zip(axes, names, strict=True):
        one.set_title(label(name, 24))
    return figure, zip(axes, (sources == name for name in names), strict=True)


def composition_fits(result: xr.DataTree) -> Figure:
    """Observed and fitted proportions at age, averaged over years by sample size."""
    observed, fitted = group_of(result, "observed_data"), draws_of(result, "composition_mean")
    ages, size = observed["age"].values, observed["sample_size"].values
    figure, sources = _sources(result, 3, 2.2)
    for one, own in sources:
        weights = size[own] / size[own].sum()
        band(one, ages, np.einsum("s,dsa->da", weights, fitted[:, own]), name="Fitted")
        one.plot(
            ages, weights @ observed["composition"].values[own], "o", color=BLACK, ms=4, label="Observed"
        )
        one.set(xlabel="Age", ylabel="Share of numbers", ylim=(0, None))
    shared_legend(figure, figure.axes)
    return figure


def mean_ages(result: xr.DataTree) -> Figure:
    """The observed and fitted mean age of each composition."""
    observed = group_of(result, "observed_data")
    ages, years = observed["age"].values, observed["sample_year"].values
    fitted = draws_of(result, "composition_mean") @ ages.astype(np.float32)
    figure, sources = _sources(result, 3, 2.2)
    for one, own in sources:
        band(one, years[own], fitted[:, own], name="Fitted")
        one.plot(
            years[own], observed["composition"].values[own] @ ages, "o", color=BLACK, ms=3, label="Observed"
        )
        one.set(xlabel="Year", ylabel="Mean age")
        one.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    shared_legend(figure, figure.axes)
    return figure


def pearson_residuals(result: xr.DataTree) -> Array:
    """Return residuals by composition and age, in SDs of the fitted likelihood."""
    observed, fitted = (
        group_of(result, "observed_data"),
        draws_of(result, "composition_mean").mean(axis=0, dtype=float),
    )
    by_source = dict(
        zip(
            group_of(result, "posterior")["source"].values,
            np.median(draws_of(result, "dispersion"), axis=0),
            strict=True,
        )
    )
    theta, size = (
        np.array([by_source[name] for name in observed["sample_source"].values]),
        observed["sample_size"].values,
    )
    model = json.loads(result.attrs.get("procedure", "{}")).get("assessment", {}).get("model", {})
    if model.get("compositions") == "logistic-normal":
        # The delta method, for independent errors in the log ratios to the oldest age.
        younger = (fitted[:, ::-1] > 0).cumsum(axis=1)[:, ::-1] > 1
        spread = (younger * fitted**2).sum(axis=1, keepdims=True) + younger * (1 - 2 * fitted)
        sd = (theta / np.sqrt(size))[:, None] * fitted * np.sqrt(spread)
    else:
        effective = np.where(theta > 0, (1 + theta * size) / (1 + theta), size)
        sd = np.sqrt(fitted * (1 - fitted) / effective[:, None])
    misfit = observed["composition"].values - fitted
    # An age that a survey does not cover has no residual.
    return np.divide(misfit, sd, out=np.zeros_like(sd), where=sd > 1e-6)


def bubbles(axes: Axes, years: Array, rows: Array, values: Array, area: float = 16) -> None:
    """Draw a bubble for each value, filled if it is above zero; ``area`` is that of a value of one."""
    sizes, above = area * np.minimum(np.abs(values), _LARGEST_BUBBLE), values > 0
    axes.scatter(years[above], rows[above], sizes[above], BLUE, alpha=0.7, linewidths=0)
    axes.scatter(years[~above], rows[~above], sizes[~above], "none", edgecolors=VERMILION, linewidths=0.7)
    axes.set(xlabel="Year", ylim=(rows.min() - 0.7, rows.max() + 0.7))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))


def bubble_legend(figure: Figure, above: str, below: str, area: float = 32) -> None:
    """Show a bubble of each sign."""
    figure.axes[0].scatter([], [], area, BLUE, alpha=0.7, linewidths=0, label=above)
    figure.axes[0].scatter([], [], area, "none", edgecolors=VERMILION, linewidths=0.7, label=below)
    shared_legend(figure, figure.axes)


def composition_residuals(result: xr.DataTree) -> Figure:
    """Bubbles by year and age, whose area is the size of the residual."""
    observed, residuals = group_of(result, "observed_data"), pearson_residuals(result)
    ages = observed["age"].values
    figure, sources = _sources(result, 2, min(1.4 + 0.13 * len(ages), 4))
    for one, own in sources:
        age, year = np.meshgrid(ages, observed["sample_year"].values[own])
        bubbles(one, year, age, residuals[own])
        one.set_ylabel("Age")
    bubble_legend(figure, "+2: more fish than fitted", "−2: fewer")
    return figure


def survival(result: xr.DataTree) -> Figure:
    """The median error in the log of each cohort's survival, by year and age."""
    posterior = group_of(result, "posterior")
    years, ages = (posterior[dimension].values for dimension in posterior["survival_deviation"].dims[2:])
    errors = np.nan_to_num(np.median(draws_of(result, "survival_deviation"), axis=0))
    usual = float(f"{np.quantile(np.abs(errors), 0.9):.1g}") or 1.0
    figure, (axes,) = panels(height=min(1.4 + 0.16 * len(ages), 4))
    age, year = np.meshgrid(ages, years)
    bubbles(axes, year, age, 2 * errors / usual)
    axes.set_ylabel("Age")
    bubble_legend(figure, f"+{usual:g}: more survived than expected", f"−{usual:g}: fewer")
    return figure


def selectivity(result: xr.DataTree) -> Figure:
    """Each fleet's and survey's selectivity at age, by time block."""
    posterior, draws = group_of(result, "posterior"), draws_of(result, "selectivity")
    count = posterior.sizes["curve"]
    figure, axes = panels(count, 4 if count > 6 else 3, 2.0, sharey=True)
    for at, (one, name) in enumerate(zip(axes, posterior["curve"].values, strict=True)):
        band(one, posterior["age"].values, draws[:, at])
        one.set(title=label(name, 18 if count > 6 else 24), xlabel="Age", ylabel="Selectivity")
    axes[0].set_ylim(bottom=0)
    return figure


def recruitment(result: xr.DataTree, data: StockData) -> Figure:
    """Recruits by year."""
    figure, (axes,) = panels(height=2.5)
    band(axes, data.years, draws_of(result, "recruitment")[:, : len(data.years)])
    first = np.min(group_of(result, "posterior").coords.get("age", 0))
    by_year(axes, f"Recruits at age {int(first)}\n(catch unit / weight unit)")
    return figure
