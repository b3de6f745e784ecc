"""The one place where a user's file becomes text."""

import math
import re
import tomllib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar, cast

from charset_normalizer import CharsetMatch, from_bytes

from bayesmse.errors import InputError
from bayesmse.limits import LIMITS, check_limit
from bayesmse.wording.data.tables import invalid_toml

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
        memory = _MEMORY.get()
        if memory is None or named:
            return read(*arguments, **named)
        # A DataFrame is known by its address, which stays its own for as long as it is kept here.
        key = (read, *(given if isinstance(given, Hashable) else id(given) for given in arguments))
        if key not in memory:
            memory[key] = read(*arguments, **named), arguments
        result, _ = memory[key]
        return cast(_Read, result)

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


class Decoded(NamedTuple):
    text: str
    # Whether its code page had to be assumed.
    assumed: bool


def _text(match: CharsetMatch) -> str:
    return str(match).replace("\ufeff", "").rstrip("\x00\x1a")


def _unlikeliness(match: CharsetMatch) -> tuple[bool, bool, bool]:
    """The library ranks its readings by how like a language they look, which a short table hardly shows."""
    text = _text(match)
    return "\x00" in text, "\n" not in text, "utf_8" not in match.could_be_from_charset


@remembered
def decode(raw: bytes, where: str) -> Decoded:
    """Return a file's text, with plain line ends."""
    if raw.startswith(b"\x1f\x8b"):
        raise InputError(f"{where}: this file is compressed with gzip. Unpack it first.")
    matches = from_bytes(raw, cp_isolation=_ENCODINGS, threshold=math.inf)
    match = min(matches, key=_unlikeliness, default=None)
    if match is None or "\x00" in _text(match):
        raise InputError(f"{where}: this is not a text file that we can read. Save it as xlsx or UTF-8 CSV.")
    return Decoded(re.sub(r"\r{1,2}\n|\r", "\n", _text(match)), assumed=match.encoding == "cp1252")


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """Read a TOML file in any of the encodings that data files may have."""
    text = decode(read_bytes(Path(path)), str(path)).text
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: it is nested too deeply.") from None
    except ValueError as error:
        raise InputError(invalid_toml(str(path), text, error)) from None
