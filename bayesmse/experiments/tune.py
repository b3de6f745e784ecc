"""Find the value of a rule's parameter that meets a target, or gives the most catch under objectives."""

import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import pairwise

import loky
import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.errors import InputError, unknown
from bayesmse.experiments.chunks import cut, joined
from bayesmse.experiments.experiment import Cell
from bayesmse.experiments.results import summarise
from bayesmse.experiments.runner import check_run, simulate_alone
from bayesmse.experiments.tuning import Estimate, Trial, Tuning
from bayesmse.limits import check_limit
from bayesmse.mse.loop import Outcome
from bayesmse.mse.metrics import EVENT_METRICS, Metric, shares, usual_metrics
from bayesmse.mse.objectives import Objective, parse_objectives
from bayesmse.mse.operating.base import OperatingModel
from bayesmse.mse.streams import Streams
from bayesmse.settings import configure, field_names
from bayesmse.workers import pool_of

_USUAL_BOUNDS = {"pstar": (0.01, 0.5)}
_RESOLUTION = 1 / 200  # of the bounds' width
_LARGEST_CHUNK = 200


def tune(
    operating_model: OperatingModel,
    procedure: Procedure | Callable[[float], Procedure],
    parameter: str = "pstar",
    *,
    target: float | None = None,
    metric: str | Metric | None = None,
    bounds: tuple[float, float] | None = None,
    replicates: int = 200,
    seed: int = 1,
    workers: int | None = None,
    progress: Callable[[Trial], None] | None = None,
    objectives: str | Iterable[str] = (),
    metrics: Mapping[str, Metric] | None = None,
) -> Tuning:
    """Find the value of a rule's parameter that meets a target, or gives the most catch under objectives.

    Every value meets the same random numbers, so the search is not misled by noise. The result is then run
    on replicates that the search never saw.

    Parameters
    ----------
    operating_model : OperatingModel
        The true stock, such as a `Conditioned`.
    procedure : Procedure or callable
        Or a function from the value to a procedure, to tune anything else.
    parameter : str
        A real-valued setting of the procedure's rule.
    target : float, optional
        The mean wanted of the metric.
    metric : str or Metric, optional
        One of `evaluate`'s by name, or any other. By default ``p_overfished``, or with objectives ``catch``.
    bounds : tuple of float, optional
        The range to search. For ``pstar`` it is 0.01 to 0.5 by default.
    replicates, seed, workers
        As for `evaluate`.
    progress : callable, optional
        Called with each trial.
    objectives : str or list of str
        In the place of a target, maximise the metric under these, such as ``"p_overfishing<=0.4"``.
    metrics : mapping of str to Metric, optional
        Further metrics for objectives to name.

    Returns
    -------
    Tuning

    Raises
    ------
    InputError
        If none of five values across the bounds brackets the target, or no value tried meets the objectives.

    Examples
    --------
    >>> stock = bm.Conditioned(bm.assess("example:rockfish", years=1), years=5)
    >>> seen = bm.Shortcut(sigma_biomass=0.3, project=False)
    >>> low = bm.Procedure(observation=seen, rule=bm.FractionOfF(fraction=0.5))
    >>> tuning = bm.tune(
    ...     stock, low, parameter="fraction", bounds=(0.2, 2), metric="p_overfishing", target=0.5, workers=1
    ... )
    >>> round(tuning.value)
    1
    """
    known = {**usual_metrics(operating_model.overfished_below()), **(metrics or {}), **EVENT_METRICS}
    wanted = tuple(parse_objectives(objectives, known, shares(known)))
    if (target is not None) == bool(wanted):
        raise InputError("give either a target for the metric, or objectives under which to maximise it.")
    scored = {"tuned": _tuned_metric(metric, known, maximised=bool(wanted))}
    for objective in wanted:
        scored[str(objective)] = known[objective.metric]
    procedure_at = _setter(procedure, parameter) if isinstance(procedure, Procedure) else procedure
    low, high = _checked_bounds(parameter, bounds, target or 0.0)
    check_run(replicates, workers, seed, fewest=2)
    check_limit("replicates", replicates, "tune")
    for end in (low, high):
        Cell({}, operating_model, procedure_at(end), scored, "").check()

    workers = workers or loky.cpu_count()
    with pool_of(workers) as executor:
        trials = _Trials(operating_model, procedure_at, scored, replicates, seed, executor, workers, progress)
        if target is None:
            tuned = _maximise(trials.attempt, wanted, low, high)
            if _misses(tuned, wanted):
                raise InputError(_infeasible(parameter, wanted, tuned, low, high))
        else:
            found = _search(trials.attempt, target, low, high)
            tried = list(trials.tried.values())
            if not found:
                raise InputError(_out_of_reach(parameter, target, sorted(tried)))
            tuned = min(reversed(tried), key=lambda trial: abs(trial.mean - target))
        check = trials.run(tuned.value, first_replicate=replicates)
    return Tuning(
        procedure=procedure_at(tuned.value),
        target=math.nan if target is None else target,
        tuned=tuned,
        check=check,
        trials=tuple(trials.tried.values()),
        objectives=wanted,
    )


@dataclass
class _Trials:
    """Simulates values of the parameter, and keeps the results."""

    operating_model: OperatingModel
    procedure_at: Callable[[float], Procedure]
    # The tuned metric, and then each objective's.
    metrics: dict[str, Metric]
    replicates: int
    seed: int
    executor: Executor
    workers: int
    progress: Callable[[Trial], None] | None
    tried: dict[float, Trial] = field(default_factory=dict)

    def attempt(self, value: float) -> Trial:
        """Try a value on the replicates of the search."""
        if value not in self.tried:
            self.tried[value] = self.run(value, first_replicate=0)
        return self.tried[value]

    def run(self, value: float, first_replicate: int) -> Trial:
        procedure = self.procedure_at(value)
        size = min(math.ceil(self.replicates / self.workers), _LARGEST_CHUNK)
        spans = cut(0, self.replicates, size)
        futures = []
        for span in spans:
            streams = Streams(self.seed, range(first_replicate + span.start, first_replicate + span.stop))
            futures.append(self.executor.submit(simulate_alone, self.operating_model, procedure, streams))
        trial = self._scored(value, joined([future.result() for future in futures], spans))
        if self.progress:
            self.progress(trial)
        return trial

    def _scored(self, value: float, outcome: Outcome) -> Trial:
        def estimate(metric: Metric) -> Estimate:
            summary = summarise(metric.score(outcome))
            return Estimate(float(summary.mean), float(summary.mcse))

        failed = estimate(EVENT_METRICS["failed"]).mean
        if failed == 1:
            raise InputError(f"at {value:.4g} the procedure failed every time: {outcome.failures[0].message}")
        estimates = [estimate(metric) for metric in self.metrics.values()]
        if any(math.isnan(one.mean) for one in estimates):
            raise InputError(f"at {value:.4g} the metric has no value in any replicate.")
        tuned, *achieved = estimates
        capped = estimate(EVENT_METRICS["capped"]).mean
        return Trial(value, tuned.mean, tuned.mcse, failed, capped, tuple(achieved))


def _tuned_metric(metric: str | Metric | None, known: Mapping[str, Metric], maximised: bool) -> Metric:
    if metric is None:
        metric = "catch" if maximised else "p_overfished"
    if isinstance(metric, str):
        if metric not in known:
            raise unknown("metric", metric, known)
        metric = known[metric]
    if maximised and metric._sign < 0:
        raise InputError(
            "under objectives the metric is maximised, so it must be a good thing, such as catch."
        )
    return metric


def _setter(procedure: Procedure, parameter: str) -> Callable[[float], Procedure]:
    rule = procedure.rule
    names = field_names(rule)
    if parameter not in names:
        raise unknown("parameter of the rule", parameter, names)
    if not isinstance(getattr(rule, parameter), float | None):
        raise InputError(f"{parameter} is not a real number, so it cannot be tuned; compare its values.")
    values = {name: getattr(rule, name) for name in names}

    def procedure_at(value: float) -> Procedure:
        return replace(procedure, rule=configure(type(rule), values | {parameter: value}, "bounds"))

    return procedure_at


def _checked_bounds(parameter: str, bounds: tuple[float, float] | None, target: float) -> tuple[float, float]:
    if bounds is None:
        bounds = _USUAL_BOUNDS.get(parameter)
    if bounds is None:
        raise InputError(f"give the bounds within which to search for {parameter}.")
    if len(bounds) != 2 or not -math.inf < bounds[0] < bounds[1] < math.inf or not math.isfinite(target):
        raise InputError("the bounds must be a number and a larger one, and the target a number.")
    return float(bounds[0]), float(bounds[1])


def _search(attempt: Callable[[float], Trial], target: float, low: float, high: float) -> bool:
    """Close in on a change of sign, if there is one at the ends or, failing that, at three values between."""
    from scipy.optimize import brentq

    def miss(value: float) -> float:
        trial = attempt(value)
        # Closer than a tenth of its own Monte Carlo error, the metric is as good as on target.
        if abs(trial.mean - target) <= trial.mcse / 10:
            return 0.0
        return trial.mean - target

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


def _misses(trial: Trial, objectives: tuple[Objective, ...]) -> dict[Objective, float]:
    """Return the mean that a trial gives for each objective that it misses."""
    misses = {}
    for objective, achieved in zip(objectives, trial.achieved, strict=True):
        if not objective.met(achieved.mean):
            misses[objective] = achieved.mean
    return misses


def _maximise(
    attempt: Callable[[float], Trial], objectives: tuple[Objective, ...], low: float, high: float
) -> Trial:
    """Try five values, then ever closer on each side of the best, which need not be at a bound."""

    def rank(trial: Trial) -> tuple[bool, float, float]:
        """Those that meet every objective come first, then the nearest misses, and then the largest."""
        misses = _misses(trial, objectives)
        shortfall = sum(abs(mean - one.bound) / (abs(one.bound) or 1) for one, mean in misses.items())
        return bool(misses), shortfall, -trial.mean

    def best_of(values: Iterable[float]) -> Trial:
        return min((attempt(value) for value in values if low <= value <= high), key=rank)

    best = best_of(np.linspace(low, high, 5).tolist())
    step = (high - low) / 8
    while step >= _RESOLUTION * (high - low):
        best = best_of([best.value, best.value - step, best.value + step])
        step /= 2
    return best


def _infeasible(
    parameter: str, objectives: tuple[Objective, ...], best: Trial, low: float, high: float
) -> str:
    misses = ", and ".join(f"{mean:.3g} for {one}" for one, mean in _misses(best, objectives).items())
    return (
        f"no value of {parameter} that was tried from {low:g} to {high:g} meets every objective. The "
        f"nearest, {best.value:.4g}, gives {misses}. Widen the bounds, or change the rule or the objectives."
    )
