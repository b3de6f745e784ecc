"""Sentences about the control rules."""

from bayesmse.wording.catalogue import words
from bayesmse.wording.options import entry, option, setting
from bayesmse.wording.phrases import quote_all, spans

# Rules that take a P*.


@words
def pstar_above_half(pstar: float) -> str:
    return f"A P* of {pstar:g} makes overfishing more likely than not."


@words
def sigma_from_hindsight(sigma: float, own_sigma: float) -> str:
    return (
        f"The rule's σ is {sigma:.2f}, from this model's errors in hindsight; the draws' own is "
        f"{own_sigma:.2f}. It allows for their size, not for their sign."
    )


@words
def rule_skips_unknown_catch(years: list[int]) -> str:
    return f"The catch of {spans(years)} is unknown, and is left out."


# A constant catch.


@words
def constant_catch_risk_unknown() -> str:
    return f"With no assessment, the risk of this catch is not known. Choose one with {option('model')}."


@words
def constant_catch_out_of_scale(catch: float, largest: float) -> str:
    return f"The catch of {catch:,.6g} is far above the largest so far, {largest:,.6g}. Check its unit."


# The Pacific council.


def _limit_f(spr: float | None) -> str:
    if spr is None:
        return "the model's own F_MSY"
    return f"the assessment's own F{spr:.0%}"


@words
def pacific_without_species(spr: float | None, forty_ten: bool, choices: list[str]) -> str:
    consequence = f"the OFL is at {_limit_f(spr)}"
    if forty_ten:
        consequence += " and 40-10 applies"
    return (
        f"No species group is set, so {consequence}. The council uses F50% for rockfish, F45% for roundfish, "
        f"and F30% with 25-5 for flatfish: give {setting('species', 'NAME')}, one of {', '.join(choices)}."
    )


@words
def pacific_without_ages(species: str, council_spr: float) -> str:
    return (
        f"The council's limit for {species} is F{council_spr:.0%}, but with no numbers at age the OFL stays "
        f"at {_limit_f(None)}."
    )


@words
def pacific_sigma(
    year: int,
    sigma: float,
    category: int,
    category_sigma: float,
    model_sigma: float | None,
    grows_after: int | None,
) -> str:
    text = f"The buffer of {year} uses a σ of {sigma:.3g}. That of category {category} is {category_sigma:g}"
    which = "It"
    if model_sigma is not None:
        text += f", and the model's own {model_sigma:.2g}"
        which = "The larger"
    if grows_after is None:
        return f"{text}."
    return f"{text}. {which} grows each year after {grows_after}, up to 2."


@words
def pacific_assessment_year(assessment_year: int, advice_year: int, first_year: int, last_year: int) -> str:
    return (
        f"An assessment in {assessment_year} cannot be the source of advice for {advice_year} from data of "
        f"{first_year} to {last_year}. Check assessment_year."
    )


# Rules that set an F.


@words
def ramp_points(status: str, lower: float, upper: float, fraction: float, target: float | None) -> str:
    reference = "the limit F"
    if target is not None:
        reference = f"the F that leaves {target:.0%} of B0"
    return (
        f"F rises from zero at a {status} of {lower:,.6g} to {fraction:g} of {reference} at {upper:,.6g}. "
        f"Stocks often have their own two points: {setting('lower', 'VALUE')} and "
        f"{setting('upper', 'VALUE')}."
    )


@words
def tier_three_without_ofl() -> str:
    return "With no numbers at age the catch at F35% is unknown, and so is the OFL."


@words
def tier_one_for_want_of_ages() -> str:
    return "This assessment has no ages, and so no F40%: tier 1 applies."


@words
def ices_without_b_lim() -> str:
    return f"No B_lim is set, so the advice never falls to zero. Give {setting('b_lim', 'BIOMASS')}."


@words
def ices_without_projection() -> str:
    return "These draws cannot be projected, so B_lim is tested before the catch, not after."


@words
def ices_assumed_trigger(trigger_bmsy: float, b_lim_bmsy: float | None) -> str:
    assumed = f"The trigger is taken to be {trigger_bmsy:g}"
    if b_lim_bmsy is not None:
        assumed += f" and B_lim {b_lim_bmsy:g}"
    return (
        f"{assumed} of B_MSY. ICES sets them stock by stock: give {setting('trigger', 'BIOMASS')} and "
        f"{setting('b_lim', 'BIOMASS')}."
    )


@words
def ices_biomass_out_of_scale(subject: str, biomass: float, unfished: float) -> str:
    return (
        f"The {subject} of {biomass:,.6g} cannot suit a stock whose unfished biomass is {unfished:,.0f}. "
        "Check its unit, which must be that of the catch."
    )


# Rules on an index.


def _earlier_advice() -> str:
    return f"{entry('limits', 'YEAR', 'CATCH')} or {setting('previous', 'CATCH')}"


@words
def index_rule_risk_unknown(rule: str) -> str:
    return f"{rule} estimates no OFL or status, so the risk of its advice is not known."


@words
def index_rule_averages(indices: list[str]) -> str:
    return (
        f"The rule's index is the mean of those that go on ({', '.join(indices)}); "
        f"{setting('index', 'NAME')} picks one."
    )


@words
def index_rule_unlike_units(ratio: float) -> str:
    return (
        f"One index is {ratio:,.0f} times another, and so outweighs it. If their units differ, give "
        f"{setting('rescale', True)}."
    )


@words
def index_rule_ends_early(year: int) -> str:
    return f"The rule's index ends in {year}, before the rest of the data."


@words
def index_rule_not_anchored(last_year: int) -> str:
    return (
        "The rule's reference levels come from all the data, as at its first use. In later years give "
        f"{setting('last_year', last_year)}, or they will follow the stock down."
    )


@words
def islope_first_use(share: float) -> str:
    return (
        f"No earlier TAC is given, so the rule starts from {share:.0%} of the recent catch, as at its first "
        f"use. Later, give it with {_earlier_advice()}."
    )


@words
def ices_without_earlier_advice() -> str:
    return (
        "No earlier advice is given, so the mean of the last three catches stands for it. Give it with "
        f"{_earlier_advice()}."
    )


@words
def ices_advice_stands(years: int) -> str:
    period = "one year" if years == 1 else f"{years} years"
    return f"ICES lets this advice stand for {period}; then apply the rule to the new data."


@words
def ices_mean_length(
    fleets: list[str], capture_length: float, year: int, mean_length: float, reference_length: float
) -> str:
    return (
        f"In the lengths of {quote_all(fleets)}, the fish of {capture_length:g} or more averaged "
        f"{mean_length:.4g} in {year}. The reference length is {reference_length:.4g}."
    )


@words
def chr_levels(index: float, trigger: float, harvest_rate: float, multiplier: float) -> str:
    return (
        f"The rule's index is {index:,.5g} and its trigger {trigger:,.5g}. Its harvest rate is "
        f"{multiplier:g} × {harvest_rate:,.5g} = {multiplier * harvest_rate:,.5g}."
    )


def _catch(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


@words
def chr_dead_catch(total: float, dead: float, discard_rate: float, years: list[int], survival: float) -> str:
    source = f", as in {spans(years)}," if years else ""
    return (
        f"The rule's catch of {_catch(total)} includes all discards. If {discard_rate:.1%} of it is "
        f"discarded{source} and {survival:.0%} of that lives, the dead catch is {_catch(dead)} and the "
        f"landings are {_catch(total * (1 - discard_rate))}."
    )


@words
def ices_growth_rate_outside(rule: str, growth_rate: float, slowest: float, fastest: float) -> str:
    return f"ICES uses {rule} for k from {slowest:g} to {fastest:g}, not {growth_rate:g}."


@words
def biomass_risk_without_status() -> str:
    return (
        "The chance of an overfished stock only repeats the default prior on depletion, so this rule takes "
        "far less than it need. Give your own prior on depletion, or use the rule precautionary."
    )
