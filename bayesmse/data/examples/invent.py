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


def _with_ages(name: str, years: Array, trend_of_f: Array, true_m: Array) -> Invented:
    """Simulate one fleet and one survey. The file states the first year's M for all years."""
    rng = np.random.default_rng(2025)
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
    return _with_ages("Simulated stock", years, f, np.full(len(years), 0.25))


def flounder() -> Invented:
    """A stock whose M rises from 0.25 in 2010 to 0.75 in 2020, which its file does not say."""
    years = np.arange(1995, 2025)
    f = np.interp(years, [1995, 2005, 2024], [0.1, 0.5, 0.2])
    return _with_ages("Invented flounder", years, f, np.interp(years, [2010, 2020], [0.25, 0.75]))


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


INVENTED = {"simulated-ages": simulated_ages, "flounder": flounder, "snapper": snapper}

if __name__ == "__main__":
    for stem, invent in INVENTED.items():
        Path(__file__).with_name(f"{stem}.csv").write_text(invent().text, "utf-8", newline="\n")
