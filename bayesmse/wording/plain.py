"""Findings in words that a council member can repeat. They say what is wrong, and leave out the remedy.

A finding that is not here keeps its own sentence, less the clauses that name an option.
"""

from bayesmse.wording.catalogue import plainly
from bayesmse.wording.phrases import quote_all, spans

# The cautions that open a page, the weightiest first. Without them, the advice itself would mislead.
MAIN_CAUTIONS = (
    "closed_by_collapse",
    "closed_by_status",
    "closed_by_rule",
    "still_overfished",
    "stocks_overfished",
    "only_overlaid",
    "anchor_moved",
    "fishing_has_no_effect",
    "dcac_is_no_ofl",
    "dbsra_repeats_its_priors",
    "sss_repeats_its_prior",
    "stocks_status_unknown",
    "most_draws_rejected",
    "poor_recruitment_assumed_to_end",
    "advice_is_of_true_catch",
    "no_generation_time",
    "already_rebuilt",
    "target_after_t_max",
)


# The calculation


@plainly("r_hat", "others_r_hat", "bulk_ess", "others_bulk_ess", "tail_ess", "abc_error")
@plainly("divergences", "k_hat", "draws_not_fitted", "imported_gradient")
def _unsettled() -> str:
    return "The calculation did not settle on an answer, so another run could give different numbers."


@plainly("point_estimate")
def _no_uncertainty() -> str:
    return "The assessment gives one estimate with no uncertainty, so the advice has no margin of safety."


@plainly("checks_stopped")
def _unchecked() -> str:
    return "The checks of how well the model fits the data could not be run."


@plainly("record_unknown")
def _risk_unknown() -> str:
    return "The real risk is not known, because the calculation that measures it failed."


@plainly("refits_failed", "variants_unconverged")
def _trials_failed() -> str:
    return "Some of the trial runs of the model failed, so they show nothing either way."


@plainly("steps_failed")
def _steps_failed(steps: list[tuple[str, str]]) -> str:
    return f"The calculation failed for {quote_all(step for step, _ in steps)}."


@plainly("later_years_missed", "forecast_missed", "asap_last_year_missed", "synthesis_draws_missed")
@plainly("synthesis_ofl_missed", "synthesis_f_missed", "synthesis_spawning_missed")
@plainly("synthesis_catch_above_ofl", "synthesis_projection_differs")
def _not_reproduced() -> str:
    return "We could not reproduce some of the assessment's own numbers, so we may have misread its files."


@plainly("later_catches_differ", "limits_not_in_forecast")
def _other_catches() -> str:
    return "The assessment's own forecast assumes other catches than this advice does."


# The data


@plainly("catch_above_all")
def _largest_catch(years: list[int]) -> str:
    return f"The catch of {spans(years)} is far above every other, and may be in the wrong unit."


@plainly("catch_above_recent")
def _high_catch(year: int) -> str:
    return f"The catch of {year} is far above those of the years near it, and may be in the wrong unit."


@plainly("sudden_dip")
def _low_catch(year: int) -> str:
    return f"The catch of {year} is far below those of the years near it, and may be a mistake."


@plainly("late_start")
def _late_start(year: int) -> str:
    return (
        f"The fishery seems older than its catch record, which starts in {year}. The model takes the stock "
        "to be little fished until then, so the advice may be too high."
    )


@plainly("oversized_fish", "longest_fish")
def _long_fish() -> str:
    return "Some of the fish that were measured are longer than the assumed growth allows."


# The fit


@plainly("residual_runs", "residual_drift", "mean_lengths_missed")
def _misfit(series: list[str]) -> str:
    return f"For years at a time, the model does not follow the data of {quote_all(series, 3)}."


@plainly("unexpected_scatter")
def _scatter(series: list[str]) -> str:
    return f"The data of {quote_all(series, 3)} do not scatter as the model expects."


@plainly("retrospective_pattern")
def _revised_one_way() -> str:
    return "As years of data are added, the model keeps revising its estimates in the same direction."


@plainly("poor_forecasts")
def _poor_forecasts(series: list[str]) -> str:
    return f"The model forecasts {quote_all(series, 3)} worse than a guess of no change does."


@plainly("hindsight")
def _hindsight(rho: float, adjusted: bool, remedies: list[str] | None = None, too_high: bool = False) -> str:
    side = "above" if rho > 0 else "below"
    text = (
        f"Run as it would have been in earlier years, the model put the stock on average {abs(rho):.0%} "
        f"{side} what it now estimates for those years."
    )
    if adjusted:
        text += " The advice is corrected for that."
    if remedies is not None:
        text += " It seems surer than it should be."
    if too_high:
        text += " The advice is probably too high."
    return text


@plainly("poor_recruitment_assumed_to_end")
def _few_young_fish(years: int, ratio: float) -> str:
    return (
        f"The last {years} years brought only {ratio:.0%} of the usual number of young fish. The advice "
        "assumes that this recovers, so it may be too high in later years."
    )


# What is assumed


@plainly("deciding_default")
def _deciding_default(subject: str, label: str = "") -> str:
    return (
        "Much of the uncertainty comes from a general assumption, which this stock's data do not settle. "
        f"It is about {label or subject}."
    )


@plainly("size_is_bounded", "fishing_has_no_effect")
def _size_unknown() -> str:
    return "The data do not show how large the stock is, so the advice rests on an assumption."


@plainly("dbsra_repeats_its_priors", "sss_repeats_its_prior")
def _repeats_assumption(leans_on_catch: bool) -> str:
    basis = "the recent catch and an assumption" if leans_on_catch else "an assumption"
    return f"No measure of abundance is used. The advice largely repeats {basis} about how much is left."


@plainly("dcac_is_no_ofl")
def _catch_of_the_past() -> str:
    return (
        "This method finds a catch that was sustainable in the past, which is too much for a depleted stock."
    )


@plainly("most_draws_rejected")
def _assumptions_conflict() -> str:
    return "What was assumed about the stock conflicts with its history of catches."


# The advice


@plainly("still_overfished")
def _still_overfished(year: int) -> str:
    return (
        f"The stock is probably still overfished after {year}. This advice is not a rebuilding plan, and the "
        "catch that would rebuild it in time may be lower."
    )


@plainly("closed_by_status")
def _closed_by_status(years: list[int], b_bmsy: float) -> str:
    return f"The rule allows no catch in {spans(years)}, as the stock is at {b_bmsy:.0%} of its target."


@plainly("closed_by_collapse")
def _closed_by_collapse(years: list[int]) -> str:
    return f"The advice is zero for {spans(years)}, because the catches before then may leave no stock."


@plainly("too_risky")
def _too_risky(subject: str, year: int, pstar: float | None = None) -> str:
    if pstar is None:
        return f"The {subject} for {year} is more likely than not to be overfishing."
    return f"The {subject} for {year} has a much higher chance of overfishing than its rule intends."


@plainly("independent_stocks")
def _independent_stocks() -> str:
    return "The total is this high only if errors in one stock offset those in another, as they often do not."


@plainly("anchor_moved")
def _anchor_moved(old: int, new: int) -> str:
    return (
        f"The advice now leans on the catches up to {new}, and not {old}. If the old advice set those "
        "catches, the advice is feeding on itself."
    )


@plainly("rebuilding_status_unknown")
def _plan_without_status() -> str:
    return "The stock's status is unknown, so this plan would only repeat a general assumption."


@plainly("no_generation_time")
def _no_ages() -> str:
    return "This model has no delay while young fish grow up, so it may rebuild the stock too fast."
