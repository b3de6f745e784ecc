"""The answer of an evaluation, in words and in one table."""

import numpy as np
import pandas as pd

from bayesmse.arrays import Array
from bayesmse.experiments.analysis.verdicts import clearly_positive, dominators, judged, verdicts_table
from bayesmse.experiments.analysis.view import Criterion, RunView, first_scenario
from bayesmse.experiments.results import differences_of
from bayesmse.mse.metrics import USUAL_METRICS, shares
from bayesmse.mse.objectives import Objective
from bayesmse.mse.robustness.changes import CHANGES, INFORMATION
from bayesmse.report.evaluation.replay import is_replay, replay_answer
from bayesmse.report.page import number
from bayesmse.report.words import capitalised, listed, words
from bayesmse.wording.evaluation import at_levels

_TESTS = {"<=": "at most", ">=": "at least", "<": "below", ">": "above"}
_EXTREME = {1: "highest", -1: "lowest"}
_OFTEN_CAPPED = 0.05
_MOST_LINES = 3


def mark(met: bool, settled: bool) -> str:
    """Show a verdict, with a question mark if more replicates could reverse it."""
    sign = "✓" if met else "✗"
    return sign if settled else f"{sign}?"


def amount(value: float, share: bool) -> str:
    """Write a probability as a percentage, and anything else as a number."""
    if share and np.isfinite(value):
        return f"{number(round(100 * value, 1))}%"
    return number(value)


def objective_in_words(objective: Objective, share: bool | None = None) -> str:
    """Write an objective for a reader."""
    if share is None:
        share = objective.metric in shares(USUAL_METRICS)
    bound = f"{100 * objective.bound:.10g}%" if share else f"{objective.bound:,.10g}"
    return f"{words(objective.metric)} {_TESTS[objective.test]} {bound}"


def level_in_words(level: str) -> str:
    """Write a change's name as words; any other level is the user's own text."""
    if level in CHANGES:
        return level.replace("-m", " M").replace("-", " ")
    return level


def without_noise(value: float) -> float:
    """Round off the last digits of a difference, so that none reads as 1e-17 or as minus zero."""
    return round(value, 10) + 0.0


def scenario_names(view: RunView) -> pd.Series:
    """Name each cell's scenario by the factors that vary."""

    def named(factor: str, level: str) -> str:
        if factor == "scenario":
            return level_in_words(level)
        return f"{words(factor)} {level_in_words(level)}"

    factors = view.scenario_factors
    names = [", ".join(map(named, factors, levels)) for levels in view.cells[factors].to_numpy()]
    return pd.Series(names, view.cells.index)


def answer(view: RunView) -> list[str]:
    """Say which rules do what was asked, or with no objectives, which do best."""
    lines = []
    if is_replay(view):
        lines += replay_answer(view)
    lines += _few_replicates(view)
    if view.objectives:
        lines += _against_objectives(view)
    else:
        lines += _best_on_each(view)
    lines += _dominated(view) + _value_of_information(view)
    if view.objectives:
        lines += _near_misses(view) + _first_step(view) + _unsettled(view)
    elif view.cells["rule"].nunique() > 1:
        lines.append("No objectives were stated, so no rule is said to pass or fail.")
    share, levels = view.worst("capped")
    if share > _OFTEN_CAPPED:
        where = at_levels(levels)
        lines.append(f"In up to {share:.0%} of years ({where}) the stock could not give the catch aimed at.")
    return lines


def _shown_criteria(view: RunView) -> list[Criterion]:
    """Return the criteria or, for a run that has none, its first few metrics."""
    return view.criteria or [Criterion(name, 1) for name in view.definitions][:3]


def _few_replicates(view: RunView) -> list[str]:
    lines = []
    for criterion in view.criteria:
        if criterion.metric not in view.skewed:
            continue
        rows = first_scenario(view.summary(criterion.metric)).itertuples()
        medians = listed([f"{number(row.median)} under {row.rule} (mean {number(row.mean)})" for row in rows])
        lines.append(
            f"The median {words(criterion.metric)} is {medians}. A few replicates make the means, so go by "
            "medians."
        )
    return lines


def _only_informs(scenario: str) -> bool:
    """Tell whether a scenario is named for changes that all improve the data."""
    names = [change.partition("(")[0].strip() for change in scenario.split("+")]
    return all(name in INFORMATION for name in names)


def _value_of_information(view: RunView) -> list[str]:
    """Say what each scenario that only improves the data does for each of the first rules."""
    if view.scenario_factors != ["scenario"]:
        return []
    better = [level for level in view.factors["scenario"][1:] if _only_informs(level)]
    if not better:
        return []
    table = differences_of(view.result, factor="scenario")
    table = table[table["scenario"].isin(better) & table["rule"].isin(view.factors["rule"][:_MOST_LINES])]
    criteria = [criterion.metric for criterion in view.criteria]
    lines = []
    for (level, rule), rows in table.groupby(["scenario", "rule"], sort=False):
        changes = [
            _change(row.metric, row.difference, row.mcse, row.metric in view.shares)
            for row in rows[rows["metric"].isin(criteria)].itertuples()
        ]
        lines.append(f"Under {rule}, {level_in_words(level)} changes {listed(changes, 20)}.")
    return lines


def _change(metric: str, difference: float, mcse: float, share: bool) -> str:
    scale = 100 if share else 1
    size = number(without_noise(scale * difference), 2)
    if difference > 0:
        size = f"+{size}"
    text = f"the {words(metric)} by {size} ± {number(without_noise(scale * mcse), 2)}"
    if share:
        text += " points"
    return text


def _against_objectives(view: RunView) -> list[str]:
    cells = verdicts_table(view).assign(case=view.cells["case"], name=scenario_names(view))
    count = view.scenario_count
    everywhere = f" in all {count:,} scenarios" if count > 1 else ""
    passes = cells.groupby("rule", sort=False)["meets_all"].sum()
    robust = list(passes.index[passes == count])
    if robust:
        headline = _passing(view, cells[cells["rule"].isin(robust)], everywhere)
    else:
        headline = f"No rule meets every objective{everywhere}."
        if passes.max():
            nearest = list(passes.index[passes == passes.max()])
            headline += f" Nearest: {listed(nearest)}, in {passes.max():,} of them."
    aims = [objective_in_words(one, one.metric in view.shares) for one in view.objectives]
    lines = [headline, f"The objectives: {listed(aims, 20)}."]
    if count == 1:
        return lines

    first = first_scenario(cells)
    passing = first[first["meets_all"]]
    where = f" in the first scenario ({first['name'].iloc[0]})"
    if list(passing["rule"]) != robust:
        if passing.empty:
            lines.append(f"None meets them all{where}.")
        else:
            lines.append(_passing(view, passing, where))
    passed = cells.groupby("name", sort=False)["meets_all"].any()
    if passed.any() and not passed.all():
        lines.append(f"Scenarios in which no rule meets them all: {listed(list(passed.index[~passed]))}.")
    return lines


def _passing(view: RunView, cells: pd.DataFrame, where: str) -> str:
    rules = list(cells["rule"].unique())
    if len(rules) == 1:
        text = f"The rule {rules[0]} meets every objective{where}"
    else:
        text = f"The rules {listed(rules)} meet every objective{where}"
    unsettled = list(cells.loc[~cells["settled"], "rule"].unique())
    if unsettled:
        text += ", though the replicates are too few to be sure"
        if unsettled != rules:
            text += f" for {listed(unsettled)}"
    if len(rules) > 1 and view.yield_metric:
        text += ". Of these, "
        if cells["case"].nunique() > 1:
            text += "on average, "
        text += _leader(view, view.cells.loc[cells.index], Criterion(view.yield_metric, 1))
    return text + "."


def _leader(view: RunView, cells: pd.DataFrame, criterion: Criterion) -> str:
    """Say which rule is best on a metric, and whether the next can be told from it."""
    metric = criterion.metric
    share = metric in view.shares
    means = view.summary(metric)["mean"][cells.index].groupby(cells["rule"], sort=False).mean().dropna()
    means = means.sort_values(ascending=criterion.sign < 0, kind="stable")
    if len(means) < 2 or means.iloc[0] == means.iloc[-1]:
        return f"the {words(metric)} is {amount(means.mean(), share) or 'not known'}"

    def replicates(rule: str) -> Array:
        return view.draws(cells[cells["rule"] == rule], metric).mean(axis=1)

    best, second = means.index[:2]
    best_value = amount(means.iloc[0], share)
    if not clearly_positive(criterion.sign * (replicates(best) - replicates(second))):
        best_value += f", within Monte Carlo error of {second}"
    return (
        f"{best} has the {_EXTREME[criterion.sign]} {words(metric)} ({best_value}) and {means.index[-1]} "
        f"the {_EXTREME[-criterion.sign]} ({amount(means.iloc[-1], share)})"
    )


def _best_on_each(view: RunView) -> list[str]:
    # Rules are compared only over scenarios that all of them ran in, or failing that the fullest.
    rule_counts = view.cells.groupby("case")["rule"].transform("size")
    cells = view.cells[rule_counts == rule_counts.max()]
    if rule_counts.max() < view.cells["rule"].nunique():
        cells = first_scenario(cells)
    count = cells["case"].nunique()
    if count > 1:
        where = f"On average over {count:,} scenarios"
    elif view.scenario_count > 1:
        where = f"In one scenario ({scenario_names(view)[cells.index[0]]})"
    else:
        where = "On average"

    lines = []
    for criterion in _shown_criteria(view):
        text = f"{where}, {_leader(view, cells, criterion)}."
        if count > 1:
            means = view.summary(criterion.metric)["mean"][cells.index]
            share = criterion.metric in view.shares
            text += f" Single results run from {amount(means.min(), share)} to {amount(means.max(), share)}."
        lines.append(text)
    return lines


def _dominated(view: RunView) -> list[str]:
    cells = view.cells.assign(beaten_by=[set(rules) for rules in dominators(view)])
    beaten = _always_beaten(cells)
    where = " in every scenario" if view.scenario_count > 1 else ""
    if not beaten:
        beaten = _always_beaten(first_scenario(cells))
        where = f" in the first scenario ({scenario_names(view).iloc[0]})"
    if not beaten:
        return []
    measures = listed([words(criterion.metric) for criterion in view.criteria], 20)
    return [
        f"Dominated{where}: {listed(beaten)}. The other rule is no worse on {measures}, and is clearly "
        "better on one of them."
    ]


def _always_beaten(cells: pd.DataFrame) -> list[str]:
    """Name each rule that the same others dominate in all these cells, with those others."""
    beaten = []
    for rule, own in cells.groupby("rule", sort=False):
        winners = set.intersection(*own["beaten_by"])
        if winners:
            beaten.append(f"{rule} (by {listed(sorted(winners), 3)})")
    return beaten


def _near_misses(view: RunView) -> list[str]:
    """Name the rules that fail only by verdicts that more replicates could reverse."""
    verdicts = judged(view, view.objectives)
    clear_failures = verdicts.loc[verdicts["settled"] & ~verdicts["met"], "rule"]
    names = scenario_names(view)
    lines = []
    for objective in view.objectives:
        rows = judged(view, [objective])
        misses = rows[~rows["met"] & ~rows["rule"].isin(clear_failures)]
        for rule, own in misses.groupby("rule", sort=False):
            worst = (own["value"] - objective.bound).abs().idxmax()
            value = amount(own["value"][worst], objective.metric in view.shares)
            if names[worst]:
                value += f" ({names[worst]})"
            lines.append(
                f"The rule {rule} may yet pass: its {words(objective.metric)} is {value}, too close to call."
            )
    return lines[:_MOST_LINES]


def _first_step(view: RunView) -> list[str]:
    """Give the step into management, which is often the largest and which the yearly change leaves out."""
    bounds_change = any(objective.metric == "catch_aav" for objective in view.objectives)
    if not bounds_change or "catch_first_change" not in view.definitions:
        return []
    steps = view.summary("catch_first_change").groupby("rule", sort=False)["mean"].mean().dropna()
    if steps.empty:
        return []
    by_rule = listed([f"{step:+.0%} under {rule}" for rule, step in steps.items()])
    return [f"The yearly change in catch leaves out the first step, from the last catch: {by_rule}."]


def _unsettled(view: RunView) -> list[str]:
    replicates = view.simulations["replicates"]
    count = f"{replicates.max():,} replicates" if replicates.nunique() == 1 else "these replicates"
    rows = judged(view, view.objectives)
    close = rows[~rows["settled"]]
    if close.empty:
        return [f"With {count}, every verdict is settled at the 95% level."]
    return [
        f"Too close to call with {count}, and marked with a question mark: {len(close):,} of the "
        f"{len(rows):,} verdicts, on {listed(list(close['rule'].unique()))}."
    ]


def first_scenario_table(view: RunView) -> pd.DataFrame:
    """Return rules by objectives, and by the other criteria, in the first scenario."""
    cells = first_scenario(view.cells)
    table = cells[["rule"]].copy()
    for objective in view.objectives:
        rows = judged(view, [objective]).loc[cells.index]
        share = objective.metric in view.shares
        table[objective_in_words(objective, share)] = [
            f"{amount(row.value, share)} {mark(row.met, row.settled)}" for row in rows.itertuples()
        ]
    in_objectives = {objective.metric for objective in view.objectives}
    for metric, _ in _shown_criteria(view):
        if metric in in_objectives:
            continue
        summary = view.summary(metric).loc[cells.index]
        share = metric in view.shares
        if metric in view.skewed:
            table[f"median {words(metric)}"] = [amount(value, share) for value in summary["median"]]
        else:
            table[words(metric)] = [amount(value, share) for value in summary["mean"]]
    return table.rename(columns=capitalised)


def scenarios_table(view: RunView) -> pd.DataFrame:
    """Return scenarios by rules: whether each meets every objective."""
    cells = verdicts_table(view)
    marks = list(map(mark, cells["meets_all"], cells["settled"]))
    table = pd.DataFrame({"name": scenario_names(view), "rule": cells["rule"], "mark": marks})
    wide = table.pivot_table(values="mark", index="name", columns="rule", aggfunc="first", sort=False)
    return wide.reset_index(names="Scenario", allow_duplicates=True)
