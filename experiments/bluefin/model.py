"""The six-fleet, two-season model of southern bluefin tuna, as ../bluefin-menhaden.md describes it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from operating_model import MATURE_AGE, a_year_older, fish_year
from scipy.linalg import block_diag

from bayesmse import read_data
from bayesmse.population.equations import log_relative_recruitment
from bayesmse.population.growth import length_key

YEARS = np.arange(1931, 2002)
AGES = np.arange(31)
LAST_COMPOSITION = 2000
STEEPNESS = (0.3, 0.9)


class Fleet(NamedTuple):
    season: int
    ages: range  # that have a parameter
    flat: bool  # whether older ages keep the last one's selectivity, or have none
    blocks: list
    curve: str
    change_sd: float = 0.5
    smooth_sd: float = 0.2


FLEETS = {
    "LL1": Fleet(2, range(2, 18), True, [1952, *range(1957, 1998, 4)], "A"),
    "LL2": Fleet(2, range(2, 10), False, [1969], "B"),
    "LL3": Fleet(1, range(2, 18), True, [1954, 1961, 1965, 1969, 1970, 1971], "C", smooth_sd=20),
    "LL4": Fleet(1, range(8, 23), True, [1953], "C"),
    "Indonesia": Fleet(1, range(6, 26), True, [1976, 1995, 1997, 1999], "C"),
    "Australia": Fleet(1, range(8), False, [1952, *range(1969, 1998, 4), 1998, 1999, 2000], "B", 2, 2),
}
SIZES = [len(fleet.blocks) * len(fleet.ages) for fleet in FLEETS.values()]


def tonnes(curve, length, sd):
    """Return the mean weight of fish whose lengths are normal."""
    scores, shares = np.polynomial.hermite_e.hermegauss(15)
    lengths = np.maximum(length[..., None] + sd[:, None] * scores, 0)
    small = (length <= 130)[..., None]
    scalar, power = {
        "A": (1.15 * 2.942e-6, 3.3438),
        "B": (3.13088e-5, 2.9058),
        "C": (np.where(small, 1.5577e-5, 1.15 * 1.8241e-7), np.where(small, 3.0214, 3.9056)),
    }[curve]
    return (scalar * lengths**power) @ shares / shares.sum() / 1000


class Inputs:
    """The Commission's files, as arrays by year, fleet and age."""

    def __init__(self, folder):
        def read(name):
            return pd.read_csv(folder / f"sbt_{name}.csv")

        sd = read("length_sd")["sd"].to_numpy()
        table = read("mean_length").set_index(["season", "from_year"])
        length = {season: table.loc[season].reindex(YEARS).ffill().to_numpy() for season in (1, 2)}
        self.weight = np.stack([tonnes(one.curve, length[one.season], sd) for one in FLEETS.values()], axis=1)
        self.stock_weight = tonnes("C", length[1], sd)

        paper = read_data("example:bluefin")
        by_fleet = read("catch_by_fleet")[list(FLEETS)].to_numpy()
        self.catch = np.zeros((len(YEARS), len(FLEETS)))
        self.cpue = np.full(len(YEARS), np.nan)
        self.catch[-len(by_fleet) :] = by_fleet / by_fleet.sum(axis=1, keepdims=True) * paper.catch[:, None]
        self.cpue[-len(by_fleet) :] = paper.indices[0].values

        # Each sample has its year and fleet, the matrix from ages to its bins, and its counts.
        self.samples = []
        edges = np.r_[-1e5, 86:179:4, 1e5]
        for fleet, year, size, *shares in read("length_compositions").to_numpy():
            mean = length[FLEETS[fleet].season][year - YEARS[0]]
            first_bin = 10 if fleet == "LL4" else 0
            pooled = np.maximum(np.arange(25), first_bin)
            key = length_key(mean, sd / mean, edges) @ np.eye(31)[pooled]
            self._add(year, fleet, key, size, shares, pooled)
        for fleet, year, size, youngest, oldest, *shares in read("age_compositions").to_numpy():
            pooled = np.clip(AGES, youngest, oldest)
            self._add(year, fleet, np.eye(31)[pooled], size, shares, pooled)

    def _add(self, year, fleet, key, size, shares, pooled):
        at = year - YEARS[0], list(FLEETS).index(fleet)
        if year <= LAST_COMPOSITION and self.catch[at] > 0:
            self.samples.append((*at, key, size * np.bincount(pooled, shares, 31)))


def selectivity_precision():
    """Return the quadratic penalty on all the log selectivities."""
    parts = []
    for fleet in FLEETS.values():
        blocks = np.eye(len(fleet.blocks))
        ages = np.eye(len(fleet.ages))
        rows = [
            np.kron(np.diff(blocks, axis=0), ages) / fleet.change_sd,
            np.kron(blocks, np.diff(ages, 3, axis=0)) / fleet.smooth_sd,
            np.kron(blocks[:1], ages.mean(axis=0, keepdims=True)) * 10,
            np.kron(blocks, ages) * 0.002**0.5,
        ]
        parts.append(np.vstack(rows).T @ np.vstack(rows))
    return block_diag(*parts)


def _selectivity(parameters):
    curves = []
    for fleet, own in zip(FLEETS.values(), pt.split(parameters, SIZES, n_splits=len(SIZES)), strict=True):
        table = pt.exp(own.reshape((len(fleet.blocks), -1)))
        block = np.maximum(np.searchsorted(fleet.blocks, YEARS, side="right") - 1, 0)
        column = np.clip(AGES - fleet.ages[0], 0, len(fleet.ages) - 1)
        reached = (fleet.ages[0] <= AGES) & (fleet.flat | (fleet.ages[-1] >= AGES))
        curves.append((table / table.mean(axis=1, keepdims=True))[block][:, column] * reached)
    return pt.stack(curves, axis=1)


def compile_model(inputs):
    """Return two functions of the point and the scenario: the objective with its gradient, and the state.

    The point is log S0, steepness on the logit scale, the recruitment deviations and the log selectivities. A
    scenario is adult M, σ_R and steepness, which is estimated if it is 0.
    """
    point = pt.dvector()
    adult_m = pt.dscalar()
    sigma = pt.dscalar()
    fixed = pt.dscalar()
    ssb0 = pt.exp(point[0])
    innovations = point[2 : 2 + len(YEARS)]
    shapes = point[2 + len(YEARS) :]
    steepness = pt.switch(fixed > 0, fixed, STEEPNESS[0] + np.ptp(STEEPNESS) * pt.sigmoid(point[1]))
    mortality = 0.4 + (adult_m - 0.4) * np.clip((AGES - 1) / 9, 0, 1)
    selectivity = _selectivity(shapes)
    fecundity = inputs.stock_weight * (AGES >= MATURE_AGE)

    early = innovations[1965 - YEARS[0] : 1997 - YEARS[0]]
    late = innovations[1966 - YEARS[0] : 1998 - YEARS[0]]
    early = early - early.mean()
    late = late - late.mean()
    rho = early @ late / pt.sqrt((early @ early) * (late @ late) + 1e-12)
    deviations = innovations[:-3]
    for at in (-3, -2, -1):
        deviations = pt.concatenate([deviations, [rho * deviations[-1] + innovations[at]]])

    left = pt.exp(-pt.cumsum(mortality))
    per_recruit = pt.concatenate([left[:-2], left[-2:-1] / (1 - pt.exp(-adult_m))])
    r0 = ssb0 / (per_recruit @ fecundity[0, 1:])
    second = np.array([fleet.season - 1.0 for fleet in FLEETS.values()])

    def year(deviation, catch, curves, weight, eggs, older, r0, ssb0, steepness, mortality):
        curve = log_relative_recruitment("beverton-holt", older @ eggs[1:] / ssb0, steepness, pt)
        numbers = pt.concatenate([(r0 * pt.exp(curve + deviation))[None], older])
        middle, end, caught, excess = fish_year(numbers, catch, curves, weight, second, mortality, pt)
        return a_year_older(end, pt), numbers, middle, end, caught, excess

    (_, numbers, middle, end, caught, excess), _ = pytensor.scan(
        year,
        [
            deviations - sigma**2 / 2,
            pt.constant(inputs.catch),
            selectivity,
            pt.constant(inputs.weight),
            pt.constant(fecundity),
        ],
        [pt.specify_shape(r0 * per_recruit, 30), None, None, None, None, None],
        [r0, ssb0, steepness, mortality],
    )
    years, fleets, keys, counts = map(np.array, zip(*inputs.samples, strict=True))
    binned = (caught[years, fleets][:, :, None] * keys).sum(axis=1)
    objective = -(counts * pt.log(binned / binned.sum(axis=1, keepdims=True) + 1e-6)).sum()

    longline = selectivity[:, 0] / selectivity[:, 0, 4:19].mean(axis=1, keepdims=True) * (AGES >= 4)
    index = (middle * longline).sum(axis=1)
    seen = np.flatnonzero(np.isfinite(inputs.cpue))
    misfit = np.log(inputs.cpue[seen]) - pt.log(index[seen])
    q = pt.exp(misfit.mean())
    sd = pt.maximum(misfit.std(), 0.1)
    objective += len(seen) * (pt.log(sd) + misfit.var() / sd**2 / 2)
    objective += (innovations**2).sum() / (2 * sigma**2) + shapes @ selectivity_precision() @ shapes / 2
    objective += 100 * pt.log1p(excess.sum()) + pt.softplus(point[1]) + pt.softplus(-point[1])

    state = {
        "ssb0": ssb0,
        "r0": r0,
        "steepness": steepness,
        "rho": rho,
        "deviation": deviations[-1],
        "mortality": mortality,
        "survivors": end[-1],
        "selectivity": selectivity[-4:-1].mean(axis=0),
        "sigma_index": sd,
        "catchability": q * longline[-4:-1].mean(axis=0),
        "last_index": q * index[-1],
        "ssb": (numbers * fecundity).sum(axis=1)[-50:],
        "biomass": (numbers * inputs.stock_weight).sum(axis=1)[-50:],
        "recruitment": numbers[-50:, 0],
    }
    given = [point, adult_m, sigma, fixed]
    values = pytensor.function(given, list(state.values()), mode="FAST_COMPILE")
    return (
        pytensor.function(given, [objective, pytensor.grad(objective, point)], mode="NUMBA"),
        lambda *arguments: dict(zip(state, values(*arguments), strict=True)),
    )
