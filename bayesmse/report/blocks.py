"""The parts of a page. They hold text and never markup, so users' names are safe in any of them."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

from bayesmse.findings import Verdict

Tone = Literal["plain", "lead", "warning", "note", "code"]

_MOST_PRINTED_ROWS = 100
_MOST_NAMES = 4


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
    # The one number, its risk, and what else the reader came for.
    answer: list[str]
    cautions: list[str]

    @property
    def lines(self) -> list[str]:
        """All that it says. A result that must not be used says so before it gives any number."""
        judgement = [self.line, *self.doubts]
        cautions = [f"Caution: {caution}" for caution in self.cautions]
        if self.verdict == "unusable":
            return judgement + self.answer + cautions
        return self.answer + judgement + cautions


@dataclass
class Table(Block):
    kind = "table"

    header: list[str]
    rows: list[tuple[str, ...]]
    # Whether each column holds only numbers.
    numeric: list[bool]
    caption: str
    sortable: bool
    # For each column, the numbers that its cells were rounded from; None where a cell has none.
    values: list[list[float | None]] = field(default_factory=list)
    # The pages that its rows lead to, by their first cells.
    links: dict[str, str] = field(default_factory=dict)

    @property
    def names(self) -> int:
        """How many of the first columns it takes to tell the rows apart."""
        for count in range(1, min(_MOST_NAMES + 1, len(self.header))):
            if len({row[:count] for row in self.rows}) == len(self.rows):
                return count
        return 1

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
