"""What an experiment file's figures share. Cells that a figure does not separate are pooled."""

from collections.abc import Iterator, Sequence
from dataclasses import field
from typing import Any, ClassVar, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmse.experiments.analysis.view import RunView
from bayesmse.report.page import Page
from bayesmse.report.style import COLOURS, MARKERS, label
from bayesmse.report.words import capitalised, words
from bayesmse.settings import settings

# The most panels in a row of small ones.
COLUMNS = 4
_IN_CATCH_UNITS = ("ssb", "biomass", "catch", "advice")


def axis_name(name: str) -> str:
    text = capitalised(words(name))
    if name == "f":
        text += " (per year)"
    elif name in _IN_CATCH_UNITS:
        text += " (catch units)"
    return label(text, 30)


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def marker(position: int) -> str:
    return MARKERS[position % len(MARKERS)]


def label_edges(axes: list[Axes], left: str, bottom: str = "") -> None:
    """Name the axes of small panels only at the edges of the figure."""
    for panel in axes[::COLUMNS]:
        panel.set_ylabel(left)
    if bottom:
        for panel in axes[-COLUMNS:]:
            panel.set_xlabel(bottom)


class GridPanel(NamedTuple):
    axes: Axes
    quantity: str
    cells: pd.DataFrame


def grid(
    axes: list[Axes], quantities: Sequence[str], groups: list[tuple[str, pd.DataFrame]], bottom: str
) -> Iterator[GridPanel]:
    """Label a grid with a row for each quantity and a column for each group, and give its panels."""
    for row, quantity in enumerate(quantities):
        for column, (title, cells) in enumerate(groups):
            panel = axes[row * len(groups) + column]
            if row == 0:
                panel.set_title(label(title, 100 // len(groups)))
            if column == 0:
                panel.set_ylabel(axis_name(quantity))
            if row == len(quantities) - 1:
                panel.set_xlabel(bottom)
            yield GridPanel(panel, quantity, cells)


@settings
class Exhibit:
    """A figure or table of the cells in ``where``, with a panel for each level of ``panels``."""

    name: ClassVar[str]

    caption: str = ""
    where: dict[str, Any] = field(default_factory=dict)
    panels: tuple[str, ...] = ()

    def add(self, page: Page, view: RunView) -> None:
        """Add it to the page, unless none of its cells were run."""
        cells = view.select(self.where)
        if len(cells):
            page.figure(self.caption, self.draw, view, cells, subject=self.subject)

    def names_in(self, *settings: str) -> list[str]:
        """List the names in whichever of these settings it has. Each holds one name, or several."""
        names = []
        for setting in settings:
            value = getattr(self, setting, None)
            if value and isinstance(value, str):
                names.append(value)
            elif isinstance(value, tuple):
                names += value
        return names

    @property
    def subject(self) -> str:
        """Say in a few words what it shows, for the name of its picture."""
        parts = [self.name, *self.names_in("metric", "metrics", "series")[:1]]
        factors = self.names_in("by", "colour")
        if factors:
            parts += ["by", *factors[:2]]
        return " ".join(parts)

    def draw(self, view: RunView, cells: pd.DataFrame) -> Figure:
        raise NotImplementedError
