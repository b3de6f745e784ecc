"""The named changes. Each multiplies into one `Effects`, so any of them compose, in any order."""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array
from bayesmse.mse.streams import Streams
from bayesmse.settings import Correlation, NonNegative, Positive, Years, settings


@dataclass(eq=False)
class Effects:
    """All that some changes do, by year. An index of None stands for every index."""

    managed: Array  # 1 in the first managed year, 0 in the one before
    streams: Streams
    recruitment: Array | float = 1.0  # may be by replicate too
    mortality: Array | float = 1.0
    removed: Array | float = 1.0  # over the limit
    reported: Array | float = 1.0  # over the catch
    catchability: list[tuple[str | None, Array]] = field(default_factory=list)  # NaN where there is no survey
    hyperstability: list[tuple[str | None, int, float]] = field(default_factory=list)  # from a position
    lag: int = 0
    interval: int = 0  # 0 leaves a procedure its own
    index_errors: list[tuple[str | None, Array]] = field(default_factory=list)  # multiples
    surveys: list[Array] = field(default_factory=list)  # each new one's error, and NaN before it starts


@settings
class Departure:
    """One way in which the truth differs from the operating model, from the managed year ``start``."""

    name: ClassVar[str]

    start: Annotated[int, Field(ge=-1000, le=1000)] = 1

    def apply(self, effects: Effects) -> None:
        raise NotImplementedError

    def in_words(self) -> str:
        raise NotImplementedError

    def during(self, effects: Effects, years: int | None = None) -> Array:
        """Mark the years in which it acts."""
        return (effects.managed >= self.start) & (effects.managed < self.start + (years or np.inf))

    def when(self, years: int | None = None) -> str:
        length = "" if years is None else f"for {years} year{'s' * (years > 1)} "
        if self.start < 1:
            return f"{length}from {1 - self.start} year{'s' * (self.start < 0)} before management"
        return f"{length}from year {self.start} of management"


@settings
class PoorRecruitment(Departure):
    """Recruitment is multiplied for some years; in a model without ages, surplus production is."""

    name: ClassVar[str] = "poor-recruitment"

    multiplier: Positive = 0.5
    years: Years = 5

    def apply(self, effects: Effects) -> None:
        effects.recruitment = effects.recruitment * self.multiplier ** self.during(effects, self.years)

    def in_words(self) -> str:
        return f"recruitment is {self.multiplier:.0%} of what it would have been, {self.when(self.years)}"


@settings
class VariableRecruitment(Departure):
    """Recruitment gains a further lognormal error of mean one, with log-scale SD sigma."""

    name: ClassVar[str] = "variable-recruitment"

    sigma: Positive = 0.6
    phi: Correlation = 0.0

    def apply(self, effects: Effects) -> None:
        errors = effects.streams.lognormal(self.name, len(effects.managed), self.sigma, self.phi)
        effects.recruitment = effects.recruitment * errors ** self.during(effects)

    def in_words(self) -> str:
        return f"recruitment has a further error with a log-scale SD of {self.sigma:g}, {self.when()}"


@settings
class RisingM(Departure):
    """M at every age moves linearly to a multiple of itself over some years; one year makes it a step."""

    name: ClassVar[str] = "rising-m"

    multiplier: Positive = 1.5
    years: Years = 10

    def apply(self, effects: Effects) -> None:
        ends = [self.start - 1, self.start - 1 + self.years]
        effects.mortality = effects.mortality * np.interp(effects.managed, ends, [1, self.multiplier])

    def in_words(self) -> str:
        pace = "at once" if self.years == 1 else f"over {self.years} years"
        return f"natural mortality goes to {self.multiplier:g} times its value {pace}, {self.when()}"


@settings
class _OfIndex(Departure):
    index: str | None = None

    def which(self) -> str:
        return "every index" if self.index is None else f"the index {self.index}"


@settings
class CatchabilityCreep(_OfIndex):
    """Catchability grows by a fraction each year, in one index or in all."""

    name: ClassVar[str] = "catchability-creep"

    rate: Annotated[float, Field(gt=-1, le=1)] = 0.02

    def apply(self, effects: Effects) -> None:
        effects.catchability.append((self.index, (1 + self.rate) ** self.during(effects).cumsum()))

    def in_words(self) -> str:
        return f"the catchability of {self.which()} changes by {100 * self.rate:+g}% a year, {self.when()}"


@settings
class HyperstableIndex(_OfIndex):
    """An index follows a power of the stock, so that below 1 it hides a part of any fall or rise."""

    name: ClassVar[str] = "hyperstable-index"

    power: NonNegative = 0.5

    def apply(self, effects: Effects) -> None:
        effects.hyperstability.append((self.index, int((effects.managed < self.start).sum()), self.power))

    def in_words(self) -> str:
        return f"{self.which()} follows the stock to the power {self.power:g}, {self.when()}"


@settings
class LostSurvey(_OfIndex):
    """One index or all, with its age samples, is not taken: for some years, or never again."""

    name: ClassVar[str] = "lost-survey"

    years: Years | None = None

    def apply(self, effects: Effects) -> None:
        effects.catchability.append((self.index, np.where(self.during(effects, self.years), np.nan, 1)))

    def in_words(self) -> str:
        return f"{self.which()} is missing, {self.when(self.years)}"


@settings
class UnreportedCatch(Departure):
    """A further fraction of the reported catch is removed, outside the limit and the data."""

    name: ClassVar[str] = "unreported-catch"

    fraction: Positive = 0.1

    def apply(self, effects: Effects) -> None:
        excess = 1 + self.fraction * self.during(effects)
        effects.removed, effects.reported = effects.removed * excess, effects.reported / excess

    def in_words(self) -> str:
        return (
            f"a further {self.fraction:.0%} is caught and not reported, {self.when()} (the measures of catch "
            "include it)"
        )


@settings
class Overshoot(Departure):
    """The catch exceeds the limit by a fraction, and is reported truly."""

    name: ClassVar[str] = "overshoot"

    fraction: Positive = 0.2

    def apply(self, effects: Effects) -> None:
        effects.removed = effects.removed * (1 + self.fraction * self.during(effects))

    def in_words(self) -> str:
        return f"the catch exceeds its limit by {self.fraction:.0%}, {self.when()}"


@settings
class LongerLag(Departure):
    """Every decision has data that are some years older."""

    name: ClassVar[str] = "longer-lag"

    years: Years = 1

    def __post_init__(self) -> None:
        if self.start != 1:
            raise ValueError("a longer lag holds for every decision, so it takes no start")

    def apply(self, effects: Effects) -> None:
        effects.lag += self.years

    def in_words(self) -> str:
        return f"every decision has data that are {self.years} year{'s' * (self.years > 1)} older"


@settings
class BetterSurvey(_OfIndex):
    """The error of one index, or of all, is multiplied, and so is the error that the data state."""

    name: ClassVar[str] = "better-survey"

    multiplier: Positive = 0.5

    def apply(self, effects: Effects) -> None:
        effects.index_errors.append((self.index, self.multiplier ** self.during(effects)))

    def in_words(self) -> str:
        return f"the error of {self.which()} is {self.multiplier:.0%} of what it was, {self.when()}"


@settings
class NewSurvey(Departure):
    """A yearly survey of the stock's biomass, or its spawning biomass, starts, with log-scale error sigma."""

    name: ClassVar[str] = "new-survey"

    sigma: Positive = 0.2

    def apply(self, effects: Effects) -> None:
        effects.surveys.append(np.where(self.during(effects), self.sigma, np.nan))

    def in_words(self) -> str:
        return f"a new survey has a log-scale error of {self.sigma:g}, {self.when()}"


@settings
class AssessmentInterval(Departure):
    """Every rule is applied at this interval, whatever its own."""

    name: ClassVar[str] = "assessment-interval"

    years: Years = 1

    def __post_init__(self) -> None:
        if self.start != 1:
            raise ValueError("an interval holds for every decision, so it takes no start")

    def apply(self, effects: Effects) -> None:
        effects.interval = self.years

    def in_words(self) -> str:
        return f"the advice is renewed every {'year' if self.years == 1 else f'{self.years} years'}"


# What a council can buy. These are not tests of robustness.
INFORMATION: dict[str, type[Departure]] = {
    kind.name: kind for kind in (BetterSurvey, NewSurvey, AssessmentInterval)
}
CHANGES: dict[str, type[Departure]] = {
    kind.name: kind
    for kind in (
        *(PoorRecruitment, VariableRecruitment, RisingM),
        *(CatchabilityCreep, HyperstableIndex, LostSurvey),
        *(UnreportedCatch, Overshoot, LongerLag),
    )
} | INFORMATION
