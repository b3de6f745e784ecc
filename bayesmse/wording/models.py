"""Sentences about the catch-only and production models."""

from bayesmse.wording.catalogue import remedy, words
from bayesmse.wording.options import entry, option, setting
from bayesmse.wording.phrases import quote, spans


@words
def index_left_out(subject: str) -> str:
    return f"{subject} is left out: it covers too few of the ages caught to stand for the stock's biomass."


@words
def catch_exceeds_stock(share: float) -> str:
    return f"In {share:.1%} of draws the catch exceeds the stock, which is held just above zero."


@words
def f_msy_exceeds_stock(share: float) -> str:
    return (
        f"In {share:.1%} of draws F_MSY would take more than the whole stock, so the OFL is held at the "
        "biomass. Check the prior on r: F_MSY is r/2 for Schaefer, but r itself for Fox."
    )


@words
def starts_above_unfished(depletion: float) -> str:
    return (
        f"The fit starts the stock at {depletion:.2f} times its unfished size. If that is not plausible, "
        "give a prior on initial_depletion with an upper limit, and check the early index values."
    )


@words
def numbers_fitted_as_biomass(indices: list[str]) -> str:
    return f"Indices of numbers are fitted as if they followed biomass: {', '.join(indices)}."


@words
def fishing_has_no_effect() -> str:
    return (
        "K is over 100 times the total catch, so fishing has no visible effect and the data do not set the "
        "OFL. Check the priors on k and r."
    )


@words
def dbsra_repeats_its_priors(leans_on_catch: bool) -> str:
    basis = "the recent catch and the prior" if leans_on_catch else "the prior"
    return f"DB-SRA uses no abundance data: its OFL largely repeats {basis} on depletion."


@words
def dbsra_lag_of_one() -> str:
    return f"Production has a lag of one year. The age at maturity is customary: {setting('lag', 'AGE')}."


@words
def dcac_is_no_ofl() -> str:
    return (
        "DCAC estimates a sustainable catch, not an OFL, and overfishes depleted stocks (Wiedenmann et al. "
        "2013). It has no dynamics, so later years repeat the first."
    )


@words
def dcac_too_productive() -> str:
    return "DCAC is not advised for M above 0.2 or F_MSY/M above 1 (MacCall 2009)."


@words
def dcac_files_period(years: float, catch: float, change: float) -> str:
    return (
        f"The data file's own period is used: {years:g} years with a mean catch of {catch:g}, over which "
        f"biomass changed by a factor of {change:g}. Give a prior on depletion to use the whole series "
        "instead."
    )


@words
def dcac_period_ends_early(year: int) -> str:
    return f"The period ends in {year}: depletion, and the status, are those just after it."


@words
def survey_ignored(subject: str, years: list[int], survey: float, model: float) -> str:
    return (
        f"This model does not use {subject}, which is about {survey:,.0f} in {spans(years)}, where its own "
        f"biomass is {model:,.0f}. If that survey measures the whole stock, fit it: "
        f"{option('model', 'xdbsra')} with {entry('priors', 'catchability', 1)}."
    )


@words
def indices_ignored(indices: list[str]) -> str:
    return f"This model does not use {', '.join(indices)}. To fit an index, use {option('model', 'xdbsra')}."


@remedy("Pareto k-hat")
def uneven_weights() -> str:
    return (
        f"A few draws have most of the weight. Raise {setting('draws', 'N')}, or use a production model, "
        "whose process error lets it follow the index."
    )


@words
def survey_biomass_has_no_dynamics() -> str:
    return "This model does not use the catches, so later years repeat the first."


@words
def survey_taken_as_absolute(subject: str) -> str:
    return (
        f"The survey {quote(subject)} is taken to measure the whole stock, in the unit of the catch. If it "
        f"sees more or less, say how much: {entry('priors', 'catchability', 'VALUE')}."
    )


@words
def survey_unlike_catch(share: float) -> str:
    return (
        f"The recent catch is {share:.2g} times the survey's biomass. Check that the two are in one unit, "
        "and the prior on catchability."
    )


@words
def early_surveys_used(subject: str, years: list[int]) -> str:
    return f"Index {quote(subject)}: survey-biomass also fits {spans(years)}, before the first catch."


@words
def survey_missed(subject: str, factor: float) -> str:
    return (
        f"The survey {quote(subject)} is {factor:.2g} times what the fitted stock would give, so the fit has "
        "set it aside. Check its unit against the catch's, and the prior on catchability."
    )
