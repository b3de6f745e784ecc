"""What tuning found."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from bayesmse.advice.procedure import Procedure
from bayesmse.findings import Finding, caution, failure
from bayesmse.mse.metrics import MOSTLY
from bayesmse.mse.objectives import Objective
from bayesmse.wording.evaluation import estimate
from bayesmse.wording.sentences import sentences

if TYPE_CHECKING:
    import pandas as pd


class Estimate(NamedTuple):
    """A metric's mean over replicates, and its Monte Carlo error."""

    mean: float
    mcse: float


class Trial(NamedTuple):
    """One value's result: the metric's mean and error, and the shares of failed fits and capped catches.

    ``achieved`` has the mean and error of each objective's metric.
    """

    value: float
    mean: float
    mcse: float
    failed: float
    capped: float
    achieved: tuple[Estimate, ...] = ()

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        """Those of the tuned metric, and then of each objective's."""
        return (Estimate(self.mean, self.mcse), *self.achieved)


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
            for objective, achieved in zip(self.objectives, self.check.achieved, strict=True):
                shortfall = objective.sign * (objective.bound - achieved.mean)
                if not shortfall <= 2 * achieved.mcse:
                    return False
            return True
        # A target is missed by the errors of both runs.
        allowed = 2 * math.hypot(self.tuned.mcse, self.check.mcse) + 0.005 * abs(self.target)
        return abs(self.check.mean - self.target) <= allowed

    @property
    def findings(self) -> list[Finding]:
        """What went wrong in the search or its check."""
        findings = []
        if not self.confirmed:
            findings.append(failure("tuning_not_confirmed", has_objectives=bool(self.objectives)))
        failed = max(self.check.failed, self.tuned.failed)
        if self.check.failed > MOSTLY:
            findings.append(failure("tuning_decisions_failed", share=failed))
        elif failed:
            findings.append(caution("tuning_decisions_failed", share=failed))
        return findings

    def table(self) -> "pd.DataFrame":
        """Return a row for each trial, and one for the check."""
        import pandas as pd

        trials = [*self.trials, self.check]
        table = pd.DataFrame(trials).drop(columns="achieved")
        stages = ["tuned" if trial == self.tuned else "search" for trial in self.trials]
        table.insert(0, "stage", [*stages, "check"])
        for position, objective in enumerate(self.objectives):
            table[str(objective)] = [trial.achieved[position].mean for trial in trials]
        return table

    def __str__(self) -> str:
        tuned = self.tuned
        check = self.check
        aim = f"for a target of {self.target:g}"
        if self.objectives:
            aim = "under the objectives, the most found"
        parts = [
            f"The value {tuned.value:.4g} gives {estimate(tuned.mean, tuned.mcse)} {aim}, and "
            f"{estimate(check.mean, check.mcse)} on fresh replicates."
        ]
        for objective, found, fresh in zip(self.objectives, tuned.achieved, check.achieved, strict=True):
            parts.append(f"For {objective} it gives {estimate(*found)}, and {estimate(*fresh)} afresh.")
        return " ".join(parts + sentences(self.findings))
