"""Several assessments' draws as one forecast."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from bayesmse.arrays import Array, Generator
from bayesmse.population.forecast import Forecast, Target


class Mixture(Forecast):
    """Members' draws end to end. Each keeps its own dynamics, and its weight is its number of draws."""

    def __init__(self, members: Sequence[Forecast]) -> None:
        self.year, self._members = members[0].year, members

    def _like(self, members: Sequence[Forecast]) -> Self:
        return type(self)(members)

    @property
    def _count(self) -> int:
        return sum(member._count for member in self._members)

    @property
    def _dynamic(self) -> bool:
        return any(member._dynamic for member in self._members)

    def _quantity(self, name: str) -> Array:
        return np.concatenate([getattr(member, name) for member in self._members])

    @property
    def _m(self) -> Array | None:
        known = [member._m for member in self._members if member._m is not None]
        return np.concatenate(known) if known else None

    def _split(self, values: Array | float) -> list[tuple[Forecast, Array | float]]:
        if not isinstance(values, np.ndarray) or values.size == 1:
            return [(member, values) for member in self._members]
        ends = np.cumsum([member._count for member in self._members])
        return list(zip(self._members, np.split(values, ends[:-1]), strict=True))

    def catch_at(self, multiple: Array | float) -> Array:
        return np.concatenate([member.catch_at(part) for member, part in self._split(multiple)])

    def after(self, catch: Array | float, rng: Generator | None = None) -> Self:
        return self._like([member.after(part, rng) for member, part in self._split(catch)])

    def _status_quo(self) -> Array:
        return np.concatenate([member._status_quo() for member in self._members])

    def _take(self, rows: Array) -> Self:
        """The draws come back grouped by member."""
        taken, start = [], 0
        for member in self._members:
            end = start + member._count
            if len(own := rows[(start <= rows) & (rows < end)]):
                taken.append(member._take(own - start))
            start = end
        return self._like(taken)

    def _largest_catch(self) -> Array:
        return np.concatenate([member._largest_catch() for member in self._members])

    @property
    def _spr(self) -> float | None:
        ratios = [member._spr for member in self._members if member._spr is not None]
        return float(np.mean(ratios)) if len(ratios) == len(self._members) else None

    @property
    def _limit_f(self) -> Array:
        return np.concatenate([member._limit_f for member in self._members])

    @property
    def _has_ages(self) -> bool:
        return all(member._has_ages for member in self._members)

    @property
    def _f_msy(self) -> Array | None:
        known = [rates for member in self._members if (rates := member._f_msy) is not None]
        # Members' units may differ, so each one's spread is about its own median.
        return (
            np.concatenate([one / np.median(one) for one in known])
            if len(known) == len(self._members)
            else None
        )

    def _at_spr(self, spr: float, target: Target = None) -> Self:
        return self._like([member._at_spr(spr, target) for member in self._members])

    def _multiple_for(self, depletion: float) -> Array:
        return np.concatenate([member._multiple_for(depletion) for member in self._members])

    def _generation_time(self) -> Array | None:
        times = [time for member in self._members if (time := member._generation_time()) is not None]
        return np.concatenate(times) if len(times) == len(self._members) else None

    def _fleet_catches(self, catch: float) -> dict[str, Array]:
        shared = [member._fleet_catches(catch) for member in self._members]
        if any(one.keys() != shared[0].keys() for one in shared):
            return {}
        return {name: np.concatenate([one[name] for one in shared]) for name in shared[0]}


def apportion(weights: Array, total: int) -> Array:
    """Share out ``total`` draws, each share within one of its weight's."""
    return np.diff(np.round(np.cumsum(weights) / weights.sum() * total).astype(int), prepend=0)


def mixed(forecasts: list[Forecast], counts: Array, part: int = 0, parts: int = 1) -> Mixture:
    """Mix evenly spaced draws from one consecutive part of each member's."""
    members = []
    for forecast, count in zip(forecasts, counts, strict=True):
        if count:
            places = (part + (np.arange(count) + 0.5) / count) / parts
            members.append(forecast._take((places * len(forecast.ofl)).astype(int)))
    return Mixture(members)
