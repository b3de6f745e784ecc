"""The answer of an evaluation, in words and in one table."""

import numpy as np
import pandas as pd

from bayesmse.experiments.analysis.verdicts import clearly_positive, dominators, judged, verdicts_table
from bayesmse.experiments.analysis.view import RunView
from bayesmse.experiments.results import differences_of
from bayesmse.mse.metrics import USUAL_METRICS, shares
from bayesmse.mse.objectives import Objective
from bayesmse.mse.robustness.changes import CHANGES, INFORMATION
from bayesmse.report.page import number
from bayesmse.report.words import capitalised, listed, words
from bayesmse.wording.evaluation import at_levels

_TESTS = {"<=": "at most", ">=": "at least", "<": "below", ">": "above"}
_OFTEN_CAPPED = 0.05
MARKS = {(True, True): "✓", (True, False): "✓?", (False, False): "✗?", (False, True): "✗"}  # by met, settled


def amount(value: float, share: bool) -> str:
    """Write a probability as a percentage, and anything else as a number."""
    return f"{number(round(100 * value, 1))}%" if share and np.isfinite(value) else number(value)


def objective_in_words(objective: Objective, share: bool | None = None) -> str:
    """Write an objective for a reader."""
    share = objective.metric in shares(USUAL_METRICS) if share is None else share
    bound = f"{100 * objective.bound:.10g}%" if share else f"{objective.bound:,.10g}"
    return f"{words(objective.metric)} {_TESTS[objective.test]} {bound}"


def level_in_words(level: str) -> str:
    """Write a change's name as words; any other level is the user's own text."""
    return level.replace("-m", " M").replace("-", " ") if level in CHANGES else level


def scenario_names(view: RunView) -> pd.Series:
    """Name each cell's scenario by the factors that vary."""
    factors = [factor for factor in view.varying(view.cells) if factor != "rule"]
    labels = ["" if factor == "scenario" else f"{words(factor)} " for factor in factors]
    names = [
        ", ".join(label + level_in_words(level) for label, level in zip(labels, row, strict=True))
        for row in view.cells[factors].to_numpy()
    ]
    return pd.Series(names, view.cells.index)


def findings(view: RunView) -> list[str]:
    """Say which rules do what was asked, or with no objectives, which do best."""
    lines = _few_replicates(view) + (_against_objectives(view) if view.objectives else _best_on_each(view))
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


def _few_replicates(view: RunView) -> list[str]:
    first, lines = view.cells["case"] == view.cells["case"].iloc[0], []
    for metric in [name for name, _ in view.criteria if name in view.skewed]:
        rows = view.summary(metric)[first].itertuples()
        said = listed([f"{number(row.median)} under {row.rule} (mean {number(row.mean)})" for row in rows])
        lines.append(
            f"The median {words(metric)} is {said}. A few replicates make the means, so go by medians."
        )
    return lines


def _value_of_information(view: RunView) -> list[str]:
    """Say what each scenario that only improves the data does for each of the first rules."""
    better = [
        level
        for level in view.factors.get("scenario", [])[1:]
        if all(part.split("(")[0].strip() in INFORMATION for part in level.split("+"))
    ]
    if not better or view.varying(view.cells) not in (["scenario"], ["scenario", "rule"]):
        return []
    table, lines = differences_of(view.result, factor="scenario"), []
    table = table[table["scenario"].isin(better) & table["rule"].isin(view.factors["rule"][:3])]
    for (level, rule), rows in table.groupby(["scenario", "rule"], sort=False):
        said = []
        for row in rows[rows["metric"].isin(list(dict(view.criteria)))].itertuples():
            scale, unit = (100, " points") if row.metric in view.shares else (1, "")
            change, error = (
                number(round(scale * value, 10) + 0.0, 2) for value in (row.difference, row.mcse)
            )
            said.append(f"the {words(row.metric)} by {'+' * (row.difference > 0)}{change} ± {error}{unit}")
        lines.append(f"Under {rule}, {level_in_words(level)} changes {listed(said, 20)}.")
    return lines


def _against_objectives(view: RunView) -> list[str]:
    cells = verdicts_table(view).assign(case=view.cells["case"], name=scenario_names(view))
    count, by_rule = cells["case"].nunique(), cells.groupby("rule", sort=False)["meets_all"]
    aims = listed([objective_in_words(one, one.metric in view.shares) for one in view.objectives], 20)
    everywhere = f" in all {count:,} scenarios" if count > 1 else ""
    passes = by_rule.sum()
    if robust := list(passes.index[passes == count]):
        lines = [_passing(view, cells[cells["rule"].isin(robust)], everywhere)]
    else:
        lines = [f"No rule meets every objective{everywhere}."]
        if passes.max():
            nearest = list(passes.index[passes == passes.max()])
            lines[0] += f" Nearest: {listed(nearest)}, in {passes.max():,} of them."
    lines.append(f"The objectives: {aims}.")
    if count > 1:
        first = cells[cells["case"] == cells["case"].iloc[0]]
        passing, where = first[first["meets_all"]], f" in the first scenario ({first['name'].iloc[0]})"
        if list(passing["rule"]) != robust:
            lines.append(_passing(view, passing, where) if len(passing) else f"None meets them all{where}.")
        passed = cells.groupby("name", sort=False)["meets_all"].any()
        if passed.any() and not passed.all():
            lines.append(f"Scenarios in which no rule meets them all: {listed(list(passed.index[~passed]))}.")
    return lines


def _passing(view: RunView, cells: pd.DataFrame, where: str) -> str:
    rules = list(cells["rule"].unique())
    text = f"The rule {rules[0]} meets" if len(rules) == 1 else f"The rules {listed(rules)} meet"
    text += f" every objective{where}"
    if doubtful := list(cells.loc[~cells["settled"], "rule"].unique()):
        whose = "" if doubtful == rules else f" for {listed(doubtful)}"
        text += f", though the replicates are too few to be sure{whose}"
    if len(rules) > 1 and view.yield_metric:
        text += ". Of these, on average, " if cells["case"].nunique() > 1 else ". Of these, "
        text += _leader(view, view.cells.loc[cells.index], view.yield_metric, 1)
    return text + "."


def _leader(view: RunView, cells: pd.DataFrame, metric: str, sign: int) -> str:
    """Say which rule is best on a metric, and whether the next can be told from it."""
    means = view.summary(metric)["mean"][cells.index].groupby(cells["rule"], sort=False).mean().dropna()
    means, share = means.sort_values(ascending=sign < 0, kind="stable"), metric in view.shares
    if len(means) < 2 or means.iloc[0] == means.iloc[-1]:
        return f"the {words(metric)} is {amount(means.mean(), share) or 'not known'}"
    best, second = (view.draws(cells[cells["rule"] == rule], metric).mean(axis=1) for rule in means.index[:2])
    close = (
        "" if clearly_positive(sign * (best - second)) else f", within Monte Carlo error of {means.index[1]}"
    )
    top, bottom = ("highest", "lowest")[::sign]
    return (
        f"{means.index[0]} has the {top} {words(metric)} ({amount(means.iloc[0], share)}{close}) and "
        f"{means.index[-1]} the {bottom} ({amount(means.iloc[-1], share)})"
    )


def _best_on_each(view: RunView) -> list[str]:
    # Rules are compared only over scenarios that all of them ran in, or failing that the fullest.
    rules = view.cells.groupby("case")["rule"].transform("size")
    cells = view.cells[rules == rules.max()]
    if rules.max() < view.cells["rule"].nunique():
        cells = cells[cells["case"] == cells["case"].iloc[0]]
    count, lines = cells["case"].nunique(), []
    where = f"On average over {count:,} scenarios" if count > 1 else "On average"
    if count == 1 and view.cells["case"].nunique() > 1:
        where = f"In one scenario ({scenario_names(view)[cells.index[0]]})"
    for metric, sign in view.criteria or [(name, 1) for name in view.definitions][:3]:
        text, means = (
            f"{where}, {_leader(view, cells, metric, sign)}.",
            view.summary(metric)["mean"][cells.index],
        )
        if count > 1:
            low, high = (amount(value, metric in view.shares) for value in (means.min(), means.max()))
            text += f" Single results run from {low} to {high}."
        lines.append(text)
    return lines


def _dominated(view: RunView) -> list[str]:
    beaten = view.cells.assign(by=[set(rules) for rules in dominators(view)])
    count, measures = beaten["case"].nunique(), listed([words(metric) for metric, _ in view.criteria], 20)
    first = beaten[beaten["case"] == beaten["case"].iloc[0]]
    name = scenario_names(view).iloc[0]
    places = [(beaten, " in every scenario" * (count > 1)), (first, f" in the first scenario ({name})")]
    for cells, where in places:
        winners = {rule: set.intersection(*part["by"]) for rule, part in cells.groupby("rule", sort=False)}
        if pairs := [f"{rule} (by {listed(sorted(by), 3)})" for rule, by in winners.items() if by]:
            return [
                f"Dominated{where}: {listed(pairs)}. The other rule is no worse on {measures}, "
                "and is clearly better on one of them."
            ]
    return []


def _near_misses(view: RunView) -> list[str]:
    """Name the rules that fail only by verdicts that more replicates could reverse."""
    lines, names = [], scenario_names(view)
    misses = {one: judged(view, [one]).query("not met") for one in view.objectives}
    clear = {rule for rows in misses.values() for rule in rows["rule"][rows["settled"]]}
    for objective, rows in misses.items():
        for rule, own in rows[~rows["rule"].isin(clear)].groupby("rule", sort=False):
            worst, share = (own["value"] - objective.bound).abs().idxmax(), objective.metric in view.shares
            lines.append(
                f"The rule {rule} may yet pass: its {words(objective.metric)} is "
                f"{amount(own['value'][worst], share)}{names[worst] and f' ({names[worst]})'}, too close to "
                "call."
            )
    return lines[:3]


def _first_step(view: RunView) -> list[str]:
    """Give the step into management, which is often the largest and which the yearly change leaves out."""
    if "catch_first_change" not in view.definitions or all(o.metric != "catch_aav" for o in view.objectives):
        return []
    steps = view.summary("catch_first_change")["mean"].groupby(view.cells["rule"], sort=False).mean().dropna()
    said = listed([f"{step:+.0%} under {rule}" for rule, step in steps.items()])
    return [f"The yearly change in catch leaves out the first step, from the last catch: {said}."] * bool(
        said
    )


def _unsettled(view: RunView) -> list[str]:
    rows, replicates = judged(view, view.objectives), view.simulations["replicates"]
    count = f"{replicates.max():,} replicates" if replicates.nunique() == 1 else "these replicates"
    if rows["settled"].all():
        return [f"With {count}, every verdict is settled at the 95% level."]
    close = rows[~rows["settled"]]
    return [
        f"Too close to call with {count}, and marked with a question mark: {len(close):,} of the "
        f"{len(rows):,} verdicts, on {listed(list(close['rule'].unique()))}."
    ]


def first_scenario_table(view: RunView) -> pd.DataFrame:
    """Return rules by objectives, and by the other criteria, in the first scenario."""
    cells = view.cells[view.cells["case"] == view.cells["case"].iloc[0]]
    table = cells[["rule"]].copy()
    for objective in view.objectives:
        rows, share = judged(view, [objective]).loc[cells.index], objective.metric in view.shares
        table[objective_in_words(objective, share)] = [
            f"{amount(row.value, share)} {MARKS[row.met, row.settled]}" for row in rows.itertuples()
        ]
    for metric in dict(view.criteria) or list(view.definitions)[:3]:
        if metric not in [objective.metric for objective in view.objectives]:
            statistic = "median" if metric in view.skewed else "mean"
            table["median " * (metric in view.skewed) + words(metric)] = [
                amount(value, metric in view.shares) for value in view.summary(metric)[statistic][cells.index]
            ]
    return table.rename(columns=capitalised)


def scenarios_table(view: RunView) -> pd.DataFrame:
    """Return scenarios by rules: whether each meets every objective."""
    cells = verdicts_table(view)
    marks = [MARKS[verdict] for verdict in zip(cells["meets_all"], cells["settled"], strict=True)]
    table = pd.DataFrame({"name": scenario_names(view), "rule": cells["rule"], "mark": marks})
    wide = table.pivot_table("mark", "name", "rule", "first", sort=False)
    return wide.reset_index(names="Scenario", allow_duplicates=True)
