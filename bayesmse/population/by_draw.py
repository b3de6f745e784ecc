"""Dataclasses whose arrays have a row for each draw."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from bayesmse.arrays import Array


class ByDraw:
    """Every array of a subclass has a row for each draw, but for those named in ``shared``."""

    shared: ClassVar[tuple[str, ...]] = ()

    def take_draws(self, rows: Array) -> Self:
        """Return these draws alone; a row may be repeated."""
        whole: Any = self  # Every subclass is a dataclass.
        taken: dict[str, Any] = {}
        for field in fields(whole):
            part = getattr(self, field.name)
            if field.name in self.shared or isinstance(part, tuple):
                continue
            if isinstance(part, dict):
                taken[field.name] = {name: values[rows] for name, values in part.items()}
            elif isinstance(part, ByDraw):
                taken[field.name] = part.take_draws(rows)
            elif np.ndim(part) > 0:
                taken[field.name] = part[rows]
        return replace(whole, **taken)


@dataclass(eq=False)
class Past(ByDraw):
    """Biomass or spawning biomass, F and recruitment in each year of catch."""

    biomass: Array
    f: Array
    recruitment: Array | None = None
    numbers: Array | None = None  # by age, in the last two years, which a late survey may yet report
