"""Residuals as bubbles."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmse.arrays import Array
from bayesmse.report.style import BLUE, VERMILION, shared_legend

_LARGEST = 5
# In square points, for a value of one.
_AREA = 16


def bubbles(axes: Axes, years: Array, rows: Array, values: Array) -> None:
    """Draw a bubble for each value, filled if it is above zero."""
    areas = _AREA * np.minimum(np.abs(values), _LARGEST)
    above = values > 0
    axes.scatter(years[above], rows[above], areas[above], BLUE, alpha=0.7, linewidths=0)
    axes.scatter(years[~above], rows[~above], areas[~above], "none", edgecolors=VERMILION, linewidths=0.7)
    axes.set(xlabel="Year", ylim=(rows.min() - 0.7, rows.max() + 0.7))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))


def bubble_legend(figure: Figure, above: str, below: str) -> None:
    """Show the bubbles for values of 2 and -2."""
    axes = figure.axes[0]
    axes.scatter([], [], 2 * _AREA, BLUE, alpha=0.7, linewidths=0, label=above)
    axes.scatter([], [], 2 * _AREA, "none", edgecolors=VERMILION, linewidths=0.7, label=below)
    shared_legend(figure, figure.axes)
