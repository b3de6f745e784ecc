"""The named changes. Each multiplies into one `Effects`, so any of them compose, in any order."""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from bayesmse.arrays import Array
from bayesmse.mse.streams import Streams
from bayesmse.settings import Correlation, NonNegative, Positive, Years, settings
from bayesmse.wording.evaluation import count_of_years, every


class IndexMultiples(NamedTuple):
    """Multiples by year, for one index or, if it is None, for all."""

    name: str | None
    multiples: Array


class IndexPower(NamedTuple):
    """The power of the stock that one index, or all, follows from the year at the position ``first``."""

    name: str | None
    first: int
    power: float


@dataclass(eq=False)
class Effects:
    """All that some changes do, by year."""

    managed: Array  # 1 in the first managed year, 0 in the one before
    streams: Streams
    recruitment: Array | float = 1.0  # may be by replicate too
    mortality: Array | float = 1.0
    removed: Array | float = 1.0  # over the limit
    reported: Array | float = 1.0  # over the catch
    catchability: list[IndexMultiples] = field(default_factory=list)  # NaN where there is no survey
    hyperstability: list[IndexPower] = field(default_factory=list)
    lag: int = 0
    interval: int = 0  # 0 leaves a procedure its own
    index_errors: list[IndexMultiples] = field(default_factory=list)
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
        started = effects.managed >= self.start
        if years is None:
            return started
        return started & (effects.managed < self.start + years)

    def multiples(self, effects: Effects, multiplier: Array | float, years: int | None = None) -> Array:
        """Return the multiplier in the years in which it acts, and one in the others."""
        return np.where(self.during(effects, years), multiplier, 1.0)

    def when(self, years: int | None = None) -> str:
        since = f"from year {self.start} of management"
        if self.start < 1:
            since = f"from {count_of_years(1 - self.start)} before management"
        if years is None:
            return since
        return f"for {count_of_years(years)} {since}"


@settings
class PoorRecruitment(Departure):
    """Recruitment is multiplied for some years; in a model without ages, surplus production is."""

    name: ClassVar[str] = "poor-recruitment"

    multiplier: Positive = 0.5
    years: Years = 5

    def apply(self, effects: Effects) -> None:
        effects.recruitment = effects.recruitment * self.multiples(effects, self.multiplier, self.years)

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
        effects.recruitment = effects.recruitment * self.multiples(effects, errors)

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
class OfIndex(Departure):
    """A change to one index, or to all."""

    index: str | None = None

    def which(self) -> str:
        return "every index" if self.index is None else f"the index {self.index}"


@settings
class CatchabilityCreep(OfIndex):
    """Catchability grows by a fraction each year, in one index or in all."""

    name: ClassVar[str] = "catchability-creep"

    rate: Annotated[float, Field(gt=-1, le=1)] = 0.02

    def apply(self, effects: Effects) -> None:
        years_of_creep = self.during(effects).cumsum()
        effects.catchability.append(IndexMultiples(self.index, (1 + self.rate) ** years_of_creep))

    def in_words(self) -> str:
        return f"the catchability of {self.which()} changes by {100 * self.rate:+g}% a year, {self.when()}"


@settings
class HyperstableIndex(OfIndex):
    """An index follows a power of the stock, so that below 1 it hides a part of any fall or rise."""

    name: ClassVar[str] = "hyperstable-index"

    power: NonNegative = 0.5

    def apply(self, effects: Effects) -> None:
        first = int((effects.managed < self.start).sum())
        effects.hyperstability.append(IndexPower(self.index, first, self.power))

    def in_words(self) -> str:
        return f"{self.which()} follows the stock to the power {self.power:g}, {self.when()}"


@settings
class LostSurvey(OfIndex):
    """One index or all, with its age samples, is not taken: for some years, or never again."""

    name: ClassVar[str] = "lost-survey"

    years: Years | None = None

    def apply(self, effects: Effects) -> None:
        effects.catchability.append(IndexMultiples(self.index, self.multiples(effects, np.nan, self.years)))

    def in_words(self) -> str:
        return f"{self.which()} is missing, {self.when(self.years)}"


@settings
class UnreportedCatch(Departure):
    """A further fraction of the reported catch is removed, outside the limit and the data."""

    name: ClassVar[str] = "unreported-catch"

    fraction: Positive = 0.1

    def apply(self, effects: Effects) -> None:
        excess = self.multiples(effects, 1 + self.fraction)
        effects.removed = effects.removed * excess
        effects.reported = effects.reported / excess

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
        effects.removed = effects.removed * self.multiples(effects, 1 + self.fraction)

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
        return f"every decision has data that are {count_of_years(self.years)} older"


@settings
class BetterSurvey(OfIndex):
    """The error of one index, or of all, is multiplied, and so is the error that the data state."""

    name: ClassVar[str] = "better-survey"

    multiplier: Positive = 0.5

    def apply(self, effects: Effects) -> None:
        effects.index_errors.append(IndexMultiples(self.index, self.multiples(effects, self.multiplier)))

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
        return f"the advice is renewed {every(self.years)}"


# What a council can buy. These are not tests of robustness.
INFORMATION: dict[str, type[Departure]] = {
    kind.name: kind for kind in (BetterSurvey, NewSurvey, AssessmentInterval)
}
_TESTS_OF_ROBUSTNESS = (
    PoorRecruitment,
    VariableRecruitment,
    RisingM,
    CatchabilityCreep,
    HyperstableIndex,
    LostSurvey,
    UnreportedCatch,
    Overshoot,
    LongerLag,
)
ROBUSTNESS: dict[str, type[Departure]] = {kind.name: kind for kind in _TESTS_OF_ROBUSTNESS}
CHANGES = ROBUSTNESS | INFORMATION
