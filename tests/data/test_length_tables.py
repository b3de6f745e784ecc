"""Lengths, in each layout that people keep them in."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import bayesmse
from bayesmse import InputError, read_data
from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.export import digest, from_json, to_json
from bayesmse.data.subset import until

CATCH = "year,trawl catch,line catch\n2020,10,5\n2021,12,6\n2022,14,7\n"
COUNTS = np.array([[1, 4, 10, 8, 5, 2], [2, 6, 12, 6, 3, 1]])
EDGES = np.arange(20, 32, 2)
YEARS = (2021, 2022)
BIOLOGY = {"m": 0.2, "asymptotic_length": 30, "growth_rate": 0.3, "maturity_length": 20}


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def by_bin(header, labels, bins=EDGES):
    return lines(
        [*header, *bins], *([year, *labels, *counts] for year, counts in zip(YEARS, COUNTS, strict=True))
    )


FISH = [np.repeat(EDGES + 1, counts) for counts in COUNTS]
LAYOUTS = {
    "plain": (by_bin(["year", "fleet", "sample_size"], ["trawl", 30]), "lower"),
    "midpoints": (by_bin(["Year", "Fleet", "n"], ["Trawl", 30], EDGES + 1), "middle"),
    "from R, in mm": (
        by_bin(["year", "fleet", "n"], ["trawl", 30], [f"X{10 * one}mm" for one in EDGES]),
        "lower",
    ),
    "SS-DL": (by_bin(["Year", "Month", "Fleet", "Sex", "Nsamps"], [7, 1, 0, 30]), None),
    "LIME": (by_bin(["year"], [], EDGES + 1), "middle"),
    "LBSPR": (lines(["Length", *YEARS], *zip(EDGES + 1, *COUNTS, strict=True)), None),
    "LBSPR, raw": (lines(YEARS, *zip(*FISH, strict=True)), "middle"),
    "by fish": (
        lines(
            ["year", "fleet", "Length (mm)"],
            *([year, "trawl", 10 * one] for year, own in zip(YEARS, FISH, strict=True) for one in own),
        ),
        "middle",
    ),
    "with counts": (
        lines(
            ["year", "length", "count"],
            *(
                [year, *pair]
                for year, own in zip(YEARS, COUNTS, strict=True)
                for pair in zip(EDGES, own, strict=True)
            ),
        ),
        "lower",
    ),
}


@pytest.fixture
def files(tmp_path):
    def write(lengths, catch=CATCH):
        for name, text in (("catch", catch), ("lengths", lengths)):
            (tmp_path / f"{name}.csv").write_text(text)
        return [tmp_path / "catch.csv", tmp_path / "lengths.csv"]

    return write


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_fish(layout, files):
    text, bins = LAYOUTS[layout]
    data = AgeSettings(bins=bins).apply(read_data(*files(text)))
    lengths = data.lengths
    assert lengths.edges[:6] == pytest.approx(EDGES)
    assert np.array([one.shares[:6] for one in lengths.samples]) == pytest.approx(COUNTS / 30)
    assert [(one.year, one.size) for one in lengths.samples] == [(2021, 30), (2022, 30)]
    assert lengths.samples[0].fleet == lengths.fleets[0] and np.sum(lengths.catch, axis=1).tolist() == [
        15,
        18,
        21,
    ]
    assert digest(from_json(to_json(data))) == digest(data) != digest(replace(data, lengths=None))
    assert len(until(data, 2021).lengths.samples) == 1
    if bins:
        with pytest.raises(InputError, match="lower edges"):
            bayesmse.assess(files(text), "catch-at-length", priors=BIOLOGY)


@given(st.sampled_from([0.1, 0.5, 1, 2]), st.integers(0, 10**6))
def test_binning_keeps_the_mean_length(step, seed):
    fish = np.round(np.random.default_rng(seed).normal(60, 9, 400) / step) * step
    data = read_data(
        pd.DataFrame({"year": [2020, 2021], "catch": [1, 2]}), pd.DataFrame({"year": 2021, "length": fish})
    )
    lengths = AgeSettings(bins="middle").apply(data).lengths
    assert lengths.samples[0].shares @ lengths.middles == pytest.approx(fish.mean(), abs=0.15)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2022,trawl,30,2", "2022,trawl,30,-2", "line 3: the bin 20 is negative"),
        ("2022,trawl,30", "2022,trawl,", "line 3: these lengths need a sample_size"),
        ("2022,trawl", "2022,trawll", "lengths of 'trawll'"),
        ("22,24", "24,22", "rising order"),
        (",20,22", ",<22,22", "line 1: column 4, '<22', is beside the bins"),
        ("2022,trawl,30,2,6", "2022,trawl,30,2,1,006", "line 3"),
    ],
)
def test_a_faulty_table_is_refused(old, new, message, files):
    with pytest.raises(InputError, match=message):
        bayesmse.assess(
            files(LAYOUTS["plain"][0].replace(old, new)),
            "catch-at-length",
            priors=BIOLOGY,
            settings={"bins": "lower"},
        )


def test_lengths_alone_are_told_what_they_lack(files):
    with pytest.raises(InputError, match="there is no catch"):
        read_data(files(LAYOUTS["plain"][0])[1])


def test_other_programs_files(stocks):
    data = read_data(
        *(stocks / "lengths/ss-dl-example" / f"{name}.csv" for name in ("Catches", "Index", "Lengths"))
    )
    assert (data.lengths.meaning, data.lengths.bins[0]) == ("lower", 22)
    assert {one.fleet for one in data.lengths.samples} >= {"Commercial", "Recreational"}
    cobia = read_data(stocks / "files/msetool/Cobia.csv").lengths
    assert cobia.edges[0] == 170 and cobia.priors["asymptotic_length"] == "lognormal(mean=1324.4, cv=0.23)"


def test_a_simulated_stock_with_growth_gives_lengths():
    from bayesmse.mse.streams import Streams

    life = bayesmse.LifeHistory(12, 0.2, 0.75, 90, 0.13, 3.5e-6, 3.15, 3.5, 3.5)
    streams = Streams(1, range(2))
    stock = bayesmse.AgeStructured(life).start(streams)
    data = bayesmse.Monitoring(length_sample_size=2000, length_se=0).start(stock, streams).data(1, 20, 19)
    assert [one.shares @ data.lengths.middles for one in data.lengths.samples] == pytest.approx(
        data.mean_length[data.catch > 0], abs=1.2
    )
