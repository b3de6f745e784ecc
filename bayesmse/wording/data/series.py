"""Sentences about the catch and the indices as they are joined by year."""

from bayesmse.wording.catalogue import words
from bayesmse.wording.data.questions import role_for
from bayesmse.wording.phrases import quote, quote_all, spans


def catch_of(fleet: str) -> str:
    """Name a fleet's catch, or with no fleet the whole of it."""
    return f"catch of {quote(fleet)}" if fleet else "catch"


def in_years(years: dict[str, list[int]]) -> str:
    """Write some series' years, as in ``'trawl' in 1990–1992; 'line' in 1995``."""
    return "; ".join(f"{quote(name)} in {spans(own)}" for name, own in years.items())


# The catch


@words
def catch_summed(names: list[str]) -> str:
    return f"The catch is the sum of {quote_all(names)}."


@words
def total_from_parts(subject: str, years: list[int]) -> str:
    return f"For {spans(years)}, {quote(subject)} is taken as the sum of its parts."


@words
def catch_filled(subject: str, fill: str, years: list[int]) -> str:
    how = "set to zero" if fill == "zero" else "interpolated"
    return f"Missing {catch_of(subject)} was {how} for {spans(years)}."


@words
def catch_unknown(subject: str, years: list[int]) -> str:
    return f"The {catch_of(subject)} is missing for {spans(years)}: it is unknown, not zero."


@words
def catch_zero_for_rest_of_year(years: dict[str, list[int]]) -> str:
    return f"The catch was taken as zero in the rest of the year for {in_years(years)}."


@words
def catch_unit_unchecked(subject: str) -> str:
    return f"{quote(subject)} is added as it stands. Check that its unit is that of the rest."


@words
def catch_unit_converted(subject: str, unit: str) -> str:
    return f"{quote(subject)} was converted to {unit}."


@words
def catch_blank_at_ends(years: list[int], first: int, last: int) -> str:
    return f"There is no catch for {spans(years)}, so it runs from {first} to {last}."


@words
def last_years_empty(years: list[int], last: int) -> str:
    return f"There is no catch or survey for {spans(years)}, so the catch ends in {last}."


# The catch's errors


@words
def catch_cv_given(cv: float) -> str:
    return f"Every year's catch was given a CV of {cv:g}."


@words
def catch_errors_filled(subject: str, years: list[int], median: float) -> str:
    return f"{quote(subject)} is missing for {spans(years)}, where its median, {median:.3g}, was used."


@words
def catch_parts_exact(names: list[str]) -> str:
    return f"No error is given for {quote_all(names)}, so that part of the catch is taken as exact."


@words
def catch_errors_twice(column: str) -> str:
    return f"{quote(column)} was not used, as another column gives the errors of the same catch."


@words
def catch_errors_unreadable(column: str) -> str:
    return (
        f"{quote(column)} was not used. The errors of a catch must be CVs or log-scale standard errors, "
        "one for each year. Write 20% as 0.2; divide a plain standard error by the catch."
    )


@words
def catch_errors_unused() -> str:
    return "The catch has errors, which this assessment does not use: it takes the catch as it is reported."


# The indices


@words
def catch_rate_made(subject: str, catch: list[str], effort: str) -> str:
    return (
        f"Index {quote(subject)} is {' + '.join(map(quote, catch))} divided by {quote(effort)}, at mid-year. "
        "If a unit of effort has come to catch more, the index hides a decline."
    )


@words
def catch_without_effort(subject: str, years: list[int]) -> str:
    return f"{quote(subject)} is zero in {spans(years)}, when there was a catch, and was treated as missing."


@words
def effort_unused(subject: str) -> str:
    return f"There is no index. To divide the catch by {quote(subject)}, give {role_for(subject, 'effort')}."


@words
def index_before_catch(subject: str, years: list[int]) -> str:
    return (
        f"Index {quote(subject)}: left out for {spans(years)}, before the first catch, except by the index "
        "rules and the survey-biomass model."
    )


@words
def index_outside_catch(subject: str) -> str:
    return f"Index {quote(subject)} has no values in the years of catch and was left out."


@words
def index_zeros_dropped(subject: str, years: list[int]) -> str:
    return (
        f"Index {quote(subject)}: zero in {spans(years)}, treated as missing because its error is lognormal. "
        "If these are true zeros, the fit will be too optimistic."
    )


@words
def index_timed(subject: str, timing: float, earliest: float, latest: float) -> str:
    said = f"Index {quote(subject)} is taken {timing:.2f} of the way through the year"
    if latest - earliest > 0.1:
        said += f", the mean of {earliest:.2f} to {latest:.2f}"
    return f"{said}."


@words
def index_cvs_preferred(subject: str) -> str:
    return f"Index {quote(subject)} has both CVs and standard errors; the CVs were used."


@words
def index_zero_errors(subject: str, years: list[int]) -> str:
    return f"Index {quote(subject)}: an error of zero in {spans(years)} was treated as missing."
