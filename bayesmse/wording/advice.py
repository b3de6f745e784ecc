"""Sentences about the advice, its projection and the request for it."""

from bayesmse.wording.catalogue import remedy, words
from bayesmse.wording.options import command, entry, option, setting
from bayesmse.wording.phrases import spans

# The request and its data


@words
def units_relabelled(given: str, label: str) -> str:
    return f"The data give the unit as {given}; it is labelled {label}, and not converted."


@words
def data_cut(last_year: int, status_kept: bool) -> str:
    text = f"Data after {last_year} are not used."
    if status_kept:
        text += " The file's own view of the stock's status is kept, though it describes a later year."
    return text


@words
def limit_of_known_catch(year: int, catch: float) -> str:
    return (
        f"The catch of {year} is known ({catch:,.6g}), so its limit is not taken as catch. "
        "It serves only a rule that starts from the last limit."
    )


@words
def limit_far_from_catch(year: int, catch_limit: float, last_catch: float) -> str:
    return (
        f"The limit of {catch_limit:,.6g} for {year} is far from any recent catch (the last is "
        f"{last_catch:,.6g}). Check that it is in the same unit."
    )


@words
def last_year_unfinished(year: int, share: float) -> str:
    return (
        f"The catch of {year} is only {share:.0%} of the year before. If it covers part of the year, enter a "
        f"whole year's catch or give {option('last_year', year - 1)}."
    )


@words
def indices_end_early(year: int) -> str:
    return f"The indices end in {year}, so the stock since then follows from the catches alone."


def _assumed_catches(catches: list[tuple[int, float]], already_set: list[int]) -> str:
    each = []
    for year, catch in catches:
        why = "already set" if year in already_set else "as the year before"
        each.append(f"{catch:,.6g} in {year} ({why})")
    return ", ".join(each)


@words
def newest_surveys_used(
    last_year: int, first_advice: int, catches: list[tuple[int, float]], already_set: list[int]
) -> str:
    text = f"The surveys run to {last_year}, after the last catch, and are used."
    if catches:
        text += (
            f" For that the catch is taken to be {_assumed_catches(catches, already_set)}; "
            f"{entry('limits', 'YEAR', 'CATCH')} sets it."
        )
    return f"{text} Advice starts in {first_advice}."


@words
def share_of_complex_limits(share: float) -> str:
    return f"This stock takes {share:.1%} of the complex's limits, as it did of the last catch."


@words
def stock_file_encoding(subject: str) -> str:
    return f"{subject} is not UTF-8 and was read as Windows-1252; check accented names."


@words
def stock_file_pstar_unused(pstar: float) -> str:
    return f"The stock file's P* of {pstar} is not used, as it belongs to a rule that another replaces."


@words
def rule_settings_unused(settings: dict[str, object]) -> str:
    listed = ", ".join(f"{name}={value}" for name, value in settings.items())
    return f"These settings of the earlier rule are not used: {listed}."


# The priors and the draws


@words
def priors_unused(names: list[str]) -> str:
    return f"This model has no use for the prior set's {', '.join(names)}."


@words
def productivity_from_life_history() -> str:
    return "Productivity follows from the life history, and mostly from the prior on steepness."


@words
def vulnerability_year(year: int) -> str:
    return (
        "A score of vulnerability describes the last year before management cut the catch. If that was "
        f"before {year}, give {setting('depletion_year', 'YEAR')}."
    )


@words
def most_draws_rejected(share: float) -> str:
    return (
        f"Most draws were rejected ({share:.0%}): the priors conflict with the catch history, and the draws "
        "that remain may not reflect them."
    )


@words
def no_spread() -> str:
    return "The model gives only a point estimate, so it adds no uncertainty of its own to the advice."


@words
def escalated_to_nuts() -> str:
    return "The Laplace approximation could not be corrected reliably, so NUTS was used instead."


@words
def record_unknown(cause: str) -> str:
    return (
        "The risk on real stocks is not known, as the fit under the empirical priors failed: "
        f"{cause.rstrip('.')}."
    )


# The projection


@words
def interim_not_projected(made_for: int, first: int) -> str:
    return f"The stock is not projected: advice made for {made_for} is applied from {first}."


@words
def interim_f(first: int, last_year: int, limits_ignored: list[int]) -> str:
    text = f"Until {first}, F is assumed to stay as it was in {last_year}"
    if limits_ignored:
        text += f", whatever the limit for {spans(limits_ignored)}"
    return f"{text}."


@words
def interim_catches(catches: list[tuple[int, float]], already_set: list[int], above_ofl: list[int]) -> str:
    text = f"Catches before the advice starts are taken to be {_assumed_catches(catches, already_set)}."
    if above_ofl:
        text += f" That is above the median OFL in {spans(above_ofl)}."
    return text


@words
def shortfall(subject: str, years: list[int], worst_year: int, share: float) -> str:
    return (
        f"In {spans(years)} the {subject} is more than some draws of the stock can supply: {share:.1%} of "
        f"them in {worst_year}. Those draws give up all they can."
    )


@words
def closed_by_collapse(years: list[int], share: float) -> str:
    return (
        f"The advice is zero for {spans(years)}, because the catches before then leave no stock in "
        f"{share:.0%} of the draws."
    )


@words
def closed_by_status(years: list[int], b_bmsy: float, branch: str) -> str:
    return (
        f"The advice is zero for {spans(years)}, because the rule allows no catch at a B/B_MSY of "
        f"{b_bmsy:.2g} ({branch})."
    )


@words
def closed_by_rule(years: list[int], branch: str) -> str:
    return (
        f"The advice is zero for {spans(years)}, because the rule ({branch or 'your own'}) gives no catch "
        "from these data and settings."
    )


@words
def still_overfished(year: int) -> str:
    return (
        f"The stock is probably still overfished after {year}. {command('rebuild')} finds the catches that "
        "would rebuild it in time, which may be lower."
    )


@words
def councils_limit(councils: float, own: float) -> str:
    return (
        f"The advice uses the council's limit of F{councils:.0%} and its B_MSY. The plots and the past "
        f"F/F_MSY use the assessment's own, of F{own:.0%}."
    )


# The later years of another program's fit


@remedy("the miss in the file's later years")
def later_years_missed() -> str:
    return f"Our projection does not repeat the file's own forecast. Ask for fewer years ({option('years')})."


@remedy("the effect on the OFL of catches that the file did not take")
def later_catches_differ() -> str:
    return f"Run the program's forecast with these catches, or ask for fewer years ({option('years')})."


@words
def limits_not_in_forecast(catches: list[tuple[int, float, float]]) -> str:
    each = [f"{taken:,.6g} in {year}, not {limit:,.6g}" for year, taken, limit in catches]
    return (
        f"The OFL does not allow for the limits given: the file's forecast takes {'; '.join(each)}. Import a "
        "full Report.sso, or run the forecast again with them."
    )


@words
def files_own_catches(year: int, catches: list[tuple[int, float]]) -> str:
    text = f"With no numbers at age, the OFL and status after {year} assume the file's own catches"
    if catches:
        text += f" ({', '.join(f'{catch:,.6g} in {when}' for when, catch in catches)})"
    return f"{text}, not this advice or any limit already set."


@words
def forecast_repeated(end: int, last: int) -> str:
    return (
        f"The file stops at {end}, so that year's OFL and status are repeated for "
        f"{spans(range(end + 1, last + 1))}, whatever is caught."
    )


@words
def in_reported_catch() -> str:
    return (
        "Catches and biomass here are on the scale of the reported catch, which is what counts against a "
        "limit. The true ones are larger or smaller by the catch multiplier."
    )


@words
def in_true_catch(limits: list[float]) -> str:
    written = [f"{limit:,.0f}" if limit >= 100 else f"{limit:.3g}" for limit in limits]
    limit = f"is {written[-1]}"
    if len(limits) > 1:
        limit = f"was {written[0]}, and is now {written[1]}"
    return (
        f"These ABCs are of the true catch. The limit on the reported catch {limit}. Unless the stock's size "
        "was measured, the catch multiplier leaves that limit and its risk as they are."
    )
