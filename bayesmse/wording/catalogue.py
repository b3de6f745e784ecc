"""The functions that word findings. Each is named as the finding's code, and takes its values by name.

One may also take the finding's ``subject``, ``value`` and ``limit``. Codes and their values are stored with
results, so renaming either needs a migration.
"""

from collections.abc import Callable
from typing import TypeVar

Words = TypeVar("Words", bound=Callable[..., str])

SENTENCES: dict[str, Callable[..., str]] = {}
MEASURES: dict[str, str] = {}
PLAIN: dict[str, Callable[..., str]] = {}


def words(function: Words) -> Words:
    """Register the whole sentence of a finding."""
    if function.__name__ in SENTENCES:
        raise ValueError(f"two findings have the code {function.__name__}")
    SENTENCES[function.__name__] = function
    return function


def plainly(*codes: str) -> Callable[[Words], Words]:
    """Register the words of these findings for a reader who will not run anything again.

    The function takes only those of their values that it names.
    """

    def register(function: Words) -> Words:
        PLAIN.update(dict.fromkeys(codes, function))
        return function

    return register


def remedy(measure: str) -> Callable[[Words], Words]:
    """Register what to do if a check fails. Its ``measure`` may name the finding's values, in braces."""

    def register(function: Words) -> Words:
        MEASURES[function.__name__] = measure
        return words(function)

    return register
