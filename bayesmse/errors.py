"""The errors that users are meant to read."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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
    ...     bm.assess("example:snapper", model="dcac", priors=recovered, prior_sets=["published"])
    ... except bm.FitError:
    ...     print("no usable draws")
    no usable draws
    """


@contextmanager
def about(place: object) -> Iterator[None]:
    """Start the message of any bad input within this by naming its place, if that is not empty."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise InputError(f"{place}: {error}") from None


# Other names for a stock's status, whose prior is that on depletion.
_STATUS = ("b_bmsy", "bbmsy", "b/bmsy", "b_b0", "b/b0", "b_k", "b/k", "ssb_ssb0", "status")


def _is_slip(name: str, choice: str) -> bool:
    """Whether a name is another mistyped. With a word more, fewer or changed, it may be another quantity."""
    typed = re.findall(r"[^\W_]+", name.casefold())
    meant = re.findall(r"[^\W_]+", choice.casefold())
    if len(typed) != len(meant):
        return "".join(typed) == "".join(meant)
    return all(get_close_matches(word, [other]) for word, other in zip(typed, meant, strict=True))


def unknown(what: str, name: object, choices: Iterable[str], where: str = "") -> InputError:
    """Build the error for a mistyped name, with the nearest valid one."""
    choices = list(choices)
    nearest = get_close_matches(str(name), choices)
    if what == "prior":
        nearest = [choice for choice in nearest if _is_slip(str(name), choice)]
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    if what == "prior" and str(name).lower() in _STATUS and "depletion" in choices:
        hint = " Give the stock's status as 'depletion', which is B/B0: B/B_MSY times B_MSY/B0."
    listed = f" Choose from: {', '.join(choices)}." if choices else " There are none."
    place = f"{where}: " if where else ""
    return InputError(f"{place}unknown {what} '{name}'.{hint}{listed}")
