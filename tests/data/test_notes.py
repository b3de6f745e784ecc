"""What a reader changes or leaves out is a finding with the right values, and has a sentence."""

import pytest

from bayesmse.findings import aside, note
from bayesmse.wording.options import for_command
from bayesmse.wording.sentences import sentence

CATCH = "year,catch\n1990,5\n1991,6\n"
BINS = "year,fleet,sample_size,10,20,30,40,50\n"
FISH = "year,length\n" + "".join(f"1990,{length}\n" for length in (20, 21, 21, 22, 23, 24, ""))

# The source, the options and what is found.
CASES = {
    "pounds": (
        "year,trawl catch (t),line catch (lbs)\n1990,5,900\n1991,6,800\n",
        {"columns": {"trawl catch (t)": "catch", "line catch (lbs)": "catch"}},
        note("catch_unit_converted", "line catch (lbs)", unit="t"),
    ),
    "boxes": (
        "year,trawl catch (t),line catch (boxes)\n1990,5,900\n1991,6,800\n",
        {"columns": {"trawl catch (t)": "catch", "line catch (boxes)": "catch"}},
        note("catch_unit_unchecked", "line catch (boxes)"),
    ),
    "a named catch": (
        "year,catch,landings\n1990,5,4\n1991,6,3\n",
        {"columns": {"landings": "catch"}},
        note("columns_beside_named_catch", table="stock.csv", names=["catch"], catch=["landings"]),
    ),
    "no role": (
        "year,a,b\n1990,5,4\n1991,6,3\n",
        {"columns": {"a": "catch"}},
        note("columns_given_no_role", table="stock.csv", names=["b"]),
    ),
    "both errors": (
        "year,catch,cpue,se,cv\n1990,5,4,0.9,0.2\n1991,6,3,0.8,0.3\n",
        {},
        note("index_cvs_preferred", "cpue"),
    ),
    "an error of zero": (
        "year,catch,cpue,se\n1990,5,4,0\n1991,6,3,0.3\n",
        {},
        note("index_zero_errors", "cpue", years=[1990]),
    ),
    "two mean lengths": (
        "year,catch,mean length north,mean length south\n1990,5,40,41\n1991,6,39,44\n",
        {},
        note("mean_lengths_unusable", table="stock.csv", names=["mean length north", "mean length south"]),
    ),
    "chosen rows": (
        "year,area,catch\n1990,n,5\n1990,s,6\n",
        {"where": {"area": "n"}},
        note("rows_chosen", table="stock.csv", column="area", wanted=["n"]),
    ),
    "an ignored file": (
        {"catch.csv": CATCH, "old.csv": CATCH},
        {"columns": {"old.csv": "ignore"}},
        note("table_ignored", table="old.csv"),
    ),
    "a blank length": (
        {"catch.csv": CATCH, "lengths.csv": FISH},
        {},
        note("length_rows_blank", table="lengths.csv", rows=1),
    ),
    "early lengths": (
        {"catch.csv": CATCH, "lengths.csv": BINS + "1989,trawl,9,1,5,9,4,1\n1990,trawl,9,1,5,9,4,1\n"},
        {},
        note("lengths_outside_catch", years=[1989]),
    ),
    "one gear's lengths": (
        {"catch.csv": CATCH, "lengths.csv": BINS + "1990,trawl,9,1,5,9,4,1\n"},
        {},
        note("lengths_stand_for_catch", "trawl"),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_tables(read, case):
    source, options, expected = CASES[case]
    data = read(source, **options)
    assert expected in data.findings
    assert sentence(expected) in data.notes


def test_lowestoft_biology_that_is_averaged_or_not_used(read, lowestoft):
    varying = "M before\n1 8\n2000 2003\n1 3\n5\n0.9\n0.25\n0.25\n1\n"
    data = read(lowestoft | {"pm.dat": varying})
    assert data.age.spawning_time == 0.5
    assert note("lowestoft_spawning_varies", "M", mean=0.5) in data.findings
    assert aside("lowestoft_years_unused", years=[2000]) in data.findings


def test_one_finding_names_a_flag_or_an_argument_as_it_is_read(read, lowestoft):
    data = read(lowestoft)
    assert "--set" not in " ".join(data.notes)
    with for_command():
        assert "--set catch_sample_size" in " ".join(data.notes)
