"""Words for the identifiers that files and options use."""

_WORDS = {
    # Parameters and estimates
    "m": "natural mortality M",
    "r": "growth rate r",
    "k": "unfished biomass K",
    "fmsy_m": "F_MSY/M",
    "bmsy_b0": "B_MSY/B0",
    "depletion": "depletion (B/B0)",
    "initial_depletion": "initial depletion",
    "sigma_process": "process error",
    "sigma_index": "added index error",
    "sigma_recruitment": "recruitment variability",
    "sigma_r": "recruitment variability",
    "phi_r": "recruitment autocorrelation",
    "sigma_f": "yearly change in log F",
    "sigma_f_jump": "recent jumps in log F",
    "sigma_mortality": "drift in M",
    "sigma_survival": "error in survival",
    "sigma_catch": "error of catch at age",
    "sigma_year_effect": "survey year effect",
    "sigma_catchability": "drift in catchability",
    "rho_recruitment": "recruitment autocorrelation",
    "rho_survival_year": "survival correlation, years",
    "rho_survival_age": "survival correlation, ages",
    "rho_f": "F correlation, ages",
    "initial_f": "F in the first year",
    "final_f": "F in the last year",
    "dispersion": "dispersion of age samples",
    "shape": "shape of the production curve",
    "harvest_msy": "harvest rate at MSY",
    "msy": "MSY",
    "ofl": "OFL",
    "abc": "ABC",
    "pstar": "P*",
    "ssb": "spawning biomass",
    "ssb0": "unfished biomass",
    "ssb_unfished": "unfished biomass",
    "ssb_msy": "B_MSY",
    "f": "F",
    "f_msy": "F_MSY",
    "f_limit": "the limit F",
    "f_max": "F_max",
    "advice": "catch limit",
    "b_bmsy": "B/B_MSY",
    "f_fmsy": "F/F_MSY",
    "r_hat": "R-hat",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "mcse": "Monte Carlo error",
    # Settings
    "cv": "CV",
    "sigma": "σ",
    "b_lim": "B_lim",
    "b_lim_bmsy": "B_lim/B_MSY",
    "trigger_bmsy": "trigger/B_MSY",
    "forty_ten": "40-10",
    "f_rebuild": "F_rebuild",
    "mean_pstar": "mean P*",
    # Series and metrics of the closed loop
    "ssb/ssb_msy": "B/B_MSY",
    "catch/msy": "catch/MSY",
    "f/f_limit": "F/limit F",
    "f/f_msy": "F/F_MSY",
    "f_flimit": "F/limit F",
    "f_ratio": "F/limit F",
    "recent_f_fmsy": "the recent F/F_MSY",
    "catch_multiplier": "the catch multiplier",
    "catch_error": "the catch's yearly errors",
    "ofl_error": "the model's error",
    "p_overfishing": "chance of overfishing",
    "p_overfishing_estimated": "chance that overfishing is declared",
    "p_overfished": "chance of being overfished",
    "p_overfished_end": "chance of ending overfished",
    "p_above_fmax": "chance of F above F_max",
    "p_above_fmsy": "chance of F above F_MSY",
    "p_green": "chance of Kobe green",
    "p_ever_below_limit": "chance of ever falling below 0.4 B_MSY",
    "ices_risk1": "ICES risk 1",
    "ices_risk2": "ICES risk 2",
    "ices_risk3": "ICES risk 3",
    "catch_msy": "catch/MSY",
    "catch_short": "short-term catch",
    "catch_long": "long-term catch",
    "initial_catch_msy": "initial catch/MSY",
    "final_catch_msy": "final catch/MSY",
    "ssb_smsy": "B/B_MSY",
    "ssb_smsy_end": "final B/B_MSY",
    "mean_ssb_smsy": "mean B/B_MSY",
    "initial_ssb_smsy": "initial B/B_MSY",
    "delta_s5": "change in biomass over 5 years",
    "delta_s15": "change in biomass over 15 years",
    "aav": "yearly change in catch",
    "catch_aav": "yearly change in catch",
    "catch_first_change": "change in catch in the first managed year",
    "final_catch_aav": "final yearly change in catch",
    "closures": "chance of a closure",
    "percentile": "percentile of the true OFL",
    "ofl_sigma": "log-scale SD of the OFL",
    "proportion_above": "share of years above the limit",
    "p1": "share of breaches flagged (P1)",
    "p2": "share of safe years not flagged (P2)",
    "p3": "share of breaches missed (P3)",
    "p4": "share of safe years flagged (P4)",
    "lrp": "limit",
    "mean_catch_5yr": "mean catch over 5 years",
    "mean_catch_20yr": "mean catch over 20 years",
    "d_i": "signed yearly change in catch",
    "prop_as": "surface fishery's share",
    "nb2022_nb2002": "non-spawning biomass, 2022/2002",
    "ssb_proxy": "the proxy of B_MSY",
    "ofl_ratio": "estimated over true OFL",
    "current_f_limit": "the limit F at that year's M",
    "p_above_current_limit": "chance of F above the limit at the current M",
    "observed_1": "index",
    "first_tac": "first TAC",
    "b2007_b2002": "B2007/B2002",
    "b2020_b1980": "B2020/B1980",
    "b2022_b2002": "B2022/B2002",
    "b2022_b2017": "B2022/B2017",
    "b2022_bmsy": "B2022/B_MSY",
    "c2021_msy": "catch in 2021/MSY",
    "phi_biomass": "autocorrelation of biomass errors",
    "phi_biomass_change": "change in that autocorrelation",
    "phi_recruitment": "autocorrelation of recruitment errors",
}


def words(name: object) -> str:
    """Put an identifier in words, keeping any ``[label]``. Anything else is left as it is."""
    stem, bracket, rest = str(name).partition("[")
    plain = stem
    if stem in _WORDS:
        plain = _WORDS[stem]
    elif stem.isidentifier() and stem.islower():
        plain = stem.replace("_", " ")
    if plain != stem and rest.endswith("]"):
        return f"{plain} ({rest.removesuffix(']')})"
    return plain + bracket + rest


def capitalised(text: str) -> str:
    """Raise the first letter, and leave the others."""
    return text[:1].upper() + text[1:]


def listed(names: list[str], most: int = 6) -> str:
    """Write "a, b and c"; a long list ends with a count of the rest."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    if any(", " in name for name in names):
        return "; ".join(names)
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} and {names[-1]}"
