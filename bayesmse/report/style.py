"""The look of every plot, and the marks that several share."""

import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from bayesmse.arrays import Array

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000", "#999999")
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY = COLOURS
MARKERS = "os^Dv<>Ph*Xp"


@contextmanager
def style() -> Iterator[None]:
    """Draw in the house style, leaving the user's own Matplotlib settings alone."""
    settings: Any = {
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "axes.formatter.limits": (-4, 7),
        "axes.formatter.useoffset": False,
        "font.size": 9.5,
        "legend.frameon": False,
        "text.parse_math": False,  # A name with a dollar sign is still a name.
        "text.usetex": False,
    }
    with mpl.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(
    count: int = 1, columns: int = 3, height: float = 2.8, width: float = 9, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure of ``count`` axes; ``height`` is each row's, in inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(width, height * rows + 0.3), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for position in range(count, len(axes)):
        axes[position].remove()
        axes[position - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def label(text: object, width: int = 26) -> str:
    """Fit a name of any length on two lines."""
    return "\n".join(textwrap.wrap(str(text), width, max_lines=2, placeholder="…"))


def band(
    axes: Axes, years: Array, draws: Array, colour: str = BLUE, name: str | None = None, level: float = 0.9
) -> None:
    """Draw the median of draws by year, with a central interval; years without values are left out."""
    known = np.isfinite(draws).any(axis=0)
    low, median, high = np.nanquantile(
        draws[:, known], [0.5 - level / 2, 0.5, 0.5 + level / 2], axis=0
    ).reshape(3, -1)
    axes.fill_between(years[known], low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(years[known], median, color=colour, label=name)
    axes.xaxis.set_major_locator(mpl.ticker.MaxNLocator(5, integer=True))


def kobe_background(axes: Axes, right: float, top: float) -> None:
    """Shade the four states of a Kobe plot."""
    right, top = max(right, 2.0), max(top, 2.0)
    for x, y, colour in (
        ((0, 1), (1, top), VERMILION),
        ((1, right), (0, 1), GREEN),
        ((0, 1), (0, 1), ORANGE),
        ((1, right), (1, top), ORANGE),
    ):
        axes.fill_between(x, *y, color=colour, alpha=0.24, linewidth=0)
    axes.set(xlim=(0, right), ylim=(0, top))


def shared_legend(figure: Figure, axes: list[Axes]) -> None:
    """Put one legend under all the panels, if there is more than one thing to tell apart."""
    entries = {
        name: mark for one in axes for mark, name in zip(*one.get_legend_handles_labels(), strict=True)
    }
    if len(entries) > 1:
        columns = max(min(len(entries), 95 // (max(map(len, entries)) + 7)), 1)
        figure.legend(
            entries.values(), [label(name, 60) for name in entries], loc="outside lower center", ncols=columns
        )
        figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(entries) // columns))
