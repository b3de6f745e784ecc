"""Have ArviZ draw on the report's own axes, and label them."""

import warnings
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator

from bayesmse.arrays import Array
from bayesmse.report.page import Page
from bayesmse.report.style import label, plain_numbers, tick, with_unit
from bayesmse.report.words import words

# Each variable's dimensions and values.
Variables = Mapping[str, tuple[tuple[str, ...], Array]]

BY_DRAW = ("chain", "draw")


def add_arviz_figure(page: Page, caption: str, draw: Callable[..., Figure], *arguments: object) -> None:
    """Add one of ArviZ's plots. Draws that defeat it must not cost the report of a long fit."""
    try:
        page.figure(caption, draw, *arguments)
    except (ValueError, ArithmeticError, IndexError) as error:
        page.text(f"ArviZ could not make this plot from these draws ({error}): {caption}", "note")


def draw_on(
    axes: Mapping[str, Axes],
    plot: Callable[..., object],
    groups: Mapping[str, Variables],
    overlaid: Mapping[str, list[str]] | None = None,
    looks: Mapping[str, object] | None = None,
    **options: object,
) -> None:
    """Have ``plot`` draw each variable on its axes. ArviZ's own figures would need pyplot, and so a display.

    ``overlaid`` names any dimension whose values share a panel, and ``looks`` tells them apart.
    """
    from arviz_plots import PlotCollection

    datasets = {name: _numbered(variables) for name, variables in groups.items()}
    first_group = next(iter(datasets.values()))
    faceted = first_group[list(axes)].expand_dims(overlaid or {})
    collection = PlotCollection(faceted, _layout(axes), backend="matplotlib", **(looks or {}))
    with warnings.catch_warnings(action="ignore"):  # The tables of checks say the same, with numbers.
        plot(xr.DataTree.from_dict(datasets), plot_collection=collection, **options)


def _numbered(variables: Variables) -> xr.Dataset:
    dataset = xr.Dataset(variables)
    return dataset.assign_coords({dimension: range(size) for dimension, size in dataset.sizes.items()})


def _layout(axes: Mapping[str, Axes]) -> xr.DataTree:
    """Hold a figure and its axes as a ``PlotCollection`` does."""
    figure = next(iter(axes.values())).figure
    root = xr.Dataset({"figure": np.array(figure, dtype=object)})
    plots = xr.Dataset({name: np.array(panel, dtype=object) for name, panel in axes.items()})
    return xr.DataTree.from_dict({"/": root, "plot": plots})


def quantity_title(name: str, units: str) -> str:
    """Label the axis of a quantity."""
    if name in ("k", "ofl"):
        return with_unit(words(name), units)
    return label(words(name))


def is_wide(values: Array) -> bool:
    """Whether draws are better seen on a log scale."""
    low, high = np.quantile(values, [0.005, 0.998])
    return bool(values.min() > 0 and high > 15 * low)


def on_scale(values: Array, logged: bool) -> Array:
    """Take base-10 logs if need be. ArviZ smooths the values that it is given, whatever the axis's scale."""
    return np.log10(values) if logged else values


def number_axis(axis: Axis, logged: bool, count: int = 4) -> None:
    """Label an axis with round numbers, even if it holds their base-10 logs."""
    if logged:
        axis.set_major_locator(_RoundPowers(count))
        axis.set_major_formatter(FuncFormatter(_power_of_ten))
    else:
        plain_numbers(axis, count)


def _power_of_ten(power: float, position: int) -> str:
    return tick(float(f"{10**power:.4g}"))


class _RoundPowers(Locator):
    """Ticks at round numbers, on an axis that holds their base-10 logs."""

    def __init__(self, count: int) -> None:
        self.count = count

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = self.axis.get_view_interval()
        decades = high - low
        if decades > 1.5:
            return MaxNLocator(self.count, integer=True, min_n_ticks=1).tick_values(low, high)
        locator: Locator
        if decades >= 1.1:
            locator = LogLocator(subs=(1, 3))
        elif decades > 0.7:
            locator = LogLocator(subs=(1, 2, 5))
        else:
            locator = MaxNLocator(self.count)
        ticks = np.asarray(locator.tick_values(10**low, 10**high))
        return np.log10(ticks[ticks > 0]).tolist()
