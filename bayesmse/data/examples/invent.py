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
        return "# Simulated data, not a real stock\n" + "".join(
            ",".join(map(str, row)) + "\n" for row in self.rows
        )


def with_ages(name: str, years: Array, trend_of_f: Array, true_m: Array, seed: int = 2025) -> Invented:
    """Simulate one fleet and one survey. The file states the first year's M for all years."""
    rng = np.random.default_rng(seed)
    ages, stated_m = np.arange(1, 9), true_m[0]
    weight = np.round(4 * (1 - np.exp(-0.3 * (ages + 0.5))) ** 3, 3)
    maturity = np.round(1 / (1 + np.exp(-1.8 * (ages - 3))), 3)
    fishery, survey = 1 / (1 + np.exp(-1.5 * (ages - 3))), 1 / (1 + np.exp(-1.5 * (ages - 2)))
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

    numbers, spawners = 10_000 * np.exp(-stated_m * (ages - 1)), []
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
    rng, years, k = np.random.default_rng(2025), np.arange(1975, 2025), 20_000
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

    largest, m, h = life["asymptotic_length"], life["m"], life["steepness"]
    edges, ages = np.arange(0, 1.5 * largest, np.ceil(largest / 30)), np.arange(int(8 / m) + 1)
    length = edges + edges[1] / 2

    def key(time: float) -> np.ndarray:
        mean = largest * -np.expm1(-life["growth_rate"] * (ages[:, None] + time + 0.5))
        return np.diff(stats.norm.cdf([-np.inf, *edges[1:], np.inf], mean, life["length_cv"] * mean))

    weight, middle, top = 1e-5 * length**3, key(0.5), np.array(peaks)[:, None]
    eggs = key(0) @ (weight / (1 + 19 ** ((1 - length / life["maturity_length"]) / 0.2))) / 2 * (ages > 0)
    waves = np.sin(2 * np.pi * (length / (0.6 * largest) + rng.random((len(top), 1))))
    curves = 0.05 ** ((np.minimum(length - top, 0) / (0.25 * largest)) ** 2) * np.exp(misfit * 2**0.5 * waves)
    selected, weighed = curves @ middle.T, curves * weight @ middle.T

    def per_recruit(rates: np.ndarray) -> np.ndarray:
        return np.exp(-np.cumsum([0, *(m + rates @ selected)[:-1]]))

    def mean_numbers(numbers: np.ndarray, rates: np.ndarray) -> np.ndarray:
        return numbers * -np.expm1(-(z := m + rates @ selected)) / z

    numbers = 1000 * per_recruit(0 * f[0])
    unfished, catch, counts, depletion = numbers @ eggs, [], [], [1.0]
    for rates in f:
        catch.append(rates * (weighed @ mean_numbers(numbers, rates)))
        found = (
            mean_numbers(numbers, rates)
            @ middle
            * curves
            * np.exp(rng.normal(0, 0.8, (len(top), 1)) * length / largest)
        )
        counts.append(rng.multinomial(150, found / found.sum(axis=1, keepdims=True)))
        numbers = np.append(0, (numbers * np.exp(-m - rates @ selected))[:-1])
        depletion.append(spawning := numbers @ eggs / unfished)
        numbers[0] = 4000 * h * spawning / (1 - h + (5 * h - 1) * spawning) * rng.lognormal(-0.125, 0.5)
    mix = f[-3:].sum(axis=0) / f[-3:].sum()
    limit = mix * optimize.brentq(lambda rate: 1000 * per_recruit(rate * mix) @ eggs / unfished - 0.4, 0, 50)
    ofl = limit @ weighed @ mean_numbers(numbers, limit)
    return Grown(np.array(catch), edges, np.array(counts), np.array(depletion), ofl)


def grouper(lengths: bool = False) -> Invented:
    """Two fleets fish a stock with an M of 0.15, an L∞ of 80 cm and a k of 0.15, which matures at 45 cm."""
    rng, years, fleets = np.random.default_rng(2025), np.arange(1980, 2025), ("commercial", "recreational")
    life = {"m": 0.15, "asymptotic_length": 80, "growth_rate": 0.15, "maturity_length": 45}
    trends = [
        np.interp(years, [1980, 2000, 2024], ends) for ends in ([0.005, 0.14, 0.1], [0.002, 0.03, 0.06])
    ]
    f = np.transpose(trends) * rng.lognormal(0, 0.15, (len(years), 2))
    stock = with_growth(rng, life | {"length_cv": 0.1, "steepness": 0.72}, f, (55, 45))
    rows: list[Sequence[object]] = [("year", *(f"{name} catch" for name in fleets))]
    rows += [(year, *catch.round(1)) for year, catch in zip(years, stock.catch, strict=True)]
    if lengths:
        rows, bins = [("year", "fleet", "sample_size", *stock.edges[5:33].astype(int))], np.r_[0, 6:33]
        for row, at in np.ndindex(15, 2):
            rows.append(
                (years[30 + row], fleets[at], 150, *np.add.reduceat(stock.counts[30 + row, at], bins))
            )
    return Invented(rows, stock.depletion)


INVENTED = {"simulated-ages": simulated_ages, "flounder": flounder, "snapper": snapper, "grouper": grouper}
INVENTED |= {"grouper-lengths": lambda: grouper(lengths=True)}

if __name__ == "__main__":
    for stem, invent in INVENTED.items():
        Path(__file__).with_name(f"{stem}.csv").write_text(invent().text, "utf-8", newline="\n")
