"""The one place where a user's file becomes text."""

import re
import tomllib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from charset_normalizer import from_bytes

from bayesmse.errors import InputError
from bayesmse.limits import LIMITS, check_limit
from bayesmse.wording.phrases import quote

# Digits are the same in every code page, so a wrong guess at one can only misspell a name.
_ENCODINGS = [
    "ascii",
    "utf_8",
    "utf_16",
    "utf_16_le",
    "utf_16_be",
    "utf_32",
    "utf_32_le",
    "utf_32_be",
    "cp1252",
]
_MEMORY: ContextVar[dict[object, tuple[object, object]] | None] = ContextVar("memory", default=None)
_Given = ParamSpec("_Given")
_Read = TypeVar("_Read")


@contextmanager
def reading_once() -> Iterator[None]:
    """Read and split each source only once, however many stocks are taken from it meanwhile."""
    token = _MEMORY.set({})
    try:
        yield
    finally:
        _MEMORY.reset(token)


def remembered(read: Callable[_Given, _Read]) -> Callable[_Given, _Read]:
    """Within ``reading_once``, give the same result for the same arguments."""

    @wraps(read)
    def recall(*arguments: _Given.args, **named: _Given.kwargs) -> _Read:
        if (memory := _MEMORY.get()) is None or named:
            return read(*arguments, **named)
        # A DataFrame is known by its address, which stays its own for as long as it is kept here.
        key = (read, *(given if isinstance(given, Hashable) else id(given) for given in arguments))
        if key not in memory:
            memory[key] = read(*arguments, **named), arguments
        return cast(_Read, memory[key][0])

    return recall


@remembered
def read_bytes(path: Path) -> bytes:
    """Read a regular file that is within the size limit."""
    try:
        if not path.is_file():
            cause = "this is not a regular file" if path.exists() else "there is no such file or folder"
            raise InputError(f"{path}: {cause}.")
        check_limit("bytes in a file", path.stat().st_size, str(path))
        with path.open("rb") as file:
            return file.read(LIMITS["bytes in a file"])
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


@remembered
def decode(raw: bytes, where: str) -> tuple[str, bool]:
    """Return the text, with plain line ends, and whether its code page had to be assumed."""
    if raw.startswith(b"\x1f\x8b"):
        raise InputError(f"{where}: this file is compressed with gzip. Unpack it first.")
    match = from_bytes(raw, cp_isolation=_ENCODINGS, threshold=1).best()
    text = str(match).replace("\ufeff", "").rstrip("\x00\x1a")
    if match is None or "\x00" in text:
        raise InputError(f"{where}: this is not a text file that we can read. Save it as xlsx or UTF-8 CSV.")
    return re.sub(r"\r{1,2}\n|\r", "\n", text), match.encoding == "cp1252"


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """Read a TOML file in any of the encodings that data files may have."""
    text, _ = decode(read_bytes(Path(path)), str(path))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: it is nested too deeply.") from None
    except ValueError as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        lines = text.rstrip("\n").split("\n")
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1]
        cause = str(error).split(" (at ")[0]
        raise InputError(
            f"{path}, line {number}: not valid TOML: {cause}, in {quote(line)}.{_toml_hint(line)}"
        ) from None


def _toml_hint(line: str) -> str:
    if re.search("[“”‘’]", line):
        return ' Use straight quotes (").'
    if "\\" in line:
        return " Write a Windows path with / or inside single quotes."
    if re.search(r"=\s*\d+,\d", line):
        return " Write numbers with a decimal point and no commas."
    if re.search("[\u00a0\u200b\u202f]", line):
        return " The line holds a non-breaking or invisible space; type it again."
    return ""
