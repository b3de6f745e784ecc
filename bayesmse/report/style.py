"""The look of every plot, and the marks that several share."""

import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesmse.arrays import Array
from bayesmse.groups import column_quantiles

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
BLACK = "#000000"
GREY = "#999999"
HUES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
COLOURS = (*HUES, BLACK, GREY)
MARKERS = "os^Dv<>Ph*Xp"
# More series than this get smaller panels, or share one.
MANY_SERIES = 12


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


def series_panels(count: int, height: float = 2.3) -> tuple[Figure, list[Axes]]:
    """Make a panel for each series, smaller where a model has one for each survey and age."""
    if count > MANY_SERIES:
        return panels(count, columns=5, height=1.35, width=11)
    if count > 4:
        return panels(count, columns=3, height=height)
    if count > 1:
        return panels(count, columns=2, height=height)
    return panels()


def even_columns(count: int, most: int = 3) -> int:
    """Set four panels as a square, and any other number in rows of ``most``."""
    return 2 if count == 4 else most


def hue(position: int) -> str:
    """Return a colour that is neither black nor grey, starting again when they run out."""
    return HUES[position % len(HUES)]


def label(text: object, width: int = 26) -> str:
    """Fit a name of any length on two lines."""
    return "\n".join(textwrap.wrap(str(text), width, max_lines=2, placeholder="…"))


def with_unit(quantity: str, units: str) -> str:
    """Label an axis in the unit of the catch."""
    bracketed = f"({label(units or 'catch units', 24)})"
    if len(quantity + bracketed) < 26:
        return f"{quantity} {bracketed}"
    return f"{quantity}\n{bracketed}"


def tick(value: float) -> str:
    """Write a tick's number as the tables do."""
    if 1000 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def plain_numbers(axis: Axis, count: int = 5) -> None:
    """Give an axis round ticks, written as in the tables."""
    axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: tick(value)))


def by_year(axes: Axes, name: str, title: str = "") -> None:
    """Finish the axes of a positive series."""
    axes.set(xlabel="Year", ylabel=name, title=label(title, 24), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    plain_numbers(axes.yaxis)


def band(
    axes: Axes, years: Array, draws: Array, colour: str = BLUE, name: str | None = None, level: float = 0.9
) -> None:
    """Draw the median of draws by year, with a central interval; years without values are left out."""
    known = np.isfinite(draws).any(axis=0)
    levels = [0.5 - level / 2, 0.5, 0.5 + level / 2]
    quantiles = column_quantiles(draws[:, known], levels)
    if np.isnan(quantiles).any():
        quantiles = np.nanquantile(draws[:, known], levels, axis=0)
    low, median, high = quantiles.reshape(3, -1)
    axes.fill_between(years[known], low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(years[known], median, color=colour, label=name)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def kobe_background(axes: Axes, right: float, top: float) -> None:
    """Shade the four states of a Kobe plot."""
    right = max(right, 2.0)
    top = max(top, 2.0)
    axes.fill_between((0, 1), 1, top, color=VERMILION, alpha=0.24, linewidth=0)
    axes.fill_between((1, right), 0, 1, color=GREEN, alpha=0.24, linewidth=0)
    axes.fill_between((0, 1), 0, 1, color=ORANGE, alpha=0.24, linewidth=0)
    axes.fill_between((1, right), 1, top, color=ORANGE, alpha=0.24, linewidth=0)
    axes.set(xlim=(0, right), ylim=(0, top))


def shared_legend(figure: Figure, axes: list[Axes]) -> None:
    """Put one legend under all the panels, if there is more than one thing to tell apart."""
    marks: dict[str, Artist] = {}
    for panel in axes:
        handles, names = panel.get_legend_handles_labels()
        marks.update(zip(names, handles, strict=True))
    if len(marks) < 2:
        return
    # A line holds about 95 letters, and a mark is as wide as 7.
    longest = max(len(name) for name in marks)
    columns = min(len(marks), max(95 // (longest + 7), 1))
    rows = math.ceil(len(marks) / columns)
    names = [label(name, 60) for name in marks]
    figure.legend(marks.values(), names, loc="outside lower center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.22 * rows)
