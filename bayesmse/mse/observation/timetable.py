"""Read from a real series' recent years how it will go on."""

from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Index

LONGEST_DELAY = 2
_RECENT = 5


class Schedule(NamedTuple):
    """When an index is taken, and by how many years it trails the catch."""

    last: int  # position of its last real value
    period: int
    delay: int

    @property
    def ended(self) -> bool:
        return self.delay > LONGEST_DELAY

    def due(self, year: int) -> bool:
        """Tell whether a new value is taken in the year at this position."""
        return not self.ended and year > self.last and (year - self.last) % self.period == 0


def schedule(index: Index) -> Schedule:
    """Read an index's timetable from its most recent values."""
    taken = np.flatnonzero(np.isfinite(index.values))
    last = int(taken[-1])
    period = 1
    if len(taken) > 1:
        period = int(np.median(np.diff(taken)[-_RECENT:]))
    return Schedule(last, period, delay=max(len(index.values) - last - period, 0))


def usual(values: Array | None, otherwise: float = 0.0) -> float:
    """Return the median of the most recent positive values, such as SEs or sample sizes."""
    if values is None or not (values > 0).any():
        return otherwise
    return float(np.median(values[values > 0][-_RECENT:]))
