"""T_min, T_max, the F that rebuilds in time, and the table of strategies."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from bayesmse.advice.projection.cautions import interim_cautions
from bayesmse.advice.projection.risks import Rows, interim_rows
from bayesmse.advice.rebuilding.paths import LONGEST, Paths, Stock, Strategy, rule_harvests
from bayesmse.advice.rebuilding.plan import Plan
from bayesmse.advice.request.settled import with_limits
from bayesmse.advice.result.reopen import Assessed
from bayesmse.arrays import Array, quantile
from bayesmse.errors import InputError
from bayesmse.findings import caution, failure
from bayesmse.groups import as_group
from bayesmse.inference.assessment import Progress
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import needs, traits
from bayesmse.rules.horizon import Horizon

_NO_FISHING = Strategy(0.0)
_LIMIT_F = Strategy(1.0)
_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
# Calendar years by name, such as t_min, with the generation time. One that does not exist is NaN.
Times = dict[str, float]


class Analysis:
    """Brings a stock's paths to the start of the plan, and gathers findings as it projects them."""

    def __init__(self, source: Assessed, paths: Forecast, plan: Plan, progress: Progress | None) -> None:
        self.procedure = replace(source.procedure, interim="catch")
        self.data = with_limits(source.data, Horizon(limits=plan.limits), 1)
        self.start = plan.start or source.horizon.first_year(self.data, self.procedure.lag)
        self.plan = replace(plan, start=self.start)
        self._progress = progress
        rule = traits(self.procedure.rule)
        forecast = rule.view(paths)
        self._check(forecast)

        rng = np.random.default_rng([plan.seed, 1])
        self.interim, at_start = interim_rows(self.procedure, forecast, self.data, self.start, rng)
        self.stock = Stock(at_start, _target(forecast, plan), plan.seed)

        self.findings = interim_cautions(self.interim, self.procedure, self.data, self.start)
        about_limits = self.data.findings[len(source.data.findings) :]
        self.findings += [replace(finding, level="caution") for finding in about_limits]
        if forecast.news_of_status is None:
            self.findings.append(failure("rebuilding_status_unknown"))
        if not plan.target and rule.has_biomass_target:
            self.findings += rule.cautions(at_start, self.data)
        later = [year for year in self.data.limits if year >= self.start]
        if later:
            self.findings.append(caution("limits_after_start", year=min(later)))

    def _check(self, forecast: Forecast) -> None:
        plan = self.plan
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
        needs_ages = plan.sprs or (plan.t_max == "generation" and not plan.generation_time)
        if needs_ages and not forecast.has_ages:
            raise InputError("a model without ages has no SPR, and no generation time unless it is given.")

    def _report(self, stage: str, done: float | None = None) -> None:
        if self._progress:
            self._progress(stage, done)

    def _generation_time(self) -> float:
        if self.plan.generation_time:
            return self.plan.generation_time
        draws = self.stock.forecast.generation_time()
        if draws is None:
            self.findings.append(caution("no_generation_time"))
            return math.nan
        return quantile(draws)

    def _times(self) -> Times:
        """Return T_min, the generation time, T_max by each method and as chosen, and the year to aim at."""
        start = self.start
        t_min = self.stock.under(_NO_FISHING, start).year_rebuilt
        generation = self._generation_time()
        by_method = {
            "generation": t_min + np.floor(generation),
            "f75": self.stock.under(Strategy(0.75), start).year_rebuilt,
            "twice": start + 2 * (t_min - start),
        }
        if self.plan.t_max is None:
            self.plan = replace(self.plan, t_max="twice" if math.isnan(generation) else "generation")
        t_max = start + 10 if t_min <= start + 10 else by_method[str(self.plan.t_max)]

        if math.isnan(t_min):
            self.findings.append(failure("never_rebuilds", years=LONGEST))
        elif math.isnan(t_max):
            self.findings.append(failure("never_rebuilds_at_f75", years=LONGEST))
        elif t_min == start:
            self.findings.append(caution("already_rebuilt", year=start))
        target_year = self.plan.target_year
        if target_year and target_year > t_max:
            self.findings.append(caution("target_after_t_max", year=target_year))

        times = {"t_min": t_min, "t_max": t_max, "generation_time": generation}
        for method, year in by_method.items():
            times[f"t_max_{method}"] = year
        times["t_target"] = target_year or t_max
        return times

    def _f_rebuild(self, year: float) -> Strategy | None:
        """Find the F of the plan, and note if there is none, or if the limit F will do."""
        if not year > self.start:
            return None
        found = self.stock.rebuilding(int(year), self.plan.probability)
        if found is None:
            probability = self.plan.probability
            self.findings.append(failure("cannot_rebuild_in_time", probability=probability, year=int(year)))
        elif found == _LIMIT_F:
            self.findings.append(caution("limit_f_rebuilds"))
        return found

    def _strategies(self, times: Times) -> dict[str, Strategy]:
        """Name the constant Fs: no fishing, those that rebuild by a year, and some others."""
        self._report("Finding the F that rebuilds")
        strategies = {"no fishing": _NO_FISHING, "F_rebuild": self._f_rebuild(times["t_target"])}
        done = [times["t_target"]] if self.plan.probability == 0.5 else []
        years = {"the midpoint": (times["t_min"] + times["t_max"]) // 2, "T_max": times["t_max"]}
        for name, year in years.items():
            if year > self.start and year not in done:
                strategies[f"50% by {name}"] = self.stock.rebuilding(int(year), 0.5)
                done.append(year)

        if self.stock.forecast.has_ages:
            limit_spr = self.stock.forecast.limit_spr or 0
            usual = [spr for spr in (0.9, 0.8, 0.7, 0.6, 0.5) if spr > limit_spr + 0.005]
            for spr in self.plan.sprs or usual:
                strategies[f"SPR {spr:g}"] = Strategy(spr=spr)
        else:
            strategies["25% of the limit F"] = Strategy(0.25)
            strategies["50% of the limit F"] = Strategy(0.5)
        strategies["75% of the limit F"] = Strategy(0.75)
        strategies["the limit F"] = _LIMIT_F
        return {name: strategy for name, strategy in strategies.items() if strategy is not None}

    def _rates(self, strategy: Strategy) -> dict[str, float]:
        fished = self.stock.fished(strategy)
        f = strategy.multiple * fished.limit_f_draws
        over_limit = strategy.multiple
        if strategy.spr:
            over_limit = quantile(f / self.stock.forecast.limit_f_draws)
        spr = math.nan
        if fished.has_ages and strategy.multiple == 0:
            spr = 1.0
        elif fished.has_ages and strategy.multiple == 1:
            spr = fished.limit_spr or math.nan
        return {"f": quantile(f), "f_over_limit": over_limit, "spr": spr}

    def groups(self) -> dict[str, xr.Dataset]:
        """Project each strategy, and return the tables."""
        stock = self.stock
        rule = self.procedure.rule
        self._report("Projecting with no fishing")
        times = self._times()
        strategies = self._strategies(times)
        harvests = {}
        # A rule that projects the stock itself is no share of the OFL that follows the status alone.
        if needs(rule) and "dynamics" not in traits(rule).needs:
            harvests = rule_harvests(rule, stock, self.data)
        end = int(np.nanmax([times["t_max"], times["t_target"], self.start + 20]))

        rows: Rows = []
        series: Rows = []
        for name, strategy in strategies.items():
            self._report("Projecting each strategy", len(rows) / (len(strategies) + len(harvests)))
            paths = stock.under(strategy, end)
            rows.append({"strategy": name, **self._rates(strategy), **_outcome(paths, times)})
            series += _series(name, paths, end)
        for label, harvest in harvests.items():
            self._report("Projecting each strategy", len(rows) / (len(strategies) + len(harvests)))
            name = f"the rule's {label}"
            paths = stock.project(stock.forecast, harvest, end, to_rebuilding=True)
            rows.append({"strategy": name, **_outcome(paths, times)})
            series += _series(name, paths, end)

        summary = self._summary(times, strategies.get("F_rebuild"))
        tables = {
            "rebuilding": [{"quantity": name, "value": float(value)} for name, value in summary.items()],
            "strategies": rows,
            "trajectories": series,
            "interim": self.interim,
        }
        return {name: as_group(table) for name, table in tables.items() if table}

    def _summary(self, times: Times, f_rebuild: Strategy | None) -> dict[str, float]:
        at_start = self.stock.forecast
        status = self.stock.status(at_start)
        summary = {"start": self.start, "status_at_start": quantile(status), **times}
        summary["probability"] = self.plan.probability
        rates = self._rates(f_rebuild) if f_rebuild else {}
        for name in ("f", "f_over_limit", "spr"):
            summary[f"{name}_rebuild"] = rates.get(name, math.nan)
        if "depletion" in at_start.gives():
            alive = at_start.depletion > 0
            summary["target_depletion"] = quantile(at_start.depletion[alive] / status[alive])
        return summary


def _target(forecast: Forecast, plan: Plan) -> Array | None:
    """Fix each path's target as B/B0, where fishing at another SPR would move its B_MSY."""
    if plan.target:
        return np.full(len(forecast.ofl), plan.target)
    if forecast.has_ages:
        return forecast.depletion / forecast.b_bmsy
    return None


def _outcome(paths: Paths, times: Times) -> dict[str, float]:
    def in_year(shares: Array, year: float) -> float:
        if math.isnan(year):
            return math.nan
        return shares[int(year) - paths.start]

    return {
        "first_catch": quantile(paths.catch[:, 0]),
        "second_catch": quantile(paths.catch[:, 1]),
        "year_rebuilt": paths.year_rebuilt,
        "p_rebuilt_by_t_target": in_year(paths.reached, times["t_target"]),
        "p_rebuilt_by_t_max": in_year(paths.reached, times["t_max"]),
        "p_above_target_in_t_max": in_year(paths.above_target, times["t_max"]),
    }


def _series(strategy: str, paths: Paths, end: int) -> Rows:
    columns = {name: np.quantile(paths.status, level, axis=0) for name, level in _QUANTILES.items()}
    columns["catch"] = np.median(paths.catch, axis=0)
    columns["p_rebuilt"] = paths.reached
    columns["p_above_target"] = paths.above_target
    rows = []
    for step, year in enumerate(range(paths.start, end + 1)):
        rows.append(
            {"strategy": strategy, "year": year, **{name: one[step] for name, one in columns.items()}}
        )
    return rows
