"""Sentences about ensembles, complexes, rebuilding, bridges and sensitivity."""

from bayesmse.wording.catalogue import words
from bayesmse.wording.options import option, setting
from bayesmse.wording.phrases import quote, spans

# Ensembles


@words
def stacking() -> str:
    return (
        "Stacking weighs models by how well they fill a gap in the data, which says little about their "
        "reference points. Try other weights too."
    )


@words
def unreliable_scores(count: int) -> str:
    return f"Points whose k-hat is too high for their score to be reliable: {count}."


@words
def member_without_dynamics(subject: str) -> str:
    return f"{subject} has no dynamics: its draws of the OFL and of status do not respond to the catch."


@words
def member_is_point_estimate() -> str:
    return "A member is a point estimate, so the mixture understates the uncertainty."


# Complexes


@words
def stocks_without_result(stocks: list[str]) -> str:
    return f"The total lacks {', '.join(stocks)}, with no result."


@words
def stocks_unusable(stocks: list[str]) -> str:
    return f"Checks failed for {', '.join(stocks)}."


@words
def stocks_doubtful(stocks: list[str]) -> str:
    return f"There are doubts about the advice for {', '.join(stocks)}."


@words
def stocks_filled(stocks: list[str]) -> str:
    return f"Missing catches were filled in for {', '.join(stocks)}. Each stock's own report gives the years."


@words
def advice_anchored(year: int) -> str:
    keep = setting("recent_year", year)
    return f"The advice leans on the catches up to {year}. At later updates, keep {keep}."


@words
def stocks_anchored(year: int, stocks: list[str]) -> str:
    return (
        f"The advice for {', '.join(stocks)} leans on the catches up to {year}. At later updates, keep that "
        "year in the column recent_year of the table of stocks."
    )


@words
def stocks_overfished(stocks: list[str], year: int) -> str:
    return f"Probably still overfished after {year}: {', '.join(stocks)}."


@words
def stocks_status_unknown(count: int, out_of: int) -> str:
    return (
        f"The status of {count} of the {out_of} stocks is unknown. These data cannot show that a stock is "
        "overfished, so this advice cannot protect one that is."
    )


@words
def independent_stocks() -> str:
    return (
        "The total ABC is well above the sum only because the stocks are taken to err independently. "
        f"Give {option('correlation')}; between real stocks of one region it is about 0.25."
    )


@words
def no_shared_year() -> str:
    return "The stocks have no total, as they share no year of advice."


@words
def no_shared_unit(units: list[str]) -> str:
    return f"The stocks have no total, as their units differ ({', '.join(units)})."


# Rebuilding


@words
def rebuilding_status_unknown() -> str:
    return (
        "The stock's status is unknown, so this plan would only repeat the default prior on depletion. "
        "Assess it again with your own."
    )


@words
def forecast_missed(miss: float) -> str:
    return f"Our projection misses the imported assessment's own forecast by {miss:+.0%}."


@words
def never_rebuilds(years: int) -> str:
    return (
        f"Even with no fishing, under half the paths reach the target within {years} years: the stock has "
        "collapsed, or the target is beyond the recruitment that the projection assumes."
    )


@words
def never_rebuilds_at_f75(years: int) -> str:
    return f"At 75% of the limit F the stock does not rebuild in {years} years; choose another T_max."


@words
def cannot_rebuild_in_time(probability: float, year: int) -> str:
    return f"Even with no fishing, the chance of rebuilding by {year} is below {probability:.0%}."


@words
def limits_after_start(year: int) -> str:
    return f"The limits already set from {year} are not used: the plan has begun."


@words
def no_generation_time() -> str:
    return (
        f"A model without ages gives no generation time, so no T_max from it unless "
        f"{option('generation_time')} is given, and no SPR. It also has no delay while young fish mature, "
        "so it may rebuild too fast."
    )


@words
def already_rebuilt(year: int) -> str:
    return f"The stock is already at its target by {year}, so it needs no rebuilding."


@words
def target_after_t_max(year: int) -> str:
    return f"The target year, {year}, is later than T_max allows."


@words
def limit_f_rebuilds() -> str:
    return "Even the limit F rebuilds in time, and F_rebuild may not exceed it."


@words
def rebuilding_from_point_estimate() -> str:
    return "An assessment is a point estimate, so the probabilities leave out its uncertainty."


# Sensitivity


@words
def variants_unconverged(variants: list[str]) -> str:
    return f"The refit did not converge for {'; '.join(variants)}. Take more draws: {setting('draws', 'N')}."


# Bridges


@words
def only_overlaid(cause: str) -> str:
    return f"The two are only overlaid: {cause.rstrip('.')}."


@words
def anchor_moved(old: int, new: int) -> str:
    return (
        f"The anchor has moved: the advice leaned on the catches up to {old}, and now leans on those up to "
        f"{new}. If the old advice set the catches since, it is feeding on itself: assess again with "
        f"{setting('recent_year', old)}."
    )


@words
def steps_failed(steps: list[tuple[str, str]]) -> str:
    return f"Not to be relied on: {'; '.join(f'{step}: {problem}' for step, problem in steps)}."


def _series(series: str, name: str) -> str:
    """Name the catch, an index or an index's error."""
    if series == "catch":
        return "The catch"
    if series == "error":
        return f"The error of {quote(name)}"
    return f"The index {quote(name)}"


@words
def series_revised(subject: str, series: str, years: list[int], most_in: int, old: float, new: float) -> str:
    most = f"most in {most_in}, from {old:,.6g} to {new:,.6g}"
    return f"{_series(series, subject)} was revised for {spans(years)} ({most})."


@words
def years_added(subject: str, series: str, years: list[int]) -> str:
    return f"{_series(series, subject)} was added for {spans(years)}."


@words
def years_dropped(subject: str, series: str, years: list[int]) -> str:
    return f"{_series(series, subject)} was dropped for {spans(years)}."


@words
def index_added(subject: str) -> str:
    return f"The index {quote(subject)} is new."


@words
def index_dropped(subject: str) -> str:
    return f"The index {quote(subject)} was dropped, with the revised data."


@words
def samples_differ(subject: str, last_year: int) -> str:
    what = "data at age" if subject == "age" else "lengths"
    return f"The {what} up to {last_year} differ."


@words
def limits_differ(old: dict[str, float], new: dict[str, float]) -> str:
    def listed(limits: dict[str, float]) -> str:
        return "; ".join(f"{catch:,.6g} in {year}" for year, catch in limits.items()) or "none"

    return f"The catches already set were {listed(old)}, and are {listed(new)}."


@words
def setting_changed(subject: str, stage: str, old: object, new: object) -> str:
    if stage == "priors":
        what = f"The prior on {subject}"
    elif stage:
        what = f"The {stage}'s {subject}"
    else:
        what = f"The setting {subject}"
    return f"{what} was {_or_not_set(old)}, and is {_or_not_set(new)}."


@words
def rule_changed(old: dict[str, object], new: dict[str, object]) -> str:
    def listed(rule: dict[str, object]) -> str:
        return ", ".join(f"{name}={value}" for name, value in rule.items())

    return f"The rule had {listed(old)}, and has {listed(new)}."


def _or_not_set(value: object) -> object:
    return "not set" if value is None else value
