"""The report of a tuned rule."""

import json

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmse.experiments.analysis.events import cautions
from bayesmse.experiments.tuning import Trial, Tuning
from bayesmse.findings import Finding, at_level
from bayesmse.report.evaluation.answer import objective_in_words
from bayesmse.report.evaluation.exhibit import axis_name
from bayesmse.report.page import Page, number
from bayesmse.report.style import BLUE, GREY, VERMILION, panels, shared_legend
from bayesmse.report.words import listed, words
from bayesmse.store.components import describe
from bayesmse.wording.sentences import sentences


def tuning_page(tuning: Tuning, parameter: str, metric: str, findings: list[Finding]) -> Page:
    """Show the search and its check."""
    setting = words(parameter)
    measure = words(metric)
    page = Page(f"Tuning {setting}")
    objectives = {str(objective): objective_in_words(objective) for objective in tuning.objectives}
    aim = f"brings the {measure} to {tuning.target:g}"
    if objectives:
        aim = f"gives the highest {measure} with {listed(list(objectives.values()))}"
    verdict = "agree within their error" if tuning.confirmed else "disagree, so do not rely on it"
    metrics = [metric] + [objective.metric for objective in tuning.objectives]
    results = []
    for name, estimate in zip(metrics, tuning.check.estimates, strict=True):
        results.append(f"the {words(name)} is {number(estimate.mean)} ± {number(estimate.mcse, 2)}")
    page.summary(
        [
            f"Setting {setting} to {tuning.value:.4g} {aim}.",
            f"Fresh simulations, which the search never saw, {verdict}: {listed(results, 20)}.",
        ]
    )
    for caution in cautions(findings):
        page.text(caution, "warning")
    page.heading("The search")
    page.text(str(tuning), "plain" if tuning.confirmed else "warning")
    caption = (
        "Means, with 95% Monte Carlo intervals. The search meets the same random numbers at every value."
    )
    page.figure(caption, _response, tuning, parameter, metrics)
    names = {"value": setting, "mean": measure, "mcse": words("mcse")}
    table = tuning.table().rename(columns=names | objectives)
    page.table(table, "Every trial, with the shares of assessments that failed and of catches capped.")
    page.heading("What was tested")
    page.items(sentences(at_level(findings, "note")))
    page.text(json.dumps(describe(tuning.procedure), indent=2), "code")
    return page


def _response(tuning: Tuning, parameter: str, metrics: list[str]) -> Figure:
    """Draw a panel for the tuned metric, and one for each objective's."""
    bounds = [tuning.target] + [objective.bound for objective in tuning.objectives]
    figure, axes = panels(len(metrics), height=3.2, width=9 if tuning.objectives else 7)
    for position, panel in enumerate(axes):
        _draw_trials(panel, sorted(tuning.trials), position, "o-", BLUE, "search")
        _draw_trials(panel, [tuning.check], position, "s", VERMILION, "fresh replicates")
        if np.isfinite(bounds[position]):
            panel.axhline(bounds[position], color=GREY, linestyle=":", label="what was asked")
        panel.set(xlabel=axis_name(parameter), ylabel=axis_name(metrics[position]))
    shared_legend(figure, axes)
    return figure


def _draw_trials(panel: Axes, trials: list[Trial], position: int, style: str, colour: str, name: str) -> None:
    values = [trial.value for trial in trials]
    means = [trial.estimates[position].mean for trial in trials]
    errors = [1.96 * trial.estimates[position].mcse for trial in trials]
    panel.errorbar(values, means, errors, fmt=style, color=colour, ms=4, lw=1, label=name)
