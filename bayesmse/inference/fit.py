"""What a method of inference gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesmse.arrays import Arrays
from bayesmse.findings import Finding
from bayesmse.inference.convergence import unconverged
from bayesmse.population.forecast import Forecast
from bayesmse.priors.prior import Prior

# It is told of each stage, and of the share that is done where that is known.
Progress = Callable[[str, float | None], None]


@dataclass
class Sample:
    """Draws, before there is a forecast of them. The fields are as in `Fit`."""

    draws: Arrays
    method: str
    free: tuple[str, ...]
    mode: Arrays | None = None
    chains: int = 1
    diagnostics: dict[str, float] = field(default_factory=dict)
    sampler: Arrays = field(default_factory=dict)
    proposed: Arrays = field(default_factory=dict)
    rejected: dict[str, int] = field(default_factory=dict)


@dataclass(eq=False)
class Fit:
    """Draws from one assessment, with a row per draw, and how they were made."""

    draws: Arrays
    forecast: Forecast
    method: str
    priors: dict[str, Prior] = field(default_factory=dict)
    inputs: Arrays = field(default_factory=dict)
    chains: int = 1
    # Such as k_hat, effective_draws and target_accept.
    diagnostics: dict[str, float] = field(default_factory=dict)
    sampler: Arrays = field(default_factory=dict)
    # Prior predictive sampling only: the draws before rejection, and the count for each reason.
    proposed: Arrays = field(default_factory=dict)
    rejected: dict[str, int] = field(default_factory=dict)
    # Where the next fit starts.
    mode: Arrays | None = None
    # The variables that were sampled, and whose convergence is checked.
    free: tuple[str, ...] = ()
    # The peels, once `with_hindsight` has made them.
    hindsight: Any = None
    # The state of the generator with which the forecast drew anything, such as the coming recruits.
    forecast_state: Mapping[str, Any] | None = None

    def problem(self) -> Finding | None:
        """Find why a refit's chains cannot be trusted for the OFL and the quantities with priors."""
        if not self.sampler:
            return None
        watched = {name: self.draws[name] for name in self.priors if name in self.draws}
        return unconverged(watched | {"ofl": self.forecast.ofl}, self.chains, self.sampler, "refit")
