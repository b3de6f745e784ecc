"""A report as a list of blocks, written as one self-contained HTML file or as Markdown with pictures."""

import base64
import io
import itertools
import math
import re
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib import resources
from numbers import Integral, Real
from typing import Any

import jinja2
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bayesmse.report.style import style

_DOTS_PER_INCH = 110
# A cell that must not be broken across lines.
_FIGURE = re.compile(r"([<>+−-]?[\d∞][\d,.e+%-]*( (± )?[(\d][\d,.e%)-]*)?)?")
_UNDRAWN = "The figures were left out, for speed. 'bayesmse report' on this folder adds them."


_DRAWING: ContextVar[bool] = ContextVar("drawing", default=True)


@contextmanager
def with_figures(wanted: bool) -> Iterator[None]:
    """Leave the figures out of pages made meanwhile, unless ``wanted``: they take most of a page's time."""
    token = _DRAWING.set(wanted)
    try:
        yield
    finally:
        _DRAWING.reset(token)


def number(value: Any, digits: int = 3) -> str:
    """Write a number with a few significant digits; anything else is left as text."""
    if isinstance(value, bool | Integral) or not isinstance(value, Real):
        return "" if value is None else str(value)
    real = float(value)
    if not math.isfinite(real):
        return "" if math.isnan(real) else "∞"
    if 10**digits - 0.5 <= abs(real) < 1e12:
        return f"{real:,.0f}"
    return f"{real:.{digits}g}"


@dataclass
class Page:
    """Everything added is text, never markup, so users' names are safe in any block."""

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    sheet: bool = False  # set close, to print on two pages

    def heading(self, text: str, level: int = 2) -> None:
        self.blocks.append({"kind": "heading", "text": text, "level": level})

    def text(self, text: str, tone: str = "plain") -> None:
        """Add paragraphs. The tone is ``plain``, ``lead``, ``warning``, ``note`` or ``code``."""
        for paragraph in [text] if tone == "code" else filter(None, map(str.strip, text.split("\n\n"))):
            self.blocks.append({"kind": "text", "text": paragraph, "tone": tone})

    def summary(self, sentences: list[str]) -> None:
        """Add what was found, in words that a council member could read."""
        if sentences:
            self.blocks.append({"kind": "items", "entries": sentences, "tone": "summary"})

    def verdict(self, line: str, doubts: list[str]) -> None:
        """Add a box for a line that starts with the verdict and a colon, and the doubts behind it."""
        self.blocks.append(
            {"kind": "items", "entries": [line, *doubts], "tone": f"verdict {line.partition(':')[0]}"}
        )

    def items(self, items: list[str]) -> None:
        if items:
            self.blocks.append({"kind": "items", "entries": items})

    def table(self, frame: pd.DataFrame, caption: str = "", sortable: bool = False) -> None:
        columns = [[number(value) for value in frame.iloc[:, at].tolist()] for at in range(frame.shape[1])]
        self.blocks.append(
            {
                "kind": "table",
                "header": [str(name) for name in frame.columns],
                "numeric": [all(map(_FIGURE.fullmatch, column)) and any(column) for column in columns],
                "rows": list(zip(*columns, strict=True)),
                "caption": caption,
                "sortable": sortable,
            }
        )

    def figure(
        self, caption: str, draw: Callable[..., Figure], *arguments: Any, subject: str = "", **options: Any
    ) -> None:
        """Call ``draw`` in the house style, and keep its picture. ``subject``, or else ``draw``, names it."""
        if not _DRAWING.get():
            if not any(block.get("text") == _UNDRAWN for block in self.blocks):
                self.text(_UNDRAWN, "note")
            return
        with style():
            figure = draw(*arguments, **options)
            figure.set_dpi(_DOTS_PER_INCH)
            pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # savefig would draw it twice.
        picture, packed = Image.frombytes("RGBA", size, pixels).convert("RGB"), io.BytesIO()
        # Plots have few colours, and a palette makes them a third of the size.
        picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(packed, "png")
        subject = subject or getattr(draw, "__name__", "")
        self.blocks.append(
            {"kind": "figure", "caption": caption, "subject": subject, "png": packed.getvalue()}
        )

    @contextmanager
    def interactive(self, template: str, content: Any) -> Iterator[None]:
        """Add a template with a script. What is added meanwhile stands in for it where no script can run."""
        first = len(self.blocks)
        yield
        for block in self.blocks[first:]:
            block["still"] = True
        self.blocks.append({"kind": "interactive", "template": template, "content": content})

    def contents(self) -> dict[int, str]:
        """Return the main headings by their position among the blocks."""
        return {
            at: block["text"]
            for at, block in enumerate(self.blocks)
            if block["kind"] == "heading" and block["level"] <= 2
        }

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("bayesmse.report", ""),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
        folder = resources.files("bayesmse.report")
        environment.globals["source"] = lambda name: folder.joinpath(name).read_text("utf-8")
        template = environment.get_template("page.html")
        return template.render(
            title=self.title, blocks=self.blocks, contents=self.contents(), sheet=self.sheet
        )

    def markdown(self, stem: str) -> dict[str, bytes]:
        """Return the files of a Markdown page, by name: ``stem.md`` and its pictures.

        A README has its folder to itself, so its pictures are named by their subjects; others' are numbered.
        """
        parts, files = [f"# {_escaped(self.title)}"], dict[str, bytes]()
        contents = self.contents()
        for at, block in enumerate(self.blocks):
            if at == min(contents, default=None):
                parts.append(f"Contents: {' · '.join(_links(contents.values()))}")
            if block["kind"] == "heading":
                parts.append(f"{'#' * block['level']} {_escaped(block['text'])}")
            elif block["kind"] == "text" and block["tone"] == "code":
                parts.append("\n".join(f"    {line}" for line in block["text"].splitlines()))
            elif block["kind"] == "text":
                parts.append(("> " if block["tone"] == "warning" else "") + _escaped(block["text"]))
            elif block["kind"] == "items":
                parts.append("\n".join(f"- {_escaped(item)}" for item in block["entries"]))
            elif block["kind"] == "table" and block["sortable"] and len(block["rows"]) > 100:
                parts.append(f"The HTML report has a table of {len(block['rows']):,} rows here.")
            elif block["kind"] == "table":
                rule = ["--:" if numeric else "---" for numeric in block["numeric"]]
                lines = [map(_escaped, block["header"]), rule, *(map(_escaped, row) for row in block["rows"])]
                parts += [_escaped(block["caption"]), "\n".join(f"| {' | '.join(line)} |" for line in lines)]
            elif block["kind"] == "figure":
                own_folder = stem == "README"
                name = picture_name(block["subject"], files) if own_folder else f"{stem}-{len(files) + 1}.png"
                files[name] = block["png"]
                parts += [f"![Figure {len(files)}]({name})", _escaped(block["caption"])]
        return {f"{stem}.md": ("\n\n".join(filter(None, parts)) + "\n").encode(), **files}


def picture_name(subject: str, taken: Container[str]) -> str:
    stem = "-".join(re.findall(r"[a-z0-9]+", subject.lower())[:14])[:80] or "figure"
    names = (f"{stem}{f'-{count}' * (count > 1)}.png" for count in itertools.count(1))
    return next(name for name in names if name not in taken)


def _links(headings: Iterable[str]) -> Iterator[str]:
    """Link to headings by the anchors that GitHub and its like give them."""
    seen: list[str] = []
    for text in headings:
        anchor = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
        yield f"[{_escaped(text)}](#{anchor}{f'-{seen.count(anchor)}' if anchor in seen else ''})"
        seen.append(anchor)


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*<>\[\]|$&])", r"\\\1", " ".join(text.split()))
