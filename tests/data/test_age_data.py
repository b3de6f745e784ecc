"""Age data lose no usable observation, can be changed, and read back from the long table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.export import csv_text, digest, main_notes
from bayesmse.data.long_table import long_table
from bayesmse.data.read import read_data
from bayesmse.data.stock import Selectivity
from bayesmse.data.subset import until, with_newest_surveys, without_index
from bayesmse.data.validate import validate
from bayesmse.errors import InputError

NAN = np.nan


def values_by_code(data):
    return {finding.code: finding.values for finding in main_notes(data)}


@pytest.mark.parametrize("fill", [None, "zero"])
def test_a_missing_catch_cell_costs_that_cell(cases, fill):
    data = read_data(cases / "lowestoft-missing-catch-cell", fill_catch=fill)
    assert data.catch[10] == pytest.approx(3813, abs=0.5)
    numbers = np.array([1090, 1527, 1448, 574, 580, NAN])
    assert_allclose(data.age.fleets[0].composition[10], numbers / np.nansum(numbers))
    assert values_by_code(data)["lowestoft_catch_cells_missing"]["cells"] == {"6": [2010]}


def test_a_missing_survey_age_costs_those_cells(cases):
    (index,) = read_data(cases / "lowestoft-missing-survey-age").indices
    assert (index.sample_size > 0).all()
    assert np.argwhere(np.isnan(index.composition)).tolist() == [[year, 0] for year in range(12)]
    assert_allclose(index.values[0] * index.composition[0], [NAN, 69.10, 46.88, 26.61, 25.28, 0])


def test_a_missing_year_of_catch_is_unknown(read, asap, lowestoft):
    files = lowestoft | {"cn.dat": lowestoft["cn.dat"].replace("5 5 10", "NA -1 NA")}
    assert_array_equal(read(files).catch, [90, NAN, 26])
    assert read(files, fill_catch="interpolate").catch[1] == 58
    data = read(asap(catch="1 1 1 9  1 1 1 -999  1 1 1 9"))
    assert_array_equal(data.catch, [9, NAN, 9])
    assert values_by_code(data)["catch_unknown"] == {"years": [2002]}


def test_age_minus_one_is_spawning_biomass(cases):
    (index,) = read_data(cases / "lowestoft-ssb-index").indices
    assert (index.units, index.values.tolist(), index.composition) == ("ssb", [50, 45, 40, 30], None)


def test_spare_columns_are_ignored(cases, read, lowestoft):
    data = read_data(cases / "lowestoft-extra-columns")
    assert data.indices[0].values.tolist() == [8, 8, 7, 7]
    assert "lowestoft_spare_columns" in values_by_code(data)
    dated = "C\n1 2\n2001 2003\n1 3\n1\n2001 10 20 10\n2002 5 5 10\n2003 0 8 2\n"
    assert read(lowestoft | {"cn.dat": dated}).catch.tolist() == [90, 60, 26]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sw.dat": "W\n1 4\n2001 2003\n1 3\n2\n1,5 2,5 3,5\n"}, "sw.dat, line 6.*comma"),
        ({"nm.dat": "M\n1 5\n2001 2003\n1 3\n3\n1,2\n"}, "nm.dat, line 6.*comma"),
        ({"cn.dat": "C\n1 2\n2001 2003\n1 3\n1\n1 2 3\n1 200 2 3\n1 2 3\n"}, "line 7: expected 3"),
    ],
)
def test_a_split_number_is_no_spare_column(read, lowestoft, change, message):
    with pytest.raises(InputError, match=message):
        read(lowestoft | change)


def test_f_and_m_before_spawning_differ(cases):
    age = read_data(cases / "lowestoft-pf-differs").age
    assert (age.spawning_time, age.f_before_spawning, age.numbers_at_age) == (0.6, 0.1, True)


def test_asap_reads_a_cv_of_zero_as_100_and_skips_a_year_with_no_index(cases):
    spring, recruits = read_data(cases / "asap-zero-cv.dat").indices
    assert_allclose(np.sqrt(np.expm1(spring.se**2)), [0.3, 100, NAN, 0.3])
    assert spring.sample_size.tolist() == [40, 40, 0, 40]
    assert (recruits.units, recruits.ages) == ("numbers", (1, 1))


def test_the_newest_survey_is_joined_on_with_an_assumed_catch(read, lowestoft):
    data = read(lowestoft | {"mo.dat": "M\n1 6\n2001 2004\n1 3\n5\n0.1\n0.2\n0.3\n0.4\n"})
    assert (data.years[-1], data.newest.years.tolist()) == (2003, [2004])
    longer = with_newest_surveys(data, {2004: 30.0})
    validate(longer, "longer")
    (fleet,) = longer.age.fleets
    assert (longer.catch.tolist(), fleet.catch[-1], fleet.sample_size[-1]) == ([90, 60, 26, 30], 30, 0)
    assert (longer.indices[0].values[-1], longer.newest) == (18, None)
    assert (longer.age.maturity[-1, 0], fleet.weight[-1].tolist()) == (0.4, [1.5, 2, 5])
    assert np.isnan(with_newest_surveys(data, {}).catch[-1])
    assert digest(until(data, 2004)) == digest(data)
    assert until(data, 2003).newest is None
    assert without_index(data, "spring").newest is None


def test_fleets_share_the_assumed_catch_as_in_their_last_year(read, asap):
    data = read(asap(catch="1 1 1 9  1 1 1 6  0 0 0 -999", discards="4 0 0 9  1 0 0 2  0 0 0 -999"))
    longer = with_newest_surveys(data, {2003: 100})
    assert [fleet.catch[-1] for fleet in longer.age.fleets] == [75, 25]
    assert longer.age.fleets[0].blocks.tolist() == [0, 0, 0]
    validate(longer, "longer")


def test_blocks_forms_and_sample_sizes_can_be_set(cases, read, lowestoft):
    data = read_data(cases / "lowestoft-selectivity-shift")
    changed = AgeSettings(blocks=(2013, 1995), catch_selectivity="logistic", survey_sample_size=30).apply(
        data
    )
    validate(changed, "changed")
    (fleet,) = changed.age.fleets
    (index,) = changed.indices
    assert (np.bincount(fleet.blocks).tolist(), fleet.selectivity) == ([15, 18, 7], (Selectivity(),) * 3)
    assert (set(fleet.sample_size), index.sample_size.tolist()) == ({200}, [0] * 25 + [30] * 15)
    newer = AgeSettings(blocks=2003, survey_sample_size=30).apply(read(lowestoft))
    assert (newer.newest.age.fleets[0].blocks[0], newer.newest.indices[0].sample_size[0]) == (1, 30)
    with pytest.raises(InputError, match="within 1980–2019, not 3"):
        AgeSettings(blocks=3).apply(data)
    with pytest.raises(InputError, match="needs data by age"):
        AgeSettings(blocks=1990).apply(read_data("example:bluefin"))


def test_the_long_table_reads_back_exactly(cases, read, asap, lowestoft):
    stocks = [read_data(path) for path in (*cases.glob("lowestoft-*"), *cases.glob("*.dat"))]
    stocks += [read(lowestoft), read(asap(blocks="1 2 1", catch="1 1 1 9  1 1 1 -999  1 2 1 9"))]
    for data in [*stocks, read_data("example:simulated-ages")]:
        assert digest(read(csv_text(long_table(data)))) == digest(data), data.name


@pytest.mark.parametrize("name", ["lowestoft_nscod", "asap3/ex1_SNEMAYT.dat", "asap3/ex5_summerflounder.dat"])
def test_real_stocks_read_back_exactly(stocks, read, name):
    data = read_data(stocks / "files" / name)
    assert digest(read(csv_text(long_table(data)))) == digest(data)
