"""The report of a tuned rule."""

import json

import numpy as np
from matplotlib.figure import Figure

from bayesmse.experiments.tune import Tuning
from bayesmse.report.evaluation.figures import axis_name
from bayesmse.report.page import Page
from bayesmse.report.style import BLUE, GREY, VERMILION, label, panels
from bayesmse.store.components import describe


def tuning_page(tuning: Tuning, parameter: str, metric: str, remarks: list[str]) -> Page:
    """Show the search and its check."""
    page = Page(f"Tuning {parameter} to a target for {metric}")
    page.text(str(tuning), "lead" if tuning.confirmed else "warning")
    page.items(remarks)
    caption = (
        "Means, with 95% Monte Carlo intervals. The search meets the same random numbers at every value."
    )
    page.figure(caption, _response, tuning, parameter, metric)
    page.table(
        tuning.table(), "Every trial, with the shares of assessments that failed and of catches capped."
    )
    page.heading("The tuned procedure")
    page.text(json.dumps(describe(tuning.procedure), indent=2), "code")
    return page


def _response(tuning: Tuning, parameter: str, metric: str) -> Figure:
    figure, (axes,) = panels(height=3.4, width=7)
    values, means, errors = np.array(sorted(tuning.trials)).T[:3]
    axes.errorbar(values, means, 1.96 * errors, fmt="o-", color=BLUE, ms=4, lw=1, label="search")
    value, mean, error = tuning.check[:3]
    axes.errorbar(value, mean, 1.96 * error, fmt="s", color=VERMILION, capsize=4, label="fresh replicates")
    axes.axhline(tuning.target, color=GREY, linestyle=":", label="target")
    axes.set(xlabel=label(parameter), ylabel=axis_name(metric))
    axes.legend()
    return figure
