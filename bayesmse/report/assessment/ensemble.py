"""The report of an ensemble of assessments."""

import numpy as np
from matplotlib.figure import Figure

from bayesmse.report.assessment.advice import add_decisions, add_projection, add_summary
from bayesmse.report.assessment.draws import draws_of
from bayesmse.report.assessment.text import advice_frame, cut_text, ofl_text, record_text
from bayesmse.report.formats import in_units
from bayesmse.report.names import rule_name
from bayesmse.report.page import Page, number
from bayesmse.report.style import BLACK, label, panels
from bayesmse.report.verdict import add_basis
from bayesmse.report.words import words
from bayesmse.store.result import EnsembleResult


def ensemble_page(result: EnsembleResult) -> Page:
    """Make the report: the advice, and then each member's part in it."""
    members = result.table("members")
    page = Page(f"{result.data.name}: an ensemble of {len(members)} assessments")
    add_summary(page, result)
    lowest = number(members["abc"].min())
    highest = number(members["abc"].max())
    page.text(f"The members' own advice runs from {lowest} to {highest}.")
    caption = f"Advice, with {result.weights} weights. Each year allows for those before."
    page.table(advice_frame(result), caption)
    page.text(f"{ofl_text(result)} {cut_text(result)}")
    add_basis(page, result, [f"The rule is the {rule_name(result.procedure['rule'])}.", record_text(result)])
    add_projection(page, result)

    page.heading("Members")
    _, advised = result.labels
    headings = {name: words(name) for name in members} | {"abc": advised}
    page.table(
        members.rename(columns=headings),
        "Each member's own OFL and advice under the same rule, and its probability that the ensemble's "
        "advice overfishes.",
    )
    page.figure("The OFL of the mixture, stacked by member.", mixture, result)
    add_decisions(page, result)
    return page


def mixture(result: EnsembleResult) -> Figure:
    """The draws of the OFL, stacked by the member that gave them."""
    ofl = draws_of(result, "ofl")
    owners = result.groups["posterior"]["member"].values
    members = result.table("members")
    abc = result.table("advice")["abc"].iloc[0]
    _, advised = result.labels
    stacks = []
    names = []
    for position in np.unique(owners):
        member = members.iloc[position]
        stacks.append(ofl[owners == position])
        names.append(f"{label(member['member'])} ({member['weight']:.0%})")
    edges = np.linspace(0, 1.05 * max(np.quantile(ofl, 0.99), abc, 1e-12), 70)
    figure, (axes,) = panels(height=3, width=7.5)
    axes.hist(stacks, edges.tolist(), stacked=True, label=names)
    axes.axvline(abc, color=BLACK, linestyle="--", label=advised)
    axes.set(xlabel=label(in_units("OFL", result.data.units)), ylabel="Draws")
    axes.legend()
    return figure
