"""The report of a closed-loop experiment."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.errors import unknown
from bayesmse.experiments.experiment import resolve_levels
from bayesmse.experiments.results import paired_differences
from bayesmse.experiments.view import RunView
from bayesmse.mse.metrics import EVENT_METRICS
from bayesmse.report.evaluation.calibration import Calibration, Percentiles
from bayesmse.report.evaluation.comparison import add_comparison
from bayesmse.report.evaluation.figures import Box, Exhibit, Kobe, Response, Table, TradeOff, Trajectories
from bayesmse.report.evaluation.rule_figures import ROC, BestRule, Indicator
from bayesmse.report.evaluation.sensitivity_offset import Offset
from bayesmse.report.page import Page, number
from bayesmse.store.components import component

EXHIBITS: dict[str, type[Exhibit]] = {
    kind.name: kind
    for kind in (
        *(Box, Response, Trajectories, TradeOff, Kobe, Table, Calibration, Percentiles, Offset),
        *(Indicator, ROC, BestRule),
    )
}
_EVENTS = {
    "failed": "Assessments or rules that failed, leaving the last advice in force",
    "capped": "Years in which the stock could not give the catch, which was capped",
    "rejected": "Prior draws rejected",
    "escalated": "Laplace fits that gave way to NUTS",
    "divergent": "NUTS draws that diverged",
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


def run_page(results: xr.DataTree) -> Page:
    """Build the report from stored results."""
    view = RunView(results)
    about, counts = view.about, view.simulations["replicates"]
    page = Page(about["title"])
    page.text(about["description"], "lead")
    spread = f"{counts.min():,}" if counts.min() == counts.max() else f"{counts.min():,} to {counts.max():,}"
    design = f" The full design has {about['replicates']:,}." if counts.min() < about["replicates"] else ""
    page.text(
        f"Scenarios: {view.cells['case'].nunique():,}. Rules: {view.cells['rule'].nunique()}. "
        f"Replicates: {spread}.{design} "
        "Every rule and scenario meets the same random numbers, so their Monte Carlo errors are shared."
    )
    _add_events(page, view)
    if about["discussion"]:
        page.heading("Findings")
        page.text(about["discussion"])
    if about["published"]:
        page.heading("Beside the published results")
        for published in about["published"]:
            add_comparison(page, view, published)
    asked = exhibits(about["figures"], view.factors, list(about["metrics"]), results.attrs["name"])
    if asked:
        page.heading("Figures")
    for exhibit in asked:
        exhibit.add(page, view)
    page.heading("Overview")
    for exhibit in _overview(page, view):
        exhibit.add(page, view)
    if not any(isinstance(exhibit, Calibration) for exhibit in asked):
        Calibration().add(page, view)
    _add_tables(page, view)
    versions = ", ".join(
        f"{name} {version}" for name, version in json.loads(results.attrs["versions"]).items()
    )
    page.text(f"Experiment {results.attrs['name']}, seed {results.attrs['seed']}; {versions}.")
    return page


def _add_events(page: Page, view: RunView) -> None:
    rates = view.metrics[view.metrics["metric"].isin(list(EVENT_METRICS))].groupby("metric")["mean"]
    rows = [
        (text, f"{100 * rates.mean()[name]:.3g}%", f"{100 * rates.max()[name]:.3g}%")
        for name, text in _EVENTS.items()
        if name in rates.groups
    ]
    page.table(pd.DataFrame(rows, columns=["event", "mean over scenarios and rules", "largest"]))
    if failures := int(view.simulations["failures"].sum()):
        messages = view.results["failures"]["message"].to_series().value_counts().index[:5]
        page.text(f"Failures: {failures:,}. The commonest causes: {'; '.join(messages)}.", "warning")


def _overview(page: Page, view: RunView) -> list[Exhibit]:
    """Show the first scenario in detail, as a large design has too many."""
    first = view.cells.iloc[0]
    where = {factor: first[factor] for factor in view.varying(view.cells) if factor != "rule"}
    if where:
        page.text(
            f"These figures are of the first scenario: {', '.join(f'{k} {v}' for k, v in where.items())}."
        )
    known = [
        name
        for name in view.about["metrics"]
        if name in view.results["posterior"].data_vars and name not in EVENT_METRICS
    ]
    known.sort(key=lambda name: (name != "p_overfishing", "catch" not in name or "aav" in name))
    rules = list(view.select(where)["rule"])
    few = where | {
        "rule": [rules[at] for at in np.unique(np.linspace(0, len(rules) - 1, 4).round().astype(int))]
    }
    series = (
        ("ssb/ssb_msy", "f/f_limit", "catch")
        if view.has("ssb_msy") and view.has("f_limit")
        else ("ssb", "catch")
    )
    made: list[Exhibit] = []
    if len(known) > 1 and len(rules) > 1:
        made.append(
            TradeOff(
                "The trade-off between rules: means, with 95% Monte Carlo intervals.", where, (), *known[:2]
            )
        )
    if known:
        made.append(Box("Replicates by rule: median, quartiles, and 5% to 95%.", where, (), known[0]))
    caption = "Median, 90% band and three replicates. Management starts at the dotted line."
    made.append(Trajectories(caption, few, ("rule",), series))
    if len(series) == 3:
        caption = "Kobe plot: replicates in the last year (held at 3), and the path of the medians."
        made.append(Kobe(caption, few, ("rule",)))
    return made


def _add_tables(page: Page, view: RunView) -> None:
    factors, table = (
        view.varying(view.cells) or ["rule"],
        view.metrics[~view.metrics["metric"].isin(list(EVENT_METRICS))],
    )
    page.heading("Metrics")
    wide = table.pivot_table("mean", factors, "metric", sort=False).reset_index()
    cut = f" The first {_LONGEST_TABLE:,} rows are shown." if len(wide) > _LONGEST_TABLE else ""
    page.table(
        wide.head(_LONGEST_TABLE),
        f"Means over replicates; metrics.csv adds medians, CVs and Monte Carlo errors.{cut}",
        True,
    )
    if len(view.cells) <= 40 and len(differences := paired_differences(view.results)):
        differences = differences[~differences["metric"].isin(list(EVENT_METRICS))]
        differences["paired"] = [
            f"{number(d)} ± {number(e, 2)}"
            for d, e in zip(differences["difference"], differences["mcse"], strict=True)
        ]
        wide = differences.pivot_table("paired", factors, "metric", "first", sort=False).reset_index()
        page.table(
            wide,
            f"Paired differences from the rule {view.cells['rule'].iloc[0]}, ± their Monte Carlo errors.",
        )
