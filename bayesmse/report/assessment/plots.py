"""Plots of any assessment: the advice, the stock's history and the fits."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesmse.arrays import Array
from bayesmse.data.stock import StockData
from bayesmse.priors.parse import parse_prior
from bayesmse.report.assessment.text import draws_of, group_of, has, labels, percent, record_facts, stored
from bayesmse.report.page import number
from bayesmse.report.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    band,
    kobe_background,
    label,
    panels,
    shared_legend,
)
from bayesmse.store.groups import labels_of

MANY_SERIES = 12


def with_unit(what: str, data: StockData) -> str:
    """Label an axis in the unit of the catch."""
    units = f"({label(data.units or 'catch units', 24)})"
    return f"{what} {units}" if len(what + units) < 26 else f"{what}\n{units}"


def plain_numbers(axis: Axis, count: int = 5) -> None:
    """Write an axis's ticks as the tables do."""
    axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(tick))


def tick(value: float, _: object = None) -> str:
    """Write a tick's number as the tables do."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.4g}"


def by_year(axes: Axes, name: str, title: str = "") -> None:
    """Finish the axes of a positive series."""
    axes.set(xlabel="Year", ylabel=name, title=label(title, 24), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    plain_numbers(axes.yaxis)


def series_panels(count: int, height: float = 2.3) -> tuple[Figure, list[Axes]]:
    """Make a panel for each series, smaller where a model has one for each survey and age."""
    if count > MANY_SERIES:
        return panels(count, 5, 1.35, 11)
    return panels(count, 3 if count > 4 else 2, 2.8 if count == 1 else height)


def series_of(result: xr.DataTree, name: str) -> tuple[Array, Array] | None:
    """Return the years and the draws of a variable, if it runs by year."""
    if not has(result, name) or (dimension := group_of(result, "posterior")[name].dims[-1]) not in (
        "year",
        "catch_year",
    ):
        return None
    return group_of(result, "posterior")[dimension].values, draws_of(result, name)


def advice(result: xr.DataTree, data: StockData) -> Figure:
    """The first year's OFL draws with the ABC, and the advice beside past catches."""
    table = group_of(result, "advice")
    years, abc, failed = table["year"].values, table["abc"].values, bool(result.attrs["warning"])
    ofl = draws_of(result, "ofl") if has(result, "ofl") else np.zeros(1)
    if "record" in result.children:
        ofl = group_of(result, "record")["ofl"].values
    spread = np.ptp(ofl) > 1e-9 * ofl.max()
    figure, axes = panels(2 if spread else 1, height=3.1)
    name = labels(result)[1] + " (failed checks)" * failed
    if spread:
        far = min(np.quantile(ofl, 0.99), 2 * np.quantile(ofl, 0.9))
        low, high = min(np.quantile(ofl, 0.001), abc[0]), max(far, abc[0])
        width = (high - low) / 50 or np.ptp(ofl) / 50
        # The ABC is the edge of a bar, so that the shaded area is the risk.
        edges = abc[0] + width * np.arange(np.floor((low - abc[0]) / width), (high - abc[0]) / width + 1.5)
        shares = 100 * np.histogram(ofl, edges)[0] / len(ofl)
        colours = np.where(edges[:-1] + width / 2 < abc[0], ORANGE, BLUE).tolist()
        axes[0].bar(edges[:-1], shares, width, align="edge", color=colours, alpha=0.55)
        axes[0].axvline(abc[0], color=VERMILION, linewidth=2, label=f"{name}: {number(abc[0])}")
        printed = float(table["ofl"][0])
        axes[0].axvline(printed, color=BLACK, ls="--", lw=1, label=f"OFL: {number(printed)}")
        axes[0].set(xlabel=with_unit(f"OFL in {years[0]}", data), ylabel="Share of draws (%)")
        axes[0].set(ylim=(0, 1.1 * shares.max()), xlim=(max(axes[0].get_xlim()[0], 0), None))
        plain_numbers(axes[0].xaxis)
        axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    history = axes[-1]
    assumed = np.isin(data.years, stored(result, "horizon").get("survey_years") or [])
    if np.isfinite(data.catch[~assumed]).any():
        history.bar(data.years[~assumed], data.catch[~assumed], 1.0, color=GREY, alpha=0.6, label="Catch")
    if np.isfinite(data.catch[assumed]).any():
        history.plot(
            data.years[assumed], data.catch[assumed], "s", color=BLACK, mfc="white", ms=4, label="Assumed"
        )
    if limits := {year: catch for year, catch in data.limits.items() if year > data.years[-1]}:
        history.plot(list(limits), list(limits.values()), "s", color=BLACK, ms=4, label="Already set")
    history.plot(years, abc, "o", color=VERMILION, ms=4, label=name)
    by_year(history, with_unit("Catch", data))
    history.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, ncols=2)
    return figure


def history(result: xr.DataTree, data: StockData) -> Figure:
    """Biomass and F, absolute and relative, with the stock projected under the advice."""
    names = {
        "ssb": label(result.attrs.get("biomass_label") or "") or with_unit("Spawning biomass", data),
        "biomass": with_unit("Biomass", data),
        "b_bmsy": "SSB / SSB_MSY" if has(result, "ssb") else "B / B_MSY",
        "f": "F (per year)" if has(result, "ssb") else "Catch / biomass (per year)",
        "f_fmsy": "F / F_MSY",
    }
    if not record_facts(result)["status_known"]:
        del names["b_bmsy"], names["f_fmsy"]
    found = {name: series for name in names if (series := series_of(result, name))}
    figure, axes = panels(len(found), 2, 2.5)
    for one, (name, (years, draws)) in zip(axes, found.items(), strict=True):
        band(one, years, draws, name="Estimate")
        if has(result, ahead := "biomass" if name == "ssb" else name, "predictions"):
            later, projected = (
                group_of(result, "predictions")["advice_year"].values,
                draws_of(result, ahead, "predictions"),
            )
            band(one, later, projected, VERMILION, f"Projected under the {labels(result)[1]}")
            one.lines[-1].set(marker=".", markersize=3)
        if name in ("b_bmsy", "f_fmsy"):
            one.axhline(1, color=BLACK, linestyle="--", linewidth=0.8)
        if name == "b_bmsy":
            one.axhline(
                stored(result, "horizon")["overfished"], color=BLACK, ls=":", lw=1, label="Overfished"
            )
        by_year(one, names[name])
    shared_legend(figure, axes)
    return figure


def kobe(result: xr.DataTree, data: StockData) -> Figure:
    """The path of the medians, and the draws of the last year of catch."""
    f = draws_of(result, "f_fmsy")
    status = draws_of(result, "b_bmsy")[:, : f.shape[1]]
    path = np.median(status, axis=0), np.median(f, axis=0)
    figure, (axes,) = panels(height=3.8, width=7.2)
    right, top = (
        1.08 * max(medians.max(), min(np.quantile(draws[:, -1], 0.98), 4 * max(medians[-1], 1)))
        for medians, draws in zip(path, (status, f), strict=True)
    )
    kobe_background(axes, right, top)
    if len(f) > 1:
        few = slice(None, None, max(len(f) // 600, 1))
        name = f"Draws, {data.years[-1]}"
        axes.plot(status[few, -1], f[few, -1], ".", color=BLUE, ms=3, alpha=0.35, label=name)
        high, heavy = status[:, -1] >= 1, f[:, -1] > 1
        for colour, text, inside in (
            (GREEN, "Healthy", high & ~heavy),
            (ORANGE, "Overfishing only", high & heavy),
            (ORANGE, "Below B_MSY only", ~high & ~heavy),
            (VERMILION, "Both", ~high & heavy),
        ):
            axes.fill([], [], color=colour, alpha=0.35, label=f"{text}: {percent(inside.mean())}")
    axes.plot(*path, color=BLACK, linewidth=0.9, marker=".", markersize=3)
    for at, marker, colour in ((0, "s", "white"), (-1, "o", VERMILION)):
        axes.plot(
            path[0][at],
            path[1][at],
            marker,
            color=colour,
            mec=BLACK,
            label=str(data.years[at]),
            clip_on=False,
        )
    axes.set(xlabel="SSB / SSB_MSY" if has(result, "ssb") else "B / B_MSY", ylabel="F / F_MSY")
    figure.legend(loc="outside right upper")
    return figure


def has_fits(result: xr.DataTree, kind: str) -> bool:
    """Whether the model states the mean and SD of the log of its indices, or of its catches."""
    return has(result, f"{kind}_mean") and has(result, f"{kind}_sd")


def fits(result: xr.DataTree, data: StockData, kind: str) -> Figure:
    """Each index, or each fleet's catch, with its fitted values and the range of predicted observations."""
    observed = group_of(result, "observed_data")
    owners, years = labels_of(observed[f"log_{kind}"])
    mean, sd = draws_of(result, f"{kind}_mean"), draws_of(result, f"{kind}_sd")
    names, rng = list(dict.fromkeys(owners)), np.random.default_rng(0)
    figure, axes = series_panels(len(names))
    rows = rng.integers(len(mean), size=4000)
    # Numbers at age are not in the unit of the catch.
    weighed = kind == "catch" and not (data.age and len(names) > len(data.age.fleets))
    what = with_unit("Catch", data) if weighed else f"{kind.capitalize()} (its own units)"
    for one, name in zip(axes, names, strict=True):
        own = owners == name
        noise = rng.standard_normal((len(rows), 1))
        low, high = np.exp(np.quantile(mean[:, own][rows] + sd[:, own][rows] * noise, [0.05, 0.95], axis=0))
        one.vlines(years[own], low, high, color=GREY, linewidth=1, label="90% predictive range")
        band(one, years[own], np.exp(mean[:, own]), name="Fitted")
        one.plot(
            years[own], np.exp(observed[f"log_{kind}"].values[own]), "o", color=BLACK, ms=3, label="Observed"
        )
        one.update_datalim([(years[own][0] - 1, 0), (years[own][-1] + 1, 0)])
        by_year(one, what, name)
        if len(names) > MANY_SERIES:
            one.set(xlabel="", ylabel=kind.capitalize() * (one is axes[0]))
            one.set_title(label(name, 16), fontsize="small")
            one.locator_params(nbins=3)
    shared_legend(figure, axes)
    return figure


def estimated_priors(result: xr.DataTree) -> list[str]:
    """List the quantities that have a prior with some spread, and draws."""
    priors = stored(result, "priors")
    names = [name for name in priors if has(result, name) and not parse_prior(priors[name]["prior"]).fixed]
    if priors or "prior" not in result.children:
        return names
    # A user's model may state its priors in PyMC alone.
    drawn = group_of(result, "prior").data_vars.items()
    return [str(name) for name, x in drawn if x.ndim == 2 and has(result, str(name)) and x.std() > 0][:12]
