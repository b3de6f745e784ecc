"""ArviZ's plots of an assessment's parameters. They go by what the result holds, whatever its model."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmse.arrays import Array
from bayesmse.priors.parse import parse_prior
from bayesmse.priors.prior import STATED
from bayesmse.report.assessment.draws import draw_count, draws_of, estimated_priors
from bayesmse.report.assessment.with_arviz import (
    BY_DRAW,
    Variables,
    draw_on,
    is_wide,
    number_axis,
    on_scale,
    quantity_title,
)
from bayesmse.report.style import BLUE, GREY, even_columns, hue, label, panels, shared_legend
from bayesmse.report.words import words
from bayesmse.store.result import AssessmentResult

_MOST_DRAWS = 2000
_MOST_TRACES = 9
_MOST_PAIRED = 5
_PAIRED_POINTS = 1000
_ONLY_THE_DENSITY = {
    "title": False,
    "remove_axis": False,
    "credible_interval": False,
    "point_estimate": False,
    "point_estimate_text": False,
}


def parameters(result: AssessmentResult) -> dict[str, Array]:
    """The estimated quantities and then the OFL, by chain and draw; one with a value per index gives each."""
    found = {}
    for name in dict.fromkeys([*estimated_priors(result), "ofl"]):
        if not result.has(name):
            continue
        variable = result.groups["posterior"][name]
        if variable.ndim == 2:
            found[name] = variable.values
        elif variable.ndim == 3:
            for position, owner in enumerate(variable[variable.dims[-1]].values):
                # ArviZ needs a DataTree, in which a real slash, as in kg/tow, would make a path.
                owner = str(owner).replace("/", "\N{DIVISION SLASH}")
                found[f"{name}[{owner}]"] = variable.values[..., position]
    return {name: draws for name, draws in found.items() if _varies(draws)}


def _varies(draws: Array) -> bool:
    return bool(np.isfinite(draws).all() and np.ptp(draws) > 0)


def _most_related(result: AssessmentResult, count: int) -> dict[str, Array]:
    """The OFL, and the parameters whose ranks follow it most closely."""
    found = parameters(result)
    ranks = {name: draws.ravel().argsort().argsort() for name, draws in found.items()}
    focus = ranks.get("ofl", next(iter(ranks.values())))

    def closeness(name: str) -> float:
        return abs(np.corrcoef(ranks[name], focus)[0, 1])

    closest = sorted(found, key=closeness, reverse=True)[:count]
    return {name: draws for name, draws in found.items() if name in closest}


def traces(result: AssessmentResult) -> Figure:
    """Each chain's draws in order."""
    from arviz_plots import plot_trace

    found = _most_related(result, _MOST_TRACES)
    columns = even_columns(len(found))
    figure, axes = panels(len(found), columns, height=1.7)
    named_axes = dict(zip(found, axes, strict=True))
    posterior = {name: (BY_DRAW, on_scale(draws, is_wide(draws))) for name, draws in found.items()}
    chains = result.groups["posterior"].sizes["chain"]
    draw_on(
        named_axes,
        plot_trace,
        {"posterior": posterior},
        looks={"aes": {"color": ["chain"]}, "color": [hue(chain) for chain in range(chains)]},
        visuals={"trace": {"width": 0.4, "alpha": 0.7}, "title": False, "xlabel": False, "ticklabels": False},
    )
    for name, panel in named_axes.items():
        panel.set_title(quantity_title(name, result.data.units).replace("\n(", " ("))
        number_axis(panel.yaxis, is_wide(found[name]), 3)
    for panel in axes[::columns]:
        panel.set_ylabel("Value")
    for panel in axes[-columns:]:
        panel.set_xlabel("Draw")
    return figure


def pairs(result: AssessmentResult) -> Figure:
    """Draws of each quantity against each other, in the lower triangle of a grid."""
    from arviz_plots import plot_pair_focus

    found = _most_related(result, _MOST_PAIRED)
    names = list(found)
    posterior = {}
    for name, draws in found.items():
        step = max(draws.size // _PAIRED_POINTS, 1)
        posterior[name] = (BY_DRAW, on_scale(draws, is_wide(draws)).reshape(1, -1)[:, ::step])
    size = len(names) - 1
    if size > 2:
        height = 1.7
        font_size = "small"
    else:
        height = 2.4
        font_size = "medium"
    figure, axes = panels(size**2, size, height, width=min(3 * size + 1, 9), sharex="col", sharey="row")
    scatter = {"color": BLUE, "size": 5, "alpha": 0.3, "width": 0}
    for row, name in enumerate(names[1:]):
        row_axes = axes[row * size : (row + 1) * size]
        earlier = names[: row + 1]
        draw_on(
            dict(zip(earlier, row_axes, strict=False)),
            plot_pair_focus,
            {"posterior": posterior},
            focus_var=name,
            var_names=earlier,
            visuals={"scatter": scatter, "xlabel": False, "ylabel": False},
        )
        row_axes[0].set_ylabel(label(words(name), 22), fontsize=font_size)
        number_axis(row_axes[0].yaxis, is_wide(found[name]), 3)
        for unused in row_axes[len(earlier) :]:
            unused.set_visible(False)
    for name, panel in zip(names[:-1], axes[-size:], strict=True):
        panel.set_xlabel(quantity_title(name, result.data.units))
        number_axis(panel.xaxis, is_wide(found[name]), 3)
        if np.abs(found[name]).max() > 1e4:
            panel.tick_params(axis="x", labelrotation=25)
    return figure


def priors(result: AssessmentResult) -> Figure:
    """Each prior with its posterior, or its draws before and after rejection."""
    names = estimated_priors(result)
    figure, axes = panels(len(names), even_columns(len(names)), height=2.1)
    point_estimate = draw_count(result) == 1
    before = {}
    after = {}
    named_axes = {}
    for panel, name in zip(axes, names, strict=True):
        draws = _posterior_draws(result, name)
        prior = _prior_draws(result, name, _MOST_DRAWS if point_estimate else len(draws))
        logged = not _is_bounded(result, name) and is_wide(np.append(prior, draws[np.isfinite(draws)]))
        # The values for several indices share their prior's axes.
        for position, column in enumerate(draws.T):
            if point_estimate:
                panel.axvline(on_scale(column, logged)[0], color=BLUE, label="Mode")
            if point_estimate or _varies(column):
                key = f"{name} {position}"
                before[key] = (BY_DRAW, on_scale(prior, logged)[None])
                after[key] = (BY_DRAW, on_scale(column, logged)[None])
                named_axes[key] = panel
        _label_prior(panel, result, name, logged)
    _draw_densities(figure, result, named_axes, before, after)
    for panel in axes:
        panel.set_ylim(bottom=0)
    shared_legend(figure, axes)
    return figure


def _posterior_draws(result: AssessmentResult, name: str) -> Array:
    """Return some draws of what a prior was stated on, with a column for each index or fleet."""
    if result.has(name + STATED):
        name += STATED
    draws = draws_of(result, name)
    step = math.ceil(len(draws) / _MOST_DRAWS)
    return draws.reshape(len(draws), -1)[::step]


def _prior_draws(result: AssessmentResult, name: str, count: int) -> Array:
    """Return evenly spaced quantiles of a prior, without its far tails."""
    levels = (np.arange(count) + 0.5) / count * 0.996 + 0.002
    drawn_for_rejection = result.method == "prior" and result.has(name, "prior")
    if name in result.priors and not drawn_for_rejection:
        quantiles = parse_prior(result.priors[name]["prior"]).quantile(levels)
    else:
        draws = draws_of(result, name, "prior").ravel()
        quantiles = np.quantile(draws[np.isfinite(draws)], levels)
    # A vague prior can reach past what floating point holds.
    lowest = -1e100 if quantiles.min() < 0 else 1e-100
    return np.clip(quantiles, lowest, 1e100)


def _is_bounded(result: AssessmentResult, name: str) -> bool:
    return name in result.priors and result.priors[name]["prior"].startswith(("beta", "uniform"))


def _label_prior(axes: Axes, result: AssessmentResult, name: str, logged: bool) -> None:
    axes.set(xlabel=quantity_title(name, result.data.units), yticks=[])
    if name in result.priors and result.priors[name]["source"] == "default":
        axes.set_title("default prior")
    axes.spines["left"].set_visible(False)
    number_axis(axes.xaxis, logged)


def _draw_densities(
    figure: Figure, result: AssessmentResult, axes: dict[str, Axes], before: Variables, after: Variables
) -> None:
    from arviz_plots import plot_dist, plot_prior_posterior

    rejection = result.method == "prior"
    legend = figure.axes[0]
    legend.plot([], [], color=GREY, lw=3, label="Before rejection" if rejection else "Prior")
    if draw_count(result) == 1:
        visuals = _ONLY_THE_DENSITY | {"dist": {"color": GREY, "width": 3}}
        draw_on(axes, plot_dist, {"posterior": before}, kind="kde", visuals=visuals)
    elif axes:
        draw_on(
            axes,
            plot_prior_posterior,
            {"prior": before, "posterior": after},
            overlaid={"group": ["prior", "posterior"]},
            looks={"aes": {"color": ["group"], "width": ["group"]}, "color": [GREY, BLUE], "width": [3, 1.3]},
            kind="kde",
            visuals=dict(_ONLY_THE_DENSITY),
        )
        figure.legends.clear()
        legend.plot([], [], color=BLUE, label="Kept" if rejection else "Posterior")
