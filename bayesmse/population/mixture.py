"""Several assessments' draws as one forecast."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from bayesmse.arrays import Array, Generator
from bayesmse.population.forecast import Forecast, Target


class Mixture(Forecast):
    """Members' draws end to end. Each keeps its own dynamics, and its weight is its number of draws."""

    def __init__(self, members: Sequence[Forecast]) -> None:
        self.year = members[0].year
        self._members = members

    def _like(self, members: Sequence[Forecast]) -> Self:
        return type(self)(members)

    @property
    def draw_count(self) -> int:
        return sum(member.draw_count for member in self._members)

    @property
    def dynamic(self) -> bool:
        return any(member.dynamic for member in self._members)

    def _quantity(self, name: str) -> Array:
        return np.concatenate([getattr(member, name) for member in self._members])

    def _joined(self, name: str) -> Array:
        """Join one view of the members' OFLs. A lone draw that a view spreads out must keep its weight."""
        if len(self._members) == 1:
            return getattr(self._members[0], name)
        parts = []
        for member in self._members:
            draws = getattr(member, name)
            if member.draw_count == 1:
                draws = np.median(draws, keepdims=True)
            parts.append(draws)
        return np.concatenate(parts)

    @property
    def revised_ofl(self) -> Array:
        return self._joined("revised_ofl")

    @property
    def record_ofl(self) -> Array:
        return self._joined("record_ofl")

    @property
    def model_ofl(self) -> Array:
        return self._joined("model_ofl")

    @property
    def news_of_status(self) -> float | None:  # type: ignore[override]
        news = [member.news_of_status for member in self._members]
        if all(one is None for one in news):
            return None
        if len(news) == 1:
            return news[0]
        weights = [member.draw_count for member in self._members]
        return float(np.average([one or 0.0 for one in news], weights=weights))

    def _split(self, values: Array | float) -> list[tuple[Forecast, Array | float]]:
        """Pair each member with its own rows of some values."""
        if not isinstance(values, np.ndarray) or values.size == 1:
            return [(member, values) for member in self._members]
        ends = np.cumsum([member.draw_count for member in self._members])
        return list(zip(self._members, np.split(values, ends[:-1]), strict=True))

    def catch_at(self, multiple: Array | float) -> Array:
        return np.concatenate([member.catch_at(part) for member, part in self._split(multiple)])

    def after(self, catch: Array | float, rng: Generator | None = None) -> Self:
        return self._like([member.after(part, rng) for member, part in self._split(catch)])

    def without_error(self) -> Forecast:
        return Mixture([member.without_error() for member in self._members])

    def in_catch(self, reported: bool) -> Forecast:
        members = [member.in_catch(reported) for member in self._members]
        if members == list(self._members):
            return self
        return self._like(members)

    def status_quo(self) -> Array:
        return np.concatenate([member.status_quo() for member in self._members])

    def take_draws(self, rows: Array) -> Self:
        """The draws come back grouped by member."""
        taken = []
        start = 0
        for member in self._members:
            end = start + member.draw_count
            own = rows[(start <= rows) & (rows < end)]
            if len(own) > 0:
                taken.append(member.take_draws(own - start))
            start = end
        return self._like(taken)

    def largest_catch(self) -> Array:
        return np.concatenate([member.largest_catch() for member in self._members])

    @property
    def limit_spr(self) -> float | None:
        ratios = [member.limit_spr for member in self._members if member.limit_spr is not None]
        if len(ratios) < len(self._members):
            return None
        return float(np.mean(ratios))

    @property
    def limit_f_draws(self) -> Array:
        return np.concatenate([member.limit_f_draws for member in self._members])

    @property
    def has_ages(self) -> bool:
        return all(member.has_ages for member in self._members)

    @property
    def f_msy_draws(self) -> Array | None:
        relative = []
        for member in self._members:
            rates = member.f_msy_draws
            if rates is None:
                return None
            # Members' units may differ, so each one's spread is about its own median.
            relative.append(rates / np.median(rates))
        return np.concatenate(relative)

    def at_spr(self, spr: float, target: Target = None) -> Self:
        return self._like([member.at_spr(spr, target) for member in self._members])

    def multiple_for(self, depletion: float) -> Array:
        return np.concatenate([member.multiple_for(depletion) for member in self._members])

    def generation_time(self) -> Array | None:
        times = []
        for member in self._members:
            time = member.generation_time()
            if time is None:
                return None
            times.append(time)
        return np.concatenate(times)

    def fleet_catches(self, catch: float) -> dict[str, Array]:
        shared = [member.fleet_catches(catch) for member in self._members]
        if any(one.keys() != shared[0].keys() for one in shared):
            return {}
        return {name: np.concatenate([one[name] for one in shared]) for name in shared[0]}


def apportion(weights: Array, total: int) -> Array:
    """Share out ``total`` draws, each share within one of its weight's."""
    ends = np.round(np.cumsum(weights) / weights.sum() * total).astype(int)
    return np.diff(ends, prepend=0)


def mixed(forecasts: list[Forecast], counts: Array, part: int = 0, parts: int = 1) -> Mixture:
    """Mix evenly spaced draws from one consecutive part of each member's."""
    members = []
    for forecast, count in zip(forecasts, counts, strict=True):
        if count:
            places = (part + (np.arange(count) + 0.5) / count) / parts
            members.append(forecast.take_draws((places * len(forecast.ofl)).astype(int)))
    return Mixture(members)
