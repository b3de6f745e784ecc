"""Plots of any assessment: the advice, the stock's history and the fits."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmse.arrays import Array
from bayesmse.groups import labels_of
from bayesmse.report.assessment.draws import draws_of, series_of
from bayesmse.report.formats import percent
from bayesmse.report.page import number
from bayesmse.report.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    MANY_SERIES,
    ORANGE,
    VERMILION,
    band,
    by_year,
    kobe_background,
    label,
    panels,
    plain_numbers,
    series_panels,
    shared_legend,
    with_unit,
)
from bayesmse.store.result import AssessmentResult

_BARS = 50
_KOBE_POINTS = 600
_PREDICTIONS = 4000


def advice(result: AssessmentResult) -> Figure:
    """The first year's OFL draws with the ABC, and the advice beside past catches."""
    _, name = result.labels
    if result.verdict == "unusable":
        name += " (failed checks)"
    ofl = _ofl_by_the_record(result)
    if np.ptp(ofl) > 1e-9 * ofl.max():
        figure, (distribution, catches) = panels(2, height=3.1)
        _draw_ofl(distribution, result, ofl, name)
    else:
        figure, (catches,) = panels(height=3.1)
    _draw_catches(catches, result, name)
    return figure


def _ofl_by_the_record(result: AssessmentResult) -> Array:
    if result.has("ofl", "record"):
        return result.groups["record"]["ofl"].values
    if result.has("ofl"):
        return draws_of(result, "ofl")
    return np.zeros(1)


def _draw_ofl(axes: Axes, result: AssessmentResult, ofl: Array, name: str) -> None:
    first = result.groups["advice"].isel(year=0)
    abc = float(first["abc"])
    median = float(first["ofl"])
    tail = min(np.quantile(ofl, 0.99), 2 * np.quantile(ofl, 0.9))
    low = min(np.quantile(ofl, 0.001), abc)
    high = max(tail, abc)
    width = (high - low) / _BARS or np.ptp(ofl) / _BARS
    # The ABC is the edge of a bar, so that the shaded area is the risk.
    edges = abc + width * np.arange(np.floor((low - abc) / width), (high - abc) / width + 1.5)
    counts, _ = np.histogram(ofl, edges)
    shares = 100 * counts / len(ofl)
    overfishing = edges[:-1] + width / 2 < abc
    colours = np.where(overfishing, ORANGE, BLUE).tolist()
    axes.bar(edges[:-1], shares, width, align="edge", color=colours, alpha=0.55)
    axes.axvline(abc, color=VERMILION, linewidth=2, label=f"{name}: {number(abc)}")
    axes.axvline(median, color=BLACK, ls="--", lw=1, label=f"OFL: {number(median)}")
    axes.set_xlabel(with_unit(f"OFL in {int(first['year'])}", result.data.units))
    axes.set_ylabel("Share of draws (%)")
    left, _ = axes.get_xlim()
    axes.set(ylim=(0, 1.1 * shares.max()), xlim=(max(left, 0), None))
    plain_numbers(axes.xaxis)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)


def _draw_catches(axes: Axes, result: AssessmentResult, name: str) -> None:
    data = result.data
    assumed = np.isin(data.years, result.horizon.survey_years)
    if np.isfinite(data.catch[~assumed]).any():
        axes.bar(data.years[~assumed], data.catch[~assumed], 1.0, color=GREY, alpha=0.6, label="Catch")
    if np.isfinite(data.catch[assumed]).any():
        axes.plot(
            data.years[assumed], data.catch[assumed], "s", color=BLACK, mfc="white", ms=4, label="Assumed"
        )
    limits = {year: catch for year, catch in data.limits.items() if year > data.years[-1]}
    if limits:
        axes.plot(list(limits), list(limits.values()), "s", color=BLACK, ms=4, label="Already set")
    table = result.groups["advice"]
    advised = table.get("abc_reported", table["abc"])
    axes.plot(table["year"].values, advised.values, "o", color=VERMILION, ms=4, label=name)
    by_year(axes, with_unit("Reported catch" if "abc_reported" in table else "Catch", data.units))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, ncols=2)


def history(result: AssessmentResult) -> Figure:
    """Biomass and F, absolute and relative, with the stock projected under the advice."""
    titles = _history_titles(result)
    found = {}
    for name in titles:
        series = series_of(result, name)
        if series is not None:
            found[name] = series
    figure, axes = panels(len(found), columns=2, height=2.5)
    for panel, (name, series) in zip(axes, found.items(), strict=True):
        band(panel, series.years, series.draws, name="Estimate")
        _draw_projection(panel, result, "biomass" if name == "ssb" else name)
        if name in ("b_bmsy", "f_fmsy"):
            panel.axhline(1, color=BLACK, linestyle="--", linewidth=0.8)
        if name == "b_bmsy":
            panel.axhline(result.horizon.overfished, color=BLACK, ls=":", lw=1, label="Overfished")
        by_year(panel, titles[name])
    shared_legend(figure, axes)
    return figure


def _history_titles(result: AssessmentResult) -> dict[str, str]:
    units = result.data.units
    titles = {
        "ssb": label(result.biomass_label) or with_unit("Spawning biomass", units),
        "biomass": with_unit("Biomass", units),
        "b_bmsy": _status_title(result),
        "f": "F (per year)" if result.has("ssb") else "Catch / biomass (per year)",
        "f_fmsy": "F / F_MSY",
    }
    if not result.record.status_known:
        del titles["b_bmsy"]
        del titles["f_fmsy"]
    return titles


def _status_title(result: AssessmentResult) -> str:
    return "SSB / SSB_MSY" if result.has("ssb") else "B / B_MSY"


def _draw_projection(axes: Axes, result: AssessmentResult, name: str) -> None:
    if not result.has(name, "predictions"):
        return
    _, advised = result.labels
    years = result.groups["predictions"]["advice_year"].values
    band(axes, years, draws_of(result, name, "predictions"), VERMILION, f"Projected under the {advised}")
    axes.lines[-1].set(marker=".", markersize=3)


def kobe(result: AssessmentResult) -> Figure:
    """The path of the medians, and the draws of the last year of catch."""
    years = result.data.years
    f_fmsy = draws_of(result, "f_fmsy")
    b_bmsy = draws_of(result, "b_bmsy")[:, : f_fmsy.shape[1]]
    figure, (axes,) = panels(height=3.8, width=7.2)
    kobe_background(axes, _kobe_limit(b_bmsy), _kobe_limit(f_fmsy))
    if len(f_fmsy) > 1:
        _draw_last_year(axes, b_bmsy[:, -1], f_fmsy[:, -1], years[-1])
    x = np.median(b_bmsy, axis=0)
    y = np.median(f_fmsy, axis=0)
    axes.plot(x, y, color=BLACK, linewidth=0.9, marker=".", markersize=3)
    axes.plot(x[0], y[0], "s", color="white", mec=BLACK, label=str(years[0]), clip_on=False)
    axes.plot(x[-1], y[-1], "o", color=VERMILION, mec=BLACK, label=str(years[-1]), clip_on=False)
    axes.set(xlabel=_status_title(result), ylabel="F / F_MSY")
    figure.legend(loc="outside right upper")
    return figure


def _kobe_limit(draws: Array) -> float:
    """Leave room for the whole path, and for the last year's draws unless they would dwarf it."""
    medians = np.median(draws, axis=0)
    cloud = min(np.quantile(draws[:, -1], 0.98), 4 * max(medians[-1], 1))
    return 1.08 * max(medians.max(), cloud)


def _draw_last_year(axes: Axes, b_bmsy: Array, f_fmsy: Array, year: int) -> None:
    step = max(len(f_fmsy) // _KOBE_POINTS, 1)
    axes.plot(b_bmsy[::step], f_fmsy[::step], ".", color=BLUE, ms=3, alpha=0.35, label=f"Draws, {year}")
    above_target = b_bmsy >= 1
    overfishing = f_fmsy > 1
    for colour, state, inside in (
        (GREEN, "Healthy", above_target & ~overfishing),
        (ORANGE, "Overfishing only", above_target & overfishing),
        (ORANGE, "Below B_MSY only", ~above_target & ~overfishing),
        (VERMILION, "Both", ~above_target & overfishing),
    ):
        axes.fill([], [], color=colour, alpha=0.35, label=f"{state}: {percent(inside.mean())}")


def has_fits(result: AssessmentResult, kind: str) -> bool:
    """Whether the model fits its indices, or its catches, and states the mean and SD of their logs."""
    observed = result.has(f"log_{kind}", "observed_data")
    return observed and result.has(f"{kind}_mean") and result.has(f"{kind}_sd")


def fits(result: AssessmentResult, kind: str) -> Figure:
    """Each index, or each fleet's catch, with its fitted values and the range of predicted observations."""
    observed = result.groups["observed_data"][f"log_{kind}"]
    owners, all_years = labels_of(observed)
    names = list(dict.fromkeys(owners))
    all_means = draws_of(result, f"{kind}_mean")
    all_sds = draws_of(result, f"{kind}_sd")
    rng = np.random.default_rng(0)
    rows = rng.integers(len(all_means), size=_PREDICTIONS)
    figure, axes = series_panels(len(names))
    for panel, name in zip(axes, names, strict=True):
        own = owners == name
        years = all_years[own]
        mean = all_means[:, own]
        sd = all_sds[:, own]
        predicted = mean[rows] + sd[rows] * rng.standard_normal((_PREDICTIONS, 1))
        low, high = np.exp(np.quantile(predicted, [0.05, 0.95], axis=0))
        panel.vlines(years, low, high, color=GREY, linewidth=1, label="90% predictive range")
        band(panel, years, np.exp(mean), name="Fitted")
        panel.plot(years, np.exp(observed.values[own]), "o", color=BLACK, ms=3, label="Observed")
        panel.update_datalim([(years[0] - 1, 0), (years[-1] + 1, 0)])
        by_year(panel, _fitted_title(result, kind, len(names)), name)
        if len(names) > MANY_SERIES:
            panel.set(xlabel="", ylabel="")
            panel.set_title(label(name, 16), fontsize="small")
            panel.locator_params(nbins=3)
    if len(names) > MANY_SERIES:
        axes[0].set_ylabel(kind.capitalize())
    shared_legend(figure, axes)
    return figure


def _fitted_title(result: AssessmentResult, kind: str, count: int) -> str:
    data = result.data
    # Numbers at age are not in the unit of the catch.
    by_age = data.age is not None and count > len(data.age.fleets)
    if kind == "catch" and not by_age:
        return with_unit("Catch", data.units)
    return f"{kind.capitalize()} (its own units)"
