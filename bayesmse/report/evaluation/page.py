"""The report of a closed-loop experiment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmse.errors import unknown
from bayesmse.experiments.analysis.events import cautions, findings_of
from bayesmse.experiments.analysis.view import RunView
from bayesmse.experiments.experiment import resolve_levels
from bayesmse.experiments.results import differences_of
from bayesmse.findings import at_level
from bayesmse.inference.convergence import LIMITS
from bayesmse.mse.metrics import EVENT_METRICS
from bayesmse.report.evaluation.calibration import Calibration, Percentiles
from bayesmse.report.evaluation.comparison import add_comparison
from bayesmse.report.evaluation.definitions import defined
from bayesmse.report.evaluation.explorer.content import explorer_content, time_series
from bayesmse.report.evaluation.figures import (
    Box,
    Exhibit,
    Kobe,
    KobeOverTime,
    Response,
    Scatter,
    Table,
    TradeOff,
    Trajectories,
)
from bayesmse.report.evaluation.findings import (
    findings,
    first_scenario_table,
    level_in_words,
    scenario_names,
    scenarios_table,
)
from bayesmse.report.evaluation.history import add_history
from bayesmse.report.evaluation.rule_figures import ROC, BestRule, Indicator
from bayesmse.report.evaluation.sensitivity_offset import Offset
from bayesmse.report.markdown import PUBLISHED
from bayesmse.report.page import Page, number
from bayesmse.report.words import words
from bayesmse.store.components import component
from bayesmse.store.result import ExperimentResult
from bayesmse.wording.evaluation import unconverged_by
from bayesmse.wording.sentences import sentences

EXHIBITS: dict[str, type[Exhibit]] = {
    kind.name: kind
    for kind in (
        *(Box, Response, Trajectories, TradeOff, Kobe, KobeOverTime, Table, Calibration, Percentiles, Offset),
        *(Scatter, Indicator, ROC, BestRule),
    )
}
_EVENTS = {
    "failed": "Assessments or rules that failed, leaving the last advice in force",
    "capped": "Years in which the stock could not give the catch, which was capped",
    "rejected": "Prior draws rejected",
    "escalated": "Laplace fits that gave way to NUTS",
    "divergent": "NUTS draws that diverged",
    "unconverged": f"NUTS fits with {unconverged_by(*LIMITS['refit'])}",
}
_LONGEST_TABLE = 2000


def exhibits(
    figures: Sequence[Any], factors: Mapping[str, list[str]], metrics: Sequence[str], where: str
) -> list[Exhibit]:
    """Build an experiment's ``figures``, refusing names that its design does not have."""
    made = []
    for position, table in enumerate(figures, 1):
        place = f"{where}: figure {position}"
        made.append(exhibit := component("figure", table, EXHIBITS, None, place))
        resolve_levels(exhibit.where, factors, place)
        for keys, what, known in (
            (("panels", "colour", "by", "rows"), "factor", factors),
            (("metric", "metrics", "x", "y"), "metric", metrics),
        ):
            for value in (getattr(exhibit, key, None) or () for key in keys):
                for name in [value] if isinstance(value, str) else value if isinstance(value, tuple) else ():
                    if name not in known:
                        raise unknown(what, name, known, place)
    return made


def run_page(result: ExperimentResult) -> Page:
    """Build the report from stored results: the answer, then the means to explore it, then the detail."""
    view = RunView(result)
    about, page = (
        view.about,
        Page(view.about["title"] + "".join(f": {name}" for name in view.about.get("stocks", [])[:1])),
    )
    conclusion, _, discussion = about["discussion"].strip().partition("\n\n")
    page.text(conclusion, "lead")
    page.summary(findings(view))
    for caution in cautions(findings_of(view)):
        page.text(caution, "warning")
    page.heading("How the rules compare")
    with page.interactive("evaluation/explorer/explorer.html", explorer_content(view)):
        _add_stills(page, view)
    if discussion:
        page.heading("Findings")
        page.text(discussion)
    add_history(page, view)
    _add_design(page, view)
    if about["published"]:
        page.heading(PUBLISHED)
        for published in about["published"]:
            add_comparison(page, view, published)
    asked = exhibits(about["figures"], view.factors, list(about["metrics"]), view.result.name)
    page.heading("Further figures")
    for exhibit in asked + _spreads(view):
        exhibit.add(page, view)
    if not any(exhibit.name == Calibration.name for exhibit in asked):
        Calibration().add(page, view)
    _add_tables(page, view)
    versions = ", ".join(f"{name} {version}" for name, version in view.result.versions.items())
    page.text(f"Experiment {view.result.name}, seed {view.result.seed}; {versions}.", "note")
    return page


def _first_scenario(view: RunView, most_rules: int = 100) -> tuple[dict[str, Any], str]:
    """Return the levels of the first scenario, and a sentence that names it: a large design has too many."""
    first = view.cells.iloc[0]
    where = {factor: first[factor] for factor in view.varying(view.cells) if factor != "rule"}
    rules = view.select(where)["rule"]
    picked = rules.iloc[np.unique(np.linspace(0, len(rules) - 1, most_rules).round().astype(int))]
    return where | {"rule": list(picked)}, f" Scenario: {scenario_names(view).iloc[0]}." if where else ""


def _add_stills(page: Page, view: RunView) -> None:
    (where, scenario), few = _first_scenario(view), _first_scenario(view, 4)[0]
    key = " ✓ met, ✗ missed, ? too close to call with these replicates." if view.objectives else ""
    page.table(first_scenario_table(view), f"Means over replicates.{scenario}{key}")
    if view.objectives and scenario:
        page.table(scenarios_table(view), "Whether each rule meets every objective, by scenario.", True)
    if len(view.criteria) > 1 and len(where["rule"]) > 1:
        caption = f"The trade-off between rules: means, with 95% Monte Carlo intervals.{scenario}"
        TradeOff(caption, where, (), view.criteria[0][0], view.criteria[-1][0]).add(page, view)
    caption = f"Median, 90% band and three replicates, with any target (dashed) and limit (dotted).{scenario}"
    Trajectories(caption, few, ("rule",), tuple(time_series(view))).add(page, view)
    if "ssb" not in time_series(view):
        caption = f"Kobe status over time.{scenario}"
        KobeOverTime(caption, _first_scenario(view, 12)[0], ("rule",)).add(page, view)


def _spreads(view: RunView) -> list[Exhibit]:
    where, scenario = _first_scenario(view)
    made: list[Exhibit] = [
        Box(f"Replicates by rule: median, quartiles, and 5% to 95%.{scenario}", where, (), metric)
        for metric in [*dict(view.criteria), *view.definitions][:1]
    ]
    if "ssb" not in time_series(view):
        caption = (
            f"Kobe plot: replicates in the last year (held at 3), and the path of the medians.{scenario}"
        )
        made.append(Kobe(caption, _first_scenario(view, 4)[0], ("rule",)))
    return made


def _add_design(page: Page, view: RunView) -> None:
    about, counts = view.about, view.simulations["replicates"]
    page.heading("What was tested")
    page.text(about["description"])
    page.text("\n\n".join(sentences(at_level(findings_of(view), "note"))))
    spread = f"{counts.min():,}" if counts.min() == counts.max() else f"{counts.min():,} to {counts.max():,}"
    design = f" The full design has {about['replicates']:,}." if counts.min() < about["replicates"] else ""
    page.text(
        f"Scenarios: {view.cells['case'].nunique():,}. Rules: {view.cells['rule'].nunique()}. Replicates: "
        f"{spread}.{design} Every rule and scenario meets the same random numbers, so their Monte Carlo "
        "errors are shared."
    )
    if changes := [(level_in_words(name), text) for text, name in about.get("changes", {}).items()]:
        page.table(pd.DataFrame(changes, columns=["change", "what happens"]), "Changes to the truth.")
    if rules := about.get("rules"):
        kinds = pd.DataFrame(rules.items(), columns=["rule", "what it does"])
        kinds = kinds.groupby("what it does", sort=False, as_index=False)["rule"].agg(", ".join)
        page.table(kinds[["rule", "what it does"]], "The rules. Those in one row differ in their settings.")
    measures = [(words(name), defined(about["metrics"][name]), name) for name in view.definitions]
    page.table(pd.DataFrame(measures, columns=["measure", "what it is", "name in files"]), "The measures.")
    rates = view.metrics[view.metrics["metric"].isin(list(EVENT_METRICS))].groupby("metric")["mean"]
    rows = [
        (text, f"{100 * rates.mean()[name]:.3g}%", f"{100 * rates.max()[name]:.3g}%")
        for name, text in _EVENTS.items()
        if name in rates.groups
    ]
    page.table(
        pd.DataFrame(rows, columns=["event", "mean over scenarios and rules", "largest"]), "What went wrong."
    )


def _add_tables(page: Page, view: RunView) -> None:
    factors, table = (
        view.varying(view.cells) or ["rule"],
        view.metrics[~view.metrics["metric"].isin(list(EVENT_METRICS))],
    )
    page.heading("All the numbers")
    wide = table.pivot_table("mean", factors, "metric", sort=False).reset_index()
    cut = f" The first {_LONGEST_TABLE:,} rows are shown." if len(wide) > _LONGEST_TABLE else ""
    page.table(
        wide.head(_LONGEST_TABLE).rename(columns=words),
        f"Means over replicates; metrics.csv adds medians, CVs and Monte Carlo errors.{cut}",
        True,
    )
    for factor in factors[::-1] if len(view.cells) <= 40 else ():
        differences = differences_of(view.result, factor=factor)
        if len(differences := differences[~differences["metric"].isin(list(EVENT_METRICS))]):
            caption = f"Paired differences from the {words(factor)} {differences['baseline'].iloc[0]}"
            differences["paired"] = [
                f"{number(round(d, 10) + 0.0)} ± {number(round(e, 10), 2)}"
                for d, e in zip(differences["difference"], differences["mcse"], strict=True)
            ]
            wide = differences.pivot_table("paired", factors, "metric", "first", sort=False).reset_index()
            page.table(wide.rename(columns=words), f"{caption}, ± one Monte Carlo error.")
