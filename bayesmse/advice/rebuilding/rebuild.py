"""A rebuilding analysis under National Standard 1 of the Magnuson-Stevens Act."""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from bayesmse.advice.assessed import Assessed, assessed, check_alike, shares_of
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.projection.cautions import interim_cautions
from bayesmse.advice.projection.risks import Rows, interim_rows
from bayesmse.advice.rebuilding.paths import LONGEST, Paths, Stock, Strategy, rule_harvests
from bayesmse.advice.rebuilding.plan import Plan
from bayesmse.advice.request.settled import with_limits
from bayesmse.advice.result.finished import is_imported, stored_finished, stored_population
from bayesmse.arrays import Array, quantile
from bayesmse.data.export import to_json
from bayesmse.errors import InputError
from bayesmse.imported.finished import TOLERANCE
from bayesmse.inference.assessment import Progress
from bayesmse.population.forecast import Forecast
from bayesmse.population.mixture import apportion, mixed
from bayesmse.rules.advice import needs, traits
from bayesmse.rules.horizon import Horizon
from bayesmse.settings import configure
from bayesmse.store.components import describe
from bayesmse.store.groups import as_group
from bayesmse.store.results import provenance

_UNFISHED = Strategy(0.0)
_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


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
    wanted: dict[str, Any] = {"start": start, "limits": limits, "target": target, "target_year": target_year}
    wanted |= {"probability": probability, "t_max": t_max, "generation_time": generation_time, "sprs": sprs}
    plan = configure(Plan, wanted | {"paths": paths, "seed": seed}, "rebuild")
    results = (
        dict(result) if isinstance(result, Mapping) and not isinstance(result, xr.DataTree) else {"": result}
    )
    stocks = {name: _with_dynamics(one, procedure) for name, one in results.items()}
    check_alike(stocks)
    counts = apportion(shares_of(list(stocks), weights or "equal"), plan.paths)
    first = next(iter(stocks.values()))
    first = _with_forecast(first, mixed([one.forecast for one in stocks.values()], counts))
    analysis = _Analysis(first, plan, progress or (lambda stage, done: None))
    tree = analysis.tree()
    failed = [
        f"{name + ': ' if name else ''}{text}"
        for name, one in results.items()
        if (text := one.attrs["warning"])
    ]
    for one in filter(is_imported, results.values()):
        if abs(miss := stored_finished(one).projection_miss()) > TOLERANCE:
            failed.append(f"Our projection misses the imported assessment's own forecast by {miss:+.0%}.")
    if any(len(one.forecast.ofl) == 1 for one in stocks.values()):
        analysis.cautions.append(
            "An assessment is a point estimate, so the probabilities leave out its uncertainty."
        )
    sources = {
        name or first.data.name: [one.model, count / plan.paths]
        for (name, one), count in zip(stocks.items(), counts.tolist(), strict=True)
    }
    stored = {"plan": describe(analysis.plan), "cautions": analysis.cautions, "assessments": sources}
    stored["alerts"] = [
        alert for one in results.values() for alert in json.loads(one.attrs.get("alerts", "[]"))
    ]
    tree.attrs = provenance("rebuilding", plan.seed) | {name: json.dumps(one) for name, one in stored.items()}
    tree.attrs |= {"data": to_json(analysis.data), "warning": " ".join(analysis.failures + failed)}
    if tree.attrs["warning"]:
        warnings.warn(tree.attrs["warning"], stacklevel=2)
    return tree


def _with_dynamics(result: xr.DataTree, procedure: Procedure | None) -> Assessed:
    if getattr(result, "attrs", {}).get("kind") == "ensemble":
        raise InputError("give the ensemble's members, with their weights, and not the ensemble.")
    stock = assessed(result, procedure)
    # A best fit's own path has no say here: rebuilding is a matter of the draws' probabilities.
    forecast = stored_population(result) if is_imported(result) else stock.forecast
    if not {"dynamics", "b_bmsy"} <= forecast.gives():
        raise InputError(
            f"the model {stock.model} gives no B/B_MSY that responds to the catch, so it cannot rebuild."
        )
    return _with_forecast(stock, stock.procedure.on_record(replace(stock.fit, forecast=forecast), stock.data))


def _with_forecast(stock: Assessed, forecast: Forecast) -> Assessed:
    return stock._replace(fit=replace(stock.fit, forecast=forecast))


class _Analysis:
    def __init__(self, source: Assessed, plan: Plan, progress: Progress) -> None:
        self.procedure, self.progress = replace(source.procedure, interim="catch"), progress
        self.data = with_limits(source.data, Horizon(limits=plan.limits), 1)
        self.start = plan.start or source.horizon.first_year(self.data, self.procedure.lag)
        forecast = traits(self.procedure.rule).view(source.forecast)
        self._check(plan, forecast)
        self.plan, self.failures = replace(plan, start=self.start), list[str]()
        rng = np.random.default_rng([plan.seed, 1])
        self.interim, stock = interim_rows(self.procedure, forecast, self.data, self.start, rng)
        self.stock = Stock(stock, _target(forecast, plan), plan.seed)
        self.cautions = interim_cautions(self.interim, self.procedure, self.data, self.start)
        self.cautions += self.data.notes[len(source.data.notes) :]
        if forecast.news_of_status is None:
            self.failures.append(
                "The stock's status is unknown, so this plan would only repeat the default prior on "
                "depletion. Assess it again with your own."
            )
        if not plan.target and traits(self.procedure.rule).has_biomass_target:
            self.cautions += traits(self.procedure.rule).cautions(stock, self.data)
        if later := [year for year in self.data.limits if year >= self.start]:
            self.cautions.append(
                f"The limits already set from {min(later)} are not used: the plan has begun."
            )

    def _check(self, plan: Plan, forecast: Forecast) -> None:
        if not forecast.year <= self.start <= forecast.year + 50:
            raise InputError(
                f"the plan cannot start in {self.start}: the data end in {forecast.year - 1}, so "
                f"give a year from {forecast.year} to {forecast.year + 50}."
            )
        if max(plan.limits or [0]) >= self.start:
            raise InputError(f"limits are for the years before the plan starts, in {self.start}.")
        if plan.target_year is not None and not self.start < plan.target_year <= self.start + LONGEST:
            raise InputError(f"the target year must be within {LONGEST} years after the start, {self.start}.")
        if plan.target and "depletion" not in forecast.gives():
            raise InputError("this model gives no B/B0, so its target can only be its own B_MSY.")
        if not forecast.has_ages and (plan.sprs or (plan.t_max == "generation" and not plan.generation_time)):
            raise InputError("a model without ages has no SPR, and no generation time unless it is given.")

    def _times(self) -> dict[str, float]:
        """Return T_min, the generation time and each T_max."""
        start, stock, plan = self.start, self.stock, self.plan
        t_min, times = stock.under(_UNFISHED, start).year_rebuilt, stock.forecast.generation_time()
        generation = plan.generation_time or (math.nan if times is None else quantile(times))
        if math.isnan(generation):
            self.cautions.append(
                "A model without ages gives no generation time, so no T_max from it unless --generation-time "
                "is given, and no SPR. It also has no delay while young fish mature, so it may "
                "rebuild too fast."
            )
        options = {
            "generation": t_min + np.floor(generation),
            "f75": stock.under(Strategy(0.75), start).year_rebuilt,
            "twice": start + 2 * (t_min - start),
        }
        method = plan.t_max or ("twice" if math.isnan(generation) else "generation")
        self.plan = replace(plan, t_max=method)  # type: ignore[arg-type]
        t_max = start + 10 if t_min <= start + 10 else options[method]
        if math.isnan(t_min):
            self.failures.append(
                f"Even with no fishing, under half the paths reach the target within {LONGEST} years: the "
                "stock has collapsed, or the target is beyond the recruitment that the projection assumes."
            )
        elif math.isnan(t_max):
            self.failures.append(
                f"At 75% of the limit F the stock does not rebuild in {LONGEST} years; choose another T_max."
            )
        elif t_min == start:
            self.cautions.append(f"The stock is already at its target by {start}, so it needs no rebuilding.")
        if plan.target_year and plan.target_year > t_max:
            self.cautions.append(f"The target year, {plan.target_year}, is later than T_max allows.")
        found = {"t_min": t_min, "t_max": t_max, "generation_time": generation}
        return (
            found
            | {f"t_max_{name}": year for name, year in options.items()}
            | {"t_target": plan.target_year or t_max}
        )

    def _strategies(self, times: dict[str, float]) -> dict[str, Strategy]:
        """Name the constant Fs: no fishing, those that rebuild by a year, and some others."""
        strategies, plan = {"no fishing": _UNFISHED}, self.plan
        goals = {"F_rebuild": (times["t_target"], plan.probability)}
        for name, year in (
            ("the midpoint", (times["t_min"] + times["t_max"]) // 2),
            ("T_max", times["t_max"]),
        ):
            goals |= {} if (year, 0.5) in goals.values() else {f"50% by {name}": (year, 0.5)}
        for name, (year, chance) in goals.items():
            self.progress("Finding the F that rebuilds", None)
            if found := year > self.start and self.stock.rebuilding(int(year), chance):
                strategies[name] = found
                if name == "F_rebuild" and found == Strategy():
                    self.cautions.append(
                        "Even the limit F rebuilds in time, and F_rebuild may not exceed it."
                    )
            elif name == "F_rebuild" and year > self.start:
                self.failures.append(
                    f"Even no fishing does not give a {chance:.0%} chance of rebuilding by {year:.0f}."
                )
        if self.stock.forecast.has_ages:
            limit = self.stock.forecast.limit_spr or 0
            usual = [spr for spr in (0.9, 0.8, 0.7, 0.6, 0.5) if spr > limit + 0.005]
            strategies |= {f"SPR {spr:g}": Strategy(spr=spr) for spr in plan.sprs or usual}
        else:
            strategies |= {f"{multiple:.0%} of the limit F": Strategy(multiple) for multiple in (0.25, 0.5)}
        return strategies | {"75% of the limit F": Strategy(0.75), "the limit F": Strategy()}

    def _rates(self, strategy: Strategy) -> dict[str, float]:
        fished = self.stock.fished(strategy)
        f = strategy.multiple * fished.limit_f_draws
        spr = {0.0: 1.0, 1.0: fished.limit_spr}.get(strategy.multiple) if fished.has_ages else None
        multiple = quantile(f / self.stock.forecast.limit_f_draws) if strategy.spr else strategy.multiple
        return {"f": quantile(f), "f_over_limit": multiple, "spr": spr or math.nan}

    def tree(self) -> xr.DataTree:
        self.progress("Projecting with no fishing", None)
        times, stock, rule = self._times(), self.stock, self.procedure.rule
        strategies = self._strategies(times)
        end = int(np.nanmax([times["t_max"], times["t_target"], self.start + 20]))
        harvests = rule_harvests(rule, stock, self.data) if needs(rule) else {}
        names = dict(zip(("before_reduction", "advice"), traits(rule).labels, strict=True))
        rows: Rows = []
        series: Rows = []
        for done, (name, how) in enumerate((strategies | harvests).items()):
            self.progress("Projecting each strategy", done / (len(strategies) + len(harvests)))
            if isinstance(how, Strategy):
                paths, row = stock.under(how, end), {"strategy": name, **self._rates(how)}
            else:
                paths, row = (
                    stock.project(stock.forecast, how, end, True),
                    {"strategy": f"the rule's {names[name]}"},
                )
            rows.append(row | _outcome(paths, times))
            series += _series(row["strategy"], paths, end)
        chosen = next((row for row in rows if row["strategy"] == "F_rebuild"), {})
        found = {"start": self.start, "status_at_start": quantile(stock.status(stock.forecast)), **times}
        found |= {"probability": self.plan.probability}
        found |= {f"{name}_rebuild": chosen.get(name, math.nan) for name in ("f", "f_over_limit", "spr")}
        if "depletion" in stock.forecast.gives():
            alive = stock.forecast.depletion > 0
            found["target_depletion"] = quantile(
                stock.forecast.depletion[alive] / stock.status(stock.forecast)[alive]
            )
        tables = {
            "rebuilding": [{"quantity": name, "value": float(value)} for name, value in found.items()],
            "strategies": rows,
            "trajectories": series,
            "interim": self.interim,
        }
        return xr.DataTree.from_dict({name: as_group(table) for name, table in tables.items() if table})


def _target(forecast: Forecast, plan: Plan) -> Array | None:
    """Fix each path's target as B/B0, where fishing at another SPR would move its B_MSY."""
    if plan.target:
        return np.full(len(forecast.ofl), plan.target)
    return forecast.depletion / forecast.b_bmsy if forecast.has_ages else None


def _outcome(paths: Paths, times: dict[str, float]) -> dict[str, float]:
    def at(shares: Array, name: str) -> float:
        return math.nan if math.isnan(times[name]) else shares[int(times[name]) - paths.start]

    return {
        "first_catch": quantile(paths.catch[:, 0]),
        "second_catch": quantile(paths.catch[:, 1]),
        "year_rebuilt": paths.year_rebuilt,
        "p_rebuilt_by_t_target": at(paths.reached, "t_target"),
        "p_rebuilt_by_t_max": at(paths.reached, "t_max"),
        "p_above_target_in_t_max": at((paths.status >= 1).mean(axis=0), "t_max"),
    }


def _series(name: Any, paths: Paths, end: int) -> Rows:
    columns = dict(zip(_QUANTILES, np.quantile(paths.status, list(_QUANTILES.values()), axis=0), strict=True))
    columns |= {"catch": np.median(paths.catch, axis=0), "p_rebuilt": paths.reached}
    columns |= {"p_above_target": (paths.status >= 1).mean(axis=0)}
    return [
        {"strategy": name, "year": paths.start + step}
        | {key: values[step] for key, values in columns.items()}
        for step in range(end - paths.start + 1)
    ]
