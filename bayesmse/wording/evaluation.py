"""Sentences about closed loops and their operating models."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from bayesmse.wording.catalogue import words
from bayesmse.wording.options import entry, option


def commonest_causes(messages: Iterable[str], most: int = 5) -> list[str]:
    """Give one message for each of the commonest causes. Those that differ only in numbers have one cause."""
    examples: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for message in messages:
        cause = re.sub(r"\d+", "", message)
        examples.setdefault(cause, message)
        counts[cause] += 1
    return [examples[cause] for cause, _ in counts.most_common(most)]


def every(years: int) -> str:
    """Write an interval, as in ``every 3 years``."""
    if years == 1:
        return "every year"
    return f"every {years} years"


def count_of_years(years: int) -> str:
    """Write ``1 year`` or ``3 years``."""
    if years == 1:
        return "1 year"
    return f"{years} years"


def at_levels(levels: dict[str, str]) -> str:
    """Name a rule in a scenario by its levels."""
    return ", ".join(f"{factor} {level}" for factor, level in levels.items())


def unconverged_by(r_hat: float, ess: float, divergent: float) -> str:
    """Say by which limits a fit counts as unconverged."""
    return f"R-hat above {r_hat}, an ESS below {ess}, or over {divergent:.0%} divergent"


def estimate(mean: float, error: float) -> str:
    """Write a mean with its Monte Carlo error."""
    if abs(mean) >= 1000:
        return f"{mean:,.0f} ± {error:,.0f}"
    return f"{mean:.3g} ± {error:.2g}"


# What was tested.


@words
def conditioned_on(stock: str, first: int, last: int, models: list[str], weights: list[float]) -> str:
    sources = models[0]
    if len(models) > 1:
        sources = ", ".join(f"{model} ({weight:.0%})" for model, weight in zip(models, weights, strict=True))
    return (
        f"{stock}, managed from {first} to {last}. Each replicate is a draw from an assessment: {sources}. "
        "The results hold only as far as those models do."
    )


@words
def replayed(stock: str, first: int) -> str:
    return (
        f"{stock}, managed again from {first}. The truth is an assessment's biomass, which was estimated "
        "with hindsight, and each year's luck is taken to be the same at any biomass."
    )


@words
def replayed_with_hindsight() -> str:
    return (
        "The truth was fitted with hindsight, to all of the data. Each draw keeps the good and bad years and "
        "the survey errors that it was fitted with, which are taken to be the same at any biomass. Each rule "
        "sees only the data up to its decision, and is judged by today's reference points."
    )


@words
def replayed_ages_rebuilt() -> str:
    return (
        "The past numbers at age are rebuilt from each draw's recruitment and spawning biomass and the "
        "catches, with today's weights and selectivity. So past F may differ from the assessment's own."
    )


@words
def replay_knows_model(priors: list[str]) -> str:
    text = "The simulated assessments use today's model and its settings"
    if priors:
        text += f", and your priors on {', '.join(priors)}"
    return f"{text}. Default priors are made afresh from the data of the time."


@words
def replay_drops_priors(priors: list[str], year: int) -> str:
    return (
        f"The simulated assessments go without your prior on {' and '.join(priors)}, which describes the "
        f"stock after the start of {year}. The truth was still fitted with it."
    )


@words
def own_overfished_line(below: float) -> str:
    return f"The stock counts as overfished below {below:.3g} of B_MSY."


@words
def seen_by_shortcut(interval: int, sigma: float, phi: float) -> str:
    return (
        f"No model is fitted. {every(interval).capitalize()} a rule gets the true OFL and status, with an "
        f"error of log-scale SD {sigma:.2g} and autocorrelation {phi:g}. That flatters it when the stock or "
        "its data change, which would mislead a real assessment."
    )


@words
def assessed_in_loop(interval: int, model: str, method: str) -> str:
    return f"It is assessed {every(interval)} by {model}, with method {method}."


@words
def judged_as_unchanged() -> str:
    return (
        "A changed stock is judged by the reference points of the unchanged one: the same B_MSY, MSY and "
        "limit F. Its true OFL is the catch at that F from the changed stock. No rule is told of a change."
    )


# Cautions about the design.


@words
def mode_in_loop_has_no_spread() -> str:
    return "A mode has no spread, so a posterior P* gives no buffer. Give the rule a cv."


@words
def depletion_prior_not_revised() -> str:
    return (
        "The prior on depletion is used unchanged at every later assessment, whatever has become of the "
        f"stock. An Expert, or {option('expert_cv')}, revises it instead."
    )


@words
def truth_is_point_estimate() -> str:
    return "This is a point estimate, so every replicate has the same parameters."


@words
def index_not_continued(subject: str, last: int) -> str:
    return f"{subject} ends in {last} and is not continued."


@words
def peak_f_not_reached(history_years: int, ramp_years: int, share: float) -> str:
    return (
        f"F never reaches peak_f. The history of {history_years} years ends {share:.0%} of the way up a ramp "
        f"of {ramp_years}; lower ramp_years or raise history_years."
    )


@words
def true_f_msy_unbounded(largest: float) -> str:
    return (
        f"Yield still rises at F = {largest:g} a year, which stands in for F_MSY. Check steepness, and that "
        "selectivity_age is not far above maturity_age."
    )


# What arose in the run.


@words
def simulated_by_earlier_release() -> str:
    return (
        "An earlier bayesmse simulated these results, and corrections have since changed what a simulation "
        "does. Repeat the command that made them to simulate them again."
    )


@words
def stale_replicates(folder: str, kept_as: str | None) -> str:
    text = (
        f"{folder} holds replicates from an earlier bayesmse. Corrections have since changed what a "
        "simulation does, so they are stale and will be simulated again."
    )
    if kept_as:
        text += f" The old results are kept as {kept_as}."
    return text


@words
def decisions_failed(count: int, causes: list[str], share: float, levels: dict[str, str]) -> str:
    return (
        f"Failures: {count:,}. The commonest causes: {'; '.join(causes).rstrip('.')}. Up to "
        f"{100 * share:.3g}% of decisions failed ({at_levels(levels)}). Each left the last advice in force, "
        "so the results are in part not those of the rule."
    )


@words
def most_decisions_failed(levels: dict[str, str]) -> str:
    return f"More than half of the assessments failed in at least one simulation: {at_levels(levels)}."


@words
def loop_fits_unconverged(
    share: float, levels: dict[str, str], r_hat: float, ess: float, divergent: float
) -> str:
    return (
        f"Up to {share:.0%} of the fits ({at_levels(levels)}) were by NUTS with "
        f"{unconverged_by(r_hat, ess, divergent)}. Their advice was used. Take more draws."
    )


@words
def futures_out_of_keeping(series: list[dict[str, Any]]) -> str:
    faults = "; ".join(_out_of_keeping(**one) for one in series)
    return (
        f"The simulated futures are out of keeping with the stock's past: {faults}. Do not choose a rule on "
        "them. Check the assessment's process errors, or set recruitment_years."
    )


def _out_of_keeping(name: str, starts_near: bool, start: float, above: float, farthest: float) -> str:
    if starts_near:
        return f"{name} is above its ceiling in {above:.1%} of years, up to {farthest:.3g} times"
    return f"{name} starts at {start:.2g} times the nearest past value"


# Tuning.


@words
def tuning_not_confirmed(has_objectives: bool) -> str:
    missed = "an objective" if has_objectives else "the target"
    return f"That misses {missed}: use more replicates, or see whether the metric jumps at this value."


@words
def tuning_decisions_failed(share: float) -> str:
    return f"Up to {share:.1%} of assessments failed."


# Exceptional circumstances.


@words
def monitored_series_revised(subject: str, divisor: float, largest_difference: float) -> str:
    return (
        f"The past values of {subject} have been revised since the evaluation. The series is divided by "
        f"{divisor:.3g} to match them on average; single years still differ by up to "
        f"{largest_difference:.0%}."
    )


@words
def monitored_series_has_no_past(subject: str) -> str:
    return f"{subject} has none of its past values, so it is assumed to be on the same scale as before."


@words
def years_not_simulated(subject: str, years: list[int]) -> str:
    return f"{subject} was not simulated for {', '.join(map(str, years))}, so is not checked then."


@words
def series_not_simulated(subject: str) -> str:
    return f"{subject} was not simulated, so it is not checked."


@words
def overshoots_not_checked() -> str:
    limit = entry("limits", "YEAR", "CATCH")
    return f"No year has both a catch and a limit ({limit}), so overshoots are not checked."


@words
def bands_are_rough(replicates: int, needed: float) -> str:
    return f"With {replicates} replicates the bands' ends are rough; use at least {needed:.0f}."
