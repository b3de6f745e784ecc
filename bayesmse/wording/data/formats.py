"""Sentences about data by age, and about other programs' input files."""

from bayesmse.wording.catalogue import words
from bayesmse.wording.options import option
from bayesmse.wording.phrases import quote, spans

_WEIGHTS = {"": "stock weights", "catch": "catch weights", "spawning": "spawning weights"}
_ASAP_SETTINGS = {
    "stock_recruit": "the stock-recruit curve",
    "release": "release proportions and release mortality",
    "catchability_deviations": "catchability deviations",
    "f_penalty": "penalties on F",
    "numbers_penalty": "the penalty on initial numbers",
    "catchability_penalty": "the penalty on catchability",
    "fixed_parameters": "fixed F, numbers or catchability (they are estimated)",
    "shared_selectivity": "selectivity shared between fleets",
    "recruitment_cvs": "recruitment CVs",
    "mean_f_weighting": "the weighting of mean F",
    "projections": "projections",
}


def weights_of(owner: str) -> str:
    """Name the weights of a fleet or a survey, or with no owner the stock's."""
    return _WEIGHTS.get(owner, f"weights of {quote(owner)}")


def _cells(years_by_age: dict[str, list[int]]) -> str:
    return "; ".join(f"age {age} in {spans(years)}" for age, years in years_by_age.items())


# Any data by age


@words
def weights_averaged(subject: str, ages: list[int]) -> str:
    return (
        f"Zero or missing {weights_of(subject)} at age {spans(ages)} became that age's mean in other years."
    )


@words
def weights_from_stock(subject: str, ages: list[int]) -> str:
    return f"There are no {weights_of(subject)} at age {spans(ages)}; the stock's weights were used."


@words
def age_settings_given(settings: dict[str, list]) -> str:
    listed = "; ".join(f"{name} = {', '.join(map(str, values))}" for name, values in settings.items())
    return f"Set in place of what the files give or the reader assumes: {listed}."


# The long table


@words
def age_table_columns_unused(table: str, names: list[str]) -> str:
    return f"{table}: columns that were not used: {', '.join(map(quote, names))}."


@words
def age_table_row_skipped(table: str, first_cell: str) -> str:
    return f"{table}: skipped the row {quote(first_cell)}."


@words
def age_table_years_unused(years: list[int]) -> str:
    return f"Rows for {spans(years)}, outside the years of data, were not used."


@words
def age_table_cells_missing(subject: str, cells: dict[str, list[int]]) -> str:
    return f"The composition of {quote(subject)} lacks {_cells(cells)}. Write 0 if there were none."


# ASAP


@words
def asap_ages_from_one() -> str:
    return "ASAP numbers ages from 1, whatever the age of the recruits."


@words
def asap_cv_unset(subject: str, years: list[int], cv: float) -> str:
    return (
        f"{quote(subject)}: a CV of zero or less in {spans(years)} is read as {cv:g}, as in ASAP, so those "
        "values have almost no weight."
    )


@words
def asap_lambda_zero(subject: str, emphasis: float) -> str:
    return f"{quote(subject)}: its lambda is {emphasis:g}, so its totals have almost no weight."


@words
def asap_lambda_applied(subject: str, emphasis: float) -> str:
    return f"{quote(subject)}: its errors are divided by the root of its lambda, {emphasis:g}."


@words
def asap_catch_lambda_unused(subject: str, emphasis: float) -> str:
    return f"{quote(subject)}: its catch has full weight, though its lambda is {emphasis:g}."


@words
def asap_selectivity_penalties() -> str:
    return (
        "The file's penalties on selectivity are not fitted. Older ages that they hold at full selection are "
        "fixed there, and the rest are free. Compare the curves and the biomass with ASAP's."
    )


@words
def asap_logistic_freed(subject: str) -> str:
    return f"{quote(subject)}: logistic parameters that the file fixes are estimated."


@words
def asap_curve_replaced(subject: str, double_logistic: bool) -> str:
    curve = "logistic selectivity over part of the ages"
    if double_logistic:
        curve = "double logistic selectivity"
    return f"{quote(subject)}: {curve} was replaced by one estimated value per age."


@words
def asap_discards_as_fleet(subject: str) -> str:
    return f"The discards of {quote(subject)} are a fleet of their own, taken as all dead."


@words
def asap_catch_outside_ages(subject: str) -> str:
    return f"{quote(subject)}: catch at ages outside its age range was not used."


@words
def asap_index_off(subject: str) -> str:
    return f"Index {quote(subject)} is switched off in the file and was left out."


@words
def asap_index_mid_year(subject: str) -> str:
    return f"Index {quote(subject)} is an average over the year, and is taken at mid-year."


@words
def asap_index_start_of_year(subject: str, month: float) -> str:
    return f"Index {quote(subject)} is in month {month:g}, and is taken at the start of the year."


@words
def asap_index_unlinked(subject: str, fleet: int) -> str:
    return f"Index {quote(subject)} has its own selectivity, not that of fleet {fleet}."


@words
def asap_composition_converted(subject: str) -> str:
    return f"Index {quote(subject)}: compositions by weight were converted to numbers."


@words
def asap_ages_without_total(subject: str, years: list[int]) -> str:
    return (
        f"Index {quote(subject)} has no total in {spans(years)}, so its ages were left out too, as in ASAP."
    )


@words
def asap_settings_departed(settings: list[str]) -> str:
    return (
        f"ASAP settings that can move the ABC were not used: {_asap_settings(settings)}. Compare the biomass "
        "with ASAP's, or assess ASAP's own output."
    )


@words
def asap_settings_unused(settings: list[str]) -> str:
    return f"ASAP settings that were not used: {_asap_settings(settings)}."


def _asap_settings(settings: list[str]) -> str:
    return "; ".join(_ASAP_SETTINGS[name] for name in settings)


# Lowestoft files


@words
def lowestoft_catch_made(plus_group: int) -> str:
    return f"The catch is numbers times catch weights, and age {plus_group} is taken as a plus group."


@words
def lowestoft_sizes_assumed(catch_size: float, survey_size: float, block_starts: list[int]) -> str:
    changes = "never changes"
    if block_starts:
        changes = f"changes in {', '.join(map(str, block_starts))}"
    return (
        f"Lowestoft files give no sample sizes or blocks. Models that need them assume {catch_size:g} a year "
        f"for the catch and {survey_size:g} for surveys, and that the catch's selectivity {changes}. Change "
        f"these with {option('settings')} catch_sample_size, survey_sample_size and blocks."
    )


@words
def lowestoft_spare_columns(file: str, ages: list[int], subject: str) -> str:
    return f"{file}: the columns after {lowestoft_row(ages, subject)} were not used."


def lowestoft_row(ages: list[int], survey: str) -> str:
    """Say what a row of a file holds."""
    if survey:
        return f"the effort and ages {spans(ages)} of {quote(survey)}"
    return f"ages {spans(ages)}"


@words
def lowestoft_ages_unused(file: str, ages: list[int]) -> str:
    return f"{file}: age {spans(ages)} is not in the catch and was left out."


@words
def lowestoft_years_unused(years: list[int]) -> str:
    return f"Biological values for {spans(years)}, outside the years of data, were not used."


@words
def lowestoft_catch_cells_missing(file: str, cells: dict[str, list[int]]) -> str:
    return f"{file} lacks {_cells(cells)}. That year's catch is of the other ages only."


@words
def lowestoft_survey_cells_missing(subject: str, cells: dict[str, list[int]]) -> str:
    return f"Index {quote(subject)} lacks {_cells(cells)}. The other ages of those years are used."


@words
def lowestoft_survey_too_young(subject: str, ages: list[int]) -> str:
    return f"Index {quote(subject)}: age {spans(ages)} is not in the catch and was left out."


@words
def lowestoft_survey_too_old(subject: str, ages: list[int]) -> str:
    return f"Index {quote(subject)}: age {spans(ages)} was added to the plus group."


@words
def lowestoft_survey_of_spawners(subject: str) -> str:
    return f"Index {quote(subject)} has age −1, and is an index of spawning biomass."


@words
def lowestoft_spawning_varies(subject: str, mean: float) -> str:
    return f"{subject} before spawning varies; its mean, {mean:.3g}, is used throughout."


@words
def lowestoft_spawning_at_start() -> str:
    return "There is no pm.dat or pf.dat, so spawning is at the start of the year."


@words
def lowestoft_spawning_shared() -> str:
    return "Only one of pm.dat and pf.dat is given, so it is used for both M and F."


@words
def lowestoft_files_unused(files: list[str]) -> str:
    return f"Files that were not used: {', '.join(files)}."


@words
def lowestoft_data_files_unused(files: list[str]) -> str:
    return f"{lowestoft_files_unused(files)} Check that they hold no more catch or surveys."


@words
def sam_settings_unused(file: str) -> str:
    return f"SAM's settings in {file} are not used: the fit has its own."


# openMSE and SPiCT


@words
def openmse_cv_assumed(subject: str, cv: float) -> str:
    return f"The file has no CV for {quote(subject)}; {cv:g} was assumed."


@words
def openmse_cv_zero(subject: str, cv: float) -> str:
    return f"The CV of {quote(subject)} is 0, which openMSE reads as its default, {cv:g}."


@words
def openmse_duration_assumed(subject: str, years: int) -> str:
    return f"The file has no 'Duration t', so {quote(subject)} is taken to cover all {years} years."


@words
def openmse_priors_taken(names: list[str]) -> str:
    return f"The openMSE file's values became the priors on {', '.join(names)}, unless overridden."


@words
def openmse_index_of_biomass(subject: str) -> str:
    return f"{quote(subject)} is taken to follow the same biomass as any other index."


@words
def openmse_scale_unused(subject: str) -> str:
    return f"The file's {quote(subject)} would set the stock's size in openMSE, and is not used."


@words
def openmse_fields_unused(fields: list[str]) -> str:
    return f"openMSE fields that were not used: {'; '.join(fields)}."


@words
def spict_effort_unused(table: str, years: list[int]) -> str:
    return f"{table}: SPiCT would fit the effort (fleet 999) of {spans(years)}; we do not."
