"""The catch-at-age model's one prior on the level of F, and so on the stock's scale."""

from typing import NamedTuple

from bayesmse.priors.prior import Priors


class Anchor(NamedTuple):
    name: str  # of the prior
    year: int  # the position of the year whose F it describes


_FIRST = Anchor("initial_f", 0)
_LAST = Anchor("final_f", -1)


def anchor_of(priors: Priors) -> Anchor:
    """The prior is on the last year's F, unless there is one on the first's."""
    return _FIRST if "initial_f" in priors else _LAST
