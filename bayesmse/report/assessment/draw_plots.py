"""ArviZ's plots of an assessment's draws, on the report's own axes. They go by what the tree holds."""

import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.priors.parse import parse_prior
from bayesmse.priors.prior import STATED
from bayesmse.report.assessment.plots import MANY_SERIES, estimated_priors, plain_numbers, tick, with_unit
from bayesmse.report.assessment.text import draws_of, group_of, has, stored
from bayesmse.report.style import BLACK, BLUE, COLOURS, GREY, ORANGE, label, panels, shared_legend
from bayesmse.report.words import words
from bayesmse.store.groups import labels_of

_MOST_DRAWS, _MOST_TRACES, _MOST_PAIRED, _FEWEST_POINTS = 2000, 9, 5, 8
_DRAW = ("chain", "draw")
_Groups = dict[str, dict[str, Any]]


def _arviz(plot: str, groups: _Groups, axes: Mapping[str, Axes], **options: Any) -> None:
    """Have ArviZ draw each variable on its axes. Its own figures would need pyplot, and so a display."""
    import arviz_plots

    datasets = {name: xr.Dataset(group) for name, group in groups.items()}
    datasets = {
        name: one.assign_coords({dim: range(size) for dim, size in one.sizes.items()})
        for name, one in datasets.items()
    }
    figure = np.array(next(iter(axes.values())).figure, dtype=object)
    targets = xr.Dataset({name: np.array(one, dtype=object) for name, one in axes.items()})
    layout = xr.DataTree.from_dict({"/": xr.Dataset({"figure": figure}), "plot": targets})
    faceted = next(iter(datasets.values()))[list(axes)].expand_dims(options.pop("overlaid", {}))
    collection = arviz_plots.PlotCollection(faceted, layout, backend="matplotlib", **options.pop("looks", {}))
    with warnings.catch_warnings(action="ignore"):  # The tables of checks say the same, with numbers.
        getattr(arviz_plots, plot)(xr.DataTree.from_dict(datasets), plot_collection=collection, **options)


def _name(name: str, data: StockData) -> str:
    return with_unit(words(name), data) if name in ("k", "ofl") else label(words(name))


def _is_wide(values: Array) -> bool:
    """Whether draws are better seen on a log scale."""
    low, high = np.quantile(values, [0.005, 0.998])
    return bool(values.min() > 0 and high > 15 * low)


class _RoundPowers(Locator):
    """Ticks at round numbers, on an axis that holds their base-10 logs."""

    def __init__(self, count: int) -> None:
        self.count = count

    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = self.axis.get_view_interval()
        if high - low > 1.5:
            return MaxNLocator(self.count, integer=True, min_n_ticks=1).tick_values(low, high)
        rounded = (
            LogLocator(subs=(1, 2, 5) if high - low < 1.1 else (1, 3))
            if high - low > 0.7
            else MaxNLocator(self.count)
        )
        ticks = np.asarray(rounded.tick_values(10**low, 10**high))
        return np.log10(ticks[ticks > 0])


def _in_powers(axis: Any, count: int = 4) -> None:
    """Label an axis of base-10 logs with the numbers themselves."""
    axis.set_major_locator(_RoundPowers(count))
    axis.set_major_formatter(FuncFormatter(lambda power, _: tick(float(f"{10**power:.4g}"))))


def parameters(result: xr.DataTree) -> dict[str, Array]:
    """The estimated quantities and then the OFL, by chain and draw; one with a value per index gives each."""
    found, posterior = {}, group_of(result, "posterior")
    for name in dict.fromkeys([*estimated_priors(result), "ofl"]):
        if name in posterior and posterior[name].ndim == 2:
            found[name] = posterior[name].values
        elif name in posterior and posterior[name].ndim == 3:
            # ArviZ needs a DataTree, in which a real slash, as in kg/tow, would make a path.
            labels = [
                str(one).replace("/", "\N{DIVISION SLASH}")
                for one in posterior[posterior[name].dims[2]].values
            ]
            found |= {f"{name}[{one}]": posterior[name].values[..., at] for at, one in enumerate(labels)}
    return {name: draws for name, draws in found.items() if np.isfinite(draws).all() and np.ptp(draws) > 0}


def _most_related(result: xr.DataTree, count: int) -> dict[str, Array]:
    """The OFL, and the parameters whose ranks follow it most closely."""
    found = parameters(result)
    ranks = {name: draws.ravel().argsort().argsort() for name, draws in found.items()}
    focus = ranks.get("ofl", next(iter(ranks.values())))
    closest = sorted(found, key=lambda name: -abs(np.corrcoef(ranks[name], focus)[0, 1]))[:count]
    return {name: draws for name, draws in found.items() if name in closest}


def traces(result: xr.DataTree, data: StockData) -> Figure:
    """Each chain's draws in order."""
    found = _most_related(result, _MOST_TRACES)
    figure, axes = panels(len(found), columns := 2 if len(found) == 4 else 3, 1.7)
    chains = group_of(result, "posterior").sizes["chain"]
    _arviz(
        "plot_trace",
        {"posterior": {name: (_DRAW, np.log10(x) if _is_wide(x) else x) for name, x in found.items()}},
        dict(zip(found, axes, strict=True)),
        looks={"aes": {"color": ["chain"]}, "color": [COLOURS[chain % 6] for chain in range(chains)]},
        visuals={"trace": {"width": 0.4, "alpha": 0.7}, "title": False, "xlabel": False, "ticklabels": False},
    )
    for one, (name, draws) in zip(axes, found.items(), strict=True):
        one.set_title(_name(name, data).replace("\n(", " ("))
        (_in_powers if _is_wide(draws) else plain_numbers)(one.yaxis, 3)
    for one in axes[::columns]:
        one.set_ylabel("Value")
    for one in axes[-columns:]:
        one.set_xlabel("Draw")
    return figure


def pairs(result: xr.DataTree, data: StockData) -> Figure:
    """Draws of each quantity against each other."""
    found = _most_related(result, _MOST_PAIRED)
    names, size = list(found), len(found) - 1
    wide = {name for name in names if _is_wide(found[name])}
    draws = {
        name: (_DRAW, (np.log10(x) if name in wide else x).reshape(1, -1)[:, :: max(x.size // 1000, 1)])
        for name, x in found.items()
    }
    figure, axes = panels(
        size**2, size, 1.7 if size > 2 else 2.4, min(3 * size + 1, 9), sharex="col", sharey="row"
    )
    for row, focus in enumerate(names[1:]):
        own = axes[row * size : (row + 1) * size]
        _arviz(
            "plot_pair_focus",
            {"posterior": draws},
            dict(zip(names[: row + 1], own, strict=False)),
            focus_var=focus,
            var_names=names[: row + 1],
            visuals={
                "scatter": {"color": BLUE, "size": 5, "alpha": 0.3, "width": 0},
                "xlabel": False,
                "ylabel": False,
            },
        )
        own[0].set_ylabel(label(words(focus), 22), fontsize="small" if size > 2 else "medium")
        axes[-size + row].set_xlabel(_name(names[row], data))
        for name, axis in ((focus, own[0].yaxis), (names[row], axes[-size + row].xaxis)):
            (_in_powers if name in wide else plain_numbers)(axis, 3)
        axes[-size + row].tick_params(axis="x", labelrotation=25 * (np.abs(found[names[row]]).max() > 1e4))
        for unused in own[row + 1 :]:
            unused.set_visible(False)
    return figure


def _prior_draws(result: xr.DataTree, name: str, count: int) -> Array:
    written, levels = stored(result, "priors").get(name), (np.arange(count) + 0.5) / count * 0.996 + 0.002
    if written is None or (result.attrs["method"] == "prior" and has(result, name, "prior")):
        draws = draws_of(result, name, "prior").ravel()
        draws = np.quantile(draws[np.isfinite(draws)], levels)
    else:
        draws = parse_prior(written["prior"]).quantile(levels)
    # A vague prior can reach past what floating point holds.
    return np.clip(draws, -1e100 if draws.min() < 0 else 1e-100, 1e100)


def priors(result: xr.DataTree, data: StockData) -> Figure:
    """Each prior with its posterior, or its draws before and after rejection."""
    names, written = estimated_priors(result), stored(result, "priors")
    figure, axes = panels(len(names), 2 if len(names) == 4 else 3, 2.1)
    point = draws_of(result, names[0]).shape[0] == 1
    before, after, targets = {}, {}, {}
    for one, name in zip(axes, names, strict=True):
        draws = draws_of(result, name + STATED * has(result, name + STATED))
        draws = draws.reshape(len(draws), -1)[:: -(-len(draws) // _MOST_DRAWS)]
        prior = _prior_draws(result, name, _MOST_DRAWS if point else len(draws))
        bounded = written.get(name, {}).get("prior", "").startswith(("beta", "uniform"))
        wide = not bounded and _is_wide(np.append(prior, draws[np.isfinite(draws)]))
        scaled: Callable[[Array], Array] = np.log10 if wide else np.asarray
        for at, column in enumerate(draws.T):
            # The values for several indices share their prior's axes.
            key = f"{name} {at}"
            if point:
                one.axvline(scaled(column)[0], color=BLUE, label="Mode")
            if point or (np.isfinite(column).all() and np.ptp(column) > 0):
                before[key], after[key], targets[key] = (
                    (_DRAW, [scaled(prior)]),
                    (_DRAW, [scaled(column)]),
                    one,
                )
        default = written.get(name, {}).get("source") == "default"
        one.set(xlabel=_name(name, data), title="default prior" * default, yticks=[])
        one.spines["left"].set_visible(False)
        (_in_powers if wide else plain_numbers)(one.xaxis, 4)
    bare = dict.fromkeys(
        ("title", "remove_axis", "credible_interval", "point_estimate", "point_estimate_text"), False
    )
    rejection = result.attrs["method"] == "prior"
    axes[0].plot([], [], color=GREY, lw=3, label="Before rejection" if rejection else "Prior")
    if point:
        _arviz(
            "plot_dist",
            {"posterior": before},
            targets,
            kind="kde",
            visuals=bare | {"dist": {"color": GREY, "width": 3}},
        )
    elif targets:
        _arviz(
            "plot_prior_posterior",
            {"prior": before, "posterior": after},
            targets,
            kind="kde",
            overlaid={"group": ["prior", "posterior"]},
            looks={"aes": {"color": ["group"], "width": ["group"]}, "color": [GREY, BLUE], "width": [3, 1.3]},
            visuals=bare,
        )
        figure.legends.clear()
        axes[0].plot([], [], color=BLUE, label="Kept" if rejection else "Posterior")
    for one in axes:
        one.set_ylim(bottom=0)
    shared_legend(figure, axes)
    return figure


def replicated(result: xr.DataTree) -> list[str]:
    """The observed series that have replicates. Each catch has its own F, so it predicts nothing."""
    observed = group_of(result, "observed_data").data_vars if "observed_data" in result.children else {}
    names = [str(name) for name, values in observed.items() if values.ndim == 1 and name != "log_catch"]
    return [name for name in names if has(result, name, "posterior_predictive")]


def _series(result: xr.DataTree) -> Iterator[tuple[str, str, Array, Array]]:
    """Yield each series' variable, its name, which observations are its own, and their years."""
    for variable in replicated(result):
        names, years = labels_of(group_of(result, "observed_data")[variable])
        for name in dict.fromkeys(names):
            own = names == name
            whole = (
                (years[own] % 1 == 0).all() and (np.diff(years[own]) > 0).all() and np.ptp(years[own]) < 1000
            )
            title = words(name) if name == variable else str(name)
            yield variable, title, own, years[own].astype(int) if whole else np.arange(own.sum())


def _by_year(values: Array, years: Array) -> Array:
    """ArviZ puts points at their positions, so each year gets one."""
    spread = np.full((*values.shape[:-1], np.ptp(years) + 1), np.nan)
    spread[..., years - years[0]] = values
    return spread


def predictive(result: xr.DataTree, first: Collection[str] = ()) -> Figure:
    """Each observed series, with the intervals of its replicates under the prior and the posterior."""
    found = list(_series(result))
    if len(found) > MANY_SERIES:
        found = sorted(found, key=lambda series: series[1] not in first)[:MANY_SERIES]
    figure, axes = panels(len(found), 2 if len(found) == 4 else 3, 2.5, min(9, 3 + 3.5 * len(found)))
    for one, (variable, name, own, years) in zip(axes, found, strict=True):
        logged = variable.startswith("log_")
        scale, thick = (
            1 / np.log(10) if logged else 1,
            np.clip(one.bbox.width / 2.2 / (np.ptp(years) + 1), 1, 6),
        )
        observed = scale * group_of(result, "observed_data")[variable].values[own]
        for stage, colour in (("prior", ORANGE), ("posterior", BLUE)):
            if has(result, variable, group := f"{stage}_predictive"):
                draws = scale * draws_of(result, variable, group)[None, :, own]
                groups: _Groups = {
                    group: {"y": ((*_DRAW, "point"), _by_year(draws, years))},
                    "observed_data": {"y": ("point", _by_year(observed, years))},
                }
                visuals = {
                    "trunk": {"color": colour, "alpha": 0.3 if stage == "prior" else 0.45, "width": thick},
                    "twig": stage == "posterior" and {"color": colour, "width": thick},
                    "observed_markers": stage == "posterior"
                    and {"color": BLACK, "marker": "o", "size": 9, "zorder": 3},
                } | dict.fromkeys(("prediction_markers", "xlabel", "ylabel"), False)
                options = {"ci_kind": "eti", "ci_probs": (0.5, 0.9), "point_estimate": "mean"}
                _arviz("plot_ppc_interval", groups, {"y": one}, group=group, visuals=visuals, **options)
                one.plot([], [], color=colour, lw=4, alpha=0.5, label=f"{stage.capitalize()} predictive")
        if logged:  # A vague prior's replicates can span fifty powers of ten.
            low, high = one.get_ylim()
            one.set_ylim(max(low, observed.min() - 1), min(high, observed.max() + 1))
        one.plot([], [], "o", color=BLACK, ms=3, label="Observed")
        ticks = MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]).tick_values(years[0] - 0.5, years[-1] + 0.5)
        ticks = [int(year) for year in ticks if years[0] <= year <= years[-1]]
        one.set_xticks([year - years[0] for year in ticks], map(str, ticks))
        one.set_title(label(name))
        if logged:
            _in_powers(one.yaxis)
    axes[0].set_ylabel("Index (log scale)" if found[0][0] == "log_index" else words(found[0][0]))
    shared_legend(figure, axes)
    return figure


def left_out(result: xr.DataTree) -> list[str]:
    """The observed series with enough points to judge their leave-one-out predictions."""
    scored = [name for name in replicated(result) if has(result, name, "log_likelihood")]
    return [name for name in scored if result["observed_data"][name].size >= _FEWEST_POINTS]


def loo_pit(result: xr.DataTree) -> Figure:
    """Where each observation falls among its predictions from all the others."""
    names = left_out(result)
    figure, axes = panels(len(names), 2, 2.6, min(9, 2 + 4.5 * len(names)))
    for one, name in zip(axes, names, strict=True):
        groups: _Groups = {
            group: {"y": ((*_DRAW, "point"), result[group][name].values)}
            for group in ("posterior_predictive", "log_likelihood")
        }
        # ArviZ takes the draws' efficiency from the posterior, and need not work through all of it.
        groups["posterior"] = {"y": (_DRAW, group_of(result, "log_likelihood")[name].values.sum(axis=2))}
        groups["observed_data"] = {"y": ("point", result["observed_data"][name].values)}
        _arviz("plot_loo_pit", groups, {"y": one}, visuals={"title": False, "ecdf_lines": {"color": BLUE}})
        one.set(title="All indices" if name == "log_index" else label(words(name)))
        one.set(
            xlabel="Percentile of the observation (LOO-PIT)", ylabel="Share at or below,\nless that expected"
        )
    return figure
