"""The quantities that take priors, and the values that each can have."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from bayesmse.errors import InputError
from bayesmse.priors.life_history import TRAITS
from bayesmse.priors.parse import parse_prior
from bayesmse.priors.prior import Prior


class Quantity(NamedTuple):
    label: str
    upper: float = math.inf
    may_be_zero: bool = False
    lower: float = 0.0


QUANTITIES = {
    "m": Quantity("natural mortality M (per year)", 10),
    "fmsy_m": Quantity("F_MSY/M", 10),
    "bmsy_b0": Quantity("B_MSY/B0", 1),
    "depletion": Quantity("depletion, B/B0 at the start of the year after the last catch", 2),
    "ofl_error": Quantity("a full assessment's OFL over the model's own", 100),
    "catch_weight": Quantity(
        "weight of the recent catch in the OFL, against the model's own", 1, may_be_zero=True
    ),
    "recent_f_fmsy": Quantity("the recent catch over the model's own OFL", 100),
    "catch_multiplier": Quantity("the true catch over the reported catch", 100),
    "catch_error": Quantity("the catch's yearly errors, as a multiple of those stated", 10, may_be_zero=True),
    "catch_bias_correction": Quantity(
        "1 if a reported catch is the mean of the true one, and 0 if it is the median",
        1.001,
        may_be_zero=True,
    ),
    "msy_catch": Quantity("MSY over the mean catch, which sets the prior on K", 100),
    "asymptotic_length": Quantity("L∞ of the von Bertalanffy curve (cm)", 2000),
    "growth_rate": Quantity("k of the von Bertalanffy curve (per year)", 10),
    "t0": Quantity("age at zero length (years)", 10, lower=-20),
    "weight_exponent": Quantity("exponent of weight at length", 5, lower=1),
    "maturity_length": Quantity("length at 50% maturity (cm)", 2000),
    "maturity_length_95": Quantity("length at 95% maturity (cm)", 2000),
    "selectivity_length": Quantity("length at 50% selectivity (cm)", 2000),
    "selectivity_length_95": Quantity("length at 95% selectivity (cm)", 2000),
    "period_depletion": Quantity("biomass at the end of DCAC's period over that at its start", 100),
    "r": Quantity("intrinsic growth rate r (per year)", 10),
    "harvest_msy": Quantity("F_MSY, as the fraction of the biomass taken in a year", 2),
    "catchability": Quantity("catchability q, in units of the index for each unit of the stock"),
    "k": Quantity("unfished biomass K"),
    "initial_depletion": Quantity("B/B0 at the start of the first year", 2),
    "sigma_process": Quantity("process error (log scale)", 5, may_be_zero=True),
    "sigma_index": Quantity("index error beyond the stated SE (log scale)", 10, may_be_zero=True),
    "sigma_recruitment": Quantity("recruitment variability (log scale)", 100),
    "steepness": Quantity("steepness of the stock-recruit curve", 5, lower=0.2),
    "initial_f": Quantity("fishing mortality in the first year (per year)", 20),
    "final_f": Quantity("fishing mortality in the last year (per year)", 20),
    "sigma_f": Quantity("yearly change in log F", 100),
    "sigma_f_jump": Quantity("jump in log F in the last years", 10, may_be_zero=True),
    "sigma_survival": Quantity("error in survival (log scale)", 5, may_be_zero=True),
    "sigma_catch": Quantity("error of the catch at age (log scale)", 10, may_be_zero=True),
    "sigma_year_effect": Quantity("a survey's error shared by all ages (log scale)", 5, may_be_zero=True),
    "sigma_catchability": Quantity("yearly drift in log catchability", 5, may_be_zero=True),
    "sigma_mortality": Quantity("yearly drift in log M", 5, may_be_zero=True),
    "rho_recruitment": Quantity("correlation of recruitment over years", 1, may_be_zero=True),
    "rho_survival_year": Quantity("correlation of survival errors over years", 1, may_be_zero=True),
    "rho_survival_age": Quantity("correlation of survival errors over ages", 1, may_be_zero=True),
    "rho_f": Quantity("correlation of changes in F over ages", 1, may_be_zero=True),
    "dispersion": Quantity("dispersion of the age compositions", may_be_zero=True),
    "length_cv": Quantity("CV of length at age", 0.5),
    "weight_scalar": Quantity("weight in kg of a fish of 1 cm", 1),
    "fecundity_exponent": Quantity("exponent of fecundity at length", 8, lower=1),
    "selectivity_peak": Quantity("length at full selection (cm)", 2000),
    "selectivity_rise": Quantity("length from 5% to full selection (cm)", 2000),
    "dome": Quantity("selectivity of the largest fish, in a domed fleet", 1),
    "dome_width": Quantity("length over which a dome falls (cm)", 2000),
    "flat_top": Quantity("selectivity of the largest fish, in a flat-topped fleet", 1.001),
}
BY_SEX = ("m", "asymptotic_length", "growth_rate", "t0", "length_cv", "weight_scalar", "weight_exponent")
QUANTITIES |= {
    f"{name}_male": QUANTITIES[name]._replace(label=f"males' {QUANTITIES[name].label}") for name in BY_SEX
}


_OF_ONE_QUANTITY = {"m": tuple(TRAITS), "depletion": ("vulnerability",)}


def checked_prior(name: str, text: str | float | Prior, source: str = "given") -> Prior:
    """Parse the prior of a named quantity, and refuse one that is impossible for it."""
    if isinstance(text, Prior):  # Equal priors may be written differently.
        return _checked(name, text, text.source, text.written)
    return _checked(name, text, source)


@lru_cache(maxsize=256)
def _checked(name: str, text: str | float | Prior, source: str, _written: str = "") -> Prior:
    try:
        prior = replace(parse_prior(text), source=source)
    except InputError as error:
        raise InputError(f"prior on {name}: {error}") from None
    if name not in QUANTITIES:
        return prior
    if prior.family == "sd_inverse_gamma" and not name.startswith("sigma"):
        raise InputError(f"prior on {name}: sd_inverse_gamma is for standard deviations only.")
    for meant, forms in _OF_ONE_QUANTITY.items():
        if name.removesuffix("_male") != meant and any(f"{form}(" in prior.written for form in forms):
            raise InputError(f"prior on {name}: '{prior}' is a prior on {meant}.")
    _check_range(name, prior)
    return prior


def _check_range(name: str, prior: Prior) -> None:
    quantity = QUANTITIES[name]
    # An untruncated beta lies in (0, 1), which suits every quantity; its median is slow to find.
    plain_beta = prior.family == "beta" and not prior.truncated and not quantity.lower
    centre = 0.5 if plain_beta else prior.typical
    possible = quantity.lower < centre < quantity.upper
    if centre == 0 and prior.fixed and quantity.may_be_zero:
        possible = True
    if prior.family == "uniform" and (prior.first < min(quantity.lower, 0) or prior.second > quantity.upper):
        possible = False
    if possible:
        return
    valid = f"between {quantity.lower:g} and {quantity.upper:g}"
    if quantity.upper == math.inf:
        valid = "greater than 0"
    message = f"prior on {name}: '{prior}' is impossible; {quantity.label} must be {valid}."
    if quantity.upper <= 2 < centre:
        message += " Write a percentage as a fraction: 40% is 0.4."
    raise InputError(message)
