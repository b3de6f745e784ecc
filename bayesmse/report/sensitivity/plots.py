"""The plots of a prior sensitivity analysis."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayesmse.report.page import number
from bayesmse.report.style import BLACK, BLUE, GREEN, GREY, VERMILION, label, panels
from bayesmse.report.words import words


def percent(change: float, decimals: int = 0) -> str:
    text = f"{change:+.{decimals}%}"
    return text[1:] if not text.strip("+-0.%") else text.replace("-", "−")


def by_reach(rows: pd.DataFrame, change: str) -> list[str]:
    """Order the priors by the largest change that each makes."""
    return list(rows[change].abs().groupby(rows["parameter"]).max().sort_values(ascending=False).index)


def tornado(rows: pd.DataFrame, shown: str) -> Figure:
    change, kinds = f"{shown}_change", [kind for kind in ("shift", "width") if (rows["kind"] == kind).any()]
    names = by_reach(rows, change)
    figure, axes = panels(len(kinds), height=1.1 + 0.55 * len(names), sharex=True, sharey=True)
    for one, kind in zip(axes, kinds, strict=True):
        for place, name in enumerate(names):
            own = rows[(rows["parameter"] == name) & (rows["kind"] == kind)].sort_values(kind)
            ends = ((own[own[kind] < 1].head(1), -0.19, BLUE), (own[own[kind] > 1].tail(1), 0.19, VERMILION))
            for end, offset, colour in ends:
                bars = one.barh(place + offset, end[change], 0.36, color=colour) if len(end) else None
                if bars is not None:
                    text = f"×{end[kind].iloc[0]:g}: {percent(end[change].iloc[0])}"
                    one.bar_label(bars, [text], padding=3, fontsize=8)
        one.axvline(0, color=BLACK, linewidth=0.8)
        one.set(title="Centre" if kind == "shift" else "Width", xlabel=f"Change in {shown.upper()}")
        one.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        one.xaxis.set_major_formatter(lambda change, _: percent(change))
    low, high = min(rows[change].min(), 0), max(rows[change].max(), 0)
    margin = 0.42 * max(high - low, 0.06)
    axes[0].set(xlim=(low - margin, high + margin), ylim=(len(names) - 0.5, -0.5))
    axes[0].set_yticks(range(len(names)), [label(words(name)) for name in names])
    marks = [Patch(color=BLUE, label="lower or narrower"), Patch(color=VERMILION, label="higher or wider")]
    figure.legend(handles=marks, loc="outside lower center", ncols=2)
    return figure


def responses(rows: pd.DataFrame, base: pd.Series, units: str) -> Figure:
    names = list(dict.fromkeys(rows["parameter"]))
    levels = 1 + int(np.isfinite(base["b_bmsy"]))
    figure, axes = panels(levels * len(names), len(names), 2.2, sharex=True, sharey="row")
    for column, name in enumerate(names):
        own = pd.DataFrame([*rows[rows["parameter"] == name].to_dict("records"), {**base, "shift": 1.0}])
        own = own.sort_values("shift")
        for quantity, marks, colour in (("ofl", "s--", GREY), ("abc", "o-", BLUE)):
            errors = 2 * own[f"{quantity}_mcse"].fillna(0)
            axes[column].errorbar(
                own["shift"], own[quantity], errors, fmt=marks, color=colour, ms=4, label=quantity.upper()
            )
        axes[column].set_title(label(words(name), 90 // len(names)))
        if levels > 1:
            axes[len(names) + column].plot(own["shift"], own["b_bmsy"], "o-", color=GREEN, ms=4)
    for one in axes:
        one.axvline(1, color=GREY, linestyle=":", zorder=0)
        one.set_ylim(0, max(one.get_ylim()[1], 1.1 * one.dataLim.y1))
    figure.supxlabel("Multiple of the prior's centre", fontsize=9.5)
    axes[0].set_ylabel(label(f"Catch ({units})" if units else "Catch", 24))
    axes[0].legend(loc="lower left", ncols=2, fontsize=8)
    if levels > 1:
        axes[len(names)].set_ylabel("B / B_MSY")
    return figure


def heat_map(grid: pd.DataFrame, usable: pd.DataFrame, shown: str) -> Figure:
    first, second = grid["parameter"].iloc[0].split(" × ")
    shifts = sorted(set(grid["shift"]))
    figure, (one,) = panels(height=max(3.8, 0.45 * len(shifts)), width=max(6.5, 0.8 * len(shifts)))
    ratios = np.full((len(shifts), len(shifts)), np.nan)
    for _, row in usable.iterrows():
        ratios[shifts.index(row["second_shift"]), shifts.index(row["shift"])] = 1 + row[f"{shown}_change"]
    # Halving and doubling get the same depth of colour.
    shade = np.log(np.clip(ratios, 0.1, 10))
    reach = 1.7 * max(np.abs(np.nan_to_num(shade)).max(), 0.05)
    one.imshow(shade, "RdBu_r", vmin=-reach, vmax=reach, origin="lower", aspect="auto")
    for _, row in usable.dropna(subset=f"{shown}_change").iterrows():
        text = f"{number(row[shown])}\n{percent(row[f'{shown}_change'])}"
        weight = "bold" if row["shift"] == row["second_shift"] == 1 else "normal"
        x, y = shifts.index(row["shift"]), shifts.index(row["second_shift"])
        one.text(x, y, text, ha="center", va="center", fontsize=8.5, fontweight=weight)
    one.set_xticks(range(len(shifts)), [f"×{shift:g}" for shift in shifts])
    one.set_yticks(range(len(shifts)), [f"×{shift:g}" for shift in shifts])
    one.set(xlabel=f"Centre of the prior on {words(first)}", ylabel=f"Centre of the prior on {words(second)}")
    return figure


def shares(priors: pd.DataFrame) -> Figure:
    priors = priors.sort_values("share")
    figure, (one,) = panels(height=0.6 + 0.32 * len(priors), width=6.5)
    names = [label(words(name)) for name in priors["parameter"]]
    one.barh(names, priors["share"], 0.6, xerr=2 * priors["share_mcse"], color=BLUE)
    one.set(xlim=(0, 1), xlabel="Share of the variance of log OFL")
    one.xaxis.set_major_formatter(PercentFormatter(1))
    return figure
