"""The report of a closed-loop experiment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmse.errors import unknown
from bayesmse.experiments.analysis.events import findings_of
from bayesmse.experiments.analysis.view import RunView
from bayesmse.experiments.experiment import resolve_levels
from bayesmse.experiments.results import differences_of
from bayesmse.findings import Finding, at_level
from bayesmse.inference.convergence import LIMITS
from bayesmse.mse.metrics import EVENT_METRICS
from bayesmse.report.evaluation.answer import (
    answer,
    first_scenario_table,
    level_in_words,
    scenario_names,
    scenarios_table,
    without_noise,
)
from bayesmse.report.evaluation.calibration import Calibration, Percentiles
from bayesmse.report.evaluation.comparison import add_comparison
from bayesmse.report.evaluation.definitions import defined
from bayesmse.report.evaluation.exhibit import Exhibit
from bayesmse.report.evaluation.explorer.content import explorer_content, has_status, time_series
from bayesmse.report.evaluation.figures import Box, Response, Scatter, Table, TradeOff
from bayesmse.report.evaluation.history import add_history
from bayesmse.report.evaluation.replay import add_replay, is_replay
from bayesmse.report.evaluation.rule_figures import ROC, BestRule, Indicator
from bayesmse.report.evaluation.rule_names import with_readable_rules
from bayesmse.report.evaluation.sensitivity_offset import Offset
from bayesmse.report.evaluation.series_figures import Kobe, KobeOverTime, Trajectories
from bayesmse.report.markdown import PUBLISHED
from bayesmse.report.page import Page, number
from bayesmse.report.verdict import add_verdict, lesser_doubts
from bayesmse.report.words import words
from bayesmse.store.components import component
from bayesmse.store.result import ExperimentResult
from bayesmse.wording.evaluation import unconverged_by
from bayesmse.wording.sentences import sentences

_OF_METRICS = (Box, Response, TradeOff, Scatter, Table, Offset)
_OF_SERIES = (Trajectories, Kobe, KobeOverTime)
_OF_RULES = (Calibration, Percentiles, Indicator, ROC, BestRule)
EXHIBITS: dict[str, type[Exhibit]] = {kind.name: kind for kind in (*_OF_METRICS, *_OF_SERIES, *_OF_RULES)}
_EVENTS = {
    "failed": "Assessments or rules that failed, leaving the last advice in force",
    "capped": "Years in which the stock could not give the catch, which was capped",
    "rejected": "Prior draws rejected",
    "escalated": "Laplace fits that gave way to NUTS",
    "divergent": "NUTS draws that diverged",
    "unconverged": f"NUTS fits with {unconverged_by(*LIMITS['refit'])}",
}
_LONGEST_TABLE = 2000
_MOST_PAIRED = 40  # cells


def exhibits(
    figures: Sequence[object], factors: Mapping[str, list[str]], metrics: Sequence[str], where: str
) -> list[Exhibit]:
    """Build an experiment's ``figures``, refusing names that its design does not have."""
    made = []
    for position, table in enumerate(figures, 1):
        place = f"{where}: figure {position}"
        exhibit = component("figure", table, EXHIBITS, None, place)
        resolve_levels(exhibit.where, factors, place)
        for name in exhibit.names_in("panels", "colour", "by", "rows"):
            if name not in factors:
                raise unknown("factor", name, factors, place)
        for name in exhibit.names_in("metric", "metrics", "x", "y"):
            if name not in metrics:
                raise unknown("metric", name, metrics, place)
        made.append(exhibit)
    return made


def run_page(result: ExperimentResult) -> Page:
    """Build the report from stored results: the answer, then the means to explore it, then the detail."""
    view = RunView(with_readable_rules(result))
    about = view.about
    result = replace(result, findings=tuple(findings_of(view)))
    page = Page(_title(about["title"], about.get("stocks", [])))

    # The answer leads, unless there is reason to doubt it.
    if result.verdict != "usable":
        add_verdict(page, result)
    conclusion, _, discussion = about["discussion"].strip().partition("\n\n")
    page.text(conclusion, "lead")
    page.summary(answer(view))
    for caution in lesser_doubts(result) + sentences(at_level(result.findings, "caution")):
        page.text(caution, "warning")
    if is_replay(view):
        add_replay(page, view)
    page.heading("How the rules compare")
    with page.interactive("evaluation/explorer/explorer.html", explorer_content(view)):
        _add_stills(page, view)
    if discussion:
        page.heading("Findings")
        page.text(discussion)
    add_history(page, view)
    _add_design(page, view, result.findings)
    _add_events(page, view)
    if about["published"]:
        page.heading(PUBLISHED)
        for published in about["published"]:
            add_comparison(page, view, published)
    _add_further_figures(page, view)
    _add_tables(page, view)
    versions = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    page.text(f"Experiment {result.name}, seed {result.seed}; {versions}.", "note")
    return page


def _title(title: str, stocks: list[str]) -> str:
    if not stocks:
        return title
    if title.endswith("?"):
        return f"{title.removesuffix('?')} for {stocks[0]}?"
    return f"{title}: {stocks[0]}"


def _first_scenario(view: RunView, most_rules: int = 100) -> dict[str, Any]:
    """Select the first scenario, as a large design has too many to draw, and rules spread evenly over all."""
    where = {factor: view.cells[factor].iloc[0] for factor in view.scenario_factors}
    rules = view.select(where)["rule"]
    positions = np.linspace(0, len(rules) - 1, most_rules).round().astype(int)
    where["rule"] = list(rules.iloc[np.unique(positions)])
    return where


def _captioned(view: RunView, caption: str) -> str:
    """Name the first scenario after a caption, if there are others."""
    if not view.scenario_factors:
        return caption
    return f"{caption} Scenario: {scenario_names(view).iloc[0]}."


def _add_stills(page: Page, view: RunView) -> None:
    """Add what stands in for the explorer, where scripts do not run."""
    caption = _captioned(view, "Means over replicates.")
    if view.objectives:
        caption += " ✓ met, ✗ missed, ? too close to call with these replicates."
    page.table(first_scenario_table(view), caption)
    if view.objectives and view.scenario_factors:
        caption = "Whether each rule meets every objective, by scenario."
        page.table(scenarios_table(view), caption, sortable=True)

    where = _first_scenario(view)
    if len(view.criteria) > 1 and len(where["rule"]) > 1:
        caption = _captioned(view, "The trade-off between rules: means, with 95% Monte Carlo intervals.")
        TradeOff(caption, where, x=view.criteria[0].metric, y=view.criteria[-1].metric).add(page, view)
    caption = "Median, 90% band and three replicates, with any target (dashed) and limit (dotted)."
    where = _first_scenario(view, most_rules=4)
    Trajectories(_captioned(view, caption), where, ("rule",), tuple(time_series(view))).add(page, view)
    if has_status(view):
        where = _first_scenario(view, most_rules=12)
        KobeOverTime(_captioned(view, "Kobe status over time."), where, ("rule",)).add(page, view)


def _add_further_figures(page: Page, view: RunView) -> None:
    """Add the figures that the experiment asks for, and then the usual ones."""
    shown = exhibits(view.about["figures"], view.factors, list(view.about["metrics"]), view.result.name)
    if view.leading_metrics:
        caption = _captioned(view, "Replicates by rule: median, quartiles, and 5% to 95%.")
        shown.append(Box(caption, _first_scenario(view), metric=view.leading_metrics[0]))
    if has_status(view):
        caption = "Kobe plot: replicates in the last year (held at 3), and the path of the medians."
        shown.append(Kobe(_captioned(view, caption), _first_scenario(view, most_rules=4), ("rule",)))
    if not any(isinstance(exhibit, Calibration) for exhibit in shown):
        shown.append(Calibration())
    page.heading("Further figures")
    for exhibit in shown:
        exhibit.add(page, view)


def _add_design(page: Page, view: RunView, findings: Sequence[Finding]) -> None:
    about = view.about
    page.heading("What was tested")
    page.text(about["description"])
    page.text("\n\n".join(sentences(at_level(findings, "note"))))
    page.text(
        f"Scenarios: {view.scenario_count:,}. Rules: {view.cells['rule'].nunique()}. {_replicates(view)} "
        "Every rule and scenario meets the same random numbers, so their Monte Carlo errors are shared."
    )
    if about.get("changes"):
        changes = [(level_in_words(name), text) for text, name in about["changes"].items()]
        table = pd.DataFrame(changes, columns=["change", "what happens"])
        page.table(
            table.groupby("change", sort=False, as_index=False).agg("; or ".join), "Changes to the truth."
        )
    if about.get("rules"):
        rules = pd.DataFrame(about["rules"].items(), columns=["rule", "what it does"])
        if about.get("name_in_files"):
            rules["name in files"] = [about["name_in_files"].get(rule, rule) for rule in rules["rule"]]
        kinds = rules.groupby("what it does", sort=False, as_index=False).agg(", ".join)
        caption = "The rules."
        if len(kinds) < len(rules):
            caption += " Those in one row differ in their settings."
        page.table(kinds[rules.columns], caption)
    measures = [(words(name), defined(about["metrics"][name]), name) for name in view.definitions]
    page.table(pd.DataFrame(measures, columns=["measure", "what it is", "name in files"]), "The measures.")


def _replicates(view: RunView) -> str:
    fewest = view.simulations["replicates"].min()
    most = view.simulations["replicates"].max()
    text = f"Replicates: {fewest:,}."
    if most > fewest:
        text = f"Replicates: {fewest:,} to {most:,}."
    if fewest < view.about["replicates"]:
        text += f" The full design has {view.about['replicates']:,}."
    return text


def _add_events(page: Page, view: RunView) -> None:
    rows = []
    for name, text in _EVENTS.items():
        percent = 100 * view.metrics.loc[view.metrics["metric"] == name, "mean"]
        if len(percent):
            rows.append((text, f"{percent.mean():.3g}%", f"{percent.max():.3g}%"))
    table = pd.DataFrame(rows, columns=["event", "mean over scenarios and rules", "largest"])
    page.table(table, "What went wrong.")


def _add_means(page: Page, view: RunView, factors: list[str]) -> None:
    measures = view.metrics[~view.metrics["metric"].isin(list(EVENT_METRICS))]
    means = measures.pivot_table("mean", factors, "metric", sort=False).reset_index()
    caption = "Means over replicates; metrics.csv adds medians, CVs and Monte Carlo errors."
    if len(means) > _LONGEST_TABLE:
        caption += f" The first {_LONGEST_TABLE:,} rows are shown."
    page.table(means.head(_LONGEST_TABLE).rename(columns=words), caption, sortable=True)


def _add_tables(page: Page, view: RunView) -> None:
    factors = view.varying(view.cells) or ["rule"]
    page.heading("All the numbers")
    if view.result.name == "evaluation" and view.criteria:
        # It has some twenty measures, which no one chose and no page can hold.
        shown = [criterion.metric for criterion in view.criteria]
        page.text(
            "Every measure is in metrics.csv, with its median and Monte Carlo error, and its paired "
            "differences are in differences.csv. The pictures are in the folder figures."
        )
    else:
        shown = list(view.definitions)
        _add_means(page, view, factors)
    if len(view.cells) > _MOST_PAIRED:
        return
    for factor in reversed(factors):
        differences = differences_of(view.result, factor=factor)
        differences = differences[differences["metric"].isin(shown)]
        if differences.empty:
            continue
        paired = [
            f"{number(without_noise(row.difference))} ± {number(without_noise(row.mcse), 2)}"
            for row in differences.itertuples()
        ]
        wide = differences.assign(paired=paired).pivot_table("paired", factors, "metric", "first", sort=False)
        baseline = differences["baseline"].iloc[0]
        caption = f"Paired differences from the {words(factor)} {baseline}, ± one Monte Carlo error."
        page.table(wide.reset_index().rename(columns=words), caption)
