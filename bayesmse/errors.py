"""The errors that users are meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file or option, the place and the cause.

    Examples
    --------
    >>> try:
    ...     bm.parse_prior("lognormal(median=-1, sigma=0.4)")
    ... except bm.InputError:
    ...     print("refused")
    refused
    """


class FitError(RuntimeError):
    """A model gave no usable draws for these data and priors.

    Examples
    --------
    >>> recovered = {"m": 0.01, "initial_depletion": 0.1, "depletion": 0.9}  # faster than so slow a stock can
    >>> try:
    ...     bm.assess("example:snapper", model="dcac", priors=recovered)
    ... except bm.FitError:
    ...     print("no usable draws")
    no usable draws
    """


def unknown(what: str, name: object, choices: Iterable[str], where: str = "") -> InputError:
    """Build the error for a mistyped name, with the nearest valid one."""
    choices = list(choices)
    nearest = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    listed = f" Choose from: {', '.join(choices)}." if choices else " There are none."
    return InputError(f"{where + ': ' if where else ''}unknown {what} '{name}'.{hint}{listed}")
