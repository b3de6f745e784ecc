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
        whole: Any = self

        def cut(part: Any) -> Any:
            if isinstance(part, dict):
                return {name: values[rows] for name, values in part.items()}
            return (
                part.take_draws(rows) if isinstance(part, ByDraw) else part[rows] if np.ndim(part) else part
            )

        parts = {
            field.name: getattr(self, field.name) for field in fields(whole) if field.name not in self.shared
        }
        return replace(
            whole, **{name: cut(part) for name, part in parts.items() if not isinstance(part, tuple)}
        )


@dataclass(eq=False)
class Past(ByDraw):
    """Biomass or spawning biomass, F and recruitment in each year of catch."""

    biomass: Array
    f: Array
    recruitment: Array | None = None
    numbers: Array | None = None  # by age, in the last two years, which a late survey may yet report
