"""The plots of a prior sensitivity analysis. Their ``catch`` is the column to show, ``abc`` or ``ofl``."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayesmse.report.formats import in_units
from bayesmse.report.page import number
from bayesmse.report.sensitivity.variants import by_reach, of_kind, signed_percent, usable
from bayesmse.report.style import BLACK, BLUE, GREEN, GREY, VERMILION, label, panels
from bayesmse.report.words import words

# Each of these kinds of variant has its factor in the column of its own name.
_TITLES = {"shift": "Centre", "width": "Width"}


def tornado(variants: pd.DataFrame, catch: str) -> Figure:
    """The change in the catch at each prior's furthest shifts and widths."""
    change = f"{catch}_change"
    kinds = [kind for kind in _TITLES if len(of_kind(variants, kind))]
    names = by_reach(variants, change)
    figure, axes = panels(len(kinds), height=1.1 + 0.55 * len(names), sharex=True, sharey=True)
    for panel, kind in zip(axes, kinds, strict=True):
        rows = of_kind(variants, kind)
        for place, name in enumerate(names):
            changes = rows[rows["parameter"] == name].set_index(kind)[change]
            lowest = changes.index.min()
            highest = changes.index.max()
            if lowest < 1:
                _draw_bar(panel, place - 0.19, lowest, changes.loc[lowest], BLUE)
            if highest > 1:
                _draw_bar(panel, place + 0.19, highest, changes.loc[highest], VERMILION)
        panel.axvline(0, color=BLACK, linewidth=0.8)
        panel.set(title=_TITLES[kind], xlabel=f"Change in {catch.upper()}")
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        panel.xaxis.set_major_formatter(lambda value, _: signed_percent(value))
    left = min(variants[change].min(), 0)
    right = max(variants[change].max(), 0)
    margin = 0.42 * max(right - left, 0.06)
    axes[0].set(xlim=(left - margin, right + margin), ylim=(len(names) - 0.5, -0.5))
    axes[0].set_yticks(range(len(names)), [label(words(name)) for name in names])
    marks = [Patch(color=BLUE, label="lower or narrower"), Patch(color=VERMILION, label="higher or wider")]
    figure.legend(handles=marks, loc="outside lower center", ncols=2)
    return figure


def _draw_bar(axes: Axes, place: float, factor: float, change: float, colour: str) -> None:
    bars = axes.barh(place, change, 0.36, color=colour)
    axes.bar_label(bars, [f"×{factor:g}: {signed_percent(change)}"], padding=3, fontsize=8)


def responses(shifts: pd.DataFrame, base: pd.Series, units: str) -> Figure:
    """The OFL, the ABC and any status, against the centre of each prior."""
    names = list(dict.fromkeys(shifts["parameter"]))
    has_status = np.isfinite(base["b_bmsy"])
    rows = 2 if has_status else 1
    figure, axes = panels(rows * len(names), len(names), height=2.2, sharex=True, sharey="row")
    catch_axes = axes[: len(names)]
    status_axes = axes[len(names) :]
    unshifted = base.to_dict() | {"shift": 1.0}
    for column, name in enumerate(names):
        shifted = shifts[shifts["parameter"] == name].to_dict("records")
        own = pd.DataFrame([*shifted, unshifted]).sort_values("shift")
        panel = catch_axes[column]
        for catch, marks, colour in (("ofl", "s--", GREY), ("abc", "o-", BLUE)):
            errors = 2 * own[f"{catch}_mcse"].fillna(0)
            panel.errorbar(
                own["shift"], own[catch], errors, fmt=marks, color=colour, ms=4, label=catch.upper()
            )
        panel.set_title(label(words(name), 90 // len(names)))
        if has_status:
            status_axes[column].plot(own["shift"], own["b_bmsy"], "o-", color=GREEN, ms=4)
    for panel in axes:
        panel.axvline(1, color=GREY, linestyle=":", zorder=0)
        _, top = panel.get_ylim()
        panel.set_ylim(0, max(top, 1.1 * panel.dataLim.y1))
    figure.supxlabel("Multiple of the prior's centre", fontsize=9.5)
    catch_axes[0].set_ylabel(label(in_units("Catch", units), 24))
    catch_axes[0].legend(loc="lower left", ncols=2, fontsize=8)
    if has_status:
        status_axes[0].set_ylabel("B / B_MSY")
    return figure


def heat_map(grid: pd.DataFrame, catch: str) -> Figure:
    """The catch at each pair of centres of two priors."""
    first, second = grid["parameter"].iloc[0].split(" × ")
    across = sorted(set(grid["shift"]))
    upward = sorted(set(grid["second_shift"]))
    figure, (axes,) = panels(height=max(3.8, 0.45 * len(upward)), width=max(6.5, 0.8 * len(across)))
    change = f"{catch}_change"
    ratios = np.full((len(upward), len(across)), np.nan)
    for _, cell in usable(grid).dropna(subset=change).iterrows():
        x = across.index(cell["shift"])
        y = upward.index(cell["second_shift"])
        ratios[y, x] = 1 + cell[change]
        text = f"{number(cell[catch])}\n{signed_percent(cell[change])}"
        weight = "bold" if cell["shift"] == cell["second_shift"] == 1 else "normal"
        axes.text(x, y, text, ha="center", va="center", fontsize=8.5, fontweight=weight)
    # Halving and doubling get the same depth of colour.
    shade = np.log(np.clip(ratios, 0.1, 10))
    deepest = 1.7 * max(np.abs(np.nan_to_num(shade)).max(), 0.05)
    axes.imshow(shade, "RdBu_r", vmin=-deepest, vmax=deepest, origin="lower", aspect="auto")
    axes.set_xticks(range(len(across)), [f"×{shift:g}" for shift in across])
    axes.set_yticks(range(len(upward)), [f"×{shift:g}" for shift in upward])
    axes.set_xlabel(f"Centre of the prior on {words(first)}")
    axes.set_ylabel(f"Centre of the prior on {words(second)}")
    return figure


def shares(priors: pd.DataFrame) -> Figure:
    """Each quantity's share of the variance of log OFL."""
    priors = priors.sort_values("share")
    figure, (axes,) = panels(height=0.6 + 0.32 * len(priors), width=6.5)
    names = [label(words(name)) for name in priors["parameter"]]
    axes.barh(names, priors["share"], 0.6, xerr=2 * priors["share_mcse"], color=BLUE)
    axes.set(xlim=(0, 1), xlabel="Share of the variance of log OFL")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure
