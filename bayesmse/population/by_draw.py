"""Dataclasses whose arrays have a row for each draw."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from bayesmse.arrays import Array


class ByDraw:
    """Every array of a subclass has a row for each draw, but for those named in ``shared``."""

    shared: ClassVar[tuple[str, ...]] = ()

    def _take(self, rows: Array) -> Self:
        """Return these draws alone; a row may be repeated."""
        whole: Any = self
        parts = {field.name: getattr(self, field.name) for field in fields(whole)}
        taken = {
            name: part._take(rows) if isinstance(part, ByDraw) else part[rows]
            for name, part in parts.items()
            if isinstance(part, ByDraw | np.ndarray) and name not in self.shared
        }
        return replace(whole, **taken)


@dataclass(eq=False)
class Past(ByDraw):
    """Biomass, or spawning biomass, and F in each year of catch."""

    biomass: Array
    f: Array
    numbers: Array | None = None  # by age, in the last two years, which a late survey may yet report
