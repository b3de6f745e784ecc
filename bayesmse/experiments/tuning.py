"""What tuning found."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from bayesmse.advice.procedure import Procedure
from bayesmse.mse.objectives import Objective

if TYPE_CHECKING:
    import pandas as pd


class Trial(NamedTuple):
    """One value's result: the metric's mean and error, and the shares of failed fits and capped catches.

    ``achieved`` has the mean and error of each objective's metric.
    """

    value: float
    mean: float
    mcse: float
    failed: float
    capped: float
    achieved: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Tuning:
    """The result of `tune`.

    Attributes
    ----------
    procedure : Procedure
        With the tuned value, ready for `assess` or `evaluate`.
    target : float
        NaN if the metric was maximised.
    tuned, check : Trial
        The tuned value's ``mean`` and ``mcse``, on the replicates of the search and on as many fresh ones.
    trials : tuple of Trial
        Every value tried, in order.
    objectives : tuple
        Those under which the metric was maximised.

    Examples
    --------
    >>> stock = bm.Conditioned(bm.assess("example:rockfish", years=1), years=5)
    >>> procedure = bm.Procedure(rule=bm.CatchStatistic())
    >>> tuning = bm.tune(
    ...     stock, procedure, parameter="multiplier", bounds=(0.1, 1), metric="catch", target=200, workers=1
    ... )
    >>> round(tuning.check.mean, -1)
    200.0
    """

    procedure: Procedure
    target: float
    tuned: Trial
    check: Trial
    trials: tuple[Trial, ...]
    objectives: tuple[Objective, ...] = ()

    @property
    def value(self) -> float:
        """The tuned value."""
        return self.tuned.value

    @property
    def confirmed(self) -> bool:
        """Whether the check is within two Monte Carlo errors of the target, or of meeting each objective."""
        if self.objectives:
            results = zip(self.objectives, self.check.achieved, strict=True)
            return all(one.sign * (one.bound - mean) <= 2 * error for one, (mean, error) in results)
        # A target is missed by the errors of both runs.
        allowed = 2 * math.hypot(self.tuned.mcse, self.check.mcse) + 0.005 * abs(self.target)
        return abs(self.check.mean - self.target) <= allowed

    def table(self) -> "pd.DataFrame":
        """Return a row for each trial, and one for the check."""
        import pandas as pd

        trials = [*self.trials, self.check]
        table = pd.DataFrame(trials).drop(columns="achieved")
        table.insert(
            0, "stage", [*("tuned" if one == self.tuned else "search" for one in self.trials), "check"]
        )
        for at, objective in enumerate(self.objectives):
            table[str(objective)] = [trial.achieved[at][0] for trial in trials]
        return table

    def __str__(self) -> str:
        tuned, check = self.tuned, self.check
        aim = (
            "under the objectives, the most found" if self.objectives else f"for a target of {self.target:g}"
        )
        text = (
            f"The value {tuned.value:.4g} gives {_estimate(tuned.mean, tuned.mcse)} {aim}, and "
            f"{_estimate(check.mean, check.mcse)} on fresh replicates."
        )
        for objective, found, fresh in zip(self.objectives, tuned.achieved, check.achieved, strict=True):
            text += f" For {objective} it gives {_estimate(*found)}, and {_estimate(*fresh)} afresh."
        if not self.confirmed:
            text += (
                f" That misses {'an objective' if self.objectives else 'the target'}: use more replicates, "
                "or see whether the metric jumps at this value."
            )
        if check.failed or tuned.failed:
            text += f" Up to {max(check.failed, tuned.failed):.1%} of assessments failed."
        return text


def _estimate(mean: float, error: float) -> str:
    return f"{mean:,.0f} ± {error:,.0f}" if abs(mean) >= 1000 else f"{mean:.3g} ± {error:.2g}"
