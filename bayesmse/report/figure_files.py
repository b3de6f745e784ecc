"""Each figure of a page as a file, which says by itself what it shows."""

import io
import textwrap
from pathlib import Path

from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from bayesmse.report.page import Page, picture_name
from bayesmse.store.folder import Folder, read_manifest

_SIZE, _MARGIN = 13, 10


def _captioned(png: bytes, caption: str) -> bytes:
    picture, font = (
        Image.open(io.BytesIO(png)),
        ImageFont.truetype(font_manager.findfont("DejaVu Sans"), _SIZE),
    )
    lines = textwrap.wrap(caption, int((picture.width - 2 * _MARGIN) / (0.57 * _SIZE)))
    whole = Image.new("RGB", (picture.width, picture.height + (_SIZE + 5) * len(lines) + _MARGIN), "white")
    whole.paste(picture)
    ImageDraw.Draw(whole).multiline_text((_MARGIN, picture.height), "\n".join(lines), "#333", font)
    whole.save(packed := io.BytesIO(), "png", compress_level=3)
    return packed.getvalue()


def figure_folder(out: Path, names: tuple[str, ...] = ()) -> Folder:
    """Refuse a folder of figures in which one of ours has been changed, or a new name is taken."""
    earlier = (read_manifest(out / "figures") or {"files": {}})["files"]
    return Folder(out / "figures", "figures", dict.fromkeys([*earlier, *names]))


def figure_files(page: Page) -> dict[str, bytes]:
    """Return the page's figures by the names of their files."""
    files: dict[str, bytes] = {}
    for block in page.blocks:
        if block["kind"] == "figure":
            files[picture_name(block["subject"], files)] = _captioned(
                block["png"], f"{page.title}. {block['caption']}"
            )
    return files
