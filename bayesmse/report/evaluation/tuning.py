"""The report of a tuned rule."""

import json

import numpy as np
from matplotlib.figure import Figure

from bayesmse.experiments.tuning import Tuning
from bayesmse.findings import Finding
from bayesmse.report.evaluation.figures import axis_name
from bayesmse.report.evaluation.findings import objective_in_words
from bayesmse.report.page import Page, number
from bayesmse.report.style import BLUE, GREY, VERMILION, panels, shared_legend
from bayesmse.report.words import listed, words
from bayesmse.store.components import describe
from bayesmse.wording.sentences import sentences


def tuning_page(tuning: Tuning, parameter: str, metric: str, findings: list[Finding]) -> Page:
    """Show the search and its check."""
    setting, measure, check = words(parameter), words(metric), tuning.check
    page = Page(f"Tuning {setting}")
    aims = listed([objective_in_words(objective) for objective in tuning.objectives])
    aim = f"gives the highest {measure} with {aims}" if aims else f"brings the {measure} to {tuning.target:g}"
    verdict = "agree within their error" if tuning.confirmed else "disagree, so do not rely on it"
    measured = [
        (metric, check[1:3]),
        *zip((one.metric for one in tuning.objectives), check.achieved, strict=True),
    ]
    results = [
        f"the {words(name)} is {number(mean)} ± {number(error, 2)}" for name, (mean, error) in measured
    ]
    page.summary(
        [
            f"Setting {setting} to {tuning.value:.4g} {aim}.",
            f"Fresh simulations, which the search never saw, {verdict}: {listed(results, 20)}.",
        ]
    )
    page.heading("The search")
    page.text(str(tuning), "plain" if tuning.confirmed else "warning")
    caption = (
        "Means, with 95% Monte Carlo intervals. The search meets the same random numbers at every value."
    )
    page.figure(caption, _response, tuning, parameter, metric)
    names = {"value": setting, "mean": measure, "mcse": words("mcse")}
    table = tuning.table().rename(
        columns=names | {str(one): objective_in_words(one) for one in tuning.objectives}
    )
    page.table(table, "Every trial, with the shares of assessments that failed and of catches capped.")
    page.heading("What was tested")
    page.items(sentences(findings))
    page.text(json.dumps(describe(tuning.procedure), indent=2), "code")
    return page


def _response(tuning: Tuning, parameter: str, metric: str) -> Figure:
    aims = [(metric, tuning.target), *((one.metric, one.bound) for one in tuning.objectives)]
    figure, axes = panels(len(aims), height=3.2, width=9 if tuning.objectives else 7)
    for at, (one, (name, bound)) in enumerate(zip(axes, aims, strict=True)):
        for trials, marks, colour, text in (
            (sorted(tuning.trials), "o-", BLUE, "search"),
            ([tuning.check], "s", VERMILION, "fresh replicates"),
        ):
            means, errors = np.array([[trial[1:3], *trial.achieved][at] for trial in trials]).T
            values = [trial.value for trial in trials]
            one.errorbar(values, means, 1.96 * errors, fmt=marks, color=colour, ms=4, lw=1, label=text)
        if np.isfinite(bound):
            one.axhline(bound, color=GREY, linestyle=":", label="what was asked")
        one.set(xlabel=axis_name(parameter), ylabel=axis_name(name))
    shared_legend(figure, axes)
    return figure
