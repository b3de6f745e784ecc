"""Other tools' files, against the same numbers taken from them by plainer means."""

import csv
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmse.data.export import digest, to_frame
from bayesmse.data.read import read_data
from bayesmse.errors import InputError


@pytest.mark.parametrize(
    "name",
    [f"{name}_catch" for name in ("cowcod", "lingcod", "china_rockfish")]
    + [f"polacheck_{name}" for name in ("albacore", "hake", "lobster")],
)
def test_wide(stocks, name):
    data = read_data(stocks / f"{name}.csv")
    pd.testing.assert_frame_equal(to_frame(data), pd.read_csv(stocks / f"{name}.csv"), check_dtype=False)
    assert data.findings == ()


@pytest.mark.parametrize(("name", "count"), [("swos", 7), ("whm", 13)])
def test_long(stocks, name, count):
    paths = [stocks / f"iccat_{name}_{part}.csv" for part in ("catch", "index")]
    data = read_data(*paths)
    (catch, raw) = map(pd.read_csv, paths)
    assert_allclose(data.catch, catch["catch"])
    assert len(data.indices) == count
    for index in data.indices:
        rows = raw[raw["series"] == index.name].set_index("year").reindex(data.years)
        assert_allclose([index.values, index.se], [rows["index"], rows["se"]])


def test_jabba(stocks):
    paths = [stocks / "files" / "jabba" / f"{part}SWO_SA.csv" for part in ("se", "Catch", "cpue")]
    data = read_data(*paths)
    (se, catch, cpue) = map(pd.read_csv, paths)
    assert_allclose(data.catch, catch["Catch"])
    assert [index.name for index in data.indices] == list(cpue.columns[1:])
    for index in data.indices:
        assert_allclose([index.values, index.se], [cpue[index.name], se[index.name]])
    assert digest(read_data(paths[0].parent)) == digest(data)


@pytest.mark.parametrize(
    ("name", "units", "priors"),
    [
        ("Cobia", "1000 lbs", {"m": "lognormal(mean=0.26, cv=0.54)"}),
        (
            "China_rockfish",
            "metric tonnes",
            {
                "m": "lognormal(mean=0.06, cv=0.4)",
                "fmsy_m": "lognormal(mean=0.97, cv=0.46)",
                "bmsy_b0": "beta(mean=0.4, sd=0.06)",
            },
        ),
    ],
)
def test_openmse(stocks, tmp_path, name, units, priors):
    path = stocks / "files" / "msetool" / f"{name}.csv"
    data = read_data(path)
    rows = list(csv.reader(path.read_text().splitlines()))
    raw = {row[0]: pd.to_numeric(row[1 : len(data.years) + 1], errors="coerce") for row in rows}
    (index,) = data.indices
    assert_allclose(
        [data.years, data.catch, index.values], [raw["Year"], raw["Catch"], raw["Abundance index"]]
    )
    cv = np.where(np.isnan(index.values), np.nan, 0.21) if name == "Cobia" else raw["CV Abundance index"]
    assert_allclose(np.sqrt(np.expm1(index.se**2)), cv)
    assert (data.units, data.priors) == (units, priors)

    book = openpyxl.Workbook()
    for row in [["Name", "Data"], *rows]:
        book.active.append([float(cell) if re.fullmatch(r"[\d.]+", cell) else cell for cell in row])
    book.save(tmp_path / "filled.xlsx")
    assert digest(read_data(tmp_path / "filled.xlsx")) == digest(data)


def test_the_blank_template(stocks):
    with pytest.raises(InputError, match=r"Data\.xlsx.*is empty"):
        read_data(stocks / "files" / "msetool" / "Data.xlsx")


def section(path, heading):
    """The numbers under a comment, which the reader itself never looks at."""
    return np.loadtxt(io.StringIO(re.search(rf"# {heading}\s*\n([^#]*)", path.read_text())[1]))


def assert_sampled(part, numbers, size):
    sampled = (numbers > 0).any(axis=1) & (size > 0)
    assert_array_equal(part.sample_size, np.where(sampled, size, 0))
    numbers = numbers[sampled].clip(0)
    assert_allclose(part.composition[sampled], numbers / numbers.sum(axis=1, keepdims=True))


def test_yellowtail(stocks):
    path = stocks / "files" / "asap3" / "ex1_SNEMAYT.dat"
    data = read_data(path)
    catch = section(path, "Fleet-1 Catch Data")
    assert (data.years[0], data.age.spawning_time, data.age.mean_f_ages) == (1973, 0.4167, (5, 6))
    assert_array_equal(data.catch, catch[:, -1])
    assert_sampled(
        data.age.fleets[0], catch[:, :-1], section(path, "Input effective sample size for catch.*")
    )
    assert_array_equal(data.age.natural_mortality, section(path, "M matrix"))
    assert_array_equal(data.age.maturity, section(path, "MATURITY matrix"))
    weight = section(path, "WAA matrix-3")
    assert_array_equal(data.age.weight[weight > 0], weight[weight > 0])
    for index, name, timing in zip(data.indices, ("NEFSC_Spring", "NEFSC_Fall"), (0.25, 0.75), strict=True):
        raw = section(path, f"Index +{name}")
        assert (index.name, index.timing, index.selectivity.form) == (name, timing, "logistic")
        assert_array_equal(index.values, raw[:, 1])
        assert_sampled(index, raw[:, 3:-1], raw[:, -1])


def test_summer_flounder(stocks):
    path = stocks / "files" / "asap3" / "ex5_summerflounder.dat"
    data = read_data(path)
    sizes = section(path, "Catch Effective Sample Size by Year and Fleet")
    assert [fleet.name for fleet in data.age.fleets] == ["COMMLAND", "COMMDISC", "RECLAND", "RECDISC"]
    for n, fleet in enumerate(data.age.fleets):
        raw = section(path, f"Fleet-{n + 1} Catch Data")
        weight = section(path, f"Weight Matrix - {n + 5}")
        assert_array_equal(fleet.catch, raw[:, -1])
        assert_sampled(fleet, raw[:, :-1], sizes[:, n])
        assert_array_equal(fleet.weight[weight > 0], weight[weight > 0])
        assert fleet.weight.min() > 0
        assert np.bincount(fleet.blocks).tolist() == [13, 13, 9]
    assert [curve.fixed.index(1) for curve in data.age.fleets[0].selectivity] == [2, 3, 4]
    assert_array_equal(data.age.weight, section(path, "Weight Matrix - 4"))
    assert [index.ages[0] for index in data.indices] == [2, 2, 1, 2, 1]
    assert data.indices[0].selectivity.fixed == (0, None, 1, None, None, None, 0.8, 0.8)
    for n, index in enumerate(data.indices):
        raw = section(path, f"Index-{n + 1} Data")
        assert_array_equal(index.values, np.where(raw[:, 1] > 0, raw[:, 1], np.nan))
        assert_sampled(index, raw[:, 3:-1] * (data.age.ages >= index.ages[0]), raw[:, -1])


def test_north_sea_cod(stocks):
    folder = stocks / "files" / "lowestoft_nscod"
    data = read_data(folder)
    raw = {
        name: np.loadtxt(folder / f"{name}.dat", skiprows=5)[:52] for name in ("cn", "cw", "sw", "mo", "nm")
    }
    assert (data.years[0], data.years[-1]) == (1963, 2014)
    assert_allclose(data.catch, (raw["cn"] * raw["cw"]).sum(axis=1))
    assert_sampled(data.age.fleets[0], raw["cn"], np.full(52, 200))
    assert_array_equal([data.age.weight, data.age.maturity], [raw["sw"], raw["mo"]])
    assert_array_equal(data.age.natural_mortality, raw["nm"])
    for index, first, skip, ages, timing in zip(
        data.indices, (1983, 1992), (6, 43), (5, 4), (0.125, 0.625), strict=True
    ):
        rows = np.loadtxt(folder / "survey.dat", skiprows=skip, max_rows=2015 - first)[:, 1:]
        assert_allclose((index.values[:, None] * index.composition)[first - 1963 :, :ages], rows)
        assert (index.ages, index.timing, index.units) == ((1, ages), timing, "numbers")
    assert data.newest.indices[0].values == pytest.approx([7117.1765], abs=1e-3)
    assert_array_equal(data.newest.age.weight, np.loadtxt(folder / "sw.dat", skiprows=5)[52:])
    values = {finding.code: finding.values for finding in data.findings}
    assert "mo_raw.dat" in values["lowestoft_files_unused"]["files"]
    assert values["lowestoft_sizes_assumed"]["catch_size"] == 200
