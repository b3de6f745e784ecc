import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings, strategies as st

import bayesmse
from bayesmse import InputError, advice_table
from bayesmse.imported.rdat import read_rdat

# The quantile of the draws as they are, with no allowance for revision.
OWN = {"prior_sets": ["published"], "pstar": 0.4}
OFL = np.random.default_rng(2).lognormal([7, 7.2], 0.3, (2000, 2))
STATUS = OFL / 1500
WIDE = pd.DataFrame(
    {
        "OFL_2026": OFL[:, 0],
        "OFL[2027]": OFL[:, 1],
        "B/Bmsy 2026": STATUS[:, 0],
        "b_bmsy.2027": STATUS[:, 1],
        "r": 1,
    }
)
LONG = pd.DataFrame({"year": np.tile([2026, 2027], 2000), "ofl": OFL.ravel(), "b_bmsy": STATUS.ravel()})
TREE = xr.DataTree.from_dict(
    {
        "posterior": xr.Dataset(
            {
                name: (("chain", "draw", "year"), values.reshape(4, 500, 2))
                for name, values in (("ofl", OFL), ("b_bmsy", STATUS))
            },
            {"year": [2026, 2027]},
        )
    }
)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("wide.csv", WIDE.to_csv),
        ("long.csv", lambda path: LONG.to_csv(path, sep=";", decimal=",", index=False)),
        ("unicode.txt", lambda path: LONG.to_csv(path, sep="\t", index=False, encoding="utf-16")),
        ("long.txt.gz", lambda path: LONG.to_csv(path, sep="\t", index=False)),
        ("tree.nc", lambda path: TREE.to_netcdf(path, engine="h5netcdf")),
    ],
)
def test_every_layout_gives_the_draws_own_quantiles(tmp_path, name, write):
    write(tmp_path / name)
    result = bayesmse.assess(tmp_path / name, rule="mid-atlantic-2011", prior_sets=["published"])
    advice = advice_table(result)
    pstar = 0.4 * (np.median(STATUS, axis=0) - 0.1) / 0.9
    expected = [np.quantile(OFL[:, year], pstar[year]) for year in (0, 1, 1)]
    assert (advice["year"].tolist(), advice["abc"].tolist()) == ([2026, 2027, 2028], pytest.approx(expected))
    assert "forecast_repeated" in set(bayesmse.findings_table(result)["code"])
    assert not advice_table(result)["warning"][0]


def test_one_column_is_enough_for_a_report(tmp_path):
    result = bayesmse.assess(pd.DataFrame({"ofl": np.sort(OFL[:, 0])}), last_year=2030, years=1, **OWN)
    assert advice_table(result).loc[0, ["year", "abc"]].tolist() == pytest.approx(
        [2031, np.quantile(OFL[:, 0], 0.4)]
    )
    assert "Read 2,000 draws" in bayesmse.save(result, tmp_path).read_text("utf-8")
    assert not advice_table(result)["warning"][0]


def test_b_over_b0_is_depletion():
    advice = advice_table(bayesmse.assess(LONG.assign(**{"B/B0": 0.2}), rule="pacific", years=1))
    assert advice["abc"][0] == pytest.approx(advice["abc_before_reduction"][0] * 2 / 3)


def test_chains_that_disagree_fail():
    with pytest.warns(UserWarning, match="R-hat"):
        bayesmse.assess(pd.DataFrame({"chain": np.tile([1, 2], 2000), "ofl_2026": OFL.ravel()}))


def test_a_stocks_data_with_past_ofls_are_not_draws():
    data = pd.DataFrame({"year": [2001, 2002, 2003], "landings": [1, 2, 9], "ofl": [5, 5, 6]})
    assert advice_table(bayesmse.assess(data, rule="median-catch", columns={"ofl": "ignore"}))["abc"][0] == 2


@pytest.mark.parametrize(
    ("frame", "rule", "message"),
    [
        (LONG[:-1], None, "different numbers of draws"),
        (LONG.assign(b_bmsy=100 * LONG["b_bmsy"]), None, "not a percentage"),
        (LONG.assign(ofl=np.log(LONG["ofl"] / 1000)), None, "must be a number, zero or more"),
        (LONG.assign(ofl=LONG["ofl"].where(LONG.index > 0)), None, "ofl is missing in 1 cells"),
        (LONG.assign(ofl=5), None, 'settings={"cv"'),
        (LONG.assign(ssb=1, biomass=2), None, "the same quantity"),
        (LONG.assign(SSB_SSB40=0.9), "pacific", "needs depletion"),
        (LONG.assign(ssb_2030=1), None, "not in both"),
        (LONG, "median-catch", "needs past catches"),
    ],
)
def test_a_bad_table_gets_one_message(frame, rule, message):
    with pytest.raises(InputError, match=message):
        bayesmse.assess(frame, rule=rule, prior_sets=["published"])


def test_r_is_parsed_and_never_evaluated(tmp_path):
    path = tmp_path / "a.rdat"
    path.write_text(
        '# note\nstructure(list(a = structure(c(1, 2e+000, 3, NA), .Dim = c(2,2)), b = "x#y"), .Names = NULL)'
    )
    found = read_rdat(path)
    assert (found["a"][0].tolist(), found["b"]) == ([1, 3], "x#y")
    path.write_text('list(\na = system("ls"))')
    with pytest.raises(InputError, match="line 2: it calls something other"):
        read_rdat(path)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.sampled_from(["structure(", "list(", "c(", ")", ",", "a =", ".Dim =", "1", '"', "NULL"]),
        max_size=30,
    )
)
def test_damaged_r_gets_a_message(tmp_path, parts):
    (tmp_path / "a.rdat").write_text(" ".join(parts))
    with pytest.raises(InputError):
        bayesmse.assess(tmp_path)
