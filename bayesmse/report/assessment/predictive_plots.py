"""ArviZ's plots of the data beside the model's replicates of them."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmse.arrays import Array
from bayesmse.groups import labels_of
from bayesmse.report.assessment.draws import draws_of
from bayesmse.report.assessment.with_arviz import BY_DRAW, Variables, draw_on, number_axis
from bayesmse.report.style import BLACK, BLUE, MANY_SERIES, ORANGE, even_columns, label, panels, shared_legend
from bayesmse.report.words import words
from bayesmse.store.result import AssessmentResult

_FEWEST_POINTS = 8
_BY_POINT = (*BY_DRAW, "point")


@dataclass(frozen=True)
class _Observed:
    """One series among the observations of a variable."""

    variable: str
    title: str
    # Which of the variable's observations are this series'.
    own: Array
    years: Array

    @property
    def logged(self) -> bool:
        return self.variable.startswith("log_")

    def as_plotted(self, values: Array) -> Array:
        """Pick out the series, in base 10 if it is of logs."""
        # ArviZ puts points at their positions, so each year gets one.
        spread = np.full((*values.shape[:-1], np.ptp(self.years) + 1), np.nan)
        spread[..., self.years - self.years[0]] = values[..., self.own]
        if self.logged:
            return spread / np.log(10)
        return spread


def replicated(result: AssessmentResult) -> list[str]:
    """The observed variables that have replicates. Each catch has its own F, so it predicts nothing."""
    if "observed_data" not in result.groups:
        return []
    names = []
    for name, values in result.groups["observed_data"].data_vars.items():
        if values.ndim == 1 and name != "log_catch" and result.has(str(name), "posterior_predictive"):
            names.append(str(name))
    return names


def _observed_series(result: AssessmentResult) -> list[_Observed]:
    found = []
    for variable in replicated(result):
        owners, years = labels_of(result.groups["observed_data"][variable])
        for name in dict.fromkeys(owners):
            own = owners == name
            title = words(name) if name == variable else str(name)
            found.append(_Observed(variable, title, own, _years_or_positions(years[own])))
    return found


def _years_or_positions(years: Array) -> Array:
    """A user's model may label its observations with anything."""
    if (years % 1 == 0).all() and (np.diff(years) > 0).all() and np.ptp(years) < 1000:
        return years.astype(int)
    return np.arange(len(years))


def predictive(result: AssessmentResult, first: Collection[str] = ()) -> Figure:
    """Each observed series, with the intervals of its replicates under the prior and the posterior."""
    found = _observed_series(result)
    if len(found) > MANY_SERIES:
        found = sorted(found, key=lambda series: series.title not in first)[:MANY_SERIES]
    figure, axes = panels(
        len(found), even_columns(len(found)), height=2.5, width=min(9, 3 + 3.5 * len(found))
    )
    for panel, series in zip(axes, found, strict=True):
        observed = series.as_plotted(result.groups["observed_data"][series.variable].values)
        _draw_replicates(panel, result, series, observed)
        panel.plot([], [], "o", color=BLACK, ms=3, label="Observed")
        panel.set_title(label(series.title))
        _label_years(panel, series.years[0], series.years[-1])
        if series.logged:
            # A vague prior's replicates can span fifty powers of ten.
            low, high = panel.get_ylim()
            panel.set_ylim(max(low, np.nanmin(observed) - 1), min(high, np.nanmax(observed) + 1))
            number_axis(panel.yaxis, logged=True)
    variable = found[0].variable
    axes[0].set_ylabel("Index (log scale)" if variable == "log_index" else words(variable))
    shared_legend(figure, axes)
    return figure


def _draw_replicates(axes: Axes, result: AssessmentResult, series: _Observed, observed: Array) -> None:
    from arviz_plots import plot_ppc_interval

    width = np.clip(axes.bbox.width / 2.2 / len(observed), 1, 6)
    # ArviZ calls the wider interval the trunk, and the narrower the twig.
    of_prior = {
        "trunk": {"color": ORANGE, "alpha": 0.3, "width": width},
        "twig": False,
        "observed_markers": False,
    }
    of_posterior = {
        "trunk": {"color": BLUE, "alpha": 0.45, "width": width},
        "twig": {"color": BLUE, "width": width},
        "observed_markers": {"color": BLACK, "marker": "o", "size": 9, "zorder": 3},
    }
    for group, name, colour, visuals in (
        ("prior_predictive", "Prior predictive", ORANGE, of_prior),
        ("posterior_predictive", "Posterior predictive", BLUE, of_posterior),
    ):
        if not result.has(series.variable, group):
            continue
        replicates = series.as_plotted(draws_of(result, series.variable, group))
        draw_on(
            {"y": axes},
            plot_ppc_interval,
            {group: {"y": (_BY_POINT, replicates[None])}, "observed_data": {"y": (("point",), observed)}},
            group=group,
            visuals=visuals | {"prediction_markers": False, "xlabel": False, "ylabel": False},
            ci_kind="eti",
            ci_probs=(0.5, 0.9),
            point_estimate="mean",
        )
        axes.plot([], [], color=colour, lw=4, alpha=0.5, label=name)


def _label_years(axes: Axes, first: int, last: int) -> None:
    """Label an axis that counts the years from the first."""
    ticks = MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]).tick_values(first - 0.5, last + 0.5)
    years = [int(year) for year in ticks if first <= year <= last]
    axes.set_xticks([year - first for year in years], [str(year) for year in years])


def left_out(result: AssessmentResult) -> list[str]:
    """The observed variables with enough points to judge their leave-one-out predictions."""
    scored = [name for name in replicated(result) if result.has(name, "log_likelihood")]
    return [name for name in scored if result.groups["observed_data"][name].size >= _FEWEST_POINTS]


def loo_pit(result: AssessmentResult) -> Figure:
    """Where each observation falls among its predictions from all the others."""
    from arviz_plots import plot_loo_pit

    names = left_out(result)
    figure, axes = panels(len(names), columns=2, height=2.6, width=min(9, 2 + 4.5 * len(names)))
    for panel, name in zip(axes, names, strict=True):
        log_likelihood = result.groups["log_likelihood"][name].values
        groups: dict[str, Variables] = {
            "posterior_predictive": {"y": (_BY_POINT, result.groups["posterior_predictive"][name].values)},
            "log_likelihood": {"y": (_BY_POINT, log_likelihood)},
            # ArviZ takes the draws' efficiency from the posterior, and need not work through all of it.
            "posterior": {"y": (BY_DRAW, log_likelihood.sum(axis=2))},
            "observed_data": {"y": (("point",), result.groups["observed_data"][name].values)},
        }
        draw_on({"y": panel}, plot_loo_pit, groups, visuals={"title": False, "ecdf_lines": {"color": BLUE}})
        panel.set_title("All indices" if name == "log_index" else label(words(name)))
        panel.set_xlabel("Percentile of the observation (LOO-PIT)")
        panel.set_ylabel("Share at or below,\nless that expected")
    return figure
