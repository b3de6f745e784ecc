"""Effort, which makes an index with its catch, and the part of a catch that was discarded."""

from dataclasses import replace

import numpy as np
import pytest

from bayesmse.data.export import digest, from_json, to_json
from bayesmse.data.subset import all_years, until
from bayesmse.errors import InputError

FLEETS = "year,trawl catch,line catch,{},{}\n1990,60,8,2,4\n1991,80,9,4,3\n"


def codes(data):
    return [finding.code for finding in data.findings]


def rates(data):
    return [np.nan_to_num(index.values, nan=-1).tolist() for index in data.indices]


@pytest.mark.parametrize("header", ["effort", "Fishing effort (days)", "Esfuerzo"])
def test_a_table_of_catch_and_effort_gives_an_index_at_mid_year(read, header):
    data = read(f"year,catch,{header}\n1990,6,2\n1991,8,4\n")
    assert (rates(data), data.indices[0].timing, codes(data)) == ([[3, 2]], 0.5, ["catch_rate_made"])


@pytest.mark.parametrize(
    "text, columns",
    [
        ("year,catch,trawl effort\n1990,6,2\n1991,8,4\n", {}),
        ("year,trawl catch,line catch,effort\n1990,6,1,2\n1991,8,2,4\n", {}),
        ("year,catch,cpue,effort\n1990,6,3,2\n1991,8,2,4\n", {"cpue": "ignore"}),
    ],
)
def test_an_effort_that_may_not_be_the_catchs_or_not_be_wanted_is_only_offered(read, text, columns):
    data = read(text, columns=columns)
    assert not data.indices
    assert "effort_unused" in codes(data)


def test_effort_is_not_used_unasked_beside_an_index_or_lengths(read):
    assert rates(read("year,catch,cpue,effort\n1990,6,7,2\n1991,8,5,4\n")) == [[7, 5]]
    lengths = "year,20,22,24,26,28,30\n1991,3,9,20,14,6,2\n"
    assert not read({"a.csv": "year,catch,effort\n1990,6,2\n1991,8,4\n", "lengths.csv": lengths}).indices


def test_an_effort_beside_several_species_is_only_offered(read):
    assert not read("year,cod,hake,effort\n1990,5,6,2\n1991,7,9,3\n", stock="cod").indices


def test_a_fleets_effort_divides_its_own_catch(read):
    by_name = read(
        FLEETS.format("trawl effort", "line effort"),
        columns={"trawl effort": "effort", "line effort": "effort"},
    )
    unnamed = FLEETS.format("days", "hooks")
    chosen = read(unnamed, columns={"days": "effort:trawl catch", "hooks": "effort:line catch"})
    assert rates(by_name) == rates(chosen) == [[30, 20], [2, 3]]
    assert rates(read(unnamed, columns={"days": "effort"})) == [[34, 22.25]]
    with pytest.raises(InputError, match="whose effort"):
        read(unnamed, columns={"days": "effort", "hooks": "effort"})
    with pytest.raises(InputError, match="seine"):
        read(unnamed, columns={"days": "effort:seine"})


def test_a_filled_catch_or_no_effort_gives_no_index(read):
    data = read("year,catch,effort\n1990,6,2\n1991,,4\n1992,8,0\n1993,9,3\n", fill_catch="interpolate")
    assert rates(data) == [[3, -1, -1, 3]]
    assert "catch_without_effort" in codes(data)


def test_effort_by_season_is_added_up(read):
    text = "year,quarter,catch,effort\n1990,1,6,2\n1990,3,4,3\n1991,1,8,4\n1991,3,10,2\n"
    assert rates(read(text, columns={"effort": "effort"})) == [[2, 3]]


@pytest.mark.parametrize(
    "text, expected",
    [
        ("year,landings,discards\n1990,60,5\n1991,80,7\n1992,70,9\n", [5, 7, 9]),
        ("year,landings,discards,catch\n1990,60,5,65\n1991,80,7,87\n1992,70,9,79\n", [5, 7, 9]),
        ("year,landings,dead discards\n1990,60,5\n1991,80,7\n1992,70,9\n", None),
        ("year,reported catch,unreported catch\n1990,60,5\n1991,80,7\n1992,70,9\n", None),
    ],
)
def test_the_discards_that_may_have_lived_are_known(read, text, expected):
    discards = read(text).discards
    assert discards is None if expected is None else discards == pytest.approx(expected)


def test_discards_take_the_unit_of_the_catch(read):
    text = "year,landings (t),discards (kg)\n1990,60,5000\n1991,80,7000\n"
    data = read(text, columns={"landings (t)": "catch", "discards (kg)": "catch"})
    assert data.discards == pytest.approx([5, 7])


def test_discards_follow_the_years_and_leave_the_digest_alone(read):
    data = read("year,landings,discards,cpue\n1989,,,4\n1990,60,5,3\n1991,80,7,2\n1992,,,1\n")
    np.testing.assert_array_equal(all_years(from_json(to_json(data))).discards, [np.nan, 5, 7, np.nan])
    assert until(data, 1990).discards.tolist() == [5]
    assert digest(data) == digest(replace(data, discards=None))
