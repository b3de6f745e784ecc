"""Productivity and the shape of the production curve, from a life history (Winker et al. 2020)."""

import math

import numpy as np

from bayesmse.arrays import Array
from bayesmse.numerics.compile import kernel
from bayesmse.population.age import at_equilibrium, survivorship
from bayesmse.population.reference_points import equilibrium_recruitment, f_msy

# The columns of a table of traits.
TRAITS = (
    *("m", "steepness", "asymptotic_length", "growth_rate", "t0", "weight_exponent"),
    *("maturity_length", "maturity_length_95", "selectivity_length", "selectivity_length_95"),
)


@kernel
def at_length(length: Array, half: float, most: float) -> Array:
    """Return a logistic curve that is 0.5 at one length, and 0.95 at another."""
    return 1 / (1 + np.exp(math.log(19) * (half - length) / (most - half)))


@kernel
def productivity(traits: Array, max_age: Array) -> tuple[Array]:
    """Return, for each row of `TRAITS`: F_MSY/M, the SPR and the harvest rate there, B_MSY/B0,
    and Leslie's r.

    Biomass is that which the fishery selects. Ages run from 0 to a plus group. Impossible traits give NaN.
    """
    found, ages = np.full((len(traits), 5), np.nan), np.arange(int(max_age[0]) + 1)
    for row in range(len(traits)):
        m, h, largest, rate, t0, exponent, mature, all_mature, selected, all_selected = traits[row]
        if not (
            m > 0 and 0.2 < h < 1 and rate > 0 and 0 < mature < all_mature and 0 < selected < all_selected
        ):
            continue
        length = np.maximum(largest * -np.expm1(-rate * (ages - t0)), 0)
        weight, selectivity = length**exponent, at_length(length, selected, all_selected)
        mortality, eggs = np.full(len(ages), m), weight * at_length(length, mature, all_mature)
        biology = (selectivity, mortality, weight, eggs, 0.0, True, 1)
        unfished = survivorship(mortality, True)
        per_recruit = (unfished * eggs).sum()
        f = f_msy(1, h, per_recruit, biology)
        spawners, caught = at_equilibrium(f, *biology)
        biomass = (survivorship(mortality + f * selectivity, True) * weight * selectivity).sum()
        recruits = equilibrium_recruitment(1, spawners / per_recruit, h)
        # Euler and Lotka's equation is convex in r, so Newton's steps rise to its root.
        offspring, r = 4 * h / (1 - h) / per_recruit * unfished * eggs, 0.0
        for _ in range(20):
            discounted = offspring * np.exp(-r * (ages + 1))
            r += math.log(discounted.sum()) * discounted.sum() / (discounted * (ages + 1)).sum()
        found[row, 0], found[row, 1], found[row, 2] = f / m, spawners / per_recruit, caught / biomass
        found[row, 3], found[row, 4] = recruits * biomass / (unfished * weight * selectivity).sum(), r
    return (found,)
