"""Simulate the invented example stocks. Run ``python -m bayesmse.data.examples.invent`` to write them again.

The dynamics are written out here, and share no code with the models that are fitted to them.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array


class Invented(NamedTuple):
    """The rows of a file, and the true biomass (spawning biomass, with ages) from its first year on."""

    rows: Sequence[Sequence[object]]
    biomass: Array

    @property
    def text(self) -> str:
        lines = ["# Simulated data, not a real stock"]
        lines += [",".join(map(str, row)) for row in self.rows]
        return "\n".join(lines) + "\n"


def with_ages(name: str, years: Array, trend_of_f: Array, true_m: Array, seed: int = 2025) -> Invented:
    """Simulate one fleet and one survey. The file states the first year's M for all years."""
    rng = np.random.default_rng(seed)
    ages = np.arange(1, 9)
    stated_m = true_m[0]
    weight = np.round(4 * (1 - np.exp(-0.3 * (ages + 0.5))) ** 3, 3)
    maturity = np.round(1 / (1 + np.exp(-1.8 * (ages - 3))), 3)
    fishery = 1 / (1 + np.exp(-1.5 * (ages - 3)))
    survey = 1 / (1 + np.exp(-1.5 * (ages - 2)))
    rows: list[Sequence[object]] = [
        ("quantity", "series", "year", "age", "value"),
        ("name", "", "", "", name),
        ("units", "", "", "", "tonnes"),
        ("natural_mortality", "", "", "", stated_m),
        *(("weight", "", "", age, value) for age, value in zip(ages, weight, strict=True)),
        *(("maturity", "", "", age, value) for age, value in zip(ages, maturity, strict=True)),
        ("se", "fishery", "", "", 0.05),
        ("sample_size", "fishery", "", "", 150),
        ("se", "survey", "", "", 0.2),
        ("sample_size", "survey", "", "", 100),
        ("timing", "survey", "", "", 0.5),
        ("units", "survey", "", "", "numbers"),
    ]

    def advance(numbers: Array, z: Array) -> Array:
        alive = numbers * np.exp(-z)
        return np.r_[10_000 * rng.lognormal(-(0.5**2) / 2, 0.5), alive[:-2], alive[-2:].sum()]

    numbers = 10_000 * np.exp(-stated_m * (ages - 1))
    spawners = []
    for _ in range(40):
        numbers = advance(numbers, stated_m + 0.1 * fishery)
    for year, f, m in zip(years, trend_of_f * rng.lognormal(0, 0.1, len(years)), true_m, strict=True):
        z = m + f * fishery
        caught = numbers * f * fishery / z * (1 - np.exp(-z))
        seen = 0.01 * survey * numbers * np.exp(-z / 2)
        rows.append(("catch", "fishery", year, "", f"{caught @ weight * rng.lognormal(0, 0.05):.1f}"))
        rows.append(("index", "survey", year, "", f"{seen.sum() * rng.lognormal(0, 0.2):.2f}"))
        for series, at_age, size in (("fishery", caught, 150), ("survey", seen, 100)):
            counts = rng.multinomial(size, at_age / at_age.sum())
            rows += [("composition", series, year, age, n) for age, n in zip(ages, counts, strict=True)]
        spawners.append(numbers @ (weight * maturity))
        numbers = advance(numbers, z)
    return Invented(rows, np.array(spawners))


def simulated_ages() -> Invented:
    """A stock that is fished down and partly rebuilt, just as the catch-at-age model assumes."""
    years = np.arange(2000, 2025)
    f = np.interp(years, [2000, 2012, 2024], [0.1, 0.55, 0.2])
    return with_ages("Simulated stock", years, f, np.full(len(years), 0.25))


def flounder() -> Invented:
    """A stock whose M rises from 0.25 in 2010 to 0.75 in 2020, which its file does not say."""
    years = np.arange(1995, 2025)
    f = np.interp(years, [1995, 2005, 2024], [0.1, 0.5, 0.2])
    return with_ages("Invented flounder", years, f, np.interp(years, [2010, 2020], [0.25, 0.75]))


def snapper() -> Invented:
    """Catches alone, from a Schaefer stock with K = 20,000 tonnes and F_MSY = 0.1 that starts unfished."""
    rng = np.random.default_rng(2025)
    years = np.arange(1975, 2025)
    k = 20_000
    harvest = np.interp(years, [1975, 1995, 2005, 2024], [0.005, 0.17, 0.17, 0.09])
    rows: list[Sequence[object]] = [("year", "catch")]
    biomass = [float(k)]
    for year, rate in zip(years, harvest * rng.lognormal(0, 0.15, len(years)), strict=True):
        now = biomass[-1]
        rows.append((year, round(rate * now)))
        biomass.append(now + 0.2 * now * (1 - now / k) - round(rate * now))
    return Invented(rows, np.array(biomass))


class Grown(NamedTuple):
    """A stock with growth: its catch by year and fleet, its counts by year, fleet and bin, and the truth."""

    catch: np.ndarray
    edges: np.ndarray
    counts: np.ndarray
    depletion: np.ndarray  # at the start of each year, and of the one after
    ofl: float  # at an SPR of 0.4


def with_growth(
    rng: np.random.Generator,
    life: dict[str, float],
    f: np.ndarray,
    peaks: Sequence[float],
    misfit: float = 0.0,
) -> Grown:
    """Fish a stock at ``f``, by year and fleet, and measure 150 fish a year from each fleet.

    Recruitment varies, as does the size of the fish that a year's samples meet. Each fleet's selectivity is
    flat above its peak, but for waves of log-scale size ``misfit``.
    """
    from scipy import optimize, stats

    largest = life["asymptotic_length"]
    m = life["m"]
    h = life["steepness"]
    ages = np.arange(int(8 / m) + 1)
    edges = np.arange(0, 1.5 * largest, np.ceil(largest / 30))
    length = edges + edges[1] / 2

    def length_at_age(time: float) -> np.ndarray:
        mean = largest * -np.expm1(-life["growth_rate"] * (ages[:, None] + time + 0.5))
        return np.diff(stats.norm.cdf([-np.inf, *edges[1:], np.inf], mean, life["length_cv"] * mean))

    weight = 1e-5 * length**3
    mature_weight = weight / (1 + 19 ** ((1 - length / life["maturity_length"]) / 0.2))
    eggs = length_at_age(0) @ mature_weight / 2
    eggs[0] = 0

    peak = np.array(peaks)[:, None]
    waves = np.sin(2 * np.pi * (length / (0.6 * largest) + rng.random(peak.shape)))
    rise = 0.05 ** ((np.minimum(length - peak, 0) / (0.25 * largest)) ** 2)
    curves = rise * np.exp(misfit * 2**0.5 * waves)
    mid_year = length_at_age(0.5)
    selected = curves @ mid_year.T
    weighed = curves * weight @ mid_year.T

    def per_recruit(rates: np.ndarray) -> np.ndarray:
        z = m + rates @ selected
        return np.exp(-np.cumsum([0, *z[:-1]]))

    def mean_numbers(numbers: np.ndarray, rates: np.ndarray) -> np.ndarray:
        z = m + rates @ selected
        return numbers * -np.expm1(-z) / z

    numbers = 1000 * per_recruit(np.zeros(len(peaks)))
    unfished = numbers @ eggs
    catch = []
    counts = []
    depletion = [1.0]
    for rates in f:
        present = mean_numbers(numbers, rates)
        catch.append(rates * (weighed @ present))
        size_effect = np.exp(rng.normal(0, 0.8, peak.shape) * length / largest)
        met = present @ mid_year * curves * size_effect
        counts.append(rng.multinomial(150, met / met.sum(axis=1, keepdims=True)))
        survivors = numbers * np.exp(-m - rates @ selected)
        numbers = np.append(0, survivors[:-1])
        spawning = numbers @ eggs / unfished
        depletion.append(spawning)
        numbers[0] = 4000 * h * spawning / (1 - h + (5 * h - 1) * spawning) * rng.lognormal(-0.125, 0.5)
    mix = f[-3:].sum(axis=0) / f[-3:].sum()
    limit = mix * optimize.brentq(lambda rate: 1000 * per_recruit(rate * mix) @ eggs / unfished - 0.4, 0, 50)
    ofl = limit @ weighed @ mean_numbers(numbers, limit)
    return Grown(np.array(catch), edges, np.array(counts), np.array(depletion), ofl)


def grouper(lengths: bool = False) -> Invented:
    """Two fleets fish a stock with an M of 0.15, an L∞ of 80 cm and a k of 0.15, which matures at 45 cm."""
    rng = np.random.default_rng(2025)
    years = np.arange(1980, 2025)
    fleets = ("commercial", "recreational")
    life = {
        "m": 0.15,
        "asymptotic_length": 80,
        "growth_rate": 0.15,
        "maturity_length": 45,
        "length_cv": 0.1,
        "steepness": 0.72,
    }
    commercial = np.interp(years, [1980, 2000, 2024], [0.005, 0.14, 0.1])
    recreational = np.interp(years, [1980, 2000, 2024], [0.002, 0.03, 0.06])
    f = np.transpose([commercial, recreational]) * rng.lognormal(0, 0.15, (len(years), 2))
    stock = with_growth(rng, life, f, peaks=(55, 45))
    rows: list[Sequence[object]]
    if lengths:
        # The first bin takes every smaller fish, and the last every larger one.
        rows = [("year", "fleet", "sample_size", *stock.edges[5:33].astype(int))]
        starts = [0, *range(6, 33)]
        for year, by_fleet in zip(years[-15:], stock.counts[-15:], strict=True):
            for fleet, counts in zip(fleets, by_fleet, strict=True):
                rows.append((year, fleet, 150, *np.add.reduceat(counts, starts)))
    else:
        rows = [("year", *(f"{fleet} catch" for fleet in fleets))]
        rows += [(year, *catch.round(1)) for year, catch in zip(years, stock.catch, strict=True)]
    return Invented(rows, stock.depletion)


INVENTED = {
    "simulated-ages": simulated_ages,
    "flounder": flounder,
    "snapper": snapper,
    "grouper": grouper,
    "grouper-lengths": lambda: grouper(lengths=True),
}

if __name__ == "__main__":
    for stem, invent in INVENTED.items():
        Path(__file__).with_name(f"{stem}.csv").write_text(invent().text, "utf-8", newline="\n")
