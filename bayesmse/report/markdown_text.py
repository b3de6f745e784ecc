"""A page as Markdown, with its pictures."""

import re
from collections import Counter
from collections.abc import Iterable

from bayesmse.report.blocks import Block, Heading, Items, Picture, Table, Text, VerdictBox
from bayesmse.report.figure_files import picture_name
from bayesmse.report.page import Page


def as_markdown(page: Page, stem: str) -> tuple[str, dict[str, bytes]]:
    """Return the text of the page ``stem.md``, and its pictures by the names of their files.

    A README has its folder to itself, so its pictures are named by their subjects; others' are numbered.
    """
    contents = page.contents()
    first_heading = min(contents, default=None)
    paragraphs = [f"# {_escaped(page.title)}"]
    pictures: dict[str, bytes] = {}
    for position, block in enumerate(page.blocks):
        if position == first_heading:
            paragraphs.append(f"Contents: {' · '.join(_links(contents.values()))}")
        if isinstance(block, Picture):
            count = len(pictures) + 1
            name = picture_name(block.subject, pictures) if stem == "README" else f"{stem}-{count}.png"
            pictures[name] = block.png
            paragraphs += [f"![Figure {count}]({name})", _escaped(block.caption)]
        else:
            paragraphs += _paragraphs(block)
    return "\n\n".join(filter(None, paragraphs)) + "\n", pictures


def _paragraphs(block: Block) -> list[str]:
    match block:
        case Heading():
            return [f"{'#' * block.level} {_escaped(block.text)}"]
        case Text(tone="code"):
            return ["\n".join(f"    {line}" for line in block.text.splitlines())]
        case Text(tone="warning"):
            return [f"> {_escaped(block.text)}"]
        case Text():
            return [_escaped(block.text)]
        case Items():
            return [_bullets(block.entries)]
        case VerdictBox():
            return [_bullets(block.lines)]
        case Table(screen_only=True):
            return [f"The HTML report has a table of {len(block.rows):,} rows here."]
        case Table():
            return [_escaped(block.caption), _table(block)]
    return []


def _bullets(entries: list[str]) -> str:
    return "\n".join(f"- {_escaped(entry)}" for entry in entries)


def _table(table: Table) -> str:
    alignment = ["--:" if numeric else "---" for numeric in table.numeric]
    lines = []
    for cells in (table.header, alignment, *table.rows):
        lines.append("| " + " | ".join(_escaped(cell) for cell in cells) + " |")
    return "\n".join(lines)


def _links(headings: Iterable[str]) -> list[str]:
    """Link to headings by the anchors that GitHub and its like give them."""
    links = []
    seen: Counter[str] = Counter()
    for heading in headings:
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        repeat = f"-{seen[anchor]}" if seen[anchor] else ""
        links.append(f"[{_escaped(heading)}](#{anchor}{repeat})")
        seen[anchor] += 1
    return links


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*<>\[\]|$&])", r"\\\1", " ".join(text.split()))
