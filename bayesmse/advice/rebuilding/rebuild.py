"""A rebuilding analysis under National Standard 1 of the Magnuson-Stevens Act."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import xarray as xr

from bayesmse.advice.combine.members import check_alike, shares_of
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.rebuilding.analysis import Analysis
from bayesmse.advice.rebuilding.plan import Plan
from bayesmse.advice.result.reopen import Assessed, reopen
from bayesmse.advice.result.warn import warn_of
from bayesmse.checks.risk import of_the_fit
from bayesmse.errors import InputError
from bayesmse.findings import caution, failure, with_source
from bayesmse.imported.finished import TOLERANCE
from bayesmse.inference.assessment import Progress
from bayesmse.population.forecast import Forecast
from bayesmse.population.mixture import apportion, mixed
from bayesmse.population.reported import is_misreported
from bayesmse.settings import configure
from bayesmse.store.components import describe
from bayesmse.store.result import AdviceResult, AssessmentResult, RebuildingResult
from bayesmse.store.tree import from_tree, to_tree


def rebuild(
    result: xr.DataTree | Mapping[str, xr.DataTree],
    start: int | None = None,
    *,
    limits: Mapping[int, float] | None = None,
    target: float | None = None,
    target_year: int | None = None,
    probability: float = 0.5,
    t_max: Literal["generation", "f75", "twice"] | None = None,
    generation_time: float | None = None,
    sprs: Sequence[float] | None = None,
    weights: Mapping[str, float] | None = None,
    paths: int = 2000,
    seed: int = 1,
    procedure: Procedure | None = None,
    progress: Progress | None = None,
) -> xr.DataTree:
    """Find how soon a stock can rebuild, how long the law allows, and the F that rebuilds it in time.

    Each path is a draw of the assessment with its own future recruitment or process error. A path counts as
    rebuilt from the first year in which it reaches the target.

    Parameters
    ----------
    result : xarray.DataTree, or a mapping of names to them
        An assessment whose stock responds to the catch, or several as states of nature.
    start : int, optional
        The plan's first year; the assessment's first year of advice by default.
    limits : mapping of int to float, optional
        Catches before the start, by year, over the assessment's own. Other years repeat the year before.
    target : float, optional
        The biomass to rebuild to, as B/B0. By default it is B_MSY, as the assessment's rule defines it.
    target_year : int, optional
        The year to rebuild by; T_max by default.
    probability : float
        Of rebuilding by then, at least 0.5.
    t_max : {"generation", "f75", "twice"}, optional
        Where T_min is over ten years: T_min plus a generation, the time to rebuild at 75% of the limit F, or
        twice T_min. The first by default, or the last if the generation time is not known.
    generation_time : float, optional
        In years, for a model without ages.
    sprs : sequence of float, optional
        Strategies to tabulate, as spawning potential ratios; 0.9 to 0.5 by default, for a model with ages.
    weights : mapping of str to float, optional
        Of several assessments; equal by default.
    paths, seed : int
        The number of simulated futures, and the seed of their random numbers.
    procedure : Procedure, optional
        The one that made the assessment, if its model or rule is your own.
    progress : callable, optional
        As for `assess`.

    Returns
    -------
    xarray.DataTree
        The tables ``rebuilding`` (``t_min`` and ``t_max`` as calendar years, ``generation_time``,
        ``f_rebuild`` per year), ``strategies``, ``trajectories`` and ``interim``. If the stock cannot be
        rebuilt in time, or an assessment failed its checks, ``warning`` says so and a warning is issued.

    References
    ----------
    50 CFR 600.310(j)(3).

    Examples
    --------
    >>> result = bm.assess("example:rockfish", limits={2025: 500, 2026: 500})
    >>> plan = bm.rebuild(result, start=2027, probability=0.7, paths=200)
    >>> table = plan["rebuilding"].to_dataset().to_dataframe().set_index("quantity")
    >>> int(table.loc["t_max", "value"])
    2037
    """
    wanted = {
        "start": start,
        "limits": limits,
        "target": target,
        "target_year": target_year,
        "probability": probability,
        "t_max": t_max,
        "generation_time": generation_time,
        "sprs": sprs,
        "paths": paths,
        "seed": seed,
    }
    plan = configure(Plan, wanted, "rebuild")
    is_several = isinstance(result, Mapping) and not isinstance(result, xr.DataTree)
    trees = dict(result) if is_several else {"": result}
    results = {name: from_tree(tree, AdviceResult, name) for name, tree in trees.items()}
    found = rebuilding_result(results, plan, weights, procedure, progress)
    warn_of(found)
    return to_tree(found)


def rebuilding_result(
    results: Mapping[str, AdviceResult],
    plan: Plan,
    weights: Mapping[str, float] | None,
    procedure: Procedure | None,
    progress: Progress | None,
) -> RebuildingResult:
    """Do the work of `rebuild`."""
    stocks = {}
    for name, result in results.items():
        if not isinstance(result, AssessmentResult):
            raise InputError("give the ensemble's members, with their weights, and not the ensemble.")
        stocks[name] = reopen(result, procedure)
    forecasts = [_with_dynamics(stock) for stock in stocks.values()]
    check_alike(stocks)
    counts = apportion(shares_of(list(stocks), weights or "equal"), plan.paths)
    leading = next(iter(stocks.values()))
    paths = mixed(forecasts, counts)
    analysis = Analysis(leading, paths.in_catch(reported=True), plan, progress)
    groups = analysis.groups()

    findings = list(analysis.findings)
    if is_misreported(paths):
        findings.append(caution("in_reported_catch"))
    assessments = {}
    for (name, stock), count in zip(stocks.items(), counts.tolist(), strict=True):
        assessments[name or leading.data.name] = (stock.model_name, count / plan.paths)
        findings += with_source(of_the_fit(results[name].findings), name)
        if stock.finished is not None:
            miss = stock.finished.projection_miss()
            if abs(miss) > TOLERANCE:
                findings.append(failure("forecast_missed", miss=miss))
    if any(len(forecast.ofl) == 1 for forecast in forecasts):
        findings.append(caution("rebuilding_from_point_estimate"))
    return RebuildingResult(
        seed=plan.seed,
        groups=groups,
        findings=tuple(findings),
        data=analysis.data,
        plan=describe(analysis.plan),
        assessments=assessments,
    )


def _with_dynamics(stock: Assessed) -> Forecast:
    """A best fit's own path has no say here: rebuilding is a matter of the draws' probabilities."""
    forecast = stock.population()
    if not {"dynamics", "b_bmsy"} <= forecast.gives():
        raise InputError(
            f"the model {stock.model_name} gives no B/B_MSY that responds to the catch, so it cannot rebuild."
        )
    return stock.procedure.on_record(replace(stock.fit, forecast=forecast), stock.data)
