"""Plots of an age-structured assessment: compositions, selectivity and recruitment."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmse.arrays import Array
from bayesmse.report.assessment.bubbles import bubble_legend, bubbles
from bayesmse.report.assessment.draws import draws_of
from bayesmse.report.style import BLACK, band, by_year, even_columns, label, panels, shared_legend
from bayesmse.store.result import AssessmentResult


def _source_panels(
    result: AssessmentResult, columns: int = 3, height: float = 2.2
) -> tuple[Figure, list[tuple[Axes, Array]]]:
    """Make a panel for each fleet and survey, and mark which compositions are its own."""
    sources = result.groups["observed_data"]["sample_source"].values
    names = list(dict.fromkeys(sources))
    figure, axes = panels(len(names), even_columns(len(names), columns), height)
    marked = []
    for panel, name in zip(axes, names, strict=True):
        panel.set_title(label(name, 24))
        marked.append((panel, sources == name))
    return figure, marked


def composition_fits(result: AssessmentResult) -> Figure:
    """Observed and fitted proportions at age, averaged over years by sample size."""
    samples = result.groups["observed_data"]
    ages = samples["age"].values
    sizes = samples["sample_size"].values
    observed = samples["composition"].values
    fitted = draws_of(result, "composition_mean")
    figure, sources = _source_panels(result)
    for panel, own in sources:
        weights = sizes[own] / sizes[own].sum()
        band(panel, ages, weights @ fitted[:, own], name="Fitted")
        panel.plot(ages, weights @ observed[own], "o", color=BLACK, ms=4, label="Observed")
        panel.set(xlabel="Age", ylabel="Share of numbers", ylim=(0, None))
    shared_legend(figure, figure.axes)
    return figure


def mean_ages(result: AssessmentResult) -> Figure:
    """The observed and fitted mean age of each composition."""
    samples = result.groups["observed_data"]
    ages = samples["age"].values
    years = samples["sample_year"].values
    observed = samples["composition"].values @ ages
    fitted = draws_of(result, "composition_mean") @ ages.astype(np.float32)
    figure, sources = _source_panels(result)
    for panel, own in sources:
        band(panel, years[own], fitted[:, own], name="Fitted")
        panel.plot(years[own], observed[own], "o", color=BLACK, ms=3, label="Observed")
        panel.set(xlabel="Year", ylabel="Mean age")
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    shared_legend(figure, figure.axes)
    return figure


def pearson_residuals(result: AssessmentResult) -> Array:
    """Return residuals by composition and age, in SDs of the fitted likelihood."""
    samples = result.groups["observed_data"]
    sizes = samples["sample_size"].values
    fitted = draws_of(result, "composition_mean").mean(axis=0, dtype=float)
    by_source = result.groups["posterior"]["dispersion"].median(("chain", "draw"))
    dispersion = by_source.sel(source=samples["sample_source"].values).values
    if result.procedure["assessment"]["model"].get("compositions") == "logistic-normal":
        sd = _logistic_normal_sd(fitted, sizes, dispersion)
    else:
        sd = _dirichlet_multinomial_sd(fitted, sizes, dispersion)
    misfit = samples["composition"].values - fitted
    # An age that a survey does not cover has no residual.
    return np.divide(misfit, sd, out=np.zeros_like(sd), where=sd > 1e-6)


def _logistic_normal_sd(shares: Array, sizes: Array, dispersion: Array) -> Array:
    """The delta method, for independent errors in the log ratios to the oldest age."""
    ages_from_here_on = (shares[:, ::-1] > 0).cumsum(axis=1)[:, ::-1]
    younger = ages_from_here_on > 1
    spread = (younger * shares**2).sum(axis=1, keepdims=True) + younger * (1 - 2 * shares)
    return (dispersion / np.sqrt(sizes))[:, None] * shares * np.sqrt(spread)


def _dirichlet_multinomial_sd(shares: Array, sizes: Array, dispersion: Array) -> Array:
    """A dispersion of zero stands for the multinomial."""
    effective_sizes = np.where(dispersion > 0, (1 + dispersion * sizes) / (1 + dispersion), sizes)
    return np.sqrt(shares * (1 - shares) / effective_sizes[:, None])


def composition_residuals(result: AssessmentResult) -> Figure:
    """Bubbles by year and age, whose area is the size of the residual."""
    samples = result.groups["observed_data"]
    ages = samples["age"].values
    residuals = pearson_residuals(result)
    figure, sources = _source_panels(result, columns=2, height=min(1.4 + 0.13 * len(ages), 4))
    for panel, own in sources:
        age, year = np.meshgrid(ages, samples["sample_year"].values[own])
        bubbles(panel, year, age, residuals[own])
        panel.set_ylabel("Age")
    bubble_legend(figure, "+2: more fish than fitted", "−2: fewer")
    return figure


def survival(result: AssessmentResult) -> Figure:
    """The median error in the log of each cohort's survival, by year and age."""
    deviations = result.groups["posterior"]["survival_deviation"]
    year_dimension, age_dimension = deviations.dims[2:]
    ages = deviations[age_dimension].values
    age, year = np.meshgrid(ages, deviations[year_dimension].values)
    errors = np.nan_to_num(np.median(draws_of(result, "survival_deviation"), axis=0))
    # The legend shows a large error, rounded to one digit.
    large = float(f"{np.quantile(np.abs(errors), 0.9):.1g}") or 1.0
    figure, (axes,) = panels(height=min(1.4 + 0.16 * len(ages), 4))
    bubbles(axes, year, age, 2 * errors / large)
    axes.set_ylabel("Age")
    bubble_legend(figure, f"+{large:g}: more survived than expected", f"−{large:g}: fewer")
    return figure


def selectivity(result: AssessmentResult) -> Figure:
    """Each fleet's and survey's selectivity at age, by time block."""
    posterior = result.groups["posterior"]
    names = posterior["curve"].values
    draws = draws_of(result, "selectivity")
    if len(names) > 6:
        columns = 4
        title_width = 18
    else:
        columns = 3
        title_width = 24
    figure, axes = panels(len(names), columns, height=2.0, sharey=True)
    for curve, panel in enumerate(axes):
        band(panel, posterior["age"].values, draws[:, curve])
        panel.set(title=label(names[curve], title_width), xlabel="Age", ylabel="Selectivity")
    axes[0].set_ylim(bottom=0)
    return figure


def recruitment(result: AssessmentResult) -> Figure:
    """Recruits by year."""
    years = result.data.years
    first_age = int(np.min(result.groups["posterior"].coords.get("age", 0)))
    figure, (axes,) = panels(height=2.5)
    band(axes, years, draws_of(result, "recruitment")[:, : len(years)])
    by_year(axes, f"Recruits at age {first_age}\n(catch unit / weight unit)")
    return figure
