"""A report as a list of blocks, and as one self-contained HTML file."""

import base64
import io
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from numbers import Integral, Real
from typing import TypeVar

import jinja2
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bayesmse.report.blocks import Block, Heading, Interactive, Items, Picture, Table, Text, Tone
from bayesmse.report.style import style
from bayesmse.wording.options import command

Kind = TypeVar("Kind", bound=Block)

_DOTS_PER_INCH = 110
# A number, perhaps with its error or interval, which must not be broken across lines.
_NUMERIC_CELL = re.compile(r"([<>+−-]?[\d∞][\d,.e+%-]*( (± )?[(\d][\d,.e%)-]*)?)?")
_DRAWING: ContextVar[bool] = ContextVar("drawing", default=True)


@contextmanager
def with_figures(wanted: bool) -> Iterator[None]:
    """Leave the figures out of pages made meanwhile, unless ``wanted``: they take most of a page's time."""
    token = _DRAWING.set(wanted)
    try:
        yield
    finally:
        _DRAWING.reset(token)


def number(value: object, digits: int = 3) -> str:
    """Write a number with a few significant digits; anything else is left as text."""
    if value is None:
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    real = float(value)
    if math.isnan(real):
        return ""
    if math.isinf(real):
        return "∞"
    if 10**digits - 0.5 <= abs(real) < 1e12:
        return f"{real:,.0f}"
    return f"{real:.{digits}g}"


@dataclass
class Page:
    """Everything added is text, never markup."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    # A sheet is set close, to print on two pages.
    sheet: bool = False
    # The addresses of the pages that go with it, by the words of their links.
    links: dict[str, str] = field(default_factory=dict)

    def heading(self, text: str, level: int = 2) -> None:
        self.blocks.append(Heading(text, level))

    def text(self, text: str, tone: Tone = "plain") -> None:
        """Add paragraphs, or a piece of code."""
        if tone == "code":
            self.blocks.append(Text(text, tone))
            return
        for paragraph in text.split("\n\n"):
            if paragraph.strip():
                self.blocks.append(Text(paragraph.strip(), tone))

    def summary(self, sentences: list[str]) -> None:
        """Add what was found, in words that a council member could read."""
        if sentences:
            self.blocks.append(Items(sentences, "summary"))

    def items(self, items: list[str]) -> None:
        if items:
            self.blocks.append(Items(items))

    def table(
        self,
        frame: pd.DataFrame,
        caption: str = "",
        sortable: bool = False,
        written: Mapping[str, Callable[[float], str]] | None = None,
        links: Mapping[str, str] | None = None,
    ) -> None:
        """Add a table. ``written`` has the columns that are not plain numbers, which still sort by value."""
        columns = []
        values = []
        for name, column in frame.items():
            write = (written or {}).get(str(name), number)
            columns.append([write(value) for value in column.tolist()])
            values.append([_finite(value) for value in column.tolist()])
        header = [str(name) for name in frame.columns]
        rows = list(zip(*columns, strict=True))
        numeric = [_is_numeric(column) for column in columns]
        self.blocks.append(Table(header, rows, numeric, caption, sortable, values, dict(links or {})))

    def figure(
        self,
        caption: str,
        draw: Callable[..., Figure],
        *arguments: object,
        subject: str = "",
        **options: object,
    ) -> None:
        """Call ``draw`` in the house style, and keep its picture. ``subject``, or else ``draw``, names it."""
        if not _DRAWING.get():
            self._say_figures_are_left_out()
            return
        with style():
            png = _png(draw(*arguments, **options))
        self.blocks.append(Picture(png, caption, subject or getattr(draw, "__name__", "")))

    def _say_figures_are_left_out(self) -> None:
        text = f"The figures were left out, for speed. {command('report')} on this folder adds them."
        if Text(text, "note") not in self.blocks:
            self.text(text, "note")

    @contextmanager
    def interactive(self, template: str, content: object) -> Iterator[None]:
        """Add a template with a script. What is added meanwhile stands in for it where no script can run."""
        first = len(self.blocks)
        yield
        for block in self.blocks[first:]:
            block.still = True
        self.blocks.append(Interactive(template, content))

    def all_of(self, kind: type[Kind]) -> list[Kind]:
        """Return the blocks of one kind."""
        return [block for block in self.blocks if isinstance(block, kind)]

    def contents(self) -> dict[int, str]:
        """Return the main headings by their position among the blocks."""
        headings = {}
        for position, block in enumerate(self.blocks):
            if isinstance(block, Heading) and block.level <= 2:
                headings[position] = block.text
        return headings

    def html(self) -> str:
        return _template().render(**vars(self), contents=self.contents())


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesmse.report", ""),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    folder = resources.files("bayesmse.report")
    environment.globals["source"] = lambda name: folder.joinpath(name).read_text("utf-8")
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("page.html")


def _finite(value: object) -> float | None:
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    return None


def _is_numeric(cells: list[str]) -> bool:
    return any(cells) and all(_NUMERIC_CELL.fullmatch(cell) for cell in cells)


def _png(figure: Figure) -> bytes:
    figure.set_dpi(_DOTS_PER_INCH)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # savefig would draw it twice.
    picture = Image.frombytes("RGBA", size, pixels).convert("RGB")
    packed = io.BytesIO()
    # Plots have few colours, and a palette makes them a third of the size.
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(packed, "png")
    return packed.getvalue()
