"""Lay out a stock with growth: its sexes and ages, its bins of length, and its fisheries."""

import math
from itertools import pairwise

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.models.model import year_labels
from bayesmse.priors.prior import Priors

STOCK: dict[str, tuple[str, ...]] = {
    "ages": ("sex_age",),
    "male": ("sex_age",),
    "oldest": ("sex_age",),  # 1 in each sex's plus group
    "younger": (),  # by pair of cells: 1 where the second is a younger age of the same sex
    "sexes": (),
    "population_middles": ("population_length",),
    "edges": (),
    "catch": ("catch_year", "fishery"),
    "counted": ("fishery",),  # 1 where the catch is in numbers
    "recent": (),  # 1 in the last years with any catch, whose mix of fleets the advice keeps
    "kept": (),  # the positions of the years whose numbers at age are needed
    "depletion_position": (),  # of the year that the prior on depletion describes
    "depletion_is_dynamic": (),  # 1 if that prior is relative to the same stock with no catch
    "proxy_spr": (),  # 0 where the limit is F_MSY
}
_RECENT_YEARS = 3
_FAR = 1e5  # beyond any fish


def has_sexes(priors: Priors) -> bool:
    return any(name.endswith("_male") for name in priors)


def medians_by_sex(priors: Priors, name: str) -> list[float]:
    """Return the median of a prior, and that of the males' if they have their own."""
    return [priors[own].median for own in (name, f"{name}_male") if own in priors]


def recent_rows(catch: Array) -> Array:
    """Return the positions of the last few years in which any fleet had a catch."""
    return np.flatnonzero(catch.any(axis=1))[-_RECENT_YEARS:]


def _oldest_age(priors: Priors, max_age: int | None) -> int:
    """Fish that have stopped growing are all alike, so an older plus group would only cost time."""
    growth_rate = min(medians_by_sex(priors, "growth_rate"))
    longevity = 5.4 / min(medians_by_sex(priors, "m"))
    grown = (7 if max_age else 5) / growth_rate
    needed = max(math.ceil(min(grown, 4 * longevity)), 6)
    return min(max_age or 200, needed)


def _population_edges(given: Array, largest: float) -> Array:
    """Carry the data's bins down to nothing and up past the largest fish, and divide any that are wide."""
    edges = list(given) if len(given) else [0.0, largest / 16]
    width = max(float(np.min(np.diff(edges))), largest / 40)
    while edges[0] > 0.99 * width:
        edges.insert(0, edges[0] - width)
    edges.append(edges[-1] + width)
    while edges[-1] < 1.3 * largest:
        edges.append(edges[-1] + width)

    divided: list[float] = []
    for low, high in pairwise(edges):
        parts = math.ceil((high - low) / (largest / 14))
        divided.extend(np.linspace(low, high, parts, endpoint=False))
    return np.array([*divided, edges[-1]])


def fishery_inputs(names: list[str], catch: Array, counted: list[bool]) -> Arrays:
    """``catch`` is by year and fishery, and ``counted`` tells which are in numbers."""
    recent = np.zeros(len(catch))
    recent[recent_rows(catch)] = 1
    return {
        "fishery": np.array(names),
        "catch": catch,
        "counted": np.array(counted, dtype=float),
        "recent": recent,
    }


def stock_inputs(
    data: StockData, priors: Priors, max_age: int | None, spr: float | None, given: Array
) -> Arrays:
    """Return the inputs in `STOCK`, with bins of length around the ``given`` edges, and one fishery."""
    oldest = _oldest_age(priors, max_age)
    prefixes = ["female ", "male "] if has_sexes(priors) else [""]
    ages = np.tile(np.arange(oldest + 1.0), len(prefixes))
    male = np.repeat(np.arange(len(prefixes), dtype=float), oldest + 1)
    edges = _population_edges(given, max(medians_by_sex(priors, "asymptotic_length")))
    middles = (edges[1:] + edges[:-1]) / 2
    return {
        **year_labels(data),
        "sex_age": np.array([f"{prefix}{age}" for prefix in prefixes for age in range(oldest + 1)]),
        "ages": ages,
        "male": male,
        "oldest": 1.0 * (ages == oldest),
        "younger": 1.0 * ((ages < ages[:, None]) & (male == male[:, None])),
        "sexes": np.array(len(prefixes)),
        "population_length": middles,
        "population_middles": middles,
        "edges": np.array([-_FAR, *edges[1:-1], _FAR]),
        **fishery_inputs(["catch"], data.catch[:, None], [False]),
        "kept": np.array([len(data.years)]),
        "depletion_position": np.array(len(data.years)),
        "depletion_is_dynamic": np.array("initial_f" in priors, dtype=int),
        "proxy_spr": np.array(spr or 0.0),
    }
