"""Productivity and the shape of the production curve, from a life history (Winker et al. 2020)."""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel
from bayesmse.population.age import at_equilibrium, survivorship
from bayesmse.population.reference_points import BEVERTON_HOLT, equilibrium_recruitment, f_msy

# The columns of a table of traits.
TRAITS = (
    "m",
    "steepness",
    "asymptotic_length",
    "growth_rate",
    "t0",
    "weight_exponent",
    "maturity_length",
    "maturity_length_95",
    "selectivity_length",
    "selectivity_length_95",
)


@kernel
def at_length(length: Array, half: float, most: float) -> Array:
    """Return a logistic curve that is 0.5 at one length, and 0.95 at another."""
    return 1 / (1 + np.exp(math.log(19) * (half - length) / (most - half)))


@kernel
def _intrinsic_rate(offspring: Array, ages: Array) -> float:
    """Solve Euler and Lotka's equation for r. It is convex in r, so Newton's steps rise to its root."""
    r = 0.0
    for _ in range(20):
        discounted = offspring * np.exp(-r * (ages + 1))
        r += math.log(discounted.sum()) * discounted.sum() / (discounted * (ages + 1)).sum()
    return r


@kernel
def productivity(traits: Array, max_age: Array) -> tuple[Array]:
    """Return, for each row of `TRAITS`: F_MSY/M, the SPR and the harvest rate there, B_MSY/B0,
    and Leslie's r.

    Biomass is that which the fishery selects. Ages run from 0 to a plus group. Impossible traits give NaN.
    """
    found = np.full((len(traits), 5), np.nan)
    ages = np.arange(int(max_age[0]) + 1)
    for row in range(len(traits)):
        m, steepness, asymptotic_length, growth_rate, t0, weight_exponent = traits[row, :6]
        half_mature, most_mature, half_selected, most_selected = traits[row, 6:]
        if not (m > 0 and 0.2 < steepness < 1 and growth_rate > 0):
            continue
        if not (0 < half_mature < most_mature and 0 < half_selected < most_selected):
            continue

        length = np.maximum(asymptotic_length * -np.expm1(-growth_rate * (ages - t0)), 0)
        weight = length**weight_exponent
        selectivity = at_length(length, half_selected, most_selected)
        fecundity = weight * at_length(length, half_mature, most_mature)
        mortality = np.full(len(ages), m)
        biology = (selectivity, mortality, weight, fecundity, 0.0, True, 1)

        # Everything from here on is per recruit.
        unfished_numbers = survivorship(mortality, True)
        unfished_spawners = (unfished_numbers * fecundity).sum()
        unfished_biomass = (unfished_numbers * weight * selectivity).sum()

        f = f_msy(BEVERTON_HOLT, steepness, unfished_spawners, biology)
        spawners, caught = at_equilibrium(f, *biology)
        spr = spawners / unfished_spawners
        biomass = (survivorship(mortality + f * selectivity, True) * weight * selectivity).sum()
        recruits = equilibrium_recruitment(BEVERTON_HOLT, spr, steepness)
        slope_at_origin = 4 * steepness / (1 - steepness) / unfished_spawners

        found[row, 0] = f / m
        found[row, 1] = spr
        found[row, 2] = caught / biomass
        found[row, 3] = recruits * biomass / unfished_biomass
        found[row, 4] = _intrinsic_rate(slope_at_origin * unfished_numbers * fecundity, ages)
    return (found,)
