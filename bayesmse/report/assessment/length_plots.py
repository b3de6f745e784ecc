"""The fit to lengths."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayesmse.checks.lengths import mean_lengths
from bayesmse.report.assessment.age_plots import bubble_legend, bubbles
from bayesmse.report.assessment.plots import by_year, series_panels
from bayesmse.report.assessment.text import draws_of, group_of
from bayesmse.report.style import BLACK, COLOURS, GREY, band, label, panels, shared_legend


def length_fits(result: xr.DataTree) -> Figure:
    """Each source's lengths, summed over the years."""
    means, observed = mean_lengths(result), group_of(result, "observed_data")["lengths"]
    figure, axes = series_panels(means["source"].nunique())
    middles, expected = observed["length"].values, draws_of(result, "lengths_mean")
    for one, (name, own) in zip(axes, means.groupby("source", sort=False), strict=True):
        weights = 100 * own["size"].to_numpy() / own["size"].sum()
        one.bar(
            middles,
            weights @ observed.values[own.index],
            np.gradient(middles),
            color=GREY,
            alpha=0.5,
            label="Observed",
        )
        band(one, middles, weights @ expected[:, own.index], name="Fitted")
        one.set(title=label(name), xlabel="Length (cm)", ylabel="Share of fish (%)")
    shared_legend(figure, axes)
    return figure


def mean_length_fits(result: xr.DataTree) -> Figure:
    """Mean length by year."""
    means, middles = mean_lengths(result), group_of(result, "observed_data")["length"].values
    figure, axes = series_panels(means["source"].nunique())
    expected = draws_of(result, "lengths_mean") @ middles
    for one, (name, own) in zip(axes, means.groupby("source", sort=False), strict=True):
        one.errorbar(
            own["year"],
            own["observed"],
            1.645 * own["se"],
            fmt="o",
            color=BLACK,
            ms=3,
            lw=0.7,
            label="Observed",
        )
        band(one, own["year"].to_numpy(), expected[:, own.index], name="Fitted")
        limits = one.get_ylim()
        by_year(one, "Mean length (cm)", str(name))
        one.set_ylim(limits)
    shared_legend(figure, axes)
    return figure


def length_residuals(result: xr.DataTree) -> Figure:
    """Pearson residuals by year and length, at the effective sample sizes."""
    means, observed = mean_lengths(result), group_of(result, "observed_data")["lengths"]
    shares = draws_of(result, "lengths_mean").mean(axis=0)
    residuals = (observed.values - shares) / np.sqrt(
        shares * (1 - shares) / means["size"].to_numpy()[:, None]
    )
    figure, axes = series_panels(means["source"].nunique(), 3)
    for one, (name, own) in zip(axes, means.groupby("source", sort=False), strict=True):
        years, lengths = np.meshgrid(own["year"], observed["length"].values, indexing="ij")
        bubbles(one, years, lengths, residuals[own.index])
        one.set(title=label(name), ylabel="Length (cm)")
    bubble_legend(figure, "+2: more fish than fitted", "−2: fewer")
    return figure


def length_selectivity(result: xr.DataTree) -> Figure:
    """Each curve of selectivity, beside maturity."""
    posterior, (figure, (axes,)) = group_of(result, "posterior"), panels(height=3.2, width=7)
    lengths, curves = posterior["population_length"].values, draws_of(result, "length_selectivity")
    for at, name in enumerate(posterior["curve"].values):
        band(axes, lengths, curves[:, at], COLOURS[at % 6], label(name))
    axes.plot(lengths, np.median(draws_of(result, "maturity"), axis=0), "--", color=BLACK, label="Maturity")
    axes.set(xlabel="Length (cm)", ylabel="Share selected, or mature", ylim=(0, 1.02))
    shared_legend(figure, [axes])
    return figure
