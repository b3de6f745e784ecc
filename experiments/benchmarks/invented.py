"""Invent the files that commands.py reads. It imports nothing large, whose memory would count as theirs."""

import csv
import math
import random
from collections.abc import Iterable, Sequence
from pathlib import Path

LAST_YEAR = 2020
UNFISHED = 10_000


def fished_stock(years: int, indices: int, rng: random.Random) -> list[list[float]]:
    """Return the year, catch and indices of a Schaefer stock that was fished down, and then less hard."""
    biomass = UNFISHED
    rows = []
    for step in range(years):
        harvest = 0.02 + 0.2 * math.sin(0.8 * math.pi * step / years) ** 2
        catch = harvest * biomass * rng.lognormvariate(0, 0.15)
        seen = [biomass / UNFISHED * rng.lognormvariate(0, 0.2) for _ in range(indices)]
        rows.append([LAST_YEAR - years + 1 + step, catch, *seen])
        grown = biomass + 0.35 * biomass * (1 - biomass / UNFISHED)
        biomass = (grown - catch) * rng.lognormvariate(0, 0.05)
    return rows


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def write_files(folder: Path, sizes: Iterable[int]) -> None:
    """For each size, write a stock with 30 times as many index values, and a complex of 10 times as many."""
    rng = random.Random(1)
    for size in sizes:
        indices = math.ceil(size / 2)
        header = ["year", "catch", *(f"cpue_{number}" for number in range(indices))]
        write_table(folder / f"stock{size}.csv", header, fished_stock(30 * size // indices, indices, rng))

        names = [f"s{number}" for number in range(10 * size)]
        catches = [[name, *row] for name in names for row in fished_stock(50, 0, rng)]
        write_table(folder / f"complex{size}.csv", ["stock", "year", "catch"], catches)
        priors = [[name, f"longevity(max_age={rng.randrange(15, 80)})", 4] for name in names]
        write_table(folder / f"table{size}.csv", ["stock", "m", "lag"], priors)
