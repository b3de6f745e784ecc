"""Sentences about the checks of a fit."""

import math

from bayesmse.wording.catalogue import remedy, words
from bayesmse.wording.options import entry, option, setting
from bayesmse.wording.phrases import spans


@words
def as_written(text: str) -> str:
    return text


@remedy("{measure}")
def check_as_written(measure: str, text: str) -> str:
    return text


# The draws of an assessment


def _more_draws(imported: bool) -> str:
    if imported:
        return "Run the program's chain for longer, with a longer burn-in, and import it again."
    return f"Take more draws: {setting('draws', 'N')}."


@remedy("R-hat")
def r_hat(imported: bool = False) -> str:
    if imported:
        return _more_draws(imported)
    return f"{_more_draws(imported)} If that fails, tighten the priors or simplify the model."


@remedy("R-hat of the other quantities")
def others_r_hat(imported: bool = False) -> str:
    return r_hat(imported)


@remedy("bulk ESS")
def bulk_ess(imported: bool = False) -> str:
    return _more_draws(imported)


@remedy("bulk ESS of the other quantities")
def others_bulk_ess(imported: bool = False) -> str:
    return _more_draws(imported)


@remedy("tail ESS")
def tail_ess(imported: bool = False) -> str:
    return _more_draws(imported)


@remedy("Monte Carlo error of the ABC, over the OFL")
def abc_error(imported: bool = False) -> str:
    return _more_draws(imported)


@remedy("divergences")
def divergences(used: float, stricter: float) -> str:
    if used > 0.999:
        return (
            "The steps are already tiny, so some draws meet a cliff, as where the stock collapses. "
            "Limit or tighten the priors, such as initial_depletion."
        )
    return f"Take smaller steps ({setting('target_accept', round(stricter, 6))}), or tighten the priors."


@remedy("the share of draws that could not be fitted")
def draws_not_fitted() -> str:
    return "Check the priors on the biology."


@remedy("Pareto k-hat")
def k_hat() -> str:
    return f"Use {setting('method', 'mcmc')}."


@remedy("the number of distinct draws of the OFL")
def point_estimate() -> str:
    return (
        "A point estimate has no quantiles, so this ABC has no buffer and no known risk. State the OFL's "
        f"spread, as in {setting('cv', 0.6)}, or use a method and priors that give draws."
    )


@remedy("the share of the checks of fit that ran")
def checks_stopped(error: str) -> str:
    return f"They stopped with {error:.200}. The draws are stored."


# Why a refit cannot be used, as a cell of a table says it


@words
def not_fitted(cause: str) -> str:
    return f"not fitted: {cause.rstrip('.')}"


@words
def diverged(share: float) -> str:
    return f"not converged: {share:.1%} of transitions diverged"


@words
def chains_disagree(subject: str, r_hat: float) -> str:
    return f"not converged: R-hat is {r_hat:.2f} for {subject}"


@words
def few_effective_draws(subject: str, ess: float) -> str:
    return f"not converged: ESS is {ess:.0f} for {subject}"


@words
def never_moved() -> str:
    return "not converged: the draws never moved"


@words
def variant_rejected(share: float) -> str:
    return f"{share:.0%} of draws were rejected"


# Catches and indices that are out of line


def _check_the_unit(years: list[int], compared: str) -> str:
    return (
        f"The catch of {spans(years)} is {compared}. Check its unit. If it is right, say so with "
        f"{setting('checked_catches', years)}; even then, few models follow so sudden a change."
    )


@remedy("the catch over every other")
def catch_above_all(years: list[int], catch: float, next_largest: float) -> str:
    more = " or more" if len(years) > 1 else ""
    return _check_the_unit(years, f"{catch:,.6g}{more}, and no other is above {next_largest:,.6g}")


@remedy("the catch over those near it")
def catch_above_recent(year: int, catch: float, largest_near: float) -> str:
    return _check_the_unit([year], f"{catch:,.6g}, and none near it is above {largest_near:,.6g}")


@words
def sudden_dip(year: int, catch: float, smallest_near: float) -> str:
    return _check_the_unit([year], f"{catch:,.6g}, and none near it is below {smallest_near:,.6g}")


@words
def late_start(share: float, year: int, prior: str) -> str:
    return (
        f"The first three catches average {share:.0%} of the largest, so the fishery seems older than "
        f"its record. The model takes the stock to be little fished in {year}, and on real "
        f"stocks such an ABC is often too high. Add the earlier catches, or a prior on {prior}."
    )


def _odd_indices(oddities: list[str], other_abc: float | None) -> str:
    said = "The index " + "; and ".join(oddities[:2])
    if other_abc is None:
        return f"{said}, and the fit without that failed."
    rounded = float(f"{other_abc:.2g}")
    return f"{said}. Without that the ABC would be about {rounded:,.12g}."


@words
def wild_value(oddities: list[tuple[str, int, float]], other_abc: float | None) -> str:
    each = [
        f"'{name}' in {year} is {factor:.2g} times the values beside it" for name, year, factor in oddities
    ]
    return (
        f"{_odd_indices(each, other_abc)} Check that value. If it is right, "
        f"{setting('index_error', 'student-t')} lets it weigh less in a model."
    )


@words
def index_step(oddities: list[tuple[str, int, float]], other_abc: float | None) -> str:
    each = [f"'{name}' steps to {factor:.2g} times its level in {year}" for name, year, factor in oddities]
    return (
        f"{_odd_indices(each, other_abc)} If the gear or the method changed then, give a model "
        f"{setting('catchability_breaks', 'YEAR')}."
    )


# The diagnostics that were flagged


def _first_few(series: list[str]) -> str:
    if len(series) > 3:
        return f"{', '.join(series[:3])} and {len(series) - 3} more"
    return ", ".join(series)


@words
def residual_runs(series: list[str]) -> str:
    return (
        f"The residuals of {_first_few(series)} run in streaks. Look for a change in catchability or "
        "selectivity, or for indices that disagree."
    )


@words
def residual_drift(series: list[str]) -> str:
    return (
        f"The fit drifts away from {_first_few(series)}, as when catchability or M changes, or indices "
        f"disagree. Try {setting('catchability_breaks', 'YEAR')}, or leave out an index."
    )


@words
def unexpected_scatter(series: list[str]) -> str:
    return (
        f"The scatter of {_first_few(series)} is not what the model expects. Check its stated errors, and "
        "look for stray values."
    )


@words
def mean_lengths_missed(series: list[str]) -> str:
    return (
        f"The model does not follow the mean lengths of {_first_few(series)}. Try "
        f"{setting('blocks', 'YEAR')}, or {setting('deviations_from', 'YEAR')}."
    )


@words
def retrospective_pattern(series: list[str]) -> str:
    return (
        f"Estimates of {_first_few(series)} are revised one way as years are added. Look for changes in "
        "catchability, M or catch reporting."
    )


@words
def poor_forecasts(series: list[str]) -> str:
    return f"The model forecasts {_first_few(series)} worse than its last value does. Advise for few years."


@words
def rests_on_an_index(series: list[str]) -> str:
    return f"The advice changes greatly {_first_few(series)}. Consider an ensemble of the separate fits."


@words
def refits_failed(series: list[str]) -> str:
    return (
        f"Refits that failed, and so show nothing either way: {'; '.join(series)}. Take more draws, or "
        "tighten the priors."
    )


# Priors and risks


@words
def deciding_default(subject: str, prior: str, shares: dict[str, float], label: str = "") -> str:
    names = {"ofl": "the OFL", "b_bmsy": "B/B_MSY"}
    moved = [f"{share:.0%} of the uncertainty in {names[outcome]}" for outcome, share in shares.items()]
    return (
        f"The data do not settle {subject}, so its default prior, {prior}, decides {' and '.join(moved)}. "
        f"If you know better, give your own: {entry('priors', subject, '...')}."
    )


@words
def too_risky(subject: str, year: int, risk: float, pstar: float | None = None) -> str:
    said = f"The {subject} for {year} has a risk of overfishing of {min(risk, 0.99):.0%}"
    if pstar is None:
        return f"{said}, which is more likely than not."
    return f"{said}, well over its P* of {pstar:.2g}."


# Hindsight


@words
def hindsight_unchecked(why: str, peels: int = 0, lost: int = 0, needed: int = 0) -> str:
    if why == "no biomass":
        return "Hindsight could not be checked, as the model has no series of biomass."
    causes = {
        "failed": f"{lost} of {peels} refits failed and are left out.",
        "short": "The series is too short.",
        "unobserved": f"The last {peels} years have no index values, so removing them tests nothing.",
        "asked": f"It needs {needed} peels, and hindsight={peels} asks for fewer.",
    }
    return f"Hindsight could not be checked. {causes[why]}"


@words
def hindsight(
    peels: int,
    lost: int,
    rho: float,
    sigma: float,
    held: float,
    adjusted: bool,
    adjustment_asked: bool,
    remedies: list[str] | None = None,
    too_high: bool = False,
) -> str:
    side = "above" if rho > 0 else "below"
    text = (
        f"Hindsight: with 1 to {peels} years of data removed, the last biomass was on average {abs(rho):.0%} "
        f"{side} today's estimate for that year (Mohn's rho {rho:+.2f}; log-scale error {sigma:.2f})"
    )
    if not math.isnan(held):
        text += f", and its 90% interval held in {held:.0f} of {peels - lost}"
    text += "."
    if lost:
        text += f" {lost} of {peels} refits failed and are left out."
    if adjusted:
        text += f" The stock was divided by 1 + rho, {1 + rho:.2f}, before the advice was set."
    elif adjustment_asked:
        text += " No rho adjustment was made, as it would leave biomass and F within their 90% intervals."
    if remedies is None:
        return text
    text += " This model seems surer than it should be"
    if too_high:
        text += ", and the ABC is probably too high"
    if remedies:
        text += f". Try {'; or '.join(map(_to_try, remedies))}"
    return f"{text}."


def _to_try(name: str) -> str:
    """Word one of `Model.remedies`. A user's own model gives its own words."""
    known = {
        "drifting_catchability": setting("drifting_catchability", True),
        "prior_on_m": "a prior on m",
        "deviations_from": setting("deviations_from", "YEAR"),
        "blocks": setting("blocks", "YEAR"),
        "state_space": f"{option('model', 'state-space')}, which admits errors in survival",
        "sigma_from_hindsight": f"{setting('sigma', 'hindsight')}, which widens the OFL to these errors",
        "rho_adjustment": setting("rho_adjustment", True),
    }
    return known.get(name, name)
