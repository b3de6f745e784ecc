"""What could change the answer is used or refused, and an option that is offered gives what it says."""

import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmse
from bayesmse.data.export import csv_text, digest, from_json, main_notes, to_json
from bayesmse.data.long_table import long_table
from bayesmse.data.read import read_data, stock_names
from bayesmse.data.subset import all_years, until, without_index
from bayesmse.data.tables.question import Question
from bayesmse.errors import InputError

YEARS = np.arange(2013, 2025)
A, B, C = np.random.default_rng(1).lognormal(np.log([[400], [200], [90]]), 0.3, (3, 12)).round()
X = np.linspace(3, 1.9, 12).round(1)
SPICT = "time_start,time_end,fleet,obs,stdevfac\n"


def wide(**columns):
    frame = pd.DataFrame({"year": YEARS} | {name.replace("_", " "): own for name, own in columns.items()})
    return frame.to_csv(index=False)


def stacked(header, labels, name="catch"):
    """Each year has a row for each label: 1, 2, 3 and so on times C."""
    parts = [pd.DataFrame({"year": YEARS, header: own, name: C * n}) for n, own in enumerate(labels, 1)]
    return pd.concat(parts).sort_values("year", kind="stable").to_csv(index=False)


def changes(first, second):
    return [first] * 8 + [second] * 4


def abc(data, rule):
    return bayesmse.advice_table(bayesmse.assess(data, rule=rule, years=1))["abc"][0]


def test_a_fleet_with_a_word_for_catch_is_one_among_the_others(cases, paste):
    folder = cases / "fleet-named-catcher"
    assert abc(folder / "landings_tribal.csv", "median-catch") == 745
    assert abc(read_data(folder / "landings.csv", columns={"landings.csv": "catch"}), "median-catch") == 745


def test_a_small_fleet_is_kept_with_the_large(read):
    data = read({"landings.csv": wide(Trawl=A, Longline=B, Pots=X, Tribal_harvest=C)})
    assert_allclose(data.catch, A + B + C + X)


@pytest.mark.parametrize("name", ["catch.csv", "catch_common.csv"])
def test_species_in_columns_are_stocks(cases, name):
    path = cases / "species-in-columns" / name
    with pytest.raises(InputError, match="the columns name 3 stocks"):
        read_data(path)
    assert [read_data(path, stock=stock).catch[-1] for stock in stock_names(path)] == [440, 205, 115]
    assert read_data(path, columns=dict.fromkeys(stock_names(path), "catch")).catch[-1] == 760


def test_fleets_in_fixed_shares_are_added_only_on_the_users_word(cases, paste):
    path = cases / "two-fleets.csv"
    assert paste(read_data, path).catch[-1] == pytest.approx(4789.8)
    assert read_data(path, columns={"catch_a": "catch", "catch_b": "catch"}).catch[-1] == pytest.approx(15966)


OFFERS = {
    "fleets beside a harvest": (wide(Shoreside=A, Mothership=B, Tribal_harvest=C), A + B + C),
    "countries beside the rest": (wide(Spain=A, Other_landings=C), A + C),
    "gears beside discards": (wide(Trawl=A, Longline=B, Discards=C), A + B + C),
    "no catch": (wide(Shoreside=A, Mothership=B, JPN=X), A),
    "one known species": ({"catch.csv": wide(Bogue=A, Red_mullet=B)}, A),
    "places": ({"catch.csv": wide(Costa_Rica=A, Shrimp_trawl=B, Nova_Scotia=C, area=27)}, A + B + C),
    "two files": ({"north.csv": wide(catch=A), "south.csv": wide(catch=B)}, A + B),
    "a sector": (wide(catch=A, recreational_catch=C), A + C),
    "a name in two files": ({"catch.csv": wide(LL=A, N=B), "cpue.csv": wide(JPN=X, N=X[::-1])}, A + B),
    "a shell's signs": (wide(catch=A, **{'discards "`x!"': C}), A + C),
    "a projection": (wide(catch=A, scenario=changes("history", "projection")), A[:8]),
    "a switch": (wide(catch=A, cpue=X, use=changes(0, 1)), A[8:]),
    "two models": (wide(catch=A, cpue=X, model=changes("GLM", "VAST")), A),
    "a code": (wide(catch=A, cpue=X, vessel=changes(1, 2)), A),
    "a weight": (wide(catch=A, cpue=X, weight=C), A),
    "an unclear date": (wide(catch=A, cpue=X, date=[f"03/09/{year}" for year in YEARS]), A),
    "a survey's season": (wide(catch=A, cpue=X, season=changes("wet", "dry")), A),
    "two species": ({"a.csv": wide(catch=A, species="cod"), "b.csv": wide(cpue=X, species="hake")}, A),
    "years under any name": (wide(catch=A).replace("year", "Fangjahr"), A),
    "two kinds of year": (wide(catch=A, fishing_year=YEARS - 1), A),
}


@pytest.mark.parametrize("kind", OFFERS)
def test_the_line_that_is_offered_gives_what_it_says(read, paste, kind):
    source, catch = OFFERS[kind]
    assert_allclose(paste(read, source).catch, catch)


def test_areas_are_added_up_only_on_the_users_word(read):
    with pytest.raises(InputError, match=r'2 stocks.*columns={"area": "fleet"}'):
        read(stacked("area", [1, 2]))
    assert_allclose(read(stacked("area", [1, 2]), columns={"area": "fleet"}).catch, 3 * C)


REFUSED = {
    "two units": (wide(catch=A, measure=changes("t", "kg")), "'measure' is 'kg' and also 't'"),
    "files in two units": (
        {"a.csv": wide(landings=A, unit="t"), "b.csv": wide(discards=C, unit="kg")},
        "'unit' is 't' and also 'kg'",
    ),
    "scenarios": (stacked("scenario", [1, 2]), "'scenario' names 2 stocks"),
    "a fleet's bad value": ({"catch.csv": wide(LL=A, PS=changes(3, -1))}, "'PS' is negative"),
    "a repeated total": (
        "year,fleet,catch,cpue\n1990,trawl,5,1\n1990,line,5,2\n1991,trawl,6,2\n1991,line,6,1",
        "could be a total",
    ),
    "a total among quarters": (stacked("quarter", [1, 2, 3, 4, "Total"]), "year 2013 appears twice"),
    "a season that is the total": (stacked("season", [1, 2, 3]), "totals of the others"),
    "running totals": (stacked("month", range(1, 13)), "totals of the others"),
    "a year's catch beside each survey": (
        "year,month,catch,spring cpue,fall cpue\n1990,4,5,1,\n1990,10,5,,2\n1991,4,6,3,\n1991,10,6,,1",
        "the same in every row of a year",
    ),
    "data after the end": ("year,seas,catch\n1990,1,5\n-9999,0,0\n1991,1,6", "line 4: data follow"),
    "a catch across years": (SPICT + "1990.5,1991.5,1,5,1", "line 2: .* runs into another year"),
    "a survey twice a year": (SPICT + "1990,1991,1,5,1\n1990,1990,2,1,1\n1990.5,1990.5,2,1,1", "line 4"),
    "gzip": (gzip.compress(bytes(30_000_000), 1), "compressed with gzip"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_no_option_is_offered_that_would_give_a_wrong_catch(read, kind):
    source, message = REFUSED[kind]
    with pytest.raises(InputError, match=message) as refusal:
        read(source)
    assert "columns=" not in str(refusal.value)


def test_harmless_columns_are_passed_over(read):
    harmless = {"source": changes("FAO", "ICES"), "comment": changes("", "revised"), "date": "2025-03-01"}
    harmless |= {"unit": changes("t", "tonnes"), "season": [f"{y}/{y % 100 + 1}" for y in YEARS], "area": 27}
    assert digest(read(wide(catch=A, cpue=X, **harmless))) == digest(read(wide(catch=A, cpue=X)))


def test_every_gap_that_an_option_would_fill_is_named(read):
    with pytest.raises(InputError, match=r"'LL' is missing for 2013–2020; .*'PS' .* 2021–2024.*was none\.$"):
        read({"catch.csv": wide(LL=changes(None, 4), PS=changes(3, None))})


def test_catch_by_season_or_month(cases):
    folder = cases / "catch-table-of-ss3"
    assert [read_data(folder / name).catch[-1] for name in ("catch.csv", "catch_by_month.csv")] == [645, 440]


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Month", ["Jan", "Feb", "March", "Dec"]),
        ("Quarter", ["Q1", "Q2", "Q3", "Q4"]),
        ("seas", [1, 2, 3, 4]),
        ("season", ["winter", "spring", "summer", "fall"]),
        ("date", [[f"{year}-{month:02}-01" for year in YEARS] for month in (1, 4, 7, 10)]),
    ],
)
def test_parts_of_a_year_are_added_up_only_if_all_are_there(read, header, labels):
    text = stacked(header, labels)
    assert_allclose(read(text).catch, 10 * C)
    unfinished = "\n".join(text.split("\n")[:-3])
    with pytest.raises(InputError, match="only part of the year for 'catch' in 2024"):
        read(unfinished)
    assert_allclose(read(unfinished, fill_catch="zero").catch[-2:], [10 * C[-2], 3 * C[-1]])


def test_stock_synthesis_tables(read):
    catch = "#_year seas fleet catch catch_se\n-999 1 1 50 0.01 #_1\n2020 1 1 5 0.01 #_2\n2020 2 1 4 0.01\n"
    catch += "2021 1 1 6 0.01\n2021 2 1 7 0.01\n-9999 0 0 0 0 #_terminator\n"
    index = "year,seas,index,obs,se_log\n2020,7,2,5,0.2\n2021,7,2,4,0.2\n2021,7,-3,9,0.2\n-9999,1,1,1,1"
    data = read({"catch.txt": catch, "cpue.csv": index})
    assert data.catch.tolist() == [9, 13]
    assert [(i.values.tolist(), round(i.timing, 2)) for i in data.indices] == [([5, 4], 0.54)]
    assert main_notes(data)[0].code == "equilibrium_catch_unused"
    assert read("year,seas,catch,catch_se\n1990,1,5,\n1990,2,4,\n").catch.tolist() == [9]


@pytest.mark.parametrize("name", ["index.csv", "index_with_dates.csv"])
def test_a_month_times_the_survey(cases, name):
    folder = cases / "month-column"
    assert abc([folder / "catch.csv", folder / name], "ismooth") == pytest.approx(355, abs=0.5)


def test_two_surveys_a_year_can_be_told_apart_by_month(read, paste):
    apart = paste(read, {"a.csv": wide(catch=A), "b.csv": stacked("month", [4, 10], "index")})
    assert [index.timing for index in apart.indices] == pytest.approx([3.5 / 12, 9.5 / 12], abs=1e-6)


@pytest.mark.parametrize("name", ["catch.csv", "catch_three_years.csv"])
def test_index_years_before_the_catch_reach_the_rule(cases, read, name):
    data = read_data(*(cases / "index-older-than-catch" / file for file in (name, "survey.csv")))
    assert abc(data, bayesmse.RB(previous=500)) == 350
    assert not np.isnan(data.catch).any()
    assert main_notes(data)[0].code == "index_before_catch"
    for copy in (from_json(to_json(data)), read(csv_text(long_table(data)))):
        assert digest(copy) == digest(data)
    assert all_years(until(data, 2022)).years[[0, -1]].tolist() == [2005, 2022]
    assert without_index(data, "index").earliest is None


def test_age_data_keep_their_earlier_surveys(read, lowestoft):
    survey = "S\n101\nspring\n2000 2001\n1 1 0 0\n1 2\n1 9 1\n1 3 1\n"
    data = read(lowestoft | {"survey.dat": survey})
    assert all_years(data).indices[0].values[:2].tolist() == [10, 4]
    assert digest(read(csv_text(long_table(data))).earliest) == digest(data.earliest)


def test_spict(cases, read, paste):
    data = read_data(cases / "spict-data-file" / "data.txt")
    (index,) = data.indices
    assert (data.years[-1], data.catch[-1], index.values[-1], index.timing, index.se) == (
        2024,
        440,
        3.1,
        0.5,
        None,
    )
    text = "## A catch has a time interval, and fleet number 1.\n" + SPICT
    text += "1990,1990.5,1,2,1\n1990.5,1991,1,3,1\n1991,1991,1,7,1\n1990,1991,999,40,1\n"
    text += "1990.75,1991,2,8,0.1\n1991.75,1992,2,6,0.3\n"
    alike = paste(read, text)
    weighted = read(text, columns={"stdevfac": "se"})
    assert (alike.catch.tolist(), [(i.timing, i.se) for i in alike.indices]) == ([5, 7], [(0.875, None)])
    assert weighted.indices[0].se.tolist() == [0.1, 0.3]
    with pytest.raises(InputError, match="only part of the year for 'fleet 1' in 1991"):
        read(SPICT + "1990,1991,1,5,1\n1991,1991.5,1,2,1")


@pytest.fixture
def sam(cases):
    return {path.name: path.read_text() for path in (cases / "sam-two-fleets").iterdir()}


def numbers(row, years=(2011, 2020), ages="1 3"):
    return f"Catch\n1 2\n{years[0]} {years[1]}\n{ages}\n2\n{row}\n"


def test_sam_fleets(read, sam):
    data = read(sam | {"lf_00001.dat": numbers("1 1 1"), "pf_00001.dat": numbers("0 0 0")})
    assert_allclose(
        [data.catch, *(fleet.catch for fleet in data.age.fleets)], np.outer([163, 129, 34], [1] * 10)
    )
    assert_allclose(read({name.replace("0000", "gear"): text for name, text in sam.items()}).catch, 163)
    assert_allclose(read(sam | {"cn_00002.dat": numbers("20 5", ages="2 3")}).catch, 129 + 18)
    total = read(sam | {"cn.dat": numbers("130 110 35"), "cw.dat": numbers("1 1 1")})
    assert (total.catch[0], len(total.age.fleets)) == (275, 1)
    late = sam | {"cn_00002.dat": numbers("80 20 5", (2013, 2020))}
    with pytest.raises(InputError, match=r"cn_00002\.dat' is missing for 2011–2012"):
        read(late)
    assert_allclose(read(late, fill_catch="zero").catch[1:3], [129, 163])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cn.dat": numbers("9 9 9"), "cw.dat": numbers("1 1 1")}, "cn.dat is not the sum"),
        ({"cn_all.dat": numbers("130 110 35"), "cw_all.dat": numbers("1 1 1")}, "cn_all.dat repeats"),
        ({"cn_00002.dat": numbers("50 90 31")}, "cn_00001.dat repeats cn_00002.dat"),
        ({"cn_other.dat": numbers("1 2 3")}, "cn_other.dat has no weights"),
        ({"cn_00002.dat": ""}, "cn_00002.dat, line 1: the file ends"),
        ({"cn_00002.dat": None}, "cw_00002.dat has no catch numbers"),
        ({"cw_00002.dat": None}, "lack catch weights"),
        ({"cn_00002.dat": numbers("8 2", ages="1 2")}, "the same plus group"),
    ],
)
def test_sam_fleets_are_never_lost_or_counted_twice(read, sam, change, message):
    with pytest.raises(InputError, match=message):
        read(sam | change)


def test_asap_lambdas_weight_the_errors(read, asap):
    plain, heavy = (read(asap(lambdas=f"0.5 0.5 0.5  {weight}  {weight} 0")) for weight in (1, 4))
    assert_allclose(heavy.indices[0].se, plain.indices[0].se / 2)
    assert_allclose(heavy.age.fleets[0].se, plain.age.fleets[0].se / 2)
    assert read(asap(lambdas="0.5 0.5 0.5  0  1 0")).indices[0].se[0] > 3


def test_other_columns_of_age_data(read):
    frame = long_table(read_data("example:simulated-ages"))
    varies = np.arange(len(frame)) % 2 + 1
    assert digest(read(csv_text(frame.assign(source=varies)))) == digest(read(csv_text(frame)))
    for name in ("month", "cv", "unit"):
        with pytest.raises(Question) as asked:
            read(csv_text(frame.assign(**{name: varies})))
        assert asked.value.columns == {name: "ignore"}


def test_a_header_in_capitals_can_be_pasted_into_python(read, paste):
    assert paste(read, "YEAR,catch,VALUE\n1990,5,2.5\n1991,6,1.5\n").indices[0].name == "VALUE"
