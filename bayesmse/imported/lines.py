"""Stream a large text file, gzipped or not."""

import gzip
import math
import zlib
from collections.abc import Generator
from pathlib import Path

from bayesmse.errors import InputError
from bayesmse.limits import check_size

_LONGEST_LINE = 10_000_000


def lines(path: Path, limit: str = "bytes of another program's output") -> Generator[str, None, None]:
    """Give a file's lines with their ends, so that a last line that was cut off can be told."""
    try:
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
        size = 0
        opener = gzip.open if packed else open
        with opener(path, "rt", encoding="utf-8-sig", errors="replace") as text:
            for line in iter(lambda: text.readline(_LONGEST_LINE), ""):
                size += len(line)
                check_size(limit, size, str(path))
                if len(line) == _LONGEST_LINE:
                    raise InputError(f"{path}: a line has over {_LONGEST_LINE:,} characters; is this text?")
                yield line
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the compressed file is cut off or damaged. Copy it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def number(token: str) -> float:
    """Read a number; any mark of a missing or failed one is NaN."""
    try:
        value = float(token)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def beside(folder: Path, *names: str) -> Path | None:
    """Find the first of these files in a folder, in any case, gzipped or not."""
    present = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    wanted = [name.lower() + suffix for name in names for suffix in ("", ".gz")]
    return next((present[name] for name in wanted if name in present), None)
