"""ASAP3, Lowestoft, openMSE and the long table of age data, on small made-up files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesmse
from bayesmse.data.read import read_data
from bayesmse.data.stock import Selectivity
from bayesmse.errors import InputError

OPENMSE = "Name,Cod\nYear,1990,1991\nCatch,5,6\nAbundance index,NA,2\n"
AGES = """quantity,series,year,age,value
natural_mortality,,,,0.2
natural_mortality,,2003,1,0.5
weight,,,1,0.5
weight,,,2+,2
maturity,,,,1
catch,trawl,2001,,10
catch,trawl,2002,,0
catch,trawl,2003,,30
composition,trawl,2001,1,30
composition,trawl,2001,2,10
sample_size,trawl,,,50
index,spring,2002,,2.5
"""


def noted(data):
    return {finding.code: {"subject": finding.subject, **finding.values} for finding in data.findings}


def test_asap(read, asap):
    data = read(asap())
    (fleet,) = data.age.fleets
    (index,) = data.indices
    assert (fleet.name, index.name, data.catch.tolist()) == ("trawl", "spring", [90, 80, 60])
    assert_allclose(fleet.composition, [[0.25, 0.5, 0.25], [0, 0, 0], [0.25, 0.25, 0.5]])
    assert fleet.sample_size.tolist() == [50, 0, 60]
    assert fleet.selectivity == (Selectivity("age", (None, None, 1.0)), Selectivity())
    assert fleet.blocks.tolist() == [0, 0, 1]
    assert fleet.weight[:, 0].tolist() == [1, 1.5, 2]
    assert noted(data)["weights_averaged"] == {"subject": "trawl", "ages": [1]}
    assert data.age.weight[0].tolist() == [0.5, 1, 3]
    assert_allclose(index.se, [0.472381, np.nan, 0.198042], rtol=1e-5)
    assert (index.timing, index.units, data.age.spawning_time) == (0.5, "numbers", 0.25)


def test_asap_discards_become_a_fleet(read, asap):
    data = read(asap(discards="4 0 0 9  0 0 0 0  1 1 0 3"))
    discards = data.age.fleets[1]
    assert (data.catch.tolist(), discards.sample_size.tolist()) == ([99, 80, 63], [20, 0, 20])
    assert noted(data)["asap_discards_as_fleet"] == {"subject": "trawl"}


def test_asap_compositions_by_weight_become_numbers(read, asap):
    index = read(asap(index_units="1 1 1")).indices[0]
    assert_allclose(index.composition[0], [0.5, 0.25, 0.25])
    assert (index.units, index.weight[0].tolist()) == ("biomass", [1, 2, 4])


@pytest.mark.parametrize(
    ("change", "code", "values"),
    [
        ({"forms": "1 3"}, "asap_curve_replaced", {"double_logistic": True}),
        ({"index_link": "1"}, "asap_index_unlinked", {"fleet": 1}),
        ({"index_used": "0"}, "asap_index_off", {"subject": "spring"}),
        ({"index_month": "-1"}, "asap_index_mid_year", {"subject": "spring"}),
        ({"released": "0.1 " * 9}, "asap_settings_departed", {"settings": ["release"]}),
        (
            {"phases": "1 " * 8},
            "asap_settings_departed",
            {"settings": ["stock_recruit", "catchability_deviations"]},
        ),
        ({"fleet_ages": "2 3"}, "asap_catch_outside_ages", {"subject": "trawl"}),
        ({"curves": "1 1 1 1 " * 18}, "asap_selectivity_penalties", {}),
    ],
)
def test_asap_says_what_it_cannot_use(read, asap, change, code, values):
    assert values.items() <= noted(read(asap(**change)))[code].items()
    assert code not in noted(read(asap()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fecundity": "1"}, "fecundity option 1"),
        ({"spawning": "0,25"}, "line 5: '0,25' in the spawning time"),
        ({"released": "0 " * 10}, "missing or extra"),
        ({"test": ""}, "ends at line"),
        ({"sizes": "99999999 2001 3 1 2 1"}, "limit of 1,000"),
        ({"maturity": "0 50 100 " * 3}, "proportion mature is 50"),
    ],
)
def test_bad_asap(read, asap, change, message):
    with pytest.raises(InputError, match=message):
        read(asap(**change))


def test_lowestoft(read, lowestoft):
    data = read(lowestoft | {"results.csv": "year,ssb\n2001,5\n"})
    assert data.catch.tolist() == [90, 60, 26]
    assert_array_equal(data.indices[0].values, [np.nan, 4, 2])
    assert_allclose(data.indices[0].composition[1], [0.75, 0.25, 0])
    assert (data.indices[0].timing, data.indices[0].ages) == (0.375, (1, 2))
    assert data.age.fleets[0].weight[2, 0] == 1.5
    assert (data.age.natural_mortality == 0.2).all()
    assert "results.csv" in noted(data)["folder_files_unused"]["files"]


def test_lowestoft_files_are_known_by_their_codes(read, lowestoft):
    data = read({f"file{n}.txt": text for n, text in enumerate(lowestoft.values())})
    assert (data.catch.tolist(), len(data.indices)) == ([90, 60, 26], 1)


def test_lowestoft_ages_beyond_the_catch(read, lowestoft):
    survey = "S\n101\nspring\n2001 2002\n1 1 0 0\n0 4\n1 9 1 1 1 1\n1 9 1 -1 1 1\n"
    data = read(lowestoft | {"survey.dat": survey, "mo.dat": "M\n1 6\n2001 2003\n0 3\n2\n0 0.1 0.5 1\n"})
    assert_array_equal(data.indices[0].values, [4, 3, np.nan])
    assert data.indices[0].composition[0].tolist() == [0.25, 0.25, 0.5]
    assert data.age.maturity[0].tolist() == [0.1, 0.5, 1]
    found = noted(data)
    assert found["lowestoft_survey_too_old"]["ages"] == [4]
    assert found["lowestoft_ages_unused"] == {"subject": "", "file": "mo.dat", "ages": [0]}
    assert found["lowestoft_survey_cells_missing"]["cells"] == {"2": [2002]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nm.dat": None}, r"lack natural mortality \(nm.dat\)"),
        ({"mo.dat": "M\n1 6\n2001 2003\n1 2\n2\n0 1\n"}, "mo.dat covers ages 1–2, but cn.dat covers 1–3"),
        ({"mo.dat": "M\n1 6\n2001 2003\n1 3\n2\n0 1\n"}, "mo.dat, line 6: expected 3 numbers"),
        ({"mo.dat": "M\n1 6\n2001 2003\n1 3\n2\n0 1 1\n0 1 1\n"}, "line 7: there are more rows"),
        ({"sw.dat": "W\n1 4\n2001 2003\n1 3\n2\n0 1 1\n"}, "sw.dat: stock weights at age 1 are zero"),
        ({"survey.dat": "S\n101\nspring\n2001\n"}, "survey.dat, line 4"),
    ],
)
def test_bad_lowestoft(read, lowestoft, change, message):
    with pytest.raises(InputError, match=message):
        read(lowestoft | change)


def test_openmse_priors(read):
    data = read(
        OPENMSE + "Maximum age,16\nCurrent stock depletion,0.3\nFMSY/M,0.8\nCV FMSY/M,0\nSteepness,0.7"
    )
    assert data.priors == {
        "m": "longevity(max_age=16)",
        "fmsy_m": "lognormal(mean=0.8, cv=0.2)",
        "depletion": "beta(mean=0.3, sd=0.075)",
    }
    assert noted(data)["openmse_cv_assumed"]["cv"] == 0.25
    assert noted(data)["openmse_fields_unused"]["fields"][0] == "Steepness"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Current stock depletion,40", "between 0 and 2"),
        ("M,-0.2", "line 5: 'M' cannot be negative"),
        ("M,0,2", "takes one value"),
        ("BMSY/B0,0.5\nCV BMSY/B0,1.5", "must be below 1"),
        ("Index 1,1,2,3", "more values than the 2 years"),
        ("Catch,1,2", "appears twice"),
    ],
)
def test_bad_openmse(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(OPENMSE + rows)


def test_age_table_holds_every_field(read):
    extra = """spawning_time,,,,0.3
        plus_group,,,,FALSE
        mean_f_first_age,,,,2
        se,trawl,,,0.1
        weight,trawl,,,3
        selectivity,trawl,,,logistic
        selectivity,trawl,2002,,age
        selectivity,trawl,2003,,2001
        fixed_selectivity,trawl,2002,2,1
        timing,spring,,,0.25
        units,spring,,,numbers
        last_age,spring,,,1
        weight,spring,,,4
        selectivity,spring,,,age
    """
    data = read(AGES + extra)
    age = data.age
    (fleet,) = data.age.fleets
    (index,) = data.indices
    assert age.natural_mortality.tolist() == [[0.2, 0.2], [0.2, 0.2], [0.5, 0.2]]
    assert (age.spawning_time, age.plus_group, age.mean_f_ages) == (0.3, False, (2, 2))
    assert (fleet.composition[0].tolist(), fleet.sample_size.tolist()) == ([0.75, 0.25], [50, 0, 0])
    assert fleet.selectivity == (Selectivity(), Selectivity("age", (None, 1.0)))
    assert (fleet.blocks.tolist(), fleet.se[1], fleet.weight[0, 0]) == ([0, 1, 0], 0.1, 3)
    assert (index.timing, index.units, index.ages, index.weight[2, 1]) == (0.25, "numbers", (1, 1), 4)
    assert index.selectivity.form == "age"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("maturty,,,,1", "line 14.*Did you mean 'maturity'"),
        ("se,trwal,,,1", "'trwal' has no 'catch' or 'index'"),
        ("composition,trawl,2001,3,1", "age 3 is outside"),
        ("composition,spring,2002,1,1", "no 'sample_size' for 2002"),
        ("catch,trawl,2001,,5", "appears twice"),
        ("catch,seine,2003,,5", "'seine' is missing for 2001–2002"),
        ("timing,spring,2002,,0.5", "does not vary by year"),
        ("timing,spring,,,6", "from 0 to 1"),
        ("fixed_selectivity,trawl,,1,1", "needs a 'selectivity' row"),
    ],
)
def test_bad_age_table(read, row, message):
    with pytest.raises(InputError, match=message):
        read(AGES + row)


def test_whole_stock_formats_are_not_joined(read):
    with pytest.raises(InputError, match="cannot be joined"):
        read({"a.csv": OPENMSE, "b.csv": "year,cpue\n1990,1\n"})


def test_openmse_reads_a_cv_of_zero_as_its_default(cases):
    assert read_data(cases / "openmse-zero-cv.csv").priors == {
        "m": "lognormal(mean=0.2, cv=0.2)",
        "fmsy_m": "lognormal(mean=0.8, cv=0.2)",
        "bmsy_b0": "beta(mean=0.4, sd=0.018)",
        "depletion": "beta(mean=0.4, sd=0.1)",
    }


def test_openmse_gives_dcac_its_period(cases, read):
    status = read_data(cases / "openmse-dcac.csv").status
    assert list(status.values()) == [10, 100, 0.9, 0.01]
    data = read(OPENMSE + "Depletion over time t,0.5\nMean length,30,NA")
    assert list(data.status.values()) == [2, 5.5, 0.5, 0.25]
    assert_array_equal(data.mean_length, [30, np.nan])


@pytest.mark.thorough
def test_openmse_files_give_the_right_advice(cases):
    # MacCall's formula: 1000 / (10 + 0.1 / (0.4 × 0.8 × 0.1)).
    dcac = bayesmse.advice_table(
        bayesmse.assess(cases / "openmse-dcac.csv", "dcac", prior_sets=["published"])
    )
    assert dcac["ofl"][0] == pytest.approx(76.2, rel=0.01)
    rule = bayesmse.PStar(0.1)
    dbsra = bayesmse.assess(cases / "openmse-zero-cv.csv", bayesmse.DBSRA(lag=2), rule=rule)
    first = bayesmse.advice_table(dbsra).iloc[0]
    assert first["abc"] < 0.8 * first["ofl"]
    assert first["p_overfishing"] == pytest.approx(0.1, abs=0.01)
