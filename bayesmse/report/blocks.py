"""The parts of a page. They hold text and never markup, so users' names are safe in any of them."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from bayesmse.findings import Verdict

Tone = Literal["plain", "lead", "warning", "note", "code"]

_MOST_PRINTED_ROWS = 100


@dataclass(kw_only=True)
class Block:
    """``page.html`` tells blocks apart by their ``kind``."""

    kind: ClassVar[str]
    # Whether it stands in for an interactive block where no script can run.
    still: bool = False


@dataclass
class Heading(Block):
    kind = "heading"

    text: str
    level: int


@dataclass
class Text(Block):
    kind = "text"

    text: str
    tone: Tone


@dataclass
class Items(Block):
    kind = "items"

    entries: list[str]
    tone: Literal["plain", "summary"] = "plain"


@dataclass
class VerdictBox(Block):
    kind = "verdict"

    verdict: Verdict
    line: str
    doubts: list[str]


@dataclass
class Table(Block):
    kind = "table"

    header: list[str]
    rows: list[tuple[str, ...]]
    # Whether each column holds only numbers.
    numeric: list[bool]
    caption: str
    sortable: bool

    @property
    def screen_only(self) -> bool:
        """Whether it is too long for paper or Markdown."""
        return self.sortable and len(self.rows) > _MOST_PRINTED_ROWS


@dataclass
class Picture(Block):
    kind = "picture"

    png: bytes
    caption: str
    # What it shows, which names its file.
    subject: str


@dataclass
class Interactive(Block):
    kind = "interactive"

    template: str
    content: object
