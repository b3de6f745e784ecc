"""Find the value of a rule's parameter at which a performance metric meets a target."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import loky
import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.errors import InputError, unknown
from bayesmse.experiments.experiment import Cell
from bayesmse.experiments.results import summarise
from bayesmse.experiments.runner import _executor
from bayesmse.limits import check_limit
from bayesmse.mse.loop import simulate
from bayesmse.mse.metrics import DEFAULT_METRICS, EVENT_METRICS, Metric, Score
from bayesmse.mse.operating.base import OperatingModel
from bayesmse.mse.streams import Streams
from bayesmse.settings import configure, field_names
from bayesmse.threads import one_thread

if TYPE_CHECKING:
    import pandas as pd

_USUAL_BOUNDS = {"pstar": (0.01, 0.5)}
_RESOLUTION = 1 / 200  # of the bounds' width
_LARGEST_CHUNK = 200


class Trial(NamedTuple):
    """One value's result: the metric's mean and error, and the shares of failed fits and capped catches."""

    value: float
    mean: float
    mcse: float
    failed: float
    capped: float


@dataclass(frozen=True)
class Tuning:
    """The result of `tune`.

    Attributes
    ----------
    procedure : Procedure
        With the tuned value, ready for `assess` or `evaluate`.
    target : float
    tuned, check : Trial
        The tuned value's ``mean`` and ``mcse``, on the replicates of the search and on as many fresh ones.
    trials : tuple of Trial
        Every value tried, in order.
    """

    procedure: Procedure
    target: float
    tuned: Trial
    check: Trial
    trials: tuple[Trial, ...]

    @property
    def value(self) -> float:
        """The tuned value."""
        return self.tuned.value

    @property
    def confirmed(self) -> bool:
        """Whether the check is within two Monte Carlo errors, of both runs together, of the target."""
        allowed = 2 * math.hypot(self.tuned.mcse, self.check.mcse) + 0.005 * abs(self.target)
        return abs(self.check.mean - self.target) <= allowed

    def table(self) -> "pd.DataFrame":
        """Return a row for each trial, and one for the check."""
        import pandas as pd

        stages = ["tuned" if trial == self.tuned else "search" for trial in self.trials]
        table = pd.DataFrame([*self.trials, self.check])
        table.insert(0, "stage", [*stages, "check"])
        return table

    def __str__(self) -> str:
        tuned, check = self.tuned, self.check
        text = (
            f"The value {tuned.value:.4g} gives {tuned.mean:.3g} ± {tuned.mcse:.2g} for a target of "
            f"{self.target:g}, and {check.mean:.3g} ± {check.mcse:.2g} on fresh replicates."
        )
        if not self.confirmed:
            text += (
                " That misses the target: use more replicates, or see whether the metric jumps at this value."
            )
        if check.failed or tuned.failed:
            text += f" Up to {max(check.failed, tuned.failed):.1%} of assessments failed."
        return text


def tune(
    operating_model: OperatingModel,
    procedure: Procedure | Callable[[float], Procedure],
    parameter: str = "pstar",
    *,
    target: float,
    metric: str | Metric = "p_overfished",
    bounds: tuple[float, float] | None = None,
    replicates: int = 200,
    seed: int = 1,
    workers: int | None = None,
    progress: Callable[[Trial], None] | None = None,
) -> Tuning:
    """Find the value of a rule's parameter at which a metric's mean meets a target.

    Every value meets the same random numbers, so the search is not misled by noise. The result is then run
    on replicates that the search never saw.

    Parameters
    ----------
    operating_model : OperatingModel
    procedure : Procedure or callable
        Or a function from the value to a procedure, to tune anything else.
    parameter : str
        A real-valued setting of the procedure's rule.
    target : float
    metric : str or Metric
        One of `evaluate`'s by name, or any other.
    bounds : tuple of float, optional
        The range to search. For ``pstar`` it is 0.01 to 0.5 by default.
    replicates, seed, workers
        As for `evaluate`.
    progress : callable, optional
        Called with each trial.

    Returns
    -------
    Tuning

    Raises
    ------
    InputError
        If none of five values across the bounds brackets the target. The message gives their results.

    Examples
    --------
    >>> tuning = tune(Conditioned("fox"), procedure, "pstar", target=0.1)  # doctest: +SKIP
    >>> assess("example:bluefin", tuning.procedure)  # doctest: +SKIP
    """
    if isinstance(metric, str) and metric not in DEFAULT_METRICS:
        raise unknown("metric", metric, DEFAULT_METRICS)
    scored = DEFAULT_METRICS[metric] if isinstance(metric, str) else metric
    make = _setter(procedure, parameter) if isinstance(procedure, Procedure) else procedure
    low, high = _checked_bounds(parameter, bounds, target)
    if replicates < 2 or (workers is not None and not 1 <= workers <= 1024) or not 0 <= seed < 2**63:
        raise InputError("replicates must be at least 2, workers from 1 to 1024, and the seed 0 or more.")
    check_limit("replicates", replicates, "tune")
    for end in (low, high):
        Cell({}, operating_model, make(end), {"tuned": scored}, "").check()
    workers, trials = workers or loky.cpu_count(), list[Trial]()

    with _executor(workers, None) as executor:

        def run(value: float, first: int) -> Trial:
            size = min(math.ceil(replicates / workers), _LARGEST_CHUNK)
            numbers = range(first, first + replicates)
            chunks = [Streams(seed, numbers[start : start + size]) for start in range(0, replicates, size)]
            trial = _trial(executor, operating_model, make(value), scored, chunks, value)
            if progress:
                progress(trial)
            return trial

        @cache
        def miss(value: float) -> float:
            trials.append(trial := run(value, 0))
            # Closer than a tenth of its own Monte Carlo error, the metric is as good as on target.
            return 0.0 if abs(trial.mean - target) <= trial.mcse / 10 else trial.mean - target

        if not _search(miss, low, high):
            raise InputError(_out_of_reach(parameter, target, sorted(trials)))
        tuned = min(reversed(trials), key=lambda trial: abs(trial.mean - target))
        return Tuning(make(tuned.value), target, tuned, run(tuned.value, replicates), tuple(trials))


def _setter(procedure: Procedure, parameter: str) -> Callable[[float], Procedure]:
    rule, names = procedure.rule, field_names(procedure.rule)
    if parameter not in names:
        raise unknown("parameter of the rule", parameter, names)
    if not isinstance(getattr(rule, parameter), float | None):
        raise InputError(f"{parameter} is not a real number, so it cannot be tuned; compare its values.")
    values = {name: getattr(rule, name) for name in names}
    return lambda value: replace(procedure, rule=configure(type(rule), values | {parameter: value}, "bounds"))


def _checked_bounds(parameter: str, bounds: tuple[float, float] | None, target: float) -> tuple[float, float]:
    bounds = _USUAL_BOUNDS.get(parameter) if bounds is None else bounds
    if bounds is None:
        raise InputError(f"give the bounds within which to search for {parameter}.")
    if len(bounds) != 2 or not -math.inf < bounds[0] < bounds[1] < math.inf or not math.isfinite(target):
        raise InputError("the bounds must be a number and a larger one, and the target a number.")
    return float(bounds[0]), float(bounds[1])


def _search(miss: Callable[[float], float], low: float, high: float) -> bool:
    """Close in on a change of sign, if there is one at the ends or, failing that, at three values between."""
    from scipy.optimize import brentq

    for count in (2, 5):
        grid = np.linspace(low, high, count).tolist()
        for left, right in pairwise(grid):
            if miss(left) * miss(right) <= 0:
                brentq(miss, left, right, xtol=_RESOLUTION * (high - low), maxiter=30, disp=False)
                return True
    return False


def _out_of_reach(parameter: str, target: float, trials: list[Trial]) -> str:
    results = ", ".join(f"{trial.value:.4g} gives {trial.mean:.3g}" for trial in trials)
    side = "above" if trials[0].mean > target else "below"
    if len({trial.mean for trial in trials}) == 1:
        remedy = f"{parameter} has no effect on this metric here."
    else:
        remedy = "Widen the bounds, or change the rule or the target."
    return (
        f"no value of {parameter} from {trials[0].value:g} to {trials[-1].value:g} reaches the target of "
        f"{target:g}; the metric stays {side} it: {results}. {remedy}"
    )


def _score_chunk(
    operating_model: OperatingModel, procedure: Procedure, metric: Metric, streams: Streams
) -> tuple[list[Score], str]:
    with one_thread(), np.errstate(all="ignore"):
        outcome = simulate(operating_model, procedure, streams)
    scores = [one._score(outcome) for one in (metric, EVENT_METRICS["failed"], EVENT_METRICS["capped"])]
    return scores, outcome.failures[0][2] if outcome.failures else ""


def _trial(
    executor: Executor,
    operating_model: OperatingModel,
    procedure: Procedure,
    metric: Metric,
    chunks: list[Streams],
    value: float,
) -> Trial:
    futures = [executor.submit(_score_chunk, operating_model, procedure, metric, chunk) for chunk in chunks]
    scores, causes = zip(*(future.result() for future in futures), strict=True)
    (mean, _, _, mcse, *_), (failed, *_), (capped, *_) = map(_joined, zip(*scores, strict=True))
    if failed == 1:
        raise InputError(f"at {value:.4g} the procedure failed every time: {causes[0]}")
    if math.isnan(mean):
        raise InputError(f"at {value:.4g} the metric has no value in any replicate.")
    return Trial(value, *map(float, (mean, mcse, failed, capped)))


def _joined(parts: tuple[Score, ...]) -> list[float]:
    weights = None if parts[0].weights is None else np.hstack([part.weights for part in parts])  # type: ignore[misc]
    return summarise(Score(np.hstack([part.values for part in parts]), weights))
