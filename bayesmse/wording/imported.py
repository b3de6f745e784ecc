"""Sentences about other programs' finished fits."""

from bayesmse.wording.catalogue import remedy, words
from bayesmse.wording.options import option, setting
from bayesmse.wording.phrases import quote, spans

# The Fs that Stock Synthesis can run a forecast at. The first four are its reference points.
RATES = {
    "spr": "the SPR target",
    "msy": "F_MSY",
    "btgt": "the F of the biomass target",
    "f01": "F0.1",
    "last_f": "the last year's F",
    "economic": "the F of maximum economic yield",
    "recent_f": "a recent or a given F",
}
_SHOW_THE_F = "Put Forecast-report.sso or forecast.ss beside the output, to show what the forecast's F was."


def rate_name(rate: str, spr: float | None = None) -> str:
    """Name a forecast's F, with its SPR if it is a reference point that has one."""
    if rate in ("last_f", "economic"):
        return f"{RATES[rate]}, which it calls F_MSY"
    if spr and rate != "recent_f":
        return f"{RATES[rate]} (F{spr:.0%})"
    return RATES[rate]


# Any program


@remedy("largest gradient")
def imported_gradient() -> str:
    return "The fit has not converged; run it again from other starting values."


@words
def imported_gradient_notable(gradient: float) -> str:
    return f"The fit's largest gradient is {gradient:.2g}, so it may not have converged."


@words
def imported_rho_applied(year: int, rho: float) -> str:
    return f"As asked, the numbers at the start of {year} are divided by 1 + ρ = {1 + rho:g}."


# ASAP


@words
def asap_read(
    files: list[str], spr: float, spr_given: bool, f: float, first_recruits: int, last_year: int
) -> str:
    default = "" if spr_given else f" by default ({setting('spr', 'VALUE')})"
    return (
        f"Read {' and '.join(files)}. ASAP gives no OFL, so it is projected at F{spr:.0%}{default}, which is "
        f"{f:.3g} on the most selected age. Recruitment is resampled from {first_recruits}–{last_year}, "
        f"whose mean sets B_MSY; that of {last_year + 1} is their geometric mean."
    )


@words
def asap_recent_means(first_year: int, last_year: int) -> str:
    return f"Biology, selectivity and fleets' shares are the means of {first_year}–{last_year}."


@words
def asap_std_unusable(file: str) -> str:
    return f"{file} is not used: it is empty, cut off or from another run."


@words
def asap_std_absent() -> str:
    return "There is no .std file. ASAP writes none when its Hessian fails, a sign of an unconverged fit."


@words
def asap_spread_narrow() -> str:
    return (
        "The spread comes from the SDs of spawning biomass and recruitment. It leaves out errors in "
        "selectivity, biology and the limit F, so it is too narrow to set a buffer without a floor."
    )


@words
def asap_not_adjusted() -> str:
    return f"There is no retrospective adjustment; {setting('rho', 'VALUE')} makes one."


@words
def asap_mcmc_unread() -> str:
    return "ASAP's own MCMC files are not read; its draws can be given as a table."


@words
def asap_last_year_differs(quantity: str, miss: float) -> str:
    return f"The numbers at age give a last {quantity} {miss:+.1%} from the file's."


@remedy("the miss in the file's {quantity}")
def asap_last_year_missed(quantity: str, miss: float) -> str:
    return asap_last_year_differs(quantity, miss)


# Stock Synthesis: what was read


@words
def synthesis_read(
    report: str,
    chain: str,
    draws: int,
    rate: str,
    spr: float | None,
    target: str,
    unfished_over_virgin: float | None,
) -> str:
    used = []
    if report:
        used.append(f"the best fit in {report}")
    if chain:
        used.append(f"{draws:,} draws in {chain}")
    said = f"Read {' and '.join(used)}. The file's OFL is the dead catch at {rate_name(rate, spr)}."
    if target:
        reference = {"msy": "SSB at MSY", "btgt": "biomass target"}.get(target, f"SSB at {RATES[target]}")
        said += f" B_MSY is the file's {reference}."
    else:
        said += " It has no B_MSY."
    if unfished_over_virgin is not None:
        said += (
            " B0 is its SSB_unfished, with the reference points' biology: "
            f"{unfished_over_virgin:.0%} of SSB_Virgin."
        )
    return said


@words
def synthesis_retrospective_run(year: int) -> str:
    return f"This is a retrospective run, which ignores data after {year}."


@words
def synthesis_seasons_added() -> str:
    return "The file's OFLCatch holds its last season alone, so the other seasons are added to it."


@words
def synthesis_limit_from_report() -> str:
    return "With no Forecast-report.sso or forecast.ss, the limit F is taken from the report."


@words
def synthesis_spread_of_biomass() -> str:
    return "The file's forecast is not at the limit F, so the OFL takes the spread of spawning output."


@words
def synthesis_moved_to_spr(spr: float, b_msy_moved: bool) -> str:
    moved = "OFL and B_MSY are" if b_msy_moved else "OFL is"
    return f"As asked, the {moved} then moved to F{spr:.0%}, from the numbers at age."


@remedy("B/B0 at the limit F")
def synthesis_limit_collapses(rate: str) -> str:
    return f"Fishing at {RATES[rate]} wipes out this stock, so the catch at it is no safe limit."


# Stock Synthesis: uncertainty


@words
def synthesis_chain_unused(file: str) -> str:
    return f"{file} is not used; give the folder to use it."


@words
def synthesis_chain_short(file: str, draws: int) -> str:
    return f"{file} holds {draws or 'no'} MCMC draws, and is not used."


@words
def synthesis_ordinary_rows(file: str, rows: int) -> str:
    return f"{file}: rows left out as ordinary runs (Iter 0) and not MCMC: {rows}."


@words
def synthesis_rows_cut_off(file: str, rows: int) -> str:
    return f"{file}: rows left out as cut off: {rows}."


@words
def synthesis_other_rows(file: str, chain: str) -> str:
    return f"{file} is not used: its rows are not those of {chain}."


@words
def synthesis_failed_draws(draws: int) -> str:
    return f"Draws left out for an OFL or spawning output that is not a number: {draws}."


@words
def synthesis_chains_evened(draws: int) -> str:
    return f"Draws left out so that the chains are of one length: {draws}."


@words
def synthesis_not_best_fit(file: str, year: int) -> str:
    return f"{file} has no forecast from {year}, so it is not these draws' best fit."


@words
def synthesis_best_fit_outside() -> str:
    return "The best fit's OFL is outside the range of the draws: are they of one model?"


@remedy("the miss in the file's draws")
def synthesis_draws_missed() -> str:
    return synthesis_best_fit_outside()


@words
def synthesis_no_hessian() -> str:
    return (
        "The file's SDs are zero: the Hessian was not computed, or could not be inverted, which is a sign "
        "that the fit has not converged."
    )


@words
def synthesis_asymptotic() -> str:
    return "The SDs are asymptotic, and are read as lognormal about the best fit."


@words
def synthesis_covariance_read() -> str:
    return "Correlations are from covar.sso."


@words
def synthesis_covariance_unusable(file: str) -> str:
    return f"{file} is not used: it is incomplete, or from another run."


@words
def synthesis_no_covariance() -> str:
    return (
        "Without covar.sso, the errors in the OFL and in spawning output are taken to move together, and "
        "projections hold M at its estimate."
    )


@words
def synthesis_one_biology() -> str:
    return "Projections give every draw the best fit's growth and selectivity."


# Stock Synthesis: the stock at age


@words
def synthesis_no_reference_points(file: str) -> str:
    return f"{file} has no B_MSY or no recruitment, so its ages are not used."


@words
def synthesis_no_tables_at_age(file: str) -> str:
    return f"{file} lacks some of the tables at age: it is brief, or cut off."


@words
def synthesis_merged(subject: str, count: int) -> str:
    names = {
        "morphs": "growth patterns, settlements or platoons",
        "sexes": "sexes, between which fish change,",
    }
    return f"The {count} {names.get(subject, subject)} are merged into one."


@words
def synthesis_areas_apart(count: int) -> str:
    return f"The {count} areas are kept apart, with no movement between them."


@words
def synthesis_bycatch(subject: str, follows_advice: bool) -> str:
    course = "follows the advice" if follows_advice else "stays as in the forecast"
    return f"The catch of {subject} is outside the OFL, and its F {course}."


@words
def synthesis_held_constant(both_sexes: bool, fleets: int, shares_year: int, year: int) -> str:
    said = []
    if both_sexes:
        said.append("Both sexes are kept.")
    if fleets > 1:
        said.append(f"The {fleets} fleets keep their shares of F in {shares_year}.")
    said.append(f"Biology and selectivity stay as they are in {year}.")
    return " ".join(said)


@words
def synthesis_curve_replaced(function: str) -> str:
    return (
        f"Stock-recruit function {function} is replaced by a constant mean, so recruitment does not fall "
        "with the stock. That flatters long projections of a depleted one."
    )


@words
def synthesis_recruitment_scaled(level: float) -> str:
    return f"The file's forecast has {level:.2f} times its curve's recruitment; so has ours."


# Stock Synthesis: our numbers beside the file's


@words
def synthesis_spawning_differs(miss: float) -> str:
    return f"The numbers at age give a spawning output {miss:+.1%} from the file's, and are scaled to it."


@remedy("the miss in the file's spawning output")
def synthesis_spawning_missed(miss: float) -> str:
    return synthesis_spawning_differs(miss)


@words
def synthesis_projection_differs(miss: float, ages_dropped: bool) -> str:
    said = f"Our projection under the file's catches misses its OFL or spawning output by up to {miss:+.1%}."
    if ages_dropped:
        said += " So the numbers at age are not used."
    return said


def _ofl_from_ages(spr: float, miss: float) -> str:
    return f"At F{spr:.0%} the numbers at age give an OFL {miss:+.1%} from the file's"


@words
def synthesis_ofl_differs(spr: float, miss: float) -> str:
    return f"{_ofl_from_ages(spr, miss)}. The file's OFL is used, and F scaled to it."


@remedy("the miss in the file's OFL")
def synthesis_ofl_missed(spr: float, miss: float, basis_known: bool) -> str:
    if basis_known:
        return f"{_ofl_from_ages(spr, miss)}, for no reason that we can find."
    return f"{_ofl_from_ages(spr, miss)}. {_SHOW_THE_F}"


@remedy("the miss in the file's OFL")
def synthesis_merging_untested(spr: float) -> str:
    return (
        "Seasons or areas are merged, and no OFL of the file's tests the effect of that. Run the forecast at "
        f"an SPR of {spr:g}."
    )


@remedy("the miss in the file's catch")
def synthesis_catch_above_ofl() -> str:
    return (
        "ForeCatch is above OFLCatch in every year. In seasonal models, some versions put only the last "
        "season in OFLCatch. Put Forecast-report.sso beside the output."
    )


@words
def synthesis_f_differs(rate: str, miss: float) -> str:
    return f"The forecast's F is {miss:+.0%} from {RATES[rate]}. {_SHOW_THE_F}"


@remedy("the miss in the file's limit F")
def synthesis_f_missed(rate: str, miss: float) -> str:
    return synthesis_f_differs(rate, miss)


# A table of draws


@words
def draws_read(count: int, quantities: list[str], years: list[int]) -> str:
    return f"Read {count:,} draws of {', '.join(quantities)} for {spans(years)}."


@words
def draws_year_assumed(year: int) -> str:
    return (
        f"The table has no year, so it is taken to be for {year}; {option('last_year')} sets the year before."
    )


@words
def draws_data_end_assumed(year: int) -> str:
    return f"The data are taken to end in {year}; {option('last_year')} sets a later end."


@words
def draws_resampled(count: int) -> str:
    return f"The draws are weighted, and are resampled to the {count:,} that they are worth."


@words
def draws_columns_unused(columns: list[str]) -> str:
    listed = ", ".join(map(quote, columns[:12]))
    if len(columns) > 12:
        listed += " and more"
    return f"Columns not used: {listed}."
