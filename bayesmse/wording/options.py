"""Name an option as the reader would type it: a flag on the command line, and an argument in Python."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FOR_COMMAND: ContextVar[bool] = ContextVar("for_command", default=False)
# The flags that are not simply the argument's name.
_FLAGS = {
    "settings": "--set",
    "priors": "--prior",
    "prior_sets": "--priors",
    "columns": "--column",
    "limits": "--limit",
    "candidates": "--candidate",
}


@contextmanager
def for_command() -> Iterator[None]:
    """Within this, sentences are for someone at the command line."""
    token = _FOR_COMMAND.set(True)
    try:
        yield
    finally:
        _FOR_COMMAND.reset(token)


def is_for_command() -> bool:
    """Tell whether the reader is at the command line, and not in Python."""
    return _FOR_COMMAND.get()


def option(name: str, value: object = None) -> str:
    """Write ``--fill-catch zero`` or ``fill_catch="zero"``. A value in capitals stands for the user's own."""
    if not is_for_command():
        return name if value is None else f"{name}={_in_python(value)}"
    flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
    return flag if value is None else f"{flag} {_in_shell(_as_typed(value))}"


def entry(name: str, key: object, value: object) -> str:
    """Write one entry of an option that takes several: ``--limit 2026=500`` or ``limits={2026: 500}``."""
    if is_for_command():
        return option(name, f"{key}={_as_typed(value)}")
    return f"{name}={{{_in_python(key)}: {_in_python(value)}}}"


def setting(key: str, value: object) -> str:
    """Write ``--set draws=N`` or ``settings={"draws": N}``."""
    return entry("settings", key, value)


def command(name: str) -> str:
    """Write ``'bayesmse rebuild'`` or ``bayesmse.rebuild``."""
    return f"'bayesmse {name}'" if is_for_command() else f"bayesmse.{name}"


def without_options(text: str) -> str:
    """Cut each sentence, as the command words it, before the first clause that names a flag or a command.

    Earlier releases stored their sentences whole, so this works from the text.
    """
    kept = []
    for sentence in re.split(r"(?<=\.) (?=[A-Z'-])", text):
        named = re.search(r"(?<![\w-])--[a-z]|'bayesmse \w", sentence)
        if named is None:
            kept.append(sentence)
            continue
        before = re.match(r"(.+)[:;] ", sentence[: named.start()])
        if before:
            kept.append(f"{before[1]}.")
    return " ".join(kept)


def _as_typed(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value)


def _in_shell(text: str) -> str:
    """Quote text for any shell. What none can quote is dropped, as names match without punctuation."""
    text = re.sub(r'["$`!\\%]', " ", text)
    if re.fullmatch(r"\w[\w=:.-]*", text):
        return text
    return f'"{text}"'


def _in_python(value: object) -> str:
    if isinstance(value, str) and value not in ("N", "NAME", "YEAR", "CATCH", "BIOMASS", "VALUE", "AGE"):
        return json.dumps(value, ensure_ascii=False)
    return str(value)
