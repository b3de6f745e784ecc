"""Sentences about the models with ages or lengths."""

from bayesmse.wording.catalogue import remedy, words
from bayesmse.wording.options import option, setting

_CHECK_GROWTH = "Check asymptotic_length, and that it is the same kind of length: fork, total or standard."


@words
def proxy_reference_points(spr: float, years: int | None = None, on_a_curve: bool = False) -> str:
    if on_a_curve:
        level = "equilibrium"
    elif years:
        level = f"the mean recruitment of the last {years} years"
    else:
        level = "the mean recruitment of all years"
    return f"F_MSY and B_MSY are proxies: F{spr:.0%}, and its spawning biomass at {level}."


@words
def yield_has_no_peak(share: float, largest_f: float) -> str:
    return (
        f"In {share:.0%} of draws yield has no peak, so F_MSY is held at {largest_f:g} a year. "
        f"Check the prior on steepness, or use an SPR proxy: {setting('recruitment', 'mean')}."
    )


def _poor_recruitment(years: int, ratio: float) -> str:
    return f"Recruitment in the last {years} years is {ratio:.0%} of that behind B_MSY."


@words
def poor_recruitment_assumed_to_end(years: int, ratio: float) -> str:
    return (
        f"{_poor_recruitment(years, ratio)} Projections assume that it recovers, so later years' OFLs may be "
        f"too high. If the change is lasting, use {setting('recruitment', 'random-walk')} with "
        f"{setting('reference_years', years)}."
    )


@words
def poor_recruitment_projected(years: int, ratio: float, spr: float) -> str:
    when = "even with no fishing" if ratio < spr else f"when fished at F{spr:.0%}"
    return (
        f"{_poor_recruitment(years, ratio)} The projections keep it so, and the stock cannot reach B_MSY "
        f"{when}. To use the same years for both, {setting('reference_years', years)}, or a longer "
        "recruitment_years."
    )


@words
def m_is_fixed() -> str:
    return "M is fixed, so the OFL's spread leaves out uncertainty in M."


@words
def large_survival_errors(sigma: float) -> str:
    return (
        f"Errors in survival are large (log-scale SD {sigma:.2f}): fish appear and vanish in a way that the "
        "catch and M do not explain. The intervals allow for it; the reference points do not."
    )


@words
def random_walk_recruitment() -> str:
    return "Recruitment follows a random walk, which has no equilibrium: project only a few years."


@words
def advice_is_of_true_catch() -> str:
    return "The OFL and ABC are of the true catch, of which only a part has been reported lately."


@words
def sss_repeats_its_prior(leans_on_catch: bool) -> str:
    basis = "the recent catch and the prior" if leans_on_catch else "the prior"
    return f"SSS uses no abundance data: its OFL largely repeats {basis} on depletion."


@words
def catch_in_numbers(fleets: list[str]) -> str:
    return (
        f"The catch of {', '.join(fleets)} is fitted as thousands of fish. Past totals are shown in "
        "tonnes, by the mean weight of the samples."
    )


@remedy("the chance, by the data, that the stock is above {depletion:.0%} of its unfished size")
def size_is_bounded(depletion: float) -> str:
    return (
        "The data do not bound the stock's size, so the prior on depletion sets the ABC. Check "
        f"asymptotic_length and M, or use {option('model', 'sss')}."
    )


@remedy("the share of fish too long for the growth curve")
def oversized_fish() -> str:
    return _CHECK_GROWTH


@remedy("the longest fish over asymptotic_length")
def longest_fish() -> str:
    return _CHECK_GROWTH


@words
def domed_selectivity(fleets: list[str], none_flat: bool) -> str:
    said = f"Selectivity may be domed for {', '.join(fleets)}."
    if none_flat:
        return f"{said} With no flat-topped fleet, lengths can hardly tell a dome from a high F."
    return said


@words
def borrowed_selectivity(fleets: list[str], lender: str) -> str:
    return f"With no lengths of their own, {', '.join(fleets)} take the selectivity of {lender}."


@words
def length_interval_too_narrow(fixed: list[str], stated_sizes: bool) -> str:
    reasons = [f"{name} is fixed" for name in fixed]
    if stated_sizes:
        reasons.append("the samples are taken at their stated sizes")
    return f"The interval of the OFL is too narrow, as {' and '.join(reasons)}."
