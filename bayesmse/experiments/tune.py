"""Find the value of a rule's parameter that meets a target, or gives the most catch under objectives."""

import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache
from itertools import pairwise

import loky
import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.errors import InputError, unknown
from bayesmse.experiments.chunks import joined
from bayesmse.experiments.experiment import Cell
from bayesmse.experiments.results import summarise
from bayesmse.experiments.runner import check_run, pool_of, simulate_alone
from bayesmse.experiments.tuning import Trial, Tuning
from bayesmse.limits import check_limit
from bayesmse.mse.loop import Outcome
from bayesmse.mse.metrics import EVENT_METRICS, Metric, shares, usual_metrics
from bayesmse.mse.objectives import Objective, parse_objectives
from bayesmse.mse.operating.base import OperatingModel
from bayesmse.mse.streams import Streams
from bayesmse.settings import configure, field_names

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
    if (target is None) != bool(wanted):
        raise InputError("give either a target for the metric, or objectives under which to maximise it.")
    metric = metric or ("catch" if wanted else "p_overfished")
    if isinstance(metric, str) and metric not in known:
        raise unknown("metric", metric, known)
    scored = {"tuned": known[metric] if isinstance(metric, str) else metric}
    if wanted and scored["tuned"]._sign < 0:
        raise InputError(
            "under objectives the metric is maximised, so it must be a good thing, such as catch."
        )
    scored |= {str(objective): known[objective.metric] for objective in wanted}
    make = _setter(procedure, parameter) if isinstance(procedure, Procedure) else procedure
    low, high = _checked_bounds(parameter, bounds, target or 0.0)
    if replicates < 2 or (workers is not None and not 1 <= workers <= 1024) or not 0 <= seed < 2**63:
        raise InputError("replicates must be at least 2, workers from 1 to 1024, and the seed 0 or more.")
    check_limit("replicates", replicates, "tune")
    for end in (low, high):
        Cell({}, operating_model, make(end), scored, "").check()
    workers, trials = workers or loky.cpu_count(), list[Trial]()

    with pool_of(workers) as executor:

        def run(value: float, first: int) -> Trial:
            streams, size = Streams(seed, range(first, first + replicates)), math.ceil(replicates / workers)
            outcome = _simulated(executor, operating_model, make(value), streams, min(size, _LARGEST_CHUNK))
            trial = _trial(outcome, list(scored.values()), value)
            if progress:
                progress(trial)
            return trial

        @cache
        def attempt(value: float) -> Trial:
            trials.append(run(value, 0))
            return trials[-1]

        if target is None:
            tuned = _maximise(attempt, wanted, low, high)
            if _shortfall(tuned, wanted)[0]:
                raise InputError(_infeasible(parameter, wanted, tuned, low, high))
        elif _search(attempt, target, low, high):
            tuned = min(reversed(trials), key=lambda trial: abs(trial.mean - target))
        else:
            raise InputError(_out_of_reach(parameter, target, sorted(trials)))
        check, aim = run(tuned.value, replicates), math.nan if target is None else target
        return Tuning(make(tuned.value), aim, tuned, check, tuple(trials), wanted)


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


def _search(attempt: Callable[[float], Trial], target: float, low: float, high: float) -> bool:
    """Close in on a change of sign, if there is one at the ends or, failing that, at three values between."""
    from scipy.optimize import brentq

    def miss(value: float) -> float:
        trial = attempt(value)
        # Closer than a tenth of its own Monte Carlo error, the metric is as good as on target.
        return 0.0 if abs(trial.mean - target) <= trial.mcse / 10 else trial.mean - target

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


def _shortfall(trial: Trial, objectives: tuple[Objective, ...]) -> tuple[bool, float]:
    """Tell whether a trial misses any objective, and by how much in all, as shares of their bounds."""
    misses = [
        abs(mean - objective.bound) / (abs(objective.bound) or 1)
        for objective, (mean, _) in zip(objectives, trial.achieved, strict=True)
        if not objective.met(mean)
    ]
    return bool(misses), sum(misses)


def _maximise(
    attempt: Callable[[float], Trial], objectives: tuple[Objective, ...], low: float, high: float
) -> Trial:
    """Try five values, then ever closer on each side of the best, which need not be at a bound."""

    def best_of(values: Iterable[float]) -> Trial:
        trials = (attempt(value) for value in values if low <= value <= high)
        return min(trials, key=lambda trial: (_shortfall(trial, objectives), -trial.mean))

    best, step = best_of(np.linspace(low, high, 5).tolist()), (high - low) / 8
    while step >= _RESOLUTION * (high - low):
        best, step = best_of([best.value, best.value - step, best.value + step]), step / 2
    return best


def _infeasible(
    parameter: str, objectives: tuple[Objective, ...], best: Trial, low: float, high: float
) -> str:
    misses = ", and ".join(
        f"{mean:.3g} for {objective}"
        for objective, (mean, _) in zip(objectives, best.achieved, strict=True)
        if not objective.met(mean)
    )
    return (
        f"no value of {parameter} that was tried from {low:g} to {high:g} meets every objective. The "
        f"nearest, {best.value:.4g}, gives {misses}. Widen the bounds, or change the rule or the objectives."
    )


def _simulated(
    executor: Executor, operating_model: OperatingModel, procedure: Procedure, streams: Streams, size: int
) -> Outcome:
    spans = [range(start, min(start + size, len(streams))) for start in range(0, len(streams), size)]
    chunks = (Streams(streams.seed, streams.replicates[span.start : span.stop]) for span in spans)
    futures = [executor.submit(simulate_alone, operating_model, procedure, chunk) for chunk in chunks]
    return joined([future.result() for future in futures], spans)


def _trial(outcome: Outcome, metrics: list[Metric], value: float) -> Trial:
    summaries = [
        summarise(one.score(outcome)) for one in (EVENT_METRICS["failed"], EVENT_METRICS["capped"], *metrics)
    ]
    (failed, _), (capped, _), *results = ((float(mean), float(mcse)) for mean, _, _, mcse, *_ in summaries)
    if failed == 1:
        raise InputError(f"at {value:.4g} the procedure failed every time: {outcome.failures[0][2]}")
    if any(math.isnan(mean) for mean, _ in results):
        raise InputError(f"at {value:.4g} the metric has no value in any replicate.")
    return Trial(value, *results[0], failed, capped, tuple(results[1:]))
