"""Take each draw of an assessment back to a past year, with the luck that it was fitted to have since.

``years`` are the positions of the years that are lived again.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.age.selectivity import selectivity_table
from bayesmse.models.age.state import natural_mortality
from bayesmse.models.state_space.equations import potential_f
from bayesmse.population.age import survivors
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.by_draw import Past
from bayesmse.population.equations import caught

# The draws that are read here.
DRAWS = (
    "k",
    "relative_biomass",
    "f_fmsy",
    "log_f",
    "log_numbers",
    "log_initial_numbers",
    "mortality_drift",
    "next_numbers",
    "selectivity_parameters",
)
_MOST_ITERATIONS = 200


class FittedFleets(NamedTuple):
    """Each fleet's share of F, and the weight of a fish that it lands, by row, fleet, year and age."""

    share: Array
    weight: Array


class Fitted(NamedTuple):
    """The stock in the first of the years, and the F by row and year that gives it its fitted history."""

    first: BiomassStock | AgeStock
    f: Array
    fleets: FittedFleets | None = None


def of_biomass(now: BiomassStock, draws: Arrays, years: slice) -> Fitted:
    """Go back in a production model's draws."""
    depletion = draws["relative_biomass"]
    first = replace(
        now,
        year=now.year - len(now.past_catch) + years.start,
        recent=depletion[:, [years.start]],
        past_depletion=depletion[:, : years.start],
        past_catch=now.past_catch[: years.start],
        # The model's error rescales the stock. The fitted process errors go with its size before that.
        catch_effect=now.k * draws.get("catch_multiplier", 1) / draws["k"],
    )
    return Fitted(first.reliving(depletion[:, 1:][:, years], now.past_catch[years]), now.past.f[:, years])


def of_ages(now: AgeStock, draws: Arrays, inputs: Arrays, data: StockData, years: slice) -> Fitted:
    """Go back in an age model's draws, with each year's own selectivity, weights, maturity and M."""
    assert data.age is not None and now.past is not None
    potential = _potential_f(draws, inputs)
    fished = inputs["fished"]
    # In a year of closure there is no mix of fleets to keep, so every fleet may fish.
    mix = potential * np.where(fished.any(axis=0), fished, 1)[..., None]
    fishing = potential * fished[..., None]
    mortality = natural_mortality(draws, inputs)
    total = mortality + fishing.sum(axis=1)
    numbers = _numbers(now, draws, total)

    # F is scaled so that its ratio to the limit is the assessment's own, whichever ages that is taken over.
    f = draws["f_fmsy"] * now.f_limit[:, None]
    scale = np.where(f > 0, f, mix.sum(axis=1).max(axis=2))
    selectivity = mix.sum(axis=1) / scale[..., None]

    # Each reported catch keeps its residual, so that the fitted F lands just what was reported.
    reported = np.array([fleet.catch for fleet in data.age.fleets])
    weight = inputs["weight"][: len(reported)]
    landed = (caught(numbers[:, None, :-1], fishing, total[:, None]) * weight).sum(axis=3)
    residual = np.divide(reported, landed, out=np.ones(landed.shape), where=reported > 0)
    share = mix / np.maximum(mix.sum(axis=1, keepdims=True), 1e-300)
    fleets = FittedFleets(share, weight * residual[..., None])

    by_year = {
        "selectivity": selectivity,
        "mortality": mortality,
        "catch_weight": (fleets.share * fleets.weight).sum(axis=1),
        "fecundity": inputs["fecundity"] + np.zeros(total.shape),
    }
    first = _back_to(replace(now, past=replace(now.past, f=f)), numbers[:, years.start], years.start)
    first = replace(
        first,
        selectivity=np.array(selectivity[:, years.start], order="C"),
        mortality=np.array(mortality[:, years.start], order="C"),
        catch_weight=np.array(by_year["catch_weight"][:, years.start], order="C"),
        fecundity=np.array(by_year["fecundity"][:, years.start], order="C"),
        later={
            # The year after the data has the forecast's biology.
            name: np.hstack([values, getattr(now, name)[:, None]])[:, 1:][:, years]
            for name, values in by_year.items()
        },
    )
    return Fitted(first.reliving(numbers[:, 1:][:, years], f[:, years]), f[:, years], fleets)


def _potential_f(draws: Arrays, inputs: Arrays) -> Array:
    """Return F by row, fleet, year and age, were every fleet fishing."""
    curves = selectivity_table(draws["selectivity_parameters"], inputs)
    if "f_column" in inputs:
        return potential_f(draws["log_f"], curves, inputs)
    fleets = len(inputs["fished"])
    return np.exp(draws["log_f"])[..., None] * curves[:, inputs["curve_used"][:fleets]]


def _numbers(now: AgeStock, draws: Arrays, total: Array) -> Array:
    """Return numbers by row, year and age, with the year after the last catch."""
    if "log_numbers" in draws:
        return np.exp(draws["log_numbers"])
    assert now.past is not None and now.past.recruitment is not None
    rows, years, ages = total.shape
    numbers = np.empty((rows, years + 1, ages))
    numbers[:, 0, 1:] = np.exp(draws["log_initial_numbers"])
    for year in range(years):
        numbers[:, year, 0] = now.past.recruitment[:, year]
        numbers[:, year + 1] = survivors(numbers[:, year].copy(), total[:, year].copy(), now.plus_group)
    numbers[:, -1] = draws["next_numbers"]
    return numbers


def _back_to(now: AgeStock, numbers: Array, position: int) -> AgeStock:
    """Return the stock with these numbers, and only the past that comes before the year at this position."""
    past = now.past
    assert past is not None and past.recruitment is not None
    spawning_years = np.maximum(np.arange(position + 1 - now.recruitment.lag, position), 0)
    return replace(
        now,
        year=now.year - past.biomass.shape[1] + position,
        numbers=np.array(numbers, order="C"),
        last_f=np.array(past.f[:, position - 1]),
        recruitment=replace(now.recruitment, earlier_ssb=past.biomass[:, spawning_years]),
        past=Past(past.biomass[:, :position], past.f[:, :position], past.recruitment[:, :position]),
    )


def of_import(now: AgeStock, data: StockData, years: slice) -> Fitted:
    """Go back in another program's draws, which have numbers at age only for the year after the data.

    Earlier ones follow from each draw's recruits and the catches, under the forecast's biology and
    selectivity. Each year the older fish are scaled to give the draw's spawning biomass.
    """
    past = now.past
    assert past is not None and past.recruitment is not None
    is_known = (past.biomass > 0).all(axis=0) & (past.recruitment > 0).all(axis=0) & (data.catch >= 0)
    start = int(np.flatnonzero(~is_known[: years.stop]).max(initial=-1)) + 1
    if start >= years.start:
        raise InputError(
            f"{data.name}: the files lack the spawning biomass, recruitment or catch of "
            f"{data.years[start - 1]}, so a replay cannot start before {data.years[start - 1] + 2}."
        )
    spawning_biomass = np.column_stack([past.biomass, now.biomass])
    recruits = np.column_stack([past.recruitment, now.recruits])

    numbers = np.zeros((now.draw_count, years.stop + 1, len(now.ages)))
    f = np.full(spawning_biomass.shape, np.nan)
    then = now
    # The first year is repeated until each of its cohorts has had that year's recruits and catch.
    for year in [start] * len(set(now.ages)) + list(range(start, years.stop + 1)):
        then = then.with_recruits(recruits[:, year] / then.recruits)
        catch = data.catch[year] if year < len(data.catch) else None
        then, f[:, year] = _with_spawning_biomass(then, spawning_biomass[:, year], catch)
        numbers[:, year] = then.numbers
        then = then.step(f[:, year])

    first = _back_to(replace(now, past=replace(past, f=f)), numbers[:, years.start], years.start)
    return Fitted(first.reliving(numbers[:, 1:][:, years], f[:, years]), f[:, years])


def _with_spawning_biomass(stock: AgeStock, wanted: Array, catch: float | None) -> tuple[AgeStock, Array]:
    """Scale all but the recruits to a spawning biomass, and return the F that then takes the catch."""
    f = stock.last_f
    for _ in range(_MOST_ITERATIONS):
        if catch is not None:
            f = stock.f_for(catch)
        multiple = wanted / stock.biomass_at(f)
        if np.allclose(multiple, 1, rtol=1e-10, atol=0):
            break
        stock = replace(stock, numbers=stock.numbers * multiple[:, None]).with_recruits(1 / multiple)
    return stock, f
