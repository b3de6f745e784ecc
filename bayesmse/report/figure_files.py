"""Each figure of a page as a file, which says by itself what it shows."""

import io
import re
import textwrap
from collections.abc import Container, Iterable
from pathlib import Path

from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from bayesmse.report.blocks import Picture
from bayesmse.report.page import Page
from bayesmse.store.folder import Folder, read_manifest

# In pixels.
_FONT_SIZE = 13
_LINE_HEIGHT = 18
_LETTER_WIDTH = 0.57 * _FONT_SIZE
_MARGIN = 10


def figure_folder(out: Path, names: Iterable[str] = ()) -> Folder:
    """Refuse a folder of figures in which one of ours has been changed, or a new name is taken."""
    manifest = read_manifest(out / "figures")
    earlier = manifest["files"] if manifest else []
    return Folder(out / "figures", "figures", dict.fromkeys([*earlier, *names]))


def figure_files(page: Page) -> dict[str, bytes]:
    """Return the page's figures by the names of their files."""
    files: dict[str, bytes] = {}
    for picture in page.all_of(Picture):
        name = picture_name(picture.subject, files)
        files[name] = _captioned(picture.png, f"{page.title}. {picture.caption}")
    return files


def picture_name(subject: str, taken: Container[str]) -> str:
    """Name a file for its subject, with a number if that name is taken."""
    words = re.findall(r"[a-z0-9]+", subject.lower())
    stem = "-".join(words[:14])[:80] or "figure"
    name = f"{stem}.png"
    count = 1
    while name in taken:
        count += 1
        name = f"{stem}-{count}.png"
    return name


def _captioned(png: bytes, caption: str) -> bytes:
    picture = Image.open(io.BytesIO(png))
    lines = textwrap.wrap(caption, int((picture.width - 2 * _MARGIN) / _LETTER_WIDTH))
    height = picture.height + _LINE_HEIGHT * len(lines) + _MARGIN
    whole = Image.new("RGB", (picture.width, height), "white")
    whole.paste(picture)
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), _FONT_SIZE)
    ImageDraw.Draw(whole).multiline_text((_MARGIN, picture.height), "\n".join(lines), "#333", font)
    packed = io.BytesIO()
    whole.save(packed, "png", compress_level=3)
    return packed.getvalue()
