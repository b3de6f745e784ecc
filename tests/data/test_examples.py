"""The shipped examples. Run this file as a script to write the simulated one again."""

from pathlib import Path

import numpy as np
import pytest

from bayesmse.data.read import EXAMPLES, read_data
from bayesmse.errors import InputError

SIMULATED = Path(__file__).parents[2] / "bayesmse" / "data" / "examples" / "simulated-ages.csv"


def simulate(seed=2025):
    """A stock that is fished down and partly rebuilt, as the rows of a long table."""
    rng = np.random.default_rng(seed)
    ages, years, m = np.arange(1, 9), np.arange(2000, 2025), 0.25
    weight = np.round(4 * (1 - np.exp(-0.3 * (ages + 0.5))) ** 3, 3)
    maturity = np.round(1 / (1 + np.exp(-1.8 * (ages - 3))), 3)
    fishery, survey = 1 / (1 + np.exp(-1.5 * (ages - 3))), 1 / (1 + np.exp(-1.5 * (ages - 2)))
    rows = [
        ("name", "", "", "", "Simulated stock"),
        ("units", "", "", "", "tonnes"),
        ("natural_mortality", "", "", "", m),
        *(("weight", "", "", age, value) for age, value in zip(ages, weight, strict=True)),
        *(("maturity", "", "", age, value) for age, value in zip(ages, maturity, strict=True)),
        ("se", "fishery", "", "", 0.05),
        ("sample_size", "fishery", "", "", 150),
        ("se", "survey", "", "", 0.2),
        ("sample_size", "survey", "", "", 100),
        ("timing", "survey", "", "", 0.5),
        ("units", "survey", "", "", "numbers"),
    ]

    def recruits():
        return 10_000 * rng.lognormal(-(0.5**2) / 2, 0.5)

    def advance(numbers, z):
        alive = numbers * np.exp(-z)
        return np.r_[recruits(), alive[:-2], alive[-2:].sum()]

    numbers = 10_000 * np.exp(-m * (ages - 1))
    for _ in range(40):
        numbers = advance(numbers, m + 0.1 * fishery)
    trend = np.interp(years, [2000, 2012, 2024], [0.1, 0.55, 0.2])
    for year, f in zip(years, trend * rng.lognormal(0, 0.1, len(years)), strict=True):
        z = m + f * fishery
        caught = numbers * f * fishery / z * (1 - np.exp(-z))
        seen = 0.01 * survey * numbers * np.exp(-z / 2)
        rows.append(("catch", "fishery", year, "", f"{caught @ weight * rng.lognormal(0, 0.05):.1f}"))
        rows.append(("index", "survey", year, "", f"{seen.sum() * rng.lognormal(0, 0.2):.2f}"))
        for name, at_age, size in (("fishery", caught, 150), ("survey", seen, 100)):
            counts = rng.multinomial(size, at_age / at_age.sum())
            rows += [("composition", name, year, age, n) for age, n in zip(ages, counts, strict=True)]
        numbers = advance(numbers, z)
    return rows


def as_text(rows):
    lines = ["# Simulated data, not a real stock", "quantity,series,year,age,value"]
    return "\n".join(lines + [",".join(map(str, row)) for row in rows]) + "\n"


def test_the_simulated_example_is_what_the_simulation_gives():
    assert SIMULATED.read_text() == as_text(simulate())


def test_the_simulated_example_is_read_as_simulated():
    data, rows = read_data("example:simulated-ages"), simulate()
    assert data.catch.tolist() == [float(row[4]) for row in rows if row[0] == "catch"]
    counts = [row[4] for row in rows if row[:2] == ("composition", "survey")]
    np.testing.assert_allclose(data.indices[0].composition * 100, np.reshape(counts, (25, 8)))
    assert "Simulated" in data.name


def test_bluefin():
    data = read_data("example:bluefin")
    assert (data.years[0], data.years[-1], data.units) == (1952, 2001, "tonnes")
    assert data.catch[9] == 92408
    assert data.indices[0].values[17] == 2.4883
    assert "Butterworth" in data.notes[0]


def test_every_shipped_example_is_listed():
    assert {path.stem for path in SIMULATED.parent.glob("*.csv")} == set(EXAMPLES)


@pytest.mark.parametrize("name", ["bluefn", "../_stock", ""])
def test_an_unknown_example_gets_the_list(name):
    with pytest.raises(InputError, match="bluefin, simulated-ages"):
        read_data(f"example:{name}")


if __name__ == "__main__":
    SIMULATED.write_text(as_text(simulate()))
