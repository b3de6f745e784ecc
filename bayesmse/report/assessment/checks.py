"""The part of an assessment's report that says whether the calculation worked."""

import pandas as pd

from bayesmse.report.assessment import draw_plots
from bayesmse.report.assessment.with_arviz import add_arviz_figure
from bayesmse.report.page import Page
from bayesmse.report.words import words
from bayesmse.store.result import AssessmentResult
from bayesmse.wording.sentences import advice_on, measure, told_apart


def add_checks(page: Page, result: AssessmentResult) -> None:
    """Add each check beside its limit, and how the draws were made."""
    page.heading("Checks")
    rows = []
    for check in result.findings:
        if check.value is None or check.limit is None:
            continue
        outcome = "passed" if check.level == "passed" else f"FAILED. {advice_on(check)}"
        value = told_apart(check.value, check.limit)
        rows.append((measure(check), value, f"{check.limit:g}", words(check.subject), outcome))
    if not rows:
        page.text("A point estimate has no draws to check.")
        return
    caption = "These say whether the calculation worked, not whether the model suits the stock."
    page.table(pd.DataFrame(rows, columns=["Check", "Value", "Limit", "Worst quantity", "Result"]), caption)
    page.items(_sampling_facts(result))


def _sampling_facts(result: AssessmentResult) -> list[str]:
    """Say how the draws were made, including attempts that were discarded."""
    facts = result.sampling
    said = []
    if "cut_lost" in facts:
        said.append(
            "Each draw took the biology from its priors, and the rest from a fit to the data given it. "
            "The prior on depletion then weighted the draws, which can move M and steepness. "
            f"{facts['cut_lost']:.1%} of them could not be fitted and were lost, and "
            f"{facts['cut_stuck']:.1%} could not be corrected."
        )
    if "k_hat" in facts:
        said.append(
            f"The Laplace approximation's importance weights had a Pareto k-hat of {facts['k_hat']:.2f}."
        )
    if "effective_draws" in facts:
        said.append(f"They gave {facts['effective_draws']:,.0f} effective draws.")
    if "target_accept" in facts:
        sizes = result.groups["posterior"].sizes
        tune = int(facts.get("tune") or result.procedure["assessment"]["tune"])
        said.append(
            f"NUTS made {sizes['draw']:,} draws in each of {sizes['chain']} chains, after {tune:,} tuning "
            f"steps, at a target acceptance rate of {facts['target_accept']:.4g}."
        )
        said.append(
            f"Retries with smaller steps: {facts['retries']:.0f}. Divergences in the attempts that were "
            f"discarded: {facts.get('earlier_divergences', 0):.0f}."
        )
    return said


def add_draws(page: Page, result: AssessmentResult) -> None:
    """Add the plots of the draws themselves."""
    count = len(draw_plots.parameters(result))
    if count and result.method == "mcmc":
        caption = "The chains, a colour each. They should overlap, with no drift and no flat stretches."
        add_arviz_figure(page, caption, draw_plots.traces, result)
    if count > 1 and "observed_data" in result.groups:
        caption = (
            "Draws of the OFL and of the parameters most tied to it. A narrow ridge means that the data "
            "cannot tell those two apart."
        )
        add_arviz_figure(page, caption, draw_plots.pairs, result)
