"""The fit to lengths."""

import numpy as np
from matplotlib.figure import Figure

from bayesmse.checks.lengths import mean_lengths
from bayesmse.report.assessment.bubbles import bubble_legend, bubbles
from bayesmse.report.assessment.draws import draws_of
from bayesmse.report.style import BLACK, GREY, band, by_year, hue, label, panels, series_panels, shared_legend
from bayesmse.store.result import AssessmentResult

# Half the width of a normal 90% interval, in standard errors.
_NINETY_PERCENT = 1.645


def length_fits(result: AssessmentResult) -> Figure:
    """Each source's lengths, summed over the years."""
    sources = mean_lengths(result.groups).groupby("source", sort=False)
    observed = result.groups["observed_data"]["lengths"]
    lengths = observed["length"].values
    fitted = draws_of(result, "lengths_mean")
    figure, axes = series_panels(len(sources))
    for panel, (name, samples) in zip(axes, sources, strict=True):
        weights = 100 * samples["size"].to_numpy() / samples["size"].sum()
        shares = weights @ observed.values[samples.index]
        panel.bar(lengths, shares, np.gradient(lengths), color=GREY, alpha=0.5, label="Observed")
        band(panel, lengths, weights @ fitted[:, samples.index], name="Fitted")
        panel.set(title=label(name), xlabel="Length (cm)", ylabel="Share of fish (%)")
    shared_legend(figure, axes)
    return figure


def mean_length_fits(result: AssessmentResult) -> Figure:
    """Mean length by year."""
    sources = mean_lengths(result.groups).groupby("source", sort=False)
    fitted = draws_of(result, "lengths_mean") @ result.groups["observed_data"]["length"].values
    figure, axes = series_panels(len(sources))
    for panel, (name, samples) in zip(axes, sources, strict=True):
        years = samples["year"].to_numpy()
        errors = _NINETY_PERCENT * samples["se"]
        panel.errorbar(
            years, samples["observed"], errors, fmt="o", color=BLACK, ms=3, lw=0.7, label="Observed"
        )
        band(panel, years, fitted[:, samples.index], name="Fitted")
        # An axis that started at zero would flatten the changes.
        limits = panel.get_ylim()
        by_year(panel, "Mean length (cm)", str(name))
        panel.set_ylim(limits)
    shared_legend(figure, axes)
    return figure


def length_residuals(result: AssessmentResult) -> Figure:
    """Pearson residuals by year and length, at the effective sample sizes."""
    all_samples = mean_lengths(result.groups)
    observed = result.groups["observed_data"]["lengths"]
    fitted = draws_of(result, "lengths_mean").mean(axis=0)
    sd = np.sqrt(fitted * (1 - fitted) / all_samples["size"].to_numpy()[:, None])
    residuals = (observed.values - fitted) / sd
    sources = all_samples.groupby("source", sort=False)
    figure, axes = series_panels(len(sources), height=3)
    for panel, (name, samples) in zip(axes, sources, strict=True):
        years, lengths = np.meshgrid(samples["year"], observed["length"].values, indexing="ij")
        bubbles(panel, years, lengths, residuals[samples.index])
        panel.set(title=label(name), ylabel="Length (cm)")
    bubble_legend(figure, "+2: more fish than fitted", "−2: fewer")
    return figure


def length_selectivity(result: AssessmentResult) -> Figure:
    """Each curve of selectivity, beside maturity."""
    posterior = result.groups["posterior"]
    lengths = posterior["population_length"].values
    draws = draws_of(result, "length_selectivity")
    figure, (axes,) = panels(height=3.2, width=7)
    for curve, name in enumerate(posterior["curve"].values):
        band(axes, lengths, draws[:, curve], hue(curve), label(name))
    axes.plot(lengths, np.median(draws_of(result, "maturity"), axis=0), "--", color=BLACK, label="Maturity")
    axes.set(xlabel="Length (cm)", ylabel="Share selected, or mature", ylim=(0, 1.02))
    shared_legend(figure, [axes])
    return figure
